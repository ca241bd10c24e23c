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
	"github.com/trunktone/trunktone/pipeline"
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
}

// rtpStreams hands the pieces of RTP streams to the decoders of their channels.
type rtpStreams struct {
	*decoder
	reader  *capture.Reader
	streams map[int]*rtpChannel
	unknown [256]bool // event codes that have been warned of
}

func (d *decoder) readCapture(ctx context.Context) error {
	reader, err := capture.NewReader(d.file.reader())
	if err != nil {
		return err
	}
	d.begin("packet capture", 0, 0)
	c := &rtpStreams{decoder: d, reader: reader, streams: map[int]*rtpChannel{}}
	var settled time.Duration
	for {
		piece, err := reader.Next()
		if err == nil && d.wants(piece.Channel) {
			err = c.take(piece)
		}
		if err != nil {
			return cmp.Or(c.finish(err), ctx.Err())
		}
		if now := reader.Settled(); now >= settled+settleEvery {
			settled = now
			c.catchUp(now)
			if err := d.checkpoint(ctx, now); err != nil {
				return err
			}
		}
	}
}

func (c *rtpStreams) take(piece capture.Piece) error {
	cd := c.streams[piece.Channel]
	switch piece.Kind {
	case capture.Begin:
		return c.beginStream(piece)
	case capture.Signal:
		if code := piece.Event.Code; !signal(cd.stream, piece.Span, piece.Event) && !c.unknown[code] {
			c.unknown[code] = true
			c.warnf("RTP events with code %d have no meaning here, and are left out", code)
		}
	case capture.End:
		c.play(cd, pcm.Never)
		c.describe(cd)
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
	stream := c.reader.Stream(ch.Number)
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
	c.streams[piece.Channel] = &rtpChannel{channelDecoder: cd, described: stream}
	return nil
}

// describe brings a channel up to date: a stream can find its peer at any time.
func (c *rtpStreams) describe(cd *rtpChannel) {
	if stream := c.reader.Stream(cd.Number); stream != cd.described {
		cd.described = stream
		c.label(cd.Channel, stream)
	}
}

func (c *rtpStreams) label(ch *Channel, stream capture.Stream) {
	ch.Label = fmt.Sprintf("%v to %v, %s", stream.From, stream.To, cmp.Or(stream.Codec, "events only"))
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
		cd.events = cd.stream.Lose(cd.events, piece.Duration, piece.Reason)
		cd.next = capture.Piece{}
	}
}

func (c *rtpStreams) catchUp(now time.Duration) {
	for _, open := range c.channels {
		c.play(c.streams[open.Number], now)
		c.describe(c.streams[open.Number])
	}
	c.passWarnings(c.reader.Warnings())
}

func (c *rtpStreams) finish(err error) error {
	c.passWarnings(c.reader.Warnings())
	if !errors.Is(err, io.EOF) {
		return err
	}
	if count := len(c.reader.Streams()); c.opts.Channel > count {
		return c.noSuchChannel(count)
	}
	return nil
}

// Event codes of RFC 4733 and its companion for trunks, and those that older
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

// signal gives a stream an RTP event, and tells whether its code is known.
func signal(stream *pipeline.Stream, span pcm.Span, ev capture.Event) bool {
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
		stream.Hook(supervision.Change{At: span.Start, State: supervision.State(code - codeABCD)})
	case code == codeWinkOn:
		stream.Hook(supervision.Change{At: span.Start, State: supervision.OffHook})
	case code == codeWinkOver:
		stream.Hook(supervision.Change{At: span.Start, State: supervision.OnHook})
	default:
		return false
	}
	return true
}
