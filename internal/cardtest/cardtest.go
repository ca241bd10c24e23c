// Package cardtest has sound cards in memory, for tests of live lines.
package cardtest

import (
	"errors"
	"sync"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// ErrGone is what a card gives after it is unplugged.
var ErrGone = errors.New("the card has gone")

// A Card is one of a pair that are joined by a cable. They run in step, faster
// than real time. One that is closed is silent.
type Card struct {
	// Tamper, if set, may change the first channel of each block on its way out.
	Tamper func(at time.Duration, block []float32)
	// Fault, if set, may return an error in place of the block at a time.
	Fault func(at time.Duration) error

	latency time.Duration
	far     *Card
	cable   *sync.Cond
	queued  [2][]float32 // on their way to this card
	now     time.Duration
	closed  bool
}

// Pair returns two cards with a latency of at least 10 ms each.
func Pair(latency time.Duration) (a, b *Card) {
	cable := sync.NewCond(&sync.Mutex{})
	a, b = &Card{latency: latency, cable: cable}, &Card{latency: latency, cable: cable}
	a.far, b.far = b, a
	a.send(nil, int(pcm.Samples(latency)))
	b.send(nil, int(pcm.Samples(latency)))
	return a, b
}

func (c *Card) send(channels [][]float32, n int) {
	for i := range c.far.queued {
		block := make([]float32, n)
		if i < len(channels) {
			copy(block, channels[i])
		}
		if i == 0 && c.Tamper != nil {
			c.Tamper(c.now, block)
		}
		if !c.far.closed {
			c.far.queued[i] = append(c.far.queued[i], block...)
		}
	}
	c.cable.Broadcast()
}

// ReadChannels is as for a soundcard.Card.
func (c *Card) ReadChannels(channels [][]float32) (int, error) {
	if c.Fault != nil {
		if err := c.Fault(c.now); err != nil {
			return 0, err
		}
	}
	// Let commands and output keep up, as they would in real time.
	if c.now%(50*time.Millisecond) == 0 {
		time.Sleep(50 * time.Microsecond)
	}
	c.cable.L.Lock()
	defer c.cable.L.Unlock()
	n := len(channels[0])
	for len(c.queued[0]) < n && !c.far.closed {
		c.cable.Wait()
	}
	for i := range c.queued {
		if i < len(channels) {
			clear(channels[i])
			copy(channels[i], c.queued[i])
		}
		c.queued[i] = c.queued[i][min(n, len(c.queued[i])):]
	}
	c.now += pcm.Duration(int64(n))
	return n, nil
}

// WriteChannels is as for a soundcard.Card.
func (c *Card) WriteChannels(channels [][]float32) error {
	c.cable.L.Lock()
	defer c.cable.L.Unlock()
	c.send(channels, len(channels[0]))
	return nil
}

// Read reads the first channel.
func (c *Card) Read(samples []float32) (int, error) { return c.ReadChannels([][]float32{samples}) }

// Write writes the first channel.
func (c *Card) Write(samples []float32) error { return c.WriteChannels([][]float32{samples}) }

// Underruns is as for a soundcard.Card.
func (c *Card) Underruns(dst []pcm.Span) []pcm.Span { return dst }

// Latency is as for a soundcard.Card.
func (c *Card) Latency() time.Duration { return c.latency }

// Behind is as for a soundcard.Card.
func (c *Card) Behind() time.Duration { return 0 }

// Close is as for a soundcard.Card.
func (c *Card) Close() error {
	c.cable.L.Lock()
	defer c.cable.L.Unlock()
	c.closed = true
	c.cable.Broadcast()
	return nil
}
