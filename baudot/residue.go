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
// signalling tones leaves peaks. Marks and spaces are judged apart, so that a
// long clean mark cannot vouch for a syllable that passes as its start bit.
func (c *character) measureResidue(window []float32) {
	var spectra [2][spectrumLanes]float32
	var p dsp.Reading
	for i, bit := range c.bits {
		for k, bank := range spectrumBanks {
			bank.Measure(&p, window[c.centre(i)-spectrumLength/2:])
			for lane := range dsp.MaxBankFrequencies {
				spectra[bit][k*dsp.MaxBankFrequencies+lane] += p.SquaredAmplitude(lane)
			}
		}
	}

	const nearHz = 600 // the noise this near a tone is what disturbs it
	var skirts [2]float32
	all, near := make([]float32, 0, spectrumLanes), make([]float32, 0, spectrumLanes)
	for lane := range spectrumLanes {
		hz := spectrumHz(lane)
		off := min(math.Abs(hz-c.freqHz[space]), math.Abs(hz-c.freqHz[mark]))
		if off < skirtHz {
			for bit := range spectra {
				skirts[bit] += spectra[bit][lane]
				spectra[bit][lane] = 0
			}
			continue
		}
		power := (spectra[space][lane] + spectra[mark][lane]) / frameBits
		if all = append(all, power); off < nearHz {
			near = append(near, power)
		}
	}
	floor := median(all)
	bitWidthHz := float32(pcm.Rate) / float32(c.bit*tick)
	nearFloor := max(median(near), floor)
	c.noise = nearFloor * bitWidthHz / laneWidthHz

	c.residue = 0
	for bit, bits := range c.weight {
		// Noise seldom lifts the sum of this many spectra so high.
		ceiling := floor * (bits + 3*sqrt(bits) + 4)
		var peaks float32
		for _, power := range &spectra[bit] {
			if power > ceiling {
				peaks += power - floor*bits
			}
		}
		// Close to the tones, the residue is what their steady part leaves.
		const perLane = spectrumStepHz / laneWidthHz
		power := bits * square(c.amplitude[bit])
		skirt := (skirts[bit] - floor*bits*float32(spectrumLanes-len(all))) * perLane
		scatter := (skirt-c.steadyPower(bit))/power - 4*c.wobble(bit)/sqrt(bits)
		c.residue = max(c.residue, peaks*perLane/power+max(scatter, 0))
	}
}

// steadyPower adds up both tones' power over the bits of one value.
func (c *character) steadyPower(value int) float32 {
	var power float32
	for i, heard := range c.heard {
		if c.bits[i] == value {
			power += square(heard[space]*c.expected[space]) + square(heard[mark]*c.expected[mark])
		}
	}
	return power
}

// median sorts values.
func median(values []float32) float32 {
	slices.Sort(values)
	return values[len(values)/2]
}

func square(x float32) float32 { return x * x }
