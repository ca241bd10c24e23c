package x25

import (
	"errors"
	"fmt"
	"slices"

	"github.com/trunktone/trunktone/isdn/internal/timer"
	"github.com/trunktone/trunktone/isdn/lapd"
)

const (
	packetSize = 128
	window     = 2
	// maxQueued is the number of packets that may wait before messages are refused.
	maxQueued = 64

	clearNotObtainable  = 0x0D
	clearProcedureError = 0x13
	resetProcedureError = 0x05
)

type circuitState uint8

const (
	idle circuitState = iota
	calling
	connected
	resetting
	clearing
)

// A circuit is one logical channel.
type circuit struct {
	*Machine
	number int
	state  circuitState
	timer  timer.Timer // for the answer that the state awaits, or for the pause while idle
	flow
}

// A flow is the data transfer of a call, which a reset starts afresh.
type flow struct {
	queue    []Packet // not yet sent
	partial  []byte   // of the message that is coming
	vs, va   uint8    // the next to send, and the oldest that is unacknowledged
	vr       uint8    // the next to come
	peerBusy bool
}

func (c *circuit) hasCall() bool { return c.state == connected || c.state == resetting }

func (c *circuit) report(kind EventKind, why error) {
	c.out = append(c.out, Event{Kind: kind, Circuit: c.number, Err: why})
}

func (c *circuit) tell(p Packet) {
	p.Channel = c.number
	c.send(p)
}

func (c *circuit) command(cmd Command) error {
	switch {
	case !c.hasCall():
		return ErrNoCall
	case cmd.Clear:
		c.clear(0, noInformation, errors.New("this end cleared the call"))
	case len(cmd.Message) == 0 || len(cmd.Message) > MaxMessage:
		return fmt.Errorf("a message has 1 to %d octets, not %d", MaxMessage, len(cmd.Message))
	case len(c.queue) >= maxQueued:
		return ErrBusy
	default:
		for part := range slices.Chunk(slices.Clone(cmd.Message), packetSize) {
			c.queue = append(c.queue, Packet{Type: Data, More: true, Data: part})
		}
		c.queue[len(c.queue)-1].More = false
		c.transmit()
	}
	return nil
}

func (c *circuit) place() {
	noFacilities := []byte{0}
	c.state = calling
	c.tell(Packet{Type: CallRequest, Called: c.cfg.Calls[c.number-1], Calling: c.cfg.Address, Data: noFacilities})
	c.await("the call")
}

// await clears the call if no answer comes.
func (c *circuit) await(request string) {
	c.clock.Start(&c.timer, c.cfg.Timeout, func() {
		c.clear(clearProcedureError, timeExpired, fmt.Errorf("no answer to %s", request))
	})
}

func (c *circuit) connect() {
	c.state = connected
	c.timer.Stop()
	c.report(EventConnected, nil)
}

// end makes the circuit idle, and reports any call that it had or was placing.
func (c *circuit) end(why error) {
	if c.hasCall() || c.state == calling {
		c.stats.Clears++
		c.report(EventCleared, why)
	}
	c.state, c.flow = idle, flow{}
	c.timer.Stop()
}

func (c *circuit) clear(cause, diagnostic uint8, why error) {
	c.end(why)
	c.state = clearing
	c.tell(Packet{Type: ClearRequest, Cause: c.cause(cause), Diagnostic: diagnostic})
	c.clock.Start(&c.timer, c.cfg.Timeout, func() { c.cleared(nil) })
}

// cleared frees the circuit, and places its call again after a pause.
func (c *circuit) cleared(why error) {
	c.end(why)
	if c.number <= len(c.cfg.Calls) {
		c.clock.Start(&c.timer, c.cfg.Pause, c.place)
	}
}

// recover is the answer to a packet that is wrong: a reset in a call, and otherwise a clear.
func (c *circuit) recover(diagnostic uint8, why error) {
	switch c.state {
	case connected:
		c.restartFlow(why)
		c.state = resetting
		c.tell(Packet{Type: ResetRequest, Cause: c.cause(resetProcedureError), Diagnostic: diagnostic})
		c.await("a reset")
	case idle, calling:
		c.clear(clearProcedureError, diagnostic, why)
	}
}

func (c *circuit) restartFlow(why error) {
	c.flow = flow{}
	c.stats.Resets++
	c.report(EventReset, why)
}

func (c *circuit) receive(p Packet) {
	// When both ends clear or reset at once, each takes the other's as the confirmation.
	switch {
	case c.state == clearing:
		if p.Type == ClearRequest || p.Type == ClearConfirm {
			c.cleared(nil)
		}
	case p.Type == ClearRequest:
		c.tell(Packet{Type: ClearConfirm})
		c.cleared(fmt.Errorf("the far end cleared the call, with cause %d and diagnostic %d", p.Cause, p.Diagnostic))
	case c.state == resetting:
		if p.Type == ResetRequest || p.Type == ResetConfirm {
			c.state = connected
			c.timer.Stop()
			c.transmit()
		}
	case c.state == connected:
		c.receiveInCall(p)
	case p.Type == CallRequest:
		c.answer(p)
	case p.Type == CallAccepted && c.state == calling:
		c.connect()
	default:
		c.fault("%v came outside a call", p)
		c.recover(invalidType, fmt.Errorf("%v came in place of an answer", p.Type))
	}
}

func (c *circuit) answer(p Packet) {
	switch {
	case c.state == calling && c.cfg.Side == lapd.User:
		// When calls collide, the DTE's goes on.
	case c.cfg.Address != "" && p.Called != "" && p.Called != c.cfg.Address:
		c.fault("a call to %s was refused, since this end is %s", p.Called, c.cfg.Address)
		c.clear(clearNotObtainable, invalidCalled, errors.New("the call collided with one to another address"))
	default:
		noAddressesOrFacilities := []byte{0, 0}
		c.tell(Packet{Type: CallAccepted, Data: noAddressesOrFacilities})
		c.connect()
	}
}

func (c *circuit) receiveInCall(p Packet) {
	switch {
	case p.Type == ResetRequest:
		c.restartFlow(fmt.Errorf("the far end reset the call, with cause %d and diagnostic %d", p.Cause, p.Diagnostic))
		c.tell(Packet{Type: ResetConfirm})
	case p.Type == Interrupt:
		c.tell(Packet{Type: InterruptConfirm})
	case p.Type != Data && p.Type != RR && p.Type != RNR:
		c.recover(invalidType, fmt.Errorf("%v came during a call", p.Type))
	case (p.PR-c.va)%modulus > (c.vs-c.va)%modulus:
		c.recover(invalidPR, fmt.Errorf("P(R)=%d acknowledges a packet that was not sent", p.PR))
	case p.Type != Data:
		c.va, c.peerBusy = p.PR, p.Type == RNR
		c.transmit()
	case p.PS != c.vr:
		c.recover(invalidPS, fmt.Errorf("packet %d came in place of %d", p.PS, c.vr))
	case len(p.Data) > packetSize || len(c.partial)+len(p.Data) > MaxMessage:
		c.recover(tooLong, fmt.Errorf("a packet had over %d octets, or a message over %d", packetSize, MaxMessage))
	default:
		c.va, c.vr = p.PR, (c.vr+1)%modulus
		if c.partial = append(c.partial, p.Data...); !p.More {
			c.out = append(c.out, Event{Kind: EventMessage, Circuit: c.number, Message: c.partial})
			c.partial = nil
		}
		if !c.transmit() {
			c.tell(Packet{Type: RR, PR: c.vr})
		}
	}
}

// transmit sends what the window allows, and reports whether that was anything.
func (c *circuit) transmit() (sent bool) {
	for c.state == connected && !c.peerBusy && len(c.queue) > 0 && (c.vs-c.va)%modulus < window {
		p := c.queue[0]
		p.PS, p.PR = c.vs, c.vr
		c.tell(p)
		c.queue, c.vs, sent = c.queue[1:], (c.vs+1)%modulus, true
	}
	return sent
}
