// Package esa is the part that a private branch exchange (PBX) plays in a 911
// call. It follows the Emergency Services Access (ESA) feature of Nortel
// 553-3001-313.
//
// A [PBX] recognises the emergency number, composes the calling number of a
// station, an attendant or an incoming trunk, hunts for an outgoing trunk, makes
// the on-site notification record, and audits its own tables. It does no input or
// output and reads no clock: the signalling is left to a [cama.Line], and the time
// is passed in.
//
// A station is known by its directory number (DN), which is its extension. An
// entry of the calling line identification (CLID) table says how to make a whole
// calling number from a DN.
//
// An outgoing trunk is either a centralized automatic message accounting (CAMA)
// trunk, on which a calling number goes out only if it has seven or ten digits, or
// an ordinary line that carries none. Nortel's digital (ISDN) trunks, and its
// display of notifications on a telephone, are left out.
package esa

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Config describes a PBX. Numbers are digits only. The names in brackets are what
// Nortel 553-3001-313 calls the same settings.
type Config struct {
	// Customer is the customer number that notifications show (CUST).
	Customer int
	// EmergencyNumber is what callers dial: up to four digits (ESDN).
	EmergencyNumber string
	// AccessCodes may each be dialled before the emergency number, as 9 often is.
	AccessCodes []string
	// CalledNumber is what a CAMA trunk sends in its place: up to four directing
	// digits (DDGT). ANSI T1.411 allows only 911, 11 and 1: see [Call.Address].
	CalledNumber string
	// DefaultNumber is sent for a caller who has no valid number (DFCL). It has
	// seven or ten digits, or with FlexibleNumbering up to 16.
	DefaultNumber string
	// ListedNumber takes the place of the DN in an attendant's calling number
	// (LDN0).
	ListedNumber string
	// FlexibleNumbering makes any number of 1 to 16 digits valid (FNP). The default
	// number then does not replace a number of the wrong length. A CAMA trunk still
	// cannot send such a number, so the call goes out with none.
	FlexibleNumbering bool
	// DialPlan lists whatever else can be dialled, such as steering codes, or an
	// access code with a special number. Only the audit uses it.
	DialPlan []string

	// Routes are the emergency route (ESRT), then its alternates (STEP).
	Routes []Route
	// Entries is the CLID table, and Zones the zones, both by name.
	Entries  map[string]Entry
	Zones    map[string]Zone
	Stations []Station
}

// DefaultConfig returns a PBX without stations that takes 911 and 9-911, and
// has one route of two trunks.
func DefaultConfig() Config {
	return Config{
		EmergencyNumber: "911", AccessCodes: []string{"9"}, CalledNumber: "911",
		Routes: []Route{{Name: "1", Trunks: 2}},
	}
}

// A Route is a group of outgoing trunks.
type Route struct {
	Name string
	// AccessCode only appears in notifications (ACOD).
	AccessCode string
	Trunks     int
	// NoANI marks ordinary lines, such as those to the local end office. They are
	// sent the emergency number and no calling number, so they are for overflow.
	NoANI bool
}

// An Entry of the CLID table says how a DN becomes a calling number.
type Entry struct {
	// AreaCode (HNTN) goes first, if InsertAreaCode (ESA_INHN) is set.
	AreaCode       string
	InsertAreaCode bool
	// LocalCode is an office code, or a whole number (ESA_HLCL).
	LocalCode string
	// AppendDN adds the caller's DN (ESA_APDN).
	AppendDN bool
}

// A Zone is a place whose stations all send the same calling number, whatever
// their CLID entries say.
type Zone struct {
	// Locator is that number. If it is empty, each station sends its own.
	Locator string
	// Route, if set, names the route to try first.
	Route string
	// Prefix, of up to seven digits, goes before the called number on the route that
	// is tried first (PRE DGT). It steers the call in the switch at the far end of
	// that route, so it is not sent on the others.
	Prefix string
}

// A Kind is a kind of caller.
type Kind uint8

// The kinds of caller.
const (
	Phone Kind = iota
	Attendant
	// IncomingTrunk is a tie route that brings calls from another switch.
	IncomingTrunk
)

func (k Kind) String() string {
	switch k {
	case Attendant:
		return "attendant"
	case IncomingTrunk:
		return "trunk"
	}
	return "phone"
}

// A Station is anything that can make an emergency call.
type Station struct {
	Kind Kind
	// DN is the extension, or the access code of an incoming route.
	DN string
	// Name and Location (DES) appear in notifications.
	Name, Location string
	// Entry names a CLID entry. An attendant without one uses entry "0".
	Entry string
	// Number is a whole calling number, for a station that needs no entry.
	Number string
	Zone   string
	// ListedNumber replaces Config.ListedNumber for this attendant.
	ListedNumber string
	// Route is the number or name of an incoming route, for notifications.
	Route string
	// Source says where the station was defined, such as a file and a line. Errors
	// begin with it.
	Source string
}

// A PBX is a validated [Config]. It is safe for concurrent use.
type PBX struct {
	cfg  Config
	byDN map[string]int // index in cfg.Stations
}

const (
	maxEmergencyDigits = 4
	maxDirectingDigits = 4
	// maxPrefixDigits keeps a called number to the 11 digits that a spill may have.
	maxPrefixDigits = 7
)

// New returns a PBX, or says what is wrong with cfg. A station that would send a
// bad number is no error, since its calls must still go out: see [PBX.Audit].
func New(cfg Config) (*PBX, error) {
	cfg.AccessCodes, cfg.DialPlan = slices.Clone(cfg.AccessCodes), slices.Clone(cfg.DialPlan)
	cfg.Routes, cfg.Stations = slices.Clone(cfg.Routes), slices.Clone(cfg.Stations)
	cfg.Entries, cfg.Zones = maps.Clone(cfg.Entries), maps.Clone(cfg.Zones)
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	p := &PBX{cfg: cfg, byDN: map[string]int{}}
	var faults []error
	for i, s := range cfg.Stations {
		if err := p.index(i); err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", p.source(i), err))
			continue
		}
		p.byDN[s.DN] = i
	}
	if len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	return p, nil
}

func (c *Config) validate() error {
	switch {
	case !isNumber(c.EmergencyNumber) || len(c.EmergencyNumber) > maxEmergencyDigits:
		return fmt.Errorf("the emergency number %q is not 1 to %d digits", c.EmergencyNumber, maxEmergencyDigits)
	case !isNumber(c.CalledNumber) || len(c.CalledNumber) > maxDirectingDigits:
		return fmt.Errorf("the called number %q is not 1 to %d digits, such as 911, 11 or 1", c.CalledNumber, maxDirectingDigits)
	case c.DefaultNumber != "" && !c.isValid(dropOne(c.DefaultNumber)):
		return fmt.Errorf("the default number %q is not 7 or 10 digits, or with flexible numbering 1 to %d", c.DefaultNumber, maxFlexibleDigits)
	case len(c.Routes) == 0:
		return errors.New("there is no route for emergency calls")
	}
	for _, code := range slices.Concat(c.AccessCodes, c.DialPlan) {
		if !isNumber(code) {
			return fmt.Errorf("the access or dial-plan code %q is not digits", code)
		}
	}
	for i, route := range c.Routes {
		if route.Trunks < 1 || c.route(route.Name) != i {
			return fmt.Errorf("route %q needs a name of its own and at least one trunk", route.Name)
		}
	}
	for name, zone := range c.Zones {
		if zone.Route != "" && c.route(zone.Route) < 0 {
			return fmt.Errorf("zone %q uses route %q, which the PBX does not have", name, zone.Route)
		}
		if zone.Prefix != "" && (!isNumber(zone.Prefix) || len(zone.Prefix) > maxPrefixDigits) {
			return fmt.Errorf("the prefix %q of zone %q is not 1 to %d digits", zone.Prefix, name, maxPrefixDigits)
		}
	}
	return nil
}

func (c *Config) route(name string) int {
	return slices.IndexFunc(c.Routes, func(r Route) bool { return r.Name == name })
}

// index says why a station cannot be indexed by its DN.
func (p *PBX) index(i int) error {
	s := p.cfg.Stations[i]
	earlier, taken := p.byDN[s.DN]
	switch {
	case !isNumber(s.DN):
		return fmt.Errorf("the DN %q is not digits", s.DN)
	case taken:
		return fmt.Errorf("%s is already at %s", s.DN, p.source(earlier))
	case s.Number != "" && s.Entry != "":
		return fmt.Errorf("%s has both a number and a CLID entry: give one or the other", s.DN)
	}
	return nil
}

func (p *PBX) source(i int) string {
	if source := p.cfg.Stations[i].Source; source != "" {
		return source
	}
	return fmt.Sprint("station ", i+1)
}

func isNumber(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

// Station returns the station that has a DN.
func (p *PBX) Station(dn string) (s Station, ok bool) {
	i, ok := p.byDN[dn]
	if !ok {
		return Station{}, false
	}
	return p.cfg.Stations[i], true
}

// Recognize tells whether the digits dialled so far make an emergency call. It
// takes priority over the rest of the dial plan, so whatever follows the
// emergency number is ignored.
func (p *PBX) Recognize(dialed string) bool {
	return slices.ContainsFunc(p.emergencyNumbers(), func(n string) bool { return strings.HasPrefix(dialed, n) })
}

// emergencyNumbers lists the ways to dial an emergency call.
func (p *PBX) emergencyNumbers() []string {
	numbers := []string{p.cfg.EmergencyNumber}
	for _, code := range p.cfg.AccessCodes {
		numbers = append(numbers, code+p.cfg.EmergencyNumber)
	}
	return numbers
}
