package dsp

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/trunktone/trunktone/internal/kernel"
)

// Sines are one or two sines that [FitSines] found, and what they leave.
type Sines struct {
	FreqHz [2]float64
	Phasor [2]complex128
	// Offset is the DC offset.
	Offset float64
	// Residual is the audio less the sines and the offset.
	Residual []float32
}

// FitSines finds the one or two sines that best match samples. To fit one, leave
// the second guess zero. A guess must be within half a cycle over the length of the
// audio, such as 10 Hz for 50 ms; [Spectrum.Peak] gives one that is.
//
// Each phasor may drift evenly through the audio. Its drift in phase is the error
// in its frequency, and its drift in size is kept out of the residual.
func FitSines(samples []float32, guessHz [2]float64) (Sines, error) {
	const leastSamples, passes = 16, 2
	if len(samples) < leastSamples {
		return Sines{}, fmt.Errorf("dsp: a sine fit needs %d samples, not %d", leastSamples, len(samples))
	}
	tones := 2
	if guessHz[1] == 0 {
		tones = 1
	}
	s, fitter := Sines{FreqHz: guessHz}, NewFitter(len(samples))
	for range passes {
		for _, hz := range s.FreqHz[:tones] {
			if err := checkFrequency(hz); err != nil {
				return Sines{}, err
			}
		}
		fitter.Tune(s.FreqHz)
		drift := s.fit(fitter, samples)
		for tone := range tones {
			turnPerSample := imag(drift[tone]/s.Phasor[tone]) / float64(len(samples))
			if s.FreqHz[tone] += turnPerSample / radiansPerSample(1); math.IsNaN(s.FreqHz[tone]) {
				return Sines{}, errors.New("dsp: the audio is silent, or holds a NaN or Inf")
			}
		}
	}
	return s, nil
}

// fit sets all but the frequencies, and returns each phasor's drift from the start
// of the audio to its end. The offset, the steady sines and their drift have little
// in common, so each is fitted in turn to what the others leave, until that settles.
func (s *Sines) fit(fitter *Fitter, samples []float32) (drift [2]complex128) {
	const (
		mostRounds = 40
		settled    = 1e-6 // the least part of the residual that another round must explain
		rampPower  = 1.0 / 12
	)
	s.Phasor, s.Offset, s.Residual = [2]complex128{}, 0, slices.Clone(samples)
	n := len(samples)
	ramp, scratch := make([]float32, n), make([]float32, n)
	for i := range ramp {
		ramp[i] = (float32(i) - float32(n-1)/2) / float32(n)
	}
	before := float32(math.Inf(1))
	for range mostRounds {
		steady := fitter.Fit(s.Residual).Phasor
		fitter.Synthesize(scratch, steady)
		var sum float64
		for i := range scratch {
			s.Residual[i] -= scratch[i]
			sum += float64(s.Residual[i])
		}
		mean := sum / float64(n)
		for i := range scratch {
			s.Residual[i] -= float32(mean)
			scratch[i] = s.Residual[i] * ramp[i] / rampPower
		}
		slope := fitter.Fit(scratch).Phasor
		fitter.Synthesize(scratch, slope)
		for i := range scratch {
			s.Residual[i] -= scratch[i] * ramp[i]
		}
		s.Offset += mean
		for tone := range drift {
			s.Phasor[tone] += steady[tone]
			drift[tone] += slope[tone]
		}
		left := kernel.Dot(s.Residual, s.Residual)
		if !(before-left > settled*left) {
			break
		}
		before = left
	}
	return drift
}
