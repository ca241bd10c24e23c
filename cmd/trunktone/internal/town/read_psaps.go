package town

import (
	"slices"
	"strconv"
	"strings"

	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/e911/router"
	"github.com/trunktone/trunktone/internal/table"
)

// This file reads the tables of the PSAPs and their positions.

const positionsFile = "positions.csv"

func (t *reader) readPSAPs() {
	columns := append([]table.Column{
		optional("number"), optional("alternate"), optional("status"), optional("night number"), optional("ani display"),
		optional("positions"), optional("distribution", "method"), optional("queue limit"), optional("queue wait"),
	}, groupColumns...)
	t.read(sheet{psapsFile, false, columns}, func(r *row) {
		g := r.group(psapKinds())
		g.noANI, g.sharing = !r.yes("ani display", true), r.sharing()
		t.psaps = append(t.psaps, g)
		p := router.PSAP{
			Name: g.name, Trunk: g.kind, Trunks: g.trunks, Number: t.withAreaCode(r, "number"), Alternate: r.Text("alternate"),
			Status: router.Status(r.choice("status", "open", "night", "failed")), Fixed: map[string]string{}, Source: r.source,
			NightNumber: t.withAreaCode(r, "night number"), NoANI: g.noANI, Overflows: g.sharing.maxQueue > 0 || g.sharing.maxWait > 0,
		}
		if p.Overflows && p.Alternate == "" {
			r.fail("alternate", "is empty, but a PSAP with a queue limit or wait needs one for its overflow")
		}
		t.tandem.PSAPs = append(t.tandem.PSAPs, p)
	})
	for i, p := range t.tandem.PSAPs {
		t.tandem.PSAPs[i].Alternate = spelling(t.psaps, p.Alternate)
	}
}

func (r *row) sharing() sharing {
	s := sharing{
		positions: r.count("positions", 0, 1, MaxPositions),
		maxQueue:  r.count("queue limit", 0, 1, maxTrunks), maxWait: r.secondsUpTo("queue wait", longestWait),
	}
	if methods := Methods(); r.Text("distribution") != "" {
		s.method = psap.Method(methods[r.choice("distribution", methods...)])
	}
	return s
}

// Methods lists the ways in which a PSAP can share out its calls.
func Methods() []string {
	return []string{string(psap.HuntGroup), string(psap.ACD), string(psap.KeySystem)}
}

// psapNamed returns the place in t.psaps of a name in any case, or -1.
func (t *reader) psapNamed(name string) int {
	return slices.IndexFunc(t.psaps, func(g group) bool { return strings.EqualFold(g.name, name) })
}

func (t *reader) readPositions() {
	words := []string{"log on", "log off", "ready", "not ready", "join", "monitor"}
	ops := []psap.Op{psap.LogOn, psap.LogOff, psap.Ready, psap.NotReady, psap.Join, psap.Monitor}
	columns := []table.Column{{Name: "start", NoHash: true}, needed("psap"), needed("position"), needed("does")}
	t.read(sheet{positionsFile, true, columns}, func(r *row) {
		r.text("position")
		r.text("does")
		c := shiftChange{at: r.seconds("start"), psap: t.psapNamed(r.Text("psap")), op: ops[r.choice("does", words...)]}
		if c.psap < 0 {
			r.fail("psap", "is not in %s", psapsFile)
			return
		}
		c.position = r.count("position", 0, 1, t.psaps[c.psap].positionCount())
		t.shifts = append(t.shifts, c)
	})
}

// testedTrunk reads the trunk of a test call: Police-2, or Police for its first.
func (t *reader) testedTrunk(r *row) router.Port {
	name, member := r.Text("test"), 1
	if i := strings.LastIndex(name, "-"); i >= 0 && t.psapNamed(name) < 0 {
		member, _ = strconv.Atoi(name[i+1:]) // zero if it is no number
		name = name[:i]
	}
	switch i := t.psapNamed(name); {
	case i < 0 || member < 1 || member > t.psaps[i].trunks:
		r.fail("test", "must be a PSAP in %s, or one of its trunks, as in Police-2", psapsFile)
	case t.psaps[i].noANI:
		r.fail("test", "has no ANI display, and so cannot tell a test call")
	case r.Text("from") != "" && !strings.EqualFold(r.Text("from"), tandemName):
		r.fail("from", "must be empty or %s for a test call", tandemName)
	}
	return router.Port{Group: spelling(t.psaps, name), Member: member}
}
