package ali

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	// memory is how late an answer is thought able to come.
	memory = 5 * time.Minute
	// maxRemembered bounds the history when calls come faster than life.
	maxRemembered = 1024
)

// A history holds the numbers asked about lately, to judge whether a response
// could be the answer to another request than the one now at its position.
type history struct {
	dialect Dialect
	asked   []*asked // least recent first
	// numbered is set once the database is known to put numbers in its texts.
	numbered bool
}

type asked struct {
	number number
	when   time.Time
	owed   int    // transmissions, less answers taken
	text   string // the last address taken
}

// sent notes one transmission of a request on one link.
func (h *history) sent(n number, now time.Time) {
	a := &asked{number: n}
	if i := h.index(n); i >= 0 {
		a = h.asked[i]
		h.asked = slices.Delete(h.asked, i, i+1)
	}
	a.when = now
	a.owed++
	h.asked = append(h.asked, a)
	for len(h.asked) > maxRemembered || now.Sub(h.asked[0].when) > memory {
		h.asked = slices.Delete(h.asked, 0, 1)
	}
}

// taken notes that a response was delivered as the answer for n.
func (h *history) taken(n number, r Response) {
	if i := h.index(n); i >= 0 {
		h.asked[i].owed--
		if r.Found() {
			h.asked[i].text = r.Text
		}
	}
	h.numbered = h.numbered || r.Found() && r.Doubt == ""
}

func (h *history) index(n number) int {
	return slices.IndexFunc(h.asked, func(a *asked) bool { return a.number == n })
}

// other reports whether a recent request for any number but n meets a test.
func (h *history) other(n number, test func(*asked) bool) bool {
	return slices.ContainsFunc(h.asked, func(a *asked) bool { return a.number != n && test(a) })
}

// leadsWithOther reports whether the first of some numbers is that of a recent
// request for any number but n.
func (h *history) leadsWithOther(n number, named []number) bool {
	return len(named) > 0 && h.other(n, func(a *asked) bool {
		return a.number.local == named[0].local && (a.number.area == named[0].area || a.number.area == "" || named[0].area == "")
	})
}

// A verdict is the judgement of a response that may be the answer.
type verdict struct {
	// confirm, if not empty, is the response's outline, which must be seen
	// twice on one link before the response is believed.
	confirm string
	doubt   string
}

// judge says whether r answers the request for want. The errors leave out the
// other caller's number, since they are shown at this caller's position.
func (h *history) judge(want number, r Response) (verdict, error) {
	named := numbersIn(r.Text)
	if len(named) == 0 {
		return h.judgeUnnumbered(want, r)
	}
	first := slices.IndexFunc(named, func(n number) bool { return n.local == want.local })
	if first < 0 {
		return verdict{}, errors.New("a response was about another number")
	}
	var v verdict
	sameArea, suspicious := false, first > 0
	for i, n := range named {
		switch {
		case n.local == want.local && (n.area == "" || want.area == ""):
		case n.local == want.local && n.area != want.area:
			return v, errors.New("a response was about the same seven digits in another area code")
		case n.local == want.local:
			sameArea = true
		case !h.other(want, func(a *asked) bool { return a.number.local == n.local }):
		case i < first:
			return v, errors.New("a response began with another caller's number")
		case h.isPilot(want, n):
		default:
			suspicious = true // this caller's frame may run on into that one's
		}
	}
	if !sameArea && h.other(want, func(a *asked) bool { return a.number.local == want.local }) {
		return v, errors.New("the same seven digits were just asked for in another area code, and a response could be for either")
	}
	if suspicious {
		v.confirm = fmt.Sprint(len(r.Text), named) // not the text, whose clock moves on
	}
	if first > 0 {
		v.doubt = "the text names another number before the caller's"
	}
	return v, nil
}

// isPilot reports whether another recent caller's number, named after the one that
// is wanted, can only be the pilot (main) number of Ameritech's Table 8. That has no
// area code, and no frame about that caller is still to come and be run into.
func (h *history) isPilot(want, named number) bool {
	stillOwed := func(a *asked) bool { return a.number.local == named.local && a.owed > 0 }
	return h.dialect == Ameritech && named.area == "" && !h.other(want, stillOwed)
}

func (h *history) judgeUnnumbered(want number, r Response) (verdict, error) {
	switch {
	case h.numbered && r.Found():
		return verdict{}, errors.New("a response had lost its telephone number")
	case h.other(want, func(a *asked) bool { return a.owed > 0 || r.Found() && a.text == r.Text }):
		return verdict{}, errors.New("a response named no number, and could be for another caller")
	}
	return verdict{doubt: "the text names no number, so only its position ties it to this call"}, nil
}
