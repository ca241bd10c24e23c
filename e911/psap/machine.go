package psap

import (
	"fmt"
	"slices"
	"time"
)

// A Machine is an answering point. The same inputs at the same times give the same
// actions. It starts with no calls, and with every position logged on and ready. It
// is for one goroutine at a time.
type Machine struct {
	cfg       Config
	positions []*position
	lines     []*line
	links     []Link

	// calls are those whose record is still to come, oldest first.
	calls []*call
	// abandoned calls wait to be called back or dismissed.
	abandoned []*call
	// unseen calls have ended, and wait to be shown with their address.
	unseen   []*call
	requests []*request

	lastCall, lastRequest int
	origin                time.Time // the time of day at stream time zero
	now                   time.Duration
	out                   []Action
}

// maxBacklog bounds each list of calls that have ended, whatever the database and
// the call takers do. The oldest goes first.
const maxBacklog = 256

type line struct {
	Line
	outOfService bool
}

// A position is on at most one of call, ringing and review.
type position struct {
	number          int
	loggedOn, ready bool
	idleSince       time.Duration

	call       *call // that it talks on, or monitors
	monitoring bool
	ringing    *call
	// review is a call that has ended, and reviewedAt is when its address went up.
	review     *call
	reviewedAt time.Duration
	screen     screen

	last       *call // the latest that it talked on or reviewed
	lastDialed string

	muted                 bool
	receiveDB, transmitDB float64
}

// NewMachine returns an idle answering point, or an error if cfg is not valid.
func NewMachine(cfg Config) (*Machine, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	cfg.SpeedDial = slices.Clone(cfg.SpeedDial)
	m := &Machine{cfg: cfg}
	for _, number := range cfg.Positions {
		m.positions = append(m.positions, &position{number: number, loggedOn: true, ready: true})
	}
	for _, l := range cfg.Lines {
		m.lines = append(m.lines, &line{Line: l})
	}
	return m, nil
}

// Step moves time on to now, takes one input, and appends to actions what the
// caller must do at once. If now is earlier than in a previous Step, that Step's time
// is used.
func (m *Machine) Step(actions []Action, now time.Duration, input Input) []Action {
	m.now, m.out = max(m.now, now), actions
	switch in := input.(type) {
	case Signal:
		if err := m.signal(in); err != nil {
			m.tell(Refused, nil, nil, fmt.Sprintf("cannot take the signal %q: %v", in.Kind, err))
		}
	case Command:
		if err := m.command(in); err != nil {
			m.out = append(m.out, Event{At: m.now, Kind: Refused, Position: in.Position, Text: refusal(in.Op, err.Error())})
		}
	case Located:
		m.located(in)
	case Link:
		m.linkChanged(in)
	case Clock:
		m.origin = in.Time.Add(-m.now)
	}
	m.distribute()
	m.sendRequests()
	m.updateScreens()
	m.presentUnseen(reviewTime)
	m.writeRecords()
	actions, m.out = m.out, nil
	return actions
}

// Flush is the last Step. It takes every call as cleared and every request as failed,
// so that no record is held back, and it leaves every screen blank. It gives no orders.
func (m *Machine) Flush(actions []Action, now time.Duration) []Action {
	m.now, m.out = max(m.now, now), actions
	for _, c := range m.calls {
		m.end(c, m.now, "")
		c.cleared = true
	}
	for len(m.requests) > 0 {
		m.complete(m.requests[0], errNotAnswered)
	}
	m.updateScreens()
	m.presentUnseen(0)
	for _, p := range m.positions {
		p.review = nil
	}
	m.updateScreens()
	m.writeRecords()
	actions, m.out = m.out, nil
	return actions
}

// Deadline returns the time at which Step must next be called, with a nil input if
// nothing else has happened. ok is false if there is no such time.
func (m *Machine) Deadline() (at time.Duration, ok bool) {
	consider := func(since, limit time.Duration) {
		if due := since + limit; limit > 0 && due > m.now && (!ok || due < at) {
			at, ok = due, true
		}
	}
	for _, c := range m.calls {
		switch {
		case c.ringsAt != nil:
			consider(c.rangAt, m.cfg.RingTime)
		case c.mayOverflow():
			consider(c.offeredAt, m.cfg.MaxWait)
		}
	}
	for _, p := range m.positions {
		if p.review != nil && len(m.unseen) > 0 {
			consider(p.reviewedAt, reviewTime)
		}
	}
	return at, ok
}

func refusal(op Op, why string) string { return fmt.Sprintf("cannot %s: %s", op, why) }

// event describes what has happened to a position and a call. Either may be nil.
func (m *Machine) event(kind EventKind, p *position, c *call) Event {
	e := Event{At: m.now, Kind: kind}
	if p != nil {
		e.Position = p.number
	}
	if c != nil {
		e.Call, e.Appearance, e.Caller, e.Ended = c.number, c.appearance, c.caller, c.ended
	}
	return e
}

func (m *Machine) tell(kind EventKind, p *position, c *call, text string) {
	e := m.event(kind, p, c)
	e.Text = text
	m.out = append(m.out, e)
}

func (m *Machine) order(op Op, c *call, digits string) {
	m.out = append(m.out, Order{Op: op, Appearance: c.appearance, Digits: digits})
}

func (m *Machine) position(number int) *position {
	return first(m.positions, func(p *position) bool { return p.number == number })
}

// first returns the first item that matches, or nil.
func first[T any](items []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return nil
}

func without[T any](items []*T, item *T) []*T {
	return slices.DeleteFunc(items, func(other *T) bool { return other == item })
}

// withLatest adds a call to a backlog, if it is not there.
func withLatest(backlog []*call, c *call) []*call {
	if slices.Contains(backlog, c) {
		return backlog
	}
	if len(backlog) == maxBacklog {
		backlog = slices.Delete(backlog, 0, 1)
	}
	return append(backlog, c)
}
