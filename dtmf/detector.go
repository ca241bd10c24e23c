package dtmf

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/internal/tonepair"
	"github.com/trunktone/trunktone/pcm"
)

// Config holds a detector's limits. A press within them is accepted. Noise makes
// every measurement a little uncertain, so the detector allows a margin beyond each
// limit: 0.5 % in frequency, 28 % in duration, 3 dB in level and 2 dB in twist.
type Config struct {
	FreqTolerance float64 // of each tone, as a fraction
	MinDuration   time.Duration

	// The same key twice counts as two presses if the silence between is at least
	// MinGap, and as one if it is at most MaxBreak.
	MinGap   time.Duration
	MaxBreak time.Duration

	MinLevel       pcm.DBm0 // of each tone
	MaxLowTwistDB  float64  // how much louder the low tone may be
	MaxHighTwistDB float64  // how much louder the high tone may be

	// PurityDB sets the guard against talk-off, which is speech or music being taken
	// for a digit. Other peaks in the spectrum, unsteadiness of the tones and sound
	// just outside their edges must on average be this far below the weaker tone.
	// A higher value gives fewer false digits and loses more damaged ones. Plain
	// noise does not count against it.
	PurityDB float64

	// Explain asks for near misses: tones that seem to come from a sender but were
	// refused. They come as events in the phase pcm.Rejected.
	Explain bool
}

// DefaultConfig returns the preset "normal", which suits a recording whose gain
// is not known.
func DefaultConfig() Config {
	return Config{
		FreqTolerance:  0.015,
		MinDuration:    40 * time.Millisecond,
		MinGap:         30 * time.Millisecond,
		MaxBreak:       20 * time.Millisecond,
		MinLevel:       -45,
		MaxLowTwistDB:  8,
		MaxHighTwistDB: 4,
		PurityDB:       16.5,
	}
}

// StrictConfig returns the limits of a receiver on a trunk at its true level.
func StrictConfig() Config {
	c := DefaultConfig()
	c.MinLevel = -25
	return c
}

// RelaxedConfig returns limits for worn tapes, microphone pick-up and faulty
// senders. It may take speech or music for a key.
func RelaxedConfig() Config {
	c := DefaultConfig()
	c.FreqTolerance, c.MinDuration, c.MinLevel = 0.04, 30*time.Millisecond, -55
	c.MaxLowTwistDB, c.MaxHighTwistDB, c.PurityDB = 15, 15, 12
	return c
}

// An Event is one press. It is reported twice: in the phase pcm.Began as soon
// as it is certain, with what has been measured so far, and in the phase
// pcm.Ended. Its span runs between the half-amplitude points of the time that
// both tones sound.
type Event struct {
	pcm.Span
	pcm.Phase
	Key Key // for a near miss, the nearest one

	FreqHz [2]float64  // low tone first
	Level  [2]pcm.DBm0 // low tone first
	SNRdB  float64     // signal to noise, not counting hum and dial tone; at most 60 dB

	Reason string // why a near miss was rejected
	Doubt  string // why a press may not be what it seems; usually empty
	// Recovered says why a [Detector] alone missed a press that a pipeline found by
	// reading its whole run. It is usually empty.
	Recovered string
}

func (e Event) String() string {
	if e.Phase == pcm.Rejected {
		return e.Reason
	}
	return tonepair.WithDoubt("DTMF "+e.Key.String(), e.Doubt)
}

// A Detector finds key presses in one channel. It is not safe for concurrent use.
type Detector struct {
	receiver *tonepair.Receiver
	handle
}

type handle = tonepair.Handle

// NewDetector returns a detector, or an error that says what is wrong with c.
func NewDetector(c Config) (*Detector, error) {
	var symbols []tonepair.Symbol
	for _, k := range []Key(keypad) {
		symbols = append(symbols, tonepair.Symbol{Name: "DTMF " + k.String(), FreqHz: k.FreqHz(), MinDuration: c.MinDuration})
	}
	receiver, err := tonepair.NewReceiver(tonepair.Config{
		Symbols: symbols, FreqTolerance: c.FreqTolerance,
		MinLevel: c.MinLevel, MaxTwistDB: [2]float64{c.MaxLowTwistDB, c.MaxHighTwistDB},
		MinGap: c.MinGap, MaxBreak: c.MaxBreak, PurityDB: c.PurityDB, Explain: c.Explain,
	})
	if err != nil {
		return nil, fmt.Errorf("dtmf: %w", err)
	}
	return &Detector{receiver, tonepair.NewHandle(receiver)}, nil
}

// Detect takes the next samples, in a block of any size, and appends any new
// events to dst.
func (d *Detector) Detect(dst []Event, samples []float32) []Event {
	for len(samples) > 0 {
		var found []tonepair.Event
		found, samples = d.receiver.Detect(samples)
		dst = appendEvents(dst, found)
	}
	return dst
}

// Skip tells the detector that some audio is missing, and appends any new events
// to dst. The missing audio counts as silence.
func (d *Detector) Skip(dst []Event, lost time.Duration) []Event {
	return appendEvents(dst, d.receiver.Skip(lost))
}

// Flush is called at the end of the input. It ends any press that is still
// sounding, and appends its events to dst.
func (d *Detector) Flush(dst []Event) []Event {
	return appendEvents(dst, d.receiver.Flush())
}

// Settled returns the time up to which the results are final: no event that is
// still to come will start before it.
func (d *Detector) Settled() time.Duration { return d.receiver.Settled() }

func appendEvents(dst []Event, found []tonepair.Event) []Event {
	for _, e := range found {
		dst = append(dst, Event{
			Span: e.Span, Phase: e.Phase, Key: Key(keypad[e.Symbol]), FreqHz: e.FreqHz, Level: e.Level,
			SNRdB: e.SNRdB, Reason: e.Reason, Doubt: e.Doubt,
		})
	}
	return dst
}
