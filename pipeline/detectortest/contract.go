// Package detectortest tests a detector against the contract that a pipeline
// relies on. The built-in detectors are held to the same test:
//
//   - The events are the same however the audio is cut into blocks, and however a
//     loss is cut into calls of Skip.
//   - The input is neither changed nor kept.
//   - There are no goroutines, no allocations but for events, and little state.
//   - A NaN or Inf spoils only the moment that it is in.
//   - Time moves on over lost audio.
//   - Whatever is announced also ends.
//   - No event starts before a time that Settled has given, and silence settles all.
package detectortest

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// An Event is anything that embeds a pcm.Span. It may also embed a pcm.Phase.
type Event interface{ When() pcm.Span }

// A Detector is a pipeline.Detector or a pipeline.TypedDetector.
type Detector[E Event] interface {
	Detect(dst []E, samples []float32) []E
	Skip(dst []E, lost time.Duration) []E
	Flush(dst []E) []E
	Settled() time.Duration
}

// A Subject is a detector under test.
type Subject[E Event] struct {
	// New returns a detector at time zero.
	New func() Detector[E]
	// Signal is audio in which the detector finds at least one event.
	Signal []float32
	// Name says what an event is, without its time or measurements. If it is nil,
	// the event is printed with fmt.Sprint.
	Name func(E) string
	// MaxStateBytes bounds the memory that one detector keeps. Zero means 32,000.
	MaxStateBytes int
	// MaxAllocsPerEvent bounds the allocations on Signal. Zero means 4.
	MaxAllocsPerEvent int
}

// Check returns an error that names each part of the contract which the subject
// breaks, or nil. It counts allocations and goroutines, so it cannot be called
// from a parallel test.
func Check[E Event](s Subject[E]) error {
	if s.New == nil || len(Run(s.New(), slices.Clone(s.Signal))) == 0 {
		return errors.New("the subject needs New, and a Signal that gives events")
	}
	// The other rules use the signal again and again.
	if err := s.checkOwnership(); err != nil {
		return fmt.Errorf("broken: the input is neither changed nor kept: %w", err)
	}
	var errs []error
	for _, rule := range []struct {
		name  string
		check func() error
	}{
		{"any blocks of audio give the same events", s.checkAudioBlocks},
		{"any parts of a loss give the same events", s.checkLossParts},
		{"only events allocate", s.checkAllocation},
		{"the state is small", s.checkSize},
		{"a NaN or Inf spoils only its moment", s.checkNonsense},
		{"time moves on over lost audio", s.checkSkip},
		{"whatever begins also ends", s.checkEnds},
		{"nothing starts before the settled time", s.checkSettled},
	} {
		if err := rule.check(); err != nil {
			errs = append(errs, fmt.Errorf("broken: %s: %w", rule.name, err))
		}
	}
	return errors.Join(errs...)
}

const blockSamples = 160

// Run feeds samples to d in 20 ms blocks, flushes it, and returns its events.
func Run[E Event](d Detector[E], samples []float32) []E {
	var events []E
	for block := range slices.Chunk(samples, blockSamples) {
		events = d.Detect(events, block)
	}
	return d.Flush(events)
}
