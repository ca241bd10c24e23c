package ali

import (
	"errors"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/link"
)

// This file is how a client follows an [Ameritech] database. Its heartbeats get no
// reply, and one link replies for both, so a link that says nothing may be sound. No
// link is ever taken out of use, and only requests can show that something is wrong.

var errUnacknowledged = errors.New("three requests in a row got a NAK or no reply")

// repliedForBoth takes an ACK or NAK on one link as the reply on every link that
// the request went out on.
func (c *Client) repliedForBoth(from *path, a awaited, reply byte) {
	state := rejected
	if reply == link.ACK {
		state = acknowledged
	}
	for _, p := range c.paths {
		i := slices.IndexFunc(p.awaited, func(twin awaited) bool { return twin.lookup == a.lookup && twin.round == a.round })
		if i >= 0 {
			p.awaited = slices.Delete(p.awaited, i, i+1)
		}
		if i >= 0 || p == from {
			a.note(p, state)
		}
		if state == acknowledged && p.conn != nil {
			c.restore(p)
		}
	}
	if state == rejected {
		c.strike(from)
	}
}

// tendAmeritech acts on requests that no link replied to, and sends a heartbeat if
// the link is idle.
func (c *Client) tendAmeritech(p *path, now time.Time) {
	for len(p.awaited) > 0 && !now.Before(p.awaited[0].due) {
		p.awaited[0].note(p, ignored)
		p.awaited = p.awaited[1:]
		c.strike(p)
		p.redialIfSilent()
	}
	if !now.Before(p.nextHeartbeat) {
		p.write([]byte(heartbeat + "\r"))
		p.nextHeartbeat = now.Add(c.cfg.Heartbeat)
	}
}

func (c *Client) strike(p *path) {
	if p.strikes++; p.strikes >= maxStrikes {
		c.raise(p, errUnacknowledged)
	}
}
