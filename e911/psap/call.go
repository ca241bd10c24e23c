package psap

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
)

// This file is a call, the positions' coming and going on it, and its record.

type call struct {
	number     int
	line       *line
	appearance Appearance
	caller     Caller
	dialed     string // on a call that goes out
	// asked is the number that came with the call and was last asked about, and
	// location the best result so far.
	asked    *string
	location *Location

	// waiting is set while the call needs a position, for the first time or again.
	waiting  bool
	queued   bool      // it is waiting, and has been announced as Queued
	alerting bool      // it rings: at ringsAt, or all over a key system
	ringsAt  *position // since rangAt
	rangAt   time.Duration
	talkers  []*position
	holder   *position // that has it on hold, and is to come back to it

	offered, connected, ended, cleared bool
	offeredAt, answeredAt, releasedAt  time.Duration
	// queueTime runs from the offer to the first ringing, which sets leftQueue.
	queueTime  time.Duration
	leftQueue  bool
	overflowed bool
	listed     bool // it has been announced as Abandoned, and put on that list
	releasedBy cdr.Party
	cause      Cause

	answeredBy []int
	transfers  []cama.Transfer
	holds      []hold
}

// A hold is open until a position has taken the call back.
type hold struct {
	start, end time.Duration
	position   int
}

// maxHolds bounds a record. The oldest hold goes first.
const maxHolds = 256

func (c *call) onHold() bool {
	return !c.ended && len(c.holds) > 0 && c.holds[len(c.holds)-1].position == 0
}

// answered allows for a disconnect that was detected late, and came before the answer.
func (c *call) answered() bool { return c.connected && (!c.ended || c.answeredAt <= c.releasedAt) }

func (c *call) isAbandoned() bool {
	isEmergency := c.dialed == "" && c.caller.ANI.Kind != cama.TestANI
	return isEmergency && c.ended && c.releasedBy == cdr.Caller && !c.answered()
}

func (m *Machine) open(l *line, at Appearance) *call {
	m.lastCall++
	c := &call{number: m.lastCall, line: l, appearance: at, offeredAt: m.now}
	m.calls = append(m.calls, c)
	return c
}

// take puts a position on a call, and brings the call out of the queue or off hold.
func (m *Machine) take(p *position, c *call, how EventKind) {
	if p.ringing != nil && p.ringing != c {
		m.miss(p.ringing)
	}
	if c.ringsAt != nil && c.ringsAt != p {
		m.miss(c)
	}
	m.stopWaiting(c)
	if c.onHold() {
		h := &c.holds[len(c.holds)-1]
		h.end, h.position, c.holder = m.now, p.number, nil
		m.order(Retrieve, c, "")
	}
	if !slices.Contains(c.answeredBy, p.number) {
		c.answeredBy = append(c.answeredBy, p.number)
	}
	c.talkers = append(c.talkers, p)
	p.call, p.last, p.review = c, c, nil
	m.tell(how, p, c, c.dialed)
}

// leave takes a position off its call.
func (m *Machine) leave(p *position, how EventKind) {
	c := p.call
	c.talkers = without(c.talkers, p)
	p.call, p.monitoring, p.muted, p.idleSince = nil, false, false, m.now
	m.tell(how, p, c, "")
}

// putOnHold takes a position off its call, which is held if that leaves nobody on it.
func (m *Machine) putOnHold(p *position) {
	c := p.call
	m.leave(p, Held)
	if len(c.talkers) == 0 {
		c.holder, c.holds = p, append(c.holds[max(len(c.holds)+1-maxHolds, 0):], hold{start: m.now})
		m.order(Hold, c, "")
	}
}

// release ends a call from this side.
func (m *Machine) release(c *call, cause Cause) {
	m.out = append(m.out, Order{Op: Release, Appearance: c.appearance, Cause: cause})
	m.end(c, m.now, cdr.PSAP)
}

// end follows a disconnect at a given time. Of two, the earlier counts.
func (m *Machine) end(c *call, at time.Duration, by cdr.Party) {
	if !c.ended || at < c.releasedAt && by != "" {
		c.releasedAt, c.releasedBy = at, by
	}
	lastAt := cmp.Or(c.ringsAt, c.holder)
	if !c.ended {
		c.ended, c.holder = true, nil
		m.stopWaiting(c)
		if len(c.talkers) == 0 {
			m.tell(Released, lastAt, c, "")
		}
		for _, p := range m.positions {
			if p.call == c {
				m.leave(p, Released)
			}
		}
		if c.answered() && c.location == nil && m.awaits(c) {
			m.unseen = withLatest(m.unseen, c)
		}
	}
	if c.isAbandoned() && !c.listed {
		c.listed = true
		m.abandoned, m.unseen = withLatest(m.abandoned, c), withLatest(m.unseen, c)
		m.tell(Abandoned, lastAt, c, c.caller.ANI.String())
		if lastAt != nil {
			lastAt.review = c // so that its screen does not blink
		}
	}
}

func (m *Machine) writeRecords() {
	m.calls = slices.DeleteFunc(m.calls, func(c *call) bool {
		complete := c.cleared && !m.awaits(c)
		if complete {
			m.out = append(m.out, Record{c.number, m.record(c)})
		}
		return complete
	})
}

func (m *Machine) record(c *call) cdr.Record {
	at := m.origin.Add
	r := cdr.Record{
		PSAP: m.cfg.Name, Line: cmp.Or(c.line.DN, strconv.Itoa(c.line.Number)),
		ANI: fullNumber(c.caller.ANI), ANIKind: c.caller.ANI.Kind, PseudoANI: c.caller.PseudoANI, Dialed: c.dialed,
		RingTime: at(min(c.offeredAt, c.releasedAt)), ReleaseTime: at(c.releasedAt), ReleasedBy: c.releasedBy, Cause: int(c.cause),
		Abandoned: c.isAbandoned(), Overflowed: c.overflowed,
		QueueSeconds: max(min(c.queueTime, c.releasedAt-c.offeredAt), 0).Round(time.Millisecond).Seconds(),
	}
	if c.answered() {
		r.AnswerTime = at(c.answeredAt)
	}
	if c.answered() || c.dialed != "" {
		r.Positions = c.answeredBy
	}
	for _, t := range c.transfers {
		if t.Code != "" {
			r.Transfers = append(r.Transfers, cdr.Transfer{Time: at(t.Start), To: t.Code, Result: t.Result})
		}
	}
	for _, h := range c.holds {
		// A caller's disconnect takes time to detect, and what came after it did not happen.
		switch retrieved := h.position != 0 && h.end <= c.releasedAt; {
		case retrieved:
			r.Holds = append(r.Holds, cdr.Hold{Start: at(h.start), End: at(h.end), Position: h.position})
		case h.start <= c.releasedAt:
			r.Holds = append(r.Holds, cdr.Hold{Start: at(h.start)})
		}
	}
	if c.location != nil {
		r.ALI, r.ALIProblem = c.location.Text, c.location.Problem()
	}
	return r
}

const (
	localDigits = 7
	fullDigits  = 10
)

// fullNumber returns an ANI's digits, with the area code if that is known.
func fullNumber(ani cama.ANI) string {
	if len(ani.Number) == localDigits {
		return ani.AreaCode + ani.Number
	}
	return ani.Number
}
