package live

import "math"

// bias is added to the channel that carries a hook tone. It is 66 dB below full
// scale, and a real card's capacitor blocks it. On a virtual cable it tells the
// silence that means a hook state from that of a sender which has stalled or gone.
const bias = -1.0 / 2048

// A dropoutWatch finds digital silence from a far end that has been sending bias.
// Silence from any other far end is left to mean what it means.
type dropoutWatch struct {
	heard, biased bool
	mean          float64
	steady        int // blocks with about that mean
}

// look tells whether a block has digital silence in it, and whether that is a dropout.
func (w *dropoutWatch) look(block []float32) (silent, dropout bool) {
	const (
		silentSamples = 8
		steadyBlocks  = 5
		gainRange     = 8 // either way
	)
	var sum float64
	zeros := 0
	for _, v := range block {
		if sum += float64(v); v != 0 {
			zeros = 0
		} else if zeros++; zeros == silentSamples {
			return true, w.biased
		}
	}
	if len(block) < blockSamples {
		return false, false // only a whole block holds whole cycles of the tone
	}
	w.heard = true
	mean := sum / blockSamples / bias
	if w.steady++; math.Abs(mean-w.mean) > math.Abs(w.mean)/4+0.05 {
		w.mean, w.steady = mean, 0
	}
	if w.steady >= steadyBlocks {
		w.biased = mean > 1.0/gainRange && mean < gainRange
	}
	return false, false
}
