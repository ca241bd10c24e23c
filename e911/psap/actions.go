package psap

import (
	"fmt"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cad"
	"github.com/trunktone/trunktone/e911/cdr"
)

// An Action is something that a [Machine] asks its user to do, or tells it: an
// [Order], [Lookup], [Dispatch], [Record] or [Event].
type Action interface{ action() }

// An Order is for a line. One that has no signal for Hold and Retrieve ignores them.
type Order struct {
	Op         Op
	Appearance Appearance
	// Digits go with Transfer and Dial, and Cause with Release.
	Digits string
	Cause  Cause
}

// A Lookup is a request for [ali.Client.Ask]. Give the machine its result, whatever
// that is, as [Located] with the same ID.
type Lookup struct {
	ID      int
	Request ali.Request
}

// A Dispatch is a message for the dispatch system.
type Dispatch struct{ cad.Message }

// A Record is that of the call with the number Call. It comes once for each call,
// when the line has cleared and the database has answered or failed.
type Record struct {
	Call int
	cdr.Record
}

// An Event is a line of the real-time stream of section 4.11.1, or a change on a
// position's screen.
type Event struct {
	At   time.Duration
	Kind EventKind
	// Position is zero if the event is about no one position.
	Position int
	// Call numbers the calls from 1. It is zero if the event is about none.
	Call       int
	Appearance Appearance
	Caller     Caller
	// Location goes with Shown, once the request for it has ended.
	Location *Location
	// Ended is set if the call is over.
	Ended bool
	// Text gives details, as each EventKind describes.
	Text string
}

// An EventKind says what happened.
type EventKind string

// The kinds of event.
const (
	// Queued is a call for which no position is free.
	Queued EventKind = "queued"
	// Ringing is a call that rings at a position, or in a key system at all that are
	// free. Missed is one that stopped ringing there, and is still waiting.
	Ringing EventKind = "ringing"
	Missed  EventKind = "missed"
	// Overflowed is a call that was turned away, for the reason in Text.
	Overflowed EventKind = "overflow"
	Answered   EventKind = "answer"
	// Released comes for each position that leaves a call, other than by holding
	// it. If a call ends with no position on it, it comes once.
	Released EventKind = "disconnect"
	// Abandoned follows Released if the caller hung up before the answer.
	Abandoned  EventKind = "abandoned"
	Joined     EventKind = "barge-in"
	Monitoring EventKind = "monitor"
	Held       EventKind = "hold"
	Retrieved  EventKind = "retrieve"
	// Passed names the other position in Text.
	Passed EventKind = "internal-transfer"
	// Dialing has the number in Text.
	Dialing EventKind = "dial"
	// LoggedOn has any login ID in Text.
	LoggedOn     EventKind = "log-on"
	LoggedOff    EventKind = "log-off"
	WentReady    EventKind = "ready"
	WentNotReady EventKind = "not-ready"
	// Adjusted is a change of mute or volume, in Text.
	Adjusted EventKind = "audio"
	// Shown puts a call on a position's screen, and comes again with each result from
	// the database. With no Call, it is the result for a typed number.
	Shown EventKind = "shown"
	// Erased takes the call off the screen.
	Erased EventKind = "erased"
	// Alarm and Restored name a line or a link in Text, which has gone out of service
	// or come back.
	Alarm    EventKind = "out-of-service"
	Restored EventKind = "in-service"
	// Refused says in Text why an input did nothing.
	Refused EventKind = "refused"
)

// String describes the event in one line, such as "hold: position 2, call 7 on line 1".
func (e Event) String() string {
	var parts []string
	if e.Position != 0 {
		parts = append(parts, fmt.Sprint("position ", e.Position))
	}
	if e.Call != 0 {
		parts = append(parts, fmt.Sprintf("call %d on line %d", e.Call, e.Appearance.Line))
	}
	if e.Text != "" {
		parts = append(parts, e.Text)
	}
	return fmt.Sprintf("%s: %s", e.Kind, strings.Join(parts, ", "))
}

// A Location is the end of an ALI request.
type Location struct {
	// Number is what was asked about, as an [ali.Request] has it.
	Number string
	ali.Result
}

// Problem says why there is no address, or why it is in doubt.
func (l Location) Problem() string {
	switch {
	case l.Err != nil:
		return l.Err.Error()
	case !l.Found():
		return "the ALI database has no record of the number"
	}
	return l.Doubt
}

func (Order) action()    {}
func (Lookup) action()   {}
func (Dispatch) action() {}
func (Record) action()   {}
func (Event) action()    {}
