package dtmf

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/internal/tonepair"
	"github.com/trunktone/trunktone/pcm"
)

// GeneratorConfig says how keys are sent.
type GeneratorConfig struct {
	Duration  time.Duration // of each press
	Gap       time.Duration // after each press
	Level     pcm.DBm0      // of the low tone
	TwistDB   float64       // how much louder the high tone is
	FreqError float64       // of both tones, as a fraction: 0.01 is 1 % high
}

// DefaultGeneratorConfig returns a sender that is well clear of the 50 ms on
// and 50 ms off that a tandem needs.
func DefaultGeneratorConfig() GeneratorConfig {
	return GeneratorConfig{Duration: 70 * time.Millisecond, Gap: 70 * time.Millisecond, Level: -7}
}

// NewGenerator returns a source that presses each of the keys, such as "*11" or
// "(312) 555-0142". Spaces, hyphens, dots and parentheses are ignored.
func NewGenerator(keys string, c GeneratorConfig) (pcm.Source, error) {
	parsed, err := parse(keys)
	if err != nil {
		return nil, fmt.Errorf("dtmf: %w", err)
	}
	pulses := make([]tonepair.Pulse, len(parsed))
	for i, k := range parsed {
		pulses[i] = tonepair.Pulse{FreqHz: k.FreqHz(), Duration: c.Duration}
	}
	src, err := tonepair.Sender{Gap: c.Gap, Level: c.Level, TwistDB: c.TwistDB, FreqError: c.FreqError}.Send(pulses)
	if err != nil {
		return nil, fmt.Errorf("dtmf: %w", err)
	}
	return src, nil
}
