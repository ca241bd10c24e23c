package tonepair

import (
	"math"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// A verdict is the first reason found against a pulse.
type verdict int

const (
	accepted verdict = iota
	unmeasured
	sweeping
	echo
	offFrequency
	tooShort
	tooQuiet
	twisted
	impure
)

// judge holds the limits, in the units that they are compared in.
type judge struct {
	Config
	shortest []int64 // by symbol
	minPower float64
	maxTwist [2]float64

	recent [8]heard // newest first
}

// heard is what is remembered of an accepted pulse.
type heard struct {
	symbol     int
	start, end int64
	power      float64
}

func newJudge(c Config) judge {
	j := judge{
		Config:   c,
		minPower: (c.MinLevel - levelMarginDB).Power(),
		maxTwist: [2]float64{dsp.PowerRatio(c.MaxTwistDB[0] + twistMarginDB), dsp.PowerRatio(c.MaxTwistDB[1] + twistMarginDB)},
	}
	for _, s := range c.Symbols {
		j.shortest = append(j.shortest, int64(float64(pcm.Samples(s.MinDuration))*(1-durationMargin)))
	}
	return j
}

// worstTone returns the tone that is farthest outside its tolerance, and by how
// much. Inside, that is negative.
func (j *judge) worstTone(symbol int, freqHz [2]float64) (tone int, excessHz float64) {
	excessHz = math.Inf(-1)
	for t, nominal := range j.Symbols[symbol].FreqHz {
		if e := math.Abs(freqHz[t]-nominal) - j.toleranceHz(nominal) - freqMargin*nominal; e > excessHz {
			tone, excessHz = t, e
		}
	}
	return tone, excessHz
}

// worthTuning is the cheapest test of two peaks, from rough frequencies. A pair
// that is well outside the limits can at most be a near miss, and so has to be
// nearly pure.
func (j *judge) worthTuning(freqHz [2]float64, f *fit) bool {
	return f.explained > nearMissShare*f.energy || j.roughly(freqHz)
}

// roughly tells whether frequencies not yet refined could be inside the limits.
func (j *judge) roughly(freqHz [2]float64) bool {
	_, excessHz := j.worstTone(j.nearest(freqHz), freqHz)
	return excessHz < roughHz
}

// worthFollowing is the next test, once the probe is tuned.
func (j *judge) worthFollowing(freqHz [2]float64, f *fit) bool {
	low, high := power(f.tones[0]), power(f.tones[1])
	if !f.standsOut() || min(low, high) < loneToneRatio*max(low, high) {
		return false
	}
	isLevel := low < roughTwistRatio*j.maxTwist[0]*high && high < roughTwistRatio*j.maxTwist[1]*low
	return f.explained > clearMissShare*f.energy || isLevel && j.roughly(freqHz)
}

// breach holds a pulse to the configured limits.
func (j *judge) breach(p *pulse) verdict {
	m := &p.best
	_, excessHz := j.worstTone(p.symbol, m.freqHz)
	switch {
	case j.echoed(p) != nil:
		return echo
	case excessHz > 0:
		return offFrequency
	case p.end-p.start < j.shortest[p.symbol]:
		return tooShort
	case m.weaker() < j.minPower:
		return tooQuiet
	case m.power[0] > j.maxTwist[0]*m.power[1] || m.power[1] > j.maxTwist[1]*m.power[0]:
		return twisted
	}
	return accepted
}

func (j *judge) echoed(p *pulse) *heard {
	for i := range j.recent {
		h := &j.recent[i]
		if h.symbol == p.symbol && p.start < h.end+echoDelay && p.best.total() < echoRatio*h.power {
			return h
		}
	}
	return nil
}

func (j *judge) remember(p *pulse) {
	copy(j.recent[1:], j.recent[:])
	j.recent[0] = heard{p.symbol, p.start, p.end, p.best.total()}
}
