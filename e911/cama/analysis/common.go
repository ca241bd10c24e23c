package analysis

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
)

// This file has the short names and small helpers that every stage uses.

const (
	ms = time.Millisecond

	orig = cama.Originating
	term = cama.Terminating
)

var (
	// anyTrunk has limits that are wide enough for every kind of trunk.
	anyTrunk = cama.Trunk("").Limits()
	// hookTiming has the times for an answer and for dial pulses, which are the
	// same on every kind of trunk.
	hookTiming = anyTrunk.Supervision()
)

// perEnd holds a value for each end of the trunk, and is indexed by cama.End.
type perEnd[T any] [term + 1]T

// between returns the span from one time to another, which is empty if the second
// is the earlier.
func between(from, to time.Duration) pcm.Span {
	return pcm.Span{Start: from, Duration: max(to-from, 0)}
}

// overlaps reports whether any of a span lies between two times.
func overlaps(s pcm.Span, from, to time.Duration) bool { return s.Start < to && s.End() > from }

func median[T time.Duration | float64](values []T) T {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

func inMS(d time.Duration) float64 { return float64(d) / float64(ms) }

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f s", d.Seconds()) }
