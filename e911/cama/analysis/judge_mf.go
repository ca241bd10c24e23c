package analysis

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
)

// This file judges the MF signals of a call, and estimates their timing.
// judge_tones.go has the estimates for their tones.

// cutOffMargin is how near to an end of the recording, or to the hang-up, a pulse
// may have been cut short by it.
const cutOffMargin = 7 * ms

// mfEstimates collects the estimates for each rule, over all of a call's spills.
type mfEstimates struct {
	kp, signal, gap, signalOff []estimate // one for each pulse or gap
	freqError, level, twist    []estimate // one or two for each pulse
	skew, purity, leak         []estimate // one for each spill
}

func (r *callReader) judgeMFSignals() {
	var all mfEstimates
	for _, s := range r.result.Spills {
		pulses := r.pulsesOf(s)
		r.estimateLengths(&all, pulses)
		r.estimateGaps(&all, s, pulses)
		r.estimateTones(&all, s, pulses)
	}
	r.measure(ruleKP, all.kp...)
	r.measure(ruleSignal, all.signal...)
	if gap := r.measure(ruleGap, all.gap...); gap != nil && r.isSurely(pbxTrunk) {
		// A gap that is too short is not faulted a second time.
		if tooShort := gap.Verdict == Breach && gap.Value <= gap.Max; !tooShort {
			r.measure(ruleSignalOff, all.signalOff...)
		}
	}
	r.measure(ruleFreqError, all.freqError...)
	if level := r.measure(ruleLevel, all.level...); level != nil && !r.cfg.Calibrated {
		level.markUnjudged("the recording's gain is not known")
	}
	r.measure(ruleTwist, all.twist...)
	r.measureIfClean(ruleSkew, all.skew)
	r.measureIfClean(rulePurity, all.purity)
	r.measureIfClean(ruleLeak, all.leak)
}

// measureIfClean is measure for a rule that only a clean recording can show.
func (r *callReader) measureIfClean(rule rule, estimates []estimate) {
	m := r.measure(rule, estimates...)
	if m == nil {
		return
	}
	unbounded := math.IsInf(m.Least, -1) || math.IsInf(m.Most, 1)
	switch {
	case r.isLossy():
		m.markUnjudged("a lossy codec blurs it")
	case m.Verdict == Marginal && unbounded:
		m.markUnjudged("noise, echo or flutter in the recording hides it")
	}
}

// slopeAllowance returns how far outside its 90 % point an edge may fairly be timed.
// Only a pbx trunk's standard says where on the slope to measure.
func (r *callReader) slopeAllowance(slope time.Duration) time.Duration {
	silenceTo90 := slope * 9 / 10
	if r.isSurely(pbxTrunk) {
		return min(silenceTo90, channelRise)
	}
	return silenceTo90
}

func (r *callReader) estimateLengths(all *mfEstimates, pulses []mfPulse) {
	cutOffAt := min(r.spillAudioEnd(), r.releasedAt[orig])
	for _, p := range pulses {
		if p.Start < cutOffMargin || p.End()+cutOffMargin > cutOffAt {
			continue
		}
		length := r.timeBetween(p.startAt90(), p.endAt90(), 2*p.edgeError)
		length.most += inMS(r.slopeAllowance(p.rise) + r.slopeAllowance(p.fall))
		length.note = timingNote(p)
		if p.isMasked() {
			length.otherCause = "there is other sound over it"
		} else if p.damaged {
			length.otherCause = damagedHere
		}
		if p.signal == mf.KP {
			all.kp = append(all.kp, length)
		} else {
			all.signal = append(all.signal, length)
		}
	}
}

func (r *callReader) estimateGaps(all *mfEstimates, s cama.Spill, pulses []mfPulse) {
	mayBeDamaged, usual := r.damageCause(s) != "", usualGap(s)
	for i := 1; i < len(pulses); i++ {
		before, after := pulses[i-1], pulses[i]
		err := before.edgeError + after.edgeError
		gap := r.timeBetween(before.endAt90(), after.startAt90(), err)
		gap.least -= inMS(r.slopeAllowance(before.fall) + r.slopeAllowance(after.rise))
		gap.note = timingNote(after)

		roomForSignal := after.Start-before.End() > usual+minHeardPulse
		hasNearMiss := slices.ContainsFunc(r.nearMisses, func(m mf.Event) bool {
			return m.Start >= before.End()-ms && m.End() <= after.Start+ms
		})
		switch {
		case roomForSignal && hasNearMiss:
			gap.otherCause = "a signal in it could not be read"
		case roomForSignal && mayBeDamaged, before.isMasked(), after.isMasked():
			gap.otherCause = "other sound or lost audio may have hidden a signal"
		case isDamaged(s, gap.at):
			gap.otherCause = damagedHere
		}
		all.gap = append(all.gap, gap)

		if before.metered && after.metered {
			off := elapsed(before.silentFrom(), after.silentUntil(), err+channelRise)
			off.otherCause = gap.otherCause
			all.signalOff = append(all.signalOff, off)
		}
	}
}

func timingNote(p mfPulse) string {
	if p.rtpEvent {
		return "as the gateway timed it"
	}
	return ""
}
