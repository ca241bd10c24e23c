package analysis

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

const (
	ms = time.Millisecond

	// lookahead is how long an event waits for what may show it to be an echo.
	lookahead = 2 * time.Second
	// endsWait is how long a hook signal waits for a wink or a spill to tell the
	// ends apart. It outlasts any trunk's wait for a wink.
	endsWait   = 30 * time.Second
	maxPending = 4096
)

// A Config says how to read and judge calls. The zero Config infers the trunk.
type Config struct {
	cama.Format
	// Calibrated says that GainDB is known, so that absolute levels can be judged.
	Calibrated bool
	// GainDB is how much louder the recording is than the line.
	GainDB float64
}

// A Channel says what one channel of a recording can show.
type Channel struct {
	// End is the end that sends it. If zero, it is inferred.
	End cama.End
	// AudioUntil is how far its audio reaches: zero if it has none, and
	// cama.Forever if that is as far as the events do.
	AudioUntil time.Duration
	// Lossy says that the audio has been through a codec such as MP3 or GSM.
	Lossy bool
	// Partial says that some detectors are off, so that a sound may be there unheard.
	Partial bool
	// Hook says that it has hook states, even if they never change.
	Hook bool
	// HookError is the most by which the time between two changes of hook state
	// may be wrong. SF says that they come from a tone, which speech can blur.
	HookError time.Duration
	SF        bool
}

// A Result is one call, and how it measures up.
type Result struct {
	cama.Call
	// Trunks are the kinds of trunk that fit the signals, or the one stated.
	Trunks []cama.Trunk
	// Channel is the one that the call is best listed under: 0 or 1.
	Channel int
	// Unseized marks no call, but a time for which the terminating end made an
	// idle trunk busy. The originating end is judged for keeping off it.
	Unseized bool
	// Steps are the call's signals in order, as for a ladder diagram.
	Steps        []Step
	Measurements []Measurement
}

// A Step is one signal in a call, such as "wink" or "KP 911 ST".
type Step struct {
	pcm.Span
	// From is zero if the sender cannot be told.
	From cama.End
	Name string
}

// An Analyzer finds the calls on one trunk. It is for one goroutine at a time.
//
// Two channels whose ends are not given are taken for the two directions of a
// trunk, until each has sent a spill of its own: they are then two trunks.
type Analyzer struct {
	cfg      Config
	channels [2]Channel
	// ends holds the end of each channel, once that is given or inferred.
	ends   [2]cama.End
	tracks [2]*track // by channel; the same one while they are a pair

	pending []heard
	recent  []sound
}

// A heard is an event and its channel.
type heard struct {
	pipeline.Event
	channel int
}

// NewAnalyzer returns an analyzer, or says what is wrong with cfg.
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
	t := &track{cfg: &a.cfg}
	a.tracks, a.channels[0].AudioUntil = [2]*track{t, t}, cama.Forever
	return a, nil
}

// Describe says what channel 0 or 1 can show, and may be called again as more is
// learnt. One that is not described has audio if it is channel 0, and hook
// states if it gives any.
func (a *Analyzer) Describe(channel int, c Channel) {
	channel &= 1
	c.Hook = c.Hook || a.channels[channel].Hook
	a.channels[channel] = c
	if c.End != 0 && a.ends[0] == 0 && (c.End == orig || c.End == term) {
		a.assign(channel, c.End)
	}
}

// Add takes the next event of channel 0 or 1. Events must come in order of
// start across both, as they do from a pipeline that is not live.
func (a *Analyzer) Add(channel int, ev pipeline.Event) {
	channel &= 1
	c := &a.channels[channel]
	switch ev := ev.(type) {
	case supervision.Change:
		c.Hook = true
		return
	case supervision.Event:
		// A flash may come by itself, as an RTP event, where no states do.
		c.Hook = c.Hook || ev.Kind != supervision.Flash
	case mf.Event:
		if ev.Phase != pcm.Rejected {
			return // its spill has it
		}
	}
	if phase := pipeline.PhaseOf(ev); phase == pcm.Ended || phase == pcm.Rejected {
		a.pending = append(a.pending, heard{ev, channel})
	}
}

// Settle says that no later event starts before now, and appends the calls that
// are then known to be over. Call it often: events are held until it is.
func (a *Analyzer) Settle(dst []Result, now time.Duration) []Result {
	return a.work(dst, min(now, pcm.Never)-lookahead)
}

// Flush ends the recording, at the given length, and appends any call left.
func (a *Analyzer) Flush(dst []Result, length time.Duration) []Result {
	for _, t := range a.tracks {
		t.length = length
	}
	dst = a.work(dst, pcm.Never)
	for _, t := range a.tracks {
		dst = t.flush(dst)
	}
	return dst
}

func (a *Analyzer) work(dst []Result, until time.Duration) []Result {
	if a.ends[0] == 0 {
		until = a.inferEnds(until)
	}
	a.show()
	for len(a.pending) > 0 && (a.pending[0].When().Start < until || len(a.pending) > maxPending) {
		h := a.pending[0]
		a.pending[0], a.pending = heard{}, a.pending[1:]
		if h, ok := a.withoutEcho(h); ok {
			a.partIfTwoTrunks(h)
			dst = a.tracks[h.channel].add(dst, a.endOf(h.channel), h.Event)
		}
	}
	if until < pcm.Never {
		for _, t := range a.tracks {
			dst = t.advance(dst, until)
		}
	}
	return dst
}

func (a *Analyzer) assign(channel int, end cama.End) {
	a.ends[channel], a.ends[1-channel] = end, end.Far()
}

func (a *Analyzer) endOf(channel int) cama.End {
	if a.ends[channel] == 0 {
		return cama.End(channel + 1)
	}
	return a.ends[channel]
}

// show tells each track what there is to see of its two ends.
func (a *Analyzer) show() {
	for _, t := range a.tracks {
		t.view.of = [3]Channel{}
	}
	for i, t := range a.tracks {
		t.view.of[a.endOf(i)], t.view.channel[a.endOf(i)] = a.channels[i], i
	}
}

// inferEnds looks for the first wink or spill, and returns how far events can be
// taken without waiting for one.
func (a *Analyzer) inferEnds(until time.Duration) time.Duration {
	seizure := -1
	for i, h := range a.pending {
		switch ev := h.Event.(type) {
		case mf.Spill:
			if !credible(ev) {
				continue
			}
			if ev.Start >= until {
				return a.waitFrom(seizure, until)
			}
			if !a.echoes(h, a.pending[i+1:]) {
				a.assign(h.channel, cama.Originating)
				return until
			}
		case supervision.Event:
			answersOther := seizure >= 0 && a.pending[seizure].channel != h.channel
			switch {
			case ev.Kind == supervision.Wink, ev.Kind == supervision.Flash,
				ev.Nearest == supervision.Wink && (answersOther || !a.channels[1-h.channel].Hook):
				a.assign(h.channel, cama.Terminating)
				return until
			case seizure < 0 && ev.Kind != supervision.Glitch:
				seizure = i
			}
		}
	}
	if seizure >= 0 && a.pending[seizure].When().Start+endsWait < until {
		a.assign(a.pending[seizure].channel, cama.Originating)
		return until
	}
	return a.waitFrom(seizure, until)
}

func (a *Analyzer) waitFrom(i int, until time.Duration) time.Duration {
	if i < 0 {
		return until
	}
	return min(until, a.pending[i].When().Start)
}

// partIfTwoTrunks gives a channel a track of its own when it was taken for a
// terminating end, and sends a spill.
func (a *Analyzer) partIfTwoTrunks(h heard) {
	spill, ok := h.Event.(mf.Spill)
	pair, other := a.tracks[h.channel], a.channels[1-h.channel]
	if !ok || !credible(spill) || a.ends[h.channel] != cama.Terminating || a.channels[h.channel].End != 0 ||
		pair != a.tracks[1-h.channel] || other.AudioUntil == 0 || pair.view.mixed {
		return
	}
	a.tracks[h.channel], a.ends[h.channel] = pair.part(), cama.Originating
	a.show()
}

// credible tells an attempt at a spill from what speech or music leaves.
func credible(s mf.Spill) bool {
	const withOneEnd, withNone = 4, 7
	n := len(s.Signals)
	switch {
	case n < 2:
		return false
	case s.Complete:
		return n > 2
	case s.Signals[0] == mf.KP || s.Signals[n-1].IsST():
		return n >= withOneEnd || slices.Equal(s.Signals, mf.Signals{mf.KP, 2})
	}
	return n >= withNone
}
