//go:build peers

package isdn_test

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
)

// A libpri is a station that testdata/libpri.c runs, in a process of its own.
type libpri struct {
	line     *line
	in       io.Writer
	out      *bufio.Scanner
	deadline time.Duration
	events   []string
	errors   []string
}

func (l *line) addLibpri(t *testing.T, program, kind string, side lapd.Side) *libpri {
	cmd := exec.Command(program, kind, side.String())
	in, err := cmd.StdinPipe()
	require.NoError(t, err)
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		in.Close()
		assert.NoError(t, cmd.Wait())
	})
	p := &libpri{line: l, in: in, out: bufio.NewScanner(out)}
	l.stations = append(l.stations, p)
	return p
}

func (p *libpri) Deadline() (time.Duration, bool) { return p.deadline, p.deadline >= 0 }

func (p *libpri) receive(_ time.Duration, frame []byte) [][]byte {
	if frame == nil {
		return p.exchange("tick")
	}
	return p.exchange(fmt.Sprintf("frame %x", frame))
}

func (p *libpri) exchange(command string) (frames [][]byte) {
	t := p.line.t
	fmt.Fprintln(p.in, p.line.now.Microseconds(), command)
	for p.out.Scan() {
		switch word, rest, _ := strings.Cut(p.out.Text(), " "); word {
		case "frame":
			frame, err := hex.DecodeString(rest)
			require.NoError(t, err)
			frames = append(frames, frame)
		case "event":
			p.events = append(p.events, rest)
		case "done":
			micros, err := strconv.ParseInt(rest, 10, 64)
			require.NoError(t, err)
			p.deadline = time.Duration(micros) * time.Microsecond
			return frames
		default:
			p.errors = append(p.errors, rest)
		}
	}
	require.Fail(t, "libpri ended", "after %q", command)
	return nil
}

func (p *libpri) do(command string) {
	p.line.send(p, p.exchange(command))
	p.line.settle()
}

// A meeting is our end and libpri's on one line.
type meeting struct {
	*line
	ours *end
	peer *libpri
	// wait is how long each exchange is given.
	wait time.Duration
}

func (m *meeting) we(op q931.Op, call q931.CallID, elements ...q931.Element) {
	m.ours.do(op, call, elements...)
	m.run(m.wait)
}

func (m *meeting) they(command string) {
	m.peer.do(command)
	m.run(m.wait)
}

// theySaw requires these events of libpri's since the last call. It reports a clearing twice.
func (m *meeting) theySaw(events ...string) {
	require.Equal(m.t, events, slices.Compact(m.peer.events), "ours: %v, %v; libpri's errors: %v", m.ours.events, m.ours.faults, m.peer.errors)
	m.peer.events = nil
}

func (m *meeting) weCall() q931.CallID {
	call := m.ours.dial(callerNumber, q931.GenericDigits{Type: 4, Digits: "62"}.Element(q931.IEGenericDigits))
	// A broadcast that is lost is sent again only after T303.
	for deadline := m.now + 5*time.Second; len(m.peer.events) == 0 && m.now < deadline; {
		m.settle()
	}
	m.theySaw("offered 3125550142 to 911 on 1", "information digits 62")
	return call
}

func (m *meeting) theyCall() q931.CallID {
	m.peer.do("dial 3125550142 911")
	for before, deadline := m.ours.Idle(), m.now+5*time.Second; before && m.ours.Idle() && m.now < deadline; {
		m.settle()
	}
	offer := m.ours.last(q931.EventOffered)
	require.Equal(m.t, []any{callerNumber, "911", 1}, []any{digitsIn(offer.Message, q931.IECallingNumber), digitsIn(offer.Message, q931.IECalledNumber), offer.Channel})
	return offer.Call
}

func (m *meeting) requireCleared(call q931.CallID, cause q931.CauseValue, remote bool) {
	m.run(10 * time.Second)
	e := m.ours.last(q931.EventCleared)
	require.Equal(m.t, []any{call, cause, remote, true}, []any{e.Call, e.Cause, e.Remote, m.ours.Idle()})
}

func (m *meeting) callOutAndHold() {
	call := m.weCall()
	m.they("proceed")
	m.they("alert")
	m.they("answer")
	for _, kind := range []q931.EventKind{q931.EventProceeding, q931.EventAlerting, q931.EventConnected} {
		require.Equal(m.t, call, m.ours.last(kind).Call)
	}
	m.we(q931.OpHold, call)
	require.Zero(m.t, m.ours.last(q931.EventHeld).Channel)
	m.we(q931.OpRetrieve, call)
	require.Equal(m.t, 1, m.ours.last(q931.EventRetrieved).Channel)
	m.we(q931.OpInform, call, q931.Keypad("*11"))
	m.we(q931.OpHangUp, call)
	m.theySaw("held", "retrieved", "keys *11", "cleared 16")
	m.requireCleared(call, q931.CauseNormal, false)
}

func (m *meeting) callInAndHold() {
	call := m.theyCall()
	m.we(q931.OpProceed, call)
	m.we(q931.OpAlert, call)
	m.we(q931.OpAnswer, call)
	require.Equal(m.t, q931.StateActive, m.ours.State(call))
	m.they("hold")
	require.Equal(m.t, call, m.ours.last(q931.EventHeld).Call)
	m.they("retrieve")
	require.Equal(m.t, call, m.ours.last(q931.EventRetrieved).Call)
	if peerIsUser := m.stations[0] == m.ours; peerIsUser {
		m.they("keys *12")
		require.Equal(m.t, "INFORMATION; keypad: *12", m.ours.last(q931.EventInformed).Message.String())
	}
	m.theySaw("alerting", "answered", "held", "retrieved")
	m.they("hangup 16")
	m.requireCleared(call, q931.CauseNormal, true)
	m.peer.events = nil
}

func (m *meeting) rejectBothWays() {
	call := m.weCall()
	m.they("hangup 44")
	m.requireCleared(call, q931.CauseChannelUnavailable, true)
	m.peer.events = nil

	call = m.theyCall()
	m.ours.command(q931.Command{Op: q931.OpHangUp, Call: call, Cause: q931.CauseChannelUnavailable})
	m.requireCleared(call, q931.CauseChannelUnavailable, false)
	m.theySaw("cleared 44")
}

// loseEachMessageOnce loses the first frame that carries each distinct message or SABME,
// from either side, and every seventh frame of the rest.
func loseEachMessageOnce(lost *int) func(lapd.Side, []byte) [][]byte {
	seen, others := map[string]bool{}, 0
	return func(from lapd.Side, data []byte) [][]byte {
		frame, _ := lapd.Parse(data)
		key := fmt.Sprint(from, frame.Type, string(frame.Info))
		if frame.SAPI == lapd.SAPIManagement {
			key = fmt.Sprint(from, frame.Info[3])
		}
		if others++; !seen[key] || frame.Type == lapd.RR && !frame.PF && others%7 == 0 {
			seen[key] = true
			*lost++
			return nil
		}
		return [][]byte{data}
	}
}

func TestWithLibpri(t *testing.T) {
	program := buildPeer(t, "libpri", "pri")
	for kind, config := range lineKinds {
		for _, side := range []lapd.Side{lapd.User, lapd.Network} {
			meet := func(t *testing.T, damage func(lapd.Side, []byte) [][]byte) *meeting {
				m := &meeting{line: &line{t: t, damage: damage}}
				m.ours, m.peer = m.add(config(side)), m.addLibpri(t, program, kind, side.Other())
				if side == lapd.User {
					slices.Reverse(m.stations)
				}
				m.run(30 * time.Second)
				m.ours.last(q931.EventReady)
				return m
			}
			name := fmt.Sprintf("%s/we are the %v/", kind, side)
			t.Run(name+"clean", func(t *testing.T) {
				m := meet(t, nil)
				m.ours.faults = nil // libpri removes all TEIs as it starts
				m.callOutAndHold()
				m.callInAndHold()
				m.rejectBothWays()
				if kind == "pri" {
					m.they("restart 5")
					require.Equal(t, 5, m.ours.last(q931.EventRestarted).Channel)
					m.ours.command(q931.Command{Op: q931.OpRestart, Channel: 7})
					require.Equal(t, 7, m.ours.last(q931.EventRestarted).Channel)
					m.theySaw("restarted 5", "restart 7")
				}
				assert.Empty(t, m.ours.faults)
				assert.Empty(t, m.peer.errors)
			})
			t.Run(name+"lost frames", func(t *testing.T) {
				var lost int
				m := meet(t, loseEachMessageOnce(&lost))
				m.wait = 3500 * time.Millisecond
				m.callOutAndHold()
				m.callInAndHold()
				m.rejectBothWays()
				assert.Greater(t, lost, 25)
				assert.Greater(t, m.ours.Stats().Link.Retransmitted, 10)
			})
		}
	}
}
