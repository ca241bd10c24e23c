package secondlook

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A history is the audio that may still have to be read. It is a ring, which grows while a
// message lasts and shrinks again afterwards.
type history struct {
	ring        []float32
	first, next int64 // the numbers in the stream of the oldest sample, and of the one to come
}

// start returns the earliest time that can be read, however the audio came in blocks.
func (h *history) start() time.Duration { return max(pcm.Duration(h.first), h.end()-longestWindow) }

func (h *history) end() time.Duration { return pcm.Duration(h.next) }

// from returns the audio from a time on, in two parts.
func (h *history) from(t time.Duration) (older, newer []float32) {
	from := min(max(pcm.Samples(t), h.first), h.next)
	if from == h.next {
		return nil, nil
	}
	older = h.ring[from%int64(len(h.ring)):]
	if count := int(h.next - from); count > len(older) {
		return older, h.ring[:count-len(older)]
	}
	return older[:h.next-from], nil
}

// add takes more audio. It may forget what is before a time, and what is too old for a window.
func (h *history) add(samples []float32, keepFrom time.Duration) {
	const spare = pcm.Rate / 4
	oldest := min(max(pcm.Samples(max(keepFrom, h.end()-longestWindow)), h.first), h.next)
	needed, usual := int(h.next-oldest)+len(samples), int(pcm.Samples(lookBack))
	switch {
	case needed > len(h.ring) && needed > usual+spare:
		h.resize(oldest, max(needed, min(needed*3/2, int(pcm.Samples(longestWindow))+spare)))
	case needed > len(h.ring), len(h.ring) > 2*max(needed, usual):
		h.resize(oldest, max(needed, usual+spare))
	}
	h.write(samples)
}

func (h *history) resize(oldest int64, length int) {
	older, newer := h.from(pcm.Duration(oldest))
	*h = history{ring: make([]float32, length), first: oldest, next: oldest}
	h.write(older)
	h.write(newer)
}

func (h *history) write(samples []float32) {
	if len(samples) > 0 {
		copy(h.ring, samples[copy(h.ring[h.next%int64(len(h.ring)):], samples):])
		h.next += int64(len(samples))
		h.first = max(h.first, h.next-int64(len(h.ring)))
	}
}

// restart forgets all audio, and takes the next sample to be at the given time.
func (h *history) restart(t time.Duration) { *h = history{first: pcm.Samples(t), next: pcm.Samples(t)} }
