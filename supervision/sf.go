package supervision

import (
	"fmt"
	"math"
	"time"

	"github.com/trunktone/trunktone/internal/synth"
	"github.com/trunktone/trunktone/pcm"
)

// An SFConfig describes a single-frequency (SF) tone that carries the hook state,
// for both the sender and the receiver. Pass the audio through a
// [pcm.NotchFilter] at that frequency before giving it to other detectors.
type SFConfig struct {
	// FreqHz is the tone's frequency, from 600 to 3400 Hz.
	FreqHz float64
	// Inverted makes the tone mean off-hook, so that a dead line is on-hook.
	Inverted bool

	// The tone is sent at HighLevel for HighFor after it starts, then at Level.
	HighLevel pcm.DBm0
	HighFor   time.Duration
	Level     pcm.DBm0

	// MinLevel is the weakest tone that is sure to be received. A tone 6 dB
	// weaker is sure to be ignored.
	MinLevel pcm.DBm0

	// EchoLossDB is the least loss between the tone that this end sends and its
	// echo, and EchoDelay the longest round trip, buffers included. They matter
	// only if [SFReceiver.Sending] is called.
	EchoLossDB float64
	EchoDelay  time.Duration
}

// DefaultSFConfig returns the usual SF signalling, in which 2600 Hz means on-hook.
// It is sent at −8 dBm0 for 400 ms and then at −20, and received down to −31.
func DefaultSFConfig() SFConfig {
	return SFConfig{
		FreqHz:     2600,
		HighLevel:  -8,
		HighFor:    400 * time.Millisecond,
		Level:      -20,
		MinLevel:   -31,
		EchoLossDB: 10,
		EchoDelay:  300 * time.Millisecond,
	}
}

// PilotConfig returns a tone for an audio channel that carries only the hook
// state. 1000 Hz at −10 dBm0 means off-hook, so a pulled plug hangs up.
func PilotConfig() SFConfig {
	cfg := DefaultSFConfig()
	cfg.FreqHz, cfg.Inverted = 1000, true
	cfg.HighLevel, cfg.HighFor, cfg.Level = -10, 0, -10
	return cfg
}

func (c SFConfig) validate() error {
	// The receiver listens this far to either side of the tone.
	const margin = 600
	if !(c.FreqHz >= margin && c.FreqHz <= pcm.Rate/2-margin) {
		return fmt.Errorf("hook tone: frequency %g Hz is outside %d to %d Hz", c.FreqHz, margin, pcm.Rate/2-margin)
	}
	levels := []pcm.DBm0{c.Level, c.MinLevel}
	if c.HighFor > 0 {
		levels = append(levels, c.HighLevel)
	}
	for _, level := range levels {
		if err := synth.Validate([]synth.Tone{{FreqHz: c.FreqHz, Level: level}}); err != nil {
			return fmt.Errorf("hook tone: %w", err)
		}
	}
	if c.HighFor < 0 || c.EchoDelay < 0 || !(c.EchoLossDB >= 0) {
		return fmt.Errorf("hook tone: HighFor (%v), EchoDelay (%v) and EchoLossDB (%g) must be zero or more", c.HighFor, c.EchoDelay, c.EchoLossDB)
	}
	return nil
}

// sfRampSamples takes the click off the tone's edges, in half a millisecond.
const sfRampSamples = 4

// An SFSender adds the tone to outgoing audio, and switches it with the hook
// state. It starts on-hook, with the time at HighLevel already over.
type SFSender struct {
	cfg       SFConfig
	sent      int64 // samples
	sounding  bool
	highUntil int64
	phase     float64 // in cycles
	amplitude float64
	high, low float64
}

// NewSFSender returns a sender at stream time zero.
func NewSFSender(cfg SFConfig) (*SFSender, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	s := &SFSender{cfg: cfg, sounding: !cfg.Inverted, low: cfg.Level.Amplitude()}
	s.high = s.low
	if cfg.HighFor > 0 {
		s.high = cfg.HighLevel.Amplitude()
	}
	return s, nil
}

// Set changes the hook state from the next sample on.
func (s *SFSender) Set(state State) {
	sounding := state.IsOffHook() == s.cfg.Inverted
	if sounding && !s.sounding {
		s.highUntil = s.sent + pcm.Samples(s.cfg.HighFor)
	}
	s.sounding = sounding
}

// Add adds the tone to the next block of the stream, in place. The changes must
// be in order of time, and may be nil. Each takes effect at its own sample, or at
// once if its time has passed. Add returns the changes that lie after the block.
func (s *SFSender) Add(samples []float32, changes []Change) (later []Change) {
	for len(changes) > 0 {
		n := max(pcm.Samples(changes[0].At)-s.sent, 0)
		if n >= int64(len(samples)) {
			break
		}
		s.add(samples[:n])
		s.Set(changes[0].State)
		samples, changes = samples[n:], changes[1:]
	}
	s.add(samples)
	return changes
}

// Level returns the level at which the next sample is sent, or −Inf when the
// tone is off.
func (s *SFSender) Level() pcm.DBm0 {
	switch {
	case !s.sounding:
		return pcm.DBm0(math.Inf(-1))
	case s.sent < s.highUntil:
		return s.cfg.HighLevel
	}
	return s.cfg.Level
}

func (s *SFSender) add(samples []float32) {
	step := max(s.high, s.low) / sfRampSamples
	for i := range samples {
		var target float64
		switch {
		case !s.sounding:
		case s.sent < s.highUntil:
			target = s.high
		default:
			target = s.low
		}
		s.amplitude += max(-step, min(target-s.amplitude, step))
		if s.amplitude > 0 {
			samples[i] += float32(s.amplitude * math.Sin(2*math.Pi*s.phase))
		}
		if s.phase += s.cfg.FreqHz / pcm.Rate; s.phase >= 1 {
			s.phase--
		}
		s.sent++
	}
}
