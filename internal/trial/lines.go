package trial

import (
	"strings"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/testvectors"
)

// A Reading is what a receiver made of a message, in the form of testvectors.Case.Want.
type Reading struct {
	Text    string
	Doubted bool
}

// Read returns what a pipeline at its defaults makes of a testvectors.Message. A spill is
// read on a psap trunk, and is in doubt unless it gives an ANI.
func Read(kind testvectors.Kind, samples []float32) (r Reading) {
	events := Events(samples, cama.PSAP)
	switch kind {
	case testvectors.MF:
		numbers := strings.Join(ANIs(events, cama.PSAP), "")
		return Reading{"KP " + strings.Join(strings.Split(numbers, ""), " ") + " ST", numbers == ""}
	case testvectors.DTMF:
		r.Text, r.Doubted = Keys(events)
	case testvectors.TTY:
		for _, ev := range events {
			if text, ok := ev.(baudot.Event); ok && text.Phase == pcm.Ended {
				r.Text, r.Doubted = r.Text+text.Text, r.Doubted || text.Doubt != ""
			}
		}
	}
	return r
}

// A Tally counts how some messages were read.
type Tally struct {
	Messages int
	// Each message is one of these. Wrong means wrong with no doubt.
	Right, Doubted, Wrong int
	// Errors are symbols lost, changed or added, with a doubt or without.
	Symbols, Errors int
}

// Add counts one message.
func (t *Tally) Add(sent testvectors.Case, got Reading) {
	errors := sent.Errors(got.Text)
	t.Messages, t.Symbols, t.Errors = t.Messages+1, t.Symbols+len(sent.Pulses), t.Errors+errors
	switch {
	case got.Doubted:
		t.Doubted++
	case errors == 0:
		t.Right++
	default:
		t.Wrong++
	}
}

// Share returns a count of messages as a part of all of them.
func (t *Tally) Share(count int) float64 { return float64(count) / float64(t.Messages) }

// ErrorRate returns the errors for each symbol sent.
func (t *Tally) ErrorRate() float64 { return float64(t.Errors) / float64(t.Symbols) }

// Send returns the message for a seed, and its audio at the far end of a line.
func Send(kind testvectors.Kind, seed uint64, line testvectors.Line, speech []float32) (testvectors.Case, []float32, error) {
	sent := testvectors.Message(kind, seed)
	samples, err := line.Carry(sent.Samples(), speech, seed)
	return sent, samples, err
}
