package analysis

import (
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/supervision"
)

// This file reads the numbers of a call, from its spills and dial pulses.

// isRTPEvent reports whether a pulse with these frequencies came as an RTP event.
// One that was heard in audio has them measured.
func isRTPEvent(freqHz [2]float64) bool { return freqHz[0] == 0 }

func (r *callReader) readSpills() {
	c := &r.result
	c.Trunks = r.allTrunks()
	for _, s := range r.spills {
		received := s.ev
		inAudio := len(received.Pulses) > 0 && !isRTPEvent(received.Pulses[0].FreqHz)
		if received.Doubt == "" && inAudio && r.audioLost(received.Start, received.End()) {
			received.Doubt = "audio was lost in it"
		}
		// A spill that has no place is kept out, so that it cannot spoil the rest.
		if len(c.Spills) > 0 && r.cfg.Read(received, c.Spills).Field == "" {
			r.addProblem("%v at %s has no place in the call", received.Signals, seconds(received.Start))
			r.keepExtraSpill(received)
			continue
		}
		spill := c.AddSpill(r.cfg.Format, received)
		r.addStep(spill.Span, orig, spill.Signals.String())
		if spill.Problem != "" {
			r.addProblem("%v", spill)
		}
		if len(spill.Trunks) > 0 {
			c.Trunks = slices.Clone(spill.Trunks)
		}
	}
}

// keepExtraSpill keeps a spill that has no place in the call, if it is surely the
// same sender's: it is whole, and comes soon after a good one.
func (r *callReader) keepExtraSpill(s mf.Spill) {
	last := r.result.Spills[len(r.result.Spills)-1]
	whole := s.Complete && s.Doubt == ""
	if whole && last.Problem == "" && s.Start < last.End()+anyTrunk.SpillTimeout {
		r.extraSpills = append(r.extraSpills, s)
	}
}

// doubtContradictedANI gives no number for a call that sent two different ones.
func (r *callReader) doubtContradictedANI() {
	ani := &r.result.ANI
	for _, s := range r.extraSpills {
		if other := r.cfg.Read(s, nil).ANI; ani.Good() && other.Good() && other.Number != ani.Number {
			*ani = cama.ANI{Kind: cama.Unreadable, Heard: ani.Info + ani.Number, Problem: "a second spill gave another number"}
		}
	}
}

// aniWasRead reports whether an ANI spill was understood, with a number or without.
func (r *callReader) aniWasRead() bool {
	return r.result.ANI.Kind != "" && r.result.ANI.Kind != cama.Unreadable
}

// spillOf returns the first spill that carries a field, or nil.
func (r *callReader) spillOf(field cama.Field) *cama.Spill {
	i := slices.IndexFunc(r.result.Spills, func(s cama.Spill) bool { return s.Field == field })
	if i < 0 {
		return nil
	}
	return &r.result.Spills[i]
}

// aniIsOnRequest reports whether the called number comes first, so that the ANI
// waits for the far end to ask for it by going off-hook.
func (r *callReader) aniIsOnRequest() bool {
	spills := r.result.Spills
	return r.isSurely(pbxTrunk) || (len(spills) > 0 && spills[0].Field == cama.FieldCalled)
}

// addressEnd returns when the last of the wink, the dial pulses and the spills ended.
func (r *callReader) addressEnd() time.Duration {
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

// readDialPulses takes the digits that the caller dialled before the answer as the
// called number.
func (r *callReader) readDialPulses() {
	isDialed := func(p sent[supervision.Event]) bool {
		isTrain := p.ev.Kind == supervision.PulseDigit || p.ev.Pulses > 1
		beforeAnswer := r.answer == nil || p.ev.Start < r.answer.from
		return p.from == orig && isTrain && r.seizureSeen() && beforeAnswer
	}
	var digits []byte // zero for a train that is no digit
	for _, p := range r.hookPulses {
		if isDialed(p) {
			r.dialPulses, digits = append(r.dialPulses, p.ev), append(digits, p.ev.Digit())
		}
	}
	onlyAHit := len(digits) == 1 && r.dialPulses[0].Pulses == 1
	if len(digits) == 0 || onlyAHit {
		r.dialPulses = nil
		return
	}
	r.hookPulses = slices.DeleteFunc(r.hookPulses, isDialed)
	span := between(r.dialPulses[0].Start, r.dialPulses[len(digits)-1].End())
	if slices.Contains(digits, 0) {
		r.addStep(span, orig, "dial pulses")
		r.addProblem("the dial pulses at %s make no number", seconds(span.Start))
		return
	}
	r.addStep(span, orig, "dial pulses "+string(digits))
	if r.spillOf(cama.FieldCalled) == nil {
		r.result.Called = string(digits)
	}
}
