package pipeline

import (
	"errors"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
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
type Stream struct {
	detectors []runner
	hook      hook

	// The stages that events pass through, in order.
	pulses   pulseStages
	overlaps overlapFilter
	output   output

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
	s := &Stream{
		output:      output{live: cfg.Live, keyRuns: cfg.KeyRuns},
		stepSamples: int(pcm.Samples(orderedStep)),
		idle:        longestPause,
	}
	if cfg.Live {
		s.stepSamples = int(pcm.Samples(liveStep))
	}
	detectors, err := cfg.newDetectors()
	if err = errors.Join(err, s.hook.start(cfg.Hook, s.stepSamples)); err != nil {
		return nil, err
	}
	var receivers Detectors
	for _, d := range detectors {
		kind := pulseKind(d)
		if receivers&kind != 0 {
			return nil, errors.New("two detectors give MF pulses, or two give DTMF, so each digit would count twice")
		}
		receivers |= kind
		s.detectors = append(s.detectors, runner{detector: d, pulses: kind})
	}
	s.pulses = newPulseStages(&cfg, receivers)
	for _, d := range detectors {
		s.pulses.watch(d)
	}
	s.overlaps = newOverlapFilter(&cfg, len(detectors))
	s.output.hiddenMisses = cfg.Detectors & (MF | DTMF) &^ cfg.explained()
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
		for i := range s.detectors {
			s.detectors[i].detect(block)
		}
		s.pulses.audio(block)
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
	s.output.lose(span)
	s.hook.lose(span)
	s.pulses.lose(lost)
	for i := range s.detectors {
		s.detectors[i].skip(lost)
	}
	return s.jump(dst, lost)
}

// Lose is Skip, and also reports a [Gap].
func (s *Stream) Lose(dst []Event, lost time.Duration, reason string) []Event {
	if lost > 0 {
		s.output.hold(Gap{pcm.Span{Start: s.now, Duration: lost}, reason})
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
	s.pulses.idle(d)
	for i := range s.detectors {
		s.detectors[i].idle(s.now, d)
	}
	return s.jump(dst, d)
}

// jump moves the stream's own time on, once the detectors have been told.
func (s *Stream) jump(dst []Event, d time.Duration) []Event {
	s.hook.sf.skip(d)
	s.now += d
	return s.step(dst, false)
}

// Flush ends the input, and appends all that was open or held back.
func (s *Stream) Flush(dst []Event) []Event {
	for i := range s.detectors {
		s.detectors[i].flush()
	}
	s.hook.flush(s.now)
	return s.step(dst, true)
}

// Settled returns a time before which no later event will start.
func (s *Stream) Settled() time.Duration { return s.output.settled }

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
	s.pulses.addOutOfBand(ev)
}

// DTMF is like [Stream.MF], for a key.
func (s *Stream) DTMF(ev dtmf.Event) {
	ev.Start = max(ev.Start, s.Settled())
	s.pulses.addOutOfBand(ev)
}

// step moves what the detectors have found through the stages. Each stage is told
// the time before which nothing more can reach it, and so knows what it can decide.
func (s *Stream) step(dst []Event, last bool) []Event {
	s.sinceStep = 0
	receivers, others := s.collect()
	now, hookSignals := s.now, s.hook.settled()
	if last {
		now, receivers, others, hookSignals = pcm.Never, pcm.Never, pcm.Never, pcm.Never
	}

	pulses := s.pulses.decide(now, receivers, func(p *pulse, from source) { s.overlaps.add(p.event, from, p.use, s.now) })
	for _, e := range s.overlaps.decide(now, min(pulses, others), hookSignals) {
		if e.source.isReceiver() {
			s.output.addPulse(e.event, e.use)
		} else {
			s.output.hold(e.event)
		}
	}
	pulses = min(pulses, s.overlaps.earliestPulse())
	s.output.endRun(min(s.pulses.quietUntil(now, receivers), s.overlaps.earliestPulse()))
	dst = s.output.release(dst, pulses, min(pulses, others, hookSignals, s.overlaps.earliest(), now))
	s.output.settled = min(s.output.settled, s.now)
	return dst
}

// collect hands each detector's events to the stage that takes them. It returns
// the times that the MF and DTMF receivers, and the other detectors, have settled.
func (s *Stream) collect() (receivers, others time.Duration) {
	receivers, others = pcm.Never, pcm.Never
	for i := range s.detectors {
		r := &s.detectors[i]
		if r.pulses != 0 {
			receivers = min(receivers, r.settled())
		} else {
			others = min(others, r.settled())
		}
		for _, ev := range r.take() {
			if r.pulses != 0 {
				s.pulses.addFromAudio(ev)
			} else {
				s.overlaps.add(ev, firstDetector+source(i), pulseUse{}, s.now)
			}
		}
	}
	changes, signals := s.hook.take(s.now)
	for _, change := range changes {
		s.output.hold(change)
	}
	for _, ev := range signals {
		s.overlaps.add(ev, hookSource, pulseUse{}, s.now)
	}
	return receivers, others
}
