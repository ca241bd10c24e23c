package baudot

const (
	// hop is how many samples the detector takes between one look and the next:
	// 10 ms, about half a bit.
	hop = 80

	historyHops   = 80
	historyLength = historyHops * hop
	// longestBlock is the most samples that are ever read in one piece.
	longestBlock = 2 * hop
)

// A history keeps the last 0.8 s of audio, so that the detector can go back for
// the start of a run.
type history struct {
	// audio is a ring. Its start is repeated after its end, so that no block wraps.
	audio [historyLength + longestBlock]float32
	lost  [historyHops]bool // some of the hop never came
	end   int64             // the count of samples so far
}

// add takes samples up to the end of the hop, and returns how many it took.
func (h *history) add(samples []float32, lost bool) int {
	at := int(h.end % historyLength)
	n := copy(h.audio[at:at+hop-at%hop], samples)
	if at < longestBlock {
		copy(h.audio[historyLength+at:], samples[:n])
	}
	h.lost[at/hop] = lost || at%hop > 0 && h.lost[at/hop]
	h.end += int64(n)
	return n
}

// block returns the audio from a sample on. Before sample 0 there is silence.
func (h *history) block(from int64) []float32 {
	return h.audio[(from+historyLength)%historyLength:][:longestBlock]
}

func (h *history) lostAt(sample int64) bool {
	return h.lost[(sample+historyLength)%historyLength/hop]
}

// absurdPower is far more than any audio has, and far less than would overflow.
const absurdPower = 1e10

// silenceNonsense treats as lost the samples of the last hop that are not numbers
// or are absurdly large.
func (h *history) silenceNonsense() {
	var samples [hop]float32
	h.end -= hop
	lost := h.lostAt(h.end)
	for i, s := range h.block(h.end)[:hop] {
		if s*s < absurdPower {
			samples[i] = s
		} else {
			lost = true
		}
	}
	h.add(samples[:], lost)
}
