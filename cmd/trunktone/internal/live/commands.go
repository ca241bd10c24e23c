package live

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
	"sleep": "wait", "exit": "quit", "?": "help",
}

// parse reads a line of input. The order is nil if there is nothing in it.
func (s *Session) parse(line string) (*order, error) {
	line = strings.TrimSpace(line)
	command, slashed := strings.CutPrefix(line, "/")
	switch {
	case line == "":
		return nil, nil
	case s.text.textMode && (!slashed || strings.HasPrefix(command, "/")):
		return s.textOrder(command), nil
	case strings.HasPrefix(line, "#"):
		return nil, nil
	}
	verb, rest, _ := strings.Cut(strings.Replace(command, "\t", " ", 1), " ")
	verb, rest = strings.ToLower(verb), strings.TrimSpace(rest)
	if verb == "hang" && strings.EqualFold(rest, "up") {
		rest = ""
	}
	if full, ok := aliases[verb]; ok {
		verb = full
	}
	if o := s.bareOrder(verb); o != nil {
		if rest != "" {
			return nil, fmt.Errorf("%s takes nothing after it", verb)
		}
		return o, nil
	}
	if rest == "" && slices.Contains([]string{"transfer", "dtmf", "tty", "msg", "play", "tone", "wait"}, verb) {
		return nil, fmt.Errorf("%s needs something after it: see help", verb)
	}
	switch verb {
	case "transfer":
		return s.lineOrder(cama.StartTransfer, rest, s.canFlash), nil
	case "dtmf":
		return s.dtmfOrder(rest), nil
	case "tty":
		return s.textOrder(rest), nil
	case "msg":
		n, err := strconv.Atoi(rest)
		if err != nil || n < 1 || n > len(s.cfg.Messages) {
			return nil, fmt.Errorf("the stored messages are 1 to %d, not %q", len(s.cfg.Messages), rest)
		}
		return s.textOrder(s.cfg.Messages[n-1]), nil
	case "play":
		return s.playOrder(load(strings.Trim(rest, `"'`))), nil
	case "tone":
		return s.toneOrder(rest)
	case "wait":
		return s.waitOrder(rest)
	}
	return nil, fmt.Errorf("there is no command %q: see help, or send text with tty TEXT", verb)
}

// bareOrder returns a command that has no argument, or nil.
func (s *Session) bareOrder(verb string) *order {
	now := func(do func()) *order { return &order{run: func() error { do(); return nil }} }
	switch verb {
	case "answer":
		return s.lineOrder(cama.Answer, "", func() bool { return s.cfg.Line.End == cama.Originating || inCall(s.line.State()) })
	case "flash":
		return s.lineOrder(cama.Flash, "", s.canFlash)
	case "hangup":
		return s.hangUpOrder()
	case "query":
		return s.textOrder(s.cfg.Messages[0])
	case "text", "voice":
		return now(func() {
			s.text.textMode = verb == "text"
			s.status(verb+"-mode", "")
		})
	case "stop":
		return now(func() {
			s.console.playing = false
			s.do(cama.Play)
		})
	case "messages":
		return now(func() {
			for i, message := range s.cfg.Messages {
				s.timeline.remark(fmt.Sprintf("%3d  %s", i+1, message))
			}
		})
	case "transcript":
		return now(func() { s.timeline.remark(strings.Join(s.text.turns, "\n")) })
	case "help":
		return now(func() { s.timeline.remark(CommandHelp) })
	case "quit":
		return now(func() { s.stop(nil) })
	}
	return nil
}

func (s *Session) conversing() bool { return inConversation(s.line.State()) }

func (s *Session) hangUpOrder() *order {
	if s.plain() {
		return s.bareOrder("quit")
	}
	c := &s.console
	// If the far end hung up first, the command must not fall on the next call.
	over := func() bool {
		return !s.cfg.Typed && c.serving > 0 && (s.progress.tally.Calls >= c.serving || !inCall(s.line.State()))
	}
	return &order{
		endsCall: true,
		// A caller's script means the conversation; the other end may refuse a call.
		ready: func() bool {
			return over() || s.conversing() || s.cfg.Line.End == cama.Terminating && s.line.State() == cama.Ringing
		},
		run: func() error {
			if !over() {
				s.do(cama.HangUp)
			}
			c.serving = 0
			return nil
		},
	}
}

// canFlash waits for the answer to have lasted, so that it cannot be read as a long wink.
func (s *Session) canFlash() bool {
	return s.conversing() && s.now() >= s.progress.talkingAt+s.cfg.Line.Limits.Disconnect
}

// lineOrder is a command of the line's own, which is done when its signals are.
func (s *Session) lineOrder(op cama.Op, text string, ready func() bool) *order {
	if s.plain() {
		return &order{run: func() error { return fmt.Errorf("cannot %s on a plain audio line", op) }}
	}
	return &order{
		ready: ready,
		run: func() error {
			s.line.Do(cama.Command{Op: op, Text: text})
			return nil
		},
		done: func() bool { return s.conversing() || !inCall(s.line.State()) || s.line.State() == cama.Testing },
	}
}

func (s *Session) dtmfOrder(digits string) *order {
	var until time.Duration
	limits := &s.cfg.Line.Limits
	return &order{
		ready: s.conversing,
		run: func() error {
			until = s.now() + time.Duration(len(digits))*(limits.Digit.Send+limits.DigitGap.Send)
			s.line.Do(cama.Command{Op: cama.SendDTMF, Text: digits})
			return nil
		},
		done: func() bool { return s.now() > until },
	}
}

func (s *Session) textOrder(text string) *order {
	return &order{
		ready: s.conversing,
		run:   func() error { return s.sendText(text) },
		done:  func() bool { return s.text.unsent == 0 },
	}
}

func (s *Session) playOrder(audio pcm.Source) *order {
	return &order{
		ready: s.conversing,
		run: func() error {
			if !inCall(s.line.State()) {
				return errors.New("cannot play: there is no call")
			}
			s.console.playing = true
			s.line.Do(cama.Command{Op: cama.Play, Audio: audio})
			return nil
		},
		done: func() bool { return !s.console.playing },
	}
}

func (s *Session) toneOrder(text string) (*order, error) {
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
	return s.playOrder(pcm.Limit(generator, length)), nil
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

func (s *Session) waitOrder(text string) (*order, error) {
	what, words, _ := strings.Cut(strings.ToUpper(text), " ")
	if t := &s.text; what == "TTY" {
		words = strings.TrimSpace(words)
		return &order{done: func() bool {
			_, after, found := strings.Cut(t.received, words)
			if words == "" {
				after, found = "", t.received != "" && !t.hearing
			}
			if found {
				t.received = after
			}
			return found
		}}, nil
	}
	for state := cama.Idle; state <= cama.Releasing; state++ {
		if strings.EqualFold(text, state.String()) {
			return &order{done: func() bool { return s.line.State() == state }}, nil
		}
	}
	d, err := parseTime(text)
	if err != nil {
		return nil, fmt.Errorf("wait takes a time, a state or tty, not %q", text)
	}
	until := s.now() + d
	return &order{done: func() bool { return s.now() >= until }}, nil
}
