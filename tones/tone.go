package tones

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// The limits of what a Tone may describe.
const (
	maxSines  = 4
	maxSteps  = 8
	lowestHz  = 200
	highestHz = 3600
	closestHz = 40 // sines nearer than this cannot be told apart
	shortest  = 100 * time.Millisecond
	longest   = 30 * time.Second
)

// A Tone describes a call-progress tone, for both the generator and the
// detector.
type Tone struct {
	// Name is what the detector reports. Several Tones may share one.
	Name string
	// Kind tells special information tones apart, and is otherwise empty.
	Kind string
	// FreqHz lists up to four sines that sound together, between 200 and
	// 3600 Hz and at least 40 Hz apart.
	FreqHz []float64
	// ModulationHz, if not zero, is the rate at which the amplitude of the
	// tone's one sine swings: 40 Hz or more.
	ModulationHz float64
	// Cadences lists the rhythms that the tone is sent in, the usual one first.
	// A tone with none is steady.
	Cadences []Cadence
	// Level is that of each sine as sent. A recording's gain is arbitrary, so the
	// detector uses it only to tell a short [Milliwatt] from a beep.
	Level pcm.DBm0
	// FreqTolerance and CadenceTolerance replace those of the Config for this
	// tone, where they are wider.
	FreqTolerance, CadenceTolerance float64
}

// A Cadence is a rhythm. The zero Cadence is a steady tone.
type Cadence struct {
	// Bursts are sent in order; there are at most eight.
	Bursts []Burst
	// Then says what follows the last of them.
	Then Sequel
}

// A Burst is a stretch of sound and the silence after it.
type Burst struct {
	// On and Off are from 100 ms to 30 s. Off may be zero where the next burst
	// has other frequencies, or there is none.
	On, Off time.Duration
	// FreqHz, if not empty, replaces the Tone's frequencies for this burst.
	FreqHz []float64
}

// A Sequel is what follows the bursts of a Cadence.
type Sequel uint8

const (
	// Repeat starts the bursts again, as in busy tone.
	Repeat Sequel = iota
	// Stop ends the tone, as in a special information tone.
	Stop
	// Hold goes on with a steady tone, as in recall dial tone.
	Hold
)

// bursts spells c out: every burst has its frequencies, in order, and a steady
// stretch is a burst that lasts forever.
func (t Tone) bursts(c Cadence) []Burst {
	bursts := slices.Clone(c.Bursts)
	if len(bursts) == 0 || c.Then == Hold {
		bursts = append(bursts, Burst{On: pcm.Never})
	}
	for i := range bursts {
		if len(bursts[i].FreqHz) == 0 {
			bursts[i].FreqHz = t.FreqHz
		}
		bursts[i].FreqHz = slices.Sorted(slices.Values(bursts[i].FreqHz))
	}
	return bursts
}

// cadences returns t.Cadences, or the steady cadence if there are none.
func (t Tone) cadences() []Cadence {
	if len(t.Cadences) == 0 {
		return []Cadence{{}}
	}
	return t.Cadences
}

func (t Tone) validate() error {
	if t.Name == "" {
		return errors.New("a tone has no name")
	}
	if t.Name == Unknown {
		return fmt.Errorf("the name %q is kept for cadences that fit no tone", Unknown)
	}
	if !(t.FreqTolerance >= 0 && t.FreqTolerance <= widestTolerance) {
		return fmt.Errorf("tone %q: frequency tolerance %g is outside 0 to %g", t.Name, t.FreqTolerance, widestTolerance)
	}
	if !(t.CadenceTolerance >= 0 && t.CadenceTolerance <= loosestCadence) {
		return fmt.Errorf("tone %q: cadence tolerance %g is outside 0 to %g", t.Name, t.CadenceTolerance, loosestCadence)
	}
	for _, c := range t.cadences() {
		if err := t.validateCadence(c); err != nil {
			return fmt.Errorf("tone %q: %w", t.Name, err)
		}
	}
	return nil
}

func (t Tone) validateCadence(c Cadence) error {
	if c.Then > Hold {
		return fmt.Errorf("sequel %d is none of Repeat, Stop and Hold", c.Then)
	}
	if len(c.Bursts) > maxSteps {
		return fmt.Errorf("a cadence has %d bursts; the most is %d", len(c.Bursts), maxSteps)
	}
	bursts := t.bursts(c)
	for i, b := range bursts {
		if err := t.validateSines(b.FreqHz); err != nil {
			return err
		}
		if i == len(c.Bursts) {
			break // the steady stretch
		}
		if b.On < shortest || b.On > longest {
			return fmt.Errorf("on time %v is outside %v to %v", b.On, shortest, longest)
		}
		last := i == len(bursts)-1 && c.Then == Stop
		changes := !slices.Equal(b.FreqHz, bursts[(i+1)%len(bursts)].FreqHz)
		if b.Off == 0 && (last || changes) {
			continue
		}
		if b.Off < shortest || b.Off > longest {
			return fmt.Errorf("off time %v is outside %v to %v", b.Off, shortest, longest)
		}
	}
	return nil
}

func (t Tone) validateSines(freqHz []float64) error {
	if len(freqHz) == 0 || len(freqHz) > maxSines {
		return fmt.Errorf("%d frequencies; give 1 to %d", len(freqHz), maxSines)
	}
	if t.ModulationHz != 0 {
		if len(freqHz) > 1 {
			return errors.New("only a single frequency can be modulated")
		}
		if !(t.ModulationHz >= closestHz) {
			return fmt.Errorf("modulation %g Hz is less than %d Hz", t.ModulationHz, closestHz)
		}
		freqHz = []float64{freqHz[0] - t.ModulationHz, freqHz[0], freqHz[0] + t.ModulationHz}
	}
	for i, f := range freqHz {
		if !(f >= lowestHz && f <= highestHz) {
			return fmt.Errorf("frequency %g Hz is outside %d to %d Hz", f, lowestHz, highestHz)
		}
		for _, other := range freqHz[:i] {
			if math.Abs(f-other) < closestHz {
				return fmt.Errorf("%g and %g Hz are less than %d Hz apart", other, f, closestHz)
			}
		}
	}
	return nil
}
