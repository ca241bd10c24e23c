package capture

import (
	"slices"
)

const maxHeldPackets = 512 // by one source

// A packet is one of RTP.
type packet struct {
	arrival     int64
	timestamp   uint32
	sequence    uint16
	payloadType uint8
	marker      bool
	payload     []byte
	isRedundant bool    // it was made from a redundant block
	redundant   []block // of RFC 2198, oldest first; the other fields are then its primary's
}

// cost returns about how many bytes the packet takes.
func (p *packet) cost() int {
	cost := itemBytes + len(p.payload)
	for _, b := range p.redundant {
		cost += itemBytes + len(b.payload)
	}
	return cost
}

type sourceKey struct {
	flow
	ssrc uint32
}

// A source is the packets with one SSRC in one flow. It is a candidate until
// they have shown themselves to be RTP, and then puts them in order for its
// channel.
type source struct {
	sourceKey
	reader         *Reader
	channel        *channel // nil for a candidate
	guessed        map[uint8]codec
	redundancyType uint8 // a payload type that has proved to be RFC 2198, or 0

	encrypted  bool
	audioBytes int // in the last audio packet

	line       int       // of the SDP that describes it
	formerKey  sourceKey // before it last moved to other ports
	standingBy bool      // the last packet was left out, as its channel had another leg
	joinedAt   int64     // its channel has audio of another leg up to this arrival

	waiting      []*packet // in order of sequence number
	behind       []*packet // a run from before next: duplicates, or the sender has started again
	heldBytes    int
	next         uint16 // the sequence number that is due
	lastArrival  int64
	lastSequence uint16
	lastStamp    uint32

	timeline
}

func (s *source) add(p *packet) {
	s.lastArrival, s.lastSequence, s.lastStamp = p.arrival, p.sequence, p.timestamp
	if s.channel != nil && s.channel.isSuperseded() {
		s.release(true)
		s.channel.end()
	}
	if s.channel != nil && s.channel.ended {
		s.channel, s.behind, s.timeline = nil, nil, newTimeline()
	}
	s.keepLegAlive()
	switch {
	case s.channel == nil:
		if len(s.waiting) < maxHeldPackets {
			s.hold(p)
		}
		if len(s.waiting) >= maxHeldPackets/2 {
			s.reader.unswept = sweepBytes // judge it before the next packet
		}
		return
	case int16(p.sequence-s.next) >= 0:
		s.behind = nil
		s.hold(p)
	case s.standingBy:
		s.next = p.sequence + 1
	case s.codecOf(p).name == realTimeText:
		const mostLatePackets = 100
		if s.next-p.sequence > mostLatePackets {
			s.restart([]*packet{p})
		}
	case s.codecOf(p).name == telephoneEvent:
		// An event is known by its timestamp, so a late packet of it is still of use.
		s.takeEvents(p, s.codecOf(p), true)
	case s.hasAudio && int32(p.timestamp-s.audioStamp) > 0:
		s.restart([]*packet{p})
	case len(s.behind) < maxHeldPackets:
		s.behind = append(s.behind, p)
	}
	s.release(false)
}

// hold puts p in its place among the waiting packets, unless it is there.
func (s *source) hold(p *packet) {
	i := len(s.waiting)
	for i > 0 && int16(p.sequence-s.waiting[i-1].sequence) < 0 {
		i--
	}
	if i > 0 {
		// Some senders number all the packets of an event alike.
		if q := s.waiting[i-1]; q.sequence == p.sequence && q.timestamp == p.timestamp && slices.Equal(q.payload, p.payload) {
			return
		}
	}
	s.waiting = slices.Insert(s.waiting, i, p)
	s.heldBytes += p.cost()
}

func (s *source) pop() *packet {
	p := s.waiting[0]
	s.waiting = slices.Delete(s.waiting, 0, 1)
	s.heldBytes -= p.cost()
	return p
}

// release passes on the packets that are due or have waited long enough, or all.
func (s *source) release(all bool) {
	for len(s.waiting) > 0 {
		missing := int(int16(s.waiting[0].sequence - s.next))
		canWait := len(s.waiting) < maxHeldPackets && s.reader.now-s.waiting[0].arrival < s.reader.waits.reorder
		needsNext := len(s.waiting) == 1 && s.hasNewSize(s.waiting[0])
		if (missing > 0 || needsNext) && canWait && !all {
			return
		}
		p := s.pop()
		s.next = p.sequence + 1
		s.take(p, max(missing, 0))
	}
}

// restart follows a sender that has begun a new series of sequence numbers.
func (s *source) restart(packets []*packet) {
	s.release(true)
	s.behind = nil
	for _, p := range packets {
		s.hold(p)
	}
	s.next = s.waiting[0].sequence
}

// hasRestarted reports whether the packets that are behind have gone on too long,
// with no others between them, to be late copies.
func (s *source) hasRestarted(final bool) bool {
	const nearPackets, runIfMarked, runIfNear = 1000, 25, 75
	if len(s.behind) < 2 {
		return false
	}
	first, run := s.behind[0], len(s.behind)
	if s.next-first.sequence <= nearPackets && s.samples(s.audioStamp, first.timestamp) <= nearPackets*s.packetLength {
		return run >= runIfNear || run >= runIfMarked && first.marker
	}
	return final || run >= runIfMarked || s.reader.now-first.arrival >= reorderWait
}

// sweep does what is due by now, or all that is left if it is the final one.
func (s *source) sweep(final bool) error {
	if s.channel == nil {
		if err := s.judge(final); s.channel == nil {
			return err
		}
	}
	if s.channel.ended {
		return nil
	}
	if s.hasRestarted(final) {
		s.restart(s.behind)
	}
	s.release(final)
	return nil
}

// isSpent reports whether there is no reason to remember the source.
func (s *source) isSpent() bool {
	if s.channel == nil {
		return len(s.waiting) == 0
	}
	return s.channel.ended || s.reader.now-s.lastArrival > maxQuiet
}
