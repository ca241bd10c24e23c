package tonepair

import "github.com/trunktone/trunktone/dsp"

// Talk-off is speech or music being taken for a signal. Two harmonics of a voice, or two
// notes, often meet every limit of frequency, level and length. What gives them away is
// the rest: more harmonics, above all a fundamental; drifting pitch and loudness; and
// edges that fade. A damaged pulse shows one of those faults, as clipping makes harmonics
// and a room makes a tail. A voice shows them all at once, so they are weighed together.

// verdict judges a pulse, which may still be sounding unless it is over.
func (r *Receiver) verdict(p *pulse, over bool) verdict {
	if p.best.length == 0 {
		return unmeasured
	}
	if p.mayBeSweep(over) && !r.judge.inTrain(p, over) {
		return sweeping
	}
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
	isPure := func() bool { return p.impurityDB(over) < -r.judge.PurityDB }
	if !m.hasSpectrum {
		if !m.filtered && m.residue < thirdToneRatio*m.weaker() && isPure() {
			return true
		}
		if !r.history.holds(m.from) || !r.worthSpectrum(p, over) {
			return false
		}
		m.others, m.hasSpectrum = findOtherSounds(r.history.span(m.from, m.length), m.freqHz), true
	}
	if p.onlyNoise(over) {
		return true
	}
	return !m.hasThirdTone() && (isPure() || r.judge.inTrain(p, over) && p.keepsShape())
}

// worthSpectrum tells whether a spectrum could still clear a pulse. Most speech
// ends here.
func (r *Receiver) worthSpectrum(p *pulse, over bool) bool {
	m := &p.best
	if m.residue < smallResidueRatio*m.weaker() {
		return true
	}
	isFair := m.residue < fairResidueRatio*m.weaker() && m.scatter < fairScatter
	hasSharpEdge := p.edgeLeakage[rising] < fairLeakage || over && p.edgeLeakage[falling] < fairLeakage
	return isFair && hasSharpEdge || p.onlyNoise(over) || r.judge.inTrain(p, over)
}

// impurityDB is the weighted mean of five faults, each in dB below the weaker
// tone. It is about −28 for a clean pulse, and seldom under −13 for a voice.
func (p *pulse) impurityDB(over bool) float64 {
	const weights = 2 + outsideWeight + 2*leakageWeight
	fault := func(ratio, worstDB float64) float64 { return max(bestFaultDB, min(dsp.Decibels(ratio+tiny), worstDB)) }
	m := &p.best
	inBand, outside := m.residue, m.residue // no peak can be more than it all
	if m.hasSpectrum {
		inBand, outside = m.others.inBand, m.others.outside
	}
	sum := fault(inBand/m.weaker(), 0) + outsideWeight*fault(outside/m.weaker(), worstOutsideDB) +
		fault(m.scatter, 0) + leakageWeight*fault(p.edgeLeakage[rising], 0)
	if over {
		sum += leakageWeight * fault(p.edgeLeakage[falling], 0)
	}
	return sum/weights + shortSpanDB*dsp.Decibels(longestSpan/float64(m.length))/10
}

// onlyNoise tells whether noise accounts for all of a pulse's faults: the spectrum is
// flat, and the tones scatter and leak no more than noise of that strength would make
// them seem to. It adds up, in dB, how far each is from that.
func (p *pulse) onlyNoise(over bool) bool {
	m := &p.best
	residue := m.residue / m.weaker()
	leakage := p.edgeLeakage[rising] + p.edgeLeakage[falling]
	if !over {
		if residue > earlyResidueRatio {
			return false
		}
		leakage = 2 * p.edgeLeakage[rising]
	}
	noise := m.phasorNoise() + senderScatter
	score := dsp.Decibels(max(m.others.peakiness, leastPeakiness)) +
		oddsWeight*dsp.Decibels(max(leakage/noise, leastLeakageOdds)) +
		oddsWeight*dsp.Decibels(max(m.scatter/noise, leastScatterOdds)) +
		noiseSpanWeight*max(0, dsp.Decibels(noiseSpan/float64(m.length))) +
		noiseResidueWeight*max(0, dsp.Decibels(residue)-noiseResidueDB) +
		noisePeakWeight*max(0, dsp.Decibels(max(m.others.inBand, m.others.outside)/m.weaker())-noisePeakDB)
	return score < noiseScoreDB && m.length >= noiseSpan/2
}

// inTrain tells whether a pulse that is over followed closely on an accepted one and is
// much like it. A sender is then known to be at work, and far less proof is needed.
func (j *judge) inTrain(p *pulse, over bool) bool {
	last, m := &j.recent[0], &p.best
	if !over || p.start >= last.end+trainPause || m.length < 2*hop {
		return false
	}
	isAsLoud := m.total() < trainLevelRatio*last.power && last.power < trainLevelRatio*m.total()
	return isAsLoud && float64(p.end-p.start) > trainLength*float64(min(last.end-last.start, trainLengthUpTo))
}

// keepsShape is the lesser proof for a pulse in a train: it is roughly steady and has
// edges, as under speech, or has nothing outside the band, as after a speech codec.
func (p *pulse) keepsShape() bool {
	m, leakage := &p.best, p.edgeLeakage
	if m.others.outside < cleanRatio*m.weaker() {
		return true
	}
	hasEdges := min(leakage[rising], leakage[falling]) < trainLeakage/2 &&
		leakage[rising]+leakage[falling] < trainLeakage+trainNoiseRatio*m.phasorNoise()
	return hasEdges && m.scatter < trainScatter
}
