package analysis

import (
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/tones"
)

// This file decides how a call turned out.

// progressWindow is how long after the ANI a busy tone still means that the call
// failed, where there is no answer signal to tell.
const progressWindow = 10 * time.Second

func (r *callReader) outcome() cama.Outcome {
	c := &r.result
	if c.ANI.Kind == cama.TestANI {
		return r.testOutcome()
	}
	metBusyTrunk := r.busy != nil && r.wink == nil
	answeredBeforeRecording := r.answer != nil && r.answer.cutStart
	hadConversation := len(c.TTY) > 0 || len(c.Transfers) > 0
	refusal := r.refusalTone()
	switch {
	case metBusyTrunk, r.stayedOffHookForWink():
		return cama.FarEndBusy
	case c.AnsweredAt > 0, answeredBeforeRecording:
		return cama.Answered
	case refusal != nil && !hadConversation:
		r.addProblem("the %s sent %s tone", c.Trunk.Equipment(term), refusal.Name)
		return cama.FarEndBusy
	case r.answer != nil:
		return r.outcomeAfterANIRequest()
	case hadConversation:
		return cama.Answered
	case r.winkTimedOut():
		return cama.NoWink
	case r.hasReleased(orig) && r.hasHookStates(term):
		return cama.Abandoned
	}
	return cama.UnknownOutcome
}

// outcomeAfterANIRequest is the outcome on a trunk whose off-hook asks for the ANI,
// and so does not show an answer.
func (r *callReader) outcomeAfterANIRequest() cama.Outcome {
	endedBeforeANI := r.result.ANI.Kind == "" && r.end() < r.answer.from+maxSenderDelay
	switch {
	case endedBeforeANI && r.result.ReleasedBy == orig:
		return cama.Abandoned
	case endedBeforeANI && r.result.ReleasedBy == term:
		return cama.Refused
	}
	r.addUnseen("whether an attendant answered: the trunk has no signal for it")
	return cama.Answered
}

// refusalTone returns the busy, reorder or special information tone that came in
// place of ringing and the answer, or nil.
func (r *callReader) refusalTone() *tones.Event {
	until := r.end()
	switch {
	case r.result.AnsweredAt > 0:
		until = r.result.AnsweredAt
	case r.answer != nil || !r.hasHookStates(term): // an answer would not show
		until = min(until, r.addressEnd()+progressWindow)
	}
	if ringback := r.firstTone(r.start, until, tones.Ringback); ringback != nil {
		until = ringback.Start
	}
	return r.firstTone(r.start, until, tones.Busy, tones.Reorder, tones.SIT)
}

// stayedOffHookForWink reports whether the far end went off-hook and stayed so
// where a wink was due, on a trunk where that means busy.
func (r *callReader) stayedOffHookForWink() bool {
	noWinkOrSpill := r.seizureSeen() && r.wink == nil && len(r.spills) == 0
	return noWinkOrSpill && r.answer != nil && !r.looksLikeNoANIDisplay()
}

// winkWasDue reports whether the recording shows a seizure that called for a wink.
func (r *callReader) winkWasDue() bool { return r.wouldSeeWink() && !r.looksLikeNoANIDisplay() }

// hasUsableWink reports whether there was a wink long enough for a sender to act on.
func (r *callReader) hasUsableWink() bool {
	return r.wink != nil && r.wink.length() >= anyTrunk.MinWink
}

// winkTimedOut reports whether the seizure went without a wink for as long as is allowed.
func (r *callReader) winkTimedOut() bool {
	waitedInFull := r.end()-r.start+r.hookError() >= anyTrunk.WinkDelay.Max
	return r.winkWasDue() && !r.hasUsableWink() && len(r.spills) == 0 && waitedInFull
}

// aniWasDueButAbsent reports whether an ANI was asked for and would have been heard,
// but none was.
func (r *callReader) aniWasDueButAbsent() bool {
	if r.result.ANI.Kind != "" || !r.hasUsableWink() || r.alreadySeized() {
		return false
	}
	dueAt, answered := r.addressEnd(), r.answer != nil
	if r.aniIsOnRequest() && len(r.spills) > 0 {
		if r.answer == nil {
			return false // it was never asked for
		}
		// Here the off-hook is the request, and not an answer.
		dueAt, answered = max(dueAt, r.answer.from), false
	}
	timeout := dueAt + anyTrunk.SpillTimeout
	until := min(timeout, r.end())
	waitedLongEnough := until == timeout || (answered && until > dueAt+maxSenderDelay)
	return waitedLongEnough && r.wouldHear(orig, r.wink.from, until)
}

// testStart returns the time from which a test call's tone is awaited.
func (r *callReader) testStart() time.Duration {
	if r.wink != nil {
		return r.wink.to
	}
	return r.result.Spills[0].Start
}

// testTone returns the tone that answers a test call, or nil. That is busy tone if
// there is any, and otherwise the first wrong one.
func (r *callReader) testTone() *tones.Event {
	if t := r.firstTone(r.testStart(), r.end(), tones.Busy); t != nil {
		return t
	}
	return r.firstTone(r.testStart(), r.end(), tones.Reorder, tones.Ringback, tones.Unknown)
}

func (r *callReader) testOutcome() cama.Outcome {
	due := r.testStart() + anyTrunk.TestTone.Max
	listenedInFull := r.end() >= due && r.wouldHear(term, r.testStart(), due)
	switch t := r.testTone(); {
	case t != nil && t.Name == tones.Busy && t.Start <= due+toneError:
		return cama.TestPassed
	case t != nil, listenedInFull:
		return cama.TestFailed
	}
	return cama.UnknownOutcome
}
