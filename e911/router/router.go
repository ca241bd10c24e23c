// Package router is the logic of a 911 tandem: the switch that takes calls from
// end offices and private branch exchanges (PBX), and passes each to a public
// safety answering point (PSAP). It follows Ameritech AM-TR-TMO-000073 sections 2
// and 3.2. It covers selective, default and alternate routing, anonymous calls,
// night service, test calls, transfers, and what happens when one of two or three
// parties hangs up.
//
// A [Router] stands between the cama machines of the tandem's trunks. Like them,
// it does no input or output and reads no clock. It takes what each machine
// reports, returns commands for them, and says who should hear whom. The machines
// of incoming trunks are terminating ends, and those of PSAP trunks are
// originating ends.
//
// A call rings for as long as the caller waits. Conference circuits, which
// transfers need, never run out. A wireless call is routed by its pseudo automatic
// number identification (pANI), which is passed on. This is lab and test software,
// not certified for live emergency service.
package router

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
)

// A Port is one trunk of an [Office] or a [PSAP], counted from 1. A Port with no
// Group is an ordinary telephone line. The router opens one to transfer or forward a call
// to a number that is not a PSAP's, and for a caller who comes in through
// [Router.DialIn].
type Port struct {
	Group  string
	Member int
}

func (p Port) String() string {
	if p.Group == "" {
		return fmt.Sprint("outside line ", p.Member)
	}
	return fmt.Sprintf("%s-%d", p.Group, p.Member)
}

// An Action is a command for the machine at a port, the reason for it, or both. An
// ordinary line that the router calls gets only [cama.Place] (with the number in
// Address.Called), [cama.HandOver] and [cama.HangUp]. In night service, HandOver
// follows Place at once. A caller's ordinary line gets only [cama.Answer] and
// [cama.HangUp].
type Action struct {
	// Call numbers the calls from 1, and Caller is where this one came in. A test
	// call has none.
	Call   int
	Caller Port
	Port   Port
	// Command has no Op if there is nothing to do.
	Command cama.Command
	// Reason, if not empty, explains a decision to a person.
	Reason string
}

// A Router is a tandem. It starts with every trunk idle, and is for one goroutine
// at a time.
type Router struct {
	areaCodes cama.AreaCodes
	hold      time.Duration
	offices   map[string]Office
	psaps     []*PSAP
	routes    []Route
	// homeArea goes with 911-0000. It is an office's, so every trunk can carry it.
	homeArea string

	trunks map[Port]*trunk
	calls  []*call
	// lastCall and lastLine number the calls and the ordinary lines.
	lastCall, lastLine int

	now time.Duration
	out []Action
}

// A trunk is what the router knows of a port.
type trunk struct {
	state cama.State
	call  *call
	// claimed lasts from a Place until the machine is done with that call.
	claimed bool
	// maintenance is set for a trunk that gave no wink.
	maintenance bool
	// test is the test call on the trunk, if there is one.
	test *call
}

func (t *trunk) idle() bool { return t.state == cama.Idle && !t.claimed && t.call == nil }

// New returns an idle router, or says all that is wrong with cfg.
func New(cfg Config) (*Router, error) {
	r := &Router{areaCodes: cfg.AreaCodes, hold: cfg.AddedPartyHold, offices: map[string]Office{}, trunks: map[Port]*trunk{}}
	if err := r.load(cfg); err != nil {
		return nil, err
	}
	r.homeArea = cfg.Offices[0].AreaCode
	return r, nil
}

// Step moves time on to now, takes a cama.Report or a cama.Call from the machine
// at a port, and appends what is to be done at once. Any other event, nil
// included, only lets time pass. Give each machine's events in their order.
func (r *Router) Step(actions []Action, now time.Duration, from Port, event cama.Action) []Action {
	return r.step(actions, now, func() {
		t := r.trunks[from]
		if t == nil {
			return
		}
		_, incoming := r.offices[from.Group]
		switch ev := event.(type) {
		case cama.Report:
			if incoming {
				r.callerReported(from, t, ev)
			} else {
				r.psapReported(from, t, ev)
			}
		case cama.Call:
			t.claimed = false
			if t.test != nil {
				r.testEnded(from, t, ev.Outcome)
			} else if !incoming && t.call != nil { // it was found busy, and never seized
				r.legEnded(t.call, t.call.leg(from), ev.Outcome)
			}
		}
	})
}

// A LineState is what an ordinary line has done.
type LineState uint8

// The states of an ordinary line.
const (
	// OffHook is an answer, or an added party coming back while it is still held.
	OffHook LineState = iota
	OnHook
	Busy
)

// StepLine is Step for an ordinary line.
func (r *Router) StepLine(actions []Action, now time.Duration, line Port, state LineState) []Action {
	return r.step(actions, now, func() {
		t := r.trunks[line]
		if t == nil || line.Group != "" {
			return
		}
		switch c, l := t.call, t.call.leg(line); {
		case line == c.caller:
			if state == OnHook {
				r.callerLeft(c)
			}
		case state == OffHook:
			r.offHook(c, l)
		case state == Busy && !l.answered:
			r.legEnded(c, l, cama.FarEndBusy)
		case state == OnHook && l.answered && l == c.added:
			r.addedOnHook(c)
		case state == OnHook && l.answered:
			r.act(c, line, cama.HangUp, "")
			r.legEnded(c, l, cama.Answered)
		}
	})
}

func (r *Router) step(actions []Action, now time.Duration, take func()) []Action {
	r.now, r.out = max(r.now, now), actions
	for _, c := range slices.Clone(r.calls) {
		if c.orphaned() && c.holdUntil <= r.now {
			r.end(c, "the added party did not come back")
		}
	}
	take()
	actions, r.out = r.out, nil
	return actions
}

// Deadline returns the time at which Step must next be called, with a nil event
// if nothing else has happened. ok is false if there is no such time.
func (r *Router) Deadline() (at time.Duration, ok bool) {
	for _, c := range r.calls {
		if c.orphaned() && (!ok || c.holdUntil < at) {
			at, ok = max(c.holdUntil, r.now), true
		}
	}
	return at, ok
}

// Calls returns how many calls are in progress.
func (r *Router) Calls() int { return len(r.calls) }

// Hears appends the ports that listener should hear at the given time. Mix their
// audio, and send it to listener.
func (r *Router) Hears(ports []Port, now time.Duration, listener Port) []Port {
	t := r.trunks[listener]
	if t == nil || t.call == nil {
		return ports
	}
	c := t.call
	var joined []Port
	if !c.callerGone {
		joined = append(joined, c.caller)
	}
	// The digits of a transfer are for the tandem alone.
	if l := c.control; l != nil && r.trunks[l.port].state != cama.Transferring && now >= c.digitsUntil {
		joined = append(joined, l.port)
	}
	if l := c.added; l != nil && l.answered && !l.onHook {
		joined = append(joined, l.port)
	}
	if i := slices.Index(joined, listener); i >= 0 {
		ports = append(append(ports, joined[:i]...), joined[i+1:]...)
	}
	return ports
}

// SetStatus opens or closes a PSAP to new calls. A trunk that fails to wink is
// taken out of service, and opening its PSAP puts it back.
func (r *Router) SetStatus(psap string, status Status) error {
	p := r.psap(psap)
	if p == nil {
		return fmt.Errorf("there is no PSAP %q", psap)
	}
	if p.Status = status; status == Open {
		for i := range p.Trunks {
			r.trunks[Port{psap, i + 1}].maintenance = false
		}
	}
	return nil
}

func (r *Router) callerReported(from Port, t *trunk, report cama.Report) {
	switch {
	case report.Kind != cama.StateChanged:
	case report.State == cama.Ringing && t.call == nil:
		r.arrive(from, report.Call)
	case report.State == cama.Releasing && t.call != nil:
		r.callerLeft(t.call)
	}
}

func (r *Router) psapReported(from Port, t *trunk, report cama.Report) {
	t.state = report.State
	c := t.call
	if c == nil {
		// A Place that was taken back while it waited ends with no cama.Call.
		t.claimed = t.test != nil || t.claimed && report.State != cama.Idle && report.State != cama.Blocked
		return
	}
	l := c.leg(from)
	changed := report.Kind == cama.StateChanged
	switch {
	case changed && report.State == cama.Releasing:
		r.legEnded(c, l, report.Call.Outcome)
	case changed && report.State == cama.Talking && !l.answered, report.Kind == cama.CameBack:
		r.offHook(c, l)
	case l == c.added:
		if report.Kind == cama.WentOnHook {
			r.addedOnHook(c)
		}
	case report.Kind == cama.TransferRequested:
		r.transfer(c, report.Text)
	case report.Kind == cama.AddedPartyReleased, changed && report.State == cama.Talking:
		r.release(c, c.added, "the added party is released")
		c.added = nil
	}
}

func (r *Router) act(c *call, port Port, op cama.Op, reason string) {
	r.do(c, port, cama.Command{Op: op}, reason)
}

func (r *Router) do(c *call, port Port, command cama.Command, reason string) {
	r.out = append(r.out, Action{Call: c.number, Caller: c.caller, Port: port, Command: command, Reason: reason})
}
