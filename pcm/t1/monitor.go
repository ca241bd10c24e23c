package t1

import (
	"fmt"
	"math/bits"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// An AlarmKind is a fault of the whole T1.
type AlarmKind uint8

// The kinds of alarm. During LossOfFrame and Blue there is no audio and no
// signalling. During the others both go on.
const (
	LossOfFrame AlarmKind = iota // the framing pattern cannot be found
	Blue                         // unframed ones: the signal was lost upstream
	Yellow                       // the far end has lost the signal sent to it
	BadCRC                       // no CRC-6 matches, though the frame holds
	UnsureFrame                  // the pattern fits at several places, and the audio chose one
	alarmKinds
)

var alarmNames = [alarmKinds]string{"loss-of-frame", "blue", "yellow", "bad-crc", "unsure-frame"}

var alarmMeanings = [alarmKinds]string{
	"the framing bits were not found",
	"all ones, so the signal was lost upstream",
	"the far end is not receiving",
	"no CRC-6 matches, so the sender works it out differently or the line is very noisy",
	"the payload imitates the framing bits, so the channels may be misread",
}

func (k AlarmKind) String() string {
	if k >= alarmKinds {
		return "invalid alarm"
	}
	return alarmNames[k]
}

// An Alarm is reported when it begins (pcm.Began), and again with its length
// when it clears or the input ends.
type Alarm struct {
	pcm.Span
	Phase pcm.Phase
	Kind  AlarmKind
}

func (a Alarm) String() string {
	s := fmt.Sprintf("%v alarm at %.3f s", a.Kind, a.Start.Seconds())
	if a.Phase == pcm.Ended {
		s += fmt.Sprintf(" for %v", a.Duration)
	}
	if a.Kind < alarmKinds {
		s += ": " + alarmMeanings[a.Kind]
	}
	return s
}

// A persistence is how long, in frames, a condition must hold to raise an alarm
// and be absent to clear it.
type persistence struct{ raise, clear int64 }

var (
	// Loud audio can hold bit 2 at zero in every slot, but not for long.
	d4Yellow = persistence{raise: 16 * multiframe, clear: multiframe}
	// One wrong bit spoils the data link's pattern for 32 frames.
	esfYellow = persistence{raise: 128, clear: 96}
	// A CRC worked out differently still matches once in 64 times.
	badCRC = persistence{raise: 16 * multiframe, clear: 4 * multiframe}
	blue   = persistence{raise: multiframe, clear: 0}
)

// An alarm follows one condition through time, which is counted in frames.
type alarm struct {
	raised  bool
	since   int64 // when it was raised
	turning bool  // the condition has gone the other way
	turned  int64 // since then
}

// watch takes the state of a condition at a frame.
func (d *Deframer) watch(kind AlarmKind, present bool, frame int64, p persistence) {
	a := &d.alarms[kind]
	if present == a.raised {
		a.turning = false
		return
	}
	if !a.turning {
		a.turning, a.turned = true, frame
	}
	if present && frame-a.turned >= p.raise || !present && frame-a.turned >= p.clear {
		d.setAlarm(kind, present, a.turned)
	}
}

func (d *Deframer) setAlarm(kind AlarmKind, raised bool, frame int64) {
	a := &d.alarms[kind]
	a.turning = false
	if raised == a.raised {
		return
	}
	report := Alarm{Kind: kind, Phase: pcm.Began, Span: pcm.Span{Start: pcm.Duration(frame)}}
	if !raised {
		report.Phase, report.Span = pcm.Ended, pcm.Span{Start: pcm.Duration(a.since), Duration: pcm.Duration(max(frame-a.since, 0))}
	}
	a.raised, a.since = raised, frame
	d.block.Alarms = append(d.block.Alarms, report)
}

// The last bit, and bit 2, of each octet in a word.
const (
	lastBits   = 0x0101010101010101
	yellowBits = lastBits * yellowBit
)

// strays is a leaky count of octets whose bit 2 is set.
type strays int

// yellow takes a frame, and reports whether bit 2 has lately been zero in every
// octet, but for a bit error or two.
func (s *strays) yellow(p *payload) bool {
	const framesEach = 16 // for which one is remembered
	set := bits.OnesCount64(p[0]&yellowBits | p[1]&yellowBits>>1 | p[2]&yellowBits>>2)
	*s = max(0, min(*s-1+framesEach*strays(set), 3*framesEach))
	return *s < 2*framesEach
}

// isYellowLink reports whether 16 bits of the data link are eight ones and
// eight zeros, from any point.
func isYellowLink(link uint16) bool {
	return bits.OnesCount16(link) == 8 && bits.OnesCount16(link^bits.RotateLeft16(link, 1)) == 2
}

// A crcCheck compares each whole multiframe with the CRC that the next carries.
type crcCheck struct {
	running    crc
	want, got  uint8
	boundaries int // between multiframes, counted up to two
}

func (c *crcCheck) frame(phase int, fBit uint32, p *payload) (checked, ok bool) {
	if phase == 0 {
		*c = crcCheck{want: c.running.sum(), boundaries: min(c.boundaries+1, 2)}
	}
	c.running = c.running.addFrame(p)
	if carriesCRC(phase) {
		c.got = c.got<<1 | uint8(fBit)
	}
	return phase == multiframe-1 && c.boundaries == 2, c.got == c.want
}

// unknownBits is no value of the four signalling bits.
const unknownBits = 0xFF

// signalling follows the robbed bits. A new value must come in two multiframes
// running, so that one wrong bit is no change, and is dated to its first bit.
type signalling struct {
	robbed [4]payload // the frames of A, B, C and D in this multiframe
	count  int        // how many have come
	before [4]payload // and in the last one
	calm   bool       // no slot has a change pending
	slots  [Slots]slotBits
}

type slotBits struct {
	clear       bool // the slot has no signalling
	value, last uint8
	since       int64 // the frame from which last has differed from value
}

// restart forgets what was pending, when frame is found.
func (s *signalling) restart(frame int64) {
	s.count, s.calm = 0, false
	for i := range s.slots {
		s.slots[i].last, s.slots[i].since = s.slots[i].value, frame
	}
}

// frame takes a robbed frame, and appends the changes that it confirms.
func (s *signalling) frame(dst []Change, a alignment, frame int64, p *payload) []Change {
	length := a.format.frames()
	if a.phase%length/robbedEvery != s.count {
		return dst // the multiframe's start was not seen
	}
	s.robbed[s.count] = payload{p[0] & lastBits, p[1] & lastBits, p[2] & lastBits}
	if s.count++; s.count < length/robbedEvery {
		return dst
	}
	if s.count = 0; a.format == D4 {
		s.robbed[2], s.robbed[3] = s.robbed[0], s.robbed[1]
	}
	if s.calm && s.robbed == s.before {
		return dst
	}
	s.before, s.calm = s.robbed, true
	first := frame - int64(length) + robbedEvery // the frame of A
	for i := range s.slots {
		slot := &s.slots[i]
		if slot.clear {
			continue
		}
		var abcd uint8
		for _, p := range s.robbed {
			abcd = abcd<<1 | p.octet(i)&1
		}
		switch {
		case abcd == slot.value:
		case abcd == slot.last:
			slot.value, dst = abcd, append(dst, Change{pcm.Duration(slot.since), i, abcd})
		case slot.last != slot.value:
			// Bits that never agree must not hold time back.
			slot.since = max(slot.since, first-2*multiframe)
		case slot.value != unknownBits:
			slot.since = first + robbedEvery*int64(bits.LeadingZeros8((abcd^slot.value)<<4))
		}
		slot.last = abcd
		s.calm = s.calm && abcd == slot.value
	}
	return dst
}

// longestPending is how far a change can be dated before the latest frame.
const longestPending = 4 * multiframe * time.Second / pcm.Rate
