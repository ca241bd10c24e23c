package lapd

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/trunktone/trunktone/isdn/internal/timer"
)

const (
	firstAutomaticTEI = 64
	managementEntity  = 0x0F
	// A check and a verify are each sent twice before silence is believed.
	checkTries = 2
)

// A ManagementType is a kind of TEI management message.
type ManagementType uint8

// The kinds.
const (
	IdentityRequest ManagementType = iota + 1
	IdentityAssigned
	IdentityDenied
	IdentityCheckRequest
	IdentityCheckResponse
	IdentityRemove
	IdentityVerify
)

func (t ManagementType) String() string {
	if t < IdentityRequest || t > IdentityVerify {
		return fmt.Sprintf("management message %d", uint8(t))
	}
	return "identity " + [...]string{"request", "assigned", "denied", "check request", "check response", "remove", "verify"}[t-1]
}

// A Management is a TEI management message, which a UI frame carries on SAPI 63.
type Management struct {
	Type ManagementType
	// Reference is Ri, a random number by which a terminal knows its answer.
	Reference uint16
	// TEIs has one TEI, or more in a check response. GroupTEI stands for any or all.
	TEIs []uint8
}

// ParseManagement reads the information of a frame on SAPI 63.
func ParseManagement(info []byte) (Management, error) {
	switch {
	case len(info) < 5:
		return Management{}, fmt.Errorf("a TEI management message has at least 5 octets, not %d", len(info))
	case info[0] != managementEntity:
		return Management{}, fmt.Errorf("management entity %02X is not that of TEIs, %02X", info[0], managementEntity)
	}
	m := Management{Type: ManagementType(info[3]), Reference: binary.BigEndian.Uint16(info[1:])}
	if m.Type < IdentityRequest || m.Type > IdentityVerify {
		return Management{}, fmt.Errorf("%v is not defined", m.Type)
	}
	for _, octet := range info[4:] {
		if m.TEIs = append(m.TEIs, octet>>1); octet&1 != 0 {
			return m, nil
		}
	}
	return Management{}, fmt.Errorf("%v: its list of TEIs has no end", m.Type)
}

func (m *Machine) manage(t ManagementType, reference uint16, tei uint8) {
	info := []byte{managementEntity, byte(reference >> 8), byte(reference), byte(t), tei<<1 | 1}
	m.command(Frame{Address: Address{SAPIManagement, GroupTEI}, Type: UI, Info: info})
}

// A terminal is the user's part in TEI management (Q.921 section 5.3).
type terminal struct {
	*Machine
	tei       uint8 // GroupTEI while there is none
	reference uint16
	t202      timer.Timer // for a request while there is no TEI, and otherwise for a verify
}

// request asks for a TEI until one comes.
func (t *terminal) request() {
	if !t.t202.Running() {
		t.sendRequest(1)
	}
}

func (t *terminal) sendRequest(try int) {
	t.reference = uint16(t.random.Uint32())
	t.manage(IdentityRequest, t.reference, GroupTEI)
	t.clock.Start(&t.t202, t.cfg.T202, func() {
		if try == t.cfg.N202 {
			t.fault("no TEI came after %d requests", try)
		}
		t.sendRequest(try%t.cfg.N202 + 1)
	})
}

// verify asks the network to check this TEI, and gives it up if the network does not.
func (t *terminal) verify() {
	if !t.t202.Running() {
		t.sendVerify(1)
	}
}

func (t *terminal) sendVerify(try int) {
	t.manage(IdentityVerify, 0, t.tei)
	t.clock.Start(&t.t202, t.cfg.T202, func() {
		if try < checkTries {
			t.sendVerify(try + 1)
		} else {
			t.giveUp("the network did not check it")
		}
	})
}

func (t *terminal) receive(m Management) {
	tei := m.TEIs[0]
	if t.tei == GroupTEI {
		isAnswer := t.t202.Running() && m.Reference == t.reference
		if isAnswer && m.Type == IdentityAssigned && tei != GroupTEI {
			t.take(tei)
		} else if isAnswer && m.Type == IdentityDenied {
			t.fault("the network has no TEI to give")
		}
		return
	}
	if tei != t.tei && tei != GroupTEI {
		return
	}
	switch automatic := t.cfg.TEI == GroupTEI; {
	case m.Type == IdentityCheckRequest:
		t.t202.Stop()
		t.manage(IdentityCheckResponse, uint16(t.random.Uint32()), t.tei)
	case m.Type == IdentityRemove && automatic:
		t.giveUp("the network removed it")
	case m.Type == IdentityAssigned && automatic && m.Reference != t.reference:
		t.giveUp("the network gave it to another terminal")
	}
}

func (t *terminal) take(tei uint8) {
	t.t202.Stop()
	t.tei = tei
	for _, l := range t.links {
		if l.TEI = tei; l.keepUp || len(l.queue) > 0 {
			l.open()
		}
	}
}

func (t *terminal) giveUp(why string) {
	t.fault("TEI %d is given up: %s", t.tei, why)
	t.t202.Stop()
	for _, l := range t.links {
		l.goDown()
	}
	t.tei = GroupTEI
	for _, l := range t.links {
		if l.TEI = GroupTEI; l.keepUp {
			l.open()
		}
	}
}

// An assigner is the network's part in TEI management.
type assigner struct {
	*Machine
	teis [GroupTEI]assignment
}

type assignment struct {
	assigned bool
	t201     timer.Timer // runs while the TEI is being checked
	// answered says that a terminal has answered the check, with this reference.
	answered  bool
	reference uint16
}

// inUse reports whether a terminal may have a TEI. Fixed ones need no assignment.
func (a *assigner) inUse(tei uint8) bool {
	return tei < firstAutomaticTEI || tei < GroupTEI && a.teis[tei].assigned
}

func (a *assigner) receive(m Management) {
	switch tei := m.TEIs[0]; {
	case m.Type == IdentityRequest && tei == GroupTEI:
		a.assign(m.Reference)
	case m.Type == IdentityRequest && tei >= firstAutomaticTEI:
		a.manage(IdentityDenied, m.Reference, tei)
	case m.Type == IdentityVerify && a.inUse(tei):
		a.check(tei)
	case m.Type == IdentityVerify && tei != GroupTEI:
		a.remove(tei)
	case m.Type == IdentityCheckResponse:
		for _, tei := range m.TEIs {
			a.takeAnswer(tei, m.Reference)
		}
	}
}

func (a *assigner) assign(reference uint16) {
	for tei := uint8(firstAutomaticTEI); tei < GroupTEI; tei++ {
		if !a.teis[tei].assigned {
			a.teis[tei].assigned = true
			a.manage(IdentityAssigned, reference, tei)
			return
		}
	}
	a.fault("all %d TEIs are assigned", GroupTEI-firstAutomaticTEI)
	a.manage(IdentityDenied, reference, GroupTEI)
	for tei := uint8(firstAutomaticTEI); tei < GroupTEI; tei++ {
		a.check(tei)
	}
}

// check asks who has a TEI, and removes it unless exactly one terminal answers.
func (a *assigner) check(tei uint8) {
	if !a.teis[tei].t201.Running() {
		a.sendCheck(tei, 1)
	}
}

func (a *assigner) sendCheck(tei uint8, try int) {
	state := &a.teis[tei]
	state.answered = false
	a.manage(IdentityCheckRequest, 0, tei)
	a.clock.Start(&state.t201, a.cfg.T201, func() {
		switch {
		case state.answered:
		case try < checkTries:
			a.sendCheck(tei, try+1)
		default:
			a.remove(tei)
		}
	})
}

func (a *assigner) takeAnswer(tei uint8, reference uint16) {
	if tei == GroupTEI || !a.teis[tei].t201.Running() {
		return
	}
	state := &a.teis[tei]
	if state.answered && state.reference != reference {
		a.fault("two terminals have TEI %d", tei)
		a.remove(tei)
		return
	}
	state.answered, state.reference = true, reference
}

// remove frees a TEI. The message goes twice, because nothing acknowledges it.
func (a *assigner) remove(tei uint8) {
	a.manage(IdentityRemove, 0, tei)
	a.manage(IdentityRemove, 0, tei)
	a.teis[tei] = assignment{}
	for _, l := range a.links {
		if l.TEI == tei {
			l.goDown()
		}
	}
	a.links = slices.DeleteFunc(a.links, func(l *link) bool { return l.TEI == tei })
}
