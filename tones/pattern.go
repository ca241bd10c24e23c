package tones

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A pattern is one cadence of one tone.
type pattern struct {
	name, kind string
	level      pcm.DBm0
	steps      []step
	then       Sequel
	held       step // the steady stretch, after Hold
	sounds     set  // all that it uses
	melody     bool // it changes frequency
	tolerance  float64
}

// A step is one burst of a pattern, and the silence after it.
type step struct {
	sounds  set
	freqHz  float64 // the lowest
	on, off time.Duration
}

func (p *pattern) step(n int) *step { return &p.steps[n%len(p.steps)] }

func (p *pattern) isSteady() bool { return len(p.steps) == 0 }

func (p *pattern) margin(want time.Duration) time.Duration {
	if want == 0 {
		return longestSeam
	}
	return time.Duration(float64(want)*p.tolerance) + edgeSlack
}

func (p *pattern) near(got, want time.Duration) bool { return (got - want).Abs() <= p.margin(want) }

// inTime tells whether a burst and a silence next to it make up the right
// period. A lost packet or an echo moves the edge between them, not the sum.
func (p *pattern) inTime(got, want time.Duration) bool {
	return (got - want).Abs() <= p.margin(want)-edgeSlack/2
}

// admits tells whether b can be step n, or a part of it.
func (p *pattern) admits(b *burst, n int) bool {
	s := p.step(n)
	return b.sounds&s.sounds != 0 && b.length() <= s.on+p.margin(s.on)
}

// holds tells whether b, coming where step n is due, is the steady stretch.
func (p *pattern) holds(b *burst, n int) bool { return b.sounds&p.held.sounds != 0 && !p.admits(b, n) }

// A match is how some bursts fit a pattern. The first and the last may be cut
// short, since a tone is connected and removed at any point of its cadence.
type match struct {
	*pattern
	bursts  []burst
	first   int  // the step of the first burst
	whole   int  // how many are of the right length, with flaws that the pattern excuses
	holding bool // the last is the steady stretch
	cost    float64
}

func (m *match) last() *burst { return &m.bursts[len(m.bursts)-1] }

// fit tells whether the bursts fit the pattern, and fills in how well.
func (m *match) fit() bool {
	if m.isSteady() {
		m.holding = true
		return len(m.bursts) == 1
	}
	if m.then == Stop && m.first+len(m.bursts) > len(m.steps) {
		return false
	}
	for i := range m.bursts {
		b, n := &m.bursts[i], m.first+i
		if i > 0 {
			gap, want := b.start-m.bursts[i-1].end, m.step(n-1).off
			if m.cost += timingCost(gap, want); !m.near(gap, want) {
				return false
			}
			if m.holding = b == m.last() && m.holds(b, n); m.holding {
				break
			}
		}
		if !m.fitBurst(i) {
			return false
		}
	}
	if m.melody {
		m.cost += m.tuningCost()
	}
	return true
}

// fitBurst counts burst i as whole or cut short, and tells whether it may be that.
func (m *match) fitBurst(i int) bool {
	b, n := &m.bursts[i], m.first+i
	s, isLast := m.step(n), i == len(m.bursts)-1
	// The announcement after a SIT may seem to prolong its last segment.
	endsMelody := m.melody && m.then == Stop && n == len(m.steps)-1 && b.sounds&s.sounds != 0
	if !m.admits(b, n) && !endsMelody {
		return false
	}
	whole := !b.open && m.near(b.length(), s.on) &&
		(i == 0 || m.inTime(b.end-m.bursts[i-1].end, m.step(n-1).off+s.on)) &&
		(isLast || m.inTime(m.bursts[i+1].start-b.start, s.on+s.off))
	if whole && (m.melody || b.hasOnly(excusedByCadence)) {
		m.whole++
	}
	if whole {
		m.cost += timingCost(b.length(), s.on)
	} else {
		m.cost += cutShortCost
	}
	// The stutter before a steady tone is so short that lost packets take much of it.
	return whole || isLast || i == 0 && (m.then != Stop || b.cutStart) || m.then == Hold
}

// timingCost is the square of an error in time, in sigmas.
func timingCost(got, want time.Duration) float64 {
	if want == 0 {
		return 0
	}
	e := (float64(got)/float64(want) - 1) / timingSigma
	return e * e
}

// tuningCost is the like for a melody's frequencies, after taking out the speed
// error that they share.
func (m *match) tuningCost() float64 {
	var sum, squares float64
	for i := range m.bursts {
		e := math.Log(float64(m.bursts[i].freqHz[0])/m.step(m.first+i).freqHz) / tuningSigma
		sum, squares = sum+e, squares+e*e
	}
	return squares - sum*sum/float64(len(m.bursts))
}

// A confidence is how well a match bears its tone out.
type confidence int

const (
	possible  confidence = iota // the bursts could be the tone, or become it
	plausible                   // they are worth its name, if no more come
	likely                      // they are enough to announce it to a live line
	certain                     // they can be nothing else
)

func (m *match) confidence() confidence {
	switch {
	case m.isSteady():
		return m.steadyConfidence()
	case m.then == Hold:
		return m.stutterConfidence()
	case m.then == Stop && m.melody:
		return m.melodyConfidence()
	case m.bursts[0].isChord() && m.then == Repeat:
		return m.chordConfidence()
	}
	return m.beepConfidence()
}

// steadyConfidence is for dial tone and the milliwatt.
func (m *match) steadyConfidence() confidence {
	b := m.last()
	clean := func(length time.Duration) bool { return b.isClean() && b.length() >= length }
	switch {
	case b.isLongChord(), b.length() >= longestNote && b.hasOnly(excusedBySineLength):
		return certain
	case m.mayBeBeep():
		return possible
	case clean(surelySteady):
		return certain
	case b.isChord() && clean(provenChord):
		return likely
	case b.isEnoughOfChord(), clean(shortestSine):
		return plausible
	}
	return possible
}

// mayBeBeep tells whether a milliwatt is as short as the beeps near 1 kHz that
// machines give, and lacks the exact frequency and level that are its purpose.
func (m *match) mayBeBeep() bool {
	b := m.last()
	exact := math.Abs(float64(b.freqHz[0])/m.held.freqHz-1) <= milliwattError && math.Abs(float64(b.level)-float64(m.level)) <= milliwattLossDB
	return m.name == Milliwatt && b.length() < longestBeep && !exact
}

// stutterConfidence is for recall dial tone. Its first bursts may have come
// before the audio did.
func (m *match) stutterConfidence() confidence {
	stuttered := len(m.bursts) > min(len(m.steps), 2) || m.bursts[0].cutStart
	if m.whole >= len(m.steps) || m.holding && stuttered && m.last().length() >= provenChord {
		return certain
	}
	return possible
}

// melodyConfidence is for a SIT.
func (m *match) melodyConfidence() confidence {
	reachesEnd := m.first+len(m.bursts) == len(m.steps)
	switch {
	case reachesEnd && m.first == 0 && m.last().length() >= shortest:
		return certain
	case len(m.bursts) > 1 && m.whole > 0 && (reachesEnd || m.last().cutEnd):
		return plausible
	}
	return possible
}

// chordConfidence is for ringback, busy and the like.
func (m *match) chordConfidence() confidence {
	b, s := &m.bursts[0], m.step(m.first)
	switch {
	case m.whole >= len(m.steps) && len(m.bursts) > len(m.steps) && m.last().hasOnly(excusedByCadence):
		return certain
	case b.isEnoughOfChord() && b.length() >= max(slowBurst, s.on-m.margin(s.on)):
		return likely
	case b.isEnoughOfChord(), b.isClean() && b.typical && len(b.nearest.lineHz) > 2 && m.whole > 0:
		return plausible
	}
	return possible
}

// beepConfidence is for one sine in a cadence, and for any tone that stops. With
// no second burst to go by, the length must be right without slack.
func (m *match) beepConfidence() confidence {
	b, on := &m.bursts[0], m.step(m.first).on
	exact := b.typical && b.nearest.modulationHz == 0 && (b.length()-on).Abs() <= m.margin(on)-edgeSlack*3/4
	switch {
	case m.whole >= max(len(m.steps), 2):
		return certain
	case b.isClean() && exact && len(m.steps) == 1:
		return plausible
	}
	return possible
}

// best returns the closest match of the bursts that has at least some confidence,
// among the patterns that are not left out. Its pattern is nil if there is none.
func (g *group) best(bursts []burst, least confidence, leaveOut func(*pattern) bool) (best match) {
	for i := range g.patterns {
		p := &g.patterns[i]
		if p.sounds&bursts[0].sounds == 0 || leaveOut != nil && leaveOut(p) {
			continue
		}
		phases := 1
		if p.then == Repeat || p.then == Stop && bursts[0].cutStart {
			phases = len(p.steps)
		}
		for first := range phases {
			m := match{pattern: p, bursts: bursts, first: first}
			if m.fit() && m.confidence() >= least && (best.pattern == nil || m.cost < best.cost) {
				best = m
			}
		}
	}
	return best
}

// fits tells whether the bursts could be, or could become, any tone.
func (g *group) fits(bursts []burst) bool { return g.best(bursts, possible, nil).pattern != nil }

// isContested tells whether the bursts of m could still become another tone.
func (g *group) isContested(m *match) bool {
	return g.best(m.bursts, possible, func(p *pattern) bool { return p.name == m.name || p.isSteady() }).pattern != nil
}

// doubt says why the bursts of m may not be its tone.
func (g *group) doubt(m *match) string {
	switch {
	case m.isSteady() || m.confidence() == certain:
	case m.melody:
		return "only part of it was heard"
	case m.then == Repeat && !m.bursts[0].isChord():
		return "it was not heard to repeat"
	case m.then == Repeat && slices.ContainsFunc(g.patterns, func(p pattern) bool { return p.name != m.name }):
		return "too little was heard to be sure of the cadence"
	}
	return ""
}
