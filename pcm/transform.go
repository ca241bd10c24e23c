package pcm

import (
	"errors"
	"io"
	"math"
	"slices"
	"time"
)

// Gain returns src made louder by gainDB decibels. Nothing is clipped.
func Gain(src Source, gainDB float64) Source {
	factor := float32(math.Pow(10, gainDB/20))
	return SourceFunc(func(samples []float32) (int, error) {
		n, err := src.Read(samples)
		for i := range samples[:n] {
			samples[i] *= factor
		}
		return n, err
	})
}

// Concat returns a Source that plays sources one after another.
func Concat(sources ...Source) Source {
	sources = slices.Clone(sources)
	return SourceFunc(func(samples []float32) (int, error) {
		for len(sources) > 0 {
			n, err := sources[0].Read(samples)
			if !errors.Is(err, io.EOF) {
				return n, err
			}
			sources = sources[1:]
			if n > 0 {
				return n, nil
			}
		}
		return 0, io.EOF
	})
}

// Limit returns a Source that ends after d of src. Lost audio counts, and a gap
// that reaches past the end is shortened.
func Limit(src Source, d time.Duration) Source {
	left := Samples(d)
	return SourceFunc(func(samples []float32) (int, error) {
		if left <= 0 {
			return 0, io.EOF
		}
		n, err := src.Read(samples[:min(int64(len(samples)), left)])
		left -= int64(n)
		if gap := asGap(err); gap != nil {
			switch {
			case left == 0:
				err = nil
			case Samples(gap.Lost) > left:
				err = &GapError{Lost: Duration(left), Reason: gap.Reason}
			}
			left -= Samples(gap.Lost)
		}
		return n, err
	})
}

// Tee returns a Source that also writes to dst whatever is read from src. The
// reader is told of a gap, and dst gets silence for it. An error in writing is
// returned from Read.
func Tee(src Source, dst Sink) Source {
	return SourceFunc(func(samples []float32) (int, error) {
		n, err := src.Read(samples)
		if n > 0 {
			if err := dst.Write(samples[:n]); err != nil {
				return n, err
			}
		}
		if gap := asGap(err); gap != nil {
			if _, err := Copy(dst, Silence(gap.Lost)); err != nil {
				return n, err
			}
		}
		return n, err
	})
}

// Mix returns the sum of sources, which lasts as long as the longest. Nothing is
// clipped. A gap in one is a gap in the sum: the same length of each other source
// is skipped, so that they stay in step.
func Mix(sources ...Source) Source {
	m := make(mixer, len(sources))
	for i, src := range sources {
		m[i] = &mixInput{src: src, block: make([]float32, blockSamples)}
	}
	return m
}

type mixer []*mixInput

type mixInput struct {
	src    Source
	block  []float32
	unread []float32
	err    error // comes after unread
	skip   int64 // samples that fell in another input's gap
}

func (m mixer) Read(samples []float32) (int, error) {
	if len(samples) == 0 {
		return 0, nil
	}
	n, ended := len(samples), true
	for _, in := range m {
		in.fill(len(samples))
		switch {
		case len(in.unread) > 0 || in.err == nil:
			n, ended = min(n, len(in.unread)), false
		case !errors.Is(in.err, io.EOF):
			return 0, m.passOnError(in)
		}
	}
	if ended {
		return 0, io.EOF
	}
	clear(samples[:n])
	for _, in := range m {
		if len(in.unread) > 0 {
			for i, s := range in.unread[:n] {
				samples[i] += s
			}
			in.unread = in.unread[n:]
		}
	}
	return n, nil
}

func (m mixer) passOnError(from *mixInput) error {
	err := from.err
	if gap := asGap(err); gap != nil {
		from.err = nil
		for _, in := range m {
			if in != from {
				in.skip += Samples(gap.Lost)
			}
		}
	}
	return err
}

// fill reads up to want samples if none are waiting, and drops those to be skipped.
func (in *mixInput) fill(want int) {
	for {
		if len(in.unread) == 0 && in.err == nil {
			var n int
			n, in.err = in.src.Read(in.block[:min(want, len(in.block))])
			in.unread = in.block[:n]
		}
		if in.skip == 0 {
			return
		}
		dropped := min(in.skip, int64(len(in.unread)))
		in.unread, in.skip = in.unread[dropped:], in.skip-dropped
		if in.skip == 0 || in.err == nil {
			continue
		}
		gap := asGap(in.err)
		if gap == nil {
			return
		}
		// Gaps overlap, and only the part that sticks out is still to be told.
		in.err, in.skip = nil, in.skip-Samples(gap.Lost)
		if in.skip < 0 {
			in.err, in.skip = &GapError{Lost: Duration(-in.skip), Reason: gap.Reason}, 0
		}
	}
}
