package town

import (
	"fmt"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/esa"
	"github.com/trunktone/trunktone/e911/router"
	"github.com/trunktone/trunktone/internal/table"
)

// This file takes a call out of the PBX: on a CAMA trunk, or on an ordinary line.

const (
	linesFile = "lines.csv"
	// maxMember bounds the number of a console, or of a trunk in an incoming route.
	maxMember = 999
)

// A lineGroup is some ordinary lines from the PBX to an end office. They carry no
// calling number, so the office sends the tandem that of the lines themselves, as
// ANSI T1.411 section 3.4 describes.
type lineGroup struct{ office, number string }

// readLines adds the groups of ordinary lines to the PBX's routes, after its trunks.
func (t *reader) readLines(whole bool) {
	t.overflow = map[string]lineGroup{}
	t.read(sheet{linesFile, true, []table.Column{
		needed("name"), {Name: "office", Optional: !whole}, optional("lines"), optional("number"), optional("access code", "acod"),
	}}, func(r *row) {
		name := r.text("name")
		if r.unique("name", strings.ToLower(name)); t.route(name) >= 0 {
			r.fail("name", "is a pbx group in %s: choose another", trunksFile)
		}
		lines := lineGroup{office: spelling(t.offices, r.Text("office")), number: r.digits("number", localDigits, fullDigits)}
		isItsOffice := func(g group) bool { return g.kind == cama.Office && g.name == lines.office }
		if whole && !slices.ContainsFunc(t.offices, isItsOffice) {
			r.fail("office", "is no office group in %s", trunksFile)
		}
		t.overflow[name] = lines
		t.pbxConfig.Routes = append(t.pbxConfig.Routes, esa.Route{
			Name: name, AccessCode: r.code("access code"), Trunks: r.count("lines", 2, 1, maxTrunks), NoANI: true,
		})
	})
}

// route returns the index of the PBX's route of a name, whatever its case, or -1.
func (t *reader) route(name string) int {
	return slices.IndexFunc(t.pbxConfig.Routes, func(r esa.Route) bool { return strings.EqualFold(r.Name, name) })
}

func (r *run) huntPBX(p *party, call *esa.Call) hunt {
	// Once the call is on an ordinary line, it is the end office that hunts.
	var atOffice hunt
	return func() (*trunk, cama.Address) {
		if atOffice != nil {
			return atOffice()
		}
		n := call.Next(origin.Add(r.now), r.freeAtPBX)
		r.tellNotification(p.story, n)
		if !n.NoANI {
			return r.pbxTrunk(n.Trunk), call.Address()
		}
		lines := r.overflow[n.Trunk.Route]
		r.tell(p.story, Event{
			Kind: "route", Who: pbxName, Trunk: n.Trunk.String(),
			Message: fmt.Sprintf("dials %s on ordinary line %v to the %s office, which is not told who is calling", n.Called, n.Trunk, lines.office),
		})
		p.pbxLine, atOffice = n.Trunk, r.huntOffice(lines.office, cama.Address{ANI: lines.number})
		return atOffice()
	}
}

func (r *run) pbxTrunk(t esa.Trunk) *trunk {
	return r.byPort[router.Port{Group: t.Route, Member: t.Member}]
}

// freeAtPBX tells whether one of the PBX's trunks or ordinary lines can take a call.
func (r *run) freeAtPBX(candidate esa.Trunk) bool {
	if _, ordinary := r.overflow[candidate.Route]; !ordinary {
		return r.pbxTrunk(candidate).available()
	}
	return !slices.ContainsFunc(r.trunks, func(t *trunk) bool {
		return t.party != nil && t.party == t.party.caller && !t.party.released && t.party.pbxLine == candidate
	})
}
