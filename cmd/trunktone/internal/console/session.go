package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/recorder"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
)

// A Config describes a session. Whoever opened its cards, port and files closes them.
type Config struct {
	// Line must have been through Hook.Configure. Its Latency is the card's round
	// trip. The session sets its Talk and OnBlock.
	Line cama.LineConfig
	Plan Plan
	Hook Hook
	Card Card
	// Port is for a serial hook. Headset, Recorder and Transcript may be nil.
	Port       cama.HookPort
	Headset    Card
	Recorder   *recorder.Recorder
	Transcript io.Writer
	// Position, which may be nil, is for a terminating end.
	Position *Position

	// Commands, which may be nil, holds one command a line. Unless they are Typed by
	// a person, each waits until it can be carried out, and holds up the next.
	Commands io.Reader
	Typed    bool
	// Messages are the stored TTY messages. The first is the query to a silent call.
	Messages []string

	Display Display
	// Observers see every event of the line, and all that is posted, before it is
	// printed. They run in the audio's loop and must not block.
	Observers []func(*Session, cama.Event)
}

// A Session is a line in use.
type Session struct {
	cfg      Config
	line     *cama.Line
	timeline *timeline
	headset  *headset  // or nil
	position *position // or nil
	input    commandInput
	text     textPhone
	progress progress

	stop      func() // has the line hang up and end
	lineEnded bool
	lastCall  *cama.Event // that of the plan, while it waits for what the position has to say
	err       error       // the first failure

	mu     sync.Mutex
	posted []pipeline.Event
	clock  time.Duration
}

// Run runs a session until its plan is done, ctx is done, or something fails. It
// always hangs up, and returns the calls' tally even with an error.
func Run(ctx context.Context, cfg Config) (Tally, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	s := &Session{cfg: cfg, stop: stop}
	if err := s.start(ctx); err != nil {
		return Tally{}, err
	}
	var audio cama.Duplex = cfg.Card
	port := cfg.Port
	if cfg.Hook.Kind == Pilot {
		pilot := cama.NewPilot(cfg.Card)
		audio, port = pilot, pilot
	}
	s.status("ready", fmt.Sprintf("latency %v", cfg.Line.Latency))
	for ev, err := range s.line.Run(ctx, audio, port, nil) {
		if err != nil {
			s.stopOn(without(err, ctx.Err()))
		} else {
			s.handle(ev)
		}
	}
	if s.headset != nil {
		s.headset.stop()
	}
	s.sumUp()
	return s.progress.tally, cmp.Or(s.err, s.timeline.finish())
}

// without returns the errors that are joined in err, less one. Being told to stop
// is no failure, but something else may have failed as well.
func without(err, harmless error) error {
	errs := []error{err}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		errs = joined.Unwrap()
	}
	for _, err := range errs {
		if !errors.Is(err, harmless) {
			return err
		}
	}
	return nil
}

func (s *Session) start(ctx context.Context) (err error) {
	line := s.cfg.Line
	line.OnBlock = func(block cama.Block) { s.afterBlock(block, ctx.Err() != nil) }
	if s.cfg.Headset != nil {
		if s.headset, err = newHeadset(s.cfg.Headset, line.SF); err != nil {
			return err
		}
		line.Talk = &s.headset.microphone
	}
	if s.line, err = cama.NewLine(line); err != nil {
		return err
	}
	if s.cfg.Position != nil {
		if s.position, err = newPosition(s); err != nil {
			return err
		}
	}
	if s.headset != nil {
		go s.headset.run()
	}
	if s.plain() {
		s.text.textMode = true
		s.progress.state, s.progress.talked = cama.Talking, true
	}
	s.timeline = newTimeline(s.cfg.Display, !s.plain())
	s.input.start(ctx, s.cfg.Commands)
	return nil
}

// Post adds an event, such as a report.Status, to the timeline. It can be called
// from any goroutine. What comes after the session's last call is dropped.
func (s *Session) Post(ev pipeline.Event) {
	const backlog = 1024
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.posted) < backlog {
		s.posted = append(s.posted, ev)
	}
}

// Now returns the stream time. It can be called from any goroutine.
func (s *Session) Now() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.clock
}

func (s *Session) now() time.Duration { return s.line.Now() }

func (s *Session) plain() bool { return s.cfg.Line.Plain }

func (s *Session) status(name, message string) {
	s.handle(cama.Event{Event: report.Status{Span: pcm.Span{Start: s.now()}, Name: name, Message: message}})
}

// stopOn ends the session if err is not nil.
func (s *Session) stopOn(err error) {
	if err != nil {
		s.err = cmp.Or(s.err, err)
		s.stop()
	}
}

// afterBlock does all the session's work that does not follow from an event.
func (s *Session) afterBlock(block cama.Block, stopping bool) {
	if r := s.cfg.Recorder; r != nil {
		r.Record(block)
		s.stopOn(r.Err())
	}
	if s.headset != nil {
		earpiece, microphone := s.headsetGains()
		s.headset.exchange(block.Received, earpiece, microphone)
		s.stopOn(s.headset.failure())
	}
	s.measureFarSound(block)
	s.takePosted()
	if s.position != nil {
		s.position.poll()
	}
	switch {
	case block.Last:
		s.lineEnded = true
	case s.progress.complete(s.cfg.Plan):
		s.stop()
	case !stopping:
		s.runCommands()
		s.followPlan(block.Dropout)
	}
	s.timeline.settle(s.now())
	s.stopOn(s.timeline.writer.Err())
}

func (s *Session) takePosted() {
	s.mu.Lock()
	posted := s.posted
	s.posted, s.clock = nil, s.now()
	s.mu.Unlock()
	for _, ev := range posted {
		s.handle(cama.Event{Event: ev})
	}
}

// handle takes one event to all that need it.
func (s *Session) handle(ev cama.Event) {
	// The timeline ends with the last call, so that a script can take its last line.
	if s.lineEnded || s.progress.complete(s.cfg.Plan) {
		if gap, ok := ev.Event.(pipeline.Gap); ok {
			s.timeline.warn("after the last call, " + gap.String())
		}
		return
	}
	switch e := ev.Event.(type) {
	case baudot.Event:
		if ev.From != s.cfg.Line.End && s.text.alreadyReported(e) {
			return
		}
	case cama.Call:
		s.endFarText()
	}
	for _, observe := range s.cfg.Observers {
		observe(s, ev)
	}
	switch e := ev.Event.(type) {
	case baudot.Event:
		s.handleText(ev.From, e)
	case cama.Report:
		s.handleReport(e)
	case cama.Call:
		s.takePosted() // what an observer has to say of a call comes before it
		s.progress.callEnded(e)
	}
	action, fromMachine := ev.Event.(cama.Action)
	switch _, isCall := ev.Event.(cama.Call); {
	case s.position == nil || !fromMachine:
		s.timeline.add(ev)
	case !isCall:
		s.timeline.add(ev)
		s.position.follow(action)
	case s.progress.complete(s.cfg.Plan):
		s.position.follow(action)
		s.lastCall = &ev
	default:
		s.position.follow(action)
		s.timeline.add(ev)
	}
}

// sumUp prints what is left to say once the line has ended.
func (s *Session) sumUp() {
	if s.position != nil {
		s.stopOn(s.position.finish())
	}
	if s.lastCall != nil {
		s.timeline.add(*s.lastCall)
	}
	s.warnOfWaitingCommand()
	if s.cfg.Plan.Calls > 1 {
		s.timeline.add(cama.Event{Event: s.progress.tally.status(s.now())})
	}
}
