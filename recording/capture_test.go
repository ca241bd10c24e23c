package recording_test

import (
	"bytes"
	"encoding/binary"
	"net"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtp"
	"github.com/stretchr/testify/assert"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
	"github.com/trunktone/trunktone/recording"
)

const (
	packetTime = 20 * ms
	eventType  = 101
)

// A gateway is one direction of a call: audio, with RTP events by their start.
type gateway struct {
	audio    []float32
	events   map[time.Duration]uint8
	lostAt   time.Duration
	sequence uint16
}

// rtpPackets returns what an originating gateway sends, and a terminating one.
func rtpPackets(gateways ...*gateway) (packets []capture.Packet) {
	send := func(from int, now, stamp time.Duration, payloadType uint8, payload []byte) {
		g := gateways[from]
		if g.sequence++; now == 0 || now != g.lostAt {
			packets = append(packets, capture.Packet{
				From: capture.Originating + capture.Role(from), Arrival: now, PayloadType: payloadType,
				SequenceNumber: g.sequence, Timestamp: uint32(pcm.Samples(stamp)), SSRC: uint32(1 + from), Payload: payload,
			})
		}
	}
	for now := time.Duration(0); pcm.Samples(now) < int64(len(gateways[0].audio)); now += packetTime {
		for from, g := range gateways {
			send(from, now, now, 0, pcm.EncodeULaw(nil, g.audio[pcm.Samples(now):pcm.Samples(now+packetTime)]))
			for reports := 1; reports <= 3; reports++ {
				lasted := time.Duration(reports) * packetTime
				if code, ok := g.events[now-lasted]; ok {
					const end, volume = 0x80, 7
					send(from, now, now-lasted, eventType, binary.BigEndian.AppendUint16([]byte{code, byte(reports/3*end | volume)}, uint16(pcm.Samples(lasted))))
				}
			}
		}
	}
	return packets
}

// pcap returns a capture, without SIP, of two gateways that talk to each other.
func pcap(gateways ...*gateway) []byte { return pcapOf(rtpPackets(gateways...)) }

func pcapOf(packets []capture.Packet) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	check(w.WriteFileHeader(65535, layers.LinkTypeRaw))
	for _, p := range packets {
		header := rtp.Header{Version: 2, Marker: p.Marker, PayloadType: p.PayloadType, SequenceNumber: p.SequenceNumber, Timestamp: p.Timestamp, SSRC: p.SSRC}
		packet := must((&rtp.Packet{Header: header, Payload: p.Payload}).Marshal())
		ip := &layers.IPv4{Version: 4, TTL: 9, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{192, 0, 2, byte(p.From)}, DstIP: net.IP{192, 0, 2, byte(3 - p.From)}}
		frame := gopacket.NewSerializeBuffer()
		check(gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true},
			ip, &layers.UDP{SrcPort: 4000, DstPort: 4000}, gopacket.Payload(packet)))
		size := len(frame.Bytes())
		check(w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1e9, int64(p.Arrival)), CaptureLength: size, Length: size}, frame.Bytes()))
	}
	return file.Bytes()
}

func TestRTPEventsCarryAWholeCall(t *testing.T) {
	const offHook, onHook, kp, st, mf0, flash, star = 159, 144, 124, 126, 128, 16, 10
	office := &gateway{audio: make([]float32, 7*pcm.Rate), events: map[time.Duration]uint8{
		100 * ms: offHook, 700 * ms: kp, 820 * ms: mf0 + 9, 940 * ms: mf0 + 1, 1060 * ms: mf0 + 1, 1180 * ms: st, 5000 * ms: onHook,
	}}
	psap := &gateway{audio: sound(7, 4020*ms, "*"), events: map[time.Duration]uint8{
		300 * ms: offHook, 540 * ms: onHook, 2000 * ms: offHook, 3000 * ms: flash, 4000 * ms: star, 4500 * ms: 200,
	}}
	h := run(t, recording.Options{Duplex: true}, pcap(office, psap))
	assert.Equal(t, []string{
		"0.1 1o seize", "0.3 2t wink", "0.7 1o KP 911 ST", "2.0 2t answer", "3.0 2t flash", "4.0 2t *", "5.0 1o disconnect",
	}, h.lines)
	assert.Equal(t, h.summary.Channels[0].Trunk, h.summary.Channels[1].Trunk)
	assert.Contains(t, h.warnings, "RTP events with code 200 have no meaning here, and are left out")
}

func TestALostPacketIsNamedBesideItsSpill(t *testing.T) {
	h := run(t, recording.Options{}, pcap(&gateway{audio: sound(3, 500*ms, "KP 0 5550142 ST"), lostAt: 1000 * ms}))
	assert.Equal(t, []string{"0.5 1 KP 05550142 ST?", "1.0 1 gap"}, h.lines)
}
