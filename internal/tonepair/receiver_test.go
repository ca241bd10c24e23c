package tonepair_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/testvectors"
)

const trials = 40

func TestMain(m *testing.M) { fixture.Seeded(m) }

func TestNearMissesGiveTheirFigures(t *testing.T) {
	for want, play := range map[string]func(*signal){
		`^looks like MF 5, but 1[78] ms long; needs 30$`: func(s *signal) { s.play(18*ms, -7, mf5) },
		`^looks like MF 5, but 1352 Hz is \+4.0 % off 1300; needs ±2.3$`: func(s *signal) {
			s.play(60*ms, -7, []float64{900, 1352})
		},
		`^looks like MF 5, but at -52.0 dBm0; needs -45$`: func(s *signal) { s.play(60*ms, -52, mf5) },
		`^looks like MF 5, but the high tone is 11.0 dB louder; needs 6 or less$`: func(s *signal) {
			s.play(60*ms, -18, mf5[:1]).under(s.now()-60*ms, s.now(), 1300, -7)
		},
		`^looks like MF 5, but a third tone near 1[67].0 Hz is at -[234] dB; needs -7 or less$`: func(s *signal) {
			s.play(60*ms, -10, mf5).under(s.now()-60*ms, s.now(), 1700, -13)
		},
	} {
		for seed := range uint64(trials) {
			s := newSignal(seed)
			play(s)
			s.wait(100 * ms)
			require.Empty(t, heard(t, s.samples))
			misses := detect(t, s.samples, pcm.Rejected)
			require.Len(t, misses, 1, "%s, seed %d", want, seed)
			require.Regexp(t, want, misses[0].Reason)
		}
	}
}

func TestSkewIsMeasuredAndTheSpanIsWhereBothTonesSound(t *testing.T) {
	for _, skew := range []time.Duration{0, 2 * ms, 5 * ms} {
		for seed := range uint64(trials) {
			s := newSignal(seed)
			start := s.now()
			s.wait(200*ms).under(start, start+70*ms, 900, -7).under(start+skew, start+70*ms, 1300, -7)
			pulses := detect(t, s.samples, pcm.Ended)
			require.Len(t, pulses, 1)
			require.InDelta(t, skew, pulses[0].Skew, float64(ms/2), "seed %d", seed)
			require.InDelta(t, start+skew, pulses[0].Start, float64(ms/2), "seed %d", seed)
		}
	}
}

func TestSNRIsMeasured(t *testing.T) {
	s := newSignal(1)
	for range trials {
		s.play(60*ms, -10, mf9).wait(60 * ms)
	}
	for _, snrDB := range []float64{10, 20, 30} {
		pulses := detect(t, testvectors.Apply(s.samples, testvectors.Noise(-7, snrDB, 1)), pcm.Ended)
		require.Len(t, pulses, trials)
		for _, p := range pulses {
			require.InDelta(t, snrDB, p.SNRdB, 2)
		}
	}
}

func TestDamageThatALineDoesChangesNoDigit(t *testing.T) {
	for name, impairment := range map[string]func() testvectors.Impairment{
		"clipped to a third":  func() testvectors.Impairment { return testvectors.Clip(-24) },
		"hum 10 dB louder":    func() testvectors.Impairment { return testvectors.Hum(60, -7) },
		"hum at 50 Hz":        func() testvectors.Impairment { return testvectors.Hum(50, -12) },
		"DC of half of scale": func() testvectors.Impairment { return testvectors.DC(0.5) },
		"echo in the gap":     func() testvectors.Impairment { return testvectors.Echo(60*ms, 12) },
		"echo after 150 ms":   func() testvectors.Impairment { return testvectors.Echo(150*ms, 20) },
		"echo after 450 ms":   func() testvectors.Impairment { return testvectors.Echo(450*ms, 12) },
		"lost packets":        func() testvectors.Impairment { return testvectors.Dropouts(20*ms, 330*ms) },
	} {
		for seed := range uint64(trials / 4) {
			s := newSignal(seed)
			for _, freqHz := range [][]float64{mf9, mf1, mf1, mf5} {
				s.play(70*ms, -20, freqHz).wait(60 * ms)
			}
			got := heard(t, testvectors.Apply(s.wait(600*ms).samples, impairment()))
			require.Equal(t, "9 1 1 5", got, "%s, seed %d", name, seed)
		}
	}
}

// The third and fourth harmonics of a 228 Hz voice are inside the limits of MF 1.
func TestHarmonicsOfAVoiceAreNoDigit(t *testing.T) {
	for seed := range uint64(trials) {
		s := newSignal(seed)
		start := s.now()
		s.wait(400 * ms)
		for k, dBm0 := range []float64{-18, -22, -15, -15, -30, -34} {
			s.under(start, start+200*ms, 228*float64(k+1), dBm0)
		}
		for i := range 1600 {
			s.samples[int(pcm.Samples(start))+i] *= float32(math.Sin(math.Pi * float64(i) / 1600))
		}
		require.Empty(t, heard(t, s.samples), "seed %d", seed)
	}
	require.Equal(t, "1", heard(t, newSignal(0).play(200*ms, -15, []float64{3 * 228, 4 * 228}).samples))
}

func TestPlainHumMayBeFarLouderThanTheDigits(t *testing.T) {
	for seed := range uint64(trials / 4) {
		s := newSignal(seed).play(60*ms, -40, mf1).wait(60*ms).play(60*ms, -40, mf9).wait(100 * ms)
		require.Equal(t, "1 9", heard(t, s.under(0, s.now(), 60, -7).samples), "seed %d", seed)
	}
}

// Reversing a trunk's battery puts a thump on the line just before the spill.
func TestAThumpOrHumThatStartsJustBeforeTheDigits(t *testing.T) {
	for seed := range uint64(trials) {
		s := newSignal(seed).wait(time.Second)
		onset := s.now()
		s.wait(70*ms).play(60*ms, -25, mf1).wait(60*ms).play(60*ms, -25, mf9).wait(100 * ms)
		if seed%2 == 0 {
			s.under(onset, s.now(), 60, -12)
		} else {
			for i := range s.samples[pcm.Samples(onset):] {
				s.samples[int(pcm.Samples(onset))+i] += float32(0.6 * math.Exp(-float64(i)/1200))
			}
		}
		require.Equal(t, "1 9", heard(t, s.samples), "seed %d", seed)
	}
}

func TestLostAudioInsideAPulse(t *testing.T) {
	run := func(lost time.Duration) (ended []mf.Event) {
		d, err := mf.NewDetector(mf.DefaultConfig())
		require.NoError(t, err)
		whole := newSignal(1).play(400*ms, -7, mf5).samples
		cut := len(whole) - 2000
		events := d.Skip(d.Detect(nil, whole[:cut]), lost)
		for _, ev := range d.Flush(d.Detect(events, whole[cut+int(pcm.Samples(lost)):])) {
			if ev.Phase == pcm.Ended {
				ended = append(ended, ev)
			}
		}
		return ended
	}
	bridged := run(20 * ms)
	require.Len(t, bridged, 1)
	require.InDelta(t, 400*ms, bridged[0].Duration, float64(ms))

	split := run(120 * ms)
	require.Len(t, split, 2)
	require.Contains(t, split[1].Doubt, "audio between them was lost")
}

func TestALongSignalInHeavyNoiseIsOne(t *testing.T) {
	for seed := range uint64(trials) {
		s := newSignal(seed).play(5*time.Second, -20, mf5).wait(200 * ms)
		require.Equal(t, "5", heard(t, testvectors.Apply(s.samples, testvectors.Noise(-17, 0, seed))), "seed %d", seed)
	}
}

func TestAStuckSignalComesInPartsOfAMinute(t *testing.T) {
	pulses := detect(t, newSignal(1).play(70*time.Second, -7, mf5).samples, pcm.Ended)
	require.Len(t, pulses, 2)
	require.InDelta(t, time.Minute, pulses[0].Duration, float64(20*ms))
	require.Empty(t, pulses[0].Doubt)
	require.Contains(t, pulses[1].Doubt, "rest of the one before")
}

func TestFrequenciesBetweenTwoSymbolsAreInDoubt(t *testing.T) {
	c := mf.RelaxedConfig()
	c.FreqTolerance = 0.05
	d, err := mf.NewDetector(c)
	require.NoError(t, err)
	events := d.Flush(d.Detect(nil, newSignal(1).play(60*ms, -7, []float64{900, 1572}).samples))
	require.Len(t, events, 2)
	require.Equal(t, "900+1572 Hz is nearly as close to MF STP", events[1].Doubt)
}

// Whatever the limits and the audio, events are well formed and in order, and
// none starts before a time that was called settled.
func TestAnyConfigAndAudioKeepThePromises(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		duration := func(least, most int, label string) time.Duration {
			return time.Duration(rapid.IntRange(least, most).Draw(t, label)) * ms
		}
		c := mf.RelaxedConfig()
		c.Explain, c.MinDuration, c.MaxBreak = true, duration(15, 200, "duration"), duration(0, 400, "break")
		c.MinGap = c.MaxBreak + duration(1, 50, "gap")
		d, err := mf.NewDetector(c)
		require.NoError(t, err)

		s := newSignal(rapid.Uint64().Draw(t, "seed"))
		for range 30 {
			freqHz := [][]float64{mf1, mf5, mf9, {690, 1320}, {60, 440, 1100, 1700}, nil}[s.rng.IntN(6)]
			s.play(pcm.Duration(s.rng.Int64N(700)), -10-15*s.rng.Float64(), freqHz)
		}
		samples := testvectors.Apply(s.samples, testvectors.Noise(-15, 50*s.rng.Float64(), 1))

		var settled time.Duration
		var began *mf.Event
		check := func(events []mf.Event) {
			for _, ev := range events {
				require.GreaterOrEqual(t, ev.Start, settled)
				require.GreaterOrEqual(t, ev.Duration, time.Duration(0))
				switch ev.Phase {
				case pcm.Began:
					require.Nil(t, began)
					began = &ev
				case pcm.Ended:
					require.NotNil(t, began)
					require.Equal(t, []any{began.Signal, began.Start}, []any{ev.Signal, ev.Start})
					began = nil
				}
			}
			require.GreaterOrEqual(t, d.Settled(), settled)
			settled = d.Settled()
		}
		for len(samples) > 0 {
			n := min(s.rng.IntN(200), len(samples))
			check(d.Detect(nil, samples[:n]))
			if samples = samples[n:]; s.rng.IntN(40) == 0 {
				check(d.Skip(nil, pcm.Duration(s.rng.Int64N(1000))))
			}
		}
		check(d.Flush(nil))
		require.Nil(t, began)
	})
}
