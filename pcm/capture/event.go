package capture

import (
	"slices"

	"github.com/trunktone/trunktone/pcm"
)

// This file makes events of their reports. press.go says which reports are of one event.

const (
	maxPresses = 32 // remembered by a channel
	endBit     = 0x80

	firstABCD, lastABCD = 144, 159
)

// isState reports whether a code is a state, which lasts until the next one: the ABCD, AB
// and A bits, and the hook and seizure of RFC 2833.
func isState(code uint8) bool {
	const offHook, onHook, firstSeizure, unseize, firstA, lastAB = 64, 65, 162, 164, 206, 211
	within := func(first, last uint8) bool { return code >= first && code <= last }
	return within(firstABCD, lastABCD) || within(firstA, lastAB) || within(offHook, onHook) || within(firstSeizure, unseize)
}

// stateCodes is the set of the codes from 144 to 159 that a call has used.
type stateCodes uint16

// bits returns the fewest signalling bits that account for the codes. Code 145 with no
// 144 is left as ABCD, since that is how an E1 trunk idles.
func (s stateCodes) bits() uint8 {
	switch {
	case s == 0b10 || s > 0b1111:
		return 4
	case s > 0b11:
		return 2
	}
	return 1
}

// A report is what one packet says of an event:
//
//	code:8 end:1 reserved:1 volume:6 duration:16
type report struct {
	*packet
	stamp   uint32
	code    uint8
	end     bool
	volume  uint8
	ticks   uint32
	clockHz int
	// repeat marks a report that is out of its turn: its packet is late or a duplicate,
	// or it is a redundant block.
	repeat bool
}

func newReport(p *packet, b []byte, c codec) report {
	return report{
		packet: p, stamp: p.timestamp, code: b[0], end: b[1]&endBit != 0, volume: b[1] & 0x3F,
		ticks: uint32(be.Uint16(b[2:])), clockHz: c.clockHz,
	}
}

func (r report) length(ticks uint32) int64 { return int64(ticks) * second / int64(r.clockHz) }

// since returns the time from a timestamp to the report's, which may be negative.
func (r report) since(stamp uint32) int64 {
	return int64(int32(r.stamp-stamp)) * second / int64(r.clockHz)
}

// isPacked reports whether the report shares its packet with others (RFC 4733 §2.5.1.5).
func (r report) isPacked() bool { return len(r.payload) >= 2*eventBytes }

// elapsed returns how long the event had lasted when the report was sent. A state's
// duration may instead be the time within which it will be refreshed (§2.3.5).
func (r report) elapsed() int64 {
	if length := r.length(r.ticks); !isState(r.code) || r.end || length <= reportDelay {
		return length
	}
	return 0
}

// takeEvents handles a packet of events. Several in one follow each other directly.
func (s *source) takeEvents(p *packet, c codec, repeat bool) {
	if s.encrypted {
		if !s.hasAudio {
			s.channel.leaveUnread(p.arrival, "SRTP-encrypted events")
		} else if !s.channel.isUndecoded() {
			s.channel.noteCodec(codec{srtpPrefix + s.channel.codec.name, s.clockHz, 1}, s, p.payloadType)
		}
		return
	}
	stamp := p.timestamp
	for b := p.payload; len(b) >= eventBytes; b = b[eventBytes:] {
		r := newReport(p, b, c)
		r.stamp, r.repeat = stamp, repeat
		if isPadding := len(b) < len(p.payload) && r.ticks == 0 && !isState(r.code); isPadding {
			return
		}
		s.takeReport(r)
		stamp += r.ticks
	}
}

func (s *source) takeReport(r report) {
	ch := s.channel
	ch.lastArrival = max(ch.lastArrival, r.arrival)
	p, doubt := s.findPress(r)
	if p == nil {
		p = s.newPress(r)
	} else if isLatest := p == ch.presses[len(ch.presses)-1]; isLatest && (!r.isRedundant || s.audioEnd <= s.pressedTo) {
		s.excuse(s.missing)
	}
	ch.doubt(p, doubt)
	p.update(r)
	s.lastPress, s.pressedTo = p, max(s.pressedTo, p.soundsTo())
}

// doubt puts a press in doubt, unless the reason is empty. Once the press has been told,
// only a warning is left.
func (c *channel) doubt(p *press, reason string) {
	switch {
	case reason == "" || p.event.Doubt != "":
	case p.told:
		c.reader.warn("channel %d: the RTP event at %g s is in doubt: %s", c.number, seconds(p.start), reason)
		fallthrough
	default:
		p.event.Doubt = reason
	}
}

// excuse takes up to n of the missing packets for reports of an event.
func (t *timeline) excuse(n int) {
	n = min(n, t.missing)
	t.missing, t.missingInPress = t.missing-n, t.missingInPress+n
}

func (s *source) newPress(r report) *press {
	ch := s.channel
	p := &press{
		source: s, event: Event{Code: r.code}, marked: r.marker,
		firstStamp: r.stamp, lastStamp: r.stamp, firstSequence: r.sequence, lastSequence: r.sequence, firstArrival: r.arrival,
	}
	last := ch.lastLike(s, r)
	staleStamp := last != nil && !r.repeat && !r.isPacked() && r.since(last.firstStamp) <= 0
	s.sharesStamps = s.sharesStamps || staleStamp
	if last != nil && !r.repeat && !isState(r.code) {
		s.cutOverlap(last, r)
	}
	p.start = max(s.placePress(r, staleStamp), s.reader.horizon, ch.start)
	if !r.marker { // its first reports are among the missing
		s.excuse(max(1, int(r.elapsed()/s.packetLength)-1))
	}
	switch {
	case s.missing == 0:
	case r.isRedundant && p.start-max(s.audioEnd, s.pressedTo) < shortestCycle: // no other event fits in
		s.excuse(s.missing)
	case !s.hasAudio && ch.codec != nil: // the audio comes apart from the events, and is whole
		p.event.Doubt, s.missing = lossReason(s.missing)+" before it, which may have held another event", 0
	case p.start > max(s.audioEnd, s.pressedTo):
		s.bridge(p.start, false)
	}
	if r.code >= firstABCD && r.code <= lastABCD {
		*ch.stateCodes |= 1 << (r.code - firstABCD)
	}
	ch.addPress(p)
	return p
}

// cutOverlap shortens a press whose stated duration runs into the next, which r is of.
// The time over which its reports arrived is then the better measure.
func (s *source) cutOverlap(last *press, r report) {
	period := r.since(last.firstStamp)
	if period <= 0 {
		period = r.arrival - last.firstArrival
	}
	if period <= 0 || last.length <= period {
		return
	}
	length := period / 2
	if reported := last.grewAt - last.firstArrival + s.packetLength; last.grewAt > last.firstArrival && reported < period {
		length = reported
	}
	last.length, last.cutShort, s.pressedTo = length, true, min(s.pressedTo, last.start+length)
}

func (c *channel) addPress(p *press) {
	if len(c.presses) == maxPresses {
		c.tell(c.presses[0])
		c.presses = slices.Delete(c.presses, 0, 1)
	}
	c.presses = append(c.presses, p)
}

// placePress returns when the event that r is the first word of began. A stale
// timestamp is one that has not moved on since the event before.
func (s *source) placePress(r report, staleStamp bool) int64 {
	now, start := r.arrival-s.transit, s.timeOf(r.stamp)
	besideAudio := s.hasAudio && max(start-s.audioEnd, s.audioEnd-start) <= mostEarly
	isTimely := start <= now+mostEarly && start+r.length(r.ticks) >= now-replayAfter
	// A redundant block is as old as its header says.
	isRecovered := r.isRedundant && start <= now && start >= s.pressedTo && now-start < lookBack
	if s.anchored && !staleStamp && (besideAudio || isTimely || isRecovered) {
		return start
	}
	if start = now - r.elapsed(); r.marker && r.end && !r.isPacked() { // sent whole, as it began
		start = now
	}
	if start = max(start, s.pressedTo, s.channel.start); !s.hasAudio {
		s.setAnchor(r.stamp, start)
	}
	return start
}

func (p *press) update(r report) {
	if isNews := r.ticks > p.ticks || r.end && p.ends == 0 || r.since(p.lastStamp) > 0; r.repeat && !isNews && p.reports > 0 {
		return
	}
	if step := int32(r.stamp - p.lastStamp); step > 0 {
		if p.ends == 0 && uint32(step) >= p.ticks && (p.ticks >= longSegment || r.ticks < p.ticks) {
			p.earlierTicks, p.ticks = r.stamp-p.firstStamp, 0
		}
		p.lastStamp, p.marksAll = r.stamp, p.marksAll || r.marker
	}
	if r.stamp-p.firstStamp >= p.earlierTicks && p.ends == 0 && r.ticks >= p.ticks && !p.cutShort {
		if r.ticks > p.ticks {
			p.grewAt = r.arrival
		}
		p.ticks, p.event.Volume = r.ticks, pcm.DBm0(-int(r.volume))
		p.length = r.length(p.earlierTicks + p.ticks)
	}
	if r.end {
		if p.ends++; p.ends == 1 {
			p.endArrival = r.arrival
		}
	}
	if !r.repeat && int16(r.sequence-p.lastSequence) > 0 {
		p.lastSequence = r.sequence
	}
	p.reports++
	p.lastArrival, p.losses = max(p.lastArrival, r.arrival), p.source.losses
}

// soundsTo returns the end of the time for which the event stands in for audio.
func (p *press) soundsTo() int64 {
	if isState(p.event.Code) && p.ends == 0 {
		return p.start
	}
	return p.start + p.length
}

// copiesToCome returns how many more times the last report is due to be sent.
func (p *press) copiesToCome() int {
	switch {
	case p.ends > 0:
		return max(0, endCopies-p.ends)
	case isState(p.event.Code):
		return max(0, endCopies-p.reports)
	}
	return 0
}

// isDue reports whether there is no more reason to wait before telling of a press.
func (c *channel) isDue(p *press) bool {
	r := c.reader
	quiet := r.now - p.lastArrival
	// A state lasts until the next, so a live user needs its start.
	isLiveState := r.live && isState(p.event.Code)
	overdue := r.now-p.start > patience || quiet > r.waits.nextReport
	return p.ends > 0 && quiet > r.waits.nextPress || overdue || isLiveState
}

// tell queues a press, once.
func (c *channel) tell(p *press) {
	if p.told {
		return
	}
	if p.told, p.event.Unfinished = true, p.ends == 0; p.isInfo() && c.isAlsoInRTP(p) {
		return
	}
	q := queuedPiece{start: p.start, length: p.length, channel: c.number, kind: Signal, event: p.event}
	if code := p.event.Code; code >= firstABCD && code <= lastABCD {
		q.stateCodes = c.stateCodes // which grows until the piece's turn comes
	}
	c.signalledTo = max(c.signalledTo, p.soundsTo())
	c.reader.enqueue(q)
}
