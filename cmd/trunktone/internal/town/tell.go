package town

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/desk"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/e911/esa"
)

// This file puts what happens into words.

// Those in every town.
const (
	callerName = "caller"
	pbxName    = "PBX"
	tandemName = "tandem"
)

// An Event is one line of a story.
type Event struct {
	At time.Duration
	// Call numbers the calls from 1, in order of start.
	Call int
	// Kind is a word for programs, and Message a sentence about Who for people.
	Kind, Who, Message string
	// Trunk names the trunk that the event is on, if there is one.
	Trunk string
	// Signals are those of a spill, Number its ANI, and Text what a TTY showed.
	Signals, Number, Text string
	// Lines are those of an address or a notification record.
	Lines []string
}

// Names lists the names in a story, apart from callers and ordinary numbers.
func (t *Town) Names() []string {
	names := []string{pbxName, tandemName}
	for _, g := range slices.Concat(t.offices, t.psaps) {
		if g.kind != cama.PBX {
			names = append(names, g.name)
		}
	}
	return names
}

func (r *run) tell(s *story, e Event) {
	if e.At, e.Call = r.now, s.number; r.err == nil && r.Tell != nil {
		r.fail(r.Tell(e))
	}
}

func (r *run) tellOn(t *trunk, e Event) {
	e.Trunk = t.port.String()
	r.tell(t.story, e)
}

func (r *run) say(p *party, kind, message string) {
	e := Event{Kind: kind, Who: p.name, Message: message}
	if p.trunk != nil {
		e.Trunk = p.trunk.port.String()
	}
	r.tell(p.story, e)
}

// phone writes a whole number as people do, and leaves other digits as they are.
func phone(digits string) string {
	if n := len(digits); n == localDigits || n == fullDigits {
		return strings.TrimPrefix(digits[:n-localDigits]+"-"+digits[n-localDigits:n-4]+"-"+digits[n-4:], "-")
	}
	return digits
}

func describe(s esa.Station) string {
	what := map[esa.Kind]string{esa.Phone: "extension", esa.Attendant: "attendant", esa.IncomingTrunk: "tie route"}[s.Kind]
	if s.Name == "" {
		return what + " " + s.DN
	}
	return fmt.Sprintf("%s %s (%s)", what, s.DN, s.Name)
}

// equipment names what is at the end of a trunk away from the tandem.
func (t *trunk) equipment() string {
	if t.kind == cama.PBX {
		return pbxName
	}
	return t.port.Group
}

func (r *run) tellNotification(s *story, n esa.Notification) {
	if n.Calling.Problem != "" {
		r.tell(s, Event{Kind: "trouble", Who: pbxName, Message: fmt.Sprintf("has trouble with %s: %s", describe(n.Origin.Station), n.Calling.Problem)})
	}
	r.tell(s, Event{
		Kind: "notification", Who: pbxName, Message: "recognises an emergency call, and alerts the staff on site:",
		Number: n.Calling.Digits, Lines: strings.Split(n.String(), "\n"),
	})
}

func (r *run) tellPerson(t *trunk, report cama.Report) {
	r.tellEnd(t, t.person, t.equipment(), report)
	if report.Kind == cama.StateChanged && report.State == cama.Ringing && t.desk != nil {
		r.tellOn(t, Event{Kind: "ring", Who: t.equipment(), Message: "rings, and asks the ALI database where the caller is"})
	}
}

// tellEnd tells of the signalling at either end of a trunk.
func (r *run) tellEnd(t *trunk, end int, who string, report cama.Report) {
	e := Event{Who: who}
	changed := report.Kind == cama.StateChanged
	switch {
	case report.Kind == cama.Trouble:
		e.Kind, e.Message = "trouble", fmt.Sprintf("has trouble on %v: %s", t.port, report.Text)
	case changed && report.State == cama.Seized && end == near:
		e.Kind, e.Message = "seize", fmt.Sprintf("seizes trunk %v", t.port)
	case changed && report.State == cama.Outpulsing && end == far:
		e.Kind, e.Message = "wink", "winks: it is ready for digits"
	case report.Kind == cama.SpillRead && end == far:
		spill := report.Call.Spills[len(report.Call.Spills)-1]
		e.Kind, e.Signals, e.Number = "spill", spill.Signals.String(), spill.ANI.Number
		e.Message = fmt.Sprintf("hears the MF tones %s: %s", e.Signals, spill.Meaning)
	default:
		return
	}
	r.tellOn(t, e)
}

// tellText tells what a text telephone has shown, once the typing has stopped.
func (r *run) tellText(t *trunk) {
	if t.heard.Text == "" || r.now < t.heard.End()+time.Second {
		return
	}
	who := callerName
	if t.desk != nil {
		who = t.port.Group
	}
	r.tellOn(t, Event{Kind: "tty", Who: who, Text: t.heard.Text, Message: fmt.Sprintf("reads %q", t.heard.Text)})
	t.heard.Text = ""
}

func (r *run) tellLocation(t *trunk, l desk.Location) {
	e := Event{Kind: "location", Who: t.port.Group, Message: "shows the address:", Lines: l.Lines()}
	switch {
	case !l.Found():
		e.Kind, e.Message, e.Lines = "no-location", "has no address: "+l.Problem(), nil
	case l.Doubt != "":
		e.Message = fmt.Sprintf("shows an address that is in doubt (%s):", l.Doubt)
	}
	r.tellOn(t, e)
}

func (r *run) tellRecord(t *trunk, record cdr.Record) {
	how := "not answered"
	switch {
	case record.Answered():
		how = fmt.Sprintf("answered after %.1f s, %.1f s long", record.Wait().Seconds(), record.Length().Seconds())
	case record.Abandoned:
		how = "abandoned"
	}
	if record.Transferred() {
		how += ", transferred"
	}
	r.tell(t.served, Event{Kind: "record", Who: t.port.Group, Trunk: t.port.String(), Number: record.ANI, Message: "writes its call record: " + how})
}
