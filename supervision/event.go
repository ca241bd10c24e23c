package supervision

import (
	"fmt"

	"github.com/trunktone/trunktone/pcm"
)

// A Kind is the name of a hook signal.
type Kind uint8

// The hook signals. Seize, Answer and Disconnect are lasting states, and are
// reported twice: see [Event].
const (
	Seize        Kind = iota + 1 // the originating end goes off-hook
	Wink                         // a short off-hook from the terminating end
	Answer                       // the terminating end goes off-hook and stays
	Flash                        // a short on-hook during a call, which asks for a transfer
	Disconnect                   // either end goes on-hook and stays
	PulseDigit                   // a train of dial pulses
	Glitch                       // a change too short to count
	Unclassified                 // a pulse or train outside every signal's limits
	Mismatch                     // the A and B bits differ for longer than a glitch
)

var kindNames = [...]string{
	"none", "seize", "wink", "answer", "flash", "disconnect", "pulse-digit", "glitch", "unclassified", "ab-mismatch",
}

// String returns the name that JSON output uses, such as "pulse-digit".
func (k Kind) String() string {
	if int(k) >= len(kindNames) {
		return "invalid kind"
	}
	return kindNames[k]
}

// An Event is one hook signal.
//
// Seize, Answer and Disconnect are announced (pcm.Began, with no Duration) as
// soon as they are certain, and reported again (pcm.Ended) with their measured
// length. A Seize or Answer lasts until the disconnect, and a Disconnect until
// the next off-hook. Every other kind is reported once, as pcm.Ended.
type Event struct {
	pcm.Span
	pcm.Phase
	Kind Kind
	// State is the state during the event: off-hook for a wink, on-hook for a
	// flash or dial pulses, the bits themselves for a Mismatch.
	State State
	// From is the end that sent it. If the classifier was not told the end, From
	// is UnknownEnd until a wink shows it.
	From End

	// Nearest is what an Unclassified pulse would be, had it been in limits:
	// Wink, Answer (on a trunk without winks), Flash, PulseDigit, or Disconnect
	// (on a trunk without flashes). A switch acts on one that is nearest to
	// Flash as on a flash.
	Nearest Kind

	// Pulses counts the breaks in a train, and PulsesPerSecond is their mean
	// rate, or zero for a single break.
	Pulses          int
	PulsesPerSecond float64

	// CutStart says that the state was already there when the input began, so
	// Start is not the time of a change.
	CutStart bool
	// CutEnd says that the state lasted longer than Duration. Either the input
	// ended, or the state was reported after a minute so as not to delay later events.
	CutEnd bool
	// Doubt says why the event may be wrong. It is empty if there is no doubt.
	Doubt string
}

// Digit returns the digit that a PulseDigit stands for, '0' to '9', and zero
// for any other kind.
func (e Event) Digit() byte {
	if e.Kind != PulseDigit {
		return 0
	}
	return byte('0' + e.Pulses%pulsesInZero)
}

// String describes the event in one line, without its start.
func (e Event) String() string {
	s := e.Kind.String()
	switch {
	case e.Kind == PulseDigit:
		s += " " + string(rune(e.Digit()))
	case e.Kind == Unclassified && e.Pulses > 1:
		s += fmt.Sprintf(" train of %d pulses, %.1f a second,", e.Pulses, e.PulsesPerSecond)
	case e.Kind == Unclassified:
		s += fmt.Sprintf(" %v, nearest to %v,", e.State, e.Nearest)
	case e.Kind == Glitch, e.Kind == Mismatch:
		s += " " + e.State.String()
	}
	switch {
	case e.Phase == pcm.Began:
		s += " began"
	case e.CutStart || e.CutEnd:
		s += " for at least " + inMilliseconds(e.Duration)
	default:
		s += " for " + inMilliseconds(e.Duration)
	}
	if e.Doubt != "" {
		s += " (" + e.Doubt + ")"
	}
	return s
}
