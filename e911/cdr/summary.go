package cdr

import (
	"time"

	"github.com/trunktone/trunktone/e911/cama"
)

// A Summary holds the management figures for some calls. The zero Summary is
// ready for Add.
type Summary struct {
	// Offered counts every call but test calls, which count only as Tests.
	Offered, Answered, Abandoned, Transferred, Tests int
	// LongestAnswer is the longest time to answer.
	LongestAnswer time.Duration
	// First and Last are the earliest and latest starts of ringing.
	First, Last time.Time

	// In seconds, so that the sums cannot overflow.
	waited, talked float64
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
	s.Offered++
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
func (s *Summary) AverageAnswer() time.Duration { return s.mean(s.waited) }

// AverageLength returns the mean time from answer to release, over the answered
// calls, or zero if there are none.
func (s *Summary) AverageLength() time.Duration { return s.mean(s.talked) }

func (s *Summary) mean(seconds float64) time.Duration {
	if s.Answered == 0 {
		return 0
	}
	return time.Duration(seconds / float64(s.Answered) * float64(time.Second)).Round(time.Microsecond)
}
