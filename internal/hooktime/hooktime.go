// Package hooktime holds the rule that tells an answer from a wink. The hook
// classifier, the trunk machines and call analysis all use it, with the figures
// in supervision.Limits.
//
// Both signals are an off-hook from the terminating end, so only length and
// order tell them apart. While a wink is still due, an off-hook must last a long
// time to be an answer: were a slow wink taken for one, its end would hang up
// the call. Once the wink has come, an off-hook need only outlast any wink.
package hooktime

import "time"

// Margin is how much longer than a wink an off-hook must last to be an answer.
const Margin = 100 * time.Millisecond

// LongestLimit is the longest that a hook state may be timed before it is named.
// It bounds how many changes can await a decision.
const LongestLimit = 30 * time.Second

// shortestAttempt is half of the shortest wink that any trunk allows.
const shortestAttempt = 50 * time.Millisecond

// MayBeWink reports whether an off-hook pulse is long enough to have been meant
// as a wink, in limits or not. A shorter one is a hit on the line.
func MayBeWink(length time.Duration) bool { return length >= shortestAttempt }

// Winks records the winks that the terminating end has sent in one call. The
// zero value is a call that has had none.
type Winks struct {
	count   int
	longest time.Duration
}

// Add records an off-hook that ended without being an answer.
func (w *Winks) Add(length time.Duration) {
	if MayBeWink(length) {
		w.count++
		w.longest = max(w.longest, length)
	}
}

// AnswerTime returns how long the next off-hook must last to be an answer. The
// arguments are Answer, AnswerAfterWink and AckWink of supervision.Limits.
func (w Winks) AnswerTime(whileWinkDue, afterWink time.Duration, ackWink bool) time.Duration {
	winkDue := w.count == 0 || ackWink && w.count == 1
	if winkDue || afterWink == 0 {
		return whileWinkDue
	}
	// An end whose wink is too long will send the next one just as long.
	return min(whileWinkDue, max(afterWink, w.longest+Margin))
}
