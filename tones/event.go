package tones

import (
	"fmt"
	"strings"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// An Event reports a run of one tone, from the start of its first burst to the
// end of its last. When the Phase is Began, everything is as measured so far.
type Event struct {
	pcm.Span
	pcm.Phase
	// Name is that of a Tone, or [Unknown]. Kind is set for a [SIT].
	//
	// Dial tone and ringback are announced before a whole cadence has gone by.
	// If theirs then proves to be wrong, the Ended event has the same Start and
	// the name Unknown.
	Name, Kind string
	// IPM is the measured number of interruptions a minute. It is zero for a
	// tone that is steady or was not heard to repeat.
	IPM float64
	// On and Off are the mean lengths of the bursts and of the silences between
	// them. Both are zero for a steady tone and a SIT, and Off for a single burst.
	On, Off time.Duration
	// FreqHz holds the measured frequencies, lowest first; for a tone that
	// changes frequency, in the order sent.
	FreqHz []float64
	// Level is the mean level of each sine.
	Level pcm.DBm0
	// Continued marks the second and later parts of a run that is longer than a
	// minute. Such a part is not announced again.
	Continued bool
	// Doubt says why the name is not certain, and is usually empty.
	Doubt string
	// Reason says why a near miss was rejected.
	Reason string
}

// String describes the event in one line, without its start.
func (e Event) String() string {
	var b strings.Builder
	b.WriteString(e.Name)
	if e.Kind != "" {
		fmt.Fprintf(&b, " (%s)", e.Kind)
	}
	switch e.Phase {
	case pcm.Began:
		return b.String() + " began"
	case pcm.Rejected:
		return b.String() + " rejected: " + e.Reason
	}
	fmt.Fprintf(&b, " for %.2f s", e.Duration.Seconds())
	if e.IPM > 0 {
		fmt.Fprintf(&b, ", %.0f ipm", e.IPM)
	}
	if e.Doubt != "" {
		fmt.Fprintf(&b, " (%s)", e.Doubt)
	}
	return b.String()
}
