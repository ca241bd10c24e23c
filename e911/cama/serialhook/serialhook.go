// Package serialhook carries a trunk's hook states on the control signals of a
// serial port: an output drives a relay, and an input reads an optocoupler.
//
// A [Port] is a cama.HookPort. It is quicker than a sound card, so set
// cama.LineConfig.AlignHook to keep the two in step.
//
// Many systems assert both outputs for a moment when a port is opened, and drop
// both when it is closed, which with InvertOut is off-hook. This package has been
// tried only on a fake port.
package serialhook

import (
	"cmp"
	"fmt"

	"go.bug.st/serial"

	"github.com/trunktone/trunktone/e911/cama"
)

// A Signal is one of a serial port's control signals.
type Signal string

// The outputs, DTR and RTS, and the inputs.
const (
	DTR Signal = "dtr"
	RTS Signal = "rts"
	CTS Signal = "cts"
	DSR Signal = "dsr"
	DCD Signal = "dcd"
)

// A Config says how a port is wired. The zero Config sends on DTR and receives on
// CTS, and an asserted signal is off-hook.
type Config struct {
	Out, In Signal
	// InvertOut and InvertIn make an asserted signal on-hook.
	InvertOut, InvertIn bool
}

func (c Config) withDefaults() (Config, error) {
	c.Out, c.In = cmp.Or(c.Out, DTR), cmp.Or(c.In, CTS)
	if c.Out != DTR && c.Out != RTS {
		return c, fmt.Errorf("the output %q is not dtr or rts", c.Out)
	}
	if c.In != CTS && c.In != DSR && c.In != DCD {
		return c, fmt.Errorf("the input %q is not cts, dsr or dcd", c.In)
	}
	return c, nil
}

// A Device is the part of a serial.Port that a [Port] needs.
type Device interface {
	SetDTR(asserted bool) error
	SetRTS(asserted bool) error
	GetModemStatusBits() (*serial.ModemStatusBits, error)
	Close() error
}

// A Port is a cama.HookPort on a serial port.
type Port struct {
	device Device
	cfg    Config
	name   string
}

// Open opens a serial port, such as /dev/ttyUSB0 or COM3, on-hook. The output that
// is not used stays asserted, and can feed the optocoupler.
func Open(name string, cfg Config) (*Port, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	outputs := serial.ModemOutputBits{DTR: cfg.InvertOut, RTS: true}
	if cfg.Out == RTS {
		outputs = serial.ModemOutputBits{DTR: true, RTS: cfg.InvertOut}
	}
	device, err := serial.Open(name, &serial.Mode{InitialStatusBits: &outputs})
	if err != nil {
		return nil, fmt.Errorf("cannot use the control signals of %s: %w", name, err)
	}
	return &Port{device: device, cfg: cfg, name: name}, nil
}

// New returns a Port on a device that is open already. It changes no signal.
func New(device Device, cfg Config) (*Port, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	return &Port{device: device, cfg: cfg, name: "the serial port"}, nil
}

// FarHook reads the input.
func (p *Port) FarHook() (cama.FarHook, error) {
	inputs, err := p.device.GetModemStatusBits()
	if err != nil {
		return cama.FarHook{}, fmt.Errorf("%s: %w", p.name, err)
	}
	asserted := inputs.CTS
	switch p.cfg.In {
	case DSR:
		asserted = inputs.DSR
	case DCD:
		asserted = inputs.DCD
	}
	return cama.FarHook{OffHook: asserted != p.cfg.InvertIn}, nil
}

// SetHook sets the output.
func (p *Port) SetHook(offHook bool) error {
	set := p.device.SetDTR
	if p.cfg.Out == RTS {
		set = p.device.SetRTS
	}
	if err := set(offHook != p.cfg.InvertOut); err != nil {
		return fmt.Errorf("%s: %w", p.name, err)
	}
	return nil
}

// Close closes the device.
func (p *Port) Close() error { return p.device.Close() }
