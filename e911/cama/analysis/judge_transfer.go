package analysis

import (
	"slices"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

func (r *callReader) judgeTransfers() {
	if r.couldBe(trunkToPSAP) {
		r.judgeFlashes()
		r.judgeTransferDialing()
	}
}

func (r *callReader) judgeFlashes() {
	var flashes []estimate
	for _, b := range r.breaks[term] {
		length := r.hookTime(b.Start, b.End())
		namedByGateway := slices.ContainsFunc(r.hookPulses, func(p sent[supervision.Event]) bool { return p.ev.Span == b })
		if namedByGateway {
			length.otherCause = "a gateway that sends a flash by name need not give its length"
		}
		flashes = append(flashes, length)
	}
	if r.disconnectWasLongFlash() {
		length := r.hookTime(r.releasedAt[term], r.offHookAgainAt)
		length.note = "long enough to end the call"
		flashes = append(flashes, length)
	}
	r.measure(ruleFlash, flashes...)
}

// disconnectWasLongFlash reports whether the PSAP came back soon after what counted
// as its disconnect, and not in order to make the trunk busy.
func (r *callReader) disconnectWasLongFlash() bool {
	cameBackSoon := r.offHookAgainAt < pcm.Never && r.offHookAgainAt-r.releasedAt[term] < idleTimeout
	if !cameBackSoon || r.releasedAt[term] >= r.releasedAt[orig] {
		return false
	}
	periods := r.offHooks[term]
	beforeCallerReleased := r.offHookAgainAt < r.releasedAt[orig]
	soonHungUp := periods[len(periods)-1].to < r.offHookAgainAt+idleTimeout
	return beforeCallerReleased || soonHungUp
}

func (r *callReader) judgeTransferDialing() {
	var dialToneDelays, firstKeyDelays, keyLengths, keyGaps []estimate
	for _, t := range r.transfers {
		if t.flash != nil && t.dialTone != nil {
			dialToneDelays = append(dialToneDelays, r.timeBetween(t.flash.End(), t.dialTone.Start, r.hookError()+toneError))
		}
		if delay, ok := r.firstKeyDelay(t); ok {
			firstKeyDelays = append(firstKeyDelays, delay)
		}
		for i, key := range t.keys {
			if key.Duration == 0 {
				continue // it came out of band, with no length stated
			}
			keyLengths = append(keyLengths, r.timeBetween(key.Start, key.End(), r.keyError(key)))
			if i > 0 {
				before := t.keys[i-1]
				keyGaps = append(keyGaps, r.timeBetween(before.End(), key.Start, max(r.keyError(key), r.keyError(before))))
			}
		}
	}
	r.measure(ruleDialTone, dialToneDelays...)
	r.measure(ruleTransferDelay, firstKeyDelays...)
	r.measure(ruleDigit, keyLengths...)
	r.measure(ruleDigitGap, keyGaps...)
}

// firstKeyDelay estimates the time from dial tone to a transfer's first key, and
// returns false if the recording tells nothing about it.
func (r *callReader) firstKeyDelay(t transferSignals) (estimate, bool) {
	if len(t.keys) == 0 {
		return estimate{}, false
	}
	key := t.keys[0]
	if t.dialTone != nil {
		return r.timeBetween(t.dialTone.Start, key.Start, toneError+r.keyError(key)), true
	}
	if t.flash == nil || !r.hasHookStates(term) {
		return estimate{}, false
	}
	// Any dial tone came after the flash, so the time from the flash is an upper bound.
	delay := elapsed(t.flash.End(), key.Start, r.hookError()+r.keyError(key))
	delay.least, delay.note = -unlimited, "timed from the flash, as no dial tone was heard"
	tooSoonAnyway := delay.best < inMS(anyTrunk.TransferDelay.Min)
	return delay, tooSoonAnyway || r.wouldHear(orig, t.flash.Start, key.Start)
}

// keyError is the error in the length of a DTMF key, or of a gap beside it.
func (r *callReader) keyError(key dtmf.Event) time.Duration {
	if isRTPEvent(key.FreqHz) {
		return packetTime
	}
	return 2 * r.receiverEdgeError(noisePerTone(key.SNRdB)) // for its two edges
}
