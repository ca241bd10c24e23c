package cama

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/tones"
)

// pauseAfterWink keeps an answer apart from the acknowledging wink before it.
const pauseAfterWink = 250 * ms

// A terminator is the role of the end that is seized.
type terminator struct {
	*Machine
	madeBusy bool
	// farClear is set, in Releasing, once the far end has disconnected. It may
	// have seized the trunk again since.
	farClear bool
	arrival
}

// An arrival is what a terminator knows of the call in hand.
type arrival struct {
	winks        hooktime.Winks // this end's own
	winkEnd      time.Duration
	listening    bool // for spills
	answerWanted bool
	outcome      Outcome // if the call were to end now
	code         string  // to dial when dial tone comes
	flashing     bool
	flashedAt    time.Duration // of a flash that dial tone may yet follow
	// undrop takes back that a flash dropped the added party. Dial tone shows that
	// the party had gone already.
	undrop func()
}

func (t *terminator) command(c Command) error {
	switch c.Op {
	case Answer:
		return t.answerCommand()
	case HangUp:
		return t.hangUp()
	case MakeBusy:
		if t.state != Idle {
			return t.wrongState()
		}
		t.madeBusy = true
		t.setHook(true)
		t.enter(Blocked)
		return nil
	case Flash, StartTransfer:
		return t.flashCommand(c)
	case SendDTMF:
		if err := t.sendDTMF(c.Text); err != nil {
			return err
		}
		if t.transferAt(TransferNotDialed) {
			t.transfer().Code, _ = checkDigits(c.Text)
			t.transferIs(TransferDialed)
		}
		return nil
	}
	return t.wrongEnd()
}

func (t *terminator) engaged() bool { return t.state.inCall() || t.madeBusy }

func (t *terminator) farChanged(time.Duration) {
	if t.state == Idle && t.far.off {
		t.seized()
	}
}

func (t *terminator) farHeld() timer {
	gone := t.far.since + t.cfg.Limits.CallerDisconnect
	switch {
	case t.far.off || t.madeBusy:
	case t.state.inCall():
		return timer{gone, t.disconnected}
	case t.state == Blocked, t.state == Releasing && !t.farClear:
		return timer{gone, t.farCleared}
	}
	return timer{}
}

func (t *terminator) seized() {
	t.beginCall(t.far.since)
	t.arrival = arrival{outcome: Abandoned}
	if t.cfg.NoANI {
		t.call.unseen("the ANI: this PSAP has no ANI display")
		t.ring()
		return
	}
	t.enter(Seized)
	t.reply(t.far.since, t.cfg.Limits.WinkDelay.Send, func() {
		t.wink(func() {
			t.winkEnd, t.listening = t.now, true
			t.enter(Outpulsing)
			t.awaitSpill()
		})
	})
}

func (t *terminator) wink(then func()) {
	t.winks.Add(t.cfg.Limits.Wink.Send)
	t.setHook(true)
	t.after(t.cfg.Limits.Wink.Send, func() {
		t.setHook(false)
		then()
	})
}

func (t *terminator) awaitSpill() {
	t.after(t.cfg.Limits.SpillTimeout+t.cfg.Latency, t.spillOverdue)
}

// spillOverdue lets the call go on: it is an emergency with or without a number.
func (t *terminator) spillOverdue() {
	missing := "ANI"
	switch {
	case t.cfg.Trunk == PBX && !t.own.off:
		t.trouble("no called number within %v", t.cfg.Limits.SpillTimeout)
		t.requestANI()
		return
	case t.call.ANI.Kind == "":
		t.call.ANI = ANI{Kind: Unreadable, Problem: fmt.Sprintf("no spill within %v", t.cfg.Limits.SpillTimeout)}
	case t.cfg.Trunk == FGD:
		missing = "called number"
	default:
		missing = "pANI"
	}
	t.trouble("no %s within %v", missing, t.cfg.Limits.SpillTimeout)
	t.addressed()
}

func (t *terminator) requestANI() {
	t.setHook(true)
	t.awaitSpill()
}

func (t *terminator) hear(in Input) {
	switch in := in.(type) {
	case HeardSpill:
		if t.call != nil && in.Start >= t.call.Start {
			t.heardSpill(in)
		}
	case HeardTone:
		if t.state.inCall() {
			t.heardTone(in.Event)
		}
	}
}

// wantsLateSpill tells whether a call that has been put through still lacks its ANI, or the
// second field of Feature Group D.
func (t *terminator) wantsLateSpill() bool {
	lacksCalled := t.cfg.Trunk == FGD && len(t.call.Spills) == 1
	return !t.cfg.NoANI && (t.call.ANI.Kind == Unreadable || lacksCalled)
}

func (t *terminator) heardSpill(heard HeardSpill) {
	sig := split(heard.Signals)
	switch {
	case sig.stray():
		return
	case t.state == Releasing && heard.Start > t.call.End():
		return
	case !t.listening && (!sig.opened || !t.wantsLateSpill()):
		return
	}
	s := t.call.AddSpill(t.cfg.Format, heard.Spill)
	t.report(SpillRead, s.Meaning)
	if s.Problem != "" {
		t.trouble("%v", s)
	}
	if t.state != Outpulsing || !t.listening {
		return
	}
	switch trunk := t.cfg.Trunk; {
	case !t.own.off && (trunk == PBX || trunk == Office && s.Field == FieldCalled):
		t.requestANI()
		if s.ANI.Kind != "" && s.Problem == "" {
			t.addressed() // the called number was left out
		}
	case s.Field == FieldCalled && trunk != FGD,
		s.Field == FieldANI && (trunk == FGD || trunk == EMF && sig.ending != stp):
		t.awaitSpill()
	default:
		t.addressed()
	}
}

// addressed follows the last spill.
func (t *terminator) addressed() {
	t.listening = false
	l := &t.cfg.Limits
	switch {
	case t.cfg.Trunk == FGD:
		t.wink(func() { t.after(pauseAfterWink, t.ring) })
	case t.call.ANI.Kind == TestANI:
		t.outcome = TestFailed
		t.enter(Testing)
		t.timer = timer{t.winkEnd + l.TestTone.Send, func() {
			t.outcome = TestPassed
			t.play(tones.Busy)
		}}
	default:
		t.ring()
	}
}

func (t *terminator) ring() {
	t.enter(Ringing)
	if t.answerWanted {
		t.answer()
	} else {
		t.play(tones.Ringback)
	}
}

func (t *terminator) answerCommand() error {
	switch t.state {
	case Seized, Outpulsing:
		t.answerWanted = true
	case Ringing:
		t.answer()
	default:
		return t.wrongState()
	}
	return nil
}

func (t *terminator) answer() {
	t.play("")
	t.setHook(true)
	t.outcome, t.call.AnsweredAt = Answered, t.now
	t.enter(Talking)
}

func (t *terminator) flashCommand(c Command) error {
	var code string
	if c.Op == StartTransfer {
		var err error
		if code, err = checkDigits(c.Text); err != nil {
			return err
		}
	}
	switch {
	case !t.cfg.Trunk.EndsAtPSAP():
		return fmt.Errorf("%s trunks have no flash: only psap and emf do", t.cfg.Trunk)
	case t.state != Talking:
		return t.wrongState()
	}
	t.code, t.flashing = code, true
	t.play("")
	t.enter(Transferring)
	// The tandem must be sure of the answer, or of the end of the last flash.
	t.timer = timer{t.own.since + t.answerTime(t.winks) + hooktime.Margin, t.flash}
	return nil
}

// transferAt tells whether the latest transfer has one of the given results.
func (t *terminator) transferAt(results ...TransferResult) bool {
	return len(t.call.Transfers) > 0 && slices.Contains(results, t.transfer().Result)
}

func (t *terminator) flash() {
	t.undrop = nil
	if t.transferAt(TransferDialed, TransferRinging) { // a busy party was never added
		before := *t.transfer()
		t.undrop = func() {
			if i := slices.IndexFunc(t.call.Transfers, func(x Transfer) bool { return x.Start == before.Start }); i >= 0 {
				t.call.Transfers[i] = before
			}
		}
		t.transferIs(TransferDropped)
	}
	if t.code != "" {
		t.beginTransfer(t.now)
	}
	t.flashedAt = t.now
	t.setHook(false)
	t.after(t.cfg.Limits.Flash.Send, func() {
		t.flashing = false
		t.setHook(true)
		if t.code == "" {
			t.enter(Talking)
			return
		}
		t.after(t.cfg.Limits.DialTone.Max+toneRecognition+t.cfg.Latency, t.noDialTone)
	})
}

func (t *terminator) noDialTone() {
	t.trouble("no dial tone within %v of the flash, so %s was not dialled", t.cfg.Limits.DialTone.Max, t.code)
	t.code = ""
	t.transferIs(TransferNoDialTone)
	t.enter(Talking)
}

func (t *terminator) heardTone(tone tones.Event) {
	switch tone.Name {
	case tones.Dial, tones.RecallDial:
		t.heardDialTone(tone.Start)
	case tones.HighTone, tones.Reorder:
		if t.transferAt(TransferDialed) {
			t.transferIs(TransferInvalid)
		}
	case tones.Busy:
		if t.transferAt(TransferDialed, TransferRinging) {
			t.transferIs(TransferBusy)
		}
	case tones.Ringback:
		if t.transferAt(TransferDialed) {
			t.transferIs(TransferRinging)
		}
	}
}

func (t *terminator) heardDialTone(start time.Duration) {
	flashedAt := t.flashedAt
	if flashedAt == 0 || t.flashing || start < flashedAt {
		return
	}
	t.flashedAt = 0
	if t.undrop != nil {
		t.undrop()
	}
	if t.code == "" {
		// Only now is a plain flash known to have begun a transfer.
		t.beginTransfer(flashedAt)
		t.transferIs(TransferNotDialed)
		return
	}
	t.transfer().Result = TransferNotDialed
	// Latency is not allowed for: were it overstated, the digits would be early.
	t.timer = timer{start + t.cfg.Limits.TransferDelay.Send, func() {
		t.transfer().Code = t.code
		t.transferIs(TransferDialed)
		t.send(SendDigits{t.code}, func() { t.enter(Talking) })
		t.code = ""
	}}
}

func (t *terminator) hangUp() error {
	switch {
	case t.madeBusy:
		t.madeBusy = false
		t.setHook(false)
		t.enter(Releasing)
		t.farCleared()
		return nil
	case !t.state.inCall():
		return t.wrongState()
	case t.outcome == Abandoned:
		t.outcome = Refused
	}
	// On-hook means nothing to a far end that has seen no lasting off-hook.
	silent := t.state < Talking && (!t.own.off || t.state == Seized || t.cfg.Trunk == FGD)
	t.setHook(false)
	t.farClear = false
	t.release(t.now, Terminating, t.outcome)
	if silent {
		t.play(tones.Reorder)
	}
	patience := t.cfg.Limits.Disconnect + stuckTimeout
	if t.outcome == Answered && t.cfg.Trunk.EndsAtPSAP() && t.now-t.call.AnsweredAt > t.answerTime(t.winks) {
		// The tandem has seen the answer, and may be holding this PSAP as an added party.
		patience = max(patience, t.cfg.Limits.AddedPartyHold.Send+t.cfg.Limits.Disconnect)
	}
	t.after(patience, func() {
		t.settle(Blocked)
		t.play(tones.Reorder)
	})
	return nil
}

func (t *terminator) disconnected() {
	if t.outcome == Answered && t.call.AnsweredAt > t.far.since {
		t.outcome, t.call.AnsweredAt = Abandoned, 0
	}
	t.setHook(false)
	t.release(t.far.since, Originating, t.outcome)
	t.farCleared()
}

func (t *terminator) farCleared() {
	t.farClear = true
	t.play("")
	t.enter(Releasing)
	t.timer = timer{max(t.own.since, t.far.since) + t.cfg.Limits.Guard, func() {
		t.settle(Idle)
		if t.far.off {
			t.seized()
		}
	}}
}
