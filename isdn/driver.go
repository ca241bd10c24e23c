package isdn

import (
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/trunktone/trunktone/internal/link"
	"github.com/trunktone/trunktone/isdn/hdlc"
	"github.com/trunktone/trunktone/isdn/q931"
	"github.com/trunktone/trunktone/isdn/x25"
)

// backlog is how many frames, events or faults may wait.
const backlog = 1024

// A Driver runs a Stack in real time. It is safe for concurrent use.
type Driver struct {
	conn    io.ReadWriteCloser
	began   time.Time
	frames  chan []byte
	events  chan q931.Event
	faults  chan error
	workers sync.WaitGroup

	// mu guards the rest, and is never held during I/O.
	mu       sync.Mutex
	changed  *sync.Cond // after each step, and when the driver stops
	stack    *Stack
	timer    *time.Timer
	circuits map[int]*circuit
	err      error // why it has stopped
}

// Start runs one end of a line over conn, which it closes when it stops. Each Read and
// each Write of conn must be one frame without its FCS, as on a datagram socket or a net.Pipe.
func Start(cfg Config, conn io.ReadWriteCloser) (*Driver, error) {
	stack, err := NewStack(cfg)
	if err != nil {
		return nil, err
	}
	d := &Driver{
		conn: conn, began: time.Now(), stack: stack, circuits: map[int]*circuit{},
		frames: make(chan []byte, backlog), events: make(chan q931.Event, backlog), faults: make(chan error, backlog),
	}
	d.changed = sync.NewCond(&d.mu)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.timer = time.AfterFunc(0, func() { d.take(nil) })
	d.workers.Go(d.read)
	d.workers.Go(d.write)
	return d, nil
}

// Events yields what happens to calls, and is closed when the driver stops. It must be
// read: no event is dropped, and the driver stops if 1024 are waiting.
func (d *Driver) Events() <-chan q931.Event { return d.events }

// Faults yields what has gone wrong and been dealt with, such as a bad frame or a virtual
// call that was cleared. If it is not read, the oldest are dropped. It is closed when the driver stops.
func (d *Driver) Faults() <-chan error { return d.faults }

// Do carries out a command, and returns the call that it placed or acted on. A refusal is
// returned as the error, and is not among the events.
func (d *Driver) Do(cmd q931.Command) (q931.CallID, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if cmd.Op == 0 {
		return 0, errors.New("isdn: the command has no Op")
	}
	for _, e := range d.step(Input{Call: cmd}).Calls {
		switch e.Kind {
		case q931.EventRefused:
			return 0, e.Err
		case q931.EventPlaced:
			cmd.Call = e.Call
		}
	}
	return cmd.Call, d.err
}

// Stats returns the counts so far.
func (d *Driver) Stats() Stats {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.stack.Stats()
}

// Close stops the driver without clearing its calls. If it had stopped already, because
// its link failed or its events were not read, Close says why.
func (d *Driver) Close() error {
	d.fail(net.ErrClosed)
	d.workers.Wait()
	if d.err == net.ErrClosed { //nolint:errorlint // a link's own error may wrap it
		return nil
	}
	return d.err
}

func (d *Driver) read() {
	buf := make([]byte, hdlc.MaxFrame)
	for {
		n, err := d.conn.Read(buf)
		if n > 0 {
			d.take(buf[:n])
		}
		if err != nil {
			d.fail(fmt.Errorf("isdn: reading a frame: %w", err))
			return
		}
	}
}

func (d *Driver) write() {
	for frame := range d.frames {
		if _, err := d.conn.Write(frame); err != nil {
			d.fail(fmt.Errorf("isdn: writing a frame: %w", err))
			return
		}
	}
}

func (d *Driver) take(frame []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.step(Input{Frame: frame})
}

func (d *Driver) fail(err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stop(err)
}

func (d *Driver) stop(err error) {
	if d.err != nil {
		return
	}
	d.err = err
	d.timer.Stop()
	close(d.frames)
	close(d.events)
	close(d.faults)
	d.changed.Broadcast()
	d.workers.Go(func() { d.conn.Close() })
}

func (d *Driver) step(in Input) Output {
	if d.err != nil {
		return Output{}
	}
	now := time.Since(d.began)
	out := d.stack.Step(now, in)
	if at, ok := d.stack.Deadline(); ok {
		d.timer.Reset(at - now)
	}
	for _, frame := range out.Frames {
		link.Post(d.frames, frame) // the data link recovers from a loss
	}
	for _, err := range out.Faults {
		link.Post(d.faults, err)
	}
	for _, e := range out.Packets {
		d.followCircuit(e)
	}
	for _, e := range out.Calls {
		if len(d.events) == backlog {
			d.stop(fmt.Errorf("isdn: %d events have not been read", backlog))
			break
		}
		if e.Kind != q931.EventRefused {
			d.events <- e
		}
	}
	// A refused Write changes nothing, and two of them must not keep waking each other.
	if in.Packet.Circuit == 0 || len(out.Frames) > 0 {
		d.changed.Broadcast()
	}
	return out
}

// maxUnread is how many octets may wait to be read from a circuit.
const maxUnread = 16 * x25.MaxMessage

// A circuit is an X.25 logical channel as a stream.
type circuit struct {
	*Driver
	number int
	unread []byte
}

// Circuit opens an X.25 circuit, numbered from 1, as a stream that outlasts its virtual
// calls. It is like a serial line: while there is no call, Read waits and what is written
// is lost, which Faults reports. Each Write, of at most x25.MaxMessage octets, arrives whole
// or not at all. Closing the stream leaves the call up.
func (d *Driver) Circuit(number int) (io.ReadWriteCloser, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.stack.packets == nil:
		return nil, fmt.Errorf("isdn: %w", errNoPackets)
	case number < 1 || number > x25.MaxCircuits:
		return nil, fmt.Errorf("isdn: there are circuits 1 to %d, not %d", x25.MaxCircuits, number)
	case d.circuits[number] != nil:
		return nil, fmt.Errorf("isdn: circuit %d is already open", number)
	}
	d.circuits[number] = &circuit{Driver: d, number: number}
	return d.circuits[number], nil
}

func (d *Driver) followCircuit(e x25.Event) {
	switch c := d.circuits[e.Circuit]; {
	case e.Kind != x25.EventMessage:
	case c == nil || len(c.unread) >= maxUnread:
		e.Err = errors.New("a message was dropped, since the circuit is not being read")
	default:
		c.unread = append(c.unread, e.Message...)
	}
	if e.Err != nil && !errors.Is(e.Err, x25.ErrBusy) {
		link.Post(d.faults, fmt.Errorf("x25: circuit %d: %w", e.Circuit, e.Err))
	}
}

// ended returns why the stream can no longer be used, or nil.
func (c *circuit) ended() error {
	if c.circuits[c.number] != c {
		return net.ErrClosed
	}
	return c.err
}

func (c *circuit) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.unread) == 0 {
		if err := c.ended(); err != nil {
			return 0, err
		}
		c.changed.Wait()
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *circuit) Write(p []byte) (int, error) {
	if len(p) > x25.MaxMessage {
		return 0, fmt.Errorf("isdn: a message has at most %d octets, not %d", x25.MaxMessage, len(p))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	isBusy := func(e x25.Event) bool { return errors.Is(e.Err, x25.ErrBusy) }
	for c.ended() == nil {
		if len(p) == 0 || !slices.ContainsFunc(c.step(Input{Packet: x25.Command{Circuit: c.number, Message: p}}).Packets, isBusy) {
			return len(p), nil
		}
		c.changed.Wait()
	}
	return 0, c.ended()
}

func (c *circuit) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.circuits[c.number] == c {
		delete(c.circuits, c.number)
		c.unread = nil
		c.changed.Broadcast()
	}
	return nil
}
