package baudot

import (
	"math"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// A sender is what is known of one text telephone, as the line delivers it.
type sender struct {
	freqHz    [2]float64
	amplitude [2]float32
	noise     [2]float32 // the power in the matched filter of each tone when it is off
	wobble    float32    // the variance of a tone that is on, as a share of its power
	// scatter is how far the power around a tone counts as the tone's: near 1 after a
	// speech codec has scrambled its phase, and 0 where that power is noise.
	scatter float32
	bit     float32 // its length in steps
	period  float32 // the steps from one start bit to the next in a burst, or 0 if unknown

	// turn adds up measurements of the phase that mark gains across a bit of space,
	// and turnSize their sizes.
	turn      complex64
	turnSize  float32
	flatNoise bool // the noise is spread over the band, and so is no echo of the tones

	bits  [2]float32 // how many of each tone stand behind these figures
	clock float32    // the same for the bit length, in squared bits between edges
}

func (s *sender) onVariance(tone int) float32 {
	return max(s.noise[tone]+leastWobble*square(s.amplitude[tone]), s.wobble*square(s.amplitude[tone]))
}

func (s *sender) offVariance(tone int) float32 {
	return s.noise[tone] + leastLeakage*square(s.amplitude[tone])
}

// noiseShare returns the noise against the power of a tone.
func (s *sender) noiseShare() float32 {
	return s.meanNoise() / (s.amplitude[space] * s.amplitude[mark])
}

func (s *sender) meanNoise() float32 { return (s.noise[space] + s.noise[mark]) / 2 }

// nearestBaud returns the standard rate that is nearest to a measured one.
func nearestBaud(measured float64) float64 {
	switch {
	case measured < (Baud45+Baud47)/2:
		return Baud45
	case measured < (Baud47+Baud50)/2:
		return Baud47
	}
	return Baud50
}

func (s *sender) baud() float64 { return stepsPerSecond / float64(s.bit) }

func (s *sender) level() pcm.DBm0 {
	return pcm.Level(float64(s.amplitude[space]) * float64(s.amplitude[mark]) / 2)
}

func (s *sender) twistDB() float64 {
	return 2 * dsp.Decibels(float64(s.amplitude[space]/s.amplitude[mark]))
}

// freqError returns the fraction by which the worse tone is off.
func (s *sender) freqError() float64 {
	return max(math.Abs(s.freqHz[space]/spaceHz-1), math.Abs(s.freqHz[mark]/markHz-1))
}

// tunedLike reports whether two senders have the same frequencies.
func (s *sender) tunedLike(other *sender) bool {
	return math.Abs(s.freqHz[space]-other.freqHz[space]) < sameHz && math.Abs(s.freqHz[mark]-other.freqHz[mark]) < sameHz
}

// resembles reports whether they also have the same level.
func (s *sender) resembles(other *sender) bool {
	return s.tunedLike(other) && math.Abs(float64(s.level()-other.level())) < sameLevelDB
}
