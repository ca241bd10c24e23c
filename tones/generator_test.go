package tones_test

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/cmplx"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// generate plays a tone to its end, or for 40 s.
func generate(t require.TestingT, tone tones.Tone, cfg tones.GeneratorConfig) []float32 {
	src, err := tones.NewGenerator(tone, cfg)
	require.NoError(t, err)
	samples := make([]float32, pcm.Samples(cfg.Duration)+1)
	if cfg.Duration == 0 {
		samples = make([]float32, 40*pcm.Rate)
	}
	n, err := src.Read(samples)
	require.Equal(t, n < len(samples), errors.Is(err, io.EOF))
	return samples[:n]
}

func must(tone tones.Tone, err error) tones.Tone {
	if err != nil {
		panic(err)
	}
	return tone
}

// levelAt measures one frequency by a plain Fourier sum.
func levelAt(samples []float32, hz float64) float64 {
	var sum complex128
	for n, s := range samples {
		sum += cmplx.Rect(float64(s), 2*math.Pi*hz*float64(n)/8000)
	}
	return 20*math.Log10(2*cmplx.Abs(sum)/float64(len(samples))) + 3.14
}

func TestGeneratedFrequenciesAndLevels(t *testing.T) {
	for name, want := range map[string]map[float64]float64{
		"dial": {350: -13, 440: -13}, "recall-dial": {350: -13, 440: -13}, "ringback": {440: -19, 480: -19},
		"busy": {480: -24, 620: -24}, "reorder": {480: -24, 620: -24}, "high-tone": {480: -17},
		"call-waiting": {440: -13}, "recorder-warning": {1400: -25}, "milliwatt": {1004: 0}, "sit": {913.8: -24},
		"off-hook-warning": {1400: -9, 2060: -9, 2450: -9, 2600: -9},
	} {
		x := generate(t, must(tones.Lookup(name)), tones.GeneratorConfig{Duration: 100 * ms})
		for hz, level := range want {
			assert.InDelta(t, level, levelAt(x, hz), 0.15, "%s at %g Hz", name, hz)
		}
	}

	x := generate(t, must(tones.LookupOldOffice("busy")), tones.GeneratorConfig{Duration: 500 * ms})
	assert.InDeltaSlice(t, []float64{-30, -24, -30}, []float64{levelAt(x, 480), levelAt(x, 600), levelAt(x, 720)}, 0.1)

	x = generate(t, must(tones.Lookup("dial")), tones.GeneratorConfig{Duration: time.Second, TwistDB: 4, FreqError: 0.02})
	assert.InDeltaSlice(t, []float64{-15, -11}, []float64{levelAt(x, 357), levelAt(x, 448.8)}, 0.1)
}

func TestGeneratedCadence(t *testing.T) {
	x := generate(t, must(tones.Lookup("reorder")), tones.GeneratorConfig{Cadence: 1, Duration: 1100 * ms})
	require.Len(t, x, 8800)
	var rhythm string
	for at := 0; at < len(x); at += 800 {
		rhythm += map[bool]string{true: "#", false: "."}[levelAt(x[at:at+800], 620) > -25]
	}
	assert.Equal(t, "##...##...#", rhythm)
}

func TestGeneratedLength(t *testing.T) {
	assert.Len(t, generate(t, must(tones.LookupSIT("no-circuit")), tones.DefaultGeneratorConfig()), 3*380*8)
	assert.Len(t, generate(t, must(tones.Lookup("busy")), tones.DefaultGeneratorConfig()), 40*pcm.Rate, "busy is endless")
	x := generate(t, must(tones.Lookup("call-waiting")), tones.GeneratorConfig{Duration: time.Second})
	assert.Equal(t, make([]float32, 5600), x[2400:])
}

func TestEveryStandardToneComesBack(t *testing.T) {
	for _, tone := range tones.Standard() {
		for cadence := range tone.Cadences {
			events := hear(t, generate(t, tone, tones.GeneratorConfig{Cadence: cadence, Duration: 16 * time.Second}))
			require.Equal(t, []string{tone.Name}, names(events), "cadence %d", cadence)
			assert.Equal(t, tone.Kind, events[0].Kind)
			assert.Empty(t, events[0].Doubt, tone.Name)
		}
	}
}

func repeating(bursts ...tones.Burst) []tones.Cadence { return []tones.Cadence{{Bursts: bursts}} }

func TestAddedTones(t *testing.T) {
	for _, c := range []struct {
		tone   tones.Tone
		pieces []piece
	}{
		{tones.Tone{FreqHz: []float64{425}}, on(2000, 0, 425)},
		{tones.Tone{FreqHz: []float64{425}, Cadences: repeating(tones.Burst{On: time.Second, Off: 4 * time.Second})}, times(3, on(1000, 4000, 425))},
		{tones.Tone{FreqHz: []float64{450, 400}, Cadences: repeating(tones.Burst{On: 400 * ms, Off: 200 * ms}, tones.Burst{On: 400 * ms, Off: 2 * time.Second})},
			append(on(400, 2000, 400, 450), times(2, append(on(400, 200, 400, 450), on(400, 2000, 400, 450)...))...)},
		{tones.Tone{FreqHz: []float64{1100}, Cadences: repeating(tones.Burst{On: 500 * ms, Off: 3 * time.Second})}, times(3, on(500, 3000, 1100))},
		{tones.Tone{FreqHz: []float64{2600}}, on(2000, 0, 2600)},
		{tones.Tone{FreqHz: []float64{480, 620}, Cadences: repeating(tones.Burst{On: 2 * time.Second, Off: time.Second})}, times(3, on(2000, 1000, 480, 620))},
		{tones.Tone{FreqHz: []float64{350, 440}, Cadences: repeating(tones.Burst{On: 750 * ms, Off: 750 * ms})}, times(3, on(750, 750, 350, 440))},
		{tones.Tone{Cadences: repeating(tones.Burst{On: 250 * ms, FreqHz: []float64{440}}, tones.Burst{On: 250 * ms, FreqHz: []float64{620}})},
			times(5, append(on(250, 0, 440), on(250, 0, 620)...))},
		{tones.Tone{FreqHz: []float64{800}, Cadences: []tones.Cadence{{Bursts: []tones.Burst{{On: 100 * ms, Off: 100 * ms}, {On: 100 * ms}}, Then: tones.Stop}}},
			times(2, on(100, 100, 800))},
	} {
		c.tone.Name, c.tone.Level = "mine", -20
		cfg := tones.DefaultConfig()
		cfg.Tones = append(cfg.Tones, c.tone)
		t.Run(fmt.Sprint(c.pieces[0]), func(t *testing.T) {
			requireHeard(t, hearWith(t, cfg, play(quiet(200), c.pieces)), heard{"mine", 200, 200 + specimen{pieces: c.pieces}.length()})
			assert.Equal(t, []string{"mine"}, names(hearWith(t, cfg, generate(t, c.tone, tones.GeneratorConfig{Duration: 9 * time.Second}))))
			assert.Equal(t, []string{"busy", "dial"}, names(hearWith(t, cfg, play(busy, dial))))
		})
	}
}

func TestAnyToneIsHeard(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		hz := []float64{float64(rapid.IntRange(200, 3000).Draw(r, "lowest"))}
		for range rapid.IntRange(0, 3).Draw(r, "more") {
			hz = append(hz, hz[len(hz)-1]+float64(rapid.IntRange(40, 200).Draw(r, "spacing")))
		}
		onMs, offMs := rapid.IntRange(100, 900).Draw(r, "on"), rapid.IntRange(100, 900).Draw(r, "off")
		cfg := tones.DefaultConfig()
		cfg.Tones = []tones.Tone{{Name: "mine", FreqHz: hz, Cadences: repeating(tones.Burst{On: time.Duration(onMs) * ms, Off: time.Duration(offMs) * ms})}}
		events := hearWith(t, cfg, play(quiet(207), times(4, on(float64(onMs), float64(offMs), hz...))))
		require.Equal(r, []string{"mine"}, names(events))
		require.InDelta(r, 207, millis(events[0].Start), 10)
	})
}

func TestBadTonesAreRefused(t *testing.T) {
	one := []float64{425}
	for want, tone := range map[string]tones.Tone{
		"has no name":            {FreqHz: one},
		"is kept for":            {Name: "unknown", FreqHz: one},
		"0 frequencies":          {Name: "x"},
		"5 frequencies":          {Name: "x", FreqHz: []float64{400, 500, 600, 700, 800}},
		"NaN Hz is outside":      {Name: "x", FreqHz: []float64{math.NaN()}},
		"4000 Hz is outside":     {Name: "x", FreqHz: []float64{4000}},
		"less than 40 Hz apart":  {Name: "x", FreqHz: []float64{400, 410}},
		"only a single":          {Name: "x", FreqHz: []float64{400, 500}, ModulationHz: 100},
		"modulation -100 Hz":     {Name: "x", FreqHz: one, ModulationHz: -100},
		"on time 0s":             {Name: "x", FreqHz: one, Cadences: repeating(tones.Burst{Off: time.Second})},
		"off time 0s":            {Name: "x", FreqHz: one, Cadences: repeating(tones.Burst{On: time.Second})},
		"9 bursts":               {Name: "x", FreqHz: one, Cadences: repeating(make([]tones.Burst, 9)...)},
		"sequel 7":               {Name: "x", FreqHz: one, Cadences: []tones.Cadence{{Then: 7}}},
		"frequency tolerance -1": {Name: "x", FreqHz: one, FreqTolerance: -1},
		"cadence tolerance 2":    {Name: "x", FreqHz: one, CadenceTolerance: 2},
	} {
		_, err := tones.NewGenerator(tone, tones.GeneratorConfig{})
		assert.ErrorContains(t, err, want)
		cfg := tones.DefaultConfig()
		cfg.Tones = append(cfg.Tones, tone)
		_, err = tones.NewDetector(cfg)
		assert.ErrorContains(t, err, want)
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	for want, cfg := range map[string]tones.Config{"speed tolerance": {SpeedTolerance: -1}, "wow limit": {MaxWow: 1}} {
		bad := tones.DefaultConfig()
		bad.SpeedTolerance, bad.MaxWow = cfg.SpeedTolerance, cfg.MaxWow
		_, err := tones.NewDetector(bad)
		assert.ErrorContains(t, err, want)
	}
	for want, cfg := range map[string]tones.GeneratorConfig{
		"no cadence 1": {Cadence: 1}, "negative": {Duration: -1}, "twist NaN": {TwistDB: math.NaN()},
		"would clip": {TwistDB: 40}, "Hz is outside": {FreqError: 10},
	} {
		_, err := tones.NewGenerator(must(tones.Lookup("dial")), cfg)
		assert.ErrorContains(t, err, want)
	}
	for want, spoil := range map[string]func(*tones.Config){
		"no tones":            func(c *tones.Config) { *c = tones.Config{} },
		"minimum level":       func(c *tones.Config) { c.MinLevel = -100 },
		"frequency tolerance": func(c *tones.Config) { c.FreqTolerance = 2 },
		"cadence tolerance":   func(c *tones.Config) { c.CadenceTolerance = math.NaN() },
		"twist limit":         func(c *tones.Config) { c.MaxTwistDB = 0 },
		"wobble limit":        func(c *tones.Config) { c.MaxWobble = 1 },
		"too many": func(c *tones.Config) {
			for hz := 1000.0; hz < 1100; hz++ {
				c.Tones = append(c.Tones, tones.Tone{Name: "x", FreqHz: []float64{hz}})
			}
		},
	} {
		cfg := tones.DefaultConfig()
		spoil(&cfg)
		_, err := tones.NewDetector(cfg)
		assert.ErrorContains(t, err, want)
	}
	_, err := tones.Lookup("engaged")
	assert.ErrorContains(t, err, `no tone is called "engaged"; choose from dial, recall-dial, ringback, busy, reorder,`)
	_, err = tones.LookupOldOffice("dial")
	assert.ErrorContains(t, err, "choose from busy, reorder")
}
