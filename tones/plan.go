package tones

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// sfHz is the single-frequency supervision tone. It may sound all through a
	// call-progress tone, or have been notched out of one. Its reach takes in
	// its error and its skirts.
	sfHz      = 2600
	sfReachHz = 80

	// setSize is how many sounds, forms or lanes a set can hold.
	setSize = 64
)

// A set holds indexes into one of a plan's lists, a bit for each.
type set = uint64

// A plan is a Config worked into the tables that a Detector runs on. It is
// read-only once made.
type plan struct {
	rules
	banks []*kernel.Bank
}

type rules struct {
	cfg      Config // without its Tones
	sounds   []sound
	forms    []form
	lanes    []lane
	families []family
}

// A sound is the frequencies of a burst, whatever its cadence.
type sound struct {
	freqHz       []float64
	modulationHz float64
	tolerance    float64
	name         string // of the first tone that has it
	alone        bool   // some tone uses it with no other sound
	brief        bool   // some burst of it is too short for the gate's longer test
}

// A form is the sines by which a sound may show itself. Most sounds have one.
type form struct {
	sound     int
	freqHz    []float64
	modulated bool
	// gate holds, for each of the lowest two sines, the lanes it may fall in.
	gate [2]set
}

// A family is the patterns that could be mistaken for each other, having sounds
// in common.
type family struct {
	sounds   set
	patterns []pattern
}

// lastPlan lets the detectors of many channels share one plan.
var lastPlan atomic.Pointer[plan]

func newPlan(cfg Config) (*plan, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	r := rules{cfg: cfg}
	r.cfg.Tones = nil
	var patterns []pattern
	for _, t := range cfg.Tones {
		for _, c := range t.cadences() {
			patterns = append(patterns, r.pattern(t, c))
		}
	}
	for i := range r.sounds {
		r.addForms(i)
	}
	if n := max(len(r.forms), len(r.lanes)); n > setSize {
		return nil, fmt.Errorf("too many different frequencies: the tones need %d filters, and a detector has %d", n, setSize)
	}
	for _, p := range patterns {
		r.file(p)
	}
	if last := lastPlan.Load(); last != nil && reflect.DeepEqual(last.rules, r) {
		return last, nil
	}
	p := &plan{rules: r, banks: newBanks(r.lanes)}
	lastPlan.Store(p)
	return p, nil
}

// pattern compiles one cadence of t, and adds its sounds.
func (r *rules) pattern(t Tone, c Cadence) pattern {
	const brief = 150 * time.Millisecond
	p := pattern{name: t.Name, kind: t.Kind, then: c.Then, tolerance: max(r.cfg.CadenceTolerance, t.CadenceTolerance)}
	tolerance := max(r.cfg.FreqTolerance, t.FreqTolerance)
	bursts := t.bursts(c)
	p.melody = slices.ContainsFunc(bursts, func(b Burst) bool { return !slices.Equal(b.FreqHz, bursts[0].FreqHz) })
	for _, b := range bursts {
		i := slices.IndexFunc(r.sounds, func(s sound) bool {
			return slices.Equal(s.freqHz, b.FreqHz) && s.modulationHz == t.ModulationHz && s.tolerance == tolerance
		})
		if i < 0 {
			i = len(r.sounds)
			r.sounds = append(r.sounds, sound{freqHz: b.FreqHz, modulationHz: t.ModulationHz, tolerance: tolerance, name: t.Name})
		}
		s := &r.sounds[i]
		s.alone, s.brief = s.alone || !p.melody, s.brief || b.On < brief
		p.sounds |= 1 << i
		if b.On == pcm.Never {
			p.then, p.held = Hold, 1<<i
		} else {
			p.steps = append(p.steps, step{sound: 1 << i, freqHz: b.FreqHz[0], on: b.On, off: b.Off})
		}
	}
	return p
}

func (r *rules) addForms(index int) {
	s := r.sounds[index]
	variants := [][]float64{s.freqHz}
	if f, m := s.freqHz[0], s.modulationHz; m != 0 {
		// Which two lines are strongest depends on the machine that made them.
		variants = [][]float64{{f, f + m}, {f - m, f}, {f - m, f + m}}
	} else if notched := slices.DeleteFunc(slices.Clone(s.freqHz), isSF); len(notched) > 1 && len(notched) < len(s.freqHz) {
		variants = append(variants, notched)
	}
	for _, freqHz := range variants {
		f := form{sound: index, freqHz: freqHz, modulated: s.modulationHz != 0}
		for i := range f.gate {
			sine := min(i, len(freqHz)-1)
			f.gate[i] = r.cover(freqHz[sine], freqHz[sine]*s.tolerance, f.spacingHz(sine))
		}
		r.forms = append(r.forms, f)
	}
}

func isSF(freqHz float64) bool { return math.Abs(freqHz-sfHz) < sfReachHz }

// spacingHz returns the distance from a sine to its nearest neighbour.
func (f *form) spacingHz(sine int) float64 {
	nearest := math.Inf(1)
	for i, other := range f.freqHz {
		if i != sine {
			nearest = min(nearest, math.Abs(other-f.freqHz[sine]))
		}
	}
	return nearest
}

// file puts p in its family, uniting any families that it links.
func (r *rules) file(p pattern) {
	var alike set
	for i, a := range r.sounds {
		for j, b := range r.sounds {
			if p.sounds&(1<<i) != 0 && a.overlaps(b) {
				alike |= 1 << j
			}
		}
	}
	var united family
	r.families = slices.DeleteFunc(r.families, func(f family) bool {
		if f.sounds&alike == 0 {
			return false
		}
		united.sounds |= f.sounds
		united.patterns = append(united.patterns, f.patterns...)
		return true
	})
	r.families = append(r.families, family{united.sounds | p.sounds, append(united.patterns, p)})
}

// overlaps tells whether one burst could be taken for either sound.
func (s sound) overlaps(other sound) bool {
	return (s.modulationHz == 0) == (other.modulationHz == 0) && slices.EqualFunc(s.freqHz, other.freqHz, func(a, b float64) bool {
		return math.Abs(a-b) <= a*(s.tolerance+freqMargin)+b*(other.tolerance+freqMargin)
	})
}
