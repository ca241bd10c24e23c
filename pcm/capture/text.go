package capture

// takeText handles a packet of real-time text, before which some may be missing. Its
// redundant blocks are the text of the packets just before it (RFC 4103 §4).
func (s *source) takeText(p *packet, missing int) {
	ch := s.channel
	if stream := ch.stream(); stream.Codec == "" {
		stream.Codec = realTimeText
	}
	if !s.hasText {
		s.hasText, missing = true, len(p.redundant)
	}
	piece := queuedPiece{kind: Text}
	if lost := missing - len(p.redundant); lost > 0 {
		piece.reason = lossReason(lost)
	}
	for _, b := range p.redundant[max(0, len(p.redundant)-missing):] {
		piece.payload = append(piece.payload, b.payload...)
	}
	if piece.payload = append(piece.payload, p.payload...); len(piece.payload) > 0 || piece.reason != "" {
		// Text keeps the order of its packets, whatever order they arrived in.
		s.textAt = max(s.textAt, p.arrival)
		piece.start = s.textAt
		ch.overlay(piece)
	}
}
