package pcm

import (
	"errors"
	"io"
	"time"
)

// blockSamples is how much is asked of a Source at a time.
const blockSamples = 2048

// SourceFunc makes a [Source] of a function that behaves as Read does.
type SourceFunc func(samples []float32) (int, error)

// Read calls f.
func (f SourceFunc) Read(samples []float32) (int, error) { return f(samples) }

// FromSamples returns a Source that yields samples, which it neither copies nor
// changes.
func FromSamples(samples []float32) Source {
	return SourceFunc(func(dst []float32) (int, error) {
		if len(samples) == 0 {
			return 0, io.EOF
		}
		n := copy(dst, samples)
		samples = samples[n:]
		return n, nil
	})
}

// Silence returns a Source that is silent for d.
func Silence(d time.Duration) Source {
	return Limit(SourceFunc(func(samples []float32) (int, error) {
		clear(samples)
		return len(samples), nil
	}), d)
}

// Copy writes src to dst until src ends, and returns the number of samples
// written. A Sink cannot be told of lost audio, so a gap is written as silence,
// which keeps what follows at its time.
func Copy(dst Sink, src Source) (written int64, err error) {
	block := make([]float32, blockSamples)
	for {
		n, readErr := src.Read(block)
		if n > 0 {
			if err := dst.Write(block[:n]); err != nil {
				return written, err
			}
			written += int64(n)
		}
		switch gap := asGap(readErr); {
		case gap != nil:
			filled, err := Copy(dst, Silence(gap.Lost))
			written += filled
			if err != nil {
				return written, err
			}
		case errors.Is(readErr, io.EOF):
			return written, nil
		case readErr != nil:
			return written, readErr
		}
	}
}

// ReadAll returns all that src yields, with silence for gaps as in [Copy]. On
// an error it also returns the samples read before it.
func ReadAll(src Source) ([]float32, error) {
	var all collector
	_, err := Copy(&all, src)
	return all, err
}

type collector []float32

func (c *collector) Write(samples []float32) error {
	*c = append(*c, samples...)
	return nil
}

// asGap returns the gap that err tells of, or nil.
func asGap(err error) *GapError {
	gap, _ := errors.AsType[*GapError](err)
	return gap
}
