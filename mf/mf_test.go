package mf_test

import (
	"math"
	"math/cmplx"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/testvectors"
)

const ms = time.Millisecond

func newDetector(t *testing.T, c mf.Config) *mf.Detector {
	t.Helper()
	d, err := mf.NewDetector(c)
	require.NoError(t, err)
	return d
}

func TestContract(t *testing.T) {
	require.NoError(t, detectortest.Check(detectortest.Subject[mf.Event]{
		New:    func() detectortest.Detector[mf.Event] { return newDetector(t, mf.DefaultConfig()) },
		Signal: testvectors.InNoise(testvectors.MF, 10, 12, 1).Samples(),
		Name:   mf.Event.String,
	}))
}

func TestLimitCases(t *testing.T) {
	for preset, c := range map[testvectors.Preset]mf.Config{
		testvectors.Strict: mf.StrictConfig(), testvectors.Normal: mf.DefaultConfig(), testvectors.Relaxed: mf.RelaxedConfig(),
	} {
		fixture.LimitCases(t, testvectors.MF, preset, func(samples []float32) string {
			var got []string
			for _, ev := range detectortest.Run(newDetector(t, c), samples) {
				if ev.Phase == pcm.Ended {
					got = append(got, ev.Signal.String())
				}
			}
			return strings.Join(got, " ")
		})
	}
}

func TestBadConfigNamesTheCause(t *testing.T) {
	for want, spoil := range map[string]func(*mf.Config){
		"minimum duration 0s": func(c *mf.Config) { *c = mf.Config{} },
		"MinGap (5ms)":        func(c *mf.Config) { c.MinGap = 5 * ms },
		"FreqTolerance is 15": func(c *mf.Config) { c.FreqTolerance = 15 },
		"MinLevel is NaN":     func(c *mf.Config) { c.MinLevel = pcm.DBm0(math.NaN()) },
	} {
		c := mf.DefaultConfig()
		spoil(&c)
		_, err := mf.NewDetector(c)
		require.ErrorContains(t, err, want)
	}
}

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"KP 0 5551212 ST":         "KP 05551212 ST",
		"kp0(312)555-0142st":      "KP 03125550142 ST",
		"*911#":                   "KP 911 ST",
		"ST' ST'' ST'''":          "STP ST2P ST3P",
		"STP ST2P ST3P ST 2 KPST": "STP ST2P ST3P ST 2 KP ST",
	} {
		got, err := mf.Parse(text)
		require.NoError(t, err)
		require.Equal(t, want, got.String())
	}
	_, err := mf.Parse("KP 9I1 ST")
	require.ErrorContains(t, err, `'I' in "KP 9I1 ST"`)
}

func generate(t *testing.T, text string, c mf.GeneratorConfig) []float32 {
	t.Helper()
	signals, err := mf.Parse(text)
	require.NoError(t, err)
	src, err := mf.NewGenerator(signals, c)
	require.NoError(t, err)
	samples, err := pcm.ReadAll(src)
	require.NoError(t, err)
	return samples
}

// levelAt is one bin of a plain Fourier transform, in dBm0.
func levelAt(samples []float32, hz float64) float64 {
	var sum complex128
	for i, s := range samples {
		sum += cmplx.Rect(float64(s), -2*math.Pi*hz*float64(i)/8000)
	}
	return 20*math.Log10(2*cmplx.Abs(sum)/float64(len(samples))) + 3.14
}

// Frequencies and level are those of ANSI T1.411, table 1 and clause 6.2.3.
func TestGeneratorSendsTheStandardsTones(t *testing.T) {
	for text, pair := range map[string][2]float64{
		"1": {700, 900}, "2": {700, 1100}, "3": {900, 1100}, "4": {700, 1300}, "5": {900, 1300},
		"6": {1100, 1300}, "7": {700, 1500}, "8": {900, 1500}, "9": {1100, 1500}, "0": {1300, 1500},
		"KP": {1100, 1700}, "ST": {1500, 1700}, "STP": {900, 1700}, "ST2P": {1300, 1700}, "ST3P": {700, 1700},
	} {
		middle := generate(t, text, mf.DefaultGeneratorConfig())[40:440]
		for hz := 700.0; hz <= 1700; hz += 200 {
			if hz == pair[0] || hz == pair[1] {
				require.InDelta(t, -7, levelAt(middle, hz), 0.01, text)
			} else {
				require.Less(t, levelAt(middle, hz), -80.0, text)
			}
		}
	}
}

func TestGeneratorTimingTwistAndError(t *testing.T) {
	c := mf.GeneratorConfig{Timing: mf.TandemTiming(), Level: -12, TwistDB: 3, FreqError: 0.2}
	samples := generate(t, "KP 1", c)
	require.Len(t, samples, 8*(120+60+60+60))
	require.Equal(t, make([]float32, 8*60), samples[8*120:8*180])
	digit := samples[8*185 : 8*235]
	require.InDelta(t, -12, levelAt(digit, 840), 0.01)
	require.InDelta(t, -9, levelAt(digit, 1080), 0.01)

	c.Level = 0
	_, err := mf.NewGenerator(mf.Signals{1}, c)
	require.ErrorContains(t, err, "would clip")
	_, err = mf.NewGenerator(mf.Signals{99}, mf.DefaultGeneratorConfig())
	require.ErrorContains(t, err, "Signal(99)")
}
