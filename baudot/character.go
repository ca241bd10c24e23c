package baudot

// A bit is one bit of a character, as it was read.
type bit struct {
	from, to step
	tone     int
	score    float32 // of that tone
	margin   float32 // over the other tone
}

// A character is a frame with its bits decided.
type character struct {
	path
	start, end step
	after      step // the end of the character before it, or the trellis's start
	split      bool // the start or stop bit holds both tones
	bits       [frameBits]bit
}

// characterAt returns the character that ends at a step on some path.
func (t *trellis) characterAt(end step) character {
	c := character{path: t.ended[end.slot()], end: end, after: t.endBefore(end)}
	c.start = t.startOf(c.path, frameBits, end)
	for i := range c.bits {
		b := &c.bits[i]
		b.to = c.start + t.bitEnds[i+1]
		if i >= int(c.slipBit) {
			b.to += step(c.slip)
		}
		b.from = b.to - t.bitEnds[1]
		scores := t.scores[b.to.slot()]
		if c.slip < 0 && i == int(c.slipBit) {
			// What is left of a dropped bit gives no more than a hint.
			b.from = c.bits[i-1].to
			for tone := range scores {
				scores[tone] = t.filters[tone].amplitude(b.from, b.to) / t.sender.amplitude[tone]
			}
		}
		if i == stopBit || i > 0 && scores[mark] > scores[space] {
			b.tone = mark
		}
		b.score, b.margin = scores[b.tone], scores[b.tone]-scores[1-b.tone]
	}
	if c.slip == 0 && t.sender.phaseHelps() {
		t.decideTogether(&c)
	}
	for i := 1; i < stopBit; i++ {
		// A lost packet is concealed by playing the one before again. So a bit that is
		// part one tone and part the other was not the tone of the bit before.
		if b := &c.bits[i]; t.isSplit(b) {
			b.tone, b.margin = 1-c.bits[i-1].tone, 0
		}
	}
	c.split = t.isSplit(&c.bits[0]) || t.isSplit(&c.bits[stopBit])
	return c
}

// isSplit reports whether a part of a bit holds the other tone in place of its own,
// far beyond what is usual on the line.
func (t *trellis) isSplit(b *bit) bool {
	s := &t.sender
	if b.to-b.from < t.bitEnds[1] {
		return false
	}
	own, other := t.filters[b.tone].read(b.from+1, b.to-1), t.filters[1-b.tone].read(b.from+1, b.to-1)
	ownPower, otherPower := square(s.amplitude[b.tone]), square(s.amplitude[1-b.tone])
	if other.steady < splitOverNoise*s.noise[1-b.tone]+square(splitShare)*otherPower {
		return false
	}
	// Another sound would add to the power, and not take its place.
	share := sqrt(other.steady / otherPower)
	return sqrt(own.steady/ownPower) < 1-share/2 && square(own.band/ownPower+other.band/otherPower-1) < square(splitPower)
}

func (c *character) code() (value code) {
	for i, b := range c.bits[1:stopBit] {
		value |= code(b.tone) << i
	}
	return value
}

// bitsUnder returns the data bits that win by less than some margin. A jump in time
// is placed only roughly, so it puts every change of tone among them.
func (c *character) bitsUnder(margin float32) (mask code) {
	for i, b := range c.bits[1:stopBit] {
		if b.margin < margin || c.slip != 0 && b.tone != c.bits[i].tone {
			mask |= 1 << i
		}
	}
	return mask
}

// damaged reports whether the character's timing is in doubt.
func (c *character) damaged() bool {
	return c.slip != 0 || c.split || c.bits[0].margin < 0 || c.bits[stopBit].margin < 0
}

// whole reports whether every bit is more like the sender than like other sound.
func (c *character) whole() bool {
	for _, b := range c.bits {
		if b.score < 0 {
			return false
		}
	}
	return c.slip == 0
}

// toneScores returns the sum of the scores of each tone's bits.
func (c *character) toneScores() (sums [2]float32) {
	for _, b := range c.bits {
		sums[b.tone] += b.score
	}
	return sums
}

// keying returns the evidence that the tones are keyed on a grid of bits: at each
// change of tone, the lesser score of the two bits. A steady tone gives none.
func (c *character) keying() (evidence float32) {
	for i := 1; i < frameBits; i++ {
		if before, after := c.bits[i-1], c.bits[i]; before.tone != after.tone {
			evidence += min(before.score, after.score)
		}
	}
	return evidence
}
