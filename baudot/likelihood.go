package baudot

import "math"

// A likelihood scores one bit's worth of audio as space and as mark. A score is
// the natural logarithm of how much likelier the audio is from the sender than
// from any other sound, so that scores can be added and are positive for text.
//
// From the sender, one tone has its usual amplitude and the other only noise.
// From any other sound, be it silence, noise, a voice or an echo, each matched
// filter gets its share of the power in the band. All three have the heavy tails
// of Student's t, so that no one bit can outweigh the rest.
type likelihood struct {
	amplitude [2]float32
	scatter   float32
	// The inverse widths of the distributions of a tone that is on and one that is off.
	perOn, perOff [2]float32
	// peak is the height of the distribution for each tone being on and the other off.
	peak [2]float32
}

func newLikelihood(s *sender) likelihood {
	l := likelihood{amplitude: s.amplitude, scatter: s.scatter}
	for tone, amplitude := range s.amplitude {
		on, off := s.onVariance(tone), s.offVariance(1-tone)
		l.perOn[tone], l.perOff[1-tone] = 1/(tails*on), 1/(tails*off)
		// A tone that is on may have any phase, so its density is spread over a ring.
		l.peak[tone] = -log(2*amplitude*sqrt(math.Pi*on)) - log(off)
	}
	return l
}

// scores takes what lies around each tone.
func (l *likelihood) scores(atSpace, atMark toneReading) (scores [2]float32) {
	expected := otherShare*(atSpace.band+atMark.band)/2 + tiny
	perOther := 1 / (tails * expected)
	other := -2*log(expected) - (tails+1)*log((1+atSpace.steady*perOther)*(1+atMark.steady*perOther))
	heard := [2]float32{space: atSpace.power(l.scatter), mark: atMark.power(l.scatter)}
	for tone := range scores {
		on := 1 + square(sqrt(heard[tone])-l.amplitude[tone])*l.perOn[tone]
		off := 1 + heard[1-tone]*l.perOff[1-tone]
		scores[tone] = l.peak[tone] - (tails+1)*log(on*off) - other + senderBonus
	}
	return scores
}

// log is the natural logarithm to within 0.006. The receiver takes two thousand a
// second, and math.Log would be half its work.
func log(x float32) float32 {
	const fractionBits, bias, bow = 23, 127, 0.3466
	bits := math.Float32bits(x)
	fraction := float32(bits&(1<<fractionBits-1)) / (1 << fractionBits)
	return math.Ln2 * (float32(int32(bits>>fractionBits)-bias) + fraction + bow*fraction*(1-fraction))
}
