package town

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/e911/router"
)

// This file is the scripts of call takers, and of the tandem's tests of their trunks.

// A taker is what a party at a PSAP knows of its call.
type taker struct {
	// call is the PSAP's number for it, and position is the one that has it.
	call, position int
	// waiting is set while it needs a position. While it is ringing, ringsAt is zero in a
	// key system.
	waiting, ringing bool
	ringsAt          int
	rangAt           time.Duration
	// transfer is how the latest has gone, and threeWay whether the tandem has a party to
	// drop. A call taker can hear both.
	transfer cama.TransferResult
	threeWay bool
}

func (r *run) command(p *party, op psap.Op, text string) {
	r.give(p.trunk.psap, psap.Command{Position: p.position, Op: op, Call: p.call, Text: text})
}

func (r *run) startCallTaker(p *party) {
	r.startParty(p, func() {
		defer r.hangUp(p)
		if !r.answer(p) || !r.wait(p, patience, func() bool { return !p.added }) || !r.converse(p) || !r.hold(p) {
			return
		}
		for len(p.Transfers) > 0 {
			if !r.transfer(p) {
				return
			}
		}
		r.finish(p)
	})
}

// answer waits until the call has rung for a while, and tells whether it was then answered.
func (r *run) answer(p *party) bool {
	p.position = 0
	r.wait(p, longestWait, func() bool {
		if p.ringing && r.now >= p.rangAt+ringTime && p.position == 0 {
			p.position = cmp.Or(p.ringsAt, p.trunk.psap.nextInKeySystem(p.call))
		}
		return p.position != 0
	})
	switch {
	case r.over(p):
		return false
	case p.position == 0:
		r.lose(p.caller, fmt.Sprintf("gives up: no position at %s has taken the call in %v", p.name, longestWait))
		p.told = true
		r.pause(p, patience)
		return false
	}
	r.say(p, "answer", fmt.Sprint("answers at position ", p.position))
	r.command(p, psap.Answer, "")
	p.answered = true
	return true
}

// release has the PSAP end a call, whoever is on it.
func (r *run) release(p *party) {
	a := p.trunk.psap
	if a.talker(p.call) == 0 {
		p.trunk.fromPSAP(psap.Order{Op: psap.Release, Appearance: psap.Appearance{Line: p.trunk.port.Member}, Cause: psap.CallRejected})
	}
	for p.position = a.talker(p.call); p.position != 0; p.position = a.talker(p.call) {
		r.command(p, psap.Release, "")
	}
}

// converse has the call taker and the caller type by turns, and then talk.
func (r *run) converse(taker *party) bool {
	turns, talk := taker.TTY, cmp.Or(taker.Talk, talkTime)
	taker.TTY, taker.Talk = nil, 0
	for i, text := range turns {
		typist := []*party{taker, taker.caller}[i%2]
		if text = baudot.Transliterate(text); text == "" {
			continue
		}
		if !r.pause(taker, turnPause) || typist.released {
			break
		}
		typist.typed = false
		r.say(typist, "tty-sent", fmt.Sprintf("types %q on a text telephone", text))
		typist.trunk.fromPerson(cama.Command{Op: cama.SendTTY, Text: text})
		r.wait(taker, stuckAfter, func() bool { return typist.typed })
	}
	return r.pause(taker, talk)
}

// hold plays the story's hold, if it has one, and tells whether the call goes on.
func (r *run) hold(p *party) bool {
	a, length := p.trunk.psap, p.Hold
	if p.Hold = 0; length == 0 {
		return true
	}
	r.command(p, psap.Hold, "")
	if joined := a.talker(p.call); joined != 0 {
		p.position = joined
		return true
	}
	// The call goes back to the queue if its position logs off.
	r.wait(p, length, func() bool { return p.waiting })
	if !r.wait(p, stuckAfter, func() bool { return p.waiting || a.Position(p.position).Call == 0 }) {
		return false
	}
	if !p.waiting {
		r.command(p, psap.Retrieve, "")
	} else if !r.answer(p) {
		return false
	}
	return r.pause(p, talkTime)
}

// transfer dials the story's next code, and tells whether the call taker stays.
func (r *run) transfer(p *party) bool {
	code := p.Transfers[0]
	p.Transfers, p.transfer = p.Transfers[1:], ""
	r.say(p, "transfer", "flashes, and on hearing dial tone dials "+phone(code))
	r.command(p, psap.Transfer, code)
	settled := []cama.TransferResult{cama.TransferConnected, cama.TransferBusy, cama.TransferInvalid}
	if !r.wait(p, patience, func() bool { return slices.Contains(settled, p.transfer) }) || !r.pause(p, talkTime) {
		return false
	}
	if p.transfer == cama.TransferConnected && !p.Drop {
		return false
	}
	if p.transfer == cama.TransferBusy && !r.pause(p, talkTime) { // for the PSAP's equipment to be sure of the tone
		return false
	}
	if p.threeWay {
		r.say(p, "transfer", "flashes to drop the added party")
		r.command(p, psap.Drop, "")
	}
	return r.pause(p, 2*talkTime)
}

// A shiftChange is something that a call taker does apart from any story.
type shiftChange struct {
	at       time.Duration
	psap     int // its place in Town.psaps
	position int
	op       psap.Op
}

// startShiftChange does it as soon as the position is off its call.
func (r *run) startShiftChange(c shiftChange) {
	a := r.points[c.psap]
	r.start(func(await await) {
		await(func() bool { return c.op == psap.Ready || c.op == psap.NotReady || a.Position(c.position).Call == 0 })
		r.give(a, psap.Command{Position: c.position, Op: c.op})
	})
}

// testTrunk plays the tandem's test call, once the trunk is idle.
func (r *run) testTrunk(p *party) {
	var actions []router.Action
	var err error
	p.name = tandemName
	r.wait(p, longestWait, func() bool {
		if len(actions) == 0 {
			actions, err = r.router.Test(nil, r.now, p.Test)
		}
		return !errors.Is(err, router.ErrBusy)
	})
	if err != nil {
		r.lose(p, fmt.Sprint("cannot make its test call: ", err))
		return
	}
	r.stories[actions[0].Call] = p.story
	r.obey(actions)
	tested := r.byPort[p.Test].party
	if p.await(func() bool { return tested.outcome != "" }); !tested.outcome.OK() {
		r.lose(p, fmt.Sprintf("finds %v faulty", p.Test))
	}
}
