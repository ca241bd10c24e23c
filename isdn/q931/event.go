package q931

import "fmt"

// An Input is a [Command], a [Data] or a [Link].
type Input interface{ input() }

// An Action is a [Data], an [Event] or a [Fault].
type Action interface{ action() }

// Data is a message: as an input one that has come, and as an action one to send. TEI is
// lapd.GroupTEI for a broadcast. Otherwise it matters only to the network of a BRI.
type Data struct {
	TEI  uint8
	Info []byte
}

// Link says that a terminal's data link is down, or is up. Up is given again after a reset.
type Link struct {
	TEI uint8
	Up  bool
}

// A Fault is something wrong that the machine has dealt with. If a message was
// malformed, Err wraps a [Problem] or the error from [Parse].
type Fault struct{ Err error }

func (Command) input() {}
func (Data) input()    {}
func (Link) input()    {}
func (Data) action()   {}
func (Event) action()  {}
func (Fault) action()  {}

// A CallID names a call to a machine's user. Unlike a call reference, it is never used again.
type CallID int64

// An EventKind is something that has happened.
type EventKind uint8

// The kinds of event. Each call starts with EventPlaced or EventOffered, and ends with
// exactly one EventCleared.
const (
	// EventReady says that the link is up, and that a terminal with a SPID has finished
	// initialising. If that failed, Err says why, and calls may still be tried.
	EventReady EventKind = iota + 1
	EventLinkDown
	// EventInitialised tells the network that it has accepted the SPID in Message. The
	// endpoint identifier there, if put in OpDial, offers a call to that terminal alone.
	EventInitialised
	EventPlaced  // OpDial has made a call with this ID
	EventOffered // SETUP has come, and needs a response within twice T303
	EventDigitsAsked
	EventProceeding
	EventAlerting
	// EventConnected says that the call is active, whichever side answered.
	EventConnected
	// EventInformed is for INFORMATION, PROGRESS, NOTIFY and FACILITY.
	EventInformed
	// EventHeld and EventRetrieved come at both ends.
	EventHeld
	EventRetrieved
	// EventDenied says that OpHold or OpRetrieve was rejected, or had no answer.
	EventDenied
	// EventClearing says that the call is over and its channel must no longer be used,
	// though messages remain to be exchanged. It does not come if none do.
	EventClearing
	EventCleared
	// EventRestarted says that Channel, or the whole line if that is zero, is idle at both ends.
	EventRestarted
	EventRefused // a command could not be done, and Err says why
)

func (k EventKind) String() string {
	return named(k, map[EventKind]string{
		EventReady: "ready", EventLinkDown: "link down", EventInitialised: "initialised", EventPlaced: "placed",
		EventOffered: "offered", EventDigitsAsked: "digits asked", EventProceeding: "proceeding",
		EventAlerting: "alerting", EventConnected: "connected", EventInformed: "informed", EventHeld: "held",
		EventRetrieved: "retrieved", EventDenied: "denied", EventClearing: "clearing", EventCleared: "cleared",
		EventRestarted: "restarted", EventRefused: "refused",
	})
}

// An Event tells a machine's user what has happened.
type Event struct {
	Kind EventKind
	Call CallID // zero if it concerns no call
	// TEI is the terminal, on the network's side of a BRI. It is lapd.GroupTEI until one
	// has answered a call.
	TEI uint8
	// Channel is the call's B channel, from 1, or zero while it has none.
	Channel int
	// Message is the one that caused the event, if any did.
	Message Message
	// Cause is why a call was cleared or a request denied, and Remote says that it was
	// the far end that did so.
	Cause  CauseValue
	Remote bool
	Err    error
}

func (e Event) String() string {
	s := e.Kind.String()
	if e.Call != 0 {
		s = fmt.Sprintf("call %d %s", e.Call, s)
	}
	if e.Channel != 0 {
		s += fmt.Sprint(" on B", e.Channel)
	}
	if e.Cause != 0 {
		s += fmt.Sprint(", cause ", e.Cause)
	}
	if e.Err != nil {
		s += fmt.Sprint(": ", e.Err)
	}
	return s
}
