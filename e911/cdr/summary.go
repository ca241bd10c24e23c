package cdr

import (
	"time"

	"github.com/trunktone/trunktone/e911/cama"
)

// A Summary holds the management figures for some calls. The zero Summary is
// ready for Add.
type Summary struct {
	// Offered counts every call but test calls and those that the PSAP placed, which
	// count only as Tests and Outgoing.
	Offered, Answered, Abandoned, Transferred, Tests, Outgoing int
	// Queued counts the calls that found no position free, Overflowed those that were
	// turned away, and Held those that were put on hold.
	Queued, Overflowed, Held int
	// LongestAnswer is the longest time to answer, and LongestQueue the longest in the queue.
	LongestAnswer, LongestQueue time.Duration
	// First and Last are the earliest and latest starts of ringing.
	First, Last time.Time

	// In seconds, so that the sums cannot overflow.
	waited, talked, queued float64
}

// Add counts a call.
func (s *Summary) Add(r Record) {
	if s.First.IsZero() || r.RingTime.Before(s.First) {
		s.First = r.RingTime
	}
	if r.RingTime.After(s.Last) {
		s.Last = r.RingTime
	}
	if r.ANIKind == cama.TestANI {
		s.Tests++
		return
	}
	if r.Dialed != "" {
		s.Outgoing++
		return
	}
	s.Offered++
	if queued := r.Queued(); queued > 0 {
		s.Queued++
		s.queued += queued.Seconds()
		s.LongestQueue = max(s.LongestQueue, queued)
	}
	if r.Overflowed {
		s.Overflowed++
	}
	if len(r.Holds) > 0 {
		s.Held++
	}
	if r.Abandoned {
		s.Abandoned++
	}
	if r.Transferred() {
		s.Transferred++
	}
	if r.Answered() {
		s.Answered++
		s.waited += r.Wait().Seconds()
		s.talked += r.Length().Seconds()
		s.LongestAnswer = max(s.LongestAnswer, r.Wait())
	}
}

// AverageAnswer returns the mean time from ringing to answer, over the answered
// calls, or zero if there are none.
func (s *Summary) AverageAnswer() time.Duration { return mean(s.waited, s.Answered) }

// AverageLength returns the mean time from answer to release, over the answered
// calls, or zero if there are none.
func (s *Summary) AverageLength() time.Duration { return mean(s.talked, s.Answered) }

// AverageQueue returns the mean time in the queue, over the calls that were queued,
// answered or not. It is zero if there are none.
func (s *Summary) AverageQueue() time.Duration { return mean(s.queued, s.Queued) }

func mean(seconds float64, calls int) time.Duration {
	if calls == 0 {
		return 0
	}
	return time.Duration(seconds / float64(calls) * float64(time.Second)).Round(time.Microsecond)
}
