// Package pipeline runs every detector over one channel and yields a single
// stream of events in which one sound has one name.
//
// [Decode] pulls audio from a pcm.Source. A [Stream] has audio pushed into it,
// and also takes what arrives out of band: hook changes, and digits that a
// gateway sent as RTP events. Either is one synchronous loop in constant memory.
//
// Detectors overlap, and the pipeline settles between them:
//
//   - A pulse that is both MF and DTMF, as 697+1477 Hz is, belongs to the spill
//     or the run of digits that it is in, and otherwise to the nearer pair.
//   - A digit that arrives out of band and in the audio counts once.
//   - A special information tone or the off-hook warning is not also text, MF or
//     SF pulses. Text and digits are not also a recorder warning, nor each other.
//   - A near miss is dropped when another detector names its sound.
//
// Weaknesses: a lone pulse between two pairs can only be given the nearer name.
// Order of start costs delay, since a tone, a run of text or an off-hook holds
// back what follows for up to a minute or two. The live mode does not wait, and
// so can yield an event that a tone recognised later would have explained.
package pipeline

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// An Event is something that was signalled. Switch on its type: [mf.Event],
// [mf.Spill], [dtmf.Event], [tones.Event], [baudot.Event], [supervision.Event],
// [supervision.Change], [Gap], or whatever a [Detector] of your own gives.
type Event interface {
	When() pcm.Span
	String() string
}

// A Gap is a stretch of lost audio.
type Gap struct {
	pcm.Span
	Reason string
}

func (g Gap) String() string {
	return fmt.Sprintf("%d ms of audio lost: %s", g.Duration.Milliseconds(), g.Reason)
}

// PhaseOf returns the phase of an event. An event that wraps another, and so has
// the method Unwrap() Event, has the phase of the one inside. An event with no
// phase of its own is pcm.Ended.
func PhaseOf(ev Event) pcm.Phase {
	switch ev := ev.(type) {
	case interface{ Unwrap() Event }:
		return PhaseOf(ev.Unwrap())
	case mf.Event:
		return ev.Phase
	case dtmf.Event:
		return ev.Phase
	case tones.Event:
		return ev.Phase
	case baudot.Event:
		return ev.Phase
	case supervision.Event:
		return ev.Phase
	}
	return pcm.Ended
}

// Decode yields the events in src, which is audio at pcm.Rate, as a [Stream]
// gives them. Lost audio is a [Gap].
//
// If src fails or ctx is done, what was open is closed and yielded, and then
// the error, which is the last thing yielded. A Read that blocks is not
// interrupted.
func Decode(ctx context.Context, src pcm.Source, cfg Config) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		stream, err := NewStream(cfg)
		if err != nil {
			yield(nil, err)
			return
		}
		block := make([]float32, stream.stepSamples)
		var events []Event
		for err == nil {
			if events, err = stream.pull(ctx, events[:0], src, block); err != nil {
				events = stream.Flush(events)
			}
			for _, ev := range events {
				if !yield(ev, nil) {
					return
				}
			}
		}
		if !errors.Is(err, io.EOF) {
			yield(nil, err)
		}
	}
}

// pull reads one block from src into the stream.
func (s *Stream) pull(ctx context.Context, dst []Event, src pcm.Source, block []float32) ([]Event, error) {
	if err := ctx.Err(); err != nil {
		return dst, err
	}
	n, err := src.Read(block)
	dst = s.Detect(dst, block[:n])
	if gap, ok := errors.AsType[*pcm.GapError](err); ok {
		return s.Lose(dst, gap.Lost, gap.Reason), nil
	}
	return dst, err
}
