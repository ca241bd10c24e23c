package supervision

import (
	"time"

	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/pcm"
)

// decide explains as many of the pending edges as it can.
func (c *Classifier) decide(dst []Event) []Event {
	for c.due = pcm.Never; c.due == pcm.Never; {
		if c.lasting.Kind != 0 && c.undecided()-c.lasting.Start >= longestReport {
			dst = finish(dst, &c.lasting, c.lasting.Start+longestReport, true)
		}
		if len(c.edges.at) == 0 {
			break
		}
		dst, c.due = c.explainFirst(dst)
	}
	return dst
}

// explainFirst reports what the first edge starts and drops its edges, or else
// returns when to try again.
func (c *Classifier) explainFirst(dst []Event) (_ []Event, due time.Duration) {
	if c.offHook && c.dials(c.inCall) {
		t, due := c.trainAt(0)
		if due != pcm.Never {
			return dst, due
		}
		if t.pulses > 0 {
			c.since = t.End()
			ev := t.event()
			if c.edges.horizon == pcm.Never && c.now-t.End() < c.limits.Interdigit && t.next == len(c.edges.at) {
				ev.Doubt = "the input ends before the digit is sure to be over"
			}
			dst = append(dst, c.qualify(ev))
			return c.consume(dst, t.next, t.kept[:2*t.pulses]...), pcm.Never
		}
	}

	away := c.edges.burstAt(0, c.limits.Glitch)
	if away.over > c.edges.horizon {
		return dst, away.over
	}
	if !away.changes() {
		return c.consume(dst, away.next), pcm.Never
	}
	edge := c.edges.realEdge(away)
	start, needed := c.edges.at[edge], c.timeToLast()
	r := c.edges.runFrom(away.next, c.limits.Glitch)
	lasts := needed == 0 || r.until-start >= needed

	// From an unknown end, dial pulses show that a short off-hook was a seizure.
	if !lasts && !c.offHook && c.dials(c.end) && c.wink == 0 && r.ended {
		t, due := c.trainAt(r.by.first)
		if due != pcm.Never {
			return dst, due
		}
		lasts = t.pulses > 0 && t.inLimits
	}

	switch {
	case lasts:
		ev := c.lastingEvent(start)
		return c.begin(c.consume(dst, away.next, edge), ev), pcm.Never
	case r.ended:
		dst = c.pulse(dst, pcm.Span{Start: start, Duration: r.until - start})
		return c.consume(dst, r.by.next, edge, r.edge), pcm.Never
	}
	return dst, r.dueFor(start + needed)
}

func (c *Classifier) dials(end End) bool {
	return end != Terminating && !c.limits.PulseBreak.IsZero()
}

// timeToLast returns how long the other state must hold to be more than a
// pulse.
func (c *Classifier) timeToLast() time.Duration {
	switch {
	case c.offHook:
		return c.limits.Disconnect
	case c.end == Originating:
		return 0
	}
	return c.winks.AnswerTime(c.limits.Answer, c.limits.AnswerAfterWink, c.limits.AckWink)
}

// consume drops the first n edges, and reports as glitches all but the real
// ones, which are given in order.
func (c *Classifier) consume(dst []Event, n int, kept ...int) []Event {
	at := c.edges.at
	for i := 0; i < n; {
		if len(kept) > 0 && kept[0] == i {
			i, kept = i+1, kept[1:]
			continue
		}
		if at[i+1] > at[i] {
			span := pcm.Span{Start: at[i], Duration: at[i+1] - at[i]}
			dst = append(dst, Event{Span: span, Kind: Glitch, State: hookState(c.offHook == (i%2 == 1)), From: c.end})
		}
		i += 2
	}
	c.edges.drop(n)
	return dst
}

// lastingEvent names a lasting change from the settled state.
func (c *Classifier) lastingEvent(start time.Duration) Event {
	needed := max(c.timeToLast(), c.limits.Glitch)
	ev := Event{Span: pcm.Span{Start: start, Duration: needed}, Phase: pcm.Began, State: hookState(!c.offHook)}
	switch {
	case c.offHook:
		ev.Kind = Disconnect
	case c.end == Originating:
		ev.Kind = Seize
	case c.end == Terminating || c.wink != 0:
		ev.Kind, c.inCall = Answer, Terminating
		if c.end == UnknownEnd && c.wink != Wink {
			ev.Doubt = "may be a seizure: the end is unknown, and its wink was out of limits"
		}
	default:
		ev.Kind, c.inCall = Seize, UnknownEnd
		ev.Doubt = "may be an answer: the end is unknown"
	}
	if seen := c.now - start; c.edges.horizon == pcm.Never && seen < needed {
		ev.Doubt = "the input ends " + inMilliseconds(seen) + " into it"
	}
	ev = c.qualify(ev) // over the time that decides it
	ev.Duration = 0
	return ev
}

// begin announces a lasting state, which ends the one before.
func (c *Classifier) begin(dst []Event, ev Event) []Event {
	dst = finish(dst, &c.lasting, ev.Start, false)
	c.offHook, c.since, c.wink, c.lasting = ev.State.IsOffHook(), ev.Start, 0, ev
	c.winks = hooktime.Winks{}
	return append(dst, ev)
}

// pulse reports a state that came and went.
func (c *Classifier) pulse(dst []Event, span pcm.Span) []Event {
	l := c.limits
	ev := Event{Span: span, Kind: Unclassified, State: hookState(!c.offHook)}
	switch {
	case !c.offHook && l.Wink.Contains(span.Duration):
		ev.Kind = Wink
	case !c.offHook && l.Wink.IsZero():
		ev.Nearest = Answer
	case !c.offHook:
		ev.Nearest = Wink
	case l.Flash.Contains(span.Duration):
		ev.Kind = Flash
	default:
		ev.Nearest = c.nearestOnHook(span.Duration)
	}
	if !c.offHook {
		dst = finish(dst, &c.lasting, span.Start, false)
		c.winks.Add(span.Duration)
		// A pulse far short of a wink says nothing about which end this is.
		if c.wink != Wink && (ev.Kind == Wink || hooktime.MayBeWink(span.Duration)) {
			c.wink, c.inCall = ev.Kind, c.end
		}
		if ev.Kind == Wink {
			c.inCall = Terminating
		}
	}
	c.since = span.End()
	return append(dst, c.qualify(ev))
}

func (c *Classifier) nearestOnHook(d time.Duration) Kind {
	kind, shortest := Flash, c.limits.Flash.Min
	if c.limits.Flash.IsZero() {
		kind, shortest = Disconnect, c.limits.Disconnect
	}
	if c.dials(c.inCall) && d-c.limits.PulseBreak.Max < shortest-d {
		return PulseDigit
	}
	return kind
}

// qualify adds the end, and any doubt that comes from the input.
func (c *Classifier) qualify(ev Event) Event {
	ev.From = c.inCall
	switch {
	case c.gap.Duration > 0 && c.gap.Start <= ev.End() && ev.Start <= c.gap.End()+c.limits.Glitch:
		ev.Doubt = "input was lost in it or just before it"
	case ev.Start == c.assumed && ev.Doubt == "":
		ev.Doubt = "no earlier state is on record, so it may have begun sooner"
	}
	return ev
}
