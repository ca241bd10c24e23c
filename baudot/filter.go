package baudot

import (
	"math"
	"math/cmplx"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

var nominalHz = [2]float64{space: spaceHz, mark: markHz}

const (
	// A chip is 2 ms of one tone's band, shifted down to 0 Hz. Its filter is
	// twice that long.
	chipLength  = 16
	windowChips = windowLength/chipLength - 1

	// A tick is the unit of bit timing, in samples. Tick 0 is where the first
	// chip begins, half a chip into the window.
	tick         = 4
	ticksPerChip = chipLength / tick
	windowTicks  = windowChips * ticksPerChip
	cursorTick   = (cursor - chipLength/2) / tick
)

// sampleAt returns the place in the window of a tick.
func sampleAt(t int) int { return t*tick + chipLength/2 }

var chipBank = dsp.MustNewBank(2*chipLength, dsp.Hann, spaceHz, markHz)

// A filter is a matched filter for either tone, over any stretch of the window.
// It keeps running sums, so that trying another bit timing costs a subtraction.
type filter struct {
	chips [2][windowChips]complex64
	sums  [2][windowTicks + 1]complex64
}

func (f *filter) load(window []float32) {
	var p dsp.Reading
	for i := range windowChips {
		chipBank.Measure(&p, window[i*chipLength:])
		f.chips[space][i] = p.Phasor(space)
		f.chips[mark][i] = p.Phasor(mark)
	}
}

// tune sets the frequencies that the filter is matched to.
func (f *filter) tune(freqHz [2]float64) {
	for bit, hz := range freqHz {
		// The response of the chips' Hann window, this many bins off centre.
		x := max(math.Abs(hz-nominalHz[bit])*2*chipLength/pcm.Rate, 1e-6)
		gain := math.Sin(math.Pi*x) / (math.Pi * x * (1 - x*x))

		turn := cmplx.Rect(1, -2*math.Pi*hz*chipLength/pcm.Rate)
		phasor := complex(1/gain, 0)
		var sum complex64
		for i, chip := range &f.chips[bit] {
			step := complex64(complex128(chip) * phasor)
			phasor *= turn
			sums := f.sums[bit][i*ticksPerChip+1:][:ticksPerChip]
			for j := range sums {
				sum += step
				sums[j] = sum
			}
		}
	}
}

// amplitude returns that of a tone over some ticks.
func (f *filter) amplitude(bit, from, ticks int) float32 {
	return magnitude(f.sums[bit][from+ticks]-f.sums[bit][from]) / float32(ticks)
}

// peak returns a tone's greatest amplitude over a short bit that starts between
// two ticks.
func (f *filter) peak(bit, from, to int) float32 {
	var most float32
	for t := from; t <= to; t += 2 * ticksPerChip {
		most = max(most, f.amplitude(bit, t, shortestBit))
	}
	return most
}

func magnitude(z complex64) float32 { return sqrt(real(z)*real(z) + imag(z)*imag(z)) }

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }

// A fine bank spreads its lanes over one tone's range, about a bit at a time.
const (
	fineLength = 160
	fineStep   = 0.012 // between lanes, as a fraction of the nominal frequency
)

var fineBanks = [2]*dsp.Bank{newFineBank(space), newFineBank(mark)}

func newFineBank(bit int) *dsp.Bank {
	hz := make([]float64, dsp.MaxBankFrequencies)
	for lane := range hz {
		hz[lane] = fineHz(bit, float64(lane))
	}
	return dsp.MustNewBank(fineLength, dsp.Tukey(fineLength/10), hz...)
}

func fineHz(bit int, lane float64) float64 {
	return nominalHz[bit] * (1 + fineStep*(lane-(dsp.MaxBankFrequencies-1)/2.0))
}

// A tuner measures the two frequencies. It adds up the powers of separate bits,
// so the sender need not keep its phase from one to the next.
type tuner [2][dsp.MaxBankFrequencies]float32

// add takes the audio around a sample of the window as the given tone.
func (t *tuner) add(bit int, window []float32, centre int) {
	var p dsp.Reading
	fineBanks[bit].Measure(&p, window[centre-fineLength/2:])
	for lane := range t[bit] {
		t[bit][lane] += p.SquaredAmplitude(lane)
	}
}

func (t *tuner) freqHz() (hz [2]float64) {
	for bit := range t {
		power, best := &t[bit], 1
		for lane := 2; lane < dsp.MaxBankFrequencies-1; lane++ {
			if power[lane] > power[best] {
				best = lane
			}
		}
		lane := float64(best)
		below, at, above := sqrt(power[best-1]), sqrt(power[best]), sqrt(power[best+1])
		if curve := 2*at - below - above; curve > 0 {
			lane += max(-1, min(1, float64((above-below)/(2*curve))))
		}
		hz[bit] = fineHz(bit, lane)
	}
	return hz
}

// fineLane returns the lane nearest to a frequency that a tuner has measured.
func fineLane(bit int, hz float64) int {
	return int(math.Round((hz/nominalHz[bit]-1)/fineStep + (dsp.MaxBankFrequencies-1)/2.0))
}
