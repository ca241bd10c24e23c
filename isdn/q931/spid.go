package q931

import (
	"errors"
	"fmt"
	"slices"

	"github.com/trunktone/trunktone/isdn/internal/timer"
)

// An endpoint is the contents of IEEndpoint: a user service identifier and a terminal
// identifier, by which a broadcast SETUP can pick terminals out (Q.932 annex A).
type endpoint struct {
	usid, tid uint8
	// allBut is the interpreter bit: the terminals meant are those without this tid.
	allBut bool
}

const everyTID = 0x3F

func (e Element) endpoint() (endpoint, error) {
	r := e.reader()
	p := endpoint{usid: r.octet("the user service identifier") &^ extensionEnd, tid: everyTID}
	if len(r.data) > 0 {
		p.tid, p.allBut = r.data[0]&everyTID, r.data[0]&0x40 != 0
	}
	return result(p, r)
}

func (p endpoint) String() string {
	if p.allBut {
		return fmt.Sprintf("USID %d, all but TID %d", p.usid, p.tid)
	}
	return fmt.Sprintf("USID %d, TID %d", p.usid, p.tid)
}

// An initialisation is a terminal's exchange of its SPID for an endpoint identifier.
type initialisation struct {
	timer    timer.Timer
	endpoint *endpoint // once the network has given one
}

// isAddressed reports whether a SETUP is meant for this terminal. One that has no
// endpoint identifier of its own takes every call, which is better than missing one.
func (i *initialisation) isAddressed(setup Message) bool {
	to, err := setup.Find(IEEndpoint).endpoint()
	if err != nil || i.endpoint == nil {
		return true
	}
	return to.usid == i.endpoint.usid && (to.tid == everyTID || (to.tid == i.endpoint.tid) != to.allBut)
}

func (m *Machine) hasSPID() bool { return !m.isNetwork() && len(m.cfg.SPIDs) > 0 }

// initialise follows the coming up of a link.
func (m *Machine) initialise(tei uint8) {
	if !m.hasSPID() {
		m.emit(Event{Kind: EventReady, TEI: tei})
		return
	}
	m.spid.endpoint = nil
	data := m.encode(CallRef{}, Information, []Element{{ID: IESPID, Data: []byte(m.cfg.SPIDs[0])}})
	m.transmitTwice(&m.spid.timer, "the SPID timer", m.cfg.Timers.SPID, Data{Info: data}, func() {
		m.emit(Event{Kind: EventReady, Err: errors.New("the network did not answer the SPID")})
	})
}

// receiveOutsideCall takes a message with the dummy call reference.
func (m *Machine) receiveOutsideCall(in received) {
	given, err := in.Find(IEEndpoint).endpoint()
	// A terminal cannot be given its identifier by a broadcast, which all would take.
	initialising := m.spid.timer.Running() && !in.broadcast
	switch {
	case in.unusable():
	case in.Type != Information && in.Type != Facility && in.Type != Notify:
		m.unexpected(in, "for no call")
	case m.broadcasts() && in.Has(IESPID):
		m.receiveSPID(in)
	case initialising && err == nil:
		m.spid.timer.Stop()
		m.spid.endpoint = &given
		m.emit(Event{Kind: EventReady, Message: in.Message})
	case initialising && in.Has(IECause):
		m.spid.timer.Stop()
		m.emit(Event{Kind: EventReady, Message: in.Message, Cause: in.cause(), Remote: true, Err: errors.New("the network rejected the SPID")})
	case m.hasSPID() && in.Has(IEInformationRequest):
		m.initialise(0)
	default:
		m.emit(Event{Kind: EventInformed, TEI: in.tei, Message: in.Message})
	}
}

func (m *Machine) receiveSPID(in received) {
	spid, _ := in.Find(IESPID).Digits() // it is empty if it is malformed
	if !isSPID(spid) || len(m.cfg.SPIDs) > 0 && !slices.Contains(m.cfg.SPIDs, spid) {
		m.fault("TEI %d has the unknown SPID %q", in.tei, spid)
		m.reply(in, Information, m.causeElement(CauseInvalidElement))
		return
	}
	// The TEI serves as the user service identifier, since no other terminal has it.
	identifier := Element{ID: IEEndpoint, Data: []byte{extensionEnd | in.tei, extensionEnd}}
	m.reply(in, Information, identifier)
	in.Elements = append([]Element{identifier}, in.Elements...)
	m.emit(Event{Kind: EventInitialised, TEI: in.tei, Message: in.Message})
}
