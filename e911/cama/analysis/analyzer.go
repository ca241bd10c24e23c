package analysis

import (
	"errors"
	"math"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

const (
	// lookahead is how long an event waits for others that may show it to be an echo.
	lookahead = 2 * time.Second
	// maxPending bounds the events that wait.
	maxPending = 4096
)

// A Config says how to read and judge calls. With the zero Config, the kind of
// trunk is inferred from the signals.
type Config struct {
	cama.Format
	// Calibrated says that GainDB is known, so that absolute levels can be judged.
	Calibrated bool
	// GainDB is how much louder the recording is than the line.
	GainDB float64
}

// A Channel describes what one channel of a recording holds.
type Channel struct {
	// End is the end of the trunk that the channel records. If it is zero, the
	// analyzer infers it.
	End cama.End
	// AudioUntil is the time at which the channel's audio ends. It is zero if there
	// is no audio, and cama.Forever if the audio lasts as long as the events do.
	AudioUntil time.Duration
	// Lossy says that the audio has been through a codec such as MP3 or GSM.
	Lossy bool
	// Partial says that some detectors were off, so a sound may have been missed.
	Partial bool
	// Hook says that the channel has hook states, even if they never change.
	Hook bool
	// HookError is the most by which the time between two changes of hook state
	// may be wrong.
	HookError time.Duration
	// SF says that the hook states come from a single-frequency tone, whose timing
	// is less exact under speech.
	SF bool
}

// A Result is one call, with its measurements.
type Result struct {
	cama.Call
	// Trunks are the kinds of trunk that fit the signals, or the one stated.
	Trunks []cama.Trunk
	// Channel is the channel to list the call under, 0 or 1: the originating end's,
	// if that was recorded.
	Channel int
	// Unseized marks a result that is not a call, but a time for which the
	// terminating end made an idle trunk busy. It credits the originating end with
	// not having seized the trunk then.
	Unseized bool
	// Incomplete says that part of the call was in the recording and could not be read.
	// Unseen names it.
	Incomplete bool
	// Steps are the call's signals in order, as for a ladder diagram.
	Steps        []Step
	Measurements []Measurement
}

// A Step is one signal in a call, such as "wink" or "KP 911 ST".
type Step struct {
	pcm.Span
	// From is the end that sent it, or zero if the recording does not show that.
	From cama.End
	Name string
}

// An Analyzer finds the calls on one trunk. It is not safe for concurrent use.
//
// Two channels whose ends are not given are taken to be the two directions of one
// trunk. If each of them sends a spill of its own, they are from then on taken to
// be two trunks.
type Analyzer struct {
	cfg Config

	// These are indexed by channel. ends is zero until it is given or inferred, and
	// both channels have the same splitter for as long as they are one trunk.
	channels  [2]Channel
	ends      [2]cama.End
	splitters [2]*splitter

	pending []channelEvent // waiting out the lookahead, in order of start
	recent  []sound        // already passed on, and still able to cause an echo
}

// A channelEvent is an event and the channel that it came from.
type channelEvent struct {
	pipeline.Event
	channel int
}

// NewAnalyzer returns an analyzer, or an error if cfg is not valid.
func NewAnalyzer(cfg Config) (*Analyzer, error) {
	if cfg.Trunk != "" {
		var err error
		if cfg.Trunk, err = cama.ParseTrunk(string(cfg.Trunk)); err != nil {
			return nil, err
		}
	}
	if math.IsNaN(cfg.GainDB) || math.IsInf(cfg.GainDB, 0) {
		return nil, errors.New("the recording's gain is not a number of decibels")
	}
	a := &Analyzer{cfg: cfg}
	shared := &splitter{cfg: &a.cfg}
	a.splitters = [2]*splitter{shared, shared}
	a.channels[0].AudioUntil = cama.Forever
	return a, nil
}

// Describe says what channel 0 or 1 holds. It may be called again as more is
// learnt. Without it, channel 0 is taken to have audio and channel 1 to have none,
// and either has hook states once it gives a hook event.
func (a *Analyzer) Describe(channel int, c Channel) {
	channel &= 1
	c.Hook = c.Hook || a.channels[channel].Hook
	a.channels[channel] = c
	if !a.endsKnown() && (c.End == orig || c.End == term) {
		a.setEnd(channel, c.End)
	}
}

// Add takes the next event of channel 0 or 1. The events of both channels must come
// merged in order of start. A pipeline that is not live gives each channel's in
// that order.
func (a *Analyzer) Add(channel int, ev pipeline.Event) {
	channel &= 1
	c := &a.channels[channel]
	switch ev := ev.(type) {
	case supervision.Change:
		c.Hook = true
		return
	case supervision.Event:
		// A gateway may send a flash as an RTP event, and no hook states.
		c.Hook = c.Hook || ev.Kind != supervision.Flash
	case mf.Event:
		if ev.Phase != pcm.Rejected {
			return // an accepted signal comes again in its spill
		}
	}
	if phase := pipeline.PhaseOf(ev); phase == pcm.Ended || phase == pcm.Rejected {
		a.pending = append(a.pending, channelEvent{ev, channel})
	}
}

// Settle says that no event still to be added starts before now, and appends to
// dst the calls that are then known to be over. Call it often, since events are
// held in memory until it is called.
func (a *Analyzer) Settle(dst []Result, now time.Duration) []Result {
	return a.process(dst, min(now, pcm.Never)-lookahead)
}

// Flush ends the recording at the given length, and appends to dst the calls that
// are left.
func (a *Analyzer) Flush(dst []Result, length time.Duration) []Result {
	for _, s := range a.splitters {
		s.length = length
	}
	dst = a.process(dst, pcm.Never)
	for _, s := range a.splitters {
		dst = s.flush(dst)
	}
	return dst
}

// process passes the pending events that start before a time to the splitters.
func (a *Analyzer) process(dst []Result, until time.Duration) []Result {
	if !a.endsKnown() {
		until = a.inferEnds(until)
	}
	a.updateCoverage()
	for len(a.pending) > 0 && (a.pending[0].When().Start < until || len(a.pending) > maxPending) {
		next := a.pending[0]
		a.pending[0], a.pending = channelEvent{}, a.pending[1:]
		if e, ok := a.withoutEcho(next); ok {
			a.separateIfTwoTrunks(e)
			dst = a.splitters[e.channel].add(dst, a.endOf(e.channel), e.Event)
		}
	}
	if until < pcm.Never {
		for _, s := range a.splitters {
			dst = s.advance(dst, until)
		}
	}
	return dst
}
