package analysis

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// A reading is one call's signals, with the part that each plays.
type reading struct {
	*gathering
	view
	result Result
	cfg    *Config
	// until is how far the call was watched, and length is that of the recording,
	// or zero if it goes on.
	until, length time.Duration

	// Periods of the terminating end, or nil.
	busy, wink, ackWink, answer *period
	// blips are its off-hooks, before the answer, that play no part.
	blips []period
	// breaks are the on-hooks of each end from which it came back.
	breaks [3][]pcm.Span
	// released is when each end went on-hook for good, or never.
	released [3]time.Duration
	// back is when the terminating end went off-hook again after that, or never.
	back time.Duration

	attempts []attempt
	// dialPulses are the digits that the originating end dialled by hook.
	dialPulses []supervision.Event
	// surplus are the whole spills that followed the last one that was due.
	surplus []mf.Spill
	// silent tells that an ANI was due and would have been heard, and none was.
	silent bool
}

// read makes a record of a call, or returns false if the signals are not one.
func read(cfg *Config, v view, g *gathering, until, length time.Duration) (Result, bool) {
	r := &reading{gathering: g, view: v, cfg: cfg, until: max(until, g.last), length: length}
	r.released, r.back = [3]time.Duration{pcm.Never, pcm.Never, pcm.Never}, pcm.Never
	r.result.Channel = v.channel[orig]
	if v.of[orig] == (Channel{}) {
		r.result.Channel = v.channel[term]
	}
	if g.eventless() {
		return Result{}, false
	}
	if g.reversed {
		r.forgetHooks()
	} else if len(g.offHook[orig]) == 0 && len(g.spills) == 0 {
		if v.of[orig].Hook {
			return r.unseized()
		}
		if !slices.ContainsFunc(g.offHook[term], func(p period) bool { return hooktime.MayBeWink(p.length()) }) {
			return Result{}, false
		}
	}
	r.readCaller()
	r.readSpills()
	r.readStart()
	r.readDialPulses()
	r.readConversation()
	r.readTransfers()
	r.inferTrunk()
	r.conclude()
	r.judge()
	slices.SortStableFunc(r.result.Steps, func(a, b Step) int { return cmp.Compare(a.Start, b.Start) })
	return r.result, true
}

// forgetHooks leaves out hook states that are the wrong way round, since each of
// them would be misread, and blamed on the wrong end.
func (r *reading) forgetHooks() {
	r.start = r.offHook[term][0].from
	r.offHook, r.pulses = [3][]period{}, nil
	r.of[orig].Hook, r.of[term].Hook = false, false
	r.problem("the wink came from the originating end: the hook states may be the wrong way round, and are not used")
}

// unseized reports a terminating end that was off-hook on an idle trunk.
func (r *reading) unseized() (Result, bool) {
	periods := r.offHook[term]
	if len(periods) == 0 || periods[0].cut || periods[0].length() < signalling.AnswerAfterWink {
		return Result{}, false
	}
	c := &r.result
	c.Span = between(periods[0].from, min(periods[0].to, r.until))
	c.Channel = r.channel[term]
	c.Unseized, c.Outcome, c.Trunk, c.Trunks = true, cama.FarEndBusy, r.cfg.Trunk, r.allTrunks()
	r.step(c.Span, term, "busy")
	r.fact(ruleBusy, c.Span, Pass, "kept off", "")
	return r.result, true
}

func between(from, to time.Duration) pcm.Span {
	return pcm.Span{Start: from, Duration: max(to-from, 0)}
}

func (r *reading) step(s pcm.Span, from cama.End, name string) {
	r.result.Steps = append(r.result.Steps, Step{s, from, name})
}

func (r *reading) problem(format string, args ...any) {
	const maxProblems = 32
	if p := &r.result.Problems; len(*p) < maxProblems {
		*p = append(*p, fmt.Sprintf(format, args...))
	}
}

func (r *reading) unseen(what string) {
	if !slices.Contains(r.result.Unseen, what) {
		r.result.Unseen = append(r.result.Unseen, what)
	}
}

func (r *reading) allTrunks() []cama.Trunk {
	if r.cfg.Trunk != "" {
		return []cama.Trunk{r.cfg.Trunk}
	}
	return cama.Trunks()
}

// narrow keeps the trunks that a signal fits, unless that would leave none.
func (r *reading) narrow(fits func(cama.Trunk) bool) {
	if r.may(fits) {
		r.result.Trunks = slices.DeleteFunc(r.result.Trunks, func(t cama.Trunk) bool { return !fits(t) })
	}
}

// may and must tell whether any, and every, trunk that fits passes a test.
func (r *reading) may(test func(cama.Trunk) bool) bool {
	return slices.ContainsFunc(r.result.Trunks, test)
}

func (r *reading) must(test func(cama.Trunk) bool) bool {
	return !r.may(func(t cama.Trunk) bool { return !test(t) })
}

func is(trunk cama.Trunk) func(cama.Trunk) bool {
	return func(t cama.Trunk) bool { return t == trunk }
}

// readCaller reads the hook states of the originating end.
func (r *reading) readCaller() {
	periods := r.offHook[orig]
	if len(periods) == 0 {
		return
	}
	if r.seized() {
		r.step(pcm.Span{Start: periods[0].from}, orig, "seize")
	}
	for i, p := range periods[1:] {
		r.breaks[orig] = append(r.breaks[orig], between(periods[i].to, p.from))
	}
	r.released[orig] = periods[len(periods)-1].to
}

func (r *reading) lost(from, to time.Duration) bool {
	return slices.ContainsFunc(r.gaps, func(gap pcm.Span) bool { return overlaps(gap, from, to) })
}

// hears tells whether all that an end sent in a time is sure to be in the audio.
func (r *reading) hears(end cama.End, from, to time.Duration) bool {
	c, other := r.of[end], r.of[end.Far()]
	// A lone channel is known to be an end's only if that was stated.
	known := c.End != 0 || other != Channel{} || end == orig && r.of[orig].Hook
	return known && !c.Partial && c.AudioUntil >= to && !r.lost(from, to)
}

// readStart gives their parts to the terminating end's off-hooks, up to the answer.
func (r *reading) readStart() {
	periods := r.offHook[term]
	if len(periods) > 0 && r.seized() && periods[0].from < r.start-r.hookError() && periods[0].to > r.start {
		r.busy, periods = &periods[0], periods[1:]
		r.step(pcm.Span{Start: r.busy.from}, term, "busy")
	}
	var winks hooktime.Winks
	for i := range periods {
		p := &periods[i]
		answerTime := r.answerTime(winks, p)
		winks.Add(p.length())
		switch {
		case p.from >= r.released[orig], r.justBegun(p, answerTime):
			return
		case r.isEndOfWink(periods, i):
		case r.isWink(periods, i, answerTime):
			if r.wink != nil {
				r.blips = append(r.blips, *r.wink)
			}
			r.wink = p
		case r.isAckWink(p, answerTime):
			r.ackWink = p
		case p.cut || p.length() >= answerTime:
			r.answer = p
			return
		case p.to >= r.released[orig]:
			return // the caller hung up in it, so its length is no fault
		default:
			r.blips = append(r.blips, *p)
		}
	}
}

// answerTime returns how long an off-hook must last to be the answer, after the
// given winks. A spill shows that the first wink is past, even if it was not seen.
func (r *reading) answerTime(winks hooktime.Winks, p *period) time.Duration {
	afterSpill := len(r.result.Spills) > 0 && r.result.Spills[0].Start <= p.from
	if afterSpill && winks == (hooktime.Winks{}) {
		winks.Add(anyTrunk.Wink.Send)
	}
	return winks.AnswerTime(signalling.Answer, signalling.AnswerAfterWink, r.must(is(cama.FGD)))
}

// justBegun tells whether the audio ends too soon after an off-hook to say what it
// is. A log alone ends with its last change, and so tells nothing by ending.
func (r *reading) justBegun(p *period, answerTime time.Duration) bool {
	return p.to == pcm.Never && !p.cut && r.until-p.from < answerTime && r.of[orig].AudioUntil > p.from
}

// isEndOfWink tells whether the recording starts in a wink, and not just before a
// flash or a disconnect.
func (r *reading) isEndOfWink(periods []period, i int) bool {
	p := periods[i]
	switch {
	case !p.cut || p.length() > anyTrunk.MaxWink:
		return false
	case len(r.spills) > 0:
		return true
	}
	return i+1 < len(periods) && !anyTrunk.Flash.Allows(periods[i+1].from-p.to)
}

// joined tells whether the recording starts with the trunk already seized.
func (r *reading) joined() bool { return len(r.offHook[orig]) > 0 && r.offHook[orig][0].cut }

func (r *reading) isWink(periods []period, i int, answerTime time.Duration) bool {
	p, spills := periods[i], r.result.Spills
	beforeSpill := len(spills) > 0 && p.from < spills[0].Start
	switch {
	case p.cut || p.to == pcm.Never || p.to > r.released[orig]:
		return false
	case r.wink != nil:
		// Of two, the wink is the one that was long enough, or that was acted on.
		soon := len(spills) == 0 && r.wink.length() < anyTrunk.MinWink && p.length() > r.wink.length()
		return p.length() <= anyTrunk.MaxWink && (soon || beforeSpill && p.length() >= anyTrunk.MinWink)
	case p.length() < answerTime:
		return r.seized() || len(spills) == 0 || beforeSpill
	}
	// One that is far too long is known by what follows it.
	if len(spills) > 0 {
		return beforeSpill && p.to < spills[0].End()
	}
	return r.seized() && p.length() < anyTrunk.WinkDelay.Max && i+1 < len(periods) &&
		periods[i+1].from < r.released[orig] && periods[i+1].from-p.to > anyTrunk.Disconnect
}

func (r *reading) isAckWink(p *period, answerTime time.Duration) bool {
	if r.ackWink != nil || !r.may(is(cama.FGD)) || p.cut || p.to > r.released[orig] || p.to == pcm.Never {
		return false
	}
	likeFirst := r.wink != nil && (p.length()-r.wink.length()).Abs() < anyTrunk.Glitch
	return likeFirst || p.length() < answerTime && (p.length() >= anyTrunk.MinWink || r.must(is(cama.FGD)))
}

// readConversation tells the terminating end's flashes and hits from its disconnect.
func (r *reading) readConversation() {
	// A PSAP that sends no wink rings at once. One that waits meant to send one.
	prompt := r.start + anyTrunk.SpillTimeout/2
	waited := (r.answer == nil || r.answer.from > prompt) && r.tone(r.start, prompt, tones.Ringback) == nil
	if r.wink == nil && r.seized() && (waited || len(r.spills) > 0) {
		r.winkFromGlitch()
	}
	for _, p := range r.pulses {
		if p.ev.Kind == supervision.Flash {
			r.breaks[term] = append(r.breaks[term], p.ev.Span)
		}
	}
	if r.answer == nil {
		return
	}
	periods := r.offHook[term][slices.Index(r.offHook[term], *r.answer):]
	for i, p := range periods {
		next := pcm.Never
		if i+1 < len(periods) {
			next = periods[i+1].from
		}
		switch {
		case p.to == pcm.Never:
		case !r.endsCall(p.to, next):
			r.breaks[term] = append(r.breaks[term], between(p.to, next))
		case next-p.to >= clearAfter && next < r.released[orig] && r.of[orig].Hook && r.mayBeHold(next-p.to):
			r.unseen(unseenHold) // it came back in time, and the call goes on
		case next == pcm.Never && r.released[orig] == pcm.Never && r.until-p.to < r.cfg.Trunk.Limits().Disconnect && r.of[orig].AudioUntil > 0:
			return // the recording ends too soon to tell
		default:
			r.released[term], r.back = p.to, next
			return
		}
	}
}

// endsCall reports whether an on-hook of the terminating end is its disconnect,
// and not a flash or a hit. One that is long enough only on this kind of trunk is
// still a hit if the originating end did not act on it.
func (r *reading) endsCall(from, to time.Duration) bool {
	if to-from >= anyTrunk.Disconnect || r.released[orig] < to {
		return true
	}
	longEnough := r.must(func(t cama.Trunk) bool { return to-from >= t.Limits().Disconnect })
	actedOn := r.released[orig] < from+anyTrunk.Disconnect
	return longEnough && actedOn
}

// winkFromGlitch takes the longest off-hook glitch for a wink that was far too
// short, when there is no other.
func (r *reading) winkFromGlitch() {
	longest, due := -1, min(r.start+anyTrunk.WinkDelay.Max, r.released[orig])
	if len(r.spills) > 0 {
		due = min(due, r.spills[0].ev.Start)
	}
	for i, p := range r.pulses {
		if p.by == term && p.ev.State.IsOffHook() && p.ev.Start < due && (longest < 0 || p.ev.Duration > r.pulses[longest].ev.Duration) {
			longest = i
		}
	}
	if longest >= 0 {
		glitch := r.pulses[longest].ev
		r.wink, r.pulses = &period{from: glitch.Start, to: glitch.End()}, slices.Delete(r.pulses, longest, longest+1)
	}
}

// end returns the time of the first disconnect, or else how far the call was watched.
func (r *reading) end() time.Duration { return min(r.released[orig], r.released[term], r.until) }

// tone returns the first of the named tones to start in a time, or nil.
func (r *reading) tone(from, to time.Duration, names ...string) *tones.Event {
	for i := range r.tones {
		if t := &r.tones[i].ev; t.Start >= from && t.Start < to && slices.Contains(names, t.Name) {
			return t
		}
	}
	return nil
}

func (r *reading) inferTrunk() {
	c := &r.result
	switch {
	case len(c.Transfers) > 0 && slices.ContainsFunc(c.Transfers, func(t cama.Transfer) bool { return t.Result != cama.TransferNoDialTone }):
		r.narrow(cama.Trunk.EndsAtPSAP)
	case r.ackWink != nil && r.wink != nil:
		r.narrow(is(cama.FGD))
	case r.withoutANI():
		r.narrow(cama.Trunk.EndsAtPSAP)
	}
	if len(c.Spills) > 0 && r.wink != nil && !r.lost(r.wink.from, c.Spills[0].Start) && c.Spills[0].Field == cama.FieldANI {
		r.narrow(func(t cama.Trunk) bool { return t != cama.PBX })
	}
	if c.Trunk = ""; len(c.Trunks) == 1 {
		c.Trunk = c.Trunks[0]
	}
	if c.Trunk != "" && r.cfg.Trunk == "" {
		// Only now is it known what the leading digits mean.
		format, spills := r.cfg.Format, c.Spills
		format.Trunk, c.Spills, c.ANI = c.Trunk, nil, cama.ANI{}
		for _, s := range spills {
			c.AddSpill(format, s.Spill)
		}
	}
	r.doubtContradictedANI()
	if !r.may(cama.Trunk.EndsAtPSAP) {
		c.Transfers, r.attempts = nil, nil
	}
}

// withoutANI tells whether the call went as to a PSAP without ANI display: ringing
// or an answer, with no wink and no spill.
func (r *reading) withoutANI() bool {
	return r.seized() && r.of[term].Hook && r.busy == nil && r.wink == nil && len(r.spills) == 0 && r.may(cama.Trunk.EndsAtPSAP) &&
		(r.answer != nil || r.tone(r.start, r.end(), tones.Ringback) != nil)
}

func (r *reading) hookError() time.Duration {
	return max(r.of[orig].HookError, r.of[term].HookError)
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f s", d.Seconds()) }
