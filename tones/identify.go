package tones

import (
	"math"
	"slices"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// nearMiss is how far past its tolerance a sine may be and still be followed,
	// so that its rejection can be explained; nearMissDB is the same for twist.
	nearMiss   = 0.025
	nearMissDB = 6

	// leastPurity is the part of the power that the sines must hold.
	leastPurity = 0.55
	// The most power that any other line may have, against the mean of the
	// sines. One sine is weaker evidence than two, so it must be cleaner.
	foreignToOne  = 1.0 / 64
	foreignToMany = 1.0 / 16
	// A line this much fainter is still an overtone, if it is this far above the
	// noise.
	overtone, overNoise = 1.0 / 250, 16
	// clipProduct is the most power that clipping gives a harmonic, as a square
	// wave's third is a ninth of its first.
	clipProduct = 1.0 / 7
	// highestHumHz is just over the fifth harmonic of the mains.
	highestHumHz = 310
	// lineErrorHz is how far a line may be from where arithmetic puts it.
	lineErrorHz = 5
)

// A sighting is a form found in a spectrum.
type sighting struct {
	form  *form
	sines [maxSines]line
	// disturbance is how far noise and the other lines may move each sine
	// between two frames, as a part of its amplitude.
	disturbance [maxSines]float64
	power       float64 // of all the sines
	pristine    bool    // it has no overtones
	offness     float64 // the worst frequency error, as a fraction
	flaw        flaw    // if it is not alone
}

func (v *sighting) lines() []line { return v.sines[:len(v.form.freqHz)] }

// level returns the level of each sine; of a modulated sound, the strongest.
func (v *sighting) level() float32 {
	if v.form.modulated {
		return levelOf(max(v.sines[0].power, v.sines[1].power))
	}
	return levelOf(v.power / float64(len(v.lines())))
}

// identify returns the form that best explains s. A flawed one is returned only
// when there is no other.
func (p *plan) identify(s *spectrum) (best sighting, found bool) {
	for i := range p.forms {
		if v, ok := p.sight(s, &p.forms[i]); ok && (!found || v.beats(&best)) {
			best, found = v, true
		}
	}
	return best, found
}

func (v *sighting) beats(other *sighting) bool {
	switch {
	case (v.flaw.kind == flawless) != (other.flaw.kind == flawless):
		return v.flaw.kind == flawless
	case v.power != other.power:
		return v.power > other.power
	}
	return v.offness < other.offness
}

// sight looks for the sines of f among the lines of s.
func (p *plan) sight(s *spectrum, f *form) (v sighting, ok bool) {
	v.form = f
	reach := p.sounds[f.sound].tolerance + nearMiss
	weakest, strongest := math.Inf(1), 0.0
	for i, nominal := range f.freqHz {
		reachHz := min(reach*nominal, f.spacingHz(i)/2)
		at := slices.IndexFunc(s.lines[:s.count], func(l line) bool { return math.Abs(l.freqHz-nominal) < reachHz })
		if at < 0 {
			return v, false
		}
		l := s.lines[at]
		v.sines[i], v.power = l, v.power+l.power
		weakest, strongest = min(weakest, l.power), max(strongest, l.power)
		v.offness = max(v.offness, math.Abs(l.freqHz/nominal-1))
	}
	twistLimit := p.cfg.MaxTwistDB + nearMissDB
	if len(f.freqHz) > 2 {
		twistLimit = p.cfg.MaxTwistDB // leave what a notch let through to the form without it
	}
	if dsp.Decibels(strongest/weakest) > twistLimit {
		return v, false
	}
	var modulationHz float64
	if f.modulated {
		scale := (v.sines[0].freqHz + v.sines[1].freqHz) / (f.freqHz[0] + f.freqHz[1])
		spacing := v.sines[1].freqHz - v.sines[0].freqHz
		if math.Abs(spacing-scale*(f.freqHz[1]-f.freqHz[0])) > lineErrorHz {
			return v, false
		}
		modulationHz = spacing / (f.freqHz[1] - f.freqHz[0]) * p.sounds[f.sound].modulationHz
	}
	v.flaw = v.company(s, strongest, modulationHz)
	return v, true
}

// company judges what sounds beside the sines. A line leaves noise, hum, SF and
// the products of clipping; a voice or an instrument leaves lines of its own.
func (v *sighting) company(s *spectrum, strongest, modulationHz float64) flaw {
	mean := v.power / float64(len(v.lines()))
	limit := foreignToMany
	if len(v.lines()) == 1 {
		limit = foreignToOne
	}
	own, total := v.power, s.total
	v.pristine = true
	for _, l := range s.lines[:s.count] {
		switch {
		case slices.Contains(v.lines(), l):
			if isSF(l.freqHz) {
				total += l.power
			}
		case isSF(l.freqHz):
		case modulationHz != 0 && l.freqHz > highestHumHz && l.power <= strongest && onComb(l.freqHz-v.sines[0].freqHz, modulationHz, 2*lineErrorHz):
			own += l.power
		case s.isHum(l):
			// A loud one an octave or a twelfth below may as well be a bass note.
			total -= l.power
			v.pristine = v.pristine && (l.power < limit*mean || !v.builtOn(l))
		case l.power < overtone*mean:
		case l.power < clipProduct*strongest && (v.clippingMakes(l.freqHz) || v.intermodulates(s, l)):
		case l.power >= limit*mean:
			v.pristine = false
			return flaw{accompanied, float32(l.freqHz), float32(dsp.Decibels(l.power / mean))}
		case v.pristine && !v.masks(l):
			v.pristine = l.power < overNoise*s.noiseNear(l.freqHz)
		}
	}
	if own < leastPurity*total {
		return flaw{noisy, float32(100 * own / total), 100 * leastPurity}
	}
	return flaw{}
}

// builtOn tells whether a sine is the second or third harmonic of l.
func (v *sighting) builtOn(l line) bool {
	return slices.ContainsFunc(v.lines(), func(own line) bool {
		return min(math.Abs(own.freqHz-2*l.freqHz), math.Abs(own.freqHz-3*l.freqHz)) < lineErrorHz/2.0
	})
}

// masks tells whether l is so near a sine that MP3 and the like may have put it
// there, where the ear would miss it.
func (v *sighting) masks(l line) bool {
	const maskedHz = 70
	return slices.ContainsFunc(v.lines(), func(own line) bool { return math.Abs(own.freqHz-l.freqHz) < maskedHz })
}

func onComb(freqHz, spacingHz, errorHz float64) bool {
	return math.Abs(freqHz-spacingHz*math.Round(freqHz/spacingHz)) < errorHz
}

// isHum tells whether a line is a low harmonic of the mains. A rectifier makes
// even ones, and the second most of all; a voice at 240 Hz has nothing at 120.
func (s *spectrum) isHum(l line) bool {
	const errorHz = 2
	for _, mainsHz := range [...]float64{50, 60} {
		if l.freqHz < highestHumHz && onComb(l.freqHz, mainsHz, errorHz) &&
			(!onComb(l.freqHz, 2*mainsHz, errorHz) || s.power[bin(2*mainsHz)] > l.power/2) {
			return true
		}
	}
	return false
}

// clippingMakes tells whether clipping the sines would put a line at freqHz. It
// makes only odd orders, where voices and instruments have even ones too.
func (v *sighting) clippingMakes(freqHz float64) bool {
	at := func(product float64) bool {
		return math.Abs(math.Abs(math.Remainder(product, pcm.Rate))-freqHz) < lineErrorHz
	}
	for _, a := range v.lines() {
		if at(5*a.freqHz) || at(7*a.freqHz) {
			return true
		}
		for _, b := range v.lines() {
			for _, c := range v.lines() {
				if at(a.freqHz+b.freqHz+c.freqHz) || at(a.freqHz+b.freqHz-c.freqHz) {
					return true
				}
			}
		}
	}
	return false
}

// intermodulates tells whether l comes of a pair of sines overloading a line.
// That leaves sum tones stronger than l, which two instruments do not.
func (v *sighting) intermodulates(s *spectrum, l line) bool {
	const highestOrder = 15 // beyond which even a square wave leaves no overtone
	if len(v.lines()) != 2 {
		return false
	}
	a, b := v.sines[0].freqHz, v.sines[1].freqHz
	strong := func(freqHz float64) bool { return bin(freqHz) < bins && s.power[bin(freqHz)] > l.power/2 }
	parities := [2]bool{strong(a + b), strong(2*a+b) && strong(a+2*b)}
	if parities == [2]bool{} {
		return false
	}
	for m := range highestOrder + 1 {
		for n := m - highestOrder; n <= highestOrder-m; n++ {
			if parities[(m+n)&1] && math.Abs(math.Abs(float64(m)*a+float64(n)*b)-l.freqHz) < lineErrorHz {
				return true
			}
		}
	}
	return false
}
