package secondlook

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// This file finds the signals that some pieces came from. A jitter buffer or a recorder
// edits audio: it cuts a stretch out, puts silence in, repeats a stretch or overwrites
// one. So each edge of a piece is either the sender's, and keeps the rhythm, or was made
// by an edit. A reading steps from each of the sender's edges to the next, and pays for
// the edits that it needs in between.

// A reading is one account of what was sent.
type reading struct {
	signals []signal
	edits   []edit
	cost    float64
}

// A signal is something that was sent, and the pieces that it was heard in.
type signal struct {
	symbol      int
	first, last int // pieces; both are unknown if nothing was heard
}

// An edit is a place where the recording differs from what was sent.
type edit struct {
	pcm.Span               // between two of the sender's edges
	shift    time.Duration // how much too long that is
	isSlip   bool          // by one packet, either way
}

func (e edit) isLarge() bool { return e.shift.Abs() > packet*3/2 }

func (r *reading) sameAs(other *reading) bool {
	return slices.EqualFunc(r.signals, other.signals, func(a, b signal) bool { return a.symbol == b.symbol })
}

func (r *reading) isWhole() bool {
	return !slices.ContainsFunc(r.signals, func(s signal) bool { return s.symbol == unknown })
}

// text spells a reading out, with a question mark for a signal that was not heard.
func (r *reading) text(a *alphabet) string {
	var b strings.Builder
	for _, s := range r.signals {
		if s.symbol == unknown {
			b.WriteString("?")
		} else if name := a.symbols[s.symbol].name; len(name) > 1 {
			b.WriteString(" " + name + " ")
		} else {
			b.WriteString(name)
		}
	}
	return strings.Join(strings.Fields(b.String()), " ")
}

// asHeard is the reading in which each piece is one signal.
func asHeard(pieces []piece) reading {
	var r reading
	for i, p := range pieces {
		r.signals = append(r.signals, signal{p.symbol, i, i})
	}
	return r
}

// An editor finds readings. Edge 2i is the start of piece i, and edge 2i+1 its end.
type editor struct {
	pieces []piece
	rhythm
	// firstCost is what the first edit costs, over and above any other.
	firstCost float64
	noisy     bool // there is other sound than the sender's
}

const (
	mostMadeEdges = 6  // in one step: three repeats of a packet that holds an edge
	mostSignals   = 4  // that one step passes over
	beamWidth     = 32 // readings kept at each edge
	beamCost      = 3 * readingMargin
)

// readings returns the likely readings from one edge to another, best first.
func (e *editor) readings(firstEdge, lastEdge int) []reading {
	at := make([][]reading, lastEdge+1)
	first := firstEdge / 2
	at[firstEdge] = []reading{{signals: []signal{{e.pieces[first].symbol, first, first}}}}
	for to := firstEdge + 1; to <= lastEdge; to++ {
		limit := math.Inf(1)
		for from := to - 1; from >= max(to-1-mostMadeEdges, firstEdge); from-- {
			for advance := range mostSignals + 1 {
				step := e.step(from, to, advance)
				for i := range at[from] {
					if next, ok := e.extend(&at[from][i], &step, limit); ok {
						at[to], limit = append(at[to], next), min(limit, next.cost+beamCost+e.firstCost)
					}
				}
			}
		}
		at[to] = prune(at[to], limit)
	}
	return at[lastEdge]
}

// prune keeps the cheapest way to each list of signals, if it is within a limit.
func prune(all []reading, limit float64) (kept []reading) {
	slices.SortStableFunc(all, func(a, b reading) int { return cmp.Compare(a.cost, b.cost) })
	for _, r := range all {
		if r.cost > limit || len(kept) == beamWidth {
			break
		}
		if !slices.ContainsFunc(kept, func(k reading) bool { return k.sameAs(&r) }) {
			kept = append(kept, r)
		}
	}
	return kept
}

// extend takes a step from a reading, unless the symbols forbid it or it would cost
// more than a limit.
func (e *editor) extend(r *reading, s *step, limit float64) (reading, bool) {
	costIfEdited := s.editCost
	if len(r.edits) == 0 {
		costIfEdited += e.firstCost
	}
	next := reading{cost: r.cost + min(s.jitterCost, costIfEdited), edits: r.edits}
	before, after := s.from/2, s.to/2
	if next.cost > limit || s.advance == 0 && e.pieces[before].symbol != e.pieces[after].symbol {
		return reading{}, false
	}
	if costIfEdited < s.jitterCost {
		next.edits = append(slices.Clip(r.edits), s.edit)
	}
	if before == after && s.advance == 0 {
		next.signals = r.signals
		return next, true
	}

	next.signals = append(make([]signal, 0, len(r.signals)+s.advance), r.signals...)
	if before == after {
		next.signals = append(next.signals, slices.Repeat([]signal{{e.pieces[after].symbol, after, after}}, s.advance)...)
		next.cost += equalPairs(next.signals[len(r.signals)-1:]) * equalPairCost
		return next, true
	}
	// The pieces in between are the signals in between, as far as there are any. The rest
	// are parts or copies of the signals around them, or else they were never sent.
	wanted := len(r.signals) + s.advance - 1
	for i := before + 1; i < after; i++ {
		p, latest := &e.pieces[i], &next.signals[len(next.signals)-1]
		isCopy := p.symbol == e.pieces[after].symbol || len(r.signals) > 1 && p.symbol == r.signals[len(r.signals)-2].symbol
		switch {
		case p.symbol == latest.symbol && wanted-len(next.signals) < after-i:
			latest.last = i
		case len(next.signals) < wanted:
			next.signals = append(next.signals, signal{p.symbol, i, i})
		case !isCopy:
			next.cost += max(p.weaker, 0)
		}
	}
	if len(next.signals) < wanted && s.inPlace() && e.pieces[after].Start-e.pieces[before].End() < e.on+e.off/2 {
		// There is no room for a signal to have been silenced, so it was cut out and made up for.
		next.cost += editCost + freeTimeCost
	}
	next.cost += float64(max(wanted-len(next.signals)-1, 0)) * freeTimeCost // lost side by side
	for len(next.signals) < wanted {
		next.signals = append(next.signals, signal{unknown, unknown, unknown})
	}
	if s.advance == 0 {
		next.signals[len(next.signals)-1].last = after
	} else {
		next.signals = append(next.signals, signal{e.pieces[after].symbol, after, after})
	}
	next.cost += equalPairs(next.signals[len(r.signals)-1:]) * equalPairCost
	return next, next.cost <= limit
}

// equalPairs counts the signals that are the same as the one before.
func equalPairs(signals []signal) (count float64) {
	for i := 1; i < len(signals); i++ {
		if signals[i].symbol == signals[i-1].symbol && signals[i].symbol != unknown {
			count++
		}
	}
	return count
}
