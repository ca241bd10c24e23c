package cama

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A Stream is a [Duplex] over a connection that has no clock, such as a pipe or a
// socket. It starts by sending some silence, the lead, so that the far end has
// something to read. It also writes on a goroutine of its own, so that the
// connection needs no buffer. Up to 5 s of audio can wait there, and then Write blocks.
//
// The far end sets the pace. Two lines joined by Streams run in step, as fast as
// the processor and the connection allow. The far end's closing or resetting the
// connection is io.EOF.
//
// [Line.Run] closes its Stream, and with it the connection if that is an io.Closer,
// so the far end's Run ends too. Any other connection, such as a pair of io.Pipes,
// must be closed by its owner afterwards; that also ends the Stream's goroutines.
type Stream struct {
	audio  Duplex
	closer io.Closer // or nil
	lead   time.Duration

	start    sync.Once
	outgoing chan []float32
	incoming chan readResult
	unread   readResult

	// Close closes these in turn: when it is called, when what was queued has gone
	// out or been given up, and when it returns.
	closing, drained, closeDone chan struct{}
	closeCalled                 atomic.Bool
	closeErr                    error
	// Each goroutine closes its channel when it ends, and sendErr is set before that.
	senderDone, receiverDone chan struct{}
	sendErr                  error
}

type readResult struct {
	samples []float32
	err     error
}

const (
	// streamQueueBlocks holds the longest leads of both ends, so that two Streams
	// can never both be waiting to write.
	streamQueueBlocks = 500
	// streamCloseTimeout is how long Close waits for a connection that does nothing.
	streamCloseTimeout = time.Second
)

// NewULawStream returns a Stream of G.711 µ-law, one octet to a sample with no
// framing. lead is as for [NewStream].
func NewULawStream(conn io.ReadWriter, lead time.Duration) *Stream {
	return newStream(newG711(conn, pcm.EncodeULaw, pcm.DecodeULaw), conn, lead)
}

// NewALawStream is [NewULawStream] for A-law.
func NewALawStream(conn io.ReadWriter, lead time.Duration) *Stream {
	return newStream(newG711(conn, pcm.EncodeALaw, pcm.DecodeALaw), conn, lead)
}

// NewStream returns a Stream over audio of any other encoding. Its Read, its Write
// and any Close are called from different goroutines, as a net.Conn allows.
//
// The lead is rounded up to a multiple of 10 ms, and kept from 10 ms to 2 s. It
// must cover what the far end reads at a time, and 20 ms usually does.
func NewStream(audio Duplex, lead time.Duration) *Stream { return newStream(audio, audio, lead) }

func newStream(audio Duplex, conn any, lead time.Duration) *Stream {
	block := pcm.Duration(runBlockSamples)
	blocks := (min(max(lead, block), maxLatency) + block - 1) / block
	s := &Stream{
		audio: audio, lead: blocks * block,
		outgoing: make(chan []float32, streamQueueBlocks), incoming: make(chan readResult),
		closing: make(chan struct{}), drained: make(chan struct{}), closeDone: make(chan struct{}),
		senderDone: make(chan struct{}), receiverDone: make(chan struct{}),
	}
	s.closer, _ = conn.(io.Closer)
	for range int(blocks) {
		s.outgoing <- make([]float32, runBlockSamples)
	}
	return s
}

// Latency returns the lead, by which all that is written is delayed. It is the
// line's Latency, plus any round trip to a far end that runs in real time.
func (s *Stream) Latency() time.Duration { return s.lead }

func (s *Stream) startGoroutines() {
	go s.send()
	go s.receive()
}

// Read implements pcm.Source. After Close it returns io.EOF.
func (s *Stream) Read(samples []float32) (int, error) {
	s.start.Do(s.startGoroutines)
	if len(s.unread.samples) == 0 && s.unread.err == nil {
		select {
		case s.unread = <-s.incoming:
		case <-s.senderDone:
			return 0, cmp.Or(s.sendErr, io.EOF)
		case <-s.closing:
			return 0, io.EOF
		}
	}
	n := copy(samples, s.unread.samples)
	if s.unread.samples = s.unread.samples[n:]; len(s.unread.samples) > 0 {
		return n, nil
	}
	err := s.unread.err
	if !endsAudio(err) {
		s.unread.err = nil
	}
	return n, err
}

// Write implements pcm.Sink. It only queues the samples, so a failure to send them
// is returned by a later call.
func (s *Stream) Write(samples []float32) error {
	s.start.Do(s.startGoroutines)
	if isClosed(s.closing) {
		return io.EOF
	}
	for block := range slices.Chunk(samples, runBlockSamples) {
		select {
		case s.outgoing <- slices.Clone(block):
		case <-s.senderDone:
			return cmp.Or(s.sendErr, io.EOF)
		case <-s.closing:
			return io.EOF
		}
	}
	return nil
}

func (s *Stream) send() {
	defer close(s.senderDone)
	for !isClosed(s.drained) {
		select {
		case block := <-s.outgoing:
			// A far end that has gone may have left audio to be read, so it is for
			// Read to find the end.
			if err := s.audio.Write(block); err != nil && !isDisconnect(err) && !isClosed(s.drained) {
				s.sendErr = err
				return
			}
		case <-s.closing:
			if len(s.outgoing) == 0 {
				return
			}
		}
	}
}

func (s *Stream) receive() {
	defer close(s.receiverDone)
	for !isClosed(s.drained) {
		samples := make([]float32, runBlockSamples)
		n, err := s.audio.Read(samples)
		if isDisconnect(err) {
			err = io.EOF
		}
		select {
		case s.incoming <- readResult{samples[:n], err}:
		case <-s.closing:
			// The audio is dropped. Reading goes on, or two ends that close at once
			// would each wait for the other to take its last blocks.
		}
		if endsAudio(err) {
			return
		}
	}
}

// Close sends what is queued, and closes the connection if it is an io.Closer. It
// gives up on a far end that takes nothing for about a second. It can be called
// from any goroutine, and more than once.
func (s *Stream) Close() error {
	if s.closeCalled.Swap(true) {
		<-s.closeDone
		return s.closeErr
	}
	defer close(s.closeDone)
	s.start.Do(func() { // it was never used
		close(s.senderDone)
		close(s.receiverDone)
	})
	close(s.closing)
	if awaitClosed(s.senderDone, s.lead+streamCloseTimeout) {
		s.closeErr = s.sendErr
	}
	close(s.drained)
	if s.closer != nil {
		s.closeErr = cmp.Or(s.closeErr, s.closer.Close())
		awaitClosed(s.senderDone, streamCloseTimeout)
		awaitClosed(s.receiverDone, streamCloseTimeout)
	}
	return s.closeErr
}

// closeAfter closes the stream once ctx has been done for a delay, in case the far
// end has stalled. The function that it returns closes the stream at once.
func (s *Stream) closeAfter(ctx context.Context, delay time.Duration) (closeNow func() error) {
	stop := context.AfterFunc(ctx, func() {
		awaitClosed(s.closing, delay)
		_ = s.Close() // closeNow returns the same error
	})
	return func() error {
		stop()
		return s.Close()
	}
}

// isDisconnect tells whether an error only says that the connection was closed.
// TCP resets a connection that is closed with audio still on its way.
func isDisconnect(err error) bool {
	return slices.ContainsFunc([]error{io.EOF, io.ErrClosedPipe, syscall.EPIPE, syscall.ECONNRESET},
		func(target error) bool { return errors.Is(err, target) })
}

// endsAudio tells whether nothing can be read after an error of a pcm.Source.
func endsAudio(err error) bool {
	_, isGap := errors.AsType[*pcm.GapError](err)
	return err != nil && !isGap
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func awaitClosed(c <-chan struct{}, timeout time.Duration) bool {
	select {
	case <-c:
		return true
	case <-time.After(timeout):
		return false
	}
}

// A g711 turns a stream of octets into audio. Read and Write share nothing.
type g711 struct {
	reader  *bufio.Reader
	decode  func(dst []float32, octets []byte) []float32
	read    [runBlockSamples]byte
	writer  io.Writer
	encode  func(dst []byte, samples []float32) []byte
	written []byte
}

func newG711(conn io.ReadWriter, encode func([]byte, []float32) []byte, decode func([]float32, []byte) []float32) *g711 {
	return &g711{reader: bufio.NewReader(conn), decode: decode, writer: conn, encode: encode}
}

// Read waits for a whole block, however the connection cuts up the octets.
func (g *g711) Read(samples []float32) (int, error) {
	n, err := io.ReadFull(g.reader, g.read[:min(len(samples), len(g.read))])
	g.decode(samples[:0], g.read[:n])
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = io.EOF
	}
	return n, err
}

func (g *g711) Write(samples []float32) error {
	g.written = g.encode(g.written[:0], samples)
	_, err := g.writer.Write(g.written)
	return err
}
