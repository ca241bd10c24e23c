package analysis

import (
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// progressWindow is how long after the ANI a busy tone still means that the call
// failed, where there is no answer signal to tell.
const progressWindow = 10 * time.Second

// conclude fills in the rest of the record.
func (r *reading) conclude() {
	c := &r.result
	end := r.end()
	switch {
	case r.released[term] < r.released[orig] && r.of[orig].Hook:
		c.ReleasedBy = term
	case r.released[orig] < pcm.Never && r.of[term].Hook:
		c.ReleasedBy = orig
	case end == r.until && len(r.offHook[orig]) == 0 && r.answer == nil:
		end = r.last // nothing shows that the call went on
	}
	c.Span = between(r.start, end)
	r.addText()
	if r.answer != nil && !r.answer.cut && !r.calledFirst() && !r.offHookForWink() {
		c.AnsweredAt = r.answer.from
	}
	c.Outcome = r.outcome()
	if r.silent = r.spillMissing(); r.silent {
		c.ANI = cama.ANI{Kind: cama.Unreadable, Problem: "no spill was heard"}
		if r.scraps > 0 {
			c.ANI.Problem = "only scraps of MF were heard"
			r.problem("no ANI was read: the sender may be outside the receiver's limits")
		} else {
			r.problem("no ANI was heard")
		}
	}
	switch held := min(r.released[orig], r.until) - r.released[term]; {
	case r.released[term] == pcm.Never || !r.of[orig].Hook || held <= anyTrunk.Disconnect+clearAfter:
	case r.mayBeHold(held):
		r.unseen(unseenHold)
	default:
		r.problem("the %s did not release when the %s did", c.Trunk.Equipment(orig), c.Trunk.Equipment(term))
	}
	if r.released[orig] < pcm.Never && r.answer != nil && r.released[term] == pcm.Never && r.until > r.released[orig]+clearAfter {
		r.problem("the %s did not release", c.Trunk.Equipment(term))
	}
	if r.swapped() {
		r.problem("the spills are in the terminating end's channel: the channels may be the wrong way round")
	}
	if len(r.spills) > 0 && r.of[orig].Hook && len(r.offHook[orig]) == 0 {
		r.problem("the spills came while the %s was on-hook: the hook states may not belong with the audio", c.Trunk.Equipment(orig))
	}
	r.addSteps()
	r.admit()
}

func (r *reading) swapped() bool {
	return r.apart() && len(r.spills) > 0 && r.spills[0].by == term
}

func (r *reading) addText() {
	for _, t := range r.texts {
		if t.ev.Start >= r.end() || t.ev.Text == "" {
			continue
		}
		text := cama.Text{Span: t.ev.Span, Text: t.ev.Text}
		if r.apart() {
			text.From = t.by
		}
		r.result.AddText(text)
		if t.ev.Doubt != "" {
			r.unseen("some of the TTY text, which is in doubt")
		}
	}
}

// offHookForWink tells whether the far end went off-hook and stayed so where a wink
// was due, on a trunk where that means busy.
func (r *reading) offHookForWink() bool {
	return r.seized() && r.wink == nil && r.answer != nil && len(r.spills) == 0 && !r.withoutANI()
}

// addressed returns when the call was ready to ring.
func (r *reading) addressed() time.Duration {
	at := r.start
	if r.wink != nil {
		at = r.wink.to
	}
	if n := len(r.dialPulses); n > 0 {
		at = max(at, r.dialPulses[n-1].End())
	}
	if n := len(r.result.Spills); n > 0 {
		at = max(at, r.result.Spills[n-1].End())
	}
	return at
}

// spillMissing tells whether an ANI was due, and would have been heard.
func (r *reading) spillMissing() bool {
	if r.result.ANI.Kind != "" || r.wink == nil || r.wink.length() < anyTrunk.MinWink || r.joined() {
		return false
	}
	from := r.addressed()
	answered := r.answer != nil && (!r.calledFirst() || len(r.spills) == 0)
	if r.calledFirst() && len(r.spills) > 0 {
		if r.answer == nil {
			return false // it was never asked for
		}
		from = max(from, r.answer.from)
	}
	to := min(from+anyTrunk.SpillTimeout, r.end())
	return (to == from+anyTrunk.SpillTimeout || answered && to > from+promptSpill) && r.hears(orig, r.wink.from, to)
}

func (r *reading) outcome() cama.Outcome {
	c := &r.result
	if c.ANI.Kind == cama.TestANI {
		return r.testOutcome()
	}
	spoke := len(c.TTY) > 0 || len(c.Transfers) > 0
	progressBy := r.end()
	switch {
	case c.AnsweredAt > 0:
		progressBy = c.AnsweredAt
	case r.answer != nil || !r.of[term].Hook:
		progressBy = min(progressBy, r.addressed()+progressWindow)
	}
	if ring := r.tone(r.start, progressBy, tones.Ringback); ring != nil {
		progressBy = ring.Start
	}
	refusal := r.tone(r.start, progressBy, tones.Busy, tones.Reorder, tones.SIT)
	over := r.released[orig] < pcm.Never
	switch {
	case r.busy != nil && r.wink == nil, r.offHookForWink():
		return cama.FarEndBusy
	case c.AnsweredAt > 0, r.answer != nil && r.answer.cut:
		return cama.Answered
	case refusal != nil && !spoke:
		r.problem("the %s sent %s tone", c.Trunk.Equipment(term), refusal.Name)
		return cama.FarEndBusy
	case r.answer != nil && c.ANI.Kind == "" && r.end() < r.answer.from+promptSpill && c.ReleasedBy != 0:
		return [...]cama.Outcome{orig: cama.Abandoned, term: cama.Refused}[c.ReleasedBy]
	case r.answer != nil:
		r.unseen("whether an attendant answered: the trunk has no signal for it")
		return cama.Answered
	case spoke:
		return cama.Answered
	case r.noWink():
		return cama.NoWink
	case over && r.of[term].Hook:
		return cama.Abandoned
	}
	return cama.UnknownOutcome
}

// noWink tells whether the seizure went unacknowledged for as long as is allowed.
func (r *reading) noWink() bool {
	return r.seized() && r.of[term].Hook && r.busy == nil && !r.withoutANI() && len(r.spills) == 0 &&
		(r.wink == nil || r.wink.length() < anyTrunk.MinWink) && r.end()-r.start+r.hookError() >= anyTrunk.WinkDelay.Max
}

// testFrom returns the time from which a test call's tone is awaited.
func (r *reading) testFrom() time.Duration {
	if r.wink != nil {
		return r.wink.to
	}
	return r.result.Spills[0].Start
}

// testTone returns the first tone that answers a test call, right or wrong.
func (r *reading) testTone() *tones.Event {
	if t := r.tone(r.testFrom(), r.end(), tones.Busy); t != nil {
		return t
	}
	return r.tone(r.testFrom(), r.end(), tones.Reorder, tones.Ringback, tones.Unknown)
}

func (r *reading) testOutcome() cama.Outcome {
	due := r.testFrom() + anyTrunk.TestTone.Max
	switch t := r.testTone(); {
	case t != nil && t.Name == tones.Busy && t.Start <= due+toneError:
		return cama.TestPassed
	case t != nil, r.end() >= due && r.hears(term, r.testFrom(), due):
		return cama.TestFailed
	}
	return cama.UnknownOutcome
}

// toneName words a tone's name as a noun, as in "busy tone" and "high tone".
func toneName(name string) string { return strings.TrimSuffix(name, "-tone") + " tone" }

func (r *reading) addSteps() {
	for _, wink := range []*period{r.wink, r.ackWink} {
		if wink != nil {
			r.step(between(wink.from, wink.to), term, "wink")
		}
	}
	switch {
	case r.answer == nil || r.answer.cut:
	case r.calledFirst():
		r.step(pcm.Span{Start: r.answer.from}, term, "request for ANI")
	default:
		r.step(pcm.Span{Start: r.answer.from}, term, "answer")
	}
	for _, t := range r.tones {
		if !r.apart() {
			t.by = 0
		}
		r.step(t.ev.Span, t.by, toneName(t.ev.Name))
	}
	for _, t := range r.result.TTY {
		r.step(t.Span, t.From, "TTY")
	}
	for _, end := range []cama.End{orig, term} {
		name := "hit"
		if end == term && r.may(cama.Trunk.EndsAtPSAP) {
			name = "flash"
		}
		for _, b := range r.breaks[end] {
			r.step(b, end, name)
		}
		if r.released[end] < pcm.Never {
			r.step(pcm.Span{Start: r.released[end]}, end, "disconnect")
		}
	}
	for _, a := range r.attempts {
		if n := len(a.keys); n > 0 {
			r.step(between(a.keys[0].Start, a.keys[n-1].End()), term, a.code())
		}
	}
}

// admit lists what the recording could not show.
func (r *reading) admit() {
	c := &r.result
	name := c.Trunk.Equipment
	if c.Trunk == "" {
		names := make([]string, len(c.Trunks))
		for i, t := range c.Trunks {
			names[i] = string(t)
		}
		r.unseen("the kind of trunk: the signals fit " + plain.List(names, "and"))
	}
	switch o, t := r.of[orig].Hook, r.of[term].Hook; {
	case r.reversed:
	case !o && !t:
		r.unseen("seizure, wink, answer and disconnect: there are no hook states")
	case !o:
		r.unseen("the seizure, and which end released: there are no hook states of the " + name(orig))
	case !t:
		r.unseen("wink, answer, and which end released: there are no hook states of the " + name(term))
	}
	switch o, t := r.of[orig].AudioUntil > 0, r.of[term].AudioUntil > 0; {
	case r.apart():
	case !o && !t && len(r.spills) > 0:
		r.unseen("tones and TTY text: there is no audio")
	case !o && !t:
		r.unseen("numbers, tones and TTY text: there is no audio")
	case !o && len(r.spills) == 0:
		r.unseen("the numbers: there is no audio of the " + name(orig))
	default:
		r.unseen("which end sent each sound: the audio is of one direction, or of both mixed")
	}
	if slices.ContainsFunc(slices.Concat(r.offHook[orig], r.offHook[term]), func(p period) bool { return p.cut }) && !r.seized() {
		r.unseen("the start of the call: it was under way already")
	}
	if (len(r.offHook[orig]) > 0 || r.answer != nil) && r.end() == r.until {
		r.unseen("the end of the call: it outlasts the recording")
	}
	if r.of[orig].Partial && r.of[orig].AudioUntil > 0 {
		r.unseen("the sounds that were not listened for")
	}
	if r.withoutANI() {
		r.unseen("the ANI: there was no wink and no spill, as with a PSAP that has no ANI display")
	}
	if r.lost(c.Start, c.End()) {
		r.unseen("whatever was in the audio that was lost")
	}
	for _, what := range r.overflowed {
		r.unseen(what)
	}
}
