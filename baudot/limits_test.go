package baudot

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/testvectors"
)

func TestVectors(t *testing.T) {
	for preset, config := range map[testvectors.Preset]Config{
		testvectors.Strict: StrictConfig(), testvectors.Normal: DefaultConfig(), testvectors.Relaxed: RelaxedConfig(),
	} {
		for _, c := range testvectors.For(testvectors.TTY, preset) {
			t.Run(string(preset)+"/"+c.Name, func(t *testing.T) {
				events := detectortest.Run(newDetector(t, config), c.Samples())
				require.NoError(t, c.Check(textOf(events)))
				if c.Want == "" {
					require.Empty(t, events)
				}
				for _, ev := range inPhase(events, pcm.Ended) {
					assert.Equal(t, c.Baud, ev.Baud)
				}
			})
		}
	}
}

// anySender draws a sender from within all the limits at once.
func anySender(rng *rand.Rand) keyer {
	within := func(limit float64) float64 { return limit * (2*rng.Float64() - 1) }
	k := keyer{
		markHz:   1400 * (1 + within(0.05)),
		spaceHz:  1800 * (1 + within(0.05)),
		baud:     []float64{45.45, 47.6, 50}[rng.IntN(3)] * (1 + within(0.03)),
		stopBits: []float64{1, 1.42, 1.5, 2, 3}[rng.IntN(5)],
		level:    pcm.DBm0(-25 + within(20)),
		leadIn:   []time.Duration{0, 10 * ms, 40 * ms, 150 * ms}[rng.IntN(4)],
		tail:     []time.Duration{0, 300 * ms}[rng.IntN(2)],
	}
	if rng.IntN(2) == 0 {
		k.phases = rng
	}
	return k
}

func TestEverySenderFromItsFirstCharacter(t *testing.T) {
	type line = []testvectors.Impairment
	for name, impair := range map[string]func(*keyer, *rand.Rand) line{
		"clean": func(*keyer, *rand.Rand) line { return nil },
		"0 dB SNR": func(k *keyer, rng *rand.Rand) line {
			return line{testvectors.Noise(k.level, 0, rng.Uint64()), testvectors.ULaw()}
		},
		"10 dB of twist": func(k *keyer, rng *rand.Rand) line {
			k.twistDB = float64(20*rng.IntN(2) - 10)
			return nil
		},
		"hum 30 dB louder, and DC": func(k *keyer, _ *rand.Rand) line {
			return line{testvectors.Hum(60, k.level+30), testvectors.DC(0.2)}
		},
		"clipped by 20 dB": func(k *keyer, _ *rand.Rand) line {
			k.level = -5
			return line{testvectors.Clip(-25)}
		},
	} {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, 2))
			for i := range 104 {
				k := anySender(rng)
				impairments := impair(&k, rng)
				want := string(rune('A' + i/2%26))
				codes := encode(want)[1:] // alone, with no shift
				if i%2 == 1 {
					want += " AT 42"
					codes = encode(want)
				}
				signal := slices.Concat(make([]float32, 2000+rng.IntN(hop)), k.key(codes...), silence(300*ms))
				assert.Equal(t, []string{want}, runs(hear(t, testvectors.Apply(signal, impairments...))), "%+v", k)
			}
		})
	}
}

// One wrong shift spoils many characters, so each message must meet the limit.
func TestHeavyNoise(t *testing.T) {
	for seed := range uint64(5) {
		c := testvectors.InNoise(testvectors.TTY, -7, 600, seed+1)
		assert.LessOrEqual(t, c.Errors(textOf(hear(t, c.Samples()))), 6, "seed %d", seed)
	}
}

// Each of these passes from near 1800 Hz to near 1400 Hz, as a character does.
func TestLookalikes(t *testing.T) {
	sounds := map[string][]float32{
		"a long space":        slices.Concat(tone(380*ms, 1776.7), tone(274*ms, 1370.6)),
		"notes with octaves":  slices.Concat(tone(66*ms, 1760, 2), tone(300*ms, 1397, 2)),
		"harmonics of 200 Hz": slices.Concat(tone(66*ms, 200, 2, 3, 4, 9), tone(300*ms, 200, 2, 3, 4, 7)),
		"MF 9 then MF 7":      slices.Concat(tone(66*ms, 1700, 15.0/17), tone(120*ms, 1300, 15.0/13)),
		"a whistled slur": oscillate(400*ms, func(s float64) float64 {
			return 1600 - 200*math.Tanh((s-0.066)/0.01)
		}),
	}
	for _, rate := range []float64{3, 6.5, 7.6, 11.4, 15, 22.7} {
		sounds[fmt.Sprintf("a warble at %g Hz", rate)] = oscillate(3*time.Second, func(s float64) float64 {
			return 1600 + 220*math.Cos(2*math.Pi*rate*s)
		})
	}
	for name, sound := range sounds {
		assert.Empty(t, hear(t, slices.Concat(silence(time.Second), sound)), name)
	}
}

// A slow sweep lingers near each tone, and its fly-back is a jump between them.
func TestSawtoothSirensInNoise(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 150 {
		lowHz, highHz, rate := 1380+90*rng.Float64(), 1710+70*rng.Float64(), 1.2+1.3*rng.Float64()
		siren := oscillate(2*time.Second, func(s float64) float64 { return lowHz + (highHz-lowHz)*math.Mod(rate*s, 1) })
		snrDB := 8 + 20*rng.Float64()
		siren = testvectors.Apply(siren, testvectors.Noise(testvectors.ActiveLevel(siren), snrDB, 1))
		assert.Empty(t, textOf(hear(t, siren)), "%.0f to %.0f Hz, %.1f a second, %.0f dB", lowHz, highHz, rate, snrDB)
	}
}

func TestRecorderWarningInNoise(t *testing.T) {
	beeps := slices.Repeat(slices.Concat(silence(3500*ms), tone(200*ms, 1400)), 20)
	for _, snrDB := range []float64{-7, 0, 10} {
		assert.Empty(t, hear(t, testvectors.Apply(beeps, testvectors.Noise(-20, snrDB, 1))), "%g dB", snrDB)
	}
}

func TestRecordings(t *testing.T) {
	want := map[string][]string{
		"tty-hardware.wav":   {"TEST134"},
		"tty-alphabet.wav":   {"ABCDEFGHIJKLMNOPQRSTUVWXYZ"},
		"tty-digits-44k.wav": {"0123456789"},
	}
	paths, err := filepath.Glob(filepath.Join(fixture.Recording(t, "audio"), "*"))
	require.NoError(t, err)
	require.Greater(t, len(paths), len(want))
	for _, path := range paths {
		events := hear(t, fixture.Load(t, path))
		assert.Equal(t, want[filepath.Base(path)], runs(events), path)
		for _, ev := range events {
			assert.Empty(t, ev.Doubt, path)
		}
	}
}

// prompts returns some minutes of speech from Debian's asterisk-core-sounds-en-wav.
func prompts(tb testing.TB) []float32 {
	tb.Helper()
	var speech []float32
	for _, path := range fixture.Prompts(tb, "en_US_f_Allison/demo-*") {
		speech = append(speech, fixture.Load(tb, path)...)
	}
	return speech
}

func TestBetweenStretchesOfSpeech(t *testing.T) {
	speech, rng := prompts(t), rand.New(rand.NewPCG(3, 4))
	stretch := func() []float32 { return speech[rng.IntN(len(speech)-3*pcm.Rate):][:3*pcm.Rate] }
	for range 100 {
		k := anySender(rng)
		events := hear(t, slices.Concat(stretch(), k.key(encode("HELP 42")[1:]...), stretch()))
		assert.Equal(t, []string{"HELP 42"}, runs(events), "%+v", k)
	}
}

func BenchmarkDetect(b *testing.B) {
	for name, signal := range map[string]func(testing.TB) []float32{
		"speech": prompts,
		"text":   func(testing.TB) []float32 { return testvectors.InNoise(testvectors.TTY, 30, 300, 1).Samples() },
	} {
		b.Run(name, func(b *testing.B) {
			samples, d := signal(b), newDetector(b, DefaultConfig())
			var events []Event
			for b.Loop() {
				for block := range slices.Chunk(samples, 160) {
					events = d.Detect(events[:0], block)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(samples)), "ns/sample")
		})
	}
}
