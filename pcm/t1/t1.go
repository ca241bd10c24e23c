// Package t1 frames and deframes the 1.544 Mb/s T1 bit stream: 24 channels of
// µ-law audio with robbed-bit signalling, in the D4 or ESF format.
//
// A frame is 193 bits, packed into bytes most significant bit first:
//
//	| F | slot 0 (8 bits) | slot 1 | … | slot 23 |
//
// In every sixth frame the last bit of each octet is a signalling bit: A and B
// in D4; A, B, C and D in ESF. In D4 the F bits repeat 100011011100. In ESF
// every fourth one repeats 001011, those of frames 2, 6 … 22 are the CRC-6 of
// the multiframe before, and the odd ones are a data link. A clear channel, such as
// an ISDN PRI has, gives up no bits to signalling and can carry data.
//
// The stream holds the bits after the line code (AMI or B8ZS) has been removed.
// A [Deframer] gives all 24 channels in one pass. For signals and calls in place of
// audio, use package recording.
//
// Time is found by counting bits, so bits that are missing from a capture make all
// that follows seem earlier. Two faults cannot be seen in the framing: a slip of
// a whole number of multiframes, and a D4 stream with every bit inverted. The
// yellow alarm is the only thing that is read from the ESF data link.
package t1

import (
	"fmt"
	"time"
)

// Slots is the number of channels in a T1.
const Slots = 24

const (
	frameBits = 1 + 8*Slots
	// multiframe is the number of frames in an ESF multiframe, or in two of D4.
	multiframe = 24
	// Every robbedEvery-th frame carries signalling.
	robbedEvery = 6
	// yellowBit is bit 2 of an octet, which a D4 yellow alarm holds at zero.
	yellowBit = 0x40
)

func checkSlot(slot int) error {
	if slot < 0 || slot >= Slots {
		return fmt.Errorf("a T1 has slots 0 to %d, not %d", Slots-1, slot)
	}
	return nil
}

// A Format is a framing format, which says what the F bits carry.
type Format uint8

// The formats.
const (
	D4  Format = iota + 1 // the superframe of 12 frames
	ESF                   // the extended superframe of 24
)

func (f Format) String() string {
	switch f {
	case D4:
		return "D4"
	case ESF:
		return "ESF"
	}
	return "unframed"
}

// frames returns the length of the format's own multiframe.
func (f Format) frames() int {
	if f == D4 {
		return multiframe / 2
	}
	return multiframe
}

// stride returns the number of frames from one framing bit to the next.
func (f Format) stride() int {
	if f == D4 {
		return 1
	}
	return 4
}

// patterns holds each format's F bits through 24 frames, with the first frame
// as the highest bit, and which of them are fixed.
var patterns = [...]struct{ bits, fixed uint32 }{
	D4:  {0b100011011100_100011011100, 0xFFFFFF},
	ESF: {0x001011, 0x111111},
}

// framingBit returns the F bit of a frame, counted from 0, and whether the
// format fixes it.
func (f Format) framingBit(phase int) (bit, fixed uint32) {
	shift := multiframe - 1 - phase
	return patterns[f].bits >> shift & 1, patterns[f].fixed >> shift & 1
}

// In ESF, the frames counted from 0 whose F bit is a CRC bit or the data link.
func carriesCRC(phase int) bool  { return phase%4 == 1 }
func carriesLink(phase int) bool { return phase%2 == 0 }

func isRobbed(phase int) bool { return phase%robbedEvery == robbedEvery-1 }

// A Change says that one slot's signalling bits took a new value at a time.
type Change struct {
	At   time.Duration
	Slot int // 0 to 23; people call these channels 1 to 24
	// ABCD has A as its high bit, 0b1000. D4 sends only A and B, and reports
	// them again as C and D.
	ABCD uint8
}

func (c Change) String() string {
	return fmt.Sprintf("channel %d ABCD=%04b at %v", c.Slot+1, c.ABCD, c.At)
}

// A payload is a frame's 24 octets, the first in the top of the first word.
type payload [3]uint64

func (p *payload) octet(slot int) byte { return byte(p[slot/8] >> (56 - slot%8*8)) }

// A crc is a running CRC-6, by x⁶+x+1, with every F bit taken as 1.
//
// That polynomial divides x⁶³+1, so the bits can first be reduced by the
// latter, where x⁶⁴ is x: a rotation and an XOR take in a whole word.
type crc uint64

const crcBits = 6

func (c crc) addFrame(p *payload) crc { return c.add(1).add(p[0]).add(p[1]).add(p[2]) }

func (c crc) add(word uint64) crc {
	const low63 = 1<<63 - 1
	return (c<<1|c>>62)&low63 ^ crc(word&low63^word>>63)
}

// sum returns the check bits, the first to be sent as the highest.
func (c crc) sum() uint8 {
	// Since x⁶ is x+1, what lies above six bits folds down onto them.
	r := uint64(c.add(0) ^ c)
	for r >= 1<<crcBits {
		high := r >> crcBits
		r = r&(1<<crcBits-1) ^ high ^ high<<1
	}
	return uint8(r)
}
