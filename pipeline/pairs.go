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
)

// A pairChooser decides whether each pulse is MF or DTMF. The two receivers'
// limits overlap, so both may report one sound: those reports are rivals. Pulses
// leave in order of start.
type pairChooser struct {
	live      bool
	receivers Detectors // those of MF and DTMF that are running

	pending  []pulse  // ended or rejected, in order of start
	sounding [2]pulse // when live, what each receiver has announced and not ended
	last     pulse    // the latest accepted pulse to leave
	decided  []pulse
}

func (c *pairChooser) add(p pulse) {
	sounding := &c.sounding[p.kind/DTMF]
	switch {
	case p.phase == pcm.Began && !c.live:
	case p.phase == pcm.Began && p.outOfBand:
		c.decided = append(c.decided, p)
	case p.phase == pcm.Began:
		p.announcement = p.event
		*sounding = p
	case p.phase == pcm.Ended && !p.outOfBand:
		p.chosen, p.announced, p.announcement = p.use.named || sounding.chosen, sounding.announced, sounding.announcement
		*sounding = pulse{}
		fallthrough
	default:
		c.enqueue(p)
	}
}

func (c *pairChooser) enqueue(p pulse) {
	i := len(c.pending)
	for i > 0 && c.pending[i-1].Start > p.Start {
		i--
	}
	c.pending = slices.Insert(c.pending, i, p)
}

// settled returns a time before which no later pulse will start, given that every
// pulse which starts before known has been added.
func (c *pairChooser) settled(known time.Duration) time.Duration {
	if len(c.pending) > 0 {
		return min(c.pending[0].Start, known)
	}
	return known
}

// decide returns the events whose names are now certain.
func (c *pairChooser) decide(known time.Duration) []pulse {
	for len(c.pending) > 0 {
		first := &c.pending[0]
		rivalsAreIn := known >= first.End()-edgeSlack || first.use.named
		if !rivalsAreIn && !first.announced || !c.decideFirst(known) {
			break
		}
	}
	if c.live {
		c.announce(&c.sounding[0], &c.sounding[1])
		c.announce(&c.sounding[1], &c.sounding[0])
	}
	return drain(&c.decided)
}

// decideFirst passes on or drops the first pending pulse, unless that has to
// wait for what follows it.
func (c *pairChooser) decideFirst(known time.Duration) bool {
	p := c.pending[0]
	if !p.chosen && p.rivals(&c.last) {
		c.pending = slices.Delete(c.pending, 0, 1)
		return true
	}
	if rival := c.rivalOf(&p); rival != nil {
		winner, ok := c.choose(&p, rival, known)
		if !ok {
			return false
		}
		if winner != p.kind {
			rival.chosen = true
			c.pending = slices.Delete(c.pending, 0, 1)
			return true
		}
	}
	c.pending = slices.DeleteFunc(slices.Delete(c.pending, 0, 1), func(q pulse) bool {
		return p.rivals(&q) && !q.announced
	})
	if p.announcement != nil {
		c.decided = append(c.decided, p.began())
	}
	c.decided = append(c.decided, p)
	if p.accepted() {
		c.last = p
	}
	return true
}

// rivalOf returns the other detector's report of p's sound, or nil. One that was
// accepted goes before a near miss.
func (c *pairChooser) rivalOf(p *pulse) (rival *pulse) {
	for i := range c.pending {
		q := &c.pending[i]
		if q.Start > p.End() {
			break
		}
		if p.rivals(q) && (rival == nil || !rival.accepted()) {
			rival = q
		}
	}
	return rival
}

// choose returns which of two rivals names the sound, if that can be told
// yet. A near miss can win: a DTMF 3 that is too short is not an MF 7.
func (c *pairChooser) choose(p, rival *pulse, known time.Duration) (winner Detectors, ok bool) {
	switch {
	case p.chosen:
		return p.kind, true
	case rival.chosen:
		return rival.kind, true
	case !p.accepted():
		p, rival = rival, p
	}
	nearer, clearly := p.nearer()
	if !p.accepted() { // both are near misses
		if before := neighbourBefore(p, &c.last); before.kind != 0 && before.pause <= spillPace {
			return before.kind, true // it may be missing from that spill or run
		}
		return nearer, true
	}
	plainlyItsOwn := p.other > inReach || clearly && nearer == p.kind
	if !rival.accepted() && plainlyItsOwn {
		return nearer, true
	}
	after, ok := c.neighbourAfter(p, known)
	if !ok {
		return 0, false
	}
	if kind := kindByNeighbours(p, neighbourBefore(p, &c.last), after); kind != 0 {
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
	longest := dialPause
	if kind == MF {
		longest = mf.SpillTimeout
	}
	if pause > longest {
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

// neighbourAfter finds the first pulse after p that only one detector accepted.
func (c *pairChooser) neighbourAfter(p *pulse, known time.Duration) (n neighbour, ok bool) {
	end, longestPause := p.End(), time.Duration(0)
	for i := range c.pending {
		q := &c.pending[i]
		if !q.accepted() || q.Start < p.End()-edgeSlack {
			continue
		}
		longestPause = max(longestPause, q.Start-end)
		switch rival := c.rivalOf(q); {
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

// kindByNeighbours returns the kind that p's neighbours give it, or zero if they do not.
func kindByNeighbours(p *pulse, before, after neighbour) Detectors {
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
func (c *pairChooser) announce(p, other *pulse) {
	if p.announcement == nil {
		return
	}
	if lost := other.chosen && p.rivals(other) || p.rivals(&c.last); lost {
		return
	}
	last := &c.last
	for i := range c.pending {
		q := &c.pending[i]
		comesFirst := q.announcement != nil && !q.rivals(p) && !c.beaten(q)
		hasTheName := q.chosen && q.rivals(p)
		if comesFirst || hasTheName {
			return // digits are announced in order, and once
		}
		if q.chosen && q.accepted() {
			last = q
		}
	}
	if c.receivers&p.otherKind() != 0 && p.other < inReach {
		before := neighbourBefore(p, last)
		nearer, clearly := p.nearer()
		byNeighbour := before.kind == p.kind && before.pause <= spillPace && !clearly
		byFrequency := clearly && nearer == p.kind && before.kind != p.otherKind()
		if !byNeighbour && !byFrequency {
			return
		}
	}
	c.decided = append(c.decided, p.began())
	p.chosen, p.announced, p.announcement = true, true, nil
}

// beaten tells whether the other detector's report of p's sound has the name.
func (c *pairChooser) beaten(p *pulse) bool {
	rival := c.rivalOf(p)
	return rival != nil && rival.chosen || p.rivals(&c.last)
}
