package tonepair

import (
	"math"
	"math/cmplx"
)

// A measurement describes a span of a piece as two steady tones.
type measurement struct {
	from   int64
	length int // zero if nothing has been measured

	freqHz [2]float64
	power  [2]float64 // mean squares
	// residue is the mean square of everything else that the probe saw.
	residue float64
	// scatter is how much the less steady tone strays from one amplitude and
	// frequency, as a fraction of its power.
	scatter float64
	// gliding tells that a tone's frequency is plainly rising or falling. glideError is
	// the standard error of that rate, in hertz a second.
	gliding    bool
	glideError float64
	// filtered tells that residue leaves out the low frequencies.
	filtered bool
	// others is filled in only when the rest does not settle the verdict.
	others      otherSounds
	hasSpectrum bool
}

func (m *measurement) total() float64  { return m.power[0] + m.power[1] }
func (m *measurement) weaker() float64 { return min(m.power[0], m.power[1]) }

func (m *measurement) hasThirdTone() bool { return m.others.inBand >= thirdToneRatio*m.weaker() }

// phasorNoise returns the part of the weaker tone's power in one hop that the residue
// would give it, if that were white noise.
func (m *measurement) phasorNoise() float64 { return m.residue / m.weaker() / (hop / 2) }

// precision grows with the span and with how well two tones describe it, up to
// the point where a line's own noise would hide any difference.
func (m *measurement) precision() float64 {
	return float64(m.length) / (m.residue/m.weaker() + cleanRatio)
}

// measure fits the current piece between two times, or the latest part of that.
func (r *Receiver) measure(from, to int64) measurement {
	length := int(min(to-from, longestSpan))
	count := max((length+hop-1)/hop, 3)
	stride := (length - hop) / (count - 1)
	m := measurement{from: to - int64(length), length: length, filtered: r.piece.filtered}
	samples := r.view(m.from, length)

	var room [longestSpan / hop]fit
	fits := room[:count]
	var turn phasors
	for pass := 1; ; pass++ {
		for k := range fits {
			fits[k] = r.probe.fit(samples[k*stride:])
		}
		turn = r.probe.Rotation(stride)
		off := mistuning(fits, stride, turn)
		m.freqHz = r.probe.shifted(off)
		if pass == measurePasses || larger(off) < measureHz || !separable(m.freqHz) {
			break
		}
		r.probe.Tune(m.freqHz)
	}
	m.summarise(fits)
	m.measureGlide(fits, stride, turn)
	return m
}

func (m *measurement) summarise(fits []fit) {
	count := float64(len(fits))
	for _, f := range fits {
		m.residue += f.residue() / count
	}
	for tone := range m.power {
		mean, scatter := steadyPart(fits, tone)
		m.scatter = max(m.scatter, scatter/(mean+tiny))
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
