package console

import (
	"fmt"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/serialhook"
	"github.com/trunktone/trunktone/supervision"
)

// A HookKind is a way for hook states to travel.
type HookKind string

// The ways. None is for a plain audio line.
const (
	None   HookKind = ""
	SF     HookKind = "sf"
	Pilot  HookKind = "pilot"
	Serial HookKind = "serial"
)

// A Hook says how hook states travel.
type Hook struct {
	Kind HookKind
	// Port and Wiring are for Serial.
	Port   string
	Wiring serialhook.Config
}

// ParseHook reads sf, pilot, or serial:PORT with options after commas.
func ParseHook(text string) (Hook, error) {
	kind, rest, hasRest := strings.Cut(text, ":")
	h := Hook{Kind: HookKind(strings.ToLower(kind))}
	if (h.Kind == SF || h.Kind == Pilot) && !hasRest {
		return h, nil
	}
	options := strings.Split(rest, ",")
	if h.Port = options[0]; h.Kind != Serial || h.Port == "" {
		return h, fmt.Errorf("%q is not sf, pilot or serial:PORT", text)
	}
	for _, option := range options[1:] {
		switch option = strings.ToLower(strings.TrimSpace(option)); option {
		case "dtr", "rts", "out=dtr", "out=rts":
			h.Wiring.Out = serialhook.Signal(strings.TrimPrefix(option, "out="))
		case "cts", "dsr", "dcd", "in=cts", "in=dsr", "in=dcd":
			h.Wiring.In = serialhook.Signal(strings.TrimPrefix(option, "in="))
		case "invert":
			h.Wiring.InvertOut, h.Wiring.InvertIn = true, true
		case "invert-out":
			h.Wiring.InvertOut = true
		case "invert-in":
			h.Wiring.InvertIn = true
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

// Configure sets up a line for this way of carrying the hook.
func (h Hook) Configure(line *cama.LineConfig) {
	line.DetectDropouts = true
	switch h.Kind {
	case SF:
		line.SF = new(supervision.DefaultSFConfig())
	case Serial:
		line.AlignHook = true
	case None:
		line.Plain = true
		return
	}
	line.IdleTail = time.Second
}
