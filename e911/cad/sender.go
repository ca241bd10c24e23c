package cad

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/trunktone/trunktone/internal/link"
)

const (
	maxQueue     = 256
	maxHeartbeat = 2 * time.Minute
)

// ErrLost is wrapped by the result of a message that was not delivered.
var ErrLost = errors.New("cad: message lost")

var errClosed = errors.New("the sender is closed")

// Config sets a sender's timing.
type Config struct {
	// AckTimeout is how long to wait for ACK or NAK, from the end of a frame.
	AckTimeout time.Duration
	// NoAck sends each message once and expects no reply.
	NoAck bool
	// Heartbeat is how long the link may be idle before a heartbeat is sent. It can
	// be two minutes at most, or zero for no heartbeats.
	Heartbeat time.Duration
	// MaxDelay is how long a message may take before it is given up as stale. Time
	// spent waiting for a dead or slow link counts.
	MaxDelay time.Duration
}

// DefaultConfig returns the standard's one second for a reply, a heartbeat
// every minute, and half a minute for a message to get through.
func DefaultConfig() Config {
	return Config{AckTimeout: time.Second, Heartbeat: time.Minute, MaxDelay: 30 * time.Second}
}

func (c Config) validate() error {
	switch {
	case c.AckTimeout <= 0 || c.MaxDelay <= 0:
		return errors.New("cad: AckTimeout and MaxDelay must be positive")
	case c.Heartbeat < 0 || c.Heartbeat > maxHeartbeat:
		return fmt.Errorf("cad: Heartbeat is %v, and must be between 0 and %v", c.Heartbeat, maxHeartbeat)
	}
	return nil
}

// An Event says that the link has failed, or works again.
type Event struct {
	Link string
	// Err is why the link failed, or nil if it is restored.
	Err error
}

func (e Event) String() string {
	if e.Err != nil {
		return fmt.Sprintf("%s: link failed: %v", e.Link, e.Err)
	}
	return e.Link + ": link restored"
}

// A Sender is the PSAP's end of the link. Its methods are safe for concurrent
// use, and Send never waits for the link.
type Sender struct {
	cfg     Config
	link    link.Link
	cancel  context.CancelFunc
	stopped chan struct{}
	queued  chan struct{} // wakes the session
	events  chan Event

	mu     sync.Mutex
	queue  []*parcel // the first is being sent
	fault  error     // why the link is in alarm
	gone   error     // why nothing can be sent ever again
	closed bool
}

// A parcel is a message on its way.
type parcel struct {
	frame  []byte
	result chan error
	expiry *time.Timer
}

// Dial returns a sender that opens an address in the background, and reopens
// it whenever it is lost. An address is HOST:PORT, or a serial port with
// optional settings, such as /dev/ttyS0,9600,7E1; the default is 1200,8N1.
func Dial(cfg Config, address string) (*Sender, error) {
	l, err := link.Parse(address)
	if err != nil {
		return nil, fmt.Errorf("cad: %w", err)
	}
	return start(cfg, l)
}

// NewSender returns a sender on an open link, which it closes when done.
func NewSender(cfg Config, conn io.ReadWriteCloser) (*Sender, error) {
	return start(cfg, link.Over("CAD", conn))
}

func start(cfg Config, l link.Link) (*Sender, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &Sender{
		cfg: cfg, link: l, cancel: cancel,
		stopped: make(chan struct{}), queued: make(chan struct{}, 1), events: make(chan Event, 64),
	}
	go func() {
		defer close(s.stopped)
		l.Keep(ctx, func(conn io.ReadWriteCloser) error { return s.serve(ctx, conn) }, s.linkLost)
	}()
	return s, nil
}

// Send queues a message and returns at once. The channel, which need not be
// read, gets one value: nil when the message is acknowledged, or why it was not.
func (s *Sender) Send(m Message) <-chan error {
	p := &parcel{result: make(chan error, 1)}
	var err error
	if p.frame, err = m.encode(); err != nil {
		p.result <- err
		return p.result
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue = append(s.queue, p)
	p.expiry = time.AfterFunc(s.cfg.MaxDelay, func() { s.expire(p) })
	if s.gone != nil {
		s.finishLocked(p, s.gone)
	} else if len(s.queue) > maxQueue {
		// The newest messages say what the positions show now.
		s.finishLocked(s.queue[0], fmt.Errorf("%d newer messages are waiting", maxQueue))
	}
	link.Post(s.queued, struct{}{})
	return p.result
}

// Events yields alarms and recoveries until Close. If it is not read, the
// oldest are dropped.
func (s *Sender) Events() <-chan Event { return s.events }

// Close closes the link. Messages that are still waiting are lost, so read the
// result of the last one first if it matters.
func (s *Sender) Close() error {
	s.mu.Lock()
	if !s.closed {
		s.closed = true
		s.giveUp(errClosed)
		close(s.events)
	}
	s.mu.Unlock()
	s.cancel()
	<-s.stopped
	return nil
}

func (s *Sender) linkLost(err error) {
	s.report(err)
	if !s.link.Reopens {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.giveUp(err)
	}
}

func (s *Sender) giveUp(cause error) {
	s.gone = cause
	for len(s.queue) > 0 {
		s.finishLocked(s.queue[0], cause)
	}
}

// report notes how the link is doing, and posts an event if that is news.
func (s *Sender) report(fault error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if (fault == nil) != (s.fault == nil) && !s.closed {
		link.Post(s.events, Event{Link: s.link.Name, Err: fault})
	}
	s.fault = fault
}

func (s *Sender) expire(p *parcel) {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := fmt.Errorf("not delivered within %v", s.cfg.MaxDelay)
	if s.fault != nil {
		err = fmt.Errorf("%w: %w", err, s.fault)
	}
	s.finishLocked(p, err)
}

func (s *Sender) next() *parcel {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == 0 {
		return nil
	}
	return s.queue[0]
}

func (s *Sender) finish(p *parcel, cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.finishLocked(p, cause)
}

// finishLocked gives a parcel its result, unless it has had one.
func (s *Sender) finishLocked(p *parcel, cause error) {
	i := slices.Index(s.queue, p)
	if i < 0 {
		return
	}
	s.queue = slices.Delete(s.queue, i, i+1)
	p.expiry.Stop()
	if cause != nil {
		cause = fmt.Errorf("%w: %w", ErrLost, cause)
	}
	p.result <- cause
}
