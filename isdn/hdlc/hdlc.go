// Package hdlc carries frames in a stream of bits, as an ISDN D channel does.
//
//	01111110 | frame | FCS (2 octets) | 01111110
//
// Between the flags, each octet goes lowest bit first, and a zero follows any five
// ones. Seven ones abort a frame. The FCS (frame check sequence) is the CRC-16 of
// ISO 3309. The stream is packed with its first bit highest, as a T1's time slot
// holds it, and uses all eight bits: a 56 kb/s channel is not supported.
package hdlc

import (
	"errors"
	"fmt"
	"slices"
)

// The limits on a frame, in octets without the FCS.
const (
	MinFrame = 2
	MaxFrame = 512
)

const (
	flag      = 0x7E
	fcsOctets = 2
	// These numbers of ones in a row mean a stuffed zero, a flag and an abort.
	stuffOnes, flagOnes, abortOnes = 5, 6, 7
	// maxQueued bounds an Encoder's backlog, in bits: 8 s at 64 kb/s.
	maxQueued = 512_000
)

// The ways in which a frame can be bad.
var (
	ErrFCS     = errors.New("the frame check sequence is wrong")
	ErrAborted = errors.New("the frame was aborted")
	ErrLength  = fmt.Errorf("the frame is not a whole number of octets from %d to %d", MinFrame, MaxFrame)
)

// appendFCS appends the check sequence of data.
func appendFCS(dst, data []byte) []byte {
	const reflectedPolynomial = 0x8408
	crc := uint16(0xFFFF)
	for _, octet := range data {
		crc ^= uint16(octet)
		for range 8 {
			crc = crc>>1 ^ crc&1*reflectedPolynomial
		}
	}
	return append(dst, ^byte(crc), ^byte(crc>>8))
}

// An Encoder makes an endless stream, with flags wherever there is no frame. The
// zero Encoder is ready for use.
type Encoder struct {
	bits []byte // one to a byte
}

// Send queues a frame, which has no FCS. It fails if the frame has a length that
// is not allowed, or if 64,000 octets are already waiting.
func (e *Encoder) Send(frame []byte) error {
	switch {
	case len(frame) < MinFrame || len(frame) > MaxFrame:
		return fmt.Errorf("hdlc: %d octets: %w", len(frame), ErrLength)
	case len(e.bits) >= maxQueued:
		return errors.New("hdlc: frames are being sent faster than the channel carries them")
	}
	e.appendFlag()
	ones := 0
	for _, octet := range appendFCS(slices.Clone(frame), frame) {
		for i := range 8 {
			bit := octet >> i & 1
			e.bits = append(e.bits, bit)
			if ones++; bit == 0 {
				ones = 0
			} else if ones == stuffOnes {
				e.bits, ones = append(e.bits, 0), 0
			}
		}
	}
	e.appendFlag()
	return nil
}

// Pending returns how many octets must be filled before all that is queued has gone.
func (e *Encoder) Pending() int { return (len(e.bits) + 7) / 8 }

// Fill fills octets with the next part of the stream.
func (e *Encoder) Fill(octets []byte) {
	for i := range octets {
		if len(e.bits) < 8 {
			e.appendFlag()
		}
		var octet byte
		for _, bit := range e.bits[:8] {
			octet = octet<<1 | bit
		}
		octets[i], e.bits = octet, e.bits[8:]
	}
}

func (e *Encoder) appendFlag() {
	for i := range 8 {
		e.bits = append(e.bits, flag>>i&1)
	}
}

// A Frame is what a Decoder found after a flag.
type Frame struct {
	// Data has no FCS, unless the frame is bad: then it is all the whole octets that came.
	Data []byte
	// End counts the stream's octets up to and including the one that ended the frame.
	End int64
	// Err is nil, ErrFCS, ErrAborted or ErrLength.
	Err error
}

// A Decoder finds the frames in a stream that starts at any bit, and idles with
// flags or with ones. The zero Decoder is ready for use.
type Decoder struct {
	state
	octets int64
	// The longest frame is followed by most of a flag before the flag is known.
	data [MaxFrame + fcsOctets + 1]byte

	// idle says that the octet idleOctet leaves the state as it is, so that the
	// fill between frames costs one comparison an octet.
	idle      bool
	idleOctet byte
}

type state struct {
	inFrame bool
	ones    int
	bits    int // in data
}

// Decode takes the next part of the stream, and appends the frames that end in it,
// good or bad.
func (d *Decoder) Decode(frames []Frame, octets []byte) []Frame {
	for _, octet := range octets {
		d.octets++
		if d.idle && octet == d.idleOctet {
			continue
		}
		before := d.state
		for i := 7; i >= 0; i-- {
			frames = d.takeBit(frames, octet>>i&1)
		}
		d.idle, d.idleOctet = d.state == before && d.bits < 8, octet
	}
	return frames
}

// Skip says that octets of the stream were lost. It drops the frame in progress.
func (d *Decoder) Skip(octets int64) { *d = Decoder{octets: d.octets + octets} }

func (d *Decoder) takeBit(frames []Frame, bit byte) []Frame {
	ones := d.ones
	d.ones = min(ones+1, abortOnes) * int(bit)
	switch {
	case bit == 0 && ones == flagOnes:
		frames = d.closeFrame(frames)
		d.state = state{inFrame: true}
	case !d.inFrame:
	case d.ones == abortOnes:
		frames = d.dropFrame(frames, ErrAborted)
	case ones == stuffOnes:
		// This is a stuffed zero, or the sixth one of a flag or an abort.
	case d.bits == 8*len(d.data):
		frames = d.dropFrame(frames, ErrLength)
	default:
		octet := &d.data[d.bits/8]
		*octet = *octet>>1 | bit<<7
		d.bits++
	}
	return frames
}

func (d *Decoder) closeFrame(frames []Frame) []Frame {
	const flagBitsTaken = 1 + stuffOnes
	d.bits -= flagBitsTaken
	n := d.bits/8 - fcsOctets
	if d.bits%8 != 0 || n < MinFrame {
		return d.dropFrame(frames, ErrLength)
	}
	if !slices.Equal(appendFCS(nil, d.data[:n]), d.data[n:n+fcsOctets]) {
		return d.dropFrame(frames, ErrFCS)
	}
	return append(frames, Frame{Data: slices.Clone(d.data[:n]), End: d.octets})
}

// dropFrame reports a bad frame. Less than an octet is only fill between frames.
func (d *Decoder) dropFrame(frames []Frame, err error) []Frame {
	if d.bits >= 8 {
		frames = append(frames, Frame{slices.Clone(d.data[:d.bits/8]), d.octets, err})
	}
	d.inFrame, d.bits = false, 0
	return frames
}
