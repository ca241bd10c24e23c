package analysis

import (
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// An Unread is an event that tells an [Analyzer] of something in the recording that could
// hold signalling and was not read. A call that it touches cannot pass.
type Unread struct {
	pcm.Span
	// What names it, as "G.729 audio" does.
	What string
	// Lost says that signals of any kind may be missing or cut short, so that the time
	// counts as lost audio does. Otherwise only sounds are missing.
	Lost bool
}

func (u Unread) String() string { return "not read: " + u.What }

// addUnread keeps u, as part of the last one like it if they meet or there is no room.
func (c *callSignals) addUnread(u Unread) {
	for i, kept := range slices.Backward(c.unread) {
		isFull := len(c.unread) == maxSignals
		if isFull || kept.What == u.What && kept.Lost == u.Lost && kept.End() >= u.Start {
			c.unread[i].Duration, c.unread[i].Lost = max(kept.Duration, u.End()-kept.Start), kept.Lost || u.Lost
			return
		}
	}
	c.unread = append(c.unread, u)
}

// hasUnread reports whether anything between two times was not read, or was as good as lost.
func (c *callSignals) hasUnread(from, to time.Duration, onlyLost bool) bool {
	return slices.ContainsFunc(c.unread, func(u Unread) bool { return (u.Lost || !onlyLost) && overlaps(u.Span, from, to) })
}

func (r *callReader) listUnread() {
	for _, u := range r.unread {
		if overlaps(u.Span, r.start, r.watchedUntil+1) {
			r.result.Incomplete = true
			r.addUnseen("whatever was in " + u.What + ", which was not read")
		}
	}
}
