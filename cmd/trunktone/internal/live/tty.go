package live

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
	// run is the far end's text so far. closed is set if endRun has reported it.
	run    baudot.Event
	closed bool
	textCall
}

type textCall struct {
	unsent    int    // characters
	hearing   bool   // a run of the far end's text
	received  string // the end of the far end's text, since the last wait for it
	announced bool
	ourTurn   bool // the last text was this end's, and ended in no space
	turns     []string

	queried   bool
	sound     time.Duration // heard from the far end
	echoUntil time.Duration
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
	if s.text.ourTurn {
		sent = " " + sent // or two lines would run together on the far display
	}
	s.text.ourTurn, s.text.queried = !strings.HasSuffix(sent, " "), true
	s.text.unsent += len(sent)
	s.console.undo = func() { s.text.unsent = max(s.text.unsent-len(sent), 0) }
	s.line.Do(cama.Command{Op: cama.SendTTY, Text: sent})
	return nil
}

func (s *Session) heardText(from cama.End, ev baudot.Event) {
	const mostReceived = 1024
	t, own := &s.text, from == s.cfg.Line.End
	switch {
	case ev.Phase == pcm.Rejected:
		return
	case own:
		t.unsent = max(t.unsent-len(ev.Text), 0)
	case ev.Phase == pcm.Grew:
		if !t.hearing {
			t.run = ev
			t.run.Text = ""
		}
		t.run.Text, t.run.Duration, t.run.Doubt = t.run.Text+ev.Text, ev.End()-t.run.Start, cmp.Or(t.run.Doubt, ev.Doubt)
		t.hearing, t.ourTurn = true, false
		t.received = asRead(t.received[max(len(t.received)-mostReceived, 0):] + ev.Text)
	case ev.Phase == pcm.Ended:
		t.hearing = false
	case !t.announced:
		t.announced, t.queried = true, true
		s.timeline.bell()
		s.status("tty-detected", fmt.Sprintf("the far end is a text telephone, at %g baud", ev.Baud))
	}
	if ev.Phase == pcm.Ended && ev.Text != "" {
		s.transcribe(own, ev)
	}
}

// endRun reports the far end's last words before the call that they belong to. The
// detector would wait some seconds for more.
func (s *Session) endRun() {
	if t := &s.text; t.hearing {
		t.run.Phase, t.closed = pcm.Ended, false
		s.handle(cama.Event{Event: t.run, From: s.cfg.Line.End.Far()})
		t.closed = true
	}
}

// repeats tells whether an event is the detector's own end of a run that endRun ended.
func (t *textPhone) repeats(ev baudot.Event) bool {
	return t.closed && ev.Phase == pcm.Ended && ev.Start <= t.run.Start && ev.End() <= t.run.End()+time.Second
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
		s.timeline.do(func() error {
			_, err := io.WriteString(w, text)
			return err
		})
	}
}

// listenForSilence adds up the far end's sound in a conversation.
func (s *Session) listenForSilence(sent, received []float32) {
	const quiet pcm.DBm0 = -45
	audible := func(block []float32) bool {
		var sum float64
		for _, v := range block {
			sum += float64(v * v)
		}
		return pcm.Level(sum/float64(len(block))) > quiet
	}
	switch t := &s.text; {
	case audible(sent):
		t.echoUntil = s.now() + s.cfg.Line.Latency + s.cfg.Line.EchoDelay
	case s.progress.talked && s.now() > t.echoUntil && audible(received):
		t.sound += pcm.Duration(int64(len(received)))
	}
}

// querySilence sends the first stored message to a call that has made no sound, since
// a text telephone waits to be written to.
func (s *Session) querySilence() {
	const click = 200 * ms
	wait, t := s.cfg.Plan.SilentQuery, &s.text
	if wait != Never && !t.queried && t.sound < click && s.now() >= s.progress.talkingAt+wait {
		t.queried = true
		s.status("silent-call", "sending the TTY query")
		s.refuse(s.sendText(s.cfg.Messages[0]))
	}
}
