package q931

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/isdn/internal/timer"
	"github.com/trunktone/trunktone/isdn/lapd"
)

// Stats are the counts so far.
type Stats struct {
	Sent, Received int // messages
	Malformed      int // of those received
	Unexpected     int // of those received: for no call, or in the wrong state
	Timeouts       int
}

// A Machine is the call control of one end of a line. It is pure: it has no clock or
// goroutine, and the same inputs at the same times give the same actions.
type Machine struct {
	cfg   Config
	clock timer.Clock
	out   []Action
	stats Stats

	linksUp []uint8 // by TEI
	calls   []*call
	lastID  CallID
	lastRef uint16
	spid    initialisation
	restart restart
}

// NewMachine returns a machine with no calls and its data link down, or an error if cfg
// is not valid.
func NewMachine(cfg Config) (*Machine, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	cfg.SPIDs = slices.Clone(cfg.SPIDs)
	return &Machine{cfg: cfg}, nil
}

// Stats returns the counts so far.
func (m *Machine) Stats() Stats { return m.stats }

// State returns the state of a call, which is StateNull once it has been cleared.
func (m *Machine) State(id CallID) State {
	if c := m.callByID(id); c != nil {
		return c.state()
	}
	return StateNull
}

// Idle reports whether every call reference and channel is free.
func (m *Machine) Idle() bool { return len(m.calls) == 0 && !m.restart.t316.Running() }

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
		if err := m.command(in); err != nil {
			m.emit(Event{Kind: EventRefused, Call: in.Call, Err: fmt.Errorf("cannot %v: %w", in.Op, err)})
		}
	case Data:
		m.receive(in)
	case Link:
		if in.Up {
			m.linkUp(m.peer(in.TEI))
		} else {
			m.linkDown(m.peer(in.TEI))
		}
	}
	actions, m.out = m.out, nil
	return actions
}

func (m *Machine) isNetwork() bool  { return m.cfg.Side == lapd.Network }
func (m *Machine) broadcasts() bool { return m.cfg.Multipoint && m.isNetwork() }

// peer returns the TEI by which the far end is known. Only the network of a BRI has
// more than one far end.
func (m *Machine) peer(tei uint8) uint8 {
	if m.broadcasts() {
		return tei
	}
	return 0
}

func (m *Machine) linkIsUp(tei uint8) bool { return slices.Contains(m.linksUp, tei) }

// linkUp asks after every call, since a link that was down or reset may have lost
// messages (Q.931 sections 5.8.8 and 5.8.9).
func (m *Machine) linkUp(tei uint8) {
	if !m.linkIsUp(tei) {
		m.linksUp = append(m.linksUp, tei)
		m.initialise(tei)
	}
	for _, c := range m.callsWith(tei) {
		c.t309.Stop()
		if c.phase > offered && c.phase <= active {
			c.sendTwice(&c.t322, "T322", m.cfg.Timers.T322, m.encode(c.ref, StatusEnquiry, nil), func() {
				c.release(CauseTemporaryFailure)
			})
		}
	}
}

// linkDown keeps the active calls for a while, since their B channels may still work.
func (m *Machine) linkDown(tei uint8) {
	if !m.linkIsUp(tei) {
		return
	}
	m.linksUp = slices.DeleteFunc(m.linksUp, func(up uint8) bool { return up == tei })
	m.spid.timer.Stop()
	m.emit(Event{Kind: EventLinkDown, TEI: tei})
	for _, c := range m.callsWith(tei) {
		if c.phase == active {
			c.t322.Stop()
			c.await(&c.t309, "T309", m.cfg.Timers.T309, func() { c.drop(CauseOutOfOrder) })
		} else {
			c.drop(CauseOutOfOrder)
		}
	}
}

func (m *Machine) receive(d Data) {
	m.stats.Received++
	msg, err := Parse(d.Info)
	if err != nil {
		m.stats.Malformed++
		m.fault("%w", err)
		return
	}
	in := received{Message: msg, tei: m.peer(d.TEI), broadcast: d.TEI == lapd.GroupTEI}
	problems := msg.Check(m.cfg.Side.Other())
	if len(problems) > 0 {
		m.stats.Malformed++
	}
	for _, p := range problems {
		m.fault("%w", p)
		if in.problem == nil || p.Fatal && !in.problem.Fatal {
			in.problem = &p
		}
	}
	switch c := m.callByRef(in.tei, msg.CallRef.reply()); {
	case msg.CallRef.Length == 0:
		m.receiveOutsideCall(in)
	case in.broadcast && (msg.Type != Setup || m.isNetwork()):
		m.unexpected(in, "as a broadcast")
	case msg.CallRef.Value == 0:
		m.receiveGlobal(in)
	case msg.Type == Setup:
		// A SETUP that is sent again, or has its flag set, is ignored.
		if c == nil && !msg.CallRef.ToOriginator && m.spid.isAddressed(msg) {
			m.receiveSetup(in)
		}
	case c != nil:
		c.receive(in)
	default:
		if o := m.callByRef(lapd.GroupTEI, msg.CallRef.reply()); o != nil {
			o.receiveResponse(in)
		} else {
			m.receiveForNoCall(in)
		}
	}
}

// A received is a message that has come.
type received struct {
	Message
	tei       uint8
	broadcast bool
	problem   *Problem // the worst, if there are any
}

func (in received) unusable() bool { return in.problem != nil && in.problem.Fatal }

// cause returns the message's cause, or "normal, unspecified" if it has none to read.
func (in received) cause() CauseValue {
	if cause, err := in.Find(IECause).Cause(); err == nil && cause.Standard == 0 && cause.Value != 0 {
		return cause.Value
	}
	return CauseUnspecified
}

// receiveForNoCall follows Q.931 section 5.8.3.2.
func (m *Machine) receiveForNoCall(in received) {
	switch in.Type {
	case ReleaseComplete:
	case StatusEnquiry:
		m.reply(in, Status, m.causeElement(CauseStatusEnquiry), stateElement(StateNull))
	case Status:
		if state, err := in.Find(IECallState).State(); err == nil && state != StateNull {
			m.reply(in, ReleaseComplete, m.causeElement(CauseWrongState))
		}
	default:
		m.unexpected(in, "for no call")
		m.reply(in, ReleaseComplete, m.causeElement(CauseInvalidCallRef))
	}
}

func (m *Machine) callByID(id CallID) *call {
	return m.find(func(c *call) bool { return c.id == id && id != 0 })
}

// callByRef finds a call by the reference as this side writes it.
func (m *Machine) callByRef(tei uint8, ref CallRef) *call {
	return m.find(func(c *call) bool {
		return c.tei == tei && c.ref.Value == ref.Value && c.ref.ToOriginator == ref.ToOriginator
	})
}

func (m *Machine) find(wanted func(*call) bool) *call {
	if i := slices.IndexFunc(m.calls, wanted); i >= 0 {
		return m.calls[i]
	}
	return nil
}

// filter returns a list of its own, so that calls may end while it is gone through.
func (m *Machine) filter(wanted func(*call) bool) []*call {
	return slices.DeleteFunc(slices.Clone(m.calls), func(c *call) bool { return !wanted(c) })
}

func (m *Machine) callsWith(tei uint8) []*call {
	return m.filter(func(c *call) bool { return c.tei == tei })
}

func (m *Machine) newCallID() CallID {
	m.lastID++
	return m.lastID
}

func (m *Machine) refLength() uint8 {
	if m.cfg.Multipoint {
		return 1
	}
	return 2
}

// newCallRef goes through all the values in turn, so that a late message about an old
// call is not taken for one about a new call.
func (m *Machine) newCallRef() CallRef {
	highest := uint16(1)<<(8*m.refLength()-1) - 1
	for {
		m.lastRef = m.lastRef%highest + 1
		if m.find(func(c *call) bool { return c.outgoing && c.ref.Value == m.lastRef }) == nil {
			return CallRef{Length: m.refLength(), Value: m.lastRef}
		}
	}
}

// location is the code for this side in a cause or a progress indicator.
func (m *Machine) location() uint8 {
	const user, localPublicNetwork = 0, 2
	if m.isNetwork() {
		return localPublicNetwork
	}
	return user
}

func (m *Machine) causeElement(value CauseValue) Element {
	return Cause{Value: value, Location: m.location()}.Element()
}

func stateElement(s State) Element { return Element{ID: IECallState, Data: []byte{byte(s)}} }

// encode writes a message with its elements in ascending order.
func (m *Machine) encode(ref CallRef, t MessageType, elements []Element) []byte {
	elements = slices.Clone(elements)
	slices.SortStableFunc(elements, func(a, b Element) int { return cmp.Compare(a.ID, b.ID) })
	data, err := Message{ref, t, elements}.MarshalBinary()
	if err != nil {
		m.fault("%v was not sent: %w", t, err)
	}
	return data
}

func (m *Machine) transmit(tei uint8, data []byte) {
	if data != nil {
		m.stats.Sent++
		m.out = append(m.out, Data{tei, slices.Clone(data)})
	}
}

func (m *Machine) send(tei uint8, ref CallRef, t MessageType, elements ...Element) {
	m.transmit(tei, m.encode(ref, t, elements))
}

func (m *Machine) reply(to received, t MessageType, elements ...Element) {
	m.send(to.tei, to.CallRef.reply(), t, elements...)
}

// ErrTimeout is wrapped by the error of a Fault for a timer that expired.
var ErrTimeout = errors.New("expired")

// await starts a timer whose expiry is a fault of the far end's.
func (m *Machine) await(t *timer.Timer, name string, wait time.Duration, expired func()) {
	m.clock.Start(t, wait, func() {
		m.stats.Timeouts++
		m.fault("%s %w after %v", name, ErrTimeout, wait)
		expired()
	})
}

// transmitTwice sends a message, sends it again if the timer expires, and gives up if
// it expires again.
func (m *Machine) transmitTwice(t *timer.Timer, name string, wait time.Duration, d Data, giveUp func()) {
	m.transmit(d.TEI, d.Info)
	m.await(t, name, wait, func() {
		m.transmit(d.TEI, d.Info)
		m.await(t, name, wait, giveUp)
	})
}

func (m *Machine) emit(e Event) { m.out = append(m.out, e) }

func (m *Machine) unexpected(in received, how string) {
	m.stats.Unexpected++
	m.fault("%v with call reference %d came %s", in.Type, in.CallRef.Value, how)
}

func (m *Machine) fault(format string, args ...any) {
	m.out = append(m.out, Fault{fmt.Errorf("q931: "+format, args...)})
}
