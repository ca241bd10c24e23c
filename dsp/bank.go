package dsp

import (
	"errors"
	"fmt"
	"math"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// MaxBankFrequencies is the most frequencies that one [Bank] measures.
const MaxBankFrequencies = kernel.Lanes

// A Bank measures some fixed frequencies in blocks of a fixed length. It gives
// what a Goertzel filter for each would, but works from a table with the
// processor's vector instructions, so 16 frequencies cost no more than one.
//
// A Bank does not change once made, so any number of goroutines can share one.
type Bank struct {
	correlators *kernel.Bank
	length      int
}

// NewBank returns a bank for blocks of length samples, which must be a multiple
// of 16 (2 ms) and at most a second. The window may be nil for none.
func NewBank(length int, window Window, freqHz ...float64) (*Bank, error) {
	if length <= 0 || length%kernel.BlockStep != 0 || length > pcm.Rate {
		return nil, fmt.Errorf("dsp: a block of %d samples is not a multiple of %d, up to %d", length, kernel.BlockStep, pcm.Rate)
	}
	if len(freqHz) > MaxBankFrequencies {
		return nil, fmt.Errorf("dsp: a bank takes %d frequencies, not %d", MaxBankFrequencies, len(freqHz))
	}
	for _, hz := range freqHz {
		if err := checkFrequency(hz); err != nil {
			return nil, err
		}
	}
	if window == nil {
		window = Tukey(0)
	}
	var gain float64
	for i := range length / 2 {
		gain += window(i, length)
	}
	if !(gain > 0) {
		return nil, errors.New("dsp: the window lets nothing through")
	}
	correlators := kernel.NewBank(length, func(lane, i int) (even, odd float64) {
		if lane >= len(freqHz) {
			return 0, 0
		}
		sin, cos := math.Sincos(radiansPerSample(freqHz[lane]) * (float64(i) - float64(length-1)/2))
		weight := window(i, length) / gain
		return cos * weight, -sin * weight
	})
	return &Bank{correlators, length}, nil
}

// MustNewBank is [NewBank] for arguments that are constants of the program. It
// panics if they are wrong.
func MustNewBank(length int, window Window, freqHz ...float64) *Bank {
	bank, err := NewBank(length, window, freqHz...)
	if err != nil {
		panic(err)
	}
	return bank
}

// Measure fills r from the first block of samples. If there is less than a block,
// the rest is taken to be silence.
func (b *Bank) Measure(r *Reading, samples []float32) {
	r.length = b.length
	b.correlators.Project(&r.projection, firstBlock(samples, b.length))
}

// A Reading is what a [Bank] found in one block. Its methods take the index of a
// frequency in the bank's list.
type Reading struct {
	projection kernel.Projection
	length     int
}

// Phasor returns the amplitude and phase at a frequency.
func (r *Reading) Phasor(i int) complex64 { return complex(r.projection.Even[i], r.projection.Odd[i]) }

// SquaredAmplitude returns the square of the phasor's size, which is twice the
// power. It is the cheapest figure to compare.
func (r *Reading) SquaredAmplitude(i int) float32 { return r.projection.Power[i] }

// Level returns the level at a frequency.
func (r *Reading) Level(i int) pcm.DBm0 { return pcm.Level(float64(r.projection.Power[i]) / 2) }

// Energy returns the sum of the block's squared samples, without the window.
func (r *Reading) Energy() float32 { return r.projection.Energy }

// Share returns the part of the block's power that is at a frequency: about 1 for
// a steady tone alone, and 0 for silence or a block that holds a NaN or Inf.
func (r *Reading) Share(i int) float64 {
	energy := float64(r.projection.Energy)
	if !(energy > 0 && energy < math.MaxFloat32) {
		return 0
	}
	return float64(r.projection.Power[i]) / 2 * float64(r.length) / energy
}

// firstBlock returns the first length samples, made up with silence if need be.
func firstBlock(samples []float32, length int) []float32 {
	if len(samples) >= length {
		return samples[:length]
	}
	block := make([]float32, length)
	copy(block, samples)
	return block
}

func checkFrequency(hz float64) error {
	if hz > 0 && hz < pcm.Rate/2 {
		return nil
	}
	return fmt.Errorf("dsp: %g Hz is not between 0 and %d Hz", hz, pcm.Rate/2)
}

func radiansPerSample(hz float64) float64 { return 2 * math.Pi / pcm.Rate * hz }
