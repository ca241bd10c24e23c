package analysis

import (
	"strings"
	"unicode/utf8"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
)

// completeRecord fills in the rest of the cama.Call, once every signal has its role.
func (r *callReader) completeRecord() {
	c := &r.result
	r.setSpanAndReleaser()
	r.addText()
	if r.answer != nil {
		meansSomethingElse := r.aniIsOnRequest() || r.stayedOffHookForWink()
		if !r.answer.cutStart && !meansSomethingElse {
			c.AnsweredAt = r.answer.from
		}
	}
	c.Outcome = r.outcome()
	r.noteMissingANI()
	r.noteMissingRelease()
	r.noteMismatchedChannels()
	r.listSteps()
	r.listUnseen()
}

// setSpanAndReleaser names the end that released only if the other end's hook states
// show that it had not released first.
func (r *callReader) setSpanAndReleaser() {
	c, end := &r.result, r.end()
	hookShowsCallGoingOn := r.callerWasOffHook() || r.answer != nil
	switch {
	case r.releasedAt[term] < r.releasedAt[orig] && r.hasHookStates(orig):
		c.ReleasedBy = term
	case r.hasReleased(orig) && r.hasHookStates(term):
		c.ReleasedBy = orig
	case end == r.watchedUntil && !hookShowsCallGoingOn:
		end = r.lastSignal
	}
	c.Span = between(r.start, end)
}

func (r *callReader) addText() {
	for _, t := range r.texts {
		if t.ev.When().Start >= r.end() {
			continue
		}
		switch ev := t.ev.(type) {
		case baudot.Event:
			if ev.Text == "" {
				continue
			}
			r.result.AddText(cama.Text{Span: ev.Span, From: r.senderOfSound(t.from), Text: ev.Text})
			if ev.Doubt != "" {
				r.addUnseen("some of the TTY text, which is in doubt")
			}
		case cama.RTT:
			r.result.AddRTT(t.from, ev)
			if strings.ContainsRune(ev.Text, utf8.RuneError) {
				r.addUnseen("some of the real-time text, which was lost")
			}
		}
	}
}

// senderOfSound returns the end that sent a sound found in an end's channel, or zero
// if that channel may hold both ends' audio.
func (r *callReader) senderOfSound(channelEnd cama.End) cama.End {
	if !r.hasSeparateAudio() {
		return 0
	}
	return channelEnd
}

func (r *callReader) noteMissingANI() {
	r.aniMissing = r.aniWasDueButAbsent()
	switch {
	case !r.aniMissing:
	case r.strayMF > 0:
		r.result.ANI = cama.ANI{Kind: cama.Unreadable, Problem: "only scraps of MF were heard"}
		r.addProblem("no ANI was read: the sender may be outside the receiver's limits")
	default:
		r.result.ANI = cama.ANI{Kind: cama.Unreadable, Problem: "no spill was heard"}
		r.addProblem("no ANI was heard")
	}
}

// noteMissingRelease notes an end that stayed off-hook after the other disconnected.
func (r *callReader) noteMissingRelease() {
	equipment := r.result.Trunk.Equipment
	if r.hasReleased(term) && r.hasHookStates(orig) {
		switch held := min(r.releasedAt[orig], r.watchedUntil) - r.releasedAt[term]; {
		case held <= anyTrunk.Disconnect+idleTimeout:
		case r.mayBeAddedPartyHold(held):
			r.addUnseen(unseenHold)
		default:
			r.addProblem("the %s did not release when the %s did", equipment(orig), equipment(term))
		}
	}
	farEndStillOffHook := r.answer != nil && !r.hasReleased(term)
	if farEndStillOffHook && r.hasReleased(orig) && r.watchedUntil > r.releasedAt[orig]+idleTimeout {
		r.addProblem("the %s did not release", equipment(term))
	}
}

// noteMismatchedChannels notes spills that do not fit the channel or the hook states.
func (r *callReader) noteMismatchedChannels() {
	if r.audioReversed() {
		r.addProblem("the spills are in the terminating end's channel: the channels may be the wrong way round")
	}
	if len(r.spills) > 0 && r.hasHookStates(orig) && !r.callerWasOffHook() {
		r.addProblem("the spills came while the %s was on-hook: the hook states may not belong with the audio", r.result.Trunk.Equipment(orig))
	}
}

// audioReversed reports whether the spills are in the terminating end's channel.
func (r *callReader) audioReversed() bool {
	return r.hasSeparateAudio() && len(r.spills) > 0 && r.spills[0].from == term
}

// toneNoun words a tone's name as a noun, as in "busy tone" and "high tone".
func toneNoun(name string) string { return strings.TrimSuffix(name, "-tone") + " tone" }

// listSteps adds the steps whose names depend on the whole call.
func (r *callReader) listSteps() {
	for _, wink := range []*period{r.wink, r.ackWink} {
		if wink != nil {
			r.addStep(between(wink.from, wink.to), term, "wink")
		}
	}
	switch {
	case r.answer == nil || r.answer.cutStart:
	case r.aniIsOnRequest():
		r.addStep(pcm.Span{Start: r.answer.from}, term, "request for ANI")
	default:
		r.addStep(pcm.Span{Start: r.answer.from}, term, "answer")
	}
	for _, t := range r.tones {
		r.addStep(t.ev.Span, r.senderOfSound(t.from), toneNoun(t.ev.Name))
	}
	for _, t := range r.result.TTY {
		r.addStep(t.Span, t.From, t.Medium())
	}
	for _, end := range []cama.End{orig, term} {
		name := "hit"
		if r.mayFlash(end) {
			name = "flash"
		}
		for _, b := range r.breaks[end] {
			r.addStep(b, end, name)
		}
		if r.hasReleased(end) {
			r.addStep(pcm.Span{Start: r.releasedAt[end]}, end, "disconnect")
		}
	}
	for _, t := range r.transfers {
		if len(t.keys) > 0 {
			r.addStep(t.keysSpan(), term, t.code())
		}
	}
}

// mayFlash reports whether an end could be a PSAP, whose breaks are flashes.
func (r *callReader) mayFlash(end cama.End) bool { return end == term && r.couldBe(trunkToPSAP) }

// listUnseen lists what the recording could not show.
func (r *callReader) listUnseen() {
	c := &r.result
	if c.Trunk == "" {
		names := make([]string, len(c.Trunks))
		for i, t := range c.Trunks {
			names[i] = string(t)
		}
		r.addUnseen("the kind of trunk: the signals fit " + plain.List(names, "and"))
	}
	r.listMissingHookStates()
	r.listMissingAudio()
	if !r.seizureSeen() && r.anyOffHook(func(p period) bool { return p.cutStart }) {
		r.addUnseen("the start of the call: it was under way already")
	}
	if (r.callerWasOffHook() || r.answer != nil) && r.end() == r.watchedUntil {
		r.addUnseen("the end of the call: it outlasts the recording")
	}
	if r.channels[orig].Partial && r.hasAudio(orig) {
		r.addUnseen("the sounds that were not listened for")
	}
	if r.looksLikeNoANIDisplay() {
		r.addUnseen("the ANI: there was no wink and no spill, as with a PSAP that has no ANI display")
	}
	r.listUnread()
	if r.hasGap(c.Start, c.End()) {
		r.addUnseen("whatever was in the audio that was lost")
	}
	for _, what := range r.overflows {
		r.addUnseen(what)
	}
}

func (r *callReader) listMissingHookStates() {
	equipment := r.result.Trunk.Equipment
	switch {
	case r.hooksReversed: // that is listed as a problem
	case !r.hasHookStates(orig) && !r.hasHookStates(term):
		r.addUnseen("seizure, wink, answer and disconnect: there are no hook states")
	case !r.hasHookStates(orig):
		r.addUnseen("the seizure, and which end released: there are no hook states of the " + equipment(orig))
	case !r.hasHookStates(term):
		r.addUnseen("wink, answer, and which end released: there are no hook states of the " + equipment(term))
	}
}

func (r *callReader) listMissingAudio() {
	noAudio := !r.hasAudio(orig) && !r.hasAudio(term)
	switch {
	case r.hasSeparateAudio():
	case noAudio && len(r.spills) > 0: // they came as RTP events
		r.addUnseen("tones and TTY text: there is no audio")
	case noAudio:
		r.addUnseen("numbers, tones and TTY text: there is no audio")
	case !r.hasAudio(orig) && len(r.spills) == 0:
		r.addUnseen("the numbers: there is no audio of the " + r.result.Trunk.Equipment(orig))
	default:
		r.addUnseen("which end sent each sound: the audio is of one direction, or of both mixed")
	}
}
