package t1

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

const (
	// blockFrames is the most that a Block holds: 60 ms.
	blockFrames = 20 * multiframe
	// lookahead is how far past a block the framing must hold, so that nothing
	// read after a slip is passed on.
	lookahead = 4 * (lossBits + guardBits)
)

// ErrNoFraming is wrapped by the error for input in which no framing is found.
var ErrNoFraming = errors.New("no D4 or ESF framing found")

// ulaw holds the sample for each octet.
var ulaw = func() (samples [256]float32) {
	for octet := range samples {
		samples[octet] = pcm.DecodeULaw(nil, []byte{byte(octet)})[0]
	}
	return samples
}()

// A Block is the next stretch of a T1: first any time that was lost, and then
// any audio. Blocks follow one another with no time left out.
type Block struct {
	// Lost is time out of frame. Pass it to each detector's Skip.
	Lost time.Duration
	// Start is the time of the first sample of Audio, after what was lost.
	Start time.Duration
	// Audio has the same number of samples, perhaps none, for each slot.
	Audio [Slots][]float32
	// Changes are those confirmed in this block, in order of time. The first for
	// each slot gives its state when frame was first found.
	Changes []Change
	// Settled is a time before which no later change will be dated. It is 12 ms
	// short of the end of Audio.
	Settled time.Duration
	Alarms  []Alarm
}

// Stats are the counts so far.
type Stats struct {
	Format        Format // of the latest frame, or zero if none has been found
	Frames        int64  // read in frame
	FramingErrors int64  // wrong framing bits that did not lose the frame
	FrameLosses   int64
	CRCChecks     int64 // ESF multiframes checked
	CRCErrors     int64 // and found wrong
}

// A Deframer reads a T1 bit stream that starts at any bit, in either format.
//
// It needs 48 ms of input to find the framing. That input is not lost: the audio
// starts with the first whole frame. Scattered bit errors do not disturb it, but
// when 4 of 16 framing bits are wrong it searches again. The few milliseconds
// around a slip are reported as lost, and time is kept by counting bits.
type Deframer struct {
	in    stream
	block Block
	stats Stats

	framed  bool
	next    alignment // the next frame, while framed
	floor   int64     // the first bit that may be read, while not
	stepped bool      // the search has moved on from where frame was lost
	origin  int64     // the bit at time zero
	now     int64     // the frames passed on, as audio or as lost

	alarms     [alarmKinds]alarm
	crc        crcCheck
	link       uint16
	strays     strays
	signalling signalling

	words [len(payload{})][blockFrames]uint64
	audio [Slots][blockFrames]float32
}

// NewDeframer returns a deframer that reads from src, and buffers what it reads.
func NewDeframer(src io.Reader) *Deframer {
	d := &Deframer{in: stream{src: src}}
	for i := range d.signalling.slots {
		d.signalling.slots[i].value = unknownBits
	}
	return d
}

// Stats returns the counts so far.
func (d *Deframer) Stats() Stats { return d.stats }

// SetClear says that a slot is a clear channel, so that no more changes are reported for it.
func (d *Deframer) SetClear(slot int) error {
	if err := checkSlot(slot); err != nil {
		return err
	}
	d.signalling.slots[slot].clear = true
	return nil
}

// AppendOctets appends the octets from which a slot's audio in the latest block was decoded.
// It appends none for a slot that a T1 does not have.
func (d *Deframer) AppendOctets(dst []byte, slot int) []byte {
	if checkSlot(slot) != nil {
		return dst
	}
	shift := 56 - slot%8*8
	for _, word := range d.words[slot/8][:len(d.block.Audio[slot])] {
		dst = append(dst, byte(word>>shift))
	}
	return dst
}

// Read returns the next block, which is valid until the next Read. After the
// last it returns io.EOF, or the reader's error, or [ErrNoFraming].
func (d *Deframer) Read() (*Block, error) {
	b := &d.block
	*b = Block{Changes: b.Changes[:0], Alarms: b.Alarms[:0], Settled: b.Settled}
	began := d.now
	for more := true; more && d.now == began && len(b.Alarms) == 0; {
		if d.framed {
			more = d.readFrames()
		} else {
			more = d.search()
		}
		if !more {
			for kind := range alarmKinds {
				d.setAlarm(kind, false, d.now)
			}
		}
	}
	if d.now == began && len(b.Alarms) == 0 {
		return nil, d.finalError()
	}
	b.Start = pcm.Duration(d.now - int64(len(b.Audio[0])))
	b.Lost = b.Start - pcm.Duration(began)
	b.Settled = max(b.Settled, pcm.Duration(d.now)-longestPending)
	slices.SortStableFunc(b.Changes, func(x, y Change) int { return cmp.Compare(x.At, y.At) })
	return b, nil
}

func (d *Deframer) finalError() error {
	switch size := d.in.end() / 8; {
	case !errors.Is(d.in.err, io.EOF), d.stats.Format != 0:
		return d.in.err
	case d.in.end() < searchFrames*frameBits/2:
		return fmt.Errorf("%w in only %d bytes: a T1 has 193,000 a second", ErrNoFraming, size)
	case d.alarms[Blue].since == d.now: // it lasted to the end
		return fmt.Errorf("%w: the line is sending all ones, the blue alarm", ErrNoFraming)
	default:
		return fmt.Errorf("%w in %d bytes: a T1 file is the raw bit stream, with its F bits, eight bits to a byte and the first of them highest", ErrNoFraming, size)
	}
}

// readFrames passes on a block of frames, and reports false at the input's end.
func (d *Deframer) readFrames() bool {
	d.in.keep = d.next.pos
	have := d.in.frames(d.next.pos, blockFrames+lookahead)
	good, held := d.in.holds(d.next, have, 1)
	if !held {
		d.floor = d.next.plus(good).pos + 1
		good = max(good-guardBits*d.next.format.stride(), 0)
	}
	n := min(good, blockFrames)
	d.decode(n)
	if !held && n == good {
		d.framed = false
		d.stats.FrameLosses++
		for kind := range alarmKinds {
			d.setAlarm(kind, kind == LossOfFrame, d.now)
		}
	}
	return have > 0
}

func (d *Deframer) decode(n int) {
	a := d.next
	var p payload
	for i := range n {
		d.in.payload(&p, a.pos)
		d.words[0][i], d.words[1][i], d.words[2][i] = p[0], p[1], p[2]
		if a.format == ESF {
			d.monitorESF(a, &p)
		} else {
			d.watch(Yellow, d.strays.yellow(&p), d.now, d4Yellow)
		}
		if isRobbed(a.phase) {
			d.block.Changes = d.signalling.frame(d.block.Changes, a, d.now, &p)
		}
		d.now++
		a.pos += frameBits
		if a.phase++; a.phase == multiframe {
			a.phase = 0
		}
	}
	for range d.in.wrongBits(d.next, n, 1) {
		d.stats.FramingErrors++
	}
	d.next = a
	d.stats.Frames += int64(n)

	for word := range p {
		expand((*[8][blockFrames]float32)(d.audio[8*word:]), d.words[word][:n])
	}
	for slot := range Slots {
		d.block.Audio[slot] = d.audio[slot][:n:n]
	}
}

// expand turns one word of each frame into the audio of its eight slots.
func expand(out *[8][blockFrames]float32, words []uint64) {
	for i, w := range words[:min(len(words), blockFrames)] {
		out[0][i], out[1][i] = ulaw[byte(w>>56)], ulaw[byte(w>>48)]
		out[2][i], out[3][i] = ulaw[byte(w>>40)], ulaw[byte(w>>32)]
		out[4][i], out[5][i] = ulaw[byte(w>>24)], ulaw[byte(w>>16)]
		out[6][i], out[7][i] = ulaw[byte(w>>8)], ulaw[byte(w)]
	}
}

func (d *Deframer) monitorESF(a alignment, p *payload) {
	fBit := d.in.bit(a.pos)
	if carriesLink(a.phase) {
		d.link = d.link<<1 | uint16(fBit)
		d.watch(Yellow, isYellowLink(d.link), d.now, esfYellow)
	}
	if checked, ok := d.crc.frame(a.phase, fBit, p); checked {
		if d.stats.CRCChecks++; !ok {
			d.stats.CRCErrors++
		}
		d.watch(BadCRC, !ok, d.now, badCRC)
	}
}

// search looks for frame in one stretch of input, and reports false if that was
// the last.
func (d *Deframer) search() bool {
	// The search stays ahead of the floor, to be able to go back to where the
	// framing began.
	const step = searchFrames / 2
	d.in.keep = d.floor
	for ahead := range int64(3) {
		pos := d.floor + ahead*step*frameBits
		if ahead < 2 && d.stepped {
			continue // it was tried in the round before
		}
		// Every offset must have n whole frames.
		n := d.in.frames(pos+frameBits-1, searchFrames)
		if found := d.in.candidates(pos, n); len(found) > 0 {
			d.lock(found, n)
			return true
		}
	}
	n := d.in.frames(d.floor, step)
	if n == 0 {
		return false
	}
	d.stepped = true
	d.passOver(d.floor + int64(n)*frameBits)
	return true
}

// lock starts reading frames, as far back as the alignment holds.
func (d *Deframer) lock(found []alignment, n int) {
	a, sure := d.in.choose(found, n)
	a = a.plus(n / 2)
	back, whole := d.in.holds(a, int((a.pos-d.floor)/frameBits)+1, -1)
	if !whole {
		back = max(back-guardBits*a.format.stride(), 1)
	}
	a = a.plus(1 - back)
	if d.stats.Format == 0 {
		d.origin = a.pos % frameBits
	}
	d.passOver(a.pos)
	d.setAlarm(Blue, false, d.now)
	d.setAlarm(LossOfFrame, false, d.now)
	d.setAlarm(UnsureFrame, !sure, d.now)
	d.framed, d.stepped, d.next, d.stats.Format = true, false, a, a.format
	d.crc, d.link = crcCheck{}, 0
	d.signalling.restart(d.now)
}

// passOver gives up the input before a position as lost.
func (d *Deframer) passOver(pos int64) {
	frameAt := func(pos int64) int64 { return max(d.now, (pos-d.origin+frameBits/2)/frameBits) }
	if frameAt(pos) > d.now {
		d.setAlarm(LossOfFrame, true, d.now)
	}
	for ; d.floor+multiframe*frameBits <= pos; d.floor += multiframe * frameBits {
		d.watch(Blue, d.in.allOnes(d.floor, d.floor+multiframe*frameBits), frameAt(d.floor), blue)
	}
	d.floor, d.now = pos, frameAt(pos)
}
