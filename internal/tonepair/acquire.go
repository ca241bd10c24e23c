package tonepair

import "slices"

// seek starts a piece if the gate has a candidate, or if the tones of the open
// pulse are back after a break.
func (r *Receiver) seek() {
	if r.pulse.open && r.pulse.best.length > 0 && r.resume() {
		return
	}
	g := &r.gate
	if !g.found() || r.pulse.open && r.history.now-hop < r.pulse.end {
		return
	}
	// Only noise makes a guess so rough that a wide miss is worth a second look.
	guess := g.frequencies()
	symbol := r.judge.nearest(guess)
	if !g.pure && !g.steady && !r.judge.roughly(symbol, guess) {
		return
	}
	r.history.silenceNonsense()
	r.piece.filtered = g.low
	if !r.acquire(r.judge.Symbols[symbol].snap(guess)) && g.crowded && g.pure {
		r.acquire(g.split())
	}
}

// resume starts a piece if the open pulse's tones are back. Their frequencies
// are known, so it needs less of them than acquire does.
func (r *Receiver) resume() bool {
	// Noise beside one tone of the next symbol must not pass for the other.
	const sameHz, startedFill = 20, 0.45
	p := &r.pulse
	r.piece.filtered = p.filtered
	from := r.horizon() - 3*hop/2
	if from < p.end-hop/4 || from > p.end+r.bridge+hop {
		return false
	}
	r.probe.Tune(p.freqHz)
	samples := r.view(from, 3*hop/2)
	fits := [2]fit{r.probe.fit(samples)}
	if !fits[0].reaches(startedFill, p.amplitude) {
		return false
	}
	fits[1] = r.probe.fit(samples[hop/2:])
	best := fullest(fits[:])
	off := mistuning(fits[:], hop/2, r.probe.Rotation(hop/2))
	return fits[best].reaches(fullFill, p.amplitude) && fits[best].standsOut() &&
		larger(off) < sameHz &&
		r.begin(from+int64(best*hop/2), &fits[best])
}

// acquire tunes the probe to the tones in the last two hops, starting from a
// guess, and starts a piece if they are worth following.
func (r *Receiver) acquire(freqHz [2]float64) bool {
	const stride, passes, closeEnoughHz, worthwhile = hop / 2, 5, 6, 1.01
	from := r.horizon() - 2*hop
	samples := r.view(from, 2*hop)
	var fits [3]fit
	var explained float64
	for pass := 1; separable(freqHz); pass++ {
		r.probe.Tune(freqHz)
		for k := range fits {
			fits[k] = r.probe.fit(samples[k*stride:])
		}
		best := fullest(fits[:])
		f := &fits[best]
		off := mistuning(whole(fits[:], best), stride, r.probe.Rotation(hop/2))
		freqHz = r.probe.shifted(off)
		stalled := pass > 2 && f.explained < worthwhile*explained
		if larger(off) < closeEnoughHz || stalled || pass == passes {
			return !broken(fits[:], best) && r.judge.worthFollowing(freqHz, f) && r.begin(from+int64(best*stride), f)
		}
		if !r.judge.worthTuning(freqHz, f) {
			break
		}
		explained = f.explained
	}
	return false
}

// broken tells a poor fit that is due to a break from one that is due to noise,
// which is as loud in one hop as in the next.
func broken(fits []fit, best int) bool {
	const good, even = 0.8, 0.4
	f := &fits[best]
	return f.explained < good*f.energy && slices.ContainsFunc(fits, func(g fit) bool { return g.energy < even*f.energy })
}

// fullest picks the latest fit that explains about as much as any.
func fullest(fits []fit) int {
	const clearlyMore = 1.15
	best := len(fits) - 1
	for k := best - 1; k >= 0; k-- {
		if fits[k].explained > clearlyMore*fits[best].explained {
			best = k
		}
	}
	return best
}

// whole leaves out a fit at either end that the tones only partly fill, when
// the audio is clean enough to tell. Its phases would be wrong.
func whole(fits []fit, best int) []fit {
	const clean, partial = 0.85, 0.75
	last, full := len(fits)-1, &fits[best]
	switch {
	case full.explained < clean*full.energy:
		return fits
	case fits[0].explained < partial*full.explained:
		return fits[1:]
	case fits[last].explained < partial*full.explained:
		return fits[:last]
	}
	return fits
}
