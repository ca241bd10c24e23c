package tonepair

import (
	"math"
	"math/cmplx"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// tiny keeps a ratio finite in digital silence.
const tiny = 1e-20

// phasors are the amplitude and phase of the two tones at the centre of a hop.
type phasors [2]complex128

func (z phasors) times(w phasors) phasors { return phasors{z[0] * w[0], z[1] * w[1]} }
func (z phasors) conj() phasors           { return phasors{cmplx.Conj(z[0]), cmplx.Conj(z[1])} }

func power(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// A fit is the pair of sinusoids that best matches one hop.
type fit struct {
	tones     phasors
	energy    float64 // of the hop
	explained float64 // the part of that which the sinusoids account for
}

// residue returns the mean square of what the sinusoids leave.
func (f *fit) residue() float64 { return max(f.energy-f.explained, 0) / (hop - 4) }

// reaches tells whether both tones have at least a fraction of some amplitudes.
func (f *fit) reaches(fraction float64, amplitude [2]float64) bool {
	low, high := fraction*amplitude[0], fraction*amplitude[1]
	return power(f.tones[0]) >= low*low && power(f.tones[1]) >= high*high
}

// standsOut tells whether the weaker tone is more than a chance peak of the
// rest of the hop. At 0 dB SNR it has 20 times the energy that noise gives it.
func (f *fit) standsOut() bool {
	const leastRatio = 6
	tone := min(power(f.tones[0]), power(f.tones[1])) * hop / 2
	return tone > leastRatio*2*f.residue()
}

// A probe fits two sinusoids of given frequencies to a hop, by least squares.
// Solving for both at once keeps each tone out of the other's figures.
type probe struct {
	freqHz [2]float64
	// waves holds cos and −sin of the low tone, then of the high one.
	waves [4 * hop]float32
	// About the hop's centre no cosine correlates with any sine, so the normal
	// equations fall into two pairs.
	cosines, sines inverse
	halfTurn       phasors // the rotation over half a hop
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

func (p *probe) tune(freqHz [2]float64) {
	if p.freqHz == freqHz {
		return
	}
	p.freqHz = freqHz
	var halfStep phasors
	for tone, hz := range freqHz {
		sin, cos := math.Sincos(math.Pi * hz / pcm.Rate)
		halfStep[tone] = complex(cos, sin)
	}
	// Each wave goes out from the centre, by cos(x+d) = 2·cos(d)·cos(x) − cos(x−d).
	c0, s0, c1, s1 := real(halfStep[0]), imag(halfStep[0]), real(halfStep[1]), imag(halfStep[1])
	k0, k1 := 4*c0*c0-2, 4*c1*c1-2
	pc0, ps0, pc1, ps1 := c0, -s0, c1, -s1
	for i := range hop / 2 {
		early, late := hop/2-1-i, hop/2+i
		p.waves[early], p.waves[late] = float32(c0), float32(c0)
		p.waves[hop+early], p.waves[hop+late] = float32(s0), -float32(s0)
		p.waves[2*hop+early], p.waves[2*hop+late] = float32(c1), float32(c1)
		p.waves[3*hop+early], p.waves[3*hop+late] = float32(s1), -float32(s1)
		c0, s0, c1, s1, pc0, ps0, pc1, ps1 = k0*c0-pc0, k0*s0-ps0, k1*c1-pc1, k1*s1-ps1, c0, s0, c1, s1
	}
	p.halfTurn = phasors{complex(c0, s0), complex(c1, s1)}.times(halfStep.conj())

	// The waves' products with each other are sums of cosines, and half the sum
	// of cos(xt) over a hop is sin(x·hop/2) / (2·sin(x/2)).
	halfSum := func(turn, step complex128) float64 { return imag(turn) / (2 * imag(step)) }
	t, h := p.halfTurn, halfStep
	low, high := halfSum(t[0]*t[0], h[0]*h[0]), halfSum(t[1]*t[1], h[1]*h[1])
	sum, difference := halfSum(t[0]*t[1], h[0]*h[1]), halfSum(t[1]*cmplx.Conj(t[0]), h[1]*cmplx.Conj(h[0]))
	p.cosines = invert(hop/2+low, difference+sum, hop/2+high)
	p.sines = invert(hop/2-low, difference-sum, hop/2-high)
}

// turn returns the rotation of each tone over one hop.
func (p *probe) turn() phasors { return p.halfTurn.times(p.halfTurn) }

// turnOver returns the rotation of each tone over any number of samples.
func (p *probe) turnOver(samples int) (w phasors) {
	for tone, hz := range p.freqHz {
		sin, cos := math.Sincos(2 * math.Pi * hz / pcm.Rate * float64(samples))
		w[tone] = complex(cos, sin)
	}
	return w
}

// fit fits the first hop of samples.
func (p *probe) fit(samples []float32) (f fit) {
	var products [5]float32
	kernel.Correlate(&products, samples[:hop], p.waves[:])
	cos0, sin0, cos1, sin1 := float64(products[0]), float64(products[1]), float64(products[2]), float64(products[3])
	re0, re1 := p.cosines.solve(cos0, cos1)
	im0, im1 := p.sines.solve(sin0, sin1)
	f.tones[0], f.tones[1] = complex(re0, im0), complex(re1, im1)
	f.energy, f.explained = float64(products[4]), re0*cos0+im0*sin0+re1*cos1+im1*sin1
	return f
}

// synthesise fills a hop with the given tones.
func (p *probe) synthesise(dst *[hop]float32, z phasors) {
	weights := [4]float32{float32(real(z[0])), float32(imag(z[0])), float32(real(z[1])), float32(imag(z[1]))}
	kernel.Combine(dst[:], p.waves[:], weights[:], hop)
}

// mistuning returns how far the tones are from the probe's frequencies, from
// how their phase moves through fits that are stride samples apart. expected is
// the probe's own rotation over that stride.
func mistuning(fits []fit, stride int, expected phasors) (offHz [2]float64) {
	for tone := range offHz {
		var moved complex128
		for k := 1; k < len(fits); k++ {
			moved += fits[k].tones[tone] * cmplx.Conj(fits[k-1].tones[tone])
		}
		offHz[tone] = phase(moved*cmplx.Conj(expected[tone])) * pcm.Rate / (2 * math.Pi * float64(stride))
	}
	return offHz
}

// phase is cmplx.Phase, with a short cut for the small angles of a tuned probe.
func phase(z complex128) float64 {
	const small = 0.2 // the series is then good to 0.0001 radians
	if math.Abs(imag(z)) >= small*real(z) {
		return cmplx.Phase(z)
	}
	t := imag(z) / real(z)
	return t - t*t*t/3
}

// shifted returns the probe's frequencies, moved by some offsets.
func (p *probe) shifted(offHz [2]float64) [2]float64 {
	return [2]float64{p.freqHz[0] + offHz[0], p.freqHz[1] + offHz[1]}
}

// larger returns the size of the larger of two offsets.
func larger(offHz [2]float64) float64 { return max(math.Abs(offHz[0]), math.Abs(offHz[1])) }

// apartHz returns the most that either tone differs between two pairs.
func apartHz(a, b [2]float64) float64 { return larger([2]float64{a[0] - b[0], a[1] - b[1]}) }

// separable tells whether a probe at these frequencies can tell them apart, and
// whether they are anywhere near the signalling band.
func separable(freqHz [2]float64) bool {
	return freqHz[0] > 600 && freqHz[1] < 1900 && freqHz[1]-freqHz[0] > 0.6*laneStepHz
}
