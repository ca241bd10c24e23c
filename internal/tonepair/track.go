package tonepair

import (
	"math"
	"math/cmplx"

	"github.com/trunktone/trunktone/pcm"
)

// A piece is a stretch over which both tones keep their phase.
type piece struct {
	active   bool
	filtered bool // the probe reads through the high-pass filter

	start     int64   // rough until located
	located   bool    // start is exact
	skew      int64   // between the two tones' starts
	cursor    int64   // the end of the last hop that belongs to the piece
	last      phasors // that hop's tones
	lastFill  float64 // and how much of it they filled
	amplitude [2]float64
	purity    float64 // the part of a hop's energy that they hold at best
	noiseFill float64 // how much noise may well take from a fill
	hops      int     // the number averaged into amplitude
}

// toneEnergy returns the energy of the two tones in one hop.
func (p *piece) toneEnergy() float64 {
	return hop / 2 * (p.amplitude[0]*p.amplitude[0] + p.amplitude[1]*p.amplitude[1])
}

// view returns audio as the probe reads it for the current piece. It is good
// until the next call.
func (r *Receiver) view(from int64, n int) []float32 {
	if !r.piece.filtered {
		return r.history.span(from, n)
	}
	r.history.highPass(r.scratch[:n], from)
	return r.scratch[:n]
}

// horizon is the time up to which view can see.
func (r *Receiver) horizon() int64 {
	if r.piece.filtered {
		return r.history.now - highPassReach
	}
	return r.history.now
}

// begin starts a piece from the hop at the given time, and walks back to where
// its tones started.
func (r *Receiver) begin(at int64, f *fit) bool {
	amplitude := [2]float64{math.Sqrt(power(f.tones[0])), math.Sqrt(power(f.tones[1]))}
	r.judgePaused(true)
	floor, ok := r.admit(amplitude)
	if !ok || at < floor-hop/4 {
		return false
	}
	r.piece = piece{
		active: true, filtered: r.piece.filtered,
		cursor: at + hop, last: f.tones, lastFill: 1, amplitude: amplitude, hops: 1, purity: f.explained / f.energy,
		noiseFill: min(noiseDeviations*math.Sqrt(f.residue()*2/hop)/(min(amplitude[0], amplitude[1])+tiny), mostNoiseFill),
	}
	back := r.probe.turn().conj()
	tones, filled, outer := f.tones, 1.0, 0.0
	for hops := 0; at > floor && hops < mostHopsBack; hops++ {
		earlier := r.probe.fit(r.view(at-hop, hop))
		fill, present := r.piece.fill(&earlier, tones.times(back))
		if !present {
			outer = fill
			break
		}
		at, tones, filled = at-hop, earlier.tones, fill
	}
	r.piece.start = max(floor, at+hop-extent(filled, outer))
	r.join()
	return true
}

// fill returns how much of a hop both tones fill in the expected phase: 1 if
// they go on as they were, and about 0 if either is gone or has been replaced.
// present tells whether that is enough, allowing for noise.
func (p *piece) fill(f *fit, expected phasors) (fill float64, present bool) {
	var fills [2]float64
	for tone, z := range f.tones {
		fills[tone] = real(z*cmplx.Conj(expected[tone])) / (math.Sqrt(power(expected[tone]))*p.amplitude[tone] + tiny)
	}
	// Noise may weaken one tone for a hop, and then the other vouches for it.
	least, mean := min(fills[0], fills[1]), (fills[0]+fills[1])/2
	return min(least+p.noiseFill, mean), mean+p.noiseFill >= presentFill && least+2*p.noiseFill >= presentFill
}

// extent returns the number of samples that two hops of the given fills hold.
func extent(inner, outer float64) int64 {
	return int64(hop * (min(inner, 1) + max(0, min(outer, 1))))
}

// follow extends the piece over the audio that has arrived, or ends it.
func (r *Receiver) follow() {
	p := &r.piece
	for p.active && p.cursor+hop <= r.horizon() {
		f := r.probe.fit(r.view(p.cursor, hop))
		fill, present := p.fill(&f, p.last.times(r.probe.turn()))
		// Until they are accepted, faint tones must not hold the tracker while a digit starts,
		// and a sweep must not carry it from one symbol to the next.
		drowned := f.energy*p.purity > levelStep*levelStep*p.toneEnergy()
		drifted := apartHz(r.probe.FreqHz(), r.pulse.firstHz) > driftHz
		switch {
		case !present:
			r.endPiece(p.cursor - hop + extent(p.lastFill, fill))
		case (drowned || drifted) && !r.pulse.announced:
			r.endPiece(p.cursor)
		default:
			r.retune(&f)
			p.extend(&f, fill)
			r.judgeSounding()
		}
	}
}

// retune keeps the probe on clean tones. It was first tuned on the piece's edge, and
// flutter moves them afterwards.
func (r *Receiver) retune(f *fit) {
	p := &r.piece
	turn := r.probe.turn()
	expected := p.last.times(turn)
	// This runs on every hop, so the angle is found only once its tangent is too large.
	isInTune := func(tone int) bool {
		const tangent = 2 * math.Pi * retuneHz * hop / pcm.Rate
		z := f.tones[tone] * cmplx.Conj(expected[tone])
		return math.Abs(imag(z)) < tangent*real(z)
	}
	if f.explained < retuneShare*f.energy || isInTune(0) && isInTune(1) {
		return
	}
	if freqHz := r.probe.shifted(mistuning([]fit{{tones: p.last}, *f}, hop, turn)); separable(freqHz) {
		r.probe.Tune(freqHz)
	}
}

func (p *piece) extend(f *fit, fill float64) {
	p.cursor, p.last, p.lastFill = p.cursor+hop, f.tones, fill
	if fill < fullFill {
		return // the edge of the piece must not drag its amplitude down
	}
	p.hops, p.purity = min(p.hops+1, amplitudeHops), max(p.purity, f.explained/f.energy)
	for tone, z := range f.tones {
		p.amplitude[tone] += (math.Sqrt(power(z)) - p.amplitude[tone]) / float64(p.hops)
	}
}
