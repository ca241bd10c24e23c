package psap

import (
	"cmp"
	"fmt"
	"slices"
)

// This file shares the waiting calls among the positions.

// free tells whether a call may ring at a position. One that has a call on hold is
// left to go back to it, though it may choose to answer another.
func (m *Machine) free(p *position) bool {
	holdsOne := slices.ContainsFunc(m.calls, func(c *call) bool { return c.holder == p })
	return p.loggedOn && p.ready && p.call == nil && p.ringing == nil && !holdsOne
}

// endsAt tells whether a call may be offered to a position.
func (c *call) endsAt(p *position) bool {
	return c.line.Position == 0 || c.line.Position == p.number || c.connected
}

// mayOverflow is false once a call has been answered: to release it would cut the caller off.
func (c *call) mayOverflow() bool { return c.waiting && !c.alerting && !c.connected }

// waitingCalls returns the queue, first in first (section 6.5). A call that comes back
// to it has waited since it was first offered.
func (m *Machine) waitingCalls() []*call {
	var queue []*call
	for _, c := range m.calls {
		if c.waiting {
			queue = append(queue, c)
		}
	}
	slices.SortStableFunc(queue, func(a, b *call) int { return cmp.Compare(a.offeredAt, b.offeredAt) })
	return queue
}

func (m *Machine) distribute() {
	queue := m.waitingCalls()
	for _, c := range queue {
		ringsTooLong := c.ringsAt != nil && m.cfg.RingTime > 0 && m.now >= c.rangAt+m.cfg.RingTime
		if ringsTooLong && m.choose(c) != nil {
			m.moveOn(c)
		}
	}
	if m.cfg.Method == KeySystem {
		m.alertKeySystem(queue)
	} else {
		for _, c := range queue {
			if p := m.choose(c); p != nil && c.ringsAt == nil {
				m.ring(p, c)
			}
		}
	}
	ahead := 0
	for _, c := range queue {
		if c.alerting || m.overflow(c, ahead) {
			continue
		}
		if ahead++; !c.queued {
			c.queued = true
			m.tell(Queued, nil, c, "")
		}
	}
}

// moveOn takes a call from a position that has not answered it.
func (m *Machine) moveOn(c *call) {
	next := m.choose(c)
	m.miss(c)
	if m.cfg.Method != KeySystem {
		m.ring(next, c)
	}
}

// choose returns the free position at which a call is to ring next, or nil.
func (m *Machine) choose(c *call) (best *position) {
	start := slices.Index(m.positions, c.ringsAt) + 1 // hunting goes on from where it has got to
	for i := range m.positions {
		p := m.positions[(start+i)%len(m.positions)]
		if m.free(p) && c.endsAt(p) && (best == nil || m.cfg.Method == ACD && p.idleSince < best.idleSince) {
			best = p
		}
	}
	return best
}

// alertKeySystem has as many of the oldest calls ring as there are positions free.
func (m *Machine) alertKeySystem(queue []*call) {
	free := 0
	for _, p := range m.positions {
		if m.free(p) {
			free++
		}
	}
	for _, c := range queue {
		if c.ringsAt != nil { // it was passed to one position
			continue
		}
		if free--; free < 0 {
			c.alerting = false
		} else if !c.alerting {
			m.ring(nil, c)
		}
	}
}

// ring has a call ring at a position, or at all if that is nil.
func (m *Machine) ring(p *position, c *call) {
	m.leaveQueue(c)
	c.alerting, c.ringsAt, c.rangAt = true, p, m.now
	if p != nil {
		p.ringing, p.review = c, nil
	}
	m.tell(Ringing, p, c, c.caller.ANI.String())
}

// leaveQueue ends a call's first stay in the queue, which is the one that is recorded.
func (m *Machine) leaveQueue(c *call) {
	if c.queued && !c.leftQueue {
		c.queueTime = m.now - c.offeredAt
	}
	c.queued, c.leftQueue = false, true
}

// miss sends a ringing call back to the queue.
func (m *Machine) miss(c *call) {
	m.tell(Missed, c.ringsAt, c, "")
	c.ringsAt.idleSince = m.now
	c.stopRinging()
}

func (c *call) stopRinging() {
	if c.ringsAt != nil {
		c.ringsAt.ringing = nil
	}
	c.alerting, c.ringsAt = false, nil
}

func (m *Machine) stopWaiting(c *call) {
	m.leaveQueue(c)
	c.stopRinging()
	c.waiting = false
}

// overflow turns a queued call away if it is past a limit, and tells whether it did.
func (m *Machine) overflow(c *call, ahead int) bool {
	var why string
	switch isNew := !c.queued && !c.leftQueue; {
	case !c.mayOverflow():
		return false
	case isNew && m.cfg.MaxQueue > 0 && ahead >= m.cfg.MaxQueue:
		why = "the queue is full"
	case m.cfg.MaxWait > 0 && m.now >= c.offeredAt+m.cfg.MaxWait:
		why = fmt.Sprint("no position was free within ", m.cfg.MaxWait)
	default:
		return false
	}
	c.overflowed = true
	m.tell(Overflowed, nil, c, why)
	m.release(c, UserBusy)
	return true
}
