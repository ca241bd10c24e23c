package analysis_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
)

// The sections named here are those of ANSI T1.411.

// blamed returns each breach as its rule and the end at fault.
func blamed(r analysis.Result) (found []string) {
	for _, m := range breaches(r) {
		found = append(found, fmt.Sprint(m.Rule, " ", m.End))
	}
	return found
}

func TestAPBXGivesUpOnTheWinkAtFourSeconds(t *testing.T) {
	// Section 4.3. The further second is the project's own.
	noWink, bothWrong := []string{"wink-delay terminating"}, []string{"wink-delay terminating", "wink-timeout originating"}
	for _, c := range []struct {
		trunk  cama.Trunk
		waited float64
		want   []string
	}{{cama.PBX, 4000, noWink}, {cama.PBX, 5000, noWink}, {cama.PBX, 5002, bothWrong}, {cama.PBX, 30000, bothWrong}, {cama.Office, 30000, noWink}} {
		p := newRecording(1)
		p.offHook(near, 300, 300+c.waited)
		assert.Equal(t, c.want, blamed(p.one(t, c.trunk, "he", "he")), c)
	}

	p := newRecording(1)
	p.call(cama.PBX, script{"wink-delay": 6000}, 300)
	assert.Equal(t, bothWrong, blamed(p.one(t, cama.PBX, whole, whole)), "a wink that comes at last is no excuse")
	unstated := measured(t, p.one(t, "", whole, whole), "wink-timeout")
	assert.Equal(t, []any{analysis.Pass, "a breach if the trunk is pbx"}, []any{unstated.Verdict, unstated.Note})
}

// pbxCall records a call that the PBX ends, and returns when it does. The network
// stays off-hook for held after that.
func (p *recording) pbxCall(seize, held float64, called string) float64 {
	p.offHook(far, seize+200, seize+450)
	now := seize + 580
	for _, signal := range "K" + called + "S" {
		if signal == '_' { // a signal that was lost
			now += 124
			continue
		}
		now = p.spill(script{}, now, string(signal)) + 62
	}
	end := p.spill(script{}, now+130, "K05550142S") + 500
	p.offHook(near, seize, end)
	p.offHook(far, now, end+held)
	return end
}

func TestTheNetworkReleasesWhenThePBXDoes(t *testing.T) {
	// Section 4.8. The two seconds are the project's own.
	late := []string{"network-release terminating"}
	for held, want := range map[float64][]string{300: nil, 2000: nil, 2002: late, 30000: late, 70000: late} {
		p := newRecording(1)
		p.pbxCall(300, held, "911")
		r := p.one(t, cama.PBX, "he", "he")
		assert.Equal(t, want, blamed(r), held)
		assert.InDelta(t, min(held, 60000), measured(t, r, "network-release").Value, 1)
		assert.Empty(t, blamed(p.one(t, cama.Office, "he", "he")), "an office trunk has no such limit")
	}
}

func TestAPBXSendsOneCalledNumber(t *testing.T) {
	// Section 6.4.
	const none = "no row"
	for _, c := range []struct {
		trunk        cama.Trunk
		called, want []string
	}{
		{cama.PBX, []string{"911", "11", "911"}, []string{none, "breach", "ok"}},
		{cama.PBX, []string{"1", "1"}, []string{none, "ok"}},
		{cama.PBX, []string{"_11", "911", "_11", "911"}, []string{none, none, none, "ok"}},
		{"", []string{"911", "11"}, []string{none, "marginal"}},
		{cama.Office, []string{"911", "11"}, []string{none, none}},
	} {
		p, now := newRecording(1), 300.0
		for _, called := range c.called {
			now = p.pbxCall(now, 300, called) + 1500
		}
		results := p.analyse(t, analysis.Config{Format: cama.Format{Trunk: c.trunk}}, whole, whole)
		require.Len(t, results, len(c.called))
		for i, r := range results {
			got := none
			for _, m := range r.Measurements {
				if m.Rule == "called-number" {
					got = m.Verdict.String()
					assert.Equal(t, caller, m.End)
				}
			}
			assert.Equal(t, c.want[i], got, "call %d of %v", i+1, c)
		}
	}
}

func TestAPrefixedCalledNumberIsOneFault(t *testing.T) {
	// Section 6.4 has no 444911, which Nortel's zones may send. It is no damaged ANI.
	p := newRecording(1)
	p.pbxCall(300, 300, "444911")
	r := p.one(t, cama.PBX, whole, whole)
	assert.Equal(t, []string{"spill-format originating"}, blamed(r))
	assert.Contains(t, measured(t, r, "spill-format").Note, "must be 911, 11 or 1")
	assert.Equal(t, "5550142", r.ANI.Number)
}
