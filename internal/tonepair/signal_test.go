package tonepair_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
)

// The receiver is tested through package mf, on signals from the plain
// arithmetic in this file. Package testvectors has the cases for each limit.

const ms = time.Millisecond

var (
	mf1 = []float64{700, 900}
	mf5 = []float64{900, 1300}
	mf9 = []float64{1100, 1500}
)

type signal struct {
	samples []float32
	rng     *rand.Rand
}

func newSignal(seed uint64) *signal {
	s := &signal{rng: rand.New(rand.NewPCG(seed, 1))}
	return s.wait(300*ms + pcm.Duration(s.rng.Int64N(160)))
}

func (s *signal) now() time.Duration { return time.Duration(len(s.samples)) * time.Second / 8000 }

func (s *signal) wait(d time.Duration) *signal {
	s.samples = append(s.samples, make([]float32, d*8000/time.Second)...)
	return s
}

// under adds a sine to the audio between two times.
func (s *signal) under(from, to time.Duration, hz, dBm0 float64) *signal {
	amplitude, phase := math.Pow(10, (dBm0-3.14)/20), 2*math.Pi*s.rng.Float64()
	for i := from * 8000 / time.Second; i < to*8000/time.Second; i++ {
		s.samples[i] += float32(amplitude * math.Sin(phase+2*math.Pi*hz*float64(i)/8000))
	}
	return s
}

func (s *signal) play(d time.Duration, dBm0 float64, freqHz []float64) *signal {
	start := s.now()
	s.wait(d)
	for _, hz := range freqHz {
		s.under(start, start+d, hz, dBm0)
	}
	return s
}

func detect(t *testing.T, samples []float32, phase pcm.Phase) (found []mf.Event) {
	t.Helper()
	c := mf.DefaultConfig()
	c.Explain = true
	d, err := mf.NewDetector(c)
	require.NoError(t, err)
	for _, ev := range detectortest.Run(d, samples) {
		if ev.Phase == phase {
			found = append(found, ev)
		}
	}
	return found
}

func heard(t *testing.T, samples []float32) string {
	t.Helper()
	var names []string
	for _, ev := range detect(t, samples, pcm.Ended) {
		names = append(names, ev.Signal.String())
	}
	return strings.Join(names, " ")
}
