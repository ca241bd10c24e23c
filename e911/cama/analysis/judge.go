package analysis

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

const (
	// toneError is how far the start of a call-progress tone may be out.
	toneError = 10 * ms
	// sfUnderSpeech multiplies the error of SF once there may be speech over it.
	sfUnderSpeech = 5
	// ringSilence is the silence in a cycle of ringback, in which it may start.
	ringSilence = 4 * time.Second
)

type (
	limits    = cama.Limits
	timeLimit = cama.Limit[time.Duration]
)

var (
	ruleBusy        = rule{id: "seize-busy", name: "busy trunk", end: orig, wanted: "not seized"}
	ruleWinkDelay   = waitRule("wink-delay", "seizure to wink", term, func(l *limits) timeLimit { return l.WinkDelay })
	ruleWink        = timeRule("wink", "wink length", term, func(l *limits) timeLimit { return l.Wink })
	ruleNoWink      = rule{id: "no-wink", name: "wink", end: term, wanted: "before the spill"}
	ruleWinkTimeout = timeRule("wink-timeout", "wait for a wink", orig, func(l *limits) timeLimit { return l.WinkTimeout })
	ruleAckWink     = timeRule("ack-wink", "acknowledging wink length", term, ruleWinkLimit)
	ruleNoAckWink   = rule{id: "no-ack-wink", name: "acknowledging wink", end: term, wanted: "before the answer"}
	ruleBlind       = rule{id: "outpulse-unasked", name: "outpulsing", end: orig, wanted: "when asked"}
	ruleOutpulse    = timeRule("outpulse", "wink to KP", orig, ruleOutpulseLimit)
	ruleOutpulseANI = timeRule("outpulse", "ANI request to KP", orig, ruleOutpulseLimit)
	rulePulsePeriod = timeRule("pulse-period", "dial pulse period", orig, func(*limits) timeLimit {
		return timeLimit{Min: signalling.PulsePeriod.Min, Max: signalling.PulsePeriod.Max}
	})
	ruleRequest    = rule{id: "ani-request", name: "ANI request", end: term, wanted: "after the called number"}
	ruleRingback   = rule{id: "ringback", name: "ringback", end: term, wanted: "until the answer"}
	ruleFlash      = timeRule("flash", "flash length", term, func(l *limits) timeLimit { return l.Flash })
	ruleDialTone   = waitRule("dial-tone", "flash to dial tone", orig, func(l *limits) timeLimit { return l.DialTone })
	ruleFirstDigit = timeRule("transfer-delay", "dial tone to first digit", term, func(l *limits) timeLimit { return l.TransferDelay })
	ruleDigit      = timeRule("digit", "transfer digit length", term, func(l *limits) timeLimit { return l.Digit })
	ruleDigitGap   = timeRule("digit-gap", "transfer digit gap", term, func(l *limits) timeLimit { return l.DigitGap })
	ruleTestTone   = waitRule("test-tone", "wink to test tone", term, func(l *limits) timeLimit { return l.TestTone })
	ruleWrongTone  = rule{id: "test-tone", name: "test tone", end: term, wanted: "busy, 60 ipm"}
	ruleTestHold   = timeRule("test-hold", "test tone to release", orig, func(l *limits) timeLimit { return l.TestHold })
	ruleRelease    = waitRule("release", "disconnect to release", orig, func(l *limits) timeLimit { return l.Release })
	ruleDisconnect = timeRule("disconnect", "disconnect length", term, func(l *limits) timeLimit {
		return timeLimit{Min: l.Disconnect, Max: cama.Forever}
	})
)

func ruleWinkLimit(l *limits) timeLimit     { return l.Wink }
func ruleOutpulseLimit(l *limits) timeLimit { return l.Outpulse }

func ruleHit(end cama.End) rule {
	return waitRule("hit", "hit on the hook state", end, func(l *limits) timeLimit { return timeLimit{Max: l.Glitch} })
}

func (r *reading) judge() {
	// With the channels the wrong way round, every hook signal would be misread.
	trusted := !r.swapped()
	if trusted {
		r.judgeWink()
		r.judgeOutpulsing()
		r.judgeDialPulses()
	}
	r.judgeSpills()
	r.judgePulses()
	if trusted {
		r.judgeProgress()
		r.judgeTransfers()
		r.judgeHits()
		r.judgeRelease()
	}
}

// hookTime is the time between two changes of hook state.
func (r *reading) hookTime(from, to time.Duration) value {
	err := r.hookError()
	if (r.of[orig].SF || r.of[term].SF) && r.answer != nil && from > r.answer.from {
		err *= sfUnderSpeech
	}
	return r.excusingLoss(elapsed(from, to, err))
}

func (r *reading) excusingLoss(v value) value {
	if r.lost(v.at.Start-anyTrunk.Glitch, v.at.End()+anyTrunk.Glitch) {
		v.excuse = "some of the recording was lost here"
	}
	return v
}

func (r *reading) judgeWink() {
	if r.busy != nil {
		r.fact(ruleBusy, pcm.Span{Start: r.start}, Breach, "seized", "the far end had been off-hook since "+seconds(r.busy.from))
	}
	awaited := r.seized() && r.of[term].Hook && r.busy == nil && !r.withoutANI()
	switch {
	case r.wink != nil:
		if awaited {
			r.measure(ruleWinkDelay, r.hookTime(r.start, r.wink.from))
		} else if v := r.hookTime(r.start, r.wink.from); r.joined() && v.least > inMS(anyTrunk.WinkDelay.Max) {
			v.note = "the seizure may have come before the recording"
			r.measure(ruleWinkDelay, v.orMore())
		}
		r.measure(ruleWink, r.hookTime(r.wink.from, r.wink.to))
	case r.withoutANI():
		r.fact(ruleNoWink, pcm.Span{Start: r.start}, Marginal, "none", "no fault at a PSAP without ANI display")
	case !awaited:
	case r.offHookForWink():
		v := r.hookTime(r.answer.from, r.end()).orMore()
		v.note = "it stayed off-hook"
		r.measure(ruleWink, v)
	case len(r.spills) > 0:
		r.judgeMissingWink()
	default:
		r.judgeUnanswered()
	}
	switch {
	case r.ackWink != nil:
		r.measure(ruleAckWink, r.hookTime(r.ackWink.from, r.ackWink.to))
	case r.must(is(cama.FGD)) && r.wink != nil && r.answer != nil && (r.seized() || len(r.spills) > 0):
		r.fact(ruleNoAckWink, pcm.Span{Start: r.answer.from}, r.unlessLost(r.wink.to, r.answer.from), "none", "")
	}
}

// unlessLost is the verdict on a signal that was not there in a time.
func (r *reading) unlessLost(from, to time.Duration) Verdict {
	if r.lost(from, to) {
		return Marginal
	}
	return Breach
}

func (r *reading) judgeMissingWink() {
	first := r.spills[0].ev.Span
	verdict := r.unlessLost(r.start, first.Start)
	r.fact(ruleNoWink, between(r.start, first.Start), verdict, "none", "")
	r.fact(ruleBlind, first, verdict, "with no wink", "")
}

// judgeUnanswered judges a seizure that drew nothing at all.
func (r *reading) judgeUnanswered() {
	waited := r.hookTime(r.start, r.end())
	if r.noWink() {
		v := waited.orMore()
		// Had it come at the last moment allowed, it would have been seen.
		v.least, v.note = max(v.least, inMS(anyTrunk.WinkDelay.Max+ms)), "no wink came"
		r.measure(ruleWinkDelay, v)
	}
	if r.released[orig] == pcm.Never {
		if r.must(cama.Trunk.EndsAtPSAP) && waited.least > inMS(cama.PSAP.Limits().WinkTimeout.Max) {
			r.measure(ruleWinkTimeout, waited.orMore())
		}
		return
	}
	if waited.best < inMS(r.result.Trunks[0].Limits().WinkTimeout.Min) {
		waited.excuse = "no fault if the caller hung up"
	}
	r.measure(ruleWinkTimeout, waited)
}

// toKP is the time from a change of hook state to the start of a spill.
func (r *reading) toKP(from time.Duration, s cama.Spill) value {
	first := r.pulsesOf(s)[0]
	v := elapsed(from, first.Start, r.of[term].HookError+first.edgeError)
	v.least -= inMS(first.rise / 2)
	v.most += inMS(first.rise / 2)
	if slices.ContainsFunc(r.misses, func(m mf.Event) bool { return overlaps(m.Span, from, s.Start) }) {
		v.excuse = "a signal before it could not be read"
	}
	return r.excusingLoss(v)
}

func (r *reading) judgeOutpulsing() {
	spills := r.result.Spills
	if len(spills) == 0 || len(spills[0].Pulses) == 0 {
		return
	}
	// Without its KP, the start of a spill is not known.
	if r.wink != nil && opened(spills[0]) {
		r.measure(ruleOutpulse, r.toKP(r.wink.to, spills[0]))
	}
	called, ani := spills[0], r.spillOf(cama.FieldANI)
	if called.Field != cama.FieldCalled || !r.of[term].Hook {
		return
	}
	pbx := r.must(is(cama.PBX))
	switch asked := r.answer; {
	case asked == nil && ani != nil && pbx:
		r.fact(ruleBlind, ani.Span, r.unlessLost(called.End(), ani.Start), "with no ANI request", "")
	case asked == nil:
		if ani == nil && r.end() > called.End()+anyTrunk.SpillTimeout && r.result.Outcome != cama.FarEndBusy {
			r.fact(ruleRequest, between(called.End(), r.end()), r.unlessLost(called.End(), r.end()), "none", "")
		}
	case asked.cut:
	case len(called.Pulses) > 0 && asked.from+r.hookError() < called.Pulses[len(called.Pulses)-1].Start:
		if pbx {
			r.fact(ruleRequest, pcm.Span{Start: asked.from}, Breach, "before its ST", "")
		}
	case ani != nil && opened(*ani) && len(ani.Pulses) > 0 && (pbx || asked.from < ani.Start):
		r.measure(ruleOutpulseANI, r.toKP(asked.from, *ani))
	}
}

func (r *reading) judgeDialPulses() {
	var periods []value
	for _, train := range r.dialPulses {
		if train.PulsesPerSecond > 0 {
			v := about(train.Span, inMS(time.Second)/train.PulsesPerSecond, inMS(r.hookError())/float64(train.Pulses-1))
			v.note = fmt.Sprintf("%.1f pulses a second", train.PulsesPerSecond)
			periods = append(periods, r.excusingLoss(v))
		}
	}
	r.measure(rulePulsePeriod, periods...)
}

// judgeProgress judges the tone that follows the spills.
func (r *reading) judgeProgress() {
	if r.result.ANI.Kind == cama.TestANI {
		r.judgeTest()
		return
	}
	from, to := r.addressed(), r.end()
	if r.answer != nil {
		to = r.answer.from
	}
	ready := r.result.ANI.Kind != "" && r.result.ANI.Kind != cama.Unreadable || r.withoutANI()
	if !ready || !r.must(cama.Trunk.EndsAtPSAP) || !r.of[term].Hook {
		return
	}
	switch tone := r.tone(r.start, to, tones.Ringback, tones.Busy, tones.Reorder, tones.Unknown); {
	case tone != nil && tone.Name == tones.Ringback:
		r.fact(ruleRingback, tone.Span, Pass, "heard", "")
	case tone != nil || !r.hears(term, from, to):
	case to-from > ringSilence+promptSpill:
		r.fact(ruleRingback, between(from, to), Breach, "none in "+seconds(to-from), "")
	case to-from > ringSilence/2:
		r.fact(ruleRingback, between(from, to), Marginal, "none in "+seconds(to-from), "its cycle may have begun with the silence")
	}
}

func (r *reading) judgeTest() {
	from, tone := r.testFrom(), r.testTone()
	switch {
	case tone == nil:
		if r.result.Outcome == cama.TestFailed {
			v := elapsed(from, r.end(), r.hookError()).orMore()
			v.least, v.note = max(v.least, inMS(anyTrunk.TestTone.Max+ms)), "no tone came"
			r.measure(ruleTestTone, v)
		}
	case tone.Name != tones.Busy:
		r.fact(ruleWrongTone, tone.Span, r.unlessLost(tone.Start, tone.End()), tone.Name, "")
	default:
		v := r.excusingLoss(elapsed(from, tone.Start, r.hookError()+toneError))
		if r.wink == nil {
			v.note = "timed from KP, as there is no wink to see"
		}
		r.measure(ruleTestTone, v)
		if r.released[orig] < pcm.Never && r.result.Outcome == cama.TestPassed {
			r.measure(ruleTestHold, r.excusingLoss(elapsed(tone.Start, r.released[orig], r.hookError()+toneError)))
		}
	}
}

func (r *reading) judgeTransfers() {
	if !r.may(cama.Trunk.EndsAtPSAP) {
		return
	}
	var flashes []value
	for _, b := range r.breaks[term] {
		v := r.hookTime(b.Start, b.End())
		if slices.ContainsFunc(r.pulses, func(p sent[supervision.Event]) bool { return p.ev.Span == b }) {
			v.excuse = "a gateway that sends a flash by name need not give its length"
		}
		flashes = append(flashes, v)
	}
	if r.overlongFlash() {
		v := r.hookTime(r.released[term], r.back)
		v.note = "long enough to end the call"
		flashes = append(flashes, v)
	}
	r.measure(ruleFlash, flashes...)
	r.judgeDialing()
}

func (r *reading) judgeDialing() {
	var waits, delays, digits, gaps []value
	for _, a := range r.attempts {
		if a.flash != nil && a.dialTone != nil {
			waits = append(waits, r.excusingLoss(elapsed(a.flash.End(), a.dialTone.Start, r.hookError()+toneError)))
		}
		if len(a.keys) == 0 {
			continue
		}
		first := a.keys[0]
		if a.dialTone != nil {
			delays = append(delays, r.excusingLoss(elapsed(a.dialTone.Start, first.Start, toneError+r.keyError(first))))
		} else if a.flash != nil && r.of[term].Hook {
			v := elapsed(a.flash.End(), first.Start, r.hookError()+r.keyError(first))
			v.least, v.note = -unlimited, "timed from the flash, as no dial tone was heard"
			if v.best < inMS(anyTrunk.TransferDelay.Min) || r.hears(orig, a.flash.Start, first.Start) {
				delays = append(delays, v)
			}
		}
		for i, k := range a.keys {
			digits = append(digits, r.excusingLoss(elapsed(k.Start, k.End(), r.keyError(k))))
			if i > 0 {
				gaps = append(gaps, r.excusingLoss(elapsed(a.keys[i-1].End(), k.Start, max(r.keyError(k), r.keyError(a.keys[i-1])))))
			}
		}
	}
	r.measure(ruleDialTone, waits...)
	r.measure(ruleFirstDigit, delays...)
	r.measure(ruleDigit, digits...)
	r.measure(ruleDigitGap, gaps...)
}

// overlongFlash tells whether the PSAP came back soon after what counted as its
// disconnect, and not to make the trunk busy.
func (r *reading) overlongFlash() bool {
	periods := r.offHook[term]
	return r.back-r.released[term] < clearAfter && r.back < pcm.Never && r.released[term] < r.released[orig] &&
		(r.back < r.released[orig] || periods[len(periods)-1].to < r.back+clearAfter)
}

// keyError is the error in the length of a DTMF digit, or of a gap beside it.
func (r *reading) keyError(k dtmf.Event) time.Duration {
	if k.FreqHz[0] == 0 {
		return packetTime
	}
	return 2 * r.unshapedError(2*math.Pow(10, -k.SNRdB/10))
}

func (r *reading) judgeHits() {
	var hits [3][]value
	for _, end := range []cama.End{orig, term} {
		if end == orig || !r.may(cama.Trunk.EndsAtPSAP) {
			for _, b := range r.breaks[end] {
				hits[end] = append(hits[end], r.hookTime(b.Start, b.End()))
			}
		}
	}
	for _, p := range r.blips {
		v := r.hookTime(p.from, p.to)
		v.note = "an off-hook that is neither wink nor answer"
		hits[term] = append(hits[term], v)
	}
	for _, p := range r.pulses {
		if p.ev.Start >= r.end() || p.ev.Kind == supervision.Flash {
			continue
		}
		v := r.hookTime(p.ev.Start, p.ev.End())
		if p.ev.Pulses > 1 {
			v.note = "a train of pulses"
		}
		hits[p.by] = append(hits[p.by], v)
	}
	r.measure(ruleHit(orig), hits[orig]...)
	r.measure(ruleHit(term), hits[term]...)
}

func (r *reading) judgeRelease() {
	from := r.released[term]
	if r.result.ReleasedBy != term || r.may(cama.Trunk.EndsAtPSAP) && r.overlongFlash() {
		return
	}
	if r.back < pcm.Never && !r.may(cama.Trunk.EndsAtPSAP) {
		r.measure(ruleDisconnect, r.hookTime(from, r.back))
	}
	if r.released[orig] < pcm.Never {
		r.measure(ruleRelease, r.hookTime(from, r.released[orig]))
	} else {
		r.measure(ruleRelease, r.hookTime(from, r.until).orMore())
	}
}
