package analysis_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
)

func TestAddedPSAPMayBeHeld(t *testing.T) {
	for _, c := range []struct {
		trunk  cama.Trunk
		script script
		lawful bool
	}{
		{cama.PSAP, script{"release": 11000}, true},
		{cama.EMF, script{"release": 10000}, true},
		{cama.PSAP, script{"release": 6000}, true}, // the first PSAP cut the hold short
		{cama.PSAP, script{"release": 13000}, false},
		{cama.PSAP, script{"release": 10500, "transfer": 1}, false},
		{cama.Office, script{"release": 10500}, false},
	} {
		p := newRecording(1)
		p.call(c.trunk, c.script, 300)
		r := p.one(t, c.trunk, "ahe", "ahe")
		if c.lawful {
			assert.Empty(t, r.Problems, c)
			assert.Empty(t, breaches(r), c)
			assert.Contains(t, fmt.Sprint(r.Unseen), "whether a transfer added this PSAP", c)
		} else {
			assert.Contains(t, fmt.Sprint(r.Problems), "did not release", c)
		}
	}
}

func TestAddedPSAPMayComeBack(t *testing.T) {
	p := newRecording(1)
	end := p.call(cama.PSAP, script{"hit": 9000}, 300)
	r := p.one(t, cama.PSAP, "ahe", "ahe")
	require.Empty(t, r.Problems)
	require.Empty(t, breaches(r))
	require.InDelta(t, end-500, r.End().Milliseconds(), 5, "the call lasts until the second disconnect")
}

func TestStepsNameTones(t *testing.T) {
	p := newRecording(1)
	p.call(cama.PSAP, script{"talk": 5000}, 300)
	for i := range 6 {
		p.sine(near, 4500+500*float64(i), 250, 480, -17, 0)
	}
	var names []string
	for _, step := range p.one(t, cama.PSAP, "ahe", "ahe").Steps {
		names = append(names, step.Name)
	}
	require.Subset(t, names, []string{"ringback tone", "high tone"})
}
