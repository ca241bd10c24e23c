package cama_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
)

// The figures in these tests are typed from ANSI T1.411, Ameritech
// AM-TR-TMO-000073 and, for the office wink, a carrier's call processing note.

func assertEdges[T ~int64 | ~float64](t *testing.T, name string, l cama.Limit[T], least, most, step T) {
	t.Helper()
	assert.True(t, l.Allows(least) && l.Allows(most) && l.Allows(l.Send), "%s: inside", name)
	assert.False(t, l.Allows(least-step) || l.Allows(most+step), "%s: outside", name)
}

func TestLimitsMatchTheStandards(t *testing.T) {
	pbx, psap := cama.PBX.Limits(), cama.PSAP.Limits()
	assertEdges(t, "pbx wink", pbx.Wink, 100*ms, 350*ms, ms)
	assertEdges(t, "pbx wink delay", pbx.WinkDelay, 0, 4*sec, ms)
	assertEdges(t, "pbx wink timeout, and the project's 1 s", pbx.WinkTimeout, 4*sec, 5*sec, ms)
	assertEdges(t, "pbx outpulsing", pbx.Outpulse, 70*ms, 200*ms, ms)
	assertEdges(t, "pbx KP", pbx.KP, 90*ms, 120*ms, ms)
	assertEdges(t, "pbx signal", pbx.Signal, 58*ms, 75*ms, ms)
	assertEdges(t, "pbx gap", pbx.Gap, 58*ms, 75*ms, ms)
	assertEdges(t, "pbx release", pbx.Release, 0, 700*ms, ms)
	assertEdges(t, "frequency", pbx.FreqErrorPercent, -1.5, 1.5, 0.01)
	assertEdges(t, "level", pbx.Level, -8, -6, 0.01)
	assertEdges(t, "twist", pbx.TwistDB, -1, 1, 0.01)
	assert.Equal(t, []any{ms, -58.0, 30.0}, []any{pbx.MaxSkew, float64(pbx.MaxLeak), pbx.MinPurityDB})
	assert.False(t, pbx.Flash.Applies())

	assertEdges(t, "office wink", cama.Office.Limits().Wink, 140*ms, 290*ms, ms)

	assertEdges(t, "psap wink", psap.Wink, 200*ms, 300*ms, ms)
	assertEdges(t, "psap wink delay", psap.WinkDelay, 0, 4*sec, ms)
	assertEdges(t, "psap wink timeout", psap.WinkTimeout, 16*sec, 20*sec, ms)
	assertEdges(t, "psap KP", psap.KP, 115*ms, 125*ms, ms)
	assertEdges(t, "psap signal", psap.Signal, 55*ms, 65*ms, ms)
	assertEdges(t, "psap gap", psap.Gap, 55*ms, 65*ms, ms)
	assertEdges(t, "flash", psap.Flash, 450*ms, 550*ms, ms)
	assertEdges(t, "added party", psap.AddedPartyHold, 10*sec, 11*sec, ms)
	assertEdges(t, "test tone", psap.TestTone, 0, 20*sec, ms)
	assert.Equal(t, []time.Duration{500 * ms, 50 * ms, 50 * ms}, []time.Duration{psap.TransferDelay.Min, psap.Digit.Min, psap.DigitGap.Min})
	assert.Equal(t, psap, cama.EMF.Limits())

	for _, trunk := range append(cama.Trunks(), "") {
		require.NoError(t, trunk.Limits().Supervision().Validate(), trunk)
	}
}

func TestBadConfig(t *testing.T) {
	for why, change := range map[string]func(*cama.Config){
		"unknown trunk":    func(c *cama.Config) { c.Trunk = "" },
		"must be Origin":   func(c *cama.Config) { c.End = 0 },
		"always carry ANI": func(c *cama.Config) { c.NoANI = true },
		"latency":          func(c *cama.Config) { c.Latency = -ms },
		"Wink.Send":        func(c *cama.Config) { c.Limits.Wink.Send = cama.Forever },
		"area code":        func(c *cama.Config) { c.AreaCodes[1] = "70" },
	} {
		cfg := cama.DefaultConfig(cama.PBX, cama.Originating)
		change(&cfg)
		_, err := cama.NewMachine(cfg)
		assert.ErrorContains(t, err, why)
	}
}
