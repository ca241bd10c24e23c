package capture

import (
	"regexp"
	"slices"
	"strings"
)

const (
	flashCode = 16
	maxInfos  = 64 // remembered by a call, so as to know a repeated request
	// infoSkew is how far an INFO request may lie from an RTP event for the same key.
	infoSkew = 3 * second / 10
	// infoPeriod spaces out keys whose requests came together.
	infoPeriod = second / 10
)

var plainMediaType = regexp.MustCompile(`^[\w.+-]{1,32}/[\w.+-]{1,48}$`)

// takeBodies reads the keys in a message, and warns of other bodies that could hold
// signalling.
func (r *Reader) takeBodies(m sipMessage, author endpoint, f flow, arrival int64) {
	c := author.call
	if m.method == "INFO" && !r.isNewInfo(m, author) {
		return
	}
	for _, p := range m.parts() {
		switch isKey := slices.Contains([]string{"application/dtmf-relay", "application/dtmf", "application/hook-flash"}, p.mediaType); {
		case isKey && m.status == 0:
			r.takeKey(p, author, f, arrival)
		case mayHoldSignalling(m, p.mediaType):
			name := "another type"
			if plainMediaType.MatchString(p.mediaType) {
				name = p.mediaType
			}
			r.leaveUnread(c, author.party, arrival, "a SIP body of "+name)
		}
	}
}

func mayHoldSignalling(m sipMessage, mediaType string) bool {
	switch mediaType {
	case "application/isup", "application/qsig", "application/kpml-response+xml", "audio/telephone-event":
		return true
	case "application/media_control+xml", "application/sdp", "application/trickle-ice-sdpfrag", "application/pidf+xml":
		return false
	}
	return m.status == 0 && (m.method == "INFO" || m.method == "MESSAGE")
}

// isNewInfo reports whether a message is an INFO request that has not been seen before.
func (r *Reader) isNewInfo(m sipMessage, author endpoint) bool {
	const unauthorized, proxyAuthenticationRequired = 401, 407
	c, request := author.call, transaction{requester: author.transaction.requester, cseq: m.cseq}
	if m.status == unauthorized || m.status == proxyAuthenticationRequired {
		// The request will come again with credentials, under the next number.
		if ch := r.channelFor(c, request.requester); ch != nil {
			ch.presses = slices.DeleteFunc(ch.presses, func(p *press) bool { return p.isInfo() && p.cseq == m.cseq && !p.told })
		}
	}
	if m.status != 0 || slices.Contains(c.infos, request) {
		return false
	}
	c.infos = append(c.infos[max(0, len(c.infos)-maxInfos+1):], request)
	return true
}

// parseKey reads "Signal=5" and "Duration=160" from their lines, or a key alone.
func parseKey(body string) (code uint8, length int64, ok bool) {
	const keys, longestMS = "0123456789*#ABCD", 10_000
	var signals []string
	for line := range strings.Lines(strings.ToUpper(body)) {
		name, value, isField := strings.Cut(line, "=")
		switch name, value = strings.TrimSpace(name), strings.TrimSpace(value); {
		case !isField && name != "":
			signals = append(signals, name)
		case name == "SIGNAL":
			signals = append(signals, value)
		case name == "DURATION":
			length = int64(min(leadingNumber(value), longestMS)) * second / 1000
		}
	}
	if len(signals) != 1 {
		return 0, 0, false
	}
	switch signal, number := signals[0], leadingNumber(signals[0]); {
	case len(signal) == 1 && strings.Contains(keys, signal):
		return uint8(strings.Index(keys, signal)), length, true
	case len(signal) == 2 && number >= 10 && number <= flashCode: // the code of RFC 4733
		return uint8(number), length, true
	case signal == "HF" || signal == "!" || signal == "FLASH":
		return flashCode, length, true
	}
	return 0, 0, false
}

func (r *Reader) takeKey(body part, author endpoint, f flow, arrival int64) {
	c := author.call
	code, length, ok := parseKey(body.content)
	if !ok || c.recording != nil { // a recorder is not told which end pressed it
		r.leaveUnread(c, author.party, arrival, "a key in a SIP body of "+body.mediaType)
		return
	}
	ch := r.channelFor(c, author.party)
	if ch == nil {
		if ch = r.soleChannelBetween(f); ch != nil && !c.seenFromStart {
			ch.enter(c, author.party)
		}
	}
	if ch == nil || ch.call != c {
		var err error
		if ch, err = r.newChannel(f, r.firstArrival(c, author.party, arrival), c, author.party); err != nil {
			r.warnUnread("keys sent by SIP INFO were not read: %v", err)
			return
		}
	}
	p := &press{
		event: Event{Code: code, Volume: infoVolume}, start: max(arrival, r.horizon, ch.start), length: length,
		cseq: author.transaction.cseq, ends: 1, firstArrival: arrival, lastArrival: arrival,
	}
	if last := ch.lastPressOf(nil); last != nil {
		p.start = max(p.start, min(last.start+infoPeriod, arrival+lookBack))
		// The duration is how long to play the key for, and may leave no pause before the next.
		last.length = min(last.length, max(0, p.start-last.start-infoPeriod/2))
		if p.cseq < last.cseq {
			p.event.Doubt = "its SIP INFO request came out of order, so it may belong earlier"
		}
	}
	ch.lastArrival = max(ch.lastArrival, arrival)
	ch.addPress(p)
}

// soleChannelBetween returns the one channel of no known call that is sending between the
// hosts of f, or nil. That is all there is to go by if the capture has no SDP.
func (r *Reader) soleChannelBetween(f flow) (sole *channel) {
	for _, c := range r.open {
		isSending := !c.ended && r.now-c.lastArrival < patience
		if isSending && c.call == nil && c.from.Addr() == f.from.Addr() && c.to.Addr() == f.to.Addr() {
			if sole != nil {
				return nil
			}
			sole = c
		}
	}
	return sole
}

// infoVolume stands in for the level that an INFO request does not state.
const infoVolume = -10

// firstArrival returns the earlier of now and the first packet on trial for a direction.
func (r *Reader) firstArrival(c *call, direction int, now int64) int64 {
	for _, s := range r.sources {
		if s.channel == nil && len(s.waiting) > 0 {
			if call, at := r.sip.sender(s.flow); call == c && at.direction == direction {
				now = min(now, s.waiting[0].arrival)
			}
		}
	}
	return now
}

// leaveUnread warns of something that a party sent, and marks it on its channel if it has one.
func (r *Reader) leaveUnread(c *call, party int, arrival int64, what string) {
	if ch := r.channelFor(c, party); ch != nil {
		ch.leaveUnread(arrival, what)
	} else {
		r.warnUnread("not read: %s", what)
	}
}

func (p *press) isInfo() bool { return p.source == nil }

// isAlsoInRTP reports whether a key from an INFO request is an RTP event too. Each
// event can account for one request.
func (c *channel) isAlsoInRTP(key *press) bool {
	for _, p := range c.presses {
		isNear := key.start > p.start-infoSkew && key.start < p.start+p.length+infoSkew
		if !p.isInfo() && !p.hasInfo && p.event.Code == key.event.Code && isNear {
			p.hasInfo = true
			return true
		}
	}
	return false
}
