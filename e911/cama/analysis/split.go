package analysis

import (
	"cmp"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

const (
	// idleTimeout is how long a trunk is idle before its call is closed. It is long
	// enough to keep the end of an overlong flash in the call that the flash cut off.
	idleTimeout = 3500 * ms
	// releaseTimeout closes a call whose terminating end does not release.
	releaseTimeout = time.Minute
	// silenceTimeout closes a call that has no hook states to show its end.
	silenceTimeout = 15 * time.Minute

	// maxSpillPause is the longest pause between two spills of one call, where there
	// are no hook states to show that it is one call.
	maxSpillPause = 10 * time.Second
	// maxSenderDelay is the longest that a sender takes to start a spill that is due.
	maxSenderDelay = time.Second
	// maxFGDPause is the longest pause between the two fields of Feature Group D: 5 s,
	// and the gap that follows any signal.
	maxFGDPause = 5*time.Second + 100*ms
)

// A hookEdge is a change of one end's hook state.
type hookEdge struct {
	at          time.Duration
	end         cama.End
	offHook     bool
	cutStart    bool // the state was already there when the recording began
	startsPulse bool // the state will not last, as in a wink or a flash
}

// A splitter divides the events of one trunk into calls. Its methods that take dst
// append to it the result of any call that they close.
type splitter struct {
	cfg *Config
	coverage
	length time.Duration // of the recording, once it has ended

	futureEdges []hookEdge       // known but not yet reached, in order of time
	hook        perEnd[hookEdge] // the latest edge of each end
	call        *callSignals     // nil between calls
	firstCalled calledNumber     // zero until a call has sent one

	// Without hook states a call opens only at its spill, so these are kept for it.
	recentShapes []sent[Shape] // the last two
	lastLoss     []pcm.Span    // the last one
	lastUnread   []Unread      // likewise
}

func (s *splitter) mayBeFGD() bool { return s.cfg.Trunk == "" || s.cfg.Trunk == cama.FGD }

func (s *splitter) isOffHook(end cama.End) bool { return s.hook[end].offHook }

func (s *splitter) callAnswered() bool { return s.call.hasAnswer(s.mayBeFGD()) }

// add takes the next event, in order of start.
func (s *splitter) add(dst []Result, from cama.End, event pipeline.Event) []Result {
	span := event.When()
	dst = s.advance(dst, span.Start)
	call := s.call
	switch ev := event.(type) {
	case supervision.Event:
		s.addHookSignal(from, ev)
		return s.advance(dst, span.Start)
	case mf.Spill:
		return s.addSpill(dst, from, ev)
	case Shape:
		shape := sent[Shape]{ev, from}
		s.recentShapes = append(s.recentShapes[max(len(s.recentShapes)-1, 0):], shape)
		if call != nil && call.overlapsLastSpill(span) {
			appendBounded(call, &call.shapes, shape, maxSignals, "the shapes of MF signals")
		}
	case pipeline.Gap:
		s.lastLoss = []pcm.Span{span}
		if call != nil {
			call.addLoss(span)
		}
	case Unread:
		s.lastUnread = []Unread{ev}
		if call != nil {
			call.addUnread(ev)
		}
	case cama.RTT:
		// Unlike a TTY's tones, it shows that there is a call, where no hook states do.
		if call == nil && !s.hasHookStates(orig) {
			dst = s.openCall(dst, span.Start)
		}
		if s.call != nil {
			s.call.addSound(from, ev)
		}
	case mf.Event:
		if call != nil && len(call.nearMisses) < maxSignals {
			call.nearMisses = append(call.nearMisses, ev)
		}
	default:
		if call != nil && pipeline.PhaseOf(event) == pcm.Ended {
			call.addSound(from, event)
		}
	}
	return dst
}

// addHookSignal turns a hook signal back into its edges. Its name is not relied on,
// since the classifier may not have known the trunk or the end.
func (s *splitter) addHookSignal(from cama.End, ev supervision.Event) {
	offHook := ev.State.IsOffHook()
	switch {
	case ev.Kind == supervision.Mismatch:
	case ev.Kind == supervision.Seize, ev.Kind == supervision.Answer, ev.Kind == supervision.Disconnect:
		s.queueEdge(hookEdge{at: ev.Start, end: from, offHook: offHook, cutStart: ev.CutStart})
	case s.pulseChangesState(from, ev):
		s.queueEdge(hookEdge{at: ev.Start, end: from, offHook: offHook, startsPulse: true})
		s.queueEdge(hookEdge{at: ev.End(), end: from, offHook: !offHook})
	case s.call != nil:
		appendBounded(s.call, &s.call.hookPulses, sent[supervision.Event]{ev, from}, maxSignals, "glitches")
	}
}

// pulseChangesState reports whether a pulse counts as two changes of hook state.
// Glitches and dial pulses do not, nor does a signal that a gateway sent by name.
func (s *splitter) pulseChangesState(from cama.End, ev supervision.Event) bool {
	dialPulses := ev.Pulses > 1 || (ev.Kind == supervision.PulseDigit && from == orig)
	leavesKnownState := s.hasHookStates(from) && ev.State.IsOffHook() != s.isOffHook(from)
	// A classifier calls a pulse a flash only if it has a flash's length.
	namedByGateway := ev.Duration == 0 || (ev.Kind == supervision.Flash && !anyTrunk.Flash.Allows(ev.Duration))
	return leavesKnownState && ev.Kind != supervision.Glitch && !dialPulses && !namedByGateway
}

func (s *splitter) queueEdge(e hookEdge) {
	s.futureEdges = append(s.futureEdges, e)
	slices.SortStableFunc(s.futureEdges, func(a, b hookEdge) int { return cmp.Compare(a.at, b.at) })
}

// advance takes the edges up to now, and closes a call that is over by then.
func (s *splitter) advance(dst []Result, now time.Duration) []Result {
	for len(s.futureEdges) > 0 && s.futureEdges[0].at <= now {
		e := s.futureEdges[0]
		s.futureEdges = slices.Delete(s.futureEdges, 0, 1)
		dst = s.closeIfOver(dst, e.at)
		dst = s.takeEdge(dst, e)
	}
	return s.closeIfOver(dst, now)
}

func (s *splitter) closeIfOver(dst []Result, now time.Duration) []Result {
	if s.call == nil {
		return dst
	}
	if due, ok := s.closingTime(); ok && now >= due {
		return s.closeCall(dst, due)
	}
	return dst
}

// closingTime returns when the open call is over if nothing more happens, and
// false if an end is holding it open.
func (s *splitter) closingTime() (time.Duration, bool) {
	call := s.call
	seized := call.callerWasOffHook()
	heldByCaller := seized && s.isOffHook(orig)
	// Where the caller's hook cannot be followed, the far end's holds the call.
	heldByFarEnd := s.isOffHook(term) && (!seized || call.hooksReversed)
	onlyHookSignals := s.hasHookStates(orig) && len(call.spills) == 0
	lastEdge := max(s.hook[orig].at, s.hook[term].at)
	switch {
	case heldByCaller, heldByFarEnd:
		return 0, false
	case seized && s.isOffHook(term):
		return lastEdge + releaseTimeout, true
	case seized, s.callAnswered(), onlyHookSignals:
		return lastEdge + idleTimeout, true
	}
	return call.lastSignal + silenceTimeout, true
}

func (s *splitter) takeEdge(dst []Result, e hookEdge) []Result {
	if e.offHook == s.isOffHook(e.end) {
		return dst
	}
	if e.offHook && s.startsCall(e) {
		dst = s.openCall(dst, e.at)
	}
	s.hook[e.end] = e
	call := s.call
	if call == nil {
		return dst
	}
	call.hooksReversed = call.hooksReversed || s.endsWinkFromCaller(e)
	periods, periodEnd := &call.offHooks[e.end], e.at
	if e.offHook {
		appendBounded(call, periods, period{from: e.at, cutStart: e.cutStart}, maxSignals, "changes of hook state")
		periodEnd = pcm.Never // past the bound, this reopens the last period
	}
	if n := len(*periods); n > 0 {
		(*periods)[n-1].to = periodEnd
	}
	call.lastSignal = max(call.lastSignal, e.at)
	return dst
}

// endsWinkFromCaller reports whether an edge shows the ends to be the wrong way
// round. It does if it ends the originating end's first off-hook, and that has the
// delay and the length of a wink in reply to the other end.
func (s *splitter) endsWinkFromCaller(e hookEdge) bool {
	endsFirstOffHook := e.end == orig && !e.offHook && len(s.call.offHooks[orig]) == 1 && s.call.seizureSeen()
	if !endsFirstOffHook || !s.isOffHook(term) {
		return false
	}
	start := s.call.offHooks[orig][0].from
	delay := start - s.hook[term].at
	return delay > 0 && delay <= anyTrunk.WinkDelay.Max && anyTrunk.Wink.Allows(e.at-start)
}

// startsCall reports whether an off-hook is the first sign of a new call.
func (s *splitter) startsCall(e hookEdge) bool {
	call := s.call
	if call == nil {
		return true
	}
	onHookFor := e.at - s.hook[e.end].at
	switch {
	case call.hooksReversed:
		return e.end == term && onHookFor >= anyTrunk.CallerDisconnect
	case e.end == term:
		return !call.callerWasOffHook() && s.farEndStartsCall(e, onHookFor)
	case !call.callerWasOffHook():
		return !e.cutStart
	}
	// An on-hook that should have ended the call is only a hit if the far end
	// stayed off-hook through it, unless it is long enough to end any call.
	ignored := s.isOffHook(term) && s.hook[term].at < s.hook[orig].at
	if ignored {
		return onHookFor >= anyTrunk.Disconnect
	}
	return onHookFor >= anyTrunk.CallerDisconnect
}

// farEndStartsCall is startsCall for the terminating end, when no seizure was seen.
func (s *splitter) farEndStartsCall(e hookEdge, onHookFor time.Duration) bool {
	if s.callAnswered() {
		winksAfterDisconnect := e.startsPulse && onHookFor >= s.cfg.Trunk.Limits().Disconnect
		return winksAfterDisconnect || onHookFor >= anyTrunk.Disconnect
	}
	winks := len(s.call.offHooks[term])
	winksAgain := e.startsPulse && winks > 0 && onHookFor >= anyTrunk.Guard
	mayBeAckWink := s.mayBeFGD() && winks == 1 && onHookFor < anyTrunk.SpillTimeout
	return winksAgain && !mayBeAckWink
}

func (s *splitter) addSpill(dst []Result, from cama.End, spill mf.Spill) []Result {
	switch {
	case s.expectsSpill() && (len(spill.Signals) >= minSignalsWithKPAndST || spill.Complete):
		// Where a spill is due, less is needed to believe that this is it.
	case !isSpillAttempt(spill):
		if s.call != nil {
			s.call.strayMF += len(spill.Signals)
		}
		return dst
	case !s.continuesCall(spill):
		dst = s.openCall(dst, spill.Start)
	}
	call := s.call
	appendBounded(call, &call.spills, sent[mf.Spill]{spill, from}, maxSpills, "spills")
	call.lastSignal = max(call.lastSignal, spill.End())
	// The meter may date the first pulse a moment before the receiver does.
	call.shapes = append(call.shapes, s.recentShapes...)
	call.shapes = call.shapes[:min(len(call.shapes), maxSignals)]
	s.recentShapes = nil
	return dst
}

// seizureHolds reports whether a call's seizure was seen, and has not yet ended.
func (s *splitter) seizureHolds() bool {
	if s.call == nil {
		return false
	}
	return (s.call.seizureSeen() && s.isOffHook(orig)) || (s.call.hooksReversed && s.isOffHook(term))
}

// expectsSpill reports whether a seized trunk is waiting for its first spill.
func (s *splitter) expectsSpill() bool {
	return s.seizureHolds() && len(s.call.spills) == 0 && !s.isOffHook(term)
}

// continuesCall reports whether a spill belongs to the open call.
func (s *splitter) continuesCall(spill mf.Spill) bool {
	switch call := s.call; {
	case call == nil:
		return false
	case s.seizureHolds():
		return true
	case call.callerWasOffHook() && !s.isOffHook(orig):
		return false // the caller has hung up
	case len(call.spills) == 0:
		farEndHungUp := s.callAnswered() && !s.isOffHook(term)
		return !farEndHungUp
	}
	return s.followsLastSpill(spill)
}

// followsLastSpill decides by format and timing alone whether a spill is the open
// call's next one, or the first of another call.
func (s *splitter) followsLastSpill(spill mf.Spill) bool {
	var call cama.Call
	for _, earlier := range s.call.spills {
		call.AddSpill(s.cfg.Format, earlier.ev)
	}
	last := call.Spills[len(call.Spills)-1]
	asNext, asFirst := s.cfg.Read(spill, call.Spills), s.cfg.Read(spill, nil)
	pause := spill.Start - last.End()
	switch {
	case asNext.Field == "", asNext.Field == last.Field, pause > maxSpillPause:
		return false
	case asFirst.Problem != "":
		return true
	case asNext.Problem != "":
		return false
	}
	// It reads well either way. An ANI that waits for a request comes late, and so may the
	// called number of Feature Group D.
	secondFGDField := asNext.Field == cama.FieldCalled && pause <= maxFGDPause
	return last.Field == cama.FieldCalled || secondFGDField || pause < maxSenderDelay || s.cfg.Trunk != ""
}

// openCall closes any call, and starts one with the hook states as they stand.
func (s *splitter) openCall(dst []Result, at time.Duration) []Result {
	var earlyTexts []sent[pipeline.Event]
	if s.call != nil && s.call.hasRTT() && !s.call.hasCallerSignals() && len(s.call.offHooks[term]) == 0 {
		earlyTexts, s.call = s.call.texts, nil // the text came first, and is part of this call
	}
	onlyBusy := s.call != nil && s.isOffHook(term) && s.hasHookStates(orig) && !s.call.hasCallerSignals()
	if onlyBusy {
		s.call = nil // the busy state becomes part of the call that meets it
	}
	dst = s.closeCall(dst, at)
	s.call = &callSignals{start: at, lastSignal: at, texts: earlyTexts, losses: slices.Clone(s.lastLoss), unread: slices.Clone(s.lastUnread)}
	for _, end := range []cama.End{orig, term} {
		if e := s.hook[end]; e.offHook {
			s.call.offHooks[end] = []period{{from: e.at, to: pcm.Never, cutStart: e.cutStart || end == orig}}
		}
	}
	return dst
}

// closeCall reads the open call, if there is one.
func (s *splitter) closeCall(dst []Result, watchedUntil time.Duration) []Result {
	if s.call == nil {
		return dst
	}
	reader := newCallReader(s.cfg, s.coverage, s.call, watchedUntil, s.length)
	s.call, reader.firstCalled = nil, s.firstCalled
	if reader.read() {
		dst = append(dst, reader.result)
	}
	s.firstCalled = reader.firstCalled
	return dst
}

func (s *splitter) flush(dst []Result) []Result {
	if n := len(s.futureEdges); n > 0 {
		s.length = max(s.length, s.futureEdges[n-1].at)
	}
	return s.closeCall(s.advance(dst, s.length), s.length)
}

// detachTerminatingEnd forgets the terminating end's channel, and returns a new
// splitter in which that channel originates.
func (s *splitter) detachTerminatingEnd() *splitter {
	detached := &splitter{cfg: s.cfg, length: s.length}
	if e := s.hook[term]; e.offHook {
		detached.hook[orig] = hookEdge{at: e.at, end: orig, offHook: true, cutStart: e.cutStart}
	}
	s.channels[term], s.hook[term] = Channel{}, hookEdge{}
	s.futureEdges = slices.DeleteFunc(s.futureEdges, func(e hookEdge) bool { return e.end == term })
	if call := s.call; call != nil {
		// What looked like a wink in reply to that channel was not one.
		call.offHooks[term], call.hooksReversed = nil, false
		call.hookPulses = onlyOriginating(call.hookPulses)
		call.tones = onlyOriginating(call.tones)
		call.keys = onlyOriginating(call.keys)
		call.texts = onlyOriginating(call.texts)
	}
	return detached
}

func onlyOriginating[T any](list []sent[T]) []sent[T] {
	return slices.DeleteFunc(list, func(s sent[T]) bool { return s.from == term })
}
