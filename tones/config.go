package tones

import (
	"errors"
	"fmt"

	"github.com/trunktone/trunktone/pcm"
)

// The bounds on a Config.
const (
	widestTolerance = 0.15
	loosestCadence  = 0.4
	worstTwistDB    = 20
	worstWobble     = 0.02
	faintest        = -70
)

// A Config sets what a Detector listens for, and within what limits.
type Config struct {
	// Tones are the tones to recognise.
	Tones []Tone
	// MinLevel is the faintest level of each sine that is sure to be heard.
	MinLevel pcm.DBm0
	// FreqTolerance is the fraction by which each frequency may be off.
	FreqTolerance float64
	// CadenceTolerance is the fraction by which a cadence may be fast or slow.
	CadenceTolerance float64
	// MaxTwistDB is the most by which the sines of a tone may differ in level.
	MaxTwistDB float64
	// MaxWobble is the fraction by which a frequency may wander within a burst.
	// It is what tells a tone from a voice.
	MaxWobble float64
	// SpeedTolerance replaces FreqTolerance, where it is wider, for an error that
	// all the parts of a tone share, as when a tape runs fast.
	SpeedTolerance float64
	// MaxWow replaces MaxWobble, where it is wider, for a tone that its cadence or
	// its length bears out.
	MaxWow float64
	// Explain adds a Rejected event for each near miss.
	Explain bool
}

// DefaultConfig returns the standard tones, with limits that suit a recording
// made at any gain.
func DefaultConfig() Config {
	return Config{
		Tones: Standard(), MinLevel: -48, FreqTolerance: 0.02, CadenceTolerance: 0.15, MaxTwistDB: 15, MaxWobble: 0.002,
		SpeedTolerance: 0.035, MaxWow: 0.015,
	}
}

// StrictConfig returns limits for a line at its proper level.
func StrictConfig() Config {
	return Config{
		Tones: Standard(), MinLevel: -35, FreqTolerance: 0.01, CadenceTolerance: 0.1, MaxTwistDB: 6, MaxWobble: 0.001,
	}
}

// RelaxedConfig returns limits for worn tapes, microphone pick-up and faulty
// senders.
func RelaxedConfig() Config {
	return Config{
		Tones: Standard(), MinLevel: -55, FreqTolerance: 0.04, CadenceTolerance: 0.25, MaxTwistDB: 20, MaxWobble: 0.005,
		SpeedTolerance: 0.06, MaxWow: 0.02,
	}
}

func (c Config) validate() error {
	switch {
	case len(c.Tones) == 0:
		return errors.New("no tones to listen for: start from DefaultConfig")
	case !(c.MinLevel >= faintest && c.MinLevel <= pcm.FullScale):
		return fmt.Errorf("minimum level %g dBm0 is outside %d to %g", c.MinLevel, faintest, pcm.FullScale)
	case !(c.FreqTolerance > 0 && c.FreqTolerance <= widestTolerance):
		return fmt.Errorf("frequency tolerance %g must be over 0 and at most %g", c.FreqTolerance, widestTolerance)
	case !(c.CadenceTolerance > 0 && c.CadenceTolerance <= loosestCadence):
		return fmt.Errorf("cadence tolerance %g must be over 0 and at most %g", c.CadenceTolerance, loosestCadence)
	case !(c.MaxTwistDB > 0 && c.MaxTwistDB <= worstTwistDB):
		return fmt.Errorf("twist limit %g dB must be over 0 and at most %d", c.MaxTwistDB, worstTwistDB)
	case !(c.MaxWobble > 0 && c.MaxWobble <= worstWobble):
		return fmt.Errorf("wobble limit %g must be over 0 and at most %g", c.MaxWobble, worstWobble)
	case !(c.SpeedTolerance >= 0 && c.SpeedTolerance <= widestTolerance):
		return fmt.Errorf("speed tolerance %g is outside 0 to %g", c.SpeedTolerance, widestTolerance)
	case !(c.MaxWow >= 0 && c.MaxWow <= worstWobble):
		return fmt.Errorf("wow limit %g is outside 0 to %g", c.MaxWow, worstWobble)
	}
	for _, t := range c.Tones {
		if err := t.validate(); err != nil {
			return err
		}
	}
	return nil
}
