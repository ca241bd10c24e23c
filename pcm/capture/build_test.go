package capture_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
)

const ms = time.Millisecond

var (
	be, le = binary.BigEndian, binary.LittleEndian

	pbx    = netip.MustParseAddrPort("192.0.2.1:4000")
	psap   = netip.MustParseAddrPort("192.0.2.2:6000")
	epoch  = time.Unix(1_700_000_000, 0)
	events = byte(101)
)

// A sent is a UDP packet and when it was captured.
type sent struct {
	at       time.Duration
	from, to netip.AddrPort
	payload  []byte
}

// A sender makes the packets of one RTP stream, 20 ms apart.
type sender struct {
	from, to netip.AddrPort
	ssrc     uint32
	sequence uint16
	stamp    uint32
	now      time.Duration
	marker   bool
	packets  []sent
	audio    []float32 // what a receiver should hear
}

func newSender() *sender {
	return &sender{from: pbx, to: psap, ssrc: 0x911, sequence: 1000, stamp: 5000, marker: true}
}

func (s *sender) send(payloadType byte, stamp uint32, payload []byte) {
	if s.marker {
		payloadType |= 0x80
	}
	header := be.AppendUint32(be.AppendUint32(be.AppendUint16([]byte{0x80, payloadType}, s.sequence), stamp), s.ssrc)
	s.packets = append(s.packets, sent{s.now, s.from, s.to, append(header, payload...)})
	s.sequence++
	s.marker = false
}

// talk sends packets of PCMU in which no sample is zero and no two packets are alike.
func (s *sender) talk(packets int) *sender {
	for range packets {
		payload := make([]byte, 160)
		for i := range payload {
			payload[i] = byte((len(s.audio) + i) % 127)
		}
		s.send(0, s.stamp, payload)
		s.audio = pcm.DecodeULaw(s.audio, payload)
		s.stamp, s.now = s.stamp+160, s.now+20*ms
	}
	return s
}

func (s *sender) pause(d time.Duration) *sender {
	s.audio = append(s.audio, make([]float32, pcm.Samples(d))...)
	s.stamp, s.now, s.marker = s.stamp+uint32(pcm.Samples(d)), s.now+d, true
	return s
}

func (s *sender) report(code byte, end bool, stamp uint32, ticks uint16) {
	volume := byte(7)
	if end {
		volume |= 0x80
	}
	s.send(events, stamp, be.AppendUint16([]byte{code, volume}, ticks))
}

// press sends an event of 100 ms in place of audio: four updates and three ends.
func (s *sender) press(code byte) *sender {
	start := s.now
	s.marker = true
	for i := range 7 {
		s.now += 20 * ms
		s.report(code, i >= 4, s.stamp, uint16(min(i+1, 5)*160))
	}
	s.now = start
	return s.pause(160 * ms)
}

// without returns packets less those at the given places.
func without(packets []sent, lost ...int) (kept []sent) {
	for i, p := range packets {
		if !slices.Contains(lost, i) {
			kept = append(kept, p)
		}
	}
	return kept
}

func sipPacket(at time.Duration, from, to netip.AddrPort, first, toTag, method, body string) sent {
	text := fmt.Sprintf("%s\r\nFrom: <sip:5550100@example.com;tag=no>;tag=a\r\nTo: <sip:911@example.com>%s\r\n"+
		"Call-ID: call-1\r\nCSeq: 1 %s\r\nContent-Length: %d\r\n\r\n%s", first, toTag, method, len(body), body)
	return sent{at, netip.AddrPortFrom(from.Addr(), 5060), netip.AddrPortFrom(to.Addr(), 5060), []byte(text)}
}

func sdp(at netip.AddrPort, profile, attributes string) string {
	return fmt.Sprintf("v=0\r\nc=IN IP4 %v\r\nm=audio %d %s 0 96 101\r\na=rtpmap:101 telephone-event/8000\r\n%s\r\n", at.Addr(), at.Port(), profile, attributes)
}

// request returns one within the dialog, from the PBX.
func request(at time.Duration, method string, cseq int, contentType, body string) sent {
	p := sipPacket(at, pbx, psap, method+" sip:911@example.com SIP/2.0", ";tag=b", method, body)
	return p.replacing("CSeq: 1 "+method, fmt.Sprintf("CSeq: %d %s\r\nContent-Type: %s", cseq, method, contentType))
}

func response(at time.Duration, status, method string, cseq int, body string) sent {
	return sipPacket(at, psap, pbx, "SIP/2.0 "+status, ";tag=b", method, body).replacing("CSeq: 1 ", fmt.Sprintf("CSeq: %d ", cseq))
}

// reinvite returns a new offer from the PBX, and its answer.
func reinvite(at time.Duration, cseq int, offer, reply string) []sent {
	return []sent{request(at, "INVITE", cseq, "application/sdp", offer), response(at, "200 OK", "INVITE", cseq, reply)}
}

// setUp returns the start of a call, with the same attributes from both ends.
func setUp(attributes string) []sent {
	return []sent{invite(sdp(pbx, "RTP/AVP", attributes)), answer(sdp(psap, "RTP/AVP", attributes))}
}

func (p sent) replacing(old, with string) sent {
	p.payload = bytes.Replace(p.payload, []byte(old), []byte(with), 1)
	return p
}

func withPort(at netip.AddrPort, port uint16) netip.AddrPort {
	return netip.AddrPortFrom(at.Addr(), port)
}

func doubts(signals []capture.Piece) (all []string) {
	for _, p := range signals {
		if p.Event.Doubt != "" {
			all = append(all, p.Event.Doubt)
		}
	}
	return all
}

func invite(body string) sent {
	return sipPacket(0, pbx, psap, "INVITE sip:911@example.com SIP/2.0", "", "INVITE", body)
}

func answer(body string) sent {
	return sipPacket(0, psap, pbx, "SIP/2.0 200 OK", ";tag=b", "INVITE", body)
}

func (p sent) udp() []byte {
	b := be.AppendUint16(be.AppendUint16(nil, p.from.Port()), p.to.Port())
	return append(be.AppendUint32(b, uint32(8+len(p.payload))<<16), p.payload...)
}

// ip wraps body in IPv4 or IPv6. fragment is the flags and offset of IPv4.
func (p sent) ip(protocol byte, fragment uint16, body []byte) []byte {
	addresses := append(p.from.Addr().AsSlice(), p.to.Addr().AsSlice()...)
	if p.from.Addr().Is6() {
		return slices.Concat(be.AppendUint16([]byte{0x60, 0, 0, 0}, uint16(len(body))), []byte{protocol, 64}, addresses, body)
	}
	b := be.AppendUint16(be.AppendUint16(be.AppendUint16([]byte{0x45, 0}, uint16(20+len(body))), 7), fragment)
	return slices.Concat(b, []byte{64, protocol, 0, 0}, addresses, body)
}

const rawIP = 101

type record struct {
	at   time.Duration
	data []byte
}

// records returns the packets as raw IP, in order of arrival.
func records(packets ...[]sent) (all []record) {
	for _, p := range slices.Concat(packets...) {
		all = append(all, record{p.at, p.ip(17, 0, p.udp())})
	}
	slices.SortStableFunc(all, func(a, b record) int { return cmp.Compare(a.at, b.at) })
	return all
}

func words(order binary.AppendByteOrder, values ...uint32) (b []byte) {
	for _, v := range values {
		b = order.AppendUint32(b, v)
	}
	return b
}

func pcapFile(link uint32, all []record) []byte {
	b := words(le, 0xA1B2C3D4, 4<<16|2, 0, 0, 65535, link)
	for _, r := range all {
		at, size := epoch.Add(r.at), uint32(len(r.data))
		b = append(append(b, words(le, uint32(at.Unix()), uint32(at.Nanosecond()/1000), size, size)...), r.data...)
	}
	return b
}

func block(order binary.AppendByteOrder, kind uint32, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	body = append(body, make([]byte, -len(body)&3)...)
	return slices.Concat(words(order, kind, uint32(len(body)+12)), body, words(order, uint32(len(body)+12)))
}

// pcapngFile puts the packets on a second interface, after a block of names.
func pcapngFile(order binary.AppendByteOrder, link uint16, all []record) []byte {
	b := block(order, 0x0A0D0D0A, words(order, 0x1A2B3C4D), order.AppendUint16(order.AppendUint16(nil, 1), 0), words(order, math.MaxUint32, math.MaxUint32))
	for _, link := range []uint16{147, link} {
		b = append(b, block(order, 1, order.AppendUint16(nil, link), make([]byte, 6))...)
	}
	b = append(b, block(order, 4, make([]byte, 4))...)
	for _, r := range all {
		at, size := epoch.Add(r.at).UnixMicro(), uint32(len(r.data))
		b = append(b, block(order, 6, words(order, 1, uint32(at>>32), uint32(at), size, size), r.data)...)
	}
	return b
}

// heard is all that a capture yielded.
type heard struct {
	audio            map[int][]float32 // with silence for gaps
	gaps             []capture.Piece
	signals          []capture.Piece
	codes            []byte
	begins           map[int]time.Duration
	idle             time.Duration
	text             string
	lostText, unread []string // the reasons
	incomplete       bool
	streams          []capture.Stream
	warnings         []string
	err              error
}

func hear(t require.TestingT, packets ...[]sent) heard {
	h := read(t, pcapFile(rawIP, records(packets...)))
	require.NoError(t, h.err)
	return h
}

// read reads a capture, and holds the Reader to what it promises of any input.
func read(t require.TestingT, file []byte) heard {
	h := heard{audio: map[int][]float32{}, begins: map[int]time.Duration{}}
	r, err := capture.NewReader(bytes.NewReader(file))
	cursors := map[int]time.Duration{}
	var settled time.Duration
	for err == nil {
		var p capture.Piece
		if p, err = r.Next(); err != nil {
			h.streams, h.warnings, h.incomplete = r.Streams(), r.Warnings(), r.Incomplete()
			break
		}
		cursor, open := cursors[p.Channel]
		_, begun := h.begins[p.Channel]
		if p.Start < settled || r.Settled() < p.Start || p.Duration < 0 || r.Stream(p.Channel).Channel != p.Channel ||
			p.Kind == capture.Begin && begun || p.Kind != capture.Begin && (!open || !overlapsAudio(p) && p.Start != cursor) ||
			p.Kind == capture.Audio && pcm.Duration(int64(len(p.Samples))) != p.Duration {
			require.Failf(t, "piece out of place", "%v %+v on channel %d at %v, settled at %v", p.Kind, p.Span, p.Channel, cursor, settled)
		}
		settled = r.Settled()
		h.add(p, cursors)
	}
	require.Empty(t, cursors, "channels that never ended")
	if !errors.Is(err, io.EOF) {
		h.err = err
	}
	return h
}

func overlapsAudio(p capture.Piece) bool {
	return p.Kind == capture.Signal || p.Kind == capture.Text || p.Kind == capture.Unread
}

func (h *heard) add(p capture.Piece, cursors map[int]time.Duration) {
	const mostKept = 60 * pcm.Rate // more would be most of a fuzzer's work
	if !overlapsAudio(p) {
		cursors[p.Channel] = p.End()
	}
	switch p.Kind {
	case capture.Begin:
		h.begins[p.Channel] = p.Start
	case capture.End:
		delete(cursors, p.Channel)
	case capture.Signal:
		h.signals, h.codes = append(h.signals, p), append(h.codes, p.Event.Code)
	case capture.Text:
		if h.text += p.Text; p.Reason != "" {
			h.lostText = append(h.lostText, p.Reason)
		}
	case capture.Idle, capture.Unread:
		if h.idle += p.Duration; p.Reason != "" && !slices.Contains(h.unread, p.Reason) {
			h.unread = append(h.unread, p.Reason)
		}
	case capture.Gap:
		if h.gaps = append(h.gaps, p); len(h.audio[p.Channel]) < mostKept {
			p.Samples = make([]float32, min(mostKept, pcm.Samples(p.Duration)))
		}
	}
	if len(p.Samples) > 0 && len(h.audio[p.Channel]) < mostKept {
		h.audio[p.Channel] = append(h.audio[p.Channel], p.Samples...)
	}
}

func spans(pieces []capture.Piece) (all []pcm.Span) {
	for _, p := range pieces {
		all = append(all, p.Span)
	}
	return all
}

// requireAudio compares without printing thousands of samples.
func requireAudio(tb testing.TB, want, got []float32) {
	tb.Helper()
	require.Equal(tb, len(want), len(got), "samples")
	require.True(tb, slices.Equal(want, got), "the samples differ")
}
