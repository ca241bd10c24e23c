package router

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
)

// This file follows the parties of a call as they answer and leave.

// lastDigit is allowed for the rest of a code's last digit, which is recognised
// while it still sounds.
const lastDigit = 200 * time.Millisecond

// A call has up to three parties.
type call struct {
	number int
	caller Port
	office Office
	// service, ani and pani are kept for every transfer of the call.
	service   Service
	ani, pani string

	answered, callerGone bool
	// control is the party that can transfer and disconnect. It is nil only while
	// the call is orphaned.
	control, added *leg
	holdUntil      time.Duration // for an added party that is on-hook
	digitsUntil    time.Duration
}

// A leg is a party other than the caller.
type leg struct {
	port Port
	psap *PSAP // nil on an ordinary line
	// psaps are those that may take the leg, best first.
	psaps            []*PSAP
	tried            []Port
	triedAtNight     []*PSAP // those whose night number has been called
	answered, onHook bool
}

func (c *call) leg(port Port) *leg {
	if c.added != nil && c.added.port == port {
		return c.added
	}
	return c.control
}

// orphaned tells whether the PSAP has left while the added party is on hold. Its
// machine timed the hold until then, and the router times the rest (3.2.6.2 D).
func (c *call) orphaned() bool { return c.control == nil }

// offHook follows an answer, or an added party's return.
func (r *Router) offHook(c *call, l *leg) {
	if l.answered && !l.onHook {
		return
	}
	l.answered, l.onHook = true, false
	switch {
	case c.orphaned():
		r.handOver(c)
	case l == c.added:
		r.act(c, c.control.port, cama.AddedPartyOffHook, "the added party is connected")
	case !c.answered:
		c.answered = true
		r.act(c, c.caller, cama.Answer, "")
	}
}

func (r *Router) addedOnHook(c *call) {
	if !c.added.onHook {
		c.added.onHook, c.holdUntil = true, r.now+r.hold
		r.act(c, c.control.port, cama.AddedPartyOnHook, fmt.Sprintf("the added party has hung up, and is held for %v", r.hold))
	}
}

func (r *Router) addedBusy(c *call) {
	c.added = nil
	r.act(c, c.control.port, cama.AddedPartyBusy, "the added party is busy")
}

func (r *Router) handOver(c *call) {
	l := c.added
	c.control, c.added = l, nil
	l.psaps = r.lastResorts(c, l.psaps) // in case it never answers
	r.act(c, l.port, cama.HandOver, "the caller stays with the added party")
}

// legEnded follows the end of a leg that the router did not release.
func (r *Router) legEnded(c *call, l *leg, outcome cama.Outcome) {
	t := r.trunks[l.port]
	r.detach(l.port)
	if !l.answered {
		why := fmt.Sprintf("%v did not take the call (%s)", l.port, outcome)
		if t.maintenance = outcome == cama.NoWink; t.maintenance {
			why = fmt.Sprintf("%v gave no wink, and goes on the maintenance list", l.port)
		}
		if p := l.psap; p != nil && p.Overflows && outcome == cama.FarEndBusy {
			l.psaps = append(slices.DeleteFunc(l.psaps, func(other *PSAP) bool { return other == p }), p)
		}
		r.act(c, l.port, "", why)
		if r.hunt(c, l) {
			return
		}
	}
	switch {
	case l == c.added && !l.answered:
		r.addedBusy(c)
	case l == c.added && !c.orphaned():
		r.addedOnHook(c)
		c.added = nil
	case !l.answered:
		r.end(c, "no PSAP can take the call")
	case l == c.added || c.added == nil || c.callerGone:
		r.end(c, "the answering end has hung up: the call is released")
	case c.added.onHook:
		c.control = nil
		r.act(c, l.port, "", "the PSAP has hung up: the caller waits out the added party's hold")
	default:
		r.handOver(c)
	}
}

func (r *Router) callerLeft(c *call) {
	c.callerGone = true
	r.detach(c.caller)
	if c.added == nil || c.orphaned() {
		r.end(c, "the caller has hung up: the call is released")
		return
	}
	r.act(c, c.control.port, cama.CallerLeft, "the caller has hung up: the PSAP stays with the added party")
}

// end releases whoever is left.
func (r *Router) end(c *call, reason string) {
	r.act(c, c.caller, "", reason)
	r.release(c, c.added, "")
	r.release(c, c.control, "")
	r.release(c, &leg{port: c.caller}, "")
	r.calls = slices.DeleteFunc(r.calls, func(other *call) bool { return other == c })
}

// release hangs up on a leg, if there is one and its port is still the call's.
func (r *Router) release(c *call, l *leg, reason string) {
	if l != nil && r.trunks[l.port] != nil && r.trunks[l.port].call == c {
		r.detach(l.port)
		r.act(c, l.port, cama.HangUp, reason)
	}
}

func (r *Router) detach(port Port) {
	if r.trunks[port].call = nil; port.Group == "" {
		delete(r.trunks, port)
	}
}
