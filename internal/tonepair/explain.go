package tonepair

import (
	"fmt"
	"math"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// worthExplaining keeps speech out of the near misses: a rejected pulse is
// reported only if it does seem to come from a generator.
func (r *Receiver) worthExplaining(p *pulse, v verdict) bool {
	m, leakage := &p.best, p.edgeLeakage
	switch v {
	case unmeasured, sweeping:
		return false
	case echo:
		return p.start > r.judge.echoed(p).end+tailSamples && r.toneLike(p, true)
	case impure:
		// Another tone in the band makes these two seem unsteady.
		threeTones := m.hasThirdTone() && m.others.outside < missLeakage*m.weaker()
		return max(leakage[rising], leakage[falling]) < missLeakage && (threeTones || m.scatter < missScatter)
	default:
		return min(leakage[rising], leakage[falling]) < fadingLeakage && r.toneLike(p, true)
	}
}

// reason says what a rejected pulse lacked, with the figures.
func (j *judge) reason(p *pulse, v verdict) string {
	return "looks like " + j.Symbols[p.symbol].Name + ", but " + j.fault(p, v)
}

func (j *judge) fault(p *pulse, v verdict) string {
	m, symbol := &p.best, &j.Symbols[p.symbol]
	switch v {
	case echo:
		h := j.echoed(p)
		return fmt.Sprintf("%.0f dB weaker than the one %d ms before; taken for its echo",
			dsp.Decibels(h.power/m.total()), pcm.Duration(p.start-h.start).Milliseconds())
	case offFrequency:
		tone, _ := j.worstTone(p.symbol, m.freqHz)
		nominal := symbol.FreqHz[tone]
		return fmt.Sprintf("%.0f Hz is %+.1f %% off %.0f; needs ±%.1f",
			m.freqHz[tone], 100*(m.freqHz[tone]/nominal-1), nominal, 100*j.toleranceHz(nominal)/nominal)
	case tooShort:
		return fmt.Sprintf("%.0f ms long; needs %d", float64(p.end-p.start)*1000/pcm.Rate, symbol.MinDuration.Milliseconds())
	case tooQuiet:
		return fmt.Sprintf("at %.1f dBm0; needs %g", pcm.Level(m.weaker()), j.MinLevel)
	case twisted:
		name, louder := "low", 0
		if m.power[1] > m.power[0] {
			name, louder = "high", 1
		}
		return fmt.Sprintf("the %s tone is %.1f dB louder; needs %g or less",
			name, dsp.Decibels(m.power[louder]/m.weaker()), j.MaxTwistDB[louder])
	default:
		if m.hasThirdTone() {
			return fmt.Sprintf("%s; needs %.0f or less", m.describeThirdTone(), dsp.Decibels(thirdToneRatio))
		}
		return fmt.Sprintf("too much like speech: its purity is %.1f dB; needs %g", -p.impurityDB(true), j.PurityDB)
	}
}

func (m *measurement) describeThirdTone() string {
	return fmt.Sprintf("a third tone near %.0f Hz is at %+.0f dB", math.Round(m.others.inBandHz/10)*10, dsp.Decibels(m.others.inBand/m.weaker()))
}

// WithDoubt adds a doubt, if there is one, to the name of what was heard.
func WithDoubt(name, doubt string) string {
	if doubt == "" {
		return name
	}
	return name + " (doubt: " + doubt + ")"
}

// doubt says why an accepted pulse may be wrong, if there is a reason.
func (j *judge) doubt(p *pulse, lost interval, bridge int64) string {
	m := &p.best
	last := &j.recent[0]
	followsLoss := lost.to-lost.from >= bridge && math.Abs(float64(p.start-lost.to)) < 2*hop
	sameBeforeLoss := last.symbol == p.symbol && last.power > 0 && last.end > lost.from-2*hop
	if followsLoss && sameBeforeLoss {
		return "may be the rest of the one before, since the audio between them was lost"
	}
	if p.start-last.end < hop && last.end-last.start >= longestPulse {
		return "the rest of the one before, which has lasted a minute"
	}
	if other := j.runnerUp(p.symbol, m.freqHz); other != nil {
		return fmt.Sprintf("%.0f+%.0f Hz is nearly as close to %s", m.freqHz[0], m.freqHz[1], other.Name)
	}
	// A peak that is noise, or the harmonics of a sharp and steady pulse, is no third tone.
	if m.others.inBand > doubtRatio*m.weaker() && m.others.peakiness > doubtPeakiness && m.scatter > doubtScatter {
		return m.describeThirdTone()
	}
	return ""
}

// runnerUp returns another symbol that is less than twice as far from the
// frequencies, which only wide limits allow.
func (j *judge) runnerUp(symbol int, freqHz [2]float64) *Symbol {
	own := &j.Symbols[symbol]
	if apartHz(freqHz, own.FreqHz) < beyondDoubtHz {
		return nil
	}
	for i := range j.Symbols {
		other := &j.Symbols[i]
		for tone := range freqHz {
			differs := other.FreqHz[tone] != own.FreqHz[tone] && other.FreqHz[1-tone] == own.FreqHz[1-tone]
			if differs && math.Abs(freqHz[tone]-other.FreqHz[tone]) < 2*math.Abs(freqHz[tone]-own.FreqHz[tone]) {
				return other
			}
		}
	}
	return nil
}
