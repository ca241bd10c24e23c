package supervision

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
)

const (
	pulsesInZero = 10
	// mostPulses cuts the endless train of a test set into parts.
	mostPulses = 30
	// shortestMake stands in for Limits.Glitch within a train, where a fast dial
	// closes the loop for less than that.
	shortestMake = 12 * time.Millisecond
)

// A train is a series of breaks, each about as long as a dial pulse.
type train struct {
	pcm.Span
	pulses    int
	lastBreak time.Duration // when the last break starts
	longest   time.Duration // the length of the longest break
	inLimits  bool
	kept      [2 * mostPulses]int // the edges that are not glitches
	next      int                 // the first edge after it
}

// trainAt reads the dial pulses that start at edge i, which leaves the off-hook
// state. It returns no pulses if what starts there is something else, and a due
// time if it is too early to tell.
func (c *Classifier) trainAt(i int) (t train, due time.Duration) {
	l, hold := c.limits, min(shortestMake, c.limits.Glitch)
	first := c.edges.burstAt(i, hold)
	if first.over > c.edges.horizon {
		return t, first.over
	}
	if !first.changes() {
		return t, pcm.Never
	}
	// A slow dial is still read as a train, to be reported as out of limits.
	longest := min(l.PulseBreak.Max*3/2, l.Disconnect-1)
	closed := c.edges.runFrom(i, hold)
	t.Start, t.inLimits = closed.until, true
	for {
		start := closed.until
		open := c.edges.runFrom(closed.by.next, hold)
		if open.until-start > longest {
			return t.interrupted(start, l), pcm.Never
		}
		if !open.ended {
			return t, open.dueFor(start + longest + 1)
		}
		t.add(closed, open, l)
		closed = c.edges.runFrom(open.by.next, hold)
		if closed.until-open.until >= l.Interdigit || t.pulses == mostPulses && closed.ended {
			return t.finished(l), pcm.Never
		}
		if !closed.ended {
			return t, closed.dueFor(open.until + l.Interdigit)
		}
	}
}

// add counts the break that starts where closed ends.
func (t *train) add(closed, open run, l Limits) {
	start := closed.until
	if !l.PulseBreak.Contains(open.until-start) || t.pulses > 0 && !l.PulsePeriod.Contains(start-t.lastBreak) {
		t.inLimits = false
	}
	t.kept[2*t.pulses], t.kept[2*t.pulses+1] = closed.edge, open.edge
	t.pulses++
	t.longest = max(t.longest, open.until-start)
	t.lastBreak, t.Duration, t.next = start, open.until-t.Start, open.by.next
}

// finished leaves a lone break to the other rules unless it is a sound digit 1,
// and likewise breaks that are all glitches with no dial's rhythm.
func (t train) finished(l Limits) train {
	if t.pulses == 1 && !t.inLimits || t.longest < l.Glitch && (t.pulses == 1 || !t.inLimits) {
		return train{}
	}
	t.inLimits = t.inLimits && t.pulses <= pulsesInZero
	return t
}

// interrupted ends a train at a long on-hook. The count cannot be trusted, and
// if the last make was as short as a glitch it was all one on-hook.
func (t train) interrupted(at time.Duration, l Limits) train {
	if t.pulses < 2 || !t.inLimits && (at-t.End() < l.Glitch || t.longest < l.Glitch) {
		return train{}
	}
	t.inLimits = false
	return t
}

func (t train) event() Event {
	ev := Event{Span: t.Span, Kind: PulseDigit, State: OnHook, Pulses: t.pulses}
	if t.pulses > 1 {
		ev.PulsesPerSecond = float64(t.pulses-1) / (t.lastBreak - t.Start).Seconds()
	}
	if !t.inLimits {
		ev.Kind, ev.Nearest = Unclassified, PulseDigit
	}
	return ev
}
