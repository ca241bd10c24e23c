package town

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/e911/esa"
	"github.com/trunktone/trunktone/e911/psap"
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
	// Call numbers the calls from 1, in order of start. It is zero for a shift change.
	Call int
	// Kind is a word for programs, and Message a sentence about Who for people.
	Kind, Who, Message string
	// Trunk names the trunk that the event is on, if there is one.
	Trunk string
	// Signals are those of a spill, Number its ANI, and Text what a TTY showed.
	Signals, Number, Text string
	// Name says which of a PSAP's events it is, and Position where, if at any one.
	Name     string
	Position int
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
	if s != nil {
		e.Call = s.number
	}
	if e.At = r.now; r.err == nil && r.Tell != nil {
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

func (r *run) tellRinging(t *trunk, caller psap.Caller) {
	message := "rings, and asks the ALI database where the caller is"
	if caller.ANI.Kind == "" {
		message = "rings, with no number to look up"
	}
	r.tellOn(t, Event{Kind: "ring", Who: t.equipment(), Message: message})
}

// eventWords says what a position has done, or what has become of a call at none.
var eventWords = map[psap.EventKind]string{
	psap.Queued: "queues the call: no position is free", psap.Ringing: "rings", psap.Missed: "stops ringing",
	psap.Overflowed: "turns the call away", psap.Answered: "is on the call", psap.Released: "is off the call",
	psap.Abandoned: "shows the call as abandoned", psap.Joined: "joins the call", psap.Monitoring: "listens in, unheard",
	psap.Held: "puts the call on hold", psap.Retrieved: "takes the call off hold",
	psap.LoggedOn: "logs on", psap.LoggedOff: "logs off", psap.WentReady: "is ready", psap.WentNotReady: "is not ready",
}

// tellPSAP tells of an event of a PSAP's machine. p is nil if it is about no call.
func (r *run) tellPSAP(a *answeringPoint, p *party, from psap.Event) {
	e := Event{Kind: "acd", Who: a.name, Name: string(from.Kind), Position: from.Position, Message: eventWords[from.Kind]}
	// Where each trunk has its own position, the story has told these already.
	routine := slices.Contains([]psap.EventKind{psap.Ringing, psap.Answered, psap.Released}, from.Kind) && !a.sharesCalls()
	switch {
	case from.Kind == psap.Shown && from.Location != nil:
		e = locationEvent(a, from)
	case from.Kind == psap.Refused:
		e.Kind, e.Name, e.Message = "trouble", "", from.Text
	case e.Message == "" || routine:
		return
	case from.Kind == psap.Overflowed:
		e.Message += ": " + from.Text
	case from.Kind == psap.Released && from.Position == 0:
		e.Message = "sees the call end"
	case from.Kind == psap.Ringing && from.Position == 0:
		e.Message = "rings at every position that is free"
	}
	if isAtPosition := e.Position != 0 && (a.sharesCalls() || e.Kind == "acd"); isAtPosition {
		e.Message = fmt.Sprintf("position %d %s", e.Position, e.Message)
	}
	var s *story
	if p != nil {
		s, e.Trunk = p.story, p.trunk.port.String()
	}
	r.tell(s, e)
}

func locationEvent(a *answeringPoint, shown psap.Event) Event {
	l, address := shown.Location, "the address"
	if shown.Ended {
		address += " of a call that has ended"
	}
	e := Event{Kind: "location", Who: a.name, Position: shown.Position, Message: "shows " + address + ":", Lines: l.Lines()}
	switch {
	case !l.Found():
		e.Kind, e.Message, e.Lines = "no-location", "has no address: "+l.Problem(), nil
	case l.Doubt != "":
		e.Message = fmt.Sprintf("shows %s, which is in doubt (%s):", address, l.Doubt)
	}
	return e
}

func (r *run) tellRecord(p *party, record cdr.Record) {
	how := "not answered"
	switch {
	case record.Answered():
		how = fmt.Sprintf("answered after %.1f s, %.1f s long", record.Wait().Seconds(), record.Length().Seconds())
	case record.Abandoned:
		how = "abandoned"
	case record.Overflowed:
		how = "overflowed"
	case record.ANIKind == cama.TestANI:
		how = "a test call"
	}
	if record.Transferred() {
		how += ", transferred"
	}
	r.tell(p.story, Event{Kind: "record", Who: p.name, Trunk: p.trunk.port.String(), Number: record.ANI, Message: "writes its call record: " + how})
}
