package capture

import (
	"fmt"

	"github.com/trunktone/trunktone/pcm"
)

// How far from its arrival a timestamp may put a packet before it counts as a
// jump. The network can make a packet late, but hardly early.
const (
	mostEarly     = 3 * second / 10
	mostLate      = second
	mostStalled   = lookBack // if the timestamps run on without a break
	jitterAllowed = 6 * second / 100

	endCopies = 3 // of the last packet of an event
)

// A timeline places one source's packets in time.
type timeline struct {
	clockHz      int
	packetLength int64

	anchored    bool
	anchorStamp uint32 // a recent timestamp,
	anchor      int64  // and its time
	transit     int64  // by how much the quickest recent packets have trailed their time

	hasAudio   bool
	audioStamp uint32 // of the last audio packet
	nextStamp  uint32 // just past it
	audioEnd   int64

	missing   int    // packets that no gap has yet accounted for
	losses    int    // how often some were missing
	lastPress *press // if the last packet was of an event
	lastTaken int64  // the arrival of that packet, of whatever kind

	sharesStamps bool // the sender has given two presses one timestamp

	hasText bool
	textAt  int64 // the start of the last

	// Most senders send no audio during an event, so that what goes missing then
	// is only reports of it.
	pressedTo      int64
	missingInPress int
}

func newTimeline() timeline {
	const usualPacketLength = second / 50
	return timeline{clockHz: pcm.Rate, packetLength: usualPacketLength}
}

// samples returns the time from one timestamp to another.
func (t *timeline) samples(to, from uint32) int64 {
	return int64(int32(to-from)) * second / int64(t.clockHz)
}

func (t *timeline) timeOf(stamp uint32) int64 { return t.anchor + t.samples(stamp, t.anchorStamp) }

func (t *timeline) setAnchor(stamp uint32, time int64) {
	t.anchored, t.anchorStamp, t.anchor = true, stamp, time
}

// take handles the next packet in order, before which some may be missing.
func (s *source) take(p *packet, missing int) {
	s.channel.lastArrival = max(s.channel.lastArrival, p.arrival)
	if s.standsBy(p) {
		return
	}
	if missing > 0 && s.channel.wasPaused(s.lastTaken, p.arrival) {
		missing = 0 // the sender went on counting while it sent no RTP
	}
	s.lastTaken = p.arrival
	c := s.codecOf(p)
	s.noteEncryption(p, c)
	if c.name == realTimeText && !s.encrypted {
		s.takeText(p, missing)
		return
	}
	if missing > 0 {
		s.losses++
		if s.lastPress != nil {
			missing = max(0, missing-s.lastPress.copiesToCome())
		}
		s.missing += missing
	}
	s.lastPress = nil
	s.takeRedundant(p, c)
	switch {
	case len(p.payload) == 0 || c.name == comfortNoise:
	case c.name == telephoneEvent:
		s.takeEvents(p, c, false)
	case c.name == realTimeText, c.name == redundancy && c.clockHz < pcm.MinRate:
		s.channel.leaveUnread(p.arrival, "real-time text that is encrypted or damaged")
	case p.arrival <= s.joinedAt && s.joinedAt > 0:
		s.missing = 0
	case s.encrypted:
		s.takeAudio(p, codec{srtpPrefix + c.name, c.clockHz, 1})
	case c.name == redundancy:
		s.channel.leaveUnread(p.arrival, "redundant payloads (RFC 2198) that are damaged")
	case c.frameBytes() == 0 && len(p.payload) <= eventBytes && s.channel.stream().Decoded:
		// It is a keep-alive, unless it has the size of a vendor's own events.
		if _, stated := s.statedCodec(p.payloadType); stated && len(p.payload) == eventBytes && be.Uint32(p.payload) != 0 {
			s.channel.leaveUnread(p.arrival, "packets of "+c.name)
		}
	default:
		s.takeAudio(p, c)
	}
}

func (s *source) takeAudio(p *packet, c codec) {
	if s.hasAudio && p.timestamp == s.audioStamp {
		return // sent again under a new sequence number
	}
	ch := s.channel
	ch.noteCodec(c, s, p.payloadType)
	ch.lastAudio = max(ch.lastAudio, p.arrival)
	if c.clockHz != s.clockHz {
		s.clockHz, s.anchored = c.clockHz, false
	}
	var ticks int
	if size := c.frameBytes(); size > 0 {
		ticks = len(p.payload) / size
		s.packetLength = max(1, int64(ticks)*second/int64(c.clockHz))
	} else if step := s.samples(p.timestamp, s.audioStamp); s.hasAudio && s.missing == 0 && step > 0 && step <= 2*jitterAllowed {
		s.packetLength = step
	}
	start, unbroken := s.place(p)
	if s.isDuringPress(start) {
		s.missing, s.pressedTo = s.missing+s.missingInPress, 0
	}
	if !unbroken {
		start = s.markLate(p, start)
		s.bridge(start, p.marker)
		start = max(start, ch.cursor)
	}
	s.missing, s.missingInPress = 0, 0
	if ticks > 0 {
		ch.addAudio(c, p.payload[:ticks*c.frameBytes()])
	} else {
		// The length of a packet that cannot be decoded shows only at the next.
		ch.fillQuiet(start)
	}
	s.setAnchor(p.timestamp, start)
	s.hasAudio, s.audioStamp, s.nextStamp = true, p.timestamp, p.timestamp+uint32(ticks)
	s.audioEnd = start + s.packetLength
	// Follow a quicker packet at once, and slower ones only as clocks drift.
	const driftPackets = 64
	s.transit = min(p.arrival-start, s.transit+(p.arrival-start-s.transit+driftPackets-1)/driftPackets)
}

// markLate allows for a Receiver's having filled in silence where the sender had
// audio. That can cut a tone in two, so it must leave a gap however little time is
// left for one. It returns when p then starts.
func (s *source) markLate(p *packet, start int64) int64 {
	ch := s.channel
	filledIn := s.hasAudio && ch.cursor > max(ch.heardTo, s.pressedTo)
	if !s.reader.live || !filledIn {
		return start
	}
	afterGap := max(start, ch.cursor+s.packetLength)
	switch {
	case s.missing > 0:
		return afterGap
	case p.timestamp == s.nextStamp && !p.marker:
		ch.put(queuedPiece{kind: Gap, length: afterGap - ch.cursor, reason: "RTP packets came late"})
		return afterGap
	}
	return start
}

// isDuringPress reports whether audio at start shows that this sender does not
// stop it for events.
func (s *source) isDuringPress(start int64) bool {
	presses := s.channel.presses
	if len(presses) == 0 {
		return false
	}
	last := presses[len(presses)-1]
	return start >= last.start && (start < s.pressedTo || start == s.pressedTo && last.ends == 0)
}

// place returns when an audio packet starts, and whether it simply carries on
// from the channel's last.
func (s *source) place(p *packet) (start int64, unbroken bool) {
	ch := s.channel
	byArrival := p.arrival - s.transit
	if s.anchored {
		start = s.timeOf(p.timestamp)
		unbroken = s.hasAudio && p.timestamp == s.nextStamp && ch.heardTo == ch.cursor
		if unbroken {
			start = ch.cursor + ch.heldBack()
		}
		late := byArrival - start
		allLost := s.missing > 0 && start-s.audioEnd == int64(s.missing)*s.packetLength
		switch {
		case unbroken && (late <= mostLate/2 || !p.marker && late <= mostStalled):
			return start, true
		case !unbroken && late <= mostLate && (late >= -mostEarly || allLost || start <= s.audioEnd):
			if start >= ch.cursor-s.packetLength {
				return start, false
			}
		}
	}
	// The timestamp is no guide. Do not let jitter cut a hole in a tone.
	if ch.heardTo == ch.cursor && ch.stream().Decoded && s.missing == 0 && byArrival-ch.cursor < jitterAllowed {
		return ch.cursor + ch.heldBack(), true
	}
	return byArrival, false
}

// bridge fills the channel up to start: with a gap for the packets that are
// missing, and with silence for the rest.
func (s *source) bridge(start int64, talkspurt bool) {
	ch := s.channel
	ch.flush()
	from := max(s.audioEnd, s.pressedTo)
	lost := int64(s.missing) * s.packetLength
	// Many more than would fit means that the numbering jumped.
	if s.missing > 0 && start > max(from, ch.cursor) && lost <= 2*(start-from)+second {
		gapStart, gapEnd := from, start
		switch {
		case start-from <= lost+s.packetLength:
		case talkspurt: // the packet opens a burst, so the lost ones closed the last
			gapEnd = from + lost
		default:
			gapStart = start - lost
		}
		if gapStart < ch.cursor-s.packetLength {
			s.reader.warn("channel %d: %s from %g to %g s; only the end of that is marked as a gap", ch.number, lossReason(s.missing), seconds(gapStart), seconds(gapEnd))
			gapEnd = min(start, max(gapEnd, ch.cursor+s.packetLength))
		}
		ch.fillQuiet(gapStart)
		ch.put(queuedPiece{kind: Gap, length: gapEnd - ch.cursor, reason: lossReason(s.missing)})
	}
	s.missing = 0
	ch.fillQuiet(start)
}

func lossReason(packets int) string {
	if packets == 1 {
		return "1 RTP packet lost"
	}
	return fmt.Sprintf("%d RTP packets lost", packets)
}
