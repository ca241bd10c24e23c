package pipeline_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/testvectors"
)

// These tests are of the second look. Their senders share no code with the generators.

const number = "3125550142"

// A sender makes keys or MF signals. Its zero value is nominal.
type sender struct {
	speedError, twistDB float64
	// timing returns the length of a signal, and of the pause after it.
	timing func(index int) (on, off time.Duration)
	// gainDB returns the gain at a time from the start of a signal.
	gainDB func(index int, t time.Duration) float64
}

func steady(on, off time.Duration) func(int) (time.Duration, time.Duration) {
	return func(int) (time.Duration, time.Duration) { return on, off }
}

func (s sender) send(pairs [][2]float64, kp bool) []float32 {
	const amplitude = 0.05
	audio := pause(500 * ms)
	for i, hz := range pairs {
		on, off := 60*ms, 60*ms
		if s.timing != nil {
			on, off = s.timing(i)
		}
		if kp && i == 0 {
			on += 60 * ms
		}
		for n := range pcm.Samples(on) {
			t, gainDB := pcm.Duration(n), 0.0
			if s.gainDB != nil {
				gainDB = s.gainDB(i, t)
			}
			angle := 2 * math.Pi * (1 + s.speedError) * t.Seconds()
			x := math.Sin(angle*hz[0]+float64(i)) + math.Pow(10, s.twistDB/20)*math.Sin(angle*hz[1])
			audio = append(audio, float32(amplitude*math.Pow(10, gainDB/20)*x))
		}
		audio = append(audio, pause(off)...)
	}
	return testvectors.Apply(append(audio, pause(500*ms)...), testvectors.ULaw())
}

func (s sender) keys(text string) []float32 {
	var pairs [][2]float64
	for _, key := range text {
		i := strings.IndexRune("123456789*0#", key)
		pairs = append(pairs, [2]float64{[]float64{697, 770, 852, 941}[i/3], []float64{1209, 1336, 1477}[i%3]})
	}
	return s.send(pairs, false)
}

func (s sender) spill(digits string) []float32 {
	pairs := [][2]float64{{1100, 1700}}
	for _, digit := range digits {
		pairs = append(pairs, [][2]float64{
			{1300, 1500}, {700, 900}, {700, 1100}, {900, 1100}, {700, 1300}, {900, 1300}, {1100, 1300}, {700, 1500}, {900, 1500}, {1100, 1500},
		}[digit-'0'])
	}
	return s.send(append(pairs, [2]float64{1500, 1700}), true)
}

func keyRuns(cfg *pipeline.Config) { cfg.KeyRuns = true }

// messages names the spills and runs of keys in some audio.
func messages(tb testing.TB, cfg pipeline.Config, audio []float32) string {
	cfg.KeyRuns = true
	return heard(slices.DeleteFunc(run(tb, cfg, audio), func(ev pipeline.Event) bool { _, press := ev.(dtmf.Event); return press }))
}

func firstOf[E pipeline.Event](tb testing.TB, events []pipeline.Event) E {
	tb.Helper()
	i := slices.IndexFunc(events, func(ev pipeline.Event) bool { _, ok := ev.(E); return ok })
	require.GreaterOrEqual(tb, i, 0, "%v", events)
	return events[i].(E)
}

func TestTheSpeedIsFoundFromTheMessage(t *testing.T) {
	for _, percent := range []float64{-6, -4.5, -3, 3, 4.5, 6} {
		s, way := sender{speedError: percent / 100}, map[bool]string{true: "fast", false: "slow"}[percent > 0]
		spill := firstOf[mf.Spill](t, run(t, pipeline.DefaultConfig(), s.spill("05550142")))
		assert.Equal(t, "[KP 05550142 ST]", name(spill), percent)
		assert.Contains(t, spill.Recovered, "% "+way)
		keys := firstOf[dtmf.Run](t, run(t, with(keyRuns), s.keys(number)))
		assert.Equal(t, "<"+number+">", name(keys), percent)
		assert.Contains(t, keys.Recovered, "% "+way)

		assert.Equal(t, "<"+number+">", messages(t, pipeline.DefaultConfig(), s.keys(number)), "nothing else at %g %%", percent)
		assert.NotContains(t, messages(t, pipeline.StrictConfig(), s.keys(number)), number, "strict takes no second look")
	}
}

func TestWhatTheReceiversAcceptIsNotCalledRecovered(t *testing.T) {
	for _, snrDB := range []float64{60, 12} {
		noisy := func(x []float32) []float32 { return testvectors.Apply(x, testvectors.Noise(-20, snrDB, 1)) }
		assert.Empty(t, firstOf[mf.Spill](t, run(t, pipeline.DefaultConfig(), noisy(sender{}.spill("05550142")))).Recovered)
		assert.Empty(t, firstOf[dtmf.Run](t, run(t, with(keyRuns), noisy(sender{}.keys(number)))).Recovered)
	}
}

func TestFaultsOfLevelAreReadThrough(t *testing.T) {
	long := steady(200*ms, 150*ms)
	senders := map[string]sender{}
	for _, dB := range []float64{-14, 7, 12, 16} {
		senders[fmt.Sprint("twist of ", dB)] = sender{twistDB: dB}
	}
	for _, dB := range []float64{10, 15, 20} {
		for _, settling := range []time.Duration{15 * ms, 40 * ms} {
			senders[fmt.Sprint("each starts ", dB, " loud for ", settling)] = sender{timing: long, gainDB: func(_ int, t time.Duration) float64 {
				return dB * math.Exp(-t.Seconds()/settling.Seconds())
			}}
		}
	}
	for _, hz := range []float64{5, 10, 15, 22} {
		for _, dB := range []float64{10, 20} {
			senders[fmt.Sprint("a swing of ", dB, " at ", hz)] = sender{timing: long, gainDB: func(i int, t time.Duration) float64 {
				return dB / 2 * math.Sin(2*math.Pi*hz*(t.Seconds()+0.37*float64(i)))
			}}
		}
	}
	tooHard := []string{"a swing of 20 at 5", "a swing of 20 at 22", "each starts 20 loud for 40ms"}
	for title, s := range senders {
		got := messages(t, pipeline.DefaultConfig(), s.keys(number))
		if doubted := strings.HasSuffix(got, ">?"); !doubted || !slices.Contains(tooHard, title) {
			assert.Equal(t, "<"+number+">", got, title)
		}
	}
}

func TestAWeakerLastKeyIsReadOrDoubted(t *testing.T) {
	for _, gap := range []time.Duration{60 * ms, 150 * ms, 400 * ms} {
		for lossDB := 3.0; lossDB <= 15; lossDB += 3 {
			s := sender{timing: steady(100*ms, gap), gainDB: func(i int, _ time.Duration) float64 { return -lossDB * float64(i/2) }}
			assert.Contains(t, []string{"<911>", "<911>?", "<91>?"}, messages(t, pipeline.DefaultConfig(), s.keys("911")), "%g dB after %v", lossDB, gap)
		}
	}
}

func TestADropoutInAKeyNeverGivesASureExtraKey(t *testing.T) {
	for _, on := range []time.Duration{100 * ms, 160 * ms, 400 * ms} {
		for _, off := range []time.Duration{60 * ms, 100 * ms, 250 * ms} {
			for _, hole := range []time.Duration{20 * ms, 40 * ms, 60 * ms} {
				for _, lead := range []time.Duration{(on - hole) / 2, (on - hole) / 4} {
					audio, at := sender{timing: steady(on, off)}.keys("*12"), pcm.Samples(500*ms+on+off+lead)
					clear(audio[at : at+pcm.Samples(hole)])
					got := messages(t, pipeline.DefaultConfig(), audio)
					assert.True(t, got == "<*12>" || strings.HasSuffix(got, ">?"), "%s at %v/%v, with %v lost after %v", got, on, off, hole, lead)
				}
			}
		}
	}
}

func TestSendersWithNoRhythmAreRead(t *testing.T) {
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 1))
		within := func(least, most time.Duration) time.Duration {
			return least + time.Duration(rng.Int64N(int64(most-least)))
		}
		byHand := sender{timing: func(int) (time.Duration, time.Duration) { return within(70*ms, 300*ms), within(100*ms, 700*ms) }}
		paced := sender{timing: func(int) (time.Duration, time.Duration) {
			return within(60*ms, 100*ms).Truncate(20 * ms), within(60*ms, 100*ms).Truncate(20 * ms)
		}}
		for title, s := range map[string]sender{"by hand": byHand, "in whole packets": paced} {
			assert.Equal(t, "[KP 05550142 ST]", messages(t, pipeline.DefaultConfig(), s.spill("05550142")), "%s, seed %d", title, seed)
			assert.Equal(t, "<"+number+">", messages(t, pipeline.DefaultConfig(), s.keys(number)), "%s, seed %d", title, seed)
		}
	}
}

func TestAStatedTrunkSettlesWhetherAPauseHidesACut(t *testing.T) {
	// Signal 5 is followed by a pause that is 20 ms too long, which is also what is left
	// when 100 ms is cut out of a spill with one more signal.
	audio := sender{timing: func(i int) (time.Duration, time.Duration) {
		return 60 * ms, 60*ms + 20*ms*time.Duration(i/5*(5/max(i, 1)))
	}}.spill("05550142")
	on := func(trunk cama.Trunk) mf.Spill {
		return firstOf[mf.Spill](t, run(t, with(func(cfg *pipeline.Config) { cfg.SpillFormat = cama.Format{Trunk: trunk}.Allows }), audio))
	}
	assert.Equal(t, "[KP 05550142 ST]", name(on(cama.PSAP)))
	unstated := on("")
	assert.Equal(t, "KP 05550142 ST", unstated.Signals.String())
	assert.Contains(t, unstated.Doubt, "could also be KP 05550?142 ST")
}

func TestAHoleInADigitDoesNotMakeItTwo(t *testing.T) {
	for _, hole := range []time.Duration{20 * ms, 40 * ms, 70 * ms, 100 * ms} {
		for _, lead := range []time.Duration{15 * ms, 30 * ms, 45 * ms} {
			const startOfThe4 = 500*ms + 180*ms + 6*120*ms
			audio := slices.Insert(sender{}.spill("05550142"), int(pcm.Samples(startOfThe4+lead)), pause(hole)...)
			spill := firstOf[mf.Spill](t, run(t, pipeline.DefaultConfig(), audio))
			if spill.Doubt == "" {
				assert.Equal(t, "KP 05550142 ST", spill.Signals.String(), "%v after %v", hole, lead)
			}
			assert.NotEmpty(t, spill.Damage)
		}
	}
}

func TestALiveSpillOrKeyIsDecidedWithin150ms(t *testing.T) {
	for title, s := range map[string]sender{"nominal": {}, "4 % fast": {speedError: 0.04}, "slow": {timing: steady(100*ms, 140*ms)}} {
		for want, audio := range map[string][]float32{"[KP 05570142 ST]": s.spill("05570142"), "<*1342>": s.keys("*1342")} {
			stream := newStream(t, with(func(cfg *pipeline.Config) { cfg.Live, cfg.KeyRuns = true, true }))
			delay := pcm.Never
			for block := range slices.Chunk(audio, 80) {
				for _, ev := range stream.Detect(nil, block) {
					if name(ev) == want {
						delay = min(delay, stream.Now()-ev.When().End())
					}
				}
			}
			assert.LessOrEqual(t, delay, 150*ms, "%s: %s", title, want)
		}
	}
}

func TestKeysFromRealLines(t *testing.T) {
	// These are model-labelled.
	const take = "17773322288777#7777331101222336683377706633888337774777238828331120"
	for file, want := range map[string]string{
		"keys-take-1": take, "keys-take-2": take, "keys-take-3": take, "keys-take-4": take, "keys-overloaded": "*79CD99C5BD#CB7B5121",
	} {
		got := messages(t, pipeline.DefaultConfig(), fixture.Load(t, fixture.Case(t, "field/"+file+".wav")))
		assert.Equal(t, "<"+want+">", strings.TrimSuffix(got, "?"), file)
	}
}

func TestOnlyANearMissThatCouldBeAKeyPutsARunInDoubt(t *testing.T) {
	for lossDB, want := range map[float64]string{0: "<91>?", 15: "<91>?", 30: "<91>"} {
		blip := sender{timing: steady(22*ms, 0), gainDB: func(int, time.Duration) float64 { return 6 - lossDB }}.keys("5")
		loud := sender{gainDB: func(int, time.Duration) float64 { return 6 }}.keys("91")
		assert.Equal(t, want, messages(t, pipeline.DefaultConfig(), slices.Concat(loud, blip)), "after, %g dB down", lossDB)
		assert.Equal(t, want, messages(t, pipeline.DefaultConfig(), slices.Concat(blip, loud)), "before, %g dB down", lossDB)
		assert.Equal(t, "<91>", messages(t, pipeline.DefaultConfig(), slices.Concat(blip, pause(3*time.Second), loud)))
	}
}

func TestARunLongerThanTheWindowKeepsItsPulses(t *testing.T) {
	for _, on := range []time.Duration{100 * ms, 900 * ms, 2300 * ms, 9 * time.Second} {
		text := number[:min(len(number), int(20*time.Second/on))]
		audio := testvectors.Apply(sender{timing: steady(on, 700*ms)}.keys(text), testvectors.Noise(-20, 15, 1))
		keys := firstOf[dtmf.Run](t, run(t, with(keyRuns), audio))
		assert.Equal(t, "<"+text+">", name(keys), on)
		assert.Empty(t, keys.Recovered, on)
	}
}

func TestALevelThatSwingsNeverGivesWrongKeysWithNoDoubt(t *testing.T) {
	const off = 150 * ms
	for _, on := range []time.Duration{100 * ms, 250 * ms} {
		for _, hz := range []float64{4, 6, 11, 15, 19} {
			for _, phase := range []float64{0.1, 0.35, 0.6, 0.85} {
				s := sender{timing: steady(on, off), gainDB: func(i int, t time.Duration) float64 {
					return 10 * math.Sin(2*math.Pi*(phase+hz*(t+time.Duration(i)*(on+off)).Seconds()))
				}}
				got := messages(t, pipeline.DefaultConfig(), s.keys(number))
				assert.True(t, got == "<"+number+">" || strings.Contains(got, "?"), "%s from keys of %v at %g Hz, phase %g", got, on, hz, phase)
			}
		}
	}
}
