package cama_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
)

func assertWithin(t *testing.T, got, least, most time.Duration) {
	t.Helper()
	assert.True(t, got >= least && got <= most, "%v is outside %v to %v", got, least, most)
}

func TestWinkLength(t *testing.T) {
	for _, c := range []struct {
		trunk          cama.Trunk
		length         time.Duration
		taken, noticed bool
	}{
		{"pbx", 34 * ms, false, false}, {"pbx", 35 * ms, false, true},
		{"pbx", 99 * ms, false, true}, {"pbx", 100 * ms, true, false},
		{"pbx", 350 * ms, true, false}, {"pbx", 351 * ms, false, true},
		{"office", 139 * ms, true, true}, {"office", 140 * ms, true, false},
		{"office", 290 * ms, true, false}, {"office", 291 * ms, true, true},
		{"psap", 199 * ms, true, true}, {"psap", 200 * ms, true, false},
		{"psap", 300 * ms, true, false}, {"psap", 301 * ms, true, true},
	} {
		r := newRig(t, c.trunk, cama.Originating).place().wait(sec).offHook(c.length).onHook(sec)
		spills, _ := logged[cama.SendSpill](r)
		assert.Equal(t, c.taken, len(spills) == 1, "%+v", c)
		assert.Equal(t, c.noticed, len(r.reports(cama.Trouble)) == 1, "%+v", c)
	}
}

func TestNoWink(t *testing.T) {
	inTime := newRig(t, "pbx", cama.Originating).place().wait(3999 * ms).offHook(250 * ms).onHook(sec)
	assert.Equal(t, cama.Outpulsing, inTime.State())
	late := newRig(t, "pbx", cama.Originating).place().wait(4001 * ms).offHook(250 * ms)
	assert.Equal(t, cama.NoWink, late.finish().Outcome)

	tandem := newRig(t, "psap", cama.Originating).place().wait(30 * sec)
	assertWithin(t, tandem.hookTimes()[1], 16*sec, 20*sec)
	assert.Equal(t, cama.NoWink, tandem.finish().Outcome)
}

func TestOutpulsingIsOnTimeOnTheWire(t *testing.T) {
	for _, latency := range []time.Duration{0, 60 * ms, 150 * ms} {
		r := newRig(t, "pbx", cama.Originating, func(c *cama.Config) { c.Latency = latency })
		r.place().offHook(250 * ms).onHook(0).sent().wait(sec)
		request := r.now
		r.wait(45 * ms).give(cama.FarHook{OffHook: true, Age: 45 * ms}).sent()
		spills, times := logged[cama.SendSpill](r)
		require.Len(t, spills, 2)
		assert.Equal(t, "KP 911 ST", spills[0].Signals.String())
		assert.Equal(t, "KP 03125550142 ST", spills[1].Signals.String())
		assertWithin(t, times[0]+latency-250*ms, 70*ms, 200*ms)
		assertWithin(t, times[1]+latency-request, 70*ms, 200*ms)
	}
}

func TestLateRequestStillGetsTheANI(t *testing.T) {
	r := newRig(t, "pbx", cama.Originating).place().offHook(250 * ms).onHook(0).sent().wait(time.Minute)
	assert.Len(t, r.hookTimes(), 1, "the call is held")
	assert.Equal(t, cama.Talking, r.offHook(0).sent().State())
	assert.Len(t, r.finish().Spills, 2)
}

func TestBusyTrunkIsNotSeized(t *testing.T) {
	r := newRig(t, "pbx", cama.Originating).offHook(sec)
	assert.Equal(t, cama.Blocked, r.State())
	assert.Equal(t, cama.FarEndBusy, r.place().finish().Outcome)
	assert.Empty(t, r.hookTimes())

	glare := newRig(t, "pbx", cama.Originating).place().offHook(10 * sec)
	assert.Equal(t, cama.FarEndBusy, glare.finish().Outcome)
}

func TestFarEndDisconnects(t *testing.T) {
	assert.Equal(t, cama.Talking, talking(t, "pbx", cama.Originating).onHook(399*ms).offHook(5*sec).State())
	r := talking(t, "pbx", cama.Originating)
	start := r.now
	r.onHook(400 * ms).offHook(sec)
	assertWithin(t, r.hookTimes()[0]-start, 400*ms, 700*ms)

	assert.Equal(t, cama.Transferring, talking(t, "psap", cama.Originating).onHook(1199*ms).offHook(sec).State())
	assert.Equal(t, cama.Releasing, talking(t, "psap", cama.Originating).onHook(1201*ms).State())

	for _, trunk := range cama.Trunks() {
		call := talking(t, trunk, cama.Originating).finish()
		assert.Equal(t, []any{cama.Answered, cama.Terminating}, []any{call.Outcome, call.ReleasedBy}, trunk)
		assert.Empty(t, call.Problems, trunk)
	}
}

func TestHitWhileRingingIsNoAnswer(t *testing.T) {
	r := newRig(t, "psap", cama.Originating).place().offHook(250 * ms).onHook(0).sent()
	assert.Equal(t, cama.Ringing, r.offHook(300*ms).onHook(time.Hour).State())
	assert.Equal(t, cama.Abandoned, r.finish().Outcome)
}

func TestTandemToPSAPWithoutANIDisplay(t *testing.T) {
	told := newRig(t, "psap", cama.Originating, func(c *cama.Config) { c.NoANI = true }).place().wait(time.Minute)
	untold := newRig(t, "psap", cama.Originating).place().wait(10 * sec)
	for _, r := range []*rig{told, untold} {
		answer := r.now
		call := r.offHook(2 * sec).finish()
		assert.Equal(t, cama.Answered, call.Outcome)
		assert.Equal(t, answer, call.AnsweredAt)
		assert.Empty(t, call.Spills)
	}
}

func TestTandemTestCall(t *testing.T) {
	test := func(toneAfterWink time.Duration, name string) (*rig, time.Duration) {
		r := newRig(t, "psap", cama.Originating).give(cama.Command{Op: cama.Place, Address: cama.Address{Test: true}})
		r.offHook(250 * ms).onHook(0).sent().wait(toneAfterWink - sec)
		return r.tone(name), r.now
	}
	r, start := test(20*sec, "busy")
	assert.Equal(t, cama.TestPassed, r.wait(time.Minute).finish().Outcome)
	assert.Equal(t, 5*sec, r.hookTimes()[1]-start)
	for _, r := range []func() (*rig, time.Duration){
		func() (*rig, time.Duration) { return test(20001*ms, "busy") },
		func() (*rig, time.Duration) { return test(2*sec, "reorder") },
		func() (*rig, time.Duration) { return test(2*sec, "ringback") },
	} {
		r, _ := r()
		assert.Equal(t, cama.Idle, r.wait(time.Minute).State())
		assert.Equal(t, cama.TestFailed, r.finish().Outcome)
	}
}

func flash(r *rig) *rig { return r.onHook(500 * ms).offHook(sec) }

func TestFlashLength(t *testing.T) {
	for length, noticed := range map[time.Duration]bool{35 * ms: true, 449 * ms: true, 450 * ms: false, 550 * ms: false, 551 * ms: true} {
		r := talking(t, "psap", cama.Originating).onHook(length).offHook(sec)
		assert.Equal(t, []string{"dial"}, r.tones(), length)
		assert.Equal(t, noticed, len(r.reports(cama.Trouble)) == 1, length)
	}
	assert.Empty(t, talking(t, "psap", cama.Originating).onHook(34*ms).offHook(sec).tones())
	assert.Empty(t, flash(talking(t, "office", cama.Originating)).tones())
	assert.Empty(t, flash(talking(t, "psap", cama.Originating, func(c *cama.Config) { c.NoTransfers = true })).tones())
}

func TestTandemCollectsTheCode(t *testing.T) {
	for keys, pause := range map[string]time.Duration{"*11": 0, "*47": 0, "3125550199": 0, "13125550199": 0, "5550199": 5 * sec} {
		requests := flash(talking(t, "psap", cama.Originating)).dial(keys).wait(pause).reports(cama.TransferRequested)
		require.Len(t, requests, 1, keys)
		assert.Equal(t, keys, requests[0].Text)
	}
}

func TestFailedTransferRestoresTheCall(t *testing.T) {
	for _, c := range []struct {
		then   func(*rig) *rig
		tones  []string
		result cama.TransferResult
	}{
		{func(r *rig) *rig { return r.dial("*16").do(cama.RefuseTransfer) }, []string{"dial", "", "high-tone", ""}, cama.TransferInvalid},
		{func(r *rig) *rig { return r.dial("*16") }, []string{"dial", "", "high-tone", ""}, cama.TransferInvalid},
		{func(r *rig) *rig { return r }, []string{"dial", "reorder", ""}, cama.TransferNotDialed},
		{func(r *rig) *rig { return flash(r.dial("*11").do(cama.AcceptTransfer).do(cama.AddedPartyBusy)) },
			[]string{"dial", "", "ringback", "busy", ""}, cama.TransferBusy},
	} {
		r := c.then(flash(talking(t, "psap", cama.Originating))).wait(time.Minute)
		assert.Equal(t, c.tones, r.tones())
		assert.Equal(t, cama.Talking, r.State())
		assert.Equal(t, c.result, r.finish().Transfers[0].Result)
	}
}

func TestThreePartyDisconnects(t *testing.T) {
	threeWay := func() *rig {
		return flash(talking(t, "psap", cama.Originating)).dial("*11").do(cama.AcceptTransfer).do(cama.AddedPartyOffHook)
	}
	for name, c := range map[string]struct {
		r        *rig
		state    cama.State
		released int
	}{
		"PSAP flashes":                 {flash(threeWay()), cama.Talking, 1},
		"PSAP disconnects":             {threeWay().onHook(5 * sec), cama.Idle, 0},
		"added party held":             {threeWay().do(cama.AddedPartyOnHook).wait(10 * sec), cama.ThreeWay, 0},
		"added party timed out":        {threeWay().do(cama.AddedPartyOnHook).wait(11 * sec), cama.Talking, 1},
		"added party returns":          {threeWay().do(cama.AddedPartyOnHook).wait(10 * sec).do(cama.AddedPartyOffHook).wait(time.Hour), cama.ThreeWay, 0},
		"flash while it is held":       {flash(threeWay().do(cama.AddedPartyOnHook)).wait(time.Hour), cama.Talking, 1},
		"caller leaves":                {threeWay().do(cama.CallerLeft).wait(time.Hour), cama.ThreeWay, 0},
		"caller and added party leave": {threeWay().do(cama.CallerLeft).do(cama.AddedPartyOnHook).wait(11 * sec), cama.Releasing, 1},
		"caller leaves, PSAP flashes":  {flash(threeWay().do(cama.CallerLeft)), cama.Releasing, 1},
	} {
		assert.Equal(t, c.state, c.r.State(), name)
		assert.Len(t, c.r.reports(cama.AddedPartyReleased), c.released, name)
	}
}

func TestFarEndThatStaysOffHookIsBlamed(t *testing.T) {
	stuck := talking(t, "psap", cama.Originating).do(cama.HangUp).wait(5 * sec)
	busyAgain := talking(t, "psap", cama.Originating).do(cama.HangUp).wait(300 * ms).onHook(700 * ms).offHook(sec)
	assert.Equal(t, []cama.State{cama.Blocked, cama.Blocked}, []cama.State{stuck.State(), busyAgain.State()})
	assert.Equal(t, []string{"the PSAP did not release"}, stuck.finish().Problems)
	assert.Empty(t, busyAgain.finish().Problems)
}

func TestNextCallWaitsForTheTrunkToClear(t *testing.T) {
	r := talking(t, "pbx", cama.Originating).do(cama.HangUp).place().wait(sec)
	assert.Len(t, r.hookTimes(), 1)
	assert.Equal(t, cama.Seized, r.onHook(sec).State())
}
