package router

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
)

// This file finds a PSAP, and a trunk to it.

// arrive routes a call whose spills are in.
func (r *Router) arrive(from Port, heard cama.Call) {
	office := r.offices[from.Group]
	c := r.open(from, office)
	why := fmt.Sprintf("there is no number to route on: default routing, as 911-0%s,", office.Code)
	what, number := "number", ""
	if heard.ANI.Good() {
		c.ani = complete(heard.ANI.Number, office.AreaCode)
		number = c.ani
	}
	// A wireless caller's own number says nothing of where the caller is.
	if c.pani = complete(r.pseudoANI(heard), office.AreaCode); c.pani != "" {
		what, number = "pANI", c.pani
	}
	if route, ok := r.route(number); ok {
		c.service, why = route.Service, "selective routing by "+route.basis()
		if c.pani != "" {
			why += " of the pANI"
		}
	} else if number != "" {
		c.service.Flashing = c.service.Flashing || !office.SteadyDefault
		why = fmt.Sprintf("the %s has no route: default routing", what)
	}
	r.offer(c, why)
}

// pseudoANI returns a call's pANI, or "". Feature Group D carries it in place of 911.
func (r *Router) pseudoANI(heard cama.Call) string {
	isNumber := isDigits(heard.Called, localDigits) || isDigits(heard.Called, fullDigits)
	if heard.Trunk == cama.FGD && isNumber && r.psapAt(heard.Called) == nil {
		return heard.Called
	}
	return heard.PseudoANI
}

// DialIn starts an anonymous call: someone has dialled a PSAP's own ten digits
// instead of 911. No number comes with it, so the PSAP gets 911-0000 and has no
// selective transfers. The caller is on the ordinary line that is returned, and
// hangs up through [Router.StepLine].
func (r *Router) DialIn(actions []Action, now time.Duration, number string) (Port, []Action, error) {
	p := r.psapAt(number)
	if p == nil || number == "" {
		return Port{}, actions, fmt.Errorf("no PSAP has the number %q", number)
	}
	line := r.openLine()
	return line, r.step(actions, now, func() {
		direct := Office{Code: anonymousOffice, AreaCode: r.homeArea, Default: Service{PSAP: p.Name}}
		r.offer(r.open(line, direct), "the PSAP's own number was dialled: an anonymous call, as 911-0000,")
	}), nil
}

// anonymousOffice makes 911-0TTT into 911-0000.
const anonymousOffice = "000"

func (r *Router) openLine() Port {
	r.lastLine++
	line := Port{Member: r.lastLine}
	r.trunks[line] = new(trunk)
	return line
}

// open starts a call, with the office's default service and no number.
func (r *Router) open(from Port, office Office) *call {
	r.lastCall++
	c := &call{number: r.lastCall, caller: from, office: office, service: office.Default, ani: office.noANI()}
	r.calls = append(r.calls, c)
	r.trunks[from].call = c
	return c
}

// offer sends a new call to its PSAP, or to the first that can stand in.
func (r *Router) offer(c *call, why string) {
	r.act(c, c.caller, "", why+" to "+c.service.PSAP)
	c.control = &leg{psaps: r.lastResorts(c, nil)}
	if !r.hunt(c, c.control) {
		r.end(c, "no PSAP can take the call")
	}
}

// noANI returns 911-0TTT, the number that stands for the lack of one.
func (o Office) noANI() string { return o.AreaCode + "9110" + o.Code }

// complete returns a dialled or calling number as ten digits, if it is a whole one.
func complete(number, areaCode string) string {
	switch len(number) {
	case localDigits:
		return areaCode + number
	case fullDigits + 1:
		return strings.TrimPrefix(number, "1")
	}
	return number
}

// withAlternates appends a PSAP and its chain of alternates, as far as they are
// new. That is what keeps PSAPs that back each other up from making a loop.
func (r *Router) withAlternates(psaps []*PSAP, name string) []*PSAP {
	var chain []*PSAP
	for p := r.psap(name); p != nil && !slices.Contains(chain, p); p = r.standIn(p) {
		if chain = append(chain, p); !slices.Contains(psaps, p) {
			psaps = append(psaps, p)
		}
	}
	return psaps
}

// standIn returns the PSAP that takes the calls that p cannot, or nil.
func (r *Router) standIn(p *PSAP) *PSAP {
	return cmp.Or(r.nightPSAP(p), r.psap(p.Alternate))
}

// nightPSAP returns the PSAP whose number is p's night number, if that is in force.
func (r *Router) nightPSAP(p *PSAP) *PSAP {
	if p.Status != NightService || p.NightNumber == "" {
		return nil
	}
	return r.psapAt(p.NightNumber)
}

// forwardsToLine tells whether a PSAP's calls now go to an ordinary line.
func (r *Router) forwardsToLine(p *PSAP) bool {
	return p.Status == NightService && p.NightNumber != "" && r.nightPSAP(p) == nil
}

// callLine places a leg on an ordinary line.
func (r *Router) callLine(c *call, l *leg, number, reason string) {
	l.port, l.psap = r.openLine(), nil
	r.trunks[l.port].call = c
	r.do(c, l.port, cama.Command{Op: cama.Place, Address: cama.Address{Called: number}}, reason)
	if l == c.control {
		r.act(c, l.port, cama.HandOver, "")
	}
}

// lastResorts appends every PSAP that may take a caller who has nobody else.
func (r *Router) lastResorts(c *call, psaps []*PSAP) []*PSAP {
	return r.withAlternates(r.withAlternates(psaps, c.service.PSAP), c.office.Default.PSAP)
}

// hunt places a leg on the first free trunk that it has not tried.
func (r *Router) hunt(c *call, l *leg) bool {
	var passed []string
	for _, p := range l.psaps {
		if r.forwardsToLine(p) && !slices.Contains(l.triedAtNight, p) {
			l.triedAtNight = append(l.triedAtNight, p)
			passed = append(passed, p.Name+" is on night service")
			r.callLine(c, l, p.NightNumber, strings.Join(passed, ", ")+": the call is forwarded to "+p.NightNumber)
			return true
		}
		port, obstacle := r.freeTrunk(p, l.tried)
		if obstacle != "" {
			passed = append(passed, p.Name+" "+obstacle)
			continue
		}
		if len(passed) > 0 {
			r.act(c, port, "", strings.Join(passed, ", ")+": alternate routing to "+p.Name)
		}
		l.port, l.psap, l.tried = port, p, append(l.tried, port)
		t := r.trunks[port]
		t.call, t.claimed = c, true
		op := cama.Place
		if l == c.added {
			op = cama.PlaceAdded
		}
		address, reason := r.address(c, p)
		r.do(c, port, cama.Command{Op: op, Address: address}, reason)
		return true
	}
	if len(passed) > 0 {
		r.act(c, c.caller, "", strings.Join(passed, ", "))
	}
	return false
}

func (r *Router) freeTrunk(p *PSAP, tried []Port) (port Port, obstacle string) {
	switch p.Status {
	case NightService:
		return port, "is on night service"
	case Failed:
		return port, "has failed"
	}
	obstacle = "has no trunk in service"
	for i := range p.Trunks {
		port = Port{p.Name, i + 1}
		switch t := r.trunks[port]; {
		case t.maintenance:
		case t.idle() && !slices.Contains(tried, port):
			return port, ""
		default:
			obstacle = "has all trunks busy"
		}
	}
	return Port{}, obstacle
}

// address returns what a PSAP is told of the caller, which is the same for every
// PSAP of a call unless its trunk cannot carry it.
func (r *Router) address(c *call, p *PSAP) (a cama.Address, reason string) {
	a = cama.Address{ANI: c.ani, Flashing: c.service.Flashing}
	switch {
	case c.pani == "":
	case p.Trunk == cama.EMF:
		a.PseudoANI = c.pani
	case !p.NoANI:
		a.ANI, reason = c.pani, "the trunk carries one number, so the pANI is sent in place of the caller's"
	}
	if _, err := (cama.Format{Trunk: p.Trunk, AreaCodes: r.areaCodes}).Build(a); err != nil {
		// Seven digits under another area code's NPD would be someone else's address.
		reason = fmt.Sprintf("911-0%s is sent in place of %s: %v", c.office.Code, a.ANI, err)
		a.ANI, a.PseudoANI = c.office.noANI(), ""
	}
	if p.NoANI {
		reason = p.Name + " has no ANI display, so the trunk is cut through with no number"
	}
	return a, reason
}

// destination returns what a code that the controlling PSAP has dialled stands
// for, or "".
func (c *call) destination(code string) string {
	switch (cama.Transfer{Code: code}).Kind() {
	case "selective":
		return c.service.Selective[code[len("*1")]-'1']
	case "fixed":
		return c.control.psap.Fixed[code]
	case "manual":
		return code
	}
	return ""
}

// transfer adds the party that the controlling PSAP has dialled.
func (r *Router) transfer(c *call, code string) {
	from := c.control
	c.digitsUntil = r.now + lastDigit
	to := c.destination(code)
	psap := r.psap(to)
	if psap == nil && to != "" {
		areaCode := c.office.AreaCode
		if from.psap.Number != "" {
			areaCode = from.psap.Number[:fullDigits-localDigits]
		}
		to = complete(to, areaCode)
		psap = r.psapAt(to)
	}
	if to == "" || psap == from.psap {
		r.act(c, from.port, cama.RefuseTransfer, fmt.Sprintf("%s leads to no other agency: the transfer is refused", code))
		return
	}
	if psap != nil {
		to = psap.Name
	}
	r.act(c, from.port, cama.AcceptTransfer, fmt.Sprintf("%s is a %s transfer to %s", code, cama.Transfer{Code: code}.Kind(), to))
	c.added = new(leg)
	if psap == nil {
		r.callLine(c, c.added, to, "")
		return
	}
	c.added.psaps = slices.DeleteFunc(r.withAlternates(nil, to), func(p *PSAP) bool { return p == from.psap })
	if !r.hunt(c, c.added) {
		r.addedBusy(c)
	}
}
