package recording_test

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
	"github.com/trunktone/trunktone/recording"
)

var checkPSAP = recording.Options{Duplex: true, Check: true, Calls: analysis.Config{Format: cama.Format{Trunk: cama.PSAP}}}

// trunkCall returns a call whose hook states have the given codes.
func trunkCall(onHook, offHook uint8, wink time.Duration) (tandem, psap *gateway) {
	tandem = &gateway{audio: sound(9, 1400*ms+wink, "KP 0 5550142 ST"), events: map[time.Duration]uint8{100 * ms: onHook, 1000 * ms: offHook, 6000 * ms: onHook}}
	psap = &gateway{audio: make([]float32, 9*pcm.Rate), events: map[time.Duration]uint8{
		100 * ms: onHook, 1200 * ms: offHook, 1200*ms + wink: onHook, 4000 * ms: offHook, 6300 * ms: onHook,
	}}
	return tandem, psap
}

func measured(t *testing.T, call analysis.Result, rule string) analysis.Measurement {
	i := slices.IndexFunc(call.Measurements, func(m analysis.Measurement) bool { return m.Rule == rule })
	require.NotEqual(t, -1, i, "%s was not measured", rule)
	return call.Measurements[i]
}

func TestEveryCodeForHookStates(t *testing.T) {
	for _, codes := range [][2]uint8{{144, 159}, {144, 156}, {145, 157}, {144, 147}, {144, 145}, {208, 211}, {206, 207}, {164, 163}, {65, 64}} {
		for wink, verdict := range map[time.Duration]analysis.Verdict{240 * ms: analysis.Pass, 600 * ms: analysis.Breach} {
			captured := run(t, checkPSAP, pcap(trunkCall(codes[0], codes[1], wink)))
			live := receive(t, capture.ReceiverConfig{}, rtpPackets(trunkCall(codes[0], codes[1], wink)), 9*time.Second)
			for _, h := range []*transcript{captured, &live.transcript} {
				require.Len(t, h.calls, 1, codes)
				length := measured(t, h.calls[0], "wink")
				assert.Equal(t, verdict, length.Verdict, codes)
				assert.InDelta(t, wink.Milliseconds(), length.Value, 1, codes)
				assert.Equal(t, 4*time.Second, h.calls[0].AnsweredAt, codes)
				assert.Empty(t, h.warnings, codes)
			}
		}
	}
}

func TestCode145IsReadByWhatFollowsOrWarnedOf(t *testing.T) {
	twoStates := func() (tandem, psap *gateway) {
		tandem, psap = trunkCall(144, 145, 240*ms)
		delete(tandem.events, 100*ms)
		delete(psap.events, 100*ms)
		return tandem, psap
	}
	captured := run(t, checkPSAP, pcap(twoStates()))
	assert.Equal(t, []string{"1.0 1o seize", "1.2 2t wink"}, captured.lines[:2])
	assert.Empty(t, captured.warnings)
	assert.Contains(t, receive(t, capture.ReceiverConfig{}, rtpPackets(twoStates()), 9*time.Second).warnings[0], "code 145 before it was misread")
}

// withEvents adds to packets those that an end sends from a second SSRC, each by its arrival.
func withEvents(packets []capture.Packet, events ...capture.Packet) []capture.Packet {
	for i, p := range events {
		p.SSRC, p.SequenceNumber = uint32(p.From)+2, uint16(i)
		packets = append(packets, p)
	}
	slices.SortStableFunc(packets, func(a, b capture.Packet) int { return cmp.Compare(a.Arrival, b.Arrival) })
	return packets
}

// reports returns an event's packets, 10 ms apart, with its durations times a factor.
func reports(from capture.Role, code uint8, start, length time.Duration, factor int64) (packets []capture.Packet) {
	for lasted := time.Duration(0); lasted <= length; lasted += 10 * ms {
		payload := binary.BigEndian.AppendUint16([]byte{code, 7}, uint16(factor*pcm.Samples(lasted)))
		if lasted == length {
			payload[1] |= 0x80
		}
		packets = append(packets, capture.Packet{
			From: from, Arrival: start + lasted, Marker: lasted == 0, PayloadType: eventType, Timestamp: uint32(pcm.Samples(start)), Payload: payload,
		})
	}
	return append(packets, packets[len(packets)-1])
}

// bothWays decodes packets from a capture, and as they arrive.
func bothWays(t *testing.T, packets []capture.Packet) []*transcript {
	return []*transcript{run(t, checkPSAP, pcapOf(packets)), &receive(t, capture.ReceiverConfig{}, packets, 9*time.Second).transcript}
}

func TestCode160IsAWholeWink(t *testing.T) {
	for _, wink := range []time.Duration{150 * ms, 250 * ms, 290 * ms, 600 * ms} {
		tandem, psap := trunkCall(144, 159, wink)
		psap.events = nil
		for _, h := range bothWays(t, withEvents(rtpPackets(tandem, psap), reports(capture.Terminating, 160, 1200*ms, wink, 1)...)) {
			require.Len(t, h.calls, 1)
			assert.InDelta(t, wink.Milliseconds(), measured(t, h.calls[0], "wink").Value, 1)
			assert.Equal(t, cama.Abandoned, h.calls[0].Outcome)
			assert.Empty(t, h.warnings)
		}
	}
}

func TestCode161IsAWholeOnHookPulse(t *testing.T) {
	for _, hasStates := range []bool{true, false} {
		tandem, psap := trunkCall(144, 159, 240*ms)
		if !hasStates {
			psap.events = nil
		}
		for _, h := range bothWays(t, withEvents(rtpPackets(tandem, psap), reports(capture.Terminating, 161, 5000*ms, 500*ms, 1)...)) {
			assert.Contains(t, h.lines, "5.0 2t flash")
			assert.NotContains(t, h.lines, "5.5 2t answer")
			assert.Equal(t, 6*time.Second, h.calls[0].End())
		}
	}
}

func TestAWinkThatCannotBeUsedKeepsItsCallFromPassing(t *testing.T) {
	for want, wink := range map[string][]capture.Packet{
		"states no length":      reports(capture.Terminating, 160, 3000*ms, 0, 1),
		"that end was off-hook": reports(capture.Terminating, 160, 5000*ms, 250*ms, 1),
	} {
		h := run(t, checkPSAP, pcapOf(withEvents(rtpPackets(trunkCall(144, 159, 240*ms)), wink...)))
		assert.Contains(t, h.warnings[0], want)
		assert.Equal(t, analysis.Unjudged, h.calls[0].Verdict())
	}
}

func TestMFCodesOfRFC2833(t *testing.T) {
	for code, want := range map[uint8]string{139: "STP?", 140: "ST2P", 141: "ST", 142: "STP", 143: "ST2P?"} {
		office := &gateway{audio: make([]float32, 4*pcm.Rate), events: map[time.Duration]uint8{700 * ms: 138, 820 * ms: 137, 940 * ms: 129, 1060 * ms: 129, 1180 * ms: code}}
		assert.Equal(t, []string{fmt.Sprintf("0.7 1 %v 911 %s", mf.KP, want)}, run(t, recording.Options{}, pcap(office)).lines)
	}
}

func TestKeysWhoseStatedDurationsOverlap(t *testing.T) {
	var keys []capture.Packet
	for i, code := range []uint8{9, 1, 1} {
		keys = append(keys, reports(capture.Originating, code, time.Second+time.Duration(i)*200*ms, 100*ms, 6)...)
	}
	for _, h := range bothWays(t, withEvents(rtpPackets(&gateway{audio: make([]float32, 4*pcm.Rate)}), keys...)) {
		assert.Equal(t, []string{"1.0 1o 9", "1.2 1o 1", "1.4 1o 1"}, h.lines)
	}
}

func TestACallWithAPartUnreadDoesNotPass(t *testing.T) {
	const g729 = 18
	from := func(start time.Duration, change func(*capture.Packet)) func(*capture.Packet) {
		return func(p *capture.Packet) {
			if p.Arrival >= start {
				change(p)
			}
		}
	}
	toG729 := func(p *capture.Packet) {
		if p.PayloadType == 0 {
			p.PayloadType, p.Payload = g729, make([]byte, 20)
		}
	}
	toSRTP := func(p *capture.Packet) { p.Payload = append(p.Payload, make([]byte, 10)...) }
	for name, c := range map[string]struct {
		change func(*capture.Packet)
		wink   time.Duration
		want   analysis.Verdict
	}{
		"nothing":              {func(*capture.Packet) {}, 240 * ms, analysis.Pass},
		"G.729":                {toG729, 240 * ms, analysis.Unjudged},
		"G.729 in mid-spill":   {from(2200*ms, toG729), 240 * ms, analysis.Unjudged},
		"G.729 and a bad wink": {toG729, 600 * ms, analysis.Breach},
		"SRTP in mid-wink":     {from(1300*ms, toSRTP), 240 * ms, analysis.Unjudged},
		"SRTP in mid-spill":    {from(2200*ms, toSRTP), 240 * ms, analysis.Unjudged},
		"SRTP after answer":    {from(5*time.Second, toSRTP), 240 * ms, analysis.Unjudged},
		"an unknown event": {from(6200*ms, func(p *capture.Packet) {
			if p.PayloadType == eventType {
				p.Payload[0] = 200
			}
		}), 240 * ms, analysis.Unjudged},
	} {
		packets := rtpPackets(trunkCall(144, 159, c.wink))
		for i := range packets {
			c.change(&packets[i])
		}
		h := run(t, checkPSAP, pcapOf(packets))
		require.Len(t, h.calls, 1, name)
		assert.Equal(t, c.want, h.calls[0].Verdict(), "%s: %v", name, h.breaches)
		assert.Equal(t, name != "nothing", h.summary.Incomplete, name)
		assert.Equal(t, name != "nothing", len(h.warnings) > 0, name)
	}
}
