package tones

import (
	"fmt"
	"math"
	"time"

	"github.com/trunktone/trunktone/internal/synth"
	"github.com/trunktone/trunktone/pcm"
)

// sidebandDB is how far below its carrier each sideband of a fully modulated
// sine lies.
const sidebandDB = 6.02

// A GeneratorConfig says how to send a Tone. The zero value sends it as
// described, in its usual cadence, until the caller stops reading. To change
// the level, set the Tone's.
type GeneratorConfig struct {
	// Cadence is an index into the Tone's Cadences.
	Cadence int
	// Duration is the length of the audio. A tone that stops sooner is followed
	// by silence. Zero means the tone's own length, which for most is endless.
	Duration time.Duration
	// TwistDB is how much louder the highest sine is than the lowest. Half of
	// it is added to one and half taken from the other.
	TwistDB float64
	// FreqError moves every frequency by a fraction: 0.01 is 1 % high.
	FreqError float64
}

// DefaultGeneratorConfig returns the settings that send a tone as described.
func DefaultGeneratorConfig() GeneratorConfig { return GeneratorConfig{} }

// NewGenerator returns a source that plays t.
func NewGenerator(t Tone, cfg GeneratorConfig) (pcm.Source, error) {
	if err := t.validate(); err != nil {
		return nil, err
	}
	cadences := t.cadences()
	if cfg.Cadence < 0 || cfg.Cadence >= len(cadences) {
		return nil, fmt.Errorf("tone %q has no cadence %d: it has %d, counted from 0", t.Name, cfg.Cadence, len(cadences))
	}
	if cfg.Duration < 0 {
		return nil, fmt.Errorf("duration %v is negative", cfg.Duration)
	}
	if math.IsNaN(cfg.TwistDB) || math.IsInf(cfg.TwistDB, 0) {
		return nil, fmt.Errorf("twist %g dB is not a number", cfg.TwistDB)
	}
	cadence := cadences[cfg.Cadence]
	var cycle []synth.Segment
	for _, b := range t.bursts(cadence) {
		sines := cfg.sines(t, b.FreqHz)
		if err := synth.Validate(sines); err != nil {
			return nil, fmt.Errorf("tone %q: %w", t.Name, err)
		}
		cycle = append(cycle, synth.Segment{Tones: sines, Duration: b.On}, synth.Segment{Duration: b.Off})
	}
	if cfg.Duration == 0 && cadence.Then == Stop {
		return synth.Play(cycle), nil
	}
	if cadence.Then == Stop {
		cycle = append(cycle, synth.Segment{Duration: pcm.Never})
	}

	i, left := 0, pcm.Samples(cfg.Duration)
	return synth.NewPlayer(func() (synth.Segment, bool) {
		segment := cycle[i]
		i = (i + 1) % len(cycle)
		if cfg.Duration == 0 {
			return segment, true
		}
		more, n := left > 0, min(pcm.Samples(segment.Duration), left)
		segment.Duration, left = pcm.Duration(n), left-n
		return segment, more
	}), nil
}

// sines returns what is sent for one burst of t.
func (cfg GeneratorConfig) sines(t Tone, freqHz []float64) []synth.Tone {
	var sines []synth.Tone
	for _, f := range freqHz {
		sines = append(sines, synth.Tone{FreqHz: f, Level: t.Level})
	}
	if t.ModulationHz != 0 {
		sines = []synth.Tone{
			{FreqHz: freqHz[0] - t.ModulationHz, Level: t.Level - sidebandDB},
			sines[0],
			{FreqHz: freqHz[0] + t.ModulationHz, Level: t.Level - sidebandDB},
		}
	}
	for i := range sines {
		sines[i].FreqHz *= 1 + cfg.FreqError
		if len(sines) > 1 {
			sines[i].Level += pcm.DBm0(cfg.TwistDB * (float64(i)/float64(len(sines)-1) - 0.5))
		}
	}
	return sines
}
