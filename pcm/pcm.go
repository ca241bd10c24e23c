// Package pcm holds what every other package shares: pulse-code modulation (PCM)
// samples, levels, stream time, the telephone network's µ-law and A-law encodings
// (G.711), resampling, and the Source and Sink that audio flows through.
//
// Audio is mono float32, full scale ±1, at [Rate] samples a second. Time is a
// [time.Duration] from the stream's start, counted from samples and never read
// from a clock.
package pcm

import (
	"fmt"
	"time"
)

// Rate is the telephone network's sampling rate, in hertz. Every detector and
// generator runs at it.
const Rate = 8000

// Never is a stream time later than any event, some 73 years in. Unlike the
// largest Duration, it can be added to without overflow.
const Never time.Duration = 1 << 61

const samplePeriod = time.Second / Rate

// A Source yields audio as an [io.Reader] yields bytes: Read fills some of
// samples, says how many, and returns [io.EOF] at the end. The samples count
// even when the error is not nil.
//
// A Source that has lost audio returns a [*GapError] and can be read again.
type Source interface {
	Read(samples []float32) (n int, err error)
}

// A Sink takes audio. Write neither changes nor keeps samples.
type Sink interface {
	Write(samples []float32) error
}

// A GapError tells that audio was lost after the samples returned with it, as
// in an overrun or a dropped packet. The stream goes on.
type GapError struct {
	Lost   time.Duration
	Reason string
}

func (e *GapError) Error() string {
	return fmt.Sprintf("%v of audio lost: %s", e.Lost, e.Reason)
}

// Duration returns how long a number of samples lasts at [Rate].
func Duration(samples int64) time.Duration {
	return time.Duration(samples) * samplePeriod
}

// Samples returns the number of samples at [Rate] nearest to d.
func Samples(d time.Duration) int64 {
	return int64(d.Round(samplePeriod) / samplePeriod)
}
