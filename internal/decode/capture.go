package decode

import (
	"cmp"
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

// An rtpLane takes one stream of a capture to its lane. It is a piece behind the
// reader, so that it has every RTP event before the audio under it.
type rtpLane struct {
	*lane
	next      capture.Piece
	samples   []float32
	described capture.Stream
}

// A captureRun is the state of decoding one capture.
type captureRun struct {
	*session
	reader  *capture.Reader
	streams map[int]*rtpLane
	warned  int
	unknown [256]bool // event codes that have been warned of
}

func (s *session) readCapture() error {
	reader, err := capture.NewReader(s.file.reader())
	if err != nil {
		return err
	}
	s.begin("packet capture", 0, 0)
	c := &captureRun{session: s, reader: reader, streams: map[int]*rtpLane{}}
	var settled time.Duration
	for {
		piece, err := reader.Next()
		if err == nil && s.wants(piece.Channel) {
			err = c.take(piece)
		}
		if err != nil {
			return c.finish(err)
		}
		if now := reader.Settled(); now >= settled+settleEvery {
			settled = now
			if err := c.catchUp(now); err != nil {
				return err
			}
		}
	}
}

func (c *captureRun) take(piece capture.Piece) error {
	l := c.streams[piece.Channel]
	switch piece.Kind {
	case capture.Begin:
		return c.beginStream(piece)
	case capture.Signal:
		if code := piece.Event.Code; !signal(l.stream, piece.Span, piece.Event) && !c.unknown[code] {
			c.unknown[code] = true
			c.warn("RTP events with code %d have no meaning here, and are left out", code)
		}
	case capture.End:
		c.play(l, pcm.Never)
		c.describe(l)
		c.close(l.lane)
		delete(c.streams, piece.Channel)
	default:
		c.play(l, pcm.Never)
		l.next, l.samples = piece, append(l.samples[:0], piece.Samples...)
	}
	return nil
}

func (c *captureRun) beginStream(piece capture.Piece) error {
	ch := Channel{File: c.file.path, Number: piece.Channel, Audio: true}
	stream := c.reader.Stream(ch.Number)
	c.label(&ch, stream)
	cfg := c.opts.Pipeline
	cfg.OutOfBandDelay = time.Millisecond
	l, err := c.open(ch, cfg)
	if err != nil {
		return err
	}
	if !l.sf {
		l.hookError = rtpError
	}
	l.idle(piece.Start)
	c.streams[piece.Channel] = &rtpLane{lane: l, described: stream}
	return nil
}

// describe brings a channel up to date: a stream can find its peer at any time.
func (c *captureRun) describe(l *rtpLane) {
	if stream := c.reader.Stream(l.Number); stream != l.described {
		l.described = stream
		c.label(l.Channel, stream)
	}
}

func (c *captureRun) label(ch *Channel, stream capture.Stream) {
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

// play gives a lane its waiting piece, as far as no event can still come in it.
func (c *captureRun) play(l *rtpLane, until time.Duration) {
	switch piece := l.next; {
	case piece.Kind == capture.Idle:
		l.idle(min(piece.End(), until))
	case piece.End() > until:
		return
	case piece.Kind == capture.Audio:
		c.push(l.lane, l.samples)
		l.next = capture.Piece{}
	case piece.Kind == capture.Gap:
		l.events = l.stream.Lose(l.events, piece.Duration, piece.Reason)
		l.next = capture.Piece{}
	}
}

func (c *captureRun) catchUp(now time.Duration) error {
	for _, open := range c.lanes {
		c.play(c.streams[open.Number], now)
		c.describe(c.streams[open.Number])
	}
	c.passWarnings()
	return c.settle(now)
}

func (c *captureRun) passWarnings() {
	for _, warning := range c.reader.Warnings()[c.warned:] {
		c.handler.Warn(warning)
		c.warned++
	}
}

func (c *captureRun) finish(err error) error {
	c.passWarnings()
	if !errors.Is(err, io.EOF) {
		return err
	}
	if count := len(c.reader.Streams()); c.opts.Channel > count {
		return c.noSuchChannel(count)
	}
	return c.ctx.Err()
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
