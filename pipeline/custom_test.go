package pipeline_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/tones"
)

func faxCall() []float32 {
	calling := slices.Concat(sines(500*ms, 1100), pause(3*time.Second))
	return slices.Concat(sines(100*ms, 852, 1477), pause(900*ms), calling, calling, sines(500*ms, 1100, 1700), pause(100*ms))
}

func TestTheExampleKeepsTheContract(t *testing.T) {
	require.NoError(t, detectortest.Check(detectortest.Subject[pipeline.Event]{
		New:    func() detectortest.Detector[pipeline.Event] { return &faxDetector{} },
		Signal: faxCall(),
	}))
}

// A beep is an event of a user's with a phase and frequencies.
type beep struct {
	pcm.Span
	pcm.Phase
	hz float64
}

func (b beep) String() string         { return "beep" }
func (b beep) Frequencies() []float64 { return []float64{b.hz} }

// A script is a detector that gives each of its events once the audio has passed it.
type script struct {
	events []pipeline.Event
	now    time.Duration
}

func (d *script) Detect(dst []pipeline.Event, samples []float32) []pipeline.Event {
	return d.Skip(dst, pcm.Duration(int64(len(samples))))
}

func (d *script) Skip(dst []pipeline.Event, lost time.Duration) []pipeline.Event {
	for d.now += lost; len(d.events) > 0 && d.events[0].When().End() < d.now; d.events = d.events[1:] {
		dst = append(dst, d.events[0])
	}
	return dst
}

func (d *script) Flush(dst []pipeline.Event) []pipeline.Event { return dst }

func (d *script) Settled() time.Duration {
	if len(d.events) > 0 {
		return min(d.now, d.events[0].When().Start)
	}
	return d.now
}

func scripted(cfg pipeline.Config, events ...pipeline.Event) pipeline.Config {
	cfg.Custom = append(cfg.Custom, func() pipeline.Detector { return &script{events: events} })
	return cfg
}

func span(start, length time.Duration) pcm.Span { return pcm.Span{Start: start, Duration: length} }

func TestAUsersAnnouncementsComeOnlyWhenLive(t *testing.T) {
	began, ended := beep{span(0, 50*ms), pcm.Began, 500}, beep{span(0, 200*ms), pcm.Ended, 500}
	require.Equal(t, []pipeline.Event{ended}, run(t, scripted(pipeline.DefaultConfig(), began, ended), pause(time.Second)))
	require.Equal(t, []pipeline.Event{began, ended}, run(t, scripted(with(live), began, ended), pause(time.Second)))
}

type click struct{ pcm.Span }

func (click) String() string { return "click" }

func TestAUsersSoundsAreWeighedLikeTheRest(t *testing.T) {
	second, key := span(0, time.Second), slices.Concat(sines(time.Second, 697, 1209), pause(time.Second))
	oddCadence := slices.Repeat(slices.Concat(sines(900*ms, 480, 620), pause(150*ms)), 5)
	var everyBurst []pipeline.Event
	for i := range time.Duration(5) {
		everyBurst = append(everyBurst, twoTones{span(i*1050*ms, 900*ms)})
	}
	for title, c := range map[string]struct {
		audio  []float32
		events []pipeline.Event
		want   string
	}{
		"a part of a key":             {key, []pipeline.Event{beep{second, pcm.Ended, 697}}, "1"},
		"a near miss in a key":        {key, []pipeline.Event{beep{second, pcm.Rejected, 697}}, "1"},
		"another tone beside a key":   {key, []pipeline.Event{beep{second, pcm.Ended, 2100}}, "1 beep"},
		"no Sound":                    {key, []pipeline.Event{click{second}}, "1 click"},
		"a part of text":              {tty("HELLO"), []pipeline.Event{beep{span(0, 150*ms), pcm.Ended, 1400}}, "tty:HELLO"},
		"a part of a named tone":      {tone(tones.Dial, 2*time.Second), []pipeline.Event{beep{second, pcm.Ended, 440}}, "dial"},
		"an unknown tone, unnamed":    {oddCadence, nil, "unknown"},
		"an unknown tone, named":      {oddCadence, everyBurst, "two two two two two"},
		"a recorder warning, unnamed": {tone(tones.RecorderWarning, 16*time.Second), nil, "recorder-warning"},
		"a recorder warning, named": {tone(tones.RecorderWarning, 16*time.Second),
			[]pipeline.Event{beep{span(0, 200*ms), pcm.Ended, 1400}, beep{span(15*time.Second, 200*ms), pcm.Ended, 1400}}, "beep beep"},
	} {
		got := heard(run(t, scripted(with(explain), c.events...), c.audio))
		require.ElementsMatch(t, strings.Fields(c.want), strings.Fields(got), title)
	}
}

type twoTones struct{ pcm.Span }

func (twoTones) String() string         { return "two" }
func (twoTones) Frequencies() []float64 { return []float64{480, 620} }

func TestAnAdaptedReceiverIsLikeTheBuiltInOne(t *testing.T) {
	// The 7 is nearer to DTMF 3, so only the spill around it can name it.
	audio := slices.Concat(spill("KP 1"), pair(700*0.985, 1500*0.985), spill("1 ST"), keys("3"))
	for _, cfg := range []pipeline.Config{pipeline.StrictConfig(), with(live)} {
		want := run(t, cfg, audio)
		require.Equal(t, "[KP 171 ST] 3", heard(want))

		cfg.Custom = append(cfg.Custom, func() pipeline.Detector {
			d, _ := mf.NewDetector(cfg.MF)
			return pipeline.Adapt(d)
		})
		_, err := pipeline.NewStream(cfg)
		require.ErrorContains(t, err, "count twice")
		cfg.Detectors &^= pipeline.MF
		require.ElementsMatch(t, want, run(t, cfg, audio))
	}
}

type wrapper struct{ pipeline.Event }

func (w wrapper) Unwrap() pipeline.Event { return w.Event }

func TestPhaseOfSeesThroughWrappers(t *testing.T) {
	require.Equal(t, pcm.Began, pipeline.PhaseOf(wrapper{wrapper{mf.Event{Phase: pcm.Began}}}))
	require.Equal(t, pcm.Ended, pipeline.PhaseOf(wrapper{click{}}))
	require.Equal(t, pcm.Ended, pipeline.PhaseOf(wrapper{}))
}
