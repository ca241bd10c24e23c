package baudot

import (
	"math"
	"math/cmplx"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// A step is the receiver's unit of time, 2 ms. Step 0 begins at sample 0.
type step int64

const (
	stepLength     = 16 // samples
	stepsPerSecond = pcm.Rate / stepLength
	stepsPerMs     = stepsPerSecond / 1000.0

	// keptSteps bounds the stretch of text that is read as a whole: about 4 s.
	keptSteps = 2048
	// longestBit is more steps than any bit has.
	longestBit = 14

	// tiny keeps a power that is divided by from being zero.
	tiny = 1e-12
)

func (s step) sample() int64 { return int64(s) * stepLength }

// slot returns the place of a step in a ring of keptSteps.
func (s step) slot() int { return int(s & (keptSteps - 1)) }

var (
	nominalHz    = [2]float64{space: spaceHz, mark: markHz}
	basebandBank = dsp.MustNewBank(2*stepLength, dsp.Hann, spaceHz, markHz)
)

// A baseband holds the 375 Hz around each tone, as one phasor a step. It is a
// quarter the size of the audio, and serves for any sender.
type baseband struct {
	phasors    [keptSteps][2]complex64
	lost       [keptSteps]bool
	first, end step
}

// earliestStep returns the first step that can still be made from a history.
func earliestStep(h *history) step { return step((h.end-historyLength+hop)/hop*hop/stepLength + 1) }

// reset empties the baseband, so that the next fill takes all of a history.
func (b *baseband) reset(h *history) {
	b.first = earliestStep(h)
	b.end = b.first
	for s := b.first - 2*longestBit; s < b.first; s++ {
		b.phasors[s.slot()], b.lost[s.slot()] = [2]complex64{}, false
	}
}

// fill takes the audio that is new since the last fill.
func (b *baseband) fill(h *history) {
	var r dsp.Reading
	for ; b.end.sample()+stepLength*3/2 <= h.end; b.end++ {
		basebandBank.Measure(&r, h.block(b.end.sample()-stepLength/2))
		b.phasors[b.end.slot()] = [2]complex64{space: r.Phasor(space), mark: r.Phasor(mark)}
		b.lost[b.end.slot()] = h.lostAt(b.end.sample())
	}
}

func (b *baseband) lostIn(from, to step) bool {
	for s := max(from, b.first, b.end-keptSteps); s < min(to, b.end); s++ {
		if b.lost[s.slot()] {
			return true
		}
	}
	return false
}

// A matchedFilter measures one tone over any stretch of a baseband. It keeps
// running sums, so that trying another timing costs a subtraction.
type matchedFilter struct {
	// The sums of the phasors and of their powers, over all the steps before each.
	sums   [keptSteps]complex64
	powers [keptSteps]float64

	mixer, turn complex128
}

// tune starts the filter afresh at a frequency, from some step.
func (f *matchedFilter) tune(tone int, hz float64, from step) {
	// The baseband's Hann window has this response, so many bins off centre.
	bins := max(math.Abs(hz-nominalHz[tone])*2*stepLength/pcm.Rate, 1e-6)
	gain := math.Sin(math.Pi*bins) / (math.Pi * bins * (1 - bins*bins))
	f.mixer, f.turn = complex(1/gain, 0), cmplx.Rect(1, -2*math.Pi*hz/stepsPerSecond)
	f.sums[from.slot()], f.powers[from.slot()] = 0, 0
}

// push takes the phasor of a step, which must follow the last.
func (f *matchedFilter) push(s step, phasor complex64) {
	mixed := complex64(complex128(phasor) * f.mixer)
	f.mixer *= f.turn
	f.sums[(s + 1).slot()] = f.sums[s.slot()] + mixed
	f.powers[(s + 1).slot()] = f.powers[s.slot()] + float64(power(mixed))
}

// phasor returns the tone's mean over some steps.
func (f *matchedFilter) phasor(from, to step) complex64 {
	sum, n := f.sums[to.slot()]-f.sums[from.slot()], float32(to-from)
	return complex(real(sum)/n, imag(sum)/n)
}

// A toneReading is the power around one tone over some steps.
type toneReading struct {
	steady float32 // at the filter's own frequency
	band   float32 // in the whole band
}

func (f *matchedFilter) read(from, to step) toneReading {
	sum, per := f.sums[to.slot()]-f.sums[from.slot()], 1/float32(to-from)
	return toneReading{power(sum) * per * per, float32(f.powers[to.slot()]-f.powers[from.slot()]) * per}
}

// power returns the steady power, and a share of the rest.
func (r toneReading) power(share float32) float32 { return r.steady + share*larger(r.band-r.steady, 0) }

func (f *matchedFilter) amplitude(from, to step) float32 { return sqrt(power(f.phasor(from, to))) }

func power(z complex64) float32 { return real(z)*real(z) + imag(z)*imag(z) }

// turnFrom returns a phasor whose angle is that from a to b.
func turnFrom(a, b complex64) complex64 { return b * conj(a) }

func square(x float32) float32 { return x * x }

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }
