package analysis

import (
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/supervision"
)

// This file works out which end of the trunk each channel records.

// endsTimeout is how long a hook signal waits for a wink or a spill to tell the
// ends apart. It is longer than any trunk waits for a wink.
const endsTimeout = 30 * time.Second

// A coverage says what a recording holds of each end of one trunk.
type coverage struct {
	channels     perEnd[Channel] // zero for an end that was not recorded
	channelIndex perEnd[int]
	// mixed is set once the two channels have proved to hold the same audio.
	mixed bool
}

func (c *coverage) isRecorded(end cama.End) bool    { return c.channels[end] != Channel{} }
func (c *coverage) hasAudio(end cama.End) bool      { return c.channels[end].AudioUntil > 0 }
func (c *coverage) hasHookStates(end cama.End) bool { return c.channels[end].Hook }

// hasSeparateAudio reports whether each end's audio has a channel of its own.
func (c *coverage) hasSeparateAudio() bool { return c.hasAudio(orig) && c.hasAudio(term) && !c.mixed }

func (c *coverage) isLossy() bool { return c.channels[orig].Lossy || c.channels[term].Lossy }

func (c *coverage) hookError() time.Duration {
	return max(c.channels[orig].HookError, c.channels[term].HookError)
}

// updateCoverage gives each splitter the latest description of its channels.
func (a *Analyzer) updateCoverage() {
	for _, s := range a.splitters {
		s.channels = perEnd[Channel]{}
	}
	for channel, s := range a.splitters {
		end := a.endOf(channel)
		s.channels[end], s.channelIndex[end] = a.channels[channel], channel
	}
}

func (a *Analyzer) endsKnown() bool { return a.ends[0] != 0 }

// setEnd gives one channel its end, and the other channel the other end.
func (a *Analyzer) setEnd(channel int, end cama.End) {
	a.ends[channel], a.ends[1-channel] = end, end.Far()
}

// endOf returns a channel's end. Until that is known, channel 0 originates.
func (a *Analyzer) endOf(channel int) cama.End {
	if !a.endsKnown() {
		return orig + cama.End(channel)
	}
	return a.ends[channel]
}

// inferEnds looks among the pending events for the first spill, wink or flash, and
// sets the ends by it. It returns the time up to which events can be processed,
// which is earlier than until if a hook signal must still wait for its end.
func (a *Analyzer) inferEnds(until time.Duration) time.Duration {
	var seizure *channelEvent // the first hook signal that does not show its end
	safeUntil := until
	for i, e := range a.pending {
		switch ev := e.Event.(type) {
		case mf.Spill:
			if !isSpillAttempt(ev) {
				continue
			}
			if ev.Start >= until {
				return safeUntil // it may yet prove to be an echo
			}
			if !a.isEcho(e, a.pending[i+1:]) {
				a.setEnd(e.channel, orig)
				return until
			}
		case supervision.Event:
			// A pulse outside a wink's limits counts as one if it follows a seizure in
			// the other channel, or if that channel could not show a seizure.
			mayFollowSeizure := (seizure != nil && seizure.channel != e.channel) || !a.channels[1-e.channel].Hook
			isWink := ev.Kind == supervision.Wink || (ev.Nearest == supervision.Wink && mayFollowSeizure)
			if isWink || ev.Kind == supervision.Flash {
				a.setEnd(e.channel, term)
				return until
			}
			if seizure == nil && ev.Kind != supervision.Glitch {
				seizure, safeUntil = &a.pending[i], min(until, ev.Start)
			}
		}
	}
	if seizure != nil && seizure.When().Start+endsTimeout < until {
		a.setEnd(seizure.channel, orig)
		return until
	}
	return safeUntil
}

// separateIfTwoTrunks makes a channel a trunk of its own if it sends a spill, after
// it was inferred to be a terminating end.
func (a *Analyzer) separateIfTwoTrunks(e channelEvent) {
	spill, ok := e.Event.(mf.Spill)
	if !ok || !isSpillAttempt(spill) {
		return
	}
	own, other := e.channel, 1-e.channel
	shared := a.splitters[own]
	inferredTerminating := a.ends[own] == term && a.channels[own].End == 0
	// If the other channel has no audio of its own, this may be its spill.
	otherHasOwnAudio := a.channels[other].AudioUntil != 0 && !shared.mixed
	if inferredTerminating && otherHasOwnAudio && shared == a.splitters[other] {
		a.splitters[own], a.ends[own] = shared.detachTerminatingEnd(), orig
		a.updateCoverage()
	}
}

// The fewest MF signals that are taken for an attempt at a spill. Speech and music
// can imitate a few, so the less of KP and ST there is, the more are needed.
const (
	minSignalsWithKPAndST = 3
	minSignalsWithKPOrST  = 4
	minSignalsWithNeither = 7
)

// bareANIFailure is the one short spill that some offices send with no ST.
var bareANIFailure = mf.Signals{mf.KP, 2}

// isSpillAttempt reports whether a sender meant these signals as a spill, well
// formed or not.
func isSpillAttempt(s mf.Spill) bool {
	switch n := len(s.Signals); {
	case s.Complete:
		return n >= minSignalsWithKPAndST
	case startsWithKP(s.Signals) || endsWithST(s.Signals):
		return n >= minSignalsWithKPOrST || slices.Equal(s.Signals, bareANIFailure)
	default:
		return n >= minSignalsWithNeither
	}
}

func startsWithKP(s mf.Signals) bool { return len(s) > 0 && s[0] == mf.KP }
func endsWithST(s mf.Signals) bool   { return len(s) > 0 && s[len(s)-1].IsST() }
