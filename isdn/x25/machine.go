package x25

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/isdn/internal/timer"
	"github.com/trunktone/trunktone/isdn/lapd"
)

// The limits.
const (
	// MaxCircuits is the number of logical channels, which are numbered from 1.
	MaxCircuits = 8
	// MaxMessage is the most octets in a message.
	MaxMessage = 4096
)

// The diagnostic codes that a Machine sends (X.25 annex E).
const (
	noInformation     = 0
	invalidPS         = 1
	invalidPR         = 2
	invalidType       = 16
	notAllowed        = 32
	unassignedChannel = 36
	tooLong           = 39
	timeExpired       = 48
	invalidCalled     = 67
)

// A Config describes one end of the packet layer.
type Config struct {
	// Side is User for the DTE, and Network for the DCE.
	Side lapd.Side
	// Address is this end's, of up to 15 digits. If it is set, calls that name another are refused.
	Address string
	// Calls are the addresses to keep calls up to. The first has circuit 1, and so on.
	Calls []string
	// Timeout is the wait for the answer to a call, clear, reset or restart.
	Timeout time.Duration
	// Pause is the wait before a call that was cleared is placed again.
	Pause time.Duration
}

// DefaultConfig returns the settings for an end that keeps calls up to some addresses, or
// to none if it only answers. The timeout is shorter than the standard's three minutes,
// so that a call which gets no answer is soon placed again.
func DefaultConfig(side lapd.Side, calls ...string) Config {
	return Config{Side: side, Calls: calls, Timeout: 30 * time.Second, Pause: 2 * time.Second}
}

func (c Config) validate() error {
	switch {
	case c.Side != lapd.User && c.Side != lapd.Network:
		return errors.New("x25: the side must be User or Network")
	case len(c.Calls) > MaxCircuits:
		return fmt.Errorf("x25: %d calls are more than the limit of %d", len(c.Calls), MaxCircuits)
	case c.Timeout <= 0 || c.Pause <= 0:
		return errors.New("x25: Timeout and Pause must be positive")
	}
	for _, address := range append([]string{c.Address}, c.Calls...) {
		if len(address) > maxAddress || !isDigits(address) {
			return fmt.Errorf("x25: the address %q is not up to %d digits", address, maxAddress)
		}
	}
	return nil
}

// An Input is a [Command], a [Wire] or a [Link].
type Input interface{ input() }

// An Action is a [Wire], an [Event] or a [Fault].
type Action interface{ action() }

// Wire is a packet: as an input one that has come, and as an action one to send.
type Wire []byte

// Link says that the data link is down, or is up. Up is given again after a reset.
type Link struct{ Up bool }

// A Command sends a message on a circuit, or clears its call.
type Command struct {
	Circuit int
	Message []byte
	Clear   bool
}

// An EventKind is something that has happened on a circuit.
type EventKind uint8

// The kinds of event.
const (
	EventConnected EventKind = iota + 1
	EventMessage             // a whole message has come
	EventReset               // messages may have been lost, and the call goes on
	EventCleared             // a call has ended, or could not be made
	EventRefused             // a command could not be done
)

// An Event tells a machine's user what has happened.
type Event struct {
	Kind    EventKind
	Circuit int
	Message []byte
	Err     error // why, for a reset, a clear or a refusal
}

// A message that is refused for a reason that may pass has one of these as its error.
var (
	ErrNoCall = errors.New("the circuit has no call")
	ErrBusy   = errors.New("too many messages are waiting")
)

// A Fault is something wrong that the machine has dealt with.
type Fault struct{ Err error }

func (Command) input() {}
func (Wire) input()    {}
func (Link) input()    {}
func (Wire) action()   {}
func (Event) action()  {}
func (Fault) action()  {}

// Stats are the counts so far.
type Stats struct {
	Sent, Received int // packets
	Malformed      int // of those received
	Resets, Clears int // of calls
}

// A Machine is the packet layer of one end of a data link. It is pure: it has no clock
// or goroutine, and the same inputs at the same times give the same actions.
type Machine struct {
	cfg   Config
	clock timer.Clock
	out   []Action
	stats Stats

	linkUp     bool
	restarting timer.Timer // runs until this end's restart is confirmed
	circuits   [MaxCircuits]circuit
}

// NewMachine returns a machine whose data link is down, or an error if cfg is not valid.
func NewMachine(cfg Config) (*Machine, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	cfg.Calls = slices.Clone(cfg.Calls)
	m := &Machine{cfg: cfg}
	for i := range m.circuits {
		m.circuits[i] = circuit{Machine: m, number: i + 1}
	}
	return m, nil
}

// Stats returns the counts so far.
func (m *Machine) Stats() Stats { return m.stats }

// Deadline returns the time at which Step must next be called, with a nil input if
// nothing else has happened. ok is false if there is no such time.
func (m *Machine) Deadline() (at time.Duration, ok bool) { return m.clock.Deadline() }

// Step moves time on to now, fires the timers that are due, takes one input, and
// appends to actions what the caller must do. It keeps no part of the input.
func (m *Machine) Step(actions []Action, now time.Duration, input Input) []Action {
	m.out = actions
	m.clock.Advance(now)
	switch in := input.(type) {
	case Command:
		err := fmt.Errorf("there are circuits 1 to %d, not %d", MaxCircuits, in.Circuit)
		if c := m.circuit(in.Circuit); c != nil {
			err = c.command(in)
		}
		if err != nil {
			m.out = append(m.out, Event{Kind: EventRefused, Circuit: in.Circuit, Err: err})
		}
	case Wire:
		if m.linkUp {
			m.receive(in)
		}
	case Link:
		m.restarting.Stop()
		if m.linkUp = in.Up; in.Up {
			m.endCalls(errors.New("the data link was reset"))
			m.restart()
		} else {
			m.endCalls(errors.New("the data link is down"))
		}
	}
	actions, m.out = m.out, nil
	return actions
}

func (m *Machine) circuit(number int) *circuit {
	if number < 1 || number > MaxCircuits {
		return nil
	}
	return &m.circuits[number-1]
}

func (m *Machine) restart() {
	const networkOperational = 0x07
	m.send(Packet{Type: RestartRequest, Cause: m.cause(networkOperational)})
	m.clock.Start(&m.restarting, m.cfg.Timeout, func() {
		m.fault("no answer to a restart")
		m.restart()
	})
}

func (m *Machine) endCalls(why error) {
	for i := range m.circuits {
		m.circuits[i].end(why)
	}
}

func (m *Machine) receive(data []byte) {
	m.stats.Received++
	p, err := Parse(data)
	if err != nil {
		m.stats.Malformed++
		m.fault("%w", err)
	}
	switch c := m.circuit(p.Channel); {
	case p.Channel == 0 && err != nil:
	case p.Channel == 0:
		m.receiveOnChannelZero(p)
	case m.restarting.Running():
		// It was sent before the far end knew of the restart.
	case c == nil && p.Type == ClearRequest:
		m.send(Packet{Channel: p.Channel, Type: ClearConfirm})
	case c == nil && p.Type != ClearConfirm:
		m.fault("%v: there are circuits 1 to %d", p, MaxCircuits)
		m.send(Packet{Channel: p.Channel, Type: ClearRequest, Cause: m.cause(clearProcedureError), Diagnostic: unassignedChannel})
	case c == nil:
	case err != nil:
		c.recover(notAllowed, err)
	default:
		c.receive(p)
	}
}

func (m *Machine) receiveOnChannelZero(p Packet) {
	switch answersOurs := m.restarting.Running(); {
	case answersOurs && (p.Type == RestartRequest || p.Type == RestartConfirm):
		// When both ends restart at once, each takes the other's as the confirmation.
		m.restarting.Stop()
	case p.Type == RestartRequest:
		m.endCalls(fmt.Errorf("the far end restarted, with cause %d and diagnostic %d", p.Cause, p.Diagnostic))
		m.send(Packet{Type: RestartConfirm})
	default:
		m.fault("%v came unasked", p)
		return
	}
	for i := range m.cfg.Calls {
		m.circuits[i].place()
	}
}

// cause returns the cause to send. Only the network has causes, and a DTE sends zero.
func (m *Machine) cause(ofNetwork uint8) uint8 {
	if m.cfg.Side == lapd.Network {
		return ofNetwork
	}
	return 0
}

func (m *Machine) send(p Packet) {
	m.stats.Sent++
	m.out = append(m.out, Wire(p.marshal()))
}

func (m *Machine) fault(format string, args ...any) {
	m.out = append(m.out, Fault{fmt.Errorf("x25: "+format, args...)})
}
