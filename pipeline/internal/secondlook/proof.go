package secondlook

import (
	"slices"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// This file tells the sender's signals from chance matches in speech and music.

// sift keeps the pieces that are the sender's, and not chance matches in other sound. A piece
// needs little evidence in a slot between two that are believed, and much where it is alone.
func (l *look) sift(h *hearing) {
	h.pieces = slices.DeleteFunc(h.pieces, func(p piece) bool { return h.isFaint(&p) && !l.confirms(h, &p) })
	for i := range h.pieces {
		h.pieces[i].confirmed = l.confirms(h, &h.pieces[i])
	}
	isClear := func(p piece) bool { return p.confirmed || h.isLikeSender(&p) }
	r := fitRhythm(h.alphabet, slices.DeleteFunc(slices.Clone(h.pieces), func(p piece) bool { return !isClear(p) }))
	fillsSlot := func(p piece) bool { return p.onBeat && p.Duration > r.on/3 && p.weaker > -slotEvidence }
	isSure := func(p piece) bool {
		isLong := p.Duration > r.on*5/4 && h.alphabet == mfAlphabet && isKP(p.symbol)
		outOfStep := r.exists() && !p.onBeat && !isLong && p.weaker < 2*loneEvidence && p.snrDB < cleanSNRdB/2
		keepsBeat := fillsSlot(p) && p.Duration > r.on*2/3 && p.weaker > slotEvidence && p.coherence > loneCoherence
		return p.confirmed || isClear(p) && !outOfStep || keepsBeat
	}
	sure := slices.DeleteFunc(slices.Clone(h.pieces), func(p piece) bool { return !isSure(p) })
	hasNeighbour := func(span pcm.Span) bool {
		return slices.ContainsFunc(sure, func(p piece) bool { return overlap(p.Span, span) > 0 })
	}
	const reach = spillPause
	h.pieces = slices.DeleteFunc(h.pieces, func(p piece) bool {
		before, after := hasNeighbour(between(p.Start-reach, p.Start)), hasNeighbour(between(p.End(), p.End()+reach))
		// No digit comes before a KP or after an ST, so those need only one neighbour.
		if h.alphabet == mfAlphabet {
			before, after = before || isKP(p.symbol), after || isST(p.symbol)
		}
		hasRoom := r.exists() && p.Duration > packet/2 && !hasNeighbour(between(p.Start-r.off/2, p.End()+r.off/2))
		isClean := p.snrDB > cleanSNRdB/4 && p.margin > anchorMargin
		hasItsPlace := fillsSlot(p) || hasRoom && isClean
		if isSure(p) || hasItsPlace && p.evidence > 0 && before && after {
			return false
		}
		isSteady := p.weaker > loneEvidence && p.coherence > loneCoherence
		if fillsSlot(p) || isSteady {
			h.suspects = append(h.suspects, p)
		}
		return true
	})
}

// confirms tells whether the first look accepted a piece too.
func (l *look) confirms(h *hearing, p *piece) bool {
	return slices.ContainsFunc(l.reports, func(r report) bool {
		return r.accepted() && !r.isNew && r.alphabet == h.alphabet && r.symbol == p.symbol && overlap(r.Span, p.Span) > edgeSlack
	})
}

// isProven tells whether some pieces are a message at all. If the first look accepted none
// of them, there must be several, all clear and within the limits of length and level.
func (l *look) isProven(h *hearing, pieces []piece) bool {
	if slices.ContainsFunc(pieces, func(p piece) bool { return l.isAccepted(p.Span, h.alphabet) || l.confirms(h, &p) }) {
		return true
	}
	if h.alphabet == mfAlphabet && !slices.ContainsFunc(pieces, isFraming) {
		return false // at some speed, many a pair of tones is an MF digit
	}
	limits := l.limits(h.alphabet)
	usual := func(value func(piece) float64) float64 {
		return median(mapped(pieces, value))
	}
	clearOnes := collect(pieces, func(p piece) int { return p.symbol }, func(p piece) bool {
		return p.Duration >= limits.LeastDuration && h.isLikeSender(&p)
	})
	return len(clearOnes) >= leastSignals &&
		usual(func(p piece) float64 { return p.coherence }) > messageCoherence &&
		usual(func(p piece) float64 { return p.glide }) < messageGlide &&
		usual(func(p piece) float64 { return p.evidence }) > messageEvidence &&
		usual(func(p piece) float64 {
			return dsp.Decibels(min(p.power[0], p.power[1]) / 2 / limits.LeastLevel.Power())
		}) > 0
}

// isPartOfOther tells whether some pieces are better taken as the first look took them. That is
// so if it accepted any as the other alphabet only, along with more such pulses close by. A
// sender whose tones are off in opposite directions has some that fit either alphabet.
func (l *look) isPartOfOther(a *alphabet, run []piece) bool {
	near := between(run[0].Start-2*longestEdit, run[len(run)-1].End()+2*longestEdit)
	var inside, beside int
	for i := range l.reports {
		r := &l.reports[i]
		if !r.accepted() || r.alphabet == a || overlap(r.Span, near) <= 0 || l.isAccepted(r.Span, a) {
			continue
		}
		if slices.ContainsFunc(run, func(p piece) bool { return overlap(p.Span, r.Span) > 0 }) {
			inside++
		} else {
			beside++
		}
	}
	return 2*inside > len(run) && beside > 0
}
