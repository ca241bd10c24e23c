package analysis_test

import (
	"fmt"
	"maps"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm"
)

const (
	caller, callee = cama.Originating, cama.Terminating
	whole          = "ahe" // a channel that has everything
)

func TestEachLimitOnItAndJustOutside(t *testing.T) {
	transfer, test := script{"transfer": 1}, script{"test": 1}
	for _, c := range []struct {
		trunk          cama.Trunk
		figure, rule   string
		end            cama.End
		limit, outside float64
		with           script
	}{
		// ANSI T1.411: 4.3, 4.4, 4.5, 4.8, 5.1.4, 6.2, 6.3 and Table 2.
		{cama.PBX, "wink", "", callee, 100, 98, nil},
		{cama.PBX, "wink", "", callee, 350, 352, nil},
		{cama.PBX, "wink-delay", "", callee, 4000, 4002, nil},
		{cama.PBX, "outpulse", "", caller, 70, 67.5, nil},
		{cama.PBX, "outpulse", "", caller, 200, 202.5, nil},
		{cama.PBX, "request", "outpulse", caller, 70, 67.5, nil},
		{cama.PBX, "request", "outpulse", caller, 200, 202.5, nil},
		{cama.PBX, "release", "", caller, 700, 702, nil},
		{cama.PBX, "hit", "", callee, 35, 37, nil},
		{cama.PBX, "caller-hit", "hit", caller, 35, 37, nil},
		{cama.PBX, "kp", "", caller, 90, 88, nil},
		{cama.PBX, "kp", "", caller, 120, 122, nil},
		{cama.PBX, "signal", "", caller, 58, 56, nil},
		{cama.PBX, "signal", "", caller, 75, 77, nil},
		{cama.PBX, "gap", "", caller, 58, 56, nil},
		{cama.PBX, "gap", "", caller, 75, 77, nil},
		{cama.PBX, "freq-error", "", caller, 1.5, 1.7, nil},
		{cama.PBX, "freq-error", "", caller, -1.5, -1.7, nil},
		{cama.PBX, "level", "", caller, -6, -5.7, nil},
		{cama.PBX, "level", "", caller, -8, -8.3, nil},
		{cama.PBX, "twist", "", caller, 1, 1.3, nil},
		{cama.PBX, "twist", "", caller, -1, -1.3, nil},
		{cama.PBX, "skew", "", caller, 1, 2, nil},
		{cama.PBX, "leak", "", caller, -58, -56.5, nil},
		{cama.PBX, "extraneous", "", caller, 30, 27, nil},
		// AM-TR-TMO-000073: 3.2.2, 3.2.5 and 3.4.
		{cama.PSAP, "wink", "", callee, 200, 198, nil},
		{cama.PSAP, "wink", "", callee, 300, 302, nil},
		{cama.PSAP, "wink-delay", "", callee, 4000, 4002, nil},
		{cama.PSAP, "outpulse", "", caller, 0, -3, nil},
		{cama.PSAP, "kp", "", caller, 115, 113, nil},
		{cama.PSAP, "kp", "", caller, 125, 127, nil},
		{cama.PSAP, "signal", "", caller, 55, 53, nil},
		{cama.PSAP, "signal", "", caller, 65, 67, nil},
		{cama.PSAP, "gap", "", caller, 55, 53, nil},
		{cama.EMF, "gap", "", caller, 65, 67, nil},
		{cama.PSAP, "flash", "", callee, 450, 448, transfer},
		{cama.PSAP, "flash", "", callee, 550, 552, transfer},
		{cama.PSAP, "dial-tone", "", caller, 4000, 4015, transfer},
		{cama.PSAP, "transfer-delay", "", callee, 500, 485, transfer},
		{cama.PSAP, "digit", "", callee, 50, 48, transfer},
		{cama.PSAP, "digit-gap", "", callee, 50, 48, transfer},
		{cama.PSAP, "test-tone", "", callee, 20000, 20015, test},
		// The E911 call processing note.
		{cama.Office, "wink", "", callee, 140, 138, nil},
		{cama.Office, "wink", "", callee, 290, 292, nil},
		// The project's own figures.
		{cama.FGD, "ack-wink", "", callee, 290, 292, nil},
		{cama.PSAP, "test-hold", "", caller, 4000, 3985, test},
		{cama.PSAP, "test-hold", "", caller, 6000, 6015, test},
	} {
		t.Run(fmt.Sprint(c.trunk, " ", c.figure, " ", c.limit), func(t *testing.T) {
			t.Parallel()
			judge := func(figure float64) []analysis.Measurement {
				s, p := script{c.figure: figure}, newRecording(uint64(math.Abs(figure)))
				maps.Copy(s, c.with)
				p.call(c.trunk, s, 300)
				return breaches(p.one(t, c.trunk, whole, whole))
			}
			assert.Empty(t, judge(c.limit))
			found := judge(c.outside)
			require.Len(t, found, 1)
			if c.rule == "" {
				c.rule = c.figure
			}
			assert.Equal(t, c.rule, found[0].Rule)
			assert.Equal(t, c.end, found[0].End)
			assert.InDelta(t, c.outside, found[0].Value, math.Abs(c.outside-c.limit)/2)
			assert.Contains(t, []float64{found[0].Min, found[0].Max}, c.limit)
		})
	}
}

func TestLengthsAreBetweenTheNinetyPercentPoints(t *testing.T) {
	// A straight edge of 5 ms is at 90 % 2 ms inside its middle, and silent 2.5 outside.
	p := newRecording(1)
	p.call(cama.PBX, script{"edge": 5, "signal": 60, "gap": 56}, 300)
	found := breaches(p.one(t, cama.PBX, whole, whole))
	require.Len(t, found, 2)
	assert.Equal(t, []string{"signal", "signal-off"}, []string{found[0].Rule, found[1].Rule})
	assert.InDelta(t, 56, found[0].Value, 0.5)
	assert.InDelta(t, 51, found[1].Value, 0.5)

	p = newRecording(1)
	p.call(cama.PBX, script{"edge": 5, "signal": 62, "gap": 58}, 300)
	assert.Empty(t, breaches(p.one(t, cama.PBX, whole, whole)), "58 ms on and 53 ms off")
}

func TestASenderOnItsLimitsIsNeverBlamedForTheLine(t *testing.T) {
	corners := []script{
		{"kp": 90, "signal": 58, "gap": 58, "freq-error": 1.5, "twist": 1, "skew": 1, "outpulse": 70},
		{"kp": 120, "signal": 75, "gap": 75, "freq-error": -1.5, "twist": -1, "request": 200},
	}
	lines := map[string]func(*recording){
		"µ-law": func(p *recording) { p.audio[near] = pcm.DecodeULaw(nil, pcm.EncodeULaw(nil, p.audio[near])) },
		"hum": func(p *recording) {
			for harmonic := 1.0; harmonic < 30; harmonic += 2 {
				p.sine(near, 0, 4000, 60*harmonic, -20-20*math.Log10(harmonic), 0)
			}
		},
	}
	for _, level := range []float64{-50, -35, -25, -18, -12} {
		lines[fmt.Sprint("noise at ", level)] = func(p *recording) { p.noise(level) }
	}
	for _, delay := range []float64{20, 60, 125, 300} {
		lines[fmt.Sprint("echo after ", delay)] = func(p *recording) { p.add(near, delay, p.audio[near], -20) }
	}
	for name, line := range lines {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for seed := range uint64(4) {
				p := newRecording(seed)
				p.call(cama.PBX, corners[seed%2], 300)
				line(p)
				r := p.one(t, cama.PBX, whole, "he")
				assert.Empty(t, breaches(r), "seed %d", seed)
				assert.Equal(t, "5550142", r.ANI.Number, "seed %d: %v", seed, r.Problems)
			}
		})
	}
}

func TestAPlainFaultIsFoundThroughNoise(t *testing.T) {
	for rule, figure := range map[string]float64{"signal": 25, "gap": 20, "freq-error": 3, "twist": 4, "extraneous": 15} {
		p := newRecording(1)
		p.call(cama.PSAP, script{rule: figure}, 300)
		p.noise(-30)
		m := measured(t, p.one(t, cama.PSAP, whole, whole), rule)
		assert.Equal(t, analysis.Breach, m.Verdict, rule)
		assert.True(t, m.Least <= figure && figure <= m.Most, "%s: %v to %v", rule, m.Least, m.Most)
	}
}

func TestLevelIsJudgedOnlyWhenCalibrated(t *testing.T) {
	p := newRecording(1)
	p.call(cama.PSAP, script{"level": -19}, 300)
	for cfg, want := range map[analysis.Config]analysis.Verdict{
		{}: analysis.Unjudged, {Calibrated: true}: analysis.Breach, {Calibrated: true, GainDB: -12}: analysis.Pass,
	} {
		assert.Equal(t, want, measured(t, p.analyse(t, cfg, "a")[0], "level").Verdict)
	}
}

func TestOnAnUnknownTrunkABreachIsOneOnAllThatFit(t *testing.T) {
	p := newRecording(1)
	p.call(cama.PSAP, script{"signal": 70, "wink": 320}, 300)
	r := p.one(t, "", whole, whole)
	assert.Equal(t, []cama.Trunk{cama.Office, cama.PSAP}, r.Trunks)
	signal := measured(t, r, "signal")
	assert.Equal(t, analysis.Pass, signal.Verdict)
	assert.Equal(t, "a breach if the trunk is psap", signal.Note)
	assert.Equal(t, analysis.Breach, measured(t, r, "wink").Verdict)
}

func TestLostAudioIsNobodysFault(t *testing.T) {
	for from := 800.0; from < 2150; from += 45 {
		p := newRecording(1)
		p.call(cama.PSAP, nil, 300)
		p.lost = [2]float64{from, from + 100}
		r := p.one(t, cama.PSAP, whole, whole)
		assert.Empty(t, breaches(r), "lost at %v", from)
		assert.Contains(t, []string{"", "5550142"}, r.ANI.Number)
		assert.Equal(t, cama.Answered, r.Outcome)
	}
}

func TestWhatIsMissingOrOutOfTurn(t *testing.T) {
	for _, c := range []struct {
		name    string
		trunk   cama.Trunk
		build   func(*recording)
		want    []string
		outcome cama.Outcome
	}{
		{"no wink", cama.PBX, func(p *recording) { p.offHook(near, 300, 4300) }, []string{"wink-delay terminating"}, cama.NoWink},
		{"hung up before the wink", cama.PBX, func(p *recording) { p.offHook(near, 300, 1300) }, nil, cama.Abandoned},
		{"20 s for a wink", cama.PSAP, func(p *recording) { p.offHook(near, 300, 20300) }, []string{"wink-delay terminating"}, cama.NoWink},
		{"longer", cama.PSAP, func(p *recording) { p.offHook(near, 300, 20303) }, []string{"wink-delay terminating", "wink-timeout originating"}, cama.NoWink},
		{"busy trunk seized", cama.PBX, func(p *recording) { p.offHook(far, 300, 5000); p.offHook(near, 2000, 3000) }, []string{"seize-busy originating"}, cama.FarEndBusy},
		{"no ANI display", cama.PSAP, func(p *recording) {
			p.offHook(near, 300, 9000)
			p.tone(far, 400, 2000, 2000, 0, 440, 480)
			p.offHook(far, 6000, 9300)
		}, nil, cama.Answered},
		{"no ringback", cama.PSAP, func(p *recording) { p.call(cama.PSAP, script{"no-ringback": 1, "ring": 6000}, 300) }, []string{"ringback terminating"}, cama.Answered},
		{"no spill", cama.PSAP, func(p *recording) { p.offHook(near, 300, 9000); p.offHook(far, 500, 750) }, []string{"no-spill originating"}, cama.Abandoned},
		{"spill with no wink", cama.PSAP, func(p *recording) { p.offHook(near, 300, 3000); p.spill(nil, 700, "K05550142S") },
			[]string{"no-wink terminating", "outpulse-unasked originating"}, cama.Abandoned},
		{"no request", cama.PBX, func(p *recording) { p.offHook(near, 300, 9000); p.offHook(far, 500, 750); p.spill(nil, 880, "K911S") },
			[]string{"ani-request terminating"}, cama.Abandoned},
		{"six digits", cama.PSAP, func(p *recording) {
			p.offHook(near, 300, 3000)
			p.offHook(far, 500, 750)
			p.spill(nil, 880, "K0555014S")
		},
			[]string{"spill-format originating"}, cama.Abandoned},
		{"hung up in the spill", cama.PSAP, func(p *recording) { p.offHook(far, 500, 750); p.offHook(near, 300, p.spill(nil, 880, "K0555")+20) }, nil, cama.Abandoned},
		{"reorder", cama.Office, func(p *recording) {
			p.offHook(near, 300, 6000)
			p.offHook(far, 500, 750)
			p.tone(far, p.spill(nil, 880, "K05550142S")+100, 3000, 250, 250, 480, 620)
		}, nil, cama.FarEndBusy},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := newRecording(1)
			c.build(p)
			r := p.one(t, c.trunk, whole, whole)
			var got []string
			for _, m := range breaches(r) {
				got = append(got, m.Rule+" "+m.End.String())
			}
			assert.Equal(t, c.want, got)
			assert.Equal(t, c.outcome, r.Outcome)
		})
	}
}
