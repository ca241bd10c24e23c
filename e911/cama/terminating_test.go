package cama_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
)

func seized(t *testing.T, trunk cama.Trunk) *rig {
	return newRig(t, trunk, cama.Terminating).offHook(sec)
}

func TestSeizureGetsAWink(t *testing.T) {
	for _, trunk := range cama.Trunks() {
		times := seized(t, trunk).hookTimes()
		require.Len(t, times, 2)
		assertWithin(t, times[0], 0, 4*sec)
		assert.Equal(t, 250*ms, times[1]-times[0])
	}
	assert.Empty(t, newRig(t, "psap", cama.Terminating).offHook(34*ms).onHook(sec).log)
	assert.NotEmpty(t, newRig(t, "psap", cama.Terminating).offHook(35*ms).onHook(sec).log)
}

func TestEachTrunkRingsAfterItsLastSpill(t *testing.T) {
	for _, c := range []struct {
		trunk  cama.Trunk
		spills []string
		hooks  int // changes before the answer
	}{
		{"pbx", []string{"KP 911 ST", "KP 03125550142 ST"}, 3},
		{"pbx", []string{"KP 03125550142 ST"}, 3},
		{"pbx", []string{"KP 9111 ST", "KP 03125550142 ST"}, 3},
		{"office", []string{"KP 03125550142 ST"}, 2},
		{"office", []string{"KP 11 ST", "KP 003125550142 STP"}, 3},
		{"psap", []string{"7", "KP 05550142 ST"}, 2},
		{"emf", []string{"KP 403125550142 STP"}, 2},
		{"emf", []string{"KP 403125550142 ST", "KP 5550199 ST"}, 2},
		{"fgd", []string{"KP 003125550142 ST", "KP 911 ST"}, 4},
	} {
		r := seized(t, c.trunk)
		for _, text := range c.spills {
			require.Equal(t, cama.Outpulsing, r.State(), c)
			r.spill(text).wait(sec)
		}
		assert.Equal(t, cama.Ringing, r.wait(time.Hour).State(), c)
		assert.Len(t, r.hookTimes(), c.hooks, c)
		r.do(cama.Answer)
		assert.Equal(t, []string{"ringback", ""}, r.tones(), c)
		call := r.wait(sec).finish()
		assert.Equal(t, "ANI 312-555-0142", call.ANI.String(), c)
		assert.Equal(t, []any{cama.Answered, cama.Originating}, []any{call.Outcome, call.ReleasedBy}, c)
	}
}

func TestBadANINeverDropsTheCall(t *testing.T) {
	for _, trunk := range cama.Trunks() {
		for _, spill := range []string{"", "KP 0555", "5550142 ST", "KP 0555014 ST"} {
			r := seized(t, trunk)
			if spill != "" {
				r.spill(spill)
			}
			assert.Equal(t, cama.Ringing, r.wait(15*sec).State(), "%s %s", trunk, spill)
			call := r.do(cama.Answer).wait(sec).finish()
			assert.Equal(t, cama.Answered, call.Outcome)
			assert.Equal(t, cama.Unreadable, call.ANI.Kind)
			assert.NotEmpty(t, call.Problems)
		}
	}
}

func TestLateANIIsStillTaken(t *testing.T) {
	assert.Equal(t, "5550142", seized(t, "psap").wait(10*sec).spill("KP 05550142 ST").finish().ANI.Number)
}

func TestEarlyAnswerWaitsForTheANI(t *testing.T) {
	r := seized(t, "psap").do(cama.Answer).wait(sec)
	assert.Len(t, r.hookTimes(), 2)
	assert.Equal(t, cama.Talking, r.spill("KP 05550142 ST").State())
}

func TestAbandonedCallKeepsItsANI(t *testing.T) {
	call := seized(t, "psap").spill("KP 05550142 ST").wait(3 * sec).finish()
	assert.Equal(t, "psap call, ANI 312-555-0142, abandoned, released by the tandem", call.String())
	assert.Equal(t, 4*sec, call.Duration)
}

func TestPSAPWithoutANIDisplay(t *testing.T) {
	r := newRig(t, "psap", cama.Terminating, func(c *cama.Config) { c.NoANI = true }).offHook(sec)
	assert.Empty(t, r.hookTimes())
	assert.Equal(t, []string{"ringback"}, r.tones())
}

func TestPSAPTestCall(t *testing.T) {
	r := seized(t, "psap").spill("KP 8 ST").do(cama.Answer).wait(time.Minute)
	assert.Equal(t, []string{"busy"}, r.tones())
	assert.Len(t, r.hookTimes(), 2, "the PSAP stays on-hook")
	assert.Equal(t, cama.TestPassed, r.finish().Outcome)
}

func TestForcedDisconnect(t *testing.T) {
	r := talking(t, "psap", cama.Terminating).do(cama.HangUp).wait(time.Minute)
	assert.Equal(t, cama.Blocked, r.State())
	assert.Len(t, r.hookTimes(), 1, "a far end that stays off-hook is no new call")
	assert.Equal(t, cama.Terminating, r.finish().ReleasedBy)
}

func TestNetworkHoldsItsDisconnect(t *testing.T) {
	r := talking(t, "pbx", cama.Terminating).onHook(301 * ms).offHook(3 * sec)
	times := r.hookTimes()
	require.Len(t, times, 3, "the release, and a wink for the new seizure")
	assert.GreaterOrEqual(t, times[1]-times[0], 400*ms)
}

func TestPSAPTransfers(t *testing.T) {
	transfer := cama.Command{Op: cama.StartTransfer, Text: "*11"}
	r := talking(t, "psap", cama.Terminating).give(transfer).wait(4500 * ms)
	dialTone := r.now
	r.tone("dial").sent().tone("ringback").wait(sec).do(cama.Flash).wait(10 * sec)
	times := r.hookTimes()
	require.Len(t, times, 4)
	assertWithin(t, times[1]-times[0], 450*ms, 550*ms)
	assertWithin(t, times[3]-times[2], 450*ms, 550*ms)
	digits, times := logged[cama.SendDigits](r)
	assert.Equal(t, []cama.SendDigits{{Digits: "*11"}}, digits)
	assert.GreaterOrEqual(t, times[0]-dialTone, 500*ms)
	assert.Equal(t, "[selective transfer *11 dropped]", fmt.Sprint(r.finish().Transfers))

	again := talking(t, "psap", cama.Terminating).give(transfer).wait(sec).tone("dial").sent().tone("ringback").wait(time.Minute)
	again.give(cama.Command{Op: cama.StartTransfer, Text: "*21"}).wait(sec).tone("dial").sent()
	assert.Equal(t, "[selective transfer *11 ringing fixed transfer *21 dialed]", fmt.Sprint(again.finish().Transfers))

	busy := talking(t, "psap", cama.Terminating).give(transfer).wait(sec).tone("dial").sent().tone("busy").do(cama.Flash).wait(10 * sec)
	assert.Equal(t, "[selective transfer *11 busy]", fmt.Sprint(busy.finish().Transfers), "AM-TR-TMO-000073 3.2.5.4: the flash ends a failed attempt")

	invalid := talking(t, "psap", cama.Terminating).give(transfer).wait(sec).tone("dial").sent().tone("high-tone")
	assert.Equal(t, cama.TransferInvalid, invalid.finish().Transfers[0].Result)

	ignored := talking(t, "psap", cama.Terminating).give(transfer).wait(10 * sec)
	assert.Equal(t, cama.Talking, ignored.State())
	assert.Equal(t, cama.TransferNoDialTone, ignored.finish().Transfers[0].Result)

	byHand := talking(t, "psap", cama.Terminating).do(cama.Flash).wait(sec).tone("dial").give(cama.Command{Op: cama.SendDTMF, Text: "555-0199"})
	assert.Equal(t, "[manual transfer 5550199 dialed]", fmt.Sprint(byHand.finish().Transfers))
}

func TestRefusedCommandsSayWhy(t *testing.T) {
	for why, r := range map[string]*rig{
		"cannot answer: the trunk is idle": newRig(t, "psap", cama.Terminating).do(cama.Answer),
		"pbx trunks have no flash":         talking(t, "pbx", cama.Terminating).do(cama.Flash),
		"DTMF digits":                      talking(t, "psap", cama.Terminating).give(cama.Command{Op: cama.StartTransfer, Text: "fire"}),
		"has no such command":              newRig(t, "psap", cama.Terminating).place(),
		"there is a call already":          talking(t, "psap", cama.Originating).place(),
	} {
		require.Len(t, r.log, 1, why)
		assert.Contains(t, r.reports(cama.CommandRefused)[0].Text, why)
	}
}
