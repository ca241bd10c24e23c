package supervision_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	sv "github.com/trunktone/trunktone/supervision"
)

// peak is the amplitude of a sine at a level in dBm0.
func peak(level float64) float64 { return math.Pow(10, (level-3.14)/20) }

// keyed makes SF by plain arithmetic: the tone at a level while on-hook, and
// boost dB higher for the first 400 ms after each off-hook.
func keyed(changes []sv.Change, end time.Duration, hz, level, boost float64) []float32 {
	samples := make([]float32, pcm.Samples(end))
	for k, c := range changes {
		until := end
		if k+1 < len(changes) {
			until = changes[k+1].At
		}
		high, low := peak(level+boost), peak(level)
		for i := pcm.Samples(c.At); i < pcm.Samples(until) && c.State == sv.OnHook; i++ {
			amplitude := low
			if k > 0 && pcm.Duration(i) < c.At+400*ms {
				amplitude = high
			}
			samples[i] = float32(amplitude * math.Sin(2*math.Pi*hz*float64(i)/8000+float64(k)))
		}
	}
	return samples
}

// addTones adds tones that sound for the first on of every period.
func addTones(samples []float32, level float64, on, period time.Duration, hz ...float64) []float32 {
	for _, f := range hz {
		for i := range samples {
			if pcm.Duration(int64(i))%period < on {
				samples[i] += float32(peak(level) * math.Sin(2*math.Pi*f*float64(i)/8000))
			}
		}
	}
	return samples
}

func addNoise(samples []float32, level float64) []float32 {
	rng, rms := rand.New(rand.NewPCG(1, 1)), peak(level)/math.Sqrt2
	for i := range samples {
		samples[i] += float32(rms * rng.NormFloat64())
	}
	return samples
}

func newReceiver(t testing.TB, cfg sv.SFConfig) *sv.SFReceiver {
	r, err := sv.NewSFReceiver(cfg)
	require.NoError(t, err)
	return r
}

// receive passes audio through µ-law to a default receiver.
func receive(t testing.TB, samples []float32) []sv.Change {
	return detectortest.Run(newReceiver(t, sv.DefaultSFConfig()), pcm.DecodeULaw(nil, pcm.EncodeULaw(nil, samples)))
}

func sameChanges(want, got []sv.Change, within time.Duration) bool {
	return slices.EqualFunc(want, got, func(w, g sv.Change) bool { return w.State == g.State && (w.At-g.At).Abs() <= within })
}

func assertChanges(t *testing.T, want, got []sv.Change, within time.Duration, name ...any) {
	t.Helper()
	assert.True(t, sameChanges(want, got, within), "%v:\nwant %v\n got %v", name, want, got)
}

// psapCall is a wink, an answer, a flash and a disconnect.
func psapCall() ([]sv.Change, time.Duration) { return flips(1001, 252, 1500, 1203, 501, 1000, 1500) }

func TestSFContract(t *testing.T) {
	changes, end := psapCall()
	require.NoError(t, detectortest.Check(detectortest.Subject[sv.Change]{
		New:    func() detectortest.Detector[sv.Change] { return newReceiver(t, sv.DefaultSFConfig()) },
		Signal: keyed(changes, end, 2600, -20, 12),
		Name:   func(c sv.Change) string { return c.State.String() },
	}))
}

func TestSFLevelsAndFrequencies(t *testing.T) {
	call, end := psapCall()
	for _, hz := range []float64{2585, 2600, 2615} {
		for _, l := range [][2]float64{{-1, 0}, {-13, 12}, {-20, 12}, {-20, 0}, {-31, 12}, {-31, 0}} {
			assertChanges(t, call, receive(t, keyed(call, end, hz, l[0], l[1])), 2*ms, hz, l)
		}
	}
	for _, c := range [][2]float64{{2600, -37}, {2575, -10}, {2625, -10}} {
		assert.Equal(t, []sv.Change{{State: sv.OffHook}}, receive(t, keyed(call, end, c[0], c[1], 0)), c)
	}
}

func TestSFCarriesDialPulses(t *testing.T) {
	for _, pulse := range [][2]float64{{60, 40}, {48, 35.4}, {53.4, 30}, {80, 45}} {
		changes, end := flips(slices.Concat([]float64{500, 500}, slices.Repeat(pulse[:], 9), []float64{pulse[0], 500})...)
		assertChanges(t, changes, receive(t, keyed(changes, end, 2600, -20, 12)), 2*ms, pulse)
	}
}

func TestSFUnderOtherSignals(t *testing.T) {
	call, end := psapCall()
	for name, add := range map[string]func([]float32) []float32{
		"ringback": func(s []float32) []float32 { return addTones(s, -13, 2*time.Second, 3*time.Second, 440, 480) },
		"busy":     func(s []float32) []float32 { return addTones(s, -18, 500*ms, time.Second, 480, 620) },
		"MF":       func(s []float32) []float32 { return addTones(s, -7, 60*ms, 120*ms, 1500, 1700) },
		"DTMF":     func(s []float32) []float32 { return addTones(s, -7, 50*ms, 100*ms, 941, 1633) },
		"TTY": func(s []float32) []float32 {
			return addTones(addTones(s, -10, 22*ms, 66*ms, 1800), -10, 110*ms, 165*ms, 1400)
		},
		"noise": func(s []float32) []float32 { return addNoise(s, -33) },
	} {
		for _, level := range []float64{-20, -31} {
			assertChanges(t, call, receive(t, add(keyed(call, end, 2600, level, 12))), 4*ms, name, level)
		}
		assertChanges(t, call[:1], receive(t, add(keyed(call[:1], end, 2600, -31, 0))), 0, name, "idle")
		assert.Equal(t, []sv.Change{{State: sv.OffHook}}, receive(t, add(make([]float32, 80_000))), name)
	}
}

func TestOffHookWarningIsNotSF(t *testing.T) {
	for level := -40.0; level <= -3; level += 3 { // the loudest are clipped
		for _, scale := range []float64{0.995, 1, 1.005} {
			for _, on := range []time.Duration{100 * ms, time.Hour} {
				warning := addTones(make([]float32, 16_000), level, on, 200*ms, 1400*scale, 2060*scale, 2450*scale, 2600*scale)
				assert.Equal(t, []sv.Change{{State: sv.OffHook}}, receive(t, warning), "%v dBm0", level)
			}
		}
	}
}

// Clipping gives the 1800 Hz of a TTY a third harmonic, which folds to 2600 Hz.
func TestOverloadedTTYIsNotSF(t *testing.T) {
	for _, drive := range []float64{1.1, 1.5, 3, 100} {
		var samples []float32
		var phase float64
		for i := range 8 * 32 {
			// A start bit, five data bits and two stop bits, each code in turn.
			bit := (0b11<<6 | i/8<<1) >> (i % 8) & 1
			for range 176 {
				phase += 2 * math.Pi * float64(1800-400*bit) / 8000
				samples = append(samples, float32(max(-1, min(drive*math.Sin(phase), 1))/2))
			}
		}
		assert.Equal(t, []sv.Change{{State: sv.OffHook}}, receive(t, slices.Concat(samples, samples)), drive)
	}
}

func TestSFRidesOutPhaseJumpsAndGaps(t *testing.T) {
	idle := keyed([]sv.Change{{}}, time.Second, 2600, -20, 0)
	for cut := 1; cut < 40; cut++ {
		assertChanges(t, []sv.Change{{}}, receive(t, slices.Concat(idle[:4000+cut], idle)), 0, cut)
	}
	r := newReceiver(t, sv.DefaultSFConfig())
	got := r.Detect(r.Skip(r.Detect(nil, idle), time.Second), idle)
	got = r.Detect(r.Skip(got, time.Second), make([]float32, 8000))
	assert.Equal(t, []sv.Change{{}, {At: 4 * time.Second, State: sv.OffHook}}, got)
}

// A wink must be known to be over in time to start outpulsing within 200 ms.
func TestSFIsPrompt(t *testing.T) {
	call, end := psapCall()
	r := newReceiver(t, sv.DefaultSFConfig())
	var now time.Duration
	for block := range slices.Chunk(addNoise(keyed(call, end, 2600, -20, 12), -50), 8) {
		r.Detect(nil, block)
		now += ms
		require.Less(t, now-r.Settled(), 70*ms)
	}
}

func TestSFIgnoresItsOwnEcho(t *testing.T) {
	psap, end := flips(1301, 252, 1500, 1203, 501, 1000, 3500)
	tandem, _ := flips(1001, 6000)
	tandem = append(tandem, sv.Change{At: 7001 * ms})
	for _, ends := range [][2][]sv.Change{{psap, tandem}, {tandem, psap}} {
		near, far := ends[0], ends[1]
		for _, loss := range []float64{10, 15, 25} {
			for _, hz := range []float64{2600, 2600.5, 2604} {
				for _, delay := range []int{8, 801, 802, 2000} {
					s, _ := sv.NewSFSender(sv.DefaultSFConfig())
					r := newReceiver(t, sv.DefaultSFConfig())
					sent, pending := make([]float32, delay), near
					var got []sv.Change
					for block := range slices.Chunk(keyed(far, end, hz, -20, 12), 160) {
						sent = append(sent, make([]float32, len(block))...)
						pending = s.Add(sent[delay:], pending)
						for i := range block {
							block[i] += sent[i] * float32(math.Pow(10, -loss/20))
						}
						sent = sent[len(block):]
						r.Sending(s.Level())
						got = r.Detect(got, block)
					}
					assertChanges(t, far, got, 6*ms, loss, hz, delay)
				}
			}
		}
	}
}

func TestSFSender(t *testing.T) {
	s, err := sv.NewSFSender(sv.DefaultSFConfig())
	require.NoError(t, err)
	samples, pending := slices.Repeat([]float32{0.25}, 16_000), sv.AppendWink(nil, 500*ms, 250*ms)
	for block := range slices.Chunk(samples, 77) {
		pending = s.Add(block, pending)
	}
	assert.Empty(t, pending)
	// The amplitude at 2600 Hz over 5 ms, which is 13 whole cycles.
	amplitudeFrom := func(at time.Duration) float64 {
		var re, im float64
		for i, v := range samples[pcm.Samples(at):][:40] {
			sin, cos := math.Sincos(2 * math.Pi * 2600 * float64(i) / 8000)
			re, im = re+float64(v)*cos, im+float64(v)*sin
		}
		return math.Hypot(re, im) / 20
	}
	for at, want := range map[time.Duration]float64{1: peak(-20), 495: peak(-20), 501: 0, 745: 0, 751: peak(-8), 1145: peak(-8), 1151: peak(-20)} {
		assert.InDelta(t, want, amplitudeFrom(at*ms), 1e-4, "at %d ms", at)
	}
	assert.Equal(t, float32(0.25), samples[5000], "the audio is added to")
}

func TestPilot(t *testing.T) {
	call, end := psapCall()
	s, err := sv.NewSFSender(sv.PilotConfig())
	require.NoError(t, err)
	samples := make([]float32, pcm.Samples(end))
	s.Add(samples, call)
	assert.Equal(t, make([]float32, 8000), samples[:8000], "on-hook is silent")
	assertChanges(t, call, detectortest.Run(newReceiver(t, sv.PilotConfig()), samples), 2*ms)
}

func TestSFConfigIsValidated(t *testing.T) {
	for want, spoil := range map[string]func(*sv.SFConfig){
		"frequency 599 Hz": func(c *sv.SFConfig) { c.FreqHz = 599 },
		"frequency NaN":    func(c *sv.SFConfig) { c.FreqHz = math.NaN() },
		"would clip":       func(c *sv.SFConfig) { c.HighLevel = 4 },
		"EchoLossDB (-1)":  func(c *sv.SFConfig) { c.EchoLossDB = -1 },
	} {
		cfg := sv.DefaultSFConfig()
		spoil(&cfg)
		_, err := sv.NewSFSender(cfg)
		assert.ErrorContains(t, err, want)
		_, err = sv.NewSFReceiver(cfg)
		assert.ErrorContains(t, err, want)
	}
}

func TestSFHoldsThroughANaN(t *testing.T) {
	idle := keyed([]sv.Change{{}}, time.Second, 2600, -20, 0)
	idle[4000] = float32(math.NaN())
	assert.Equal(t, []sv.Change{{}}, detectortest.Run(newReceiver(t, sv.DefaultSFConfig()), idle))
}

func BenchmarkSFReceiver(b *testing.B) {
	for _, state := range []sv.State{sv.OnHook, sv.OffHook} {
		b.Run(fmt.Sprint(state), func(b *testing.B) {
			samples := addNoise(keyed([]sv.Change{{State: state}}, time.Second, 2600, -20, 0), -40)
			r, changes := newReceiver(b, sv.DefaultSFConfig()), make([]sv.Change, 0, 8)
			b.ReportAllocs()
			for b.Loop() {
				r.Detect(changes, samples)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(len(samples)), "ns/sample")
		})
	}
}
