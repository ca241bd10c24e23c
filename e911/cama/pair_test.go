package cama_test

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

func TestMain(m *testing.M) {
	// A default, which the command line overrides.
	if err := flag.Set("rapid.checks", "2000"); err != nil {
		panic(err)
	}
	fixture.Seeded(m)
}

// A pair is two machines joined by a model of a trunk, with no audio.
type pair struct {
	t     *rapid.T
	now   time.Duration
	queue []scheduled
	ends  [2]*pairEnd
	delay time.Duration
}

type scheduled struct {
	at time.Duration
	do func()
}

type pairEnd struct {
	*cama.Machine
	far      *pairEnd
	offHook  bool
	arriving bool          // the hook state that has reached this end
	lastHook time.Duration // when the latest change reaches the far end
	sound    int           // counts what is sent, so that a sound can tell it was replaced
	cut      func()        // cuts short the spill being sent
	calls    []cama.Call
}

func (p *pair) at(when time.Duration, do func()) {
	i, _ := slices.BinarySearchFunc(p.queue, when, func(s scheduled, when time.Duration) int {
		if s.at <= when {
			return -1
		}
		return 1
	})
	p.queue = slices.Insert(p.queue, i, scheduled{when, do})
}

func (p *pair) draw(name string, least, most time.Duration) time.Duration {
	return time.Duration(rapid.Int64Range(least.Milliseconds(), most.Milliseconds()).Draw(p.t, name)) * ms
}

func (p *pair) step(e *pairEnd, in cama.Input) {
	for _, action := range e.Step(nil, p.now, in) {
		switch a := action.(type) {
		case cama.SetHook:
			e.offHook = a.OffHook
			e.lastHook = max(e.lastHook, p.now+p.delay+p.draw("jitter", 0, 20*ms))
			p.at(e.lastHook, func() {
				e.far.arriving = a.OffHook
				p.step(e.far, cama.FarHook{OffHook: a.OffHook})
			})
		case cama.SendSpill, cama.SendDigits, cama.SendTone:
			p.send(e, a)
		case cama.Report:
			if a.Kind == cama.TransferRequested {
				op := rapid.SampledFrom([]cama.Op{cama.AcceptTransfer, cama.RefuseTransfer}).Draw(p.t, "policy")
				p.at(p.now, func() { p.step(e, cama.Command{Op: op}) })
			}
		case cama.Call:
			e.calls = append(e.calls, a)
		}
	}
}

func (p *pair) send(e *pairEnd, action cama.Action) {
	if e.cut != nil {
		e.cut()
	}
	e.sound++
	sound, start := e.sound, p.now
	later := func(d time.Duration, to *pairEnd, in cama.Input) {
		p.at(start+d, func() {
			if e.sound == sound {
				p.step(to, in)
			}
		})
	}
	const each = 124 * ms
	switch a := action.(type) {
	case cama.SendSpill:
		e.cut = func() {
			e.cut = nil
			heard := p.damage(a.Signals[:min(len(a.Signals), int((p.now-start)/each))])
			heard.Start = start + p.delay
			wait := mf.SpillTimeout
			if n := len(heard.Signals); n > 0 && heard.Signals[n-1].IsST() {
				wait = 30 * ms
			}
			p.at(p.now+p.delay+wait, func() { p.step(e.far, cama.HeardSpill{Spill: heard}) })
		}
		length := time.Duration(len(a.Signals)) * each
		p.at(start+length, func() {
			if e.sound == sound {
				e.cut()
			}
		})
		later(length, e, cama.SendingDone{})
	case cama.SendDigits:
		for i, key := range []byte(a.Digits) {
			later(p.delay+time.Duration(i)*each, e.far, cama.HeardDigit{Key: dtmf.Key(key)})
		}
		later(time.Duration(len(a.Digits))*each, e, cama.SendingDone{})
	case cama.SendTone:
		heard := tones.Event{Name: a.Name, Span: pcm.Span{Start: start + p.delay, Duration: sec}}
		later(p.delay+sec, e.far, cama.HeardTone{Event: heard})
	}
}

// damage now and then loses a signal without a trace, or changes one and says so.
func (p *pair) damage(sent mf.Signals) mf.Spill {
	heard := mf.Spill{Signals: slices.Clone(sent)}
	if len(sent) == 0 {
		return heard
	}
	i := rapid.IntRange(0, len(sent)-1).Draw(p.t, "signal")
	switch rapid.IntRange(0, 9).Draw(p.t, "damage") {
	case 5:
		heard.Signals = slices.Delete(heard.Signals, i, i+1)
	case 6:
		heard.Signals[i], heard.Doubt = (heard.Signals[i]+1)%10, "a doubtful pulse"
	}
	return heard
}

func (p *pair) run() {
	for steps := 0; ; steps++ {
		require.Less(p.t, steps, 10000, "the machines never come to rest")
		next := scheduled{at: cama.Forever}
		for _, e := range p.ends {
			if at, ok := e.Deadline(); ok && at < next.at {
				next = scheduled{at, func() { p.step(e, nil) }}
			}
		}
		if len(p.queue) > 0 && p.queue[0].at <= next.at {
			next, p.queue = p.queue[0], p.queue[1:]
		}
		if next.do == nil {
			return
		}
		p.now = next.at
		next.do()
	}
}

func TestPairsReturnToIdleAndNeverGiveAWrongANI(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		trunk := rapid.SampledFrom(cama.Trunks()).Draw(t, "trunk")
		p := &pair{t: t}
		p.delay = p.draw("delay", 0, 100*ms)
		for i := range p.ends {
			p.ends[i] = &pairEnd{Machine: newRig(t, trunk, cama.End(i+1)).Machine}
		}
		near, far := p.ends[0], p.ends[1]
		near.far, far.far = far, near

		for n := range 2 {
			address := cama.Address{ANI: fmt.Sprintf("31255501%02d", rapid.IntRange(0, 99).Draw(t, "line"))}
			if rapid.Bool().Draw(t, "variant") {
				switch trunk {
				case cama.Office:
					address.Called = "911"
				case cama.EMF:
					address.PseudoANI = "7085550199"
				case cama.PSAP:
					address = cama.Address{Test: true}
				}
			}
			start := p.now
			command := func(e *pairEnd, after time.Duration, c cama.Command) { p.at(start+after, func() { p.step(e, c) }) }
			command(near, 0, cama.Command{Op: cama.Place, Address: address})
			command(far, p.draw("answer", 0, 6*sec), cama.Command{Op: cama.Answer})
			command(far, p.draw("transfer", 2*sec, 10*sec), cama.Command{Op: cama.StartTransfer, Text: "*11"})
			command(far, p.draw("flash", 2*sec, 15*sec), cama.Command{Op: cama.Flash})
			// The terminating end has no call to end before the seizure arrives.
			quitter := rapid.IntRange(0, 1).Draw(t, "who hangs up")
			moment := p.draw("second", 0, 15*ms)*1000 + p.draw("millisecond", 0, 999*ms)
			command(p.ends[quitter], time.Duration(quitter)*250*ms+moment, cama.Command{Op: cama.HangUp})
			for i := range rapid.IntRange(0, 6).Draw(t, "glitches") {
				e := p.ends[rapid.IntRange(0, 1).Draw(t, "glitch end")]
				at := start + time.Duration(i)*sec + p.draw("glitch time", 0, 900*ms)
				p.at(at, func() { p.step(e, cama.FarHook{OffHook: !e.arriving}) })
				p.at(at+p.draw("glitch length", ms, 34*ms), func() { p.step(e, cama.FarHook{OffHook: e.arriving}) })
			}
			p.run()

			for _, e := range p.ends {
				require.Equal(t, cama.Idle, e.State())
				require.False(t, e.offHook)
			}
			require.Len(t, near.calls, n+1)
			require.LessOrEqual(t, len(far.calls), 1)
			for _, call := range far.calls {
				if call.ANI.Good() {
					require.Equal(t, address.ANI, call.ANI.AreaCode+call.ANI.Number[len(call.ANI.Number)-7:])
				}
				require.Contains(t, []string{"", address.PseudoANI}, call.PseudoANI)
			}
			far.calls = nil
		}
	})
}
