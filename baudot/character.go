package baudot

import (
	"math"
	"slices"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// A carrier is the two tones of a sender, as measured over some bits.
type carrier struct {
	freqHz    [2]float64
	amplitude [2]float32
	weight    [2]float32 // the number of bits behind each measurement
}

// blend averages other into c, of which it remembers at most memory bits.
func (c *carrier) blend(other *carrier, memory float32) {
	for bit, weight := range other.weight {
		c.weight[bit] = min(c.weight[bit], memory) + weight
		share := weight / c.weight[bit]
		c.freqHz[bit] += float64(share) * (other.freqHz[bit] - c.freqHz[bit])
		c.amplitude[bit] += share * (other.amplitude[bit] - c.amplitude[bit])
	}
}

func (c *carrier) level() pcm.DBm0 {
	return pcm.Level(float64(c.amplitude[space]) * float64(c.amplitude[mark]) / 2)
}

func (c *carrier) twistDB() float64 {
	return 2 * dsp.Decibels(float64(c.amplitude[space]/c.amplitude[mark]))
}

// A character is one frame of the window, sliced into bits and measured.
type character struct {
	frame
	carrier
	bits  [frameBits]int
	rates rateScores

	// The amplitude of each tone in each bit and in the one before the start,
	// as a share of what was expected.
	expected [2]float32
	heard    [frameBits][2]float32
	before   [2]float32

	afterSound bool // what came before the start is mostly some other sound

	misfit  float32 // the mean square by which heard misses one full tone
	edges   float32 // the amplitude right beside the changes of tone, as a share
	changes int
	driftHz [2]float32 // how far each tone moves from its first bit to its last
	splits  int        // half bits that clearly hold the wrong tone
	noise   float32    // the power of noise in the filter of one bit
	residue float32    // the power of peaks beside the tones, as a share of theirs
}

const (
	// inaudible keeps an amplitude that is divided by from being zero.
	inaudible = 1e-9
	// faint is the share of its amplitude under which a tone counts as missing.
	faint = 0.35
)

// centre returns the sample of the window in the middle of bit i.
func (c *character) centre(i int) int { return sampleAt(c.at(i)) + c.bit*tick/2 }

func (c *character) code() code {
	var value code
	for i, bit := range c.bits[1:stopBit] {
		value |= code(bit) << i
	}
	return value
}

// slice decides the data bits of a frame, and measures the amplitudes.
func (c *character) slice(f *filter, at frame, expected [2]float32) {
	const guard = 3 // ticks at each end of a bit that an edge blurs
	c.frame, c.expected, c.amplitude, c.weight = at, expected, [2]float32{}, [2]float32{}
	for i := range c.bits {
		for bit := range expected {
			c.heard[i][bit] = f.amplitude(bit, c.at(i), c.bit) / expected[bit]
		}
		bit := likelier(c.heard[i], expected)
		switch i {
		case 0:
			bit = space
		case stopBit:
			bit = mark
		}
		c.bits[i] = bit
		c.amplitude[bit] += f.amplitude(bit, c.at(i)+guard, c.bit-2*guard)
		c.weight[bit]++
	}
	for bit := range expected {
		c.amplitude[bit] = c.amplitude[bit]/c.weight[bit] + inaudible
		c.before[bit] = f.amplitude(bit, c.at(-1), c.bit) / expected[bit]
	}

	c.misfit = 0
	for i, bit := range c.bits {
		own := c.heard[i][bit] * expected[bit] / c.amplitude[bit]
		// The other tone counts against the louder of the two, or twist would
		// magnify the noise in the softer.
		other := c.heard[i][1-bit] * expected[1-bit] / max(c.amplitude[space], c.amplitude[mark])
		c.misfit += (square(own-1) + square(other)) / frameBits
	}
}

// likelier returns the tone more likely to have been sent. Under twist the
// absence of the louder tone says more than the presence of the softer, unless
// the bit has dropped out and only its ends are left.
func likelier(heard, expected [2]float32) int {
	forSpace, forMark := heard[space], heard[mark]
	if max(forSpace, forMark) > faint {
		forSpace = (2*forSpace - 1) * square(expected[space])
		forMark = (2*forMark - 1) * square(expected[mark])
	}
	if forSpace > forMark {
		return space
	}
	return mark
}

func (c *character) measureFrequencies(window []float32) {
	var t tuner
	for i, bit := range c.bits {
		t.add(bit, window, c.centre(i))
	}
	c.freqHz = t.freqHz()
}

func (c *character) measureDrift(window []float32) {
	var first, last tuner
	for bit := range c.driftHz {
		from, to := slices.Index(c.bits[:], bit), stopBit
		for c.bits[to] != bit {
			to--
		}
		first.add(bit, window, c.centre(from))
		last.add(bit, window, c.centre(to))
	}
	fromHz, toHz := first.freqHz(), last.freqHz()
	for bit := range c.driftHz {
		c.driftHz[bit] = float32(math.Abs(toHz[bit] - fromHz[bit]))
	}
}

// measureBefore tells a voice just before the start bit from an earlier space.
func (c *character) measureBefore(window []float32) {
	const dominant = 10 // noise at -7 dB SNR gives 6
	samples := window[sampleAt(c.at(-1)):sampleAt(c.start)]
	c.afterSound = 2*kernel.Dot(samples, samples)/float32(len(samples)) > dominant*square(c.before[space]*c.expected[space])
}

// An edge is looked at over edgeTicks on either side, clear of its own blur.
const edgeTicks, edgeGuard = 11, 2

// measureEdges tells keying, which jumps from tone to tone, from a whistle or a
// siren, which glides.
func (c *character) measureEdges(f *filter) {
	c.edges, c.changes = 0, 0
	for i := 1; i < frameBits; i++ {
		if from, to := c.bits[i-1], c.bits[i]; from != to {
			c.edges += f.amplitude(from, c.at(i)-edgeGuard-edgeTicks, edgeTicks) / c.amplitude[from]
			c.edges += f.amplitude(to, c.at(i)+edgeGuard, edgeTicks) / c.amplitude[to]
			c.changes++
		}
	}
	c.edges /= float32(2 * c.changes)
}

// measureSplits finds changes of tone inside a bit, which a faster sender makes
// and an echo or a dropout does not.
func (c *character) measureSplits(f *filter) {
	margin := 0.3 + 2.5*(c.wobble(space)+c.wobble(mark))
	half := c.bit / 2
	c.splits = 0
	for i, bit := range c.bits {
		for _, from := range [...]int{c.at(i), c.at(i) + half} {
			if f.amplitude(1-bit, from, half)/c.amplitude[1-bit] > f.amplitude(bit, from, half)/c.amplitude[bit]+margin {
				c.splits++
			}
		}
	}
}

// snr returns the ratio of a tone to the noise, in the filter of one bit.
func (c *character) snr(bit int) float32 {
	return square(c.amplitude[bit]) / (c.noise + square(inaudible))
}

// wobble returns the standard deviation that noise gives to a tone's amplitude
// in one bit, as a share.
func (c *character) wobble(bit int) float32 { return sqrt(0.5 / c.snr(bit)) }

// gaps counts the bits in which neither tone is heard.
func (c *character) gaps() int {
	n := 0
	for _, heard := range c.heard {
		if max(heard[space], heard[mark]) < faint {
			n++
		}
	}
	return n
}

// unsure returns the data bits that could well have been the other tone.
func (c *character) unsure() code {
	const margin = 0.25
	var mask code
	for i := 1; i < stopBit; i++ {
		if bit := c.bits[i]; c.heard[i][bit]-c.heard[i][1-bit] < margin {
			mask |= 1 << (i - 1)
		}
	}
	return mask
}

// stray is like misfit, but against the amplitudes that were expected.
func (c *character) stray() float32 {
	var sum float32
	for i, bit := range c.bits {
		sum += square(c.heard[i][bit]-1) + square(c.heard[i][1-bit])
	}
	return sum / frameBits
}

// strength returns the mean share of the expected amplitude that the bits have,
// leaving out the weakest, which may have dropped out.
func (c *character) strength() float32 {
	sum, weakest := float32(0), float32(1)
	for i, bit := range c.bits {
		share := min(c.heard[i][bit], 1)
		sum, weakest = sum+share, min(weakest, share)
	}
	return (sum - weakest) / (frameBits - 1)
}
