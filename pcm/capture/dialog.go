package capture

import (
	"maps"
	"math"
	"net/netip"
	"slices"
)

const faxWarning = "T.38 fax was not decoded; the audio stops for it, and none is lost"

// A call is one SIP dialog. Its two directions are numbered as the parties that send
// them are, except in a recording session.
type call struct {
	id            string
	firstTag      string // the From tag of the first message seen, which is party 0's
	firstRole     Role   // of the end that sends direction 0
	seenFromStart bool
	over          bool
	overAt        int64
	channels      [2]int // the latest of each direction

	stances      [2]stance // of each party
	pauses       [2]pause  // the latest of each direction
	turnedSecure bool      // some endpoint went from RTP to SRTP
	recording    *recording
	infos        []transaction // the latest INFO requests
}

// A stance is what a party's latest SDP says of audio. The zero value has it both ways.
type stance struct{ mute, deaf, fax bool }

// A pause is a time for which SDP had a direction's audio stopped, for hold or fax.
type pause struct{ from, to int64 }

const stillPaused = math.MaxInt64

// A transaction is a request and its responses, on every hop that they take.
type transaction struct {
	requester, cseq int
	toTag           string
}

func (c *call) isFax() bool { return c.stances[0].fax && c.stances[1].fax && c.isPaused() }

func (c *call) isPaused() bool {
	return c.recording == nil && (c.pauses[0].to == stillPaused || c.pauses[1].to == stillPaused)
}

// resumedAt returns when the last pause ended, for a call that is not paused.
func (c *call) resumedAt() int64 {
	if c.recording != nil {
		return 0
	}
	return max(c.pauses[0].to, c.pauses[1].to)
}

func (c *call) roleOf(direction int) Role {
	switch direction {
	case 0:
		return c.firstRole
	case 1:
		return c.firstRole.other()
	}
	return UnknownRole
}

// takeStance notes what a party's SDP says of hold and fax.
func (c *call) takeStance(party int, media []medium, arrival int64) {
	s := stance{mute: true, deaf: true}
	for _, m := range media {
		if m.isOn() && m.kind == audioMedium {
			s.mute, s.deaf = s.mute && !m.sends, s.deaf && !m.receives
		}
		s.fax = s.fax || m.isOn() && m.kind == faxMedium
	}
	c.stances[party] = s
	for direction := range c.pauses {
		sender := direction
		if c.recording != nil {
			sender = c.recording.client
		}
		p := &c.pauses[direction]
		switch stopped := c.stances[sender].mute || c.stances[1-sender].deaf; {
		case stopped && p.to != stillPaused:
			*p = pause{arrival, stillPaused}
		case !stopped && p.to == stillPaused:
			p.to = arrival
		}
	}
}

// An endpoint is a medium of one party to a call.
type endpoint struct {
	medium
	call        *call
	party       int
	line        int // the medium's place in its SDP
	transaction transaction
	guessed     bool  // its address is where the SIP came from, not what the SDP says
	securedAt   int64 // when it went from RTP to SRTP, or 0
}

// signalling is what SIP has told so far.
type signalling struct {
	calls     recentMap[string, *call]
	endpoints recentMap[netip.AddrPort, *endpoint]
}

func (r *Reader) takeMessage(m sipMessage, f flow, arrival int64) {
	c := r.sip.callOf(m)
	if c == nil {
		return
	}
	requester := 0
	if m.fromTag != c.firstTag {
		requester = 1
	}
	author := endpoint{call: c, party: requester, transaction: transaction{requester, m.cseq, m.toTag}}
	if m.status != 0 {
		author.party = 1 - requester
	}
	switch m.method {
	case "BYE":
		c.over, c.overAt = true, arrival
	case "INVITE", "ACK", "PRACK", "UPDATE":
		r.takeSDP(m, author, f, arrival)
	}
	r.takeBodies(m, author, f, arrival)
}

// callOf returns the call that a message belongs to, or nil if it is of none.
func (s *signalling) callOf(m sipMessage) *call {
	c := s.calls.get(m.callID)
	if !slices.Contains([]string{"INVITE", "ACK", "PRACK", "UPDATE", "INFO"}, m.method) {
		return c
	}
	opens := m.method == "INVITE" && m.status == 0 && m.toTag == ""
	if c == nil || opens && c.over {
		c = &call{id: m.callID, firstTag: m.fromTag}
		if ringing := m.status/10 == 18; opens || ringing {
			c.firstRole, c.seenFromStart = Originating, true
		}
		s.calls.put(m.callID, c)
	}
	return c
}

// takeSDP notes the media of a message. author has all but the medium and its line.
func (r *Reader) takeSDP(m sipMessage, author endpoint, f flow, arrival int64) {
	const firstFailure = 300 // whose SDP lists what could be done, not what will be
	c, media := author.call, parseSDP(m.body)
	if len(media) == 0 || m.status >= firstFailure {
		return
	}
	c.noteRecording(m, author.party, media)
	c.takeStance(author.party, media, arrival)
	if c.isFax() {
		r.warn(faxWarning)
	}
	for line, medium := range media {
		isAnswer := m.status != 0 || m.method == "ACK"
		if medium.isOn() && medium.kind == messageMedium && isAnswer {
			r.leaveUnread(c, author.party, arrival, "text sent by MSRP")
		}
		bundled := slices.IndexFunc(media[:line], medium.sharesPortWith)
		if bundled >= 0 && medium.isRead() {
			maps.Copy(media[bundled].codecs, medium.codecs)
		}
		if medium.isOn() && bundled < 0 {
			e := author
			e.medium, e.line = medium, line
			r.sip.addEndpoint(e, f.from.Addr(), arrival)
		}
	}
}

func (m *medium) sharesPortWith(earlier medium) bool {
	return earlier.address == m.address && earlier.isRead()
}

func (s *signalling) addEndpoint(e endpoint, sender netip.Addr, arrival int64) {
	if old := s.endpoints.get(e.address); old != nil && old.call == e.call {
		switch {
		case !e.isRead():
			return // fax on the audio's port may be refused, and the audio go on
		case e.secure && old.secure:
			e.securedAt = old.securedAt
		case e.secure:
			e.securedAt, e.call.turnedSecure = arrival, true
		}
	}
	s.endpoints.put(e.address, &e)
	// Behind NAT the SDP names a private address, and the RTP comes from where the SIP did.
	public := netip.AddrPortFrom(sender, e.address.Port())
	if old := s.endpoints.get(public); old == nil || old.call.over || old.guessed && old.call == e.call && old.party == e.party {
		guess := e
		guess.guessed = true
		s.endpoints.put(public, &guess)
	}
}

// ends returns what is known of the receiver and the sender of f; either may be nil.
func (s *signalling) ends(f flow) [2]*endpoint {
	return [2]*endpoint{s.endpoints.get(f.to), s.endpoints.get(f.from)}
}

// A place is where a flow belongs in its call.
type place struct{ direction, line int }

// sender returns the call that f belongs to, or nil, and its place there.
func (s *signalling) sender(f flow) (c *call, at place) {
	for i, e := range s.ends(f) {
		if e != nil && (c == nil || c.over && !e.call.over) {
			c, at = e.call, place{e.party ^ i ^ 1, e.line}
		}
	}
	if c != nil && c.recording != nil {
		at.direction = c.recording.directionOf(at.direction, at.line)
	}
	return c, at
}

// isUDPTL reports whether a payload is framed as T.38 over UDP is: a sequence number,
// a packet with its length in one byte, and one of the two kinds of error recovery.
func isUDPTL(b []byte) bool {
	const lengthAt, redundancyChoice, fecChoice = 2, 0x00, 0x80
	if len(b) <= lengthAt || b[lengthAt] == 0 || b[lengthAt] >= 0x80 {
		return false
	}
	recovery := after(b, lengthAt+1+int(b[lengthAt]))
	return len(recovery) >= 2 && (recovery[0] == redundancyChoice || recovery[0] == fecChoice)
}
