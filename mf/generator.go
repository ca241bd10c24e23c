package mf

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/internal/tonepair"
	"github.com/trunktone/trunktone/pcm"
)

// Timing is how long a sender makes its signals and the gaps after them.
type Timing struct {
	KP, Signal, Gap time.Duration
}

// TandemTiming returns the middle of the timing limits for a tandem that sends to a PSAP.
func TandemTiming() Timing {
	return Timing{KP: 120 * time.Millisecond, Signal: 60 * time.Millisecond, Gap: 60 * time.Millisecond}
}

// PBXTiming returns the middle of the timing limits that ANSI T1.411 sets for a PBX.
func PBXTiming() Timing {
	return Timing{KP: 105 * time.Millisecond, Signal: 66 * time.Millisecond, Gap: 66 * time.Millisecond}
}

// GeneratorConfig says how signals are sent.
type GeneratorConfig struct {
	Timing    Timing
	Level     pcm.DBm0 // of the low tone
	TwistDB   float64  // how much louder the high tone is
	FreqError float64  // of both tones, as a fraction: 0.01 is 1 % high
}

// DefaultGeneratorConfig returns a sender that is inside the limits of both a
// tandem and a PBX.
func DefaultGeneratorConfig() GeneratorConfig {
	return GeneratorConfig{
		Timing: Timing{KP: 118 * time.Millisecond, Signal: 62 * time.Millisecond, Gap: 62 * time.Millisecond},
		Level:  -7,
	}
}

// NewGenerator returns a source that sends each signal and a gap after it.
func NewGenerator(signals Signals, c GeneratorConfig) (pcm.Source, error) {
	pulses := make([]tonepair.Pulse, len(signals))
	for i, s := range signals {
		if !s.valid() {
			return nil, fmt.Errorf("mf: %v is not a signal", s)
		}
		pulses[i] = tonepair.Pulse{FreqHz: s.FreqHz(), Duration: c.Timing.Signal}
		if s == KP {
			pulses[i].Duration = c.Timing.KP
		}
	}
	src, err := tonepair.Sender{Gap: c.Timing.Gap, Level: c.Level, TwistDB: c.TwistDB, FreqError: c.FreqError}.Send(pulses)
	if err != nil {
		return nil, fmt.Errorf("mf: %w", err)
	}
	return src, nil
}
