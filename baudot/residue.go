package baudot

import (
	"math"
	"slices"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// The spectrum of a bit is taken across the voice band, above hum.
const (
	spectrumLength = 144
	spectrumLanes  = 3 * dsp.MaxBankFrequencies
	spectrumFromHz = 437.5
	spectrumStepHz = 62.5

	// The noise bandwidth of one lane, and the reach of a tone's own skirt.
	laneWidthHz = 1.5 * pcm.Rate / spectrumLength
	skirtHz     = 2.2 * pcm.Rate / spectrumLength
)

var spectrumBanks = func() (banks [spectrumLanes / dsp.MaxBankFrequencies]*dsp.Bank) {
	for i := range banks {
		hz := make([]float64, dsp.MaxBankFrequencies)
		for lane := range hz {
			hz[lane] = spectrumHz(i*dsp.MaxBankFrequencies + lane)
		}
		banks[i] = dsp.MustNewBank(spectrumLength, dsp.Hann, hz...)
	}
	return banks
}()

func spectrumHz(lane int) float64 { return spectrumFromHz + spectrumStepHz*float64(lane) }

// measureResidue looks at what a character holds besides its two tones. Noise
// leaves a flat floor, which is forgiven. A voice, an instrument or a pair of
// signalling tones leaves peaks. It returns their power against that of the tones,
// and the power of the floor in a bit's matched filter.
//
// Marks and spaces are judged apart, so that a long clean mark cannot vouch for a
// syllable that passes as its start bit.
func measureResidue(h *history, c *character, s *sender) (residueDB float64, noise float32) {
	var spectra [2][spectrumLanes]float32
	var bits [2]float32
	var r dsp.Reading
	for _, b := range c.bits {
		bits[b.tone]++
		for k, bank := range spectrumBanks {
			bank.Measure(&r, h.block((b.from.sample()+b.to.sample()-spectrumLength)/2))
			for lane := range dsp.MaxBankFrequencies {
				spectra[b.tone][k*dsp.MaxBankFrequencies+lane] += r.SquaredAmplitude(lane)
			}
		}
	}

	powers := make([]float32, 0, spectrumLanes)
	for lane := range spectrumLanes {
		if hz := spectrumHz(lane); math.Abs(hz-s.freqHz[space]) < skirtHz || math.Abs(hz-s.freqHz[mark]) < skirtHz {
			spectra[space][lane], spectra[mark][lane] = 0, 0
		} else {
			powers = append(powers, (spectra[space][lane]+spectra[mark][lane])/frameBits)
		}
	}
	slices.Sort(powers)
	floor := powers[len(powers)/2]

	var worst float32
	for tone, count := range bits {
		// Noise seldom lifts the sum of this many spectra so high.
		ceiling := floor * (count + 3*sqrt(count) + 4)
		var peaks float32
		for _, power := range &spectra[tone] {
			if power > ceiling {
				peaks += (power - floor*count) * spectrumStepHz / laneWidthHz
			}
		}
		worst = max(worst, peaks/(count*square(s.amplitude[tone])+tiny))
	}
	return dsp.Decibels(float64(worst) + tiny), floor * float32(s.baud()) / laneWidthHz
}
