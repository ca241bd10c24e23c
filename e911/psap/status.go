package psap

import (
	"slices"
	"time"
)

// A Status is the state of an answering point, with the indicators of section 6.16.
type Status struct {
	Positions []PositionStatus
	// OutOfService has the numbers of the lines that are.
	OutOfService []int
	// Links are those of which the machine has been told.
	Links []Link
	// Each list of calls has the oldest first. Waiting calls are queued or ringing, and
	// Abandoned ones have been neither called back nor dismissed.
	Waiting, Held, Abandoned []CallStatus
	// Unrecorded counts the calls whose record is still to come.
	Unrecorded int
}

// A CallStatus is a call in a list. Since is when it was offered.
type CallStatus struct {
	Call       int
	Appearance Appearance
	Caller     Caller
	Since      time.Duration
}

// A PositionStatus is the state of a position, and of its headset.
type PositionStatus struct {
	Number          int
	LoggedOn, Ready bool
	// Free is set if a call could ring here now.
	Free bool
	// Ringing and Call are the calls that ring here and that the position is on, or zero.
	Ringing, Call int
	// While there is a Call, the earpiece gets the audio of Appearance, and of the other
	// positions on it that have Talks set. Talks is false while muted or monitoring.
	Appearance            Appearance
	Talks, Muted          bool
	ReceiveDB, TransmitDB float64
}

// Position returns the state of a position, or the zero value if there is none of that
// number. It is cheap enough for every block of audio.
func (m *Machine) Position(number int) PositionStatus {
	p := m.position(number)
	if p == nil {
		return PositionStatus{}
	}
	s := PositionStatus{
		Number: number, LoggedOn: p.loggedOn, Ready: p.ready, Free: m.free(p),
		Muted: p.muted, ReceiveDB: p.receiveDB, TransmitDB: p.transmitDB,
	}
	if p.ringing != nil {
		s.Ringing = p.ringing.number
	}
	if p.call != nil {
		s.Call, s.Appearance, s.Talks = p.call.number, p.call.appearance, !p.muted && !p.monitoring
	}
	return s
}

// Status returns the state of the whole answering point.
func (m *Machine) Status() Status {
	list := func(calls []*call) (listed []CallStatus) {
		for _, c := range calls {
			listed = append(listed, CallStatus{c.number, c.appearance, c.caller, c.offeredAt})
		}
		return listed
	}
	held := slices.DeleteFunc(slices.Clone(m.calls), func(c *call) bool { return !c.onHold() })
	s := Status{
		Links: slices.Clone(m.links), Waiting: list(m.waitingCalls()), Held: list(held), Abandoned: list(m.abandoned),
		Unrecorded: len(m.calls),
	}
	for _, p := range m.positions {
		s.Positions = append(s.Positions, m.Position(p.number))
	}
	for _, l := range m.lines {
		if l.outOfService {
			s.OutOfService = append(s.OutOfService, l.Number)
		}
	}
	return s
}
