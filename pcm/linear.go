package pcm

import (
	"math"
	"slices"

	"github.com/trunktone/trunktone/internal/kernel"
)

// DecodeInt16 appends 16-bit linear samples to dst, scaled to ±1.
func DecodeInt16(dst []float32, linear []int16) []float32 {
	dst, added := extend(dst, len(linear))
	kernel.Widen(added, linear)
	return dst
}

// EncodeInt16 appends samples to dst as 16-bit linear values. Samples past full
// scale are clipped, and a NaN becomes silence.
func EncodeInt16(dst []int16, samples []float32) []int16 {
	for _, s := range samples {
		v := math.Round(float64(s) * -math.MinInt16)
		if math.IsNaN(v) {
			v = 0
		}
		dst = append(dst, int16(max(math.MinInt16, min(v, math.MaxInt16))))
	}
	return dst
}

// extend lengthens samples by n, and also returns the part that it added.
func extend(samples []float32, n int) (all, added []float32) {
	had := len(samples)
	all = slices.Grow(samples, n)[:had+n]
	return all, all[had:]
}
