package decode

import (
	"bytes"
	"cmp"
	"errors"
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
	// longestAlarm makes an alarm come in parts, as it holds back other events.
	longestAlarm = time.Minute
)

// isFramed tells whether a good part of head is in T1 frames.
func isFramed(head []byte) bool {
	d := t1.NewDeframer(bytes.NewReader(head))
	for {
		if _, err := d.Read(); err != nil {
			return pcm.Duration(d.Stats().Frames) > t1Lasts(int64(len(head)))/4
		}
	}
}

func t1Lasts(size int64) time.Duration { return framesLast(size, t1BytesPerSecond) }

// A t1Side is one T1 file: one direction of 24 trunks.
type t1Side struct {
	whole    *Channel
	deframer *t1.Deframer
	lanes    [t1.Slots]*lane // nil where not decoded
	now      time.Duration
	alarms   []t1.Alarm // begun and not ended
	ended    bool
	// outages counts the losses of frame that were a blue alarm and no slip, and
	// lastOutage says which loss was the latest.
	outages, lastOutage int64
}

// readT1 decodes a T1 file, together with that of the far end if it is named.
func (s *session) readT1(farPath string) error {
	if s.opts.Channel > t1.Slots {
		return s.noSuchChannel(t1.Slots)
	}
	sides, err := s.openT1(s.file, nil)
	if err != nil {
		return err
	}
	description := "T1, 24 channels"
	if s.opts.Duplex {
		if farPath == "" {
			return errors.New("--duplex needs two T1 files in a row: the originating end's, then the other's")
		}
		far, err := open(s.ctx, farPath, s.opts)
		if err == nil {
			defer far.close()
			sides, err = s.openT1(far, sides)
		}
		if err != nil {
			return named(farPath, err)
		}
		description = "T1, 24 trunks, with " + DisplayName(farPath) + " as the terminating end"
	}
	s.begin(description, len(sides)*t1.Slots, t1Lasts(s.file.size))

	for {
		// The side that is behind goes next, so that neither holds many events.
		side := slices.MinFunc(sides, func(a, b *t1Side) int { return cmp.Compare(a.position(), b.position()) })
		if side.ended {
			return s.ctx.Err()
		}
		if err := s.advanceT1(side); err != nil {
			return named(side.whole.File, err)
		}
		if side.ended {
			continue
		}
		limit := pcm.Never
		for _, side := range sides {
			limit = min(limit, side.settled())
		}
		if err := s.settle(limit); err != nil {
			return err
		}
	}
}

func (s *session) openT1(f *file, sides []*t1Side) ([]*t1Side, error) {
	side := &t1Side{whole: &Channel{File: f.path}, deframer: t1.NewDeframer(f.reader())}
	if s.opts.Duplex {
		side.whole.End = [...]supervision.End{supervision.Originating, supervision.Terminating}[len(sides)]
	}
	cfg := s.opts.Pipeline
	cfg.Hook.Delay = bitsDelay
	for slot := range side.lanes {
		if number := slot + 1; s.wants(number) {
			l, err := s.open(Channel{File: f.path, Number: number, Trunk: number, End: side.whole.End, Audio: true, Hook: true}, cfg)
			if err != nil {
				return nil, err
			}
			side.lanes[slot] = l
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
func (s *session) advanceT1(side *t1Side) error {
	block, err := side.deframer.Read()
	if errors.Is(err, io.EOF) {
		s.endT1(side)
		return nil
	}
	if errors.Is(err, t1.ErrNoFraming) { // it is no T1, and so has no alarms
		s.held = slices.DeleteFunc(s.held, func(r Record) bool { return r.Channel == side.whole })
	}
	if err != nil {
		return err
	}
	for _, l := range side.lanes {
		if l != nil {
			l.events = l.stream.Skip(l.events, block.Lost)
		}
	}
	for _, change := range block.Changes {
		if l := side.lanes[change.Slot]; l != nil {
			l.stream.Hook(supervision.Change{At: change.At, State: supervision.State(change.ABCD)})
		}
	}
	hookError := d4Error
	if side.deframer.Stats().Format == t1.ESF {
		hookError = esfError
	}
	for slot, l := range side.lanes {
		if l != nil {
			l.hookError = max(l.hookError, hookError)
			s.push(l, block.Audio[slot])
		}
	}
	side.now = block.Start + pcm.Duration(int64(len(block.Audio[0])))
	s.trackAlarms(side, block.Alarms)
	return nil
}

func (s *session) trackAlarms(side *t1Side, alarms []t1.Alarm) {
	for _, alarm := range alarms {
		end := alarm.End()
		if i := slices.IndexFunc(side.alarms, func(open t1.Alarm) bool { return open.Kind == alarm.Kind }); i >= 0 {
			alarm.Start = side.alarms[i].Start
			side.alarms = slices.Delete(side.alarms, i, i+1)
		}
		if alarm.Kind == t1.Blue && alarm.Phase == pcm.Began && side.deframer.Stats().FrameLosses > side.lastOutage {
			side.outages, side.lastOutage = side.outages+1, side.deframer.Stats().FrameLosses
		}
		if alarm.Start = max(alarm.Start, s.released); alarm.Phase == pcm.Began {
			side.alarms = append(side.alarms, alarm)
		} else {
			s.reportAlarm(side, alarm, end)
		}
	}
	for i := range side.alarms {
		if open := &side.alarms[i]; side.now-alarmDelay > open.Start+longestAlarm {
			s.reportAlarm(side, *open, open.Start+longestAlarm)
			open.Start += longestAlarm
		}
	}
}

// reportAlarm reports an alarm up to a time. Audio lost in it is one gap for the
// whole file, and not one for each of the channels.
func (s *session) reportAlarm(side *t1Side, alarm t1.Alarm, end time.Duration) {
	alarm.Phase, alarm.Duration = pcm.Ended, max(end-alarm.Start, 0)
	s.held = append(s.held, Record{side.whole, alarm})
	if alarm.Kind == t1.LossOfFrame { // a blue alarm lies within one
		s.held = append(s.held, Record{side.whole, pipeline.Gap{Span: alarm.Span, Reason: "the T1 was out of frame"}})
	}
}

func (s *session) endT1(side *t1Side) {
	side.ended = true
	for _, l := range side.lanes {
		if l != nil {
			s.close(l)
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
		if side.whole.File != s.file.path {
			where = " in " + DisplayName(side.whole.File)
		}
		s.warn("%v framing%s had %s", stats.Format, where, plain.List(faults, "and"))
	}
}
