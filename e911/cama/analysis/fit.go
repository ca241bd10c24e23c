package analysis

import (
	"math"
	"math/cmplx"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// The lengths in this file are in samples.
const (
	// edgeReach is how far each way from a receiver's edge the true one is sought.
	edgeReach = 22 * pcm.Rate / 1000
	// edgeGuard keeps a rise or a fall out of what is taken as steady.
	edgeGuard = 7 * pcm.Rate / 1000
	// leastSteady is enough to tell two tones apart.
	leastSteady  = 8 * pcm.Rate / 1000
	spectrumBins = 512

	// T1.411 counts extraneous power in this band.
	bandLowHz, bandHighHz = 300, 3000
)

var mfHz = [...]float64{700, 900, 1100, 1300, 1500, 1700}

// A quiet describes the silence beside a signal. All are mean squares.
type quiet struct {
	measured bool
	band     float64 // of the voice band
	floor    float64 // that noise alone gives at any one frequency
	// At each MF frequency: what lasts through the silence, and the most of it.
	steady, early [len(mfHz)]float64
}

// measureShape measures one signal. The audio starts at the given time, and holds
// that signal with some of the silence on each side.
func measureShape(audio []float32, at time.Duration, ev mf.Event, earlier []mf.Event) (Shape, bool) {
	const nearFullScale = 0.97
	x := slices.Clone(audio)
	s := Shape{heard: ev.Span, signal: ev.Signal}
	s.clipped = slices.ContainsFunc(x, func(v float32) bool { return v > nearFullScale || v < -nearFullScale })
	start, end := int(pcm.Samples(ev.Start-at)), min(int(pcm.Samples(ev.End()-at)), len(x))
	guard := min(edgeGuard, (end-start)/5)
	if end-start-2*guard < leastSteady {
		return s, false
	}
	tones, ok := fitTones(x, start+guard, end-guard, ev.FreqHz)
	if !ok {
		return s, false
	}
	for i := range x {
		x[i] -= float32(tones.Offset)
	}
	s.freqHz = tones.FreqHz
	for i, phasor := range tones.Phasor {
		s.power[i] = real(phasor*cmplx.Conj(phasor)) / 2
	}
	spectrum := measureSpectrum(tones.Residual)
	s.extraneous = spectrum.band(nil)
	var echoHz []float64
	for _, e := range earlier {
		echoHz = append(echoHz, e.FreqHz[:]...)
	}
	// A tape's flutter spreads each tone, and the skirts reach a little further.
	const skirts = 0.1
	s.foreign = spectrum.band(append(echoHz, ev.FreqHz[:]...))
	s.echoed = max(spectrum.band(ev.FreqHz[:])-2*s.foreign, 0)
	s.foreign -= skirts * (s.extraneous - s.foreign)

	middle := (start + end) / 2
	rise := fitSlope(x, tones, max(start-edgeReach, 0), min(start+edgeReach, middle), start, 1)
	fall := fitSlope(x, tones, max(end-edgeReach, middle), min(end+edgeReach, len(x)), end, -1)
	s.Span = between(at+inTime(max(rise.at[0], rise.at[1])), at+inTime(min(fall.at[0], fall.at[1])))
	s.rise, s.fall = inTime(rise.width), inTime(fall.width)
	s.skew = [2]time.Duration{inTime(rise.at[0] - rise.at[1]).Abs(), inTime(fall.at[0] - fall.at[1]).Abs()}
	// Hum below the voice band moves no edge and no frequency by much.
	s.noise = s.extraneous / s.weaker() * pcm.Rate / 2 / (bandHighHz - bandLowHz)

	// The far side of a silence may hold the edge of the next signal.
	silentTo := min(rise.at[0], rise.at[1]) - rise.width/2 - edgeGuard/2
	silentFrom := max(fall.at[0], fall.at[1]) + fall.width/2 + edgeGuard/2
	s.before = measureQuiet(x, edgeGuard, silentTo)
	s.after = measureQuiet(x, silentFrom, len(x)-edgeGuard-int(pcm.Samples(s.skew[0])))
	return s, s.weaker() > 0 && !math.IsNaN(s.noise+s.before.band+s.after.band) && !math.IsInf(s.noise, 0)
}

func inTime(samples int) time.Duration { return time.Duration(samples) * pcm.Duration(1) }

// A pair is two steady tones, with their phases at the sample centre.
type pair struct {
	dsp.Sines
	centre float64
}

func (p pair) at(tone, sample int) float64 {
	return real(p.Phasor[tone] * cmplx.Rect(1, 2*math.Pi*p.FreqHz[tone]/pcm.Rate*(float64(sample)-p.centre)))
}

// fitTones fits x[from:to], starting from the receiver's frequencies. It fails if
// the fit moves far from those, since it has then found something else.
func fitTones(x []float32, from, to int, freqHz [2]float64) (p pair, ok bool) {
	const furthestHz = 20
	sines, err := dsp.FitSines(x[from:to], freqHz)
	movedHz := math.Abs(sines.FreqHz[0]-freqHz[0]) + math.Abs(sines.FreqHz[1]-freqHz[1])
	return pair{sines, float64(from+to-1) / 2}, err == nil && movedHz < furthestHz
}

// A slope is a straight rise or fall, with each tone's half-amplitude point.
type slope struct {
	at    [2]int
	width int
}

// fitSlope finds the slope that best turns the tones into x[from:to]. The
// direction is 1 for a rise and −1 for a fall.
func fitSlope(x []float32, tones pair, from, to, rough int, direction float64) slope {
	models := [2][]float64{make([]float64, to-from), make([]float64, to-from)}
	for tone, model := range models {
		for i := range model {
			model[i] = tones.at(tone, from+i)
		}
	}
	misfit := func(s slope) (sum float64) {
		perSample := direction / max(float64(s.width), 1)
		for i, sample := range x[from:to] {
			v := float64(sample)
			for tone, model := range models {
				v -= model[i] * min(max(0.5+perSample*(float64(from+i-s.at[tone])+0.5), 0), 1)
			}
			sum += v * v
		}
		return sum
	}
	moves := [...]slope{{[2]int{1, 1}, 0}, {[2]int{1, 0}, 0}, {[2]int{0, 1}, 0}, {[2]int{0, 0}, 2}, {[2]int{1, -1}, 0}}
	best := slope{at: [2]int{rough, rough}}
	least := misfit(best)
	for _, stride := range []int{8, 64, 32, 16, 8, 4, 2, 1} {
		for moved := true; moved; {
			moved = false
			for i := range 2 * len(moves) {
				move, by := moves[i/2], stride*(1-2*(i%2))
				next := slope{[2]int{best.at[0] + by*move.at[0], best.at[1] + by*move.at[1]}, best.width + by*move.width}
				if next.width < 0 || next.width > edgeReach || min(next.at[0], next.at[1]) < from || max(next.at[0], next.at[1]) > to {
					continue
				}
				if m := misfit(next); m < least {
					best, least, moved = next, m, true
				}
			}
		}
	}
	return best
}

// A spectrum is a dsp.Spectrum with the noise bandwidth of its window, in bins.
type spectrum struct {
	dsp.Spectrum
	bandwidth float64
}

// measureSpectrum measures x, or the middle of it if it is long.
func measureSpectrum(x []float32) spectrum {
	const mostSamples, hannBandwidth = 2 * spectrumBins, 1.5
	x = x[max(len(x)-mostSamples, 0)/2:]
	x = x[:min(len(x), mostSamples)]
	s := spectrum{make(dsp.Spectrum, spectrumBins), hannBandwidth * mostSamples / float64(len(x))}
	_ = s.Measure(x) // it has been cut to fit
	return s
}

// band returns the power in the voice band, leaving out what is near the given
// frequencies.
func (s spectrum) band(exceptHz []float64) (sum float64) {
	const nearHz = 100 // half way to the next MF frequency
	reachHz := max(nearHz, 1.5*s.bandwidth*s.Hz(1))
	for i := s.Bin(bandLowHz); i <= s.Bin(bandHighHz); i++ {
		if !slices.ContainsFunc(exceptHz, func(hz float64) bool { return math.Abs(s.Hz(i)-hz) < reachHz }) {
			sum += s.Spectrum[i]
		}
	}
	return sum / s.bandwidth
}

// near returns the power of a tone at about a frequency.
func (s spectrum) near(hz float64) float64 {
	return slices.Max(s.Spectrum[s.Bin(hz*0.98) : s.Bin(hz*1.02)+1])
}

// measureQuiet measures x[from:to] whole, and in thirds to see what lasts.
func measureQuiet(x []float32, from, to int) (q quiet) {
	const parts = 3
	if to-from < leastSteady {
		return q
	}
	q.band = measureSpectrum(x[from:to]).band(nil)
	length := max((to-from)/parts, leastSteady)
	q.measured = to-from >= parts*leastSteady
	for part := range parts {
		at := from + part*(to-from-length)/(parts-1)
		s := measureSpectrum(x[at : at+length])
		q.floor += median(s.Spectrum[s.Bin(bandLowHz):s.Bin(bandHighHz)]) / math.Ln2 / parts
		for i, hz := range mfHz {
			power := s.near(hz)
			if q.early[i] = max(q.early[i], power); part == 0 || power < q.steady[i] {
				q.steady[i] = power
			}
		}
	}
	return q
}
