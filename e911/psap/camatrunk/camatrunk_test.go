package camatrunk_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/e911/psap/camatrunk"
	"github.com/trunktone/trunktone/mf"
)

func onePosition(t *testing.T) *psap.Machine {
	cfg := psap.DefaultConfig(1)
	cfg.Lines = []psap.Line{camatrunk.Line(7)}
	m, err := psap.NewMachine(cfg)
	require.NoError(t, err)
	return m
}

// abandon returns the requests for a call whose caller hangs up after some spills.
func abandon(t *testing.T, m *psap.Machine, trunk cama.Trunk, spills ...string) (lookups []psap.Lookup) {
	call := cama.Call{Trunk: trunk}
	give := func(action cama.Action) {
		for _, signal := range camatrunk.Signals(nil, 0, 7, action) {
			for _, action := range m.Step(nil, 0, signal) {
				if l, ok := action.(psap.Lookup); ok {
					lookups = append(lookups, l)
				}
			}
		}
	}
	give(cama.Report{Kind: cama.StateChanged, State: cama.Seized, Call: call})
	for _, text := range spills {
		signals, err := mf.Parse(text)
		require.NoError(t, err)
		call.AddSpill(cama.Format{Trunk: trunk}, mf.Spill{Signals: signals})
		give(cama.Report{Kind: cama.SpillRead, State: cama.Outpulsing, Call: call})
	}
	call.ReleasedBy = cama.Originating
	give(call)
	return lookups
}

func TestWhatIsAskedAndWithWhatDoubt(t *testing.T) {
	for _, c := range []struct {
		trunk         cama.Trunk
		spills        []string
		number, doubt string
	}{
		{cama.PSAP, []string{"KP 15550142 ST"}, "15550142", "^$"},
		{cama.EMF, []string{"KP 403125550142 STP"}, "3125550142", "^$"},
		{cama.EMF, []string{"KP 403125550142 ST", "KP 3125110001 ST"}, "3125110001", "^$"},
		{cama.EMF, []string{"KP 403125550142 ST", "KP 5110001 ST"}, "3125110001", "no area code"},
		{cama.EMF, []string{"KP 403125550142 ST"}, "3125550142", "pANI may have been lost"},
		{cama.PBX, []string{"KP 911 ST", "KP 05550142 ST"}, "05550142", "NPD 0 was assumed"},
		{cama.FGD, []string{"KP 005550142 ST"}, "05550142", "NPD 0 was assumed"},
	} {
		m := onePosition(t)
		lookups := abandon(t, m, c.trunk, c.spills...)
		require.Equal(t, []psap.Lookup{{ID: 1, Request: ali.Request{Number: c.number, Position: 1, Trunk: 7}}}, lookups)
		actions := m.Step(nil, 0, psap.Located{ID: 1, Result: ali.Result{Response: ali.Response{Type: ali.OnePath}}})
		require.Regexp(t, c.doubt, actions[len(actions)-1].(psap.Record).ALIProblem, c.spills)
	}
	require.Empty(t, abandon(t, onePosition(t), cama.PSAP, "KP 8 ST"), "a test call has no address")
}

func TestATrunkSaysWhyItCannotCallBack(t *testing.T) {
	m := onePosition(t)
	abandon(t, m, cama.EMF, "KP 403125550142 STP")
	refused := m.Step(nil, 0, psap.Command{Position: 1, Op: psap.CallBack})[0].(psap.Event)
	require.Regexp(t, "^cannot call back: line 7 is a one-way CAMA trunk.*3125550142$", refused.Text)
	require.Len(t, m.Status().Abandoned, 1)
}

func TestARefusedCommandIsARejectedOrder(t *testing.T) {
	trunk, err := cama.NewMachine(cama.DefaultConfig(cama.PBX, cama.Terminating))
	require.NoError(t, err)
	command, _ := camatrunk.Command(psap.Order{Op: psap.Drop})
	got := camatrunk.Signals(nil, 0, 1, trunk.Step(nil, 0, command)[0])[0]
	require.Equal(t, []any{psap.Rejected, psap.Drop, "pbx trunks have no flash: only psap and emf do"}, []any{got.Kind, got.Op, got.Text})
}
