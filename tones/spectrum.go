package tones

import (
	"math"
	"slices"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// spectrumSamples is the 80 ms that the gate found steady.
	spectrumSamples = 4 * hop
	bins            = 512
	// lobeBins is the Hann window's noise bandwidth, in bins.
	lobeBins = 1.5 * 2 * bins / spectrumSamples
	maxLines = 24
)

// A line is a sine, or a peak in a spectrum. Its power is a mean square.
type line struct{ freqHz, power float64 }

// A spectrum is that of the latest audio, with its peaks.
type spectrum struct {
	power [bins]float64
	peaks [maxLines]line
	count int
	total float64 // the power of all but rumble and SF
}

func (s *spectrum) bins() dsp.Spectrum { return s.power[:] }

// lines returns the peaks, the strongest first.
func (s *spectrum) lines() []line { return s.peaks[:s.count] }

func (s *spectrum) at(freqHz float64) float64 { return s.power[s.bins().Bin(freqHz)] }

func (s *spectrum) measure(h *history) {
	var samples [spectrumSamples]float32
	for at := 0; at < spectrumSamples; at += hop {
		copy(samples[at:], h.read(h.now-spectrumSamples+int64(at), hop))
	}
	_ = s.bins().Measure(samples[:]) // the sizes are constants that fit
	bin, strongest := s.bins().Bin, 0.0
	for _, band := range [...][]float64{s.power[bin(rumbleHz):bin(sfHz-sfReachHz)], s.power[bin(sfHz+sfReachHz):]} {
		for _, power := range band {
			if s.total += power / lobeBins; power > strongest {
				strongest = power
			}
		}
	}
	for k := bin(rumbleHz); k < bins-1; k++ {
		p := s.power[k]
		isPeak := p > strongest*faintestLine/2 && p > s.power[k-1] && p >= s.power[k+1]
		if !isPeak || s.count == maxLines && p < s.peaks[maxLines-1].power {
			continue
		}
		freqHz, power := s.bins().Peak(k)
		s.count = min(s.count+1, maxLines)
		i := s.count - 1
		for ; i > 0 && s.peaks[i-1].power < power; i-- {
			s.peaks[i] = s.peaks[i-1]
		}
		s.peaks[i] = line{freqHz, power}
	}
}

// noiseNear returns the mean power of a bin of noise around a frequency. It
// goes by the median, which the lines there do not move.
func (s *spectrum) noiseNear(freqHz float64) float64 {
	var around [64]float64
	copy(around[:], s.power[min(max(s.bins().Bin(freqHz)-len(around)/4, 1), bins-len(around)):])
	slices.Sort(around[:])
	return around[len(around)/2] / math.Ln2
}

// A candidate is a sound that has been found in a spectrum.
type candidate struct {
	*sound
	sines [maxSines]line
	verdict
}

func (c *candidate) lines() []line { return c.sines[:len(c.lineHz)] }

// powers returns that of the weakest sine, the strongest and all together.
func (c *candidate) powers() (weakest, strongest, sum float64) {
	weakest = math.Inf(1)
	for _, l := range c.lines() {
		weakest, strongest, sum = min(weakest, l.power), max(strongest, l.power), sum+l.power
	}
	return weakest, strongest, sum
}

// identify returns the sound that accounts for the most of s, with its lines no
// more than a margin past their tolerance.
func (p *plan) identify(s *spectrum, margin float64) (best candidate, found bool) {
	var bestPower, bestError float64
	for i := range p.sounds {
		c := candidate{sound: &p.sounds[i]}
		if !c.findLines(s, max(c.tolerance, p.cfg.SpeedTolerance)+margin) {
			continue
		}
		weakest, strongest, power := c.powers()
		t := c.tuning(c.lines())
		// A sine too weak to spoil the others is no part of the sound, unless the
		// limit on twist makes it one. A notched tone has a variant of its own.
		twistLimit := dsp.PowerRatio(p.cfg.MaxTwistDB)
		if len(c.lineHz) == 2 {
			twistLimit = max(twistLimit, 1/foreignToOne)
		}
		evenSidebands := c.modulationHz == 0 || t.spread <= speedSpread
		if strongest > twistLimit*weakest || !evenSidebands || t.worst > p.limit(c.sound, t)+margin {
			continue
		}
		// An error that the lines share is likelier than one that they do not.
		if e := t.worst + t.spread; power > bestPower || power == bestPower && e < bestError {
			best, found, bestPower, bestError = c, true, power, e
		}
	}
	if found {
		best.judgePurity(s)
	}
	return best, found
}

// findLines takes for each sine the strongest line within reach that is nearer to
// it than to the sound's other sines.
func (c *candidate) findLines(s *spectrum, reach float64) bool {
	for i, nominal := range c.lineHz {
		low, high := nominal*(1-reach), nominal*(1+reach)
		if i > 0 {
			low = max(low, (nominal+c.lineHz[i-1])/2)
		}
		if i < len(c.lineHz)-1 {
			high = min(high, (nominal+c.lineHz[i+1])/2)
		}
		at := slices.IndexFunc(s.lines(), func(l line) bool { return l.freqHz > low && l.freqHz < high })
		if at < 0 {
			return false
		}
		c.sines[i] = s.peaks[at]
	}
	return true
}

// judgePurity judges what sounds beside the sines. A telephone line adds noise,
// hum, SF and the products of overload; a voice or an instrument adds lines of
// its own.
func (c *candidate) judgePurity(s *spectrum) {
	weakest, strongest, sum := c.powers()
	mean := sum / float64(len(c.lineHz))
	limit := min(foreignToMany*mean, weakest)
	if len(c.lineHz) == 1 {
		limit = foreignToOne * mean
	}
	for _, l := range s.lines() {
		switch {
		case l.power < faintestLine*mean, isSF(l.freqHz), s.isHum(l):
		case c.isNear(l, skirt*l.freqHz), c.hasSideband(l): // the sound's own
		case l.power < clipProduct*strongest && c.overloadMakes(s, l):
		case l.power >= limit:
			c.note(accompanied, l.freqHz, dsp.Decibels(l.power/mean))
			return
		case c.flaws == 0 && !c.isNear(l, maskedHz) && l.power > lineOverNoise*s.noiseNear(l.freqHz):
			c.note(overtones, l.freqHz, dsp.Decibels(l.power/mean))
		}
	}
}

func (c *candidate) isNear(l line, reachHz float64) bool {
	return slices.ContainsFunc(c.lines(), func(own line) bool { return math.Abs(l.freqHz-own.freqHz) < reachHz })
}

func (c *candidate) hasSideband(l line) bool {
	if c.modulationHz == 0 {
		return false
	}
	spacingHz := c.modulationHz * (1 + c.tuning(c.lines()).speed)
	return isMultiple(l.freqHz-c.sines[0].freqHz, spacingHz, 2*lineErrorHz)
}

func isMultiple(freqHz, ofHz, errorHz float64) bool {
	return math.Abs(freqHz-ofHz*math.Round(freqHz/ofHz)) < errorHz
}

// isHum tells whether a line is a low harmonic of the mains. A rectifier makes
// even ones, and the second most of all; a voice at 240 Hz has nothing at 120.
func (s *spectrum) isHum(l line) bool {
	for _, mainsHz := range [...]float64{50, 60} {
		isEven := isMultiple(l.freqHz, 2*mainsHz, humErrorHz)
		if l.freqHz < highestHumHz && isMultiple(l.freqHz, mainsHz, humErrorHz) && (!isEven || s.at(2*mainsHz) > l.power/2) {
			return true
		}
	}
	return false
}

// overloadMakes tells whether l may come of the sines overloading a line. One sine
// makes only odd harmonics, where voices and instruments have even ones too. A pair
// leaves sum tones about as strong as l, which two instruments do not.
func (c *candidate) overloadMakes(s *spectrum, l line) bool {
	a, b := c.sines[0].freqHz, c.sines[1].freqHz
	hasOrder := [2]bool{false, true} // even, odd
	if len(c.lineHz) == 2 {
		hasOrder = [2]bool{s.at(a+b) > l.power/2, max(s.at(2*a+b), s.at(a+2*b)) > l.power/4}
	}
	for m := range highestProduct + 1 {
		for n := m - highestProduct; n <= highestProduct-m; n++ {
			productHz := float64(m)*a + float64(n)*b
			aliasHz := math.Abs(productHz - pcm.Rate*math.Round(productHz/pcm.Rate))
			if hasOrder[(m+n)&1] && (n == 0 || b > 0) && math.Abs(aliasHz-l.freqHz) < lineErrorHz {
				return true
			}
		}
	}
	return len(c.lineHz) > 2 // so many sines are evidence enough
}
