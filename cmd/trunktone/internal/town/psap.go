package town

import (
	"cmp"
	"time"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/e911/router"
)

// This file joins each PSAP's machine to its trunks, the database and the story.

// MaxPositions is the highest that an ALI request can name.
const MaxPositions = 99

// An answeringPoint is a PSAP in motion.
type answeringPoint struct {
	*psap.Machine
	group
	ali *ali.Client
	// parties holds the call taker's part in each call, by the machine's number for it.
	parties map[int]*party
}

// ShareCalls gives every PSAP so many positions, and a method of sharing calls among
// them. Zero and "" leave what psaps.csv says.
func (t *Town) ShareCalls(positions int, method psap.Method) {
	for i := range t.psaps {
		s := &t.psaps[i].sharing
		s.positions, s.method = cmp.Or(positions, s.positions), cmp.Or(method, s.method)
	}
}

// A sharing is how a PSAP shares out its calls. With the zero sharing, each trunk ends at
// a position of its own.
type sharing struct {
	positions int
	method    psap.Method
	maxQueue  int
	maxWait   time.Duration
}

func (g group) sharesCalls() bool { return g.sharing != sharing{} }

func (g group) positionCount() int { return cmp.Or(g.sharing.positions, g.trunks) }

func newAnsweringPoint(g group, client *ali.Client) (*answeringPoint, error) {
	cfg := psap.DefaultConfig(g.positionCount())
	cfg.Name, cfg.Method = g.name, cmp.Or(g.sharing.method, cfg.Method)
	cfg.MaxQueue, cfg.MaxWait = g.sharing.maxQueue, g.sharing.maxWait
	for member := 1; member <= g.trunks; member++ {
		line := g.signalling.line(member)
		if !g.sharesCalls() {
			line.Position = member
		}
		cfg.Lines = append(cfg.Lines, line)
	}
	m, err := psap.NewMachine(cfg)
	if err != nil {
		return nil, err
	}
	m.Step(nil, 0, psap.Clock{Time: origin})
	return &answeringPoint{Machine: m, group: g, ali: client, parties: map[int]*party{}}, nil
}

// atPSAP takes a signal from the PSAP's end of a trunk.
func (r *run) atPSAP(t *trunk, signal psap.Signal) {
	switch signal.Kind {
	case psap.Arrived, psap.Offered:
		if p := t.party; p != t.served {
			if t.served = p; !p.reached {
				p.reached = true
				r.result.Reached++
			}
			if p.Test.Group == "" {
				r.startCallTaker(p)
			}
		}
		if signal.Kind == psap.Offered {
			r.tellRinging(t, signal.Caller)
		}
	case psap.Disconnected, psap.Cleared:
		t.served.released = true
	}
	r.give(t.psap, signal)
}

// give steps a PSAP's machine. Time stands still while the database is asked.
func (r *run) give(a *answeringPoint, input psap.Input) {
	var lookups []psap.Lookup
	for _, action := range a.Step(nil, r.now, input) {
		switch action := action.(type) {
		case psap.Order:
			r.trunkAt(a, action.Appearance).fromPSAP(action)
		case psap.Lookup:
			lookups = append(lookups, action)
		case psap.Event:
			r.follow(a, action)
		case psap.Record:
			r.result.Records++
			r.tellRecord(a.parties[action.Call], action.Record)
			if r.Record != nil && r.err == nil {
				r.fail(r.Record(action.Record))
			}
		}
	}
	for _, l := range lookups {
		r.give(a, psap.Located{ID: l.ID, Result: <-a.ali.Ask(l.Request)})
	}
}

func (r *run) trunkAt(a *answeringPoint, at psap.Appearance) *trunk {
	return r.byPort[router.Port{Group: a.name, Member: at.Line}]
}

// follow keeps a call taker's part up to date with the machine, and tells of the event.
func (r *run) follow(a *answeringPoint, e psap.Event) {
	p := a.parties[e.Call]
	if p == nil && e.Call != 0 {
		p = r.trunkAt(a, e.Appearance).served
		a.parties[e.Call], p.call = p, e.Call
	}
	switch e.Kind {
	case psap.Ringing:
		p.waiting, p.ringing, p.ringsAt, p.rangAt = true, true, e.Position, r.now
	case psap.Queued, psap.Missed:
		p.waiting, p.ringing = true, false
	case psap.Answered:
		p.waiting, p.ringing = false, false
	}
	r.tellPSAP(a, p, e)
}

// talker returns a position that is on a call and can be heard, or zero.
func (a *answeringPoint) talker(call int) int {
	for _, p := range a.Status().Positions {
		if p.Call == call && p.Talks {
			return p.Number
		}
	}
	return 0
}

// nextInKeySystem returns the position that is to answer a call, if it is the oldest and
// one is free. Otherwise it returns zero.
func (a *answeringPoint) nextInKeySystem(call int) int {
	status := a.Status()
	for _, p := range status.Positions {
		if p.Free && len(status.Waiting) > 0 && status.Waiting[0].Call == call {
			return p.Number
		}
	}
	return 0
}
