package baudot

import "slices"

const (
	// frameBits counts the start bit, the data bits and the first stop bit.
	frameBits = dataBits + 2
	stopBit   = frameBits - 1

	// packet is the time that a jitter buffer drops or repeats.
	packet step = 20 * stepsPerMs
	// overlap is how far a character may start inside the stop bit before it.
	overlap step = 2
	// recentSteps is more than a path ever reaches back in one move.
	recentSteps = 64
	// scoredSteps is the time that a score stands for, whatever the rate: a bit at
	// 45.45 baud. Otherwise a faster rate would win by having more bits.
	scoredSteps = 11

	// mostCharacters is more than a trellis can hold.
	mostCharacters = keptSteps / (frameBits * 8)

	impossible = -1e30
)

func recent(s step) int { return int(s & (recentSteps - 1)) }

// A path is the best way to reach some bit of a character at some step.
type path struct {
	score    float32
	slipBit  int8 // the bit in which time jumped
	slip     int8 // by how many steps, or 0
	onRhythm bool // the character started when it was due
}

// maySlip reports whether time may still jump in the character. Only a rhythm can
// bear out a jump.
func (p path) maySlip() bool { return p.onRhythm && p.slip == 0 }

// A trellis finds the characters that best explain a stretch of baseband, by the
// Viterbi algorithm. A path is idle, or some bits into a character. It pays for
// starting one, less so on the sender's rhythm, and for a jump in time. So the
// framing and the bits are chosen together, and a damaged start or stop bit does
// not throw the characters that follow.
type trellis struct {
	band    *baseband
	sender  sender
	model   likelihood
	filters [2]matchedFilter
	bitEnds [frameBits + 1]step // from the start of a character

	from, now      step
	afterCharacter bool                  // one ended at from, and sets the rhythm
	scores         [keptSteps][2]float32 // of the bit that ends at each step
	idleSum        [recentSteps]float32  // the score of being idle throughout

	paths   [recentSteps][frameBits + 1]path // by step, and by the count of bits read
	ended   [keptSteps]path                  // with a character that ends at each step
	before  [keptSteps]step                  // the end of the character before one that starts at each step
	score   float32                          // of the best path that is idle now
	idledAt step                             // the end of its last character

	characters []character
}

// restart begins to read a sender at some step, and reads up to another.
func (t *trellis) restart(s *sender, from, to step) {
	t.sender, t.model, t.from, t.now = *s, newLikelihood(s), from, from
	for i := range t.bitEnds {
		t.bitEnds[i] = step(float32(i)*s.bit + 0.5)
	}
	for tone := range t.filters {
		t.filters[tone].tune(tone, s.freqHz[tone], from-2*longestBit)
	}
	t.idleSum = [recentSteps]float32{}
	for at := from - 2*longestBit; at < from; at++ {
		t.filter(at)
	}
	for i := range t.paths {
		for n := range t.paths[i] {
			t.paths[i][n] = path{score: impossible}
		}
	}
	t.score, t.idledAt = 0, from
	if t.afterCharacter {
		t.paths[recent(from)][frameBits] = path{}
	}
	t.startCharacter()
	t.advance(to)
}

func (t *trellis) filter(at step) {
	phasors := &t.band.phasors[at.slot()]
	t.filters[space].push(at, phasors[space])
	t.filters[mark].push(at, phasors[mark])
}

// advance reads on to a step.
func (t *trellis) advance(to step) {
	for t.now < to {
		t.filter(t.now)
		t.now++
		now, from := t.now, t.now-t.bitEnds[1]
		scores := t.model.scores(t.filters[space].read(from, now), t.filters[mark].read(from, now))
		t.scores[now.slot()] = scores
		t.idleSum[recent(now)] = t.idleSum[recent(now-1)] + t.idleStep(now)
		t.score += t.idleStep(now)

		t.extendPaths(scores)
		t.ended[now.slot()] = t.paths[recent(now)][frameBits]
		if score := t.ended[now.slot()].score; score > t.score {
			t.score, t.idledAt = score, now
		}
		t.startCharacter()
	}
}

// idleStep returns the score of one step of an idle line, which holds mark or
// some other sound.
func (t *trellis) idleStep(end step) float32 {
	return larger(t.scores[end.slot()][mark], 0) / scoredSteps
}

// idleSince returns the score of being idle from a recent step until now.
func (t *trellis) idleSince(from step) float32 {
	return t.idleSum[recent(t.now)] - t.idleSum[recent(from)]
}

// extendPaths finds, for each bit of a character, the best path on which it ends now.
func (t *trellis) extendPaths(scores [2]float32) {
	// Any bit may have been replaced by some other sound.
	asSpace, asMark := larger(scores[space], -damageCost), larger(scores[mark], -damageCost)
	paths := &t.paths[recent(t.now)]

	paths[1] = t.paths[recent(t.now-t.bitEnds[1])][0]
	if !paths[1].onRhythm {
		paths[1].score += larger(scores[space], -lostStartCost) * float32(t.bitEnds[1]) / scoredSteps
	} else {
		paths[1].score += asSpace * float32(t.bitEnds[1]) / scoredSteps
	}

	perStep := larger(asSpace, asMark) / scoredSteps
	for i := 1; i < frameBits; i++ {
		if i == stopBit {
			perStep = asMark / scoredSteps
		}
		length := t.bitEnds[i+1] - t.bitEnds[i]
		began, score := t.now-length, perStep*float32(length)
		best := t.paths[recent(began)][i]
		best.score += score

		// A repeated packet puts a piece of either tone before the bit.
		piece := &t.scores[began.slot()]
		repeated := t.paths[recent(began-packet)][i]
		repeated.score += score + larger(0, larger(piece[space], piece[mark]))*float32(packet)/scoredSteps - slipCost
		if repeated.score > best.score && repeated.maySlip() {
			best, best.slipBit, best.slip = repeated, int8(i), int8(packet)
		}
		// A dropped packet leaves almost nothing of the bit.
		left := min(began+packet, t.now-1)
		if dropped := t.paths[recent(left)][i]; dropped.score-slipCost > best.score && dropped.maySlip() {
			best = path{score: dropped.score - slipCost, slipBit: int8(i), slip: int8(began - left), onRhythm: true}
		}
		paths[i+1] = best
	}
}

// startCharacter finds the best path on which a character started a moment ago. With
// one stop bit, rounding can make it overlap the one before by that much.
func (t *trellis) startCharacter() {
	start := t.now - overlap
	best, before := path{score: t.score - t.idleSince(start) - startCost}, t.idledAt
	if t.sender.period > 0 {
		usual := t.sender.period - float32(t.bitEnds[frameBits])
		due := step(usual + 0.5)
		for gap := max(due-rhythmReach, -overlap); gap <= due+rhythmReach; gap++ {
			end := start - gap
			score := t.paths[recent(end)][frameBits].score + t.idleSince(end) - t.idleSince(start) -
				rhythmCost*(1+square(float32(gap)-usual))
			if score > best.score {
				best, before = path{score: score, onRhythm: true}, end
			}
		}
	}
	t.paths[recent(start)][0], t.before[start.slot()] = best, before
}

// startOf returns the start of the character of which a path has read n bits by some step.
func (t *trellis) startOf(p path, n int, at step) step { return at - t.bitEnds[n] - step(p.slip) }

// endBefore returns the end of the character before one that ends at a step.
func (t *trellis) endBefore(end step) step {
	return t.before[t.startOf(t.ended[end.slot()], frameBits, end).slot()]
}

// lastEnd returns where the last whole character on the best path ends, or the
// trellis's start if there is none. The path may be some way into another.
func (t *trellis) lastEnd() step {
	best, end := t.score, t.idledAt
	for at := t.now - t.bitEnds[1]; at <= t.now; at++ {
		for n := 1; n < frameBits; n++ {
			if p := t.paths[recent(at)][n]; p.score+t.idleSince(at) > best {
				best, end = p.score+t.idleSince(at), t.before[t.startOf(p, n, at).slot()]
			}
		}
	}
	return end
}

// read returns the whole characters on the best path. They last until the next call.
func (t *trellis) read() []character {
	t.characters = t.characters[:0]
	for end := t.lastEnd(); end > t.from; end = t.endBefore(end) {
		t.characters = append(t.characters, t.characterAt(end))
	}
	slices.Reverse(t.characters)
	return t.characters
}

// text returns the best path, but for a last character that stands alone and lacks
// one of the tones, as a voice after the text may make.
func (t *trellis) text() []character {
	characters := t.read()
	if n := len(characters); n > 0 {
		last := &characters[n-1]
		if scores := last.toneScores(); !last.onRhythm && min(scores[space], scores[mark]) < 0 {
			return characters[:n-1]
		}
	}
	return characters
}

// scoreSince returns the score of the best path from a step at which it is idle.
func (t *trellis) scoreSince(from step) float32 {
	end, score := t.idledAt, t.score
	for end > max(from+longestBit, t.from) {
		end = t.endBefore(end)
	}
	if end > t.from {
		score -= t.ended[end.slot()].score
	}
	for ; end < from; end++ {
		score -= t.idleStep(end + 1)
	}
	return score
}

// toneIn reports whether a whole bit of one of the sender's tones lies between two steps.
func (t *trellis) toneIn(tone int, from, to step) bool {
	for end := max(from, t.from) + t.bitEnds[1] - 1; end <= min(to+1, t.now); end++ {
		if t.scores[end.slot()][tone] > unreadScore {
			return true
		}
	}
	return false
}

// unreadIn reports whether the sender's space lies between two steps with its mark
// beside it. A voice often has one of the tones for a moment, and seldom both.
func (t *trellis) unreadIn(from, to step) bool {
	bit := t.bitEnds[1]
	for at := max(from, t.from); at+bit <= to+1; at++ {
		if t.toneIn(space, at+1, at+bit-1) && t.toneIn(mark, at-2*bit, at+3*bit) {
			return true
		}
	}
	return false
}

// larger is max without its care for NaN, which is slow.
func larger(a, b float32) float32 {
	if a > b {
		return a
	}
	return b
}
