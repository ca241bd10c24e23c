package cama_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/cardtest"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

// A runningEnd is a line under Run, and what came of it. It places one call or
// answers it, and stops once that has been reported.
type runningEnd struct {
	cfg   cama.LineConfig
	audio cama.Duplex
	hook  cama.HookPort
	card  *cardtest.Card // if audio is on one
	// talking is called when the conversation begins. If it is nil at the originating
	// end, that end hangs up.
	talking func()
	after   func() // is called when Run has returned

	cancel func()
	line   *cama.Line
	events []cama.Event
	err    error
}

func newRunningEnd(trunk cama.Trunk, end cama.End, audio cama.Duplex, latency time.Duration) *runningEnd {
	e := &runningEnd{cfg: cama.DefaultLineConfig(trunk, end), audio: audio, after: func() {}}
	e.cfg.AreaCodes, e.cfg.SF, e.cfg.Latency = chicago, new(supervision.DefaultSFConfig()), latency
	return e
}

func overStreams(a, b *cama.Stream) (near, far *runningEnd) {
	return newRunningEnd(cama.PSAP, cama.Originating, a, a.Latency()), newRunningEnd(cama.PSAP, cama.Terminating, b, b.Latency())
}

func runEnds(t *testing.T, ends ...*runningEnd) {
	t.Helper()
	var wg sync.WaitGroup
	for _, e := range ends {
		var err error
		e.line, err = cama.NewLine(e.cfg)
		require.NoError(t, err)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		e.cancel = cancel
		wg.Go(func() {
			defer e.after()
			e.run(ctx)
		})
	}
	wg.Wait()
}

func (e *runningEnd) run(ctx context.Context) {
	if e.cfg.End == cama.Originating {
		e.line.Do(cama.Command{Op: cama.Place, Address: caller})
	}
	callEnded := false
	for ev, err := range e.line.Run(ctx, e.audio, e.hook, nil) {
		// What follows the call is an error or the next state.
		if e.err = err; err != nil || callEnded {
			return
		}
		e.events = append(e.events, ev)
		_, callEnded = ev.Event.(cama.Call)
		switch r, _ := ev.Event.(cama.Report); {
		case r.Kind != cama.StateChanged:
		case r.State == cama.Ringing && e.cfg.End == cama.Terminating:
			e.line.Do(cama.Command{Op: cama.Answer})
		case r.State == cama.Talking && e.talking != nil:
			e.talking()
		case r.State == cama.Talking && e.cfg.End == cama.Originating:
			e.line.Do(cama.Command{Op: cama.HangUp})
		}
	}
}

// call returns the end's one call, which must have the caller's number.
func (e *runningEnd) call(t *testing.T) cama.Call {
	t.Helper()
	calls := eventsOf[cama.Call](e.events, 0)
	require.Len(t, calls, 1)
	require.Equal(t, "5550142", calls[0].ANI.Number)
	return calls[0]
}

type readWriter struct {
	io.Reader
	io.Writer
}

// floatAudio is a user's own Duplex, which knows nothing of pacing.
type floatAudio struct{ net.Conn }

func (f floatAudio) Write(samples []float32) error {
	return binary.Write(f.Conn, binary.BigEndian, samples)
}

func (f floatAudio) Read(samples []float32) (int, error) {
	if err := binary.Read(f.Conn, binary.BigEndian, samples); err != nil {
		return 0, err
	}
	return len(samples), nil
}

// A connection returns the two ends of a trunk, and what closes the first under its Stream.
type connection func(t *testing.T) (near, far *runningEnd, closeNear func())

var pipes = map[string]connection{
	"net.Pipe": func(*testing.T) (near, far *runningEnd, closeNear func()) {
		a, b := net.Pipe()
		near, far = overStreams(cama.NewULawStream(a, 0), cama.NewULawStream(b, 2*sec))
		return near, far, func() { a.Close() }
	},
	"io.Pipe, an octet at a time": func(*testing.T) (near, far *runningEnd, closeNear func()) {
		aReads, bWrites := io.Pipe()
		bReads, aWrites := io.Pipe()
		near, far = overStreams(
			cama.NewALawStream(readWriter{iotest.OneByteReader(aReads), aWrites}, 20*ms), cama.NewALawStream(readWriter{bReads, bWrites}, 20*ms))
		near.after = func() { aReads.Close(); aWrites.Close() }
		far.after = func() { bReads.Close(); bWrites.Close() }
		return near, far, near.after
	},
	"own Duplex": func(*testing.T) (near, far *runningEnd, closeNear func()) {
		a, b := net.Pipe()
		near, far = overStreams(cama.NewStream(floatAudio{a}, 20*ms), cama.NewStream(floatAudio{b}, 20*ms))
		return near, far, func() { a.Close() }
	},
}

func overTCP(t *testing.T) (near, far *runningEnd, closeNear func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	a, err := net.Dial("tcp", listener.Addr().String())
	require.NoError(t, err)
	b, err := listener.Accept()
	require.NoError(t, err)
	near, far = overStreams(cama.NewULawStream(a, 20*ms), cama.NewULawStream(b, 20*ms))
	return near, far, func() {
		_ = a.(*net.TCPConn).SetLinger(0) // so that the far end sees a reset
		a.Close()
	}
}

// testEndings ends a call in each way. The far end must always finish, with its call
// and no error.
func testEndings(t *testing.T, connect connection) {
	for _, ending := range []string{"hang up", "cancel", "close the stream", "close the connection"} {
		near, far, closeNear := connect(t)
		near.talking = map[string]func(){
			"cancel":               func() { near.cancel() },
			"close the stream":     func() { near.audio.(io.Closer).Close() },
			"close the connection": closeNear,
		}[ending]
		runEnds(t, near, far)
		assert.NoError(t, far.err, ending)
		assert.Equal(t, cama.Answered, near.call(t).Outcome, ending)
		assert.Equal(t, cama.Answered, far.call(t).Outcome, ending)
		if ending == "hang up" || ending == "cancel" {
			assert.Equal(t, cama.Originating, far.call(t).ReleasedBy, ending)
		}
		if !errors.Is(near.err, context.Canceled) && !errors.Is(near.err, net.ErrClosed) {
			assert.NoError(t, near.err, ending)
		}
	}
}

// synctest fails a test that deadlocks or leaves a goroutine behind.
func TestLinesJoinedByAPipe(t *testing.T) {
	for name, connect := range pipes {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { testEndings(t, connect) }) })
	}
}

func TestLinesJoinedByTCP(t *testing.T) { testEndings(t, overTCP) }

func TestCancelEndsARunWhoseFarEndHasStalled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, _ := net.Pipe()
		end := newRunningEnd(cama.PSAP, cama.Terminating, cama.NewULawStream(conn, 20*ms), 0)
		line, err := cama.NewLine(end.cfg)
		require.NoError(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		for _, err = range line.Run(ctx, end.audio, nil, nil) {
			continue
		}
		assert.ErrorIs(t, err, context.DeadlineExceeded)
	})
}

func TestStreamsThatCloseTogetherDoNotWaitForEachOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := net.Pipe()
		start := time.Now() // synctest's clock moves only when everything is blocked
		var wg sync.WaitGroup
		for _, conn := range []net.Conn{a, b} {
			stream := cama.NewULawStream(conn, 2*sec)
			require.NoError(t, stream.Write(make([]float32, pcm.Rate)))
			wg.Go(func() { assert.NoError(t, stream.Close()) })
		}
		wg.Wait()
		assert.Zero(t, time.Since(start))
	})
}

// The octets are those of G.711 for silence and for full scale.
func TestStreamSendsItsLeadAndThenAllThatIsWritten(t *testing.T) {
	for _, law := range []struct {
		open             func(io.ReadWriter, time.Duration) *cama.Stream
		silence, loudest byte
	}{{cama.NewULawStream, 0xFF, 0x80}, {cama.NewALawStream, 0xD5, 0xAA}} {
		var sent bytes.Buffer
		stream := law.open(readWriter{bytes.NewReader(bytes.Repeat([]byte{law.loudest}, 100)), &sent}, 15*ms)
		received, err := pcm.ReadAll(stream)
		require.NoError(t, err)
		assert.InDeltaSlice(t, slices.Repeat([]float32{0.98}, 100), received, 0.01)
		require.NoError(t, stream.Write(received))
		require.NoError(t, stream.Close())
		assert.Equal(t, 20*ms, stream.Latency())
		assert.Equal(t, append(bytes.Repeat([]byte{law.silence}, 160), bytes.Repeat([]byte{law.loudest}, 100)...), sent.Bytes())
	}
}

func TestStreamHoldsNoMoreThanFiveSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, _ := net.Pipe()
		stream := cama.NewULawStream(conn, 20*ms)
		var written time.Duration
		go func() {
			for stream.Write(make([]float32, 80)) == nil {
				written += 10 * ms
			}
		}()
		synctest.Wait()
		assert.InDelta(t, 5*sec, written, float64(20*ms))
		assert.NoError(t, stream.Close())
	})
}

type failingWriter struct{ err error }

func (w failingWriter) Write([]byte) (int, error) { return 0, w.err }

func TestFailureToSendEndsARunThatIsWaitingToRead(t *testing.T) {
	full := errors.New("disk full")
	silent, unused := io.Pipe()
	defer unused.Close()
	end := newRunningEnd(cama.PSAP, cama.Terminating, cama.NewULawStream(readWriter{silent, failingWriter{full}}, 20*ms), 0)
	runEnds(t, end)
	assert.ErrorIs(t, end.err, full)
}
