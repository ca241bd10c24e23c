package ablog

import (
	"slices"
	"time"
)

// changesToJudge are enough to tell whether a log was polled.
const changesToJudge = 1 << 14

// A pollMeter tells a polled log from a log of changes, which may also repeat its
// states now and then.
type pollMeter struct {
	repeats      int
	repeatTime   float64 // their sum, in nanoseconds
	changes      int
	beforeChange []time.Duration // the time since the row before, for the first changesToJudge
}

func (p *pollMeter) add(sinceLast time.Duration, changed bool) {
	if !changed {
		p.repeats, p.repeatTime = p.repeats+1, p.repeatTime+float64(sinceLast)
	} else if p.changes++; p.changes <= changesToJudge {
		p.beforeChange = append(p.beforeChange, sinceLast)
	}
}

// interval returns the longest that a change can have waited for a poll, or zero.
func (p *pollMeter) interval() time.Duration {
	const fewestPolls, mostJitter = 8, 3
	if p.changes == 0 || p.repeats < max(fewestPolls, 2*p.changes) {
		return 0
	}
	// In a polled log a change comes one poll after the row before, as all rows do.
	usual := time.Duration(p.repeatTime / float64(p.repeats))
	slices.Sort(p.beforeChange)
	if middle := p.beforeChange[(len(p.beforeChange)-1)/2]; middle < usual*3/4 || middle > usual*3/2 {
		return 0
	}
	return min(p.beforeChange[len(p.beforeChange)-1], mostJitter*usual)
}
