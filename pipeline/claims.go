package pipeline

import (
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// claims is a set of stretches of time, in order and apart from each other.
type claims []pcm.Span

func (c *claims) add(span pcm.Span) {
	from := c.firstAfter(span.Start)
	to := from
	for ; to < len(*c) && (*c)[to].Start <= span.End(); to++ {
		start := min(span.Start, (*c)[to].Start)
		span = pcm.Span{Start: start, Duration: max(span.End(), (*c)[to].End()) - start}
	}
	*c = slices.Replace(*c, from, to, span)
}

// firstAfter returns the index of the first claim that ends at or after t.
func (c *claims) firstAfter(t time.Duration) int {
	i, _ := slices.BinarySearchFunc(*c, t, func(s pcm.Span, t time.Duration) int {
		if s.End() < t {
			return -1
		}
		return 1
	})
	return i
}

// extend makes the last claim reach to t.
func (c *claims) extend(t time.Duration) {
	if n := len(*c); n > 0 {
		last := &(*c)[n-1]
		last.Duration = max(last.Duration, t-last.Start)
	}
}

// forget drops the claims that end before t.
func (c *claims) forget(t time.Duration) {
	if len(*c) > 0 && (*c)[0].End() < t {
		*c = slices.Delete(*c, 0, c.firstAfter(t))
	}
}

// cover returns how much of span is claimed.
func (c *claims) cover(span pcm.Span) time.Duration {
	var total time.Duration
	for _, claim := range (*c)[c.firstAfter(span.Start):] {
		if claim.Start >= span.End() {
			break
		}
		total += overlap(claim, span)
	}
	return total
}

// coverMost tells whether most of span is claimed.
func (c *claims) coverMost(span pcm.Span) bool { return c.cover(span) > span.Duration/2 }

func widen(span pcm.Span, by time.Duration) pcm.Span {
	return pcm.Span{Start: span.Start - by, Duration: span.Duration + 2*by}
}
