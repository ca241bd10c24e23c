package esa

import (
	"fmt"
	"strings"
)

// An Audit says what each station would send, without placing a call, as the
// CLIDVER report of Nortel 553-3001-313 does.
type Audit struct {
	Stations []Verification
	// Problems are those of the PBX as a whole.
	Problems []string
}

// A Verification is what one station would send, and the route that its call would
// try first.
type Verification struct {
	Station       Station
	Calling       CallingNumber
	Route, Called string
	// NoANI says that the route is of ordinary lines, which carry no calling number.
	NoANI bool
	// Problems lists invalid numbers and conflicts with the emergency number.
	Problems []string
}

// Audit checks every station, and the dial plan.
func (p *PBX) Audit() Audit {
	var a Audit
	for _, code := range p.cfg.DialPlan {
		a.Problems = append(a.Problems, p.conflict("the dial-plan code", code)...)
	}
	if number := dropOne(p.cfg.DefaultNumber); sendable(number) {
		a.Problems = append(a.Problems, implausible("the default number", number)...)
	}
	for _, s := range p.cfg.Stations {
		call := p.Call(Origin{Station: s})
		v := Verification{Station: s, Calling: call.calling(), Route: call.route.Name, Called: call.called(), NoANI: call.route.NoANI}
		if v.NoANI {
			v.Problems = append(v.Problems, fmt.Sprintf("its first route %q carries no calling number", v.Route))
		}
		if v.Calling.Problem != "" {
			v.Problems = append(v.Problems, v.Calling.Problem)
		}
		if v.Calling.Basis != FromDefault {
			v.Problems = append(v.Problems, implausible("its number", v.Calling.Digits)...)
		}
		v.Problems = append(v.Problems, p.conflict("its DN", s.DN)...)
		a.Stations = append(a.Stations, v)
	}
	return a
}

// conflict returns the problem, if any, with having code in the dial plan.
func (p *PBX) conflict(what, code string) []string {
	for _, emergency := range p.emergencyNumbers() {
		switch {
		case strings.HasPrefix(code, emergency):
			return []string{fmt.Sprintf("%s %s begins with %s: whoever dials it makes an emergency call", what, code, emergency)}
		case strings.HasPrefix(emergency, code):
			return []string{fmt.Sprintf("%s %s is the start of %s: it can take an emergency call before that is dialled in full", what, code, emergency)}
		}
	}
	return nil
}

// implausible returns the problem, if any, with a number of the right length
// that no North American line can have.
func implausible(what, number string) []string {
	for _, part := range []struct {
		name    string
		fromEnd int
	}{{"area", fullDigits}, {"office", localDigits}} {
		if len(number) < part.fromEnd {
			continue
		}
		if code := number[len(number)-part.fromEnd:][:3]; code[0] < '2' || code[1:] == "11" {
			return []string{fmt.Sprintf("%s %s cannot be called back: %s is no %s code", what, number, code, part.name)}
		}
	}
	return nil
}
