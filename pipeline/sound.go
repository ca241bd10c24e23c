package pipeline

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// A Sound is an event of your own that names some tones. A [Stream] weighs it
// against the other reports of those tones, so that one sound has one name:
//
//   - It is dropped if, for most of its length, its tones are a part of a digit,
//     of text or of a named tone. The 1100 Hz in KP is no fax machine.
//   - Otherwise it takes the place of a near miss, an unknown tone or a recorder
//     warning at those frequencies.
//
// An event that is no Sound is always yielded, and hides nothing.
type Sound interface {
	Event
	// Frequencies returns those of the tones, in hertz.
	Frequencies() []float64
}

// soundClaims holds the time and the frequencies that recent events explain. A nil
// one holds nothing, which spares the work where nobody has a [Sound] to weigh.
type soundClaims struct{ builtIn, users []soundClaim }

type soundClaim struct {
	pcm.Span
	freqHz []float64
}

// frequenciesOf returns the tones of an event, or nil if it has none.
func frequenciesOf(event Event) []float64 {
	switch ev := event.(type) {
	case mf.Event:
		return ev.FreqHz[:]
	case dtmf.Event:
		return ev.FreqHz[:]
	case baudot.Event:
		return []float64{ev.MarkHz, ev.SpaceHz}
	case tones.Event:
		return ev.FreqHz
	case Sound:
		return ev.Frequencies()
	}
	return nil
}

func (s *soundClaims) claim(event Event) {
	if s == nil {
		return
	}
	span, list := event.When(), &s.builtIn
	switch ev := event.(type) {
	case baudot.Event:
		span = widen(span, carrierHold)
	case tones.Event:
		if isWeak(ev) {
			return
		}
	case Sound:
		list = &s.users
	}
	if freqHz := frequenciesOf(event); len(freqHz) > 0 {
		*list = append(*list, soundClaim{span, slices.Clone(freqHz)})
	}
}

// forget drops the claims that end before t.
func (s *soundClaims) forget(t time.Duration) {
	if s != nil {
		over := func(c soundClaim) bool { return c.End() < t }
		s.builtIn, s.users = slices.DeleteFunc(s.builtIn, over), slices.DeleteFunc(s.users, over)
	}
}

// isBuiltIn tells whether built-in signals explain some tones for most of a span.
func (s *soundClaims) isBuiltIn(span pcm.Span, freqHz []float64) bool {
	return s != nil && explains(s.builtIn, span, freqHz)
}

// isUsers tells whether a user's sounds explain some tones for most of a span.
func (s *soundClaims) isUsers(span pcm.Span, freqHz []float64) bool {
	return s != nil && explains(s.users, span, freqHz)
}

func explains(list []soundClaim, span pcm.Span, freqHz []float64) bool {
	var covered claims
	for _, c := range list {
		lacks := func(hz float64) bool {
			return !slices.ContainsFunc(c.freqHz, func(own float64) bool { return math.Abs(hz/own-1) < sameTone })
		}
		if overlap(c.Span, span) > 0 && !slices.ContainsFunc(freqHz, lacks) {
			covered.add(c.Span)
		}
	}
	return len(freqHz) > 0 && covered.coverMost(span)
}

// sameTone is how far apart two frequencies of one tone may be, as a fraction. One
// of them may be nominal, and senders are allowed up to 3.5 %.
const sameTone = 0.04
