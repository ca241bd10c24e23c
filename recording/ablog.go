package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/ablog"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// A hookLog is an A/B log being fed to the decoders of its channels. The zero value is no log.
type hookLog struct {
	ablog.Log
	channels    map[int]*channelDecoder // by channel; nil for one that is not decoded
	lastChannel int
	starting    map[time.Duration]int // how many channels have their first row at a time
	// unchanged lists the terminating ends that are taken to stay on-hook.
	unchanged []int

	pull    func() (ablog.Record, error, bool)
	closers []func()
	next    ablog.Record
	more    bool
	err     error
}

var errNoRows = errors.New("the A/B log has no rows")

// scanLog returns as much of a log as is sound, and what is wrong with the rest.
func (d *decoder) scanLog(src io.Reader) (*hookLog, error) {
	rows, err := ablog.Scan(src)
	if len(rows.First) == 0 {
		rows.Close()
		return &hookLog{}, cmp.Or(err, errNoRows)
	}
	log := &hookLog{Log: rows, channels: map[int]*channelDecoder{}, starting: map[time.Duration]int{}}
	for _, row := range rows.First {
		log.starting[row.At]++
	}
	for number := range rows.First {
		log.channels[number] = nil
		// A log with no opening states has no row for an end that never answered.
		_, farLogged := rows.First[number+1]
		originates := d.opts.Duplex && number%2 == 1
		if originates && !farLogged && log.startsWithChange(number) {
			log.channels[number+1], log.unchanged = nil, append(log.unchanged, number+1)
		}
	}
	slices.Sort(log.unchanged)
	log.lastChannel = slices.Max(slices.Collect(maps.Keys(log.channels)))
	var stop func()
	log.pull, stop = iter.Pull2(rows.Changes)
	log.closers = append(log.closers, stop, rows.Close)
	log.advance()
	return log, err
}

func (log *hookLog) advance() {
	log.next, log.err, log.more = log.pull()
	log.more = log.more && log.err == nil
}

func (log *hookLog) close() {
	for _, closer := range log.closers {
		closer()
	}
}

// startsWithChange tells whether a channel's first row is its going off-hook, and
// not the state in which a logger found it. A logger finds all channels at once.
func (log *hookLog) startsWithChange(number int) bool {
	first := log.First[number]
	return log.Poll == 0 && log.starting[first.At] == 1 && first.State.IsOffHook() && first.At >= supervision.DefaultLimits().Glitch
}

// endsIdle tells whether a log of changes ends with both ends of its trunks
// on-hook. Its last change is then a disconnect, and not the start of a flash.
func (log *hookLog) endsIdle() bool {
	for _, row := range log.Last {
		if row.State.IsOffHook() {
			return false
		}
	}
	return log.Poll == 0 && len(log.channels) > 1
}

// isOnePair tells whether the log has just an odd channel and the next, as 5 and 6.
func (log *hookLog) isOnePair() bool {
	_, hasOdd := log.channels[log.lastChannel-1]
	return hasOdd && len(log.channels) == 2 && log.lastChannel%2 == 0
}

// readLog decodes an A/B log alone, as far as it is sound.
func (d *decoder) readLog(ctx context.Context) error {
	log, readErr := d.scanLog(d.file.reader())
	defer log.close()
	if log.channels == nil {
		return readErr
	}
	if err := d.openNumbered(0, log, d.pipeline); err != nil {
		return err
	}
	d.begin(log.describe(), log.lastChannel, log.End)
	d.calls.paired = d.calls.paired || log.isOnePair()
	log.warnBeside(d, 0)
	if readErr == nil && log.endsIdle() {
		log.End += d.pipeline.Hook.Limits.Disconnect
	}
	return cmp.Or(log.finish(ctx, d), readErr)
}

// describe names a logic analyser's columns, since its channel 0 is channel 1 here.
func (log *hookLog) describe() string {
	text := "A/B log, " + plain.Count(len(log.channels), "channel")
	if n := len(log.Wires); n > 1 && log.Wires[0] != log.Wires[n-1] {
		text += fmt.Sprintf(", from the columns %.40q to %.40q", log.Wires[0], log.Wires[n-1])
	}
	return text
}

// logBeside reads the log that goes with the audio, if there is one. Close it even
// after an error.
func (d *decoder) logBeside(ctx context.Context, in *Input) (*hookLog, error) {
	if in == nil {
		return &hookLog{}, nil
	}
	f, err := open(ctx, *in)
	if err != nil {
		return &hookLog{}, named(*in, err)
	}
	log, err := d.scanLog(f.reader())
	log.closers = append(log.closers, f.close)
	return log, named(*in, err)
}

// openNumbered starts to decode each channel that has audio or is in the log.
func (d *decoder) openNumbered(audioChannels int, log *hookLog, cfg pipeline.Config) error {
	numbers := slices.Collect(maps.Keys(log.channels))
	for i := range audioChannels {
		numbers = append(numbers, i+1)
	}
	slices.Sort(numbers)
	numbers = slices.Compact(numbers)
	if d.opts.Duplex && audioChannels == 1 && len(numbers) == 1 {
		return &OptionError{"Duplex", "audio with one channel", "needs two channels"}
	}
	for _, number := range numbers {
		if !d.wants(number) {
			continue
		}
		ch := d.numbered(number)
		_, ch.Hook = log.channels[number]
		ch.Audio = number <= audioChannels
		cd, err := d.open(ch, cfg)
		if err != nil {
			return err
		}
		if _, logged := log.channels[number]; logged {
			log.channels[number], cd.hookError = cd, max(log.Poll, logError)
			if log.startsWithChange(number) {
				cd.stream.Hook(supervision.Change{State: supervision.OnHook})
			}
		}
	}
	if len(d.channels) == 0 {
		return d.noSuchChannel(len(numbers))
	}
	return nil
}

// warnBeside tells where a log may not line up with the audio, or with a clock.
func (log *hookLog) warnBeside(d *decoder, audioChannels int) {
	if log.Shift != 0 {
		d.warnf("the A/B log's times were moved by %.3f s, to start at zero", log.Shift.Seconds())
	}
	for _, warning := range log.Warnings {
		d.warnf("%s", warning)
	}
	for _, number := range log.unchanged {
		d.warnf("the A/B log has no row for channel %d, which is taken to stay on-hook; if it was not logged, give channel %d a row at time 0", number, number-1)
	}
	inAudio := func(number int) bool { return number <= audioChannels }
	if audioChannels > 0 && len(log.channels) > 0 && !slices.ContainsFunc(slices.Collect(maps.Keys(log.channels)), inAudio) {
		d.warnf("none of the A/B log's channels is in the audio, which has %s", plain.Count(audioChannels, "channel"))
	}
}

// feed gives the channels every change up to a time, or the first so many.
func (log *hookLog) feed(until time.Duration, most int) {
	for ; log.more && log.next.At <= until && most > 0; most-- {
		if cd := log.channels[log.next.Channel]; cd != nil {
			cd.stream.Hook(log.next.Change)
		}
		log.advance()
	}
}

// finish decodes what is left of the log after any audio.
func (log *hookLog) finish(ctx context.Context, d *decoder) error {
	const changesPerSettle = 1024
	for last := log.channels == nil; !last; {
		log.feed(pcm.Never, changesPerSettle)
		until := log.End
		if last = !log.more; !last {
			until = log.next.At
		}
		for _, cd := range d.channels {
			cd.idle(until)
		}
		if err := cmp.Or(log.err, d.checkpoint(ctx, pcm.Never)); err != nil {
			return err
		}
	}
	return nil
}
