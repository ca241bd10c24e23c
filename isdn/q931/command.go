package q931

import (
	"errors"
	"fmt"
	"slices"

	"github.com/trunktone/trunktone/isdn/lapd"
)

// An Op is something that a machine can be told to do.
type Op uint8

// The operations.
const (
	// OpDial sends SETUP. The bearer is speech unless Elements has another.
	OpDial Op = iota + 1
	// OpAskDigits sends SETUP ACKNOWLEDGE, after which digits come as EventInformed.
	OpAskDigits
	OpProceed // sends CALL PROCEEDING
	// OpProgress sends PROGRESS, which says that there are tones to hear unless Elements
	// has another progress indicator.
	OpProgress
	OpAlert  // sends ALERTING
	OpAnswer // sends CONNECT
	// OpHangUp clears a call in any state. One that has had no response is rejected with
	// RELEASE COMPLETE.
	OpHangUp
	// OpRelease is like OpHangUp without the DISCONNECT, as when a call is merged into another.
	OpRelease
	// OpInform sends INFORMATION, such as a Keypad or a Feature, in a call or outside any.
	OpInform
	OpHold     // asks the far end to hold a call, which frees its channel
	OpRetrieve // asks for a held call back
	// OpRestart clears one channel of a PRI at both ends, or all if Channel is zero.
	OpRestart
)

func (o Op) String() string {
	return named(o, map[Op]string{
		OpDial: "dial", OpAskDigits: "ask for digits", OpProceed: "proceed", OpProgress: "send progress",
		OpAlert: "alert", OpAnswer: "answer", OpHangUp: "hang up", OpRelease: "release", OpInform: "inform",
		OpHold: "hold", OpRetrieve: "retrieve", OpRestart: "restart",
	})
}

// A Command tells a machine what to do. One that cannot be done changes nothing, and
// gives EventRefused.
type Command struct {
	Op   Op
	Call CallID // zero for OpDial, OpRestart, and OpInform outside a call
	// Channel is the B channel, from 1, that OpDial or OpRetrieve must have. With zero,
	// any that is free will do.
	Channel int
	// Cause is for OpHangUp and OpRelease. Zero means normal clearing.
	Cause CauseValue
	// TEI is the terminal to which the network of a BRI sends OpInform outside a call.
	TEI uint8
	// Elements are added to the message, in the order that the protocol demands.
	Elements []Element
}

// responses has the message for each way to respond to a call, and the phase it leads to.
var responses = map[Op]struct {
	message MessageType
	phase   phase
}{
	OpAskDigits: {SetupAck, overlap},
	OpProceed:   {CallProceeding, proceeding},
	OpAlert:     {Alerting, alerting},
	OpAnswer:    {Connect, connecting},
}

var errLinkDown = errors.New("the data link is down")

func (m *Machine) command(cmd Command) error {
	if err := checkElements(cmd.Elements); err != nil {
		return err
	}
	switch {
	case cmd.Channel < 0 || cmd.Channel > m.channels():
		return fmt.Errorf("the line has channels 1 to %d, not %d", m.channels(), cmd.Channel)
	case cmd.Cause > 127:
		return fmt.Errorf("a cause is at most 127, not %d", cmd.Cause)
	case cmd.Op == OpDial:
		return m.dial(cmd)
	case cmd.Op == OpRestart:
		return m.startRestart(cmd.Channel)
	case cmd.Op == OpInform && cmd.Call == 0:
		tei := m.peer(cmd.TEI)
		if !m.linkIsUp(tei) {
			return errLinkDown
		}
		m.send(tei, CallRef{}, Information, cmd.Elements...)
		return nil
	}
	c := m.callByID(cmd.Call)
	if c == nil {
		return fmt.Errorf("there is no call %d", cmd.Call)
	}
	return c.command(cmd)
}

// checkElements makes sure that a command's elements are well formed, and fit in a
// message together with the most that a machine adds.
func checkElements(elements []Element) error {
	longest := Message{CallRef{Length: 2}, Setup, withDefaults(elements, Speech.Element(), Channel{Primary: true, Numbers: []int{1}}.Element())}
	data, err := longest.MarshalBinary()
	if err != nil {
		return err
	}
	if len(data) > MaxMessage {
		return fmt.Errorf("the message could have %d octets, and the limit is %d", len(data), MaxMessage)
	}
	for _, e := range elements {
		if e.ID == IEChannel {
			return errors.New("the channel is set by Command.Channel, not by an element")
		}
		if _, err := e.Text(); err != nil {
			return fmt.Errorf("%v: %w", e.ID, err)
		}
	}
	return nil
}

// withDefaults returns a copy of elements, with each default whose ID is not among them.
func withDefaults(elements []Element, defaults ...Element) []Element {
	all := Message{Elements: slices.Clone(elements)}
	for _, e := range defaults {
		if !all.Has(e.ID) {
			all.Elements = append(all.Elements, e)
		}
	}
	return all.Elements
}

func (m *Machine) dial(cmd Command) error {
	c := &call{Machine: m, outgoing: true}
	switch {
	case m.broadcasts():
		c.tei, c.offer = lapd.GroupTEI, &offer{}
	case !m.linkIsUp(0):
		return errLinkDown
	case m.spid.timer.Running():
		return errors.New("the terminal is still being initialised")
	}
	if len(m.calls) >= MaxCalls {
		return fmt.Errorf("there are already %d calls", MaxCalls)
	}
	channel, err := c.requestChannel(cmd.Channel)
	if err != nil {
		return err
	}
	c.ref, c.id = m.newCallRef(), m.newCallID()
	m.calls = append(m.calls, c)
	c.report(Event{Kind: EventPlaced})
	c.sendSetup(m.encode(c.ref, Setup, withDefaults(cmd.Elements, Speech.Element(), channel)))
	return nil
}

func (c *call) command(cmd Command) error {
	response, isResponse := responses[cmd.Op]
	// A message that is no response to SETUP has to wait until there has been one.
	inDialogue := c.phase > offered && c.phase <= active && c.offer == nil
	switch {
	case cmd.Op == OpHangUp || cmd.Op == OpRelease:
		c.hangUp(cmd)
	case isResponse && !c.outgoing && c.phase < response.phase:
		c.respond(response.message, response.phase, cmd.Elements)
	case cmd.Op == OpProgress && inDialogue && !c.outgoing:
		const inBandTones = 8
		c.tell(Progress, withDefaults(cmd.Elements, Element{ID: IEProgress, Data: []byte{extensionEnd | c.location(), extensionEnd | inBandTones}})...)
	case cmd.Op == OpInform && inDialogue:
		c.inform(cmd.Elements)
	case cmd.Op == OpHold && c.mayHold():
		return c.requestHold(cmd.Elements)
	case cmd.Op == OpRetrieve && c.mayHold():
		return c.requestRetrieve(cmd)
	default:
		return fmt.Errorf("call %d is in the state %q", c.id, c.state())
	}
	return nil
}
