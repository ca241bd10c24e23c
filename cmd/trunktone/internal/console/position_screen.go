package console

import (
	"fmt"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/psap"
)

// This file puts a position's events into words.

func (p *position) print(status report.Status) {
	status.Start = p.now()
	p.s.timeline.add(cama.Event{Event: status})
}

func (p *position) show(e psap.Event) {
	switch e.Kind {
	case psap.Shown:
		if e.Call != 0 {
			p.located = e.Location != nil
		}
		if e.Location != nil {
			p.showLocation(e)
		}
	case psap.Erased:
		p.located = false
	case psap.Refused:
		p.print(report.Status{Name: "refused", Message: e.Text})
	case psap.Alarm, psap.Restored: // the line and the links have lines of their own
	default:
		p.showACD(e)
	}
}

// showACD prints a line of the stream that NENA 04-003 section 4.11.1 asks for.
func (p *position) showACD(e psap.Event) {
	if e.Kind == psap.Retrieved {
		e.Text = e.Caller.ANI.String()
	}
	fields := map[string]any{"event": e.Kind, "position": p.Number}
	if e.Call != 0 {
		fields["call"], fields["line"] = e.Call, e.Appearance.Line
	}
	p.print(report.Status{Name: "acd", Message: e.String(), Fields: fields})
	if e.Kind != psap.Abandoned {
		return
	}
	message := fmt.Sprintf("the caller hung up before the answer (%v)", e.Caller.ANI)
	if e.Caller.ANI.Good() {
		message += ": call back from a line that can dial out"
	}
	p.print(report.Status{Name: "abandoned", Message: message, Fields: map[string]any{"call": e.Call, "ani": e.Caller.ANI.Number}})
	p.s.timeline.bell()
}

func (p *position) showLocation(e psap.Event) {
	l := e.Location
	status := report.Status{Name: "no-location", Message: l.Problem(), Fields: map[string]any{"number": l.Number}}
	if l.Found() {
		status.Name, status.Message, status.Lines, status.Doubt = "location", "from the ALI database", l.Lines(), l.Doubt
	}
	switch {
	case e.Call == 0:
		status.Message += ", for the number that was typed"
		status.Fields["typed"] = true
	case e.Ended:
		status.Message += fmt.Sprintf(", for call %d, which has ended (%v)", e.Call, e.Caller.ANI)
		status.Fields["call"], status.Fields["ended"] = e.Call, true
	default:
		status.Fields["call"] = e.Call
	}
	p.print(status)
}

// showStatus prints the indicators of section 6.16, and the calls.
func (p *position) showStatus() {
	all, own := p.machine.Status(), p.state()
	service := map[bool]string{true: "in service", false: "out of service"}
	state := "ready"
	if !own.LoggedOn {
		state = "logged off"
	} else if !own.Ready {
		state = "not ready"
	}
	lines := []string{
		fmt.Sprintf("trunk %d: %s, %v", p.Trunk, service[len(all.OutOfService) == 0], p.s.line.State()),
		fmt.Sprintf("headset: receive %+g dB, transmit %+g dB%s", own.ReceiveDB, own.TransmitDB, map[bool]string{true: ", muted"}[own.Muted]),
	}
	for _, link := range all.Links {
		lines = append(lines, link.Name+": "+service[link.InService])
	}
	list := func(what string, calls []psap.CallStatus) {
		for _, c := range calls {
			lines = append(lines, fmt.Sprintf("%s: call %d at %s, %v", what, c.Call, report.Clock(c.Since), c.Caller.ANI))
		}
	}
	list("waiting", all.Waiting)
	list("on hold", all.Held)
	list("abandoned", all.Abandoned)
	p.print(report.Status{Name: "position", Message: fmt.Sprintf("%d is %s", p.Number, state), Lines: lines})
}
