package dtmf_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/testvectors"
)

func newDetector(t *testing.T, c dtmf.Config) *dtmf.Detector {
	t.Helper()
	d, err := dtmf.NewDetector(c)
	require.NoError(t, err)
	return d
}

func TestContract(t *testing.T) {
	require.NoError(t, detectortest.Check(detectortest.Subject[dtmf.Event]{
		New:    func() detectortest.Detector[dtmf.Event] { return newDetector(t, dtmf.DefaultConfig()) },
		Signal: testvectors.InNoise(testvectors.DTMF, 10, 12, 1).Samples(),
		Name:   dtmf.Event.String,
	}))
}

func TestLimitCases(t *testing.T) {
	for preset, c := range map[testvectors.Preset]dtmf.Config{
		testvectors.Strict: dtmf.StrictConfig(), testvectors.Normal: dtmf.DefaultConfig(), testvectors.Relaxed: dtmf.RelaxedConfig(),
	} {
		fixture.LimitCases(t, testvectors.DTMF, preset, func(samples []float32) string {
			var got []string
			for _, ev := range detectortest.Run(newDetector(t, c), samples) {
				if ev.Phase == pcm.Ended {
					got = append(got, ev.Key.String())
				}
			}
			return strings.Join(got, " ")
		})
	}
}

func TestGeneratorSendsEachKeysRowAndColumn(t *testing.T) {
	c := dtmf.GeneratorConfig{Duration: 50 * time.Millisecond, Gap: 30 * time.Millisecond, Level: -10, TwistDB: 2}
	low, high := math.Pow(10, -13.14/20), math.Pow(10, -11.14/20)
	for rowHz, keys := range map[float64]string{697: "123a", 770: "456b", 852: "789C", 941: "*0#D"} {
		for i, columnHz := range []float64{1209, 1336, 1477, 1633} {
			src, err := dtmf.NewGenerator("("+keys[i:i+1]+") -", c)
			require.NoError(t, err)
			samples, err := pcm.ReadAll(src)
			require.NoError(t, err)
			require.Len(t, samples, 640)
			for n := 8; n < 392; n++ {
				at := 2 * math.Pi * float64(n) / 8000
				require.InDelta(t, low*math.Sin(rowHz*at)+high*math.Sin(columnHz*at), samples[n], 1e-6)
			}
			require.Equal(t, make([]float32, 240), samples[400:])
		}
	}
}

func TestBadInputNamesTheCause(t *testing.T) {
	_, err := dtmf.NewGenerator("91E", dtmf.DefaultGeneratorConfig())
	require.ErrorContains(t, err, `'E' in "91E" is not a key`)
	_, err = dtmf.NewGenerator("1", dtmf.GeneratorConfig{})
	require.ErrorContains(t, err, "cannot last 0s")
	_, err = dtmf.NewDetector(dtmf.Config{})
	require.ErrorContains(t, err, "minimum duration")
}
