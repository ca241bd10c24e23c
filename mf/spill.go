package mf

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/tonepair"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// SpillTimeout is the silence after which a spill without an ST is over.
	SpillTimeout = time.Second
	// MaxSpillSignals is far more than any real spill holds. A longer run of
	// signals is reported as several incomplete spills.
	MaxSpillSignals = 64

	// touching allows for the error in an edge that lost audio has made.
	touching = 10 * time.Millisecond
)

// A Spill is a run of signals: a KP, digits and an ST, or as much of that as
// was heard.
type Spill struct {
	pcm.Span
	Signals Signals
	Pulses  []Event // one for each signal
	// Complete tells that it runs from a KP to an ST.
	Complete bool
	// Doubt says why a signal may be missing, extra or wrong; it is usually empty.
	Doubt string
	// Recovered says why the spill could be read only as a whole, which a pipeline does
	// and a [Grouper] does not. It is usually empty.
	Recovered string
	// Damage lists the stretches in which a pipeline found audio to be lost, cut out, put
	// in or repeated. The timing there may not be the sender's.
	Damage []pcm.Span
}

// String gives the signals, and any doubt.
func (s Spill) String() string { return tonepair.WithDoubt(s.Signals.String(), s.Doubt) }

// A Grouper gathers a detector's events into spills. Its zero value is ready.
type Grouper struct {
	pulses []Event
	misses []Event  // near misses since the open spill began
	loss   pcm.Span // the first loss of audio since then
}

// Add takes the next event and appends any spill that it ends. Give it near
// misses too: one inside a spill puts that spill in doubt.
func (g *Grouper) Add(dst []Spill, ev Event) []Spill {
	dst = g.Advance(dst, ev.Start)
	if ev.Phase == pcm.Rejected && len(g.pulses) > 0 && len(g.misses) < MaxSpillSignals {
		g.misses = append(g.misses, ev)
	}
	if ev.Phase != pcm.Ended {
		return dst
	}
	if ev.Signal == KP || len(g.pulses) == MaxSpillSignals {
		dst = g.Flush(dst)
	}
	g.pulses = append(g.pulses, ev)
	if ev.Signal.IsST() {
		dst = g.Flush(dst)
	}
	return dst
}

// Lose notes that audio was lost, which puts in doubt a spill that it touches.
func (g *Grouper) Lose(lost pcm.Span) {
	switch {
	case g.loss.Duration > 0 && g.loss.End() == lost.Start:
		g.loss.Duration += lost.Duration // one loss, reported in parts
	case len(g.pulses) == 0 || g.loss.End() <= g.pulses[0].Start-touching:
		g.loss = lost
	}
}

// Advance tells that no pulse will start before now, as [Detector.Settled]
// does, and appends the open spill if it has timed out.
func (g *Grouper) Advance(dst []Spill, now time.Duration) []Spill {
	if n := len(g.pulses); n > 0 && now >= g.pulses[n-1].End()+SpillTimeout {
		return g.Flush(dst)
	}
	return dst
}

// Open returns the start of the spill being gathered, if there is one.
func (g *Grouper) Open() (start time.Duration, ok bool) {
	if len(g.pulses) == 0 {
		return 0, false
	}
	return g.pulses[0].Start, true
}

// Flush appends the open spill, however much of it there is.
func (g *Grouper) Flush(dst []Spill) []Spill {
	if len(g.pulses) == 0 {
		return dst
	}
	first, last := g.pulses[0], g.pulses[len(g.pulses)-1]
	s := Spill{
		Span:     pcm.Span{Start: first.Start, Duration: last.End() - first.Start},
		Signals:  make(Signals, len(g.pulses)),
		Pulses:   slices.Clone(g.pulses),
		Complete: first.Signal == KP && last.Signal.IsST(),
	}
	for i, p := range g.pulses {
		s.Signals[i] = p.Signal
	}
	s.Doubt = g.doubt(&s)
	g.pulses, g.misses = g.pulses[:0], g.misses[:0]
	return append(dst, s)
}

func (g *Grouper) doubt(s *Spill) string {
	// A loss that touches a spill has cut its first or last pulse short. One that
	// lacks an end may have lost it to what happened further out.
	from, to := s.Start-touching, s.End()+touching
	if s.Signals[0] != KP {
		from -= SpillTimeout
	}
	if !s.Signals[len(s.Signals)-1].IsST() {
		to += SpillTimeout
	}
	if g.loss.Duration > 0 && g.loss.End() > from && g.loss.Start < to {
		return fmt.Sprintf("%d ms of audio was lost at %.3f s", g.loss.Duration.Milliseconds(), g.loss.Start.Seconds())
	}
	quietest, loudest := s.Pulses[0].loudness(), s.Pulses[0].loudness()
	for i, p := range s.Pulses {
		if p.Doubt != "" {
			return fmt.Sprintf("signal %d (%v): %s", i+1, p.Signal, p.Doubt)
		}
		quietest, loudest = min(quietest, p.loudness()), max(loudest, p.loudness())
	}
	// A much weaker pulse is an echo or crosstalk: no loss if it was rejected,
	// and suspect if it was not.
	const weakerDB, strangerDB = 6, 9
	if loudest-quietest > strangerDB {
		return fmt.Sprintf("its signals differ by %.0f dB, so they may not all be from one sender", loudest-quietest)
	}
	for _, miss := range g.misses {
		if miss.loudness() > quietest-weakerDB {
			return fmt.Sprintf("a pulse at %.3f s was not counted: %s", miss.Start.Seconds(), miss.Reason)
		}
	}
	return unevenness(s.Pulses)
}

func (e Event) loudness() pcm.DBm0 { return max(e.Level[0], e.Level[1]) }

// unevenness looks for a break in the sender's rhythm. From a machine,
// a long pause is a lost signal, a long pulse is two run together, and a pair
// of short ones is one split in two.
func unevenness(pulses []Event) string {
	var lengths, gaps []time.Duration
	for i, p := range pulses {
		if p.Signal != KP {
			lengths = append(lengths, p.Duration)
		}
		if i > 0 {
			gaps = append(gaps, p.Start-pulses[i-1].End())
		}
	}
	if len(gaps) < 2 {
		return ""
	}
	length, gap := median(lengths), median(gaps)
	if isByHand(gaps, length+gap) {
		return ""
	}
	for i := 1; i < len(pulses); i++ {
		before, p := pulses[i-1], pulses[i]
		pause := p.Start - before.End()
		switch {
		case pause > gap+(length+gap)*3/4:
			return fmt.Sprintf("a signal may be missing: %d ms of pause before signal %d (%v), where others have %d",
				pause.Milliseconds(), i+1, p.Signal, gap.Milliseconds())
		case p.Signal.IsDigit() && p.Duration > length*9/5:
			return fmt.Sprintf("signal %d (%v) may be two: it lasts %d ms, where others last %d",
				i+1, p.Signal, p.Duration.Milliseconds(), length.Milliseconds())
		case p.Signal == before.Signal && p.End()-before.Start < length*3/2:
			return fmt.Sprintf("signals %d and %d (%v) may be one: together they last %d ms, where others last %d",
				i, i+1, p.Signal, (p.End() - before.Start).Milliseconds(), length.Milliseconds())
		}
	}
	return ""
}

// isByHand tells whether sorted pauses are too slow and too varied to be a machine's.
func isByHand(gaps []time.Duration, period time.Duration) bool {
	const slowestMachine, leastGaps = 250 * time.Millisecond, 5
	middleHalf := gaps[len(gaps)*3/4] - gaps[len(gaps)/4]
	return period > slowestMachine && len(gaps) >= leastGaps && middleHalf > period/8
}

// median returns the lower middle value, and sorts its argument.
func median(values []time.Duration) time.Duration {
	slices.Sort(values)
	return values[(len(values)-1)/2]
}
