package dsp

import (
	"math"
	"slices"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// Decibels returns a ratio of powers in decibels. A ratio of zero or less is −Inf.
func Decibels(powerRatio float64) float64 { return 10 * math.Log10(max(powerRatio, 0)) }

// PowerRatio is the inverse of [Decibels].
func PowerRatio(decibels float64) float64 { return math.Pow(10, decibels/10) }

// A Meter measures the level of all the audio that it has been given, leaving
// out any DC offset. The zero value has heard nothing.
type Meter struct {
	samples     int64
	sum, energy float64
}

// ones lets the vector kernel add up samples. It is short enough that sums in
// float32 lose nothing that matters.
var ones = slices.Repeat([]float32{1}, 1024)

// Add takes more audio. A NaN or Inf is left out, with up to 128 ms around it.
func (m *Meter) Add(samples []float32) {
	for block := range slices.Chunk(samples, len(ones)) {
		if energy := float64(kernel.Dot(block, block)); energy < math.MaxFloat32 {
			m.samples += int64(len(block))
			m.sum += float64(kernel.Dot(block, ones))
			m.energy += energy
		}
	}
}

// Offset returns the DC offset, which is the mean of the samples.
func (m *Meter) Offset() float64 { return m.sum / float64(max(m.samples, 1)) }

// Power returns the mean square of the samples about their mean.
func (m *Meter) Power() float64 {
	return max(m.energy-m.sum*m.Offset(), 0) / float64(max(m.samples, 1))
}

// Level returns the power in dBm0. Digital silence is at −Inf.
func (m *Meter) Level() pcm.DBm0 { return pcm.Level(m.Power()) }
