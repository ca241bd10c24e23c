package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
	"github.com/trunktone/trunktone/supervision"
)

// settleEvery spaces out the merging of a capture's many short packets.
const settleEvery = 500 * time.Millisecond

// An rtpChannel is one RTP stream. Its latest piece of audio waits in next, so that
// the pipeline gets any RTP event that starts within that audio before the audio.
type rtpChannel struct {
	*channelDecoder
	next      capture.Piece
	samples   []float32
	described capture.Stream
	hook      *liveHook   // nil unless the pipeline is live and the hook states are RTP events
	text      *t140Reader // nil until there is real-time text

	// The last hook state that an RTP event gave. stateCode is its code if that is
	// from 144 to 159, and else 0.
	state      supervision.State
	stateCode  uint8
	stateSince time.Duration

	unreadUntil time.Duration // call analysis has been told of undecoded audio up to here
}

// An rtpSource is a capture.Reader or a capture.Receiver.
type rtpSource interface {
	Stream(channel int) capture.Stream
	Warnings() []string
}

// rtpStreams hands the pieces of RTP streams to the decoders of their channels.
type rtpStreams struct {
	*decoder
	source       rtpSource
	streams      map[int]*rtpChannel
	unknown      [256]bool // event codes that have been warned of
	hookWarnings int
}

func newRTPStreams(d *decoder, source rtpSource) *rtpStreams {
	return &rtpStreams{decoder: d, source: source, streams: map[int]*rtpChannel{}}
}

func (d *decoder) readCapture(ctx context.Context) error {
	reader, err := capture.NewReader(d.file.reader())
	if err != nil {
		return err
	}
	d.begin("packet capture", 0, 0)
	streams := newRTPStreams(d, reader)
	var settled time.Duration
	for err == nil {
		var piece capture.Piece
		if piece, err = reader.Next(); err == nil {
			err = streams.take(piece)
		}
		if now := reader.Settled(); err == nil && now >= settled+settleEvery {
			settled = now
			err = d.checkpoint(ctx, streams.catchUp(now))
		}
	}
	for _, open := range d.channels { // some are left if reading was stopped
		if cd := streams.streams[open.Number]; cd != nil {
			streams.endText(cd, pcm.Never, 0)
		}
	}
	d.passWarnings(reader.Warnings())
	d.summary.Incomplete = d.summary.Incomplete || reader.Incomplete()
	if !errors.Is(err, io.EOF) {
		return err
	}
	if count := len(reader.Streams()); d.opts.Channel > count {
		return d.noSuchChannel(count)
	}
	return ctx.Err()
}

func (c *rtpStreams) take(piece capture.Piece) error {
	cd := c.streams[piece.Channel]
	if cd == nil {
		if piece.Kind == capture.Begin && c.wants(piece.Channel) {
			return c.beginStream(piece)
		}
		return nil
	}
	switch piece.Kind {
	case capture.Signal:
		c.signal(cd, piece.Span, piece.Event)
	case capture.Text:
		c.takeText(cd, piece)
	case capture.Unread:
		c.leaveUnread(cd, piece.Span, piece.Reason, true)
	case capture.End:
		c.endText(cd, pcm.Never, 0)
		c.play(cd, pcm.Never)
		c.describe(cd)
		if cd.hook != nil {
			cd.hook.idle(cd.now())
			c.close(cd.hook.channelDecoder)
		}
		c.close(cd.channelDecoder)
		delete(c.streams, piece.Channel)
	default:
		c.play(cd, pcm.Never)
		cd.next, cd.samples = piece, append(cd.samples[:0], piece.Samples...)
		if piece.Kind == capture.Idle && piece.Reason != "" && piece.End() > cd.unreadUntil {
			// A signal may have been cut short where the decoded audio stopped.
			cutsAudio := cd.audioUntil > 0 && cd.audioUntil == piece.Start
			cd.unreadUntil = c.leaveUnread(cd, piece.Span, piece.Reason, piece.Encrypted || cutsAudio)
		}
	}
	return nil
}

// leaveUnread keeps any call at a span from passing, and returns how far that reaches.
func (c *rtpStreams) leaveUnread(cd *rtpChannel, span pcm.Span, what string, lost bool) time.Duration {
	span.Duration = max(span.Duration, time.Second) // so that one event stands for many packets
	c.summary.Incomplete = true
	c.hold(Event{analysis.Unread{Span: span, What: what, Lost: lost}, cd.Channel})
	return span.End()
}

func (c *rtpStreams) beginStream(piece capture.Piece) error {
	ch := Channel{File: c.whole.File, Number: piece.Channel, Audio: true}
	stream := c.source.Stream(ch.Number)
	c.label(&ch, stream)
	cfg := c.pipeline
	cfg.OutOfBandDelay = time.Millisecond
	cd, err := c.open(ch, cfg)
	if err != nil {
		return err
	}
	if !cd.sf {
		cd.hookError = rtpError
	}
	cd.idle(piece.Start)
	opened := &rtpChannel{channelDecoder: cd, described: stream}
	if c.streams[piece.Channel] = opened; cfg.Live && !cd.sf {
		opened.hook, err = c.openLiveHook(cd.Channel)
	}
	return err
}

// describe brings a channel up to date: a stream can find its peer at any time.
func (c *rtpStreams) describe(cd *rtpChannel) {
	if stream := c.source.Stream(cd.Number); stream != cd.described {
		cd.described = stream
		c.label(cd.Channel, stream)
	}
}

func (c *rtpStreams) label(ch *Channel, stream capture.Stream) {
	if ch.Label = cmp.Or(stream.Codec, "events only"); stream.From.IsValid() {
		ch.Label = fmt.Sprintf("%v to %v, %s", stream.From, stream.To, ch.Label)
	}
	if ch.Trunk = ch.Number; stream.Peer != 0 {
		ch.Trunk = min(ch.Number, stream.Peer)
		ch.Label += fmt.Sprintf(", paired with channel %d", stream.Peer)
	}
	switch {
	case stream.Role == capture.Originating:
		ch.End = supervision.Originating
	case stream.Role == capture.Terminating:
		ch.End = supervision.Terminating
	case c.opts.Duplex && ch.Trunk == ch.Number:
		ch.End = supervision.Originating
	case c.opts.Duplex:
		ch.End = supervision.Terminating
	}
}

// play decodes the piece that is waiting, given that every RTP event before a time
// has come.
func (c *rtpStreams) play(cd *rtpChannel, until time.Duration) {
	switch piece := cd.next; {
	case piece.Kind == capture.Idle:
		cd.idle(min(piece.End(), until))
	case piece.End() > until:
		return
	case piece.Kind == capture.Audio:
		c.push(cd.channelDecoder, cd.samples)
		cd.next = capture.Piece{}
	case piece.Kind == capture.Gap:
		if cd.hook != nil {
			cd.hook.idle(piece.Start)
			cd.hook.events = cd.hook.stream.Skip(cd.hook.events, piece.Duration)
		}
		cd.drain()
		cd.events = cd.stream.Lose(cd.events, piece.Duration, piece.Reason)
		cd.next = capture.Piece{}
	}
}

// catchUp decodes every stream as far as a time before which no piece is to come. It
// returns that time, or the start of any run of text that is still open.
func (c *rtpStreams) catchUp(now time.Duration) (settled time.Duration) {
	settled = now
	for _, open := range c.channels {
		if cd := c.streams[open.Number]; cd.channelDecoder == open { // and not its liveHook
			c.play(cd, now)
			c.describe(cd)
			c.endText(cd, now, textPause)
			settled = min(settled, cd.textSince())
			if cd.hook != nil {
				cd.hook.advance(cd.now())
			}
		}
	}
	c.passWarnings(c.source.Warnings())
	return settled
}
