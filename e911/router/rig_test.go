package router_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/router"
	"github.com/trunktone/trunktone/mf"
)

const ms = time.Millisecond

var (
	caller, caller2, caller3 = router.Port{Group: "Central", Member: 1}, router.Port{Group: "Central", Member: 2}, router.Port{Group: "Central", Member: 3}
	police, police2          = router.Port{Group: "Police", Member: 1}, router.Port{Group: "Police", Member: 2}
	fire, county             = router.Port{Group: "Fire", Member: 1}, router.Port{Group: "County", Member: 1}
	outside                  = router.Port{Member: 1}
)

func town() router.Config {
	cfg := router.DefaultConfig()
	cfg.AreaCodes = cama.AreaCodes{"312", "708"}
	cfg.PSAPs = []router.PSAP{
		{Name: "Police", Trunk: cama.PSAP, Trunks: 2, Number: "3125550110", Alternate: "County", Fixed: map[string]string{"*21": "Fire"}},
		{Name: "Fire", Trunk: cama.PSAP, Trunks: 1, Number: "3125550111", Fixed: map[string]string{"*22": "County"}},
		{Name: "County", Trunk: cama.EMF, Trunks: 1, Alternate: "Police"},
	}
	cfg.Offices = []router.Office{{Name: "Central", Trunks: 3, Code: "555", AreaCode: "312", Default: router.Service{PSAP: "Police"}}}
	cfg.Routes = []router.Route{
		{First: "3125550142", Last: "3125550142", Service: router.Service{PSAP: "Police", Selective: [6]string{"Fire", "5550113", 5: "County"}}},
		{First: "3125550000", Last: "3125559999", Service: router.Service{PSAP: "County"}},
		{First: "3125550100", Last: "3125550149", Service: router.Service{PSAP: "Fire"}},
		{First: "7085550142", Last: "7085550142", Service: router.Service{PSAP: "Police", Flashing: true}},
	}
	return cfg
}

// A rig is a router with the machines of its trunks. The test plays the far ends.
type rig struct {
	*router.Router
	t        *testing.T
	now      time.Duration
	ports    []router.Port
	machines map[router.Port]*cama.Machine
	// up holds the ports that the tandem has off-hook, and sent their last spill,
	// tone or dialled number.
	up     map[router.Port]bool
	sent   map[router.Port]string
	spills map[router.Port][]string // all that each was sent
}

func newRig(t *testing.T, changes ...func(*router.Config)) *rig {
	cfg := town()
	for _, change := range changes {
		change(&cfg)
	}
	tandem, err := router.New(cfg)
	require.NoError(t, err)
	r := &rig{Router: tandem, t: t, machines: map[router.Port]*cama.Machine{}, up: map[router.Port]bool{}, sent: map[router.Port]string{}}
	r.spills = map[router.Port][]string{}
	add := func(group string, n int, c cama.Config) {
		c.AreaCodes = cfg.AreaCodes
		for i := range n {
			port := router.Port{Group: group, Member: i + 1}
			r.ports = append(r.ports, port)
			r.machines[port], err = cama.NewMachine(c)
			require.NoError(t, err)
		}
	}
	add("Central", 3, cama.DefaultConfig(cama.Office, cama.Terminating))
	for _, o := range cfg.Offices[1:] { // each is named for its kind of trunk
		add(o.Name, o.Trunks, cama.DefaultConfig(cama.Trunk(o.Name), cama.Terminating))
	}
	for _, p := range cfg.PSAPs {
		c := cama.DefaultConfig(p.Trunk, cama.Originating)
		c.NoANI = p.NoANI
		add(p.Name, p.Trunks, c)
	}
	return r
}

// give steps a machine, and whatever that leads to, in order.
func (r *rig) give(port router.Port, in cama.Input) {
	var orders []router.Action
	sending := false
	for _, action := range r.machines[port].Step(nil, r.now, in) {
		switch a := action.(type) {
		case cama.SetHook:
			r.up[port] = a.OffHook
		case cama.SendSpill:
			r.sent[port], sending = a.Signals.String(), true
			r.spills[port] = append(r.spills[port], r.sent[port])
		case cama.SendTone:
			r.sent[port] = a.Name
		case cama.Report:
			require.NotEqual(r.t, cama.CommandRefused, a.Kind, "%v: %s", port, a.Text)
		}
		orders = r.Step(orders, r.now, port, action)
	}
	r.obey(orders)
	if sending {
		r.give(port, cama.SendingDone{})
	}
}

func (r *rig) obey(actions []router.Action) {
	for _, a := range actions {
		switch op := a.Command.Op; {
		case op == "":
		case a.Port.Group != "":
			r.give(a.Port, a.Command)
		case op == cama.Place:
			r.up[a.Port], r.sent[a.Port] = true, a.Command.Address.Called
		case op == cama.HangUp:
			r.up[a.Port] = false
		}
	}
}

func (r *rig) wait(d time.Duration) {
	for end := r.now + d; r.now < end; {
		r.now += 5 * ms
		for _, port := range r.ports {
			r.give(port, nil)
		}
		if at, ok := r.Deadline(); ok && at <= r.now {
			r.obey(r.Step(nil, r.now, router.Port{}, nil))
		}
	}
}

// hook sets a far end's hook state, and lets time pass.
func (r *rig) hook(port router.Port, off bool, then time.Duration) {
	if port.Group != "" {
		r.give(port, cama.FarHook{OffHook: off})
	} else {
		r.obey(r.StepLine(nil, r.now, port, map[bool]router.LineState{true: router.OffHook, false: router.OnHook}[off]))
	}
	r.wait(then)
}

func (r *rig) call(from router.Port, spills ...string) {
	r.hook(from, true, 500*ms)
	for _, text := range spills {
		signals, err := mf.Parse(text)
		require.NoError(r.t, err)
		heard := mf.Spill{Signals: signals}
		heard.Start = r.now
		r.give(from, cama.HeardSpill{Spill: heard})
	}
}

// wink returns the spill that a PSAP gets for it.
func (r *rig) wink(port router.Port) string {
	r.t.Helper()
	require.True(r.t, r.up[port], "%v was not seized", port)
	r.hook(port, true, 250*ms)
	r.hook(port, false, 500*ms)
	return r.sent[port]
}

func (r *rig) answer(port router.Port) { r.hook(port, true, time.Second) }

func (r *rig) flash(port router.Port) {
	r.hook(port, false, 500*ms)
	r.hook(port, true, 700*ms)
}

func (r *rig) transfer(port router.Port, code string) {
	r.flash(port)
	for _, key := range []byte(code) {
		r.give(port, cama.HeardDigit{Key: dtmf.Key(key)})
	}
	r.wait(300 * ms)
}

// talking returns a rig in which the police have answered.
func talking(t *testing.T) *rig {
	r := newRig(t)
	r.call(caller, "KP 05550142 ST")
	r.wink(police)
	r.answer(police)
	return r
}

// threeWay returns a rig in which the police have added fire or an ordinary line.
func threeWay(t *testing.T, added router.Port) *rig {
	r := talking(t)
	if added == fire {
		r.transfer(police, "*11")
		r.wink(fire)
	} else {
		r.transfer(police, "*12")
	}
	r.answer(added)
	r.joined(caller, police, added)
	return r
}

// held requires that the tandem holds just these ports.
func (r *rig) held(want ...router.Port) {
	r.t.Helper()
	got := slices.DeleteFunc(append(slices.Clone(r.ports), outside), func(p router.Port) bool { return !r.up[p] })
	require.ElementsMatch(r.t, want, got)
}

// joined requires that just these ports are held, and that each hears the others.
func (r *rig) joined(want ...router.Port) {
	r.t.Helper()
	r.held(want...)
	for i, port := range want {
		require.ElementsMatch(r.t, slices.Concat(want[:i], want[i+1:]), r.Hears(nil, r.now, port), fmt.Sprint(port))
	}
	require.Equal(r.t, min(len(want), 1), r.Calls())
}
