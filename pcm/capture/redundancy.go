package capture

import "slices"

// A block is one of the payloads in a packet of RFC 2198.
type block struct {
	payloadType uint8
	age         uint32 // in ticks before the packet's timestamp
	payload     []byte
}

// parseRedundancy returns the blocks of a payload, with the primary one last. Each has a
// header, and all the headers come first:
//
//	1:1 type:7 age:14 length:10    for a redundant block
//	0:1 type:7                     for the primary
func parseRedundancy(b []byte) (blocks []block, ok bool) {
	const headerBytes, follows, maxBlocks = 4, 0x80, 32
	count := 0
	for ; len(b) > count*headerBytes && b[count*headerBytes]&follows != 0; count++ {
		if count == maxBlocks {
			return nil, false
		}
	}
	if len(b) <= count*headerBytes {
		return nil, false
	}
	data := b[count*headerBytes+1:]
	for header := range slices.Chunk(b[:count*headerBytes], headerBytes) {
		fields := be.Uint32(header)
		length := int(fields & 0x3FF)
		if length > len(data) {
			return nil, false
		}
		blocks, data = append(blocks, block{header[0] &^ follows, fields >> 10 & 0x3FFF, data[:length]}), data[length:]
	}
	return append(blocks, block{b[count*headerBytes], 0, data}), true
}

// unwrapRedundancy makes a packet of RFC 2198 into its primary payload, and keeps the
// others with it. It leaves any other packet as it is.
func (s *source) unwrapRedundancy(p *packet) {
	if p.payloadType < firstDynamicType || s.encrypted {
		return
	}
	c, stated := s.statedCodec(p.payloadType)
	if stated && (c.name != redundancy || s.isStatedSecure()) {
		return
	}
	blocks, ok := parseRedundancy(p.payload)
	if !ok || !stated && !s.areRedundantEvents(p.payloadType, blocks) {
		return
	}
	primary := blocks[len(blocks)-1]
	s.redundancyType = p.payloadType
	p.payloadType, p.payload, p.redundant = primary.payloadType, primary.payload, blocks[:len(blocks)-1]
}

// areRedundantEvents reports whether blocks of a payload type that nothing names are all
// events. Any five bytes can pass for one block, so that needs more to go on.
func (s *source) areRedundantEvents(payloadType uint8, blocks []block) bool {
	isOther := func(b block) bool {
		return b.payloadType != blocks[0].payloadType || b.payloadType < firstDynamicType || len(b.payload) != eventBytes
	}
	_, isAudio := s.guessed[payloadType]
	besideAudio := s.channel != nil && s.channel.stream().Decoded
	return !isAudio && !slices.ContainsFunc(blocks, isOther) && (len(blocks) > 1 || besideAudio || payloadType == s.redundancyType)
}

// takeRedundant takes from a packet's redundant blocks what has not come already.
func (s *source) takeRedundant(p *packet, primary codec) {
	for _, b := range p.redundant {
		earlier := &packet{
			arrival: p.arrival, sequence: p.sequence, timestamp: p.timestamp - b.age, payloadType: b.payloadType, payload: b.payload, isRedundant: true,
		}
		switch c := s.codecOf(earlier); {
		case s.encrypted || len(b.payload) == 0:
		case c.name == telephoneEvent:
			wasMissing := s.missing
			if s.takeEvents(earlier, c, true); primary.name != telephoneEvent {
				s.missing = max(s.missing, min(wasMissing, 1)) // audio may have been lost after the event
			}
		case c.frameBytes() > 0 && s.hasAudio && s.missing > 0 && int32(earlier.timestamp-s.nextStamp) >= 0:
			// Of the packets that are missing, those before this one stay so.
			stillMissing := s.missing - 1
			s.missing = min(stillMissing, int(s.samples(earlier.timestamp, s.nextStamp)/s.packetLength))
			stillMissing -= s.missing
			earlier.arrival -= s.samples(p.timestamp, earlier.timestamp)
			s.takeAudio(earlier, c)
			s.missing = stillMissing
		}
	}
}
