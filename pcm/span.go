package pcm

import "time"

// A Span is a stretch of stream time. Every event embeds one.
type Span struct {
	Start    time.Duration
	Duration time.Duration
}

// End returns the time at which the span is over.
func (s Span) End() time.Duration { return s.Start + s.Duration }

// When returns s. It lets code find the span of any event that embeds one.
func (s Span) When() Span { return s }

// A Phase tells apart the several events that a detector may report for one
// signal.
type Phase uint8

const (
	// Ended reports a signal that is over, with its final measurements.
	Ended Phase = iota
	// Began announces a signal as soon as it is certain, for live use. An
	// Ended event always follows.
	Began
	// Rejected reports a near miss: a sound that was almost a signal. Detectors
	// report these only when asked to explain.
	Rejected
	// Grew reports more of a signal that has begun, such as a text telephone's next
	// character.
	Grew
)

// EventPhase returns p. It lets code find the phase of any event that embeds one.
func (p Phase) EventPhase() Phase { return p }

func (p Phase) String() string {
	switch p {
	case Ended:
		return "ended"
	case Began:
		return "began"
	case Rejected:
		return "rejected"
	case Grew:
		return "grew"
	}
	return "invalid phase"
}
