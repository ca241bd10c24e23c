package secondlook

import (
	"math"
	"math/cmplx"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
)

// joinFades makes one piece of equal ones between which the tones only fade, as they do
// when the level flutters. Echo and reverberation also fill a pause, but they do the same
// where no equal piece follows, and they leave the pause as long as the others.
func (f *frames) joinFades(s *sender, pieces []piece) []piece {
	pauseAfter := func(i int) time.Duration { return pieces[i+1].Start - pieces[i].End() }
	var unequalPauses []time.Duration
	for i := 0; i+1 < len(pieces); i++ {
		if pieces[i].symbol != pieces[i+1].symbol {
			unequalPauses = append(unequalPauses, pauseAfter(i))
		}
	}
	longest := longestFade
	if len(unequalPauses) > 0 {
		longest = min(longest, median(unequalPauses)*3/4)
	}
	mayFade := func(i int) bool {
		return i+1 < len(pieces) && pieces[i].symbol == pieces[i+1].symbol && pauseAfter(i) <= longest
	}
	var lastOnes []piece
	for i, p := range pieces {
		if !mayFade(i) {
			lastOnes = append(lastOnes, p)
		}
	}

	lingers := func(i int) bool {
		p, pause := &pieces[i], pieces[i+1].from-pieces[i].to
		middle, tones := &f.list[p.to+pause/2], s.symbols[p.symbol].tones
		noise := float64(middle.near[tones[0]]+middle.near[tones[1]]) / (p.power[0] + p.power[1])
		tail := quantile(mapped(lastOnes, func(last piece) float64 { return f.remainder(s, &last, pause) }), 1.0/3)
		return pause == 0 || f.remainder(s, p, pause) > dsp.PowerRatio(fadeDB)*max(tail, noise)+leakage/4
	}
	for i := len(pieces) - 2; i >= 0; i-- {
		p, next := &pieces[i], &pieces[i+1]
		next.mayResume = p.symbol == next.symbol && f.keepsPhase(s, p, next)
		if mayFade(i) && (next.mayResume || lingers(i)) {
			p.to, p.Span = next.to, between(p.Start, next.End())
			p.evidence, p.weaker, p.margin = p.evidence+next.evidence, p.weaker+next.weaker, p.margin+next.margin
			pieces = slices.Delete(pieces, i+1, i+2)
		}
	}
	return pieces
}

// keepsPhase tells whether both tones sound on, in phase, from one piece to the next. They do
// through a fade, however long. An echo or a room fills a pause with another phase.
func (f *frames) keepsPhase(s *sender, p, next *piece) bool {
	const lag = 2 * edgeFrames
	if f.remainder(s, p, next.from-p.to) < leakage {
		return false
	}
	for side, tone := range s.symbols[p.symbol].tones {
		turn := cmplx.Rect(1, -2*math.Pi*p.freqHz[side]*lag*hop.Seconds())
		for i := max(p.to-lag, p.from); i <= next.from && i+lag < next.to; i++ {
			change := complex128(f.list[i+lag].phasor[tone]) * cmplx.Conj(complex128(f.list[i].phasor[tone])) * turn
			if math.Abs(cmplx.Phase(change)) > fadePhase {
				return false
			}
		}
	}
	return true
}

// remainder returns the least part of a piece's power that is left in some frames after it.
func (f *frames) remainder(s *sender, p *piece, count int) float64 {
	least, tones := math.Inf(1), s.symbols[p.symbol].tones
	for i := p.to; i < min(p.to+count, len(f.list)); i++ {
		least = min(least, float64(f.list[i].power[tones[0]]+f.list[i].power[tones[1]]))
	}
	return least / (p.power[0] + p.power[1])
}
