// Package pipeline runs detectors over one channel of audio, and yields a single
// stream of events in which each sound has one name. To read a file or a capture,
// with all its channels and calls, use package recording.
//
// [Decode] pulls audio from a pcm.Source. A [Stream] has audio pushed into it,
// and also takes what arrives out of band: hook changes, and digits that a
// gateway sent as RTP events. Either is one synchronous loop in bounded memory.
// A [Detector] of your own runs beside the built-in ones.
//
// # Stages
//
// Events pass through five stages:
//
//  1. The second look reads each spill and each run of keys again as a whole. It finds
//     signals that the receivers refused, and doubts a message that has two readings.
//     See Config.SecondLook.
//  2. A digit that arrives out of band and in the audio is counted once.
//  3. A pulse that is both MF and DTMF, as 697+1477 Hz is, goes to the spill or
//     the run of keys that it is in, and otherwise to the nearer pair.
//  4. An event is dropped if another explains its sound better. A special
//     information tone or the off-hook warning is not also text, MF or SF pulses.
//     Text and digits are not also a recorder warning, nor each other. A near miss
//     gives way to any name. [Sound] has the rule for your own events.
//  5. Pulses are grouped into spills and runs, and events are put in order of start.
//
// # Weaknesses
//
// A lone pulse between two pairs can only be given the nearer name. Order of start
// costs delay, since a tone, a run of text or an off-hook holds back what follows
// for up to a minute or two. The live mode does not wait, and so can yield an event
// that a tone recognised later would have explained.
package pipeline

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/trunktone/trunktone/pcm"
)

// An Event is something that was signalled. Switch on its type: [mf.Event],
// [mf.Spill], [dtmf.Event], [dtmf.Run], [tones.Event], [baudot.Event],
// [supervision.Event], [supervision.Change], [Gap], or whatever a [Detector] of your own gives.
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

// PhaseOf returns the phase of an event that embeds a pcm.Phase. An event that
// wraps another, and so has the method Unwrap() Event, has the phase of the one
// inside. Any other event is pcm.Ended.
func PhaseOf(ev Event) pcm.Phase {
	switch ev := ev.(type) {
	case interface{ EventPhase() pcm.Phase }:
		return ev.EventPhase()
	case interface{ Unwrap() Event }:
		return PhaseOf(ev.Unwrap())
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
