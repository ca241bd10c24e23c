package town

import (
	"slices"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/callgen"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/desk"
	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/router"
	"github.com/trunktone/trunktone/pcm"
)

// The ends of a trunk, as a callgen.Pair numbers them.
const near, far = 0, 1

// A trunk has the tandem at one end, and a caller or a call taker at the other.
type trunk struct {
	*callgen.Pair
	port router.Port
	kind cama.Trunk
	// tandem and person are the two ends.
	tandem, person int
	observe        func(end int, event cama.Event)
	// relay is what the tandem passes on from the call's other parties.
	relay relay

	// story is the latest call to use the trunk, and party the person on it.
	story *story
	party *party
	// heard is the text that the person is reading.
	heard baudot.Event

	desk *desk.Desk // nil on a trunk into the tandem
	// served is the desk's call, whose record may come after the next has begun.
	served  *story
	located []desk.Location // not yet told
}

// A relay is a block of audio, as a source that never blocks or ends.
type relay struct {
	block  [tickSamples]float32
	unread []float32
}

func (r *relay) Read(samples []float32) (int, error) {
	n := copy(samples, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// addTrunks makes a group's trunks. Those to a PSAP have its ALI client.
func (r *run) addTrunks(g group, client *ali.Client) error {
	for member := 1; member <= g.trunks; member++ {
		t := &trunk{port: router.Port{Group: g.name, Member: member}, kind: g.kind, tandem: far, person: near}
		if client != nil {
			t.tandem, t.person, t.desk = near, far, r.newDesk(t, client)
		}
		ends := [2]cama.LineConfig{cama.DefaultLineConfig(g.kind, cama.Originating), cama.DefaultLineConfig(g.kind, cama.Terminating)}
		ends[near].AreaCodes, ends[far].AreaCodes = r.tandem.AreaCodes, r.tandem.AreaCodes
		ends[near].AnyCalled, ends[far].AnyCalled = true, true // the tandem takes what the PBX's tables send
		ends[t.tandem].Talk = &t.relay
		var err error
		if t.Pair, err = callgen.NewPair(ends, tickSamples); err != nil {
			return err
		}
		t.KeepAudio, t.Blind[far] = r.KeepAudio, slices.Contains(g.dead, member)
		t.observe = func(end int, event cama.Event) {
			if end == t.tandem {
				r.atTandem(t, event)
			} else {
				r.atPerson(t, event)
			}
		}
		r.trunks, r.byPort[t.port] = append(r.trunks, t), t
	}
	return nil
}

// switchAudio is the tandem's conference circuit.
func (r *run) switchAudio() {
	for _, t := range r.trunks {
		var others [2]router.Port
		t.relay = relay{}
		for _, port := range r.router.Hears(others[:0], r.now, t.port) {
			if from := r.byPort[port]; from != nil {
				for i, v := range from.Sent(from.person) {
					t.relay.block[i] += v
				}
				t.relay.unread = t.relay.block[:]
			}
		}
	}
}

func (r *run) atTandem(t *trunk, event cama.Event) {
	if report, ok := event.Event.(cama.Report); ok {
		r.tellEnd(t, t.tandem, tandemName, report)
		if report.Kind == cama.TransferChanged && t.party != nil {
			t.party.transfer = report.Call.Transfers[len(report.Call.Transfers)-1].Result
		}
	}
	if action, ok := event.Event.(cama.Action); ok {
		r.obey(r.router.Step(nil, r.now, t.port, action))
	}
}

// obey carries out the router's commands.
func (r *run) obey(actions []router.Action) {
	for _, a := range actions {
		if caller := r.lines[a.Caller]; caller != nil {
			r.stories[a.Call] = caller.story
		} else if r.stories[a.Call] == nil {
			r.stories[a.Call] = r.byPort[a.Caller].story
		}
		s, t, op := r.stories[a.Call], r.byPort[a.Port], a.Command.Op
		if a.Reason != "" {
			r.tell(s, Event{Kind: "route", Who: tandemName, Message: a.Reason})
		}
		p := r.lines[a.Port]
		switch {
		case t != nil && op != "":
			if op == cama.Place || op == cama.PlaceAdded {
				t.story, t.party = s, &party{story: s, name: t.port.Group, trunk: t, added: op == cama.PlaceAdded}
			}
			t.Lines[t.tandem].Do(a.Command)
			p = t.party
		case op == cama.Place:
			r.lines[a.Port] = &party{story: s, name: phone(a.Command.Address.Called), added: true}
			r.startOutsideParty(r.lines[a.Port], a.Port)
		case op == cama.HangUp:
			p.released = true
			delete(r.lines, a.Port)
		}
		if op == cama.HandOver {
			p.added = false
		}
	}
}

// atPerson follows the end of a trunk that a caller or a call taker is at.
func (r *run) atPerson(t *trunk, event cama.Event) {
	switch ev := event.Event.(type) {
	case cama.Report:
		if ev.Kind == cama.StateChanged {
			r.stateChanged(t, ev)
		}
		r.tellPerson(t, ev)
	case baudot.Event:
		if event.From == cama.End(t.person+1) {
			t.party.typed = true
		} else if ev.Phase == pcm.Grew {
			t.heard.Span, t.heard.Text = ev.Span, t.heard.Text+ev.Text
		}
	}
	if t.desk != nil {
		t.desk.Observe(event)
		t.desk.Wait()
	}
}

func (r *run) stateChanged(t *trunk, report cama.Report) {
	switch p := t.party; {
	case p == nil:
	case report.State == cama.Releasing:
		p.released, p.outcome = true, report.Call.Outcome
	case report.State == cama.Seized && t.desk != nil:
		if !p.reached {
			p.reached = true
			r.result.Reached++
		}
		t.served = p.story
		r.startCallTaker(p)
	}
}
