package q931

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	discriminator = 0x08
	// MaxMessage is the most octets in a message that a Machine sends, as National
	// ISDN has it. It accepts any that fits in a frame.
	MaxMessage = 244
)

// A MessageType says what a message is.
type MessageType uint8

// The messages that a Machine knows.
const (
	Alerting        MessageType = 0x01
	CallProceeding  MessageType = 0x02
	Progress        MessageType = 0x03
	Setup           MessageType = 0x05
	Connect         MessageType = 0x07
	SetupAck        MessageType = 0x0D
	ConnectAck      MessageType = 0x0F
	Hold            MessageType = 0x24
	HoldAck         MessageType = 0x28
	HoldReject      MessageType = 0x30
	Retrieve        MessageType = 0x31
	RetrieveAck     MessageType = 0x33
	RetrieveReject  MessageType = 0x37
	Disconnect      MessageType = 0x45
	Restart         MessageType = 0x46
	Release         MessageType = 0x4D
	RestartAck      MessageType = 0x4E
	ReleaseComplete MessageType = 0x5A
	Facility        MessageType = 0x62
	Notify          MessageType = 0x6E
	StatusEnquiry   MessageType = 0x75
	Information     MessageType = 0x7B
	Status          MessageType = 0x7D
)

var messageNames = map[MessageType]string{
	Alerting: "ALERTING", CallProceeding: "CALL PROCEEDING", Progress: "PROGRESS", Setup: "SETUP",
	Connect: "CONNECT", SetupAck: "SETUP ACKNOWLEDGE", ConnectAck: "CONNECT ACKNOWLEDGE",
	Hold: "HOLD", HoldAck: "HOLD ACKNOWLEDGE", HoldReject: "HOLD REJECT",
	Retrieve: "RETRIEVE", RetrieveAck: "RETRIEVE ACKNOWLEDGE", RetrieveReject: "RETRIEVE REJECT",
	Disconnect: "DISCONNECT", Release: "RELEASE", ReleaseComplete: "RELEASE COMPLETE",
	Restart: "RESTART", RestartAck: "RESTART ACKNOWLEDGE", Facility: "FACILITY", Notify: "NOTIFY",
	StatusEnquiry: "STATUS ENQUIRY", Information: "INFORMATION", Status: "STATUS",
}

// otherMessageNames are those that Q.931 and Q.932 define and a Machine does not implement.
var otherMessageNames = map[MessageType]string{
	0x20: "USER INFORMATION", 0x21: "SUSPEND REJECT", 0x22: "RESUME REJECT", 0x25: "SUSPEND",
	0x26: "RESUME", 0x2D: "SUSPEND ACKNOWLEDGE", 0x2E: "RESUME ACKNOWLEDGE", 0x60: "SEGMENT",
	0x64: "REGISTER", 0x79: "CONGESTION CONTROL",
}

func (t MessageType) String() string {
	if name := messageNames[t] + otherMessageNames[t]; name != "" {
		return name
	}
	return fmt.Sprintf("message %02X", uint8(t))
}

// A CallRef is a call reference. Each side numbers the calls that it starts.
type CallRef struct {
	// Length is 1 on a BRI and 2 on a PRI. It is 0 for the dummy reference, which
	// belongs to no call.
	Length uint8
	// Value is 0 for the global reference, which stands for all calls.
	Value uint16
	// ToOriginator is the flag, which is set towards the side that chose the value.
	ToOriginator bool
}

// reply returns the reference as the other side writes it.
func (r CallRef) reply() CallRef {
	r.ToOriginator = r.Length > 0 && !r.ToOriginator
	return r
}

// A Message is a Q.931 or Q.932 message.
type Message struct {
	CallRef CallRef
	Type    MessageType
	// Elements are in the order of the wire. Shifts are not among them, since each
	// ID names its codeset.
	Elements []Element
}

// ErrOtherProtocol is wrapped by the error for a message that is not Q.931, such as
// a PRI's maintenance messages.
var ErrOtherProtocol = errors.New("not a Q.931 message")

const (
	singleOctet = 0x80 // an element with this bit has no length
	shift       = 0x90
	nonLocking  = 0x08
)

// Parse reads a message, and keeps no part of data. It fails only if the header
// cannot be read, in which case the protocol ignores the message. [Message.Check]
// finds all other faults.
func Parse(data []byte) (Message, error) {
	switch {
	case len(data) > 0 && data[0] != discriminator:
		return Message{}, fmt.Errorf("%w: its protocol discriminator is %02X", ErrOtherProtocol, data[0])
	case len(data) > 1 && data[1] > 2:
		return Message{}, fmt.Errorf("the call reference claims %d octets, and may have 2 at most", data[1])
	case len(data) < 3 || len(data) < 3+int(data[1]):
		return Message{}, fmt.Errorf("the message ends before its type, after %d octets", len(data))
	}
	ref := CallRef{Length: data[1]}
	if ref.Length > 0 {
		ref.ToOriginator, ref.Value = data[2]&0x80 != 0, uint16(data[2]&0x7F)
	}
	if ref.Length > 1 {
		ref.Value = ref.Value<<8 | uint16(data[3])
	}
	rest := data[2+ref.Length:]
	return Message{ref, MessageType(rest[0]), parseElements(slices.Clone(rest[1:]))}, nil
}

func parseElements(data []byte) (elements []Element) {
	var locked, codeset byte
	for len(data) > 0 {
		code, size := data[0], 1
		e := Element{ID: ElementID(codeset)<<8 | ElementID(code)}
		switch {
		case code&0xF0 == shift:
			if codeset, data = code&7, data[1:]; code&nonLocking == 0 {
				locked = codeset
			}
			continue
		case e.ID.hasNibble():
			e.ID, e.Data = e.ID&^0x0F, []byte{code & 0x0F}
		case code&singleOctet != 0:
		case len(data) < 2 || len(data) < 2+int(data[1]):
			size = len(data)
			e.Data, e.flaw = data[min(2, size):], errCutShort
		default:
			size = 2 + int(data[1])
			e.Data = data[2:size:size]
		}
		elements, data, codeset = append(elements, e), data[size:], locked
	}
	return elements
}

// MarshalBinary returns the message's octets, with the elements in the order given
// and shifts wherever they are needed.
func (m Message) MarshalBinary() ([]byte, error) {
	ref := m.CallRef
	if limits := [...]uint16{0, 0x7F, 0x7FFF}; ref.Length > 2 || ref.Value > limits[ref.Length] {
		return nil, fmt.Errorf("call reference %d cannot be written in %d octets", ref.Value, ref.Length)
	}
	data := append([]byte{discriminator, ref.Length}, []byte{byte(ref.Value >> 8), byte(ref.Value)}[2-ref.Length:]...)
	if ref.Length > 0 && ref.ToOriginator {
		data[2] |= 0x80
	}
	data = append(data, byte(m.Type))
	var locked byte
	for i, e := range m.Elements {
		if codeset := e.ID.codeset(); codeset != locked {
			// A locking shift may only go up, and cannot be undone.
			if slices.ContainsFunc(m.Elements[i:], func(later Element) bool { return later.ID.codeset() < codeset }) {
				data = append(data, shift|nonLocking|codeset)
			} else {
				data, locked = append(data, shift|codeset), codeset
			}
		}
		var err error
		if data, err = e.append(data); err != nil {
			return nil, fmt.Errorf("%v: %w", e.ID, err)
		}
	}
	return data, nil
}

// Find returns the first element with an ID. If there is none, the methods of the
// one that it returns give [ErrAbsent].
func (m Message) Find(id ElementID) Element {
	for _, e := range m.Elements {
		if e.ID == id {
			return e
		}
	}
	return Element{ID: id, flaw: ErrAbsent}
}

// Has reports whether the message has an element, well formed or not.
func (m Message) Has(id ElementID) bool { return !errors.Is(m.Find(id).flaw, ErrAbsent) }

// String gives the type and every element on one line, which is safe for a terminal.
func (m Message) String() string {
	parts := []string{m.Type.String()}
	for _, e := range m.Elements {
		parts = append(parts, e.String())
	}
	return strings.Join(parts, "; ")
}
