package secondlook

import (
	"math"
	"time"
)

// A step goes from one of the sender's edges to the next. Any edges between them were made
// by edits.
type step struct {
	from, to int // edges
	advance  int // how many signals later the second edge is
	edit
	// slack is how far a time may be off by jitter and by error in measuring it.
	slack time.Duration
	// The costs if the step is only the sender's jitter, and if it was edited.
	jitterCost, editCost float64
}

func (s *step) madeEdges() int { return s.to - s.from - 1 }

// inPlace tells whether the step is as long as the rhythm has it.
func (s *step) inPlace() bool { return s.shift.Abs() <= s.slack }

func (e *editor) timeOf(edge int) time.Duration {
	p := &e.pieces[edge/2]
	return p.Start + time.Duration(edge%2)*p.Duration
}

func isEnd(edge int) bool { return edge%2 == 1 }

func (e *editor) step(from, to, advance int) step {
	blur := math.Hypot(float64(e.pieces[from/2].blur), float64(e.pieces[to/2].blur))
	deviation := max(float64(e.jitter), blur)
	s := step{from: from, to: to, advance: advance, slack: time.Duration(3 * deviation), jitterCost: math.Inf(1)}
	s.Span = between(e.timeOf(from), e.timeOf(to))
	sides := to%2 - from%2
	s.shift = s.Duration - time.Duration(advance)*e.period() - time.Duration(sides)*e.on
	if s.madeEdges() == 0 && 2*advance+sides == 1 {
		s.jitterCost = e.jitterCost(s.shift, deviation)
	}

	edits, freeTimes := 1, s.madeEdges()
	if !e.isOneEdit(&s) {
		edits = max(2, int((max(s.shift.Abs(), e.spread(&s))+longestEdit-s.slack)/longestEdit))
	}
	if !s.inPlace() || s.madeEdges() == 0 {
		freeTimes++
	}
	// An edit has a place and a length, and those settle all the edges that it makes.
	s.editCost = float64(edits)*editCost + float64(min(freeTimes, 2*edits))*freeTimeCost
	if s.isSlip = edits == 1 && !s.inPlace() && (s.shift.Abs()-packet).Abs() <= min(s.slack, leastStep); s.isSlip {
		s.editCost -= packetDiscount
	}
	if looksFlawless := s.madeEdges() == 0 && (s.Duration-e.usual(from)).Abs() <= s.slack/2; looksFlawless && edits > 1 {
		s.editCost += freeTimeCost // the edits would have to add up to a period
	}
	return s
}

// jitterCost is the cost of an interval that is off by chance. On a clean line that has a
// normal distribution. Other sound now and then moves an edge much further, as in Student's.
func (e *editor) jitterCost(shift time.Duration, deviation float64) float64 {
	if e.paced && shift.Abs() < packet+packet/4 {
		return 0
	}
	miss := square(float64(shift) / deviation)
	if e.noisy && shift.Abs() < longestStray {
		return (strayFreedom + 1) / 2 * math.Log1p(miss/strayFreedom)
	}
	return miss / 2
}

// spread returns the time from a step's first made edge to its last.
func (e *editor) spread(s *step) time.Duration {
	if s.madeEdges() == 0 {
		return 0
	}
	return e.timeOf(s.to-1) - e.timeOf(s.from+1)
}

// usual returns how long the sender's pulse or pause is that starts at an edge.
func (e *editor) usual(edge int) time.Duration {
	if isEnd(edge) {
		return e.off
	}
	return e.on
}

func (e *editor) isOneEdit(s *step) bool {
	return s.shift.Abs() <= longestEdit+s.slack && (e.isCut(s) || e.isHole(s) || e.isOverwrite(s) || e.isRepeat(s))
}

// isCut tells whether one cut accounts for a step. It makes its edges at one moment, and
// leaves what is on each side of them shorter.
func (e *editor) isCut(s *step) bool {
	if s.shift >= 0 || s.madeEdges() == 0 {
		return s.shift < 0
	}
	before, after := e.timeOf(s.from+1)-e.timeOf(s.from), e.timeOf(s.to)-e.timeOf(s.to-1)
	return e.spread(s) <= s.slack && before <= e.usual(s.from)+s.slack && after <= e.usual(s.to-1)+s.slack
}

// isHole tells whether silence that was put in accounts for a step. It may leave a part of
// the pulse too short to be heard.
func (e *editor) isHole(s *step) bool {
	const unheard = packet / 2
	switch s.madeEdges() {
	case 0:
		return s.shift > 0
	case 1:
		pulse := e.pieces[(s.from+1)/2].Duration
		return s.shift > 0 && pulse > e.on-unheard-s.slack && pulse < e.on+s.slack
	}
	return s.madeEdges() == 2 && isEnd(s.from+1) && (e.spread(s)-s.shift).Abs() <= s.slack
}

// isOverwrite tells whether a stretch that was replaced accounts for a step. Silence moves an
// edge or splits a pulse, and a packet that is played again and again stutters.
func (e *editor) isOverwrite(s *step) bool {
	if !s.inPlace() || e.spread(s) > longestEdit+s.slack {
		return false
	}
	stutters := true
	for edge := s.from + 2; edge < s.to; edge++ {
		stutters = stutters && e.timeOf(edge)-e.timeOf(edge-1) <= packet+s.slack
	}
	return stutters || s.madeEdges() == 2 && isEnd(s.from+1)
}

// isRepeat tells whether some stretch that holds all of a step's made edges sounds like the
// stretch before it.
func (e *editor) isRepeat(s *step) bool {
	if s.shift <= 0 || s.madeEdges() == 0 || e.spread(s) > s.shift+s.slack {
		return false
	}
	const stride = 2 * ms
	symbolAt := func(t time.Duration) int {
		for _, p := range e.pieces[max(s.from/2-2, 0):min(s.to/2+2, len(e.pieces))] {
			if t >= p.Start && t < p.End() {
				return p.symbol
			}
		}
		return unknown
	}
	for start := e.timeOf(s.to-1) - s.shift - s.slack; start <= e.timeOf(s.from+1)+s.slack; start += 2 * stride {
		var unlike time.Duration
		for t := start; t < start+s.shift && unlike <= s.slack+packet/2; t += stride {
			if symbolAt(t) != symbolAt(t-s.shift) {
				unlike += stride
			}
		}
		if unlike <= s.slack+packet/2 {
			return true
		}
	}
	return false
}
