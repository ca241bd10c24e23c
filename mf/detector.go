package mf

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/internal/tonepair"
	"github.com/trunktone/trunktone/pcm"
)

// Config holds a detector's limits. A pulse inside them is heard. So that one
// right at a limit is heard through noise, the detector goes a little further:
// 0.5 % in frequency, 28 % in duration, 3 dB in level and 2 dB in twist.
type Config struct {
	// Each tone may be off by FreqTolerance, a fraction, plus FreqToleranceHz.
	FreqTolerance   float64
	FreqToleranceHz float64

	MinDuration   time.Duration
	MinKPDuration time.Duration

	// A silence of MinGap parts two equal signals. One of MaxBreak does not.
	MinGap   time.Duration
	MaxBreak time.Duration

	MinLevel   pcm.DBm0 // of each tone
	MaxTwistDB float64  // either way

	// PurityDB trades false digits against damaged ones. It is how far below the
	// weaker tone, on average, the marks of a voice must be: other peaks in the
	// spectrum, unsteadiness, and fading edges. Noise is allowed for apart.
	PurityDB float64

	// Explain asks for near misses, as events in the phase pcm.Rejected.
	Explain bool
}

// DefaultConfig returns the preset "normal", which suits a recording whose gain
// is not known. It bridges a lost 20 ms packet.
func DefaultConfig() Config {
	return Config{
		FreqTolerance:   0.015,
		FreqToleranceHz: 10,
		MinDuration:     30 * time.Millisecond,
		MinKPDuration:   40 * time.Millisecond,
		MinGap:          25 * time.Millisecond,
		MaxBreak:        20 * time.Millisecond,
		MinLevel:        -45,
		MaxTwistDB:      6,
		PurityDB:        16.5,
	}
}

// StrictConfig returns the limits of a receiver on a trunk at its true level.
func StrictConfig() Config {
	c := DefaultConfig()
	c.MinKPDuration, c.MaxBreak, c.MinLevel = 55*time.Millisecond, 10*time.Millisecond, -25
	return c
}

// RelaxedConfig returns limits for worn tapes, microphone pick-up and faulty
// senders. It may take speech or music for a signal.
func RelaxedConfig() Config {
	c := DefaultConfig()
	c.FreqTolerance, c.FreqToleranceHz = 0.04, 0
	c.MinDuration, c.MinKPDuration = 24*time.Millisecond, 24*time.Millisecond
	c.MinLevel, c.MaxTwistDB, c.PurityDB = -55, 15, 12
	return c
}

// An Event is one pulse. It is reported twice: in the phase pcm.Began as soon
// as it is certain, with what has been measured so far, and in the phase
// pcm.Ended. Its span runs between the half-amplitude points of the time that
// both tones sound.
type Event struct {
	pcm.Span
	pcm.Phase
	Signal Signal // of a near miss, the one that it is most like

	FreqHz [2]float64    // low tone first
	Level  [2]pcm.DBm0   // low tone first
	Skew   time.Duration // the longest that one tone sounded alone at an edge, up to 10 ms
	SNRdB  float64       // the two tones over all else but hum and dial tone, up to 60 dB

	Reason string // why a near miss was rejected
	Doubt  string // why a pulse may not be what it seems; usually empty
	// Recovered says why a [Detector] alone missed a pulse that a pipeline found by
	// reading its whole message. It is usually empty.
	Recovered string
}

func (e Event) String() string {
	if e.Phase == pcm.Rejected {
		return e.Reason
	}
	return tonepair.WithDoubt("MF "+e.Signal.String(), e.Doubt)
}

// A Detector finds MF pulses in one channel. It is for one goroutine at a time.
type Detector struct {
	receiver *tonepair.Receiver
	handle
}

type handle = tonepair.Handle

// NewDetector returns a detector, or says what is wrong with c.
func NewDetector(c Config) (*Detector, error) {
	symbols := make([]tonepair.Symbol, len(signals))
	for i, s := range signals {
		symbols[i] = tonepair.Symbol{Name: "MF " + s.name, FreqHz: s.freqHz, MinDuration: c.MinDuration}
	}
	symbols[KP].MinDuration = c.MinKPDuration
	receiver, err := tonepair.NewReceiver(tonepair.Config{
		Symbols: symbols, FreqTolerance: c.FreqTolerance, FreqToleranceHz: c.FreqToleranceHz,
		MinLevel: c.MinLevel, MaxTwistDB: [2]float64{c.MaxTwistDB, c.MaxTwistDB},
		MinGap: c.MinGap, MaxBreak: c.MaxBreak, PurityDB: c.PurityDB, Explain: c.Explain,
	})
	if err != nil {
		return nil, fmt.Errorf("mf: %w", err)
	}
	return &Detector{receiver, tonepair.NewHandle(receiver)}, nil
}

// Detect takes the next samples, in a block of any size, and appends to dst the
// events that they decide.
func (d *Detector) Detect(dst []Event, samples []float32) []Event {
	for len(samples) > 0 {
		var found []tonepair.Event
		found, samples = d.receiver.Detect(samples)
		dst = appendEvents(dst, found)
	}
	return dst
}

// Skip moves time on over audio that was lost.
func (d *Detector) Skip(dst []Event, lost time.Duration) []Event {
	return appendEvents(dst, d.receiver.Skip(lost))
}

// Flush ends what is open at the end of the input.
func (d *Detector) Flush(dst []Event) []Event {
	return appendEvents(dst, d.receiver.Flush())
}

// Settled returns a time before which no later event will start.
func (d *Detector) Settled() time.Duration { return d.receiver.Settled() }

func appendEvents(dst []Event, found []tonepair.Event) []Event {
	for _, e := range found {
		dst = append(dst, Event{
			Span: e.Span, Phase: e.Phase, Signal: Signal(e.Symbol), FreqHz: e.FreqHz, Level: e.Level,
			Skew: e.Skew, SNRdB: e.SNRdB, Reason: e.Reason, Doubt: e.Doubt,
		})
	}
	return dst
}
