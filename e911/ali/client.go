package ali

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/link"
)

const (
	maxLinks      = 2
	maxHeartbeat  = 2 * time.Minute
	maxAckTimeout = 10 * time.Second
)

// A valid request that gets no response ends with an error that wraps one of
// these.
var (
	ErrNoAnswer = errors.New("no answer from the ALI database")
	ErrRejected = errors.New("the ALI database rejected the request twice (NAK)")
	ErrCanceled = errors.New("ALI request canceled")
)

// Config sets up a [Client].
type Config struct {
	// AreaCodes converts between NPDs and area codes, and lets the client check
	// the area code in the answer to a request made with an NPD.
	AreaCodes cama.AreaCodes
	Form      Form
	// Timeout is how long a request may take in all. The request is sent again after
	// half that time, or sooner if no link acknowledges it.
	Timeout time.Duration
	// AckTimeout is how long to wait for an ACK or NAK, or for the next byte of a
	// response. It can be ten seconds at most.
	AckTimeout time.Duration
	// Heartbeat is how long a link may be idle before a heartbeat is sent. It can be
	// two minutes at most.
	Heartbeat time.Duration
	// Dialect is that of the database. A NENA client gets its addresses from an
	// Ameritech database too, but is slow to act on a NAK and raises false alarms.
	Dialect Dialect
}

// DefaultConfig returns timings that suit links down to 1200 baud, where the
// longest response takes 4.3 s.
func DefaultConfig() Config {
	return Config{Timeout: 15 * time.Second, AckTimeout: 5 * time.Second, Heartbeat: time.Minute}
}

func (c Config) validate() error {
	switch {
	case c.Form > WithNPA:
		return fmt.Errorf("ali: %d is not a Form", c.Form)
	case c.Timeout <= 0:
		return fmt.Errorf("ali: Timeout is %v, and must be positive", c.Timeout)
	case c.AckTimeout <= 0 || c.AckTimeout > maxAckTimeout:
		return fmt.Errorf("ali: AckTimeout is %v, and must be positive and at most %v", c.AckTimeout, maxAckTimeout)
	case c.Heartbeat <= 0 || c.Heartbeat > maxHeartbeat:
		return fmt.Errorf("ali: Heartbeat is %v, and must be positive and at most %v", c.Heartbeat, maxHeartbeat)
	}
	return c.Dialect.validate()
}

// A Result is the end of a request: a response, or why there is none. "No
// record found" is a response.
type Result struct {
	Response
	Err error
}

// A Client is the PSAP's end of the ALI links. It is safe for concurrent use,
// and no method but Close waits for a link.
type Client struct {
	cfg     Config
	cancel  context.CancelFunc
	keepers sync.WaitGroup
	events  chan Event

	// mu guards the rest, and is never held during I/O.
	mu      sync.Mutex
	paths   []*path
	lookups []*lookup // oldest first, at most one for each position
	history history
	timer   *time.Timer
	closed  bool
}

// Dial returns a client that opens one or two addresses in the background, and
// reopens them whenever they are lost. An address is HOST:PORT, or a serial port
// with optional settings, such as /dev/ttyS0,9600,7E1. The default is 1200,8N1;
// add ",carrier" to treat the loss of carrier detect as a link failure.
func Dial(cfg Config, addresses ...string) (*Client, error) {
	links := make([]link.Link, len(addresses))
	for i, address := range addresses {
		var err error
		if links[i], err = link.Parse(address); err != nil {
			return nil, fmt.Errorf("ali: %w", err)
		}
	}
	return start(cfg, links)
}

// NewClient returns a client on one or two open links, which it closes when done.
func NewClient(cfg Config, conns ...io.ReadWriteCloser) (*Client, error) {
	links := make([]link.Link, len(conns))
	for i, conn := range conns {
		links[i] = link.Over(fmt.Sprint("link ", i+1), conn)
	}
	return start(cfg, links)
}

func start(cfg Config, links []link.Link) (*Client, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	if len(links) < 1 || len(links) > maxLinks {
		return nil, fmt.Errorf("ali: a client has one link or two, not %d", len(links))
	}
	ctx, cancel := context.WithCancel(context.Background())
	c := &Client{cfg: cfg, cancel: cancel, events: make(chan Event, eventBacklog), history: history{dialect: cfg.Dialect}}
	for i, l := range links {
		c.paths = append(c.paths, &path{Link: l, index: i})
	}
	for _, p := range c.paths {
		c.keepers.Go(func() {
			p.Keep(ctx,
				func(conn io.ReadWriteCloser) error { return c.use(p, conn) },
				func(err error) { c.update(func(time.Time) { c.lost(p, err) }) })
		})
	}
	return c, nil
}

// Ask sends a request and returns at once. The channel, which need not be read,
// gets exactly one result within Config.Timeout. A position has one request at
// a time, so this cancels the one before it.
func (c *Client) Ask(req Request) <-chan Result {
	results := make(chan Result, 1)
	req, err := req.inForm(c.cfg.Form, c.cfg.AreaCodes)
	if err != nil {
		results <- Result{Err: err}
		return results
	}
	c.begin(req, func(r Result) { results <- r })
	return results
}

// Cancel ends the position's request, if it has one, with [ErrCanceled].
func (c *Client) Cancel(position int) {
	c.update(func(time.Time) { c.cancelAt(position, "the position was released") })
}

// ReportRepair sends the all-zero message, which says that the PSAP's ANI
// equipment needs repair. The channel gets nil once that is acknowledged.
func (c *Client) ReportRepair() <-chan error {
	result := make(chan error, 1)
	c.begin(Request{Number: zeros(c.cfg.Form)}, func(r Result) { result <- r.Err })
	return result
}

// Events yields alarms, recoveries, broadcasts and discarded responses until
// Close. If it is not read, the oldest are dropped.
func (c *Client) Events() <-chan Event { return c.events }

// Close cancels every request and closes the links.
func (c *Client) Close() error {
	c.update(func(time.Time) {
		for len(c.lookups) > 0 {
			c.finish(c.lookups[0], Result{Err: errClosed})
		}
		c.closed = true
		close(c.events)
	})
	c.cancel()
	c.keepers.Wait()
	return nil
}

var errClosed = fmt.Errorf("%w: the client is closed", ErrCanceled)

// update makes a change under the lock, then does whatever has become due and
// sets the timer for what is due next. It reports false if the client is closed.
func (c *Client) update(change func(now time.Time)) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return false
	}
	if c.timer != nil {
		c.timer.Stop()
	}
	now := time.Now()
	if change(now); c.closed {
		return true
	}
	for _, p := range c.paths {
		c.tendPath(p, now)
	}
	c.tendLookups(now)
	c.timer = time.AfterFunc(c.nextDue(now).Sub(now), func() { c.update(func(time.Time) {}) })
	return true
}

func (c *Client) nextDue(now time.Time) time.Time {
	next := now.Add(c.cfg.Heartbeat)
	consider := func(t time.Time) {
		if t.After(now) && t.Before(next) {
			next = t
		}
	}
	for _, p := range c.paths {
		consider(p.nextHeartbeat)
		if len(p.awaited) > 0 {
			consider(p.awaited[0].due)
		}
		if p.deframer.open {
			consider(p.lastByte.Add(c.cfg.AckTimeout))
		}
	}
	for _, l := range c.lookups {
		consider(l.halfway)
		consider(l.deadline)
	}
	return next
}

func (c *Client) post(kind EventKind, p *path, text string) {
	link.Post(c.events, Event{Kind: kind, Link: p.Name, Text: text})
}
