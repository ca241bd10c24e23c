package callgen

import (
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/supervision"
)

// A Pair is a trunk in memory: two lines joined back to back, with no noise or
// echo. Index 0 is the originating end, and index 1 the terminating end.
type Pair struct {
	Lines [2]*cama.Line
	// Recording has the hook states and each end's latest call, and the audio if
	// KeepAudio is set.
	Recording
	KeepAudio bool
	// Blind keeps an end from seeing the other's hook state, as a broken wire does.
	Blind [2]bool

	noSpills bool // the originating end is silent while it outpulses
	blocks   [2][]float32
	events   []cama.Event
}

// NewPair joins two lines, which then move on by so many samples at each Step.
func NewPair(ends [2]cama.LineConfig, samples int) (*Pair, error) {
	p := new(Pair)
	for i, cfg := range ends {
		cfg.EchoDelay = 0
		var err error
		if p.Lines[i], err = cama.NewLine(cfg); err != nil {
			return nil, err
		}
		p.blocks[i] = make([]float32, samples)
		p.Hooks[i] = []supervision.Change{{State: supervision.OnHook}}
	}
	return p, nil
}

// Step runs one block through both lines, and passes each event to observe with
// the index of the line that it came from.
func (p *Pair) Step(observe func(end int, event cama.Event)) {
	for i, line := range p.Lines {
		if !p.Blind[i] {
			line.FarHook(p.Lines[1-i].Hook())
		}
		muted := p.noSpills && i == near && line.State() == cama.Outpulsing
		p.events = line.Process(p.events[:0], p.blocks[i], p.blocks[1-i])
		if muted {
			clear(p.blocks[i])
		}
		if p.KeepAudio {
			p.Audio[i] = append(p.Audio[i], p.blocks[i]...)
		}
		for _, event := range p.events {
			switch ev := event.Event.(type) {
			case supervision.Change:
				if event.From == cama.End(i+1) {
					p.Hooks[i] = append(p.Hooks[i], ev)
				}
			case cama.Call:
				p.Calls[i] = ev
			}
			observe(i, event)
		}
	}
}

// Sent returns the block that an end sent last. The next Step overwrites it.
func (p *Pair) Sent(end int) []float32 { return p.blocks[end] }
