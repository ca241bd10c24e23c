package capture

import (
	"math"
	"slices"

	"github.com/trunktone/trunktone/pcm"
)

const (
	maxPresses = 32 // remembered by a channel
	// replayAfter is how long after an event its first packet, if it comes again,
	// is a new press. Test tools replay recorded packets unchanged.
	replayAfter = second / 2
	// shortestPause is the least time between two presses of one key.
	shortestPause = 30 * second / 1000
	endBit        = 0x80
	longSegment   = 0x8000 // ticks: an event this long may go on under a new timestamp
)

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
}

func (r report) length(ticks uint32) int64 { return int64(ticks) * second / int64(r.clockHz) }

// A press is one event, put together from its reports.
type press struct {
	source        *source
	event         Event
	start, length int64

	firstStamp, lastStamp uint32
	earlierTicks, ticks   uint32 // of finished segments, and of this one
	ends                  int    // end packets seen
	endArrival            int64  // of the first of them
	lastArrival           int64
	losses                int // the source's count at the last report
	told                  bool
}

// takeEvents handles a packet of events. Several in one follow each other directly.
func (s *source) takeEvents(p *packet, c codec) {
	if s.encrypted {
		return
	}
	stamp := p.timestamp
	for b := p.payload; len(b) >= eventBytes; b = b[eventBytes:] {
		r := report{p, stamp, b[0], b[1]&endBit != 0, b[1] & 0x3F, uint32(be.Uint16(b[2:])), c.clockHz}
		if len(b) < len(p.payload) && r.ticks == 0 {
			return // padding
		}
		s.takeReport(r)
		stamp += r.ticks
	}
}

func (s *source) takeReport(r report) {
	ch := s.channel
	ch.lastArrival = max(ch.lastArrival, r.arrival)
	p := s.findPress(r)
	if p == nil {
		p = s.newPress(r)
	} else if p == ch.presses[len(ch.presses)-1] {
		s.excuse(s.missing)
	}
	p.update(r)
	s.lastPress, s.pressedTo = p, max(s.pressedTo, p.start+p.length)
}

// excuse takes up to n of the missing packets for reports of an event.
func (t *timeline) excuse(n int) {
	n = min(n, t.missing)
	t.missing, t.missingInPress = t.missing-n, t.missingInPress+n
}

// findPress returns the press that r is about, if it is a known one.
func (s *source) findPress(r report) *press {
	presses := s.channel.presses
	for i, p := range slices.Backward(presses) {
		if p.source != s || p.event.Code != r.code {
			continue
		}
		// A key cannot be pressed again while it is down.
		offset := int64(int32(r.stamp - p.firstStamp))
		if offset >= 0 && (offset <= int64(p.lastStamp-p.firstStamp) || offset < int64(p.earlierTicks+p.ticks)) {
			if r.marker && !r.end && p.ends > 0 && r.arrival-p.lastArrival > replayAfter {
				return nil
			}
			return p
		}
		if i == len(presses)-1 && offset > 0 && !r.marker && p.goesOnIn(r, offset, p.losses == s.losses) {
			return p
		}
	}
	return nil
}

// goesOnIn reports whether r, which has the same code and a later timestamp, is
// still about p. Long events go on in segments, and some senders stamp the end
// packets with the time of sending. A new press would have begun with a marked
// packet, which cannot have been missed if nothing was lost.
func (p *press) goesOnIn(r report, offset int64, nothingLost bool) bool {
	adjoins := offset == int64(p.earlierTicks+p.ticks)
	soon := nothingLost && r.arrival-p.lastArrival < replayAfter
	if p.ends == 0 {
		nextSegment := p.ticks >= longSegment && offset <= int64(p.earlierTicks)+math.MaxUint16
		return adjoins || nextSegment || soon && (r.end || r.ticks > p.ticks)
	}
	if !r.end || r.ticks < p.ticks {
		return false
	}
	// A pause and a whole press may fit in, by both the sender's clock and ours.
	room := min(r.length(r.stamp-p.lastStamp), r.arrival-p.lastArrival) >= r.length(r.ticks)+shortestPause
	return adjoins || soon && p.ends < endCopies && !room || r.arrival-p.endArrival < r.length(r.ticks)
}

func (s *source) newPress(r report) *press {
	ch, length := s.channel, r.length(r.ticks)
	start := max(s.placePress(r), s.reader.horizon, ch.start)
	if !r.marker { // its first reports are among the missing
		s.excuse(max(1, int(length/s.packetLength)-1))
	}
	if s.missing > 0 && start > max(s.audioEnd, s.pressedTo) {
		s.bridge(start, false)
	}
	if len(ch.presses) == maxPresses {
		ch.tell(ch.presses[0])
		ch.presses = slices.Delete(ch.presses, 0, 1)
	}
	p := &press{source: s, event: Event{Code: r.code}, start: start, firstStamp: r.stamp, lastStamp: r.stamp}
	ch.presses = append(ch.presses, p)
	return p
}

// placePress returns when the event that r is the first word of began.
func (s *source) placePress(r report) int64 {
	now, start, length := r.arrival-s.transit, s.timeOf(r.stamp), r.length(r.ticks)
	besideAudio := s.hasAudio && max(start-s.audioEnd, s.audioEnd-start) <= mostEarly
	if s.anchored && (besideAudio || start <= now+mostEarly && start+length >= now-replayAfter) {
		return start
	}
	if start = now - length; r.marker && r.end { // sent whole, as it began
		start = now
	}
	if start = max(start, s.pressedTo, s.channel.start); !s.hasAudio {
		s.setAnchor(r.stamp, start)
	}
	return start
}

func (p *press) update(r report) {
	if step := int32(r.stamp - p.lastStamp); step > 0 {
		if p.ends == 0 && uint32(step) >= p.ticks && (p.ticks >= longSegment || r.ticks < p.ticks) {
			p.earlierTicks, p.ticks = r.stamp-p.firstStamp, 0
		}
		p.lastStamp = r.stamp
	}
	if r.stamp-p.firstStamp >= p.earlierTicks && p.ends == 0 && r.ticks >= p.ticks {
		p.ticks, p.event.Volume = r.ticks, pcm.DBm0(-int(r.volume))
		p.length = r.length(p.earlierTicks + p.ticks)
	}
	if r.end {
		if p.ends++; p.ends == 1 {
			p.endArrival = r.arrival
		}
	}
	p.lastArrival, p.losses = max(p.lastArrival, r.arrival), p.source.losses
}

// isDue reports whether there is no more reason to wait before telling of a press.
func (c *channel) isDue(p *press) bool {
	const firstABCD, lastABCD = 144, 159
	r := c.reader
	// A state of the ABCD bits lasts until the next, so a live user needs its start.
	isLiveState := r.live && p.event.Code >= firstABCD && p.event.Code <= lastABCD
	overdue := r.now-p.start > patience || r.now-p.lastArrival > r.waits.nextReport
	return p.ends > 0 || overdue || isLiveState
}

// tell queues a press, once.
func (c *channel) tell(p *press) {
	if !p.told {
		p.told, p.event.Unfinished = true, p.ends == 0
		c.signalledTo = max(c.signalledTo, p.start+p.length)
		c.reader.enqueue(queuedPiece{start: p.start, length: p.length, channel: c.number, kind: Signal, event: p.event})
	}
}
