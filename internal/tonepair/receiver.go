package tonepair

import (
	"math"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// A Receiver finds pulses in one channel. The events that its methods return
// are good until the next call.
type Receiver struct {
	history history
	gate    gate
	probe   probe
	scratch [longestSpan]float32
	judge   judge
	bridge  int64 // a shorter silence is a break, not a gap

	piece       piece
	pulse       pulse
	interrupted pulse    // the accepted pulse before, until other tones have outlasted a break in it
	claimed     int64    // no pulse can start before this
	limit       int64    // nor end after this
	lost        interval // the latest audio that was lost
	events      []Event

	onCandidate func(Event)
}

type interval struct{ from, to int64 }

// NewReceiver returns a receiver, or says what is wrong with c.
func NewReceiver(c Config) (*Receiver, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	r := &Receiver{
		gate:   newGate(&c),
		probe:  probe{dsp.NewFitter(hop)},
		judge:  newJudge(c),
		bridge: pcm.Samples((c.MaxBreak + c.MinGap) / 2),
		limit:  math.MaxInt64,
	}
	r.history.reset(0)
	return r, nil
}

// Detect takes the next samples. So that events cannot pile up, it stops soon
// after it has some, and returns the samples that it has not yet taken.
func (r *Receiver) Detect(samples []float32) (events []Event, rest []float32) {
	r.events = r.events[:0]
	for len(samples) > 0 && len(r.events) == 0 {
		samples = r.feed(samples)
	}
	return r.events, samples
}

func (r *Receiver) feed(samples []float32) (rest []float32) {
	kept := int64(idleKept)
	if r.pulse.open {
		kept = historyKept
	}
	rest = r.history.add(samples, kept)
	for r.history.advance() {
		r.step()
	}
	return rest
}

func (r *Receiver) step() {
	if r.pulse.open {
		r.history.zeroInvalid()
	}
	if r.piece.active && r.pulse.announced {
		// While a sure pulse goes on, the gate has nothing to find.
		r.gate.run, r.gate.skipped = 0, true
		if r.follow(); r.piece.active {
			return
		}
	}
	r.gate.look(&r.history)
	if !r.pulse.open && !r.gate.found() {
		return
	}
	if r.follow(); r.piece.active {
		return
	}
	r.judgePaused(false)
	r.seek()
	if r.piece.active {
		r.judgeSounding()
		r.follow()
	} else if r.pulse.open && r.history.now-r.pulse.end > r.bridge+resumeDelay {
		r.finish(&r.pulse)
	}
}

func (r *Receiver) emit(ev Event) { r.events = append(r.events, ev) }

// Skip moves time on over lost audio, which counts as silence: a short loss is
// bridged like any other break.
func (r *Receiver) Skip(lost time.Duration) []Event {
	r.events = r.events[:0]
	n := pcm.Samples(lost)
	if n <= 0 {
		return nil
	}
	if now := r.history.end(); r.lost.to != now {
		r.lost = interval{now, now}
	}
	// A loss that is reported in parts is one loss.
	silenceOwed := r.lost.from + r.drainSamples() - r.lost.to
	r.lost.to += n
	r.feedSilence(min(n, silenceOwed))
	if r.history.end() < r.lost.to {
		r.restart(r.lost.to)
	}
	return r.events
}

// Flush closes what is open at the end of the input.
func (r *Receiver) Flush() []Event {
	r.events = r.events[:0]
	r.limit = r.history.end()
	r.feedSilence(r.drainSamples())
	r.restart(r.limit)
	r.limit = math.MaxInt64
	return r.events
}

// drainSamples is enough silence to end any pulse.
func (r *Receiver) drainSamples() int64 { return r.bridge + resumeDelay + 4*hop }

func (r *Receiver) feedSilence(n int64) {
	var silence [hop]float32
	for ; n > 0; n -= hop {
		r.feed(silence[:min(n, hop)])
	}
}

func (r *Receiver) restart(now int64) {
	r.finish(&r.interrupted)
	r.finish(&r.pulse)
	r.history.reset(now)
	r.piece.active, r.gate.run, r.claimed = false, 0, now
}

// Settled returns a time before which no later event will start.
func (r *Receiver) Settled() time.Duration {
	const lookBack = (mostHopsBack + 5) * hop
	settled := max(r.history.now-lookBack, r.claimed)
	for _, p := range [...]*pulse{&r.pulse, &r.interrupted} {
		if p.open {
			settled = min(settled, p.earliest)
		}
	}
	return pcm.Duration(settled)
}
