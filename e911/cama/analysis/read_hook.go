package analysis

import (
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// This file gives the hook signals their roles. Lengths are read as a classifier
// and a machine read them, by package hooktime and the trunk's limits. But here
// both ends are in view, so what the other end did next can overrule a length.

// discardHookStates leaves out hook states that are the wrong way round, since each
// of them would be misread and blamed on the wrong end.
func (r *callReader) discardHookStates() {
	r.start = r.offHooks[term][0].from
	r.offHooks, r.hookPulses = perEnd[[]period]{}, nil
	r.channels[orig].Hook, r.channels[term].Hook = false, false
	r.addProblem("the wink came from the originating end: the hook states may be the wrong way round, and are not used")
}

// readBusyIdleTrunk reports a terminating end that went off-hook with no seizure,
// for longer than any wink. It returns false if there is nothing to report.
func (r *callReader) readBusyIdleTrunk() bool {
	periods := r.offHooks[term]
	if len(periods) == 0 || periods[0].cutStart || periods[0].length() < hookTiming.AnswerAfterWink {
		return false
	}
	c := &r.result
	c.Span = between(periods[0].from, min(periods[0].to, r.watchedUntil))
	c.Channel = r.channelIndex[term]
	c.Unseized, c.Outcome = true, cama.FarEndBusy
	c.Trunk, c.Trunks = r.cfg.Trunk, r.allTrunks()
	r.addStep(c.Span, term, "busy")
	r.addVerdict(ruleBusy, c.Span, Pass, "kept off", "")
	return true
}

// readCallerHook finds the originating end's seizure, hits and disconnect.
func (r *callReader) readCallerHook() {
	periods := r.offHooks[orig]
	if len(periods) == 0 {
		return
	}
	if r.seizureSeen() {
		r.addStep(pcm.Span{Start: periods[0].from}, orig, "seize")
	}
	for i := 1; i < len(periods); i++ {
		r.breaks[orig] = append(r.breaks[orig], between(periods[i-1].to, periods[i].from))
	}
	r.releasedAt[orig] = periods[len(periods)-1].to
}

// wouldSeeWink reports whether a free trunk was seized in the recording, and the
// terminating end's hook states are there to show its reply.
func (r *callReader) wouldSeeWink() bool {
	return r.seizureSeen() && r.hasHookStates(term) && r.busy == nil
}

// readUpToAnswer gives the terminating end's off-hooks their roles, up to the answer.
func (r *callReader) readUpToAnswer() {
	periods := r.offHooks[term]
	if len(periods) > 0 && r.seizureSeen() {
		offHookAtSeizure := periods[0].from < r.start-r.hookError() && periods[0].to > r.start
		if offHookAtSeizure {
			r.busy, periods = &periods[0], periods[1:]
			r.addStep(pcm.Span{Start: r.busy.from}, term, "busy")
		}
	}
	var winks hooktime.Winks
	for i := range periods {
		p, nextFrom := &periods[i], nextOffHook(periods, i)
		answerTime := r.answerTime(p, winks)
		winks.Add(p.length())
		switch {
		case p.from >= r.releasedAt[orig], r.tooSoonToTell(p, answerTime):
			return
		case r.isEndOfWink(p, nextFrom):
		case r.isWink(p, nextFrom, answerTime):
			if r.wink != nil {
				r.strayOffHooks = append(r.strayOffHooks, *r.wink)
			}
			r.wink = p
		case r.isAckWink(p, answerTime):
			r.ackWink = p
		case p.cutStart || p.length() >= answerTime:
			r.answer = p
			return
		case p.to >= r.releasedAt[orig]:
			// The caller hung up during it and so cut it short. It is the answer if it
			// still outlasts any wink, and otherwise its length is no fault.
			if p.length() >= hookTiming.AnswerAfterWink {
				r.answer = p
			}
			return
		default:
			r.strayOffHooks = append(r.strayOffHooks, *p)
		}
	}
}

// nextOffHook returns when the period after periods[i] starts, or pcm.Never.
func nextOffHook(periods []period, i int) time.Duration {
	if i+1 < len(periods) {
		return periods[i+1].from
	}
	return pcm.Never
}

// answerTime returns how long an off-hook must last to be the answer, after the
// given winks. A spill shows that the first wink is past, even if it was not seen.
func (r *callReader) answerTime(p *period, winks hooktime.Winks) time.Duration {
	afterSpill := len(r.result.Spills) > 0 && r.result.Spills[0].Start <= p.from
	if afterSpill && winks == (hooktime.Winks{}) {
		winks.Add(anyTrunk.Wink.Send)
	}
	return winks.AnswerTime(hookTiming.Answer, hookTiming.AnswerAfterWink, r.isSurely(fgdTrunk))
}

// tooSoonToTell reports whether the audio ends before an off-hook has lasted long
// enough to be an answer. An A/B log alone always ends at its last change, so there
// the state is taken to go on.
func (r *callReader) tooSoonToTell(p *period, answerTime time.Duration) bool {
	beganInAudio := !p.cutStart && r.channels[orig].AudioUntil > p.from
	return beganInAudio && !p.hasEnded() && r.watchedUntil-p.from < answerTime
}

// isEndOfWink reports whether the recording starts during a wink, and not just
// before a flash or a disconnect.
func (r *callReader) isEndOfWink(p *period, nextFrom time.Duration) bool {
	if !p.cutStart || p.length() > anyTrunk.MaxWink {
		return false
	}
	answerFollows := nextFrom != pcm.Never && !anyTrunk.Flash.Allows(nextFrom-p.to)
	return len(r.spills) > 0 || answerFollows
}

// isWholePulse reports whether an off-hook was seen to start, and to end before the
// caller hung up.
func (r *callReader) isWholePulse(p *period) bool {
	return !p.cutStart && p.hasEnded() && p.to <= r.releasedAt[orig]
}

// isWink reports whether an off-hook is the wink that asks for the first spill,
// whether or not its length is in limits.
func (r *callReader) isWink(p *period, nextFrom, answerTime time.Duration) bool {
	spills := r.result.Spills
	noSpill := len(spills) == 0
	beforeSpill := !noSpill && p.from < spills[0].Start
	switch {
	case !r.isWholePulse(p):
		return false
	case r.wink != nil:
		// Of two pulses, the wink is the one that was long enough or was acted on.
		betterThanFirst := noSpill && r.wink.length() < anyTrunk.MinWink && p.length() > r.wink.length()
		actedOn := beforeSpill && p.length() >= anyTrunk.MinWink
		return p.length() <= anyTrunk.MaxWink && (betterThanFirst || actedOn)
	case p.length() < answerTime:
		return r.seizureSeen() || noSpill || beforeSpill
	}
	// It is as long as an answer, so only what follows can show it to be a wink: a
	// spill, or a call that goes on after what would have been its disconnect.
	if !noSpill {
		return beforeSpill && p.to < spills[0].End()
	}
	callGoesOn := nextFrom < r.releasedAt[orig] && nextFrom-p.to > anyTrunk.Disconnect
	return callGoesOn && r.seizureSeen() && p.length() < anyTrunk.WinkDelay.Max
}

// isAckWink reports whether an off-hook is the wink with which a Feature Group D
// trunk acknowledges the spills.
func (r *callReader) isAckWink(p *period, answerTime time.Duration) bool {
	if r.ackWink != nil || !r.couldBe(fgdTrunk) || !r.isWholePulse(p) {
		return false
	}
	likeFirstWink := r.wink != nil && (p.length()-r.wink.length()).Abs() < anyTrunk.Glitch
	mayBeHit := p.length() < anyTrunk.MinWink && !r.isSurely(fgdTrunk)
	return likeFirstWink || (p.length() < answerTime && !mayBeHit)
}

// readWinkFromGlitch takes the longest off-hook glitch for a wink that was far too
// short, if a wink was due and there is no other.
func (r *callReader) readWinkFromGlitch() {
	if r.wink != nil || !r.seizureSeen() {
		return
	}
	// A PSAP that never winks rings at once. One that waits for a spill meant to wink.
	soon := r.start + anyTrunk.SpillTimeout/2
	rangAtOnce := (r.answer != nil && r.answer.from <= soon) || r.firstTone(r.start, soon, tones.Ringback) != nil
	due := min(r.start+anyTrunk.WinkDelay.Max, r.releasedAt[orig])
	if len(r.spills) > 0 {
		due = min(due, r.spills[0].ev.Start)
	} else if rangAtOnce {
		return
	}
	longest := -1
	for i, p := range r.hookPulses {
		mayBeWink := p.from == term && p.ev.State.IsOffHook() && p.ev.Start < due
		if mayBeWink && (longest < 0 || p.ev.Duration > r.hookPulses[longest].ev.Duration) {
			longest = i
		}
	}
	if longest >= 0 {
		glitch := r.hookPulses[longest].ev
		r.wink = &period{from: glitch.Start, to: glitch.End()}
		r.hookPulses = slices.Delete(r.hookPulses, longest, longest+1)
	}
}

// readConversation finds the terminating end's flashes, hits and disconnect.
func (r *callReader) readConversation() {
	for _, p := range r.hookPulses {
		if p.ev.Kind == supervision.Flash {
			r.breaks[term] = append(r.breaks[term], p.ev.Span)
		}
	}
	if r.answer == nil {
		return
	}
	periods := r.offHooks[term][slices.Index(r.offHooks[term], *r.answer):]
	for i, p := range periods {
		switch from, to := p.to, nextOffHook(periods, i); {
		case !p.hasEnded():
		case !r.onHookEndsCall(from, to):
			r.breaks[term] = append(r.breaks[term], between(from, to))
		case r.cameBackFromHold(from, to):
			r.addUnseen(unseenHold)
		case to == pcm.Never && r.audioEndsBeforeDisconnect(from):
			return
		default:
			r.releasedAt[term], r.offHookAgainAt = from, to
			return
		}
	}
}

// onHookEndsCall reports whether an on-hook of the terminating end is its
// disconnect, and not a flash or a hit. One that is long enough only on this kind
// of trunk is still a hit if the originating end did not act on it.
func (r *callReader) onHookEndsCall(from, to time.Duration) bool {
	if to-from >= anyTrunk.Disconnect || r.releasedAt[orig] < to {
		return true
	}
	longEnough := r.isSurely(func(t cama.Trunk) bool { return to-from >= t.Limits().Disconnect })
	actedOn := r.releasedAt[orig] < from+anyTrunk.Disconnect
	return longEnough && actedOn
}

// cameBackFromHold reports whether the terminating end may be an added PSAP that
// hung up, and came back while the tandem was still holding it.
func (r *callReader) cameBackFromHold(from, to time.Duration) bool {
	tooLongForFlash := to-from >= idleTimeout
	tandemHeldOn := r.hasHookStates(orig) && to < r.releasedAt[orig]
	return tooLongForFlash && tandemHeldOn && r.mayBeAddedPartyHold(to-from)
}

// audioEndsBeforeDisconnect reports whether the recording ends, with the caller
// still there, before an on-hook has lasted long enough to be a disconnect.
func (r *callReader) audioEndsBeforeDisconnect(onHookAt time.Duration) bool {
	return r.hasAudio(orig) && !r.hasReleased(orig) && r.watchedUntil-onHookAt < r.cfg.Trunk.Limits().Disconnect
}
