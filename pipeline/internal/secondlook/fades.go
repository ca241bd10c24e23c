package secondlook

import (
	"math"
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

	for i := len(pieces) - 2; i >= 0; i-- {
		if !mayFade(i) {
			continue
		}
		p, next := &pieces[i], &pieces[i+1]
		pause, tones := next.from-p.to, s.symbols[p.symbol].tones
		middle := &f.list[p.to+pause/2]
		noise := float64(middle.near[tones[0]]+middle.near[tones[1]]) / (p.power[0] + p.power[1])
		tail := quantile(mapped(lastOnes, func(last piece) float64 { return f.remainder(s, &last, pause) }), 1.0/3)
		if pause == 0 || f.remainder(s, p, pause) > dsp.PowerRatio(fadeDB)*max(tail, noise)+leakage/4 {
			p.to, p.Span = next.to, between(p.Start, next.End())
			p.evidence, p.weaker, p.margin = p.evidence+next.evidence, p.weaker+next.weaker, p.margin+next.margin
			pieces = slices.Delete(pieces, i+1, i+2)
		}
	}
	return pieces
}

// remainder returns the least part of a piece's power that is left in some frames after it.
func (f *frames) remainder(s *sender, p *piece, count int) float64 {
	least, tones := math.Inf(1), s.symbols[p.symbol].tones
	for i := p.to; i < min(p.to+count, len(f.list)); i++ {
		least = min(least, float64(f.list[i].power[tones[0]]+f.list[i].power[tones[1]]))
	}
	return least / (p.power[0] + p.power[1])
}
