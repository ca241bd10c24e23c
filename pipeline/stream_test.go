package pipeline_test

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

func medley() []float32 {
	return slices.Concat(pause(100*ms), spill("KP 0177 ST"), tone(tones.Reorder, 2*time.Second), keys("3*1"), tty("GA"), pause(100*ms))
}

func TestContract(t *testing.T) {
	for title, cfg := range map[string]pipeline.Config{"ordered": pipeline.DefaultConfig(), "live": with(live)} {
		subject := detectortest.Subject[pipeline.Event]{
			New:           func() detectortest.Detector[pipeline.Event] { return newStream(t, cfg) },
			Signal:        slices.Concat(medley(), pause(cfg.TTY.RunGap+time.Second)),
			Name:          name,
			MaxStateBytes: 5 * 32_000, // four detectors, and the stream
		}
		cfg.SecondLook = false
		require.NoError(t, detectortest.Check(subject), "%s, with no second look", title)

		// The second look keeps some seconds of audio, and allocates while it reads a message.
		cfg.SecondLook, cfg.KeyRuns = true, true
		subject.Signal = slices.Concat(pause(2500*ms), spill("KP 0177 ST"), keys("3*1"), pause(3500*ms))
		subject.MaxStateBytes, subject.MaxAllocsPerEvent = 400_000, 200
		require.NoError(t, detectortest.Check(subject), title)
	}
}

func TestFinishedEventsComeInOrderOfStart(t *testing.T) {
	events := run(t, pipeline.DefaultConfig(), mix(tone(tones.Dial, 3*time.Second), slices.Concat(pause(time.Second), keys("12"))))
	require.Equal(t, "dial 1 2", heard(events))

	events = run(t, pipeline.DefaultConfig(), medley())
	require.IsType(t, mf.Spill{}, events[0])
	require.True(t, slices.IsSortedFunc(events, func(a, b pipeline.Event) int { return cmp.Compare(a.When().Start, b.When().Start) }))
	for _, ev := range events {
		require.Equal(t, pcm.Ended, pipeline.PhaseOf(ev))
	}
}

// delays returns how long after its end, or an announcement after its start, each
// event came.
func delays(t *testing.T, cfg pipeline.Config, audio []float32) map[pcm.Phase]time.Duration {
	s, longest := newStream(t, cfg), map[pcm.Phase]time.Duration{}
	for block := range slices.Chunk(slices.Concat(pause(100*ms), audio, pause(3*time.Second)), 80) {
		for _, ev := range s.Detect(nil, block) {
			phase, since := pipeline.PhaseOf(ev), ev.When().End()
			if phase == pcm.Began {
				since = ev.When().Start
			} else if _, pulse := ev.(mf.Event); pulse && !cfg.Live {
				continue // it waits for its spill
			}
			longest[phase] = max(longest[phase], s.Now()-since)
		}
	}
	require.Empty(t, s.Flush(nil))
	return longest
}

func TestEventsComePromptly(t *testing.T) {
	got := delays(t, with(live), slices.Concat(spill("KP 0177 ST"), pause(time.Second), keys("3*13")))
	require.Len(t, got, 2)
	require.Less(t, got[pcm.Began], 60*ms)
	require.Less(t, got[pcm.Ended], 150*ms)
	require.Less(t, delays(t, pipeline.DefaultConfig(), spill("KP 0177 ST"))[pcm.Ended], time.Second)
}

func TestLossIsNamedBesideTheSpillThatItTouched(t *testing.T) {
	s := newStream(t, pipeline.DefaultConfig())
	events := s.Detect(nil, spill("KP 911 ST"))
	events = s.Lose(events, 20*ms, "between spills")
	events = s.Detect(events, slices.Concat(pause(100*ms), spill("KP 0555")))
	events = s.Lose(events, 20*ms, "1 packet")
	events = s.Flush(s.Detect(events, spill("0142 ST")))

	require.Equal(t, "[KP 911 ST] gap [KP 05550142 ST]? gap", heard(events))
	require.Contains(t, events[7].(mf.Spill).Doubt, "20 ms of audio was lost")
}

func TestOutOfBandDigitsCountOnce(t *testing.T) {
	at := func(start time.Duration) pcm.Span { return pcm.Span{Start: start, Duration: 60 * ms} }
	cfg := with(func(c *pipeline.Config) { c.OutOfBandDelay, c.Explain = 500*ms, true })

	s := newStream(t, cfg)
	events := s.Detect(nil, slices.Concat(pause(100*ms), pair(697, 1477), sines(18*ms, 697, 1209), pause(200*ms)))
	s.DTMF(dtmf.Event{Span: at(130 * ms), Key: '3'}) // whole in the audio
	s.DTMF(dtmf.Event{Span: at(250 * ms), Key: '1'}) // a scrap of it got through
	s.DTMF(dtmf.Event{Span: at(380 * ms), Key: '1'}) // not in the audio
	events = s.Detect(events, slices.Concat(pause(time.Second), keys("1")))
	require.Equal(t, "3 1 1 1", heard(s.Flush(events)))

	s = newStream(t, cfg)
	for i, signal := range []mf.Signal{mf.KP, 9, 1, 1, mf.ST} {
		s.MF(mf.Event{Span: at(time.Duration(i) * 124 * ms), Signal: signal})
	}
	require.Equal(t, "[KP 911 ST]", heard(s.Flush(s.Detect(nil, slices.Concat(pause(124*ms), spill("911"))))))
}

func TestAnAnnouncedOutOfBandDigitMayEndLate(t *testing.T) {
	s := newStream(t, with(func(c *pipeline.Config) { c.OutOfBandDelay = 50 * ms }))
	s.DTMF(dtmf.Event{Phase: pcm.Began, Key: '1'})
	events := s.Detect(nil, slices.Concat(keys("1"), pause(5*time.Second)))
	s.DTMF(dtmf.Event{Span: pcm.Span{Duration: 5 * time.Second}, Key: '1'})
	events = s.Flush(events)
	require.Equal(t, []pipeline.Event{dtmf.Event{Span: pcm.Span{Duration: 5 * time.Second}, Key: '1'}}, events)
}

func TestHookStatesJoinTheAudio(t *testing.T) {
	s := newStream(t, with(func(c *pipeline.Config) { c.Hook.End = supervision.Terminating }))
	for _, change := range []supervision.Change{
		{}, {At: 100 * ms, State: supervision.OffHook}, {At: 350 * ms}, {At: 100 * time.Hour, State: supervision.OffHook},
	} {
		s.Hook(change)
	}
	events := s.Detect(nil, slices.Concat(pause(time.Second), keys("1")))
	events = s.Flush(s.Idle(events, 101*time.Hour))
	require.Equal(t, "wink 1 answer", heard(events))
	require.Equal(t, pcm.Span{Start: 100 * ms, Duration: 250 * ms}, events[0].When())
}

type failingSource struct{ errs []error }

func (f *failingSource) Read([]float32) (int, error) {
	err := f.errs[0]
	f.errs = f.errs[1:]
	return 0, err
}

func TestDecodeYieldsWhatItHasAndThenTheError(t *testing.T) {
	broken := errors.New("unplugged")
	src := pcm.Concat(pcm.FromSamples(keys("1")), &failingSource{[]error{&pcm.GapError{Lost: time.Second}, broken}})
	var events []pipeline.Event
	var errs []error
	for ev, err := range pipeline.Decode(t.Context(), src, pipeline.DefaultConfig()) {
		if errs = append(errs, err); err == nil {
			events = append(events, ev)
		}
	}
	require.Equal(t, "1 gap", heard(events))
	require.Equal(t, []error{nil, nil, broken}, errs)
}

func TestDecodeStops(t *testing.T) {
	endless := func() pcm.Source { return pcm.Concat(pcm.FromSamples(keys("1")), pcm.Silence(1000*time.Hour)) }
	for _, err := range pipeline.Decode(t.Context(), endless(), pipeline.DefaultConfig()) {
		require.NoError(t, err)
		break
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, last = range pipeline.Decode(ctx, endless(), pipeline.DefaultConfig()) {
		cancel()
	}
	require.ErrorIs(t, last, context.Canceled)

	for _, last = range pipeline.Decode(t.Context(), endless(), with(func(c *pipeline.Config) { c.MF.MinDuration = -1 })) {
		continue
	}
	require.ErrorContains(t, last, "uration")
}

func TestMemoryDoesNotGrow(t *testing.T) {
	// A tone that never stops holds back the digits over it, a minute at a time.
	cycle := mix(sines(5*time.Second, 350, 440), slices.Concat(keys("3333"), pause(time.Second), spill("KP 77 ST")))
	s := newStream(t, with(explain))
	var events []pipeline.Event
	heapAfter := func(minutes int) int64 {
		for range minutes * 12 {
			events = s.Detect(events[:0], cycle)
			require.Less(t, s.Now()-s.Settled(), 130*time.Second)
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	early := heapAfter(3)
	require.Less(t, heapAfter(12)-early, int64(64<<10))
	runtime.KeepAlive(s)
}

// BenchmarkOverhead measures the stream's own work, with no detector running.
func BenchmarkOverhead(b *testing.B) {
	s, block := newStream(b, with(func(c *pipeline.Config) { c.Detectors = 0 })), pause(20*ms)
	for b.Loop() {
		s.Detect(nil, block)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(block)), "ns/sample")
}

func TestEveryDetectorKeepsTimeOverManyIdleSteps(t *testing.T) {
	audio := slices.Concat(pause(100*ms), spill("KP 8 ST"), keys("1"), tty("A"), tone(tones.Dial, time.Second), pause(100*ms))
	const steps, step = 1000, 500 * ms
	s := newStream(t, pipeline.DefaultConfig())
	first := s.Detect(nil, audio)
	for range steps {
		first = s.Idle(first, step)
	}
	require.Equal(t, "[KP 8 ST] 1 tty:A dial", heard(first))
	resumed := s.Now()
	require.InDelta(t, resumed, s.Settled(), float64(time.Second))

	second := s.Flush(s.Detect(nil, audio))
	require.Equal(t, heard(first), heard(second))
	for i, ev := range second {
		require.InDelta(t, first[i].When().Start+resumed, ev.When().Start, float64(5*ms), "%v", ev)
	}
}

func BenchmarkIdle(b *testing.B) {
	s := newStream(b, pipeline.DefaultConfig())
	for b.Loop() {
		s.Idle(nil, 500*ms)
	}
}
