package tonepair

import (
	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// Two harmonics of a voice, or two notes, often meet every limit of frequency,
// level and length. What gives them away is the rest: more harmonics, above all
// a fundamental; drifting pitch and loudness; and edges that fade. A damaged
// pulse shows one of those faults, as clipping makes harmonics and a room makes
// a tail. A voice shows them all at once, so the tests here weigh them together.

// rivalRatio is the power, over the weaker tone's, at which another peak in the
// band is a third tone, and the pulse could be any of three symbols.
const rivalRatio = 0.2

// verdict judges a pulse, which may still be sounding.
func (r *Receiver) verdict(p *pulse, over bool) verdict {
	if v := r.judge.breach(p); v != accepted {
		return v
	}
	if !r.toneLike(p, over) {
		return impure
	}
	return accepted
}

// toneLike tells whether a pulse was made by a generator. It takes a spectrum
// only if the fit alone cannot tell.
func (r *Receiver) toneLike(p *pulse, over bool) bool {
	m := &p.best
	if !m.surveyed {
		if !m.filtered && m.residue < rivalRatio*m.weaker() && p.roughness(over) < -r.judge.PurityDB {
			return true
		}
		if !r.history.holds(m.from) || !r.promising(p, over) {
			return false
		}
		m.others, m.surveyed = survey(r.history.span(m.from, m.length), m.freqHz), true
	}
	alone := m.others.inBand < rivalRatio*m.weaker()
	return alone && p.roughness(over) < -r.judge.PurityDB ||
		p.onlyNoise(over) ||
		alone && over && r.judge.inTrain(p) && p.passable()
}

// promising tells whether a spectrum could still clear a pulse. Most speech
// ends here.
func (r *Receiver) promising(p *pulse, over bool) bool {
	const littleResidue, muchResidue, muchWobble, sharpSpill = 0.1, 2.5, 0.1, 0.03
	m := &p.best
	fair := m.residue < muchResidue*m.weaker() && m.wobble < muchWobble || p.overHum
	sharpEdge := p.spill[rising] < sharpSpill || over && p.spill[falling] < sharpSpill
	return m.residue < littleResidue*m.weaker() || fair && sharpEdge ||
		p.onlyNoise(over) || over && r.judge.inTrain(p)
}

// roughness is the weighted mean of five faults, each in dB below the weaker
// tone. It is about −28 for a clean pulse, and seldom under −13 for a voice.
func (p *pulse) roughness(over bool) float64 {
	const (
		// Below this a fault is as good as absent, and cannot excuse the others.
		bestDB = -30
		// Hum or dial tone may hide a fundamental, so it earns little credit.
		humDB = -8
		// A short stretch of anything looks pure.
		perDecadeDB = 8
	)
	fault := func(ratio, worstDB float64) float64 { return max(bestDB, min(dsp.Decibels(ratio+tiny), worstDB)) }
	m := &p.best
	inBand, outside := m.residue, m.residue // no peak can be more than it all
	if m.surveyed {
		inBand, outside = m.others.inBand, m.others.outside
	}
	worstOutsideDB := 3.0
	if p.overHum {
		worstOutsideDB = humDB
	}
	sum := fault(inBand/m.weaker(), 0) + 1.5*fault(outside/m.weaker(), worstOutsideDB) +
		fault(m.wobble, 0) + 0.75*fault(p.spill[rising], 0)
	if over {
		sum += 0.75 * fault(p.spill[falling], 0)
	}
	return sum/5 + perDecadeDB*dsp.Decibels(longestSpan/float64(m.length))/10
}

// onlyNoise tells whether noise accounts for all of a pulse's faults: the
// spectrum is flat, and the tones wobble and spill no more than noise of that
// strength would make them seem to. It adds up the surprises, in dB. A pulse at
// 0 dB SNR scores about 14, and passes 20 once in 500.
func (p *pulse) onlyNoise(over bool) bool {
	const (
		limitDB = 20
		// Past these, there is too little evidence to tell noise from a voice.
		enoughSamples, worstResidueDB, worstPeakDB = 48 * pcm.Rate / 1000, 3.5, -8
		// In heavier noise than this, the end of the pulse is needed as well.
		earlyResidue = 0.3
		// No spectrum of noise is flatter, so this stands in for one not yet taken.
		flattest = 3
	)
	m := &p.best
	residue := m.residue / m.weaker()
	spill := p.spill[rising] + p.spill[falling]
	if !over {
		if residue > earlyResidue {
			return false
		}
		spill = 2 * p.spill[rising]
	}
	// The part of a phasor's power that is noise, with a little for the sender.
	noise := residue/(hop/2) + 0.002
	score := dsp.Decibels(max(m.others.peakiness, flattest)) +
		0.7*dsp.Decibels(max(spill/noise, 3)) +
		0.7*dsp.Decibels(max(m.wobble/noise, 1.5)) +
		2.5*max(0, dsp.Decibels(enoughSamples/float64(m.length))) +
		1.5*max(0, dsp.Decibels(residue)-worstResidueDB) +
		0.5*max(0, dsp.Decibels(max(m.others.inBand, m.others.outside)/m.weaker())-worstPeakDB)
	return score < limitDB && m.length >= enoughSamples/2
}

// inTrain tells whether a pulse follows closely on an accepted one and is much
// like it. A sender is then known to be at work, and far less proof is needed.
func (j *judge) inTrain(p *pulse) bool {
	const (
		longestPause   = 400 * pcm.Rate / 1000
		longestTypical = 120 * pcm.Rate / 1000
		levelRatio     = 2.5
		leastLength    = 0.4
	)
	last, m := &j.recent[0], &p.best
	return p.start < last.end+longestPause && m.length >= 2*hop &&
		m.total() < levelRatio*last.power && last.power < levelRatio*m.total() &&
		float64(p.end-p.start) > leastLength*float64(min(last.end-last.start, longestTypical))
}

// passable is the lesser proof: the pulse keeps roughly its shape, as it does
// under speech, or has nothing outside the band, as after a speech codec.
func (p *pulse) passable() bool {
	const mostWobble, mostSpill, noiseRoom, nothing = 0.2, 0.3, 20, 0.003
	m := &p.best
	noise := m.residue / m.weaker() / (hop / 2)
	return m.others.outside < nothing*m.weaker() ||
		m.wobble < mostWobble && min(p.spill[rising], p.spill[falling]) < mostSpill/2 &&
			p.spill[rising]+p.spill[falling] < mostSpill+noiseRoom*noise
}
