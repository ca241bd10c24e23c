package psap

import (
	"cmp"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cad"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/link"
)

// This file keeps each position's screen, and the dispatch system, in step with the
// position's call. Nothing else writes to either, so neither can show another call's address.

// reviewTime is how long an ended call stays on a screen before another ended call
// may take its place. A new call takes it at once.
const reviewTime = 5 * time.Second

// A screen is what a position shows.
type screen struct {
	call     *call
	ani      cama.ANI
	location *Location
	// dispatched is set while the dispatch system has something to erase.
	dispatched bool
}

// subject returns the call that a position's screen is to show, or nil.
func (p *position) subject() *call { return cmp.Or(p.call, p.ringing, p.review) }

func (m *Machine) updateScreens() {
	for _, p := range m.positions {
		m.updateScreen(p)
	}
}

func (m *Machine) updateScreen(p *position) {
	s, c := &p.screen, p.subject()
	if s.dispatched && (c != s.call || c.location == nil) {
		s.dispatched = false
		m.out = append(m.out, Dispatch{cad.Message{Type: cad.Erase, Position: p.number}}) // section 4.4.4.4
	}
	if s.call != nil && s.call != c {
		m.tell(Erased, p, s.call, "")
		*s = screen{}
	}
	if c == nil || s.call == c && s.ani == c.caller.ANI && s.location == c.location {
		return
	}
	isNews := s.location != c.location
	s.call, s.ani, s.location = c, c.caller.ANI, c.location
	m.tellShown(p, c, c.location)
	if l := c.location; isNews && l != nil && l.Err == nil && !p.monitoring {
		s.dispatched = true
		m.out = append(m.out, Dispatch{cad.Message{Type: cad.Type(l.Type), Position: p.number, Text: l.forDispatch()}})
	}
}

func (m *Machine) tellShown(p *position, c *call, l *Location) {
	e := m.event(Shown, p, c)
	if l != nil {
		e.Location = new(*l)
	}
	m.out = append(m.out, e)
}

// forDispatch returns the text with any doubt, for which the frame has no field.
func (l *Location) forDispatch() string {
	if l.Doubt == "" {
		return l.Text
	}
	const warning = "\rLOCATION IN DOUBT"
	text := link.ASCII(l.Text)
	return text[:min(len(text), link.MaxText-len(warning))] + warning
}

// presentUnseen shows ended calls at free positions (section 6.7). A call counts as
// seen once it has been shown with the result of its request.
func (m *Machine) presentUnseen(dwell time.Duration) {
	for _, c := range slices.Clone(m.unseen) {
		p := first(m.positions, func(p *position) bool { return p.review == c })
		if p == nil {
			if p = m.reviewer(c, dwell); p == nil {
				continue
			}
			p.review = c
			m.updateScreen(p)
		}
		if !m.awaits(c) {
			m.unseen, p.reviewedAt, p.last = without(m.unseen, c), m.now, c
		}
	}
}

// reviewer returns a position that can show an ended call now, or nil. It prefers one
// whose screen is blank.
func (m *Machine) reviewer(c *call, dwell time.Duration) *position {
	canShow := func(p *position) bool { return m.free(p) && c.endsAt(p) }
	return cmp.Or(
		first(m.positions, func(p *position) bool { return canShow(p) && p.review == nil }),
		first(m.positions, func(p *position) bool {
			return canShow(p) && !slices.Contains(m.unseen, p.review) && m.now >= p.reviewedAt+dwell
		}))
}
