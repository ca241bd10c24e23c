package decode

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/t1"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// A session is one run. The reader of each kind of input pushes audio into its
// lanes, and the session merges what comes out of them.
type session struct {
	ctx     context.Context
	opts    *Options
	handler Handler
	file    *file

	begun    bool
	lanes    []*lane  // those still open
	held     []Record // events of lanes now closed, and of the whole file
	due      []Record
	released time.Duration // events that start before this have been handled
	summary  Summary
	calls    callFinder
	// sawOnHook tells that some channel has been on-hook.
	sawOnHook bool
}

// A lane is a channel being decoded.
type lane struct {
	*Channel
	stream *pipeline.Stream
	events []pipeline.Event // out of the stream, and waiting for other lanes
	survey survey

	// What call analysis needs to know of it:
	audioUntil, hookError, closedAt time.Duration
	lossy, sf, partial, closed      bool
}

func (s *session) begin(description string, channels int, length time.Duration) {
	s.begun, s.calls.paired = true, channels == 2
	s.handler.Begin(Recording{File: s.file.path, Description: description, Channels: channels, Length: length, Stored: s.file.regular != nil})
}

func (s *session) warn(format string, args ...any) {
	s.handler.Warn(fmt.Sprintf(format, args...))
}

func (s *session) wants(number int) bool { return s.opts.Channel == 0 || s.opts.Channel == number }

func (s *session) noSuchChannel(count int) error {
	return fmt.Errorf("there is no channel %d: it has %s", s.opts.Channel, plain.Count(count, "channel"))
}

// numbered returns a channel of an audio file or a log.
func (s *session) numbered(number int) Channel {
	ch := Channel{File: s.file.path, Number: number, Trunk: number}
	if s.opts.Duplex {
		ch.Trunk, ch.End = (number+1)/2, supervision.Terminating
		if number%2 == 1 {
			ch.End = supervision.Originating
		}
	}
	return ch
}

// open starts to decode a channel.
func (s *session) open(ch Channel, cfg pipeline.Config) (*lane, error) {
	if ch.End != supervision.UnknownEnd {
		cfg.Hook.End = ch.End
	}
	if !ch.Audio {
		cfg.Detectors, cfg.Custom, cfg.Hook.SF = 0, nil, nil
	}
	ch.Hook = ch.Hook || cfg.Hook.SF != nil
	if s.opts.Measure {
		var err error
		if cfg, err = analysis.WithMeter(cfg); err != nil {
			return nil, err
		}
	}
	cfg.Hook.Changes = cfg.Hook.Changes || s.opts.Calls != nil // a state that never changes is still seen
	stream, err := pipeline.NewStream(cfg)
	if err != nil {
		return nil, err
	}
	l := &lane{Channel: &ch, stream: stream, sf: cfg.Hook.SF != nil, partial: cfg.Detectors != pipeline.All}
	if l.sf {
		l.hookError = sfError
	}
	if s.opts.Calls != nil {
		s.calls.waiting[l.Channel] = l
	}
	s.lanes = append(s.lanes, l)
	s.summary.Channels = append(s.summary.Channels, l.Channel)
	return l, nil
}

// push gives a lane its next audio, at pcm.Rate.
func (s *session) push(l *lane, samples []float32) {
	if s.opts.Tap != nil {
		s.opts.Tap(l.Channel, l.stream.Now(), samples)
	}
	if !s.summary.Found {
		l.survey.add(samples)
	}
	l.events = l.stream.Detect(l.events, samples)
	l.audioUntil = l.stream.Now()
}

// idle brings a lane up to a time, with no audio.
func (l *lane) idle(until time.Duration) {
	l.events = l.stream.Idle(l.events, until-l.stream.Now())
}

// close ends a lane, which then holds the others back no longer.
func (s *session) close(l *lane) {
	for _, ev := range l.stream.Flush(l.events) {
		s.held = append(s.held, Record{l.Channel, ev})
		s.summary.Found = s.summary.Found || isSignal(ev)
	}
	l.closed, l.closedAt = true, l.stream.Now()
	s.summary.Length = max(s.summary.Length, l.closedAt)
	if !s.summary.Found && l.survey.samples > 0 {
		s.summary.Sounds = append(s.summary.Sounds, l.survey.sound(l.Channel))
	}
	s.lanes = slices.DeleteFunc(s.lanes, func(open *lane) bool { return open == l })
}

// settle handles the events that nothing can now come before, given that lanes
// not yet open will have none before limit.
func (s *session) settle(limit time.Duration) error {
	for _, l := range s.lanes {
		limit = min(limit, l.stream.Settled())
	}
	s.released = max(s.released, limit)
	s.release(s.released)
	s.file.reportProgress(s.opts.Progress)
	if err := s.handler.Settle(s.released); err != nil {
		return err
	}
	return s.ctx.Err()
}

func (s *session) release(limit time.Duration) {
	due := s.due[:0]
	s.held = slices.DeleteFunc(s.held, func(r Record) bool {
		if r.Event.When().Start >= limit {
			return false
		}
		due = append(due, r)
		return true
	})
	for _, l := range s.lanes {
		n := 0
		for ; n < len(l.events) && l.events[n].When().Start < limit; n++ {
			due = append(due, Record{l.Channel, l.events[n]})
		}
		l.events = slices.Delete(l.events, 0, n)
	}
	slices.SortStableFunc(due, func(a, b Record) int {
		return cmp.Or(cmp.Compare(a.Event.When().Start, b.Event.When().Start), cmp.Compare(a.Channel.Number, b.Channel.Number))
	})
	for _, r := range due {
		s.summary.Found = s.summary.Found || isSignal(r.Event)
		if ev, ok := r.Event.(supervision.Event); ok && ev.Kind != supervision.Flash {
			r.Channel.Hook = true // a capture does not say beforehand
		}
		change, isChange := r.Event.(supervision.Change)
		s.sawOnHook = s.sawOnHook || isChange && !change.State.IsOffHook()
		if s.analyse(r) && (!isChange || s.opts.Pipeline.Hook.Changes) {
			s.handler.Event(r)
		}
	}
	s.due = due
	s.findCalls(limit)
}

func isSignal(ev pipeline.Event) bool {
	switch ev.(type) {
	case pipeline.Gap, supervision.Change, t1.Alarm, analysis.Shape:
		return false
	}
	return pipeline.PhaseOf(ev) != pcm.Rejected
}

func (s *session) end(failed bool) error {
	if !s.begun {
		return nil
	}
	for _, l := range slices.Clone(s.lanes) {
		s.close(l)
	}
	s.release(pcm.Never)
	if sf := s.opts.Pipeline.Hook.SF; sf != nil && !sf.Inverted && s.opts.Calls != nil && !s.sawOnHook && !failed {
		s.warn("no %g Hz tone was heard, so every channel is taken to be off-hook throughout", sf.FreqHz)
	}
	if s.summary.Failed = failed; s.summary.Found {
		s.summary.Sounds = nil
	}
	slices.SortStableFunc(s.summary.Sounds, func(a, b Sound) int { return cmp.Compare(b.Level, a.Level) })
	return s.handler.End(s.summary)
}
