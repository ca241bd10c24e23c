package recording_test

import (
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
	"github.com/trunktone/trunktone/recording"
)

const textType = 98

var textConfig = capture.ReceiverConfig{PayloadTypes: map[uint8]string{textType: "t140/1000"}}

// A typist sends a packet every 300 ms.
type typist struct {
	from    capture.Role
	packets []capture.Packet
}

func (y *typist) send(at time.Duration, blocks ...string) *typist {
	for _, block := range blocks {
		y.packets = append(y.packets, capture.Packet{
			From: y.from, Arrival: at, PayloadType: textType, SSRC: 7, SequenceNumber: uint16(len(y.packets)), Timestamp: uint32(at / ms), Payload: []byte(block),
		})
		at += 300 * ms
	}
	return y
}

func runsOf(h *liveTranscript) (runs []cama.RTT) {
	for _, ev := range h.finished {
		if run, ok := ev.Event.(cama.RTT); ok {
			runs = append(runs, run)
		}
	}
	return runs
}

func TestT140Controls(t *testing.T) {
	for sent, want := range map[string]string{
		"\uFEFFFire at 43\b2 Elm":               "Fire at 42 Elm",
		"Jose\bé 火\b\U0001F525\bok":             "José ok",
		"a\u2028b\r\nc\nd\re\r\n\bf":            "a\nb\nc\nd\nef",
		"a\a\u009B31;1mb\x1B[0mc\x1Bad":         "abcd",
		"a\u0098private words\u009Cb\x00\x7F c": "ab c",
	} {
		for _, size := range []int{1, 2, 100} { // in bytes, which cuts characters in two
			y := &typist{from: capture.Originating}
			for block := range slices.Chunk([]byte(sent), size) {
				y.send(time.Duration(len(y.packets))*100*ms, string(block))
			}
			runs := runsOf(receive(t, textConfig, y.packets, 4*time.Second))
			require.Len(t, runs, 1)
			assert.Equal(t, want, runs[0].Text)
			assert.Empty(t, runs[0].Doubt)
		}
	}
}

func TestLostTextIsMarked(t *testing.T) {
	packets := (&typist{from: capture.Originating}).send(0, "at ", "4", "2", " Elm").packets
	h := receive(t, textConfig, slices.Delete(packets, 1, 2), 2*time.Second)
	assert.Equal(t, "at \uFFFD2 Elm", runsOf(h)[0].Text)
	assert.Equal(t, "text is missing: 1 RTP packet lost", runsOf(h)[0].Doubt)
	assert.Contains(t, h.calls[0].Unseen, "some of the real-time text, which was lost")
}

func TestTextIsInItsCallsTranscriptByTurns(t *testing.T) {
	caller := (&typist{from: capture.Originating}).send(200*ms, "Fire", " at 43").send(6*time.Second, "\b2", " Elm").send(20*time.Second, "!")
	taker := (&typist{from: capture.Terminating}).send(3*time.Second, "Whe", "re?")
	for _, spill := range []bool{true, false} {
		packets := slices.Concat(caller.packets, taker.packets)
		if spill {
			packets = append(packets, rtpPackets(&gateway{audio: sound(3, 700*ms, "KP 0 5550142 ST")})...)
		}
		h := receive(t, textConfig, packets, 22*time.Second)
		require.Len(t, h.calls, 1)
		var turns []string
		for _, turn := range h.calls[0].TTY {
			turns = append(turns, turn.From.String()+" "+turn.Medium()+": "+turn.Text)
		}
		assert.Equal(t, []string{"originating RTT: Fire at 4", "terminating RTT: Where?", "originating RTT: 2 Elm!"}, turns)
		assert.Equal(t, spill, h.calls[0].ANI.Number == "5550142")
		runs := runsOf(h)
		require.Len(t, runs, 4)
		assert.Equal(t, 1, runs[2].Erased)
		assert.NotEmpty(t, runs[2].Doubt)
	}
}

func TestLiveTextComesAsItIsTyped(t *testing.T) {
	d := must(recording.NewRTPDecoder(textConfig, recording.Options{}))
	var seen []string
	for _, p := range (&typist{}).send(0, "Fi", "t", "\bre").packets {
		for _, ev := range d.Advance(d.Decode(nil, p), p.Arrival+200*ms) {
			if run, ok := ev.Event.(cama.RTT); ok && run.Phase == pcm.Grew {
				seen = append(seen, run.Text)
			}
		}
	}
	assert.Equal(t, []string{"Fi", "Fit", "Fire"}, seen)
}

func FuzzT140(f *testing.F) {
	f.Add("a\b\b\u009B1m\x1B[\u0098x\u009C\r\n\xC3", "\xA9\u2028")
	f.Fuzz(func(t *testing.T, first, second string) {
		for _, run := range runsOf(receive(t, textConfig, (&typist{}).send(0, first, second).packets, 400*ms)) {
			require.True(t, utf8.ValidString(run.Text))
			require.False(t, strings.ContainsAny(run.Text, "\x00\b\x1B\r\u009B"), "%q", run.Text)
		}
	})
}
