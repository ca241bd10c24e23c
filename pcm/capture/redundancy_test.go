package capture_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
)

const t140, red = 98, 100

// An older payload is one that RFC 2198 sends again.
type older struct {
	payloadType byte
	age         uint32
	payload     []byte
}

func redundant(primaryType byte, primary []byte, earlier ...older) (b []byte) {
	for _, o := range earlier {
		b = be.AppendUint32(b, 1<<31|uint32(o.payloadType)<<24|o.age<<10|uint32(len(o.payload)))
	}
	b = append(b, primaryType)
	for _, o := range earlier {
		b = append(b, o.payload...)
	}
	return append(b, primary...)
}

func TestRedundancyRestoresAPressThatWasLostWhole(t *testing.T) {
	for _, sip := range [][]sent{setUp("a=rtpmap:100 red/8000/1"), nil} {
		s := newSender().talk(20)
		var earlier []older
		for _, code := range []byte{9, 1, 1, 5} {
			start := s.now
			s.marker = true
			for i := range 5 {
				s.now += 20 * ms
				s.send(red, s.stamp, redundant(events, be.AppendUint16([]byte{code, byte(i/2*0x80&0x80 | i/4*0x80)}, uint16(min(i+1, 3)*160)), earlier...))
			}
			s.now, earlier = start, []older{{events, 960, []byte{code, 0x80, 0x01, 0xE0}}}
			s.pause(120 * ms)
		}
		s.talk(20)
		for lost := range 4 {
			h := hear(t, sip, s.packets[:20+5*lost], s.packets[20+5*lost+5*min(1, 3-lost):])
			require.Equal(t, []byte{9, 1, 1, 5}, h.codes, "press %d lost", lost)
			for i, p := range h.signals {
				assert.Equal(t, pcm.Span{Start: 400*ms + time.Duration(i)*120*ms, Duration: 60 * ms}, p.Span)
			}
			assert.Empty(t, h.gaps, "press %d lost", lost)
			assert.Empty(t, doubts(h.signals))
			assert.Empty(t, h.warnings)
		}
	}
}

func TestRedundancyRestoresAudio(t *testing.T) {
	s := newSender().talk(100)
	packets := slices.Clone(s.packets)
	for i := 1; i < len(packets); i++ {
		packets[i].payload = slices.Concat(packets[i].payload[:12], redundant(0, s.packets[i].payload[12:], older{0, 160, s.packets[i-1].payload[12:]}))
		packets[i].payload[1] = red
	}
	h := hear(t, setUp("a=rtpmap:100 RED/8000"), without(packets, 30, 60, 61))
	assert.Equal(t, []pcm.Span{{Start: 1200 * ms, Duration: 20 * ms}}, spans(h.gaps))
	clear(s.audio[60*160 : 61*160])
	requireAudio(t, s.audio, h.audio[1])

	packets[50].payload = packets[50].payload[:20]
	assert.Equal(t, []string{"redundant payloads (RFC 2198) that are damaged"}, hear(t, setUp("a=rtpmap:100 red/8000"), packets).unread)
}

func textSDP(port int) string {
	return fmt.Sprintf("m=text %d RTP/AVP 100 98\r\na=rtpmap:98 t140/1000\r\na=rtpmap:100 red/1000\r\n", port)
}

func textSetUp(attribute string) []sent {
	return []sent{invite(sdp(pbx, "RTP/AVP", attribute) + textSDP(4002)), answer(sdp(psap, "RTP/AVP", attribute) + textSDP(6002))}
}

func textSender() *sender {
	s := newSender().renumber()
	s.from, s.to = withPort(pbx, 4002), withPort(psap, 6002)
	return s
}

// typed returns a packet for each character, and then one for each generation of redundancy.
func typed(text string, generations int) []sent {
	s, earlier := textSender(), make([]older, generations)
	for i := range len(text) + generations {
		primary := []byte(text[min(i, len(text)):min(i+1, len(text))])
		for j := range earlier {
			earlier[j].payloadType, earlier[j].age = t140, uint32(300*(generations-j))
		}
		if generations == 0 {
			s.send(t140, s.stamp, primary)
		} else {
			s.send(red, s.stamp, redundant(t140, primary, earlier...))
			earlier = append(earlier[1:], older{payload: primary})
		}
		s.stamp, s.now = s.stamp+300, s.now+300*ms
	}
	return s.packets
}

func TestTextSurvivesAsManyLossesAsItHasGenerations(t *testing.T) {
	const text = "Fire at 42 Elm"
	for generations := range 4 {
		packets := typed(text, generations)
		for lost := range 5 {
			for from := 1; from+lost < len(text); from += 3 {
				h := hear(t, textSetUp(""), newSender().talk(300).packets, packets[:from], packets[from+lost:], packets[from+lost:])
				require.Len(t, h.streams, 1)
				gone := max(0, lost-generations)
				require.Equal(t, text[:from]+text[from+gone:], h.text, "%d generations, %d lost from %d", generations, lost, from)
				require.Len(t, h.lostText, min(gone, 1))
				require.Empty(t, h.gaps)
				require.Empty(t, h.warnings)
			}
		}
		assert.Equal(t, text, hear(t, textSetUp(""), packets[generations:]).text, "the first packets are lost")
	}
}

func TestTextKeepsItsOrder(t *testing.T) {
	packets := typed("Fire at 42 Elm", 0)
	packets[8].at += 700 * ms
	assert.Equal(t, "Fire at 42 Elm", hear(t, textSetUp(""), packets).text)
}

func TestTextWithNoSDPIsNamed(t *testing.T) {
	for _, text := range []string{"OK", "Fire at 42 Elm"} {
		for _, generations := range []int{0, 2} {
			h := hear(t, newSender().talk(300).packets, typed(text, generations))
			assert.Len(t, h.streams, 1)
			assert.Contains(t, h.warnings[0], "real-time text")
			assert.True(t, h.incomplete)
		}
	}
}

func TestEncryptedTextIsNamed(t *testing.T) {
	for _, generations := range []int{0, 2} {
		sip := textSetUp("")
		h := hear(t, []sent{sip[0].replacing("RTP/AVP 100", "RTP/SAVP 100"), sip[1].replacing("RTP/AVP 100", "RTP/SAVP 100")}, typed("Fire", generations))
		assert.Empty(t, h.text)
		assert.Equal(t, []string{"real-time text that is encrypted or damaged"}, h.unread)
	}
}
