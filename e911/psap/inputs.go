package psap

import (
	"time"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
)

// An Input is something that happens to a [Machine]: a [Signal], [Command],
// [Located], [Link] or [Clock]. A nil Input only lets time pass.
type Input interface{ input() }

// An Appearance is the place of one call on a line. Index runs from 0 to one less
// than Line.Appearances. The line chooses it for a call that comes in, and the
// machine for one that goes out. It is the call's until the line says [Cleared].
type Appearance struct{ Line, Index int }

// A Caller is what a line has told of who is calling.
type Caller struct {
	// ANI is the calling number, or what stands in for it. Its Kind is empty until
	// one has come.
	ANI cama.ANI
	// PseudoANI stands for a cell sector or a routing key. If there is one, it is
	// what the database is asked about.
	PseudoANI string
	// Doubt, if not empty, says why the address of these numbers may not be the caller's.
	Doubt string
}

// A Signal is news from a line.
type Signal struct {
	Kind       SignalKind
	Appearance Appearance
	// Age is how long ago it happened, for what takes time to detect.
	Age time.Duration
	// Caller and Transfers may come with any signal about a call, and replace what
	// was known unless they are empty. Transfers is the whole list, in stream time.
	Caller    Caller
	Transfers []cama.Transfer
	// By and Cause, where they are known, go with Disconnected and Cleared.
	By    cdr.Party
	Cause Cause
	// Op is the order that was Rejected, and Text says why.
	Op   Op
	Text string
}

// A SignalKind says what a line has to tell.
type SignalKind string

// The kinds of signal.
const (
	// Arrived is a call that cannot be answered yet, as while its number is being
	// sent. From now on it is sure of a record. A line may leave this out.
	Arrived SignalKind = "arrived"
	// Offered is a call that can be answered.
	Offered SignalKind = "offered"
	// Updated only brings Caller or Transfers.
	Updated SignalKind = "updated"
	// Connected says that the answer has taken effect, or that the party who was
	// dialled has answered. If no position gave the order, the call goes to the one
	// at which it was ringing.
	Connected SignalKind = "connected"
	// Disconnected ends the conversation. A line may leave this out.
	Disconnected SignalKind = "disconnected"
	// Cleared is the last signal of every call, whoever ended it.
	Cleared SignalKind = "cleared"
	// Rejected is an order that the line could not carry out. A call that could not
	// be retrieved stays on hold, and one that the network would not hold is held at
	// the PSAP. A call that cannot be answered or placed must be Cleared.
	Rejected SignalKind = "rejected"
	// InService and OutOfService are about a whole line, which starts in service.
	InService    SignalKind = "in-service"
	OutOfService SignalKind = "out-of-service"
)

// A Cause says why a call was released, by the numbers of ITU-T Q.850. Zero is for a
// line that has no causes.
type Cause uint8

// The causes that a machine gives.
const (
	NormalClearing Cause = 16
	UserBusy       Cause = 17
	CallRejected   Cause = 21
)

// A Command is what a call taker does at a position. One that is not possible
// changes nothing, and gives an [Event] of the kind [Refused].
type Command struct {
	Position int
	Op       Op
	// Call is the number of a call, as events give it, for the Ops that can choose
	// one. Each says what zero stands for.
	Call int
	// Text is digits, or the login ID of LogOn.
	Text string
	// Number is the position of Pass, or the entry of SpeedDial.
	Number int
	// GainDB is that of ReceiveVolume and TransmitVolume, from −18 to 18.
	GainDB float64
}

// An Op says which operation a [Command] or an [Order] asks for.
type Op string

// The operations that are both commands and orders.
const (
	// Answer takes the call that rings at the position, or else the one that has
	// waited longest. If Call is set and is not that call, it is refused.
	Answer Op = "answer"
	// Release ends the position's call, or refuses the one that rings there. If
	// another position is on the call, this one only leaves it. If a party has been
	// added, the network leaves the caller with that party, which completes a transfer.
	Release Op = "release"
	// Hold puts the call on hold. If another position is on it, that one talks on.
	Hold Op = "hold"
	// Retrieve takes Call off hold. Zero is the oldest that this position has held,
	// or else that any has.
	Retrieve Op = "retrieve"
	// Transfer adds the party at the code or number in Text, making a conference.
	Transfer Op = "transfer"
	// Drop releases the party that was added last.
	Drop Op = "drop"
	// Dial calls the number in Text, on a line that can dial out.
	Dial Op = "dial"
)

// The operations that are only commands.
const (
	// LogOn also makes the position ready. Every position starts so.
	LogOn Op = "log on"
	// LogOff sends the calls that the position has on hold back to the queue.
	LogOff Op = "log off"
	// Ready and NotReady say whether calls are to ring at the position.
	Ready    Op = "go ready"
	NotReady Op = "go not ready"
	// Join bridges onto Call, and Monitor listens to it unheard. Zero is the oldest
	// call that a position is on.
	Join    Op = "join"
	Monitor Op = "monitor"
	// Pass holds the call, and rings the position in Number with it.
	Pass Op = "pass the call"
	// CallBack dials the caller of Call, which is an abandoned call or the position's
	// last. Zero is the call on the screen, or else the position's last, or else the
	// oldest abandoned one.
	CallBack Op = "call back"
	// Dismiss takes Call off the list of abandoned calls. Zero is the one on the
	// screen, or else the oldest.
	Dismiss Op = "dismiss"
	// SpeedDial and Redial transfer the position's call, or dial out if it has none.
	SpeedDial Op = "speed dial"
	Redial    Op = "redial"
	// Locate asks the database again about the call on the screen, or about the
	// number in Text. A typed number's address is only shown, unless the position's
	// call brought no number: it then becomes that call's, with a doubt.
	Locate Op = "ask for the location"
	// Mute lasts until Unmute, or until the position leaves its call.
	Mute           Op = "mute"
	Unmute         Op = "unmute"
	ReceiveVolume  Op = "set the receive volume"
	TransmitVolume Op = "set the transmit volume"
)

// Located is the result of the [Lookup] with that ID.
type Located struct {
	ID int
	ali.Result
}

// Link gives the state of a link to the ALI database or the dispatch system, for
// [Status] to show.
type Link struct {
	Name      string
	InService bool
}

// Clock says what the time of day is at this Step, and must come before the first
// record. Give it again whenever the stream's time may have drifted from it.
type Clock struct{ Time time.Time }

func (Signal) input()  {}
func (Command) input() {}
func (Located) input() {}
func (Link) input()    {}
func (Clock) input()   {}
