package cama

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
)

// An Event is something that a Line heard, sent or has to report. The inner
// Event is a [Report], a [Call], or one of those of a live pipeline, among them
// each supervision.Change. What was sent has no measurements, and its spills have
// no pulses.
type Event struct {
	pipeline.Event
	// From is the end that sent a signal. It is zero for a Report or a Call, and for
	// a Gap other than those of LineConfig.DetectDropouts.
	From End
}

// Unwrap returns the inner event, so that pipeline.PhaseOf sees through e.
func (e Event) Unwrap() pipeline.Event { return e.Event }

// A Line is a [Machine] with its detectors and generators, on the sample clock. With
// LineConfig.Plain it is the detectors and generators alone.
//
// It is deterministic, and does the same however the audio is cut into blocks,
// so it runs alike on a sound card and faster than real time. It is for one
// goroutine at a time; [Line.Run] takes commands from others.
//
// An originating Line starts in Releasing, so that the far end sees an idle trunk
// before the first seizure; a call can be placed at once, and waits. With SF, a
// terminating Line is not seized until it has heard the far end idle. After
// that a dead line is a seizure, as it is to any SF receiver.
type Line struct {
	cfg     LineConfig
	control control
	actions []Action
	events  []Event // decided, and not yet returned to the caller

	now       time.Duration
	sinceTick int // samples
	ended     bool

	hooks    lineHooks
	sender   sender
	listener listener
}

// tickSamples is how often, at least, the machine learns what has been heard.
const tickSamples = pcm.Rate / 200

// NewLine returns a line at time zero, or says what is wrong with cfg.
func NewLine(cfg LineConfig) (*Line, error) {
	control, err := newControl(cfg)
	if err != nil {
		return nil, err
	}
	if err := cfg.validateDelays(); err != nil {
		return nil, err
	}
	l := &Line{cfg: cfg, control: control}
	for _, start := range []func() error{l.startHooks, l.startSender, l.startListener} {
		if err := start(); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// Now returns how much time has passed through the line.
func (l *Line) Now() time.Duration { return l.now }

// State returns where the line is in a call. It is Blocked once the line has ended.
func (l *Line) State() State { return l.control.State() }

// Do carries out a command as of the next sample. What comes of it, a refusal
// included, is among the events of the next Process.
func (l *Line) Do(c Command) {
	var err error
	switch {
	case l.ended:
		l.emit(0, Report{Span: pcm.Span{Start: l.now}, Kind: CommandRefused, State: l.State(), Text: "the line has ended"})
	case c.Op == SendTTY:
		err = l.queueText(c.Text)
	case c.Op == Play:
		l.sender.playing = c.Audio
	default:
		l.step(c)
	}
	if err != nil {
		l.report(CommandRefused, refusal(c.Op, err))
	}
}

// Process takes the next block of received audio, fills send with the audio for
// the same stretch of time, and appends events. The two blocks must be of one
// length, and must not overlap.
func (l *Line) Process(events []Event, send, received []float32) []Event {
	clear(send)
	return l.exchange(events, send[:min(len(send), len(received))], func(n int) {
		l.listen(received[:n])
		received = received[n:]
	})
}

// Miss is Process for a stretch in which nothing could be received, as when the
// far end's audio drops out. The line goes on sending. The far hook state is taken
// to have held, and a spill that the stretch touches is in doubt. Unlike
// [Line.Lose], it reports no gap.
func (l *Line) Miss(events []Event, send []float32) []Event {
	clear(send)
	return l.exchange(events, send, func(n int) {
		missed := pcm.Duration(int64(n))
		l.noteGap()
		l.listener.heard = l.listener.stream.Skip(l.listener.heard, missed)
		l.skipHooks(missed)
	})
}

func (l *Line) noteGap() {
	if call := l.control.openCall(); call != nil && l.State().inCall() {
		call.unseen("whatever was in a gap in the audio")
	}
}

// exchange fills send, and has receive take as many samples. It works in pieces
// that end wherever something may have to be decided.
func (l *Line) exchange(events []Event, send []float32, receive func(n int)) []Event {
	for len(send) > 0 && !l.ended {
		n := l.samplesToNextDecision(len(send))
		l.fillSend(send[:n])
		receive(n)
		send = send[n:]
		l.now += pcm.Duration(int64(n))
		l.sinceTick = (l.sinceTick + n) % tickSamples
		l.advance()
	}
	return l.drainEvents(events)
}

// samplesToNextDecision returns how many samples, up to most, come before the next
// tick, the next timer, or the end of the sound being sent.
func (l *Line) samplesToNextDecision(most int) int {
	n := int64(min(most, tickSamples-l.sinceTick))
	if at, ok := l.control.Deadline(); ok {
		n = min(n, max(pcm.Samples(at-l.now), 1))
	}
	if left := l.sender.sound.left; left > 0 {
		n = min(n, left)
	}
	return int(n)
}

// advance tells the machine what has happened by now.
func (l *Line) advance() {
	l.finishSound()
	if l.sinceTick == 0 {
		l.takeHooks()
		l.takeHeard()
		l.startText()
	}
	if at, ok := l.control.Deadline(); ok && at <= l.now {
		l.step(nil)
	}
}

// Lose moves time on over received audio that was lost, and reports a
// pipeline.Gap. The hook state is taken to have held, what was being sent goes on
// from where it was, and a spill that the gap touches is in doubt.
func (l *Line) Lose(events []Event, lost time.Duration, reason string) []Event {
	lost = pcm.Duration(pcm.Samples(lost))
	if lost <= 0 || l.ended {
		return l.drainEvents(events)
	}
	l.noteGap()
	if l.sender.sound.left > 0 {
		l.reportProblem(Trouble, fmt.Sprintf("%v of audio was lost while signals were being sent", lost))
	}
	l.listener.heard = l.listener.stream.Lose(l.listener.heard, lost, reason)
	l.skipHooks(lost)
	l.now, l.sinceTick = l.now+lost, 0
	l.advance()
	return l.drainEvents(events)
}

// Flush ends the line at once. It hangs up, and appends what was open and the
// Call, if there was one. To give the far end time to see the disconnect, hang up
// first and go on processing while the line is Releasing.
func (l *Line) Flush(events []Event) []Event {
	if !l.ended {
		l.listener.heard = l.listener.stream.Flush(l.listener.heard)
		l.takeHeard()
		l.hangUp()
		l.setHook(false) // even if the release was not yet due
		l.stopSound()
		l.flushHooks()
		if call := l.control.openCall(); call != nil {
			l.emit(0, *call)
		}
		l.control.shutDown()
		l.ended = true
	}
	return l.drainEvents(events)
}

// hangUp ends whatever there is to end, without complaint if there is nothing.
func (l *Line) hangUp() {
	if l.control.canHangUp() {
		l.step(Command{Op: HangUp})
	}
}

// drainEvents moves the events that have been decided to the end of events.
func (l *Line) drainEvents(events []Event) []Event {
	events = append(events, l.events...)
	clear(l.events)
	l.events = l.events[:0]
	return events
}

func (l *Line) emit(from End, ev pipeline.Event) { l.events = append(l.events, Event{ev, from}) }

func (l *Line) step(in Input) { l.act(l.control.Step(l.actions[:0], l.now, in)) }

// report emits a report of the line's own, after any timers that are due.
func (l *Line) report(kind ReportKind, text string) {
	l.step(nil)
	l.emit(0, l.control.newReport(kind, text))
}

// reportProblem is report for something that also goes in the record of the call.
func (l *Line) reportProblem(kind ReportKind, problem string) {
	l.step(nil)
	l.addProblem(problem)
	l.emit(0, l.control.newReport(kind, problem))
}

func (l *Line) addProblem(problem string) {
	if call := l.control.openCall(); call != nil && len(call.Problems) < maxProblems {
		call.Problems = append(call.Problems, problem)
	}
}

// act carries out what the machine has asked for.
func (l *Line) act(actions []Action) {
	for _, action := range actions {
		switch a := action.(type) {
		case SetHook:
			l.setHook(a.OffHook)
		case SendSpill:
			l.sendSpill(a.Signals)
		case SendDigits:
			l.sendDigits(a.Digits)
		case SendTone:
			l.sendTone(a.Name)
		case Report:
			if a.Kind == StateChanged {
				l.interruptText(a.State)
			}
			l.emit(0, a)
		case Call:
			l.sender.playing, l.listener.toneIsStale = nil, l.listener.toneOpen
			l.emit(0, a)
		}
	}
	l.actions = actions[:0]
}
