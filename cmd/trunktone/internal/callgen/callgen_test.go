package callgen_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/cmplx"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/callgen"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
)

func Example() {
	s := callgen.DefaultScenario(cama.PBX)
	s.TTY = []string{"911 GA", "HELP GA"}
	r, err := callgen.Run(context.Background(), s)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Calls[1])
	// Output: pbx call to 911, ANI 555-0142, answered, TTY, released by the PBX
}

type scenario = callgen.Scenario

func TestScenarios(t *testing.T) {
	for _, c := range []struct {
		trunk  cama.Trunk
		change func(*scenario)
		want   string
	}{
		{"office", func(s *scenario) { s.Called, s.HangUp = "11", cama.Terminating }, "office call to 11, ANI 555-0142, answered, released by the tandem"},
		{"office", func(s *scenario) { s.ANI, s.Ending = "", "none" }, "office call, ANI failure, answered, released by the end office"},
		{"fgd", func(s *scenario) { s.Ring, s.Talk = 0, 0 }, "fgd call to 911, ANI 312-555-0142, answered, released by the end office"},
		{"emf", func(s *scenario) { s.PseudoANI, s.Abandoned = "5550199", true }, "emf call, ANI 312-555-0142, pANI 555-0199, abandoned, released by the tandem"},
		{"psap", func(s *scenario) { s.Address = cama.Address{Test: true} }, "psap call, test call, test-passed, released by the tandem"},
		{"psap", func(s *scenario) { s.NoANI = true }, "psap call, no ANI, answered, released by the tandem"},
		{"psap", func(s *scenario) { s.Transfer, s.Drop = "555-0199", true }, "psap call, ANI 555-0142, answered, manual transfer 5550199 dropped, released by the tandem"},
	} {
		s := callgen.DefaultScenario(c.trunk)
		c.change(&s)
		r, err := callgen.Run(t.Context(), s)
		require.NoError(t, err, c.want)
		for _, call := range r.Calls {
			assert.Equal(t, c.want, call.String())
			assert.Empty(t, call.Problems, c.want)
		}
	}
}

// A meter measures a recording, in milliseconds and decibels.
type meter struct{ *callgen.Recording }

func millis(d time.Duration) float64 { return d.Seconds() * 1000 }

// hook returns the time of an end's nth change, counted from the last if negative.
func (m meter) hook(end, n int) float64 {
	return millis(m.Hooks[end][(n+len(m.Hooks[end]))%len(m.Hooks[end])].At)
}

// sound returns the start of the first sound after a time.
func (m meter) sound(end int, after float64) float64 {
	for i := int(after * 8); i < len(m.Audio[end]); i++ {
		if m.Audio[end][i] != 0 {
			return float64(i) / 8
		}
	}
	return math.Inf(1)
}

// level returns that of one frequency in 40 ms of the originating end's audio.
func (m meter) level(from, freqHz float64) float64 {
	const n = 320
	var sum complex128
	for i, v := range m.Audio[0][int(from*8):][:n] {
		hann := 1 - math.Cos(2*math.Pi*float64(i)/n)
		sum += cmplx.Rect(float64(v)*hann, 2*math.Pi*freqHz*float64(i)/8000)
	}
	return 3.14 + 20*math.Log10(2*cmplx.Abs(sum)/n)
}

func (m meter) pulses() (pulses []mf.Event) {
	d, _ := mf.NewDetector(mf.RelaxedConfig())
	for _, ev := range detectortest.Run(d, m.Audio[0]) {
		if ev.Phase == pcm.Ended {
			pulses = append(pulses, ev)
		}
	}
	return pulses
}

func (m meter) digits() (digits []dtmf.Event) {
	d, _ := dtmf.NewDetector(dtmf.RelaxedConfig())
	for _, ev := range detectortest.Run(d, m.Audio[1]) {
		if ev.Phase == pcm.Ended {
			digits = append(digits, ev)
		}
	}
	return digits
}

func faulty(t *testing.T, trunk cama.Trunk, text string) meter {
	fault, err := callgen.ParseFault(text)
	require.NoError(t, err)
	s := callgen.DefaultScenario(trunk)
	s.Ring, s.Talk, s.Faults = time.Second/2, time.Second, []callgen.Fault{fault}
	r, err := callgen.Run(t.Context(), s)
	require.NoError(t, err, text)
	return meter{r}
}

func TestEachFaultHasItsFigure(t *testing.T) {
	kp := func(m meter) float64 { return m.sound(0, 0) }
	for _, c := range []struct {
		trunk       cama.Trunk
		fault       string
		want, error float64
		measure     func(meter) float64
	}{
		{"pbx", "wink=62ms", 62, 0, func(m meter) float64 { return m.hook(1, 2) - m.hook(1, 1) }},
		{"fgd", "wink=1.5s", 1500, 0, func(m meter) float64 { return m.hook(1, 4) - m.hook(1, 3) }},
		{"pbx", "wink-delay=4.5s", 4500, 0, func(m meter) float64 { return m.hook(1, 1) - m.hook(0, 1) }},
		{"pbx", "no-wink", 1, 0, func(m meter) float64 { return float64(len(m.Hooks[1])) }},
		{"psap", "wink-timeout=3s", 3000, 0, func(m meter) float64 { return m.hook(0, 2) - m.hook(0, 1) }},
		{"fgd", "no-ack-wink", 5, 0, func(m meter) float64 { return float64(len(m.Hooks[1])) }},
		{"pbx", "seize-busy", 650, 0, func(m meter) float64 { return m.hook(0, 1) - m.hook(1, 1) }},
		{"pbx", "outpulse=310ms", 310, 0.2, func(m meter) float64 { return kp(m) - m.hook(1, 2) }},
		{"pbx", "outpulse=20ms", 20, 0.2, func(m meter) float64 { return m.sound(0, m.hook(1, 3)) - m.hook(1, 3) }},
		{"emf", "outpulse=-80ms", -80, 0.2, func(m meter) float64 { return kp(m) - m.hook(1, 2) }},
		{"psap", "kp=80ms", 80, 1, func(m meter) float64 { return millis(m.pulses()[0].Duration) }},
		{"psap", "signal=35ms", 35, 1, func(m meter) float64 { return millis(m.pulses()[1].Duration) }},
		{"psap", "gap=90ms", 90, 1, func(m meter) float64 { p := m.pulses(); return millis(p[1].Start - p[0].End()) }},
		{"psap", "freq-error=3%", 1133, 1, func(m meter) float64 { return m.pulses()[0].FreqHz[0] }},
		{"psap", "level=-15", -15, 0.1, func(m meter) float64 { return m.level(kp(m)+10, 1100) }},
		{"psap", "twist=9dB", 9, 0.1, func(m meter) float64 { return m.level(kp(m)+10, 1700) - m.level(kp(m)+10, 1100) }},
		{"psap", "skew=4ms", 4, 1, func(m meter) float64 { return millis(m.pulses()[0].Skew) }},
		{"psap", "leak=-45", -45, 0.1, func(m meter) float64 { return m.level(kp(m)+128, 700) }},
		{"psap", "extraneous=20", 20, 0.1, func(m meter) float64 { return m.level(kp(m)+10, 1100) - m.level(kp(m)+10, 2150) }},
		{"psap", "no-ringback", math.Inf(1), 0, func(m meter) float64 { return m.sound(1, 0) }},
		{"psap", "flash=800ms", 800, 0, func(m meter) float64 { return m.hook(1, 5) - m.hook(1, 4) }},
		{"psap", "flash=1.5s", 1250, 0, func(m meter) float64 { return m.hook(0, 2) - m.hook(1, 4) }},
		{"psap", "dial-tone=5s", 5000, 0.2, func(m meter) float64 { return m.sound(0, m.hook(1, 5)) - m.hook(1, 5) }},
		{"psap", "transfer-delay=200ms", 200, 1, func(m meter) float64 { return m.sound(1, m.hook(1, 5)) - m.sound(0, m.hook(1, 5)) }},
		{"psap", "digit=40ms", 40, 1, func(m meter) float64 { return millis(m.digits()[0].Duration) }},
		{"psap", "digit-gap=35ms", 35, 1, func(m meter) float64 { d := m.digits(); return millis(d[1].Start - d[0].End()) }},
		{"psap", "test-tone=21s", 21000, 0.2, func(m meter) float64 { return m.sound(1, 0) - m.hook(1, 2) }},
		{"psap", "no-test-tone", math.Inf(1), 0, func(m meter) float64 { return m.sound(1, 0) }},
		{"emf", "test-hold=8s", 8000, 50, func(m meter) float64 { return m.hook(0, 2) - m.sound(1, 0) }},
		{"pbx", "release=900ms", 900, 0, func(m meter) float64 { return m.hook(0, -1) - m.hook(1, -1) }},
		{"psap", "release=200ms", 200, 0, func(m meter) float64 { return m.hook(0, -1) - m.hook(1, -1) }},
		{"pbx", "network-release=9s", 9000, 0, func(m meter) float64 { return m.hook(1, -1) - m.hook(0, -1) }},
		{"pbx", "hit=200ms", 200, 0, func(m meter) float64 { return m.hook(1, 5) - m.hook(1, 4) }},
		{"pbx", "caller-hit=20ms", 20, 0, func(m meter) float64 { return m.hook(0, 3) - m.hook(0, 2) }},
	} {
		got := c.measure(faulty(t, c.trunk, c.fault))
		assert.True(t, got == c.want || math.Abs(got-c.want) <= c.error+1e-6, "%s %s: got %v, want %v", c.trunk, c.fault, got, c.want)
	}
}

func TestDamagedSpillsStillMakeACall(t *testing.T) {
	for fault, want := range map[string]string{
		"no-kp": "KP 911 ST 05550142 ST", "no-st": "KP 911 ST KP 05550142", "missing-digit": "KP 911 ST KP 0555012 ST", "no-spill": "",
	} {
		m := faulty(t, cama.PBX, fault)
		var heard mf.Signals
		for _, pulse := range m.pulses() {
			heard = append(heard, pulse.Signal)
		}
		assert.Equal(t, want, heard.String())
		assert.Equal(t, []any{cama.Answered, cama.Unreadable}, []any{m.Calls[1].Outcome, m.Calls[1].ANI.Kind}, fault)
	}
}

func TestBadFaults(t *testing.T) {
	for text, why := range map[string]string{
		"blink=1s": "unknown fault", "wink": "from wink=5ms to wink=3s", "wink=400": "from wink=5ms",
		"level=NaN": "from level=-60dBm0", "no-st=1": "takes no figure",
	} {
		_, err := callgen.ParseFault(text)
		assert.ErrorContains(t, err, why)
	}
	assert.Contains(t, strings.Split(callgen.FaultHelp(), "\n"), "  flash=TIME           length of the flash [psap emf]")
}
