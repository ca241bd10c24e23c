package live

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// A Config describes a session. Whoever opened its cards, port and files closes them.
type Config struct {
	// Line's SF and Talk are set by the session. Its Latency is the card's round trip.
	Line cama.LineConfig
	Plan Plan
	// Hook is zero for a plain audio line, of which Line's trunk and end are ignored.
	Hook Hook
	Card Card
	// Port is for a serial hook. Headset, Recorder and Transcript may be nil.
	Port       Port
	Headset    Card
	Recorder   *Recorder
	Transcript io.Writer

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
	carrier  carrier // nil with SF and on a plain line
	timeline *timeline
	headset  *headset
	console  console
	text     textPhone
	progress progress

	in, out   [][]float32
	events    []cama.Event
	changes   []supervision.Change
	underruns []pcm.Span

	watch     dropoutWatch
	dropout   pcm.Span // the one that is going on, if it has a length
	stopping  bool
	stoppedAt time.Duration
	finished  bool // the timeline has had its last call
	err       error

	mu     sync.Mutex
	posted []pipeline.Event
	clock  time.Duration
}

const (
	// deadAfter is how long a dropout lasts before the far end is taken to have gone.
	deadAfter = 3 * time.Second
	// farewell is the longest wait for the far end to release, once told to stop.
	farewell = 2500 * ms
	// linger is how long the on-hook tone is sent after the last call, so that a far
	// end that is a little behind has finished before the silence seizes it.
	linger = time.Second
)

// Run runs a session until its plan is done, ctx is done, or something fails. It
// always hangs up, and returns the calls' tally even with an error.
func Run(ctx context.Context, cfg Config) (Tally, error) {
	s, err := newSession(cfg)
	if err != nil {
		return Tally{}, err
	}
	if s.carrier != nil {
		defer s.carrier.release() //nolint:errcheck // for a panic; otherwise it is reported below
	}
	defer s.startConsole()()
	s.status("ready", fmt.Sprintf("latency %v", cfg.Line.Latency))

	alive := true
	for alive && !s.done() {
		if ctx.Err() != nil {
			s.stop(nil)
		}
		alive = s.step()
	}
	s.finish()
	if s.carrier != nil {
		s.fail(s.carrier.release())
	}
	// The line has ended, and the rest is only the steady on-hook signal.
	for until := s.now() + linger + cfg.Line.Latency; alive && cfg.Hook.Kind != "" && s.now() < until; {
		alive = s.step()
	}
	if s.headset != nil {
		s.headset.stop()
	}
	s.fail(s.cfg.Recorder.finish())
	s.fail(s.timeline.finish())
	return s.progress.tally, s.err
}

func newSession(cfg Config) (s *Session, err error) {
	s = &Session{in: newBlocks(cfg.Hook.Channels()), out: newBlocks(cfg.Hook.Channels())}
	switch cfg.Hook.Kind {
	case SF:
		cfg.Line.SF = new(supervision.DefaultSFConfig())
	case Pilot:
		s.carrier, err = newPilot()
	case Serial:
		r := &relay{Hook: cfg.Hook, port: cfg.Port, card: cfg.Card, latency: cfg.Line.Latency}
		s.carrier, err = r, r.release()
	default:
		// A plain line is a call that is answered at once, and whose hook nobody sees.
		latency := cfg.Line.Latency
		cfg.Line.Config = cama.DefaultConfig(cama.PSAP, cama.Terminating)
		cfg.Line.NoANI, cfg.Line.Latency = true, latency
		cfg.Plan.AutoAnswer, cfg.Plan.Calls = 0, 1
	}
	if err != nil {
		return nil, err
	}
	if cfg.Headset != nil {
		if s.headset, err = newHeadset(cfg.Headset, cfg.Line.SF); err != nil {
			return nil, err
		}
		cfg.Line.Talk = &s.headset.microphone
	}
	if s.line, err = cama.NewLine(cfg.Line); err != nil {
		return nil, err
	}
	s.cfg = cfg
	if s.plain() {
		s.line.FarHook(supervision.Change{State: supervision.OffHook})
	}
	if s.headset != nil {
		go s.headset.run()
	}
	s.text.textMode = s.plain()
	s.timeline = newTimeline(cfg.Display, !s.plain())
	if cfg.Recorder != nil {
		cfg.Recorder.start(cfg.Line.End, cfg.Line.Latency)
	}
	return s, nil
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

func (s *Session) plain() bool { return s.cfg.Hook.Kind == "" }

func (s *Session) status(name, message string) {
	s.handle(cama.Event{Event: report.Status{Span: pcm.Span{Start: s.now()}, Name: name, Message: message}})
}

func (s *Session) fail(err error) { s.err = cmp.Or(s.err, err) }

// stop has the session hang up and end.
func (s *Session) stop(cause error) {
	if s.fail(cause); !s.stopping {
		s.stopping, s.stoppedAt = true, s.now()
	}
}

func (s *Session) done() bool {
	return s.progress.complete(s.cfg.Plan) || s.stopping && (!s.progress.open || s.plain() || s.now() > s.stoppedAt+farewell)
}

// step moves one block each way, and tells whether the card still works.
func (s *Session) step() bool {
	n, gap, err := read(s.cfg.Card, s.in)
	cut(s.out, n)
	if n > 0 {
		s.process()
		err = cmp.Or(err, s.cfg.Card.WriteChannels(s.out))
	}
	if gap != nil {
		s.lose(gap)
	}
	s.underruns = s.cfg.Card.Underruns(s.underruns[:0])
	for _, span := range s.underruns {
		s.underrun(span)
	}
	if s.fail(err); err != nil || s.finished {
		return err == nil
	}
	s.takePosted()
	s.obey()
	s.follow()
	s.timeline.settle(s.now())
	if failure := cmp.Or(s.timeline.failure(), s.cfg.Recorder.failure(), s.headset.failure()); failure != nil {
		s.stop(failure)
	}
	return true
}

func (s *Session) process() {
	in, out, last := s.in[0], s.out[0], len(s.in)-1
	length := pcm.Duration(int64(len(in)))
	var silent, missed bool
	if s.cfg.Hook.ToneHz() != 0 {
		silent, missed = s.watch.look(s.in[last])
		s.followDropout(missed, length)
	}
	if s.carrier != nil && !s.finished {
		block := s.in[last]
		if missed {
			block = nil
		}
		s.stopIf(s.carrier.receive(s.line, block, length))
	}
	if missed || s.finished {
		s.events = s.line.Miss(s.events[:0], out)
	} else {
		s.events = s.line.Process(s.events[:0], out, in)
	}
	if s.plain() && s.line.State() != cama.Talking {
		clear(out) // the ringing before the answer
	}
	if !s.finished {
		s.cfg.Recorder.audio(out, in, missed || silent && !s.watch.heard)
		s.listenForSilence(out, in)
		s.headset.join(in, !s.text.textMode && inCall(s.line.State()))
	}
	s.handleEvents()
	if s.carrier != nil {
		s.stopIf(s.carrier.send(s.out[last], s.changes))
	}
	s.changes = s.changes[:0]
	if s.cfg.Hook.ToneHz() != 0 {
		for i := range s.out[last] {
			s.out[last][i] += bias
		}
	}
}

func (s *Session) stopIf(err error) {
	if err != nil {
		s.stop(err)
	}
}

func (s *Session) lose(gap *pcm.GapError) {
	if s.carrier != nil {
		s.stopIf(s.carrier.receive(s.line, nil, gap.Lost))
	}
	if !s.finished {
		s.cfg.Recorder.lose(gap.Lost)
	}
	s.events = s.line.Lose(s.events[:0], gap.Lost, gap.Reason)
	s.handleEvents()
}

func (s *Session) underrun(span pcm.Span) {
	if s.progress.open {
		s.progress.problem(fmt.Sprintf("an underrun lost %d ms of what was sent", span.Duration.Milliseconds()))
	}
	s.handle(cama.Event{Event: pipeline.Gap{Span: span, Reason: "underrun: the sound card ran out of audio to play"}, From: s.cfg.Line.End})
}

// followDropout reports each dropout of the far end once, and hangs up on a long one.
func (s *Session) followDropout(missed bool, length time.Duration) {
	d := &s.dropout
	switch {
	case s.finished:
	case missed:
		if d.Duration == 0 {
			d.Start = s.now()
		}
		wasDead := d.Duration >= deadAfter
		if d.Duration += length; wasDead || d.Duration < deadAfter {
			return
		}
		const gone = "the far end has stopped sending"
		s.status("dead-line", gone)
		if s.progress.open {
			s.progress.problem(gone)
			s.hangUp()
		}
	case d.Duration > 0:
		s.handle(cama.Event{Event: pipeline.Gap{Span: *d, Reason: "dropout: the far end sent nothing"}, From: s.cfg.Line.End.Far()})
		*d = pcm.Span{}
	}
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

func (s *Session) handleEvents() {
	for _, ev := range s.events {
		s.handle(ev)
	}
}

// handle takes one event to all that need it.
func (s *Session) handle(ev cama.Event) {
	if change, ok := ev.Event.(supervision.Change); ok && ev.From == s.cfg.Line.End && !s.finished {
		s.changes = append(s.changes, change)
	}
	if s.finished || s.progress.complete(s.cfg.Plan) {
		if gap, ok := ev.Event.(pipeline.Gap); ok {
			s.timeline.warn("after the last call, " + gap.String())
		}
		return
	}
	if text, ok := ev.Event.(baudot.Event); ok && ev.From != s.cfg.Line.End && s.text.repeats(text) {
		return
	}
	if call, ok := ev.Event.(cama.Call); ok {
		s.endRun()
		call.Problems = slices.Concat(call.Problems, s.progress.problems)
		ev.Event = call
	}
	for _, observe := range s.cfg.Observers {
		observe(s, ev)
	}
	switch e := ev.Event.(type) {
	case supervision.Change:
		s.cfg.Recorder.hook(ev.From, e, !s.watch.heard && s.cfg.Hook.Kind == SF)
	case baudot.Event:
		s.heardText(ev.From, e)
	case cama.Report:
		s.reported(e)
	case cama.Call:
		s.takePosted() // what an observer has to say of a call comes before it
		s.progress.ended(e)
	}
	s.timeline.add(ev)
}

// finish closes the record of a call that is still open, and the recording.
func (s *Session) finish() {
	s.hangUp()
	if waiting := s.progress.acted; s.progress.open || waiting { // a call may wait to be placed
		s.events = s.line.Flush(s.events[:0])
		s.handleEvents()
		// A line that has been flushed is silent, so a new one sends the on-hook tone.
		s.line, _ = cama.NewLine(s.cfg.Line) // it took these settings before
	}
	s.finished = true
	s.dropCommands()
	if t := s.progress.tally; s.cfg.Plan.Calls > 1 {
		s.timeline.add(cama.Event{Event: t.status(s.Now())})
	}
	s.cfg.Recorder.end()
}
