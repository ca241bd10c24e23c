package recording

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/trunktone/trunktone/pcm"
)

func TestTheSideLobesOfAShortPulseAreNoPeaks(t *testing.T) {
	samples := make([]float32, frameSamples)
	for i := range 144 {
		turn := 2 * math.Pi * float64(i) / pcm.Rate
		samples[440+i] = float32(0.3*math.Sin(900*turn) + 0.2*math.Sin(1300*turn))
	}
	var s soundMeter
	s.add(samples)
	peaksHz := s.sound(nil).PeaksHz
	if assert.Len(t, peaksHz, 2) {
		assert.InDeltaSlice(t, []float64{900, 1300}, peaksHz, 5)
	}
}
