package supervision

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A State is the four signalling bits of one direction, with A the high bit. A
// source that has only A and B repeats them as C and D.
type State uint8

// The signalling bits, and the two states that a CAMA trunk uses.
const (
	BitD State = 1 << iota
	BitC
	BitB
	BitA

	OnHook  State = 0
	OffHook       = BitA | BitB | BitC | BitD
)

// IsOffHook reports whether the A bit is set. That bit alone gives the hook state.
func (s State) IsOffHook() bool { return s&BitA != 0 }

func (s State) mismatched() bool { return s.IsOffHook() != (s&BitB != 0) }

func hookState(offHook bool) State {
	if offHook {
		return OffHook
	}
	return OnHook
}

// String returns "on-hook", "off-hook", or the bits, as in "ABCD=0101".
func (s State) String() string {
	switch s {
	case OnHook:
		return "on-hook"
	case OffHook:
		return "off-hook"
	}
	return fmt.Sprintf("ABCD=%04b", uint8(s))
}

// A Change says that one end's state is State from the stream time At onwards.
type Change struct {
	At    time.Duration
	State State
}

// When returns the moment of the change, as a span of no length.
func (c Change) When() pcm.Span { return pcm.Span{Start: c.At} }

// String returns the state and its time, such as "off-hook at 1.5s".
func (c Change) String() string { return fmt.Sprintf("%v at %v", c.State, c.At) }

// An End is one of the two ends of a trunk.
type End uint8

// The originating end seizes the trunk; the terminating end winks and answers.
const (
	UnknownEnd End = iota
	Originating
	Terminating
)

// Far returns the other end, or UnknownEnd if e is unknown.
func (e End) Far() End {
	switch e {
	case Originating:
		return Terminating
	case Terminating:
		return Originating
	}
	return UnknownEnd
}

// String returns "originating", "terminating" or "unknown".
func (e End) String() string {
	switch e {
	case Originating:
		return "originating"
	case Terminating:
		return "terminating"
	}
	return "unknown"
}
