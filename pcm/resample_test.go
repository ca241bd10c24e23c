package pcm_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/pcm"
)

func TestMain(m *testing.M) { fixture.Seeded(m) }

var rates = []int{4000, 4001, 7999, 8001, 11025, 16000, 22050, 44100, 48000, 1234567 / 4, 383999, 384000}

func resample(t require.TestingT, samples []float32, fromHz, toHz int) []float32 {
	r, err := pcm.NewResampler(fromHz, toHz)
	require.NoError(t, err)
	return r.Flush(r.Resample(nil, samples))
}

func worstError(want, got []float32) (worst float64) {
	for i := range want {
		worst = max(worst, math.Abs(float64(want[i]-got[i])))
	}
	return worst
}

// Comparing sample for sample tests gain, delay and images at once.
func TestResampledSineIsTheSameSine(t *testing.T) {
	for _, rateHz := range rates {
		for _, pair := range [][2]int{{rateHz, pcm.Rate}, {pcm.Rate, rateHz}} {
			from, to := pair[0], pair[1]
			for _, freqHz := range []float64{350, 1700, 2600, 3200, 3400} {
				freqHz *= float64(min(from, to)) / pcm.Rate
				got := resample(t, sine(freqHz, from, from/10), from, to)
				edge, end := to/100, to*9/100
				assert.Less(t, worstError(sine(freqHz, to, end)[edge:], got[edge:]), 0.00115, "%g Hz from %d to %d is off by over 0.01 dB", freqHz, from, to)
			}
		}
	}
}

func TestResamplerRejectsWhatWouldAlias(t *testing.T) {
	for _, from := range []int{11025, 16000, 44100, 48000, 1234567 / 4} {
		for freqHz := 4400.0; freqHz < float64(from)/2; freqHz *= 1.03 {
			got := resample(t, sine(freqHz, from, from/20), from, pcm.Rate)
			assert.Less(t, gainDB(got[40:360]), -75.0, "%g Hz at %d", freqHz, from)
		}
	}
}

func TestResamplerLengthAndChunking(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		from, to := rapid.OneOf(rapid.SampledFrom(rates), rapid.IntRange(pcm.MinRate, pcm.MaxRate)).Draw(t, "rate"), pcm.Rate
		if rapid.Bool().Draw(t, "up") {
			from, to = to, from
		}
		input := sine(997, from, rapid.IntRange(0, 5000).Draw(t, "samples"))
		chunk := rapid.IntRange(1, 3000).Draw(t, "chunk")
		whole := resample(t, input, from, to)
		require.Equal(t, (2*len(input)*to+from)/(2*from), len(whole))

		r, err := pcm.NewResampler(from, to)
		require.NoError(t, err)
		r.Flush(r.Resample(nil, []float32{nan, 1, 1})) // leaves nothing behind
		var pieces []float32
		for piece := range slices.Chunk(input, chunk) {
			pieces = r.Resample(pieces, piece)
		}
		require.True(t, slices.Equal(whole, r.Flush(pieces)))

		src, err := pcm.Resample(pcm.FromSamples(input), from, to)
		require.NoError(t, err)
		pulled, err := pcm.ReadAll(src)
		require.NoError(t, err)
		require.True(t, slices.Equal(whole, pulled))
	})
}

// The same second goes in over and over, so any drift would show as a change
// in the second that comes out.
func TestResamplerDoesNotDrift(t *testing.T) {
	const from = 8001
	r, err := pcm.NewResampler(from, pcm.Rate)
	require.NoError(t, err)
	second := sine(1000, from, from)
	r.Resample(nil, second)
	early := r.Resample(nil, second)
	require.Equal(t, pcm.Rate, len(early))
	var late []float32
	for range 60 {
		late = r.Resample(late[:0], second)
		require.True(t, slices.Equal(early, late))
	}
	assert.Zero(t, testing.AllocsPerRun(2, func() { r.Resample(late[:0], second) }))
}

func TestResamplerConfinesNaN(t *testing.T) {
	for _, from := range []int{8001, 44100} {
		input := sine(1000, from, from/10)
		clean := resample(t, input, from, pcm.Rate)
		input[from/20] = nan
		spoiled := resample(t, input, from, pcm.Rate)
		assert.Equal(t, clean[:375], spoiled[:375])
		assert.Equal(t, clean[425:], spoiled[425:])
	}
}

func TestResamplerRates(t *testing.T) {
	assert.Equal(t, []float32{1, 2}, resample(t, []float32{1, 2}, pcm.Rate, pcm.Rate))
	for _, hz := range []int{-1, 0, 3999, 384001} {
		_, err := pcm.NewResampler(hz, pcm.Rate)
		require.ErrorContains(t, err, "outside 4000 to 384000 Hz")
		_, err = pcm.Resample(pcm.Silence(0), pcm.Rate, hz)
		require.Error(t, err)
	}
}

// BenchmarkResample converts one second to 8 kHz.
func BenchmarkResample(b *testing.B) {
	for _, from := range []int{16000, 44100, 44101, 48000} {
		b.Run(fmt.Sprint(from), func(b *testing.B) {
			r, err := pcm.NewResampler(from, pcm.Rate)
			require.NoError(b, err)
			input, output := sine(1000, from, from), make([]float32, 0, pcm.Rate+1)
			for b.Loop() {
				r.Resample(output, input)
			}
		})
	}
}
