package analysis_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/supervision"
)

func rulesBroken(r analysis.Result) (rules []string) {
	for _, m := range breaches(r) {
		rules = append(rules, m.Rule)
	}
	return rules
}

// spilled records a wink, the spills, and an answer.
func spilled(spills ...string) *recording {
	p, now := newRecording(1), 1100.0
	for _, signals := range spills {
		now = p.spill(nil, now, signals) + 200
	}
	p.offHook(near, 500, now+3000)
	p.offHook(far, 700, 950)
	p.offHook(far, now+1200, now+3200)
	return p
}

func TestAFaultySpillIsNamedOnce(t *testing.T) {
	for _, c := range []struct {
		trunk  cama.Trunk
		spills []string
		ani    string
		broken []string
	}{
		{"", []string{"05550142S"}, "", []string{"spill-format"}},
		{cama.PSAP, []string{"KS"}, "", []string{"spill-format"}},
		{cama.PSAP, []string{"K05550142S", "K05550143S"}, "", []string{"spill-format"}},
		{"", []string{"K05550142S", "K05550143S"}, "", []string{"spill-format"}},
		{cama.PSAP, []string{"K05550142S", "K05550142S"}, "5550142", nil},
		{cama.EMF, []string{"K403125550142S"}, "3125550142", []string{"no-spill"}},
		{"", []string{"K403125550142S"}, "3125550142", nil},
		{cama.EMF, []string{"K403125550142S", "K5550199S"}, "3125550142", nil},
		{cama.Office, []string{"K9911S", "K05550142S"}, "5550142", []string{"spill-format"}},
	} {
		r := spilled(c.spills...).one(t, c.trunk, whole, whole)
		assert.Equal(t, c.ani, r.ANI.Number, c)
		assert.Equal(t, c.broken, rulesBroken(r), c)
	}
}

func TestAWinkAsShortAsAGlitchIsMeasured(t *testing.T) {
	p := newRecording(1)
	p.call(cama.PSAP, script{"wink": 20}, 500)
	r := p.one(t, cama.PSAP, whole, whole)
	assert.Equal(t, []string{"wink"}, rulesBroken(r))
	assert.InDelta(t, 20, measured(t, r, "wink").Value, 0.1)
}

func TestALateWinkIsLateHoweverEarlyTheSeizure(t *testing.T) {
	for delay, broken := range map[float64][]string{3990: nil, 4010: {"wink-delay"}} {
		p := newRecording(1)
		p.call(cama.PSAP, script{"wink-delay": delay}, 0)
		p.hooks[near] = p.hooks[near][1:] // off-hook from the start
		assert.Equal(t, broken, rulesBroken(p.one(t, cama.PSAP, whole, whole)), delay)
	}
}

func TestDialPulsesAreANumberAndNoHits(t *testing.T) {
	for rate, broken := range map[float64][]string{7.8: {"pulse-period"}, 8: nil, 12: nil, 12.3: {"pulse-period"}} {
		p, from, now := newRecording(1), 500.0, 1200.0
		for _, pulses := range []int{9, 1, 1} {
			for range pulses {
				p.offHook(near, from, now)
				from, now = now+600/rate, now+1000/rate
			}
			now += 600
		}
		p.offHook(near, from, now+2000)
		p.offHook(far, 700, 950)
		p.offHook(far, now, now+2200)
		r := p.one(t, cama.Office, "he", "he")
		assert.Equal(t, broken, rulesBroken(r), rate)
		if broken == nil {
			assert.Equal(t, "911", r.Called)
		}
	}
}

func TestHookStatesTheWrongWayRoundBlameNoOne(t *testing.T) {
	p := newRecording(1)
	p.call(cama.PSAP, nil, p.call(cama.PSAP, script{"transfer": 1}, 500)+2000)
	p.hooks[near], p.hooks[far] = p.hooks[far], p.hooks[near]
	results := p.analyse(t, analysis.Config{}, whole, whole)
	require.Len(t, results, 2)
	for _, r := range results {
		assert.Empty(t, rulesBroken(r))
		assert.Equal(t, "5550142", r.ANI.Number)
		assert.Contains(t, r.Problems[0], "wrong way round")
	}
}

func TestATrunkThatIsOnlyOffHookHasNoCall(t *testing.T) {
	p := newRecording(1)
	p.reach(5000)
	p.hooks = [2][]supervision.Change{{{State: supervision.OffHook}}, {{State: supervision.OffHook}}}
	assert.Empty(t, p.analyse(t, analysis.Config{}, whole, whole))
	assert.Empty(t, p.analyse(t, analysis.Config{}, "ah"))
}

func TestAnEchoThatOverlapsItsSpillAddsNoDigit(t *testing.T) {
	for seed := range uint64(12) {
		p := newRecording(seed)
		p.call(cama.FGD, script{"kp": 90, "signal": 58, "gap": 75, "twist": -1}, 500)
		p.add(near, 300, p.audio[near], -10)
		for _, r := range p.analyse(t, analysis.Config{}, "a") {
			assert.Contains(t, []string{"911", ""}, r.Called, seed)
			assert.Contains(t, []string{"3125550142", ""}, r.ANI.Number, seed)
		}
	}
}
