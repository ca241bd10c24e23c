package psap_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/e911/psap"
)

const sec = time.Second

var origin = time.Date(2026, time.March, 1, 8, 0, 0, 0, time.UTC)

// A rig is an answering point with six lines that are like ISDN's: each has two call
// appearances and can dial out. The test plays the lines, the database and the people.
type rig struct {
	*psap.Machine
	t   *testing.T
	now time.Duration

	orders     []psap.Order
	lookups    []psap.Lookup
	dispatched []string // "1 text" for a location at position 1, and "1 erase"
	events     []psap.Event
	records    []cdr.Record
}

func newRig(t *testing.T, method psap.Method, positions int, changes ...func(*psap.Config)) *rig {
	cfg := psap.DefaultConfig(positions)
	cfg.Method = method
	for line := 1; line <= 6; line++ {
		cfg.Lines = append(cfg.Lines, psap.Line{Number: line, DN: fmt.Sprint("312555011", line), Appearances: 2, DialsOut: true})
	}
	for _, change := range changes {
		change(&cfg)
	}
	m, err := psap.NewMachine(cfg)
	require.NoError(t, err)
	r := &rig{Machine: m, t: t}
	r.give(psap.Clock{Time: origin})
	return r
}

func (r *rig) give(in psap.Input) { r.take(r.Step(nil, r.now, in)) }

func (r *rig) take(actions []psap.Action) {
	for _, action := range actions {
		switch a := action.(type) {
		case psap.Order:
			if r.orders = append(r.orders, a); a.Op == psap.Answer {
				defer r.give(psap.Signal{Kind: psap.Connected, Appearance: a.Appearance})
			} else if a.Op == psap.Release {
				defer r.give(psap.Signal{Kind: psap.Cleared, Appearance: a.Appearance})
			}
		case psap.Lookup:
			r.lookups = append(r.lookups, a)
		case psap.Dispatch:
			r.dispatched = append(r.dispatched, fmt.Sprint(a.Position, " ", map[bool]string{true: "erase", false: a.Text}[a.Type == 'E']))
		case psap.Event:
			r.events = append(r.events, a)
		case psap.Record:
			r.records = append(r.records, a.Record)
		}
	}
}

// wait steps the machine only at its own deadlines.
func (r *rig) wait(d time.Duration) {
	end := r.now + d
	for at, ok := r.Deadline(); ok && at <= end; at, ok = r.Deadline() {
		r.now = at
		r.give(nil)
	}
	r.now = end
}

func on(line int) psap.Appearance { return psap.Appearance{Line: line} }

func from(number string) psap.Caller {
	return psap.Caller{ANI: cama.ANI{Kind: cama.Identified, Number: number, AreaCode: number[:3]}}
}

// offer has 312-555-014N call on each line N, a second apart.
func (r *rig) offer(lines ...int) {
	for _, line := range lines {
		r.give(psap.Signal{Kind: psap.Offered, Appearance: on(line), Caller: from(fmt.Sprint("312555014", line))})
		r.wait(sec)
	}
}

func (r *rig) callerLeaves(line int) {
	r.give(psap.Signal{Kind: psap.Cleared, Appearance: on(line), By: cdr.Caller, Cause: psap.NormalClearing})
}

// locate answers the latest request for a number with "at NUMBER".
func (r *rig) locate(number string) {
	r.t.Helper()
	for _, l := range slices.Backward(r.lookups) {
		if l.Request.Number == number {
			r.give(psap.Located{ID: l.ID, Result: ali.Result{Response: ali.Response{Type: ali.OnePath, Text: "at " + number}}})
			return
		}
	}
	r.t.Fatalf("%s was not asked about", number)
}

// try gives a command, and returns why it was refused, or "".
func (r *rig) try(c psap.Command) string {
	before := len(r.events)
	r.give(c)
	if len(r.events) > before && r.events[before].Kind == psap.Refused {
		return r.events[before].Text
	}
	return ""
}

func (r *rig) must(c psap.Command) {
	r.t.Helper()
	require.Empty(r.t, r.try(c))
}

// do gives commands, a second apart.
func (r *rig) do(position int, ops ...psap.Op) {
	r.t.Helper()
	for _, op := range ops {
		r.must(psap.Command{Position: position, Op: op})
		r.wait(sec)
	}
}

// ringing returns the call that rings at each position.
func (r *rig) ringing() (calls []int) {
	for _, p := range r.Status().Positions {
		calls = append(calls, p.Ringing)
	}
	return calls
}

func (r *rig) told(kind psap.EventKind) []psap.Event {
	return slices.DeleteFunc(slices.Clone(r.events), func(e psap.Event) bool { return e.Kind != kind })
}

func (r *rig) lastOrder() psap.Order { return r.orders[len(r.orders)-1] }

// talking returns a rig in which position 1 has answered 312-555-0141, at 1 s.
func talking(t *testing.T, method psap.Method, changes ...func(*psap.Config)) *rig {
	r := newRig(t, method, 3, changes...)
	r.offer(1)
	r.locate("3125550141")
	r.do(1, psap.Answer)
	return r
}
