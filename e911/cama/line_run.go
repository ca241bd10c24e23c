package cama

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
)

// Duplex is audio in both directions on one clock, such as a sound card. Read
// sets the pace, and each Read is followed by a Write of as many samples.
//
// A pipe or a socket has no clock, so two ends that both start with a Read would
// wait for each other. Put a [Stream] around such audio.
type Duplex interface {
	pcm.Source
	pcm.Sink
}

// A Block is one turn of [Line.Run]: up to 10 ms of audio in each direction, or a
// loss, and then the events that came of it. The slices must not be changed, and
// are reused afterwards.
type Block struct {
	// Sent and Received are of one length. Sent reaches the wire Latency after
	// Received left it.
	Sent, Received []float32
	// Dropout is set if the far end had stopped sending, so that Received means
	// nothing. See LineConfig.DetectDropouts.
	Dropout bool
	// Lost is the length of a gap in the audio, during which nothing was sent.
	Lost   time.Duration
	Events []Event
	// Last is set once the line has been flushed. That Block has only events.
	Last bool
}

const (
	runBlockSamples = pcm.Rate / 100
	// releaseTimeout is the longest that Run waits for the trunk to clear once it
	// has been told to stop.
	releaseTimeout = 2500 * ms
)

// Run drives the line from audio, and yields its events. hook is nil with SF and
// on a plain line. Commands, which may be nil, are taken between blocks and can
// come from any goroutine; the body of the loop may also call [Line.Do].
//
// Run ends when ctx is done, the loop is left, or the audio ends or fails, and the
// line is then flushed. It always hangs up first and, while the audio works, goes
// on for up to 2.5 s so that the far end sees that. An error other than io.EOF,
// ctx's included, is the last thing yielded.
//
// If audio is a [*Stream], Run closes it at the end, and stops waiting for it a few
// seconds after ctx is done. Other audio is left open, and a Read that blocks is
// not interrupted.
func (l *Line) Run(ctx context.Context, audio Duplex, hook HookPort, commands <-chan Command) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		closeAudio := func() error { return nil }
		if stream, ok := audio.(*Stream); ok {
			closeAudio = stream.closeAfter(ctx, releaseTimeout+l.cfg.IdleTail+l.cfg.Latency)
		}
		defer closeAudio() //nolint:errcheck // for a panic or a refusal; otherwise it is reported below
		if err := l.checkRun(hook); err != nil {
			yield(Event{}, err)
			return
		}
		r := newRunner(l, audio, hook, yield)
		// Even a panic in the loop's body must not leave the trunk seized.
		defer r.hook.set(false) //nolint:errcheck // tried, and reported, below

		runErr := r.run(ctx, commands)
		ctxErr := ctx.Err()
		r.events = l.Flush(r.events)
		hookErr := r.hook.set(false)
		r.deliver(Block{Last: true})
		if runErr == nil {
			runErr = r.sendIdleTail()
		}
		if errors.Is(runErr, io.EOF) {
			runErr = nil
		}
		if err := errors.Join(ctxErr, cmp.Or(runErr, closeAudio()), hookErr); err != nil && !r.loopLeft {
			yield(Event{}, err)
		}
	}
}

func (l *Line) checkRun(hook HookPort) error {
	switch {
	case l.ended:
		return errors.New("the line has ended")
	case l.cfg.Plain && hook != nil:
		return errors.New("a plain line has no hook states for a hook port to carry")
	case !l.cfg.Plain && (hook == nil) == (l.cfg.SF == nil):
		return errors.New("a line needs either SF or a hook port, and not both")
	}
	return nil
}

// A runner is the state of one call of Run.
type runner struct {
	*Line
	audio  Duplex
	hook   hookDriver
	losses lossWatcher

	yield    func(Event, error) bool
	loopLeft bool // the caller wants no more events

	events                     []Event
	sent, received, withOffset [runBlockSamples]float32
}

func newRunner(l *Line, audio Duplex, hook HookPort, yield func(Event, error) bool) *runner {
	r := &runner{Line: l, audio: audio, yield: yield, hook: hookDriver{line: l, port: hook}}
	var device any = audio
	pilot, hasPilot := hook.(*Pilot)
	if hasPilot {
		device = pilot.card
	} else if l.cfg.AlignHook {
		r.hook.aligned = true
		r.hook.card, _ = device.(lagReporter)
	}
	r.losses.line = l
	if l.cfg.DetectDropouts {
		r.losses.card, _ = device.(underrunReporter)
		r.losses.detector = &dropoutDetector{}
		if hasPilot {
			pilot.dropouts = r.losses.detector
		}
	}
	return r
}

// run runs the line until it is told to stop, and then until the trunk is clear.
func (r *runner) run(ctx context.Context, commands <-chan Command) error {
	if err := r.hook.start(); err != nil {
		return err
	}
	for ctx.Err() == nil && !r.loopLeft {
		select {
		case c, open := <-commands:
			if open {
				r.Do(c)
			} else {
				commands = nil
			}
		default:
		}
		if err := r.turn(); err != nil {
			return err
		}
	}
	r.hangUp()
	for until := r.now + releaseTimeout; r.control.openCall() != nil && r.now < until; {
		if err := r.turn(); err != nil {
			return err
		}
		r.hangUp() // in case a command or a seizure has begun another call
	}
	return nil
}

// turn moves one block of audio each way, and steps over any gap that follows it.
func (r *runner) turn() error {
	n, gap, readErr := r.read()
	block := Block{Sent: r.sent[:n], Received: r.received[:n]}
	if err := r.hook.poll(pcm.Duration(int64(n))); err != nil {
		return err
	}
	if block.Dropout = r.losses.followDropout(n); block.Dropout {
		r.events = r.Miss(r.events, block.Sent)
	} else {
		r.events = r.Process(r.events, block.Sent, block.Received)
	}
	if err := r.hook.update(); err != nil {
		return err
	}
	sendErr := r.write(block.Sent)
	r.events = r.losses.appendUnderruns(r.events)
	r.deliver(block)
	if gap != nil {
		before := r.now
		r.events = r.Lose(r.events, gap.Lost, gap.Reason)
		sendErr = cmp.Or(sendErr, r.hook.update())
		r.deliver(Block{Lost: r.now - before})
	}
	return cmp.Or(readErr, sendErr)
}

// read fills the start of r.received, and tells a gap after it from a failure.
func (r *runner) read() (n int, gap *pcm.GapError, err error) {
	n, err = r.audio.Read(r.received[:])
	if r.cfg.SF != nil {
		r.losses.detector.inspect(r.received[:n])
	}
	if gap, ok := errors.AsType[*pcm.GapError](err); ok {
		return n, gap, nil
	}
	return n, nil, err
}

func (r *runner) write(samples []float32) error {
	if r.cfg.SF != nil {
		// The offset goes on a copy, because it is no part of what is recorded.
		samples = append(r.withOffset[:0], samples...)
		r.losses.detector.addOffset(samples)
	}
	if err := r.audio.Write(samples); err != nil {
		return fmt.Errorf("sending audio: %w", err)
	}
	return nil
}

// deliver yields the events so far, and passes them to OnBlock with their audio.
func (r *runner) deliver(block Block) {
	block.Events = r.events
	r.yieldEvents()
	if r.cfg.OnBlock != nil {
		r.cfg.OnBlock(block)
	}
}

func (r *runner) yieldEvents() {
	for _, ev := range r.events {
		r.loopLeft = r.loopLeft || !r.yield(ev, nil)
	}
	r.events = r.events[:0]
}

// sendIdleTail keeps the on-hook signal going after the line has ended. Nothing is
// detected any more, but a loss may cut the signal, and so is still reported.
func (r *runner) sendIdleTail() error {
	if r.cfg.IdleTail == 0 {
		return nil
	}
	for now, until := r.now, r.now+r.cfg.IdleTail+r.cfg.Latency; now < until; {
		n, gap, readErr := r.read()
		idle := r.sent[:n]
		clear(idle)
		if sf := r.hooks.sfOut; sf != nil {
			sf.Add(idle, nil)
		}
		if err := cmp.Or(readErr, r.write(idle)); err != nil {
			return err
		}
		now += pcm.Duration(int64(n))
		if gap != nil {
			r.events = append(r.events, Event{Event: pipeline.Gap{Span: pcm.Span{Start: now, Duration: gap.Lost}, Reason: gap.Reason}})
			now += gap.Lost
		}
		r.events = r.losses.appendUnderruns(r.events)
		r.yieldEvents()
	}
	return nil
}
