package recording_test

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
)

// psapCall returns the two ends of a call that is over at 5.3 s.
func psapCall() (tandem, psap *gateway) {
	const offHook, onHook, star = 159, 144, 10
	tandem = &gateway{audio: sound(12, 700*ms, "KP 0 5550142 ST"), events: map[time.Duration]uint8{100 * ms: offHook, 5000 * ms: onHook}}
	psap = &gateway{audio: make([]float32, 12*pcm.Rate), events: map[time.Duration]uint8{
		300 * ms: offHook, 540 * ms: onHook, 3000 * ms: offHook, 4000 * ms: star, 5300 * ms: onHook,
	}}
	return tandem, psap
}

var psapCallLines = []string{"0.1 1o seize", "0.3 2t wink", "0.7 1o KP 05550142 ST", "3.0 2t answer", "4.0 2t *", "5.0 1o disconnect", "5.3 2t disconnect"}

// A liveTranscript has the finished events in order of start, and when each thing
// was first told.
type liveTranscript struct {
	transcript
	finished []recording.Event
	toldAt   map[string]time.Duration
}

// receive hands packets to an RTPDecoder in order of arrival, as a gateway would
// whose timer ticks every 20 ms until a time.
func receive(t *testing.T, cfg capture.ReceiverConfig, packets []capture.Packet, until time.Duration) *liveTranscript {
	d, err := recording.NewRTPDecoder(cfg, recording.Options{})
	require.NoError(t, err)
	slices.SortStableFunc(packets, func(a, b capture.Packet) int { return cmp.Compare(a.Arrival, b.Arrival) })
	h := &liveTranscript{toldAt: map[string]time.Duration{}}
	note := func(events []recording.Event, now time.Duration) {
		for _, ev := range events {
			var one transcript
			one.add(ev)
			if _, isCall := ev.Event.(analysis.Result); isCall {
				one.lines = []string{"call"}
			}
			if len(one.lines) > 0 && h.toldAt[one.lines[0]] == 0 {
				h.toldAt[one.lines[0]] = now
			}
			if pipeline.PhaseOf(ev) == pcm.Ended {
				h.finished = append(h.finished, ev)
			}
		}
	}
	for now := time.Duration(0); now <= until; now += packetTime {
		for ; len(packets) > 0 && packets[0].Arrival <= now; packets = packets[1:] {
			note(d.Decode(nil, packets[0]), now)
		}
		note(d.Advance(nil, now), now)
	}
	note(d.Flush(nil), pcm.Never)
	assert.Empty(t, d.Flush(nil))
	slices.SortStableFunc(h.finished, func(a, b recording.Event) int { return cmp.Compare(a.When().Start, b.When().Start) })
	for _, ev := range h.finished {
		h.add(ev)
	}
	return h
}

func TestRTPGivesTheCallThatItsCaptureGivesAndPromptly(t *testing.T) {
	h := receive(t, capture.ReceiverConfig{}, rtpPackets(psapCall()), 14*time.Second)
	assert.Equal(t, psapCallLines, h.lines)
	assert.Empty(t, h.warnings)
	tandem, psap := psapCall()
	captured := run(t, recording.Options{Duplex: true}, pcap(tandem, psap))
	require.Len(t, h.calls, 1)
	assert.Equal(t, "5550142", h.calls[0].ANI.Number)
	assert.Equal(t, captured.calls[0].Call, h.calls[0].Call)

	// The spill ends at 1.93 s, and the key at 4.06 s. A trunk must be idle for
	// 3.5 s before its call is over, and analysis and the second look each wait 2 s more.
	for line, latest := range map[string]time.Duration{
		"0.3 2t wink": 900 * ms, "0.7 1o KP 05550142 ST": 2400 * ms, "4.0 2t *": 4400 * ms, "call": 13600 * ms,
	} {
		assert.Positive(t, h.toldAt[line], line)
		assert.LessOrEqual(t, h.toldAt[line], latest, line)
	}
}

func TestRTPGoesOnToTheNextCall(t *testing.T) {
	tandem, psap := psapCall()
	for _, g := range []*gateway{tandem, psap} {
		g.audio = slices.Repeat(g.audio, 2)
		for at, code := range maps.Clone(g.events) {
			g.events[at+12*time.Second] = code
		}
	}
	h := receive(t, capture.ReceiverConfig{}, rtpPackets(tandem, psap), 24*time.Second)
	captured := run(t, recording.Options{Duplex: true}, pcap(tandem, psap))
	assert.Equal(t, captured.lines, h.lines)
	require.Len(t, h.calls, 2)
	assert.Equal(t, captured.calls, h.calls)
}

func TestRTPLossPutsAHookSignalInDoubt(t *testing.T) {
	tandem, psap := psapCall()
	psap.lostAt = 440 * ms
	winkDoubt := func(events []recording.Event) string {
		for _, ev := range events {
			if hook, ok := ev.Event.(supervision.Event); ok && hook.Start == 300*ms {
				return hook.Doubt
			}
		}
		return ""
	}
	assert.NotEmpty(t, winkDoubt(receive(t, capture.ReceiverConfig{}, rtpPackets(tandem, psap), 12*time.Second).finished))
}

func TestRTPRidesOutWhatLosesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, network := range map[string]func([]capture.Packet) []capture.Packet{
		"duplicates": func(packets []capture.Packet) []capture.Packet {
			for _, p := range packets {
				p.Arrival += time.Duration(random.IntN(300)) * ms
				packets = append(packets, p)
			}
			return packets
		},
		"reordering": func(packets []capture.Packet) []capture.Packet {
			for i := 2; i < len(packets); i++ {
				packets[i].Arrival += time.Duration(random.IntN(60)) * ms
			}
			return packets
		},
		"wrap-around within the spill": func(packets []capture.Packet) []capture.Packet {
			for i := range packets {
				packets[i].SequenceNumber += math.MaxUint16 - 50
				packets[i].Timestamp += math.MaxUint32 - 12000
			}
			return packets
		},
		"a new SSRC": func(packets []capture.Packet) []capture.Packet {
			for i, p := range packets {
				if p.Arrival >= 2500*ms {
					packets[i].SSRC, packets[i].SequenceNumber, packets[i].Timestamp = p.SSRC+7, p.SequenceNumber+9000, p.Timestamp+1e6
				}
			}
			return packets
		},
		"suppressed silence": func(packets []capture.Packet) []capture.Packet {
			packets = slices.DeleteFunc(packets, func(p capture.Packet) bool { return p.PayloadType == 0 && p.Arrival > 2100*ms })
			var sent [3]uint16
			for i, p := range packets {
				sent[p.From]++
				packets[i].SequenceNumber = sent[p.From]
			}
			return packets
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := receive(t, capture.ReceiverConfig{}, network(rtpPackets(psapCall())), 13*time.Second)
			assert.Equal(t, psapCallLines, h.lines)
			assert.Empty(t, h.warnings)
			assert.Len(t, h.calls, 1)
			assert.Less(t, h.toldAt["call"], pcm.Never)
		})
	}
}

// Silence is filled in for packets that are overdue, which can cut a pulse in two
// or hide one. That must never pass for a sound spill.
func TestRTPThatIsLostOrHeldUpLeavesAGapAndNoWrongNumber(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for trial := range 120 {
		from := time.Duration(36+random.IntN(55)) * packetTime
		to := from + time.Duration(1+random.IntN(25))*packetTime
		lose, delay := trial%2 == 0, time.Duration(random.IntN(8))*packetTime
		var packets []capture.Packet
		for i, p := range rtpPackets(&gateway{audio: sound(3, 700*ms, "KP 0 5550142 ST")}) {
			during := p.Arrival >= from && p.Arrival < to
			if during && lose {
				continue
			} else if during {
				p.Arrival = to
			}
			if i > 0 {
				p.Arrival += delay
			}
			packets = append(packets, p)
		}
		h := receive(t, capture.ReceiverConfig{}, packets, 4*time.Second)
		lines := strings.Join(h.lines, "\n")
		if lose || lines != "0.7 1o KP 05550142 ST" {
			require.Contains(t, lines, "gap", "lose %v, from %v to %v, delay %v", lose, from, to, delay)
		}
		for _, call := range h.calls {
			require.Contains(t, []string{"", "5550142"}, call.ANI.Number, lines)
		}
	}
}

func TestRTPJitterSetsHowLongAPacketIsWaitedFor(t *testing.T) {
	late := func(jitter time.Duration) []string {
		packets := rtpPackets(&gateway{audio: sound(3, 500*ms, "KP 0 5550142 ST")})
		packets[50].Arrival += 200 * ms
		return receive(t, capture.ReceiverConfig{Jitter: jitter}, packets, 3*time.Second).lines
	}
	assert.Equal(t, []string{"0.5 1o KP 05550142 ST?", "1.0 1o gap"}, late(0))
	assert.Equal(t, []string{"0.5 1o KP 05550142 ST"}, late(200*ms))
}

func TestRTPEventsWithNoEndPacketAreNotWaitedFor(t *testing.T) {
	const offHook, onHook, end = 159, 144, 0x80
	packets := rtpPackets(&gateway{audio: make([]float32, 4*pcm.Rate)}, &gateway{
		audio: make([]float32, 4*pcm.Rate), events: map[time.Duration]uint8{100 * ms: onHook, 1000 * ms: offHook, 1240 * ms: onHook, 2000 * ms: 7},
	})
	for _, p := range packets {
		if p.PayloadType == eventType {
			p.Payload[1] &^= end
		}
	}
	h := receive(t, capture.ReceiverConfig{}, packets, 4*time.Second)
	require.Equal(t, []string{"1.0 2t wink", "2.0 2t 7"}, h.lines)
	assert.LessOrEqual(t, h.toldAt["1.0 2t wink"], 1600*ms)
	assert.LessOrEqual(t, h.toldAt["2.0 2t 7"], 2800*ms)
}

func TestRTPOfAnUnknownPayloadType(t *testing.T) {
	as := func(payloadType uint8, cfg capture.ReceiverConfig) *liveTranscript {
		packets := rtpPackets(&gateway{audio: sound(3, 500*ms, "5"), events: map[time.Duration]uint8{700 * ms: 9}})
		for i := range packets {
			if packets[i].From = capture.UnknownRole; packets[i].PayloadType == 0 {
				packets[i].PayloadType = payloadType
			}
		}
		return receive(t, cfg, packets, 3*time.Second)
	}
	for payloadType, warning := range map[uint8]string{97: "audio of payload type 97 was not decoded", 18: "G.729 audio was not decoded", 200: "payload type 200"} {
		h := as(payloadType, capture.ReceiverConfig{})
		assert.Equal(t, []string{"0.7 1 9"}, h.lines, "events are still read, at their own time")
		require.Len(t, h.warnings, 1)
		assert.Contains(t, h.warnings[0], warning)
	}
	named := as(97, capture.ReceiverConfig{PayloadTypes: map[uint8]string{97: "pcmu/8000"}})
	assert.Equal(t, []string{"0.5 1 5", "0.7 1 9"}, named.lines)
	assert.Empty(t, named.warnings)
}

func TestRTPKeepsItsChannelThroughALongSilence(t *testing.T) {
	d, err := recording.NewRTPDecoder(capture.ReceiverConfig{}, recording.Options{})
	require.NoError(t, err)
	var events []recording.Event
	for i, at := range []time.Duration{0, time.Hour} {
		events = d.Decode(events, capture.Packet{
			Arrival: at, Marker: true, PayloadType: eventType, SequenceNumber: uint16(i), Timestamp: uint32(pcm.Samples(at)), Payload: []byte{1, 0x87, 3, 32},
		})
		events = d.Advance(d.Advance(events, at+time.Second), at+30*time.Minute)
	}
	var h transcript
	for _, ev := range d.Decode(d.Flush(events), capture.Packet{}) {
		h.add(ev)
	}
	assert.Equal(t, []string{"0.0 1 1", "3600.0 1 1"}, h.lines)
	assert.Equal(t, []string{"packets that came after the end of the call are left out"}, h.warnings)
}

func TestRTPKeepsOneChannelForADirectionWhoseSSRCsOverlap(t *testing.T) {
	packets := rtpPackets(&gateway{audio: make([]float32, 3*pcm.Rate)})
	for _, p := range rtpPackets(&gateway{audio: sound(3, 2500*ms, "4")})[50:] {
		p.SSRC = 99
		packets = append(packets, p)
	}
	packets = slices.DeleteFunc(packets, func(p capture.Packet) bool { return p.SSRC != 99 && p.Arrival > 1300*ms })
	lines := receive(t, capture.ReceiverConfig{Jitter: 400 * ms}, packets, 4*time.Second).lines
	require.Len(t, lines, 1)
	assert.Regexp(t, " 1o 4$", lines[0])
}

func TestRTPSettingsAreChecked(t *testing.T) {
	for want, cfg := range map[string]capture.ReceiverConfig{
		"jitter of -1ms":              {Jitter: -ms},
		"jitter of 2s":                {Jitter: 2 * time.Second},
		`payload type 96 is "opus", `: {PayloadTypes: map[uint8]string{96: "opus"}},
	} {
		_, err := recording.NewRTPDecoder(cfg, recording.Options{})
		assert.ErrorContains(t, err, want)
	}
	_, err := recording.NewRTPDecoder(capture.ReceiverConfig{}, recording.Options{Pipeline: &pipeline.Config{Detectors: pipeline.MF}})
	assert.Error(t, err)
}

// FuzzRTPDecoder makes a packet of every 12 bytes. None may cause a panic.
func FuzzRTPDecoder(f *testing.F) {
	f.Add([]byte("\x01\x01\x65\x00\x01\x00\x00\x04\x05\x87\x01\x40\x02\x02\x00\x00\x02\x01\x00\x03abcd\x09\xff\x0b\xff\xff\xff\x01\x00abcd"))
	f.Fuzz(func(t *testing.T, b []byte) {
		d, err := recording.NewRTPDecoder(capture.ReceiverConfig{PayloadTypes: map[uint8]string{96: "L16/16000/2", 98: "t140/1000", 100: "red/8000"}}, recording.Options{Check: true})
		require.NoError(t, err)
		var now time.Duration
		for ; len(b) >= 12; b = b[12:] {
			now += time.Duration(int8(b[1])) * 5 * ms
			d.Decode(nil, capture.Packet{
				From: capture.Role(b[0] % 4), Arrival: now, Marker: b[2] > 127, PayloadType: b[2] & 127, SequenceNumber: uint16(b[3])<<8 | uint16(b[4]),
				Timestamp: uint32(b[5]) << (b[6] % 25), SSRC: uint32(b[6] >> 6), Payload: slices.Repeat(b[8:12], int(b[7])),
			})
		}
		d.Flush(nil)
	})
}
