package ali

import (
	"fmt"

	"github.com/trunktone/trunktone/internal/link"
)

// A Dialect is the document that a link follows where the two differ.
type Dialect uint8

const (
	// NENA is 04-003 section 4.3.2. Every request and heartbeat gets an ACK or a NAK
	// on each link, and a text has up to 511 characters.
	NENA Dialect = iota
	// Ameritech is AM-TR-TMO-000073 section 4.2.2. A request gets its ACK or NAK on
	// one link only, a heartbeat gets neither, and a text has up to 320 characters.
	// Notices have no text: [Broadcast] means "ALI operational", and [GoingDown]
	// "going down in 5 minutes".
	Ameritech
)

// maxAmeritechText is from Table 6.
const maxAmeritechText = 320

func (d Dialect) validate() error {
	if d > Ameritech {
		return fmt.Errorf("ali: %d is not a Dialect", d)
	}
	return nil
}

func (d Dialect) maxText() int {
	if d == Ameritech {
		return maxAmeritechText
	}
	return link.MaxText
}

// meaning returns what a notice says when it has no text.
func (d Dialect) meaning(notice Type) string {
	switch {
	case d != Ameritech:
		return ""
	case notice == GoingDown:
		return "going down in 5 minutes"
	}
	return "ALI operational"
}
