package capture

import (
	"fmt"
	"strings"

	"github.com/trunktone/trunktone/pcm"
)

// A channel is the output for one direction of a call, which one or more sources feed.
type channel struct {
	flow
	reader    *Reader
	number    int
	call      *call
	direction int // within the call
	legs      []leg
	ended     bool

	start       int64
	cursor      int64 // the end of the pieces so far
	heardTo     int64 // the end of the last that was not made up
	signalledTo int64
	lastArrival int64
	lastAudio   int64 // the arrival of the last audio packet
	lastFax     int64 // and of the last packet of T.38
	nextUnread  int64 // no Unread piece is due before this

	codec      *codec // of the last audio packet
	resampler  *pcm.Resampler
	owedTicks  int64 // put into it, times pcm.Rate, less what has come out, times its clock
	scratch    []float32
	presses    []*press
	stateCodes *stateCodes // shared with the other direction
}

// newChannel opens a channel, or says which limit that would pass.
func (r *Reader) newChannel(f flow, start int64, call *call, direction int) (*channel, error) {
	if err := r.makeRoom(); err != nil {
		return nil, err
	}
	start = max(start, r.horizon)
	c := &channel{
		flow: f, reader: r, number: len(r.streams) + 1, call: call, direction: direction,
		start: start, cursor: start, heardTo: start, lastArrival: start, stateCodes: new(stateCodes),
	}
	r.open = append(r.open, c)
	r.streams = append(r.streams, Stream{Channel: c.number, From: f.from, To: f.to})
	r.enqueue(queuedPiece{start: start, channel: c.number, kind: Begin})
	r.introduce(c)
	return c, nil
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
	if stream.Codec == "" || stream.Codec == realTimeText {
		stream.Codec, stream.From, stream.To, stream.SSRC = next.name, s.from, s.to, s.ssrc
		c.flow = s.flow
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
	idle := queuedPiece{kind: Idle, length: end - c.cursor}
	// A packet that cannot be decoded is taken to last until the next, within reason.
	if c.codec != nil && c.codec.frameBytes() == 0 && c.cursor <= c.lastAudio+lookBack {
		idle.reason, idle.encrypted = c.codec.name+" audio", strings.HasPrefix(c.codec.name, srtpPrefix)
	}
	c.put(idle)
}

// leaveUnread warns of something in the channel that could hold signalling, and marks it.
func (c *channel) leaveUnread(at int64, what string) {
	c.reader.warn("channel %d: not read: %s", c.number, what)
	c.markUnread(at, what)
}

func (c *channel) markUnread(at int64, what string) {
	if at >= c.nextUnread {
		c.nextUnread = at + second
		c.overlay(queuedPiece{start: at, kind: Unread, reason: what})
	}
}

// overlay queues a piece that overlaps the audio, as near to its start as order allows.
func (c *channel) overlay(q queuedPiece) {
	q.start, q.channel = max(q.start, c.start, c.reader.horizon), c.number
	c.signalledTo = max(c.signalledTo, q.start)
	c.reader.enqueue(q)
}

// wasPaused reports whether hold or fax accounts for the time between two packets.
func (c *channel) wasPaused(from, to int64) bool {
	if c.lastFax > from {
		return true
	}
	if c.call == nil || c.direction >= len(c.call.pauses) {
		return false
	}
	pause := c.call.pauses[c.direction]
	const signallingDelay = second // by which RTP may stop after the SDP, or start before it
	overlapped := from < pause.to && to > pause.from && to-from > jitterAllowed+mostEarly
	return overlapped && from <= pause.from+signallingDelay && to >= pause.to-signallingDelay
}

// isOver reports whether the channel has been quiet for too long to wait for more.
func (c *channel) isOver() bool {
	wait := c.reader.waits.hangUp
	switch {
	case c.call == nil:
	case c.call.over:
		wait = lookBack
	case c.call.isPaused():
		wait = max(wait, maxHold)
	default:
		return c.reader.now-max(c.lastArrival, c.call.resumedAt()) > wait
	}
	return c.reader.now-c.lastArrival > wait
}

// sweep stops waiting for what is more than wait overdue, and returns the time
// before which the channel has nothing more to queue.
func (c *channel) sweep(wait int64) int64 {
	now := c.reader.now
	if c.isOver() {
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
