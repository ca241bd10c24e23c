// Package timer keeps the timers of a pure machine, in time that its caller counts.
package timer

import (
	"cmp"
	"slices"
	"time"
)

// A Timer does something once, at a time. The zero Timer is stopped.
type Timer struct {
	at time.Duration
	do func()
}

// Running reports whether the timer has been started and has yet to expire.
func (t *Timer) Running() bool { return t.do != nil }

// Stop stops the timer, if it is running.
func (t *Timer) Stop() { t.do = nil }

// A Clock runs timers. The zero Clock stands at time zero.
type Clock struct {
	now    time.Duration
	timers []*Timer // in the order of starting, which settles ties
}

// Start starts or restarts a timer.
func (c *Clock) Start(t *Timer, after time.Duration, do func()) {
	c.timers = slices.DeleteFunc(c.timers, func(other *Timer) bool { return other == t || !other.Running() })
	*t = Timer{c.now + after, do}
	c.timers = append(c.timers, t)
}

// Deadline returns the time at which the next timer expires, if any is running.
func (c *Clock) Deadline() (at time.Duration, ok bool) {
	if next := c.next(); next != nil {
		return next.at, true
	}
	return 0, false
}

// Advance moves time on, never back, and fires the timers that are due. Those that
// they start count from now, so a late call does not use up a machine's retries.
func (c *Clock) Advance(now time.Duration) {
	c.now = max(c.now, now)
	for t := c.next(); t != nil && t.at <= c.now; t = c.next() {
		do := t.do
		t.Stop()
		do()
	}
}

func (c *Clock) next() *Timer {
	c.timers = slices.DeleteFunc(c.timers, func(t *Timer) bool { return !t.Running() })
	if len(c.timers) == 0 {
		return nil
	}
	return slices.MinFunc(c.timers, func(a, b *Timer) int { return cmp.Compare(a.at, b.at) })
}
