package soundcard

import (
	"errors"
	"io/fs"
	"math"
	"math/cmplx"
	"slices"

	"github.com/trunktone/trunktone/pcm"
)

// WriteChannels takes one buffer for each channel, all of one length, and queues
// them without waiting. Samples are clipped at full scale.
func (c *Card) WriteChannels(channels [][]float32) error {
	if err := c.check(channels); err != nil {
		return err
	}
	if c.cfg.InputOnly || !c.begun {
		return errors.New("a card must have an output, and be read, before it is written to")
	}
	gain := gainOf(c.cfg.OutputGainDB)
	var frames []float32
	for i := range c.lanes {
		l := &c.lanes[i]
		l.block = l.up.Resample(l.block[:0], channels[i])
		frames = c.sized(len(l.block))
		for j, v := range l.block {
			if math.IsNaN(float64(v)) {
				v = 0
			}
			frames[j*len(c.lanes)+i] = min(max(gain*v, -1), 1)
		}
	}
	n := int64(len(frames) / len(c.lanes))

	b := c.b
	b.Lock()
	defer signal(b.supplied)
	defer b.Unlock()
	if b.written+n > b.read+b.frames(longestBuffer) {
		return errors.New("more was written to the sound card than was read from it")
	}
	// Each write counts for little, since after a stall many come at once.
	c.still += min(b.capturedAt-c.wroteAt, tick)
	if c.wroteAt = b.capturedAt; b.plays != c.plays {
		c.plays, c.still = b.plays, 0
	} else if c.still > deadTicks*tick {
		c.err = c.gone()
		return c.err
	}
	b.out.put(b.written, frames)
	b.written, b.sending = b.written+n, true
	c.keepInStep()
	if c.cfg.HoldHz != 0 {
		c.fitFiller()
	}
	return nil
}

// fitFiller makes the filler carry on the held tone as it was last written, with
// any DC offset, by which a far end on a virtual cable may know this sender.
func (c *Card) fitFiller() {
	const faintest = 0.002 // about −50 dBm0
	b := c.b
	last := c.sized(int(b.period))
	b.out.get(last, b.written-b.period)
	var phasor complex128
	var offset float64
	for i := range b.period {
		v := float64(last[(int(i)+1)*b.channels-1])
		offset += v / float64(b.period)
		phasor += complex(v, 0) * cmplx.Conj(c.hold[(b.written+i)%b.period])
	}
	if phasor *= complex(2/float64(b.period), 0); cmplx.Abs(phasor) < faintest {
		phasor, offset = 0, 0
	}
	for i, turn := range c.hold {
		b.filler.samples[(i+1)*b.channels-1] = float32(offset + real(phasor*turn))
	}
}

// Underruns appends the stretches of output that were written too late to be
// played. Each is given once, after it has ended.
func (c *Card) Underruns(dst []pcm.Span) []pcm.Span {
	b := c.b
	b.Lock()
	defer b.Unlock()
	b.underruns = slices.DeleteFunc(b.underruns, func(l loss) bool {
		over := l.to < b.played || c.err != nil
		if over {
			dst = append(dst, pcm.Span{Start: b.duration(l.from - b.first), Duration: b.duration(l.to - l.from)})
		}
		return over
	})
	return dst
}

// Close waits until what was written has been played, and stops the device. It
// gives up on a device that does not respond within a few seconds.
func (c *Card) Close() error {
	if errors.Is(c.err, fs.ErrClosed) {
		return nil
	}
	defer c.ticker.Stop()
	if c.err == nil {
		c.drain()
	}
	c.err = fs.ErrClosed
	done := make(chan error, 1)
	go func() {
		var err error
		for _, closer := range slices.Backward(c.closers) {
			err = errors.Join(err, closer.Close())
		}
		done <- err
	}()
	for range deadTicks {
		select {
		case err := <-done:
			return err
		case <-c.ticker.C:
		}
	}
	return c.gone()
}

func (c *Card) drain() {
	b := c.b
	b.Lock()
	sent, until := b.sending, b.written+b.frames(c.latency)
	b.sending = false
	b.Unlock()
	for i := 0; sent && i < deadTicks; i++ {
		<-c.ticker.C
		b.Lock()
		sent = b.played < until
		b.Unlock()
	}
}
