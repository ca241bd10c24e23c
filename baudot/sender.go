package baudot

import (
	"math"

	"github.com/trunktone/trunktone/dsp"
)

// A sender is what has been learnt of one text telephone. It lets the next
// character be read with filters that are already tuned.
type sender struct {
	carrier
	rates rateScores
	noise float32

	// In samples of the stream:
	last   int64 // where the last character started
	bit    int64 // the length of its bits
	period int64 // from the start before that, or 0 after a pause
}

func (s *sender) known() bool { return s.bit != 0 }

// follows reports whether a character that starts at a sample of the stream
// comes straight after the last.
func (s *sender) follows(start int64) bool {
	const mostBits = frameBits + 2.5
	return float64(start-s.last) < mostBits*float64(s.bit)
}

// due returns where the next character starts if the rhythm holds.
func (s *sender) due() int64 { return s.last + s.period }

func (s *sender) onTime(start int64) bool {
	return s.period > 0 && max(start-s.due(), s.due()-start) < rhythmReach*tick
}

// wobble returns the amplitude of noise in one bit, as a share of the tones'.
func (s *sender) wobble() float32 { return sqrt(s.noise / (s.amplitude[space] * s.amplitude[mark])) }

// free returns the earliest start of the next character.
func (s *sender) free() int64 { return s.last + frameBits*s.bit - s.bit/2 }

// learn takes in a character that starts at a sample of the stream.
func (s *sender) learn(c *character, start int64) {
	const memoryBits, fading = 24, 0.85
	switch {
	case !s.follows(start):
		s.period = 0
	case s.onTime(start):
		s.period += (start - s.due()) / 3
	default:
		s.period = start - s.last
	}
	s.last, s.bit, s.noise = start, int64(c.bit*tick), c.noise
	s.blend(&c.carrier, memoryBits)
	for i, score := range c.rates {
		s.rates[i] = fading*s.rates[i] + score
	}
}

// belief returns the scores that a search starts from. They settle what noise or
// a character with few edges leaves open, but yield to a clear change of rate.
func (s *sender) belief() rateScores {
	belief := usualRates
	if !s.known() {
		return belief
	}
	top := s.rates[s.rates.best()]
	firmness := 0.5 + 4*s.wobble()
	for i, score := range s.rates {
		belief[i] += max(score-top, -firmness)
	}
	return belief
}

// resembles reports whether c has the sender's frequencies and levels, as far as
// noise lets one tell.
func (s *sender) resembles(c *character) bool {
	const (
		slackHz, hzPerWobble = 12, 30
		slackDB, dBPerWobble = 4, 8.7
		deviations           = 3
	)
	for bit := range c.freqHz {
		spread := deviations * float64(c.wobble(bit)*sqrt(1/c.weight[bit]+1/s.weight[bit]))
		spread = min(spread, 1)
		if math.Abs(c.freqHz[bit]-s.freqHz[bit]) > slackHz+hzPerWobble*spread ||
			math.Abs(2*dsp.Decibels(float64(c.amplitude[bit]/s.amplitude[bit]))) > slackDB+dBPerWobble*spread {
			return false
		}
	}
	return true
}
