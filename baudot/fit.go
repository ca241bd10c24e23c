package baudot

import (
	"math"
	"math/cmplx"
	"slices"
)

// A mean is a weighted average.
type mean struct{ sum, weight float32 }

func (m *mean) add(value, weight float32) { m.sum, m.weight = m.sum+value*weight, m.weight+weight }

func (m *mean) value() float32 { return m.sum / m.weight }

// tailWeight is what a value counts for in fitting a distribution with heavy
// tails, given its squared distance from the centre.
func tailWeight(distance, variance float32) float32 { return (tails + 1) / (tails + distance/variance) }

// fit returns the sender that best explains some characters on the trellis,
// together with what was known before them.
func (t *trellis) fit(known *sender, characters []character) sender {
	s := t.sender
	if len(characters) > 0 {
		t.fitScatter(&s, known, characters)
		t.fitTones(&s, known, characters)
		t.fitClock(&s, known, characters)
		t.fitPhase(&s, known, characters)
		fitRhythm(&s, characters)
	}
	return s
}

// fitScatter compares the unsteady power around the tone that is on with that around
// the tone that is off. Noise and voices are the same in both.
func (t *trellis) fitScatter(s, known *sender, characters []character) {
	var excess, whole, bits float32
	for i := range characters {
		for _, b := range characters[i].bits {
			if b.to-b.from < t.bitEnds[1] {
				continue
			}
			on, off := t.filters[b.tone].read(b.from+1, b.to-1), t.filters[1-b.tone].read(b.from+1, b.to-1)
			perPower := 1 / (on.band + off.band + tiny)
			excess += (on.band - on.steady - (off.band - off.steady)) * perPower
			whole += (on.band - on.steady + leastScatter*on.band) * perPower
			bits++
		}
	}
	var scatter mean
	scatter.add(known.scatter, min(known.bits[mark], memoryBits)+frameBits)
	scatter.add(max(excess/(whole+tiny), 0), bits)
	s.scatter = scatter.value()
}

func (t *trellis) fitTones(s, known *sender, characters []character) {
	var amplitude, noise [2]mean
	var wobble mean
	var turn [2]complex64 // from the first half of each bit to the second
	for tone := range amplitude {
		amplitude[tone].add(known.amplitude[tone], min(known.bits[tone], memoryBits)+tiny)
		noise[tone].add(known.noise[tone], min(known.bits[1-tone], memoryBits)+0.5)
	}
	wobble.add(known.wobble, min(known.bits[mark], memoryBits)+1)
	s.bits = [2]float32{}
	for i := range characters {
		for _, b := range characters[i].bits {
			if b.to-b.from < t.bitEnds[1] {
				continue
			}
			// The steps at the ends of a bit are blurred by its neighbours.
			f := &t.filters[b.tone]
			on, off := sqrt(f.read(b.from+1, b.to-1).power(s.scatter)), t.filters[1-b.tone].read(b.from, b.to).power(s.scatter)
			miss := square(on - s.amplitude[b.tone])
			weight := tailWeight(miss, s.onVariance(b.tone))
			amplitude[b.tone].add(on, weight)
			wobble.add(2*weight*miss/square(s.amplitude[b.tone]), 1)
			noise[1-b.tone].add(tailWeight(off, s.offVariance(1-b.tone))*off, 1)
			turn[b.tone] += t.turnWithin(&b) * complex(weight, 0)
			s.bits[b.tone]++
		}
	}
	s.wobble = wobble.value()
	// Noise is mostly alike at both tones, unless many bits say that it is not.
	common := (noise[space].sum + noise[mark].sum) / (noise[space].weight + noise[mark].weight)
	for tone, count := range s.bits {
		noise[tone].add(common, frameBits)
		s.noise[tone] = noise[tone].value()
		s.amplitude[tone] = amplitude[tone].value() + tiny
		hz := s.freqHz[tone] + t.hzOf(turn[tone])
		s.bits[tone] += min(known.bits[tone], memoryBits)
		hz += (known.freqHz[tone] - hz) * float64(1-count/(s.bits[tone]+tiny))
		s.freqHz[tone] = max(nominalHz[tone]*(1-widestTuning), min(hz, nominalHz[tone]*(1+widestTuning)))
	}
}

// turnWithin returns a phasor whose angle is how far a bit's tone gains on its
// filter, from the first half of the bit to the second.
func (t *trellis) turnWithin(b *bit) complex64 {
	f, half := &t.filters[b.tone], t.bitEnds[1]/2
	return turnFrom(f.phasor(b.from+1, b.from+half), f.phasor(b.to-half, b.to-1))
}

// hzOf returns the error in frequency that such a turn stands for.
func (t *trellis) hzOf(turn complex64) float64 {
	apart := t.bitEnds[1] - t.bitEnds[1]/2 - 1
	return cmplx.Phase(complex128(turn)) / (2 * math.Pi) * stepsPerSecond / float64(apart)
}

// fitClock sets the length of a bit by a straight line through the times of the
// edges in each character.
func (t *trellis) fitClock(s, known *sender, characters []character) {
	var length mean
	// The more noise there is, the more a standard rate is to be believed.
	length.add(stepsPerSecond/float32(nearestBaud(s.baud())), leastClock+clockPerNoise*s.noiseShare())
	if sameRate(s.bit, known.bit) {
		length.add(known.bit, min(known.clock, memoryClock))
	}
	for i := range characters {
		c := &characters[i]
		if !c.whole() {
			continue
		}
		var n, sumX, sumY, sumXX, sumXY float32
		for k, b := range c.bits {
			if k > 0 && b.tone == c.bits[k-1].tone {
				continue
			}
			// A window across an edge holds as much of the new tone as lies after it.
			const reach = 4
			edge := c.start + t.bitEnds[k]
			share := func(tone int) float32 { return t.filters[tone].amplitude(edge-reach, edge+reach) / s.amplitude[tone] }
			x, y := float32(k), float32(t.bitEnds[k])+reach*(share(1-b.tone)-share(b.tone))
			if k == 0 && t.scores[edge.slot()][mark] < 0 { // there is no mark before it
				y = reach * (1 - 2*min(share(space), 1))
			}
			n, sumX, sumY, sumXX, sumXY = n+1, sumX+x, sumY+y, sumXX+x*x, sumXY+x*y
		}
		spread := sumXX - sumX*sumX/n
		length.add((sumXY-sumX*sumY/n)/spread, spread)
	}
	s.bit, s.clock = max(stepsPerSecond/fastestBaud, min(length.value(), stepsPerSecond/slowestBaud)), length.weight
}

func sameRate(a, b float32) bool { return max(a/b, b/a) < 1+sameRateShare }

// fitRhythm sets the period to the usual one of characters that come straight after
// one another.
func fitRhythm(s *sender, characters []character) {
	const fewestToChange = 3
	periods := make([]float32, 0, mostCharacters)
	for i := 1; i < len(characters); i++ {
		if period := float32(characters[i].start - characters[i-1].start); period < longestPeriodBits*s.bit {
			periods = append(periods, period)
		}
	}
	if len(periods) == 0 || s.period > 0 && len(periods) < fewestToChange {
		return
	}
	slices.Sort(periods)
	var usual mean
	for _, period := range periods {
		if square(period-periods[len(periods)/2]) <= rhythmReach*rhythmReach {
			usual.add(period, 1)
		}
	}
	s.period = usual.value()
}

// tryClocks reads the trellis again at each rate that there is, then at each usual
// number of stop bits, and keeps the best reading.
func (t *trellis) tryClocks(known *sender) {
	best, most := t.sender, t.score-known.rateCost(t.sender.bit)
	try := func(s sender) float32 {
		t.restart(&s, t.from, t.now)
		score := t.score - known.rateCost(s.bit)
		if score > most {
			best, most = s, score
		}
		return score
	}

	// A wrong period would hold the framing in a wrong place, so rates go without.
	s, bit, mostByRate := t.sender, t.sender.bit, float32(impossible)
	s.period = 0
	for _, baud := range [...]float32{Baud45, Baud50, Baud47, 43.4, 51.9} {
		s.bit = stepsPerSecond / baud
		if score := try(s); score > mostByRate {
			bit, mostByRate = s.bit, score
		}
	}
	if t.restart(&best, t.from, t.now); len(t.read()) < 3 {
		return
	}
	for _, stopBits := range [...]float32{1, 1.5, 2} {
		s.bit, s.period = bit, (stopBit+stopBits)*bit
		try(s)
	}
	t.restart(&best, t.from, t.now)
}

// rateCost returns the cost of a bit length, where the sender's was expected.
func (s *sender) rateCost(bit float32) float32 {
	cost, baud := float32(rateCost), float64(stepsPerSecond/bit)
	if sameRate(bit, s.bit) {
		return 0
	}
	if s.clock > 0 { // it has been measured
		cost += rateCost
	}
	if math.Abs(baud-nearestBaud(baud)) > 1 {
		cost += rateCost
	}
	return cost
}

// refit fits the sender to all the characters on the trellis, and reads them again.
func (t *trellis) refit(known *sender) {
	s := t.fit(known, t.read())
	t.restart(&s, t.from, t.now)
}
