package cama

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/supervision"
)

// A HookPort carries hook states out of band, such as a relay and a sensor. A
// [Pilot] is one, and package serialhook has another.
type HookPort interface {
	// FarHook returns the far end's state now, without blocking.
	FarHook() (FarHook, error)
	// SetHook sets this end's state.
	SetHook(offHook bool) error
}

// A lagReporter says how long ago the next sample to be read was on the wire.
type lagReporter interface{ Behind() time.Duration }

// A hookDriver takes hook states between a running line and its port. With no port
// it does nothing.
type hookDriver struct {
	line *Line
	port HookPort
	// aligned is LineConfig.AlignHook. card may be nil even then.
	aligned bool
	card    lagReporter

	// wireTime is the stream time of the audio that is on the wire now.
	wireTime time.Duration
	// latest is the line's last change, and pending those not yet given to the port.
	latest  supervision.Change
	pending []supervision.Change
	// offHook is the state of the port, once isSet.
	isSet, offHook bool
}

func (d *hookDriver) start() error {
	d.latest = d.line.Hook()
	return d.set(d.latest.State.IsOffHook())
}

// poll gives the line the far end's state, before it takes a block of some length.
func (d *hookDriver) poll(length time.Duration) error {
	if d.port == nil {
		return nil
	}
	blockEnd := d.line.Now() + length
	if d.card != nil {
		blockEnd += d.card.Behind()
	}
	d.wireTime = max(d.wireTime, blockEnd)
	far, err := d.port.FarHook()
	if err != nil {
		return fmt.Errorf("reading the hook state: %w", err)
	}
	d.line.FarHook(supervision.Change{At: d.wireTime - far.Age, State: hookState(far.OffHook)})
	return nil
}

// update gives the port the line's next change, if that is due.
func (d *hookDriver) update() error {
	if own := d.line.Hook(); own != d.latest {
		d.latest, d.pending = own, append(d.pending, own)
	}
	if len(d.pending) == 0 {
		return nil
	}
	next := d.pending[0]
	if audioStillOnItsWay := next.At+d.line.cfg.Latency > d.wireTime; d.aligned && audioStillOnItsWay {
		return nil
	}
	d.pending = slices.Delete(d.pending, 0, 1)
	return d.set(next.State.IsOffHook())
}

// set sets the port at once.
func (d *hookDriver) set(offHook bool) error {
	if d.port == nil || d.isSet && offHook == d.offHook {
		return nil
	}
	err := d.port.SetHook(offHook)
	d.isSet, d.offHook = err == nil, offHook
	if err != nil {
		return fmt.Errorf("setting the hook state: %w", err)
	}
	return nil
}
