package tones

import (
	"math"
	"slices"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// lookSamples is the 80 ms that the gate found steady.
	lookSamples = 4 * hop
	fftSize     = 1024
	bins        = fftSize / 2
	binHz       = float64(pcm.Rate) / fftSize
	// lobeBins is the Hann window's noise bandwidth, in bins.
	lobeBins = 1.5 * fftSize / lookSamples

	// rumbleHz is where the spectrum starts to count.
	rumbleHz = 130
	maxLines = 24
	// faintestLine is the power of the weakest line listed, against the
	// strongest.
	faintestLine = 1.0 / 400
)

// A line is a peak in a spectrum. Its power is the square of its amplitude.
type line struct{ freqHz, power float64 }

// A spectrum is a close look at the latest audio.
type spectrum struct {
	power [bins]float64
	lines [maxLines]line // the strongest first
	count int
	total float64 // the power of all but rumble and SF
}

func (s *spectrum) measure(h *history) {
	var samples [lookSamples]float32
	for at := 0; at < lookSamples; at += hop {
		copy(samples[at:], h.read(h.now-lookSamples+int64(at), hop))
	}
	_ = dsp.Spectrum(s.power[:]).Measure(samples[:]) // the sizes are constants that fit
	for k := range s.power {
		s.power[k] *= 2 // from a mean square to a squared amplitude
	}
	var strongest, total float64
	for _, band := range [][]float64{s.power[bin(rumbleHz):bin(sfHz-sfReachHz)], s.power[bin(sfHz+sfReachHz):]} {
		for _, power := range band {
			if total += power; power > strongest {
				strongest = power
			}
		}
	}
	s.total = total / lobeBins
	for k := bin(rumbleHz); k < bins-1; k++ {
		if p := s.power[k]; p > strongest*faintestLine && p > s.power[k-1] && p >= s.power[k+1] {
			s.addPeak(k)
		}
	}
}

func bin(freqHz float64) int { return int(freqHz/binHz + 0.5) }

func norm(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// addPeak lists the peak at bin k.
func (s *spectrum) addPeak(k int) {
	if s.count == maxLines && s.power[k] < s.lines[maxLines-1].power {
		return
	}
	var l line
	l.freqHz, l.power = dsp.Spectrum(s.power[:]).Peak(k)
	s.count = min(s.count+1, maxLines)
	i := s.count - 1
	for ; i > 0 && s.lines[i-1].power < l.power; i-- {
		s.lines[i] = s.lines[i-1]
	}
	s.lines[i] = l
}

// disturbance returns how far noise and the other lines may move a line from one
// of the tracker's frames to another, as a part of its amplitude.
func (s *spectrum) disturbance(own line) float64 {
	// A frame lets in 1.65 times the noise that a bin does.
	const bandwidthRatio, deviations = 1.65, 2
	power := deviations * deviations * bandwidthRatio * s.noiseNear(own.freqHz)
	for _, other := range s.lines[:s.count] {
		if other != own {
			// Twice a sine window's side lobe, with its nulls partly filled.
			x := (other.freqHz - own.freqHz) * frameWindow.Seconds()
			leak := 2 * min(math.Abs(math.Cos(math.Pi*x))+0.1, 1) / max(4*x*x-1, 2)
			power += other.power * leak * leak
		}
	}
	return math.Sqrt(power / own.power)
}

// noiseNear returns the mean power of a bin of noise around a frequency. It
// goes by the median, which the lines there do not move.
func (s *spectrum) noiseNear(freqHz float64) float64 {
	var around [64]float64
	copy(around[:], s.power[min(max(bin(freqHz)-len(around)/4, 1), bins-len(around)):])
	slices.Sort(around[:])
	return around[len(around)/2] / math.Ln2
}
