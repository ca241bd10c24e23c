package live

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"go.bug.st/serial"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/supervision"
)

// A HookKind is a way for hook states to travel.
type HookKind string

// The ways. The zero HookKind is a plain audio line, which has none.
const (
	SF     HookKind = "sf"
	Pilot  HookKind = "pilot"
	Serial HookKind = "serial"
)

// A Hook says how hook states travel.
type Hook struct {
	Kind HookKind
	// The rest is for Serial. An asserted signal is off-hook, unless inverted.
	Port                string
	Out, In             string
	InvertOut, InvertIn bool
}

// ParseHook reads sf, pilot, or serial:PORT with options after commas.
func ParseHook(text string) (Hook, error) {
	kind, rest, hasRest := strings.Cut(text, ":")
	h := Hook{Kind: HookKind(strings.ToLower(kind))}
	if (h.Kind == SF || h.Kind == Pilot) && !hasRest {
		return h, nil
	}
	options := strings.Split(rest, ",")
	if h.Port, h.Out, h.In = options[0], "dtr", "cts"; h.Kind != Serial || h.Port == "" {
		return h, fmt.Errorf("%q is not sf, pilot or serial:PORT", text)
	}
	for _, option := range options[1:] {
		switch option = strings.ToLower(strings.TrimSpace(option)); option {
		case "dtr", "rts", "out=dtr", "out=rts":
			h.Out = strings.TrimPrefix(option, "out=")
		case "cts", "dsr", "dcd", "in=cts", "in=dsr", "in=dcd":
			h.In = strings.TrimPrefix(option, "in=")
		case "invert":
			h.InvertOut, h.InvertIn = true, true
		case "invert-out":
			h.InvertOut = true
		case "invert-in":
			h.InvertIn = true
		default:
			return h, fmt.Errorf("serial option %q is not dtr, rts, cts, dsr, dcd, invert, invert-out or invert-in", option)
		}
	}
	return h, nil
}

// Channels returns how many channels of the card the line needs.
func (h Hook) Channels() int {
	if h.Kind == Pilot {
		return 2
	}
	return 1
}

// ToneHz returns the tone that carries the hook on the last channel, or zero.
func (h Hook) ToneHz() float64 {
	switch h.Kind {
	case SF:
		return supervision.DefaultSFConfig().FreqHz
	case Pilot:
		return supervision.PilotConfig().FreqHz
	}
	return 0
}

// A Port is the control signals of a serial port.
type Port interface {
	SetDTR(bool) error
	SetRTS(bool) error
	GetModemStatusBits() (*serial.ModemStatusBits, error)
	Close() error
}

// OpenPort opens a serial hook's port, on-hook. The other output is asserted, and
// can feed an optocoupler.
func (h Hook) OpenPort() (Port, error) {
	bits := serial.ModemOutputBits{DTR: h.Out != "dtr" || h.InvertOut, RTS: h.Out != "rts" || h.InvertOut}
	port, err := serial.Open(h.Port, &serial.Mode{InitialStatusBits: &bits})
	if err != nil {
		return nil, fmt.Errorf("cannot use the control signals of %s: %w", h.Port, err)
	}
	return port, nil
}

// A carrier takes hook states to and from a line, outside its audio.
type carrier interface {
	// receive comes before a block is processed. The block is nil if it was missed.
	receive(line *cama.Line, block []float32, length time.Duration) error
	// send comes after it, with the line's own changes in that block.
	send(block []float32, changes []supervision.Change) error
	// release goes on-hook at once.
	release() error
}

// A pilot carries the hook as a tone on a channel of its own.
type pilot struct {
	out     *supervision.SFSender
	in      *supervision.SFReceiver
	changes []supervision.Change
}

func newPilot() (p *pilot, err error) {
	p = &pilot{}
	if p.out, err = supervision.NewSFSender(supervision.PilotConfig()); err == nil {
		p.in, err = supervision.NewSFReceiver(supervision.PilotConfig())
	}
	return p, err
}

func (p *pilot) receive(line *cama.Line, block []float32, length time.Duration) error {
	if block == nil {
		p.changes = p.in.Skip(p.changes[:0], length)
	} else {
		p.changes = p.in.Detect(p.changes[:0], block)
	}
	for _, change := range p.changes {
		line.FarHook(change)
	}
	return nil
}

func (p *pilot) send(block []float32, changes []supervision.Change) error {
	// The sender's clock knows nothing of gaps, so a change is made at a block's start.
	if n := len(changes); n > 0 {
		p.out.Set(changes[n-1].State)
	}
	clear(block)
	p.out.Add(block, nil)
	return nil
}

func (p *pilot) release() error { return nil } // silence is on-hook

// A relay carries the hook on a serial port. That is quicker than the card, so it
// holds each change back to keep it in step with the audio.
type relay struct {
	Hook
	port    Port
	card    Card
	latency time.Duration
	// wire is the stream time of the audio that is on the wire now.
	wire    time.Duration
	pending []supervision.Change
}

func (r *relay) receive(line *cama.Line, _ []float32, length time.Duration) error {
	r.wire = max(r.wire, line.Now()+length+r.card.Behind())
	bits, err := r.port.GetModemStatusBits()
	if err != nil {
		return fmt.Errorf("cannot read the hook state from %s: %w", r.Port, err)
	}
	change := supervision.Change{At: r.wire}
	if asserted := r.In == "cts" && bits.CTS || r.In == "dsr" && bits.DSR || r.In == "dcd" && bits.DCD; asserted != r.InvertIn {
		change.State = supervision.OffHook
	}
	line.FarHook(change)
	return nil
}

func (r *relay) send(_ []float32, changes []supervision.Change) error {
	r.pending = append(r.pending, changes...)
	if len(r.pending) == 0 || r.pending[0].At+r.latency > r.wire {
		return nil
	}
	next := r.pending[0]
	r.pending = slices.Delete(r.pending, 0, 1)
	return r.set(next.State.IsOffHook())
}

func (r *relay) release() error {
	r.pending = nil
	return r.set(false)
}

func (r *relay) set(offHook bool) error {
	set := r.port.SetDTR
	if r.Out == "rts" {
		set = r.port.SetRTS
	}
	if err := set(offHook != r.InvertOut); err != nil {
		return fmt.Errorf("cannot set the hook state on %s: %w", r.Port, err)
	}
	return nil
}
