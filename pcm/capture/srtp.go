package capture

import "slices"

const srtpPrefix = "SRTP-encrypted " // of the codec's name

// isTagSize reports whether SRTP adds so many bytes to a payload: an authentication
// tag of 32 or 80 bits, or that of AES-GCM.
func isTagSize(bytes int) bool { return bytes == 4 || bytes == 10 || bytes == 16 }

func (s *source) isStatedSecure() bool {
	ends := s.reader.sip.ends(s.flow)
	return slices.ContainsFunc(ends[:], func(e *endpoint) bool { return e != nil && e.secure })
}

// hasTurnedSecure reports whether both ends had agreed by then to go from RTP to SRTP.
func (s *source) hasTurnedSecure(arrival int64) bool {
	if c := s.channel.call; c == nil || !c.turnedSecure {
		return false
	}
	ends := s.reader.sip.ends(s.flow)
	to, from := ends[0], ends[1]
	if to == nil || from == nil || !to.secure || !from.secure {
		return false
	}
	agreedAt := max(to.securedAt, from.securedAt)
	return agreedAt > 0 && arrival >= agreedAt
}

// hasNewSize reports whether p is audio of another size than the last. Only the next
// timestamp can tell whether it holds more samples, or a tag.
func (s *source) hasNewSize(p *packet) bool {
	return !s.reader.live && len(p.payload) != s.audioBytes && s.audioBytes > 0 && s.codecOf(p).frameBytes() > 0
}

// noteEncryption follows a stream into SRTP, or out of it. Only SDP and the size of
// the payload show that: the header is the same.
func (s *source) noteEncryption(p *packet, c codec) {
	const usualTagBytes = 10
	switch {
	case s.reader.live: // its packets are decrypted
	case s.hasTurnedSecure(p.arrival):
		s.encrypted = true
	case c.name == telephoneEvent:
		// Any other size with a tag is also that of several events.
		s.encrypted = len(p.payload) == eventBytes+usualTagBytes || s.encrypted && len(p.payload) > eventBytes
	case c.frameBytes() == 0 || len(p.payload) == 0:
	case len(p.payload) != s.audioBytes:
		s.noteNewSize(p, c)
		s.audioBytes = len(p.payload)
	}
}

func (s *source) noteNewSize(p *packet, c codec) {
	if len(s.waiting) > 0 {
		next := s.waiting[0]
		if steps := int(next.sequence - p.sequence); steps > 0 && next.payloadType == p.payloadType {
			spare := len(p.payload) - int(int32(next.timestamp-p.timestamp))/steps*c.frameBytes()
			if spare == 0 || isTagSize(spare) {
				s.encrypted = spare > 0
				return
			}
		}
	}
	if growth := len(p.payload) - s.audioBytes; s.audioBytes > 0 && isTagSize(max(growth, -growth)) {
		s.encrypted = growth > 0
	}
}
