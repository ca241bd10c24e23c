package supervision

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
)

const (
	// contactBounce is the longest time between two bounces of one contact.
	contactBounce = 5 * time.Millisecond
	// longestChatter cuts endless chatter into bursts that can be judged.
	longestChatter = 500 * time.Millisecond
)

// edges holds the times at which the hook flipped and that are not yet
// explained. The first one leaves the settled state.
type edges struct {
	at []time.Duration
	// horizon is the time up to which no other edge will come.
	horizon time.Duration

	// The latest bounce is kept as its first edge, and as its last as well when
	// the contact is back where it was.
	bounceStart, lastEdge time.Duration
	bounces               int
}

// add records an edge. Bounce is folded away only within half a glitch of its
// start, so that it cannot add up to a pulse.
func (e *edges) add(t, glitch time.Duration) {
	bouncing := len(e.at) > 0 && t-e.lastEdge < min(contactBounce, glitch/2) && t-e.bounceStart < glitch/2
	if !bouncing {
		e.bounceStart, e.bounces = t, 0
	}
	e.lastEdge = t
	e.bounces++
	if e.bounces > 1 && e.bounces%2 == 1 {
		e.at = e.at[:len(e.at)-1]
		return
	}
	e.at = append(e.at, t)
}

func (e *edges) drop(n int) { e.at = e.at[:copy(e.at, e.at[n:])] }

// A burst is edges that follow one another too closely to count singly. An even
// number of them is glitches; an odd number is glitches and one real change.
type burst struct {
	first, next int           // its edges are at[first:next]
	over        time.Duration // when it is known to have no more
}

func (b burst) changes() bool { return (b.next-b.first)%2 == 1 }

// burstAt returns the burst that starts at edge i and ends with a state that
// lasts for hold.
func (e *edges) burstAt(i int, hold time.Duration) burst {
	j := i + 1
	for ; j < len(e.at) && e.at[j]-e.at[j-1] < hold; j++ {
		if (j-i)%2 == 0 && e.at[j]-e.at[i] > longestChatter {
			break
		}
	}
	return burst{i, j, e.at[j-1] + hold}
}

// realEdge returns the edge of a burst that leaves the least time to be put
// down to glitches.
func (e *edges) realEdge(b burst) int {
	best := b.first
	var cost, least time.Duration
	for i := b.first + 2; i < b.next; i += 2 {
		cost += (e.at[i-1] - e.at[i-2]) - (e.at[i] - e.at[i-1])
		if cost < least {
			best, least = i, cost
		}
	}
	return best
}

// A run is how a state goes on from some edge.
type run struct {
	until time.Duration // when it ended, or how far it is known to have lasted
	ended bool
	edge  int           // the edge that ended it
	by    burst         // the burst that holds that edge
	due   time.Duration // when a burst still in progress will be over, or never
}

// runFrom follows the state that holds before edge i, passing over excursions
// shorter than hold.
func (e *edges) runFrom(i int, hold time.Duration) run {
	for i < len(e.at) {
		b := e.burstAt(i, hold)
		if b.over > e.horizon {
			return run{until: e.at[i], due: b.over}
		}
		if b.changes() {
			k := e.realEdge(b)
			return run{until: e.at[k], ended: true, edge: k, by: b}
		}
		i = b.next
	}
	return run{until: e.horizon, due: pcm.Never}
}

// dueFor returns when to look again at a run that has not ended, to learn
// whether it lasts until t.
func (r run) dueFor(t time.Duration) time.Duration {
	if r.due != pcm.Never {
		return r.due
	}
	return t
}
