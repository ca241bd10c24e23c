package tones

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// unknown stands for every cadence that fits no tone.
var unknown = &pattern{name: Unknown}

// A mean gathers durations.
type mean struct {
	sum   time.Duration
	count int
}

func (m *mean) add(d time.Duration) { m.sum, m.count = m.sum+d, m.count+1 }

func (m mean) or(otherwise time.Duration) time.Duration {
	if m.count == 0 {
		return otherwise
	}
	return (m.sum / time.Duration(m.count)).Round(100 * time.Microsecond)
}

// A run is the bursts that have been given to one tone.
type run struct {
	*pattern   // nil when there is no run
	start, end time.Duration
	continued  bool
	doubt      string

	bursts  int
	at      int  // the step of the latest burst
	holding bool // the steady stretch has come
	open    bool // the burst now sounding is the run's, however long it lasts

	// The first and last bursts may be cut short, so a burst's length is counted
	// only when the next one comes.
	on, off         mean
	latest, longest time.Duration

	// Frequencies and level are those of the longest burst, or for a melody of
	// the latest burst of each step.
	freqHz   [maxSteps][maxSines]float32
	level    float32
	measured time.Duration
}

// add takes b as the given step, or as the steady stretch.
func (r *run) add(b *burst, step int, holding bool) {
	if r.bursts > 0 && !r.holding {
		if gap := b.start - r.end; r.isSteady() || r.near(gap, r.step(r.at).off) {
			r.off.add(gap)
		}
		if r.bursts > 1 && (r.isSteady() || r.near(r.latest, r.step(r.at).on)) {
			r.on.add(r.latest)
		}
	}
	r.bursts++
	r.at, r.holding = step, holding
	r.extend(b)
}

// extend takes the latest measurement of the latest burst.
func (r *run) extend(b *burst) {
	r.end, r.latest, r.open = max(b.end, r.start), b.length(), b.open
	if !r.holding {
		r.longest = max(r.longest, b.length())
	}
	if r.melody {
		r.freqHz[r.at%len(r.steps)] = b.freqHz
	}
	if b.length() >= r.measured {
		r.measured, r.level = b.length(), b.level
		if !r.melody {
			r.freqHz[0] = b.freqHz
		}
	}
}

// deadline returns the time by which the next burst must start. Short bursts are
// easily drowned, so one or two of them may be missing.
func (r *run) deadline() time.Duration {
	switch {
	case r.pattern == unknown:
		return r.end + longestPause
	case r.holding:
		return r.end + steadyBreak
	case r.then == Stop:
		return r.end
	}
	s := r.step(r.at)
	wait := s.off
	if s.on <= oneMissed {
		wait += s.on + s.off
	}
	if s.on <= twoMissed && wait < longestPart/2 {
		wait += s.on + s.off
	}
	return r.end + wait + r.margin(wait)
}

// isDue tells whether b starts when the next step should.
func (r *run) isDue(b *burst) bool {
	return !r.holding && !r.isSteady() && r.then != Stop && r.near(b.start-r.end, r.step(r.at).off)
}

// isWhole tells whether b, which is due, is all of the next step.
func (r *run) isWhole(b *burst) bool {
	on := r.step(r.at + 1).on
	inTime := r.near(b.length(), on) && r.inTime(b.end-r.end, r.step(r.at).off+on)
	return !b.open && r.admits(b, r.at+1) && (inTime || r.then == Hold) // see match.fitBurst
}

// isRejoinedBy tells whether b is the steady stretch again, after a dropout or a
// step in gain.
func (r *run) isRejoinedBy(b *burst) bool {
	return r.holding && b.sounds&r.held.sounds != 0 && b.start <= r.deadline() && b.length() >= shortestChord
}

// event reports the run up to a time.
func (r *run) event(phase pcm.Phase, until time.Duration) Event {
	e := Event{
		Span:      pcm.Span{Start: r.start, Duration: until - r.start},
		Phase:     phase,
		Name:      r.name,
		Kind:      r.kind,
		Level:     pcm.DBm0(r.level),
		Continued: r.continued,
		FreqHz:    make([]float64, 0, maxSines),
	}
	for _, freqHz := range r.freqHz {
		e.FreqHz = appendHz(e.FreqHz, freqHz)
	}
	e.On, e.Off = r.on.or(r.longest), r.off.or(0)
	if r.then == Stop && r.melody {
		e.On, e.Off = 0, 0
	}
	if r.then != Stop && r.off.count > 0 {
		e.IPM = float64(time.Minute) / float64(e.On+e.Off)
	}
	if r.then != Repeat || r.off.count == 0 {
		e.Doubt = r.doubt
	}
	if r.then == Hold && !r.holding && phase == pcm.Ended {
		// A few extra bursts are usual. Many, and nothing after, are another tone.
		if e.Doubt = "no steady tone followed"; r.bursts > extraStutters*len(r.steps) {
			e.Name, e.Kind, e.Doubt = Unknown, "", ""
		}
	}
	return e
}
