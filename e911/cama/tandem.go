package cama

import (
	"cmp"
	"strings"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// This file is the tandem's side of a transfer.

const (
	// decisionTimeout is how long the user has to accept or refuse a code.
	decisionTimeout = 4 * time.Second
	// refusalTone is how long 120 ipm is sent when a transfer fails.
	refusalTone = 3 * time.Second
)

func (o *originator) flashed(length time.Duration) {
	l := &o.cfg.Limits
	if !l.Flash.Allows(length) {
		o.trouble("the flash lasted %v: %s is allowed", length, allowed(l.Flash))
	}
	switch {
	case o.state == ThreeWay:
		if o.transfer().Result != TransferBusy { // then nobody was added, and the flash only ends the tone
			o.transferIs(TransferDropped)
		}
		o.releaseAddedParty()
	case o.state == Transferring:
		if o.deciding {
			o.transferIs(TransferDropped)
		}
		o.backToTalking()
	case o.cfg.NoTransfers:
		o.beginTransfer(o.far.since - length)
		o.transferIs(TransferNoDialTone)
	default:
		o.beginTransfer(o.far.since - length)
		o.enter(Transferring)
		o.reply(o.far.since, l.DialTone.Send, o.giveDialTone)
	}
}

func (o *originator) giveDialTone() {
	o.dialing, o.transfer().Result = true, TransferNotDialed
	o.keysFrom, o.codeDoubt = o.now-edgeError, ""
	o.play(tones.Dial)
	o.after(o.cfg.Limits.FirstDigitTimeout, func() {
		o.transferIs(TransferNotDialed)
		o.failTransfer(tones.Reorder)
	})
}

func (o *originator) awaitsDigits() bool { return o.state == Transferring && o.dialing }

// heardKeys takes the presses of a run that it has not had yet.
func (o *originator) heardKeys(run dtmf.Run) {
	if !o.awaitsDigits() || run.End() < o.keysFrom {
		return
	}
	o.play("")
	if run.Phase == pcm.Began {
		o.after(o.cfg.Limits.NextDigitTimeout, o.requestTransfer)
	}
	o.codeDoubt = cmp.Or(o.codeDoubt, run.Doubt)
	for _, press := range run.Presses {
		if press.Start >= o.keysFrom {
			o.keysFrom = press.Start + 1
			o.dialed(press.Key)
		}
	}
}

func (o *originator) dialed(digit dtmf.Key) {
	if !o.awaitsDigits() {
		return
	}
	o.play("")
	t := o.transfer()
	if digit != '#' {
		t.Code += digit.String()
	}
	if digit == '#' || codeComplete(t.Code) {
		o.requestTransfer()
	} else {
		o.after(o.cfg.Limits.NextDigitTimeout, o.requestTransfer)
	}
}

// codeComplete tells whether no digit can follow. Seven digits may be the start
// of ten, so only # or a pause ends them.
func codeComplete(code string) bool {
	if strings.HasPrefix(code, "*") {
		return len(code) == len("*11")
	}
	return len(strings.TrimPrefix(code, "1")) == fullDigits
}

func (o *originator) requestTransfer() {
	if o.codeDoubt != "" {
		o.trouble("the transfer code %s is in doubt, so it was refused: %s", o.transfer().Code, o.codeDoubt)
		o.refuseTransfer()
		return
	}
	o.dialing, o.deciding = false, true
	o.after(decisionTimeout, o.refuseTransfer)
	o.transferIs(TransferDialed)
	o.report(TransferRequested, o.transfer().Code)
}

func (o *originator) refuseTransfer() {
	o.transferIs(TransferInvalid)
	o.failTransfer(tones.HighTone)
}

func (o *originator) failTransfer(tone string) {
	o.dialing, o.deciding = false, false
	o.play(tone)
	o.after(refusalTone, o.backToTalking)
}

func (o *originator) backToTalking() {
	o.dialing, o.deciding = false, false
	o.play("")
	o.enter(Talking)
}

func (o *originator) releaseAddedParty() {
	if o.callerGone {
		o.hangUp()
		return
	}
	o.report(AddedPartyReleased, "")
	o.backToTalking()
}

func (o *originator) transferCommand(op Op) error {
	deciding := o.state == Transferring && o.deciding
	switch {
	case deciding && op == RefuseTransfer:
		o.refuseTransfer()
	case deciding && op == AcceptTransfer:
		o.deciding = false
		o.enter(ThreeWay)
		o.play(tones.Ringback)
		o.transferIs(TransferRinging)
	case o.state != ThreeWay:
		return o.wrongState()
	case op == AddedPartyBusy:
		o.play(tones.Busy)
		o.transferIs(TransferBusy)
	case op == AddedPartyOffHook:
		o.timer = timer{}
		o.play("")
		o.transferIs(TransferConnected)
	case op != AddedPartyOnHook:
		return o.wrongState()
	case o.timer.do == nil:
		o.after(o.cfg.Limits.AddedPartyHold.Send, o.releaseAddedParty)
	}
	return nil
}
