package tonepair

import (
	"math"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// historyKept covers the longest look back: a measured span, once its pulse
	// is over. With no pulse open, only the search for a start looks back.
	historyKept = 16 * hop
	idleKept    = (mostHopsBack + startUpHops + 5) * hop
	historySize = 34 * hop
	// mostAhead is how much audio is taken in before it is worked on.
	mostAhead = 4 * hop

	// loudestSample is far past full scale, and far from overflowing when squared.
	loudestSample = 1e4
)

// history is the recent audio, in one piece so that kernels can read any of it.
// The receiver works through it a hop at a time and sees nothing past now, so
// its results do not depend on how the audio arrives.
type history struct {
	samples [historySize]float32
	filled  int
	first   int64 // the time of samples[0]
	now     int64 // the end of the newest hop
	checked int64 // up to here, what a pulse can reach has no NaN
}

// reset fills the past with silence.
func (h *history) reset(now int64) {
	clear(h.samples[:historyKept])
	h.filled, h.first, h.now, h.checked = historyKept, now-historyKept, now, now
}

// end returns the time just after the last sample taken in.
func (h *history) end() int64 { return h.first + int64(h.filled) }

// add takes in some of samples, and returns the rest. To make room it may forget
// all but the last kept.
func (h *history) add(samples []float32, kept int64) (rest []float32) {
	if h.filled+mostAhead > historySize {
		keep := max(h.now-kept, h.first)
		h.filled, h.first = copy(h.samples[:], h.samples[keep-h.first:h.filled]), keep
	}
	n := copy(h.samples[h.filled:h.filled+mostAhead], samples)
	h.filled += n
	return samples[n:]
}

// advance moves on to the next hop, if all of it has arrived.
func (h *history) advance() bool {
	if h.now+hop > h.end() {
		return false
	}
	h.now += hop
	return true
}

// holds tells whether an open pulse's audio from the given time on is at hand.
func (h *history) holds(from int64) bool { return h.now-from <= historyKept }

// span returns n samples from the given time on.
func (h *history) span(from int64, n int) []float32 {
	return h.samples[from-h.first : h.now-h.first][:n]
}

// zeroInvalid zeroes each NaN, Inf or absurd value that is still at hand.
// The gate merely fails on them, so this is needed only once it has a find.
func (h *history) zeroInvalid() {
	from := max(h.checked, h.now-idleKept)
	unchecked := h.span(from, int(h.now-from))
	h.checked = h.now
	if kernel.Dot(unchecked, unchecked) < loudestSample*loudestSample {
		return
	}
	for i, s := range unchecked {
		if !(s >= -loudestSample && s <= loudestSample) {
			unchecked[i] = 0
		}
	}
}

// highPassReach is how far the high-pass filter looks to either side.
const highPassReach = 24

var highPassTaps = designHighPass()

// highPass fills dst with the audio from the given time on, without DC, hum and
// dial tone. The filter is symmetric, so edges stay where they are.
func (h *history) highPass(dst []float32, from int64) {
	kernel.Combine(dst, h.span(from-highPassReach, len(dst)+2*highPassReach), highPassTaps, 1)
}

// designHighPass returns an impulse, less its best imitation by the low
// frequencies. That puts a null on each of them with few taps.
func designHighPass() []float32 {
	const length = 2*highPassReach + 1
	// A taper trades a little of the band edge for less ripple.
	taper := func(i int) float64 { return math.Sqrt(math.Sin(math.Pi * float64(i+1) / (length + 1))) }
	var waves [][]float64
	for _, hz := range []float64{0, 150, dialLowHz, dialHighHz} {
		waves = append(waves, sampled(length, func(i int, t float64) float64 {
			return taper(i) * math.Cos(2*math.Pi*hz/pcm.Rate*t)
		}))
	}
	orthonormalise(waves)
	taps := make([]float32, length)
	taps[highPassReach] = 1
	for _, wave := range waves {
		for i := range taps {
			taps[i] -= float32(wave[highPassReach] * wave[i] * taper(i))
		}
	}
	return taps
}

// highPassGain returns the filter's gain at a frequency.
func highPassGain(hz float64) float64 {
	gain := float64(highPassTaps[highPassReach])
	cos := math.Cos(2 * math.Pi * hz / pcm.Rate)
	previous, current := 1.0, cos
	for _, tap := range highPassTaps[highPassReach+1:] {
		gain += 2 * float64(tap) * current
		previous, current = current, 2*cos*current-previous
	}
	return gain
}
