package analysis

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// The most signals of one kind that a call keeps.
const (
	maxSignals = 512
	maxSpills  = maxSignals / mf.MaxSpillSignals * 2
	maxTexts   = 8 * maxSignals // hours of typing
)

// A period is a time for which one end was off-hook.
type period struct {
	from, to time.Duration // to is pcm.Never if it was not seen to end
	cutStart bool          // it began before the recording did
}

func (p period) length() time.Duration { return p.to - p.from }
func (p period) hasEnded() bool        { return p.to != pcm.Never }

// A sent is an event, and the end in whose channel it was found.
type sent[T any] struct {
	ev   T
	from cama.End
}

// callSignals holds the signals of one call, before they are given their roles.
type callSignals struct {
	start      time.Duration
	lastSignal time.Duration // when the latest signal ended

	offHooks perEnd[[]period]
	// hookPulses are the hook signals that do not end or start a period: glitches,
	// dial pulses, and flashes that a gateway sent as events.
	hookPulses []sent[supervision.Event]
	// hooksReversed is set if the end taken for originating winked at the other.
	hooksReversed bool

	spills     []sent[mf.Spill]
	shapes     []sent[Shape]
	nearMisses []mf.Event // the pulses that the MF receiver rejected
	strayMF    int        // how many MF signals made no spill

	tones []sent[tones.Event]
	keys  []sent[dtmf.Event]
	texts []sent[pipeline.Event] // each a baudot.Event or a cama.RTT
	// doubtedKeys are the runs of keys that are in doubt.
	doubtedKeys []dtmf.Run

	losses []pcm.Span // where the recording has no audio
	unread []Unread
	// overflows words each kind of signal that the call had too many of to keep.
	overflows []string
}

// appendBounded appends to one of a call's lists or, if that is full, notes in the
// call that signals with the given name were left out.
func appendBounded[T any](c *callSignals, list *[]T, v T, bound int, name string) {
	if len(*list) < bound {
		*list = append(*list, v)
		return
	}
	if what := fmt.Sprintf("%s after the first %d", name, bound); !slices.Contains(c.overflows, what) {
		c.overflows = append(c.overflows, what)
	}
}

// addLoss notes lost audio. Past the bound, the last loss grows to cover the rest.
func (c *callSignals) addLoss(s pcm.Span) {
	if n := len(c.losses); n == maxSignals {
		last := &c.losses[n-1]
		last.Duration = max(last.Duration, s.End()-last.Start)
		return
	}
	c.losses = append(c.losses, s)
}

// addSound keeps a tone, a key or a run of text, and ignores any other event.
func (c *callSignals) addSound(from cama.End, event pipeline.Event) {
	switch ev := event.(type) {
	case tones.Event:
		if ev.Continued || ev.Name == tones.RecorderWarning {
			return
		}
		appendBounded(c, &c.tones, sent[tones.Event]{ev, from}, maxSignals, "tones")
	case dtmf.Event:
		appendBounded(c, &c.keys, sent[dtmf.Event]{ev, from}, maxSignals, "DTMF digits")
	case dtmf.Run:
		if ev.Doubt != "" {
			appendBounded(c, &c.doubtedKeys, ev, maxSignals, "doubts about keys")
		}
	case baudot.Event, cama.RTT:
		appendBounded(c, &c.texts, sent[pipeline.Event]{ev, from}, maxTexts, "runs of TTY text")
	default:
		return
	}
	c.lastSignal = max(c.lastSignal, event.When().End())
}

// callerWasOffHook reports whether the originating end was seen off-hook at all.
func (c *callSignals) callerWasOffHook() bool { return len(c.offHooks[orig]) > 0 }

// seizureSeen reports whether the call's seizure is in the recording.
func (c *callSignals) seizureSeen() bool {
	return c.callerWasOffHook() && !c.offHooks[orig][0].cutStart
}

// alreadySeized reports whether the recording starts after the call's seizure.
func (c *callSignals) alreadySeized() bool {
	return c.callerWasOffHook() && c.offHooks[orig][0].cutStart
}

// hasCallerSignals reports whether the originating end went off-hook or sent a spill.
func (c *callSignals) hasCallerSignals() bool { return c.callerWasOffHook() || len(c.spills) > 0 }

// hasAnswer reports whether an off-hook of the terminating end has lasted long
// enough to be the answer. ackWink says that a second wink may be due.
func (c *callSignals) hasAnswer(ackWink bool) bool {
	var winks hooktime.Winks
	for _, p := range c.offHooks[term] {
		if p.length() >= winks.AnswerTime(hookTiming.Answer, hookTiming.AnswerAfterWink, ackWink) {
			return true
		}
		winks.Add(p.length())
	}
	return false
}

func (c *callSignals) overlapsLastSpill(s pcm.Span) bool {
	n := len(c.spills)
	return n > 0 && overlaps(c.spills[n-1].ev.Span, s.Start, s.End())
}

// audioLost reports whether any of the recording was lost between two times.
func (c *callSignals) audioLost(from, to time.Duration) bool {
	return c.hasGap(from, to) || c.hasUnread(from, to, true)
}

func (c *callSignals) hasGap(from, to time.Duration) bool {
	return slices.ContainsFunc(c.losses, func(loss pcm.Span) bool { return overlaps(loss, from, to) })
}

// firstTone returns the first of the named tones to start between two times, or nil.
func (c *callSignals) firstTone(from, to time.Duration, names ...string) *tones.Event {
	for i := range c.tones {
		if t := &c.tones[i].ev; t.Start >= from && t.Start < to && slices.Contains(names, t.Name) {
			return t
		}
	}
	return nil
}

func (c *callSignals) anyOffHook(test func(period) bool) bool {
	return slices.ContainsFunc(c.offHooks[orig], test) || slices.ContainsFunc(c.offHooks[term], test)
}

func (c *callSignals) hasRTT() bool {
	return slices.ContainsFunc(c.texts, func(t sent[pipeline.Event]) bool {
		_, ok := t.ev.(cama.RTT)
		return ok
	})
}

// isEmpty reports whether the trunk was off-hook from first to last with no signal,
// as a time slot that is out of service is.
func (c *callSignals) isEmpty() bool {
	hookChanged := c.anyOffHook(func(p period) bool { return !p.cutStart || p.hasEnded() })
	return !hookChanged && len(c.hookPulses)+len(c.spills)+len(c.tones)+len(c.keys)+len(c.texts) == 0
}
