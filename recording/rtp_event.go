package recording

import (
	"cmp"
	"fmt"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
	"github.com/trunktone/trunktone/supervision"
)

// Event codes of RFC 4733, of RFC 5244, which adds those of trunks, and of RFC 2833
// §3.12 and §3.14, which older gateways follow.
const (
	codeFlash                     = 16
	codeFirstModem, codeLastModem = 32, 63
	codeOffHook, codeOnHook       = 64, 65
	codeMF0, codeMF9              = 128, 137
	codeABCD, codeLastABCD        = 144, 159
	codeWink, codeWinkOff         = 160, 161
	codeIncomingSeizure           = 162
	codeSeizure, codeUnseize      = 163, 164
	codeA, codeLastA              = 206, 207
	codeAB, codeLastAB            = 208, 211

	keysByCode = "0123456789*#ABCD"
)

// RFC 2833 calls KP, KP′ and KP″ K0 to K2, and the four kinds of ST S0 to S3. KP′ has the
// tones of ST′, and KP″ those of ST″. It has only two codes for S1, S2 and S3.
var signalsByCode = map[uint8]mf.Event{
	123: {Signal: mf.ST3P}, 124: {Signal: mf.KP}, 125: {Signal: mf.ST2P}, 126: {Signal: mf.ST}, 127: {Signal: mf.STP},
	138: {Signal: mf.KP},
	139: {Signal: mf.STP, Doubt: "RTP event 139 is K1, which may also mean KP"},
	140: {Signal: mf.ST2P},
	141: {Signal: mf.ST},
	142: {Signal: mf.STP},
	143: {Signal: mf.ST2P, Doubt: "RTP event 143 may also mean ST3P"},
}

// signal gives a channel an RTP event.
func (c *rtpStreams) signal(cd *rtpChannel, span pcm.Span, ev capture.Event) {
	const halfPowerDB = 3.01 // the volume is that of both tones
	levels := [2]pcm.DBm0{ev.Volume - halfPowerDB, ev.Volume - halfPowerDB}
	control, isControl := signalsByCode[ev.Code]
	state, isState := stateOf(ev)
	switch code := ev.Code; {
	case int(code) < len(keysByCode):
		cd.stream.DTMF(dtmf.Event{Span: span, Key: dtmf.Key(keysByCode[code]), Level: levels, Doubt: ev.Doubt})
	case isControl:
		cd.stream.MF(mf.Event{Span: span, Signal: control.Signal, Level: levels, Doubt: cmp.Or(ev.Doubt, control.Doubt)})
	case code >= codeMF0 && code <= codeMF9:
		cd.stream.MF(mf.Event{Span: span, Signal: mf.Signal(code - codeMF0), Level: levels, Doubt: ev.Doubt})
	case code == codeFlash, code == codeWinkOff && !cd.state.IsOffHook():
		cd.stream.HookSignal(supervision.Event{Span: span, Kind: supervision.Flash, CutEnd: ev.Unfinished, Doubt: ev.Doubt})
	case code == codeWink, code == codeWinkOff:
		c.hookPulse(cd, span, ev)
	case isState:
		c.hookState(cd, span.Start, ev, state)
	default:
		if !c.unknown[code] {
			c.unknown[code] = true
			c.warnf("RTP events with code %d have no meaning here, and are left out", code)
		}
		if isModemTone := code >= codeFirstModem && code <= codeLastModem; !isModemTone {
			c.leaveUnread(cd, span, fmt.Sprintf("RTP event %d", code), true)
		}
	}
}

// stateOf returns the hook state that an event stands for, if it is one.
func stateOf(ev capture.Event) (supervision.State, bool) {
	switch code := ev.Code; {
	case code >= codeABCD && code <= codeLastABCD:
		return widen(code-codeABCD, ev.Bits), true
	case code >= codeAB && code <= codeLastAB:
		return widen(code-codeAB, 2), true
	case code >= codeA && code <= codeLastA:
		return widen(code-codeA, 1), true
	case code == codeOffHook, code == codeIncomingSeizure, code == codeSeizure:
		return supervision.OffHook, true
	case code == codeOnHook, code == codeUnseize:
		return supervision.OnHook, true
	}
	return 0, false
}

// widen repeats one or two signalling bits to make four.
func widen(value, bits uint8) supervision.State {
	switch bits {
	case 1:
		return supervision.State(value) * 0b1111
	case 2:
		return supervision.State(value) * 0b0101
	}
	return supervision.State(value)
}

// hookState takes an event that is a state.
func (c *rtpStreams) hookState(cd *rtpChannel, at time.Duration, ev capture.Event, state supervision.State) {
	if ev.Doubt != "" {
		c.warnOfHook(cd, pcm.Span{Start: at}, "hook state", "is in doubt: "+ev.Doubt)
	}
	// Codes that come later can show that the ones before had other meanings.
	if ev.Bits != 0 && cd.stateCode != 0 && widen(cd.stateCode-codeABCD, ev.Bits).IsOffHook() != cd.state.IsOffHook() {
		c.warnOfHook(cd, pcm.Span{Start: at}, "hook state", fmt.Sprintf("shows that code %d before it was misread", cd.stateCode))
	}
	if cd.observe(at, state); ev.Bits != 0 {
		cd.stateCode = ev.Code
	}
}

// hookPulse takes an event that is a whole wink, or a whole on-hook pulse.
func (c *rtpStreams) hookPulse(cd *rtpChannel, span pcm.Span, ev capture.Event) {
	const sameEdge = 100 * time.Millisecond // a gateway may send the states as well
	before, during := supervision.OnHook, supervision.OffHook
	if ev.Code == codeWinkOff {
		before, during = during, before
	}
	switch {
	case span.Duration == 0:
		c.warnOfHook(cd, span, fmt.Sprintf("pulse of code %d", ev.Code), "states no length, and is left out")
		return
	case cd.state.IsOffHook() == before.IsOffHook():
		cd.observe(span.Start, before) // so that it is on record
	case span.Start-cd.stateSince > sameEdge:
		c.warnOfHook(cd, span, "wink", "came while that end was off-hook, and is left out")
		return
	}
	cd.observe(span.Start, during)
	cd.observe(span.End(), before)
}

func (c *rtpStreams) warnOfHook(cd *rtpChannel, span pcm.Span, what, problem string) {
	const mostWarnings = 20
	if c.hookWarnings++; c.hookWarnings <= mostWarnings {
		c.warnf("channel %d: the %s at %.3f s %s", cd.Number, what, span.Start.Seconds(), problem)
	}
	c.leaveUnread(cd, span, "an RTP event for a "+what, true)
}

func (cd *rtpChannel) observe(at time.Duration, state supervision.State) {
	if state.IsOffHook() != cd.state.IsOffHook() {
		cd.stateSince = at
	}
	cd.state, cd.stateCode = state, 0
	if change := (supervision.Change{At: at, State: state}); cd.hook != nil {
		cd.hook.observe(change)
	} else {
		cd.stream.Hook(change)
	}
}
