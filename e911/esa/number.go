package esa

import (
	"cmp"
	"fmt"
)

// A Basis says where a calling number came from.
type Basis string

// The places that a calling number can come from. The first three are the
// station's CLID entry, its zone and the default number, which Nortel's CLIDVER
// report marks C, Z and D.
const (
	FromEntry   Basis = "clid"
	FromZone    Basis = "zone"
	FromDefault Basis = "default"
	// FromStation is the station's own Number.
	FromStation Basis = "station"
	// FromTrunk is the number that an incoming trunk brought.
	FromTrunk Basis = "received"
	// NoNumber means that there is none to send, so a CAMA trunk sends KP 2 ST.
	NoNumber Basis = "none"
)

// A CallingNumber is what a PBX tells the network about a caller.
type CallingNumber struct {
	// Digits are the seven or ten digits that are sent. It is empty if none are.
	Digits string
	Basis  Basis
	// Composed is the number that the tables gave, valid or not.
	Composed string
	// Assigned is the station's ESA calling number: Composed if that is valid, and
	// otherwise the default number, if there is one. It differs from Digits when a
	// trunk brought a number, or when the outgoing trunk cannot carry this one.
	Assigned string
	// Problem says what is wrong with the tables, if anything.
	Problem string
}

func (n *CallingNumber) addProblem(format string, args ...any) {
	if n.Problem != "" {
		n.Problem += ", and "
	}
	n.Problem += fmt.Sprintf(format, args...)
}

const (
	localDigits       = 7
	fullDigits        = 10
	maxFlexibleDigits = 16
	attendantEntry    = "0"
)

// CallingNumber returns what is sent for a station. For an incoming trunk,
// received is the number that came with the call, if any.
func (p *PBX) CallingNumber(s Station, received string) CallingNumber {
	n := p.assign(s)
	switch passed := dropOne(received); {
	case s.Kind == IncomingTrunk && sendable(passed):
		n.Digits, n.Basis, n.Problem = passed, FromTrunk, ""
	case sendable(n.Assigned):
		n.Digits = n.Assigned
	case n.Basis == FromDefault:
		n.Basis = NoNumber
		n.addProblem("a CAMA trunk cannot send the default number %s", n.Assigned)
	default:
		n.Basis, n.Problem = NoNumber, cmp.Or(n.Problem, "it has no number, and the PBX has no default number")
	}
	return n
}

// assign finds the ESA calling number, by the note to Table 2.
func (p *PBX) assign(s Station) CallingNumber {
	n := p.compose(s)
	own := dropOne(n.Composed)
	if n.Basis != NoNumber && !sendable(own) {
		n.addProblem("its number %q is not 7 or 10 digits", n.Composed)
	}
	switch {
	case p.cfg.isValid(own):
		n.Assigned = own
	case p.cfg.DefaultNumber != "":
		n.Assigned, n.Basis = dropOne(p.cfg.DefaultNumber), FromDefault
	}
	return n
}

// isValid reports whether a number may be an ESA calling number, by Table 3.
func (c *Config) isValid(number string) bool {
	return sendable(number) || c.FlexibleNumbering && isNumber(number) && len(number) <= maxFlexibleDigits
}

// compose follows Tables 2, 4 and 5, which differ only in what stands for the DN.
func (p *PBX) compose(s Station) CallingNumber {
	n := CallingNumber{Basis: NoNumber}
	zone, known := p.cfg.Zones[s.Zone]
	if s.Zone != "" && !known {
		n.addProblem("its zone %q is not defined", s.Zone)
	}
	name, dn := s.Entry, s.DN
	if s.Kind == Attendant {
		name, dn = cmp.Or(name, attendantEntry), cmp.Or(s.ListedNumber, p.cfg.ListedNumber)
	}
	switch entry, defined := p.cfg.Entries[name]; {
	case zone.Locator != "":
		n.Basis, n.Composed = FromZone, zone.Locator
	case s.Number != "":
		n.Basis, n.Composed = FromStation, s.Number
	case defined:
		n.Basis, n.Composed = FromEntry, entry.compose(dn)
		if entry.InsertAreaCode && entry.AreaCode != "" && len(n.Composed) == localDigits {
			// The document judges only the length, so it is sent all the same.
			n.addProblem("its number %s is an area code and too few digits, and would pass for someone else's", n.Composed)
		}
	case name != "":
		n.addProblem("its CLID entry %q is not defined", name)
	}
	return n
}

func (e Entry) compose(dn string) string {
	number := e.LocalCode
	if e.InsertAreaCode {
		number = e.AreaCode + number
	}
	if e.AppendDN {
		number += dn
	}
	return number
}

// dropOne removes the 1 that one-plus dialling puts before a whole number.
func dropOne(number string) string {
	if (len(number) == localDigits+1 || len(number) == fullDigits+1) && number[0] == '1' {
		return number[1:]
	}
	return number
}

func sendable(number string) bool {
	return isNumber(number) && (len(number) == localDigits || len(number) == fullDigits)
}
