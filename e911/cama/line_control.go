package cama

import (
	"errors"
	"fmt"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A control decides what a Line does about commands and the signals that it
// hears. A trunk has a Machine for that, and a plain line needs next to nothing.
type control interface {
	Step(actions []Action, now time.Duration, input Input) []Action
	Deadline() (at time.Duration, ok bool)
	State() State

	// openCall returns the call that has not yet been reported, or nil.
	openCall() *Call
	// canHangUp tells whether there is anything for HangUp to end.
	canHangUp() bool
	// newReport returns a report as of the last Step.
	newReport(kind ReportKind, text string) Report
	// shutDown forgets the open call, and leaves the state Blocked for good.
	shutDown()
}

func newControl(cfg LineConfig) (control, error) {
	if cfg.Plain {
		return newPlainControl(cfg)
	}
	machine, err := NewMachine(cfg.Config)
	if err != nil {
		return nil, err
	}
	if cfg.End == Originating {
		machine.state = Releasing // so that the far end sees an idle trunk first
	}
	return trunkControl{machine}, nil
}

type trunkControl struct{ *Machine }

func (t trunkControl) openCall() *Call { return t.call }
func (t trunkControl) canHangUp() bool { return t.role.engaged() }
func (t trunkControl) shutDown()       { t.call, t.state = nil, Blocked }

func (t trunkControl) newReport(kind ReportKind, text string) Report {
	t.report(kind, text)
	report := t.out[0].(Report) // between steps the machine holds no other action
	t.out = nil
	return report
}

// A plainControl is in conversation from start to end. It has no hook, no timers
// and no calls, and the only signals that it sends are DTMF digits.
type plainControl struct {
	now           time.Duration
	state         State
	sendingDigits bool
}

func newPlainControl(cfg LineConfig) (control, error) {
	switch {
	case cfg.End != Originating && cfg.End != Terminating:
		return nil, errors.New("the end of the line must be Originating or Terminating")
	case cfg.SF != nil:
		return nil, errors.New("a plain line has no hook states for SF to carry")
	}
	return &plainControl{state: Talking}, nil
}

func (p *plainControl) Step(actions []Action, now time.Duration, input Input) []Action {
	p.now = now
	switch in := input.(type) {
	case SendingDone:
		p.sendingDigits = false
	case Command:
		return append(actions, p.command(in))
	}
	return actions
}

func (p *plainControl) command(c Command) Action {
	if c.Op != SendDTMF {
		return p.newReport(CommandRefused, fmt.Sprintf("cannot %s on a plain audio line", c.Op))
	}
	digits, err := checkDigits(c.Text)
	if err == nil && p.sendingDigits {
		err = errors.New("the last digits are still being sent")
	}
	if err != nil {
		return p.newReport(CommandRefused, refusal(c.Op, err))
	}
	p.sendingDigits = true
	return SendDigits{digits}
}

func (p *plainControl) Deadline() (time.Duration, bool) { return 0, false }
func (p *plainControl) State() State                    { return p.state }
func (p *plainControl) openCall() *Call                 { return nil }
func (p *plainControl) canHangUp() bool                 { return false }
func (p *plainControl) shutDown()                       { p.state = Blocked }

func (p *plainControl) newReport(kind ReportKind, text string) Report {
	return Report{Span: pcm.Span{Start: p.now}, Kind: kind, State: p.state, Text: text}
}

func refusal(op Op, err error) string { return fmt.Sprintf("cannot %s: %v", op, err) }
