package psap

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
)

// This file follows the lines.

func (m *Machine) signal(s Signal) error {
	l := first(m.lines, func(l *line) bool { return l.Number == s.Appearance.Line })
	if l == nil || s.Appearance.Index < 0 || s.Appearance.Index >= l.Appearances {
		return fmt.Errorf("there is no line %d with an appearance %d", s.Appearance.Line, s.Appearance.Index)
	}
	c, happened := m.callAt(s.Appearance), m.now-max(s.Age, 0)
	switch s.Kind {
	case InService, OutOfService:
		if out := s.Kind == OutOfService; out != l.outOfService {
			l.outOfService = out
			m.serviceChanged(fmt.Sprint("line ", l.Number), !out)
		}
		return nil
	case Arrived, Offered:
		c = m.incoming(l, s, c)
	case Updated, Connected, Disconnected, Cleared, Rejected:
	default:
		return errors.New("there is no such signal")
	}
	if c == nil {
		return nil // a line may have more to say of a call after it has cleared
	}
	m.update(c, s, happened)
	switch s.Kind {
	case Offered:
		c.offered, c.offeredAt, c.waiting = true, happened, true
	case Connected:
		m.connected(c, happened)
	case Disconnected, Cleared:
		c.cause, c.cleared = cmp.Or(c.cause, s.Cause), s.Kind == Cleared
		m.end(c, happened, s.By)
	case Rejected:
		m.rejected(c, s)
	}
	return nil
}

func (m *Machine) callAt(at Appearance) *call {
	return first(m.calls, func(c *call) bool { return c.appearance == at && !c.cleared })
}

// incoming returns the call that has arrived or is offered at an appearance. Any other
// that is still there has cleared unseen, and must not lend the new one its address.
func (m *Machine) incoming(l *line, s Signal, there *call) *call {
	if there != nil {
		justArrived := !there.offered && !there.ended && there.dialed == ""
		if s.Kind == Offered && justArrived {
			return there
		}
		m.end(there, m.now, "")
		there.cleared = true
	}
	return m.open(l, s.Appearance)
}

// update takes what any signal may bring.
func (m *Machine) update(c *call, s Signal, happened time.Duration) {
	if s.Caller.ANI.Kind != "" && s.Caller != c.caller {
		if c.caller = s.Caller; !c.offered && c.dialed == "" {
			c.offeredAt = happened // for the record of a call that never gets to ring
		}
		if s.Caller.ANI.Kind != cama.TestANI {
			m.locateCaller(c)
		}
	}
	if len(s.Transfers) > 0 && !slices.Equal(s.Transfers, c.transfers) {
		c.transfers = slices.Clone(s.Transfers)
		// The digits may have been keyed on the line itself, and Redial is to know them.
		if code := c.transfers[len(c.transfers)-1].Code; code != "" && len(c.talkers) == 1 {
			c.talkers[0].lastDialed = code
		}
	}
}

func (m *Machine) connected(c *call, at time.Duration) {
	if c.connected {
		return
	}
	c.connected, c.answeredAt = true, at
	if c.waiting {
		unoccupied := first(m.positions, func(p *position) bool { return p.loggedOn && p.call == nil && c.endsAt(p) })
		if p := cmp.Or(c.ringsAt, unoccupied); p != nil {
			m.take(p, c, Answered)
		}
	}
}

func (m *Machine) rejected(c *call, s Signal) {
	p := c.holder
	if len(c.talkers) > 0 {
		p = c.talkers[0]
	}
	m.tell(Refused, p, c, refusal(s.Op, s.Text))
	if s.Op != Retrieve || len(c.talkers) == 0 || len(c.holds) == 0 {
		return
	}
	for len(c.talkers) > 0 {
		m.leave(c.talkers[0], Held)
	}
	c.holder, c.holds[len(c.holds)-1].position = p, 0
}

func (m *Machine) linkChanged(link Link) {
	i := slices.IndexFunc(m.links, func(known Link) bool { return known.Name == link.Name })
	if i < 0 {
		i, m.links = len(m.links), append(m.links, Link{link.Name, true})
	}
	if m.links[i] != link {
		m.links[i] = link
		m.serviceChanged(link.Name, link.InService)
	}
}

func (m *Machine) serviceChanged(name string, inService bool) {
	if inService {
		m.tell(Restored, nil, nil, name)
	} else {
		m.tell(Alarm, nil, nil, name)
	}
}
