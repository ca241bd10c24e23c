package pipeline_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

const ms = time.Millisecond

func TestMain(m *testing.M) { fixture.Seeded(m) }

// sines returns tones at −13 dBm0 each, or silence if there are none.
func sines(d time.Duration, freqHz ...float64) []float32 {
	samples := make([]float32, pcm.Samples(d))
	for i := range samples {
		for _, hz := range freqHz {
			samples[i] += float32(0.156 * math.Sin(2*math.Pi*hz*float64(i)/pcm.Rate))
		}
	}
	return samples
}

func pause(d time.Duration) []float32 { return sines(d) }

// pair returns a pulse with the usual pause after it.
func pair(lowHz, highHz float64) []float32 {
	return append(sines(62*ms, lowHz, highHz), pause(62*ms)...)
}

// must returns all the audio of a generator.
func must[S pcm.Source](src S, err error) []float32 {
	if err != nil {
		panic(err)
	}
	samples, err := pcm.ReadAll(src)
	if err != nil {
		panic(err)
	}
	return samples
}

func spill(text string) []float32 {
	signals, _ := mf.Parse(text)
	cfg := mf.DefaultGeneratorConfig()
	cfg.Level = -13
	return must(mf.NewGenerator(signals, cfg))
}

func keys(text string) []float32 { return must(dtmf.NewGenerator(text, dtmf.DefaultGeneratorConfig())) }

func tty(text string) []float32 {
	return must(baudot.NewGenerator(text, baudot.DefaultGeneratorConfig()))
}

func tone(name string, d time.Duration) []float32 {
	t, _ := tones.Lookup(name)
	return must(tones.NewGenerator(t, tones.GeneratorConfig{Duration: d}))
}

func newStream(tb testing.TB, cfg pipeline.Config) *pipeline.Stream {
	tb.Helper()
	s, err := pipeline.NewStream(cfg)
	require.NoError(tb, err)
	return s
}

func run(tb testing.TB, cfg pipeline.Config, samples []float32) []pipeline.Event {
	tb.Helper()
	return detectortest.Run(newStream(tb, cfg), samples)
}

func name(event pipeline.Event) string {
	if pipeline.PhaseOf(event) == pcm.Rejected {
		return "miss"
	}
	switch ev := event.(type) {
	case mf.Event:
		return "mf:" + ev.Signal.String()
	case mf.Spill:
		if ev.Doubt != "" {
			return "[" + ev.Signals.String() + "]?"
		}
		return "[" + ev.Signals.String() + "]"
	case dtmf.Run:
		if ev.Doubt != "" {
			return "<" + ev.Keys + ">?"
		}
		return "<" + ev.Keys + ">"
	case dtmf.Event:
		return ev.Key.String()
	case tones.Event:
		return ev.Name
	case baudot.Event:
		return "tty:" + ev.Text
	case supervision.Event:
		return ev.Kind.String()
	case pipeline.Gap:
		return "gap"
	}
	return event.String()
}

// heard names the finished events, without the pulses of spills.
func heard(events []pipeline.Event) string {
	var names []string
	for _, ev := range events {
		phase := pipeline.PhaseOf(ev)
		if _, pulse := ev.(mf.Event); phase == pcm.Rejected || phase == pcm.Ended && !pulse {
			names = append(names, name(ev))
		}
	}
	return strings.Join(names, " ")
}

func with(change func(*pipeline.Config)) pipeline.Config {
	cfg := pipeline.DefaultConfig()
	change(&cfg)
	return cfg
}

func live(cfg *pipeline.Config)    { cfg.Live = true }
func explain(cfg *pipeline.Config) { cfg.Explain = true }
func sf(cfg *pipeline.Config)      { cfg.Hook.SF = new(supervision.DefaultSFConfig()) }
