package lapd

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/trunktone/trunktone/isdn/internal/timer"
)

// MaxQueued is the most messages that one link holds unacknowledged or unsent.
const MaxQueued = 256

// A Config describes one end of a line.
type Config struct {
	Side Side
	// Multipoint is for a BRI, where the network serves any number of TEIs. Otherwise
	// the line has one terminal, whose TEI is fixed.
	Multipoint bool
	// TEI is a fixed TEI, from 0 to 63. On a multipoint line a terminal with
	// GroupTEI asks the network for one, and the network ignores this field.
	TEI uint8
	// Seed gives the random numbers that tell terminals apart while they ask for TEIs.
	// Terminals on one line need different seeds.
	Seed uint64
	// Window is k, the most call control frames that may be unacknowledged. Links
	// for packets may have at least 3.
	Window int
	// N200 is how many times a frame is sent again, and N202 how many times a TEI is
	// asked for before that is reported.
	N200, N202 int
	// T200 is the wait for an acknowledgement, T201 for the answers to a TEI check,
	// and T202 for a TEI. After T203 of silence the far end is polled.
	T200, T201, T202, T203 time.Duration
}

// DefaultConfig returns Q.921's settings for a multipoint BRI, or else for a PRI.
func DefaultConfig(side Side, multipoint bool) Config {
	cfg := Config{
		Side: side, Multipoint: multipoint, Window: 7, N200: 3, N202: 3,
		T200: time.Second, T201: time.Second, T202: 2 * time.Second, T203: 10 * time.Second,
	}
	if multipoint {
		cfg.TEI, cfg.Window = GroupTEI, 1
	}
	return cfg
}

func (c Config) validate() error {
	switch asks := c.Multipoint && c.TEI == GroupTEI; {
	case c.Side != User && c.Side != Network:
		return errors.New("lapd: the side must be User or Network")
	case c.TEI >= firstAutomaticTEI && !asks:
		return fmt.Errorf("lapd: a fixed TEI is from 0 to %d, not %d", firstAutomaticTEI-1, c.TEI)
	case c.Window < 1 || c.Window >= modulus:
		return fmt.Errorf("lapd: the window is %d, and must be from 1 to %d", c.Window, modulus-1)
	case min(c.N200, c.N202) < 1 || min(c.T200, c.T201, c.T202, c.T203) <= 0:
		return errors.New("lapd: every timer and count of retries must be positive")
	}
	return nil
}

// An Input is a [Wire], a [Data] or a [KeepUp].
type Input interface{ input() }

// An Action is a [Wire], a [Data], a [Status] or a [Fault].
type Action interface{ action() }

// Wire is a frame without its FCS: as an input one that has come, and as an action
// one to send.
type Wire []byte

// Data is a message of the layer above: as an input one to send, and as an action one
// that has come. With GroupTEI it is a broadcast, which is not acknowledged. Only
// the network of a multipoint line chooses a TEI; at other ends that of an input
// is ignored. A link that is down is set up first.
type Data struct {
	Address
	Info []byte
}

// KeepUp asks for the link of a service to be set up, and set up again whenever it
// is lost. The network of a multipoint line ignores it, since there that is the
// terminals' job.
type KeepUp struct{ SAPI uint8 }

// Status says that a link is up or down. Up comes again when a link is reset, which
// may have lost messages in either direction.
type Status struct {
	Address
	Up bool
}

// A Fault is something wrong that the machine has dealt with.
type Fault struct{ Err error }

func (Wire) input()    {}
func (Data) input()    {}
func (KeepUp) input()  {}
func (Wire) action()   {}
func (Data) action()   {}
func (Status) action() {}
func (Fault) action()  {}

// Stats are the counts so far.
type Stats struct {
	Sent, Received int // frames
	Malformed      int // of those received
	Retransmitted  int // I frames
	Resets         int // of links that were up
	Failures       int // times that a link went down
}

// A Machine is the data link layer of one end of a line. It is pure: it has no clock
// or goroutine, and the same inputs at the same times give the same actions.
type Machine struct {
	cfg    Config
	clock  timer.Clock
	random *rand.Rand
	out    []Action
	stats  Stats

	links    []*link // at most one for each TEI and each of the two services
	terminal terminal
	assigner assigner
}

// NewMachine returns a machine with every link down, or an error if cfg is not valid.
func NewMachine(cfg Config) (*Machine, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	m := &Machine{cfg: cfg, random: rand.New(rand.NewPCG(cfg.Seed, 0))}
	m.terminal = terminal{Machine: m, tei: cfg.TEI}
	m.assigner = assigner{Machine: m}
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
	case Wire:
		m.receive(in)
	case Data:
		if err := m.sendData(in); err != nil {
			m.fault("%v: a message was not sent: %w", in.Address, err)
		}
	case KeepUp:
		if isService(in.SAPI) && !m.assignsTEIs() {
			l := m.link(Address{in.SAPI, m.terminal.tei})
			l.keepUp = true
			l.open()
		}
	}
	actions, m.out = m.out, nil
	return actions
}

func isService(sapi uint8) bool { return sapi == SAPICallControl || sapi == SAPIPacket }

func (m *Machine) assignsTEIs() bool { return m.cfg.Multipoint && m.cfg.Side == Network }

func (m *Machine) sendData(d Data) error {
	switch {
	case !isService(d.SAPI):
		return errors.New("only call control and packets are carried")
	case len(d.Info) > MaxInfo:
		return fmt.Errorf("it has %d octets, and the limit is %d", len(d.Info), MaxInfo)
	case !m.assignsTEIs():
		d.TEI = m.terminal.tei
	case d.TEI == GroupTEI:
		m.command(Frame{Address: d.Address, Type: UI, Info: d.Info})
		return nil
	case !m.assigner.inUse(d.TEI):
		return errors.New("no terminal has that TEI")
	}
	return m.link(d.Address).enqueue(slices.Clone(d.Info))
}

func (m *Machine) receive(data []byte) {
	m.stats.Received++
	f, err := Parse(data)
	if err != nil {
		m.malformed(err)
	}
	switch {
	case errors.Is(err, ErrInvalid):
	case f.Sender() == m.cfg.Side:
		m.malformed(fmt.Errorf("%v has the C/R bit of the %v: the line is looped, or both ends are set to that side", f, m.cfg.Side))
	case f.TEI == GroupTEI:
		if err == nil && f.Type == UI {
			m.receiveBroadcast(f)
		}
	case !isService(f.SAPI):
	case m.assignsTEIs() && !m.assigner.inUse(f.TEI):
		m.fault("%v: that TEI is not assigned", f)
		m.assigner.remove(f.TEI)
	case !m.assignsTEIs() && f.TEI != m.terminal.tei:
		// The frame is for another terminal.
	case err != nil:
		m.link(f.Address).reset()
	case f.Type == UI:
		m.deliver(f)
	default:
		m.link(f.Address).receive(f)
	}
}

func (m *Machine) receiveBroadcast(f Frame) {
	if isService(f.SAPI) && m.cfg.Side == User {
		m.deliver(f)
	}
	if f.SAPI != SAPIManagement || !m.cfg.Multipoint {
		return
	}
	switch message, err := ParseManagement(f.Info); {
	case err != nil:
		m.malformed(err)
	case m.cfg.Side == Network:
		m.assigner.receive(message)
	default:
		m.terminal.receive(message)
	}
}

// link returns the link at an address, which it makes if need be.
func (m *Machine) link(a Address) *link {
	for _, l := range m.links {
		if l.Address == a {
			return l
		}
	}
	l := &link{Machine: m, Address: a}
	m.links = append(m.links, l)
	return l
}

// doubtTEI follows a sign that a terminal has gone, or that two have the same TEI.
func (m *Machine) doubtTEI(tei uint8) {
	switch {
	case tei < firstAutomaticTEI:
	case m.cfg.Side == Network:
		m.assigner.check(tei)
	default:
		m.terminal.verify()
	}
}

func (m *Machine) deliver(f Frame) { m.out = append(m.out, Data{f.Address, slices.Clone(f.Info)}) }

func (m *Machine) command(f Frame)  { m.send(f, m.cfg.Side == Network) }
func (m *Machine) response(f Frame) { m.send(f, m.cfg.Side == User) }

func (m *Machine) send(f Frame, cr bool) {
	f.CR = cr
	m.stats.Sent++
	m.out = append(m.out, Wire(f.Append(nil)))
}

func (m *Machine) malformed(err error) {
	m.stats.Malformed++
	m.fault("%w", err)
}

func (m *Machine) fault(format string, args ...any) {
	m.out = append(m.out, Fault{fmt.Errorf("lapd: "+format, args...)})
}
