package baudot

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
)

const ms = time.Millisecond

func TestMain(m *testing.M) { fixture.Seeded(m) }

// A keyer makes test signals by its own arithmetic, apart from the Generator.
type keyer struct {
	markHz, spaceHz, baud, stopBits float64
	level                           pcm.DBm0
	twistDB                         float64
	leadIn, tail                    time.Duration
	phases                          *rand.Rand // if set, every bit starts at a random phase
}

func nominal() keyer {
	return keyer{markHz: 1400, spaceHz: 1800, baud: 45.45, stopBits: 1.5, level: -20, leadIn: 150 * ms, tail: 300 * ms}
}

func (k keyer) send(text string) []float32 { return k.key(encode(text)...) }

func (k keyer) key(codes ...code) []float32 {
	var samples []float32
	var seconds, phase float64
	sound := func(isMark bool, length float64) {
		hz, level := k.spaceHz, k.level+pcm.DBm0(k.twistDB/2)
		if isMark {
			hz, level = k.markHz, k.level-pcm.DBm0(k.twistDB/2)
		}
		if k.phases != nil {
			phase = 2 * math.Pi * k.phases.Float64()
		}
		amplitude := level.Amplitude()
		for seconds += length; float64(len(samples))+0.5 < seconds*pcm.Rate; phase += 2 * math.Pi * hz / pcm.Rate {
			samples = append(samples, float32(amplitude*math.Sin(phase)))
		}
	}
	sound(true, k.leadIn.Seconds())
	for _, c := range codes {
		sound(false, 1/k.baud)
		for bit := range 5 {
			sound(c>>bit&1 == 1, 1/k.baud)
		}
		sound(true, k.stopBits/k.baud)
	}
	sound(true, k.tail.Seconds())
	return samples
}

func silence(d time.Duration) []float32 { return make([]float32, pcm.Samples(d)) }

// oscillate returns a sine at −20 dBm0 whose frequency follows hz, with a
// harmonic of the same level for each further multiple given.
func oscillate(d time.Duration, hz func(seconds float64) float64, multiples ...float64) []float32 {
	samples, amplitude := silence(d), pcm.DBm0(-20).Amplitude()
	var phase float64
	for i := range samples {
		phase += 2 * math.Pi * hz(float64(i)/pcm.Rate) / pcm.Rate
		sum := math.Sin(phase)
		for _, multiple := range multiples {
			sum += math.Sin(multiple * phase)
		}
		samples[i] = float32(amplitude * sum)
	}
	return samples
}

func tone(d time.Duration, hz float64, multiples ...float64) []float32 {
	return oscillate(d, func(float64) float64 { return hz }, multiples...)
}

func newDetector(tb testing.TB, config Config) *Detector {
	tb.Helper()
	d, err := NewDetector(config)
	require.NoError(tb, err)
	return d
}

func hear(tb testing.TB, samples []float32) []Event {
	tb.Helper()
	return detectortest.Run(newDetector(tb, DefaultConfig()), samples)
}

func inPhase(events []Event, phase pcm.Phase) []Event {
	var kept []Event
	for _, ev := range events {
		if ev.Phase == phase {
			kept = append(kept, ev)
		}
	}
	return kept
}

// runs returns the text of each run.
func runs(events []Event) []string {
	var texts []string
	for _, ev := range inPhase(events, pcm.Ended) {
		texts = append(texts, ev.Text)
	}
	return texts
}

func textOf(events []Event) string { return strings.Join(runs(events), "") }
