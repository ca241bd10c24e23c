package tones

import (
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// maxPending holds the longest cadence, with a cut burst at each end.
const maxPending = maxSteps + 3

// A sequencer names the bursts of one group. They wait in pending until they
// make a tone certain, carry on the run, or can wait no longer.
type sequencer struct {
	*group
	detector *Detector
	pending  []burst // only the last may be open
	run      run
	// early is the tone that pending[0] was announced as, before it was certain.
	early *pattern
}

func (s *sequencer) isIdle() bool { return len(s.pending) == 0 && s.run.pattern == nil }

func (s *sequencer) hasOpenPending() bool {
	return len(s.pending) > 0 && s.pending[len(s.pending)-1].open
}

// hear takes the latest measurement of a burst. It is called again and again
// while the burst is open, and once when it is over.
func (s *sequencer) hear(b *burst) {
	if s.run.open {
		s.run.extend(b)
		s.splitLongRun(b)
		return
	}
	if s.hasOpenPending() {
		s.pending = s.pending[:len(s.pending)-1]
	}
	announced := s.early != nil && len(s.pending) == 0
	if len(s.pending) == 0 && s.carryOn(b) {
		return
	}
	if announced || b.hasOnly(excusedByMelody) {
		s.pending = append(s.pending, *b)
		s.review()
	} else if !b.open {
		s.detector.reject(b)
	}
}

// carryOn adds b to the run if it is just what is due.
func (s *sequencer) carryOn(b *burst) bool {
	r := &s.run
	switch {
	case r.pattern == nil || !b.hasOnly(excusedInRun):
	case r.isRejoinedBy(b), r.isDue(b) && r.holds(b, r.at+1):
		s.add(b, r.at, true)
		return true
	case r.isDue(b) && r.isWhole(b):
		s.add(b, r.at+1, false)
		return true
	}
	return false
}

// review names what it can of the pending bursts.
func (s *sequencer) review() {
	for from := range s.pending {
		m := s.best(s.pending[from:], certain, nil)
		if m.pattern != nil && (!m.isSteady() || !s.isContested(&m)) {
			s.settle(from)
			m.bursts = s.pending
			s.adopt(&m)
			return
		}
	}
	n := len(s.pending)
	last := s.pending[n-1:]
	if !last[0].open {
		// Three bursts are enough to show a cadence that no tone has.
		for len(s.pending) >= maxPending || len(s.pending) >= 3 && !s.fits(s.pending) {
			s.settleFirst(s.pending)
		}
		return
	}
	if last[0].isLongChord() && !s.fits(last) {
		s.settle(n - 1)
		s.adopt(&match{pattern: unknown, bursts: s.pending})
		return
	}
	if s.early != nil || s.run.pattern != nil {
		return
	}
	if m := s.best(last, likely, nil); m.pattern != nil && (n == 1 || m.isSteady()) && !s.isContested(&m) {
		s.settle(n - 1)
		s.closeRun()
		s.early = m.pattern
		r := run{pattern: m.pattern, start: s.pending[0].start}
		r.add(&s.pending[0], m.first, m.holding)
		s.detector.announce(s, &r)
	}
}

// settle disposes of the first count pending bursts, as best it can with no more
// to go on.
func (s *sequencer) settle(count int) {
	for keep := len(s.pending) - count; len(s.pending) > keep; {
		s.settleFirst(s.pending[:len(s.pending)-keep])
	}
}

// settleFirst disposes of one or more bursts from the start of the pending ones.
func (s *sequencer) settleFirst(bursts []burst) {
	r, b := &s.run, &bursts[0]
	if r.pattern != nil && r.isDue(b) && r.admits(b, r.at+1) && b.hasOnly(excusedByCadence) {
		s.add(b, r.at+1, false) // the run's last burst, cut short
	} else if m := s.guess(bursts); m.pattern != nil {
		s.adopt(&m)
		return
	} else {
		s.detector.reject(b)
	}
	s.pending = slices.Delete(s.pending, 0, 1)
}

// guess returns the likeliest name for some bursts at the start of those given.
func (s *sequencer) guess(bursts []burst) match {
	b, asUnknown := &bursts[0], match{pattern: unknown, bursts: bursts[:1]}
	inUnknownRun := s.run.pattern == unknown && b.start <= s.run.deadline() && mayBeUnknown(b)
	if inUnknownRun || isRhythmic(bursts) {
		return asUnknown
	}
	for n := len(bursts); n > 0; n-- {
		m := s.best(bursts[:n], plausible, nil)
		nextCameOutOfTime := n == 1 && len(bursts) > 1 && b.isChord()
		if m.pattern != nil && (m.then != Repeat || !nextCameOutOfTime) {
			return m
		}
	}
	if s.early != nil || b.isEnoughOfChord() {
		return asUnknown
	}
	return match{}
}

// mayBeUnknown tells whether b is good enough for a cadence that fits no tone.
func mayBeUnknown(b *burst) bool {
	return b.isClean() && b.typical || b.isChord() && b.hasOnly(excusedByCadence)
}

// isRhythmic tells whether the first three bursts are alike and evenly spaced.
func isRhythmic(b []burst) bool {
	alike := func(x, y time.Duration) bool { return (x - y).Abs() <= time.Duration(timingSigma*float64(y))+edgeSlack }
	return len(b) >= 3 && mayBeUnknown(&b[0]) && mayBeUnknown(&b[1]) && b[0].sounds&b[1].sounds&b[2].sounds != 0 &&
		alike(b[1].length(), b[2].length()) && alike(b[1].end-b[0].end, b[2].end-b[1].end)
}

// adopt gives the bursts of m, which are the first pending ones, to its tone: to
// the run, if that is the same tone and was interrupted, and otherwise to a new one.
func (s *sequencer) adopt(m *match) {
	r, count := &s.run, len(m.bursts)
	resumes := r.pattern != nil && r.name == m.name && r.then != Stop && !r.holding && m.bursts[0].start <= r.deadline()
	if !resumes {
		s.closeRun()
		*r = run{start: m.bursts[0].start, doubt: s.doubt(m)}
	}
	r.pattern = m.pattern
	for i := range m.bursts {
		b, holding := &m.bursts[i], m.holding && i == len(m.bursts)-1
		if b.open && !m.isSteady() && m.then != Stop && !holding {
			// It has yet to show its length, but has shown the silence before it.
			if count--; r.off.count == 0 {
				r.off.add(b.start - r.end)
			}
			break
		}
		s.add(b, m.first+i, holding)
	}
	if !resumes && s.early == nil {
		s.detector.announce(s, r)
	}
	s.early, s.pending = nil, slices.Delete(s.pending, 0, count)
}

func (s *sequencer) add(b *burst, step int, holding bool) {
	s.run.add(b, step, holding)
	s.splitLongRun(b)
}

// splitLongRun reports a part of a run that b has made too long. The next part
// starts with b, or within it if it is long.
func (s *sequencer) splitLongRun(b *burst) {
	r := &s.run
	if r.end-r.start <= longestPart+edgeSlack {
		return
	}
	at := min(b.start, r.start+longestPart)
	if at < r.start+longestPart/2 {
		at = r.start + longestPart
	}
	s.detector.emit(r.event(pcm.Ended, at))
	r.start, r.continued = at, true
}

func (s *sequencer) closeRun() {
	if r := &s.run; r.pattern != nil {
		s.detector.emit(r.event(pcm.Ended, r.end))
		*r = run{}
	}
}

// span returns the start of the first burst that is still to be reported, the end
// of the last, and the time by which the next must start.
func (s *sequencer) span() (start, end, deadline time.Duration) {
	start = pcm.Never
	if s.run.pattern != nil {
		start, end, deadline = s.run.start, s.run.end, s.run.deadline()
	}
	for i := range s.pending {
		b := &s.pending[i]
		start, end, deadline = min(start, b.start), b.end, max(deadline, b.end+s.waitAfter(b))
	}
	if s.run.open || s.hasOpenPending() {
		deadline = pcm.Never
	}
	return start, end, deadline
}

// waitAfter returns how long a pending burst may wait for the next of its tone.
func (s *sequencer) waitAfter(b *burst) time.Duration {
	wait := shortPause
	if !b.isChord() && !b.hasOnly(excusedByCadence) {
		return wait
	}
	for i := range s.patterns {
		p := &s.patterns[i]
		for _, step := range p.steps {
			if step.sounds&b.sounds == 0 {
				continue
			}
			if wait = max(wait, step.off+p.margin(step.off)); p.then == Repeat && s.run.pattern == nil || s.run.pattern == unknown {
				wait = max(wait, longestPause)
			}
		}
	}
	return wait
}

// finish reports everything that the sequencer holds.
func (s *sequencer) finish() {
	s.settle(len(s.pending))
	s.closeRun()
}
