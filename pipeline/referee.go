package pipeline

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

const (
	// hookSignals stands beside the Detectors for the hook classifier.
	hookSignals = TTY << 1

	// A tone wholly below signallingHz, as dial tone is, can sound under digits
	// and text, and is never mistaken for them.
	signallingHz = 650
	// A pair wholly above textHz could be the two tones of a text telephone.
	textHz = 1250

	// carrierHold is the mark tone that a text telephone sends around its text.
	carrierHold = 400 * time.Millisecond
	// pulseHold covers the pause on each side of a pulse in a spill.
	pulseHold = 100 * time.Millisecond
	// livePatience is how long a live stream holds back a tone that may be text.
	livePatience = 500 * time.Millisecond
)

// A referee drops events whose sound another detector has a better name for.
// Detectors stake claims on stretches of time, and an event that could lose is
// held until every claim that could touch it is in.
type referee struct {
	live, sf bool

	warnings  claims // special information tones and the off-hook warning
	tones     claims // every named tone above signallingHz
	text      claims // characters, with their carrier
	mf, dtmf  claims
	digitRuns claims // pulses that text cannot imitate, with their pauses

	warningOn bool // one has been announced and has not ended
	held      []entry
	announced [hookSignals + 1]int // by source, announcements passed on and not ended
	decided   []Event
}

type entry struct {
	pcm.Span
	event   Event
	source  Detectors
	phase   pcm.Phase
	due     time.Duration // it can be judged once the detectors have settled this
	arrived time.Duration
}

// claim stakes an event's claims.
func (r *referee) claim(event Event) {
	switch ev := event.(type) {
	case mf.Event:
		r.claimPulse(&r.mf, ev.Span, ev.Signal.FreqHz())
	case dtmf.Event:
		r.claimPulse(&r.dtmf, ev.Span, ev.Key.FreqHz())
	case baudot.Event:
		r.claimText(ev)
	case tones.Event:
		r.claimTone(ev)
	}
}

func (r *referee) claimPulse(kind *claims, span pcm.Span, nominalHz [2]float64) {
	kind.add(span)
	if nominalHz[0] < textHz {
		r.digitRuns.add(widen(span, pulseHold))
	}
}

func (r *referee) claimText(ev baudot.Event) {
	switch ev.Phase {
	case pcm.Began, pcm.Grew:
		r.text.add(widen(ev.Span, carrierHold))
	case pcm.Ended: // it may end with a shift, which is no character
		r.text.add(widen(pcm.Span{Start: ev.End()}, carrierHold))
	}
}

func (r *referee) claimTone(ev tones.Event) {
	if ev.Name == tones.Unknown || !inSignallingBand(ev) {
		return
	}
	if ev.Name == tones.SIT || ev.Name == tones.OffHookWarning {
		r.warningOn = ev.Phase == pcm.Began
		r.warnings.add(widen(ev.Span, edgeSlack))
	}
	if ev.Off < time.Second {
		r.tones.add(ev.Span)
		return
	}
	for at := ev.Start; at < ev.End(); at += ev.On + ev.Off {
		r.tones.add(widen(pcm.Span{Start: at, Duration: ev.On}, pulseHold))
	}
}

func inSignallingBand(ev tones.Event) bool {
	// Old busy tone is 600 Hz, with sidebands that reach into the band.
	return len(ev.FreqHz) > 0 && slices.Min(ev.FreqHz) > signallingHz
}

// mayBeOther tells whether a tone could be a part of text or of a digit.
func mayBeOther(ev tones.Event) bool {
	return inSignallingBand(ev) && (ev.Phase == pcm.Rejected || ev.Name == tones.Unknown || ev.Name == tones.RecorderWarning)
}

func (r *referee) add(ev Event, now time.Duration) {
	e := entry{Span: ev.When(), event: ev, phase: PhaseOf(ev), arrived: now, due: math.MinInt64}
	if e.phase != pcm.Rejected {
		r.claim(ev)
	}
	if !r.live && e.phase != pcm.Ended && e.phase != pcm.Rejected {
		return
	}
	switch ev := ev.(type) {
	case mf.Event:
		e.source, e.due = MF, e.End()-edgeSlack
	case dtmf.Event:
		if e.source = DTMF; e.phase == pcm.Rejected {
			e.due = e.End() - edgeSlack
		}
	case baudot.Event:
		e.source, e.due = TTY, e.End()-edgeSlack
	case tones.Event:
		if e.source = Tones; mayBeOther(ev) {
			e.due = e.End() + carrierHold
		}
	case supervision.Event:
		if e.source = hookSignals; r.sf && isBrief(ev) {
			e.due = e.End()
		}
	}
	r.held = append(r.held, e)
}

// isBrief tells whether ev could be made by the bursts of a tone.
func isBrief(ev supervision.Event) bool {
	return ev.Kind != supervision.Seize && ev.Kind != supervision.Answer && ev.Kind != supervision.Disconnect
}

// decide returns the events that keep their names, in order for each source.
// The detectors have settled heard, and other events to come start after others.
func (r *referee) decide(now, heard, others time.Duration) []Event {
	if r.warningOn && r.live && now != pcm.Never {
		r.warnings.extend(now)
	}
	var waiting Detectors
	kept := r.held[:0]
	for _, e := range r.held {
		if waiting&e.source != 0 || !r.ready(&e, now, heard) {
			waiting |= e.source
			kept = append(kept, e)
		} else if r.passes(&e) {
			r.decided = append(r.decided, e.event)
		}
	}
	clear(r.held[len(kept):])
	r.held = kept

	oldest := min(heard, others, r.earliest(All|hookSignals)) - mf.SpillTimeout
	for _, c := range [...]*claims{&r.warnings, &r.tones, &r.text, &r.mf, &r.dtmf, &r.digitRuns} {
		c.forget(oldest)
	}
	return drain(&r.decided)
}

func (r *referee) ready(e *entry, now, heard time.Duration) bool {
	if heard >= e.due {
		return true
	}
	unhurried := e.source == Tones || e.source == TTY && e.phase == pcm.Rejected
	return r.live && (!unhurried || now >= e.arrived+livePatience)
}

// earliest returns the first start among the held events of some sources.
func (r *referee) earliest(sources Detectors) time.Duration {
	first := pcm.Never
	for i := range r.held {
		if e := &r.held[i]; e.source&sources != 0 {
			first = min(first, e.Start)
		}
	}
	return first
}

// passes judges an event. Whatever was announced also ends.
func (r *referee) passes(e *entry) bool {
	open := &r.announced[e.source]
	switch {
	case e.phase == pcm.Rejected:
		return !r.named(e)
	case e.phase == pcm.Ended && *open > 0:
		*open--
		return true
	case e.phase == pcm.Grew && *open > 0:
		return true
	case r.misnamed(e):
		return false
	case e.phase == pcm.Began:
		*open++
	}
	return true
}

// misnamed tells whether an accepted event is better explained as another.
func (r *referee) misnamed(e *entry) bool {
	switch ev := e.event.(type) {
	case mf.Event:
		if ev.FreqHz[0] == 0 {
			return false // it came out of band
		}
		inSpill := r.digitRuns.cover(widen(e.Span, mf.SpillTimeout)) > 0
		return !inSpill && ev.FreqHz[0] > textHz && r.text.hold(e.Span) || r.warnings.hold(e.Span)
	case baudot.Event:
		return r.warnings.hold(e.Span) || r.digitRuns.hold(e.Span)
	case tones.Event:
		return mayBeOther(ev) && r.isPartOfOther(ev)
	case supervision.Event:
		return r.sf && isBrief(ev) && r.warnings.hold(e.Span)
	}
	return false
}

// isPartOfOther tells whether a tone's first and last bursts both belong to text
// or digits. A true recorder warning goes on beeping between them.
func (r *referee) isPartOfOther(ev tones.Event) bool {
	length := ev.Duration
	if ev.On > 0 {
		length = min(ev.On, length)
	}
	for _, burst := range [...]pcm.Span{{Start: ev.Start, Duration: length}, {Start: ev.End() - length, Duration: length}} {
		carrier := ev.Name == tones.Unknown && r.text.cover(burst) > 0 // it may be held for seconds
		if !carrier && !r.text.hold(burst) && !r.mf.hold(burst) && !r.dtmf.hold(burst) && !r.warnings.hold(burst) {
			return false
		}
	}
	return true
}

// named tells whether another detector has a name for the sound of a near miss.
func (r *referee) named(e *entry) bool {
	switch ev := e.event.(type) {
	case tones.Event:
		return inSignallingBand(ev) && (r.text.hold(e.Span) || r.digitRuns.hold(e.Span) || r.isPartOfOther(ev))
	case mf.Event:
		return r.tones.hold(e.Span) || r.dtmf.hold(e.Span) || ev.FreqHz[0] > textHz && r.text.hold(e.Span)
	case dtmf.Event:
		return r.tones.hold(e.Span) || r.mf.hold(e.Span) || r.text.hold(e.Span) && !r.digitRuns.hold(e.Span)
	}
	return r.tones.hold(e.Span) || r.digitRuns.hold(e.Span) || r.mf.hold(e.Span)
}
