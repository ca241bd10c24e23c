package q931

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/isdn/internal/timer"
	"github.com/trunktone/trunktone/isdn/lapd"
)

// A call is one call reference towards one terminal, or towards all for an offer.
type call struct {
	*Machine
	// id is zero if the machine's user does not know of the call, or no longer does.
	id       CallID
	tei      uint8
	ref      CallRef // as this side writes it
	outgoing bool    // this side sent the SETUP
	phase    phase

	channel   int
	exclusive bool // this side asked for that channel and no other
	hold      holdState

	// offer is set for a broadcast SETUP, and parent for each response to one.
	offer  *offer
	parent *call

	// ending is why the call is being cleared, once it is.
	ending ending

	phaseTimer, holdTimer, t309, t322 timer.Timer
}

func (c *call) state() State {
	switch placedByUser := c.outgoing != c.isNetwork(); {
	case c.phase == releasing:
		return StateReleaseRequest
	case c.phase == disconnecting && c.isNetwork():
		return StateDisconnectIndication
	case c.phase == disconnecting:
		return StateDisconnectRequest
	case placedByUser:
		return statesFromUser[c.phase]
	}
	return statesFromNetwork[c.phase]
}

func (c *call) report(e Event) {
	if c.id != 0 {
		e.Call, e.TEI, e.Channel = c.id, c.tei, c.channel
		c.emit(e)
	}
}

func (c *call) tell(t MessageType, elements ...Element) { c.send(c.tei, c.ref, t, elements...) }

func (c *call) sendTwice(t *timer.Timer, name string, wait time.Duration, data []byte, giveUp func()) {
	c.transmitTwice(t, name, wait, Data{c.tei, data}, giveUp)
}

func (c *call) sendStatus(cause CauseValue) {
	c.tell(Status, c.causeElement(cause), stateElement(c.state()))
}

func (c *call) sendSetup(data []byte) {
	if c.offer != nil {
		c.broadcastSetup(data)
		return
	}
	c.sendTwice(&c.phaseTimer, "T303", c.cfg.Timers.T303, data, func() { c.reject(CauseTimerExpired) })
}

func (m *Machine) receiveSetup(in received) {
	c := &call{Machine: m, tei: in.tei, ref: in.CallRef.reply()}
	var cause CauseValue
	switch {
	case in.unusable():
		cause = in.problem.Cause
	case len(m.calls) >= MaxCalls:
		cause = CauseNoResources
	default:
		cause = c.grantChannel(in.Message)
	}
	if cause != 0 {
		m.fault("SETUP with call reference %d was rejected with cause %v", in.CallRef.Value, cause)
		c.tell(ReleaseComplete, m.causeElement(cause))
		return
	}
	c.id = m.newCallID()
	m.calls = append(m.calls, c)
	// By then the far end has given up, and after a broadcast it does not say so.
	m.clock.Start(&c.phaseTimer, 2*m.cfg.Timers.T303, func() { c.reject(CauseTimerExpired) })
	c.report(Event{Kind: EventOffered, Message: in.Message})
	if in.problem != nil {
		c.sendStatus(in.problem.Cause)
	}
}

// respond moves an incoming call on. The first response names the channel.
func (c *call) respond(t MessageType, next phase, elements []Element) {
	if c.phase == offered {
		elements = withDefaults(elements, c.channelElement(true))
	}
	c.tell(t, elements...)
	if next == connecting && c.isNetwork() {
		c.connect(Message{})
	} else {
		c.enter(next)
	}
}

// enter starts a phase, or starts it anew, with its timer.
func (c *call) enter(p phase) {
	c.phase = p
	c.phaseTimer.Stop()
	limit := func(name string, wait time.Duration, cause CauseValue) {
		c.await(&c.phaseTimer, name, wait, func() { c.hangUp(Command{Cause: cause}) })
	}
	switch t := c.cfg.Timers; {
	case c.parent != nil:
		// The offer times all the responses together.
	case p == overlap && c.outgoing:
		limit("T304", t.T304, CauseTimerExpired)
	case p == overlap:
		limit("T302", t.T302, CauseIncompleteNumber)
	case p == proceeding && c.outgoing:
		limit("T310", t.T310, CauseTimerExpired)
	case p == alerting && c.outgoing:
		limit("T301", t.T301, CauseNoAnswer)
	case p == connecting:
		limit("T313", t.T313, CauseTimerExpired)
	}
}

func (c *call) connect(msg Message) {
	c.enter(active)
	c.report(Event{Kind: EventConnected, Message: msg})
}

func (c *call) inform(elements []Element) {
	c.tell(Information, elements...)
	if c.phase == overlap && c.outgoing {
		c.enter(overlap)
	}
}

// steps has the phase that each response to SETUP leads to, and its event.
var steps = map[MessageType]struct {
	phase phase
	event EventKind
}{
	SetupAck:       {overlap, EventDigitsAsked},
	CallProceeding: {proceeding, EventProceeding},
	Alerting:       {alerting, EventAlerting},
	Connect:        {active, EventConnected},
}

func (c *call) receive(in received) {
	switch {
	case in.Type == Disconnect || in.Type == Release || in.Type == ReleaseComplete:
		c.receiveClearing(in)
	case in.Type == Status:
		c.receiveStatus(in)
	case in.Type == StatusEnquiry:
		c.sendStatus(CauseStatusEnquiry)
	case c.phase > active:
		// It crossed this side's clearing message.
	case in.unusable():
		c.sendStatus(in.problem.Cause)
	case messageNames[in.Type] == "":
		c.unexpected(in, "and is not implemented")
		c.sendStatus(CauseUnknownMessage)
	case !c.act(in):
		c.unexpected(in, fmt.Sprintf("in the state %q", c.state()))
		c.sendStatus(CauseWrongState)
	case in.problem != nil && c.phase <= active:
		c.sendStatus(in.problem.Cause)
	}
}

// act follows a message, or reports false if the call's state does not allow it.
func (c *call) act(in received) bool {
	step, isStep := steps[in.Type]
	switch {
	case isStep && c.outgoing && c.phase < step.phase:
		c.advance(in)
	case in.Type == ConnectAck && c.phase == connecting:
		c.connect(in.Message)
	case in.Type == ConnectAck && c.phase == active:
	case in.Type == Progress && c.phase > offered:
		if c.outgoing && c.phase == proceeding && c.parent == nil {
			// Tones or an announcement may last as long as ringing would.
			c.await(&c.phaseTimer, "T301", c.cfg.Timers.T301, func() { c.hangUp(Command{Cause: CauseNoAnswer}) })
		}
		c.report(Event{Kind: EventInformed, Message: in.Message})
	case in.Type == Information || in.Type == Notify || in.Type == Facility:
		if in.Type == Information && c.phase == overlap && !c.outgoing {
			c.enter(overlap)
		}
		c.report(Event{Kind: EventInformed, Message: in.Message})
	default:
		return c.actOnHold(in)
	}
	return true
}

// advance follows a response to this side's SETUP.
func (c *call) advance(in received) {
	if c.phase == offered && !c.confirmChannel(in.Message) {
		c.release(CauseChannelUnacceptable)
		return
	}
	step := steps[in.Type]
	if in.Type == Connect {
		c.tell(ConnectAck)
	}
	c.enter(step.phase)
	if c.parent != nil {
		c.parent.followResponse(c, in)
	}
	c.report(Event{Kind: step.event, Message: in.Message})
}

// receiveStatus compares the two ends' states (Q.931 section 5.8.11).
func (c *call) receiveStatus(in received) {
	state, err := in.Find(IECallState).State()
	if err != nil {
		return
	}
	c.t322.Stop()
	if cause := in.cause(); cause != CauseStatusEnquiry {
		c.fault("the %v reports cause %v for call reference %d", c.cfg.Side.Other(), cause, c.ref.Value)
	}
	// Messages keep their order, so a CONNECT that was sent before this one is lost.
	farEndAnswered := state == StateActive || state == StateConnectRequest && c.cfg.Side == lapd.Network
	switch {
	case state == StateNull:
		c.drop(CauseTemporaryFailure)
	case farEndAnswered && c.outgoing && c.phase < active:
		c.release(CauseWrongState)
	}
}
