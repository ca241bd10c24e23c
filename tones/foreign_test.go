package tones_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	tv "github.com/trunktone/trunktone/testvectors"
)

// voice returns some seconds of a sound whose pitch and amplitude are functions
// of time, with harmonics of the given relative amplitudes.
func voice(seconds float64, pitchHz, amplitude func(t float64) float64, harmonics ...float64) []float32 {
	out := make([]float32, int(seconds*8000))
	var phase float64
	for n := range out {
		t := float64(n) / 8000
		phase += 2 * math.Pi * pitchHz(t) / 8000
		sum := math.Sin(phase)
		for i, h := range harmonics {
			sum += h * math.Sin(float64(i+2)*phase)
		}
		out[n] = float32(0.1 * amplitude(t) * sum)
	}
	return slices.Concat(make([]float32, 2400), out, make([]float32, 2400))
}

func constant(v float64) func(float64) float64 { return func(float64) float64 { return v } }

func swing(centre, depth, rateHz float64) func(float64) float64 {
	return func(t float64) float64 { return centre + depth*math.Sin(2*math.Pi*rateHz*t) }
}

func decay(dBPerSecond float64) func(float64) float64 {
	return func(t float64) float64 { return math.Pow(10, -dBPerSecond*t/20) }
}

// fsk returns some bits, chosen at random, between two stretches of mark.
func fsk(rng *rand.Rand, markHz, spaceHz, bitMs, leadMs, tailMs float64, bits int) []float32 {
	hz := make([]float64, bits)
	for i := range hz {
		hz[i] = []float64{markHz, spaceHz}[rng.IntN(2)]
	}
	hz[0] = spaceHz
	return voice((leadMs+float64(bits)*bitMs+tailMs)/1000, func(t float64) float64 {
		if bit := math.Floor((t*1000 - leadMs) / bitMs); bit >= 0 && int(bit) < bits {
			return hz[int(bit)]
		}
		return markHz
	}, constant(1))
}

func TestNotesAreNotTones(t *testing.T) {
	for _, hz := range []float64{440, 480, 1004, 1400} {
		for _, seconds := range []float64{0.2, 0.3, 1, 3} {
			swell := func(t float64) float64 { return math.Sin(math.Pi * t / seconds) }
			for name, x := range map[string][]float32{
				"vibrato":   voice(seconds, swing(hz, hz/100, 5.5), constant(1)),
				"tremolo":   voice(seconds, constant(hz), swing(1, 0.3, 6)),
				"glide":     voice(seconds, func(t float64) float64 { return hz * (0.95 + 0.1*t/seconds) }, constant(1)),
				"swell":     voice(seconds, constant(hz), swell),
				"bell":      voice(seconds, constant(hz), decay(6/seconds+2)),
				"flute":     voice(seconds, constant(hz), constant(1), 0.1),
				"organ":     voice(seconds, constant(hz), constant(1), 0.5, 0.3),
				"sub-pitch": voice(seconds, constant(hz/2), constant(0.3), 3),
			} {
				assert.Empty(t, hear(t, x), "%s of %g s at %g Hz", name, seconds, hz)
			}
		}
	}
}

// F and A are within 0.3 % of dial tone.
func TestAChordIsNotDialTone(t *testing.T) {
	for _, seconds := range []float64{0.25, 0.5, 1} {
		for _, overtone := range []float64{0.1, 0.4} {
			chord := mix(voice(seconds, constant(349.2), constant(1), overtone), voice(seconds, constant(440), constant(1), overtone))
			assert.Empty(t, hear(t, chord), "%g s with overtones of %g", seconds, overtone)
		}
		assert.Empty(t, hear(t, mix(voice(seconds, constant(349.2), decay(15)), voice(seconds, constant(440), decay(15)))))
		overHum := mix(voice(seconds, constant(178.4), constant(1), 0.25), voice(seconds, constant(446), constant(0.2)))
		assert.Empty(t, hear(t, overHum), "%g s over a bass note that passes for hum", seconds)
	}
}

func TestSirensAreNotTones(t *testing.T) {
	signals := map[string][]float32{
		"wail":           voice(12, swing(1000, 400, 0.2), constant(1)),
		"wail from 1004": voice(12, swing(1254, 250, 0.15), constant(1)),
		"wail from 480":  voice(12, swing(940, 460, 0.2), constant(1), 0, 0.3),
		"yelp":           voice(4, swing(1100, 450, 3), constant(1)),
	}
	for name, x := range signals {
		assert.Empty(t, hear(t, x), name)
	}
	for _, pair := range [][2]float64{{440, 585}, {480, 640}, {440, 480}, {480, 620}, {1004, 770}, {950, 1400}} {
		for _, each := range []float64{200, 250, 300, 500, 750, 1000} {
			x := play(quiet(300), times(4, append(on(each, 0, pair[0]), on(each, 0, pair[1])...)), quiet(300))
			assert.Empty(t, hear(t, x), "high-low siren of %v Hz, %g ms each", pair, each)
		}
	}
}

func TestSlowSirensAreNotTones(t *testing.T) {
	sweep := func(lowHz, highHz, period, phase float64) func(float64) float64 {
		return func(t float64) float64 { return lowHz + (highHz-lowHz)*math.Abs(2*math.Mod(t/period+phase, 1)-1) }
	}
	rng := rand.New(rand.NewPCG(5, 6))
	for range 6 * *trials {
		siren := func() []float32 {
			return voice(15, sweep(400+400*rng.Float64(), 1400+500*rng.Float64(), 5+15*rng.Float64(), rng.Float64()), constant(1))
		}
		assert.Empty(t, hear(t, mix(siren(), siren())))
	}
	for _, hz := range []float64{480, 995, 1004, 1400} {
		for _, depthHz := range []float64{-150, -40, 40, 150} {
			assert.Empty(t, hear(t, voice(20, swing(hz-depthHz, depthHz, 0.08), constant(1))), "turning at %g Hz, from %g away", hz, 2*depthHz)
			for _, dwell := range []float64{0.2, 1, 3} {
				pitch := func(t float64) float64 { return hz + depthHz*max(math.Abs(t-2-dwell/2)-dwell/2, 0) }
				assert.Empty(t, hear(t, voice(4+dwell, pitch, constant(1))), "%g s at %g Hz, sweeping %g Hz a second", dwell, hz, depthHz)
			}
		}
	}
}

func TestDataSignalsAreNotTones(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for name, x := range map[string][]float32{
		"fax calling":   play(times(4, on(500, 3000, 1100))),
		"fax answer":    play(on(3000, 0, 2100)),
		"modem calling": play(times(4, on(600, 1800, 1300))),
		"SF":            play(on(3000, 200, 2600), times(8, on(60, 40, 2600))),
		"coin":          play(times(5, on(100, 100, 1700, 2200))),
		"V.21":          fsk(rng, 980, 1180, 1000.0/300, 1000, 500, 300),
		"Bell 103":      fsk(rng, 1270, 1070, 1000.0/300, 200, 200, 300),
		"V.23":          fsk(rng, 1300, 2100, 1000.0/1200, 200, 200, 600),
	} {
		assert.Empty(t, hear(t, x), name)
	}
}

func TestTTYIsNotARecorderWarning(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for range 40 * *trials {
		lead, tail := []float64{0, 10, 150, 200}[rng.IntN(4)], 30+270*rng.Float64()
		x := fsk(rng, 1400, 1800, 22, lead, tail, 6)
		// One character, and another when a recorder's next beep would be due.
		x = slices.Concat(x, make([]float32, 14*8000+rng.IntN(160)), x)
		assert.Empty(t, hear(t, x), "lead-in %g ms, tail %.0f ms", lead, tail)
	}
}

func TestDigitsAndTextAreNotTones(t *testing.T) {
	for _, kind := range []tv.Kind{tv.MF, tv.DTMF, tv.TTY} {
		assert.Empty(t, hear(t, tv.InNoise(kind, 30, 100, 1).Samples()), kind)
	}
}
