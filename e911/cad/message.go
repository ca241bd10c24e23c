// Package cad passes locations from a public safety answering point (PSAP) to a
// computer-aided dispatch (CAD) system, and receives them. A location is the text
// that the automatic location identification (ALI) database gave. The National
// Emergency Number Association (NENA) describes the link in 04-003 section 4.4.
//
//	ALI        STX  TYPE  POS POS  text  ETX  BCC
//	erase      STX  E     POS POS        ETX  BCC
//	heartbeat  STX  H                    ETX  BCC
//
// POS POS is the call taker's position, in two digits. BCC, the block check
// character, is the exclusive OR of everything after STX up to and including ETX.
// Those two, and ACK, NAK, XON and XOFF, are the ASCII control characters. The
// dispatch system replies ACK or NAK. It may send XOFF to pause the sender, which
// goes on after XON or after two seconds.
//
// A [Sender] sends one message at a time, in order, and repeats it once after a
// NAK or a second of silence. A [Receiver] is the other end.
//
// Messages are not numbered, so a lost ACK makes one arrive twice. The block check
// misses two errors in the same bit of different bytes. There is no
// authentication.
package cad

import (
	"fmt"

	"github.com/trunktone/trunktone/internal/link"
)

// A Type is the character that says what a message is: [Heartbeat], [Erase],
// or for a location the digit '1' to '9' that the ALI database gave it.
type Type byte

const (
	// Heartbeat shows that an idle link works. It has no position or text.
	Heartbeat Type = 'H'
	// Erase says that a position has released its call or put it on hold.
	Erase Type = 'E'
)

// A Message is one frame from the PSAP.
type Message struct {
	Type     Type
	Position int // 0 to 99
	// Text is the ALI text, at most 511 characters. It is sent as printable
	// ASCII with its line breaks, so that nothing in it can end the frame.
	Text string
}

func (m Message) String() string {
	switch m.Type {
	case Heartbeat:
		return "heartbeat"
	case Erase:
		return fmt.Sprintf("erase position %02d", m.Position)
	}
	return fmt.Sprintf("ALI type %c for position %02d: %q", m.Type, m.Position, m.Text)
}

func (t Type) isALI() bool { return t >= '1' && t <= '9' }

func (m Message) encode() ([]byte, error) {
	text := link.ASCII(m.Text)
	switch {
	case m.Type != Heartbeat && m.Type != Erase && !m.Type.isALI():
		return nil, fmt.Errorf("cad: type %q is not H, E or a digit from 1 to 9", m.Type)
	case m.Position < 0 || m.Position > 99:
		return nil, fmt.Errorf("cad: position %d is outside 0 to 99", m.Position)
	case text != "" && !m.Type.isALI():
		return nil, fmt.Errorf("cad: a message of type %c has no text", m.Type)
	case len(text) > link.MaxText:
		return nil, fmt.Errorf("cad: the text has %d characters, and the limit is %d", len(text), link.MaxText)
	}
	frame := []byte{link.STX, byte(m.Type)}
	if m.Type != Heartbeat {
		frame = fmt.Appendf(frame, "%02d%s", m.Position, text)
	}
	frame = append(frame, link.ETX)
	return append(frame, blockCheck(frame[1:])), nil
}

func blockCheck(data []byte) (bcc byte) {
	for _, b := range data {
		bcc ^= b
	}
	return bcc
}

// maxBody is the most bytes between STX and ETX: type, position and text.
const maxBody = 3 + link.MaxText

// A deframer finds messages in a byte stream.
type deframer struct {
	state   int
	body    []byte
	spoiled bool
}

const (
	betweenFrames = iota
	inFrame
	beforeCheck
)

// push takes one byte. At the end of a frame it returns the reply to send:
// ACK with the message, or NAK. Otherwise the reply is zero.
func (d *deframer) push(b byte) (m Message, reply byte) {
	switch {
	case d.state == beforeCheck && b == blockCheck(d.body)^link.ETX:
		d.state = betweenFrames
		if m, ok := decode(d.body); ok && !d.spoiled {
			return m, link.ACK
		}
		return Message{}, link.NAK
	case b == link.STX:
		// Whatever came before lost its ETX or its BCC. A NAK now would be
		// taken as the reply to the frame that is starting.
		*d = deframer{state: inFrame, body: d.body[:0]}
	case d.state == beforeCheck:
		d.state = betweenFrames
		return Message{}, link.NAK
	case d.state == betweenFrames:
	case b == link.ETX:
		d.state = beforeCheck
	case b == link.ACK, b == link.NAK, len(d.body) == maxBody:
		d.spoiled = true
	default:
		d.body = append(d.body, b)
	}
	return Message{}, 0
}

func decode(body []byte) (Message, bool) {
	if len(body) == 0 {
		return Message{}, false
	}
	m := Message{Type: Type(body[0])}
	if m.Type == Heartbeat {
		return m, len(body) == 1
	}
	var ok bool
	if m.Position, ok = link.Position(body[1:]); !ok {
		return Message{}, false
	}
	m.Text = string(body[3:])
	return m, m.Type.isALI() || m.Type == Erase && m.Text == ""
}
