package tones_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	tv "github.com/trunktone/trunktone/testvectors"
	"github.com/trunktone/trunktone/tones"
)

// A tape is a worn announcement machine.
type tape struct {
	speed            float64 // its error, as a fraction
	wow, wowHz       float64 // the peak swing in speed, and its rate
	swingDB, swingHz float64 // the swing in level from peak to trough, and its rate
	phase            [2]float64
}

func randomTape(rng *rand.Rand, swingDB float64) tape {
	between := func(low, high float64) float64 { return low + (high-low)*rng.Float64() }
	return tape{
		between(-0.03, 0.03), between(0.003, 0.01), between(0.5, 10), swingDB, between(0.5, 5),
		[2]float64{rng.Float64(), rng.Float64()},
	}
}

func (m tape) play(pieces ...[]piece) (out []float32) {
	var at, from float64 // on the tape, in seconds
	for _, p := range slices.Concat(pieces...) {
		for at < from+(p.on+p.off)/1000 {
			t := float64(len(out)) / 8000
			var sum float64
			for _, hz := range p.hz {
				if at < from+p.on/1000 {
					sum += math.Sin(2 * math.Pi * hz * at)
				}
			}
			level := -20 - m.swingDB/2*(1+math.Sin(2*math.Pi*(m.swingHz*t+m.phase[0])))
			out = append(out, float32(sum*pcm.DBm0(level).Amplitude()))
			at += (1 + m.speed + m.wow*math.Sin(2*math.Pi*(m.wowHz*t+m.phase[1]))) / 8000
		}
		from = at
	}
	return out
}

func specimensNamed(names ...string) []specimen {
	return slices.DeleteFunc(slices.Clone(specimens), func(s specimen) bool {
		return !slices.Contains(names, s.name) || slices.Contains(s.pieces[0].hz, 600)
	})
}

// labels returns the name and kind of each event.
func labels(events []tones.Event) (labels []string) {
	for _, e := range events {
		labels = append(labels, e.Name+e.Kind)
	}
	return labels
}

func TestSITsFromWornTapes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	announcement := voice(1, swing(190, 25, 2), swing(0.5, 0.4, 3), 1.2, 0.8, 0.5, 0.5, 0.2, 0.2, 0.3, 0.3, 0.2)[2400:]
	var missed, all int
	for _, s := range specimensNamed("sit") {
		for trial := range 12 * *trials {
			m := randomTape(rng, []float64{0, 8, 15}[trial%3])
			x := noise(20)(append(m.play(quiet(200+20*rng.Float64()), s.pieces), announcement...), uint64(trial))
			got := labels(hear(t, x))
			if all++; got == nil && m.swingDB == 15 {
				missed++ // a whole segment can lie in a trough, near the noise
				continue
			}
			assert.Equal(t, []string{s.name + s.kind}, got, "%s, %+.3v", s.label, m)
		}
	}
	t.Logf("%d of %d missed", missed, all)
	assert.LessOrEqual(t, missed, all/50)
}

func TestChordsFromWornTapes(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, s := range specimensNamed("dial", "ringback", "busy", "reorder") {
		for trial := range 4 * *trials {
			m := randomTape(rng, []float64{0, 4}[trial%2])
			x := noise(20)(m.play(quiet(200+20*rng.Float64()), s.pieces, quiet(300)), uint64(trial))
			assert.Equal(t, []string{s.name}, labels(hear(t, x)), "%s, %+.3v", s.label, m)
		}
	}
}

func TestStrictRefusesWornTapes(t *testing.T) {
	x := tape{wow: 0.005, wowHz: 5}.play(quiet(200), sit(913.8, 274, 1370.6, 274), quiet(300), busy)
	assert.Equal(t, []string{"sit", "busy"}, names(hear(t, x)))
	assert.Empty(t, hearWith(t, tones.StrictConfig(), x))

	cfg := tones.StrictConfig()
	cfg.Explain = true
	events := detectortest.Run(newDetector(t, cfg), x)
	require.NotEmpty(t, events)
	assert.Contains(t, events[0].Reason, "looks like sit, but its frequency wanders")
}

func TestTiltedTones(t *testing.T) {
	for _, s := range specimensNamed("dial", "recall-dial", "ringback", "busy", "reorder") {
		for i, twistDB := range []float64{-15, -13, -11, 11, 13, 15} {
			for trial := range *trials {
				l := line{sender: sender{twistDB: twistDB, pitch: 0.01 * float64(trial%5-2)}, spoil: noise(20), edgeMs: 15}
				assert.NoError(t, l.try(t, s, uint64(i+6*trial)), "%s with %g dB", s.label, twistDB)
			}
		}
	}
}

func TestBeepsAreNoMilliwatt(t *testing.T) {
	for _, hz := range []float64{985, 999, 1000, 1004, 1020} {
		for _, length := range []float64{150, 400, 750, 1000, 1500} {
			for _, level := range []pcm.DBm0{0, -10, -18, -35} {
				var want []string
				if hz == 1004 && level == 0 && length >= 750 {
					want = []string{"milliwatt"}
				}
				assert.Equal(t, want, names(hear(t, sender{level: level - 0.1}.play(quiet(300), on(length, 300, hz)))), "%g Hz for %g ms at %g dBm0", hz, length, level)
			}
		}
	}
}

func TestFieldRecordings(t *testing.T) {
	for name, want := range map[string]string{"dial-tone-tilted.mp3": "dial", "sit-worn-tape.wav": "situnknown"} {
		assert.Equal(t, []string{want}, labels(hear(t, fixture.Load(t, fixture.Case(t, "field/"+name)))), name)
	}
}

// With -v, TestRealLines logs how many tones are read on each line. On every line,
// a tone that is not read is missed or unknown, and never surely given another's name.
func TestRealLines(t *testing.T) {
	leastPercent := map[string]int{"noise-0db": 0, "noise-4db": 0, "tape-slow": 30, "room": 70, "echo": 85, "packets-burst": 85, "opus": 75}
	for _, l := range tv.Lines() {
		if l.NeedsSpeech {
			continue
		}
		var right, misnamed, all int
		for _, s := range specimensNamed("dial", "ringback", "busy", "reorder", "sit") {
			for trial := range uint64(*trials) {
				x, err := l.Carry(sender{level: -16, seed: trial}.play(quiet(300+float64(7*trial)), s.pieces, quiet(400)), nil, uint64(all))
				require.NoError(t, err)
				events := hear(t, x)
				if all++; slices.Equal(labels(events), []string{s.name + s.kind}) {
					right++
				} else if slices.ContainsFunc(events, func(e tones.Event) bool { return e.Name != s.name && e.Name != tones.Unknown && e.Doubt == "" }) {
					misnamed++
				}
			}
		}
		t.Logf("%s: %d of %d read, %d misnamed", l.Name, right, all, misnamed)
		least, listed := leastPercent[l.Name]
		if !listed {
			least = 90
		}
		assert.GreaterOrEqual(t, 100*right/all, least, l.Name)
		assert.Zero(t, misnamed, l.Name)
	}
}
