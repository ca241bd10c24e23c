package cama

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// progressWindow is how long after the ANI a busy tone still means that the call
// failed, where there is no answer signal to tell.
const progressWindow = 10 * time.Second

// An originator is the role of the end that seizes the trunk.
type originator struct {
	*Machine
	waiting []mf.Signals // the spills of a call to place when the trunk is clear
	added   bool         // the PSAP is an added party, and does not control the call
	attempt
}

// An attempt is what an originator knows of the call in hand.
type attempt struct {
	unsent    []mf.Signals
	onRequest bool // the last spill waits for the far end to go off-hook
	asking    bool // and is waiting now
	// supervised is set once the far end is off-hook for good, so that an on-hook
	// is a flash or a disconnect.
	supervised   bool
	acknowledged bool
	winks        hooktime.Winks // the far end's, accepted or not
	winkEnd      time.Duration
	progressBy   time.Duration // the end of the progressWindow
	outcome      Outcome       // if the call were to end now
	callerGone   bool
	dialing      bool          // the digits of a transfer are being collected
	keysFrom     time.Duration // a press that starts before this is no new digit of the code
	codeDoubt    string        // why the code so far may be wrong
	deciding     bool          // and now the user must accept or refuse them
}

func (o *originator) command(c Command) error {
	switch c.Op {
	case Place:
		return o.place(c)
	case PlaceAdded:
		if !o.cfg.Trunk.EndsAtPSAP() {
			return o.wrongEnd()
		}
		return o.place(c)
	case HandOver:
		if !o.engaged() || !o.added {
			return errors.New("the far end is not an added party")
		}
		o.added = false
		return nil
	case CallerLeft:
		if o.state == ThreeWay {
			o.callerGone = true
			return nil
		}
		fallthrough
	case HangUp:
		switch {
		case o.waiting != nil:
			o.waiting = nil
		case !o.state.inCall():
			return o.wrongState()
		default:
			o.hangUp()
		}
		return nil
	case SendDTMF:
		return o.sendDTMF(c.Text)
	case AcceptTransfer, RefuseTransfer, AddedPartyBusy, AddedPartyOffHook, AddedPartyOnHook:
		return o.transferCommand(c.Op)
	}
	return o.wrongEnd()
}

func (o *originator) engaged() bool { return o.state.inCall() || o.waiting != nil }

func (o *originator) place(c Command) error {
	if o.engaged() {
		return errors.New("there is a call already")
	}
	spills, err := o.cfg.spillsFor(c)
	if err != nil {
		return err
	}
	o.added = c.Op == PlaceAdded
	if o.state == Releasing {
		o.waiting = spills
	} else {
		o.seize(spills)
	}
	return nil
}

// spillsFor returns the spills that a Place command asks for.
func (f Format) spillsFor(c Command) ([]mf.Signals, error) {
	if len(c.Spills) == 0 {
		return f.Build(c.Address)
	}
	spills := make([]mf.Signals, len(c.Spills))
	for i, signals := range c.Spills {
		if len(signals) == 0 || slices.Max(signals) > mf.ST3P {
			return nil, fmt.Errorf("spill %d is empty or is not MF signals", i+1)
		}
		spills[i] = slices.Clone(signals)
	}
	return spills, nil
}

func (o *originator) seize(spills []mf.Signals) {
	o.beginCall(o.now)
	o.attempt = attempt{outcome: Abandoned}
	if !o.cfg.NoANI {
		o.unsent = spills
		o.onRequest = len(spills) > 1 && (o.cfg.Trunk == PBX || o.cfg.Trunk == Office)
		// The record names the caller even if the spills never go out.
		for _, signals := range spills {
			o.call.AddSpill(o.cfg.Format, mf.Spill{Signals: signals})
		}
		o.call.Spills = nil
	}
	switch {
	case o.raw.off || o.far.off:
		o.call.Outcome = FarEndBusy
		o.trouble("the %s is off-hook, so the trunk was not seized", o.farName())
		o.out = append(o.out, *o.call)
		o.call = nil
	case o.cfg.NoANI:
		o.setHook(true)
		o.enter(Ringing)
	default:
		o.setHook(true)
		o.enter(Seized)
	}
}

func (o *originator) farName() string { return o.cfg.Trunk.Equipment(Terminating) }

func (o *originator) farChanged(lasted time.Duration) {
	if o.state.inCall() && !o.supervised && !o.far.off {
		o.winks.Add(lasted)
	}
	switch off := o.far.off; {
	case o.state == Idle && off:
		o.enter(Blocked)
	case o.state == Blocked && !off:
		o.enter(Releasing)
	case !o.state.inCall():
	case o.supervised && o.added && off:
		o.report(CameBack, "")
	case o.supervised && o.added:
		o.report(WentOnHook, "")
	case o.supervised:
		if off && o.cfg.Trunk.EndsAtPSAP() && o.state >= Talking {
			o.flashed(lasted)
		}
	case o.state == Seized && !off:
		o.winked(lasted)
	case o.asking && off:
		o.requested(o.far.since)
	case o.cfg.Trunk == FGD && !off && !o.acknowledged:
		o.acknowledged = o.judgeWink("acknowledging wink", lasted)
	case !off && len(o.unsent) == 0:
		o.trouble("an off-hook of %v was too short for an answer", lasted)
	}
}

func (o *originator) farHeld() timer {
	l := &o.cfg.Limits
	switch off := o.far.off; {
	case o.state == Releasing && o.own.off:
	case o.state == Releasing && off && o.call != nil && o.far.since > o.call.End():
		// It has released and then made itself busy, as one that stops sending SF has.
		return timer{max(o.own.since, o.far.since) + l.Guard, func() { o.cleared(Blocked) }}
	case o.state == Releasing && off:
		return timer{max(o.own.since, o.far.since) + stuckTimeout, func() { o.cleared(Blocked) }}
	case o.state == Releasing:
		return timer{max(o.own.since, o.far.since) + l.Guard, func() { o.cleared(Idle) }}
	case !o.state.inCall(), o.supervised && o.added:
	case o.supervised && !off:
		return timer{o.far.since + l.Disconnect, o.disconnected}
	case o.state == Seized && off:
		return timer{o.far.since + o.answerTime(o.winks), o.offHookForWink}
	case o.state == Seized:
		return timer{o.own.since + l.WinkTimeout.Send + o.cfg.Latency, o.noWink}
	case o.state == Ringing && off && !o.supervised:
		// Taking a hit or a late wink for the answer would lose the call.
		return timer{o.far.since + o.answerTime(o.winks), o.answered}
	}
	return timer{}
}

func (o *originator) cleared(s State) {
	o.settle(s)
	if spills := o.waiting; spills != nil {
		o.waiting = nil
		o.seize(spills)
	}
}

// judgeWink tells whether a pulse is taken for a wink, and notes a bad length.
func (o *originator) judgeWink(name string, length time.Duration) bool {
	l := &o.cfg.Limits
	if length < l.MinWink || length > l.MaxWink {
		o.trouble("an off-hook of %v is no %s: %s is allowed", length, name, allowed(l.Wink))
		return false
	}
	if !l.Wink.Allows(length) {
		o.trouble("the %s lasted %v: %s is allowed", name, length, allowed(l.Wink))
	}
	return true
}

func (o *originator) winked(length time.Duration) {
	if o.judgeWink("wink", length) {
		o.winkEnd = o.far.since
		o.enter(Outpulsing)
		o.reply(o.winkEnd, o.cfg.Limits.Outpulse.Send, o.outpulse)
	}
}

func (o *originator) noWink() {
	o.trouble("no wink within %v", o.cfg.Limits.WinkTimeout.Send)
	o.outcome = NoWink
	o.hangUp()
}

func (o *originator) offHookForWink() {
	if o.cfg.Trunk.EndsAtPSAP() && o.call.ANI.Kind != TestANI {
		o.trouble("the PSAP answered without a wink, so no ANI was sent")
		o.unsent = nil
		o.answered()
		return
	}
	o.trouble("the %s went off-hook and stayed so, where a wink was due", o.farName())
	o.outcome = FarEndBusy
	o.hangUp()
}

func (o *originator) outpulse() {
	signals, start := o.unsent[0], o.now
	o.unsent = o.unsent[1:]
	o.send(SendSpill{signals}, func() {
		sent := sentSpill(signals, pcm.Span{Start: start, Duration: o.now - start})
		o.report(SpillRead, o.call.AddSpill(o.cfg.Format, sent).Meaning)
		o.outpulsed()
	})
}

func (o *originator) outpulsed() {
	l := &o.cfg.Limits
	switch {
	case len(o.unsent) == 1 && o.onRequest && o.far.off:
		o.requested(o.now + o.cfg.Latency)
	case len(o.unsent) == 1 && o.onRequest:
		o.asking = true
		// The far end waits as long for a spill that it may have missed.
		o.after(l.SpillTimeout+o.cfg.Latency, func() {
			o.trouble("no request for ANI within %v", l.SpillTimeout)
			o.enter(Ringing)
		})
	case len(o.unsent) > 0:
		o.after(l.Gap.Send, o.outpulse)
	case o.onRequest:
		o.outcome, o.progressBy = Answered, o.now+progressWindow
		o.call.unseen("whether an attendant answered: the trunk has no signal for it")
		o.enter(Talking)
	case o.call.ANI.Kind == TestANI:
		o.enter(Testing)
		o.timer = timer{o.winkEnd + l.TestTone.Max + toneRecognition, o.noTestTone}
	default:
		o.enter(Ringing)
	}
}

func (o *originator) requested(at time.Duration) {
	o.asking, o.supervised = false, true
	o.enter(Outpulsing)
	o.reply(at, o.cfg.Limits.Outpulse.Send, o.outpulse)
}

func (o *originator) answered() {
	if o.cfg.Trunk == FGD && !o.acknowledged {
		o.trouble("no acknowledging wink came before the answer")
	}
	o.supervised, o.outcome, o.call.AnsweredAt = true, Answered, o.far.since
	o.enter(Talking)
}

// toneRecognition is allowed for a receiver to name a tone after it has begun.
const toneRecognition = 2 * time.Second

func (o *originator) noTestTone() {
	o.trouble("no 60 ipm tone within %v of the wink", o.cfg.Limits.TestTone.Max)
	o.outcome = TestFailed
	o.hangUp()
}

func (o *originator) hear(in Input) {
	switch in := in.(type) {
	case HeardKeys:
		o.heardKeys(in.Run)
	case HeardDigit:
		o.dialed(in.Key)
	case HeardTone:
		if o.state.inCall() && in.End() >= o.call.Start {
			o.heardTone(in.Event)
		}
	}
}

func (o *originator) heardTone(t tones.Event) {
	l := &o.cfg.Limits
	switch {
	case t.Name == tones.Ringback:
		o.progressBy = 0
	case t.Name != tones.Busy && t.Name != tones.Reorder || o.outcome == TestPassed:
	case o.state == Testing && t.Name == tones.Busy && t.Start > o.winkEnd+l.TestTone.Max:
		o.noTestTone()
	case o.state == Testing && t.Name == tones.Busy:
		o.outcome = TestPassed
		o.reply(t.Start, l.TestHold.Send, o.hangUp)
	case o.state == Testing:
		o.trouble("the test call got %s tone, not 60 ipm", t.Name)
		o.outcome = TestFailed
		o.hangUp()
	case !o.supervised && !o.far.off && t.Doubt == "":
		o.trouble("the %s sent %s tone", o.farName(), t.Name)
		o.outcome = FarEndBusy
		o.hangUp()
	case t.Start < o.progressBy:
		// The caller is listening by now, so it is for the caller to hang up.
		o.trouble("the %s sent %s tone", o.farName(), t.Name)
		o.outcome, o.progressBy = FarEndBusy, 0
	}
}

func (o *originator) hangUp() {
	if o.state == ThreeWay {
		o.report(AddedPartyReleased, "")
	}
	o.setHook(false)
	if o.added && o.supervised && !o.far.off {
		o.release(o.far.since, Terminating, o.outcome)
		return
	}
	o.release(o.now, Originating, o.outcome)
}

func (o *originator) disconnected() {
	if o.outcome == Abandoned {
		o.outcome = Refused
	}
	o.release(o.far.since, Terminating, o.outcome)
	o.reply(o.far.since, o.cfg.Limits.Release.Send, func() { o.setHook(false) })
}
