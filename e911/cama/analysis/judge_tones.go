package analysis

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// This file has the values of the MF tones themselves, and their errors.

func (r *reading) toneValues(v *mfValues, p pulse) {
	const (
		sigmas       = 5
		clockPercent = 0.05 // of a recorder
		flatnessDB   = 0.1  // of a recorder, and of the notch for SF
		dBPerNeper   = 8.686
	)
	// The errors from noise are the Cramér–Rao bounds for a sine.
	n := float64(max(pcm.Samples(p.Duration*3/4), 1))
	errHz := sigmas*math.Sqrt(12*p.noise/(n*n*n))*pcm.Rate/(2*math.Pi) + p.echo*pcm.Rate/(math.Pi*n)
	errDB := dBPerNeper * (sigmas*math.Sqrt(p.noise/n) + 1.5*p.echo)
	if r.lossy() {
		errHz, errDB = 2*errHz, errDB+lossyDB
	}
	var levels [2]float64
	for i, nominal := range p.signal.FreqHz() {
		freq := about(p.Span, 100*(p.freqHz[i]/nominal-1), clockPercent+100*errHz/nominal)
		freq.note = fmt.Sprintf("%.1f Hz for %.0f", p.freqHz[i], nominal)
		levels[i] = float64(pcm.Level(p.power[i])) - r.cfg.GainDB
		v.freq, v.level = append(v.freq, freq), append(v.level, about(p.Span, levels[i], flatnessDB+errDB))
	}
	v.twist = append(v.twist, about(p.Span, levels[1]-levels[0], flatnessDB+math.Sqrt2*errDB))
}

// skewOf takes the median, since skew is in a sender's design and noise is not.
func skewOf(at pcm.Span, pulses []pulse) value {
	var starts, ends, errs []time.Duration
	for _, p := range pulses {
		starts, ends, errs = append(starts, p.skew[0]), append(ends, p.skew[1]), append(errs, p.edgeError)
	}
	v := about(at, inMS(max(median(starts), median(ends))), inMS(median(errs)+pcm.Duration(1)))
	v.least = max(v.least, 0)
	return v
}

// purityOf returns how far below the weaker tone a spill's extraneous power is.
func purityOf(at pcm.Span, pulses []pulse) value {
	const (
		// g711 is more than a PCM channel with robbed bits adds, beside one tone.
		g711 = 7e-4
		// scatter is how far two measures of the same noise differ.
		scatter = 1.5
		deepest = 1e-6
	)
	var all, sure, line []float64
	for _, p := range pulses {
		all, sure = append(all, p.extraneous/p.weaker()), append(sure, p.foreign/p.weaker())
		line = append(line, max(p.before.band, p.after.band)/p.weaker())
	}
	total, noise := median(all), median(line)
	least := median(sure) - scatter*noise - g711
	v := value{at: at, best: -dsp.Decibels(max(total-noise, deepest)), least: -dsp.Decibels(max(total*1.1, deepest)), most: -dsp.Decibels(least / 1.1)}
	switch {
	case slices.ContainsFunc(pulses, func(p pulse) bool { return p.clipped }):
		v.excuse = "the recording is clipped"
	case least <= 0:
		v.best = v.least // all that is known is that it is no worse
	}
	return v
}

// leakOf returns the loudest MF frequency that lasts through a spill's gaps.
func (r *reading) leakOf(at pcm.Span, pulses []pulse) []value {
	const deepest = -99
	var loudest, floors, tones []float64
	var foreign [len(mfHz)][]float64
	for i, p := range pulses[:len(pulses)-1] {
		if !p.after.measured {
			continue
		}
		loudest, floors, tones = append(loudest, slices.Max(p.after.steady[:])), append(floors, p.after.floor), append(tones, p.weaker())
		for f, hz := range mfHz {
			// What was just sent may be heard again as an echo.
			if !slices.ContainsFunc(pulses[max(i-2, 0):i+1], func(q pulse) bool { return q.signal.FreqHz()[0] == hz || q.signal.FreqHz()[1] == hz }) {
				foreign[f] = append(foreign[f], p.after.steady[f])
			}
		}
	}
	if len(loudest) == 0 {
		return nil
	}
	var sure float64 // an amplitude
	for f, powers := range foreign {
		if len(powers) > 0 {
			line := max(2*math.Sqrt(median(floors)), math.Sqrt(pulses[0].before.steady[f]))
			sure = max(sure, math.Sqrt(slices.Min(powers))-line)
		}
	}
	gain, err, note := r.cfg.GainDB, 0.5, ""
	if nominal := anyTrunk.Level; !r.cfg.Calibrated {
		gain = float64(pcm.Level(median(tones)) - nominal.Send)
		err, note = err+float64(nominal.Max-nominal.Send), fmt.Sprintf("taking the tones to be at %g dBm0", nominal.Send)
	}
	best := max(float64(pcm.Level(median(loudest)))-gain, deepest)
	if best == deepest {
		sure = 0
	}
	return []value{{at: at, best: best, least: float64(pcm.Level(sure*sure)) - gain - err, most: best + err, note: note}}
}
