package baudot

import (
	"fmt"

	"github.com/trunktone/trunktone/pcm"
)

// An Event is a report about a run of text. Its Phase says which:
//
//   - [pcm.Began]: a text telephone is heard. The span is the run's first
//     character, and there is no Text.
//   - [pcm.Grew]: one character, with its own span. Shifts are not reported.
//   - [pcm.Ended]: the whole run, from its first start bit to its last stop bit.
//     Text is empty if only shifts were sent. The run has been read again as a
//     whole, so Text may correct the characters that were reported before it.
//   - [pcm.Rejected]: a near miss, with its Reason.
type Event struct {
	pcm.Span
	pcm.Phase
	// Text is as received: it may hold backspace, CR and LF.
	Text string
	// Baud is the standard rate nearest to MeasuredBaud: [Baud45], [Baud47] or
	// [Baud50]. One character says little about the rate, so it may still
	// change after a run has begun.
	Baud, MeasuredBaud float64
	// MarkHz and SpaceHz are the measured frequencies.
	MarkHz, SpaceHz float64
	// Level lies halfway between the levels of mark and space.
	Level pcm.DBm0
	// TwistDB is how much louder space is than mark.
	TwistDB float64
	// Continued marks the second and later parts of a run that is longer than a
	// minute. Such a part is not announced again.
	Continued bool
	// Doubt says why Text may be wrong or incomplete, or is empty. Where the
	// shift is uncertain, that of a whole run gives the other reading.
	Doubt string
	// Reason says why a near miss was rejected, with the figures.
	Reason string
}

// String describes the event in one line, with control characters escaped.
func (e Event) String() string {
	var s string
	switch e.Phase {
	case pcm.Began:
		return fmt.Sprintf("TTY heard, %g baud", e.Baud)
	case pcm.Rejected:
		return "TTY rejected: " + e.Reason
	case pcm.Grew:
		s = fmt.Sprintf("TTY character %q", e.Text)
	default:
		s = fmt.Sprintf("TTY %q, %g baud", e.Text, e.Baud)
	}
	if e.Doubt != "" {
		s += " (doubt: " + e.Doubt + ")"
	}
	return s
}
