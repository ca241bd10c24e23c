package analysis

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// This file judges whether the right spills came, and were well formed.

// minHeardPulse is how much of an MF signal a receiver needs in order to hear it.
const minHeardPulse = 35 * ms

func (r *callReader) judgeSpills() {
	for i, s := range r.result.Spills {
		verdict, note := r.formatVerdict(s, r.result.Spills[:i])
		r.addVerdict(ruleFormat, s.Span, verdict, s.Signals.String(), note)
	}
	for _, s := range r.extraSpills {
		verdict := Breach
		if slices.ContainsFunc(r.result.Spills, func(first cama.Spill) bool { return slices.Equal(first.Signals, s.Signals) }) {
			verdict = Marginal // it may be an echo
		}
		r.addVerdict(ruleFormat, s.Span, verdict, s.Signals.String(), "one spill too many")
	}
	if what, dueAt := r.missingSpill(); what != "" {
		waited := between(dueAt, min(dueAt+anyTrunk.SpillTimeout, r.end()))
		r.addVerdict(ruleNoSpill(what), waited, Breach, "none", r.describeNearMisses(dueAt))
	}
}

// A calledNumber is one that a call sent, and when.
type calledNumber struct {
	digits string
	at     time.Duration
}

// judgeCalledNumber compares a PBX's called number with the first that it sent, as
// T1.411 section 6.4 requires. 911 that has lost a digit is 11, so a spill that may
// be damaged counts for nothing.
func (r *callReader) judgeCalledNumber() {
	s := r.spillOf(cama.FieldCalled)
	if s == nil || s.Problem != "" || r.damageCause(*s) != "" || !r.couldBe(pbxTrunk) {
		return
	}
	first := r.firstCalled
	switch earlier := fmt.Sprintf("it was %s at %s", first.digits, seconds(first.at)); {
	case first.digits == "":
		r.firstCalled = calledNumber{s.Number, s.Start}
	case s.Number == first.digits:
		r.addVerdict(ruleCalled, s.Span, Pass, s.Number, "")
	case r.isSurely(pbxTrunk):
		r.addVerdict(ruleCalled, s.Span, Breach, s.Number, earlier)
	default:
		r.addVerdict(ruleCalled, s.Span, Marginal, s.Number, earlier+"; a breach if the trunk is pbx")
	}
}

func (r *callReader) formatVerdict(s cama.Spill, earlier []cama.Spill) (verdict Verdict, note string) {
	if s.Problem == "" {
		return Pass, ""
	}
	if cause := r.damageCause(s); cause != "" {
		return Unjudged, cause
	}
	// The receiver's doubt alone is no fault of the sender's.
	undoubted := s.Spill
	undoubted.Doubt = ""
	if problem := r.cfg.Read(undoubted, earlier).Problem; problem != "" {
		return Breach, problem
	}
	return Marginal, s.Problem
}

// missingSpill names a spill that was due and would have been heard, and says when
// it was due. The name is empty if none is missing.
func (r *callReader) missingSpill() (what string, dueAt time.Duration) {
	last := r.addressEnd()
	if r.aniMissing {
		return "the ANI", last
	}
	if !r.aniWasRead() {
		return "", 0
	}
	timeout := last + anyTrunk.SpillTimeout
	farEndStoppedWaiting := r.end() > timeout || (r.answer != nil && r.answer.from > last)
	nothingAfterANI := farEndStoppedWaiting && r.hasHookStates(term) && r.wouldHear(orig, last, min(r.end(), timeout))
	heardSinceWink := r.wink != nil && r.wouldHear(orig, r.wink.from, last)
	noCalledNumber := r.spillOf(cama.FieldCalled) == nil
	switch {
	case noCalledNumber && r.isSurely(pbxTrunk) && heardSinceWink:
		return "the called number", r.wink.to
	case noCalledNumber && r.isSurely(fgdTrunk) && nothingAfterANI:
		return "the called number", last
	case nothingAfterANI && r.lacksPromisedPseudoANI():
		return "a pANI after ST", last
	}
	return "", 0
}

// lacksPromisedPseudoANI reports whether an emf trunk's ANI ends in ST, and not in
// the STP that ends the last spill, and yet no pANI follows. The trunk must be
// stated, since the same spill is complete on an office trunk.
func (r *callReader) lacksPromisedPseudoANI() bool {
	if r.cfg.Trunk != cama.EMF || r.spillOf(cama.FieldPseudoANI) != nil {
		return false
	}
	signals := r.spillOf(cama.FieldANI).Signals
	return signals[len(signals)-1] == mf.ST
}

// describeNearMisses describes the pulses that were rejected where a spill was due.
func (r *callReader) describeNearMisses(dueAt time.Duration) string {
	const fewest = 3 // speech can leave one or two
	misses := slices.DeleteFunc(slices.Clone(r.nearMisses), func(m mf.Event) bool {
		return !overlaps(m.Span, dueAt, dueAt+anyTrunk.SpillTimeout)
	})
	if len(misses) < fewest {
		return ""
	}
	return fmt.Sprintf("%s could not be read, such as: %s", plain.Count(len(misses), "pulse"), misses[len(misses)/2].Reason)
}

// damageCause says what, other than its sender, may have damaged a spill. It is
// empty if nothing may have.
func (r *callReader) damageCause(s cama.Spill) string {
	// One more signal would have taken this long to be heard.
	nextSignal := usualGap(s) + minHeardPulse
	winkSeenBefore := r.wink != nil && r.wink.from <= s.Start
	pulses := r.pulsesOf(s)
	switch {
	case !startsWithKP(s.Signals) && s.Start < nextSignal:
		return "the recording starts in it"
	case r.alreadySeized() && s.Start < maxSenderDelay && !winkSeenBefore:
		return "the recording may start after an earlier spill"
	case !endsWithST(s.Signals) && s.End()+nextSignal > r.spillAudioEnd():
		return "the recording ends in it"
	case !endsWithST(s.Signals) && s.End()+nextSignal > min(r.releasedAt[orig], r.releasedAt[term]):
		return "the call ended in it"
	case r.audioLost(s.Start-2*nextSignal, s.End()+2*nextSignal):
		return "some of the recording was lost in it"
	case slices.ContainsFunc(pulses, mfPulse.isMasked) || mayHaveSpeechOver(pulses):
		return "other sound may have hidden a signal"
	case len(s.Damage) > 0:
		return "the recording seems to be damaged in it"
	}
	return ""
}

// spillAudioEnd returns when the audio of the spills' channel stops, or pcm.Never.
func (r *callReader) spillAudioEnd() time.Duration {
	end := pcm.Never
	if r.recordingLength > 0 {
		end = r.recordingLength
	}
	if until := r.channels[r.spills[0].from].AudioUntil; until > 0 {
		end = min(end, until)
	}
	return end
}

// usualGap returns the median gap of a spill. The nominal gap is counted in, so that
// a spill of one or two signals has a sensible one.
func usualGap(s cama.Spill) time.Duration {
	gaps := []time.Duration{anyTrunk.Gap.Send}
	for i := 1; i < len(s.Pulses); i++ {
		gaps = append(gaps, s.Pulses[i].Start-s.Pulses[i-1].End())
	}
	return median(gaps)
}

func usualLength(s cama.Spill) time.Duration {
	lengths := make([]time.Duration, len(s.Pulses))
	for i, p := range s.Pulses {
		lengths[i] = p.Duration
	}
	return median(lengths)
}
