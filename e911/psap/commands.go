package psap

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// This file carries out what call takers do, apart from dialling and locating.

const maxGainDB = 18

var (
	errNoCall = errors.New("the position has no call")
	errOnCall = errors.New("the position is on a call: hold or release it first")
)

func (m *Machine) command(c Command) error {
	p := m.position(c.Position)
	switch {
	case p == nil:
		return fmt.Errorf("there is no position %d", c.Position)
	case c.Op == LogOn:
		return m.logOn(p, c.Text)
	case !p.loggedOn:
		return errors.New("the position is logged off")
	case p.call != nil && slices.Contains([]Op{LogOff, Answer, Retrieve, Join, Monitor, Dial}, c.Op):
		return errOnCall
	}
	switch c.Op {
	case LogOff:
		m.logOff(p)
	case Ready, NotReady:
		m.setReady(p, c.Op == Ready)
	case Answer:
		return m.answer(p, c.Call)
	case Release:
		return m.hangUp(p)
	case Retrieve:
		return m.retrieve(p, c.Call)
	case Join, Monitor:
		return m.bridge(p, c)
	case Hold, Pass, Transfer, Drop:
		return m.inConversation(p, c)
	case Dial, SpeedDial, Redial:
		return m.dialCommand(p, c)
	case CallBack:
		return m.callBack(p, c.Call)
	case Dismiss:
		return m.dismissCommand(p, c.Call)
	case Locate:
		return m.locateCommand(p, c.Text)
	case Mute, Unmute, ReceiveVolume, TransmitVolume:
		return m.adjust(p, c)
	default:
		return errors.New("there is no such command")
	}
	return nil
}

func (m *Machine) logOn(p *position, id string) error {
	if p.loggedOn {
		return errors.New("the position is logged on already")
	}
	p.loggedOn, p.ready, p.idleSince = true, true, m.now
	m.tell(LoggedOn, p, nil, id)
	return nil
}

func (m *Machine) logOff(p *position) {
	if p.ringing != nil {
		m.miss(p.ringing)
	}
	for _, c := range m.calls {
		if c.holder == p {
			c.holder, c.waiting = nil, true
		}
	}
	p.loggedOn, p.ready, p.review, p.last = false, false, nil, nil
	m.tell(LoggedOff, p, nil, "")
}

func (m *Machine) setReady(p *position, ready bool) {
	switch {
	case ready == p.ready:
	case ready:
		p.ready, p.idleSince = true, m.now
		m.tell(WentReady, p, nil, "")
	default:
		if p.ready = false; p.ringing != nil {
			m.miss(p.ringing)
		}
		m.tell(WentNotReady, p, nil, "")
	}
}

func (m *Machine) answer(p *position, number int) error {
	oldest := first(m.waitingCalls(), func(c *call) bool { return c.ringsAt == nil && c.endsAt(p) })
	c := cmp.Or(p.ringing, oldest)
	switch {
	case c == nil:
		return errors.New("no call is waiting")
	case number != 0 && number != c.number:
		return fmt.Errorf("call %d is next, not call %d", c.number, number)
	case !c.connected:
		m.order(Answer, c, "")
	}
	m.take(p, c, Answered)
	return nil
}

func (m *Machine) hangUp(p *position) error {
	switch {
	case p.call != nil && (p.monitoring || len(p.call.talkers) > 1):
		m.leave(p, Released)
	case p.call != nil:
		m.release(p.call, NormalClearing)
	case p.ringing != nil && p.ringing.connected:
		return errors.New("the caller is on hold: answer first, or go not ready")
	case p.ringing != nil:
		m.release(p.ringing, CallRejected)
	default:
		return errNoCall
	}
	return nil
}

func (m *Machine) retrieve(p *position, number int) error {
	// A call that others talked on meanwhile was never held, but is taken back the same way.
	isHeld := func(c *call) bool { return c.onHold() || c == p.last && len(c.talkers) > 0 }
	c := first(m.calls, func(c *call) bool { return c.number == number && isHeld(c) })
	if number == 0 {
		c = cmp.Or(first(m.calls, func(c *call) bool { return c.holder == p }), first(m.calls, isHeld))
	}
	if c == nil {
		return noSuchCall(number, "on hold")
	}
	m.take(p, c, Retrieved)
	return nil
}

func noSuchCall(number int, state string) error {
	if number == 0 {
		return fmt.Errorf("no call is %s", state)
	}
	return fmt.Errorf("call %d is not %s", number, state)
}

// bridge puts a position on another's call (sections 6.17 and 6.18).
func (m *Machine) bridge(p *position, command Command) error {
	c := first(m.calls, func(c *call) bool { return len(c.talkers) > 0 && (command.Call == 0 || command.Call == c.number) })
	switch {
	case c == nil:
		return noSuchCall(command.Call, "in conversation")
	case command.Op == Join:
		m.take(p, c, Joined)
		return nil
	case p.ringing != nil:
		m.miss(p.ringing)
	}
	p.call, p.monitoring, p.review = c, true, nil
	m.tell(Monitoring, p, c, "")
	return nil
}

// inConversation carries out the commands that need someone to talk to.
func (m *Machine) inConversation(p *position, c Command) error {
	switch {
	case p.call == nil:
		return errNoCall
	case p.monitoring:
		return errors.New("the position is only monitoring the call")
	case !p.call.connected:
		return errors.New("the call is not connected yet")
	}
	switch c.Op {
	case Hold:
		m.putOnHold(p)
	case Pass:
		return m.pass(p, c.Number)
	case Drop:
		m.order(Drop, p.call, "")
	default:
		digits, err := dialable(c.Text)
		if err != nil {
			return err
		}
		p.lastDialed = digits
		m.order(Transfer, p.call, digits)
	}
	return nil
}

func (m *Machine) pass(from *position, number int) error {
	c, to := from.call, m.position(number)
	switch {
	case to == nil:
		return fmt.Errorf("there is no position %d", number)
	case !m.free(to):
		return fmt.Errorf("position %d is not free", number)
	case len(c.talkers) > 1:
		return errors.New("another position is on the call")
	}
	m.tell(Passed, from, c, fmt.Sprint("to position ", number))
	m.putOnHold(from)
	c.holder, c.waiting = nil, true
	m.ring(to, c)
	return nil
}

func (m *Machine) adjust(p *position, c Command) error {
	if math.IsNaN(c.GainDB) || math.Abs(c.GainDB) > maxGainDB {
		return fmt.Errorf("%v dB is outside -%d to +%[2]d dB", c.GainDB, maxGainDB)
	}
	var text string
	switch c.Op {
	case Mute:
		p.muted, text = true, "microphone muted"
	case Unmute:
		p.muted, text = false, "microphone on"
	case ReceiveVolume:
		p.receiveDB, text = c.GainDB, fmt.Sprintf("receive volume %+g dB", c.GainDB)
	default:
		p.transmitDB, text = c.GainDB, fmt.Sprintf("transmit volume %+g dB", c.GainDB)
	}
	m.tell(Adjusted, p, nil, text)
	return nil
}
