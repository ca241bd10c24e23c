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
	n := int64(len(channels[0]))
	frames := c.sized(int(n))
	for i := range frames {
		v := channels[i%len(channels)][i/len(channels)]
		if math.IsNaN(float64(v)) {
			v = 0
		}
		frames[i] = min(max(gain*v, -1), 1)
	}

	b := c.b
	b.Lock()
	defer signal(b.supplied)
	defer b.Unlock()
	if b.written+n > b.read+pcm.Samples(longestBuffer) {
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
	last := c.sized(period)
	b.out.get(last, b.written-period)
	var phasor complex128
	var offset float64
	for i := range int64(period) {
		v := float64(last[(int(i)+1)*b.channels-1])
		offset += v / period
		phasor += complex(v, 0) * cmplx.Conj(c.hold[(b.written+i)%period])
	}
	if phasor *= complex(2.0/period, 0); cmplx.Abs(phasor) < faintest {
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
			dst = append(dst, pcm.Span{Start: pcm.Duration(l.from - b.first), Duration: pcm.Duration(l.to - l.from)})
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
	sent, until := b.sending, b.written+pcm.Samples(c.latency)
	b.sending = false
	b.Unlock()
	for i := 0; sent && i < deadTicks; i++ {
		<-c.ticker.C
		b.Lock()
		sent = b.played < until
		b.Unlock()
	}
}
