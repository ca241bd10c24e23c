package cama

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

// A Config describes one end of one trunk.
type Config struct {
	Format
	End    End
	Limits Limits
	// NoANI is for a PSAP without ANI display: there is no wink and no spill, and
	// ringing starts at the seizure.
	NoANI bool
	// NoTransfers makes a tandem ignore flashes, as a real one does when it has no
	// conference circuit free.
	NoTransfers bool
	// Latency is the time that a signal takes from the wire to this end, plus the
	// time that the reply takes back to the wire. Replies start that much sooner.
	Latency time.Duration
}

// DefaultConfig returns the settings for one end of a trunk, with its limits.
func DefaultConfig(trunk Trunk, end End) Config {
	return Config{Format: Format{Trunk: trunk}, End: end, Limits: trunk.Limits()}
}

const maxLatency = 2 * time.Second

func (c *Config) validate() error {
	if err := c.Format.validate(); err != nil {
		return err
	}
	switch {
	case c.End != Originating && c.End != Terminating:
		return errors.New("the end of the trunk must be Originating or Terminating")
	case c.NoANI && !c.Trunk.EndsAtPSAP():
		return fmt.Errorf("%s trunks always carry ANI: only psap and emf can do without", c.Trunk)
	case c.Latency < 0 || c.Latency > maxLatency:
		return fmt.Errorf("latency %v is outside 0 to %v", c.Latency, maxLatency)
	}
	return c.Limits.validate()
}

// A Machine is the signalling of one end of a trunk. It is pure: it has no
// clock, audio or goroutine, and the same inputs at the same times give the same
// actions. It starts idle, with both ends on-hook.
type Machine struct {
	cfg  Config
	role role
	// timing is the part of cfg.Limits by which hook signals are told apart.
	timing supervision.Limits

	now time.Duration
	out []Action

	state State
	call  *Call // until it has been reported
	timer timer // the one thing that the state is waiting for

	own  hook
	raw  hook // the far end's, as given
	far  hook // the far end's, without glitches
	tone string
	// whenSent is what follows the spill or digits now being sent, if any are.
	whenSent func()
}

// A role is what differs between the two ends.
type role interface {
	// command carries out c, or says why it cannot.
	command(c Command) error
	// hear takes a HeardSpill, HeardKeys, HeardDigit or HeardTone.
	hear(in Input)
	// farChanged follows a change of the far hook state, and is told how long
	// the state before lasted.
	farChanged(lasted time.Duration)
	// farHeld says what is to happen if the far hook state stays as it is.
	farHeld() timer
	// engaged tells whether there is anything for HangUp to end.
	engaged() bool
}

type hook struct {
	off   bool
	since time.Duration
}

// A timer does something at a time. The zero timer never does.
type timer struct {
	at time.Duration
	do func()
}

// stuckTimeout is how long the far end may stay off-hook after a release before
// the call is reported and the trunk counts as blocked.
const stuckTimeout = 3 * time.Second

// NewMachine returns an idle machine, or an error if cfg is not valid.
func NewMachine(cfg Config) (*Machine, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	m := &Machine{cfg: cfg, timing: cfg.Limits.Supervision()}
	if cfg.End == Originating {
		m.role = &originator{Machine: m}
	} else {
		m.role = &terminator{Machine: m}
	}
	return m, nil
}

// State returns the machine's state after the last Step.
func (m *Machine) State() State { return m.state }

// Deadline returns the time at which Step must next be called, with a nil input
// if nothing else has happened. ok is false if there is no such time.
func (m *Machine) Deadline() (at time.Duration, ok bool) {
	next := m.next()
	if next.do == nil {
		return 0, false
	}
	return max(next.at, m.now), true
}

// Step moves time on to now, takes one input, and appends to actions what the
// caller must do at once. Any timer that is due by the time of the input fires
// before it. If now is earlier than in a previous Step, that Step's time is used.
func (m *Machine) Step(actions []Action, now time.Duration, input Input) []Action {
	m.now, m.out = max(m.now, now), actions
	happened := m.now
	if h, ok := input.(FarHook); ok {
		happened = max(m.now-max(h.Age, 0), m.raw.since)
	}
	m.runTimers(happened)
	switch in := input.(type) {
	case nil:
	case FarHook:
		if in.OffHook != m.raw.off {
			m.raw = hook{in.OffHook, happened}
		}
	case SendingDone:
		if then := m.whenSent; then != nil {
			m.whenSent = nil
			then()
		}
	case Command:
		if err := m.role.command(in); err != nil {
			m.refuse(in.Op, err)
		}
	default:
		m.role.hear(in)
	}
	m.runTimers(m.now)
	actions, m.out = m.out, nil
	return actions
}

func (m *Machine) next() timer {
	var next timer
	if m.raw.off != m.far.off {
		// Nothing is concluded from the far hook state while a change is unproven.
		next = timer{m.raw.since + m.cfg.Limits.Glitch, m.acceptFarHook}
	} else {
		next = m.role.farHeld()
	}
	if m.timer.do != nil && (next.do == nil || m.timer.at < next.at) {
		return timer{m.timer.at, m.fire}
	}
	return next
}

func (m *Machine) fire() {
	do := m.timer.do
	m.timer = timer{}
	do()
}

func (m *Machine) runTimers(until time.Duration) {
	for t := m.next(); t.do != nil && t.at <= until; t = m.next() {
		t.do()
	}
}

func (m *Machine) acceptFarHook() {
	lasted := m.raw.since - m.far.since
	m.far = m.raw
	m.role.farChanged(lasted)
}

// answerTime returns how long the terminating end must stay off-hook to have
// answered, after the given winks.
func (m *Machine) answerTime(winks hooktime.Winks) time.Duration {
	return winks.AnswerTime(m.timing.Answer, m.timing.AnswerAfterWink, m.timing.AckWink)
}

// after sets the state's timer.
func (m *Machine) after(d time.Duration, do func()) { m.timer = timer{m.now + d, do} }

// reply sets the state's timer so that what it does reaches the wire d after
// something that was on the wire at a given time, or as soon after as it can.
func (m *Machine) reply(to, d time.Duration, do func()) {
	m.timer = timer{to + d - m.cfg.Latency, do}
}

// enter changes state, and cancels the timer of the state before.
func (m *Machine) enter(s State) {
	m.timer = timer{}
	if s != m.state {
		m.state = s
		m.report(StateChanged, "")
	}
}

func (m *Machine) setHook(off bool) {
	if off != m.own.off {
		m.own = hook{off, m.now}
		m.out = append(m.out, SetHook{off})
	}
}

// play replaces whatever is being sent with a tone, or with silence.
func (m *Machine) play(tone string) {
	if tone != m.tone || m.whenSent != nil {
		m.tone, m.whenSent = tone, nil
		m.out = append(m.out, SendTone{tone})
	}
}

// send starts a SendSpill or SendDigits.
func (m *Machine) send(a Action, then func()) {
	m.tone, m.whenSent = "", then
	m.out = append(m.out, a)
}

const maxDigits = 64

// checkDigits returns DTMF digits as they are sent, without punctuation.
func checkDigits(text string) (string, error) {
	digits := strings.ToUpper(stripPunctuation(text))
	if digits == "" || len(digits) > maxDigits || strings.Trim(digits, "0123456789*#ABCD") != "" {
		return "", fmt.Errorf("%q is not 1 to %d DTMF digits (0-9, *, #, A-D)", text, maxDigits)
	}
	return digits, nil
}

// sendDTMF sends digits in conversation.
func (m *Machine) sendDTMF(text string) error {
	digits, err := checkDigits(text)
	switch {
	case err != nil:
		return err
	case m.state != Talking:
		return m.wrongState()
	case m.whenSent != nil:
		return errors.New("the last digits are still being sent")
	}
	m.send(SendDigits{digits}, func() {})
	return nil
}

func (m *Machine) wrongState() error { return fmt.Errorf("the trunk is %v", m.state) }

func (m *Machine) wrongEnd() error {
	return fmt.Errorf("the %s end of this %s trunk has no such command", m.cfg.Trunk.Equipment(m.cfg.End), m.cfg.Trunk)
}

func (m *Machine) refuse(op Op, err error) {
	m.report(CommandRefused, fmt.Sprintf("cannot %s: %v", op, err))
}

func (m *Machine) report(kind ReportKind, text string) {
	r := Report{Span: pcm.Span{Start: m.now}, Kind: kind, State: m.state, Text: text}
	if m.call != nil {
		// The machine goes on writing to its own slices.
		r.Call = *m.call
		r.Call.Spills = slices.Clone(r.Call.Spills)
		r.Call.Transfers = slices.Clone(r.Call.Transfers)
		r.Call.TTY = slices.Clone(r.Call.TTY)
		r.Call.Problems = slices.Clone(r.Call.Problems)
		r.Call.Unseen = slices.Clone(r.Call.Unseen)
	}
	m.out = append(m.out, r)
}

func (m *Machine) trouble(format string, args ...any) {
	problem := fmt.Sprintf(format, args...)
	if m.call != nil && len(m.call.Problems) < maxProblems {
		m.call.Problems = append(m.call.Problems, problem)
	}
	m.report(Trouble, problem)
}

func (m *Machine) beginCall(at time.Duration) {
	m.call = &Call{Span: pcm.Span{Start: at}, Trunk: m.cfg.Trunk}
}

// release ends the call as of a given time. The record is held back until the
// trunk is clear, since a cut-off spill or text may still be on its way.
func (m *Machine) release(at time.Duration, by End, outcome Outcome) {
	m.call.Duration = max(at-m.call.Start, 0)
	m.call.ReleasedBy, m.call.Outcome = by, outcome
	m.play("")
	m.enter(Releasing)
}

// settle leaves Releasing for Idle or Blocked, and reports the call.
func (m *Machine) settle(s State) {
	if m.call != nil {
		if s == Blocked && m.far.since <= m.call.End() {
			m.trouble("the %s did not release", m.cfg.Trunk.Equipment(m.cfg.End.Far()))
		}
		m.out = append(m.out, *m.call)
		m.call = nil
	}
	m.enter(s)
}

func (m *Machine) beginTransfer(at time.Duration) {
	if len(m.call.Transfers) == maxTransfers {
		m.call.Transfers = slices.Delete(m.call.Transfers, 0, 1)
		m.call.unseen(fmt.Sprintf("transfers before the last %d", maxTransfers))
	}
	m.call.Transfers = append(m.call.Transfers, Transfer{Span: pcm.Span{Start: at}, Result: TransferNoDialTone})
}

// transfer returns the latest transfer. There must be one.
func (m *Machine) transfer() *Transfer { return &m.call.Transfers[len(m.call.Transfers)-1] }

func (m *Machine) transferIs(result TransferResult) {
	t := m.transfer()
	t.Result, t.Duration = result, max(m.now-t.Start, 0)
	m.report(TransferChanged, t.String())
}
