package analysis

import (
	"math"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
)

// A rule is a limit that one end must keep. docs/check.md lists them all.
type rule struct {
	id, name string
	end      cama.End

	// A rule with a figure has a unit, and a function that picks its bounds from a
	// trunk's table. The function returns false if that trunk has no such limit.
	unit   string
	bounds func(*cama.Limits) (least, most float64, ok bool)
	// A rule with no figure says in words what is wanted.
	wanted string
}

type (
	limits    = cama.Limits
	timeLimit = cama.Limit[time.Duration]
)

var unlimited = math.Inf(1)

// timeRule returns a rule for a time that has a range.
func timeRule(id, name string, end cama.End, pick func(*limits) timeLimit) rule {
	return rule{id: id, name: name, end: end, unit: "ms", bounds: func(l *limits) (least, most float64, ok bool) {
		limit := pick(l)
		least, most = inMS(limit.Min), inMS(limit.Max)
		if limit.Max == cama.Forever {
			most = unlimited
		}
		return least, most, limit.Applies()
	}}
}

// maxTimeRule returns a rule for a time that has only an upper limit.
func maxTimeRule(id, name string, end cama.End, pick func(*limits) timeLimit) rule {
	r := timeRule(id, name, end, pick)
	bothBounds := r.bounds
	r.bounds = func(l *limits) (least, most float64, ok bool) {
		_, most, ok = bothBounds(l)
		return -unlimited, most, ok
	}
	return r
}

// toneRule returns a rule for the MF tones, which every trunk has.
func toneRule(id, name, unit string, pick func(*limits) (least, most float64)) rule {
	return rule{id: id, name: name, end: orig, unit: unit, bounds: func(l *limits) (least, most float64, ok bool) {
		least, most = pick(l)
		return least, most, true
	}}
}

func winkLimit(l *limits) timeLimit     { return l.Wink }
func outpulseLimit(l *limits) timeLimit { return l.Outpulse }

// The rules for setting up a call.
var (
	ruleBusy        = rule{id: "seize-busy", name: "busy trunk", end: orig, wanted: "not seized"}
	ruleWinkDelay   = maxTimeRule("wink-delay", "seizure to wink", term, func(l *limits) timeLimit { return l.WinkDelay })
	ruleWink        = timeRule("wink", "wink length", term, winkLimit)
	ruleNoWink      = rule{id: "no-wink", name: "wink", end: term, wanted: "before the spill"}
	ruleWinkTimeout = timeRule("wink-timeout", "wait for a wink", orig, func(l *limits) timeLimit { return l.WinkTimeout })
	ruleAckWink     = timeRule("ack-wink", "acknowledging wink length", term, winkLimit)
	ruleNoAckWink   = rule{id: "no-ack-wink", name: "acknowledging wink", end: term, wanted: "before the answer"}
	ruleUnasked     = rule{id: "outpulse-unasked", name: "outpulsing", end: orig, wanted: "when asked"}
	ruleOutpulse    = timeRule("outpulse", "wink to KP", orig, outpulseLimit)
	ruleOutpulseANI = timeRule("outpulse", "ANI request to KP", orig, outpulseLimit)
	ruleANIRequest  = rule{id: "ani-request", name: "ANI request", end: term, wanted: "after the called number"}
	ruleRingback    = rule{id: "ringback", name: "ringback", end: term, wanted: "until the answer"}
	rulePulsePeriod = timeRule("pulse-period", "dial pulse period", orig, func(*limits) timeLimit {
		return timeLimit{Min: hookTiming.PulsePeriod.Min, Max: hookTiming.PulsePeriod.Max}
	})
)

// The rules for spills.
var (
	ruleFormat    = rule{id: "spill-format", name: "spill format", end: orig, wanted: "well formed"}
	ruleCalled    = rule{id: "called-number", name: "called number", end: orig, wanted: "the same on every call"}
	ruleKP        = timeRule("kp", "KP length", orig, func(l *limits) timeLimit { return l.KP })
	ruleSignal    = timeRule("signal", "MF signal length", orig, func(l *limits) timeLimit { return l.Signal })
	ruleGap       = timeRule("gap", "MF gap", orig, func(l *limits) timeLimit { return l.Gap })
	ruleSkew      = maxTimeRule("skew", "MF skew", orig, func(l *limits) timeLimit { return timeLimit{Max: l.MaxSkew} })
	ruleSignalOff = timeRule("signal-off", "MF gap, fully off", orig, func(l *limits) timeLimit {
		return timeLimit{Min: l.MinSignalOff, Max: cama.Forever}
	})
	ruleFreqError = toneRule("freq-error", "MF frequency error", "%", func(l *limits) (float64, float64) {
		return l.FreqErrorPercent.Min, l.FreqErrorPercent.Max
	})
	ruleLevel = toneRule("level", "MF level", "dBm0", func(l *limits) (float64, float64) {
		return float64(l.Level.Min), float64(l.Level.Max)
	})
	ruleTwist = toneRule("twist", "MF twist", "dB", func(l *limits) (float64, float64) {
		return l.TwistDB.Min, l.TwistDB.Max
	})
	ruleLeak = toneRule("leak", "MF power between signals", "dBm0", func(l *limits) (float64, float64) {
		return -unlimited, float64(l.MaxLeak)
	})
	rulePurity = toneRule("extraneous", "MF over extraneous power", "dB", func(l *limits) (float64, float64) {
		return l.MinPurityDB, unlimited
	})
)

func ruleNoSpill(wanted string) rule {
	return rule{id: "no-spill", name: "spill", end: orig, wanted: wanted}
}

// The rules for transfers and test calls.
var (
	ruleFlash         = timeRule("flash", "flash length", term, func(l *limits) timeLimit { return l.Flash })
	ruleDialTone      = maxTimeRule("dial-tone", "flash to dial tone", orig, func(l *limits) timeLimit { return l.DialTone })
	ruleTransferDelay = timeRule("transfer-delay", "dial tone to first digit", term, func(l *limits) timeLimit { return l.TransferDelay })
	ruleDigit         = timeRule("digit", "transfer digit length", term, func(l *limits) timeLimit { return l.Digit })
	ruleDigitGap      = timeRule("digit-gap", "transfer digit gap", term, func(l *limits) timeLimit { return l.DigitGap })
	ruleTestTone      = maxTimeRule("test-tone", "wink to test tone", term, func(l *limits) timeLimit { return l.TestTone })
	ruleWrongTestTone = rule{id: "test-tone", name: "test tone", end: term, wanted: "busy, 60 ipm"}
	ruleTestHold      = timeRule("test-hold", "test tone to release", orig, func(l *limits) timeLimit { return l.TestHold })
)

// The rules for holding and ending a call.
var (
	ruleRelease    = maxTimeRule("release", "disconnect to release", orig, func(l *limits) timeLimit { return l.Release })
	ruleDisconnect = timeRule("disconnect", "disconnect length", term, func(l *limits) timeLimit {
		return timeLimit{Min: l.Disconnect, Max: cama.Forever}
	})
	ruleNetworkRelease = maxTimeRule("network-release", "caller's disconnect to release", term, func(l *limits) timeLimit {
		return timeLimit{Max: l.MaxNetworkRelease}
	})
)

func ruleHit(end cama.End) rule {
	return maxTimeRule("hit", "hit on the hook state", end, func(l *limits) timeLimit { return timeLimit{Max: l.Glitch} })
}
