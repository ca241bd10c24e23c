package router_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/router"
)

func TestSelectiveAndDefaultRouting(t *testing.T) {
	for name, c := range map[string]struct {
		in   string
		to   router.Port
		sent string
	}{
		"number":             {"KP 05550142 ST", police, "KP 05550142 ST"},
		"first of a group":   {"KP 05550100 ST", fire, "KP 05550100 ST"},
		"last of a group":    {"KP 03125550149 ST", fire, "KP 05550149 ST"},
		"office code":        {"KP 05550150 ST", county, "KP 403125550150 STP"},
		"NPD and flashing":   {"KP 07085550142 ST", police, "KP 55550142 ST"},
		"no route":           {"KP 07085550199 ST", police, "KP 55550199 ST"},
		"no ANI":             {"KP 2 ST", police, "KP 09110555 ST"},
		"distorted ANI":      {"KP 0555014 ST", police, "KP 09110555 ST"},
		"area without a NPD": {"KP 04045550142 ST", police, "KP 49110555 ST"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.call(caller, c.in)
			require.Equal(t, c.sent, r.wink(c.to))
			r.answer(c.to)
			r.joined(caller, c.to)
		})
	}
	r := newRig(t)
	r.call(caller)
	r.wait(6 * time.Second)
	require.Equal(t, "KP 09110555 ST", r.wink(police), "no spill at all")
}

func TestAlternateRouting(t *testing.T) {
	for _, status := range []router.Status{router.NightService, router.Failed} {
		r := newRig(t)
		require.NoError(t, r.SetStatus("Police", status))
		r.call(caller, "KP 05550142 ST")
		require.Equal(t, "KP 403125550142 STP", r.wink(county))
	}
	t.Run("all trunks busy", func(t *testing.T) {
		r := newRig(t)
		for _, from := range []router.Port{caller, caller2, caller3} {
			r.call(from, "KP 05550142 ST")
		}
		r.held(police, police2, county)
	})
	t.Run("made busy, even unnoticed", func(t *testing.T) {
		r := newRig(t)
		r.hook(police, true, 0)
		r.hook(caller, true, 500*ms)
		r.hook(police2, true, 0)
		r.give(caller, nil)
		r.call(caller, "KP 05550142 ST")
		r.held(county)
	})
	t.Run("no wink", func(t *testing.T) {
		r := newRig(t, func(c *router.Config) { c.PSAPs[0].Trunks = 1 })
		r.call(caller, "KP 05550142 ST")
		r.wait(16 * time.Second)
		r.held(police)
		r.wait(4 * time.Second)
		r.held(county)
		r.call(caller2, "KP 05550142 ST")
		require.False(t, r.up[police], "it is on the maintenance list")
		require.NoError(t, r.SetStatus("Police", router.Open))
		r.call(caller3, "KP 05550142 ST")
		require.True(t, r.up[police])
	})
	t.Run("the default PSAP is the last resort", func(t *testing.T) {
		r := newRig(t, func(c *router.Config) { c.PSAPs[1].Status = router.Failed })
		r.call(caller, "KP 05550100 ST")
		r.held(police)
	})
	t.Run("no loop", func(t *testing.T) {
		r := newRig(t, func(c *router.Config) {
			c.PSAPs[0].Status, c.PSAPs[2].Status = router.NightService, router.NightService
		})
		r.call(caller, "KP 05550142 ST")
		r.joined()
		require.Equal(t, "reorder", r.sent[caller])
	})
}

func TestTransfersPassTheSameANI(t *testing.T) {
	for _, code := range []string{"*11", "*21", "5550111#", "3125550111", "13125550111"} {
		r := talking(t)
		r.transfer(police, code)
		require.Equal(t, "KP 05550142 ST", r.wink(fire), code)
		require.Equal(t, "ringback", r.sent[police])
		r.answer(fire)
		r.joined(caller, police, fire)
	}
	for code, number := range map[string]string{"*12": "3125550113", "7085550199": "7085550199"} {
		r := talking(t)
		r.transfer(police, code)
		require.Equal(t, number, r.sent[outside])
	}
}

func TestTransfersThatFail(t *testing.T) {
	// *22 is another PSAP's code, and the last is the PSAP's own number.
	for _, code := range []string{"*13", "*17", "*22", "55#", "#", "3125550110"} {
		r := talking(t)
		r.transfer(police, code)
		require.Equal(t, "high-tone", r.sent[police], code)
		require.Empty(t, r.Hears(nil, r.now, caller), "the caller is kept from the signalling")
		r.wait(4 * time.Second)
		r.joined(caller, police)
	}
	for name, fail := range map[string]func(*rig){
		"busy PSAP": func(r *rig) { r.hook(fire, true, time.Second); r.transfer(police, "*11") },
		"no wink":   func(r *rig) { r.transfer(police, "*11"); r.wait(20 * time.Second) },
		"busy line": func(r *rig) {
			r.transfer(police, "*12")
			r.up[outside] = false
			r.obey(r.StepLine(nil, r.now, outside, router.Busy))
		},
		"the alternate is the PSAP itself": func(r *rig) { r.hook(county, true, time.Second); r.transfer(police, "*16") },
	} {
		r := talking(t)
		fail(r)
		require.Equal(t, "busy", r.sent[police], name)
		r.flash(police)
		r.joined(caller, police)
	}
	r := talking(t)
	r.transfer(police, "*11")
	r.wink(fire)
	r.flash(police) // 3.2.5.4: no answer
	r.joined(caller, police)
}

func TestTwoPartyDisconnects(t *testing.T) {
	for _, first := range []router.Port{police, caller} { // 3.2.4.1 and 3.2.4.2
		r := talking(t)
		r.hook(first, false, 1400*ms)
		r.joined()
	}
	r := newRig(t)
	r.call(caller, "KP 05550142 ST")
	r.wink(police)
	r.hook(caller, false, 400*ms)
	r.joined()
}

func TestThreePartyDisconnects(t *testing.T) {
	const gone, beforeTimeout, pastTimeout = 1400 * ms, 8500 * ms, 1100 * ms
	for name, play := range map[string]func(r *rig, added router.Port){
		"3.2.6.1 (1) primary flashes": func(r *rig, _ router.Port) {
			r.flash(police)
			r.joined(caller, police)
		},
		"3.2.6.1 (2) primary disconnects": func(r *rig, added router.Port) {
			r.hook(police, false, gone)
			r.joined(caller, added)
			r.hook(added, false, gone)
			r.joined()
		},
		"3.2.6.2 A added party returns": func(r *rig, added router.Port) {
			r.hook(added, false, 9900*ms)
			r.hook(added, true, 20*time.Second)
			r.joined(caller, police, added)
		},
		"3.2.6.2 B primary flashes": func(r *rig, added router.Port) {
			r.hook(added, false, gone)
			r.flash(police)
			r.joined(caller, police)
		},
		"3.2.6.2 C time-out": func(r *rig, added router.Port) {
			r.hook(added, false, 10*time.Second)
			r.held(caller, police, added)
			r.wait(time.Second)
			r.joined(caller, police)
		},
		"3.2.6.2 D both others leave": func(r *rig, added router.Port) {
			r.hook(added, false, gone)
			r.hook(police, false, gone)
			r.hook(caller, false, gone)
			r.joined()
		},
		"3.2.6.3 then the primary flashes": func(r *rig, added router.Port) {
			r.hook(caller, false, 20*time.Second)
			r.joined(police, added)
			r.flash(police)
			r.joined()
		},
		"3.2.6.3 then the primary disconnects": func(r *rig, _ router.Port) {
			r.hook(caller, false, gone)
			r.hook(police, false, gone)
			r.joined()
		},
		"3.2.6.3 then the added party disconnects": func(r *rig, added router.Port) {
			r.hook(caller, false, gone)
			r.hook(added, false, 11*time.Second)
			r.joined()
		},
		"an added party's flash does nothing": func(r *rig, added router.Port) {
			r.flash(added)
			r.joined(caller, police, added)
			require.NotEqual(t, "dial", r.sent[added])
		},
	} {
		for _, added := range []router.Port{fire, outside} {
			t.Run(name+"/"+added.String(), func(t *testing.T) { play(threeWay(t, added), added) })
		}
	}
	for leaves, stays := range map[router.Port]router.Port{caller: police, police: caller} {
		for _, added := range []router.Port{fire, outside} {
			for _, returns := range []bool{false, true} {
				t.Run("3.2.6.2 D "+leaves.Group+" leaves", func(t *testing.T) {
					r := threeWay(t, added)
					r.hook(added, false, 0)
					r.hook(leaves, false, gone)
					r.wait(beforeTimeout)
					r.held(stays, added)
					if r.hook(added, returns, pastTimeout); returns {
						r.wait(20 * time.Second)
						r.joined(stays, added)
					} else {
						r.joined()
					}
				})
			}
		}
	}
}

func TestSecondaryTransfersOnward(t *testing.T) {
	for _, code := range []string{"*16", "*22"} { // 3.2.7: the caller's ESN, and its own fixed codes
		r := threeWay(t, fire)
		r.hook(police, false, 1400*ms)
		r.transfer(fire, code)
		require.Equal(t, "KP 403125550142 STP", r.wink(county))
		r.answer(county)
		r.joined(caller, fire, county)
	}
}

func TestCallerLeftToAPartyThatNeverAnswersIsRoutedAgain(t *testing.T) {
	r := talking(t)
	r.transfer(police, "*11")
	r.hook(police, false, 19*time.Second)
	require.Equal(t, "KP 05550142 ST", r.wink(police))
	r.answer(police)
	r.joined(caller, police)
}

func TestBadConfigs(t *testing.T) {
	route := func(first, last string) func(*router.Config) {
		return func(c *router.Config) {
			c.Routes = append(c.Routes, router.Route{First: first, Last: last, Service: router.Service{PSAP: "Fire"}, Source: "line 9"})
		}
	}
	for want, change := range map[string]func(*router.Config){
		"line 9: 3125550142 is already routed at route 1": route("3125550142", "3125550142"),
		"line 9: 3125550149 is already routed at route 3": route("3125550149", "3125550150"),
		"rising range":                 route("3125550151", "3125550150"),
		`no PSAP "Sheriff" to be`:      func(c *router.Config) { c.PSAPs[0].Alternate = "Sheriff" },
		`route 2: there is no PSAP ""`: func(c *router.Config) { c.Routes[1].PSAP = "" },
		`destination "Fier"`:           func(c *router.Config) { c.Routes[1].Selective[3] = "Fier" },
		"no fixed transfer code":       func(c *router.Config) { c.PSAPs[0].Fixed["*11"] = "Fire" },
		`"Fire" is already used`:       func(c *router.Config) { c.Offices[0].Name = "Fire" },
		"3125550110 is already used":   func(c *router.Config) { c.PSAPs[1].Number = "3125550110" },
		"001 to 999":                   func(c *router.Config) { c.Offices[0].Code = "000" },
		"404 has no NPD":               func(c *router.Config) { c.Offices[0].AreaCode = "404" },
		"psap or emf":                  func(c *router.Config) { c.PSAPs[0].Trunk = cama.PBX },
		"1 to 94 trunks":               func(c *router.Config) { c.PSAPs[0].Trunks = 0 },
	} {
		cfg := town()
		change(&cfg)
		_, err := router.New(cfg)
		assert.ErrorContains(t, err, want)
	}
}

func TestAnonymousCall(t *testing.T) {
	dial := func(r *rig, number string) {
		line, actions, err := r.DialIn(nil, r.now, number)
		require.NoError(t, err)
		require.Equal(t, outside, line)
		r.up[line] = true
		r.obey(actions)
	}
	r := newRig(t)
	for _, number := range []string{"", "3125550199"} {
		_, _, err := r.DialIn(nil, 0, number)
		require.ErrorContains(t, err, "no PSAP has the number")
	}
	dial(r, "3125550110")
	require.Equal(t, "KP 09110000 ST", r.wink(police))
	r.answer(police)
	r.joined(outside, police)
	r.transfer(police, "*21")
	require.Equal(t, "KP 09110000 ST", r.wink(fire))
	r.answer(fire)
	r.joined(outside, police, fire)
	r.hook(police, false, 2*time.Second)
	r.hook(fire, false, 2*time.Second)
	r.joined()

	r = newRig(t, func(c *router.Config) { c.PSAPs[0].Status = router.NightService })
	dial(r, "3125550110")
	require.Equal(t, "KP 403129110000 STP", r.wink(county))
	r.up[outside] = false
	r.hook(outside, false, time.Second)
	r.joined()
}
