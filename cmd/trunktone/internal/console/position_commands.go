package console

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/psap"
)

// PositionHelp lists the commands of a session that has a [Position].
const PositionHelp = `  hold, retrieve    put the call on hold, and take it back with its ANI and address
  ali [NUMBER]      ask the ALI database again, or about a number
  callback          call the last caller back; a one-way trunk says why it cannot
  dismiss           take an abandoned call off the screen and the list
  speed N, redial   transfer to entry N of --speed-dial, or to the last code again
  mute, unmute      turn the headset's microphone off and on
  volume [send] DB  set the earpiece's gain, or the microphone's, from -18 to 18
  ready, notready   whether calls ring here and are answered automatically
  logon [ID], logoff
  status            show the position, the trunk, the links and the calls
  wait location     wait until the database's answer is on the screen`

var errOnHold = errors.New("the call is on hold: retrieve it first")

var positionOps = map[string]psap.Op{
	"hold": psap.Hold, "retrieve": psap.Retrieve, "ali": psap.Locate, "callback": psap.CallBack, "dismiss": psap.Dismiss,
	"speed": psap.SpeedDial, "redial": psap.Redial, "mute": psap.Mute, "unmute": psap.Unmute, "volume": psap.ReceiveVolume,
	"ready": psap.Ready, "notready": psap.NotReady, "logon": psap.LogOn, "logoff": psap.LogOff,
}

func (s *Session) help() string {
	if s.position == nil {
		return CommandHelp
	}
	return CommandHelp + "\n" + PositionHelp
}

// positionCommand returns a command for the position, or nil if the verb is not one.
func (s *Session) positionCommand(verb, rest string) (*command, error) {
	p, op := s.position, positionOps[verb]
	switch {
	case op == "" && verb != "status":
		return nil, nil
	case p == nil:
		return nil, fmt.Errorf("%s is for a call taker's position, which only trunktone answer has", verb)
	case rest != "" && !slices.Contains([]psap.Op{psap.Locate, psap.SpeedDial, psap.ReceiveVolume, psap.LogOn}, op):
		return nil, fmt.Errorf("%s takes nothing after it", verb)
	case op == "":
		return &command{run: func() error { p.showStatus(); return nil }}, nil
	}
	order, err := parseArgument(psap.Command{Position: p.Number, Op: op}, rest)
	if err != nil {
		return nil, err
	}
	c := &command{run: func() error { p.give(order); return nil }}
	switch op {
	case psap.Hold:
		c.ready = func() bool { return s.progress.talked && s.conversing() }
		c.run = func() error {
			s.stopPlaying()
			p.give(order)
			return nil
		}
	case psap.SpeedDial, psap.Redial:
		c.ready, c.done, c.needsCaller = s.canFlash, s.signalsSent, true
	case psap.Locate:
		c.ready = func() bool {
			return rest != "" || s.progress.talked || s.progress.state == cama.Ringing || s.progress.tally.Calls > 0
		}
		c.done = func() bool { return len(p.lookups) == 0 }
	}
	return c, nil
}

func parseArgument(c psap.Command, text string) (_ psap.Command, err error) {
	switch c.Op {
	case psap.SpeedDial:
		if c.Number, err = strconv.Atoi(text); err != nil {
			return c, fmt.Errorf("speed takes the number of an entry, not %q", text)
		}
	case psap.ReceiveVolume:
		gain, sending := strings.CutPrefix(strings.ToLower(text), "send")
		if sending {
			c.Op = psap.TransmitVolume
		}
		if c.GainDB, err = strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(gain, "db")), 64); err != nil {
			return c, fmt.Errorf("volume takes a gain in dB, as in volume 6 or volume send -3, not %q", text)
		}
	default:
		c.Text = text
	}
	return c, nil
}

// answerCommand goes straight to the line, which can take it while the ANI is still
// coming. The position is left what the line knows nothing of.
func (s *Session) answerCommand() *command {
	c := s.lineCommand(cama.Answer, "", s.canAnswer)
	toLine := c.run
	c.needsCaller = false
	c.run = func() error {
		if p := s.position; p != nil && (!p.state().LoggedOn || s.onHold()) {
			p.give(psap.Command{Position: p.Number, Op: psap.Answer})
			c.done = nil
			return nil
		}
		return toLine()
	}
	return c
}
