package capture

import (
	"fmt"

	"github.com/trunktone/trunktone/pcm"
)

// A channel is the output for one stream, which one or more sources feed.
type channel struct {
	flow
	reader *Reader
	number int
	call   *call
	ended  bool

	start       int64
	cursor      int64 // the end of the pieces so far
	heardTo     int64 // the end of the last that was not made up
	signalledTo int64
	lastArrival int64
	lastAudio   int64 // the arrival of the last audio packet

	codec     *codec // of the last audio packet
	resampler *pcm.Resampler
	owedTicks int64 // put into it, times pcm.Rate, less what has come out, times its clock
	scratch   []float32
	presses   []*press
}

func (r *Reader) newChannel(s *source, call *call) *channel {
	first := s.waiting[0]
	start := first.arrival
	if c := s.codecOf(first); c.name == telephoneEvent && len(first.payload) >= eventBytes && !first.marker {
		start -= int64(be.Uint16(first.payload[2:])) * second / int64(c.clockHz)
	}
	start = max(start, r.horizon)
	c := &channel{
		flow: s.flow, reader: r, number: len(r.streams) + 1, call: call,
		start: start, cursor: start, heardTo: start, lastArrival: s.lastArrival,
	}
	r.open = append(r.open, c)
	r.streams = append(r.streams, Stream{Channel: c.number, From: s.from, To: s.to, SSRC: s.ssrc})
	r.enqueue(queuedPiece{start: start, channel: c.number, kind: Begin})
	return c
}

func (c *channel) stream() *Stream { return &c.reader.streams[c.number-1] }

// isSuperseded reports whether the channel's call is over and another has its ports.
func (c *channel) isSuperseded() bool {
	if c.ended || c.call == nil || !c.call.over {
		return false
	}
	call, _ := c.reader.sip.sender(c.flow)
	return call != nil && !call.over
}

// noteCodec prepares for audio in the given codec, and warns of what it cannot do.
func (c *channel) noteCodec(next codec, s *source, payloadType uint8) {
	if c.codec != nil && *c.codec == next {
		return
	}
	c.flush()
	c.codec, c.resampler = new(next), nil
	stream := c.stream()
	if stream.Codec == "" {
		stream.Codec = next.name
	}
	decodable := next.frameBytes() > 0
	if decodable && next.clockHz != pcm.Rate {
		var err error
		c.resampler, err = pcm.NewResampler(next.clockHz, pcm.Rate)
		decodable = err == nil
	}
	stream.Decoded = stream.Decoded || decodable
	_, stated := s.statedCodec(payloadType)
	switch {
	case s.encrypted:
		c.reader.warn("channel %d: %s audio was not decoded, nor were its events", c.number, next.name)
	case !decodable && !stated:
		c.reader.warn("channel %d: audio of %s was not decoded (no SDP names it; its clock is %s); RTP events are still read", c.number, next.name, clockHint(next.clockHz))
	case !decodable:
		c.reader.warn("channel %d: %s audio was not decoded; RTP events are still read", c.number, next.name)
	case !stated:
		c.reader.warn("channel %d: no SDP names the codec; by its packets it is L16 at %d Hz", c.number, next.clockHz)
	case next.channels > 1:
		c.reader.warn("channel %d: the %d channels of its %s audio are averaged", c.number, next.channels, next.name)
	}
}

func clockHint(hz int) string {
	if hz == 48000 {
		return "48000 Hz, as Opus has"
	}
	return fmt.Sprintf("%d Hz", hz)
}

// put queues a piece at the cursor, unless it would be empty.
func (c *channel) put(q queuedPiece) {
	if q.length > 0 {
		q.start, q.channel = c.cursor, c.number
		c.cursor += q.length
		c.reader.enqueue(q)
	}
}

func (c *channel) addAudio(codec codec, payload []byte) {
	ticks := int64(len(payload) / codec.frameBytes())
	if c.resampler == nil {
		c.put(queuedPiece{kind: Audio, length: ticks, codec: c.codec, payload: payload})
		c.heardTo = c.cursor
		return
	}
	c.scratch = codec.decode(c.scratch[:0], payload)
	c.owedTicks += ticks * pcm.Rate
	c.putResampled(c.resampler.Resample(nil, c.scratch))
}

func (c *channel) putResampled(samples []float32) {
	c.put(queuedPiece{kind: Audio, length: int64(len(samples)), samples: samples})
	c.owedTicks -= int64(len(samples)) * int64(c.codec.clockHz)
	c.heardTo = c.cursor
}

// heldBack returns how much audio is still in the resampler.
func (c *channel) heldBack() int64 {
	if c.resampler == nil {
		return 0
	}
	return c.owedTicks / int64(c.codec.clockHz)
}

// flush queues that audio.
func (c *channel) flush() {
	if c.resampler != nil && c.owedTicks != 0 {
		c.putResampled(c.resampler.Flush(nil))
		c.owedTicks = 0
	}
}

// fillQuiet covers the time up to end, in which nothing was sent.
func (c *channel) fillQuiet(end int64) {
	c.flush()
	if c.codec == nil || c.codec.frameBytes() > 0 {
		for silentTo := min(end, c.heardTo+maxSilence); c.cursor < silentTo; {
			c.put(queuedPiece{kind: Audio, length: min(silentTo-c.cursor, second)})
		}
	}
	c.put(queuedPiece{kind: Idle, length: end - c.cursor})
}

// sweep stops waiting for what is more than wait overdue, and returns the time
// before which the channel has nothing more to queue.
func (c *channel) sweep(wait int64) int64 {
	now := c.reader.now
	hungUp := c.call != nil && c.call.over
	if quiet := now - c.lastArrival; quiet > c.reader.waits.hangUp || hungUp && quiet > lookBack {
		c.end()
	}
	if c.ended {
		return now
	}
	if now-c.cursor > wait {
		c.fillQuiet(now - c.reader.waits.lookBack)
	}
	settled := c.cursor
	for _, p := range c.presses {
		if c.isDue(p) {
			c.tell(p)
		} else if !p.told {
			settled = min(settled, p.start)
		}
	}
	return settled
}

func (c *channel) end() {
	if c.ended {
		return
	}
	for _, p := range c.presses {
		c.tell(p)
	}
	c.fillQuiet(c.signalledTo)
	c.reader.enqueue(queuedPiece{start: c.cursor, channel: c.number, kind: End})
	c.ended = true
}
