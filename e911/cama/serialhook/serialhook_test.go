package serialhook_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.bug.st/serial"

	"github.com/trunktone/trunktone/e911/cama/serialhook"
)

var _ serialhook.Device = serial.Port(nil)

type device struct {
	outputs serial.ModemOutputBits
	inputs  serial.ModemStatusBits
}

func (d *device) SetDTR(asserted bool) error { d.outputs.DTR = asserted; return nil }
func (d *device) SetRTS(asserted bool) error { d.outputs.RTS = asserted; return nil }
func (d *device) Close() error               { return nil }

func (d *device) GetModemStatusBits() (*serial.ModemStatusBits, error) { return &d.inputs, nil }

func TestOffHookOnEachWiring(t *testing.T) {
	for cfg, offHook := range map[serialhook.Config]device{
		{}: {serial.ModemOutputBits{DTR: true}, serial.ModemStatusBits{CTS: true}},
		{Out: serialhook.RTS, In: serialhook.DSR}: {serial.ModemOutputBits{RTS: true}, serial.ModemStatusBits{DSR: true}},
		{In: serialhook.DCD, InvertOut: true}:     {serial.ModemOutputBits{}, serial.ModemStatusBits{DCD: true}},
		{InvertIn: true}:                          {serial.ModemOutputBits{DTR: true}, serial.ModemStatusBits{DSR: true, DCD: true}},
	} {
		d := &device{inputs: offHook.inputs}
		port, err := serialhook.New(d, cfg)
		require.NoError(t, err)
		require.NoError(t, port.SetHook(true))
		assert.Equal(t, offHook.outputs, d.outputs, cfg)
		far, err := port.FarHook()
		require.NoError(t, err)
		assert.True(t, far.OffHook, cfg)
	}
}

func TestWrongWiringIsNamed(t *testing.T) {
	_, err := serialhook.New(&device{}, serialhook.Config{Out: serialhook.CTS})
	assert.ErrorContains(t, err, `the output "cts" is not`)
	_, err = serialhook.New(&device{}, serialhook.Config{In: serialhook.RTS})
	assert.ErrorContains(t, err, `the input "rts" is not`)
}
