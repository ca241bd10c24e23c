package tonepair

import (
	"math"
	"math/cmplx"
)

const (
	// longestSpan is the most audio that one measurement uses. More would add
	// nothing that matters: at 25 dB SNR it gives frequencies to 0.1 Hz.
	longestSpan = 6 * hop
	// shortestSpan gives two fits far enough apart to show a frequency.
	shortestSpan = hop + 16
	// settleSamples are left out at each edge, for the sender's rise and fall.
	settleSamples = 12
)

// A measurement describes a span of a piece as two steady tones.
type measurement struct {
	from   int64
	length int // zero if nothing has been measured

	freqHz [2]float64
	power  [2]float64 // mean squares
	// residue is the mean square of everything else that the probe saw.
	residue float64
	// wobble is how much the less steady tone strays from one amplitude and
	// frequency, as a fraction of its power.
	wobble float64
	// filtered tells that residue leaves out the low frequencies.
	filtered bool
	// others is filled in only when the rest does not settle the verdict.
	others   otherSounds
	surveyed bool
}

func (m *measurement) total() float64  { return m.power[0] + m.power[1] }
func (m *measurement) weaker() float64 { return min(m.power[0], m.power[1]) }

// precision grows with the span and with how well two tones describe it, up to
// the point where a line's own noise would hide any difference.
func (m *measurement) precision() float64 {
	const cleanEnough = 0.003
	return float64(m.length) / (m.residue/m.weaker() + cleanEnough)
}

// measure fits the current piece between two times, or the latest part of that.
func (r *Receiver) measure(from, to int64) measurement {
	// A probe this far off leaves a residue 35 dB down.
	const passes, closeEnoughHz = 3, 1
	length := int(min(to-from, longestSpan))
	count := max((length+hop-1)/hop, 3)
	stride := (length - hop) / (count - 1)
	m := measurement{from: to - int64(length), length: length, filtered: r.piece.filtered}
	samples := r.view(m.from, length)

	var room [longestSpan / hop]fit
	fits := room[:count]
	for pass := 0; ; pass++ {
		for k := range fits {
			fits[k] = r.probe.fit(samples[k*stride:])
		}
		off := mistuning(fits, stride, r.probe.Rotation(stride))
		m.freqHz = r.probe.shifted(off)
		if pass == passes-1 || larger(off) < closeEnoughHz || !separable(m.freqHz) {
			break
		}
		r.probe.Tune(m.freqHz)
	}
	m.summarise(fits)
	return m
}

func (m *measurement) summarise(fits []fit) {
	count := float64(len(fits))
	for _, f := range fits {
		m.residue += f.residue() / count
	}
	for tone := range m.power {
		mean, scatter := steadyPart(fits, tone)
		m.wobble = max(m.wobble, scatter/(mean+tiny))
		m.power[tone] = mean/2 + tiny
		if m.filtered {
			gain := highPassGain(m.freqHz[tone])
			m.power[tone] /= gain * gain
		}
	}
}

// steadyPart splits a tone's phasors into one that turns evenly, and scatter
// about it. It returns the squared magnitude of each.
func steadyPart(fits []fit, tone int) (mean, scatter float64) {
	var moved complex128
	for k := 1; k < len(fits); k++ {
		moved += fits[k].tones[tone] * cmplx.Conj(fits[k-1].tones[tone])
	}
	scale := 1 / (math.Sqrt(power(moved)) + tiny)
	turn := complex(real(moved)*scale, imag(moved)*scale)
	var sum complex128
	var total float64
	for _, f := range fits {
		sum = sum*turn + f.tones[tone]
		total += power(f.tones[tone])
	}
	count := float64(len(fits))
	mean = power(sum) / (count * count)
	return mean, total/count - mean
}
