package pcm

import (
	"fmt"
	"math"
)

// A NotchFilter takes one frequency out of a stream, in place and without
// allocating.
//
// It is two equal second-order sections. For the same loss in the passband, two
// reject a tone that is slightly off frequency far better than one does. At 2600
// Hz with a width of 250 Hz, a tone within 15 Hz is 29 dB down or more, and
// nothing below 1750 Hz changes by 0.1 dB. A tone's start and end spread energy to
// other frequencies, so each leaves a click of a few milliseconds.
type NotchFilter struct {
	gain, a1, a2 float64 // a section is (gain + a1/z + gain/z²) / (1 + a1/z + a2/z²)
	state        [4]float64
}

// NewNotchFilter returns a filter that removes freqHz and is 3 dB down at two
// frequencies widthHz apart.
func NewNotchFilter(freqHz, widthHz float64) (*NotchFilter, error) {
	if !(freqHz > 0 && freqHz < Rate/2) {
		return nil, fmt.Errorf("notch frequency %g Hz is outside 0 to %d Hz", freqHz, Rate/2)
	}
	if !(widthHz > 0 && widthHz < Rate/2) {
		return nil, fmt.Errorf("notch width %g Hz is outside 0 to %d Hz", widthHz, Rate/2)
	}
	// Each section is 1.5 dB down where the pair is 3 dB down.
	gain := 1 / (1 + math.Sqrt(math.Sqrt2-1)*math.Tan(math.Pi*widthHz/Rate))
	return &NotchFilter{gain: gain, a1: -2 * gain * math.Cos(2*math.Pi*freqHz/Rate), a2: 2*gain - 1}, nil
}

// Filter replaces samples, the next of the stream, with the filter's output. A
// NaN or Inf stays where it is, and the filter starts afresh after it.
func (f *NotchFilter) Filter(samples []float32) {
	const (
		faint = 1e-20 // ringing is cut off here, before it turns into slow subnormal numbers
		wild  = 1e6   // no audio is this loud
	)
	gain, a1, a2 := f.gain, f.a1, f.a2
	p1, p2, q1, q2 := f.state[0], f.state[1], f.state[2], f.state[3]
	for i, s := range samples {
		x := float64(s)
		y := gain*x + p1
		p1, p2 = (a1*x+p2)-a1*y, gain*x-a2*y
		z := gain*y + q1
		q1, q2 = (a1*y+q2)-a1*z, gain*y-a2*z
		samples[i] = float32(z)
		if size := math.Abs(q1) + math.Abs(q2) + math.Abs(y); !(size > faint && size < wild) {
			p1, p2, q1, q2 = 0, 0, 0, 0
		}
	}
	f.state = [4]float64{p1, p2, q1, q2}
}

// Reset forgets the samples so far, as is right after a gap.
func (f *NotchFilter) Reset() { f.state = [4]float64{} }

// Notch returns src through a [NotchFilter].
func Notch(src Source, freqHz, widthHz float64) (Source, error) {
	filter, err := NewNotchFilter(freqHz, widthHz)
	if err != nil {
		return nil, err
	}
	return SourceFunc(func(samples []float32) (int, error) {
		n, err := src.Read(samples)
		filter.Filter(samples[:n])
		if err != nil {
			filter.Reset()
		}
		return n, err
	}), nil
}
