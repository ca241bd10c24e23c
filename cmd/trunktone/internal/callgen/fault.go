package callgen

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// A Fault is one thing that an end does wrong, with its figure. A figure inside
// the trunk's limits is allowed too, and makes a call that is merely unusual.
type Fault struct {
	kind   *faultKind
	figure float64
}

type faultKind struct {
	name, help  string
	unit        string // "ms", another unit, or none for a fault with no figure
	least, most float64
	on          []cama.Trunk // nil for all
	apply       func(p *plan, f Fault)
}

// ParseFault reads a fault such as "wink=400ms", "freq-error=3" or "no-st".
func ParseFault(text string) (Fault, error) {
	name, figure, hasFigure := strings.Cut(strings.TrimSpace(text), "=")
	i := slices.IndexFunc(faultKinds, func(k faultKind) bool { return strings.EqualFold(k.name, name) })
	if i < 0 {
		return Fault{}, fmt.Errorf("unknown fault %q; the faults are:\n%s", name, strings.TrimRight(FaultHelp(), "\n"))
	}
	k := &faultKinds[i]
	f := Fault{kind: k}
	var err error
	switch k.unit {
	case "":
		if hasFigure {
			return f, fmt.Errorf("the fault %s takes no figure", k.name)
		}
		return f, nil
	case "ms":
		var d time.Duration
		d, err = time.ParseDuration(figure)
		f.figure = float64(d) / float64(ms)
	default:
		f.figure, err = strconv.ParseFloat(strings.TrimSuffix(figure, k.unit), 64)
	}
	if err != nil || !(f.figure >= k.least && f.figure <= k.most) {
		return f, fmt.Errorf("fault %q: write it with a figure, from %v to %v", text, Fault{k, k.least}, Fault{k, k.most})
	}
	return f, nil
}

func (f Fault) duration() time.Duration { return time.Duration(f.figure * float64(ms)) }

// String returns the fault as ParseFault reads it.
func (f Fault) String() string {
	switch f.kind.unit {
	case "":
		return f.kind.name
	case "ms":
		return fmt.Sprintf("%s=%v", f.kind.name, f.duration())
	}
	return fmt.Sprintf("%s=%g%s", f.kind.name, f.figure, f.kind.unit)
}

// FaultHelp lists the faults, one to a line.
func FaultHelp() string {
	var b strings.Builder
	for _, k := range faultKinds {
		usage, help := k.name, k.help
		switch k.unit {
		case "":
		case "ms":
			usage += "=TIME"
		default:
			usage += "=N" + k.unit
		}
		if k.on != nil {
			help += fmt.Sprintf(" %v", k.on)
		}
		fmt.Fprintf(&b, "  %-20s %s\n", usage, help)
	}
	return b.String()
}

func (f Fault) inject(p *plan) error {
	if f.kind.on != nil && !slices.Contains(f.kind.on, p.Trunk) {
		return fmt.Errorf("%s trunks cannot have the fault %s", p.Trunk, f.kind.name)
	}
	f.kind.apply(p, f)
	return nil
}

const (
	minute = 60000 // in ms
	// afterAnyCall delays a signal past the end of any generated call.
	afterAnyCall = 24 * time.Hour
)

var (
	toPSAP  = []cama.Trunk{cama.PSAP, cama.EMF}
	fromPBX = []cama.Trunk{cama.PBX}
)

// Where one end is at fault, the other end's limits are widened to accept it, so
// that the call goes on and the fault is recorded.
var faultKinds = []faultKind{
	{"wink", "length of the wink", "ms", 5, 3000, nil, func(p *plan, f Fault) {
		l := &p.limits
		l.Wink.Send, l.MinWink, l.MaxWink = f.duration(), l.Glitch, max(l.MaxWink, f.duration()+10*ms)
	}},
	{"wink-delay", "from seizure to wink", "ms", 40, minute, nil, func(p *plan, f Fault) {
		l := &p.limits
		l.WinkDelay.Send, l.WinkTimeout.Send = f.duration(), max(l.WinkTimeout.Send, f.duration()+time.Second)
	}},
	{"no-wink", "the seizure is not acknowledged", "", 0, 0, nil, func(p *plan, _ Fault) { p.limits.WinkDelay.Send = afterAnyCall }},
	{"wink-timeout", "no wink, and the caller gives up after this", "ms", 100, minute, nil, func(p *plan, f Fault) {
		p.limits.WinkDelay.Send, p.limits.WinkTimeout.Send = afterAnyCall, f.duration()
	}},
	{"no-ack-wink", "the spills are not acknowledged", "", 0, 0, []cama.Trunk{cama.FGD}, func(p *plan, _ Fault) {
		// With that wink missing, a classifier would take a shorter answer for it.
		p.Talk, p.edits = max(p.Talk, p.limits.Supervision().Answer), append(p.edits, dropSecondWink)
	}},
	{"seize-busy", "a trunk that is off-hook is seized", "", 0, 0, nil, func(p *plan, _ Fault) { p.Busy, p.blind = true, true }},
	{"outpulse", "from wink or ANI request to KP; below 0 is during the wink", "ms", -200, minute, nil, func(p *plan, f Fault) {
		// No line replies before it is sure of the wink's end.
		const soonest = 50 * ms
		p.limits.Outpulse.Send = max(f.duration(), soonest)
		p.limits.SpillTimeout += p.limits.Outpulse.Send
		if early := soonest - f.duration(); early > 0 {
			p.edits = slices.Insert(p.edits, 0, func(r *Recording) error { return p.advanceSpills(r, early, f.figure >= 0) })
		}
	}},
	{"kp", "length of KP", "ms", 10, 1000, nil, func(p *plan, f Fault) { p.limits.KP.Send = f.duration(); p.slowSpills(f) }},
	{"signal", "length of every other MF signal", "ms", 10, 1000, nil, func(p *plan, f Fault) { p.limits.Signal.Send = f.duration(); p.slowSpills(f) }},
	{"gap", "silence between MF signals", "ms", 5, 900, nil, func(p *plan, f Fault) { p.limits.Gap.Send = f.duration(); p.slowSpills(f) }},
	{"freq-error", "error of every MF frequency", "%", -10, 10, nil, func(p *plan, f Fault) { p.limits.FreqErrorPercent.Send = f.figure }},
	{"level", "level of the low MF tone", "dBm0", -60, -3, nil, func(p *plan, f Fault) { p.limits.Level.Send = pcm.DBm0(f.figure) }},
	{"twist", "high MF tone over the low", "dB", -20, 20, nil, func(p *plan, f Fault) {
		p.limits.TwistDB.Send = f.figure
		// More than this at the usual level would clip.
		p.limits.Level.Send -= pcm.DBm0(max(f.figure-6, 0))
	}},
	{"skew", "the low MF tone starts this much before the high", "ms", 0, 20, nil, func(p *plan, f Fault) {
		p.edits = append(p.edits, func(r *Recording) error { return p.skew(r, f.duration()) })
	}},
	{"leak", "level of 700 Hz between MF signals", "dBm0", -90, -20, nil, func(p *plan, f Fault) {
		p.edits = append(p.edits, func(r *Recording) error { return p.leak(r, pcm.DBm0(f.figure)) })
	}},
	{"extraneous", "a stray tone this far below each MF tone", "dB", 6, 60, nil, func(p *plan, f Fault) {
		p.edits = append(p.edits, func(r *Recording) error { return p.extraneous(r, f.figure) })
	}},
	{"no-kp", "the ANI spill lacks its KP", "", 0, 0, nil, func(p *plan, _ Fault) { p.drop(func(int) int { return 0 }) }},
	{"no-st", "the ANI spill lacks its ST", "", 0, 0, nil, func(p *plan, _ Fault) { p.drop(func(n int) int { return n - 1 }) }},
	{"missing-digit", "the ANI spill lacks a digit", "", 0, 0, nil, func(p *plan, _ Fault) { p.drop(func(n int) int { return max(n-3, 1) }) }},
	{"no-spill", "nothing is outpulsed", "", 0, 0, nil, func(p *plan, _ Fault) { p.mute = true }},
	{"other-called", "a second call follows, with another called number", "", 0, 0, fromPBX, func(p *plan, _ Fault) { p.callAgain = true }},
	{"no-ringback", "there is silence until the answer", "", 0, 0, toPSAP, func(p *plan, _ Fault) {
		// A shorter silence could be part of ringback's own cycle.
		p.Ring, p.edits = max(p.Ring, 6*time.Second), append(p.edits, silenceRinging)
	}},
	{"flash", "length of the flash", "ms", 40, 3000, toPSAP, func(p *plan, f Fault) { p.transferring().Flash.Send = f.duration() }},
	{"dial-tone", "from flash to dial tone", "ms", 40, minute, toPSAP, func(p *plan, f Fault) {
		l := p.transferring()
		l.DialTone.Send, l.DialTone.Max = f.duration(), max(l.DialTone.Max, f.duration())
	}},
	{"transfer-delay", "from dial tone to the first digit", "ms", 5, 9000, toPSAP, func(p *plan, f Fault) {
		p.transferring().TransferDelay.Send, p.ownDigits = f.duration(), true
	}},
	{"digit", "length of each transfer digit", "ms", 10, 1000, toPSAP, func(p *plan, f Fault) { p.transferring().Digit.Send = f.duration() }},
	{"digit-gap", "silence between transfer digits", "ms", 5, 1000, toPSAP, func(p *plan, f Fault) { p.transferring().DigitGap.Send = f.duration() }},
	{"test-tone", "from wink to a test call's 60 ipm", "ms", 1000, minute, toPSAP, func(p *plan, f Fault) {
		l := p.testing()
		l.TestTone.Send, l.TestTone.Max = f.duration(), max(l.TestTone.Max, f.duration()+time.Second)
	}},
	{"no-test-tone", "a test call gets no tone", "", 0, 0, toPSAP, func(p *plan, _ Fault) { p.testing().TestTone.Send = afterAnyCall }},
	{"test-hold", "from 60 ipm to the tandem's release", "ms", 2500, minute, toPSAP, func(p *plan, f Fault) { p.testing().TestHold.Send = f.duration() }},
	{"release", "from the terminating end's disconnect to the caller's", "ms", 40, minute, nil, func(p *plan, f Fault) {
		p.HangUp, p.limits.Release.Send = cama.Terminating, max(f.duration(), p.limits.Disconnect+10*ms)
		p.edits = append(p.edits, func(r *Recording) error { return releaseAfter(r, f.duration()) })
	}},
	{"network-release", "from the caller's disconnect to the network's", "ms", 40, minute, fromPBX, func(p *plan, f Fault) {
		p.edits = append(p.edits, func(r *Recording) error { return networkReleaseAfter(r, f.duration()) })
	}},
	{"hit", "the terminating end is on-hook this long in conversation", "ms", 1, 1000, nil, func(p *plan, f Fault) { p.hit(far, f.duration()) }},
	{"caller-hit", "the originating end is on-hook this long in conversation", "ms", 1, 1000, nil, func(p *plan, f Fault) { p.hit(near, f.duration()) }},
}

// slowSpills has the terminating end wait for spills that a fault has stretched.
func (p *plan) slowSpills(f Fault) {
	const longestSpill = 14
	p.limits.SpillTimeout += longestSpill * max(f.duration()-100*ms, 0)
}

// drop takes from the ANI spill the signal at which(its length).
func (p *plan) drop(which func(n int) int) {
	p.spoil = append(p.spoil, func(s mf.Signals) mf.Signals {
		if len(s) < 2 {
			return s
		}
		i := which(len(s))
		return slices.Delete(s, i, i+1)
	})
}

// transferring gives the call a transfer for a fault to show in.
func (p *plan) transferring() *cama.Limits {
	p.Transfer = cmp.Or(p.Transfer, "*11")
	return &p.limits
}

// testing makes the call a test call.
func (p *plan) testing() *cama.Limits {
	p.Address = cama.Address{Test: true}
	return &p.limits
}
