package capture

import (
	"encoding/xml"
	"regexp"
	"slices"
	"strings"
)

// A recording is a SIPREC session (RFC 7866), in which one party sends a recorder
// both directions of some other call, each on "m=" lines of its own.
type recording struct {
	client     int   // the party that sends them
	directions []int // by line
}

// directionOf returns the direction that a party's RTP for a line is. Those past 1
// belong to neither end of the recorded call.
func (r *recording) directionOf(party, line int) int {
	if party != r.client || line >= len(r.directions) {
		return maxMedia + line
	}
	return r.directions[line]
}

// noteRecording sees whether a call is a recording session, and gives its new lines
// their directions. Without metadata, each kind of medium has them in order.
func (c *call) noteRecording(m sipMessage, party int, media []medium) {
	if m.status != 0 {
		return
	}
	var metadata recordingMetadata
	for _, p := range m.parts() {
		if strings.HasPrefix(p.mediaType, "application/rs-metadata") {
			m.siprec = true
			_ = xml.Unmarshal([]byte(p.content), &metadata) // what it lacks, the signals tell
		}
	}
	if c.recording == nil {
		opens := m.method == "INVITE" && m.toTag == ""
		if looksLikeOne := opens && countSendOnlyAudio(media) >= 2; !m.siprec && !looksLikeOne {
			return
		}
		// The INVITE's own direction says nothing of the recorded call's.
		c.recording, c.firstRole = &recording{client: party}, metadata.firstRole()
	}
	var seen [mediumKinds]int
	for line, medium := range media {
		direction, ok := metadata.senderOf(medium.label)
		if !ok {
			direction = seen[medium.kind]
		}
		if seen[medium.kind]++; line == len(c.recording.directions) {
			c.recording.directions = append(c.recording.directions, direction)
		}
	}
}

func countSendOnlyAudio(media []medium) (n int) {
	for _, m := range media {
		if m.kind == audioMedium && m.isOn() && m.sends && !m.receives {
			n++
		}
	}
	return n
}

// recordingMetadata is what RFC 7865 says of who sends which stream.
type recordingMetadata struct {
	Participants []struct {
		ID    string `xml:"participant_id,attr"`
		Names []struct {
			Address string `xml:"aor,attr"`
		} `xml:"nameID"`
	} `xml:"participant"`
	Streams []struct {
		ID    string `xml:"stream_id,attr"`
		Label string `xml:"label"`
	} `xml:"stream"`
	Associations []struct {
		Participant string   `xml:"participant_id,attr"`
		Sends       []string `xml:"send"`
	} `xml:"participantstreamassoc"`
}

// senderOf returns which of two participants alone sends the stream with a label.
func (m *recordingMetadata) senderOf(label string) (participant int, ok bool) {
	const mostItems = 4 * maxMedia
	if len(m.Participants) != 2 || len(m.Streams) > mostItems || len(m.Associations) > mostItems {
		return 0, false
	}
	var sends [2]bool
	for _, stream := range m.Streams {
		if strings.TrimSpace(stream.Label) != label {
			continue
		}
		isStream := func(id string) bool { return strings.TrimSpace(id) == stream.ID }
		for _, a := range m.Associations {
			for i, p := range m.Participants {
				sends[i] = sends[i] || p.ID == a.Participant && slices.ContainsFunc(a.Sends, isStream)
			}
		}
	}
	return slices.Index(sends[:], true), sends[0] != sends[1]
}

var emergencyAddress = regexp.MustCompile(`(?i)^((sips?|tel):)?(911|sos)($|[@;])|^urn:service:sos`)

// firstRole returns the role of the first participant. The metadata has no field for
// who called, so it is known only if the other end is addressed as 911, or this one is.
func (m *recordingMetadata) firstRole() Role {
	if len(m.Participants) != 2 || len(m.Streams) < 2 {
		return UnknownRole
	}
	for _, stream := range m.Streams[:min(len(m.Streams), maxMedia)] {
		if _, ok := m.senderOf(strings.TrimSpace(stream.Label)); !ok {
			return UnknownRole
		}
	}
	var called [2]bool
	for i, p := range m.Participants {
		for _, name := range p.Names {
			called[i] = called[i] || emergencyAddress.MatchString(name.Address)
		}
	}
	switch {
	case called[0] == called[1]:
		return UnknownRole
	case called[0]:
		return Terminating
	}
	return Originating
}
