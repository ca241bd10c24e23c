package town

import (
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/e911/psap/camatrunk"
	"github.com/trunktone/trunktone/e911/router"
)

// This file is what all kinds of trunk share. To add a kind, implement circuit and
// list it in officeKinds or psapKinds.

// A kind is a value of the column kind in trunks.csv or psaps.csv.
type kind struct {
	name string
	// carries is the CAMA trunk that carries the same numbers. The tables and the router
	// treat the kind as that.
	carries cama.Trunk
	// connect builds the two ends of a trunk.
	connect func(*run, *trunk, group) (circuit, error)
	// line describes a trunk to the PSAP at its end.
	line func(number int) psap.Line
}

func camaKind(trunk cama.Trunk) kind { return kind{string(trunk), trunk, connectCAMA, camatrunk.Line} }

// The kinds of trunk into the tandem and out of it. The first of each is the default.
func officeKinds() []kind {
	return []kind{camaKind(cama.PBX), camaKind(cama.Office), camaKind(cama.FGD), camaKind(cama.EMF)}
}

func psapKinds() []kind { return []kind{camaKind(cama.PSAP), camaKind(cama.EMF)} }

// A circuit is the signalling and audio of one trunk, at both ends. It tells the run what
// happens through [run.atTandem], [run.atPSAP] and [run.callerReleased].
type circuit interface {
	// step moves on by one tick, and skip over a time in which nothing happens.
	step()
	skip(time.Duration)
	// idle tells whether both ends are, and free whether a caller's end can place a call.
	idle() bool
	free() bool

	// fromTandem carries out a command of the router, and fromPSAP an order of the PSAP.
	fromTandem(cama.Command)
	fromPSAP(psap.Order)
	// fromPerson carries out a caller's Place or HangUp, or anyone's SendTTY.
	fromPerson(cama.Command)

	// spoken returns the latest tick of the audio from the end away from the tandem.
	spoken() []float32
	// recording returns all that has passed, if the trunk was used.
	recording() (Recording, bool)
}

// A trunk has the tandem at one end, and a caller or a PSAP at the other.
type trunk struct {
	circuit
	port router.Port
	kind cama.Trunk
	// relay is what the tandem passes on from the call's other parties.
	relay relay

	// story is the latest call to use the trunk, and party the person on it.
	story *story
	party *party

	psap *answeringPoint // nil on a trunk into the tandem
	// served is the party of the latest call that the PSAP has noticed.
	served *party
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

// addTrunks makes a group's trunks. to is nil if they go into the tandem.
func (r *run) addTrunks(g group, to *answeringPoint) (err error) {
	for member := 1; member <= g.trunks; member++ {
		t := &trunk{port: router.Port{Group: g.name, Member: member}, kind: g.kind, psap: to}
		if t.circuit, err = g.signalling.connect(r, t, g); err != nil {
			return err
		}
		r.trunks, r.byPort[t.port] = append(r.trunks, t), t
	}
	return nil
}

// available tells whether a caller can have a trunk.
func (t *trunk) available() bool { return (t.party == nil || t.party.released) && t.free() }

// switchAudio is the tandem's conference circuit.
func (r *run) switchAudio() {
	for _, t := range r.trunks {
		var others [2]router.Port
		t.relay = relay{}
		for _, port := range r.router.Hears(others[:0], r.now, t.port) {
			if from := r.byPort[port]; from != nil {
				for i, v := range from.spoken() {
					t.relay.block[i] += v
				}
				t.relay.unread = t.relay.block[:]
			}
		}
	}
}

// atTandem takes what the tandem's end of a trunk reports, in the terms that the router
// takes it: as a cama.Report or a cama.Call.
func (r *run) atTandem(t *trunk, action cama.Action) {
	if p := t.party; p != nil && t.psap != nil {
		switch a := action.(type) {
		case cama.Report:
			if a.Kind == cama.TransferChanged {
				p.transfer = a.Call.Transfers[len(a.Call.Transfers)-1].Result
			}
			p.threeWay = a.State == cama.ThreeWay
		case cama.Call:
			p.outcome = a.Outcome
		}
	}
	r.obey(r.router.Step(nil, r.now, t.port, action))
}

// callerReleased follows the end of the call at a caller's end of a trunk.
func (r *run) callerReleased(t *trunk, outcome cama.Outcome) {
	if p := t.party; p != nil {
		p.released, p.outcome = true, outcome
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
			t.fromTandem(a.Command)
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
