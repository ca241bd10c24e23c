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
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
)

const packetTime = 20 * ms

// A gateway is one direction of a call: audio, with RTP events by their start.
type gateway struct {
	audio    []float32
	events   map[time.Duration]uint8
	lostAt   time.Duration
	sequence uint16
}

// pcap returns a capture, without SIP, of two gateways that talk to each other.
func pcap(t testing.TB, gateways ...*gateway) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	require.NoError(t, w.WriteFileHeader(65535, layers.LinkTypeRaw))
	send := func(from int, now, stamp time.Duration, payloadType uint8, payload []byte) {
		g := gateways[from]
		if g.sequence++; now > 0 && now == g.lostAt {
			return
		}
		header := rtp.Header{Version: 2, PayloadType: payloadType, SequenceNumber: g.sequence, Timestamp: uint32(pcm.Samples(stamp)), SSRC: uint32(1 + from)}
		packet, err := (&rtp.Packet{Header: header, Payload: payload}).Marshal()
		require.NoError(t, err)
		ip := &layers.IPv4{Version: 4, TTL: 9, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{192, 0, 2, byte(1 + from)}, DstIP: net.IP{192, 0, 2, byte(2 - from)}}
		frame := gopacket.NewSerializeBuffer()
		require.NoError(t, gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true},
			ip, &layers.UDP{SrcPort: 4000, DstPort: 4000}, gopacket.Payload(packet)))
		size := len(frame.Bytes())
		require.NoError(t, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1e9, int64(now)), CaptureLength: size, Length: size}, frame.Bytes()))
	}
	for now := time.Duration(0); pcm.Samples(now) < int64(len(gateways[0].audio)); now += packetTime {
		for from, g := range gateways {
			send(from, now, now, 0, pcm.EncodeULaw(nil, g.audio[pcm.Samples(now):pcm.Samples(now+packetTime)]))
			for packets := 1; packets <= 3; packets++ {
				lasted := time.Duration(packets) * packetTime
				if code, ok := g.events[now-lasted]; ok {
					const end, volume = 0x80, 7
					send(from, now, now-lasted, 101, binary.BigEndian.AppendUint16([]byte{code, byte(packets/3*end | volume)}, uint16(pcm.Samples(lasted))))
				}
			}
		}
	}
	return file.Bytes()
}

func TestRTPEventsCarryAWholeCall(t *testing.T) {
	const offHook, onHook, kp, st, mf0, flash, star = 159, 144, 124, 126, 128, 16, 10
	office := &gateway{audio: make([]float32, 7*pcm.Rate), events: map[time.Duration]uint8{
		100 * ms: offHook, 700 * ms: kp, 820 * ms: mf0 + 9, 940 * ms: mf0 + 1, 1060 * ms: mf0 + 1, 1180 * ms: st, 5000 * ms: onHook,
	}}
	psap := &gateway{audio: sound(7, 4020*ms, "*"), events: map[time.Duration]uint8{
		300 * ms: 160, 540 * ms: 161, 2000 * ms: offHook, 3000 * ms: flash, 4000 * ms: star, 4500 * ms: 200,
	}}
	h := run(t, recording.Options{Duplex: true}, pcap(t, office, psap))
	assert.Equal(t, []string{
		"0.1 1o seize", "0.3 2t wink", "0.7 1o KP 911 ST", "2.0 2t answer", "3.0 2t flash", "4.0 2t *", "5.0 1o disconnect",
	}, h.lines)
	assert.Equal(t, h.summary.Channels[0].Trunk, h.summary.Channels[1].Trunk)
	assert.Contains(t, h.warnings, "RTP events with code 200 have no meaning here, and are left out")
}

func TestALostPacketIsNamedBesideItsSpill(t *testing.T) {
	h := run(t, recording.Options{}, pcap(t, &gateway{audio: sound(3, 500*ms, "KP 0 5550142 ST"), lostAt: 1000 * ms}))
	assert.Equal(t, []string{"0.5 1 KP 05550142 ST?", "1.0 1 gap"}, h.lines)
}
