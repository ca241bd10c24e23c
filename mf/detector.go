package mf

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/internal/tonepair"
	"github.com/trunktone/trunktone/pcm"
)

// Config holds a detector's limits. A pulse within them is accepted. Noise makes
// every measurement a little uncertain, so the detector allows a margin beyond each
// limit: 0.5 % in frequency, 28 % in duration, 3 dB in level and 2 dB in twist.
type Config struct {
	// Each tone may be off by FreqTolerance, a fraction, plus FreqToleranceHz.
	FreqTolerance   float64
	FreqToleranceHz float64

	MinDuration   time.Duration // of every signal but KP
	MinKPDuration time.Duration

	// The same signal twice counts as two if the silence between is at least MinGap,
	// and as one if it is at most MaxBreak.
	MinGap   time.Duration
	MaxBreak time.Duration

	MinLevel   pcm.DBm0 // of each tone
	MaxTwistDB float64  // how much louder either tone may be than the other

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
	Signal Signal // for a near miss, the nearest one

	FreqHz [2]float64    // low tone first
	Level  [2]pcm.DBm0   // low tone first
	Skew   time.Duration // the longest that one tone sounded alone at an edge, up to 10 ms
	SNRdB  float64       // signal to noise, not counting hum and dial tone; at most 60 dB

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

// A Detector finds MF pulses in one channel. It is not safe for concurrent use.
type Detector struct {
	receiver *tonepair.Receiver
	handle
}

type handle = tonepair.Handle

// NewDetector returns a detector, or an error that says what is wrong with c.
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

// Flush is called at the end of the input. It ends any pulse that is still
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
			Span: e.Span, Phase: e.Phase, Signal: Signal(e.Symbol), FreqHz: e.FreqHz, Level: e.Level,
			Skew: e.Skew, SNRdB: e.SNRdB, Reason: e.Reason, Doubt: e.Doubt,
		})
	}
	return dst
}
