package analysis

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// This file judges the setting up, holding and ending of a call.

const (
	// toneError is the measuring error in the start of a call-progress tone.
	toneError = 10 * ms
	// sfErrorUnderSpeech multiplies the error of SF once there may be speech over it.
	sfErrorUnderSpeech = 5

	// ringbackSilence is the silent part of ringback's cycle, in which it may start.
	ringbackSilence = 4 * time.Second
	// With no ringback for this long, a call is marginal, and then in breach.
	ringbackLate    = ringbackSilence / 2
	ringbackMissing = ringbackSilence + time.Second
)

// judge adds the measurements, in the order of the call.
func (r *callReader) judge() {
	if r.audioReversed() {
		// The hook signals would all be misread, so only the spills are judged.
		r.judgeSpills()
		r.judgeMFSignals()
		return
	}
	r.judgeSeizure()
	r.judgeWink()
	r.judgeAckWink()
	r.judgeOutpulsing()
	r.judgeDialPulses()
	r.judgeSpills()
	r.judgeCalledNumber()
	r.judgeMFSignals()
	if r.result.ANI.Kind == cama.TestANI {
		r.judgeTestCall()
	} else {
		r.judgeRingback()
	}
	r.judgeTransfers()
	r.judgeHits()
	r.judgeRelease()
	r.judgeNetworkRelease()
}

// hookTime estimates the time between two changes of hook state.
func (r *callReader) hookTime(from, to time.Duration) estimate {
	err := r.hookError()
	inConversation := r.answer != nil && from > r.answer.from
	if inConversation && (r.channels[orig].SF || r.channels[term].SF) {
		err *= sfErrorUnderSpeech
	}
	return r.timeBetween(from, to, err)
}

func (r *callReader) judgeSeizure() {
	if r.busy != nil {
		r.addVerdict(ruleBusy, pcm.Span{Start: r.start}, Breach, "seized", "the far end had been off-hook since "+seconds(r.busy.from))
	}
}

func (r *callReader) judgeWink() {
	switch {
	case r.wink != nil:
		r.judgeWinkDelay()
		r.judgeOverlongWait(r.wink.from)
		r.measure(ruleWink, r.hookTime(r.wink.from, r.wink.to))
	case r.looksLikeNoANIDisplay():
		r.addVerdict(ruleNoWink, pcm.Span{Start: r.start}, Marginal, "none", "no fault at a PSAP without ANI display")
	case !r.winkWasDue():
	case r.stayedOffHookForWink():
		length := r.hookTime(r.answer.from, r.end()).orMore()
		length.note = "it stayed off-hook"
		r.measure(ruleWink, length)
		r.judgeOverlongWait(r.answer.from)
	case len(r.spills) > 0:
		r.judgeSpillWithoutWink()
	default:
		r.judgeUnacknowledgedSeizure()
	}
}

func (r *callReader) judgeWinkDelay() {
	switch delay := r.hookTime(r.start, r.wink.from); {
	case r.winkWasDue():
		r.measure(ruleWinkDelay, delay)
	case r.alreadySeized() && delay.least > inMS(anyTrunk.WinkDelay.Max):
		delay.note = "the seizure may have come before the recording"
		r.measure(ruleWinkDelay, delay.orMore())
	}
}

func (r *callReader) judgeSpillWithoutWink() {
	spill := r.spills[0].ev.Span
	verdict := r.absenceVerdict(r.start, spill.Start)
	r.addVerdict(ruleNoWink, between(r.start, spill.Start), verdict, "none", "")
	r.addVerdict(ruleUnasked, spill, verdict, "with no wink", "")
}

// judgeUnacknowledgedSeizure judges a seizure that nothing followed: the terminating
// end for not winking, and the originating end for how long it waited.
func (r *callReader) judgeUnacknowledgedSeizure() {
	waited := r.hookTime(r.start, r.end())
	if r.winkTimedOut() {
		r.measure(ruleWinkDelay, waited.overdue(anyTrunk.WinkDelay.Max, "no wink came"))
	}
	if !r.hasReleased(orig) {
		r.judgeOverlongWait(r.end())
		return
	}
	if waited.best < inMS(r.result.Trunks[0].Limits().WinkTimeout.Min) {
		waited.otherCause = "no fault if the caller hung up"
	}
	r.measure(ruleWinkTimeout, waited)
}

// judgeOverlongWait judges an originating end that was still waiting for its wink at
// a time, if by then it should have given up on any trunk that fits the call.
func (r *callReader) judgeOverlongWait(until time.Duration) {
	waited := r.hookTime(r.start, until).orMore()
	tooLong := func(t cama.Trunk) bool { return waited.least > inMS(t.Limits().WinkTimeout.Max) }
	if (r.wouldSeeWink() || r.alreadySeized()) && r.couldBe(tooLong) {
		r.measure(ruleWinkTimeout, waited)
	}
}

func (r *callReader) judgeAckWink() {
	sawWinkAndAnswer := r.wink != nil && r.answer != nil
	// Without a seizure or a spill, the one wink seen may be the acknowledging one.
	winkWasFirst := r.seizureSeen() || len(r.spills) > 0
	switch {
	case r.ackWink != nil:
		r.measure(ruleAckWink, r.hookTime(r.ackWink.from, r.ackWink.to))
	case r.isSurely(fgdTrunk) && sawWinkAndAnswer && winkWasFirst:
		r.addVerdict(ruleNoAckWink, pcm.Span{Start: r.answer.from}, r.absenceVerdict(r.wink.to, r.answer.from), "none", "")
	}
}

// timeToKP estimates the time from a change of hook state to the start of a spill.
func (r *callReader) timeToKP(from time.Duration, s cama.Spill) estimate {
	kp := r.pulsesOf(s)[0]
	delay := elapsed(from, kp.Start, r.channels[term].HookError+kp.edgeError)
	// KP may fairly be said to start anywhere on its rise.
	delay.least -= inMS(kp.rise / 2)
	delay.most += inMS(kp.rise / 2)
	if slices.ContainsFunc(r.nearMisses, func(m mf.Event) bool { return overlaps(m.Span, from, s.Start) }) {
		delay.otherCause = "a signal before it could not be read"
	}
	return r.allowForLoss(delay)
}

func (r *callReader) judgeOutpulsing() {
	if len(r.result.Spills) == 0 || len(r.result.Spills[0].Pulses) == 0 {
		return
	}
	first := r.result.Spills[0]
	// Without its KP, the start of a spill is not known.
	if r.wink != nil && startsWithKP(first.Signals) {
		r.measure(ruleOutpulse, r.timeToKP(r.wink.to, first))
	}
	if first.Field == cama.FieldCalled && r.hasHookStates(term) {
		r.judgeANIRequest(first)
	}
}

// judgeANIRequest judges the off-hook that follows the called number, and the ANI
// that it asks for. Only a pbx trunk's standard fixes the order of the three.
func (r *callReader) judgeANIRequest(called cama.Spill) {
	request, ani := r.answer, r.spillOf(cama.FieldANI)
	orderIsFixed := r.isSurely(pbxTrunk)
	if request == nil {
		waitedInVain := r.end() > called.End()+anyTrunk.SpillTimeout && r.result.Outcome != cama.FarEndBusy
		switch {
		case ani != nil && orderIsFixed:
			r.addVerdict(ruleUnasked, ani.Span, r.absenceVerdict(called.End(), ani.Start), "with no ANI request", "")
		case ani == nil && waitedInVain:
			r.addVerdict(ruleANIRequest, between(called.End(), r.end()), r.absenceVerdict(called.End(), r.end()), "none", "")
		}
		return
	}
	beforeST := request.from+r.hookError() < called.Pulses[len(called.Pulses)-1].Start
	aniStartSeen := ani != nil && startsWithKP(ani.Signals) && len(ani.Pulses) > 0
	switch {
	case request.cutStart:
	case beforeST:
		if orderIsFixed {
			r.addVerdict(ruleANIRequest, pcm.Span{Start: request.from}, Breach, "before its ST", "")
		}
	case aniStartSeen && (orderIsFixed || request.from < ani.Start):
		r.measure(ruleOutpulseANI, r.timeToKP(request.from, *ani))
	}
}

func (r *callReader) judgeDialPulses() {
	var periods []estimate
	for _, train := range r.dialPulses {
		if train.PulsesPerSecond > 0 {
			mean := plusOrMinus(train.Span, inMS(time.Second)/train.PulsesPerSecond, inMS(r.hookError())/float64(train.Pulses-1))
			mean.note = fmt.Sprintf("%.1f pulses a second", train.PulsesPerSecond)
			periods = append(periods, r.allowForLoss(mean))
		}
	}
	r.measure(rulePulsePeriod, periods...)
}

// judgeRingback judges the tone that a PSAP sends between the ANI and the answer.
func (r *callReader) judgeRingback() {
	readyToRing := r.aniWasRead() || r.looksLikeNoANIDisplay()
	if !readyToRing || !r.isSurely(trunkToPSAP) || !r.hasHookStates(term) {
		return
	}
	from, to := r.addressEnd(), r.end()
	if r.answer != nil {
		to = r.answer.from
	}
	switch tone := r.firstTone(r.start, to, tones.Ringback, tones.Busy, tones.Reorder, tones.Unknown); {
	case tone != nil && tone.Name == tones.Ringback:
		r.addVerdict(ruleRingback, tone.Span, Pass, "heard", "")
	case tone != nil || !r.wouldHear(term, from, to):
	case to-from > ringbackMissing:
		r.addVerdict(ruleRingback, between(from, to), Breach, "none in "+seconds(to-from), "")
	case to-from > ringbackLate:
		r.addVerdict(ruleRingback, between(from, to), Marginal, "none in "+seconds(to-from), "its cycle may have begun with the silence")
	}
}

func (r *callReader) judgeTestCall() {
	from, tone := r.testStart(), r.testTone()
	switch {
	case tone == nil:
		if r.result.Outcome == cama.TestFailed {
			r.measure(ruleTestTone, elapsed(from, r.end(), r.hookError()).overdue(anyTrunk.TestTone.Max, "no tone came"))
		}
	case tone.Name != tones.Busy:
		r.addVerdict(ruleWrongTestTone, tone.Span, r.absenceVerdict(tone.Start, tone.End()), tone.Name, "")
	default:
		delay := r.timeBetween(from, tone.Start, r.hookError()+toneError)
		if r.wink == nil {
			delay.note = "timed from KP, as there is no wink to see"
		}
		r.measure(ruleTestTone, delay)
		if r.hasReleased(orig) && r.result.Outcome == cama.TestPassed {
			r.measure(ruleTestHold, r.timeBetween(tone.Start, r.releasedAt[orig], r.hookError()+toneError))
		}
	}
}

// judgeHits judges every change of hook state that is no signal.
func (r *callReader) judgeHits() {
	var hits perEnd[[]estimate]
	for _, end := range []cama.End{orig, term} {
		if !r.mayFlash(end) {
			for _, b := range r.breaks[end] {
				hits[end] = append(hits[end], r.hookTime(b.Start, b.End()))
			}
		}
	}
	for _, p := range r.strayOffHooks {
		length := r.hookTime(p.from, p.to)
		length.note = "an off-hook that is neither wink nor answer"
		hits[term] = append(hits[term], length)
	}
	for _, p := range r.hookPulses {
		if p.ev.Start >= r.end() || p.ev.Kind == supervision.Flash {
			continue
		}
		length := r.hookTime(p.ev.Start, p.ev.End())
		if p.ev.Pulses > 1 {
			length.note = "a train of pulses"
		}
		hits[p.from] = append(hits[p.from], length)
	}
	r.measure(ruleHit(orig), hits[orig]...)
	r.measure(ruleHit(term), hits[term]...)
}

// judgeRelease judges the terminating end's disconnect, and the reply to it.
func (r *callReader) judgeRelease() {
	judgedAsFlash := r.mayFlash(term) && r.disconnectWasLongFlash()
	if r.result.ReleasedBy != term || judgedAsFlash {
		return
	}
	disconnectAt := r.releasedAt[term]
	if r.offHookAgainAt < pcm.Never && !r.mayFlash(term) {
		r.measure(ruleDisconnect, r.hookTime(disconnectAt, r.offHookAgainAt))
	}
	if r.hasReleased(orig) {
		r.measure(ruleRelease, r.hookTime(disconnectAt, r.releasedAt[orig]))
	} else {
		r.measure(ruleRelease, r.hookTime(disconnectAt, r.watchedUntil).orMore())
	}
}

// judgeNetworkRelease judges the reply to a PBX's disconnect. An off-hook in place of
// the wink is a busy trunk, which may stay so.
func (r *callReader) judgeNetworkRelease() {
	callerLeftFirst := r.releasedAt[orig] < r.releasedAt[term]
	if !callerLeftFirst || r.answer == nil || r.stayedOffHookForWink() || !r.couldBe(pbxTrunk) {
		return
	}
	held := r.hookTime(r.releasedAt[orig], min(r.releasedAt[term], r.watchedUntil))
	switch {
	case r.hasReleased(term):
		r.measure(ruleNetworkRelease, held)
	case held.least > inMS(cama.PBX.Limits().MaxNetworkRelease):
		r.measure(ruleNetworkRelease, held.orMore())
	}
}
