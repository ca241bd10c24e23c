package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/t1"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// A decoder decodes one recording. The reader of each kind of input pushes audio and
// hook states into its channels, and the decoder merges what comes out of them.
type decoder struct {
	opts     Options
	pipeline pipeline.Config
	file     *file    // nil for RTP that is handed over as it arrives
	whole    *Channel // channel 0
	yield    func(Event) bool

	begun       bool
	stopped     bool              // the user has left the loop
	channels    []*channelDecoder // those still open
	held        []Event           // events that wait their turn, other than those in channels
	due         []Event
	released    time.Duration // events that start before this have been yielded
	warned      int           // how many of the reader's warnings have been yielded
	checkpoints int
	sawOnHook   bool // on any channel
	batch       batch
	summary     Summary
	calls       callFinder
}

// A channelDecoder is a channel being decoded.
type channelDecoder struct {
	*Channel
	stream *pipeline.Stream
	events []pipeline.Event // out of the stream, and waiting for other channels
	meter  soundMeter

	// waiting is audio that the stream has still to take, and waitingFor is its length.
	waiting              [][]float32
	waitingFor           time.Duration
	batchNumber, inBatch int // how many samples it has had in that batch

	// What call analysis needs to know of it:
	audioUntil, hookError, closedAt time.Duration
	lossy, sf, partial, closed      bool
}

func newDecoder(name string, opts Options, yield func(Event) bool) (*decoder, error) {
	if _, err := analysis.NewAnalyzer(opts.Calls); err != nil {
		return nil, err
	}
	if opts.Channel < 0 {
		return nil, fmt.Errorf("there is no channel %d: channels count from 1", opts.Channel)
	}
	if opts.Kind != "" && kindNouns[opts.Kind] == "" {
		return nil, fmt.Errorf("%q is not a kind of recording", opts.Kind)
	}
	return &decoder{
		opts: opts, pipeline: opts.pipeline(), whole: &Channel{File: name}, yield: yield,
		calls: callFinder{trunks: map[int]*trunk{}, byChannel: map[*Channel]*trunk{}, waiting: map[*Channel]*channelDecoder{}},
	}, nil
}

func (o *Options) pipeline() pipeline.Config {
	format := o.Calls.Format
	format.Trunk, _ = cama.ParseTrunk(string(format.Trunk)) // it is empty if none is stated
	cfg := pipeline.DefaultConfig()
	if o.Check {
		cfg = analysis.WideConfig()
	}
	cfg.Hook.Limits = format.Trunk.Limits().Supervision()
	if o.Pipeline != nil {
		cfg = *o.Pipeline
	}
	cfg.KeyRuns = true
	if cfg.SpillFormat == nil {
		cfg.SpillFormat = format.Allows
	}
	return cfg
}

func (d *decoder) begin(description string, channels int, length time.Duration) {
	d.begun, d.calls.paired = true, channels == 2
	if trace := d.opts.Trace.Begin; trace != nil {
		stored := d.file != nil && d.file.regular != nil
		trace(Info{File: d.whole.File, Description: description, Channels: channels, Length: length, Stored: stored})
	}
}

// emit yields an event. Once the user has left the loop, nothing more is called.
func (d *decoder) emit(ev Event) {
	if !d.stopped && !d.yield(ev) {
		d.stopped, d.opts.Trace = true, Trace{}
	}
}

func (d *decoder) warn(err error) {
	d.emit(Event{Warning{pcm.Span{Start: d.released}, err}, d.whole})
}

func (d *decoder) warnf(format string, args ...any) { d.warn(fmt.Errorf(format, args...)) }

// passWarnings takes all of a reader's warnings so far, and yields the new ones.
func (d *decoder) passWarnings(all []string) {
	for ; d.warned < len(all); d.warned++ {
		d.warn(errors.New(all[d.warned]))
	}
}

func (d *decoder) wants(number int) bool { return d.opts.Channel == 0 || d.opts.Channel == number }

func (d *decoder) noSuchChannel(count int) error {
	return fmt.Errorf("there is no channel %d: it has %s", d.opts.Channel, plain.Count(count, "channel"))
}

// numbered returns a channel of an audio file or a log.
func (d *decoder) numbered(number int) Channel {
	ch := Channel{File: d.whole.File, Number: number, Trunk: number}
	if d.opts.Duplex {
		ch.Trunk, ch.End = (number+1)/2, supervision.Terminating
		if number%2 == 1 {
			ch.End = supervision.Originating
		}
	}
	return ch
}

// open starts to decode a channel.
func (d *decoder) open(ch Channel, cfg pipeline.Config) (*channelDecoder, error) {
	if ch.End != supervision.UnknownEnd {
		cfg.Hook.End = ch.End
	}
	if !ch.Audio {
		cfg.Detectors, cfg.Custom, cfg.Hook.SF = 0, nil, nil
	}
	ch.Hook = ch.Hook || cfg.Hook.SF != nil
	if d.opts.Check {
		var err error
		if cfg, err = analysis.WithMeter(cfg); err != nil {
			return nil, err
		}
	}
	cfg.Hook.Changes = true // so that call analysis sees a state that never changes
	stream, err := pipeline.NewStream(cfg)
	if err != nil {
		return nil, err
	}
	cd := &channelDecoder{Channel: &ch, stream: stream, sf: cfg.Hook.SF != nil, partial: cfg.Detectors != pipeline.All}
	if cd.sf {
		cd.hookError = sfError
	}
	d.calls.waiting[cd.Channel] = cd
	d.channels = append(d.channels, cd)
	d.summary.Channels = append(d.summary.Channels, cd.Channel)
	return cd, nil
}

// push gives a channel its next audio, at pcm.Rate.
func (d *decoder) push(cd *channelDecoder, samples []float32) {
	if trace := d.opts.Trace.Audio; trace != nil {
		trace(cd.Channel, cd.now(), samples)
	}
	if !d.summary.Found {
		cd.meter.add(samples)
	}
	d.detect(cd, samples)
	cd.audioUntil = cd.now()
}

// idle brings a channel up to a time, with no audio.
func (cd *channelDecoder) idle(until time.Duration) {
	if until > cd.now() {
		cd.drain()
		cd.events = cd.stream.Idle(cd.events, until-cd.now())
	}
}

// close ends a channel, so that the others no longer wait for it.
func (d *decoder) close(cd *channelDecoder) {
	cd.drain()
	cd.events = cd.stream.Flush(cd.events)
	d.holdAll(cd)
	cd.closed, cd.closedAt = true, cd.stream.Now()
	d.summary.Length = max(d.summary.Length, cd.closedAt)
	if !d.summary.Found && cd.meter.samples > 0 {
		d.summary.Sounds = append(d.summary.Sounds, cd.meter.sound(cd.Channel))
	}
	d.channels = slices.DeleteFunc(d.channels, func(open *channelDecoder) bool { return open == cd })
}

// hold keeps an event until its turn. A live pipeline's event is yielded at once,
// and waits only for call analysis, which needs order of start.
func (d *decoder) hold(ev Event) {
	d.held = append(d.held, ev)
	d.summary.Found = d.summary.Found || isSignal(ev.Event)
	if d.pipeline.Live && d.isAskedFor(ev.Event) {
		d.emit(ev)
	}
}

func (d *decoder) holdAll(cd *channelDecoder) {
	for _, ev := range cd.events {
		d.hold(Event{ev, cd.Channel})
	}
	cd.events = slices.Delete(cd.events, 0, len(cd.events))
}

// checkpoint settles up to a limit, and returns an error if reading should stop.
func (d *decoder) checkpoint(ctx context.Context, limit time.Duration) error {
	const checkpointsPerProgress = 64 // each costs a system call
	if d.endBatch() {
		d.settle(limit)
	}
	d.checkpoints++
	if trace := d.opts.Trace.Progress; trace != nil && d.file.regular != nil && d.checkpoints%checkpointsPerProgress == 0 {
		if offset, err := d.file.regular.Seek(0, io.SeekCurrent); err == nil {
			trace(offset)
		}
	}
	if d.stopped {
		return context.Canceled
	}
	return ctx.Err()
}

// settle yields the events that nothing can now come before, given that channels
// not yet open will have none before limit.
func (d *decoder) settle(limit time.Duration) {
	for _, cd := range d.channels {
		limit = min(limit, cd.stream.Settled())
		if d.pipeline.Live {
			d.holdAll(cd)
		}
	}
	d.released = max(d.released, limit)
	d.release(d.released)
	if trace := d.opts.Trace.Settled; trace != nil {
		trace(d.released)
	}
}

// release yields the events that start before limit, and then the calls that are over.
func (d *decoder) release(limit time.Duration) {
	due := d.due[:0]
	d.held = slices.DeleteFunc(d.held, func(ev Event) bool {
		if ev.When().Start >= limit {
			return false
		}
		due = append(due, ev)
		return true
	})
	for _, cd := range d.channels {
		n := 0
		for ; n < len(cd.events) && cd.events[n].When().Start < limit; n++ {
			due = append(due, Event{cd.events[n], cd.Channel})
		}
		cd.events = slices.Delete(cd.events, 0, n)
	}
	slices.SortStableFunc(due, byStart)
	for _, ev := range due {
		d.note(ev)
		d.analyse(ev)
		if !d.pipeline.Live && d.isAskedFor(ev.Event) {
			d.emit(ev)
		}
	}
	d.due = due
	d.findCalls(limit)
}

func byStart(a, b Event) int {
	return cmp.Or(cmp.Compare(a.When().Start, b.When().Start), cmp.Compare(a.Channel.Number, b.Channel.Number))
}

// note keeps what an event shows about the recording.
func (d *decoder) note(ev Event) {
	d.summary.Found = d.summary.Found || isSignal(ev.Event)
	switch hook := ev.Event.(type) {
	case supervision.Event: // RTP does not say beforehand that it has hook states
		ev.Channel.Hook = ev.Channel.Hook || hook.Kind != supervision.Flash
	case supervision.Change:
		d.sawOnHook = d.sawOnHook || !hook.State.IsOffHook()
	}
}

// isAskedFor is false for the events that were turned on only for call analysis.
func (d *decoder) isAskedFor(ev pipeline.Event) bool {
	switch ev := ev.(type) {
	case analysis.Shape, analysis.Unread:
		return false
	case supervision.Change:
		return d.pipeline.Hook.Changes
	case mf.Event:
		return ev.Phase != pcm.Rejected || d.pipeline.Explain || d.pipeline.MF.Explain
	}
	return true
}

func isSignal(ev pipeline.Event) bool {
	switch ev.(type) {
	case pipeline.Gap, supervision.Change, t1.Alarm, analysis.Shape, analysis.Unread:
		return false
	}
	return pipeline.PhaseOf(ev) != pcm.Rejected
}

// end closes every channel, and yields all that is left.
func (d *decoder) end(failed bool) {
	if !d.begun || d.stopped {
		return
	}
	for _, cd := range slices.Clone(d.channels) {
		d.close(cd)
	}
	d.release(pcm.Never)
	sf := d.pipeline.Hook.SF
	if toneMeansOnHook := sf != nil && !sf.Inverted; toneMeansOnHook && !d.sawOnHook && !failed {
		d.released = d.summary.Length
		d.warnf("no %g Hz tone was heard, so every channel is taken to be off-hook throughout", sf.FreqHz)
	}
	if d.summary.Failed = failed; d.summary.Found {
		d.summary.Sounds = nil
	}
	slices.SortStableFunc(d.summary.Sounds, func(a, b Sound) int { return cmp.Compare(b.Level, a.Level) })
	if trace := d.opts.Trace.End; trace != nil {
		trace(d.summary)
	}
}
