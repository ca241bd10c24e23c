package q931

import (
	"errors"
	"slices"

	"github.com/trunktone/trunktone/isdn/internal/timer"
)

// A restartClass is the contents of IERestart.
type restartClass uint8

const (
	restartChannels      restartClass = 0
	restartInterface     restartClass = 6
	restartAllInterfaces restartClass = 7
)

func (e Element) restartClass() (restartClass, error) {
	r := e.reader()
	class := restartClass(r.octet("the class") & 7)
	if class != restartChannels && class < restartInterface {
		r.fail("class %d is reserved", class)
	}
	return result(class, r)
}

func (c restartClass) element() Element {
	return Element{ID: IERestart, Data: []byte{extensionEnd | byte(c)}}
}

func (c restartClass) String() string {
	return named(c, map[restartClass]string{restartChannels: "indicated channels", restartInterface: "this interface", restartAllInterfaces: "all interfaces"})
}

// A restart is this side's RESTART, until it is acknowledged (Q.931 section 5.5).
type restart struct {
	t316    timer.Timer
	channel int // zero for all
}

func (r *restart) covers(channel int) bool {
	return r.t316.Running() && (r.channel == 0 || r.channel == channel)
}

func (m *Machine) startRestart(channel int) error {
	switch {
	case m.cfg.Multipoint:
		return errors.New("a multipoint line has no restart")
	case !m.linkIsUp(0):
		return errLinkDown
	case m.restart.t316.Running():
		return errors.New("the last restart is still unanswered")
	}
	elements := []Element{restartInterface.element()}
	if channel != 0 {
		elements = []Element{restartChannels.element(), Channel{Primary: true, Numbers: []int{channel}, Exclusive: true}.Element()}
	}
	m.restart.channel = channel
	data := m.encode(CallRef{Length: m.refLength()}, Restart, elements)
	m.transmitTwice(&m.restart.t316, "T316", m.cfg.Timers.T316, Data{Info: data}, func() {
		m.fault("RESTART was never acknowledged, and its channels are back in use")
	})
	m.dropCalls(0, channel, ending{cause: CauseTemporaryFailure})
	return nil
}

// dropCalls ends a terminal's calls on one channel, or all its calls if that is zero.
func (m *Machine) dropCalls(tei uint8, channel int, why ending) {
	for _, c := range m.callsWith(tei) {
		if channel == 0 || c.channel == channel {
			c.end(why)
			c.free()
		}
	}
}

// receiveGlobal takes a message with the global call reference.
func (m *Machine) receiveGlobal(in received) {
	var cause CauseValue
	switch {
	case in.Type == Status:
	case in.Type != Restart && in.Type != RestartAck:
		m.unexpected(in, "for no call")
		cause = CauseInvalidCallRef
	case in.unusable():
		cause = in.problem.Cause
	case in.Type == Restart:
		cause = m.receiveRestart(in)
	case m.restart.t316.Running():
		m.restart.t316.Stop()
		m.emit(Event{Kind: EventRestarted, Channel: m.restart.channel, Message: in.Message})
	}
	if cause != 0 {
		m.reply(in, Status, m.causeElement(cause), stateElement(StateNull))
	}
}

// receiveRestart returns the cause if it cannot do as asked, and otherwise zero.
func (m *Machine) receiveRestart(in received) CauseValue {
	class, _ := in.Find(IERestart).restartClass() // it is mandatory, so it has been checked
	channels, answer := []int{0}, []Element{class.element()}
	if class == restartChannels {
		element := in.Find(IEChannel)
		named, err := element.Channel()
		switch {
		case errors.Is(err, ErrAbsent):
			return CauseMissingElement
		case len(named.Numbers) == 0:
			return CauseInvalidElement
		case slices.Min(named.Numbers) < 1 || slices.Max(named.Numbers) > m.channels() || named.Interface != 0:
			return CauseNoSuchChannel
		}
		channels, answer = named.Numbers, append(answer, element)
	}
	for _, channel := range channels {
		m.dropCalls(in.tei, channel, ending{CauseTemporaryFailure, true, in.Message})
		m.emit(Event{Kind: EventRestarted, TEI: in.tei, Channel: channel, Remote: true, Message: in.Message})
	}
	m.reply(in, RestartAck, answer...)
	return 0
}
