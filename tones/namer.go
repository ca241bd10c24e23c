package tones

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A namer turns bursts into events.
type namer struct {
	plan    *plan
	trains  []train
	busy    bool // some train may hold something
	settled time.Duration
	events  []Event // the caller's, during a call
}

// hear takes the latest measurement of a burst. It is called again and again
// while the burst is open, and once when it is over.
func (n *namer) hear(b *burst) {
	taken := false
	for i := range n.trains {
		t := &n.trains[i]
		if t.sounds&(b.sounds|1<<b.sound) != 0 && !taken {
			taken, n.busy = t.hear(b), true
		} else {
			t.withdraw()
		}
	}
	if !taken && !b.open && b.distinct() {
		n.reject(b)
	}
}

func (n *namer) reject(b *burst) {
	if n.plan.cfg.Explain && b.length() >= shortest/2 {
		n.events = append(n.events, n.plan.rejection(b, n.settled))
	}
}

// expire closes whatever can no longer be carried on, given that every burst
// starting before horizon has been heard. It returns the earliest start still
// to be reported, and the sounds that a run is waiting for.
func (n *namer) expire(horizon time.Duration) (earliest time.Duration, expected set) {
	earliest, n.busy = pcm.Never, false
	for i := range n.trains {
		t := &n.trains[i]
		if t.idle() {
			continue
		}
		if end, wait := t.waiting(); !t.sounding() && horizon > end+wait {
			if t.giveUp(horizon); t.idle() {
				continue
			}
		}
		n.busy = true
		if len(t.pending) > 0 {
			earliest = min(earliest, t.pending[0].start-t.pending[0].lead)
		}
		if r := &t.run; r.pattern != nil {
			earliest = min(earliest, r.start)
			if !r.plain && !r.held {
				expected |= r.sounds
			}
		}
	}
	return earliest, expected
}

// announce emits the Began event for r, after ending the tones that it follows.
func (n *namer) announce(r *run) {
	if beep := r.then == Stop && !r.melody; !beep && r.linger() < aside {
		for i := range n.trains {
			t := &n.trains[i]
			if t.idle() || t.sounding() || t.sounds&r.sounds != 0 || &t.run == r {
				continue
			}
			if end, wait := t.waiting(); end <= r.start+slack && wait < aside {
				t.giveUp(r.start)
			}
		}
	}
	n.events = append(n.events, r.event(pcm.Began, r.end))
}
