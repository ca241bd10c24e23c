package capture

import (
	"bytes"
	"slices"
)

const (
	sipPort, secureSIPPort = 5060, 5061

	maxMessageBytes = 256 << 10 // of SIP, and of the segments that wait for an earlier one
	maxSegments     = 256       // that wait so
	maxUnfinished   = 128       // connections with some of either
	segmentWait     = 2 * second
)

// How a SIP message can start.
var sipOpenings = []string{
	sipVersion + " ", "INVITE ", "ACK ", "BYE ", "CANCEL ", "INFO ", "UPDATE ", "PRACK ",
	"OPTIONS sip", "REGISTER ", "SUBSCRIBE ", "NOTIFY ", "REFER ", "MESSAGE ", "PUBLISH ",
}

// mayOpenSIP reports whether b starts as a message does, as far as it goes.
func mayOpenSIP(b []byte) bool {
	b = bytes.TrimLeft(b, "\r\n")
	return len(b) > 0 && slices.ContainsFunc(sipOpenings, func(opening string) bool {
		n := min(len(b), len(opening))
		return string(b[:n]) == opening[:n]
	})
}

// tcpStreams puts together the SIP messages that TCP has split or joined.
type tcpStreams struct {
	reader     *Reader
	byFlow     recentMap[flow, *tcpStream]
	unfinished []*tcpStream // those that hold any bytes, in the order that they came to
}

// A tcpStream is one direction of a connection that may carry SIP.
type tcpStream struct {
	flow
	isSIP  bool   // a whole message has come, or the port is SIP's
	synced bool   // next is known
	next   uint32 // the sequence number that is due

	ahead       []segment // of those that are due, in order
	text        []byte    // the start of a message
	lastArrival int64     // of the text
}

type segment struct {
	sequence uint32
	arrival  int64
	payload  []byte
}

func (t *tcpStreams) add(d datagram, arrival int64) {
	s := t.byFlow.get(d.flow)
	if s == nil && !d.hasPort(sipPort) && !mayOpenSIP(d.payload) {
		if d.hasPort(secureSIPPort) && len(d.payload) > 0 {
			t.reader.warn("SIP over TLS was not read, nor any keys that it carries")
		}
		t.reader.warnOfWrappedSIP(d)
		return
	}
	if s == nil {
		s = &tcpStream{flow: d.flow, isSIP: d.hasPort(sipPort)}
		t.byFlow.put(d.flow, s)
	}
	if d.syn {
		t.giveUp(s)
		d.sequence++
		s.synced, s.next = true, d.sequence
	}
	if len(d.payload) == 0 {
		return
	}
	isRepeat := int32(d.sequence+uint32(len(d.payload))-s.next) <= 0
	if isUnnumbered := d.sequence == 0 && int32(s.next) > 0; s.synced && (isRepeat || isUnnumbered) {
		t.takeIfWhole(d, arrival)
		return
	}
	i := len(s.ahead)
	for i > 0 && int32(d.sequence-s.ahead[i-1].sequence) < 0 {
		i--
	}
	s.ahead = slices.Insert(s.ahead, i, segment{d.sequence, arrival, slices.Clone(d.payload)})
	if !s.synced && mayOpenSIP(s.ahead[0].payload) {
		s.synced, s.next = true, s.ahead[0].sequence
	}
	t.advance(s)
	if s.isOverfull() {
		t.giveUp(s)
	}
	t.track(s)
}

// takeIfWhole reads the whole messages in a segment that is not due, since a repeated
// message does no harm. It may be from before the first that was captured, or from a capture that was made up
// with no sequence numbers.
func (t *tcpStreams) takeIfWhole(d datagram, arrival int64) {
	t.takeMessages(&tcpStream{flow: d.flow, text: d.payload, lastArrival: arrival})
}

func (s *tcpStream) isOverfull() bool {
	held := len(s.text)
	for _, seg := range s.ahead {
		held += len(seg.payload)
	}
	return held > maxMessageBytes || len(s.ahead) > maxSegments
}

func (s *tcpStream) isEmpty() bool { return len(s.ahead) == 0 && len(s.text) == 0 }

// track keeps a stream in the list of unfinished ones for as long as it is so.
func (t *tcpStreams) track(s *tcpStream) {
	switch i := slices.Index(t.unfinished, s); {
	case i >= 0 && s.isEmpty():
		t.unfinished = slices.Delete(t.unfinished, i, i+1)
	case i < 0 && !s.isEmpty():
		if len(t.unfinished) == maxUnfinished {
			t.giveUp(t.unfinished[0])
			t.unfinished = slices.Delete(t.unfinished, 0, 1)
		}
		t.unfinished = append(t.unfinished, s)
	}
}

// advance takes the segments that are due.
func (t *tcpStreams) advance(s *tcpStream) {
	for s.synced && len(s.ahead) > 0 && int32(s.ahead[0].sequence-s.next) <= 0 {
		seg := s.ahead[0]
		s.ahead = slices.Delete(s.ahead, 0, 1)
		fresh := after(seg.payload, int(min(s.next-seg.sequence, maxMessageBytes)))
		s.text, s.next, s.lastArrival = append(s.text, fresh...), s.next+uint32(len(fresh)), max(s.lastArrival, seg.arrival)
		t.takeMessages(s)
	}
}

// takeMessages reads the whole messages in the text, and drops what can start none.
func (t *tcpStreams) takeMessages(s *tcpStream) {
	for s.text = bytes.TrimLeft(s.text, "\r\n"); len(s.text) > 0; s.text = bytes.TrimLeft(s.text, "\r\n") {
		line, rest, ended := bytes.Cut(s.text, []byte("\n"))
		if !ended {
			return
		}
		if !isStartLine(line) {
			if s.synced {
				t.warnOfLoss(s)
			}
			s.text = rest
			continue
		}
		m, body, whole := parseSIPHeader(s.text)
		if !whole || len(body) < m.contentLength {
			return
		}
		if m.contentLength < 0 { // it must be stated over TCP, but is not always
			if m.contentLength = len(body); m.contentType == "" && mayOpenSIP(body) {
				m.contentLength = 0
			}
		}
		m.body, s.text, s.isSIP = string(body[:m.contentLength]), body[m.contentLength:], true
		if m.callID != "" {
			t.reader.takeMessage(m, s.flow, s.lastArrival)
		}
	}
	s.text = nil
}

func (t *tcpStreams) warnOfLoss(s *tcpStream) {
	if s.isSIP {
		t.reader.warnUnread("part of the SIP over TCP from %v to %v is missing or damaged, and was not read", s.from, s.to)
	}
}

// giveUp reads what it can of all that a stream holds, passing over the holes.
func (t *tcpStreams) giveUp(s *tcpStream) {
	for !s.isEmpty() {
		// The SDP in part of a message is still of use, but part of a key is not.
		if m, _, ok := parseSIP(s.text); ok {
			if s.isSIP = true; m.method != "INFO" {
				t.reader.takeMessage(m, s.flow, s.lastArrival)
			}
		}
		if s.synced || len(s.text) > 0 {
			t.warnOfLoss(s)
		}
		if s.text = nil; len(s.ahead) > 0 {
			s.synced, s.next = true, s.ahead[0].sequence
			t.advance(s)
		}
	}
}

// sweep stops waiting for what is overdue, or for everything if it is the final one.
func (t *tcpStreams) sweep(final bool) {
	now := t.reader.now
	t.unfinished = slices.DeleteFunc(t.unfinished, func(s *tcpStream) bool {
		overdue := now-s.lastArrival > patience
		if len(s.ahead) > 0 {
			overdue = now-s.ahead[0].arrival > segmentWait
		}
		if final || overdue {
			t.giveUp(s)
		}
		return s.isEmpty()
	})
}
