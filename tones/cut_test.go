package tones_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/tones"
)

// A TTY's mark and space are close to the last two segments of a SIT, and a
// recording that starts or ends in its text excuses the segment that is missing.
func TestTextCutByTheEdgeOfARecordingIsNoSIT(t *testing.T) {
	const bitSamples = 176
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 300 {
		bits := []bool{true, true}
		for range 6 {
			code := []int{0x1B, 0x18, 0x1F, 0x00, 0x10, rng.IntN(32)}[rng.IntN(6)]
			for _, bit := range []int{0, code & 1, code & 2, code & 4, code & 8, code & 16, 1, 1} {
				bits = append(bits, bit != 0)
			}
		}
		var samples []float32
		var phase float64
		for i := range len(bits) * bitSamples {
			phase += 2 * math.Pi * map[bool]float64{true: 1400, false: 1800}[bits[i/bitSamples]] / 8000
			samples = append(samples, float32(0.3*math.Sin(phase)))
		}
		d, err := tones.NewDetector(tones.DefaultConfig())
		require.NoError(t, err)
		require.Empty(t, detectortest.Run(d, samples[trial%2*rng.IntN(2000):]), "trial %d", trial)
	}
}
