package dsp

import (
	"fmt"
	"math"
	"math/bits"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/trunktone/trunktone/pcm"
)

// A Spectrum holds a power for each of its bins, which step evenly from 0 Hz to
// just under 4 kHz. Each is the power of a sine that would show so high there.
// The number of bins must be a power of two: make(dsp.Spectrum, 512) has bins of
// 7.8 Hz, and takes up to 1024 samples.
type Spectrum []float64

// stackBins is the largest spectrum that is measured without an allocation.
const stackBins = 512

// Measure fills s with the spectrum of samples under a [Hann] window. There can be
// up to twice as many samples as bins.
func (s Spectrum) Measure(samples []float32) error {
	if len(s) < 2 || bits.OnesCount(uint(len(s))) != 1 {
		return fmt.Errorf("dsp: a spectrum has %d bins, which is not one of 2, 4, 8 and so on", len(s))
	}
	if len(samples) > 2*len(s) {
		return fmt.Errorf("dsp: a spectrum of %d bins takes up to %d samples, not %d", len(s), 2*len(s), len(samples))
	}
	var room [stackBins]complex128
	packed := room[:min(len(s), stackBins)]
	if len(s) > stackBins {
		packed = make([]complex128, len(s))
	}

	// Real samples go in pairs through a complex transform of half the size.
	step := 1 / float64(max(len(samples), 1))
	windowed := func(i int) float64 {
		if i >= len(samples) {
			return 0
		}
		return float64(samples[i]) * hannAt((float64(i)+0.5)*step)
	}
	for i := 0; i < len(samples); i += 2 {
		packed[i/2] = complex(windowed(i), windowed(i+1))
	}
	fourier.CoefficientsRadix2(packed)

	// Each bin and its mirror image are then parted into the transforms of the even
	// and the odd samples, and those are joined.
	scale := 2 * step * step
	twiddle, turn := complex(0, -1), cmplx.Rect(1, -math.Pi/float64(len(s)))
	for bin := 0; bin <= len(s)/2; bin++ {
		mirror := (len(s) - bin) % len(s)
		a, b := packed[bin], cmplx.Conj(packed[mirror])
		even, odd := a+b, twiddle*(a-b)
		s[mirror] = scale * squaredSize(even-odd)
		s[bin] = scale * squaredSize(even+odd)
		twiddle *= turn
	}
	return nil
}

// Hz returns the frequency of a bin.
func (s Spectrum) Hz(bin int) float64 { return float64(bin) * s.binHz() }

// Bin returns the bin that is nearest to a frequency.
func (s Spectrum) Bin(hz float64) int { return max(min(int(hz/s.binHz()+0.5), len(s)-1), 0) }

func (s Spectrum) binHz() float64 { return pcm.Rate / 2 / float64(len(s)) }

// Peak returns the frequency and power of the sine that makes a peak at a bin, to
// a small part of a bin. For a bin that is no peak it returns the bin's own.
func (s Spectrum) Peak(bin int) (freqHz, power float64) {
	top := s[bin]
	if bin == 0 || bin == len(s)-1 || !(top > s[bin-1] && top >= s[bin+1]) {
		return s.Hz(bin), top
	}
	// Under the window, the logarithm of a sine's peak is nearly a parabola. A
	// neighbour further down than this has been cancelled by something else.
	const steepest = 0.1
	before, after := math.Log(max(s[bin-1]/top, steepest)), math.Log(max(s[bin+1]/top, steepest))
	offset := (before - after) / (2 * (before + after))
	return (float64(bin) + offset) * s.binHz(), top * math.Exp((after-before)*offset/4)
}

func squaredSize(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }
