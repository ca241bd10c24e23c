package recording

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/t1"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

const (
	t1BytesPerSecond = 193 * pcm.Rate / 8
	// bitsDelay and alarmDelay are more than the deframer takes to confirm a
	// change of signalling bits, and an alarm.
	bitsDelay  = 50 * time.Millisecond
	alarmDelay = 3 * time.Second
	// An alarm holds back other events, so one longer than this is reported in parts.
	longestAlarm = time.Minute
)

// isFramed tells whether a good part of head is in T1 frames.
func isFramed(head []byte) bool {
	d := t1.NewDeframer(bytes.NewReader(head))
	for {
		if _, err := d.Read(); err != nil {
			return pcm.Duration(d.Stats().Frames) > t1Duration(int64(len(head)))/4
		}
	}
}

func t1Duration(size int64) time.Duration { return durationOf(size, t1BytesPerSecond) }

// A t1Side is one T1 file: one direction of 24 trunks.
type t1Side struct {
	input    Input
	whole    *Channel
	deframer *t1.Deframer
	channels [t1.Slots]*channelDecoder // nil where not decoded
	now      time.Duration
	alarms   []t1.Alarm // begun and not ended
	ended    bool
	// outages counts the losses of frame that were a blue alarm and no slip, and
	// lastOutage says which loss was the latest.
	outages, lastOutage int64
}

// readT1 decodes a T1 file, together with that of the far end if there is one.
func (d *decoder) readT1(ctx context.Context, farInput *Input) error {
	if d.opts.Channel > t1.Slots {
		return d.noSuchChannel(t1.Slots)
	}
	if d.opts.Duplex && farInput == nil {
		return &OptionError{"Far", "one T1 file", "is needed with Duplex"}
	}
	d.opts.Duplex = farInput != nil
	sides, err := d.openT1(d.file, nil)
	if err != nil {
		return err
	}
	description := "T1, 24 channels"
	if farInput != nil {
		far, err := openRecording(ctx, *farInput)
		if err == nil {
			defer far.close()
			sides, err = d.openT1(far, sides)
		}
		if err != nil {
			return named(*farInput, err)
		}
		description = fmt.Sprintf("T1, 24 trunks, with %v as the terminating end", far.Input)
	}
	d.begin(description, len(sides)*t1.Slots, t1Duration(d.file.size))

	for {
		// The side that is behind goes next, so that neither holds many events.
		side := slices.MinFunc(sides, func(a, b *t1Side) int { return cmp.Compare(a.position(), b.position()) })
		if side.ended {
			return ctx.Err()
		}
		if err := d.advanceT1(side); err != nil {
			return named(side.input, err)
		}
		if side.ended {
			continue
		}
		limit := pcm.Never
		for _, side := range sides {
			limit = min(limit, side.settled())
		}
		if err := d.checkpoint(ctx, limit); err != nil {
			return err
		}
	}
}

func (d *decoder) openT1(f *file, sides []*t1Side) ([]*t1Side, error) {
	side := &t1Side{input: f.Input, whole: &Channel{File: f.Name}, deframer: t1.NewDeframer(f.reader())}
	if d.opts.Duplex {
		side.whole.End = [...]supervision.End{supervision.Originating, supervision.Terminating}[len(sides)]
	}
	cfg := d.pipeline
	cfg.Hook.Delay = bitsDelay
	for slot := range side.channels {
		if number := slot + 1; d.wants(number) {
			cd, err := d.open(Channel{File: f.Name, Number: number, Trunk: number, End: side.whole.End, Audio: true, Hook: true}, cfg)
			if err != nil {
				return nil, err
			}
			side.channels[slot] = cd
		}
	}
	return append(sides, side), nil
}

func (side *t1Side) position() time.Duration {
	if side.ended {
		return pcm.Never
	}
	return side.now
}

// settled returns a time before which no later alarm starts.
func (side *t1Side) settled() time.Duration {
	limit := side.position() - alarmDelay
	for _, alarm := range side.alarms {
		limit = min(limit, alarm.Start)
	}
	return limit
}

// advanceT1 decodes a side's next block.
func (d *decoder) advanceT1(side *t1Side) error {
	block, err := side.deframer.Read()
	if errors.Is(err, io.EOF) {
		d.endT1(side)
		return nil
	}
	if errors.Is(err, t1.ErrNoFraming) { // it is no T1, and so has no alarms
		d.held = slices.DeleteFunc(d.held, func(r Event) bool { return r.Channel == side.whole })
	}
	if err != nil {
		return err
	}
	for _, cd := range side.channels {
		if cd != nil && block.Lost > 0 {
			cd.drain()
			cd.events = cd.stream.Skip(cd.events, block.Lost)
		}
	}
	for _, change := range block.Changes {
		if cd := side.channels[change.Slot]; cd != nil {
			cd.stream.Hook(supervision.Change{At: change.At, State: supervision.State(change.ABCD)})
		}
	}
	hookError := d4Error
	if side.deframer.Stats().Format == t1.ESF {
		hookError = esfError
	}
	for slot, cd := range side.channels {
		if cd != nil {
			cd.hookError = max(cd.hookError, hookError)
			d.push(cd, block.Audio[slot])
		}
	}
	side.now = block.Start + pcm.Duration(int64(len(block.Audio[0])))
	d.trackAlarms(side, block.Alarms)
	return nil
}

func (d *decoder) trackAlarms(side *t1Side, alarms []t1.Alarm) {
	for _, alarm := range alarms {
		end := alarm.End()
		if i := slices.IndexFunc(side.alarms, func(open t1.Alarm) bool { return open.Kind == alarm.Kind }); i >= 0 {
			alarm.Start = side.alarms[i].Start
			side.alarms = slices.Delete(side.alarms, i, i+1)
		}
		if alarm.Kind == t1.Blue && alarm.Phase == pcm.Began && side.deframer.Stats().FrameLosses > side.lastOutage {
			side.outages, side.lastOutage = side.outages+1, side.deframer.Stats().FrameLosses
		}
		if alarm.Start = max(alarm.Start, d.released); alarm.Phase == pcm.Began {
			side.alarms = append(side.alarms, alarm)
		} else {
			d.reportAlarm(side, alarm, end)
		}
	}
	for i := range side.alarms {
		if open := &side.alarms[i]; side.now-alarmDelay > open.Start+longestAlarm {
			d.reportAlarm(side, *open, open.Start+longestAlarm)
			open.Start += longestAlarm
		}
	}
}

// reportAlarm reports an alarm up to a time. Audio lost in it is one gap for the
// whole file, and not one for each of the channels.
func (d *decoder) reportAlarm(side *t1Side, alarm t1.Alarm, end time.Duration) {
	alarm.Phase, alarm.Duration = pcm.Ended, max(end-alarm.Start, 0)
	d.hold(Event{alarm, side.whole})
	if alarm.Kind == t1.LossOfFrame { // a blue alarm lies within one
		d.hold(Event{pipeline.Gap{Span: alarm.Span, Reason: "the T1 was out of frame"}, side.whole})
	}
}

func (d *decoder) endT1(side *t1Side) {
	side.ended = true
	for _, cd := range side.channels {
		if cd != nil {
			d.close(cd)
		}
	}
	var faults []string
	stats := side.deframer.Stats()
	for noun, count := range map[string]int64{
		"frame slip": stats.FrameLosses - side.outages, "outage": side.outages, "framing error": stats.FramingErrors, "CRC-6 error": stats.CRCErrors,
	} {
		if count > 0 {
			faults = append(faults, plain.Count(int(count), noun))
		}
	}
	if slices.Sort(faults); len(faults) > 0 {
		where := ""
		if side.whole.File != d.whole.File {
			where = " in " + side.input.String()
		}
		d.warnf("%v framing%s had %s", stats.Format, where, plain.List(faults, "and"))
	}
}
