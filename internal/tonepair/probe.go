package tonepair

import (
	"math"
	"math/cmplx"

	"github.com/trunktone/trunktone/dsp"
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
// rest of the hop.
func (f *fit) standsOut() bool {
	tone := min(power(f.tones[0]), power(f.tones[1])) * hop / 2
	return tone > leastToneRatio*2*f.residue()
}

// A probe fits two tones to one hop at a time.
type probe struct{ *dsp.Fitter }

// turn returns the rotation of each tone over one hop.
func (p probe) turn() phasors { return p.Rotation(hop) }

// fit fits the first hop of samples.
func (p probe) fit(samples []float32) fit {
	f := p.Fit(samples)
	return fit{f.Phasor, f.Energy, f.Explained}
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
func (p probe) shifted(offHz [2]float64) [2]float64 {
	freqHz := p.FreqHz()
	return [2]float64{freqHz[0] + offHz[0], freqHz[1] + offHz[1]}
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
