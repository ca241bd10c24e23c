// Package pcapfile reads the frames of a pcap or pcapng file, plain or gzipped. It
// knows nothing of what they carry, so it serves every link type.
package pcapfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	maxPacketBytes = 1 << 20  // four times what tcpdump takes
	maxBlockBytes  = 16 << 20 // of a pcapng block that is passed over
	maxInterfaces  = 1024

	gzipMagic = "\x1F\x8B\x08"
)

// Types of pcapng block.
const (
	sectionBlock   = 0x0A0D0D0A
	interfaceBlock = 1
	oldPacketBlock = 2
	simpleBlock    = 3
	packetBlock    = 6
)

// Sniff reports whether a capture comes next in r. It consumes nothing.
func Sniff(r *bufio.Reader) bool {
	const magicBytes, gzipBytes = 12, 1024
	head, _ := r.Peek(magicBytes) // too few bytes are no capture, whatever the cause
	if bytes.HasPrefix(head, []byte(gzipMagic)) {
		packed, _ := r.Peek(gzipBytes)
		unpacked, err := gzip.NewReader(bytes.NewReader(packed))
		if err != nil {
			return false
		}
		head, _ = io.ReadAll(io.LimitReader(unpacked, magicBytes))
	}
	return isPcap(head) || sectionOrder(head) != nil
}

func isPcap(head []byte) bool {
	if len(head) < 4 {
		return false
	}
	switch binary.BigEndian.Uint32(head) {
	case 0xA1B2C3D4, 0xD4C3B2A1, 0xA1B23C4D, 0x4D3CB2A1: // micro- or nanoseconds, in either byte order
		return true
	}
	return false
}

// sectionOrder returns the byte order of the pcapng section that head starts, or nil.
func sectionOrder(head []byte) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(head) >= 12 && order.Uint32(head) == sectionBlock && order.Uint32(head[8:]) == 0x1A2B3C4D {
			return order
		}
	}
	return nil
}

// A Frame is one captured packet, valid until the next is read.
type Frame struct {
	Data []byte
	Link layers.LinkType
	Time time.Time
}

// Open reads a capture's header, and returns a function that reads its frames. That
// gives io.EOF after the last, or io.ErrUnexpectedEOF if the file is cut short.
func Open(src io.Reader) (next func() (Frame, error), err error) {
	defer recoverTo(&err)
	const bufferBytes = 64 << 10
	in := bufio.NewReaderSize(src, bufferBytes)
	if head, err := in.Peek(len(gzipMagic)); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	} else if string(head) == gzipMagic {
		unpacked, err := gzip.NewReader(in)
		if err != nil {
			return nil, err
		}
		in = bufio.NewReaderSize(unpacked, bufferBytes)
	}
	switch head, _ := in.Peek(12); {
	case isPcap(head):
		return openPcap(in)
	case sectionOrder(head) != nil:
		return openPcapng(in)
	}
	return nil, errors.New("it is neither pcap nor pcapng")
}

func openPcap(in *bufio.Reader) (func() (Frame, error), error) {
	r, err := pcapgo.NewReader(in)
	if err != nil {
		return nil, err
	}
	r.SetSnaplen(maxPacketBytes)
	return func() (Frame, error) {
		data, info, err := r.ZeroCopyReadPacketData()
		if info.CaptureLength > maxPacketBytes {
			err = fmt.Errorf("a packet claims %d bytes, and the limit is %d", info.CaptureLength, maxPacketBytes)
		} else if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
			err = io.ErrUnexpectedEOF
		}
		return Frame{data, r.LinkType(), info.Timestamp}, err
	}, nil
}

func openPcapng(in *bufio.Reader) (func() (Frame, error), error) {
	r, err := pcapgo.NewNgReader(&blockFilter{in: in}, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	if err != nil {
		return nil, err
	}
	return func() (_ Frame, err error) {
		defer recoverTo(&err)
		data, info, err := r.ZeroCopyReadPacketData()
		if err != nil {
			return Frame{}, err
		}
		return Frame{data, info.AncillaryData[0].(layers.LinkType), info.Timestamp}, nil
	}, nil
}

// recoverTo turns a panic of the library, which trusts some fields, into an error.
func recoverTo(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("a block is damaged (%v)", cause)
	}
}

// A blockFilter passes on only the pcapng blocks that are needed, with their
// sizes checked. The library would keep every name record and secret it met.
type blockFilter struct {
	in         *bufio.Reader
	order      binary.ByteOrder
	left       int // of the block being passed on
	interfaces int
}

func (f *blockFilter) Read(p []byte) (int, error) {
	for f.left == 0 {
		if err := f.nextBlock(); err != nil {
			return 0, err
		}
	}
	n, err := f.in.Read(p[:min(len(p), f.left)])
	f.left -= n
	return n, unexpected(err)
}

func (f *blockFilter) nextBlock() error {
	const leastBytes, packetFieldBytes = 12, 32
	head, err := f.in.Peek(leastBytes)
	if len(head) == 0 {
		return err
	} else if err != nil {
		return unexpected(err)
	}
	if order := sectionOrder(head); order != nil {
		f.order, f.interfaces = order, 0
	}
	kind, size := f.order.Uint32(head), int64(f.order.Uint32(head[4:]))
	if size < leastBytes || size%4 != 0 || size > maxBlockBytes {
		return fmt.Errorf("a block claims %d bytes, and must have a multiple of 4 from %d to %d", size, leastBytes, maxBlockBytes)
	}
	switch kind {
	case simpleBlock:
	case sectionBlock:
		if err := f.readAsVersion1dot0(); err != nil {
			return err
		}
	case interfaceBlock:
		if f.interfaces++; f.interfaces > maxInterfaces {
			return fmt.Errorf("there are more than %d interfaces", maxInterfaces)
		}
	case packetBlock, oldPacketBlock:
		if head, err = f.in.Peek(packetFieldBytes); err != nil {
			return unexpected(err)
		}
		if captured := int64(f.order.Uint32(head[20:])); captured > size-packetFieldBytes {
			return fmt.Errorf("a packet claims %d bytes in a block of %d", captured, size)
		}
	default:
		_, err := f.in.Discard(int(size))
		return unexpected(err)
	}
	if size > maxPacketBytes {
		return fmt.Errorf("a packet claims %d bytes, and the limit is %d", size, maxPacketBytes)
	}
	f.left = int(size)
	return nil
}

// readAsVersion1dot0 amends the section header that comes next, if it says 1.2. The
// pcapng specification has readers treat that as 1.0, which is all the library takes.
func (f *blockFilter) readAsVersion1dot0() error {
	const majorAt, minorAt = 12, 14
	head, err := f.in.Peek(minorAt + 2)
	if err != nil {
		return unexpected(err)
	}
	major, minor := f.order.Uint16(head[majorAt:]), f.order.Uint16(head[minorAt:])
	if major != 1 || minor != 0 && minor != 2 {
		return fmt.Errorf("it is pcapng %d.%d, and only 1.0 and 1.2 are known", major, minor)
	}
	f.order.PutUint16(head[minorAt:], 0) // head is the buffer that Read copies from
	return nil
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
