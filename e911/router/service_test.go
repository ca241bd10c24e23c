package router_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/router"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// Table 3 and its note 3: NPD 4 is NPD 0 flashing, for a station not assigned to a PSAP.
func TestACallerWithNoRouteFlashes(t *testing.T) {
	for steady, want := range map[bool]string{false: "KP 42220199 ST", true: "KP 02220199 ST"} {
		r := newRig(t, func(c *router.Config) { c.Offices[0].SteadyDefault = steady })
		r.call(caller, "KP 02220199 ST")
		require.Equal(t, want, r.wink(police))
	}
}

// NENA 04-003 section 2.9: the alternate number may be a PSAP's or some other destination.
func TestNightService(t *testing.T) {
	atNight := func(number string) *rig {
		r := newRig(t, func(c *router.Config) { c.PSAPs[0].Status, c.PSAPs[0].NightNumber = router.NightService, number })
		r.call(caller, "KP 05550142 ST")
		return r
	}
	r := atNight("7085550123")
	require.Equal(t, "7085550123", r.sent[outside])
	r.answer(outside)
	r.joined(caller, outside)
	r.hook(outside, false, 2*time.Second)
	r.joined()

	r = atNight("7085550123")
	r.obey(r.StepLine(nil, r.now, outside, router.Busy))
	require.Equal(t, "KP 403125550142 STP", r.wink(county), "a busy night line leaves the alternate")

	require.Equal(t, "KP 05550142 ST", atNight("3125550111").wink(fire), "a PSAP gets the call on its trunk, with the ANI")

	r = newRig(t, func(c *router.Config) { c.PSAPs[1].Status, c.PSAPs[1].NightNumber = router.NightService, "7085550123" })
	r.call(caller, "KP 05550142 ST")
	r.wink(police)
	r.answer(police)
	r.transfer(police, "*11")
	r.answer(outside)
	r.joined(caller, police, outside)
}

// Section 3.2.3: the trunk is cut through, with no wink and no spill.
func TestAPSAPWithoutANIDisplay(t *testing.T) {
	r := newRig(t, func(c *router.Config) { c.PSAPs[0].NoANI = true })
	r.call(caller, "KP 05550142 ST")
	r.wait(time.Minute)
	r.answer(police)
	r.joined(caller, police)
	require.Empty(t, r.sent[police])
	r.transfer(police, "*11")
	require.Equal(t, "KP 05550142 ST", r.wink(fire), "the tandem has kept the number")
	_, err := r.Test(nil, r.now, police2)
	require.ErrorContains(t, err, "no ANI display")
}

// Section 3.4: KP 8 ST, busy tone within 20 s, and a disconnect about 5 s later.
func TestTestCalls(t *testing.T) {
	r := newRig(t)
	test := func() {
		actions, err := r.Test(nil, r.now, police)
		require.NoError(t, err)
		r.obey(actions)
	}
	test()
	r.wait(21 * time.Second)
	r.call(caller, "KP 05550142 ST")
	r.held(police2) // the first gave no wink
	_, err := r.Test(nil, r.now, police2)
	require.ErrorIs(t, err, router.ErrBusy)

	test()
	require.Equal(t, "KP 8 ST", r.wink(police))
	r.give(police, cama.HeardTone{Event: tones.Event{Span: pcm.Span{Start: r.now}, Name: tones.Busy}})
	r.wait(4500 * ms)
	require.True(t, r.up[police])
	r.wait(2 * time.Second)
	require.False(t, r.up[police])
	r.call(caller2, "KP 05550142 ST")
	require.True(t, r.up[police], "it is back in service")
}

func TestAPseudoANIRoutesAndIsPassedOn(t *testing.T) {
	wireless := func(c *router.Config) {
		for _, kind := range []string{"emf", "fgd"} {
			c.Offices = append(c.Offices, router.Office{Name: kind, Trunks: 1, Code: "511", AreaCode: "312", Default: router.Service{PSAP: "Police"}})
		}
	}
	for kind, ani := range map[string]string{"emf": "KP 407085550142 ST", "fgd": "KP 617085550142 ST"} {
		from := router.Port{Group: kind, Member: 1}
		r := newRig(t, wireless)
		r.call(from, ani, "KP 3125550150 ST")
		r.wait(time.Second)
		require.Equal(t, "KP 3125550150 ST", r.wink(county), "the last of two spills")
		require.Equal(t, "KP 407085550142 ST", r.spills[county][0])

		r = newRig(t, wireless)
		r.call(from, ani, "KP 3125550100 ST")
		r.wait(time.Second)
		require.Equal(t, "KP 05550100 ST", r.wink(fire), "of the two, only the pANI locates")
	}
}

func TestACallThatOverflowsGoesToTheAlternateFirst(t *testing.T) {
	for overflows, next := range map[bool]router.Port{false: police2, true: county} {
		r := newRig(t, func(c *router.Config) { c.PSAPs[0].Overflows = overflows })
		r.call(caller, "KP 05550142 ST")
		r.wink(police)
		r.give(police, cama.HeardTone{Event: tones.Event{Span: pcm.Span{Start: r.now}, Name: tones.Reorder}})
		r.held(next)
	}
}
