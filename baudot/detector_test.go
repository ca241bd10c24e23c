package baudot

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
	"github.com/trunktone/trunktone/testvectors"
)

func explaining() Config {
	config := DefaultConfig()
	config.Explain = true
	return config
}

func TestContract(t *testing.T) {
	flat := nominal()
	flat.spaceHz = 1930
	for name, config := range map[string]Config{"default": DefaultConfig(), "explaining": explaining()} {
		t.Run(name, func(t *testing.T) {
			require.NoError(t, detectortest.Check(detectortest.Subject[Event]{
				New:    func() detectortest.Detector[Event] { return newDetector(t, config) },
				Signal: slices.Concat(flat.send("NO"), nominal().send("HELP 911 GA")),
				Name:   func(ev Event) string { return ev.Phase.String() + ev.Text },
			}))
		})
	}
}

func TestBadConfig(t *testing.T) {
	for field, change := range map[string]func(*Config){
		"FreqTolerance": func(c *Config) { c.FreqTolerance = 5 },
		"MinLevel":      func(c *Config) { c.MinLevel = pcm.DBm0(math.NaN()) },
		"MaxTwistDB":    func(c *Config) { c.MaxTwistDB = -1 },
		"MaxResidueDB":  func(c *Config) { c.MaxResidueDB = math.Inf(1) },
		"RunGap":        func(c *Config) { c.RunGap = 0 },
	} {
		config := DefaultConfig()
		change(&config)
		_, err := NewDetector(config)
		assert.ErrorContains(t, err, field)
	}
}

func TestMeasurements(t *testing.T) {
	k := nominal()
	k.markHz, k.spaceHz, k.baud, k.level, k.twistDB = 1433, 1761, 49.3, -31, 3
	signal := slices.Concat(silence(1003*ms), k.send("MEASURE"))
	ended := inPhase(hear(t, testvectors.Apply(signal, testvectors.Noise(k.level, 25, 1))), pcm.Ended)
	require.Len(t, ended, 1)
	ev := ended[0]
	assert.InDelta(t, 1.153, ev.Start.Seconds(), 0.002)
	assert.InDelta(t, (8*7.5-0.5)/49.3, ev.Duration.Seconds(), 0.004)
	assert.InDelta(t, 1433, ev.MarkHz, 1)
	assert.InDelta(t, 1761, ev.SpaceHz, 1)
	assert.InDelta(t, -31, float64(ev.Level), 0.3)
	assert.InDelta(t, 3, ev.TwistDB, 0.3)
	assert.InDelta(t, 49.3, ev.MeasuredBaud, 0.3)
	assert.Equal(t, Baud50, ev.Baud)
	assert.Empty(t, ev.Doubt)
}

func TestReportsArePrompt(t *testing.T) {
	d := newDetector(t, DefaultConfig())
	var now time.Duration
	var phases []pcm.Phase
	for block := range slices.Chunk(nominal().send("HI"), 8) {
		now += ms
		for _, ev := range d.Detect(nil, block) {
			phases = append(phases, ev.Phase)
			assert.Less(t, now-ev.End(), 60*ms, "%v", ev)
		}
	}
	assert.Equal(t, []pcm.Phase{pcm.Began, pcm.Grew, pcm.Grew}, phases)
}

// typed sends text a character at a time, with no lead-in and no opening shift.
func typed(text string, pause time.Duration) []float32 {
	k := nominal()
	k.leadIn = 0
	var samples []float32
	for _, c := range encode(text)[1:] {
		samples = slices.Concat(samples, k.key(c), silence(pause))
	}
	return samples
}

func TestRuns(t *testing.T) {
	us, softer, higher, faster := nominal(), nominal(), nominal(), nominal()
	softer.level, higher.markHz, faster.baud = -32, 1440, 50
	cut, rest := us, softer
	cut.tail, rest.leadIn = 0, 0
	const e = code(0x01)
	pause := silence(500 * ms)
	for name, c := range map[string]struct {
		parts [][]float32
		want  []string
	}{
		"a slow typist":       {[][]float32{typed("GAS 12", 2*time.Second)}, []string{"GAS 12"}},
		"a short pause":       {[][]float32{us.send("ONE "), pause, us.send("TWO")}, []string{"ONE TWO"}},
		"a long pause":        {[][]float32{us.send("1"), silence(5 * time.Second), us.key(e)}, []string{"1", "3"}},
		"go ahead":            {[][]float32{us.send("WHERE Q GA"), pause, us.send("HOME")}, []string{"WHERE Q GA", "HOME"}},
		"a word ending in GA": {[][]float32{us.send("YOGA"), pause, us.send(" HALL")}, []string{"YOGA HALL"}},
		"another level":       {[][]float32{us.send("ONE"), softer.send("TWO"), us.send("SIX")}, []string{"ONE", "TWO", "SIX"}},
		"another frequency":   {[][]float32{us.send("ONE"), higher.send("TWO")}, []string{"ONE", "TWO"}},
		"another rate":        {[][]float32{us.send("FIRST"), pause, faster.send("SECOND")}, []string{"FIRST", "SECOND"}},
		"a step in gain":      {[][]float32{cut.send("ONE"), rest.send("TWO")}, []string{"ONETWO"}},
	} {
		events := hear(t, slices.Concat(c.parts...))
		assert.Equal(t, c.want, runs(events), name)
		assert.Len(t, inPhase(events, pcm.Began), len(c.want), name)
		for _, ev := range events {
			assert.Empty(t, ev.Doubt, name)
		}
	}
}

func TestLongRunComesInParts(t *testing.T) {
	text := strings.Repeat("ON AND ON 12 ", 60)
	events := hear(t, nominal().send(text))
	assert.Equal(t, text, textOf(events))
	assert.Len(t, inPhase(events, pcm.Began), 1)
	parts := inPhase(events, pcm.Ended)
	require.Len(t, parts, 3)
	for i, part := range parts {
		assert.LessOrEqual(t, part.Duration, time.Minute)
		assert.Equal(t, i > 0, part.Continued)
	}
}

func TestUnshiftOnSpace(t *testing.T) {
	signal := nominal().key(codeFIGS, 0x01, codeSpace, 0x01)
	assert.Equal(t, "3 3", textOf(hear(t, signal)))
	config := DefaultConfig()
	config.UnshiftOnSpace = true
	assert.Equal(t, "3 E", textOf(detectortest.Run(newDetector(t, config), signal)))
}

// Such a sender's "3 H" is "3 =" to a receiver that does not unshift.
func TestASenderThatMayUnshiftOnSpaceIsDoubted(t *testing.T) {
	const e3, h = 0x01, 0x14
	doubt := func(codes ...code) string { return inPhase(hear(t, nominal().key(codes...)), pcm.Ended)[0].Doubt }
	assert.Contains(t, doubt(codeFIGS, e3, codeSpace, h), "unshift-on-space")
	assert.Contains(t, doubt(codeFIGS, e3, codeSpace, e3), `"3 E"`, "digits may stand for letters too")
	assert.Empty(t, doubt(codeFIGS, e3, codeSpace, codeFIGS, h), "the sender shifted again")
	assert.Empty(t, doubt(codeFIGS, e3, h), "there was no space")
}

func TestLostPacket(t *testing.T) {
	const text, packet = "THE LAZY DOG", 160
	signal := nominal().send(text)
	wrong, tried := 0, 0
	for at := 1200; at < len(signal)-2400; at += 101 {
		d := newDetector(t, DefaultConfig())
		events := d.Skip(d.Detect(nil, signal[:at]), 20*ms)
		ended := inPhase(d.Flush(d.Detect(events, signal[at+packet:])), pcm.Ended)
		require.Len(t, ended, 1, "lost at %d", at)
		require.Contains(t, ended[0].Doubt, "audio was lost", "lost at %d", at)
		if tried++; ended[0].Text != text {
			wrong++
		}
	}
	assert.Less(t, wrong*20, tried, "%d of %d losses changed the text", wrong, tried)
}

func TestUntoldDamageIsDoubted(t *testing.T) {
	const text = "THE LAZY DOG 1234"
	signal := nominal().send(text)
	for at := 2600; at < len(signal)-5000; at += 331 {
		holed := slices.Clone(signal)
		clear(holed[at : at+600])
		var doubts string
		events := hear(t, holed)
		for _, ev := range inPhase(events, pcm.Ended) {
			doubts += ev.Doubt
		}
		assert.True(t, textOf(events) == text || doubts != "", "a hole at %d gave %q with no doubt", at, runs(events))
	}
}

func TestFlushKeepsTheClock(t *testing.T) {
	k := nominal()
	k.stopBits, k.tail = 1, 0
	signal := k.send("OK")
	length := pcm.Duration(int64(len(signal)))
	d := newDetector(t, DefaultConfig())
	for i := range time.Duration(2) {
		events := detectortest.Run(d, signal)
		require.Equal(t, []string{"OK"}, runs(events))
		last := events[len(events)-1]
		assert.InDelta(t, (i*length + k.leadIn).Seconds(), last.Start.Seconds(), 0.003)
		assert.LessOrEqual(t, last.End(), (i+1)*length)
	}
}

func TestExplain(t *testing.T) {
	for want, change := range map[string]func(*keyer){
		"tones are 1505 and 1800 Hz, 7.5 % off": func(k *keyer) { k.markHz = 1505 },
		"at -54.0 dBm0; needs -45":              func(k *keyer) { k.level = -54 },
		"differ by 14.0 dB; needs 10":           func(k *keyer) { k.twistDB = 14 },
		"at 42.5 to 52.6 baud":                  func(k *keyer) { k.baud = 110 },
	} {
		k := nominal()
		change(&k)
		signal := k.send("NOTHING IS READ")
		assert.Empty(t, hear(t, signal), want)
		events := detectortest.Run(newDetector(t, explaining()), signal)
		if assert.NotEmpty(t, events, want) {
			assert.LessOrEqual(t, len(events), 2, "one explanation serves for a line of text")
			assert.Equal(t, events, inPhase(events, pcm.Rejected))
			assert.Contains(t, events[0].Reason, want)
		}
	}

	good := nominal().send("NOTHING TO EXPLAIN 1234")
	assert.Equal(t, hear(t, good), detectortest.Run(newDetector(t, explaining()), good))
}

// Whatever is spliced together and lost, the events keep their promises.
func TestAnySpliceKeepsOrder(t *testing.T) {
	source := slices.Concat(nominal().send("ALL OF 1234 GA"), tone(time.Second, 1800), typed("OK", 100*ms))
	rapid.Check(t, func(rt *rapid.T) {
		d := newDetector(t, explaining())
		var settled time.Duration
		var open bool
		check := func(events []Event) {
			for _, ev := range events {
				require.GreaterOrEqual(rt, ev.Start, settled)
				require.NotRegexp(rt, `NaN|[+-]Inf`, fmt.Sprintf("%#v", ev))
				switch ev.Phase {
				case pcm.Began:
					require.False(rt, open)
					open = true
				case pcm.Grew:
					require.True(rt, open)
				case pcm.Ended:
					open = false
				}
			}
			require.GreaterOrEqual(rt, d.Settled(), settled)
			settled = d.Settled()
		}
		for range 12 {
			piece := slices.Clone(source[rapid.IntRange(0, len(source)-6000).Draw(rt, "from"):][:rapid.IntRange(0, 6000).Draw(rt, "length")])
			gain := rapid.SampledFrom([]float32{1, 1, 1, 0.3, 0, 1e-20, 1e5, 1e30}).Draw(rt, "gain")
			for i := range piece {
				piece[i] *= gain
			}
			check(d.Detect(nil, piece))
			check(d.Skip(nil, rapid.SampledFrom([]time.Duration{0, 0, 0, -1, 1, 20 * ms, 300 * ms, time.Hour}).Draw(rt, "lost")))
		}
		check(d.Flush(nil))
		require.False(rt, open)
	})
}

func TestStringEscapesControls(t *testing.T) {
	ev := Event{Text: "A\b\r", Baud: Baud50, Doubt: "audio was lost"}
	assert.Equal(t, `TTY "A\b\r", 50 baud (doubt: audio was lost)`, ev.String())
}
