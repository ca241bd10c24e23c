package tonepair

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A Handle is embedded in a public detector. It lets the pipeline reach the
// receiver inside, and adds nothing to the detector's exported methods.
type Handle struct{ receiver *Receiver }

// NewHandle returns a handle on r.
func NewHandle(r *Receiver) Handle { return Handle{r} }

func (h Handle) unwrap() *Receiver { return h.receiver }

// ReceiverOf returns the receiver in a detector that embeds a [Handle], or nil.
func ReceiverOf(detector any) *Receiver {
	if h, ok := detector.(interface{ unwrap() *Receiver }); ok {
		return h.unwrap()
	}
	return nil
}

// WatchCandidates has f called with each pair of steady tones that is too impure
// even to be a near miss. Speech and music give such candidates now and then, but
// several that are alike may be a message on a bad line.
func (r *Receiver) WatchCandidates(f func(Event)) { r.onCandidate = f }

// isCandidate tells whether a refused pulse is steady for long enough to be a sign
// of a message.
func (p *pulse) isCandidate(v verdict) bool {
	if v == sweeping && p.hasGlided {
		return false
	}
	return p.best.length >= candidateSpan && p.best.scatter < candidateScatter
}

// Shortest returns the least length that is accepted, given the limit that must be.
func Shortest(limit time.Duration) time.Duration {
	return time.Duration(float64(limit) * (1 - durationMargin))
}

// Weakest is like [Shortest], for a level.
func Weakest(limit pcm.DBm0) pcm.DBm0 { return limit - levelMarginDB }
