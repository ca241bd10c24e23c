package router

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
)

// Config describes a tandem. Numbers are digits only. A destination is the name
// of a PSAP, or a number of seven or ten digits.
//
// Each Source says where its item was defined, such as a file and a line. Errors
// begin with it.
type Config struct {
	// AreaCodes gives the numbering plan digit (NPD) that stands for each area code
	// on psap trunks.
	AreaCodes cama.AreaCodes
	Offices   []Office
	PSAPs     []PSAP
	Routes    []Route
	// AddedPartyHold is how long the party that a transfer added is kept after it
	// hangs up, in case it comes back. It should equal the same limit in the
	// machines of the PSAP trunks.
	AddedPartyHold time.Duration
}

// DefaultConfig returns a tandem with the standard timing and empty tables.
func DefaultConfig() Config {
	return Config{AddedPartyHold: cama.PSAP.Limits().AddedPartyHold.Send}
}

// An Office is a group of trunks that come in from an end office or a PBX.
type Office struct {
	Name   string
	Trunks int
	// Code is the three digits that name the office. For a call without a number,
	// the PSAP is sent 911-0TTT, where TTT is this code.
	Code string
	// AreaCode completes the seven-digit numbers that the office sends.
	AreaCode string
	// Default serves the calls that have no number, or no route.
	Default Service
	// SteadyDefault keeps the display steady for a caller who has a number but no route.
	// It otherwise flashes (Table 3, note 3).
	SteadyDefault bool
	Source        string
}

// A Service lists the agencies that serve a place. It is what a tandem stores
// under an emergency service number (ESN).
type Service struct {
	// PSAP names the primary PSAP.
	PSAP string
	// Selective holds the destinations of *11 to *16, in that order.
	Selective [6]string
	// Flashing asks the PSAP for a flashing display.
	Flashing bool
}

// A Route gives the service for the ten-digit numbers from First to Last: one
// number, a number group or a whole office code. Routes may lie inside one another,
// and the narrowest wins.
type Route struct {
	First, Last string
	Service
	Source string
}

// A PSAP is an answering point and the group of trunks that goes to it.
type PSAP struct {
	Name string
	// Trunk is cama.PSAP or cama.EMF.
	Trunk  cama.Trunk
	Trunks int
	// Number, if set, is the ten digits by which it can be dialled.
	Number string
	// Alternate names the PSAP that takes the calls that this one cannot. PSAPs
	// may back each other up.
	Alternate string
	Status    Status
	// NightNumber, if set, is the ten digits to which its calls go in night service,
	// ahead of the alternate (NENA 04-003 section 2.9). It need not be a PSAP's.
	NightNumber string
	// NoANI is for a PSAP without ANI display. Its trunks' machines need the same setting.
	NoANI bool
	// Overflows is for a PSAP that turns away the calls that it cannot queue. Such a call
	// goes to the alternates before the PSAP's other trunks are tried.
	Overflows bool
	// Fixed holds this PSAP's destinations for the codes *20 to *99.
	Fixed  map[string]string
	Source string
}

// A Status says whether a PSAP takes calls.
type Status uint8

// The statuses of a PSAP.
const (
	Open Status = iota
	NightService
	Failed
)

const (
	localDigits = 7
	fullDigits  = 10
	// maxTrunks is the highest trunk number that an ALI request can carry.
	maxTrunks = 94
)

func isDigits(s string, n int) bool { return len(s) == n && strings.Trim(s, "0123456789") == "" }

// faults collects what is wrong with a Config.
type faults []error

func (f *faults) add(source string, err error) {
	if err != nil {
		*f = append(*f, fmt.Errorf("%s: %w", source, err))
	}
}

// load indexes the tables, and says all that is wrong with them.
func (r *Router) load(cfg Config) error {
	if cfg.AddedPartyHold <= 0 || len(cfg.Offices) == 0 || len(cfg.PSAPs) == 0 {
		return errors.New("a tandem needs an office, a PSAP and a time to hold an added party")
	}
	var f faults
	groups := map[string]string{}
	addGroup := func(name string, trunks int, source string) error {
		if earlier, taken := groups[name]; taken {
			return fmt.Errorf("the name %q is already used at %s", name, earlier)
		}
		groups[name] = source
		if name == "" || trunks < 1 || trunks > maxTrunks {
			return fmt.Errorf("it needs a name, and 1 to %d trunks", maxTrunks)
		}
		for i := range trunks {
			r.trunks[Port{name, i + 1}] = new(trunk)
		}
		return nil
	}
	for _, p := range cfg.PSAPs {
		p.Source, p.Fixed = cmp.Or(p.Source, "PSAP "+p.Name), maps.Clone(p.Fixed)
		f.add(p.Source, addGroup(p.Name, p.Trunks, p.Source))
		if r.psap(p.Name) == nil {
			r.psaps = append(r.psaps, &p)
		}
	}
	for _, p := range r.psaps {
		f.add(p.Source, r.checkPSAP(p))
	}
	for _, o := range cfg.Offices {
		source := cmp.Or(o.Source, "office "+o.Name)
		f.add(source, addGroup(o.Name, o.Trunks, source))
		f.add(source, r.checkOffice(o))
		r.offices[o.Name] = o
	}
	for i, route := range cfg.Routes {
		route.Source = cmp.Or(route.Source, fmt.Sprint("route ", i+1))
		if !isDigits(route.First, fullDigits) || !isDigits(route.Last, fullDigits) || route.First > route.Last {
			f.add(route.Source, fmt.Errorf("%q to %q is not a rising range of ten-digit numbers", route.First, route.Last))
			continue
		}
		f.add(route.Source, r.checkService(route.Service))
		r.routes = append(r.routes, route)
	}
	r.sortRoutes(&f)
	return errors.Join(f...)
}

func (r *Router) checkPSAP(p *PSAP) error {
	switch {
	case !p.Trunk.EndsAtPSAP():
		return fmt.Errorf("a PSAP has psap or emf trunks, not %q", p.Trunk)
	case p.Number != "" && !isDigits(p.Number, fullDigits):
		return fmt.Errorf("the number %q is not ten digits", p.Number)
	case p.Number != "" && r.psapAt(p.Number) != p:
		return fmt.Errorf("the number %s is already used at %s", p.Number, r.psapAt(p.Number).Source)
	case p.NightNumber != "" && (!isDigits(p.NightNumber, fullDigits) || p.NightNumber == p.Number):
		return fmt.Errorf("the night number %q is not ten digits, or is the PSAP's own", p.NightNumber)
	case p.Alternate != "" && r.psap(p.Alternate) == nil:
		return fmt.Errorf("there is no PSAP %q to be the alternate", p.Alternate)
	}
	for _, code := range slices.Sorted(maps.Keys(p.Fixed)) {
		if (cama.Transfer{Code: code}).Kind() != "fixed" {
			return fmt.Errorf("%q is no fixed transfer code: those are *20 to *99", code)
		}
		if err := r.checkDestination(p.Fixed[code]); err != nil {
			return err
		}
	}
	return nil
}

func (r *Router) checkOffice(o Office) error {
	_, hasNPD := r.areaCodes.NPD(o.AreaCode, false)
	switch {
	case !isDigits(o.Code, 3) || o.Code == "000":
		return fmt.Errorf("the office code %q is not three digits from 001 to 999", o.Code)
	case !isDigits(o.AreaCode, 3) || o.AreaCode[0] < '2':
		return fmt.Errorf("the area code %q is not three digits, the first 2 to 9", o.AreaCode)
	case !hasNPD && slices.ContainsFunc(r.psaps, func(p *PSAP) bool { return p.Trunk == cama.PSAP }):
		return fmt.Errorf("area code %s has no NPD: add it to the area codes, as in 0=%[1]s", o.AreaCode)
	}
	return r.checkService(o.Default)
}

func (r *Router) checkService(s Service) error {
	if r.psap(s.PSAP) == nil {
		return fmt.Errorf("there is no PSAP %q", s.PSAP)
	}
	for _, to := range s.Selective {
		if err := r.checkDestination(to); to != "" && err != nil {
			return err
		}
	}
	return nil
}

func (r *Router) checkDestination(to string) error {
	if r.psap(to) == nil && !isDigits(to, localDigits) && !isDigits(to, fullDigits) {
		return fmt.Errorf("the destination %q is neither a PSAP nor a number of 7 or 10 digits", to)
	}
	return nil
}

// sortRoutes puts each route before those inside it, and refuses two that claim
// a number with equal right.
func (r *Router) sortRoutes(f *faults) {
	slices.SortStableFunc(r.routes, func(a, b Route) int {
		return cmp.Or(cmp.Compare(a.First, b.First), cmp.Compare(b.Last, a.Last))
	})
	var around []Route
	for _, route := range r.routes {
		around = slices.DeleteFunc(around, func(outer Route) bool { return outer.Last < route.First })
		if len(around) > 0 {
			if outer := around[len(around)-1]; outer.Last < route.Last || outer.First == route.First && outer.Last == route.Last {
				f.add(route.Source, fmt.Errorf("%s is already routed at %s: one route may only lie wholly inside a wider one", route.First, outer.Source))
				continue
			}
		}
		around = append(around, route)
	}
}

// route returns the narrowest route that holds a ten-digit number.
func (r *Router) route(number string) (Route, bool) {
	for _, route := range slices.Backward(r.routes) {
		if route.First <= number && number <= route.Last {
			return route, true
		}
	}
	return Route{}, false
}

// basis names the kind of selective routing that a route amounts to.
func (route Route) basis() string {
	const officeDigits = 6
	switch office := route.First[:officeDigits]; {
	case route.First == route.Last:
		return "number"
	case route.First == office+"0000" && route.Last == office+"9999":
		return "office code"
	}
	return "number group"
}

func (r *Router) psap(name string) *PSAP {
	return r.findPSAP(func(p *PSAP) bool { return p.Name == name })
}

func (r *Router) psapAt(number string) *PSAP {
	return r.findPSAP(func(p *PSAP) bool { return p.Number == number })
}

func (r *Router) findPSAP(match func(*PSAP) bool) *PSAP {
	if i := slices.IndexFunc(r.psaps, match); i >= 0 {
		return r.psaps[i]
	}
	return nil
}
