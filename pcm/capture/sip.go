package capture

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"strconv"
	"strings"
)

const sipVersion = "SIP/2.0"

// A sipMessage is the little that is needed of one.
type sipMessage struct {
	method         string // of the request, or of the one that this answers
	status         int    // 0 in a request
	cseq           int
	callID         string
	fromTag, toTag string
	siprec         bool // it belongs to a recording session of RFC 7866
	contentType    string
	contentLength  int // −1 if it is not stated
	body           string
}

// isStartLine reports whether a line opens a request or a response.
func isStartLine(line []byte) bool {
	line = bytes.TrimSpace(line)
	isRequest := bytes.HasSuffix(line, []byte(" "+sipVersion)) && line[0] >= 'A' && line[0] <= 'Z'
	return isRequest || bytes.HasPrefix(line, []byte(sipVersion+" "))
}

// parseSIPHeader reads the header that b starts with, and returns what follows it.
// whole is false if b ends before the header does.
func parseSIPHeader(b []byte) (m sipMessage, rest []byte, whole bool) {
	first, b, _ := bytes.Cut(b, []byte("\n"))
	if status, ok := bytes.CutPrefix(first, []byte(sipVersion+" ")); ok {
		m.status = leadingNumber(string(status))
	}
	m.contentLength = -1
	var field []byte
	for len(b) > 0 && !whole {
		var line []byte
		var ended bool
		line, b, ended = bytes.Cut(b, []byte("\n"))
		text := bytes.TrimSpace(line)
		// A line that starts with white space goes on with the field before (RFC 3261 §7.3.1).
		if isFolded := len(text) > 0 && (line[0] == ' ' || line[0] == '\t'); isFolded {
			field = append(append(field, ' '), text...)
			continue
		}
		m.setField(string(field))
		field, whole = append(field[:0], text...), len(text) == 0 && ended
	}
	m.setField(string(field))
	return m, b, whole
}

func (m *sipMessage) setField(field string) {
	const maxFieldBytes = 256
	kept := func(s string) string { return strings.Clone(s[:min(len(s), maxFieldBytes)]) }
	name, value, _ := strings.Cut(field, ":")
	switch value = strings.TrimSpace(value); strings.ToLower(strings.TrimSpace(name)) {
	case "call-id", "i":
		m.callID = kept(value)
	case "from", "f":
		m.fromTag = kept(tagOf(value))
	case "to", "t":
		m.toTag = kept(tagOf(value))
	case "cseq":
		m.cseq, m.method = leadingNumber(value), strings.TrimLeft(value, "0123456789 \t")
	case "content-type", "c":
		m.contentType = value
	case "content-length", "l":
		m.contentLength = leadingNumber(value)
	case "require":
		m.siprec = m.siprec || strings.Contains(strings.ToLower(value), "siprec")
	case "contact", "m":
		m.siprec = m.siprec || strings.Contains(strings.ToLower(value), "+sip.src")
	}
}

// parseSIP reads the message that a whole packet starts with, and returns what follows it.
func parseSIP(b []byte) (m sipMessage, rest []byte, ok bool) {
	if b = bytes.TrimLeft(b, "\r\n"); len(b) == 0 || b[0] < 'A' || b[0] > 'Z' {
		return m, nil, false
	}
	if first, _, _ := bytes.Cut(b, []byte("\n")); !isStartLine(first) {
		return m, nil, false
	}
	m, b, _ = parseSIPHeader(b)
	// A wrong length is common in made-up messages, so it counts only if another follows.
	if m.contentLength >= 0 && bytes.Contains(after(b, m.contentLength), []byte(sipVersion)) {
		rest = after(b, m.contentLength)
	}
	m.body = string(b[:len(b)-len(rest)])
	return m, rest, m.callID != ""
}

// takeSIP takes note of any SIP in a whole packet, and reports whether there was some.
func (r *Reader) takeSIP(d datagram, arrival int64) (found bool) {
	for m, rest, ok := parseSIP(d.payload); ok; m, rest, ok = parseSIP(rest) {
		if found = true; d.cut {
			r.warnUnread("SIP messages were cut short in capturing: capture with a larger snap length")
			if m.method == "INFO" {
				continue // what is left of a key's number may be another's
			}
		}
		r.takeMessage(m, d.flow, arrival)
	}
	return found
}

// warnOfWrappedSIP warns if a packet that is not SIP has some inside it, as those of
// WebSocket and HEP have.
func (r *Reader) warnOfWrappedSIP(d datagram) {
	if bytes.Contains(d.payload, []byte(sipVersion+"/")) { // as in Via
		r.warn("SIP that is inside another protocol, or lacks its start, was not read")
	}
}

// A part is a message's body, or one part of a multipart body.
type part struct{ mediaType, content string }

// parts returns the parts of the body that can be made out.
func (m *sipMessage) parts() (parts []part) {
	const maxParts = 16
	typeOf := func(contentType string) string {
		mediaType, _, _ := strings.Cut(contentType, ";")
		return strings.ToLower(strings.TrimSpace(mediaType))
	}
	if strings.TrimSpace(m.body) == "" {
		return nil
	}
	_, parameters, _ := mime.ParseMediaType(m.contentType)
	if boundary := parameters["boundary"]; boundary != "" {
		for reader := multipart.NewReader(strings.NewReader(m.body), boundary); len(parts) < maxParts; {
			p, err := reader.NextRawPart()
			if err != nil {
				break
			}
			content, _ := io.ReadAll(p) // a part with no boundary after it is still of use
			parts = append(parts, part{typeOf(p.Header.Get("Content-Type")), string(content)})
		}
	}
	if len(parts) == 0 {
		return []part{{typeOf(m.contentType), m.body}}
	}
	return parts
}

func tagOf(address string) string {
	for parameter := range strings.SplitSeq(address[strings.LastIndexByte(address, '>')+1:], ";") {
		if name, value, _ := strings.Cut(parameter, "="); strings.EqualFold(strings.TrimSpace(name), "tag") {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// leadingNumber returns the number that s starts with, or 0.
func leadingNumber(s string) int {
	n, err := strconv.ParseInt(s[:len(s)-len(strings.TrimLeft(s, "0123456789"))], 10, 32)
	if err != nil {
		return 0
	}
	return int(n)
}
