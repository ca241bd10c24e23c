package pipeline

import (
	"errors"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// Detectors is a set of the built-in detectors.
type Detectors uint8

// The built-in detectors.
const (
	MF Detectors = 1 << iota
	DTMF
	Tones
	TTY

	All = MF | DTMF | Tones | TTY
)

// A Config says what a [Stream] listens for and how it reports. Start from
// [DefaultConfig], [StrictConfig] or [RelaxedConfig].
type Config struct {
	// Detectors are the built-in detectors that run.
	Detectors Detectors
	// Custom makes further detectors, once for each Stream. Their events are put
	// in order, sorted by phase and weighed against other names for the same sound,
	// as those of the built-in detectors are.
	Custom []func() Detector

	// Live yields each event as soon as it is decided, and adds announcements
	// (pcm.Began) and single characters (pcm.Grew). Otherwise only
	// finished events come, in order of start, and a spill before its pulses.
	Live bool
	// Explain adds every built-in detector's near misses, in the phase pcm.Rejected.
	Explain bool

	// SecondLook reads each spill and each run of keys again as a whole. It finds pulses
	// that are outside the receivers' limits or under other sound, mends what a jitter
	// buffer has split, and doubts a message that could be read another way. It delays
	// events in order of start by up to 2 s more, and keys until their run is over. When
	// live it delays only spills and runs, by 60 to 150 ms. A live stream also yields the
	// receivers' own pulses as they come, so act on spills and runs, and not on those.
	SecondLook bool
	// SpillFormat, if not nil, tells whether the trunk allows a spill, as cama.Format.Allows
	// does. The second look uses it to choose between readings of a damaged spill.
	SpillFormat func(mf.Signals) bool
	// KeyRuns also yields each run of keys, as a dtmf.Run before its presses.
	KeyRuns bool

	MF    mf.Config
	DTMF  dtmf.Config
	Tones tones.Config
	TTY   baudot.Config
	Hook  HookConfig

	// OutOfBandDelay is how late [Stream.MF] and [Stream.DTMF] may first be told of
	// a digit, counted from the moment that its start passes in the audio. Digits in
	// the audio wait that long, so that one which comes both ways counts once.
	// Leave it zero if no digits come out of band.
	OutOfBandDelay time.Duration
}

// A HookConfig says where hook states come from and how they are named.
type HookConfig struct {
	// End is the end of the trunk that sends this channel.
	End    supervision.End
	Limits supervision.Limits
	// SF, if not nil, takes hook states from a tone in the audio, and keeps that
	// tone from the detectors. Otherwise they come from [Stream.Hook].
	SF *supervision.SFConfig
	// Delay is how late [Stream.Hook] may be told of a change, counted from the
	// moment that its time passes in the audio.
	Delay time.Duration
	// Changes also yields each change of state, as a supervision.Change.
	Changes bool
}

// DefaultConfig returns every detector with the preset "normal", which suits a
// recording whose gain is not known.
func DefaultConfig() Config {
	return preset(mf.DefaultConfig(), dtmf.DefaultConfig(), tones.DefaultConfig(), baudot.DefaultConfig())
}

// StrictConfig returns the limits of receivers on a trunk at its true level. It
// takes no second look.
func StrictConfig() Config {
	cfg := preset(mf.StrictConfig(), dtmf.StrictConfig(), tones.StrictConfig(), baudot.StrictConfig())
	cfg.SecondLook = false
	return cfg
}

// RelaxedConfig returns limits for worn tapes, microphone pick-up and faulty
// senders. It may take speech or music for a signal.
func RelaxedConfig() Config {
	return preset(mf.RelaxedConfig(), dtmf.RelaxedConfig(), tones.RelaxedConfig(), baudot.RelaxedConfig())
}

func preset(m mf.Config, d dtmf.Config, t tones.Config, b baudot.Config) Config {
	return Config{Detectors: All, SecondLook: true, MF: m, DTMF: d, Tones: t, TTY: b, Hook: HookConfig{Limits: supervision.DefaultLimits()}}
}

// explained returns the detectors whose near misses are to be yielded.
func (c *Config) explained() Detectors {
	var set Detectors
	for detector, on := range map[Detectors]bool{MF: c.MF.Explain, DTMF: c.DTMF.Explain, Tones: c.Tones.Explain, TTY: c.TTY.Explain} {
		if on || c.Explain {
			set |= detector
		}
	}
	return set
}

// newDetectors returns the built-in detectors that are wanted, and then the user's.
func (c *Config) newDetectors() ([]Detector, error) {
	// Near misses of both pulse receivers bear on spills and runs, yielded or not.
	explained := c.explained()
	mfConfig, dtmfConfig, tonesConfig, ttyConfig := c.MF, c.DTMF, c.Tones, c.TTY
	mfConfig.Explain, dtmfConfig.Explain = true, true
	tonesConfig.Explain = explained&Tones != 0
	ttyConfig.Explain = explained&TTY != 0

	var detectors []Detector
	err := errors.Join(
		appendBuiltIn(&detectors, c.Detectors&MF, mf.NewDetector, mfConfig),
		appendBuiltIn(&detectors, c.Detectors&DTMF, dtmf.NewDetector, dtmfConfig),
		appendBuiltIn(&detectors, c.Detectors&Tones, tones.NewDetector, tonesConfig),
		appendBuiltIn(&detectors, c.Detectors&TTY, baudot.NewDetector, ttyConfig),
	)
	for _, newDetector := range c.Custom {
		if newDetector == nil {
			return nil, errors.New("a function in Config.Custom is nil")
		}
		if d := newDetector(); d != nil {
			detectors = append(detectors, d)
		}
	}
	return detectors, err
}

func appendBuiltIn[E Event, C any, D TypedDetector[E]](dst *[]Detector, wanted Detectors, newDetector func(C) (D, error), cfg C) error {
	if wanted == 0 {
		return nil
	}
	d, err := newDetector(cfg)
	if err == nil {
		*dst = append(*dst, Adapt[E](d))
	}
	return err
}
