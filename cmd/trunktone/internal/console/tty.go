package console

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
)

// DefaultMessages returns the stored messages of a call taker.
func DefaultMessages() []string {
	return []string{
		"911 WHAT IS YOUR EMERGENCY Q GA",
		"WHERE ARE YOU Q GA",
		"WHAT IS YOUR PHONE NUMBER Q GA",
		"WHAT IS YOUR NAME Q GA",
		"POLICE FIRE OR AMBULANCE Q GA",
		"IS ANYONE HURT Q GA",
		"HELP IS ON THE WAY STAY ON GA",
		"PLEASE HOLD TRANSFERRING YOU",
		"PLEASE REPEAT THAT GA",
		"THIS IS A TEST CALL GA OR SK",
	}
}

// ReadMessages reads stored messages, one a line.
func ReadMessages(path string) ([]string, error) {
	const most = 64 << 10
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, most+1))
	if err != nil {
		return nil, err
	}
	if len(text) > most || slices.Contains(text, 0) {
		return nil, fmt.Errorf("%s is not UTF-8 text of up to 64 KiB", path)
	}
	var messages []string
	for _, line := range strings.FieldsFunc(strings.TrimPrefix(string(text), "\ufeff"), func(r rune) bool { return r == '\n' || r == '\r' }) {
		if line = strings.TrimSpace(line); line != "" {
			messages = append(messages, line)
		}
	}
	if len(messages) == 0 {
		return nil, fmt.Errorf("%s holds no messages", path)
	}
	return messages, nil
}

// A textPhone is the state of a session's text telephone.
type textPhone struct {
	textMode bool
	// run is the far end's latest run of text. runReported is set if endFarText has
	// reported it, ahead of the detector.
	run         baudot.Event
	runReported bool
	textCall
}

// A textCall is the part of a textPhone that starts afresh with each call.
type textCall struct {
	unsent     int      // how many characters the line has yet to send
	receiving  bool     // a run of the far end's text is going on
	received   string   // the end of the far end's text, since the last wait for it
	announced  bool     // tty-detected has been printed
	needsSpace bool     // the last text was this end's, and did not end in a space
	turns      []string // for the transcript command

	noQuery   bool          // there has been text, so the call needs no silent-call query
	farSound  time.Duration // how much sound the far end has made
	echoUntil time.Duration // when this end's own sound can no longer come back
}

// maxTurns bounds the conversation that is kept for the transcript command.
const maxTurns = 1000

func (t *textPhone) beginCall() { t.textCall = textCall{} }

// asRead returns text as it stands on a one-line display.
func asRead(text string) string {
	var line []byte
	for _, c := range []byte(strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ").Replace(text)) {
		if c == '\b' {
			line = line[:max(len(line)-1, 0)]
		} else {
			line = append(line, c)
		}
	}
	return string(line)
}

func (s *Session) sendText(text string) error {
	sent := baudot.Transliterate(text)
	if sent == "" {
		return errors.New("there is no text")
	}
	if sent != strings.ToUpper(text) {
		s.timeline.warn(fmt.Sprintf("Baudot lacks some of these characters; sending %q", sent))
	}
	if s.text.needsSpace {
		sent = " " + sent // or two lines would run together on the far display
	}
	s.text.needsSpace, s.text.noQuery = !strings.HasSuffix(sent, " "), true
	s.text.unsent += len(sent)
	s.input.undo = func() { s.text.unsent = max(s.text.unsent-len(sent), 0) }
	s.line.Do(cama.Command{Op: cama.SendTTY, Text: sent})
	return nil
}

func (s *Session) handleText(from cama.End, ev baudot.Event) {
	const mostReceived = 1024
	t, own := &s.text, from == s.cfg.Line.End
	switch {
	case ev.Phase == pcm.Rejected:
		return
	case own:
		t.unsent = max(t.unsent-len(ev.Text), 0)
	case ev.Phase == pcm.Grew:
		if !t.receiving {
			t.run = ev
			t.run.Text = ""
		}
		t.run.Text += ev.Text
		t.run.Duration, t.run.Doubt = ev.End()-t.run.Start, cmp.Or(t.run.Doubt, ev.Doubt)
		t.receiving, t.needsSpace = true, false
		t.received = asRead(t.received[max(len(t.received)-mostReceived, 0):] + ev.Text)
	case ev.Phase == pcm.Ended:
		t.receiving = false
	case !t.announced:
		t.announced, t.noQuery = true, true
		s.timeline.bell()
		s.status("tty-detected", fmt.Sprintf("the far end is a text telephone, at %g baud", ev.Baud))
	}
	if ev.Phase == pcm.Ended && ev.Text != "" {
		s.transcribe(own, ev)
	}
}

// endFarText reports the far end's last words before the call that they belong to. The
// detector would wait some seconds for more.
func (s *Session) endFarText() {
	if t := &s.text; t.receiving {
		t.run.Phase, t.runReported = pcm.Ended, false
		s.handle(cama.Event{Event: t.run, From: s.cfg.Line.End.Far()})
		t.runReported = true
	}
}

// alreadyReported tells whether an event is the detector's own end of the run that
// endFarText has reported.
func (t *textPhone) alreadyReported(ev baudot.Event) bool {
	sameRun := ev.Start <= t.run.Start && ev.End() <= t.run.End()+time.Second
	return t.runReported && ev.Phase == pcm.Ended && sameRun
}

func (s *Session) transcribe(own bool, ev baudot.Event) {
	direction := "received"
	if own {
		direction = "sent"
	}
	turn := fmt.Sprintf("%10s  %-8s  %s", report.Clock(ev.Start), direction, strings.TrimSpace(asRead(ev.Text)))
	if ev.Doubt != "" {
		turn += "  [in doubt: " + ev.Doubt + "]"
	}
	t := &s.text
	text := turn + "\n"
	if len(t.turns) == 0 {
		text = fmt.Sprintf("Conversation of %s\n%s", time.Now().Format("2006-01-02 15:04:05 MST"), text)
	}
	t.turns = append(t.turns[max(len(t.turns)-maxTurns+1, 0):], turn)
	if w := s.cfg.Transcript; w != nil {
		s.timeline.writer.Do(func() error {
			_, err := io.WriteString(w, text)
			return err
		})
	}
}

// measureFarSound adds up the far end's sound in a conversation.
func (s *Session) measureFarSound(block cama.Block) {
	const quiet pcm.DBm0 = -45
	audible := func(samples []float32) bool {
		var sum float64
		for _, v := range samples {
			sum += float64(v * v)
		}
		return len(samples) > 0 && pcm.Level(sum/float64(len(samples))) > quiet
	}
	switch t := &s.text; {
	case audible(block.Sent):
		t.echoUntil = s.now() + s.cfg.Line.Latency + s.cfg.Line.EchoDelay
	case s.progress.talked && s.now() > t.echoUntil && audible(block.Received):
		t.farSound += pcm.Duration(int64(len(block.Received)))
	}
}

// querySilence sends the first stored message to a call that has made no sound, since
// a text telephone waits to be written to.
func (s *Session) querySilence() {
	const longestClick = 200 * ms // less sound than this is no voice
	wait, t := s.cfg.Plan.SilentQuery, &s.text
	silent := !t.noQuery && t.farSound < longestClick && !s.onHold()
	if wait != Never && silent && s.now() >= s.progress.talkingAt+wait {
		t.noQuery = true
		s.status("silent-call", "sending the TTY query")
		s.refuse(s.sendText(s.cfg.Messages[0]))
	}
}
