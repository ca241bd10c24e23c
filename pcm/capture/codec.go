package capture

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/pcm"
)

// A codec is what a payload type stands for.
type codec struct {
	name     string
	clockHz  int
	channels int
}

// The names that decide how a payload is treated.
const (
	pcmu           = "PCMU"
	pcma           = "PCMA"
	l16            = "L16"
	comfortNoise   = "CN"
	telephoneEvent = "TELEPHONE-EVENT"
	redundancy     = "RED"
	realTimeText   = "T.140"
)

const (
	firstDynamicType = 96
	videoClockHz     = 90000
	eventBytes       = 4
)

// staticCodecs are the audio payload types that need no SDP.
var staticCodecs = [...]codec{
	0: {pcmu, 8000, 1}, 2: {"G.726", 8000, 1}, 3: {"GSM", 8000, 1}, 4: {"G.723.1", 8000, 1},
	5: {"DVI4", 8000, 1}, 6: {"DVI4", 16000, 1}, 7: {"LPC", 8000, 1}, 8: {pcma, 8000, 1},
	9: {"G.722", 8000, 1}, 10: {l16, 44100, 2}, 11: {l16, 44100, 1}, 12: {"QCELP", 8000, 1},
	13: {comfortNoise, 8000, 1}, 14: {"MPA", 90000, 1}, 15: {"G.728", 8000, 1}, 16: {"DVI4", 11025, 1},
	17: {"DVI4", 22050, 1}, 18: {"G.729", 8000, 1}, 19: {comfortNoise, 8000, 1},
}

// rtpmap matches "name/clock/channels". Names are shown to users, so they are
// kept to plain characters.
var rtpmap = regexp.MustCompile(`^([\w.+-]{1,32})/(\d{4,6})(?:/([1-8]))?$`)

func parseCodec(text string) (codec, bool) {
	m := rtpmap.FindStringSubmatch(text)
	if m == nil {
		return codec{}, false
	}
	c := codec{strings.Clone(m[1]), leadingNumber(m[2]), max(1, leadingNumber(m[3]))}
	switch upper := strings.ToUpper(c.name); {
	case slices.Contains([]string{pcmu, pcma, l16, comfortNoise, telephoneEvent}, upper):
		c.name = upper
	case upper == "T140":
		c.name = realTimeText
		return c, c.clockHz > 0
	case upper == redundancy:
		c.name = upper
		return c, c.clockHz > 0
	case strings.HasPrefix(upper, "G7"):
		c.name = "G." + upper[1:]
	}
	return c, c.clockHz >= pcm.MinRate && c.clockHz <= pcm.MaxRate
}

// frameBytes returns the bytes for each tick of the clock, or 0 if the codec is
// not one that can be decoded.
func (c codec) frameBytes() int {
	switch c.name {
	case pcmu, pcma:
		return c.channels
	case l16:
		return 2 * c.channels
	}
	return 0
}

// decode appends the samples of a payload, with its channels averaged.
func (c codec) decode(dst []float32, payload []byte) []float32 {
	had := len(dst)
	switch c.name {
	case pcmu:
		dst = pcm.DecodeULaw(dst, payload)
	case pcma:
		dst = pcm.DecodeALaw(dst, payload)
	default:
		for ; len(payload) >= 2; payload = payload[2:] {
			dst = append(dst, float32(int16(be.Uint16(payload)))/-math.MinInt16)
		}
	}
	if c.channels == 1 {
		return dst
	}
	mono := dst[:had]
	for frames := dst[had:]; len(frames) >= c.channels; frames = frames[c.channels:] {
		var sum float32
		for _, s := range frames[:c.channels] {
			sum += s
		}
		mono = append(mono, sum/float32(c.channels))
	}
	return mono
}

// statedCodec returns what SDP or the standard says that a payload type is.
func (s *source) statedCodec(payloadType uint8) (codec, bool) {
	if int(payloadType) < len(staticCodecs) && staticCodecs[payloadType].name != "" {
		return staticCodecs[payloadType], true
	}
	for _, e := range s.reader.sip.ends(s.flow) {
		if e != nil {
			if c, ok := e.codecs[payloadType]; ok {
				return c, true
			}
		}
	}
	return codec{}, false
}

// codecOf returns the codec of p. Without SDP, a dynamic payload type that only
// ever carries what looks like events is taken for them.
func (s *source) codecOf(p *packet) codec {
	if c, ok := s.statedCodec(p.payloadType); ok {
		return c
	}
	if c, ok := s.guessed[p.payloadType]; ok {
		return c
	}
	if p.payloadType >= firstDynamicType && looksLikeEvents(p.payload) {
		return codec{telephoneEvent, s.clockHz, 1}
	}
	c := codec{fmt.Sprintf("payload type %d", p.payloadType), s.clockHz, 1}
	if len(p.payload) > eventBytes {
		s.guessed[p.payloadType] = c
	}
	return c
}

// looksLikeEvents reports whether a payload could be one event, or a few of which all
// but the last have ended.
func looksLikeEvents(payload []byte) bool {
	const reservedBit, mostEvents = 0x40, 8
	if len(payload) == 0 || len(payload)%eventBytes != 0 || len(payload) > mostEvents*eventBytes {
		return false
	}
	for b := payload; len(b) > 0; b = b[eventBytes:] {
		if isLast := len(b) == eventBytes; b[1]&reservedBit != 0 || !isLast && b[1]&endBit == 0 {
			return false
		}
	}
	return true
}

// guessClock returns the usual clock rate nearest to that which the packets'
// timestamps keep against their arrival.
func guessClock(first, last *packet) int {
	ticks, elapsed := float64(int32(last.timestamp-first.timestamp)), float64(last.arrival-first.arrival)
	best := pcm.Rate
	if ticks > 0 && elapsed >= second/20 {
		misfit := func(hz int) float64 { return math.Abs(math.Log(ticks / elapsed * second / float64(hz))) }
		for _, hz := range []int{16000, 32000, 44100, 48000, videoClockHz} {
			if misfit(hz) < misfit(best) {
				best = hz
			}
		}
	}
	return best
}
