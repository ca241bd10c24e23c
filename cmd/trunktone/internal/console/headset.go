package console

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

// A headset joins a second card to the line. The two have clocks of their own, so
// each direction goes through a queue that drops or waits for samples to
// make up the difference.
type headset struct {
	card                 Card
	microphone, earpiece queue
	notch                *pcm.NotchFilter // keeps SF out of the ear
	block                []float32

	microphoneGain atomic.Uint32 // the bits of a float32
	stopping       atomic.Bool
	done           chan struct{}
	err            error // set before done is closed
}

func newHeadset(card Card, sf *supervision.SFConfig) (h *headset, err error) {
	const notchHz = 250
	h = &headset{card: card, done: make(chan struct{})}
	if sf != nil {
		h.notch, err = pcm.NewNotchFilter(sf.FreqHz, notchHz)
	}
	return h, err
}

func (h *headset) run() {
	defer close(h.done)
	in, out := newBlocks(1), newBlocks(1)
	for !h.stopping.Load() {
		n, _, err := read(h.card, in) // a gap is only a click in a voice
		amplify(in[0], math.Float32frombits(h.microphoneGain.Load()))
		h.microphone.write(in[0])
		clear(resize(out, n)[0])
		_, _ = h.earpiece.Read(out[0])
		if err == nil {
			err = h.card.WriteChannels(out)
		}
		if err != nil {
			h.err = fmt.Errorf("the headset: %w", err)
			return
		}
	}
}

// headsetGains returns the factors for the earpiece and the microphone. Zero is off.
func (s *Session) headsetGains() (earpiece, microphone float32) {
	var p psap.PositionStatus
	if s.position != nil {
		p = s.position.state()
	}
	factor := func(dB float64) float32 { return float32(math.Pow(10, dB/20)) }
	switch {
	case s.onHold():
		return 0, 0
	case p.Muted || s.text.textMode || !inCall(s.line.State()):
		return factor(p.ReceiveDB), 0
	}
	return factor(p.ReceiveDB), factor(p.TransmitDB)
}

func amplify(samples []float32, gain float32) {
	for i, v := range samples {
		samples[i] = max(-1, min(v*gain, 1))
	}
}

// exchange gives the earpiece a block, and sets the gain of each direction.
func (h *headset) exchange(received []float32, earpiece, microphone float32) {
	h.microphoneGain.Store(math.Float32bits(microphone))
	h.block = append(h.block[:0], received...)
	if h.notch != nil {
		h.notch.Filter(h.block)
	}
	amplify(h.block, earpiece)
	h.earpiece.write(h.block)
}

func (h *headset) failure() error {
	select {
	case <-h.done:
		return h.err
	default:
		return nil
	}
}

func (h *headset) stop() {
	h.stopping.Store(true)
	<-h.done
}

// A queue is a pcm.Source that never waits. After it has been empty or too full, it
// starts again from queueStart samples.
type queue struct {
	mu      sync.Mutex
	samples []float32
	flowing bool
}

const (
	queueStart = 6 * blockSamples
	queueMax   = 25 * blockSamples
)

func (q *queue) write(samples []float32) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.samples = append(q.samples, samples...); len(q.samples) > queueMax {
		q.samples = slices.Delete(q.samples, 0, len(q.samples)-queueStart)
	}
}

func (q *queue) Read(samples []float32) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.flowing && len(q.samples) < queueStart {
		return 0, nil
	}
	n := copy(samples, q.samples)
	q.samples, q.flowing = slices.Delete(q.samples, 0, n), n == len(samples)
	return n, nil
}
