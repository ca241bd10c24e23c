package cama

import (
	"errors"
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

// StereoDuplex is a [Duplex] of two channels, such as a soundcard.Card that was
// opened with two.
type StereoDuplex interface {
	ReadChannels(channels [][]float32) (n int, err error)
	WriteChannels(channels [][]float32) error
}

// A Pilot carries a line's audio on the first channel of a card, and its hook
// states on the second, as the tone of supervision.PilotConfig. It is both the
// [Duplex] and the [HookPort]:
//
//	pilot := cama.NewPilot(card)
//	events := line.Run(ctx, pilot, pilot, nil)
type Pilot struct {
	card     StereoDuplex
	sender   *supervision.SFSender
	receiver *supervision.SFReceiver
	dropouts *dropoutDetector // set by Run, or nil

	now, blockEnd time.Duration // these differ by a gap after the last block
	far           supervision.Change
	tone          []float32
	channels      [2][]float32
}

// NewPilot returns a pilot on which both ends are on-hook.
func NewPilot(card StereoDuplex) *Pilot {
	// The standard settings are valid.
	sender, _ := supervision.NewSFSender(supervision.PilotConfig())
	receiver, _ := supervision.NewSFReceiver(supervision.PilotConfig())
	return &Pilot{card: card, sender: sender, receiver: receiver}
}

// withTone returns the card's two channels: samples, and a buffer for the tone.
func (p *Pilot) withTone(samples []float32) [][]float32 {
	p.tone = slices.Grow(p.tone[:0], len(samples))[:len(samples)]
	p.channels = [2][]float32{samples, p.tone}
	return p.channels[:]
}

// Read gives the first channel, and listens to the second.
func (p *Pilot) Read(samples []float32) (int, error) {
	n, err := p.card.ReadChannels(p.withTone(samples))
	length := pcm.Duration(int64(n))
	p.dropouts.inspect(p.tone[:n])
	if p.dropouts.inDropout() {
		p.receiver.Skip(nil, length)
	} else if changes := p.receiver.Detect(nil, p.tone[:n]); len(changes) > 0 {
		p.far = changes[len(changes)-1]
	}
	p.now += length
	p.blockEnd = p.now
	if gap, ok := errors.AsType[*pcm.GapError](err); ok {
		p.receiver.Skip(nil, gap.Lost)
		p.now += gap.Lost
	}
	return n, err
}

// Write sends samples on the first channel, and the hook state on the second.
func (p *Pilot) Write(samples []float32) error {
	channels := p.withTone(samples)
	clear(p.tone)
	p.sender.Add(p.tone, nil)
	p.dropouts.addOffset(p.tone)
	return p.card.WriteChannels(channels)
}

// FarHook returns the far end's state as of the last sample read. It never fails.
func (p *Pilot) FarHook() (FarHook, error) {
	return FarHook{OffHook: p.far.State.IsOffHook(), Age: p.blockEnd - p.far.At}, nil
}

// SetHook sets the state that is sent from the next Write on. It never fails.
func (p *Pilot) SetHook(offHook bool) error {
	p.sender.Set(hookState(offHook))
	return nil
}
