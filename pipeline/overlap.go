package pipeline

import (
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

// A source is whatever gives events in an order that must be kept.
type source int

const (
	mfSource source = iota
	dtmfSource
	// Pulses that are only for grouping come later than the same ones for yielding.
	groupedMFSource
	groupedDTMFSource
	hookSource
	firstDetector // the rest are numbered by their place in the stream
)

func (s source) isReceiver() bool { return s < hookSource }

func pulseSource(p *pulse, late bool) source {
	from := dtmfSource
	if _, ok := p.event.(mf.Event); ok {
		from = mfSource
	}
	if late {
		from += groupedMFSource
	}
	return from
}

// An overlapFilter drops events whose sound another detector has a better name
// for. Each accepted event claims a stretch of time, and an event that could be
// dropped is held until every claim that could touch it is in.
type overlapFilter struct {
	live, sf bool

	warnings  claims // special information tones and the off-hook warning
	tones     claims // every named tone above signallingHz
	text      claims // characters, with their carrier
	mf, dtmf  claims
	digitRuns claims       // pulses that text cannot imitate, with their pauses
	sounds    *soundClaims // nil unless there are detectors of the user's

	warningOn bool // one has been announced and has not ended
	held      []entry
	sources   []sourceState
	decided   []entry
}

type sourceState struct {
	announced int  // announcements passed on and not ended
	waiting   bool // an event is being held, and so must those after it be
}

type entry struct {
	pcm.Span
	event  Event
	source source
	use    pulseUse
	phase  pcm.Phase
	due    time.Duration // it can be judged once the detectors have settled this
	// giveUpAt is when a live stream judges it, whatever is still unsettled.
	giveUpAt time.Duration
}

func newOverlapFilter(cfg *Config, detectors int) overlapFilter {
	f := overlapFilter{live: cfg.Live, sf: cfg.Hook.SF != nil, sources: make([]sourceState, int(firstDetector)+detectors)}
	if len(cfg.Custom) > 0 {
		f.sounds = new(soundClaims)
	}
	return f
}

// claim notes the time that an accepted event explains.
func (f *overlapFilter) claim(event Event) {
	f.sounds.claim(event)
	switch ev := event.(type) {
	case mf.Event:
		f.claimPulse(&f.mf, ev.Span, ev.Signal.FreqHz())
	case dtmf.Event:
		f.claimPulse(&f.dtmf, ev.Span, ev.Key.FreqHz())
	case baudot.Event:
		f.claimText(ev)
	case tones.Event:
		f.claimTone(ev)
	}
}

func (f *overlapFilter) claimPulse(kind *claims, span pcm.Span, nominalHz [2]float64) {
	kind.add(span)
	if nominalHz[0] < textHz {
		f.digitRuns.add(widen(span, pulseHold))
	}
}

func (f *overlapFilter) claimText(ev baudot.Event) {
	switch ev.Phase {
	case pcm.Began, pcm.Grew:
		f.text.add(widen(ev.Span, carrierHold))
	case pcm.Ended: // it may end with a shift, which is no character
		f.text.add(widen(pcm.Span{Start: ev.End()}, carrierHold))
	}
}

func (f *overlapFilter) claimTone(ev tones.Event) {
	if ev.Name == tones.Unknown || !inSignallingBand(ev) {
		return
	}
	if ev.Name == tones.SIT || ev.Name == tones.OffHookWarning {
		f.warningOn = ev.Phase == pcm.Began
		f.warnings.add(widen(ev.Span, edgeSlack))
	}
	if ev.Off < time.Second {
		f.tones.add(ev.Span)
		return
	}
	for at := ev.Start; at < ev.End(); at += ev.On + ev.Off {
		f.tones.add(widen(pcm.Span{Start: at, Duration: ev.On}, pulseHold))
	}
}

func inSignallingBand(ev tones.Event) bool {
	// Old busy tone is 600 Hz, with sidebands that reach into the band.
	return len(ev.FreqHz) > 0 && slices.Min(ev.FreqHz) > signallingHz
}

// isWeak tells whether a tone says so little that any other name is better.
func isWeak(ev tones.Event) bool {
	return ev.Phase == pcm.Rejected || ev.Name == tones.Unknown || ev.Name == tones.RecorderWarning
}

// mayBeOther tells whether a tone could be a part of another detector's signal.
func (f *overlapFilter) mayBeOther(ev tones.Event) bool {
	return isWeak(ev) && (inSignallingBand(ev) || f.sounds != nil)
}

func (f *overlapFilter) add(ev Event, from source, use pulseUse, now time.Duration) {
	e := entry{use: use, Span: ev.When(), event: ev, source: from, phase: PhaseOf(ev), giveUpAt: now, due: -pcm.Never}
	if e.phase != pcm.Rejected {
		f.claim(ev)
	}
	if !f.live && e.phase != pcm.Ended && e.phase != pcm.Rejected {
		return
	}
	switch ev := ev.(type) {
	case mf.Event, Sound:
		e.due = e.End() - edgeSlack
	case dtmf.Event:
		if e.phase == pcm.Rejected {
			e.due = e.End() - edgeSlack
		}
	case baudot.Event:
		if e.due = e.End() - edgeSlack; e.phase == pcm.Rejected {
			e.giveUpAt += livePatience
		}
	case tones.Event:
		if f.mayBeOther(ev) {
			e.due, e.giveUpAt = e.End()+carrierHold, now+livePatience
		}
	case supervision.Event:
		if f.sf && isBrief(ev) {
			e.due = e.End()
		}
	}
	f.held = append(f.held, e)
}

// isBrief tells whether ev could be made by the bursts of a tone.
func isBrief(ev supervision.Event) bool {
	return ev.Kind != supervision.Seize && ev.Kind != supervision.Answer && ev.Kind != supervision.Disconnect
}

// decide returns the events that keep their names, in order for each source. No
// more sounds will start before heard, and no more hook signals before hookSignals.
func (f *overlapFilter) decide(now, heard, hookSignals time.Duration) []entry {
	if f.warningOn && f.live && now != pcm.Never {
		f.warnings.extend(now)
	}
	for i := range f.sources {
		f.sources[i].waiting = false
	}
	kept := f.held[:0]
	for _, e := range f.held {
		ready := heard >= e.due || f.live && now >= e.giveUpAt
		if from := &f.sources[e.source]; from.waiting || !ready {
			from.waiting = true
			kept = append(kept, e)
		} else if f.passes(&e) {
			f.decided = append(f.decided, e)
		}
	}
	clear(f.held[len(kept):])
	f.held = kept

	oldest := min(heard, hookSignals, f.earliest()) - mf.SpillTimeout
	for _, c := range [...]*claims{&f.warnings, &f.tones, &f.text, &f.mf, &f.dtmf, &f.digitRuns} {
		c.forget(oldest)
	}
	f.sounds.forget(oldest)
	return drain(&f.decided)
}

// earliest returns the first start among the held events.
func (f *overlapFilter) earliest() time.Duration {
	first := pcm.Never
	for i := range f.held {
		first = min(first, f.held[i].Start)
	}
	return first
}

// earliestPulse returns the first start among the held MF and DTMF pulses.
func (f *overlapFilter) earliestPulse() time.Duration {
	first := pcm.Never
	for i := range f.held {
		if e := &f.held[i]; e.source.isReceiver() {
			first = min(first, e.Start)
		}
	}
	return first
}

// passes judges an event. Whatever was announced also ends.
func (f *overlapFilter) passes(e *entry) bool {
	open := &f.sources[e.source].announced
	switch {
	case e.phase == pcm.Rejected:
		return !f.named(e)
	case e.phase == pcm.Ended && *open > 0:
		*open--
		return true
	case e.phase == pcm.Grew && *open > 0:
		return true
	case f.misnamed(e):
		return false
	case e.phase == pcm.Began:
		*open++
	}
	return true
}

// misnamed tells whether an accepted event is better explained as another.
func (f *overlapFilter) misnamed(e *entry) bool {
	switch ev := e.event.(type) {
	case mf.Event:
		if ev.FreqHz[0] == 0 {
			return false // it came out of band
		}
		inSpill := f.digitRuns.cover(widen(e.Span, mf.SpillTimeout)) > 0
		strayInText := !inSpill && ev.FreqHz[0] > textHz && f.text.coverMost(e.Span)
		return strayInText || f.warnings.coverMost(e.Span)
	case baudot.Event:
		return f.warnings.coverMost(e.Span) || f.digitRuns.coverMost(e.Span)
	case tones.Event:
		return f.mayBeOther(ev) && f.isPartOfOther(ev)
	case Sound:
		return f.sounds.isBuiltIn(e.Span, ev.Frequencies())
	case supervision.Event:
		return f.sf && isBrief(ev) && f.warnings.coverMost(e.Span)
	}
	return false
}

// isPartOfOther tells whether a tone's first and last bursts both belong to
// other signals. A true recorder warning goes on beeping between them.
func (f *overlapFilter) isPartOfOther(ev tones.Event) bool {
	length := ev.Duration
	if ev.On > 0 {
		length = min(ev.On, length)
	}
	for _, burst := range [...]pcm.Span{{Start: ev.Start, Duration: length}, {Start: ev.End() - length, Duration: length}} {
		carrier := ev.Name == tones.Unknown && f.text.cover(burst) > 0 // it may be held for seconds
		builtIn := carrier || f.text.coverMost(burst) || f.mf.coverMost(burst) || f.dtmf.coverMost(burst) || f.warnings.coverMost(burst)
		if explained := builtIn && inSignallingBand(ev) || f.sounds.isUsers(burst, ev.FreqHz); !explained {
			return false
		}
	}
	return true
}

// named tells whether another detector has a name for the sound of a near miss.
func (f *overlapFilter) named(e *entry) bool {
	if f.sounds.isUsers(e.Span, frequenciesOf(e.event)) {
		return true
	}
	inTone, inText, inDigits := f.tones.coverMost(e.Span), f.text.coverMost(e.Span), f.digitRuns.coverMost(e.Span)
	switch ev := e.event.(type) {
	case tones.Event:
		return inSignallingBand(ev) && (inText || inDigits) || f.isPartOfOther(ev)
	case mf.Event:
		return inTone || f.dtmf.coverMost(e.Span) || inText && ev.FreqHz[0] > textHz
	case dtmf.Event:
		return inTone || f.mf.coverMost(e.Span) || inText && !inDigits
	case baudot.Event:
		return inTone || inDigits || f.mf.coverMost(e.Span)
	case Sound:
		return f.sounds.isBuiltIn(e.Span, ev.Frequencies())
	}
	return false
}
