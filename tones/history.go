package tones

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// longestRead is the most samples that are read from a history in one piece.
const longestRead = 2 * hop

// ones lets the vector kernel sum a hop.
var ones = slices.Repeat([]float32{1}, hop)

// A history keeps the latest audio, free of DC and of wild values. Positions in
// it count samples from its origin.
type history struct {
	// ring ends with a copy of its start, so that no read has to wrap.
	ring     [historySamples + longestRead]float32
	at       int // where in the ring the next hop is being gathered
	gathered int
	energy   float32 // of the latest whole hop
	dc       float32
	origin   time.Duration
	now      int64 // the position after the latest whole hop
}

// restart forgets all audio, and takes the next sample to be at the given time.
func (h *history) restart(origin time.Duration) { *h = history{origin: origin} }

// gather takes samples until a hop is whole, and returns the rest.
func (h *history) gather(samples []float32) (rest []float32, whole bool) {
	n := copy(h.ring[h.at+h.gathered:h.at+hop], samples)
	h.gathered += n
	return samples[n:], h.gathered == hop
}

// pad is gather for a number of silent samples.
func (h *history) pad(count int) (rest int, whole bool) {
	for ; count > 0 && h.gathered < hop; count-- {
		h.ring[h.at+h.gathered] = h.offset()
		h.gathered++
	}
	return count, h.gathered == hop
}

// offset returns the DC to be taken from the samples.
func (h *history) offset() float32 {
	if h.dc > harmlessDC || h.dc < -harmlessDC {
		return h.dc
	}
	return 0
}

// commit cleans the hop that has been gathered, and makes it the latest.
func (h *history) commit() {
	block := h.ring[h.at : h.at+hop]
	h.energy = kernel.Dot(block, block)
	if !(h.energy < wildSample*wildSample) {
		for i, s := range block {
			if !(math.Abs(float64(s)) < wildSample) {
				block[i] = h.offset()
			}
		}
		h.energy = kernel.Dot(block, block)
	}
	// The speck keeps silence from decaying the mean into slow denormal numbers.
	const speck = 1e-12
	if h.now%dcInterval == 0 {
		h.dc += (kernel.Dot(block, ones)/hop - h.dc + speck) / float32(min(h.now/dcInterval+1, dcReadings))
	}
	if offset := h.offset(); offset != 0 {
		for i := range block {
			block[i] -= offset
		}
		h.energy = kernel.Dot(block, block)
	}
	if h.at < longestRead {
		copy(h.ring[historySamples+h.at:], block)
	}
	h.at, h.now, h.gathered = (h.at+hop)%historySamples, h.now+hop, 0
}

// read returns n samples from a position. Before the origin there is silence.
func (h *history) read(from int64, n int) []float32 {
	return h.ring[(from+historySamples)%historySamples:][:n]
}

// time returns the stream time of a position.
func (h *history) time(position int64) time.Duration {
	return h.origin + pcm.Duration(position)
}

// end returns the time after the latest sample, whole hop or not.
func (h *history) end() time.Duration { return h.time(h.now + int64(h.gathered)) }
