package supervision

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/pcm"
)

// longestReport is how long a lasting state is waited for before it is reported
// as it stands, so that it does not hold back the events after it.
const longestReport = time.Minute

// A Classifier names the hook signals of one direction of a trunk.
//
// Give it each change with Observe, and call Advance as time passes. The events
// are the same however often either is called. The A bit gives the hook state, B
// is only compared with it, and C and D are ignored.
type Classifier struct {
	end    End
	limits Limits

	now     time.Duration
	origin  time.Duration // when the input began
	started bool          // a state has been observed
	state   State         // the last one
	edges   edges
	due     time.Duration

	offHook bool           // the state before the first of edges
	since   time.Duration  // when it began
	wink    Kind           // Wink or Unclassified, if one came since the last call
	winks   hooktime.Winks // every one since the last call
	inCall  End            // the end that the present or last off-hook showed

	lasting  Event         // announced and not yet ended, if it has a Kind
	mismatch Event         // in progress, if it has a Kind
	gap      pcm.Span      // the latest lost time
	assumed  time.Duration // an edge that was inferred and not seen, or never
}

// NewClassifier returns a classifier for the signals that one end sends. With
// UnknownEnd, a lasting off-hook is an Answer if a wink came before it, and
// otherwise a Seize with Doubt set.
func NewClassifier(end End, limits Limits) (*Classifier, error) {
	if end > Terminating {
		return nil, fmt.Errorf("%d is not an end of a trunk", end)
	}
	if err := limits.Validate(); err != nil {
		return nil, err
	}
	return &Classifier{end: end, inCall: end, limits: limits.forEnd(end), due: pcm.Never, assumed: pcm.Never}, nil
}

// Observe takes the next change, and appends to dst the events that are decided
// by then. The change may repeat the present state. If it is dated before a time
// that was already given, it is taken to happen at that later time.
//
// An end that is off-hook from the very start gives a Seize or Answer with
// CutStart set. If its first state is dated later than that, it is taken to have
// been on-hook until then.
func (c *Classifier) Observe(dst []Event, change Change) []Event {
	dst = c.Advance(dst, change.At)
	first, was := !c.started, c.state
	c.started, c.state = true, change.State
	dst = c.compareBits(dst, was)
	switch {
	case c.state.IsOffHook() == was.IsOffHook():
		return dst
	case first && c.now-c.origin < c.limits.Glitch:
		ev := c.lastingEvent(c.now)
		ev.CutStart, ev.Doubt = true, "already off-hook when the input begins"
		return c.begin(dst, ev)
	case first:
		c.assumed = c.now
	}
	c.edges.add(c.now, c.limits.Glitch)
	return c.decide(dst)
}

// Advance says that there are no more changes before now, and appends to dst the
// events that are decided by then.
func (c *Classifier) Advance(dst []Event, now time.Duration) []Event {
	c.now = max(c.now, min(now, pcm.Never/2))
	c.edges.horizon = c.now
	if c.mismatch.Kind != 0 && c.now-c.mismatch.Start >= longestReport {
		dst = finish(dst, &c.mismatch, c.mismatch.Start+longestReport, true)
	}
	return c.decide(dst)
}

// Skip says that the state could not be seen for a while after the last time
// given. The state is assumed not to have changed, and any event that depends on
// that assumption has Doubt set.
func (c *Classifier) Skip(dst []Event, lost time.Duration) []Event {
	if lost <= 0 {
		return dst
	}
	end := c.now + min(lost, pcm.Never/2)
	if !c.started {
		c.origin = end
		return c.Advance(dst, end)
	}
	if c.gap.Duration == 0 || c.gap.End()+c.limits.Glitch < c.undecided() {
		c.gap.Start = c.now
	}
	c.gap.Duration = end - c.gap.Start
	return c.Advance(dst, end)
}

// Flush ends the input and appends to dst the events that were pending. The last
// state is assumed to go on, as it does after the last row of a log of changes.
// Any event that depends on that assumption has Doubt set.
func (c *Classifier) Flush(dst []Event) []Event {
	c.edges.horizon = pcm.Never
	dst = c.decide(dst)
	c.edges.horizon = c.now
	dst = finish(dst, &c.lasting, c.now, true)
	return c.endMismatch(dst, true)
}

// Settled returns a time such that no event still to come starts before it.
func (c *Classifier) Settled() time.Duration {
	t := c.undecided()
	for _, open := range []*Event{&c.lasting, &c.mismatch} {
		if open.Kind != 0 {
			t = min(t, open.Start)
		}
	}
	return t
}

// Deadline returns the next time at which Advance may decide a signal or Hook
// may change, and false if nothing is pending.
func (c *Classifier) Deadline() (time.Duration, bool) {
	due := c.due
	if n := len(c.edges.at); n > 0 {
		if confirmed := c.edges.at[n-1] + c.limits.Glitch; confirmed > c.now {
			due = min(due, confirmed)
		}
	}
	if due == pcm.Never {
		return 0, false
	}
	return due, true
}

// Hook returns the present hook state with glitches left out, and when it
// began. It shows a change as soon as that has lasted for Limits.Glitch, before
// the signal has a name, so that a caller who expects it can act at once.
func (c *Classifier) Hook() Change {
	offHook, since := c.offHook, c.since
	for r := c.edges.runFrom(0, c.limits.Glitch); r.ended; r = c.edges.runFrom(r.by.next, c.limits.Glitch) {
		offHook, since = !offHook, r.until
	}
	return Change{since, hookState(offHook)}
}

// undecided returns the time up to which every edge is explained.
func (c *Classifier) undecided() time.Duration {
	if len(c.edges.at) > 0 {
		return c.edges.at[0]
	}
	return c.now
}

func (c *Classifier) compareBits(dst []Event, was State) []Event {
	const ab = BitA | BitB
	if was&ab == c.state&ab {
		return dst
	}
	dst = c.endMismatch(dst, false)
	if c.state.mismatched() {
		c.mismatch = Event{Span: pcm.Span{Start: c.now}, Kind: Mismatch, State: c.state, From: c.end}
	}
	return dst
}

// endMismatch passes over a short one: A and B seldom change at one instant.
func (c *Classifier) endMismatch(dst []Event, cut bool) []Event {
	if c.now-c.mismatch.Start < c.limits.Glitch {
		c.mismatch = Event{}
	}
	return finish(dst, &c.mismatch, c.now, cut)
}

// finish reports an open event, if there is one, as ending at t.
func finish(dst []Event, open *Event, t time.Duration, cut bool) []Event {
	if open.Kind == 0 {
		return dst
	}
	ev := *open
	*open = Event{}
	ev.Phase, ev.Duration, ev.CutEnd = pcm.Ended, t-ev.Start, cut
	return append(dst, ev)
}
