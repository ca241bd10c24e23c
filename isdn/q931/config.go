package q931

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/trunktone/trunktone/isdn/lapd"
)

// MaxCalls is the most calls that a machine keeps, counting those that are held or
// clearing, and each terminal's response to a broadcast.
const MaxCalls = 64

// A Config describes one end of a line.
type Config struct {
	Side lapd.Side
	// Multipoint is for a BRI. Otherwise the line is a PRI.
	Multipoint bool
	// SPIDs are service profile identifiers, of 3 to 20 digits. A terminal has one, or
	// none to go without initialising. The network accepts these, or any if it has none.
	SPIDs []string
	// NoHold rejects the far end's HOLD.
	NoHold bool
	// ShareChannel lets a terminal place a call on the channel of its own active call, as
	// it does to add a party to a conference without holding the first. Both ends need it.
	ShareChannel bool
	Timers       Timers
}

// Timers are the longest waits, each named for what is awaited.
type Timers struct {
	T301 time.Duration // CONNECT, after ALERTING
	T302 time.Duration // more digits
	T303 time.Duration // any response to SETUP, which is sent twice
	T304 time.Duration // CALL PROCEEDING, after the last digits sent
	T305 time.Duration // RELEASE, after DISCONNECT
	T308 time.Duration // RELEASE COMPLETE; RELEASE is sent twice
	T309 time.Duration // the data link's return, during an active call
	T310 time.Duration // ALERTING or CONNECT, after CALL PROCEEDING
	T312 time.Duration // other terminals' responses to a broadcast SETUP
	T313 time.Duration // CONNECT ACKNOWLEDGE
	T316 time.Duration // RESTART ACKNOWLEDGE; RESTART is sent twice
	T322 time.Duration // STATUS; STATUS ENQUIRY is sent twice
	Hold time.Duration // the answer to HOLD or RETRIEVE
	SPID time.Duration // the answer to a SPID, which is sent twice
}

// DefaultConfig returns the usual settings for a multipoint BRI, or else for a PRI.
// Equipment differs on T309 and T310.
func DefaultConfig(side lapd.Side, multipoint bool) Config {
	const s = time.Second
	return Config{Side: side, Multipoint: multipoint, Timers: Timers{
		T301: 180 * s, T302: 15 * s, T303: 4 * s, T304: 30 * s, T305: 30 * s, T308: 4 * s, T309: 90 * s,
		T310: 30 * s, T312: 6 * s, T313: 4 * s, T316: 120 * s, T322: 4 * s, Hold: 4 * s, SPID: 5 * s,
	}}
}

func (c Config) validate() error {
	switch t := c.Timers; {
	case c.Side != lapd.User && c.Side != lapd.Network:
		return errors.New("q931: the side must be User or Network")
	case min(t.T301, t.T302, t.T303, t.T304, t.T305, t.T308, t.T309, t.T310, t.T312, t.T313, t.T316, t.T322, t.Hold, t.SPID) <= 0:
		return errors.New("q931: every timer must be positive")
	case t.T312 <= t.T303:
		return fmt.Errorf("q931: T312 is %v, and must be longer than T303, %v", t.T312, t.T303)
	case len(c.SPIDs) > 0 && !c.Multipoint:
		return errors.New("q931: a PRI has no SPID")
	case len(c.SPIDs) > 1 && c.Side == lapd.User:
		return fmt.Errorf("q931: a terminal has one SPID, not %d", len(c.SPIDs))
	}
	for _, spid := range c.SPIDs {
		if !isSPID(spid) {
			return fmt.Errorf("q931: the SPID %q is not 3 to 20 digits", spid)
		}
	}
	return nil
}

func isSPID(s string) bool {
	return len(s) >= 3 && len(s) <= 20 && strings.Trim(s, "0123456789") == ""
}
