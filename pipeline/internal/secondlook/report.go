package secondlook

import (
	"strings"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// An Event is an mf.Event or a dtmf.Event.
type Event interface {
	When() pcm.Span
	String() string
}

// A Pulse is an event as the second look leaves it: a pulse or a near miss.
type Pulse struct {
	Event Event
	// Named tells that its message has settled whether it is MF or DTMF.
	Named bool
	// New tells that the first look did not report it.
	New bool
	// Explained marks a near miss that is only a part or an echo of a pulse that was counted.
	Explained bool
	// Spill is shared by all the pulses of a spill that was read whole.
	Spill *Spill
}

// A Spill is the verdict on a whole spill. It replaces that of an mf.Grouper, which
// knows less.
type Spill struct {
	Signals          int // how many it has
	Doubt, Recovered string
	Damage           []pcm.Span
}

// A report is an event of either receiver, in the terms that they have in common.
type report struct {
	pcm.Span
	alphabet *alphabet
	symbol   int
	refused  bool
	freqHz   [2]float64
	level    [2]pcm.DBm0
	skew     time.Duration
	snrDB    float64

	reason, doubt, recovered string

	// original is the receiver's own event, for as long as the report matches it.
	original Event
	// candidate marks a sound too impure to be a near miss. It is a sign of a message,
	// and is never passed on.
	candidate bool

	named, isNew, explained bool
	spill                   *Spill
}

func newReport(event Event) report {
	r := report{Span: event.When(), original: event}
	switch ev := event.(type) {
	case mf.Event:
		r.alphabet, r.symbol, r.refused, r.skew = mfAlphabet, int(ev.Signal), ev.Phase == pcm.Rejected, ev.Skew
		r.freqHz, r.level, r.snrDB, r.reason, r.doubt = ev.FreqHz, ev.Level, ev.SNRdB, ev.Reason, ev.Doubt
	case dtmf.Event:
		r.alphabet, r.symbol, r.refused = dtmfAlphabet, strings.IndexByte(keypad, byte(ev.Key)), ev.Phase == pcm.Rejected
		r.freqHz, r.level, r.snrDB, r.reason, r.doubt = ev.FreqHz, ev.Level, ev.SNRdB, ev.Reason, ev.Doubt
	}
	return r
}

func (r *report) pulse() Pulse {
	p := Pulse{Event: r.original, Named: r.named, New: r.isNew, Explained: r.explained, Spill: r.spill}
	phase := pcm.Ended
	if r.refused {
		phase = pcm.Rejected
	}
	switch {
	case p.Event != nil:
	case r.alphabet == mfAlphabet:
		p.Event = mf.Event{
			Span: r.Span, Phase: phase, Signal: mf.Signal(r.symbol), FreqHz: r.freqHz, Level: r.level, Skew: r.skew,
			SNRdB: r.snrDB, Reason: r.reason, Doubt: r.doubt, Recovered: r.recovered,
		}
	default:
		p.Event = dtmf.Event{
			Span: r.Span, Phase: phase, Key: dtmf.Key(keypad[r.symbol]), FreqHz: r.freqHz, Level: r.level,
			SNRdB: r.snrDB, Reason: r.reason, Doubt: r.doubt, Recovered: r.recovered,
		}
	}
	return p
}

func (r *report) setDoubt(doubt string) {
	if doubt != r.doubt {
		r.doubt, r.original = doubt, nil
	}
}

func (r *report) accepted() bool { return !r.refused }

func (r *report) loudness() pcm.DBm0 { return max(r.level[0], r.level[1]) }

// overlap returns how long a and b overlap, or minus the time between them.
func overlap(a, b pcm.Span) time.Duration { return min(a.End(), b.End()) - max(a.Start, b.Start) }

// mostlyIn tells whether more than half of a lies in b.
func mostlyIn(a, b pcm.Span) bool { return overlap(a, b) > a.Duration/2 }

func between(from, to time.Duration) pcm.Span { return pcm.Span{Start: from, Duration: to - from} }
