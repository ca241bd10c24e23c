package secondlook

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A history is the audio that may still have to be read.
type history struct {
	samples []float32
	first   int64 // the number of samples[0] in the stream
}

// start returns the earliest time that can be read, however the audio came in blocks.
func (h *history) start() time.Duration { return max(pcm.Duration(h.first), h.end()-longestWindow) }

func (h *history) end() time.Duration { return pcm.Duration(h.first + int64(len(h.samples))) }

// from returns the audio from a time on.
func (h *history) from(t time.Duration) []float32 {
	return h.samples[min(max(pcm.Samples(t)-h.first, 0), int64(len(h.samples))):]
}

// add takes more audio. When room runs out it forgets what is before a time, and in any
// case what is too old for a window. The room then grows or shrinks to suit what is kept.
func (h *history) add(samples []float32, keepFrom time.Duration) {
	if len(h.samples)+len(samples) > cap(h.samples) {
		kept := h.from(max(keepFrom, h.end()-longestWindow))
		h.first += int64(len(h.samples) - len(kept))
		room, wanted := h.samples[:0], (len(kept)+len(samples))*3/2
		if cap(room) < wanted*3/4 || cap(room) > 3*wanted/2 {
			room = make([]float32, 0, wanted)
		}
		h.samples = append(room, kept...)
	}
	h.samples = append(h.samples, samples...)
}

// restart forgets all audio, and takes the next sample to be at the given time.
func (h *history) restart(t time.Duration) { *h = history{first: pcm.Samples(t)} }
