package pipeline

import (
	"slices"
	"time"

	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// spillPace is longer than any machine's pause between MF signals.
	spillPace = 200 * time.Millisecond
	// dialPause is the longest pause inside a run of keys pressed by hand.
	dialPause = 2 * time.Second
	// lookAhead bounds the pulses searched for one whose kind is certain.
	lookAhead = 32
	// outOfBandSkew is how far a digit's sound may lie from its RTP event. A
	// gateway dates the event late, and a handset plays the tone later still.
	outOfBandSkew = 250 * time.Millisecond
)

// An arbiter decides whether each pulse is MF or DTMF, and counts once a digit
// that came both in the audio and out of band. Pulses leave in order of start.
type arbiter struct {
	live      bool
	detectors Detectors
	delay     time.Duration // Config.OutOfBandDelay

	pending   []pulse  // ended or rejected, in order of start
	sounding  [2]pulse // when live, what each detector has announced and not ended
	signalled []pulse  // recent digits from out of band
	awaited   *pulse   // one of those that has not ended
	last      pulse    // the latest accepted pulse to leave
	decided   []Event
}

func (a *arbiter) add(p pulse) {
	sounding := &a.sounding[p.kind/DTMF]
	switch p.phase {
	case pcm.Began:
		if a.live {
			p.announcement = p.event
			*sounding = p
		}
		return
	case pcm.Ended:
		p.won, p.announcement = sounding.won, sounding.announcement
		*sounding = pulse{}
	}
	a.enqueue(p)
}

func (a *arbiter) addOutOfBand(p pulse) {
	p.outOfBand, p.won = true, true
	switch p.phase {
	case pcm.Began:
		a.awaited = &p
		if a.live {
			a.decided = append(a.decided, p.event)
		}
	case pcm.Ended:
		a.awaited = nil
		a.signalled = append(a.signalled, p)
		a.enqueue(p)
	}
}

func (a *arbiter) enqueue(p pulse) {
	i := len(a.pending)
	for i > 0 && a.pending[i-1].Start > p.Start {
		i--
	}
	a.pending = slices.Insert(a.pending, i, p)
}

// known returns the time before which every pulse has been added, given the
// time that the detectors have settled.
func (a *arbiter) known(now, heard time.Duration) time.Duration {
	if now == pcm.Never {
		return pcm.Never
	}
	if a.awaited != nil {
		heard = min(heard, a.awaited.Start-outOfBandSkew)
	}
	if a.delay > 0 {
		heard = min(heard, now-a.delay-outOfBandSkew)
	}
	return min(heard, now)
}

func (a *arbiter) settled(now, heard time.Duration) time.Duration {
	if len(a.pending) > 0 {
		return min(a.pending[0].Start, a.known(now, heard))
	}
	return a.known(now, heard)
}

// decide returns the events whose names are now certain.
func (a *arbiter) decide(now, heard time.Duration) []Event {
	known := a.known(now, heard)
	for len(a.pending) > 0 {
		first := &a.pending[0]
		announced := a.live && first.won && first.announcement == nil && first.accepted() && !first.outOfBand
		if !announced && known < first.End()-edgeSlack || !a.decideFirst(known) {
			break
		}
	}
	if len(a.signalled) > 0 {
		settled := a.settled(now, heard)
		a.signalled = slices.DeleteFunc(a.signalled, func(p pulse) bool { return p.End()+outOfBandSkew < settled })
	}
	if a.live && a.delay == 0 {
		a.announce(&a.sounding[0], &a.sounding[1])
		a.announce(&a.sounding[1], &a.sounding[0])
	}
	return drain(&a.decided)
}

// decideFirst passes on or drops the first pending pulse, unless that has to
// wait for what follows it.
func (a *arbiter) decideFirst(known time.Duration) bool {
	p := a.pending[0]
	if !p.won && (a.alsoSignalled(&p) || p.rivals(&a.last)) {
		a.pending = slices.Delete(a.pending, 0, 1)
		return true
	}
	if rival := a.rivalOf(&p); rival != nil {
		winner, ok := a.contest(&p, rival, known)
		if !ok {
			return false
		}
		if winner != p.kind {
			rival.won = true
			a.pending = slices.Delete(a.pending, 0, 1)
			return true
		}
	}
	a.pending = slices.DeleteFunc(slices.Delete(a.pending, 0, 1), func(q pulse) bool {
		return p.rivals(&q) && (!q.won || !q.accepted() || q.announcement != nil)
	})
	if p.announcement != nil {
		a.decided = append(a.decided, p.announcement)
	}
	a.decided = append(a.decided, p.event)
	if p.accepted() {
		a.last = p
	}
	return true
}

// alsoSignalled tells whether p is the sound of a digit that came out of band.
func (a *arbiter) alsoSignalled(p *pulse) bool {
	return slices.ContainsFunc(a.signalled, func(q pulse) bool {
		same := p.nominal == q.nominal || p.kind != q.kind && distance(p.freqHz, q.nominal) < inReach
		return same && overlap(p.Span, q.Span) > -outOfBandSkew
	})
}

// rivalOf returns the other detector's report of p's sound, or nil. One that was
// accepted goes before a near miss.
func (a *arbiter) rivalOf(p *pulse) (rival *pulse) {
	for i := range a.pending {
		q := &a.pending[i]
		if q.Start > p.End() {
			break
		}
		if p.rivals(q) && (rival == nil || !rival.accepted()) {
			rival = q
		}
	}
	return rival
}

// contest returns the kind that has the sound of two rivals, if that can be told
// yet. A near miss can win: a DTMF 3 that is too short is not an MF 7.
func (a *arbiter) contest(p, rival *pulse, known time.Duration) (winner Detectors, ok bool) {
	switch {
	case p.won:
		return p.kind, true
	case rival.won:
		return rival.kind, true
	case !p.accepted():
		p, rival = rival, p
	}
	nearer, clearly := p.nearer()
	if before := neighbourBefore(p, &a.last); !p.accepted() && before.kind != 0 && before.pause <= spillPace {
		return before.kind, true // it may be missing from there
	}
	if !p.accepted() || !rival.accepted() && (p.other > inReach || clearly && nearer == p.kind) {
		return nearer, true
	}
	after, ok := a.after(p, known)
	if !ok {
		return 0, false
	}
	if kind := weigh(p, neighbourBefore(p, &a.last), after); kind != 0 {
		return kind, true
	}
	if rival.accepted() && !clearly {
		p.doubt(rival)
		rival.doubt(p)
	}
	if rival.accepted() || clearly {
		return nearer, true
	}
	return p.kind, true
}

// A neighbour is a spill or a run of keys that a pulse could be part of. The
// zero value is none.
type neighbour struct {
	kind  Detectors
	pause time.Duration
}

func newNeighbour(kind Detectors, pause time.Duration) neighbour {
	if kind == MF && pause > mf.SpillTimeout || pause > dialPause {
		return neighbour{}
	}
	return neighbour{kind, pause}
}

func neighbourBefore(p, last *pulse) neighbour {
	if last.st {
		return neighbour{}
	}
	return newNeighbour(last.kind, p.Start-last.End())
}

// after finds the first pulse after p that only one detector accepted.
func (a *arbiter) after(p *pulse, known time.Duration) (n neighbour, ok bool) {
	end, longestPause := p.End(), time.Duration(0)
	for i := range a.pending {
		q := &a.pending[i]
		if !q.accepted() || q.Start < p.End()-edgeSlack {
			continue
		}
		longestPause = max(longestPause, q.Start-end)
		switch rival := a.rivalOf(q); {
		case q.kp || i > lookAhead || longestPause > dialPause:
			return neighbour{}, true
		case known < q.End()-edgeSlack:
			return neighbour{}, false
		case rival == nil || !rival.accepted():
			return newNeighbour(q.kind, longestPause), true
		}
		end = max(end, q.End())
	}
	return neighbour{}, known > end+dialPause
}

// weigh returns the kind that p's neighbours give it, or zero if they do not.
func weigh(p *pulse, before, after neighbour) Detectors {
	nearer, clearly := p.nearer()
	switch {
	case before.kind == 0 || before.kind == after.kind:
		return after.kind
	case after.kind == 0 && before.kind == DTMF:
		return DTMF
	case clearly:
		return nearer
	case after.kind == 0 && before.pause > spillPace:
		return 0 // the spill never got its ST, and this is something else
	case after.kind == 0 || before.pause*2 < after.pause:
		return before.kind
	case after.pause*2 < before.pause:
		return after.kind
	}
	return 0
}

// announce passes on the announcement of a sounding pulse if nothing that
// follows is likely to change its name. Otherwise it comes with the pulse's end.
func (a *arbiter) announce(p, other *pulse) {
	if p.announcement == nil || other.won && p.rivals(other) || p.rivals(&a.last) {
		return
	}
	last := &a.last
	for i := range a.pending {
		q := &a.pending[i]
		if q.announcement != nil && !q.rivals(p) && !a.beaten(q) || q.won && q.rivals(p) {
			return // digits are announced in order, and once
		}
		if q.won && q.accepted() {
			last = q
		}
	}
	if a.detectors&p.otherKind() != 0 && p.other < inReach {
		before := neighbourBefore(p, last)
		nearer, clearly := p.nearer()
		byNeighbour := before.kind == p.kind && before.pause <= spillPace && !clearly
		byFrequency := clearly && nearer == p.kind && before.kind != p.otherKind()
		if !byNeighbour && !byFrequency {
			return
		}
	}
	a.decided = append(a.decided, p.announcement)
	p.won, p.announcement = true, nil
}

// beaten tells whether the other detector's report of p's sound has the name.
func (a *arbiter) beaten(p *pulse) bool {
	rival := a.rivalOf(p)
	return rival != nil && rival.won || p.rivals(&a.last)
}
