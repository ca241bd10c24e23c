package isdn_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/isdn"
	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
	"github.com/trunktone/trunktone/isdn/x25"
)

func TestMain(m *testing.M) { fixture.Seeded(m) }

const (
	callerNumber = "3125550142"
	transit      = 5 * time.Millisecond
)

// A station is one end of a line: ours or a peer's.
type station interface {
	Deadline() (time.Duration, bool)
	// receive takes a frame, or nil when only time has passed, and returns those to send.
	receive(now time.Duration, frame []byte) [][]byte
}

// A line joins a network, which is the first station, to its terminals in virtual time.
type line struct {
	t        require.TestingT
	now      time.Duration
	stations []station
	inFlight []flight
	sent     []flight
	// damage, if set, gives the frames that arrive for one that is sent.
	damage func(from lapd.Side, frame []byte) [][]byte
}

type flight struct {
	at    time.Duration
	from  lapd.Side
	frame []byte
}

func (l *line) send(from station, frames [][]byte) {
	side := lapd.User
	if from == l.stations[0] {
		side = lapd.Network
	}
	for _, frame := range frames {
		l.sent = append(l.sent, flight{l.now, side, frame})
		arriving := [][]byte{frame}
		if l.damage != nil {
			arriving = l.damage(side, frame)
		}
		for _, frame := range arriving {
			l.inFlight = append(l.inFlight, flight{l.now + transit, side, frame})
		}
	}
}

func (l *line) run(d time.Duration) {
	end := l.now + d
	for steps := 0; ; steps++ {
		require.Less(l.t, steps, 100_000, "the line never goes quiet")
		at, due := end+1, station(nil)
		for _, s := range l.stations {
			if next, ok := s.Deadline(); ok && next < at {
				at, due = next, s
			}
		}
		switch {
		case len(l.inFlight) > 0 && l.inFlight[0].at <= min(at, end):
			f := l.inFlight[0]
			l.now, l.inFlight = f.at, l.inFlight[1:]
			for i, s := range l.stations {
				if (i == 0) == (f.from == lapd.User) {
					l.send(s, s.receive(l.now, f.frame))
				}
			}
		case due != nil:
			l.now = max(l.now, at)
			l.send(due, due.receive(l.now, nil))
		default:
			l.now = end
			return
		}
	}
}

// settle lets an exchange finish, without letting any timer expire.
func (l *line) settle() { l.run(200 * time.Millisecond) }

// messages returns the types of the Q.931 messages sent since the last call, each after U or N.
func (l *line) messages(since *int) (list []string) {
	for _, f := range l.sent[*since:] {
		frame, _ := lapd.Parse(f.frame)
		if m, err := q931.Parse(frame.Info); err == nil && frame.SAPI == lapd.SAPICallControl {
			list = append(list, fmt.Sprintf("%c %v", " UN"[f.from], m.Type))
		}
	}
	*since = len(l.sent)
	return list
}

// An end is a station of ours, which keeps all that its stack has said.
type end struct {
	*isdn.Stack
	line    *line
	events  []q931.Event
	packets []x25.Event
	faults  []error
}

func (l *line) add(cfg isdn.Config) *end {
	stack, err := isdn.NewStack(cfg)
	require.NoError(l.t, err)
	e := &end{Stack: stack, line: l}
	l.stations = append(l.stations, e)
	return e
}

func (e *end) step(in isdn.Input) isdn.Output {
	out := e.Step(e.line.now, in)
	e.events, e.packets, e.faults = append(e.events, out.Calls...), append(e.packets, out.Packets...), append(e.faults, out.Faults...)
	return out
}

func (e *end) receive(_ time.Duration, frame []byte) [][]byte {
	return e.step(isdn.Input{Frame: frame}).Frames
}

func (e *end) try(in isdn.Input) isdn.Output {
	out := e.step(in)
	e.line.send(e, out.Frames)
	return out
}

// do carries out a command that must not be refused, and lets the line settle.
func (e *end) do(op q931.Op, call q931.CallID, elements ...q931.Element) {
	e.command(q931.Command{Op: op, Call: call, Elements: elements})
}

func (e *end) command(cmd q931.Command) {
	for _, event := range e.try(isdn.Input{Call: cmd}).Calls {
		require.NoError(e.line.t, event.Err)
	}
	e.line.settle()
}

func (e *end) dial(calling string, more ...q931.Element) q931.CallID {
	e.do(q931.OpDial, 0, append(numbers(calling), more...)...)
	return e.last(q931.EventPlaced).Call
}

func numbers(calling string) []q931.Element {
	return []q931.Element{
		q931.Number{Digits: calling, Type: q931.TypeNational, Plan: q931.PlanE164}.Element(q931.IECallingNumber),
		q931.Number{Digits: "911", Type: q931.TypeSubscriber, Plan: q931.PlanE164}.Element(q931.IECalledNumber),
	}
}

func (e *end) all(kind q931.EventKind) []q931.Event {
	return slices.DeleteFunc(slices.Clone(e.events), func(event q931.Event) bool { return event.Kind != kind })
}

func (e *end) last(kind q931.EventKind) q931.Event {
	events := e.all(kind)
	require.NotEmpty(e.line.t, events, "no %q among %v; faults: %v", kind, e.events, e.faults)
	return events[len(events)-1]
}

func (e *end) packetEvents(kind x25.EventKind) []x25.Event {
	return slices.DeleteFunc(slices.Clone(e.packets), func(event x25.Event) bool { return event.Kind != kind })
}

func digitsIn(m q931.Message, id q931.ElementID) string {
	number, _ := m.Find(id).Number()
	return number.Digits
}

// lineKinds has the default settings of each kind of line.
var lineKinds = map[string]func(lapd.Side) isdn.Config{
	"pri": isdn.PRI,
	"bri": func(side lapd.Side) isdn.Config { return isdn.BRI(side) },
}

func withPackets(cfg isdn.Config, calls ...string) isdn.Config {
	packets := x25.DefaultConfig(cfg.Link.Side, calls...)
	cfg.Packets = &packets
	return cfg
}

// connect makes a line of our own ends, and lets it come up.
func connect(t require.TestingT, configs ...isdn.Config) (l *line, ends []*end) {
	l = &line{t: t}
	for _, cfg := range configs {
		ends = append(ends, l.add(cfg))
	}
	l.settle()
	return l, ends
}
