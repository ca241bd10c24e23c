package capture_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The fuzz targets rely on read, which checks the order and tiling of pieces.

func FuzzFile(f *testing.F) {
	all := records([]sent{invite(sdp(pbx, "RTP/AVP", ""))}, newSender().talk(3).press(1).packets)
	f.Add(pcapFile(rawIP, all))
	f.Add(pcapngFile(le, rawIP, all))
	f.Add(pcapngFile(be, rawIP, all[:2]))
	f.Add(zipped(f, pcapFile(rawIP, all[:2])))
	f.Fuzz(func(t *testing.T, file []byte) { read(t, file) })
}

func FuzzLinkAndIP(f *testing.F) {
	p := newSender().talk(1).packets[0]
	f.Add(uint16(rawIP), p.ip(17, 0x2000, p.udp()[:16]), p.ip(17, 2, p.udp()[16:32]))
	f.Add(uint16(1), append([]byte("............\x81\x00..\x08\x00"), p.ip(6, 0, make([]byte, 24))...), []byte{})
	f.Add(uint16(276), append([]byte("\x86\xDD..................\x60...\x00\x20\x00"), make([]byte, 70)...), []byte{})
	for _, wrap := range tunnels {
		f.Add(uint16(1), wrap(ethernet(ipv4, p.ip(17, 0, p.udp()))), []byte{})
	}
	f.Fuzz(func(t *testing.T, link uint16, first, second []byte) {
		read(t, pcapFile(uint32(link), []record{{0, first}, {0, second}}))
	})
}

func FuzzSIP(f *testing.F) {
	f.Add(invite(sdp(psap, "RTP/AVP", "a=rtpmap:96 L16/16000/2")).payload)
	f.Add(answer(sdp(psap, "RTP/SAVP", "m=video 6000 RTP/AVP 96\r\nc=IN IP6 2001:db8::1")).payload)
	f.Add(keyInfo(0, 2, "5").payload)
	f.Add(request(0, "INFO", 2, "application/x", "y").payload)
	f.Add(recordingInvite(metadata("sip:911@example.com", 2, 1)).payload)
	f.Add(request(0, "INVITE", 2, "application/sdp", faxSDP(psap)+textSDP(6000)+"a=inactive").payload)
	s := newSender().talk(2).press(1)
	s.send(96, s.stamp, make([]byte, 64))
	f.Fuzz(func(t *testing.T, message []byte) {
		for _, warning := range hear(t, setUp(""), []sent{{0, pbx, psap, message}, {ms, pbx, psap, message}}, s.packets).warnings {
			require.Regexp(t, `^[ -~]*$`, warning, "SDP must not reach the terminal")
		}
	})
}

// FuzzTCP cuts text into segments by a script, whose every two bytes are a step in
// sequence number and a length.
func FuzzTCP(f *testing.F) {
	f.Add(slices.Concat(setUp("")[0].payload, keyInfo(0, 2, "5").payload), []byte{0, 100, 100, 255, 0, 255, 0xF0, 50})
	f.Fuzz(func(t *testing.T, text, script []byte) {
		var all []record
		for at := 0; len(script) >= 2 && len(all) < 600; script = script[2:] {
			at = min(max(at+int(int8(script[0])), 0), len(text))
			end := min(at+int(script[1]), len(text))
			all, at = append(all, segment(time.Duration(len(all))*300*ms, 5060, uint32(at-100), text[at:end])), end
		}
		require.NoError(t, read(t, pcapFile(rawIP, all)).err)
	})
}

// FuzzRedundancy sends two payloads as RFC 2198, of audio and events and then of text.
func FuzzRedundancy(f *testing.F) {
	f.Add(redundant(0, make([]byte, 160), older{0, 160, make([]byte, 160)}), redundant(events, []byte{1, 0x87, 3, 32}, older{events, 800, []byte{9, 0x87, 1, 0}}), uint8(1))
	f.Add(redundant(t140, []byte("b"), older{t140, 300, []byte("a")}), redundant(t140, nil), uint8(3))
	f.Fuzz(func(t *testing.T, first, second []byte, lost uint8) {
		for _, s := range []*sender{newSender().talk(20), textSender()} {
			for _, payload := range [][]byte{first, second} {
				s.sequence += uint16(lost % 4)
				s.pause(time.Duration(lost%4)*20*ms).send(red, s.stamp, payload[:min(len(payload), 1400)])
			}
			hear(t, textSetUp("a=rtpmap:100 red/8000"), s.packets)
		}
	})
}

// FuzzRTP turns each six bytes of a script into a packet, so that the fuzzer
// spends its time on disorder rather than on the file format.
func FuzzRTP(f *testing.F) {
	f.Add([]byte("\x00\x01\x01\x01\x00\x00\x00\x01\x01\x01\x00\x00\x05\x01\x01\x01\x01\x05\x05\x02\x00\x01\x81\x09\x01\x01\x7F\xF0\x00\x00"))
	f.Fuzz(playScript)
}

func playScript(t *testing.T, script []byte) {
	s := newSender().talk(3)
	for script = script[:min(len(script), 1800)]; len(script) >= 6; script = script[6:] {
		kind, ticks, wait := script[0], int(int8(script[2])), time.Duration(script[3])
		s.sequence += uint16(int8(script[1])) - 1
		s.stamp += uint32(160 * ticks * max(ticks, -ticks))
		s.now += wait * wait * wait * 20 * ms / 1000
		s.marker, s.ssrc = kind&8 != 0, 0x911+uint32(kind>>4&1)
		s.from, s.to = pbx, psap
		if kind&32 != 0 {
			s.from, s.to = psap, pbx
		}
		if kind>>6 == 2 { // from the port that the call may move to
			s.from = withPort(s.from, 4010)
		}
		if payloadType := []byte{0, 8, 11, 13, 18, events, events, 96}[kind&7]; payloadType == events {
			s.report([]byte{1, 2, 144, 147}[script[4]&3], script[4] >= 128, s.stamp, uint16(script[5])*uint16(script[5]))
		} else {
			s.send(payloadType, s.stamp, make([]byte, 160+int(int8(script[4]))))
		}
		if kind>>6 == 3 {
			s.packets = append(s.packets, sipPacket(s.now, pbx, psap, "BYE sip:911@example.com SIP/2.0", ";tag=b", "BYE", ""))
		}
	}
	hear(t, []sent{invite(sdp(pbx, "RTP/AVP", ""))}, s.packets)
}
