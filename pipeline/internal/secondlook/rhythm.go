package secondlook

import (
	"slices"
	"time"
)

// A rhythm is how long a machine sends each signal, and pauses after it. The zero
// value is no rhythm, as of a person pressing keys.
type rhythm struct {
	on, off time.Duration
	jitter  time.Duration // the standard deviation of each
	paced   bool          // the sender works in whole packets
}

func (r rhythm) exists() bool { return r.on > 0 }

func (r rhythm) period() time.Duration { return r.on + r.off }

// fitRhythm finds the rhythm that most of some pieces keep.
func fitRhythm(a *alphabet, pieces []piece) rhythm {
	var lengths, pauses []time.Duration
	for i, p := range pieces {
		if a != mfAlphabet || !isKP(p.symbol) {
			lengths = append(lengths, p.Duration)
		}
		if i > 0 && p.Start-pieces[i-1].End() < spillPause {
			pauses = append(pauses, p.Start-pieces[i-1].End())
		}
	}
	if len(lengths) < 2 || len(pauses) < 2 {
		return rhythm{}
	}
	r := rhythm{on: commonest(lengths), off: commonest(pauses)}
	var misses []time.Duration
	for _, length := range lengths {
		misses = append(misses, (length - r.on).Abs())
	}
	for _, pause := range pauses {
		misses = append(misses, (pause - r.off).Abs())
	}
	// Half of a normal distribution lies within two thirds of a standard deviation.
	r.jitter = max(median(misses)*3/2, leastJitter)

	if isPaced(lengths, pauses, misses) {
		r.jitter, r.paced = leastJitter, true
	}
	if float64(r.jitter) > mostJitter*float64(r.period()) && r.period() > slowestMachine {
		return rhythm{}
	}
	return r
}

// isPaced tells whether a sender works in whole packets, so that its signals have two lengths
// a packet apart, and so do its pauses. Those are sorted, and misses are from the commonest.
func isPaced(lengths, pauses, misses []time.Duration) bool {
	const slack = 2 * ms
	for _, times := range [][]time.Duration{lengths, pauses} {
		isBroken := func(d time.Duration) bool { return (d - d.Round(packet)).Abs() > slack }
		if slices.ContainsFunc(times, isBroken) || times[len(times)-1]-times[0] > packet+2*slack {
			return false
		}
	}
	slips := slices.DeleteFunc(misses, func(miss time.Duration) bool { return miss < packet/4 })
	return len(slips) >= pacedIntervals
}

// commonest returns the middle of the narrowest range that holds half of some values.
// Unlike a median, it is not drawn aside when many of the rest are on one side.
func commonest(values []time.Duration) time.Duration {
	slices.Sort(values)
	count, best := len(values)/2+1, 0
	for i := range len(values) - count + 1 {
		if values[i+count-1]-values[i] < values[best+count-1]-values[best] {
			best = i
		}
	}
	return median(values[best : best+count])
}

// hasStep tells whether the beat jumps anywhere among some pieces. Several pieces on each side
// show a jump that noise would hide in any one interval.
func (r rhythm) hasStep(pieces []piece) bool {
	for i := 1; i < len(pieces); i++ {
		if _, ok := r.slotAt(pieces[i].Start+r.on/2, pieces[:i], pieces[i:]); !ok {
			return true
		}
	}
	return false
}
