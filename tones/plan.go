package tones

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A set holds indexes into one of a plan's lists, a bit for each.
type set = uint64

const setSize = 64

// A plan is a Config worked into the tables that a Detector runs on. It is
// read-only once made.
type plan struct {
	cfg    Config // without its Tones
	sounds []sound
	groups []group
	banks  []filterBank
	// trackLimit is how long a burst is tracked without getting a name.
	trackLimit time.Duration
}

// A sound is the lines that a burst shows in a spectrum, whatever its cadence.
type sound struct {
	lineHz []float64
	// variants holds this sound and the others that the same burst may show as.
	variants                set
	carrierHz, modulationHz float64 // zero unless it is modulated
	tolerance               float64
	filters                 [2]set  // the gate's, for its lowest two lines
	gateShare               float32 // the least power in those filters
	inMelody                bool    // its first tone changes frequency
	name                    string  // of the first tone that has it
}

// isChord tells whether s is sines that are not harmonics of one note.
func (s *sound) isChord() bool { return len(s.lineHz) > 1 && s.modulationHz == 0 }

// isWide tells whether the lines of s are high and far enough apart for wide filters.
func (s *sound) isWide() bool {
	for i := 1; i < len(s.lineHz); i++ {
		if s.lineHz[i]-s.lineHz[i-1] < wideApartHz {
			return false
		}
	}
	return s.lineHz[0] > highBandHz
}

// A group is the patterns that could be mistaken for each other, having sounds
// in common.
type group struct {
	sounds   set
	patterns []pattern
}

// lastPlan lets the detectors of many channels share one plan.
var lastPlan atomic.Pointer[plan]

func newPlan(cfg Config) (*plan, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	p := &plan{cfg: cfg, trackLimit: unnamedLimit}
	p.cfg.Tones = nil
	var patterns []pattern
	for _, t := range cfg.Tones {
		for _, c := range t.cadences() {
			patterns = append(patterns, p.compile(t, c))
		}
	}
	p.addFilters()
	if n := max(len(p.sounds), len(p.banks)*bankSize); n > setSize {
		return nil, fmt.Errorf("too many different frequencies: the tones need %d filters, and a detector has %d", n, setSize)
	}
	for _, pattern := range patterns {
		p.addToGroup(pattern)
	}
	if last := lastPlan.Load(); reflect.DeepEqual(last, p) {
		return last, nil
	}
	lastPlan.Store(p)
	return p, nil
}

// compile makes a pattern of one cadence of t, and adds its sounds.
func (p *plan) compile(t Tone, c Cadence) pattern {
	bursts := t.bursts(c)
	out := pattern{
		name: t.Name, kind: t.Kind, level: t.Level, then: c.Then, tolerance: max(p.cfg.CadenceTolerance, t.CadenceTolerance),
		melody: slices.ContainsFunc(bursts, func(b Burst) bool { return !slices.Equal(b.FreqHz, bursts[0].FreqHz) }),
	}
	like := sound{name: t.Name, modulationHz: t.ModulationHz, inMelody: out.melody, tolerance: max(p.cfg.FreqTolerance, t.FreqTolerance)}
	if out.melody {
		// A burst alone cannot show that its error is shared; see tuningCost.
		like.tolerance = max(like.tolerance, p.cfg.SpeedTolerance+p.cfg.MaxWow)
	}
	for _, b := range bursts {
		s := step{sounds: p.addSound(like, b.FreqHz), freqHz: b.FreqHz[0], on: b.On, off: b.Off}
		out.sounds |= s.sounds
		if b.On == pcm.Never {
			out.then, out.held = Hold, s
		} else {
			out.steps, p.trackLimit = append(out.steps, s), max(p.trackLimit, 2*b.On)
		}
	}
	return out
}

// addSound returns the variants of a sound like s at some frequencies, adding them
// if they are new.
func (p *plan) addSound(s sound, freqHz []float64) set {
	variants := [][]float64{freqHz}
	if f, m := freqHz[0], s.modulationHz; m != 0 {
		// Which two lines are strongest depends on the machine that made them.
		s.carrierHz, variants = f, [][]float64{{f, f + m}, {f - m, f}, {f - m, f + m}}
	} else if notched := slices.DeleteFunc(slices.Clone(freqHz), isSF); len(notched) > 1 && len(notched) < len(freqHz) {
		variants = append(variants, notched) // an SF receiver's notch takes that sine out
	}
	for _, known := range p.sounds {
		if slices.Equal(known.lineHz, variants[0]) && known.modulationHz == s.modulationHz && known.tolerance == s.tolerance {
			return known.variants
		}
	}
	s.variants = (1<<len(variants) - 1) << len(p.sounds)
	for _, s.lineHz = range variants {
		p.sounds = append(p.sounds, s)
	}
	return s.variants
}

func isSF(freqHz float64) bool { return math.Abs(freqHz-sfHz) < sfReachHz }

// addToGroup puts a pattern in its group, uniting any groups that it links.
func (p *plan) addToGroup(added pattern) {
	var alike set
	for i := range p.sounds {
		for j := range p.sounds {
			if added.sounds&(1<<i) != 0 && p.sounds[i].overlaps(&p.sounds[j]) {
				alike |= 1 << j
			}
		}
	}
	var united group
	p.groups = slices.DeleteFunc(p.groups, func(g group) bool {
		if g.sounds&alike != 0 {
			united = group{united.sounds | g.sounds, append(united.patterns, g.patterns...)}
		}
		return g.sounds&alike != 0
	})
	p.groups = append(p.groups, group{united.sounds | added.sounds, append(united.patterns, added)})
}

// overlaps tells whether one burst could be taken for either sound.
func (s *sound) overlaps(other *sound) bool {
	return s.isChord() == other.isChord() && slices.EqualFunc(s.lineHz, other.lineHz, func(a, b float64) bool {
		return math.Abs(a-b) <= a*(s.tolerance+freqMargin)+b*(other.tolerance+freqMargin)
	})
}

// A tuning is how far some sines are from a sound's frequencies, as fractions.
type tuning struct {
	worst  float64 // the greatest error of any
	speed  float64 // the mean error, which a fast or slow machine gives to all
	spread float64 // the greatest error that the speed leaves
}

func (s *sound) tuning(sines []line) (t tuning) {
	for i, nominal := range s.lineHz {
		t.speed += (sines[i].freqHz/nominal - 1) / float64(len(s.lineHz))
	}
	for i, nominal := range s.lineHz {
		off := sines[i].freqHz/nominal - 1
		t.worst, t.spread = max(t.worst, math.Abs(off)), max(t.spread, math.Abs(off-t.speed))
	}
	return t
}

// limit returns the error that s may have, given how its sines are tuned.
func (p *plan) limit(s *sound, t tuning) float64 {
	if len(s.lineHz) > 1 && t.spread <= speedSpread {
		return max(s.tolerance, p.cfg.SpeedTolerance)
	}
	return s.tolerance
}
