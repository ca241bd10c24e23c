package esa

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
)

// A Trunk is one member of a route, counted from 1.
type Trunk struct {
	Route  string
	Member int
}

func (t Trunk) String() string { return fmt.Sprintf("%s-%d", t.Route, t.Member) }

// An Origin is where an emergency call comes from.
type Origin struct {
	Station
	// Member is the number of the attendant console, or of the trunk in its
	// incoming route, if that is known.
	Member int
	// Received is the calling number that an incoming trunk brought.
	Received string
}

// A Call is an emergency call in search of a trunk.
type Call struct {
	pbx    *PBX
	origin Origin
	number CallingNumber
	route  Route // of the latest attempt
	tried  map[Trunk]bool
}

// Call starts an emergency call.
func (p *PBX) Call(from Origin) *Call {
	return &Call{
		pbx: p, origin: from, number: p.CallingNumber(from.Station, from.Received),
		route: p.routes(from.Station)[0], tried: map[Trunk]bool{},
	}
}

// Address returns what to send on the trunk that [Call.Next] last chose, or before
// that on the first route. On a CAMA trunk it is for a cama.Place command. A called
// number other than 911, 11 or 1 needs a line with cama.Format.AnyCalled set.
func (c *Call) Address() cama.Address {
	return cama.Address{Called: c.called(), ANI: c.calling().Digits}
}

func (c *Call) called() string {
	cfg := &c.pbx.cfg
	number := cfg.CalledNumber
	if c.route.NoANI {
		number = cfg.EmergencyNumber
	}
	if c.route == c.pbx.routes(c.origin.Station)[0] {
		number = cfg.Zones[c.origin.Zone].Prefix + number
	}
	return number
}

func (c *Call) calling() CallingNumber {
	n := c.number
	if c.route.NoANI {
		n.Digits, n.Basis = "", NoNumber
	}
	return n
}

// Next chooses the first idle trunk that the call has not tried, in its own route
// and then in the alternates, and returns the record of that choice. Call it again
// if the trunk proves busy or gives no wink: each attempt has a record of its own.
// When no trunk is left, the record is Intercepted.
func (c *Call) Next(now time.Time, idle func(Trunk) bool) Notification {
	cfg := &c.pbx.cfg
	n := Notification{Customer: cfg.Customer, EmergencyNumber: cfg.EmergencyNumber, Time: now, Origin: c.origin, Calling: c.number}
	for _, route := range c.pbx.routes(c.origin.Station) {
		for member := 1; member <= route.Trunks; member++ {
			if trunk := (Trunk{route.Name, member}); !c.tried[trunk] && idle(trunk) {
				c.tried[trunk], c.route = true, route
				n.Trunk, n.AccessCode, n.NoANI = trunk, route.AccessCode, route.NoANI
				n.Called, n.Calling = c.called(), c.calling()
				return n
			}
		}
	}
	n.Intercepted = true
	return n
}

// routes returns the routes in the order that a station's calls try them.
func (p *PBX) routes(s Station) []Route {
	all := p.cfg.Routes
	if name := p.cfg.Zones[s.Zone].Route; name != "" {
		i := p.cfg.route(name)
		return slices.Concat(all[i:i+1], all[:i], all[i+1:])
	}
	return all
}

// A Notification is the on-site notification (OSN) record, which tells the people
// in the building who has called.
type Notification struct {
	Customer        int
	EmergencyNumber string
	Time            time.Time
	Origin          Origin
	Calling         CallingNumber
	// Intercepted says that the call found no trunk. The fields below are then zero.
	Intercepted bool
	// Trunk is the outgoing trunk, and AccessCode that of its route.
	Trunk      Trunk
	AccessCode string
	// Called is the called number that is sent.
	Called string
	// NoANI says that the trunk is an ordinary line, which carries no calling number.
	NoANI bool
}

// String returns the record as lines for a printer or a terminal, with the
// fields of Tables 11 to 13 in Nortel 553-3001-313. Empty fields are left out.
func (n Notification) String() string {
	from := append(n.Origin.fields(), "DES", n.Origin.Location, "ESA CALLING#", n.Calling.Assigned)
	outcome := n.EmergencyNumber + " CALL INTERCEPTED"
	if !n.Intercepted {
		outcome = fields("TER RTMB", n.Trunk.String(), "ACOD", n.AccessCode, "CALLED# SENT", n.Called, "CALLING# SENT", n.Calling.Digits)
	}
	return fmt.Sprintf("CUST %d  %s CALL ALERT  %s\n%s\n%s",
		n.Customer, n.EmergencyNumber, strings.ToUpper(n.Time.Format("15:04:05 Jan 02 2006")), fields(from...), outcome)
}

// fields returns the labels and values in which Tables 11, 12 and 13 differ.
func (o Origin) fields() []string {
	member := ""
	if o.Member > 0 {
		member = fmt.Sprint(o.Member)
	}
	switch {
	case o.Kind == Attendant:
		return []string{"NAME", o.Name, "ORIG DN", o.DN, "ATTN", member}
	case o.Kind != IncomingTrunk:
		return []string{"NAME", o.Name, "ORIG DN", o.DN}
	case o.Route == "":
		return []string{"NAME", o.Name, "ORIG ACOD", o.DN, "MEMBER", member, "CALLING# RCVD", o.Received}
	}
	routeAndMember := o.Route
	if member != "" {
		routeAndMember = Trunk{o.Route, o.Member}.String()
	}
	return []string{"NAME", o.Name, "ORIG RTMB", routeAndMember, "ORIG ACOD", o.DN, "CALLING# RCVD", o.Received}
}

// fields makes a line of pairs of a label and a value.
func fields(pairs ...string) string {
	var shown []string
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			shown = append(shown, pair[0]+": "+plain.Text(pair[1]))
		}
	}
	return strings.Join(shown, "  ")
}
