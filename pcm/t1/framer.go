package t1

import (
	"encoding/binary"
	"fmt"
	"io"
	"math/bits"

	"github.com/trunktone/trunktone/pcm"
)

const (
	silence = 0xFF // in µ-law
	// What the ESF data link repeats.
	linkIdle   = 0x7E7E // HDLC flags
	linkYellow = 0xFF00
)

// A Framer writes a T1 bit stream that starts at the first frame of a
// multiframe, with all signalling bits zero.
type Framer struct {
	dst    io.Writer
	format Format
	frames int64
	abcd   [Slots]uint8
	clear  [Slots]bool
	yellow bool

	crc     crc
	lastCRC uint8

	octets [Slots][]byte
	out    []byte
	spare  uint64 // the bits that do not yet fill a byte
	spares int
}

// NewFramer returns a framer. Call Flush when done.
func NewFramer(dst io.Writer, format Format) (*Framer, error) {
	if format != D4 && format != ESF {
		return nil, fmt.Errorf("T1 format %d is neither D4 nor ESF", format)
	}
	return &Framer{dst: dst, format: format}, nil
}

// SetYellow starts or stops the yellow alarm. In D4 it spoils the audio.
func (f *Framer) SetYellow(on bool) { f.yellow = on }

// SetClear makes a slot a clear channel, which keeps all eight bits of every octet and
// carries no signalling, as the slots of an ISDN PRI do.
func (f *Framer) SetClear(slot int) error {
	if err := checkSlot(slot); err != nil {
		return err
	}
	f.clear[slot] = true
	return nil
}

// Write sends as many frames as the longest of audio has samples. audio is
// indexed by slot; slots that are short or missing are filled with silence.
//
// Each of changes, which are in order of time, takes effect at its own frame, or
// at once if that has passed. Write returns those that lie after the audio.
func (f *Framer) Write(audio [][]float32, changes []Change) (later []Change, err error) {
	if len(audio) > Slots {
		return changes, tooManyChannels(len(audio))
	}
	for slot, samples := range audio {
		f.octets[slot] = pcm.EncodeULaw(f.octets[slot][:0], samples)
	}
	return f.WriteOctets(f.octets[:len(audio)], changes)
}

func tooManyChannels(n int) error { return fmt.Errorf("a T1 has %d channels, not %d", Slots, n) }

// WriteOctets is like Write, but takes each slot's octets: µ-law audio, or data for a
// clear channel.
func (f *Framer) WriteOctets(octets [][]byte, changes []Change) (later []Change, err error) {
	if len(octets) > Slots {
		return changes, tooManyChannels(len(octets))
	}
	frames := 0
	for _, slot := range octets {
		frames = max(frames, len(slot))
	}
	end := f.frames + int64(frames)
	for _, c := range changes {
		if pcm.Samples(c.At) >= end {
			break
		}
		if c.Slot < 0 || c.Slot >= Slots || c.ABCD > 0b1111 {
			return changes, fmt.Errorf("%v: a T1 has channels 1 to %d, each with four signalling bits", c, Slots)
		}
	}
	f.out = f.out[:0]
	for i := range frames {
		for ; len(changes) > 0 && pcm.Samples(changes[0].At) <= f.frames; changes = changes[1:] {
			f.abcd[changes[0].Slot] = changes[0].ABCD
		}
		f.appendFrame(octets, i)
	}
	_, err = f.dst.Write(f.out)
	return changes, err
}

// Flush ends the stream, filling its last byte with ones.
func (f *Framer) Flush() error {
	if f.spares == 0 {
		return nil
	}
	f.out = f.out[:0]
	f.appendBits(0xFF>>f.spares, 8-f.spares)
	_, err := f.dst.Write(f.out)
	return err
}

func (f *Framer) appendFrame(audio [][]byte, i int) {
	phase := int(f.frames % multiframe)
	var octets [Slots]byte
	for slot := range octets {
		octet := byte(silence)
		if slot < len(audio) && i < len(audio[slot]) {
			octet = audio[slot][i]
		}
		if isRobbed(phase) && !f.clear[slot] {
			octet = octet&^1 | f.abcd[slot]>>(3-phase%f.format.frames()/robbedEvery)&1
		}
		if f.yellow && f.format == D4 {
			octet &^= yellowBit
		}
		octets[slot] = octet
	}
	f.appendBits(uint64(f.fBit(phase)), 1)
	var p payload
	for k := range p {
		p[k] = binary.BigEndian.Uint64(octets[8*k:])
		f.appendBits(p[k]>>32, 32)
		f.appendBits(uint64(uint32(p[k])), 32)
	}
	if f.crc = f.crc.addFrame(&p); phase == multiframe-1 {
		f.lastCRC, f.crc = f.crc.sum(), 0
	}
	f.frames++
}

func (f *Framer) fBit(phase int) uint8 {
	if bit, fixed := f.format.framingBit(phase); fixed != 0 {
		return uint8(bit)
	}
	if carriesCRC(phase) {
		return f.lastCRC >> (crcBits - 1 - phase/4) & 1
	}
	link := uint16(linkIdle)
	if f.yellow {
		link = linkYellow
	}
	return uint8(bits.RotateLeft16(link, int(f.frames/2%16)+1) & 1)
}

func (f *Framer) appendBits(value uint64, n int) {
	f.spare = f.spare<<n | value
	for f.spares += n; f.spares >= 8; f.spares -= 8 {
		f.out = append(f.out, byte(f.spare>>(f.spares-8)))
	}
}
