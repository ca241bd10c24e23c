// Package tonepair is the receiver and sender under MF and DTMF: it finds,
// measures and names pulses made of two tones.
//
// # Stages
//
// Each stage sees only what the one before passes, so most audio costs little.
//
//  1. Gate (gate.go, lanes.go). Each hop, a block of 10 ms, goes through a bank of
//     filters, the lanes. It passes if it has two strong peaks in the signalling band.
//  2. Acquire (acquire.go, probe.go). The probe, a least-squares fit of two sinusoids,
//     is tuned to those peaks.
//  3. Track (track.go). The probe follows the tones, back and forward, while they keep
//     their phase. That stretch is a piece.
//  4. Join (pulse.go). Pieces with only a short break between them are one pulse.
//  5. Measure (measure.go, edge.go, spectrum.go): frequencies, levels, edges, and what
//     else is sounding.
//  6. Judge. The pulse must be no part of a siren's sweep (sweep.go), be within the
//     limits (judge.go), and be unlike speech or music (talkoff.go).
//  7. Report (explain.go, candidate.go). A pulse is announced as soon as it passes. One
//     that never does may be a near miss, or a candidate for the pipeline's second look.
//
// Every threshold is in tuning.go. Inside the package, times are counts of samples from
// the stream's start.
//
// # Weaknesses
//
// A pulse is judged alone, so speech, a codec or a room can make a good one fail. Two
// sweeps that start abruptly at a symbol's frequencies are announced as that symbol, if
// they are too slow for their glide to show in its first 30 ms.
package tonepair

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A Symbol is a pair of frequencies with a name.
type Symbol struct {
	Name   string     // such as "MF 5"
	FreqHz [2]float64 // low tone first
	// MinDuration is the shortest pulse that must be heard.
	MinDuration time.Duration
}

// Config holds a receiver's alphabet and limits. Whatever is inside the limits
// is heard: the receiver adds its own margins for measuring error.
type Config struct {
	Symbols []Symbol

	FreqTolerance   float64 // as a fraction
	FreqToleranceHz float64 // added to that
	MinLevel        pcm.DBm0
	MaxTwistDB      [2]float64 // how much louder the low and the high tone may be
	MinGap          time.Duration
	MaxBreak        time.Duration
	PurityDB        float64
	Explain         bool
}

// An Event is a pulse or a near miss. The public packages document the fields.
type Event struct {
	pcm.Span
	Phase  pcm.Phase
	Symbol int // an index into Config.Symbols
	FreqHz [2]float64
	Level  [2]pcm.DBm0
	Skew   time.Duration
	SNRdB  float64
	Reason string
	Doubt  string
}

// The ranges inside which the method works.
const (
	shortestLimit = 15 * time.Millisecond
	longestLimit  = time.Second
	widestLimit   = 0.05
)

func (c Config) validate() error {
	for _, s := range c.Symbols {
		if s.MinDuration < shortestLimit || s.MinDuration > longestLimit {
			return fmt.Errorf("minimum duration %v is outside %v to %v", s.MinDuration, shortestLimit, longestLimit)
		}
	}
	if c.MaxBreak < 0 || c.MinGap <= c.MaxBreak || c.MinGap > longestLimit {
		return fmt.Errorf("MinGap (%v) must be longer than MaxBreak (%v), and both between 0 and %v", c.MinGap, c.MaxBreak, longestLimit)
	}
	return errors.Join(
		within("FreqTolerance", c.FreqTolerance, 0, widestLimit),
		within("FreqToleranceHz", c.FreqToleranceHz, 0, 50),
		within("MinLevel", float64(c.MinLevel), -70, 0),
		within("the twist limit", c.MaxTwistDB[0], 0, 20),
		within("the twist limit", c.MaxTwistDB[1], 0, 20),
		within("PurityDB", c.PurityDB, 6, 22),
	)
}

func within(name string, value, low, high float64) error {
	if value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("%s is %g; it must be from %g to %g", name, value, low, high)
}

// toleranceHz is how far a tone may be from its nominal frequency.
func (c *Config) toleranceHz(nominalHz float64) float64 {
	return c.FreqTolerance*nominalHz + c.FreqToleranceHz
}

// nearest returns the symbol closest to a pair of frequencies.
func (c *Config) nearest(freqHz [2]float64) int {
	// Distances order as their bits do. With the index in the lowest of those,
	// the search needs no branches.
	const indexMask = 0xFF
	least := uint64(math.MaxUint64)
	for i := range c.Symbols {
		nominal := &c.Symbols[i].FreqHz
		distance := math.Abs(freqHz[0]-nominal[0]) + math.Abs(freqHz[1]-nominal[1])
		least = min(least, math.Float64bits(distance)&^indexMask|uint64(i))
	}
	return int(least & indexMask)
}
