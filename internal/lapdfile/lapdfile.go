// Package lapdfile reads and writes captures of an ISDN D channel.
//
// In link type 203, a record is a LAPD frame without flags or FCS. Link type 177 puts 16
// octets before that, which tell the direction:
//
//	| packet type (2) | hardware type (2) | address length (2) | address (8) | 0030 |
//
// The packet type is 4 for a frame that the capturer sent. The first octet of the address
// is 1 if the capturer is the network.
package lapdfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/trunktone/trunktone/internal/pcapfile"
)

const (
	linkWithHeader layers.LinkType = 177
	linkBare       layers.LinkType = 203

	headerBytes  = 16
	hardwareLAPD = 0x20FD
	protocolLAPD = 0x0030
	snapLength   = 0xFFFF

	// The packet types that tell a direction.
	packetReceived = 0
	packetSent     = 4
)

// A Sender is the side that sent a frame. Its values are those of lapd.Side.
type Sender uint8

// The senders.
const (
	Unknown Sender = iota
	User
	Network
)

// A Record is one captured frame.
type Record struct {
	Time time.Time
	// From is what the capture says, which is Unknown for link type 203 and for frames that
	// were only overheard. Some capturers get it wrong, so prefer what the frame itself shows.
	From Sender
	// Frame is empty if the record ends within its header.
	Frame []byte
}

// IsDChannel reports whether a link type is one of the two.
func IsDChannel(link layers.LinkType) bool { return link == linkWithHeader || link == linkBare }

// Decode returns the record in a captured packet, of which its frame is a part. ok is false
// for another link type.
func Decode(packet pcapfile.Frame) (r Record, ok bool) {
	r.Time = packet.Time
	switch {
	case packet.Link == linkBare:
		r.Frame = packet.Data
	case packet.Link == linkWithHeader && len(packet.Data) >= headerBytes:
		r.From, r.Frame = sender(packet.Data), packet.Data[headerBytes:]
	}
	return r, IsDChannel(packet.Link)
}

func sender(header []byte) Sender {
	kind, byNetwork := binary.BigEndian.Uint16(header), header[6] == 1
	switch {
	case kind != packetReceived && kind != packetSent:
		return Unknown
	case (kind == packetSent) == byNetwork:
		return Network
	}
	return User
}

// Open reads the header of a pcap or pcapng file, and returns a function that reads its
// D-channel records, each valid until the next. It passes over other link types. It gives
// io.EOF after the last, or io.ErrUnexpectedEOF if the file is cut short.
func Open(src io.Reader) (next func() (Record, error), err error) {
	nextPacket, err := pcapfile.Open(src)
	if err != nil {
		return nil, err
	}
	return func() (Record, error) {
		for {
			packet, err := nextPacket()
			if err != nil {
				return Record{}, err
			}
			if r, ok := Decode(packet); ok {
				return r, nil
			}
		}
	}, nil
}

// A Writer writes a pcap file of link type 177, as the network would capture it.
type Writer struct{ file *pcapgo.Writer }

// NewWriter writes the file's header. The writer does not buffer.
func NewWriter(dst io.Writer) (*Writer, error) {
	w := &Writer{pcapgo.NewWriter(dst)}
	if err := w.file.WriteFileHeader(snapLength, linkWithHeader); err != nil {
		return nil, err
	}
	return w, nil
}

// Write writes a record, which must have a sender and a time.
func (w *Writer) Write(r Record) error {
	switch {
	case r.From != User && r.From != Network:
		return errors.New("a frame in a capture must be from the user or the network")
	case r.Time.Unix() < 0: // the library would put the present in place of a zero time
		return fmt.Errorf("a capture cannot hold the time %v", r.Time)
	case len(r.Frame) > snapLength-headerBytes:
		return fmt.Errorf("a frame of %d octets is too long for a capture", len(r.Frame))
	}
	data := make([]byte, headerBytes, headerBytes+len(r.Frame))
	if r.From == Network {
		binary.BigEndian.PutUint16(data, packetSent)
	}
	binary.BigEndian.PutUint16(data[2:], hardwareLAPD)
	data[5], data[6] = 1, 1 // an address of one octet, which says that the capturer is the network
	binary.BigEndian.PutUint16(data[14:], protocolLAPD)
	data = append(data, r.Frame...)
	return w.file.WritePacket(gopacket.CaptureInfo{Timestamp: r.Time, CaptureLength: len(data), Length: len(data)}, data)
}
