package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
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
	hook      *liveHook // nil unless the pipeline is live and the hook states are RTP events
}

// An rtpSource is a capture.Reader or a capture.Receiver.
type rtpSource interface {
	Stream(channel int) capture.Stream
	Warnings() []string
}

// rtpStreams hands the pieces of RTP streams to the decoders of their channels.
type rtpStreams struct {
	*decoder
	source  rtpSource
	streams map[int]*rtpChannel
	unknown [256]bool // event codes that have been warned of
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
			streams.catchUp(now)
			err = d.checkpoint(ctx, now)
		}
	}
	d.passWarnings(reader.Warnings())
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
		if code := piece.Event.Code; !cd.signal(piece.Span, piece.Event) && !c.unknown[code] {
			c.unknown[code] = true
			c.warnf("RTP events with code %d have no meaning here, and are left out", code)
		}
	case capture.End:
		c.play(cd, pcm.Never)
		c.describe(cd)
		if cd.hook != nil {
			cd.hook.idle(cd.stream.Now())
			c.close(cd.hook.channelDecoder)
		}
		c.close(cd.channelDecoder)
		delete(c.streams, piece.Channel)
	default:
		c.play(cd, pcm.Never)
		cd.next, cd.samples = piece, append(cd.samples[:0], piece.Samples...)
	}
	return nil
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
		cd.events = cd.stream.Lose(cd.events, piece.Duration, piece.Reason)
		cd.next = capture.Piece{}
	}
}

// catchUp decodes every stream as far as a time before which no piece is to come.
func (c *rtpStreams) catchUp(now time.Duration) {
	for _, open := range c.channels {
		if cd := c.streams[open.Number]; cd.channelDecoder == open { // and not its liveHook
			c.play(cd, now)
			c.describe(cd)
			if cd.hook != nil {
				cd.hook.advance(cd.stream.Now())
			}
		}
	}
	c.passWarnings(c.source.Warnings())
}

// Event codes of RFC 4733 and RFC 5244, which adds those of trunks, and those that older
// gateways still send.
const (
	codeFlash                = 16
	codeMF0, codeMF9         = 128, 137
	codeABCD, codeLastABCD   = 144, 159
	codeWinkOn, codeWinkOver = 160, 161

	keysByCode = "0123456789*#ABCD"
)

var signalsByCode = map[uint8]mf.Signal{
	123: mf.ST3P, 124: mf.KP, 125: mf.ST2P, 126: mf.ST, 127: mf.STP,
	138: mf.KP, 141: mf.ST,
}

// signal gives the channel an RTP event, and tells whether its code is known.
func (cd *rtpChannel) signal(span pcm.Span, ev capture.Event) bool {
	stream, observe := cd.stream, cd.stream.Hook
	if cd.hook != nil {
		observe = cd.hook.observe
	}
	const halfPowerDB = 3.01 // the volume is that of both tones
	levels := [2]pcm.DBm0{ev.Volume - halfPowerDB, ev.Volume - halfPowerDB}
	control, isControl := signalsByCode[ev.Code]
	switch code := ev.Code; {
	case int(code) < len(keysByCode):
		stream.DTMF(dtmf.Event{Span: span, Key: dtmf.Key(keysByCode[code]), Level: levels})
	case isControl:
		stream.MF(mf.Event{Span: span, Signal: control, Level: levels})
	case code >= codeMF0 && code <= codeMF9:
		stream.MF(mf.Event{Span: span, Signal: mf.Signal(code - codeMF0), Level: levels})
	case code == codeFlash:
		stream.HookSignal(supervision.Event{Span: span, Kind: supervision.Flash, CutEnd: ev.Unfinished})
	case code >= codeABCD && code <= codeLastABCD:
		observe(supervision.Change{At: span.Start, State: supervision.State(code - codeABCD)})
	case code == codeWinkOn:
		observe(supervision.Change{At: span.Start, State: supervision.OffHook})
	case code == codeWinkOver:
		observe(supervision.Change{At: span.Start, State: supervision.OnHook})
	default:
		return false
	}
	return true
}
