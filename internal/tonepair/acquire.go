package tonepair

import (
	"math"
	"slices"
)

// seek starts a piece if the gate has found two peaks, or if the tones of the open
// pulse are back after a break.
func (r *Receiver) seek() {
	if r.pulse.open && r.pulse.best.length > 0 && r.resume() {
		return
	}
	g := &r.gate
	if !g.found() || r.pulse.open && r.history.now-hop < r.pulse.end {
		return
	}
	// Only noise makes a guess so rough that a wide miss is worth tuning to.
	guess := g.frequencies()
	if !g.pure && !g.steady && !r.judge.roughly(guess) {
		return
	}
	r.history.zeroInvalid()
	r.piece.filtered = g.hum
	if !r.acquire(guess) && g.closeTones && g.pure {
		// Two tones that are off frequency towards each other can show as one peak.
		centre := laneHz(g.total.strongest())
		r.acquire([2]float64{centre - laneStepHz/2, centre + laneStepHz/2})
	}
}

// frequencies guesses at the tones of the gate's run. Each lies between its peak's
// lane and the louder neighbour.
func (g *gate) frequencies() (freqHz [2]float64) {
	p := &g.total
	lanes := g.lanes
	if first, second, ok := g.pick(p); ok {
		lanes = [2]int{min(first, second), max(first, second)}
	}
	for tone, lane := range lanes {
		freqHz[tone] = laneHz(lane)
		// Between the peaks, or on the loud side of a faint one, a lane holds
		// mostly the other tone's skirt.
		n, other := p.neighbour(lane), lanes[1-tone]
		isSkirt := near(n, other) || p[lane] <= faintRatio*p[other]
		if g.partners[other]>>n&1 != 0 || !isSkirt {
			own, beside := math.Sqrt(float64(p[lane])), math.Sqrt(float64(p[n]))
			freqHz[tone] += float64(n-lane) * laneStepHz * beside / (own + beside + tiny)
		}
	}
	return freqHz
}

// resume starts a piece if the open pulse's tones are back. Their frequencies
// are known, so it needs less of them than acquire does.
func (r *Receiver) resume() bool {
	p := &r.pulse
	r.piece.filtered = p.filtered
	from := r.horizon() - 3*hop/2
	if from < p.end-hop/4 || from > p.end+r.bridge+hop {
		return false
	}
	r.probe.Tune(p.freqHz)
	samples := r.view(from, 3*hop/2)
	fits := [2]fit{r.probe.fit(samples)}
	if !fits[0].reaches(resumeFill, p.amplitude) {
		return false
	}
	fits[1] = r.probe.fit(samples[hop/2:])
	best := fullest(fits[:])
	off := mistuning(fits[:], hop/2, r.probe.Rotation(hop/2))
	return fits[best].reaches(fullFill, p.amplitude) && fits[best].standsOut() &&
		larger(off) < resumeHz &&
		r.begin(from+int64(best*hop/2), &fits[best])
}

// acquire tunes the probe to the tones in the last two hops, starting from a
// guess, and starts a piece if they are worth following.
func (r *Receiver) acquire(freqHz [2]float64) bool {
	const stride = hop / 2
	from := r.horizon() - 2*hop
	samples := r.view(from, 2*hop)
	var fits [3]fit
	for pass := 1; separable(freqHz); pass++ {
		r.probe.Tune(freqHz)
		for k := range fits {
			fits[k] = r.probe.fit(samples[k*stride:])
		}
		best := fullest(fits[:])
		f := &fits[best]
		off := mistuning(fits[:], stride, r.probe.Rotation(hop/2))
		freqHz = r.probe.shifted(off)
		if larger(off) < acquireHz || pass == acquirePasses {
			return !straddlesBreak(fits[:], best) && r.judge.worthFollowing(freqHz, f) && r.begin(from+int64(best*stride), f)
		}
		if !r.judge.worthTuning(freqHz, f) {
			break
		}
	}
	return false
}

// straddlesBreak tells a poor fit that is due to a break from one that is due to noise,
// which is as loud in one hop as in the next. Its frequencies would be wrong.
func straddlesBreak(fits []fit, best int) bool {
	f := &fits[best]
	return f.explained < unbrokenShare*f.energy && slices.ContainsFunc(fits, func(g fit) bool { return g.energy < breakRatio*f.energy })
}

// fullest picks the latest fit that explains about as much as any.
func fullest(fits []fit) int {
	best := len(fits) - 1
	for k := best - 1; k >= 0; k-- {
		if fits[k].explained > fullerRatio*fits[best].explained {
			best = k
		}
	}
	return best
}
