package psap

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/e911/ali"
)

// This file asks the ALI database (section 4.3.1).

var (
	errNotAnswered = ali.Result{Err: errors.New("the call ended before the ALI database answered")}
	errBacklog     = ali.Result{Err: errors.New("too many requests were waiting for the ALI database")}
)

// A request is for a call, or else for the position that typed its number.
type request struct {
	call          *call
	typist        *position
	number, doubt string
	trunk         int
	// id is that of its Lookup, and slot the position whose number that carried. The
	// link has room for one request from each position. Both are zero until it is sent.
	id   int
	slot *position
}

// key returns the number that locates a caller, and any doubt that it does.
func (c Caller) key() (number, doubt string) {
	switch pani := c.PseudoANI; {
	case len(pani) == fullDigits:
		return pani, c.Doubt
	case pani != "" && c.ANI.AreaCode != "":
		return c.ANI.AreaCode + pani, joinDoubts("the pANI has no area code, so the caller's was used", c.Doubt)
	case pani != "":
		return ali.NumberOf(c.ANI), joinDoubts("the pANI has no area code, and a wireless caller is not at the address of the number", c.Doubt)
	}
	return ali.NumberOf(c.ANI), c.Doubt
}

func joinDoubts(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + "; " + b
}

// locateCaller asks about a call's number, unless it has done so.
func (m *Machine) locateCaller(c *call) {
	number, doubt := c.caller.key()
	if m.cfg.NoALI || c.asked != nil && *c.asked == number {
		return
	}
	c.asked, c.location = &number, nil
	m.ask(&request{call: c, number: number, doubt: doubt, trunk: c.line.Number})
	if slices.Contains(m.abandoned, c) {
		m.unseen = withLatest(m.unseen, c) // its number came after the disconnect
	}
}

func (m *Machine) locateCommand(p *position, text string) error {
	c := p.subject()
	switch {
	case m.cfg.NoALI:
		return errors.New("there is no ALI database")
	case text != "":
		return m.locateTyped(p, text)
	case c == nil || c.caller.ANI.Kind == "":
		return errors.New("there is no caller's number on the screen")
	}
	number, doubt := c.caller.key()
	m.ask(&request{call: c, number: number, doubt: doubt, trunk: c.line.Number})
	return nil
}

func (m *Machine) locateTyped(p *position, text string) error {
	r := &request{typist: p, trunk: ali.ManualTrunk}
	digits, _ := dialable(text) // empty if it is no number
	switch n := len(digits); {
	case strings.ContainsAny(digits, "*#"):
	case n == localDigits:
		r.number, r.doubt = "0"+digits, "the number was typed without its area code, so that of NPD 0 was assumed"
	case n == localDigits+1, n == fullDigits:
		r.number = digits
	case n == fullDigits+1 && digits[0] == '1':
		r.number = digits[1:]
	}
	if r.number == "" {
		return fmt.Errorf("%q is not ten digits, an NPD and seven, or seven", text)
	}
	if c := p.call; c != nil && !p.monitoring && !c.caller.ANI.Good() && c.caller.PseudoANI == "" {
		r.call, r.typist, r.doubt = c, nil, joinDoubts("the number was typed by the call taker", r.doubt)
	}
	m.ask(r)
	return nil
}

// ask queues a request, in place of any other for the same call or typist.
func (m *Machine) ask(r *request) {
	m.requests = slices.DeleteFunc(m.requests, func(old *request) bool { return old.call == r.call && old.typist == r.typist })
	if len(m.requests) == maxBacklog {
		m.complete(cmp.Or(first(m.requests, (*request).outlived), m.requests[0]), errBacklog)
	}
	m.requests = append(m.requests, r)
}

func (m *Machine) awaits(c *call) bool {
	return slices.ContainsFunc(m.requests, func(r *request) bool { return r.call == c })
}

func (r *request) outlived() bool { return r.call != nil && r.call.ended }

// yieldsTo tells whether a request that has been sent is to be taken back, and made
// again after another. A caller who is on the line comes first. But a routing key may
// soon be another caller's, and two answers about one number cannot be told apart.
func (r *request) yieldsTo(other *request) bool {
	return r.outlived() && !other.outlived() && r.call.caller.PseudoANI == "" && r.number != other.number
}

// sendRequests sends those that there is room for, with ended calls last.
func (m *Machine) sendRequests() {
	for _, outlived := range []bool{false, true} {
		for _, r := range m.requests {
			if r.slot != nil || r.outlived() != outlived {
				continue
			}
			if r.slot = m.claimSlot(r); r.slot != nil {
				m.lastRequest++
				r.id = m.lastRequest
				m.out = append(m.out, Lookup{r.id, ali.Request{Number: r.number, Position: r.slot.number, Trunk: r.trunk}})
			}
		}
	}
}

// claimSlot returns the position in whose name a request can go now, or nil. That is
// the call's own if it can be. A call that has none borrows one.
func (m *Machine) claimSlot(r *request) *position {
	own := r.typist
	if c := r.call; c != nil {
		own = cmp.Or(first(m.positions, func(p *position) bool { return p.subject() == c }), m.position(c.line.Position))
	}
	slots := m.positions
	if own != nil {
		slots = append([]*position{own}, slots...)
	}
	occupant := func(p *position) *request { return first(m.requests, func(r *request) bool { return r.slot == p }) }
	if p := first(slots, func(p *position) bool { return occupant(p) == nil }); p != nil {
		return p
	}
	p := first(slots, func(p *position) bool { return occupant(p).yieldsTo(r) })
	if p != nil {
		displaced := occupant(p)
		displaced.id, displaced.slot = 0, nil
	}
	return p
}

func (m *Machine) located(in Located) {
	if r := first(m.requests, func(r *request) bool { return r.slot != nil && r.id == in.ID }); r != nil {
		m.complete(r, in.Result)
	}
}

func (m *Machine) complete(r *request, result ali.Result) {
	m.requests = without(m.requests, r)
	l := &Location{r.number, result}
	l.Doubt = joinDoubts(l.Doubt, r.doubt)
	switch c := r.call; {
	case c == nil:
		m.tellShown(r.typist, nil, l)
	case c.location != nil && c.location.Found() && !l.Found():
		// To ask again in vain must not cost the address.
		for _, p := range m.positions {
			if p.subject() == c {
				m.tell(Refused, p, c, refusal(Locate, l.Problem()+"; the earlier address stands"))
			}
		}
	default:
		c.location = l
	}
}
