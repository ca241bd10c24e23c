package main

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// textCall writes a capture of one direction of a call: a spill as RTP events, and then
// text. The audio after them has the given payload type.
func textCall(t *testing.T, text string, audioType byte) string {
	be, le := binary.BigEndian, binary.LittleEndian
	file := []byte("\xD4\xC3\xB2\xA1\x02\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\xFF\xFF\x00\x00\x65\x00\x00\x00")
	udp := func(ms uint32, port uint16, payload []byte) {
		size := uint16(len(payload))
		for _, field := range []uint32{ms / 1000, ms % 1000 * 1000, uint32(28 + size), uint32(28 + size)} {
			file = le.AppendUint32(file, field)
		}
		file = append(be.AppendUint16(append(file, 0x45, 0), 28+size), 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2)
		file = slices.Concat(be.AppendUint16(be.AppendUint16(be.AppendUint16(file, port), port), 8+size), []byte{0, 0}, payload)
	}
	sent := map[uint16]uint16{}
	rtp := func(ms uint32, port uint16, payloadType byte, payload []byte) {
		sent[port]++
		udp(ms, port, append(be.AppendUint32(be.AppendUint32(be.AppendUint16([]byte{0x80, payloadType}, sent[port]), ms*8), uint32(port)), payload...))
	}
	udp(0, 5060, []byte("INVITE sip:911@example.com SIP/2.0\r\nCall-ID: 1\r\nFrom: <sip:a>;tag=a\r\nCSeq: 1 INVITE\r\n\r\nc=IN IP4 192.0.2.1\r\n"+
		"m=audio 4000 RTP/AVP 0 101\r\na=rtpmap:101 telephone-event/8000\r\nm=text 4002 RTP/AVP 98\r\na=rtpmap:98 t140/1000\r\n"))
	at := uint32(100)
	for i, code := range []byte{124, 128, 133, 133, 133, 128, 129, 132, 130, 126} {
		length := uint32(60)
		if i == 0 {
			length = 120
		}
		rtp(at, 4000, 0x80|101, be.AppendUint16([]byte{code, 0x87}, uint16(length*8)))
		at += length + 60
	}
	rtp(at, 4002, 98, []byte(text))
	for range 50 {
		at += 20
		rtp(at, 4000, audioType, slices.Repeat([]byte{0xFF}, 160))
	}
	path := filepath.Join(t.TempDir(), "call.pcap")
	require.NoError(t, os.WriteFile(path, file, 0o666))
	return path
}

func TestRealTimeTextIsShownEverywhereAsText(t *testing.T) {
	path, page := textCall(t, "<b>José</b> at 43\b2\u202E", 0), filepath.Join(t.TempDir(), "page.html")
	printed := trunktone(t, "decode", "--html", page, path).stdout
	assert.Regexp(t, `rtt +"<b>José</b> at 42\\u202[eE]"`, printed)
	assert.Contains(t, printed, `RTT from the `)
	lines := trunktone(t, "decode", "--json", path).stdout
	assert.Regexp(t, `"type":"rtt".*"text":"[^"]*José[^"]* at 42\\u202e"`, lines)
	assert.Regexp(t, `"type":"call".*"ani":"5550142".*"tty":\[\{[^}]* at 42[^}]*"rtt":true`, lines)
	html, err := os.ReadFile(page)
	require.NoError(t, err)
	assert.Contains(t, string(html), "&lt;b&gt;José&lt;/b&gt; at 42")
	assert.NotContains(t, string(html), "<b>José")
}

func TestCheckDoesNotPassACaptureThatItCouldNotAllRead(t *testing.T) {
	const pcmu, g722 = 0, 9
	whole := trunktone(t, "check", "--trunk", "psap", textCall(t, "a", pcmu))
	require.Zero(t, whole.status, whole.stdout)

	path, page := textCall(t, "a", g722), filepath.Join(t.TempDir(), "page.html")
	got := trunktone(t, "check", "--trunk", "psap", "--html", page, path)
	assert.Equal(t, 1, got.status)
	assert.Contains(t, got.stdout, "NO VERDICT")
	assert.Contains(t, got.stderr, "G.722 audio was not decoded")
	html, err := os.ReadFile(page)
	require.NoError(t, err)
	assert.Contains(t, string(html), "NO VERDICT")

	got = trunktone(t, "check", "--trunk", "psap", "--json", path)
	assert.Equal(t, 1, got.status)
	assert.Equal(t, "not judged", judgedOf(t, got, "call")[0].Verdict)
}
