package capture

import (
	"net/netip"
	"slices"
	"strings"
)

const maxMedia = 16 // in one SDP

// A mediumKind is what an "m=" section carries.
type mediumKind uint8

const (
	otherMedium mediumKind = iota // such as video
	audioMedium
	eventMedium // audio whose only format is RFC 4733's
	textMedium
	faxMedium     // T.38
	messageMedium // MSRP
	mediumKinds
)

var mediumKindsByName = map[string]mediumKind{"audio": audioMedium, "text": textMedium, "image": faxMedium, "message": messageMedium}

// A medium is one "m=" section of SDP: where its author wants RTP, and of what kinds.
type medium struct {
	kind            mediumKind
	address         netip.AddrPort // its port is 0 if the medium is turned off
	secure          bool
	sends, receives bool
	label           string          // of RFC 4574
	formats         []string        // the payload types; they are not kept past parsing
	codecs          map[uint8]codec // by payload type
}

func (m *medium) isOn() bool { return m.address.Port() != 0 }

// isRead reports whether the medium's RTP is of a kind that a Reader takes.
func (m *medium) isRead() bool {
	return m.kind == audioMedium || m.kind == eventMedium || m.kind == textMedium
}

// parseSDP finds the media in a message's body. It goes by lines and ignores what it
// does not know, so it also reads multipart bodies and disordered SDP.
//
// pion/sdp is not used, because it refuses the whole of any description with T.38 in
// it, or with a line missing or out of order. TestSDPAgainstPion shows both.
func parseSDP(body string) (media []medium) {
	session := medium{sends: true, receives: true}
	current := &session
	for line := range strings.Lines(body) {
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		name, isMedium := strings.CutPrefix(fields[0], "m=")
		if !isMedium || len(fields) < 3 {
			current.takeLine(fields)
			continue
		}
		if len(media) == maxMedia {
			break
		}
		media = append(media, medium{
			kind:    mediumKindsByName[strings.ToLower(name)],
			address: netip.AddrPortFrom(session.address.Addr(), uint16(leadingNumber(fields[1]))),
			secure:  strings.Contains(fields[2], "SAVP"),
			sends:   session.sends, receives: session.receives,
			formats: fields[3:], codecs: make(map[uint8]codec),
		})
		current = &media[len(media)-1]
	}
	for i := range media {
		media[i].finish()
	}
	return media
}

func (m *medium) takeLine(fields []string) {
	const maxCodecs, maxLabelBytes = 32, 64
	switch key, value, _ := strings.Cut(fields[0], ":"); key {
	case "c=IN":
		if len(fields) >= 3 {
			host, _, _ := strings.Cut(fields[2], "/")
			address, _ := netip.ParseAddr(strings.Trim(host, "[]")) // a host name gives the zero address
			m.address = netip.AddrPortFrom(address, m.address.Port())
		}
	case "a=rtpmap":
		if len(fields) >= 2 && m.codecs != nil && len(m.codecs) < maxCodecs {
			if c, ok := parseCodec(fields[1]); ok {
				m.codecs[uint8(leadingNumber(value))] = c
			}
		}
	case "a=label":
		m.label = strings.Clone(value[:min(len(value), maxLabelBytes)])
	case "a=sendrecv", "a=sendonly", "a=recvonly", "a=inactive":
		m.sends, m.receives = strings.Contains(key, "send"), strings.Contains(key, "recv")
	}
}

// finish settles what depends on all the medium's lines.
func (m *medium) finish() {
	isSound := func(format string) bool {
		name := m.codecs[uint8(leadingNumber(format))].name
		return name != telephoneEvent && name != redundancy
	}
	if m.kind == audioMedium && len(m.formats) > 0 && !slices.ContainsFunc(m.formats, isSound) {
		m.kind = eventMedium
	}
	m.formats = nil
	if m.address.Addr().IsUnspecified() { // hold, as RFC 2543 had it
		m.receives = false
	}
}
