// Package x25 is as much of X.25's packet layer as a D channel needs to keep a few
// virtual calls up, for the terminal (DTE) and for the network (DCE).
//
//	| 0001, group | logical channel | type, or sequence numbers | data |
//
// [Parse] reads a packet without a machine. A [Machine] places its calls again
// whenever they are cleared, and carries whole messages on them.
//
// It uses the standard's defaults, and the line must be provisioned to match: modulo
// 8, 128 octets of data to a packet, and a window of 2. Facilities are not negotiated.
// The DCE does not route: it is itself the far end of each call. Packets go straight
// on SAPI 16, with no Q.931 call before them.
package x25

import (
	"errors"
	"fmt"
	"strings"
)

// A Type is a kind of packet. Its value is that of the third octet, without sequence numbers.
type Type uint8

// The types. From the DCE, each request is called an indication.
const (
	Data             Type = 0x00
	RR               Type = 0x01 // receive ready
	RNR              Type = 0x05 // receive not ready
	REJ              Type = 0x09
	CallRequest      Type = 0x0B
	CallAccepted     Type = 0x0F
	ClearRequest     Type = 0x13
	ClearConfirm     Type = 0x17
	ResetRequest     Type = 0x1B
	ResetConfirm     Type = 0x1F
	Interrupt        Type = 0x23
	InterruptConfirm Type = 0x27
	Diagnostic       Type = 0xF1
	RestartRequest   Type = 0xFB
	RestartConfirm   Type = 0xFF
)

var typeNames = map[Type]string{
	Data: "DATA", RR: "RR", RNR: "RNR", REJ: "REJ", CallRequest: "CALL REQUEST", CallAccepted: "CALL ACCEPTED",
	ClearRequest: "CLEAR REQUEST", ClearConfirm: "CLEAR CONFIRMATION", ResetRequest: "RESET REQUEST",
	ResetConfirm: "RESET CONFIRMATION", Interrupt: "INTERRUPT", InterruptConfirm: "INTERRUPT CONFIRMATION",
	Diagnostic: "DIAGNOSTIC", RestartRequest: "RESTART REQUEST", RestartConfirm: "RESTART CONFIRMATION",
}

func (t Type) String() string {
	if name, ok := typeNames[t]; ok {
		return name
	}
	return fmt.Sprintf("packet type %02X", uint8(t))
}

func (t Type) isFlowControl() bool { return t == RR || t == RNR || t == REJ }
func (t Type) hasCause() bool      { return t == ClearRequest || t == ResetRequest || t == RestartRequest }

const (
	modulus    = 8
	modulo8    = 0x10 // in the first octet
	moreData   = 0x10 // in the third
	maxAddress = 15
)

// A Packet is the information of one frame on SAPI 16.
type Packet struct {
	Channel int // the logical channel, with its group; zero for a restart
	Type    Type
	PS, PR  uint8
	More    bool // the message goes on in the next packet
	// Called and Calling are the addresses in a call request.
	Called, Calling   string
	Cause, Diagnostic uint8
	// Data is a data packet's, or whatever follows the fields above, such as facilities.
	Data []byte
}

// Parse reads a packet, whose Data is part of data. With an error, it also returns the
// channel and type if it could read them.
func Parse(data []byte) (Packet, error) {
	if len(data) < 3 {
		return Packet{}, fmt.Errorf("a packet has at least 3 octets, not %d", len(data))
	}
	if data[0]&0x30 != modulo8 {
		return Packet{}, fmt.Errorf("format identifier %X is not that of modulo 8", data[0]>>4)
	}
	p := Packet{Channel: int(data[0]&0x0F)<<8 | int(data[1]), Type: Type(data[2]), Data: data[3:]}
	switch {
	case p.Type&1 == 0:
		p.Type, p.PR, p.More, p.PS = Data, data[2]>>5, data[2]&moreData != 0, data[2]>>1%modulus
	case (p.Type & 0x1F).isFlowControl():
		p.Type, p.PR = p.Type&0x1F, data[2]>>5
	case p.Type == CallRequest:
		err := p.readAddresses()
		return p, err
	case p.Type.hasCause():
		if len(p.Data) == 0 {
			return p, fmt.Errorf("%v has no cause", p.Type)
		}
		if p.Cause, p.Data = p.Data[0], p.Data[1:]; len(p.Data) > 0 {
			p.Diagnostic, p.Data = p.Data[0], p.Data[1:]
		}
	case typeNames[p.Type] == "":
		return p, fmt.Errorf("%v is not defined", p.Type)
	}
	return p, nil
}

func (p *Packet) readAddresses() error {
	if len(p.Data) == 0 {
		return errors.New("a call request has no address block")
	}
	calling, called := int(p.Data[0]>>4), int(p.Data[0]&0x0F)
	end := 1 + (called+calling+1)/2
	if len(p.Data) < end {
		return errors.New("a call request ends within its addresses")
	}
	digits := fmt.Sprintf("%X", p.Data[1:end])[:called+calling]
	if !isDigits(digits) {
		return fmt.Errorf("a call request's addresses, %s, are not decimal", digits)
	}
	p.Called, p.Calling, p.Data = digits[:called], digits[called:], p.Data[end:]
	return nil
}

func isDigits(s string) bool { return strings.Trim(s, "0123456789") == "" }

// marshal writes a packet whose fields are in range.
func (p Packet) marshal() []byte {
	data := []byte{modulo8 | byte(p.Channel>>8), byte(p.Channel), byte(p.Type) | p.PR<<5 | p.PS<<1}
	switch {
	case p.More:
		data[2] |= moreData
	case p.Type.hasCause():
		data = append(data, p.Cause, p.Diagnostic)
	case p.Type == CallRequest:
		data = append(data, byte(len(p.Calling)<<4|len(p.Called)))
		for pairs := p.Called + p.Calling + "0"; len(pairs) >= 2; pairs = pairs[2:] {
			data = append(data, pairs[0]<<4|pairs[1]&0x0F)
		}
	}
	return append(data, p.Data...)
}

func (p Packet) String() string {
	s := fmt.Sprintf("channel %d %v", p.Channel, p.Type)
	switch {
	case p.Type == Data:
		return fmt.Sprintf("%s P(S)=%d P(R)=%d %q", s, p.PS, p.PR, p.Data)
	case p.Type.isFlowControl():
		return fmt.Sprintf("%s P(R)=%d", s, p.PR)
	case p.Type == CallRequest:
		return fmt.Sprintf("%s to %q from %q", s, p.Called, p.Calling)
	case p.Type.hasCause():
		return fmt.Sprintf("%s, cause %d, diagnostic %d", s, p.Cause, p.Diagnostic)
	}
	return s
}
