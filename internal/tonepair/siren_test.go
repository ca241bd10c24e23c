package tonepair_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/testvectors"
)

// sirens returns two sirens that sound together. The seed picks each one's range,
// rate, shape, timbre and level, and the noise behind them.
func sirens(seed uint64, seconds int) []float32 {
	rng := rand.New(rand.NewPCG(seed, 2))
	between := func(low, high float64) float64 { return low + (high-low)*rng.Float64() }
	// Each shape goes from 0 to 1 and back in one cycle.
	shapes := []func(cycle float64) float64{
		func(c float64) float64 { return 1 - math.Abs(2*c-1) },
		func(c float64) float64 { return (1 - math.Cos(2*math.Pi*c)) / 2 },
		func(c float64) float64 { // a capacitor or a rotor: quickly up, slowly down
			if c < 0.4 {
				return (1 - math.Exp(-c/0.2)) / (1 - math.Exp(-2))
			}
			return (math.Exp((0.4-c)/0.3) - math.Exp(-2)) / (1 - math.Exp(-2))
		},
	}
	const silence = 2400
	samples := make([]float32, seconds*8000+2*silence)
	dBm0 := between(-35, -12)
	for range 2 {
		lowHz, highHz, cycle := between(500, 900), between(1200, 1800), rng.Float64()
		period := []float64{between(2, 6), between(4, 12), between(0.2, 0.7)}[rng.IntN(3)] // two wails and a yelp
		shape := shapes[rng.IntN(len(shapes))]
		harmonics := [][]float64{{1}, {1}, {1, 0, 1.0 / 3, 0, 1.0 / 5}, {1, 0.3, 0.15, 0.08}}[rng.IntN(4)]
		amplitude, phase := math.Pow(10, (dBm0+between(-3, 3)-3.14)/20), 0.0
		for i := range seconds * 8000 {
			hz := lowHz + (highHz-lowHz)*shape(math.Mod(cycle+float64(i)/8000/period, 1))
			phase += 2 * math.Pi * hz / 8000
			for k, share := range harmonics {
				if share > 0 && float64(k+1)*hz < 3600 {
					samples[silence+i] += float32(amplitude * share * math.Sin(float64(k+1)*phase))
				}
			}
		}
	}
	return testvectors.Apply(samples, testvectors.Noise(pcm.DBm0(dBm0+3), between(5, 50), seed), testvectors.ULaw())
}

// digitsIn returns the pulses that a pipeline, with its second look, finds in some audio.
func digitsIn(t *testing.T, samples []float32) (found []string) {
	t.Helper()
	stream, err := pipeline.NewStream(pipeline.DefaultConfig())
	require.NoError(t, err)
	for _, ev := range detectortest.Run(stream, samples) {
		switch ev.(type) {
		case mf.Event, dtmf.Event:
			found = append(found, ev.String())
		}
	}
	return found
}

var sirenPairs = flag.Uint64("sirens", 40, "how many pairs of sirens to try")

func TestTwoSirensGiveNoDigits(t *testing.T) {
	for seed := range *sirenPairs {
		assert.Empty(t, digitsIn(t, sirens(seed, 10)), "seed %d", seed)
	}
}

// The sweeps start on a symbol's own frequencies, out of silence, and stop as abruptly.
func TestSweepsThatStartOnASymbolGiveNoDigits(t *testing.T) {
	for i, freqHz := range slices.Concat(normal[0].symbols, normal[1].symbols) {
		for _, perSecond := range []float64{-0.5, -0.2, 0.2, 0.5, 2} {
			s := newSignal(uint64(i)).bent(500*ms, freqHz, func(t float64) float64 { return 1 + perSecond*t })
			samples := testvectors.Apply(s.wait(200*ms).samples, testvectors.Noise(trialDBm0+3, 45, 1))
			assert.Empty(t, digitsIn(t, samples), "%v at %g a second", freqHz, perSecond)
		}
	}
}

// Two wails that turn together stand still for a moment, here on a symbol's frequencies.
func TestSweepsThatTurnOnASymbolGiveNoDigits(t *testing.T) {
	for i, freqHz := range slices.Concat(normal[0].symbols, normal[1].symbols) {
		for _, period := range []float64{0.5, 2, 6} {
			s := newSignal(uint64(i)).bent(time.Duration(period*float64(time.Second)), freqHz, func(t float64) float64 {
				return 0.75 - 0.25*math.Cos(2*math.Pi*t/period)
			})
			samples := testvectors.Apply(s.wait(200*ms).samples, testvectors.Noise(trialDBm0+3, 30, 1))
			assert.Empty(t, digitsIn(t, samples), "%v every %g s", freqHz, period)
		}
	}
}
