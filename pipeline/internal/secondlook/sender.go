package secondlook

import (
	"cmp"
	"math"
	"slices"

	"github.com/trunktone/trunktone/pcm"
)

// A sender is the model of whatever sent a message, as it arrives over the line.
type sender struct {
	*alphabet
	speed  float64           // 1 if the frequencies are nominal
	freqHz [maxTones]float64 // by tone
	power  [maxTones]float64 // squared amplitudes
	// spread is how much a tone's level varies, as the standard deviation of its logarithm.
	spread float64
	// wander is how much a tone's phasor changes over steadyLag frames, as a part of its power.
	wander float64
}

// A toneSample is one measurement of one of a sender's tones.
type toneSample struct {
	tone          int
	freqHz, power float64
}

// nearest returns the symbol that some frequencies are most like at a speed, and
// how well they fit it, from 0 to 1.
func (a *alphabet) nearest(freqHz [2]float64, speed float64) (symbol int, fit float64) {
	least := math.Inf(1)
	for i, s := range a.symbols {
		low, high := freqHz[0]/a.toneHz[s.tones[0]]-speed, freqHz[1]/a.toneHz[s.tones[1]]-speed
		if distance := low*low + high*high; distance < least {
			symbol, least = i, distance
		}
	}
	return symbol, math.Exp(-least / (2 * reportScatter * reportScatter))
}

// guessSenders returns the senders that best account for some reports, best first.
// The reports' own names do not count, since a wrong speed gives wrong names.
func guessSenders(reports []report) []sender {
	// Faint candidates beside a louder pulse are its echoes, or the noise of a codec.
	loudest := -pcm.DBm0(math.Inf(1))
	for i := range reports {
		if !reports[i].candidate {
			loudest = max(loudest, reports[i].loudness())
		}
	}
	reports = slices.DeleteFunc(slices.Clone(reports), func(r report) bool { return r.candidate && r.loudness() < loudest-faintDB })

	peaks := guessSpeeds(reports)
	const fairFit = 0.2 // of a report whose tones disagree on the speed by 3 %
	var senders []sender
	for _, g := range peaks[:min(len(peaks), mostGuesses)] {
		var samples []toneSample
		for i := range reports {
			if symbol, fit := g.alphabet.nearest(reports[i].freqHz, g.speed); fit > fairFit {
				for side, tone := range g.alphabet.symbols[symbol].tones {
					samples = append(samples, toneSample{tone, reports[i].freqHz[side], 2 * reports[i].level[side].Power()})
				}
			}
		}
		if len(samples) > 0 && g.fit > peaks[0].fit/2 {
			s := sender{alphabet: g.alphabet, spread: leastSpread, wander: 1}
			s.fitTones(samples)
			senders = append(senders, s)
		}
	}
	return senders
}

// A guess is an alphabet and a speed, and how many reports' worth fit them.
type guess struct {
	alphabet   *alphabet
	speed, fit float64
}

// guessSpeeds returns each speed that fits some reports better than those beside it, best first.
func guessSpeeds(reports []report) (peaks []guess) {
	for _, a := range [...]*alphabet{mfAlphabet, dtmfAlphabet} {
		var before, rising guess
		for speed := 1 - widestSpeedError; speed < 1+widestSpeedError+speedStep; speed += speedStep {
			g := guess{a, speed, 0}
			for i := range reports {
				_, fit := a.nearest(reports[i].freqHz, speed)
				g.fit += fit
			}
			if g.fit > before.fit {
				rising = g
			} else if rising.alphabet != nil {
				peaks, rising = append(peaks, rising), guess{}
			}
			before = g
		}
	}
	slices.SortStableFunc(peaks, func(a, b guess) int { return cmp.Compare(b.fit, a.fit) })
	return peaks
}

// fitTones sets the speed, and each tone's frequency and level. What all the tones
// have in common counts as one more sample of each, so a tone that was seldom or never
// heard is taken to be like the rest.
func (s *sender) fitTones(samples []toneSample) {
	speed := func(t toneSample) float64 { return t.freqHz / s.toneHz[t.tone] }
	power := func(t toneSample) float64 { return t.power }
	s.speed = median(mapped(samples, speed))
	for tone, nominalHz := range s.toneHz {
		own := func(t toneSample) bool { return t.tone == tone }
		usual := median(collect(samples, power, func(t toneSample) bool { return s.isHigh(t.tone) == s.isHigh(tone) }))
		s.freqHz[tone] = nominalHz * median(append(collect(samples, speed, own), s.speed))
		s.power[tone] = max(usual/widestTilt, min(median(append(collect(samples, power, own), usual)), usual*widestTilt))
	}
}

// collect returns a value from each item that passes a test.
func collect[T, V any](items []T, value func(T) V, wanted func(T) bool) []V {
	values := make([]V, 0, len(items)+1)
	for _, item := range items {
		if wanted(item) {
			values = append(values, value(item))
		}
	}
	return values
}

type number interface{ ~float32 | ~float64 | ~int64 }

// median returns the middle of some values, or zero if there are none. It sorts them.
func median[N number](values []N) N {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// quantile returns the value that a share of the others are under. It sorts them.
func quantile[N number](values []N, share float64) N {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[int(share*float64(len(values)-1))]
}

// unlikeliness is the cost of a sender's errors in frequency, at the tones that some pieces use.
func (s *sender) unlikeliness(pieces []piece) float64 {
	cost := square((s.speed-1)/speedScatter) / 2
	for tone, hz := range s.toneHz {
		if slices.ContainsFunc(pieces, func(p piece) bool { return slices.Contains(s.symbols[p.symbol].tones[:], tone) }) {
			cost += math.Log1p(square((s.freqHz[tone]/hz-s.speed)/toneScatter) / 2)
		}
	}
	return cost
}

func square(x float64) float64 { return x * x }

// mapped returns a value from each item.
func mapped[T, V any](items []T, value func(T) V) []V {
	return collect(items, value, func(T) bool { return true })
}
