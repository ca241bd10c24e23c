package soundcard

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A converter resamples one direction between its device's rate and pcm.Rate.
type converter struct {
	fromHz, toHz int
	resamplers   []*pcm.Resampler // for each channel
	// fed and given count frames in and out. What lies between them is a delay.
	fed, given int64

	lane, resampled []float32
	block, ready    []float32 // interleaved
}

// atRate returns a stream that runs its device at a rate, while s.move still works at pcm.Rate.
func (s stream) atRate(rateHz int) (stream, error) {
	c, move := &converter{fromHz: rateHz, toHz: pcm.Rate}, s.move
	s.rateHz, s.frames = rateHz, rateHz/100
	s.move = func(samples []float32, t timing) { c.capture(samples, t, move) }
	if s.output {
		c.fromHz, c.toHz, c.block = pcm.Rate, rateHz, make([]float32, period*s.channels)
		s.move = func(samples []float32, t timing) { c.play(samples, t, move) }
	}
	for range s.channels {
		r, err := pcm.NewResampler(c.fromHz, c.toHz)
		if err != nil {
			return s, fmt.Errorf("sound device %q: %w", s.device.Name, err)
		}
		c.resamplers = append(c.resamplers, r)
	}
	return s, nil
}

func (c *converter) capture(samples []float32, t timing, move func([]float32, timing)) {
	t.wire += c.delay()
	c.convert(samples)
	move(c.ready, t)
	c.release(len(c.ready))
}

func (c *converter) play(samples []float32, t timing, move func([]float32, timing)) {
	for start := t.wire; len(c.ready) < len(samples); t.broken = false {
		t.wire = start + c.delay()
		move(c.block, t)
		c.convert(c.block)
	}
	for i := range samples {
		samples[i] = min(max(c.ready[i], -1), 1) // the filter can overshoot
	}
	c.release(len(samples))
}

// convert adds to the frames that are ready.
func (c *converter) convert(frames []float32) {
	channels, had := len(c.resamplers), len(c.ready)
	for ch, resampler := range c.resamplers {
		c.lane = c.lane[:0]
		for i := ch; i < len(frames); i += channels {
			c.lane = append(c.lane, frames[i])
		}
		c.resampled = resampler.Resample(c.resampled[:0], c.lane)
		n := len(c.resampled) * channels
		c.ready = slices.Grow(c.ready, had+n-len(c.ready))[:had+n]
		for i, v := range c.resampled {
			c.ready[had+i*channels+ch] = v
		}
	}
	c.fed += int64(len(frames) / channels)
}

func (c *converter) release(samples int) {
	c.ready, c.given = slices.Delete(c.ready, 0, samples), c.given+int64(samples/len(c.resamplers))
}

// delay returns how much has been fed and not yet given.
func (c *converter) delay() time.Duration {
	seconds := float64(c.fed)/float64(c.fromHz) - float64(c.given)/float64(c.toHz)
	return time.Duration(seconds * float64(time.Second))
}
