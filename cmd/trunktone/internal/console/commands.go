package console

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// CommandHelp lists the commands.
const CommandHelp = `  answer            answer the call
  hangup            hang up
  flash             flash, for dial tone or to drop an added party
  transfer CODE     flash, wait for dial tone and dial, as in transfer *11
  dtmf DIGITS       send DTMF
  tty TEXT          send text
  msg N             send stored message N; messages lists them
  query             send the query for a silent call, which is message 1
  text, voice       in text mode the microphone is off, each line is sent as
                    text, and commands start with /
  transcript        show the text of this call
  play FILE         play the first channel of a recording; stop ends it
  tone NAME [TIME]  send a tone, as in tone milliwatt 30s
  wait WHAT         wait a time (2s), for a state (ringing, talking, three-way,
                    idle), for a turn of text (tty) or for words (tty GA)
  quit              hang up and exit
  help              show this`

var aliases = map[string]string{
	"hang": "hangup", "hang-up": "hangup", "say": "tty", "type": "tty", "send": "tty", "message": "msg",
	"sleep": "wait", "exit": "quit", "?": "help", "unhold": "retrieve", "not-ready": "notready", "call-back": "callback",
}

// parse reads a line of input. The command is nil if there is nothing in it.
func (s *Session) parse(line string) (*command, error) {
	line = strings.TrimSpace(line)
	unslashed, slashed := strings.CutPrefix(line, "/")
	isCommandInTextMode := slashed && !strings.HasPrefix(unslashed, "/") // two slashes send one
	switch {
	case line == "":
		return nil, nil
	case s.text.textMode && !isCommandInTextMode:
		return s.textCommand(unslashed), nil
	case strings.HasPrefix(line, "#"):
		return nil, nil
	}
	verb, rest, _ := strings.Cut(strings.Replace(unslashed, "\t", " ", 1), " ")
	verb, rest = strings.ToLower(verb), strings.TrimSpace(rest)
	if verb == "hang" && strings.EqualFold(rest, "up") {
		rest = ""
	}
	if full, ok := aliases[verb]; ok {
		verb = full
	}
	if c, err := s.positionCommand(verb, rest); c != nil || err != nil {
		return c, err
	}
	if c := s.bareCommand(verb); c != nil {
		if rest != "" {
			return nil, fmt.Errorf("%s takes nothing after it", verb)
		}
		return c, nil
	}
	if rest == "" && slices.Contains([]string{"transfer", "dtmf", "tty", "msg", "play", "tone", "wait"}, verb) {
		return nil, fmt.Errorf("%s needs something after it: see help", verb)
	}
	switch verb {
	case "transfer":
		return s.lineCommand(cama.StartTransfer, rest, s.canFlash), nil
	case "dtmf":
		return s.dtmfCommand(rest), nil
	case "tty":
		return s.textCommand(rest), nil
	case "msg":
		n, err := strconv.Atoi(rest)
		if err != nil || n < 1 || n > len(s.cfg.Messages) {
			return nil, fmt.Errorf("the stored messages are 1 to %d, not %q", len(s.cfg.Messages), rest)
		}
		return s.textCommand(s.cfg.Messages[n-1]), nil
	case "play":
		return s.playCommand(loadFile(strings.Trim(rest, `"'`))), nil
	case "tone":
		return s.toneCommand(rest)
	case "wait":
		return s.waitCommand(rest)
	}
	return nil, fmt.Errorf("there is no command %q: see help, or send text with tty TEXT", verb)
}

// bareCommand returns a command that has no argument, or nil.
func (s *Session) bareCommand(verb string) *command {
	atOnce := func(do func()) *command { return &command{run: func() error { do(); return nil }} }
	switch verb {
	case "answer":
		return s.answerCommand()
	case "flash":
		return s.lineCommand(cama.Flash, "", s.canFlash)
	case "hangup":
		return s.hangUpCommand()
	case "query":
		return s.textCommand(s.cfg.Messages[0])
	case "text", "voice":
		return atOnce(func() {
			s.text.textMode = verb == "text"
			s.status(verb+"-mode", "")
		})
	case "stop":
		return atOnce(s.stopPlaying)
	case "messages":
		return atOnce(func() {
			for i, message := range s.cfg.Messages {
				s.timeline.remark(fmt.Sprintf("%3d  %s", i+1, message))
			}
		})
	case "transcript":
		return atOnce(func() { s.timeline.remark(strings.Join(s.text.turns, "\n")) })
	case "help":
		return atOnce(func() { s.timeline.remark(s.help()) })
	case "quit":
		return atOnce(s.stop)
	}
	return nil
}

func (s *Session) conversing() bool { return inConversation(s.line.State()) }

func (s *Session) hangUpCommand() *command {
	if s.plain() {
		return s.bareCommand("quit")
	}
	in := &s.input
	// If the far end hung up first, a script's command must not fall on the next call.
	callIsOver := func() bool {
		if s.cfg.Typed || in.callNumber == 0 {
			return false
		}
		return s.progress.tally.Calls >= in.callNumber || !inCall(s.line.State())
	}
	return &command{
		endsCall: true,
		// A caller's script waits for the conversation. The other end may refuse a call.
		ready: func() bool {
			canRefuse := s.cfg.Line.End == cama.Terminating && s.line.State() == cama.Ringing
			return callIsOver() || s.conversing() || canRefuse
		},
		run: func() error {
			if !callIsOver() {
				s.do(cama.HangUp)
			}
			in.callNumber = 0
			return nil
		},
	}
}

// canAnswer waits for a call. An originating end refuses the command, and need not wait.
func (s *Session) canAnswer() bool {
	return s.cfg.Line.End == cama.Originating || inCall(s.line.State())
}

// canFlash waits until the answer has lasted too long to be read as a wink. A plain
// line refuses the command, and need not wait.
func (s *Session) canFlash() bool {
	answerHasLasted := s.now() >= s.progress.talkingAt+s.cfg.Line.Limits.Disconnect
	return s.plain() || s.conversing() && answerHasLasted
}

// lineCommand is a command that the line carries out. It is done when its signals
// have been sent.
func (s *Session) lineCommand(op cama.Op, text string, ready func() bool) *command {
	return &command{
		ready: ready, needsCaller: true,
		run: func() error {
			s.line.Do(cama.Command{Op: op, Text: text})
			return nil
		},
		done: s.signalsSent,
	}
}

func (s *Session) signalsSent() bool {
	return s.conversing() || !inCall(s.line.State()) || s.line.State() == cama.Testing
}

func (s *Session) dtmfCommand(digits string) *command {
	var until time.Duration
	limits := &s.cfg.Line.Limits
	return &command{
		ready: s.conversing, needsCaller: true,
		run: func() error {
			until = s.now() + time.Duration(len(digits))*(limits.Digit.Send+limits.DigitGap.Send)
			s.line.Do(cama.Command{Op: cama.SendDTMF, Text: digits})
			return nil
		},
		done: func() bool { return s.now() > until },
	}
}

func (s *Session) textCommand(text string) *command {
	return &command{
		ready: s.conversing, needsCaller: true,
		run:  func() error { return s.sendText(text) },
		done: func() bool { return s.text.unsent == 0 },
	}
}

func (s *Session) playCommand(audio pcm.Source) *command {
	return &command{
		ready: s.conversing, needsCaller: true,
		run: func() error {
			if !inCall(s.line.State()) {
				return errors.New("cannot play: there is no call")
			}
			s.input.playing = true
			s.line.Do(cama.Command{Op: cama.Play, Audio: audio})
			return nil
		},
		done: func() bool { return !s.input.playing },
	}
}

func (s *Session) stopPlaying() {
	s.input.playing = false
	s.do(cama.Play)
}

func (s *Session) toneCommand(text string) (*command, error) {
	name, lasts, timed := strings.Cut(text, " ")
	tone, err := tones.Lookup(strings.ToLower(name))
	if err != nil {
		return nil, err
	}
	length := 10 * time.Second
	if timed {
		if length, err = parseTime(strings.TrimSpace(lasts)); err != nil {
			return nil, err
		}
	}
	generator, err := tones.NewGenerator(tone, tones.DefaultGeneratorConfig())
	if err != nil {
		return nil, err
	}
	return s.playCommand(pcm.Limit(generator, length)), nil
}

// parseTime reads a duration, or a number of seconds.
func parseTime(text string) (time.Duration, error) {
	d, err := time.ParseDuration(text)
	if err != nil {
		d, err = time.ParseDuration(text + "s")
	}
	if err != nil || d < 0 || d > 24*time.Hour {
		return 0, fmt.Errorf("%q is not a time such as 2s or 500ms", text)
	}
	return d, nil
}

func (s *Session) waitCommand(text string) (*command, error) {
	what, words, _ := strings.Cut(strings.ToUpper(text), " ")
	if t := &s.text; what == "TTY" {
		words = strings.TrimSpace(words)
		return &command{done: func() bool {
			_, after, found := strings.Cut(t.received, words)
			if words == "" {
				after, found = "", t.received != "" && !t.receiving
			}
			if found {
				t.received = after
			}
			return found
		}}, nil
	}
	if p := s.position; p != nil && what == "LOCATION" && words == "" {
		return &command{done: func() bool { return p.located }}, nil
	}
	for state := cama.Idle; state <= cama.Releasing; state++ {
		if strings.EqualFold(text, state.String()) {
			return &command{done: func() bool { return s.line.State() == state }}, nil
		}
	}
	d, err := parseTime(text)
	if err != nil {
		return nil, fmt.Errorf("wait takes a time, a state or tty, not %q", text)
	}
	until := s.now() + d
	return &command{done: func() bool { return s.now() >= until }}, nil
}
