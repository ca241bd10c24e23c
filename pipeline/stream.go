package pipeline

import (
	"errors"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

const (
	// Events are weighed at fixed steps of stream time, so that the outcome does
	// not depend on how the audio is cut into blocks.
	orderedStep = 100 * time.Millisecond
	liveStep    = 10 * time.Millisecond

	// longestPause is longer than the silence within any tone or run of text.
	longestPause = 30 * time.Second
)

var silence [pcm.Rate / 10]float32

// A Stream decodes one channel as audio is pushed into it. It is a [Detector],
// and is for one goroutine at a time.
//
// Events pass from the detectors through three stages: the arbiter decides
// between MF and DTMF, the referee between the other kinds of sound, and the
// outlet groups spills and puts everything in order.
type Stream struct {
	mf     runner[mf.Event]
	dtmf   runner[dtmf.Event]
	tones  runner[tones.Event]
	tty    runner[baudot.Event]
	custom []runner[Event]
	hook   hook

	arbiter arbiter
	referee referee
	outlet  outlet

	now         time.Duration
	stepSamples int
	sinceStep   int           // samples
	idle        time.Duration // since the last audio
}

// NewStream returns a stream at time zero, or says what is wrong with cfg.
func NewStream(cfg Config) (*Stream, error) {
	if cfg.OutOfBandDelay < 0 || cfg.Hook.Delay < 0 {
		return nil, errors.New("an out-of-band delay is negative")
	}
	explained := cfg.explained()
	s := &Stream{
		arbiter:     arbiter{live: cfg.Live, detectors: cfg.Detectors, delay: cfg.OutOfBandDelay},
		referee:     referee{live: cfg.Live, sf: cfg.Hook.SF != nil},
		outlet:      outlet{live: cfg.Live, explained: explained},
		stepSamples: int(pcm.Samples(orderedStep)),
		idle:        longestPause,
	}
	if cfg.Live {
		s.stepSamples = int(pcm.Samples(liveStep))
	}

	// Near misses of both pair detectors bear on MF, whether shown or not.
	cfg.MF.Explain = true
	cfg.DTMF.Explain = explained&DTMF != 0 || cfg.Detectors&MF != 0
	cfg.Tones.Explain = explained&Tones != 0
	cfg.TTY.Explain = explained&TTY != 0
	err := errors.Join(
		start(&s.mf, cfg.Detectors&MF, mf.NewDetector, cfg.MF),
		start(&s.dtmf, cfg.Detectors&DTMF, dtmf.NewDetector, cfg.DTMF),
		start(&s.tones, cfg.Detectors&Tones, tones.NewDetector, cfg.Tones),
		start(&s.tty, cfg.Detectors&TTY, baudot.NewDetector, cfg.TTY),
		s.hook.start(cfg.Hook, s.stepSamples),
	)
	if err != nil {
		return nil, err
	}
	for _, newDetector := range cfg.Custom {
		s.custom = append(s.custom, runner[Event]{detector: newDetector()})
	}
	return s, nil
}

// Detect takes the next samples, in a block of any size, and appends to dst the
// events that are then due. It looks every 100 ms of audio, or 10 ms when live.
func (s *Stream) Detect(dst []Event, samples []float32) []Event {
	if len(samples) > 0 {
		s.idle = 0
	}
	return s.detect(dst, samples)
}

func (s *Stream) detect(dst []Event, samples []float32) []Event {
	for len(samples) > 0 {
		n := min(len(samples), s.stepSamples-s.sinceStep)
		block := s.hook.detect(samples[:n])
		s.mf.detect(block)
		s.dtmf.detect(block)
		s.tones.detect(block)
		s.tty.detect(block)
		for i := range s.custom {
			s.custom[i].detect(block)
		}
		samples = samples[n:]
		s.now += pcm.Duration(int64(n))
		if s.sinceStep += n; s.sinceStep == s.stepSamples {
			dst = s.step(dst, false)
		}
	}
	return dst
}

// Skip moves time on over audio that was lost, which puts in doubt a spill that
// it touches. To have the loss reported as well, use [Stream.Lose].
func (s *Stream) Skip(dst []Event, lost time.Duration) []Event {
	if lost <= 0 {
		return dst
	}
	span := pcm.Span{Start: s.now, Duration: lost}
	s.outlet.lose(span)
	s.hook.lose(span)
	s.mf.skip(lost)
	s.dtmf.skip(lost)
	s.tones.skip(lost)
	s.tty.skip(lost)
	return s.jump(dst, lost)
}

// Lose is Skip, and also reports a [Gap].
func (s *Stream) Lose(dst []Event, lost time.Duration, reason string) []Event {
	if lost > 0 {
		s.outlet.add(Gap{pcm.Span{Start: s.now, Duration: lost}, reason})
	}
	return s.Skip(dst, lost)
}

// Idle moves time on over a stretch in which no audio was sent and so none was
// lost: silence suppression, or a log of hook states that outlasts its audio.
// It is heard as silence, but costs next to nothing however long it is.
func (s *Stream) Idle(dst []Event, d time.Duration) []Event {
	until := s.now + d
	for s.idle < longestPause {
		n := min(pcm.Samples(until-s.now), int64(len(silence)))
		if n <= 0 {
			return dst
		}
		dst = s.detect(dst, silence[:n])
		s.idle += pcm.Duration(n)
	}
	if until <= s.now {
		return dst
	}
	d = until - s.now
	s.mf.rest(s.now, d)
	s.dtmf.rest(s.now, d)
	s.tones.rest(s.now, d)
	s.tty.rest(s.now, d)
	return s.jump(dst, d)
}

// jump moves time on for all but the built-in detectors.
func (s *Stream) jump(dst []Event, d time.Duration) []Event {
	s.hook.sf.skip(d)
	for i := range s.custom {
		s.custom[i].skip(d)
	}
	s.now += d
	return s.step(dst, false)
}

// Flush ends the input, and appends all that was open or held back.
func (s *Stream) Flush(dst []Event) []Event {
	s.mf.flush()
	s.dtmf.flush()
	s.tones.flush()
	s.tty.flush()
	for i := range s.custom {
		s.custom[i].flush()
	}
	s.hook.flush(s.now)
	return s.step(dst, true)
}

// Settled returns a time before which no later event will start.
func (s *Stream) Settled() time.Duration { return s.outlet.settled }

// Now returns how much time has been pushed into the stream.
func (s *Stream) Now() time.Duration { return s.now }

// Hook takes a hook state that came out of band, as from A/B bits. Give it
// before the audio that follows it, or within HookConfig.Delay; its events come
// from a later call. It is ignored when hook states come from SF.
func (s *Stream) Hook(change supervision.Change) {
	if s.hook.sf.detector == nil {
		s.hook.observe(change)
	}
}

// HookSignal takes a hook signal that came out of band already named, as a flash
// does in RTP, and yields it in its turn.
func (s *Stream) HookSignal(ev supervision.Event) {
	ev.Start = max(ev.Start, s.Settled())
	s.hook.signals = append(s.hook.signals, ev)
}

// MF takes a signal that came out of band, as an RTP event does, and joins it to
// its spill. Give it in the phase pcm.Ended within Config.OutOfBandDelay of its
// start, or announce it by then with pcm.Began. One that is too late for the
// order of events is moved to the earliest time left.
//
// Leave FreqHz zero: that tells users of the event that it was not measured.
func (s *Stream) MF(ev mf.Event) {
	ev.Start = max(ev.Start, s.Settled())
	s.arbiter.addOutOfBand(mfPulse(ev))
}

// DTMF is like [Stream.MF], for a key.
func (s *Stream) DTMF(ev dtmf.Event) {
	ev.Start = max(ev.Start, s.Settled())
	s.arbiter.addOutOfBand(dtmfPulse(ev))
}

// step moves what the detectors have found through the stages.
func (s *Stream) step(dst []Event, last bool) []Event {
	s.sinceStep = 0
	s.collect()

	now := s.now
	pairs := min(s.mf.settled(), s.dtmf.settled())
	sounds := min(s.tones.settled(), s.tty.settled())
	others := s.hook.settled()
	for i := range s.custom {
		others = min(others, s.custom[i].settled())
	}
	if last {
		now, pairs, sounds, others = pcm.Never, pcm.Never, pcm.Never, pcm.Never
	}

	for _, ev := range s.arbiter.decide(now, pairs) {
		s.referee.add(ev, s.now)
	}
	pulses := s.arbiter.settled(now, pairs)
	for _, ev := range s.referee.decide(now, min(pulses, sounds), others) {
		s.outlet.add(ev)
	}
	pulses = min(pulses, s.referee.earliest(MF|DTMF))
	dst = s.outlet.release(dst, pulses, min(pulses, sounds, others, s.referee.earliest(All|hookSignals), now))
	s.outlet.settled = min(s.outlet.settled, s.now)
	return dst
}

// collect hands each detector's events to the stage that takes them.
func (s *Stream) collect() {
	for _, ev := range s.mf.take() {
		s.arbiter.add(mfPulse(ev))
	}
	for _, ev := range s.dtmf.take() {
		s.arbiter.add(dtmfPulse(ev))
	}
	for _, ev := range s.tones.take() {
		s.referee.add(ev, s.now)
	}
	for _, ev := range s.tty.take() {
		s.referee.add(ev, s.now)
	}
	changes, signals := s.hook.take(s.now)
	for _, change := range changes {
		s.outlet.add(change)
	}
	for _, ev := range signals {
		s.referee.add(ev, s.now)
	}
	for i := range s.custom {
		for _, ev := range s.custom[i].take() {
			s.outlet.hold(ev)
		}
	}
}
