package secondlook

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
)

// A hearing is the audio as it sounds if one sender is at work.
type hearing struct {
	sender
	pieces []piece
	// suspects may be signals, but are too unclear to count.
	suspects []piece
	// echo is the part of a piece's power that comes back, for each frame after its start.
	echo []float32
}

// hear fits a sender to some audio, starting from a guess, and cuts the audio into
// pieces. Each pass is fitted to the clearest pieces of the one before, its anchors.
func hear(f *frames, audio []float32, start time.Duration, guess sender) hearing {
	const passes = 3
	h := hearing{sender: guess}
	var anchors []piece
	floor := float32(firstFloor)
	for pass := range passes {
		if pass > 0 {
			if anchors = h.anchors(); len(anchors) == 0 {
				break
			}
			h.refit(f, anchors)
			floor = 0
		}
		if pass == 0 || h.hasMovedFrom(f.freqHz) {
			f.measure(audio, start, &h.sender)
		}
		f.estimateNoise(&h.sender, floor)
		h.echo = f.addEchoes(&h.sender, anchors)
		f.score(&h.sender)
		h.pieces = f.bestPath(&h.sender, newBeat(h.alphabet, anchors))
	}
	return h
}

func (h *hearing) hasMovedFrom(freqHz [maxTones]float64) bool {
	const harmlessHz = 4
	for tone := range h.toneHz {
		if math.Abs(h.freqHz[tone]-freqHz[tone]) > harmlessHz {
			return true
		}
	}
	return false
}

// anchors returns the pieces that are clear, and too loud to be echoes.
func (h *hearing) anchors() []piece {
	distinct := slices.DeleteFunc(slices.Clone(h.pieces), func(p piece) bool {
		return p.evidence < anchorEvidence || p.weaker < anchorEvidence/4 || p.margin < anchorMargin
	})
	gain := func(p piece) float64 {
		tones := h.symbols[p.symbol].tones
		return dsp.Decibels((p.power[0] + p.power[1]) / (h.power[tones[0]] + h.power[tones[1]]))
	}
	usual := quantile(mapped(distinct, gain), 0.7)
	return slices.DeleteFunc(distinct, func(p piece) bool { return gain(p) < usual-anchorRangeDB })
}

func (h *hearing) refit(f *frames, anchors []piece) {
	var samples []toneSample
	for _, p := range anchors {
		for side, tone := range h.symbols[p.symbol].tones {
			samples = append(samples, toneSample{tone, p.freqHz[side], p.power[side]})
		}
	}
	h.fitTones(samples)

	// Two thirds of a normal distribution lie within one standard deviation.
	const oneDeviation = 0.68
	var misses, changes []float64
	for _, p := range anchors {
		for i := p.from + edgeFrames; i < p.to-edgeFrames; i++ {
			for _, tone := range h.symbols[p.symbol].tones {
				misses = append(misses, math.Abs(math.Log(float64(f.list[i].power[tone])/h.power[tone]+tiny))/2)
				changes = append(changes, float64(f.list[i].change[tone])/h.power[tone])
			}
		}
	}
	h.spread = min(max(quantile(misses, oneDeviation), leastSpread), mostSpread)
	h.wander = median(changes)
}

// isLikeSender tells whether a piece could be told from a voice with no help from its
// place in a rhythm.
func (h *hearing) isLikeSender(p *piece) bool {
	for side, tone := range h.symbols[p.symbol].tones {
		if math.Abs(p.freqHz[side]/h.freqHz[tone]-1) > loneFreqError {
			return false
		}
	}
	return p.weaker > loneEvidence && p.coherence > loneCoherence && p.margin > anchorMargin
}

// isFaint tells whether both of a piece's tones are far under the sender's level.
func (h *hearing) isFaint(p *piece) bool {
	tones := h.symbols[p.symbol].tones
	return dsp.Decibels(max(p.power[0]/h.power[tones[0]], p.power[1]/h.power[tones[1]])) < -faintDB
}

// evidence returns the sum over the pieces, by which hearings are compared.
func (h *hearing) evidence() (sum float64) {
	for i := range h.pieces {
		sum += h.pieces[i].evidence - 2*offBeatCost
	}
	return sum - h.unlikeliness(h.pieces)
}
