package capture

import (
	"cmp"
	"fmt"
	"slices"
)

// This file gives each source its channel, so that one direction of a call is one
// channel however many ports and hops it takes.

const (
	// relayDelay is the longest that a media relay is taken to hold a packet.
	relayDelay = 3 * second / 10
	// moveOverlap is how long the old ports may stay in use after a call has moved.
	moveOverlap = 2 * second
)

// A leg is the flow from which a channel takes the RTP of one "m=" line. Other flows
// for that line stand by: a relay's copy, or the ports that the call has left.
type leg struct {
	flow
	line               int
	since, lastArrival int64
}

func (c *channel) leg(line int) *leg {
	if i := slices.IndexFunc(c.legs, func(l leg) bool { return l.line == line }); i >= 0 {
		return &c.legs[i]
	}
	return nil
}

// admit gives s a channel: the one that it carries on, or a new one.
func (r *Reader) admit(s *source, e evidence) error {
	first := s.waiting[0].arrival
	call, at := r.sip.sender(s.flow)
	if call != nil && call.over && first > call.overAt {
		call, at = nil, place{} // the port has gone to another call, whose SIP was not captured
	}
	s.line, s.standingBy, s.joinedAt = at.line, false, 0
	for _, c := range r.open {
		if c.learnCall(); !c.ended && c.isCarriedOnBy(s, call, at, e) {
			c.join(s)
			if c.call == nil && call != nil && c.flow != s.flow {
				c.enter(call, at.direction)
			}
			return nil
		}
	}
	c, err := r.newChannel(s.flow, s.start(), call, at.direction)
	if err != nil {
		return err
	}
	c.stream().SSRC, c.lastArrival = s.ssrc, s.lastArrival
	c.join(s)
	return nil
}

// start returns when the first packet's content began, which is earlier than its
// arrival if it is from the middle of an event.
func (s *source) start() int64 {
	first := s.waiting[0]
	if c := s.codecOf(first); c.name == telephoneEvent && len(first.payload) >= eventBytes && !first.marker {
		return first.arrival - newReport(first, first.payload, c).elapsed()
	}
	return first.arrival
}

func (c *channel) isCarriedOnBy(s *source, call *call, at place, e evidence) bool {
	first := s.waiting[0].arrival
	// A sender can change its SSRC, or use a second one for events or text. Two that
	// send audio together are two streams.
	takesOver := e.audio == 0 || c.lastAudio <= first+leastTrial/2
	sameDirection := call != nil && c.call == call && c.direction == at.direction
	l := c.leg(at.line)
	if sameFlow := c.flow == s.flow || l != nil && l.flow == s.flow; sameFlow {
		recent := c.mayBelongTo(call) && first-c.lastArrival < patience
		return c.reader.live || (sameDirection || recent) && takesOver
	}
	// The capture may have the media on both sides of a relay, and the SIP on only one.
	oneHasCall := (call == nil) != (c.call == nil)
	isRelayed := oneHasCall && c.stream().SSRC == s.ssrc && areChained(c.flow, s.flow) && first-c.lastArrival < patience
	return isRelayed || sameDirection && (takesOver || l != nil)
}

func (c *channel) mayBelongTo(call *call) bool {
	return c.call == call || c.call == nil || call == nil && !c.call.over
}

// learnCall puts a channel in its call, if the capture began after the call did and
// SIP has named its ports since.
func (c *channel) learnCall() {
	if c.call != nil || c.ended || c.reader.now-c.lastArrival > maxQuiet {
		return
	}
	if call, at := c.reader.sip.sender(c.flow); call != nil && !call.seenFromStart && !call.over {
		c.enter(call, at.direction)
	}
}

func (c *channel) enter(call *call, direction int) {
	c.call, c.direction = call, direction
	c.reader.introduce(c)
}

// join makes s a source of the channel. Unless it is a relay's copy, it takes over.
func (c *channel) join(s *source) {
	r := c.reader
	s.channel = c
	r.byFlow.put(s.flow, c.number)
	own := leg{s.flow, s.line, s.waiting[0].arrival, s.lastArrival}
	switch l := c.leg(s.line); {
	case l == nil:
		c.legs = append(c.legs, own)
	case l.flow == s.flow:
		s.keepLegAlive()
	case !r.areHops(l.flow, s.flow) || c.isUndecoded() && s.isDecodable():
		*l, s.joinedAt = own, c.lastAudio
		if c.codec != nil && s.isDecodable() {
			c.flow = s.flow
		}
	}
}

func (c *channel) isUndecoded() bool { return c.codec != nil && c.codec.frameBytes() == 0 }

func (s *source) isDecodable() bool {
	return !s.encrypted && s.codecOf(s.waiting[0]).frameBytes() > 0
}

// areHops reports whether two flows of one direction are either side of a media relay:
// one starts where the other ends, or the relay rewrote one SDP to make both.
func (r *Reader) areHops(a, b flow) bool {
	if areChained(a, b) {
		return true
	}
	toA, toB := r.sip.endpoints.get(a.to), r.sip.endpoints.get(b.to)
	return toA != nil && toB != nil && toA.address != toB.address && toA.transaction == toB.transaction
}

// areChained reports whether one flow goes to a host and the other on from it to a third.
func areChained(a, b flow) bool {
	return (a.to.Addr() == b.from.Addr()) != (b.to.Addr() == a.from.Addr())
}

func (s *source) keepLegAlive() {
	if s.channel == nil {
		return
	}
	if l := s.channel.leg(s.line); l != nil && l.flow == s.flow {
		l.lastArrival = max(l.lastArrival, s.lastArrival)
	}
}

// standsBy reports whether p is to be left out, since its channel has another leg for
// the same line. If that leg has stopped, p's flow takes over.
func (s *source) standsBy(p *packet) bool {
	c, l := s.channel, s.channel.leg(s.line)
	switch {
	case l.flow == s.flow:
	case p.arrival-l.lastArrival > relayDelay:
		*l = leg{s.flow, s.line, p.arrival, s.lastArrival}
	default:
		if c.reader.areHops(l.flow, s.flow) {
			if !s.standingBy {
				c.reader.warn("channel %d: its copy from %v to %v, on the other side of a media relay, is left out", c.number, s.from, s.to)
			}
		} else if p.arrival-l.since > moveOverlap {
			c.leaveUnread(p.arrival, fmt.Sprintf("a second stream, from %v to %v", s.from, s.to))
		}
		s.standingBy = true
		return true
	}
	if s.standingBy {
		clockHz := s.clockHz
		s.standingBy, s.timeline = false, newTimeline()
		s.clockHz = clockHz
	}
	return false
}

func (r *Reader) noteMovable(s *source) {
	const mostKept = 4 // both directions may have one SSRC, on both sides of a relay
	same := r.movable.get(s.ssrc)
	r.movable.put(s.ssrc, append(same[max(0, len(same)-mostKept+1):], s))
}

// movedSource returns the source that p carries on from other ports, or nil.
func (r *Reader) movedSource(key sourceKey, p *packet) *source {
	const mostMissing = 50
	call, at := r.sip.sender(key.flow)
	for _, s := range r.movable.get(key.ssrc) {
		step := p.sequence - s.lastSequence
		follows := step == 1 || step > 1 && step <= mostMissing && int32(p.timestamp-s.lastStamp) > 0
		if !follows || r.live {
			continue
		}
		oldCall, oldAt := r.sip.sender(s.flow)
		sameDirection := call != nil && call == oldCall && at == oldAt
		oneEndMoved := (s.from == key.from || s.to == key.to) && p.arrival-s.lastArrival < second
		if sameDirection || call == nil && oldCall == nil && oneEndMoved {
			return s
		}
	}
	return nil
}

// moveTo follows a source to other ports. Packets still on their way to the last ones count.
func (s *source) moveTo(key sourceKey) {
	r := s.reader
	if s.formerKey != key {
		delete(r.bySSRC, s.formerKey)
	}
	if c := s.channel; c != nil {
		if l := c.leg(s.line); l != nil && l.flow == s.flow {
			l.flow = key.flow
		}
		if c.flow == s.flow {
			c.flow = key.flow
		}
		r.byFlow.put(key.flow, c.number)
	}
	s.formerKey, s.sourceKey, r.bySSRC[key] = s.sourceKey, key, s
}

func (r *Reader) forget(s *source) {
	delete(r.bySSRC, s.sourceKey)
	delete(r.bySSRC, s.formerKey)
	r.movable.put(s.ssrc, slices.DeleteFunc(r.movable.get(s.ssrc), func(kept *source) bool { return kept == s }))
}

// channelNumbered returns a channel that is open, or nil.
func (r *Reader) channelNumbered(number int) *channel {
	i, found := slices.BinarySearchFunc(r.open, number, func(c *channel, number int) int { return cmp.Compare(c.number, number) })
	if !found || r.open[i].ended {
		return nil
	}
	return r.open[i]
}

// channelOf returns the open channel that a flow has fed, or nil.
func (r *Reader) channelOf(f flow) *channel { return r.channelNumbered(r.byFlow.get(f)) }

// channelFor returns the open channel of one of a call's two directions, or nil.
func (r *Reader) channelFor(c *call, direction int) *channel {
	return r.channelNumbered(c.channels[direction])
}

// makeRoom sees that one more channel may open, and ends the quietest if it must.
func (r *Reader) makeRoom() error {
	if len(r.streams) == MaxStreams {
		return fmt.Errorf("the capture has more than %d RTP streams: split it by time", MaxStreams)
	}
	var quietest *channel
	open := 0
	for _, c := range r.open {
		if c.ended {
			continue
		}
		if open++; quietest == nil || c.lastArrival < quietest.lastArrival {
			quietest = c
		}
	}
	if open == MaxOpenStreams {
		if r.now-quietest.lastArrival < lookBack {
			return fmt.Errorf("the capture has more than %d RTP streams at once: split it by address or port", MaxOpenStreams)
		}
		quietest.end()
	}
	return nil
}

// introduce fills in a channel's call, and pairs it with its other direction.
func (r *Reader) introduce(c *channel) {
	stream := c.stream()
	for _, other := range r.open {
		mirrors := other != c && !other.ended && other.flow == flow{c.to, c.from}
		if mirrors && other.mayBelongTo(c.call) && other.stream().Peer == 0 {
			stream.Peer = other.number
		}
	}
	if call := c.call; call != nil {
		stream.CallID, stream.Role = call.id, call.roleOf(c.direction)
		if c.direction < len(call.channels) {
			call.channels[c.direction] = c.number
			stream.Peer = cmp.Or(stream.Peer, call.channels[1-c.direction])
		}
	}
	if stream.Peer == 0 {
		return
	}
	if other := r.channelNumbered(stream.Peer); other != nil {
		c.stateCodes = other.stateCodes
	}
	peer := &r.streams[stream.Peer-1]
	if peer.Peer == 0 {
		peer.Peer = c.number
	}
	if peer.CallID == "" {
		peer.CallID, peer.Role = stream.CallID, stream.Role.other()
	}
}
