package capture_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
)

func (s *sender) renumber() *sender {
	s.ssrc, s.sequence, s.stamp, s.marker = s.ssrc+1, s.sequence+30000, s.stamp+1e8, true
	return s
}

func TestACallThatMovesKeepsItsChannel(t *testing.T) {
	moved := withPort(psap, 6010)
	for _, before := range []int{3, 11, 50, 333} {
		for _, signalling := range []string{"whole", "from the move on", "none"} {
			for _, newSSRC := range []bool{false, true} {
				if newSSRC && signalling == "none" {
					continue
				}
				s := newSender().talk(before)
				sip := reinvite(s.now-10*ms, 2, sdp(pbx, "RTP/AVP", ""), sdp(moved, "RTP/AVP", ""))
				sip = map[string][]sent{"whole": append(setUp(""), sip...), "from the move on": sip}[signalling]
				if s.to = moved; newSSRC {
					s.renumber()
				}
				h := hear(t, sip, s.talk(40).press(7).talk(5).packets)
				require.Len(t, h.streams, 1, "after %d, SIP %s, new SSRC %v", before, signalling, newSSRC)
				requireAudio(t, s.audio, h.audio[1])
				assert.Equal(t, []pcm.Span{{Start: time.Duration(before+40) * 20 * ms, Duration: 100 * ms}}, spans(h.signals))
				assert.Empty(t, h.warnings)
			}
		}
	}
}

func TestAMoveWithinAPressOrALossHidesNeither(t *testing.T) {
	moved := withPort(psap, 6010)
	s := newSender().talk(50).press(1).talk(50)
	for from := 48; from < 60; from++ {
		packets := slices.Clone(s.packets)
		for i := from; i < len(packets); i++ {
			packets[i].to = moved
		}
		sip := append(setUp(""), reinvite(900*ms, 2, sdp(pbx, "RTP/AVP", ""), sdp(moved, "RTP/AVP", ""))...)
		assert.Equal(t, []byte{1}, hear(t, sip, packets).codes)
		if from > 57 {
			assert.Len(t, hear(t, sip, without(packets, from)).gaps, 1)
		}
	}
}

func TestOldPortsMayLingerAfterAMove(t *testing.T) {
	moved := withPort(psap, 6010)
	for overlap, unread := range map[int]int{8: 0, 50: 0, 150: 1} {
		s := newSender().talk(50)
		old := *s
		old.packets, old.audio = nil, nil
		s.renumber().to = moved
		sip := append(setUp(""), reinvite(s.now, 2, sdp(pbx, "RTP/AVP", ""), sdp(moved, "RTP/AVP", ""))...)
		h := hear(t, sip, s.talk(200).packets, old.talk(overlap).packets)
		require.Len(t, h.streams, 1)
		require.Equal(t, len(s.audio), len(h.audio[1]), "overlap %d", overlap)
		requireAudio(t, s.audio[70*160:], h.audio[1][70*160:])
		assert.Len(t, h.unread, unread)
	}
}

func faxSDP(at netip.AddrPort) string {
	return fmt.Sprintf("v=0\r\nc=IN IP4 %v\r\nm=image %d udptl t38\r\n", at.Addr(), at.Port())
}

func TestHoldAndFaxLoseNoAudio(t *testing.T) {
	offer, reply := sdp(pbx, "RTP/AVP", ""), sdp(psap, "RTP/AVP", "")
	for name, pause := range map[string][2]string{
		"inactive":   {offer + "a=inactive", reply + "a=inactive"},
		"one way":    {offer + "a=recvonly", reply + "a=sendonly"},
		"no address": {offer, sdp(netip.MustParseAddrPort("0.0.0.0:6000"), "RTP/AVP", "")},
		"fax":        {faxSDP(pbx), faxSDP(psap)},
	} {
		for _, length := range []time.Duration{2 * time.Second, 25 * time.Second, 20 * time.Minute} {
			s := newSender().talk(50)
			sip := slices.Concat(setUp(""), reinvite(s.now, 2, pause[0], pause[1]), reinvite(s.now+length, 3, offer, reply))
			s.sequence += uint16(min(length/(20*ms), 30000)) // it goes on counting
			s.stamp, s.now = s.stamp+uint32(pcm.Samples(length)), s.now+length
			h := hear(t, sip, s.talk(10).press(3).talk(10).packets)
			require.Len(t, h.streams, 1, name)
			assert.Empty(t, h.gaps, name)
			assert.Equal(t, []pcm.Span{{Start: 1200*ms + length, Duration: 100 * ms}}, spans(h.signals), name)
			assert.Equal(t, name == "fax", len(h.warnings) == 1 && strings.HasPrefix(h.warnings[0], "T.38"), "%s: %q", name, h.warnings)
		}
	}
}

func TestLossIsStillAGapWhileOnlyTheOtherDirectionIsHeld(t *testing.T) {
	s := newSender().talk(200)
	sip := slices.Concat(setUp(""), reinvite(time.Second, 2, sdp(pbx, "RTP/AVP", "a=sendonly"), sdp(psap, "RTP/AVP", "a=recvonly")),
		reinvite(2*time.Second, 3, sdp(pbx, "RTP/AVP", ""), sdp(psap, "RTP/AVP", "")))
	assert.Len(t, hear(t, sip, s.packets[:55], s.packets[95:]).gaps, 1)
}

func TestFaxIsKnownWithoutSIP(t *testing.T) {
	s := newSender().talk(50)
	for i := range 100 {
		s.packets = append(s.packets, sent{s.now, pbx, psap, []byte{0, byte(i), 1, 6, 0, 0}})
		s.sequence, s.stamp, s.now = s.sequence+1, s.stamp+160, s.now+20*ms
	}
	h := hear(t, s.talk(50).packets)
	assert.Empty(t, h.gaps)
	assert.Contains(t, h.warnings[0], "T.38")
}

func TestAMediaRelayGivesOneChannelEachWay(t *testing.T) {
	for _, hosts := range [][2]string{{"192.0.2.9", "192.0.2.9"}, {"192.0.2.9", "203.0.113.9"}} {
		for _, rewrites := range []bool{false, true} {
			for _, delay := range []time.Duration{0, 3 * ms, 90 * ms} {
				near, far := netip.MustParseAddrPort(hosts[0]+":30000"), netip.MustParseAddrPort(hosts[1]+":30002")
				sip := []sent{invite(sdp(pbx, "RTP/AVP", "")), invite(sdp(far, "RTP/AVP", "")), answer(sdp(psap, "RTP/AVP", "")), answer(sdp(near, "RTP/AVP", ""))}
				var senders []*sender
				for i, hop := range [][2]netip.AddrPort{{pbx, near}, {far, psap}, {psap, far}, {near, pbx}} {
					s := newSender()
					if s.from, s.to, s.now = hop[0], hop[1], time.Duration(i%2)*delay; rewrites && i%2 == 1 {
						s.renumber()
					}
					senders = append(senders, s.talk(60).press(1).press(1).pause(time.Second).talk(60))
					sip = append(sip, s.packets...)
				}
				h := hear(t, sip)
				require.Len(t, h.streams, 2)
				assert.Equal(t, []capture.Role{capture.Originating, capture.Terminating}, []capture.Role{h.streams[0].Role, h.streams[1].Role})
				requireAudio(t, senders[0].audio, h.audio[1])
				requireAudio(t, senders[2].audio, h.audio[2])
				assert.Equal(t, []byte{1, 1, 1, 1}, h.codes)
				assert.Empty(t, h.unread)
				assert.Len(t, h.warnings, 2)
			}
		}
	}
}

func TestARelayIsKnownFromTheSIPOnOneSide(t *testing.T) {
	near, far := netip.MustParseAddrPort("192.0.2.9:30000"), netip.MustParseAddrPort("192.0.2.9:30002")
	packets := []sent{invite(sdp(pbx, "RTP/AVP", "")), answer(sdp(near, "RTP/AVP", ""))}
	for i, hop := range [][2]netip.AddrPort{{pbx, near}, {far, psap}, {psap, far}, {near, pbx}} {
		s := newSender()
		s.from, s.to, s.ssrc, s.now = hop[0], hop[1], uint32(i/2), time.Duration(i)*ms
		packets = append(packets, s.talk(30).press(byte(i/2)).talk(30).packets...)
	}
	h := hear(t, packets)
	require.Len(t, h.streams, 2)
	assert.Equal(t, []any{2, capture.Terminating}, []any{h.streams[0].Peer, h.streams[1].Role})
	assert.Equal(t, []byte{0, 1}, h.codes)
}

func TestInfoFindsItsChannelWithoutSDP(t *testing.T) {
	s := newSender().talk(50).press(5).talk(100)
	h := hear(t, []sent{keyInfo(1100*ms, 7, "5")}, s.packets)
	assert.Len(t, h.streams, 1)
	assert.Equal(t, []byte{5}, h.codes)
}

func TestAVendorsOwnEventsAreNamed(t *testing.T) {
	s := newSender().talk(50)
	s.send(96, s.stamp, []byte{0xC0, 0, 0, 0})
	assert.Equal(t, []string{"packets of X-NSE"}, hear(t, setUp("a=rtpmap:96 X-NSE/8000"), s.talk(5).packets).unread)
}

func TestEventsOnALineOfTheirOwn(t *testing.T) {
	line := func(port int) string {
		return fmt.Sprintf("m=audio %d RTP/AVP 101\r\na=rtpmap:101 telephone-event/8000", port)
	}
	sip := []sent{invite(sdp(pbx, "RTP/AVP", line(4002))), answer(sdp(psap, "RTP/AVP", line(6002)))}
	audio, keys := newSender().talk(150), newSender().renumber()
	keys.from, keys.to, keys.now = withPort(pbx, 4002), withPort(psap, 6002), time.Second
	keys.press(9).press(1).press(1)
	h := hear(t, sip, audio.packets, keys.packets)
	require.Len(t, h.streams, 1)
	requireAudio(t, audio.audio, h.audio[1])
	assert.Equal(t, []byte{9, 1, 1}, h.codes)
	assert.Empty(t, doubts(h.signals))

	h = hear(t, sip, audio.packets, keys.packets[:7], keys.packets[14:])
	requireAudio(t, audio.audio, h.audio[1])
	assert.Equal(t, []string{"7 RTP packets lost before it, which may have held another event"}, doubts(h.signals))
}

func TestFoldedHeaders(t *testing.T) {
	for _, fold := range [][2]string{{";tag=a", "\r\n ;tag=a"}, {"tag=a", "tag=\r\n\ta"}, {"Call-ID: ", "Call-ID:\r\n  "}, {"1 INVITE", "1\r\n INVITE"}} {
		sip := setUp("")
		sip[0] = sip[0].replacing(fold[0], fold[1])
		stream := hear(t, sip, newSender().talk(5).packets).streams[0]
		assert.Equal(t, capture.Originating, stream.Role, fold[1])
	}
}

func segment(at time.Duration, port uint16, sequence uint32, payload []byte) record {
	header := be.AppendUint32(be.AppendUint16(be.AppendUint16(nil, 40000), port), sequence)
	return record{at, sent{from: pbx, to: psap}.ip(6, 0, slices.Concat(header, []byte{0, 0, 0, 0, 5 << 4, 0x18, 0, 0, 0, 0, 0, 0}, payload))}
}

func TestSIPIsJoinedAcrossTCPSegments(t *testing.T) {
	text := slices.Concat(setUp("")[0].payload, []byte("\r\n\r\n"), keyInfo(0, 2, "9").payload, keyInfo(0, 3, "1").payload, keyInfo(0, 4, "1").payload)
	rtp := records(newSender().talk(50).packets)
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		first, port := uint32(-random.IntN(2*len(text))), []uint16{5060, 5080}[seed%2] // the numbers may wrap
		var all []record
		for at := 0; at < len(text); {
			from, to := max(0, at-random.IntN(2)*random.IntN(9)), min(at+1+random.IntN(1<<random.IntN(10)), len(text))
			for range 1 + random.IntN(2) {
				all = append(all, segment(0, port, first+uint32(from), text[from:to]))
			}
			at = to
		}
		if rest := all[1:]; seed%4 >= 2 && len(rest) < 200 {
			random.Shuffle(len(rest), func(i, j int) { rest[i], rest[j] = rest[j], rest[i] })
		}
		h := read(t, pcapFile(rawIP, append(all, rtp...)))
		require.Equal(t, capture.Originating, h.streams[0].Role, "seed %d", seed)
		require.Equal(t, []byte{9, 1, 1}, h.codes, "seed %d", seed)
		require.Empty(t, h.warnings, "seed %d", seed)
	}
}

func TestAHoleInTCPIsNamedAndPassed(t *testing.T) {
	all, at := []record{}, uint32(77)
	for i, p := range []sent{setUp("")[0], keyInfo(0, 2, "9"), keyInfo(0, 3, "10"), keyInfo(0, 4, "2")} {
		payload := p.payload
		if i == 2 {
			payload = payload[:strings.Index(string(payload), "Signal=10")+len("Signal=1")]
		}
		all, at = append(all, segment(time.Duration(i)*time.Second, 5060, at, payload)), at+uint32(len(p.payload))
	}
	h := read(t, pcapFile(rawIP, all))
	assert.Equal(t, []byte{9, 2}, h.codes)
	assert.Contains(t, h.warnings[0], "is missing or damaged")
	assert.True(t, h.incomplete)
}

// metadata says that a caller sends the stream with one label, and whom they called the other.
func metadata(called string, callersLabel, otherLabel int) string {
	return fmt.Sprintf(`<recording xmlns="urn:ietf:params:xml:ns:recording:1">
<participant participant_id="P"><nameID aor="sip:5550142@example.com"/></participant>
<participant participant_id="Q"><nameID aor=%q/></participant>
<stream stream_id="S"><label>%d</label></stream><stream stream_id="T"><label>%d</label></stream>
<participantstreamassoc participant_id="P"><send>S</send><recv>T</recv></participantstreamassoc>
<participantstreamassoc participant_id="Q"><send>T</send><recv>S</recv></participantstreamassoc>
</recording>`, called, callersLabel, otherLabel)
}

func recordingSDP(at netip.AddrPort, direction string) string {
	return sdp(at, "RTP/AVP", fmt.Sprintf("a=label:1\r\na=%s\r\nm=audio %d RTP/AVP 0\r\na=label:2\r\na=%[1]s", direction, at.Port()+2))
}

func recordingInvite(metadata string) sent {
	body := "--b\r\nContent-Type: application/sdp\r\n\r\n" + recordingSDP(pbx, "sendonly") + "\r\n--b\r\nContent-Type: application/rs-metadata+xml\r\n\r\n" + metadata + "\r\n--b--"
	return invite(body).replacing("CSeq:", "Content-Type: multipart/mixed;boundary=b\r\nCSeq:")
}

func TestSIPRECStreamsAreTheTwoDirections(t *testing.T) {
	const unknown, orig, term = capture.UnknownRole, capture.Originating, capture.Terminating
	for name, c := range map[string]struct {
		invite sent
		roles  [2]capture.Role
	}{
		"SDP alone":         {invite(recordingSDP(pbx, "sendonly")), [2]capture.Role{unknown, unknown}},
		"empty metadata":    {recordingInvite("<recording/>"), [2]capture.Role{unknown, unknown}},
		"a call to someone": {recordingInvite(metadata("sip:5550911@example.com", 1, 2)), [2]capture.Role{unknown, unknown}},
		"a call to 911":     {recordingInvite(metadata("sip:911@example.com", 1, 2)), [2]capture.Role{orig, term}},
		"the other way":     {recordingInvite(metadata("urn:service:sos", 2, 1)), [2]capture.Role{term, orig}},
	} {
		a, b := newSender(), newSender()
		b.to, b.now = withPort(psap, 6002), 100*ms // from the same port, and with the same SSRC
		h := hear(t, []sent{c.invite, answer(recordingSDP(psap, "recvonly"))}, a.talk(50).packets, b.talk(60).packets)
		require.Len(t, h.streams, 2, name)
		assert.Equal(t, [2]int{2, 1}, [2]int{h.streams[0].Peer, h.streams[1].Peer}, name)
		assert.Equal(t, c.roles, [2]capture.Role{h.streams[0].Role, h.streams[1].Role}, name)
		requireAudio(t, b.audio, h.audio[2])
	}
}

func keyInfo(at time.Duration, cseq int, key string) sent {
	return request(at, "INFO", cseq, "application/dtmf-relay", "Signal="+key+"\r\nDuration=160\r\n")
}

func TestKeysBySIPInfo(t *testing.T) {
	for _, audio := range []int{0, 3, 300} {
		sip := append(setUp(""),
			keyInfo(100*ms, 2, "9"), keyInfo(600*ms, 2, "9"), response(610*ms, "200 OK", "INFO", 2, ""),
			keyInfo(1000*ms, 3, " #"), keyInfo(1500*ms, 4, "10"), keyInfo(2000*ms, 5, "d"),
			request(2500*ms, "INFO", 6, "Application/DTMF; charset=utf-8", "1\r\n"),
			keyInfo(3000*ms, 7, "1"), response(3010*ms, "407 Who", "INFO", 7, ""), keyInfo(3020*ms, 8, "1"),
			request(4000*ms, "INFO", 9, "application/hook-flash", "signal=hf"),
			request(4500*ms, "INFO", 10, "application/media_control+xml", "<a/>"), keyInfo(5000*ms, 2, "9"),
		)
		s := newSender().talk(audio)
		h := hear(t, sip, s.packets)
		require.Len(t, h.streams, 1)
		assert.Equal(t, capture.Originating, h.streams[0].Role)
		assert.Equal(t, []byte{9, 11, 10, 15, 1, 1, 16}, h.codes)
		assert.Equal(t, pcm.Span{Start: 100 * ms, Duration: 160 * ms}, h.signals[0].Span)
		requireAudio(t, s.audio, h.audio[1][:len(s.audio)])
		assert.Empty(t, h.warnings)
	}
}

func TestAKeyInBothInfoAndRTPCountsOnce(t *testing.T) {
	for _, lag := range []time.Duration{-50 * ms, 0, 120 * ms, 300 * ms} {
		s, sip := newSender().talk(50), setUp("")
		for i, key := range []byte{9, 1, 1} {
			sip = append(sip, keyInfo(s.now+lag, 2+i, fmt.Sprint(key)))
			s.press(key)
		}
		assert.Equal(t, []byte{9, 1, 1, 1}, hear(t, append(sip, keyInfo(3*time.Second, 9, "1")), s.talk(150).packets).codes, lag)
	}
}

func TestKeysWhoseRequestsAreOutOfOrderAreInDoubt(t *testing.T) {
	h := hear(t, append(setUp(""), keyInfo(time.Second, 3, "1"), keyInfo(1200*ms, 2, "9")))
	assert.Len(t, doubts(h.signals), 1)
}

func TestOtherBodiesAreNamed(t *testing.T) {
	for want, p := range map[string]sent{
		"a key in a SIP body of application/dtmf-relay": keyInfo(time.Second, 2, "99"),
		"a SIP body of application/isup":                request(time.Second, "INFO", 2, "application/ISUP", "x"),
		"a SIP body of application/kpml-response+xml":   request(time.Second, "NOTIFY", 2, "application/kpml-response+xml", "<a/>"),
		"a SIP body of text/plain":                      request(time.Second, "MESSAGE", 2, "text/plain", "help"),
		"a SIP body of another type":                    request(time.Second, "INFO", 2, "\x1B[2J", "x"),
		"text sent by MSRP":                             request(time.Second, "ACK", 1, "application/sdp", sdp(pbx, "RTP/AVP", "m=message 7000 TCP/MSRP *")),
	} {
		h := hear(t, append(setUp(""), p), newSender().talk(100).packets)
		assert.Equal(t, []string{want}, h.unread)
		assert.Equal(t, []string{"channel 1: not read: " + want}, h.warnings)
	}
}

func TestPacketsThatSDPExpectsAndAreNoStreamAreNamed(t *testing.T) {
	s := newSender()
	for range 150 {
		s.send(0, 1, make([]byte, 160))
		s.now += 20 * ms
	}
	h := hear(t, setUp(""), s.packets)
	assert.Contains(t, h.warnings[0], "where SDP expects RTP")
	assert.True(t, h.incomplete)
}

func TestAStreamThatTurnsIntoSRTP(t *testing.T) {
	for _, tag := range []int{0, 4, 10, 16} {
		for _, withSDP := range []bool{true, false} {
			for _, clear := range []int{4, 50, 123} {
				if tag == 0 && !withSDP {
					continue
				}
				s, sip := newSender().talk(clear), setUp("")
				if withSDP {
					sip = append(sip, reinvite(s.now, 2, sdp(pbx, "RTP/SAVP", ""), sdp(psap, "RTP/SAVP", ""))...)
				}
				s.talk(30).press(1).talk(30)
				for i := clear; i < len(s.packets); i++ {
					s.packets[i].payload = append(s.packets[i].payload, make([]byte, tag)...)
				}
				h := hear(t, sip, s.packets)
				requireAudio(t, s.audio[:clear*160], h.audio[1])
				assert.Empty(t, h.codes)
				assert.Empty(t, h.gaps)
				assert.Equal(t, []string{"SRTP-encrypted PCMU audio"}, h.unread)
			}
		}
	}
}

func TestAStreamStaysClearThroughARefusedOfferAndANewPacketSize(t *testing.T) {
	s := newSender().talk(50)
	sip := append(setUp(""), request(s.now, "INVITE", 2, "application/sdp", sdp(pbx, "RTP/SAVP", "")), response(s.now, "488 No", "INVITE", 2, ""))
	for _, size := range []int{150, 160, 176, 176, 80, 240, 240} {
		payload := slices.Repeat([]byte{0x20}, size)
		s.send(0, s.stamp, payload)
		s.audio, s.stamp, s.now = pcm.DecodeULaw(s.audio, payload), s.stamp+uint32(size), s.now+pcm.Duration(int64(size))
	}
	h := hear(t, sip, s.talk(50).packets)
	requireAudio(t, s.audio, h.audio[1])
	assert.Empty(t, h.warnings)
}
