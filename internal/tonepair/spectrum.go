package tonepair

import (
	"math"
	"slices"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

const (
	spectrumBins = 256
	binHz        = pcm.Rate / 2.0 / spectrumBins

	// The part of the spectrum searched for other sounds. Mains hum lies below.
	lowestHz, highestHz = 150, 3500
	// The signalling band, from where dial tone's skirt ends.
	bandLowHz, bandHighHz = 560, 1900
)

// otherSounds describes what sounds along with the two tones. Powers are those
// of a sine that would show as high in the spectrum.
type otherSounds struct {
	inBand, inBandHz float64 // the strongest component in the signalling band
	outside          float64 // the strongest above or below it
	// peakiness is the most that any component stands above the median of its
	// part of the spectrum. Noise, even coloured, keeps it small.
	peakiness float64
}

// findOtherSounds looks for other sounds in samples that hold two tones. Noise leaves a
// flat spectrum between the tones; speech and music leave peaks.
func findOtherSounds(samples []float32, freqHz [2]float64) otherSounds {
	// In so short a span, a DC offset would leak up to where a voice's pitch is.
	var meter dsp.Meter
	var centred [longestSpan]float32
	meter.Add(samples)
	offset := float32(meter.Offset())
	for i, sample := range samples {
		centred[i] = sample - offset
	}
	spectrum := make(dsp.Spectrum, spectrumBins)
	_ = spectrum.Measure(centred[:len(samples)]) // the longest span fits
	var room [spectrumBins / 2]float64
	// A Hann window is 41 dB down three bins from a tone.
	skirtHz := 3 * pcm.Rate / float64(len(samples))
	part := func(fromHz, toHz float64) (peak, peakHz, median float64) {
		powers := room[:0]
		for bin := int(math.Ceil(fromHz / binHz)); float64(bin)*binHz < toHz; bin++ {
			hz, p := float64(bin)*binHz, spectrum[bin]
			if math.Abs(hz-freqHz[0]) < skirtHz || math.Abs(hz-freqHz[1]) < skirtHz {
				continue
			}
			if p > peak {
				peak, peakHz = p, hz
			}
			if bin%2 == 0 { // neighbouring bins say much the same
				powers = append(powers, p)
			}
		}
		if len(powers) == 0 {
			return peak, peakHz, peak
		}
		slices.Sort(powers)
		return peak, peakHz, powers[len(powers)/2] + tiny
	}
	below, _, belowMedian := part(lowestHz, bandLowHz)
	inBand, inBandHz, bandMedian := part(bandLowHz, bandHighHz)
	above, _, aboveMedian := part(bandHighHz, highestHz)
	// A median of few bins is often too low by chance, so a neighbour's can stand in.
	return otherSounds{
		inBand: inBand, inBandHz: inBandHz, outside: max(below, above),
		peakiness: max(below/max(belowMedian, bandMedian, aboveMedian), max(inBand, above)/max(bandMedian, aboveMedian)),
	}
}
