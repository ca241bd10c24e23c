package cama

import (
	"fmt"
	"math"
	"time"

	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

// Forever is the Max of a time that has no upper limit.
const Forever time.Duration = math.MaxInt64

// A Limit is the range that a trunk allows for one quantity, and the value that
// this package sends. Send may be moved outside the range, to see how other
// equipment takes it. The zero Limit is one that the trunk does not have.
type Limit[T ~int64 | ~float64] struct {
	Min, Send, Max T
}

// Applies reports whether the trunk has this limit.
func (l Limit[T]) Applies() bool { return l != Limit[T]{} }

// Allows reports whether v is from Min to Max, both included.
func (l Limit[T]) Allows(v T) bool { return v >= l.Min && v <= l.Max }

// Limits holds the timings and levels of one kind of trunk. Senders and machines
// keep to them, and recordings are judged by them.
type Limits struct {
	// The limits that the originating end must keep:

	// WinkTimeout runs from the seizure to giving up, if no wink comes. T1.411
	// has a PBX give up at 4 s; the second more that it may take is this package's.
	WinkTimeout Limit[time.Duration]
	// Outpulse runs from the end of the wink, or the start of the request for
	// ANI, to the start of KP.
	Outpulse Limit[time.Duration]
	// KP, Signal and Gap are the lengths of KP, of every other MF signal, and of
	// the silence between two signals of a spill.
	KP, Signal, Gap Limit[time.Duration]
	// MinSignalOff is how much of a gap must be free of any rise or fall.
	MinSignalOff time.Duration
	// FreqErrorPercent is how far each MF tone is from its nominal frequency.
	FreqErrorPercent Limit[float64]
	// Level is the level of each MF tone.
	Level Limit[pcm.DBm0]
	// TwistDB is how much louder the higher MF tone is than the lower.
	TwistDB Limit[float64]
	// MaxSkew is the most by which a signal's two tones start or end apart.
	MaxSkew time.Duration
	// MaxLeak is the loudest that an MF frequency may be between signals.
	MaxLeak pcm.DBm0
	// MinPurityDB is how far all other sound must be below each MF tone.
	MinPurityDB float64
	// Release runs from the terminating end's disconnect to this end's.
	Release Limit[time.Duration]
	// DialTone runs from the end of a flash to dial tone.
	DialTone Limit[time.Duration]
	// AddedPartyHold is how long the tandem holds a party that a transfer added,
	// after that party hangs up.
	AddedPartyHold Limit[time.Duration]
	// TestHold runs from the start of a test call's tone to its release. The
	// figure is "about 5 s"; the range is this package's reading of that.
	TestHold Limit[time.Duration]

	// The limits that the terminating end must keep:

	// WinkDelay runs from seizure to the start of the wink.
	WinkDelay Limit[time.Duration]
	// Wink is the length of a wink.
	Wink Limit[time.Duration]
	// Flash is the length of a flash.
	Flash Limit[time.Duration]
	// TransferDelay runs from the start of dial tone to the first digit.
	TransferDelay Limit[time.Duration]
	// Digit and DigitGap are the lengths of a DTMF digit and the silence after it.
	Digit, DigitGap Limit[time.Duration]
	// TestTone runs from the end of the wink to a test call's tone, which is busy
	// tone at 60 interruptions a minute (ipm). It is sent once the spill has been
	// received, and no sooner than Send.
	TestTone Limit[time.Duration]
	// MaxNetworkRelease is the longest from the originating end's disconnect to this
	// end's, or Forever. T1.411 requires the release, and the figure is this package's.
	MaxNetworkRelease time.Duration

	// The times by which each end reads the other's signals:

	// Glitch is how long a hook state must last to count.
	Glitch time.Duration
	// MinWink and MaxWink bound what is taken for a wink. They are wider than
	// Wink on most trunks: a wink a little out of limits should not lose a call.
	// After a wink, an off-hook that outlasts MaxWink by 100 ms is the answer.
	MinWink, MaxWink time.Duration
	// Disconnect is how long the terminating end must be on-hook to end a call.
	// Anything shorter is a flash, on a trunk that has them.
	Disconnect time.Duration
	// CallerDisconnect is how long the originating end must be on-hook to end a call.
	CallerDisconnect time.Duration
	// Guard is how long both ends must be on-hook between calls.
	Guard time.Duration
	// SpillTimeout is how long the terminating end waits for each spill to be
	// complete, before the call goes on without it.
	SpillTimeout time.Duration
	// FirstDigitTimeout and NextDigitTimeout are how long the tandem waits for
	// the digits of a transfer.
	FirstDigitTimeout, NextDigitTimeout time.Duration

	// ackWink says that the terminating end sends a second wink, after the spills.
	ackWink bool
}

const ms = time.Millisecond

func between(least, send, most time.Duration) Limit[time.Duration] {
	return Limit[time.Duration]{Min: least, Send: send, Max: most}
}

// Limits returns the trunk's table. For a trunk whose kind is not known, each
// limit is wide enough for every kind.
func (t Trunk) Limits() Limits {
	hook := supervision.DefaultLimits()
	l := Limits{
		WinkTimeout:      between(4*time.Second, 4*time.Second, Forever),
		Outpulse:         between(0, 120*ms, Forever),
		KP:               between(90*ms, 118*ms, 125*ms),
		Signal:           between(55*ms, 62*ms, 75*ms),
		Gap:              between(55*ms, 62*ms, 75*ms),
		FreqErrorPercent: Limit[float64]{Min: -1.5, Max: 1.5},
		Level:            Limit[pcm.DBm0]{Min: -8, Send: -7, Max: -6},
		TwistDB:          Limit[float64]{Min: -1, Max: 1},
		MaxSkew:          1 * ms,
		MaxLeak:          -58,
		MinPurityDB:      30,
		Release:          between(0, 1250*ms, Forever),

		WinkDelay: between(0, 150*ms, 4*time.Second),
		Wink:      between(hook.Wink.Min, 250*ms, hook.Wink.Max),
		Digit:     between(50*ms, 80*ms, Forever),
		DigitGap:  between(50*ms, 80*ms, Forever),

		MaxNetworkRelease: Forever,

		Glitch:            hook.Glitch,
		MinWink:           hook.Wink.Min,
		MaxWink:           hook.Wink.Max,
		Disconnect:        hook.Disconnect,
		CallerDisconnect:  300 * ms,
		Guard:             750 * ms,
		SpillTimeout:      5 * time.Second,
		FirstDigitTimeout: 10 * time.Second,
		NextDigitTimeout:  4 * time.Second,
	}
	switch t {
	case PBX:
		// A wink that starts at 4 s may last 350 ms, and the PBX must then act.
		l.WinkTimeout.Max = 5 * time.Second
		// A tandem may time an on-hook for 1.2 s, and a PBX has 700 ms to follow one.
		l.MaxNetworkRelease = 2 * time.Second
		l.Outpulse = between(70*ms, 120*ms, 200*ms)
		l.KP = between(90*ms, 118*ms, 120*ms)
		l.Signal = between(58*ms, 62*ms, 75*ms)
		l.Gap = l.Signal
		l.MinSignalOff = 53 * ms
		l.Disconnect, l.Release = 400*ms, between(0, 450*ms, 700*ms)
	case Office:
		l.Wink = between(140*ms, 250*ms, 290*ms)
	case FGD:
		l.Wink = between(140*ms, 250*ms, 290*ms)
		l.Disconnect, l.Release.Send = 400*ms, 450*ms
		l.ackWink = true
	case PSAP, EMF:
		l.WinkTimeout = between(16*time.Second, 18*time.Second, 20*time.Second)
		l.KP = between(115*ms, 118*ms, 125*ms)
		l.Signal = between(55*ms, 62*ms, 65*ms)
		l.Gap = l.Signal
		l.Wink = between(200*ms, 250*ms, 300*ms)
		fallthrough
	default:
		l.DialTone = between(0, 150*ms, 4*time.Second)
		l.AddedPartyHold = between(10*time.Second, 10500*ms, 11*time.Second)
		l.TestHold = between(4*time.Second, 5*time.Second, 6*time.Second)
		l.Flash = between(hook.Flash.Min, 500*ms, hook.Flash.Max)
		l.TransferDelay = between(500*ms, 600*ms, Forever)
		l.TestTone = between(0, 0, 20*time.Second)
	}
	return l
}

// Supervision returns the hook timing of the trunk. A supervision.Classifier with
// these limits reads each end as a [Machine] does.
func (l Limits) Supervision() supervision.Limits {
	s := supervision.DefaultLimits()
	s.Glitch, s.Disconnect, s.CallerDisconnect = l.Glitch, l.Disconnect, l.CallerDisconnect
	s.AnswerAfterWink, s.AckWink = min(l.MaxWink+hooktime.Margin, hooktime.LongestLimit), l.ackWink
	s.Answer = max(s.Answer, s.AnswerAfterWink)
	s.Wink = supervision.Window{Min: l.Wink.Min, Max: l.Wink.Max}
	s.Flash = supervision.Window{Min: l.Flash.Min, Max: l.Flash.Max}
	return s
}

// longestTimer keeps sums of timers far from overflowing.
const longestTimer = 24 * time.Hour

// validate checks the times that the machines run on.
func (l Limits) validate() error {
	for _, timer := range []struct {
		name         string
		value, least time.Duration
	}{
		{"WinkTimeout.Send", l.WinkTimeout.Send, ms},
		{"Outpulse.Send", l.Outpulse.Send, 0},
		{"Release.Send", l.Release.Send, 0},
		{"DialTone.Send", l.DialTone.Send, 0},
		{"DialTone.Max", l.DialTone.Max, 0},
		{"AddedPartyHold.Send", l.AddedPartyHold.Send, 0},
		{"TestHold.Send", l.TestHold.Send, 0},
		{"WinkDelay.Send", l.WinkDelay.Send, 0},
		{"Wink.Send", l.Wink.Send, ms},
		{"Flash.Send", l.Flash.Send, 0},
		{"TransferDelay.Send", l.TransferDelay.Send, 0},
		{"TestTone.Send", l.TestTone.Send, 0},
		{"TestTone.Max", l.TestTone.Max, 0},
		{"Glitch", l.Glitch, 0},
		{"MaxWink", l.MaxWink, l.MinWink},
		{"Disconnect", l.Disconnect, l.Glitch},
		{"CallerDisconnect", l.CallerDisconnect, l.Glitch},
		{"Guard", l.Guard, ms},
		{"SpillTimeout", l.SpillTimeout, ms},
		{"FirstDigitTimeout", l.FirstDigitTimeout, ms},
		{"NextDigitTimeout", l.NextDigitTimeout, ms},
	} {
		if timer.value < timer.least || timer.value > longestTimer {
			return fmt.Errorf("limit %s is %v: it must be from %v to %v", timer.name, timer.value, timer.least, longestTimer)
		}
	}
	return nil
}

// allowed words a limit for a message: "200ms to 300ms".
func allowed(l Limit[time.Duration]) string {
	return fmt.Sprintf("%v to %v", l.Min, l.Max)
}
