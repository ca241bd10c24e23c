package lapd

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/isdn/internal/timer"
)

const (
	// reopenPause is the wait before a link that is kept up is tried again.
	reopenPause  = 2 * time.Second
	packetWindow = 3
)

type linkState uint8

const (
	released     linkState = iota
	establishing           // SABME has been sent
	established
	recovering // T200 has expired, and the far end has been polled
)

// A link is the multiple frame operation of one address (Q.921 sections 5.5 to 5.10).
type link struct {
	*Machine
	Address
	state  linkState
	keepUp bool
	up     bool // as last reported
	// timer is T200 while an answer is due, T203 while none is, and the pause
	// before the next try while the link is released.
	timer   timer.Timer
	retries int

	// queue starts with the message numbered V(A). Of it, the first outstanding
	// are on their way, and the first everSent have been sent at some time.
	queue                 [][]byte
	outstanding, everSent int
	va, vr                uint8
	peerBusy              bool
	rejecting             bool // REJ has been sent for the frame numbered V(R)
	ackDue                bool
}

func (l *link) carriesData() bool { return l.state == established || l.state == recovering }

func (l *link) enqueue(info []byte) error {
	if len(l.queue) >= MaxQueued {
		return fmt.Errorf("%d are already waiting", MaxQueued)
	}
	l.queue = append(l.queue, info)
	l.open()
	l.transmit()
	return nil
}

// open sets up a link that is released, once it has a TEI.
func (l *link) open() {
	switch {
	case l.state != released:
	case l.TEI == GroupTEI:
		l.terminal.request()
	default:
		l.establish()
	}
}

// reset is the answer to an error that sending again cannot mend.
func (l *link) reset() {
	if l.carriesData() {
		l.stats.Resets++
		l.establish()
	}
}

func (l *link) establish() {
	l.state, l.retries = establishing, 0
	l.sendSABME()
}

func (l *link) sendSABME() {
	l.command(Frame{Address: l.Address, Type: SABME, PF: true})
	l.startT200()
}

// comeUp starts the numbering afresh. Messages that were sent and not acknowledged
// are dropped: they may have arrived, and must not arrive twice.
func (l *link) comeUp() {
	l.queue = l.queue[l.everSent:]
	l.state, l.up = established, true
	l.va, l.vr, l.outstanding, l.everSent = 0, 0, 0, 0
	l.peerBusy, l.rejecting, l.ackDue = false, false, false
	l.startT203()
	l.out = append(l.out, Status{l.Address, true})
}

func (l *link) goDown() {
	l.state, l.queue, l.outstanding, l.everSent = released, nil, 0, 0
	l.timer.Stop()
	if l.up {
		l.up = false
		l.stats.Failures++
		l.out = append(l.out, Status{l.Address, false})
	}
	if l.keepUp {
		l.clock.Start(&l.timer, reopenPause, l.open)
	}
}

func (l *link) startT200() { l.clock.Start(&l.timer, l.cfg.T200, l.timeOut) }
func (l *link) startT203() { l.clock.Start(&l.timer, l.cfg.T203, l.timeOut) }

func (l *link) timeOut() {
	if l.state == established {
		l.state, l.retries = recovering, 0
	}
	l.retries++
	switch exhausted := l.retries > l.cfg.N200; {
	case l.state == establishing && exhausted:
		l.fault("%v: no answer to SABME", l.Address)
		l.goDown()
		l.doubtTEI(l.TEI)
	case l.state == establishing:
		l.sendSABME()
	case exhausted:
		l.fault("%v: no answer to %d polls", l.Address, l.cfg.N200)
		l.reset()
	default:
		l.command(Frame{Address: l.Address, Type: RR, NR: l.vr, PF: true})
		l.startT200()
	}
}

func (l *link) receive(f Frame) {
	isCommand := f.CR == (l.cfg.Side == User)
	switch {
	case !f.Type.numbered():
		l.receiveUnnumbered(f)
	case l.carriesData():
		l.receiveNumbered(f, isCommand)
	case l.state == released && isCommand && f.PF:
		l.response(Frame{Address: l.Address, Type: DM, PF: true})
	}
	l.transmit()
}

func (l *link) receiveUnnumbered(f Frame) {
	answer := func(t Type) { l.response(Frame{Address: l.Address, Type: t, PF: f.PF}) }
	answersSABME := l.state == establishing && f.PF
	switch {
	case f.Type == SABME:
		answer(UA)
		if l.carriesData() {
			l.stats.Resets++
			l.fault("%v: the far end reset the link", l.Address)
		}
		// When both ends send SABME at once, each waits for its own UA.
		if l.state != establishing {
			l.comeUp()
		}
	case f.Type == DISC && l.carriesData():
		answer(UA)
		l.goDown()
	case f.Type == DISC:
		answer(DM)
	case f.Type == UA && answersSABME:
		l.comeUp()
	case f.Type == UA:
		l.fault("%v: UA came unasked", l.Address)
		l.doubtTEI(l.TEI)
	case f.Type == DM && answersSABME:
		l.fault("%v: the far end refused the link", l.Address)
		l.goDown()
	case f.Type == DM && l.state == released && !f.PF:
		l.establish()
	case f.Type == DM && l.state == established && f.PF:
		// No poll is outstanding, so this answers nothing.
	case (f.Type == DM || f.Type == FRMR) && l.carriesData():
		l.fault("%v: the far end sent %v", l.Address, f.Type)
		l.reset()
	}
}

func (l *link) receiveNumbered(f Frame, isCommand bool) {
	acknowledged := int((f.NR - l.va) % modulus)
	if acknowledged > l.everSent {
		l.fault("%v acknowledges a frame that was not sent", f)
		l.reset()
		return
	}
	l.queue, l.va = l.queue[acknowledged:], f.NR
	l.outstanding, l.everSent = max(l.outstanding-acknowledged, 0), l.everSent-acknowledged

	wasBusy := l.peerBusy
	if f.Type == I {
		l.receiveInformation(f)
	} else {
		l.peerBusy = f.Type == RNR
		if isCommand && f.PF {
			l.acknowledge(RR, true)
		}
	}

	answersPoll := l.state == recovering && !isCommand && f.PF
	if l.state == recovering && !answersPoll {
		return
	}
	if answersPoll || f.Type == REJ {
		l.state, l.outstanding = established, 0 // all that is unacknowledged goes again
	}
	switch {
	case l.outstanding == 0 && !l.peerBusy:
		l.startT203()
	case acknowledged > 0, answersPoll, l.peerBusy && !wasBusy:
		l.startT200()
	}
}

func (l *link) receiveInformation(f Frame) {
	inSequence := f.NS == l.vr
	if inSequence {
		l.vr, l.rejecting, l.ackDue = (l.vr+1)%modulus, false, true
		l.deliver(f)
	}
	switch {
	case !inSequence && !l.rejecting:
		l.rejecting = true
		l.acknowledge(REJ, f.PF)
	case f.PF:
		l.acknowledge(RR, true)
	}
}

func (l *link) acknowledge(t Type, final bool) {
	l.ackDue = false
	l.response(Frame{Address: l.Address, Type: t, NR: l.vr, PF: final})
}

// transmit sends what the window allows, and any acknowledgement that is still due.
func (l *link) transmit() {
	window := l.cfg.Window
	if l.SAPI == SAPIPacket {
		window = max(window, packetWindow)
	}
	for l.state == established && !l.peerBusy && l.outstanding < min(window, len(l.queue)) {
		if l.outstanding == 0 {
			l.startT200()
		}
		if l.outstanding < l.everSent {
			l.stats.Retransmitted++
		}
		ns := (l.va + uint8(l.outstanding)) % modulus
		l.command(Frame{Address: l.Address, Type: I, NS: ns, NR: l.vr, Info: l.queue[l.outstanding]})
		l.outstanding++
		l.everSent, l.ackDue = max(l.everSent, l.outstanding), false
	}
	if l.ackDue {
		l.acknowledge(RR, false)
	}
}
