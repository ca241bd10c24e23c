// Package detectortest holds the one contract that every detector is tested
// against, and finds the outside recordings that some tests use.
package detectortest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
)

// An Event is anything that embeds a pcm.Span.
type Event interface{ When() pcm.Span }

// A Detector has the lifecycle that all detectors share.
type Detector[E Event] interface {
	Detect(dst []E, samples []float32) []E
	Skip(dst []E, lost time.Duration) []E
	Flush(dst []E) []E
	// Settled returns a time before which no later event will start.
	Settled() time.Duration
}

// A Subject is a detector under test.
type Subject[E Event] struct {
	New func() Detector[E]
	// Signal is audio that the detector has something to say about.
	Signal []float32
	// Name says what an event is, without its time or measurements.
	Name func(E) string
	// Phase is nil for a detector that does not announce.
	Phase func(E) pcm.Phase
	// MaxStateBytes bounds what New allocates. Zero means 32 KB.
	MaxStateBytes uint64
}

const blockSamples = 160

// Run feeds samples to d in 20 ms blocks, flushes it, and returns its events.
func Run[E Event](d Detector[E], samples []float32) []E {
	var events []E
	for block := range slices.Chunk(samples, blockSamples) {
		events = d.Detect(events, block)
	}
	return d.Flush(events)
}

// Contract tests what every detector promises.
func Contract[E Event](t *testing.T, s Subject[E]) {
	t.Helper()
	require.NotEmpty(t, Run(s.New(), s.Signal), "the signal must give events")
	t.Run("any chunking gives identical events", s.chunking)
	t.Run("input is neither changed nor kept", s.ownership)
	t.Run("no allocation per block", s.allocation)
	t.Run("state is small", s.size)
	t.Run("a NaN or Inf spoils only its moment", s.poison)
	t.Run("time moves on over lost audio", s.skip)
	t.Run("whatever begins also ends", s.closure)
	t.Run("nothing starts before the settled time", s.settled)
}

func (s Subject[E]) chunking(t *testing.T) {
	want := Run(s.New(), s.Signal)
	rng := rand.New(rand.NewPCG(1, 2))
	for _, most := range []int{1, 7, 100, 1000, len(s.Signal)} {
		d := s.New()
		var got []E
		for rest := s.Signal; len(rest) > 0; {
			n := min(rng.IntN(most+1), len(rest))
			got, rest = d.Detect(got, rest[:n]), rest[n:]
		}
		require.Equal(t, want, d.Flush(got), "chunks of up to %d samples", most)
	}
}

func (s Subject[E]) ownership(t *testing.T) {
	goroutines := runtime.NumGoroutine()
	d := s.New()
	var got []E
	for block := range slices.Chunk(s.Signal, blockSamples) {
		lent := slices.Clone(block)
		got = d.Detect(got, lent)
		require.Equal(t, block, lent)
		clear(lent)
	}
	require.LessOrEqual(t, runtime.NumGoroutine(), goroutines)
	require.Equal(t, Run(s.New(), s.Signal), d.Flush(got))
}

// allocation allows a few allocations for each event, which may carry text, and
// none at all on noise.
func (s Subject[E]) allocation(t *testing.T) {
	const perEvent = 4
	rng := rand.New(rand.NewPCG(3, 4))
	hiss := make([]float32, 20*pcm.Rate)
	for i := range hiss {
		hiss[i] = float32(0.01 * rng.NormFloat64())
	}
	for _, samples := range [][]float32{hiss, s.Signal} {
		d, events := s.New(), make([]E, 0, 4096)
		allocations := testing.AllocsPerRun(2, func() {
			events = events[:0]
			for block := range slices.Chunk(samples, blockSamples) {
				events = d.Detect(events, block)
			}
		})
		require.LessOrEqual(t, int(allocations), perEvent*len(events))
	}
}

func (s Subject[E]) size(t *testing.T) {
	const count = 16
	limit := s.MaxStateBytes
	if limit == 0 {
		limit = 32_000
	}
	var before, after runtime.MemStats
	detectors := make([]Detector[E], count)
	runtime.GC()
	runtime.ReadMemStats(&before)
	for i := range detectors {
		detectors[i] = s.New()
		Run(detectors[i], s.Signal)
	}
	runtime.GC()
	runtime.ReadMemStats(&after)
	runtime.KeepAlive(detectors)
	require.Less(t, (int64(after.HeapAlloc)-int64(before.HeapAlloc))/count, int64(limit))
}

func (s Subject[E]) poison(t *testing.T) {
	want := s.names(Run(s.New(), slices.Concat(make([]float32, pcm.Rate), s.Signal)))
	for _, bad := range []float32{float32(math.NaN()), float32(math.Inf(1)), -math.MaxFloat32} {
		lead := make([]float32, pcm.Rate)
		lead[pcm.Rate/2] = bad
		require.Equal(t, want, s.names(Run(s.New(), slices.Concat(lead, s.Signal))), "%v before the signal", bad)

		for tenth := 1; tenth < 10; tenth++ {
			spoiled := slices.Clone(s.Signal)
			spoiled[len(spoiled)*tenth/10] = bad
			printed := fmt.Sprintf("%#v", Run(s.New(), spoiled))
			require.NotRegexp(t, `NaN|[+-]Inf`, printed, "%v inside the signal", bad)
		}
	}
}

func (s Subject[E]) skip(t *testing.T) {
	const lost = 100 * time.Hour
	want := Run(s.New(), s.Signal)
	d := s.New()
	require.Empty(t, d.Skip(nil, lost))
	got := Run(d, s.Signal)
	require.Equal(t, s.names(want), s.names(got))
	for i := range want {
		require.InDelta(t, (want[i].When().Start + lost).Seconds(), got[i].When().Start.Seconds(), 0.02)
	}
}

func (s Subject[E]) closure(t *testing.T) {
	for cut := 0; cut <= len(s.Signal); cut += len(s.Signal)/37 + 1 {
		d := s.New()
		events := d.Flush(d.Detect(nil, s.Signal[:cut]))
		require.Empty(t, d.Flush(nil), "a second Flush has nothing to close")
		s.requireClosed(t, events)

		d = s.New()
		events = d.Skip(d.Detect(nil, s.Signal[:cut]), time.Second)
		s.requireClosed(t, d.Flush(d.Detect(events, s.Signal[cut:])))
	}
}

func (s Subject[E]) requireClosed(t *testing.T, events []E) {
	t.Helper()
	open := 0
	for _, ev := range events {
		require.GreaterOrEqual(t, ev.When().Start, time.Duration(0))
		require.GreaterOrEqual(t, ev.When().Duration, time.Duration(0))
		switch {
		case s.Phase == nil:
		case s.Phase(ev) == pcm.Began:
			open++
		case s.Phase(ev) == pcm.Ended:
			open = max(open-1, 0)
		}
	}
	require.Zero(t, open, "announced but never ended: %v", events)
}

func (s Subject[E]) settled(t *testing.T) {
	const quiet = 90 * time.Second
	d := s.New()
	var promised time.Duration
	for block := range slices.Chunk(slices.Concat(s.Signal, make([]float32, pcm.Samples(quiet))), blockSamples) {
		for _, ev := range d.Detect(nil, block) {
			require.GreaterOrEqual(t, ev.When().Start, promised)
		}
		require.GreaterOrEqual(t, d.Settled(), promised, "the settled time went back")
		promised = d.Settled()
	}
	require.Greater(t, promised, pcm.Duration(int64(len(s.Signal))), "silence must settle everything")
}

func (s Subject[E]) names(events []E) []string {
	names := make([]string, len(events))
	for i, ev := range events {
		names[i] = s.Name(ev)
	}
	return names
}
