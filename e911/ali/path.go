package ali

import (
	"errors"
	"io"
	"net"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/link"
)

const (
	// maxStrikes is how many NAKs and missed heartbeats in a row fail a link.
	maxStrikes = 3
	// redialStrikes is how often a silent TCP connection is replaced.
	redialStrikes = 12
	// probeInterval spaces the heartbeats on a link in trouble.
	probeInterval = 5 * time.Second
	// maxUnwritten bounds the messages that wait for a slow link.
	maxUnwritten = 256
)

var (
	errRefusing = errors.New("three NAKs or missed heartbeats in a row")
	errSilent   = errors.New("no reply to three heartbeats")
)

// A path is the client's knowledge of one link.
type path struct {
	link.Link
	index int

	conn      io.ReadWriteCloser // nil while there is none
	out       chan []byte
	connected bool // ever
	deframer  deframer
	lastByte  time.Time
	// awaited holds the messages that have had no ACK or NAK, oldest first.
	awaited       []awaited
	nextHeartbeat time.Time

	standing standing
	strikes  int
	alarm    error // why the link has failed
}

type awaited struct {
	lookup *lookup // nil for a heartbeat
	round  int
	due    time.Time
}

// A standing says whether a connected link gets requests.
type standing uint8

const (
	working standing = iota
	// unproven links have missed a heartbeat or just come back. They get
	// requests only when no link is working, since Ameritech's database is not
	// bound to acknowledge heartbeats at all.
	unproven
	// refusing links get only heartbeats, until one is acknowledged.
	refusing
)

// use runs one connection until it fails.
func (c *Client) use(p *path, conn io.ReadWriteCloser) error {
	out, done := make(chan []byte, maxUnwritten), make(chan struct{})
	defer close(done)
	failed := make(chan error, 1)
	go func() {
		for {
			select {
			case <-done:
				return
			case message := <-out:
				if _, err := conn.Write(message); err != nil {
					failed <- err
					return
				}
			}
		}
	}()
	c.update(func(now time.Time) {
		p.conn, p.out, p.nextHeartbeat = conn, out, now.Add(c.cfg.Heartbeat)
		switch p.connected = true; {
		case p.alarm == nil:
		case c.cfg.Dialect == NENA:
			p.standing, p.nextHeartbeat = unproven, now
		case p.strikes < maxStrikes: // it was only cut, and no heartbeat can prove it
			c.restore(p)
		}
	})

	in := link.Read(conn)
	defer in.Stop()
	for {
		select {
		case err := <-failed:
			return err
		case chunk, ok := <-in.C:
			if !ok {
				return in.Err()
			}
			c.update(func(now time.Time) { c.receive(p, chunk, now) })
		}
	}
}

// lost notes that a link could not be opened, or has been cut.
func (c *Client) lost(p *path, err error) {
	c.raise(p, err)
	if p.conn == nil {
		return
	}
	p.conn, p.out, p.awaited, p.deframer = nil, nil, nil, deframer{}
	c.resendFrom(p)
}

// resendFrom repeats the requests that went out on a link now in trouble: the
// database answers each only once, and may have chosen that link.
func (c *Client) resendFrom(p *path) {
	for _, l := range c.lookups {
		if l.progress[p.index] != unsent {
			l.resend()
		}
	}
}

func (c *Client) raise(p *path, cause error) {
	if p.alarm == nil {
		c.post(LinkFailed, p, cause.Error())
	}
	p.alarm = cause
}

func (c *Client) restore(p *path) {
	if p.alarm != nil {
		c.post(LinkRestored, p, "")
	}
	p.standing, p.strikes, p.alarm = working, 0, nil
}

// hopeless reports whether a link is gone for good, or has never been there.
func (p *path) hopeless() bool {
	return p.conn == nil && p.alarm != nil && (!p.Reopens || !p.connected)
}

// write queues a message. If the link is too far behind to take it, it goes
// unacknowledged like any other that is lost.
func (p *path) write(message []byte) {
	select {
	case p.out <- message:
	default:
	}
}

// send writes a message, and awaits its ACK or NAK.
func (c *Client) send(p *path, message []byte, l *lookup, now time.Time) {
	p.write(message)
	a := awaited{lookup: l, due: now.Add(c.cfg.AckTimeout)}
	if l != nil {
		a.round = l.round
	}
	if len(p.awaited) < maxUnwritten {
		p.awaited = append(p.awaited, a)
	}
	if p.standing == working {
		p.nextHeartbeat = now.Add(c.cfg.Heartbeat)
	}
}

func (c *Client) receive(p *path, chunk []byte, now time.Time) {
	p.lastByte = now
	for _, b := range chunk {
		b &= parityMask
		if r, ended, err := p.deframer.push(b); ended {
			c.respond(p, r, err)
		}
		if b == link.ACK || b == link.NAK {
			c.replied(p, b, now)
		}
	}
}

// replied takes an ACK or NAK as the reply to the oldest message without one.
func (c *Client) replied(p *path, reply byte, now time.Time) {
	if len(p.awaited) == 0 {
		return
	}
	a := p.awaited[0]
	p.awaited = p.awaited[1:]
	if c.cfg.Dialect == Ameritech {
		c.repliedForBoth(p, a, reply)
		return
	}
	if reply == link.ACK {
		if p.standing != working {
			p.nextHeartbeat = now.Add(c.cfg.Heartbeat)
		}
		c.restore(p)
		a.note(p, acknowledged)
		return
	}
	a.note(p, rejected)
	p.strikes++
	switch {
	case a.lookup == nil:
		p.standing, p.nextHeartbeat = refusing, now.Add(probeInterval)
	case p.strikes >= maxStrikes && p.standing != refusing:
		p.standing, p.nextHeartbeat = refusing, now
	}
	if p.strikes >= maxStrikes {
		c.raise(p, errRefusing)
	}
}

func (a awaited) note(p *path, state progress) {
	if a.lookup != nil && a.round == a.lookup.round {
		a.lookup.progress[p.index] = state
	}
}

// tendPath acts on a link's timeouts.
func (c *Client) tendPath(p *path, now time.Time) {
	if p.conn == nil {
		return
	}
	// Whatever follows a long pause may be the end of another frame.
	if p.deframer.open && now.Sub(p.lastByte) >= c.cfg.AckTimeout {
		r, err := p.deframer.close(errCutShort)
		c.respond(p, r, err)
	}
	if c.cfg.Dialect == Ameritech {
		c.tendAmeritech(p, now)
		return
	}
	for len(p.awaited) > 0 && !now.Before(p.awaited[0].due) {
		a := p.awaited[0]
		p.awaited = p.awaited[1:]
		if a.lookup == nil {
			c.missedHeartbeat(p)
		}
		// A request may be acknowledged on the other link alone, so silence
		// after one is no strike. A heartbeat finds out.
		a.note(p, ignored)
		p.nextHeartbeat = now
	}
	if !now.Before(p.nextHeartbeat) && !p.probing() {
		c.send(p, []byte(heartbeat+"\r"), nil, now)
	}
}

func (p *path) probing() bool {
	return slices.ContainsFunc(p.awaited, func(a awaited) bool { return a.lookup == nil })
}

func (c *Client) missedHeartbeat(p *path) {
	if p.standing == working {
		p.standing = unproven
		c.resendFrom(p)
	}
	if p.strikes++; p.strikes < maxStrikes {
		return
	}
	if p.standing == refusing {
		c.raise(p, errRefusing)
	} else {
		c.raise(p, errSilent)
	}
	p.redialIfSilent()
}

// redialIfSilent replaces a connection after enough strikes, since TCP can take many
// minutes to notice that its peer has vanished.
func (p *path) redialIfSilent() {
	if conn, tcp := p.conn.(net.Conn); tcp && p.Reopens && p.strikes%redialStrikes == maxStrikes {
		go conn.Close()
	}
}
