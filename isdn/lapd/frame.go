// Package lapd is the data link of an ISDN D channel (Q.921), for the user's side
// and the network's.
//
//	| SAPI, C/R | TEI | control (1 or 2 octets) | information |
//
// The SAPI (service access point identifier) names a service, and the TEI (terminal
// endpoint identifier) a terminal. Each pair has a link of its own, which numbers
// its frames, acknowledges them and sends again what is lost.
//
// [Parse] reads any frame without a machine. A [Machine] runs all the links of one
// end of a line, and manages TEIs. It never asks the far end to pause and never
// releases a link, though it obeys both. It ignores XID frames.
package lapd

import (
	"errors"
	"fmt"
)

// A Side is one end of a line.
type Side uint8

// The sides.
const (
	User    Side = iota + 1 // a terminal or a PBX
	Network                 // the switch
)

func (s Side) String() string {
	switch s {
	case User:
		return "user"
	case Network:
		return "network"
	}
	return "unknown side"
}

// Other returns the far side.
func (s Side) Other() Side { return User + Network - s }

// The services.
const (
	SAPICallControl = 0
	SAPIPacket      = 16
	SAPIManagement  = 63
)

const (
	// GroupTEI addresses every terminal.
	GroupTEI = 127
	// MaxInfo is N201, the most octets of information in a frame.
	MaxInfo = 260

	modulus = 128
)

// An Address names one data link.
type Address struct{ SAPI, TEI uint8 }

func (a Address) String() string { return fmt.Sprintf("SAPI %d TEI %d", a.SAPI, a.TEI) }

// A Type is a kind of frame. Its value is that of the control octet, without the
// sequence number or the P/F bit.
type Type uint8

// The types.
const (
	I     Type = 0x00 // information
	RR    Type = 0x01 // receive ready
	RNR   Type = 0x05 // receive not ready
	REJ   Type = 0x09 // reject: send again from N(R)
	UI    Type = 0x03 // unnumbered information
	DM    Type = 0x0F // disconnected mode
	DISC  Type = 0x43 // disconnect
	UA    Type = 0x63 // unnumbered acknowledgement
	SABME Type = 0x6F // set up the link
	FRMR  Type = 0x87 // frame reject
	XID   Type = 0xAF // exchange identification
)

var types = map[Type]struct {
	name                    string
	command, response, info bool // what it may be, and may carry
}{
	I:     {"I", true, false, true},
	RR:    {"RR", true, true, false},
	RNR:   {"RNR", true, true, false},
	REJ:   {"REJ", true, true, false},
	UI:    {"UI", true, false, true},
	DM:    {"DM", false, true, false},
	DISC:  {"DISC", true, false, false},
	UA:    {"UA", false, true, false},
	SABME: {"SABME", true, false, false},
	FRMR:  {"FRMR", false, true, true},
	XID:   {"XID", true, true, true},
}

func (t Type) String() string {
	if known, ok := types[t]; ok {
		return known.name
	}
	return fmt.Sprintf("control %02X", uint8(t))
}

func (t Type) numbered() bool { return t&3 != 3 }

// A Frame is what lies between the flags, without the FCS.
type Frame struct {
	Address
	// CR is the C/R bit, which is set on the network's commands and the user's responses.
	CR   bool
	Type Type
	// PF is the poll bit of a command, or the final bit of a response.
	PF     bool
	NS, NR uint8
	Info   []byte
}

// Every error from Parse wraps one of these.
var (
	// ErrInvalid is for octets that are no frame at all. A receiver ignores them.
	ErrInvalid = errors.New("invalid frame")
	// ErrRejected is for a frame whose address is good. A receiver sets its link up anew.
	ErrRejected = errors.New("unacceptable frame")
)

const unnumberedPF = 0x10

// Parse reads a frame, whose Info is part of data. With [ErrRejected] it also
// returns as much as it could read.
func Parse(data []byte) (Frame, error) {
	switch {
	case len(data) < 3:
		return Frame{}, fmt.Errorf("%w: %d octets are too few for an address and a control field", ErrInvalid, len(data))
	case data[0]&1 != 0 || data[1]&1 != 1:
		return Frame{}, fmt.Errorf("%w: the address does not end at its second octet", ErrInvalid)
	}
	f := Frame{Address: Address{data[0] >> 2, data[1] >> 1}, CR: data[0]&2 != 0, Type: Type(data[2])}
	switch {
	case !f.Type.numbered():
		f.Type, f.PF, f.Info = f.Type&^unnumberedPF, f.Type&unnumberedPF != 0, data[3:]
	case len(data) < 4:
		return Frame{}, fmt.Errorf("%w: it ends before N(R)", ErrInvalid)
	default:
		f.NR, f.PF, f.Info = data[3]>>1, data[3]&1 != 0, data[4:]
		if f.Type&1 == 0 {
			f.Type, f.NS = I, data[2]>>1
		}
	}
	switch known, ok := types[f.Type]; {
	case !ok:
		return f, fmt.Errorf("%w: %v is not defined", ErrRejected, f.Type)
	case len(f.Info) > 0 && !known.info:
		return f, fmt.Errorf("%w: %v may not carry information", ErrRejected, f.Type)
	case len(f.Info) > MaxInfo:
		return f, fmt.Errorf("%w: it has %d octets of information, and the limit is %d", ErrRejected, len(f.Info), MaxInfo)
	}
	return f, nil
}

// Append appends the frame's octets.
func (f Frame) Append(dst []byte) []byte {
	dst = append(dst, f.SAPI<<2|bit(f.CR)<<1, f.TEI<<1|1)
	switch {
	case f.Type == I:
		dst = append(dst, f.NS<<1, f.NR<<1|bit(f.PF))
	case f.Type.numbered():
		dst = append(dst, byte(f.Type), f.NR<<1|bit(f.PF))
	default:
		dst = append(dst, byte(f.Type)|bit(f.PF)*unnumberedPF)
	}
	return append(dst, f.Info...)
}

// Sender tells which side sent a frame of a type that is always a command or always
// a response, as every frame that carries a message is. For the others it returns zero.
func (f Frame) Sender() Side {
	known := types[f.Type]
	if known.command == known.response {
		return 0
	}
	if known.command == f.CR {
		return Network
	}
	return User
}

func (f Frame) String() string {
	s := fmt.Sprintf("%v %v", f.Address, f.Type)
	if f.Type == I {
		s += fmt.Sprintf(" N(S)=%d", f.NS)
	}
	if f.Type.numbered() {
		s += fmt.Sprintf(" N(R)=%d", f.NR)
	}
	if f.PF {
		s += " P/F"
	}
	return s
}

func bit(set bool) byte {
	if set {
		return 1
	}
	return 0
}
