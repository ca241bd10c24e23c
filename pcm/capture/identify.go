package capture

import (
	"github.com/trunktone/trunktone/pcm"
)

const (
	leastTrial = second / 5 // lets the first packets come in any order
	clockTrial = second     // is enough to tell one clock rate from another
	mostTrial  = 2 * second

	leastTicks            = 20 // from packet to packet: a mere counter is no timestamp
	firstUnprivilegedPort = 1024
)

// judge gives a candidate its channel once it has shown itself to be RTP audio,
// and drops the packets that have waited too long for that.
func (s *source) judge(final bool) error {
	if len(s.waiting) == 0 {
		return nil
	}
	waited := s.reader.now - s.waiting[0].arrival
	if final || len(s.waiting) >= maxHeldPackets/2 {
		waited = mostTrial
	}
	if waited < s.reader.waits.trial {
		return nil
	}
	e := s.examine()
	if e.unstated != nil && waited < clockTrial {
		return nil
	}
	if e.textLike > 0 && e.textLike == e.steps && !s.reader.live {
		s.reader.warnUnread("what seems to be real-time text from %v to %v was not read, as no SDP names it", s.from, s.to)
		s.waiting, s.heldBytes = nil, 0
		return nil
	}
	if s.reader.live || s.isAudio(e) {
		s.encrypted = e.tagged > e.steps/2 || e.exact == 0 && e.bareEvents == 0 && s.isStatedSecure()
		s.next = s.waiting[0].sequence
		if err := s.reader.admit(s, e); err != nil {
			s.waiting = nil
			return err
		}
		return nil
	}
	for len(s.waiting) > 0 && (len(s.waiting) >= maxHeldPackets/4 || s.reader.now-s.waiting[0].arrival >= mostTrial) {
		if s.pop(); s.isExpected() {
			s.reader.warnUnread("packets from %v to %v, where SDP expects RTP, make no stream and were not read", s.from, s.to)
		}
	}
	return nil
}

// evidence is what a candidate's packets show. A step is from one to the next.
type evidence struct {
	steps, good int // all steps, and those that RTP audio would take
	reports     int // steps from one report of an event to another
	textLike    int // steps of a payload type that nothing names, at the 1000 Hz of real-time text
	bareEvents  int // packets of events with no SRTP tag
	audio       int // packets that are neither events nor text
	stated      bool

	exact, tagged int     // steps that match the size of the payload, without and with an SRTP tag
	unstated      *packet // the first of a payload type that nothing names
}

func (s *source) examine() (e evidence) {
	s.guessed, s.clockHz = make(map[uint8]codec), pcm.Rate
	for _, p := range s.waiting {
		s.codecOf(p) // learns which types carry more than events do
	}
	for _, p := range s.waiting {
		if _, guessed := s.guessed[p.payloadType]; guessed {
			e.unstated = p
			s.guessCodec(p)
			break
		}
	}
	for i, p := range s.waiting {
		c := s.codecOf(p)
		_, stated := s.statedCodec(p.payloadType)
		e.stated = e.stated || stated
		switch {
		case c.name == realTimeText, c.name == redundancy && c.clockHz < pcm.MinRate:
			continue
		case c.name != telephoneEvent:
			e.audio++
		case len(p.payload) == eventBytes:
			e.bareEvents++
		}
		if stated && (c.name != telephoneEvent || e.audio == 0) {
			s.clockHz = c.clockHz
		}
		if i > 0 {
			e.addStep(s.waiting[i-1], p, s.codecOf(s.waiting[i-1]), c)
			if !stated && c.name != telephoneEvent && isTextStep(s.waiting[i-1], p) {
				e.textLike++
			}
		}
	}
	return e
}

func (e *evidence) addStep(p, q *packet, pCodec, qCodec codec) {
	const mostMissing = 10
	step, ticks := int(q.sequence-p.sequence), int(int32(q.timestamp-p.timestamp))
	events := pCodec.name == telephoneEvent && qCodec.name == telephoneEvent
	e.steps++
	if events && step <= mostMissing && areReports(p, q, step, ticks) {
		e.reports++
		e.good++
		return
	}
	if step < 1 || step > mostMissing || max(ticks, -ticks) > pCodec.clockHz*patience/second {
		return
	}
	if pCodec.name == telephoneEvent || qCodec.name == telephoneEvent {
		e.good++
		return
	}
	if size := pCodec.frameBytes(); size > 0 {
		switch spare := len(p.payload) - ticks/step*size; {
		case spare == 0:
			e.exact++
		case isTagSize(spare):
			e.tagged++
		case spare > 0:
			return
		}
	}
	if ticks >= leastTicks*step {
		e.good++
	}
}

// isTextStep reports whether a packet follows another as those of real-time text do.
func isTextStep(p, q *packet) bool {
	const textClockHz = 1000
	stamped, elapsed := int64(int32(q.timestamp-p.timestamp))*second/textClockHz, q.arrival-p.arrival
	keepsTime := elapsed >= second/20 && stamped > elapsed/2 && stamped < elapsed*2
	return q.payloadType >= firstDynamicType && q.sequence == p.sequence+1 && keepsTime
}

// areReports reports whether two packets, step and ticks apart, look like events:
// the second carries on the event of the first, or begins after it has ended.
func areReports(p, q *packet, step, ticks int) bool {
	if len(p.payload) < eventBytes || len(q.payload) < eventBytes {
		return false
	}
	before, after := int(be.Uint16(p.payload[2:])), int(be.Uint16(q.payload[2:]))
	ended := p.payload[1]&endBit != 0
	if ended && step == 1 && before >= leastTicks && ticks >= before && ticks <= patience {
		return true
	}
	goesOn := after > before || after == before && ended
	return p.payload[0] == q.payload[0] && (ticks == 0 || goesOn && ticks >= leastTicks && ticks <= after)
}

// guessCodec finds the clock of the payload type of first, and whether it is
// L16: no other codec in use takes two bytes for each tick.
func (s *source) guessCodec(first *packet) {
	last, steps, linear := first, 0, 0
	for _, p := range s.waiting {
		if p.payloadType != first.payloadType || p == first {
			continue
		}
		if p.sequence == last.sequence+1 {
			steps++
			if len(last.payload) == 2*int(p.timestamp-last.timestamp) {
				linear++
			}
		}
		last = p
	}
	s.clockHz = guessClock(first, last)
	c := s.guessed[first.payloadType]
	if c.clockHz = s.clockHz; linear >= 4 && linear > steps*3/4 {
		c.name = l16
	}
	s.guessed[first.payloadType] = c
}

// isExpected reports whether SDP has the flow's receiver waiting for audio or text, and
// the flow carries more than a stray packet.
func (s *source) isExpected() bool {
	const leastPackets = 5
	to := s.reader.sip.endpoints.get(s.to)
	return len(s.waiting) >= leastPackets && to != nil && to.isRead() && !to.call.over && !to.guessed
}

// isAudio judges the evidence. Much else has the two bits of RTP's version by
// chance, but not its steady sequence numbers and timestamps.
func (s *source) isAudio(e evidence) bool {
	for _, end := range s.reader.sip.ends(s.flow) {
		if end != nil && !end.call.over {
			if !end.isRead() {
				return false
			}
			if e.stated && (e.good > 0 || e.audio == 0) {
				return true
			}
		}
	}
	if min(s.from.Port(), s.to.Port()) < firstUnprivilegedPort || 2*e.good <= e.steps {
		return false
	}
	switch {
	case e.audio == 0:
		return e.reports > 0
	case e.unstated != nil && !e.stated:
		return e.good >= 5 && e.unstated.payloadType >= firstDynamicType && s.clockHz != videoClockHz
	}
	return e.good >= 2
}
