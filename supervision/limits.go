package supervision

import (
	"errors"
	"fmt"
	"time"

	"github.com/trunktone/trunktone/internal/hooktime"
)

// A Window is a range of durations that includes both its ends. The zero Window
// holds nothing: in [Limits] it says that a trunk has no such signal.
type Window struct {
	Min, Max time.Duration
}

// IsZero reports whether w is the zero Window.
func (w Window) IsZero() bool { return w == Window{} }

// Contains reports whether d is in the window.
func (w Window) Contains(d time.Duration) bool {
	return !w.IsZero() && w.Min <= d && d <= w.Max
}

// String returns the range, such as "100–350 ms", or "none" for the zero Window.
func (w Window) String() string {
	if w.IsZero() {
		return "none"
	}
	return fmt.Sprintf("%g–%s", milliseconds(w.Min), inMilliseconds(w.Max))
}

// Limits are the timings by which a trunk's hook signals are told apart.
type Limits struct {
	// Glitch is how long a state must last to count. Shorter ones are ignored,
	// except within a train of dial pulses.
	Glitch time.Duration

	// Wink is the allowed length of a wink.
	Wink Window
	// Answer is how long the terminating end must stay off-hook to have
	// answered, while its wink is still due. Anything shorter is taken for a
	// wink, in limits or not.
	Answer time.Duration
	// AnswerAfterWink takes the place of Answer once the wink has come, unless
	// it is zero or longer than Answer. It is raised if need be, to stay 100 ms
	// above Wink.Max and above any wink that the end has sent in this call.
	AnswerAfterWink time.Duration
	// AckWink says that a second wink acknowledges the digits, as in Feature
	// Group D. AnswerAfterWink then applies only after both winks.
	AckWink bool

	// Flash is the allowed length of a flash, or zero on a trunk that has none.
	Flash Window
	// Disconnect is how long an end must stay on-hook to have hung up.
	Disconnect time.Duration
	// CallerDisconnect, unless it is zero, takes the place of Disconnect for an
	// end that is known to be the originating one. That end then has no flash.
	CallerDisconnect time.Duration

	// PulseBreak is the on-hook part of a dial pulse. If it is zero, dial
	// pulses are not counted and the next two limits are not used.
	PulseBreak Window
	// PulsePeriod runs from the start of one break to the start of the next.
	PulsePeriod Window
	// Interdigit is the off-hook time that ends a dialled digit.
	Interdigit time.Duration
}

// DefaultLimits returns limits for a trunk of unknown kind. They accept the wink
// of any CAMA trunk, a flash from either end, and 8 to 12 dial pulses a second.
// Package cama builds the limits of each kind of 911 trunk on these.
func DefaultLimits() Limits {
	const ms = time.Millisecond
	wink := Window{100 * ms, 350 * ms}
	return Limits{
		Glitch:          35 * ms,
		Wink:            wink,
		Answer:          1000 * ms,
		AnswerAfterWink: wink.Max + hooktime.Margin,
		Flash:           Window{450 * ms, 550 * ms},
		Disconnect:      1200 * ms,
		PulseBreak:      Window{30 * ms, 105 * ms},
		PulsePeriod:     Window{83 * ms, 125 * ms},
		Interdigit:      200 * ms,
	}
}

// forEnd returns the limits by which one end's signals are read.
func (l Limits) forEnd(end End) Limits {
	if end == Originating && l.CallerDisconnect != 0 {
		l.Flash, l.Disconnect = Window{}, l.CallerDisconnect
	}
	if l.AnswerAfterWink != 0 {
		l.AnswerAfterWink = max(l.AnswerAfterWink, l.Wink.Max+hooktime.Margin)
	}
	return l
}

// Validate returns an error if a limit is out of range or contradicts another.
func (l Limits) Validate() error {
	for _, limit := range []struct {
		name string
		Window
	}{{"Wink", l.Wink}, {"Flash", l.Flash}, {"PulseBreak", l.PulseBreak}, {"PulsePeriod", l.PulsePeriod}} {
		if limit.Min < 0 || limit.Min > limit.Max {
			return fmt.Errorf("hook limits: %s is %v, but must run upwards from zero or more", limit.name, limit.Window)
		}
	}
	dials := !l.PulseBreak.IsZero()
	switch {
	case l.Glitch < time.Millisecond:
		return fmt.Errorf("hook limits: Glitch is %v, but must be 1ms or more", l.Glitch)
	case l.Answer <= l.Wink.Max:
		return fmt.Errorf("hook limits: Answer (%v) must be longer than any wink (%v)", l.Answer, l.Wink)
	case l.AnswerAfterWink < 0:
		return fmt.Errorf("hook limits: AnswerAfterWink is %v, but must be zero or more", l.AnswerAfterWink)
	case l.CallerDisconnect != 0 && l.CallerDisconnect <= max(l.Glitch, l.PulseBreak.Max):
		return fmt.Errorf("hook limits: CallerDisconnect (%v) must be zero, or longer than any glitch or dial pulse", l.CallerDisconnect)
	case l.Disconnect <= max(l.Glitch, l.Flash.Max, l.PulseBreak.Max):
		return fmt.Errorf("hook limits: Disconnect (%v) must be longer than any glitch, flash or dial pulse", l.Disconnect)
	case dials && l.PulsePeriod.IsZero():
		return errors.New("hook limits: PulseBreak is set, so PulsePeriod must be too")
	case dials && l.Interdigit < max(l.Glitch, l.PulsePeriod.Max-l.PulseBreak.Min):
		return fmt.Errorf("hook limits: Interdigit (%v) must be longer than a glitch and the pause between two pulses", l.Interdigit)
	case max(l.Answer, l.Disconnect, l.CallerDisconnect, l.Interdigit) > hooktime.LongestLimit:
		return fmt.Errorf("hook limits: Answer, Disconnect, CallerDisconnect and Interdigit must be %v or less", hooktime.LongestLimit)
	}
	return nil
}

func milliseconds(d time.Duration) float64 {
	return float64(d.Round(100*time.Microsecond)) / float64(time.Millisecond)
}

func inMilliseconds(d time.Duration) string { return fmt.Sprintf("%g ms", milliseconds(d)) }
