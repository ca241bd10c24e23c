package tones_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	tv "github.com/trunktone/trunktone/testvectors"
	"github.com/trunktone/trunktone/tones"
)

var (
	dial    = on(2000, 0, 350, 440)
	busy    = times(3, on(500, 500, 480, 620))
	reorder = times(5, on(250, 250, 480, 620))
	recall  = append(times(3, on(100, 100, 350, 440)), on(1500, 0, 350, 440)...)
)

func TestContract(t *testing.T) {
	signal := play(quiet(200), recall, quiet(300), reorder, sit(913.8, 274, 1370.6, 274), quiet(300),
		on(1000, 300, 440, 480), on(500, 300, 362, 455))
	for _, explain := range []bool{false, true} {
		cfg := tones.DefaultConfig()
		cfg.Explain = explain
		require.NoError(t, detectortest.Check(detectortest.Subject[tones.Event]{
			New:    func() detectortest.Detector[tones.Event] { return newDetector(t, cfg) },
			Signal: signal,
			Name:   func(e tones.Event) string { return e.Name + e.Kind + e.Phase.String() },
		}))
	}
}

// A heard is an expected event, with its edges in milliseconds.
type heard struct {
	name       string
	start, end float64
}

func requireHeard(t *testing.T, events []tones.Event, want ...heard) {
	t.Helper()
	require.Len(t, events, len(want), "%v", events)
	for i, w := range want {
		require.Equal(t, w.name, events[i].Name, "%v", events)
		require.InDelta(t, w.start, millis(events[i].Start), 10, "%v", events)
		require.InDelta(t, w.end, millis(events[i].End()), 10, "%v", events)
	}
}

func TestScenes(t *testing.T) {
	join := slices.Concat[[]piece]
	for name, scene := range map[string]struct {
		pieces []piece
		want   []heard
	}{
		"part of one ring":       {on(350, 0, 440, 480), []heard{{"ringback", 0, 350}}},
		"ringback answered":      {join(on(700, 4000, 440, 480), on(2000, 4000, 440, 480), on(300, 900, 440, 480)), []heard{{"ringback", 0, 11000}}},
		"two parts of rings":     {join(on(600, 4000, 440, 480), on(500, 0, 440, 480)), []heard{{"ringback", 0, 5100}}},
		"busy cut at both ends":  {join(on(240, 500, 480, 620), busy, on(260, 0, 480, 620)), []heard{{"busy", 0, 4000}}},
		"short dial tone":        {join(quiet(100), on(300, 500, 350, 440)), []heard{{"dial", 100, 400}}},
		"recall cut at start":    {join(on(100, 100, 350, 440), dial), []heard{{"recall-dial", 0, 2200}}},
		"recall stopped early":   {join(quiet(100), recall[:3], on(300, 500, 350, 440)), []heard{{"recall-dial", 100, 1000}}},
		"dial into ringback":     {join(dial, on(2000, 500, 440, 480)), []heard{{"dial", 0, 2000}, {"ringback", 2000, 4000}}},
		"dial into reorder":      {join(dial, reorder), []heard{{"dial", 0, 2000}, {"reorder", 2000, 4250}}},
		"dial, then recall":      {join(dial, quiet(200), recall), []heard{{"dial", 0, 2000}, {"recall-dial", 2200, 4300}}},
		"dial twice":             {join(on(800, 700, 350, 440), dial), []heard{{"dial", 0, 800}, {"dial", 1500, 3500}}},
		"ringback into busy":     {join(on(2000, 0, 440, 480), busy), []heard{{"ringback", 0, 2000}, {"busy", 2000, 4500}}},
		"busy into reorder":      {join(busy, reorder), []heard{{"busy", 0, 2500}, {"reorder", 3000, 5250}}},
		"reorder into busy":      {join(reorder, busy), []heard{{"reorder", 0, 2250}, {"busy", 2500, 5000}}},
		"high tone into ring":    {join(on(1500, 0, 480), on(2000, 0, 440, 480)), []heard{{"high-tone", 0, 1500}, {"ringback", 1500, 3500}}},
		"ring into high tone":    {join(on(2000, 0, 440, 480), on(1000, 0, 480)), []heard{{"ringback", 0, 2000}, {"high-tone", 2000, 3000}}},
		"SIT into reorder":       {join(sit(913.8, 274, 1428.5, 380), reorder), []heard{{"sit", 0, 1034}, {"reorder", 1034, 3284}}},
		"SIT twice":              {times(2, join(sit(913.8, 274, 1370.6, 274), quiet(72))), []heard{{"sit", 0, 928}, {"sit", 1000, 1928}}},
		"SIT cut at start":       {sit(913.8, 150, 1370.6, 274), []heard{{"sit", 0, 804}}},
		"SIT cut at end":         {sit(913.8, 274, 1370.6, 274)[:2], []heard{{"sit", 0, 548}}},
		"two call-waiting beeps": {times(2, on(300, 9700, 440)), []heard{{"call-waiting", 0, 300}, {"call-waiting", 10000, 10300}}},
		"recorder at its limits": {join(on(160, 11840, 1265), on(240, 17760, 1265), on(200, 0, 1265)), []heard{{"recorder-warning", 0, 30200}}},
		"recorder around busy": {join(on(200, 1800, 1400), busy, quiet(10000), on(200, 0, 1400)),
			[]heard{{"recorder-warning", 0, 15200}, {"busy", 2000, 4500}}},
		"slow busy":         {times(4, on(750, 750, 480, 620)), []heard{{"unknown", 0, 5250}}},
		"75 ipm":            {times(5, on(400, 400, 480, 620)), []heard{{"unknown", 0, 3600}}},
		"uneven busy":       {times(4, on(500, 1500, 480, 620)), []heard{{"unknown", 0, 6500}}},
		"steady busy":       {on(4000, 0, 480, 620), []heard{{"unknown", 0, 4000}}},
		"steady ringback":   {on(5000, 0, 440, 480), []heard{{"unknown", 0, 5000}}},
		"double ring":       {times(3, join(on(400, 200, 440, 480), on(400, 2000, 440, 480))), []heard{{"unknown", 0, 7000}}},
		"even ringback":     {times(4, on(1000, 1000, 440, 480)), []heard{{"unknown", 0, 7000}}},
		"pulsed dial":       {times(5, on(500, 500, 350, 440)), []heard{{"unknown", 0, 4500}}},
		"endless stutter":   {times(20, on(100, 100, 350, 440)), []heard{{"unknown", 0, 3900}}},
		"60 ipm high tone":  {times(4, on(500, 500, 480)), []heard{{"unknown", 0, 3500}}},
		"unknown into busy": {join(times(4, on(750, 750, 480, 620)), busy), []heard{{"unknown", 0, 5250}, {"busy", 6000, 8500}}},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(*trials) {
				requireHeard(t, hear(t, sender{seed: seed}.play(scene.pieces)), scene.want...)
			}
		})
	}
}

func TestUnknownCadenceIsMeasured(t *testing.T) {
	events := hear(t, play(times(5, on(700, 300, 480, 620))))
	require.Equal(t, []string{"unknown"}, names(events))
	assert.InDelta(t, 700, millis(events[0].On), 5)
	assert.InDelta(t, 300, millis(events[0].Off), 5)
	assert.InDelta(t, 60, events[0].IPM, 0.5)
	assert.InDeltaSlice(t, []float64{480, 620}, events[0].FreqHz, 0.5)
}

func TestOneBurstIsNamedWithDoubt(t *testing.T) {
	for name, pieces := range map[string][]piece{
		"busy": on(500, 100, 480, 620), "reorder": on(250, 100, 480, 620),
		"high-tone": on(230, 100, 480), "recorder-warning": on(200, 100, 1400),
	} {
		events := hear(t, play(quiet(100), pieces))
		require.Equal(t, []string{name}, names(events))
		assert.NotEmpty(t, events[0].Doubt, name)
		assert.Zero(t, events[0].IPM, name)
	}
}

func TestDigitsOverDialTone(t *testing.T) {
	for _, low := range []float64{697, 770, 852, 941} {
		tone := play(quiet(200), on(1500, 1000, 350, 440))
		for _, at := range []float64{300, 900, 1700} {
			digits := sender{level: -7}.play(quiet(at), times(3, on(90, 70, low, 1336)))
			requireHeard(t, hear(t, mix(tone, digits)), heard{"dial", 200, 1700})
		}
	}
}

func TestGainStepInsideATone(t *testing.T) {
	for _, level := range []pcm.DBm0{-32, -8} {
		x := append(play(dial), sender{level: level}.play(dial)...)
		requireHeard(t, hear(t, x), heard{"dial", 0, 4000})
	}
}

func TestAnnouncedInTimeForALiveLine(t *testing.T) {
	for _, c := range []struct {
		name   string
		pieces []piece
		within time.Duration
	}{
		{"dial", dial, 500 * ms},
		{"recall-dial", recall, 650 * ms},
		{"ringback", on(2000, 0, 440, 480), 950 * ms},
		{"busy", busy, 1200 * ms},
		{"reorder", reorder, 700 * ms},
		{"high-tone", times(5, on(250, 250, 480)), 900 * ms},
	} {
		for _, lead := range []float64{200, 213, 227} {
			x := play(quiet(lead), c.pieces)
			events := newDetector(t, tones.DefaultConfig()).Detect(nil, x[:int(lead)*8+int(pcm.Samples(c.within))])
			require.Equal(t, []string{c.name}, names(only(pcm.Began, events)))
			assert.InDelta(t, lead, millis(events[0].Start), 10, c.name)
		}
	}
}

func TestOneToneEndsBeforeTheNextBegins(t *testing.T) {
	events := newDetector(t, tones.DefaultConfig()).Detect(nil, play(on(2000, 100, 440, 480), busy))
	require.Equal(t, []string{"ringback", "ringback", "busy"}, names(events))
}

func TestLongRunsComeInParts(t *testing.T) {
	for name, pieces := range map[string][]piece{
		"dial": on(130_000, 0, 350, 440), "busy": times(130, on(500, 500, 480, 620)), "ringback": times(22, on(2000, 4000, 440, 480)),
	} {
		events := hear(t, play(pieces))
		require.Equal(t, []string{name, name, name}, names(events))
		for i, e := range events {
			assert.Equal(t, i > 0, e.Continued)
			assert.InDelta(t, 60_000*i, millis(e.Start), 10)
			if i > 0 {
				assert.Equal(t, events[i-1].End(), e.Start)
			}
		}
	}
}

func TestSkip(t *testing.T) {
	skipping := func(x []float32, at, lost time.Duration) []tones.Event {
		d := newDetector(t, tones.DefaultConfig())
		events := d.Skip(d.Detect(nil, x[:pcm.Samples(at)]), lost)
		return only(pcm.Ended, d.Flush(d.Detect(events, x[pcm.Samples(at+lost):])))
	}
	requireHeard(t, skipping(play(dial), 700*ms, 20*ms), heard{"dial", 0, 2000})
	requireHeard(t, skipping(play(dial), 1400*ms, 100*ms), heard{"dial", 0, 2000})
	requireHeard(t, skipping(play(busy), 1205*ms, 40*ms), heard{"busy", 0, 2500})
	requireHeard(t, skipping(play(times(2, on(2000, 4000, 440, 480))), 3000*ms, 1000*ms), heard{"ringback", 0, 8000})
	requireHeard(t, skipping(play(dial, dial), 1500*ms, 1000*ms), heard{"dial", 0, 1500}, heard{"dial", 2500, 4000})
}

func TestRandomPacketLoss(t *testing.T) {
	for _, s := range specimens {
		for seed := range uint64(*trials) {
			events := hear(t, tv.Apply(play(quiet(307), s.pieces), tv.LostPackets(0.03, seed+uint64(len(s.label)))))
			assert.Equal(t, []string{s.name}, names(events), "%s, seed %d: %v", s.label, seed, events)
		}
	}
}

func TestExplain(t *testing.T) {
	cfg := tones.DefaultConfig()
	cfg.Explain = true
	for reason, x := range map[string][]float32{
		"dial, but 5.0 % off frequency; the limit is 3.5":            sender{pitch: 0.05}.play(dial),
		"dial, but 3.0 % off frequency; the limit is 2.0":            sender{spread: 0.03}.play(dial),
		"milliwatt, but 9.6 % off frequency":                         play(quiet(100), on(500, 100, 1100)),
		"call-waiting, but 3.4 % off frequency":                      play(quiet(100), on(1500, 100, 425)),
		"sit, but 16.7 % off frequency":                              play(quiet(100), on(3000, 100, 2100)),
		"milliwatt, but 1000 ms of 999 Hz at -18 dBm0 may be a beep": sender{level: -18}.play(quiet(100), on(1000, 100, 999)),
		"dial, but at -53.0 dBm0; needs -48":                         sender{level: -53}.play(dial),
		"dial, but its tones differ by 17.0 dB; the limit is 15":     sender{twistDB: 17}.play(dial),
		"dial, but 800 Hz sounds with it":                            play(on(2000, 0, 350, 440, 800)),
		"call-waiting, but a burst of 600 ms at 440 Hz fits no":      play(quiet(100), on(600, 100, 440)),
		"recorder-warning, but it runs into another sound":           play(quiet(100), on(200, 0, 1400), on(60, 100, 1800)),
	} {
		events := detectortest.Run(newDetector(t, cfg), x)
		if assert.Len(t, events, 1, reason) {
			assert.Equal(t, pcm.Rejected, events[0].Phase)
			assert.Contains(t, events[0].Reason, "looks like "+reason)
		}
		assert.Empty(t, detectortest.Run(newDetector(t, tones.DefaultConfig()), x), reason)
	}
}

func TestPresets(t *testing.T) {
	for _, c := range []struct {
		sender
		strict, normal, relaxed int
	}{
		{sender{}, 1, 1, 1},
		{sender{level: -42}, 0, 1, 1},
		{sender{level: -54}, 0, 0, 1},
		{sender{pitch: 0.018}, 0, 1, 1},
		{sender{pitch: -0.03}, 0, 1, 1},
		{sender{pitch: -0.05}, 0, 0, 1},
		{sender{spread: -0.03}, 0, 0, 1},
		{sender{twistDB: 8}, 0, 1, 1},
		{sender{twistDB: 14}, 0, 1, 1},
		{sender{twistDB: 19}, 0, 0, 1},
	} {
		x := c.play(busy)
		assert.Len(t, hearWith(t, tones.StrictConfig(), x), c.strict, "%+v", c)
		assert.Len(t, hearWith(t, tones.DefaultConfig(), x), c.normal, "%+v", c)
		assert.Len(t, hearWith(t, tones.RelaxedConfig(), x), c.relaxed, "%+v", c)
	}
}

// Whatever follows whatever, events pair up and keep to the settled time.
func TestAnySequenceKeepsThePromises(t *testing.T) {
	sounds := [][]float64{{350, 440}, {440, 480}, {480, 620}, {480, 600, 720}, {480}, {440}, {1004}, {913.8}, {1370.6}, {1776.7}, {1400}}
	lengths := []float64{0, 0, 30, 100, 100, 200, 250, 274, 380, 500, 500, 1000, 2000, 3000}
	cfg := tones.DefaultConfig()
	cfg.Explain = true
	rapid.Check(t, func(r *rapid.T) {
		d, err := tones.NewDetector(cfg)
		require.NoError(r, err)
		open, settled := map[time.Duration]int{}, time.Duration(0)
		check := func(events []tones.Event) {
			for _, e := range events {
				require.GreaterOrEqual(r, e.Start, settled, "%v", e)
				require.GreaterOrEqual(r, e.Duration, time.Duration(0), "%v", e)
				require.False(r, math.IsNaN(e.IPM+float64(e.Level)) || math.IsInf(e.IPM, 0), "%v", e)
				if e.Phase == pcm.Began {
					open[e.Start]++
				} else if e.Phase == pcm.Ended && !e.Continued {
					open[e.Start]--
					require.Zero(r, open[e.Start], "%v", e)
				}
			}
			settled = d.Settled()
		}
		for range rapid.IntRange(1, 8).Draw(r, "groups") {
			pieces := on(rapid.SampledFrom(lengths).Draw(r, "on"), rapid.SampledFrom(lengths).Draw(r, "off"), rapid.SampledFrom(sounds).Draw(r, "hz")...)
			s := sender{level: pcm.DBm0(rapid.SampledFrom([]int{-20, -20, -10, -30}).Draw(r, "level"))}
			for block := range slices.Chunk(s.play(times(rapid.IntRange(1, 3).Draw(r, "times"), pieces)), 160) {
				check(d.Detect(nil, block))
			}
			check(d.Skip(nil, rapid.SampledFrom([]time.Duration{0, 0, 0, 20 * ms, 150 * ms, time.Second}).Draw(r, "lost")))
		}
		check(d.Flush(nil))
		for start, count := range open {
			require.Zero(r, count, "the tone at %v never ended", start)
		}
	})
}
