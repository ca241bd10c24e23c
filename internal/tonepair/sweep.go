package tonepair

import (
	"math"
	"math/cmplx"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// Two sirens pass through the frequencies of one symbol after another, and for a few
// hops they are as pure as any sender. The rate of their glide cannot give them away,
// since flutter on a tape is faster. But a sender's tones are switched on and off, and a
// siren glides in and glides out. So a pulse must either be switched at both edges, or
// be shown to hold its frequencies.

// mayBeSweep tells whether a pulse could be part of a longer sweep.
func (p *pulse) mayBeSweep(over bool) bool {
	on, off, m := p.switched[rising], over && p.switched[falling], &p.best
	switch {
	case on && off:
		return false
	case on:
		// An earlier glide may have been a keypad's oscillator starting up.
		return m.gliding || m.glideError > oneEdgeGlideError
	case off:
		return p.hasGlided || m.glideError > oneEdgeGlideError
	}
	return p.hasGlided || m.glideError > noEdgeGlideError
}

// isSwitched tells whether most of the piece's energy is missing outside an edge, and has
// not merely moved to other frequencies.
func (r *Receiver) isSwitched(edge int64, s side) bool {
	tones := r.piece.toneEnergy()
	background := tones/r.piece.purity - tones
	isQuiet := func(from int64) bool {
		samples := r.view(min(from, r.horizon()-hop), hop)
		return float64(kernel.Dot(samples, samples)) < max(switchedShare*tones+background, switchedNoiseRatio*background)
	}
	if s == falling {
		return isQuiet(edge + edgeGuard)
	}
	for back := int64(1); back <= startUpHops; back++ {
		if isQuiet(edge - back*hop) {
			return true
		}
	}
	return false
}

// measureGlide finds how fast each tone's frequency changes through fits that are stride
// samples apart. turn is the probe's own rotation over that stride.
func (m *measurement) measureGlide(fits []fit, stride int, turn phasors) {
	n, strideSeconds, strideHops := float64(len(fits)), float64(stride)/pcm.Rate, float64(stride)/hop
	for tone := range m.power {
		// An even glide bends the phase into a parabola, which is fitted by least squares.
		var radians, bend, weights, amplitudes, powers float64
		for k := range fits {
			z := fits[k].tones[tone]
			if k > 0 {
				radians += phase(z * cmplx.Conj(fits[k-1].tones[tone]*turn[tone]))
			}
			fromCentre := float64(k) - (n-1)/2
			weight := fromCentre*fromCentre - (n*n-1)/12
			bend, weights = bend+weight*radians, weights+weight*weight
			amplitudes, powers = amplitudes+math.Sqrt(power(z)), powers+power(z)
		}
		// Noise makes each phase uncertain, though less so where fits overlap and share it.
		// So does an echo or a voice close to the tone, which shows in the amplitude as much.
		fromNoise := m.residue / (hop * m.power[tone]) * strideHops * math.Sqrt(strideHops)
		fromAmplitude := n*powers/(amplitudes*amplitudes+tiny) - 1
		toGlide := 1 / (weights * math.Pi * strideSeconds * strideSeconds)
		glide, glideError := math.Abs(bend)*toGlide, math.Sqrt(max(fromNoise, fromAmplitude)*weights)*toGlide
		m.gliding = m.gliding || glide > max(leastGlide, glideDeviations*glideError)
		m.glideError = max(m.glideError, glideError)
	}
}
