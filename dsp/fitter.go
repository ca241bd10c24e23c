package dsp

import (
	"math"
	"math/cmplx"

	"github.com/trunktone/trunktone/internal/kernel"
)

// A Fitter fits one or two sines of known frequency to blocks of a fixed length,
// by least squares. Solving for both at once keeps each tone out of the other's
// figures, even in a block too short for a [Bank] to part them.
//
// It is for one goroutine at a time.
type Fitter struct {
	length int
	freqHz [2]float64
	// waves holds a block of cos and of −sin at the first frequency, and then at
	// the second.
	waves []float32
	// About the block's centre no cosine correlates with any sine, so the four
	// normal equations fall into two pairs.
	cosines, sines inverse
	halfBlockTurn  [2]complex128
}

// A Fit is the pair of sines that best matches a block.
type Fit struct {
	Phasor [2]complex128
	// Energy is the sum of the block's squared samples, and Explained is the part
	// of it that the sines account for.
	Energy, Explained float64
}

// NewFitter returns a fitter for blocks of length samples, or of 4 if that is
// more. It fits nothing until it is tuned.
func NewFitter(length int) *Fitter {
	length = max(length, 4)
	return &Fitter{length: length, waves: make([]float32, 4*length)}
}

// FreqHz returns the frequencies that the fitter is tuned to.
func (f *Fitter) FreqHz() [2]float64 { return f.freqHz }

// Tune sets the frequencies. To fit one sine, leave the second zero. Frequencies
// much closer than a cycle a block cannot be told apart, and their fit magnifies
// noise.
func (f *Fitter) Tune(freqHz [2]float64) {
	if f.freqHz == freqHz {
		return
	}
	f.freqHz = freqHz
	var halfStep [2]complex128
	for tone, hz := range freqHz {
		sin, cos := math.Sincos(radiansPerSample(hz) / 2)
		halfStep[tone] = complex(cos, sin)
	}
	f.makeWaves(halfStep)

	// The waves' products with each other are sums of cosines, and half the sum of
	// cos(xt) over n samples is sin(xn/2) / (2·sin(x/2)).
	halfSum := func(turn, step complex128) float64 { return imag(turn) / (2 * imag(step)) }
	t, h, half := f.halfBlockTurn, halfStep, float64(f.length)/2
	first := halfSum(t[0]*t[0], h[0]*h[0])
	if freqHz[1] == 0 || freqHz[1] == freqHz[0] {
		f.cosines, f.sines = inverse{first: 1 / (half + first)}, inverse{first: 1 / (half - first)}
		return
	}
	second := halfSum(t[1]*t[1], h[1]*h[1])
	sum, difference := halfSum(t[0]*t[1], h[0]*h[1]), halfSum(t[1]*cmplx.Conj(t[0]), h[1]*cmplx.Conj(h[0]))
	f.cosines = invert(half+first, difference+sum, half+second)
	f.sines = invert(half-first, difference-sum, half-second)
}

// makeWaves works outwards from the centre, by cos(x+d) = 2·cos(d)·cos(x) − cos(x−d)
// and its like for the sine. Both tones share the loop, since each step of one has
// to wait for the step before.
func (f *Fitter) makeWaves(halfStep [2]complex128) {
	n := f.length
	start, before := halfStep, [2]complex128{cmplx.Conj(halfStep[0]), cmplx.Conj(halfStep[1])}
	if n%2 == 1 { // there is a sample at the centre
		start, before = [2]complex128{1, 1}, [2]complex128{before[0] * before[0], before[1] * before[1]}
	}
	k0, k1 := 4*real(halfStep[0])*real(halfStep[0])-2, 4*real(halfStep[1])*real(halfStep[1])-2
	c0, s0, c1, s1 := real(start[0]), imag(start[0]), real(start[1]), imag(start[1])
	pc0, ps0, pc1, ps1 := real(before[0]), imag(before[0]), real(before[1]), imag(before[1])
	cos0, sin0, cos1, sin1 := f.waves[:n], f.waves[n:][:n], f.waves[2*n:][:n], f.waves[3*n:][:n]
	for late := n / 2; late < n; late++ {
		early := n - 1 - late
		cos0[early], cos0[late], sin0[early], sin0[late] = float32(c0), float32(c0), float32(s0), -float32(s0)
		cos1[early], cos1[late], sin1[early], sin1[late] = float32(c1), float32(c1), float32(s1), -float32(s1)
		c0, s0, c1, s1, pc0, ps0, pc1, ps1 = k0*c0-pc0, k0*s0-ps0, k1*c1-pc1, k1*s1-ps1, c0, s0, c1, s1
	}
	// The loop has stopped half a sample past the end of the block.
	f.halfBlockTurn = [2]complex128{complex(c0, s0) * cmplx.Conj(halfStep[0]), complex(c1, s1) * cmplx.Conj(halfStep[1])}
}

// Rotation returns what each phasor of a steady sine is multiplied by, when the
// block moves on by some samples.
func (f *Fitter) Rotation(samples int) (turn [2]complex128) {
	half := f.halfBlockTurn
	switch 2 * samples {
	case f.length:
		return half
	case 2 * f.length:
		return [2]complex128{half[0] * half[0], half[1] * half[1]}
	}
	for tone, hz := range f.freqHz {
		sin, cos := math.Sincos(radiansPerSample(hz) * float64(samples))
		turn[tone] = complex(cos, sin)
	}
	return turn
}

// Fit fits the first block of samples. If there is less than a block, the rest is
// taken to be silence.
func (f *Fitter) Fit(samples []float32) Fit {
	var products [5]float32
	kernel.Correlate(&products, firstBlock(samples, f.length), f.waves)
	cos0, sin0, cos1, sin1 := float64(products[0]), float64(products[1]), float64(products[2]), float64(products[3])
	re0, re1 := f.cosines.solve(cos0, cos1)
	im0, im1 := f.sines.solve(sin0, sin1)
	return Fit{
		Phasor:    [2]complex128{complex(re0, im0), complex(re1, im1)},
		Energy:    float64(products[4]),
		Explained: re0*cos0 + im0*sin0 + re1*cos1 + im1*sin1,
	}
}

// Synthesize fills dst with the sum of two sines, as far as the end of a block.
func (f *Fitter) Synthesize(dst []float32, phasor [2]complex128) {
	weights := [4]float32{float32(real(phasor[0])), float32(imag(phasor[0])), float32(real(phasor[1])), float32(imag(phasor[1]))}
	kernel.Combine(dst[:min(len(dst), f.length)], f.waves, weights[:], f.length)
}

// inverse is the inverse of a symmetric 2×2 matrix.
type inverse struct{ first, cross, second float64 }

func invert(first, cross, second float64) inverse {
	scale := 1 / (first*second - cross*cross)
	return inverse{second * scale, -cross * scale, first * scale}
}

func (m *inverse) solve(a, b float64) (x, y float64) {
	return m.first*a + m.cross*b, m.cross*a + m.second*b
}
