package analysis_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

// The tests in this file play the hook changes of one end to a machine at the
// other. What both ends sent is then classified and analysed, and all three
// readings must be the one that the test expects.

const (
	ms  = time.Millisecond
	sec = time.Second

	// The script of a call. Each stage has time for the longest pulse that is tried.
	seizeAt   = 1 * sec
	winkAt    = 1200 * ms
	ackWinkAt = 6 * sec
	answerAt  = 8 * sec
	onHookAt  = 11 * sec
	hangUpAt  = 15 * sec
	stopAt    = 30 * sec

	goodWink = 250 * ms
	glitch   = 35 * ms
	// spillTime is how long any spill takes to send.
	spillTime = 600 * ms
)

// hookFigures are a trunk's timings, typed here apart from the product's table.
type hookFigures struct{ minWink, maxWink, disconnect time.Duration }

var figures = map[cama.Trunk]hookFigures{
	cama.PBX:    {100 * ms, 350 * ms, 400 * ms},
	cama.Office: {140 * ms, 290 * ms, 1200 * ms},
	cama.FGD:    {140 * ms, 290 * ms, 400 * ms},
	cama.PSAP:   {200 * ms, 300 * ms, 1200 * ms},
	cama.EMF:    {200 * ms, 300 * ms, 1200 * ms},
	"":          {100 * ms, 350 * ms, 1200 * ms},
}

// sweep calls test for every trunk, stated and not, with lengths on and beside
// every boundary, and with random ones between.
func sweep(t *testing.T, test func(t *testing.T, trunk, stated cama.Trunk, length time.Duration)) {
	var lengths []time.Duration
	for _, boundary := range []time.Duration{35, 50, 100, 140, 200, 290, 300, 350, 400, 450, 500, 550, 700, 1000, 1200} {
		lengths = append(lengths, (boundary-1)*ms, boundary*ms, (boundary+1)*ms)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 20 {
		lengths = append(lengths, time.Duration(10+random.IntN(1500))*ms)
	}
	for _, trunk := range cama.Trunks() {
		for _, stated := range []cama.Trunk{trunk, ""} {
			for _, length := range lengths {
				t.Run(fmt.Sprintf("%s as %s, %v", trunk, cmp.Or(stated, "unknown"), length), func(t *testing.T) { test(t, trunk, stated, length) })
			}
		}
	}
}

type timedInput struct {
	at time.Duration
	cama.Input
}

// offHook is the far end's going off-hook, and on-hook again.
func offHook(from, to time.Duration) []timedInput {
	return []timedInput{{from, cama.FarHook{OffHook: true}}, {to, cama.FarHook{}}}
}

// winks are those that come before the answer on a trunk.
func winks(trunk cama.Trunk) []timedInput {
	inputs := offHook(winkAt, winkAt+goodWink)
	if trunk == cama.FGD {
		inputs = append(inputs, offHook(ackWinkAt, ackWinkAt+goodWink)...)
	}
	return inputs
}

// A trial is what the machine, the classifier and the analyzer made of one script.
type trial struct {
	call       cama.Call // the machine's first
	spillsSent int
	signals    map[cama.End][]supervision.Event
	results    []analysis.Result
}

// outgoing has an originating machine place a call, and hang up at hangUpAt.
func outgoing(t *testing.T, cfg cama.Config, stated cama.Trunk, far ...[]timedInput) trial {
	cfg.AreaCodes[0] = "312"
	return play(t, cfg, stated, append(slices.Concat(far...),
		timedInput{seizeAt, cama.Command{Op: cama.Place, Address: cama.Address{ANI: "3125550142"}}},
		timedInput{hangUpAt, cama.Command{Op: cama.HangUp}}))
}

func play(t *testing.T, cfg cama.Config, stated cama.Trunk, inputs []timedInput) (tr trial) {
	machine, err := cama.NewMachine(cfg)
	require.NoError(t, err)
	hooks := map[cama.End][]supervision.Change{caller: {{}}, callee: {{}}}
	change := func(end cama.End, at time.Duration, off bool) {
		hooks[end] = append(hooks[end], supervision.Change{At: at, State: map[bool]supervision.State{true: supervision.OffHook}[off]})
	}
	var spills []mf.Spill
	for inputs = append(inputs, timedInput{at: stopAt}); len(inputs) > 0; {
		if due, ok := machine.Deadline(); ok && due < stopAt {
			inputs = append(inputs, timedInput{at: due})
		}
		slices.SortStableFunc(inputs, func(a, b timedInput) int { return cmp.Compare(a.at, b.at) })
		in := inputs[0]
		inputs = inputs[1:]
		if hook, ok := in.Input.(cama.FarHook); ok {
			change(cfg.End.Far(), in.at, hook.OffHook)
		}
		for _, action := range machine.Step(nil, in.at, in.Input) {
			switch a := action.(type) {
			case cama.SetHook:
				change(cfg.End, in.at, a.OffHook)
			case cama.SendSpill:
				spills = append(spills, mf.Spill{Span: pcm.Span{Start: in.at, Duration: spillTime}, Signals: a.Signals, Complete: true})
				inputs = append(inputs, timedInput{in.at + spillTime, cama.SendingDone{}})
			case cama.Call:
				if tr.call.Outcome == "" {
					tr.call = a
				}
			}
		}
	}
	tr.spillsSent = len(spills)
	tr.read(t, stated, hooks, spills)
	return tr
}

// read classifies and analyses what the two ends sent.
func (tr *trial) read(t *testing.T, stated cama.Trunk, hooks map[cama.End][]supervision.Change, spills []mf.Spill) {
	a, err := analysis.NewAnalyzer(analysis.Config{Format: cama.Format{Trunk: stated}})
	require.NoError(t, err)
	type entry struct {
		at  time.Duration
		add func()
	}
	var entries []entry
	tr.signals = map[cama.End][]supervision.Event{}
	// The terminating end's changes come first at a tie, since a machine's timers do.
	for channel, end := range slices.Backward([]cama.End{caller, callee}) {
		a.Describe(channel, analysis.Channel{End: end, Hook: true})
		c, err := supervision.NewClassifier(end, stated.Limits().Supervision())
		require.NoError(t, err)
		var events []supervision.Event
		for _, change := range hooks[end] {
			events = c.Observe(events, change)
		}
		tr.signals[end] = c.Flush(c.Advance(events, stopAt))
		for _, ev := range tr.signals[end] {
			entries = append(entries, entry{ev.Start, func() { a.Add(channel, ev) }})
		}
	}
	for _, s := range spills {
		entries = append(entries, entry{s.Start, func() { a.Add(0, s) }})
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.at, b.at) })
	for _, e := range entries {
		e.add()
	}
	tr.results = a.Flush(nil, stopAt)
	require.NotEmpty(t, tr.results)
}

// signal returns the classifier's name for what an end began at a time.
func (tr trial) signal(end cama.End, at time.Duration) supervision.Kind {
	for _, ev := range tr.signals[end] {
		if ev.Start == at {
			return ev.Kind
		}
	}
	return 0
}

// noticed reports whether the machine listed a problem with the given words.
func (tr trial) noticed(words string) bool {
	return strings.Contains(strings.Join(tr.call.Problems, "\n"), words)
}

// requireAnswer checks whether all three take the off-hook at a time for the answer.
func (tr trial) requireAnswer(t *testing.T, at time.Duration, want bool) {
	t.Helper()
	require.Equal(t, want, tr.signal(callee, at) == supervision.Answer, "classifier")
	require.Equal(t, want, tr.call.AnsweredAt == at, "machine")
	require.Equal(t, want, tr.results[0].AnsweredAt == at, "analysis")
	require.Equal(t, want, tr.results[0].Outcome == cama.Answered, "analysis")
}

// requireWinkOutOfLimits checks whether the analyzer faults a wink. Without a
// stated trunk it may know more than the classifier, from the spills.
func (tr trial) requireWinkOutOfLimits(t *testing.T, rule string, length time.Duration) {
	t.Helper()
	allowed := func(trunk cama.Trunk) bool {
		return figures[trunk].minWink <= length && length <= figures[trunk].maxWink
	}
	m := measured(t, tr.results[0], rule)
	require.Equal(t, length, m.Duration)
	require.Equal(t, !slices.ContainsFunc(tr.results[0].Trunks, allowed), m.Verdict == analysis.Breach, "analysis")
}

func pulseKind(length time.Duration, inLimits bool, kind supervision.Kind) supervision.Kind {
	switch {
	case length < glitch:
		return supervision.Glitch
	case inLimits:
		return kind
	}
	return supervision.Unclassified
}

func TestAllAgreeOnAnOffHookWhereAWinkIsDue(t *testing.T) {
	sweep(t, func(t *testing.T, trunk, stated cama.Trunk, length time.Duration) {
		tr := outgoing(t, cama.DefaultConfig(trunk, caller), stated, offHook(winkAt, winkAt+length))
		if length >= sec {
			require.Equal(t, supervision.Answer, tr.signal(callee, winkAt))
			if trunk.EndsAtPSAP() {
				tr.requireAnswer(t, winkAt, true)
				return
			}
			require.Equal(t, cama.FarEndBusy, tr.call.Outcome)
			if stated != "" { // or else it may be a PSAP's answer
				require.Equal(t, cama.FarEndBusy, tr.results[0].Outcome)
			}
			return
		}
		inLimits := func(f hookFigures) bool { return f.minWink <= length && length <= f.maxWink }
		require.Equal(t, pulseKind(length, inLimits(figures[stated]), supervision.Wink), tr.signal(callee, winkAt))
		require.Equal(t, inLimits(figures[""]), tr.spillsSent > 0, "the machine takes the wink of any trunk")
		require.Equal(t, length >= glitch && !inLimits(figures[trunk]), tr.noticed("is allowed"))
		tr.requireWinkOutOfLimits(t, "wink", length)
		tr.requireAnswer(t, winkAt, false)
	})
}

func TestAllAgreeOnAnOffHookAfterTheWink(t *testing.T) {
	sweep(t, func(t *testing.T, trunk, stated cama.Trunk, length time.Duration) {
		// In the second script, the caller hangs up just before the off-hook ends.
		for _, at := range []time.Duration{answerAt, hangUpAt - length + 5*ms} {
			tr := outgoing(t, cama.DefaultConfig(trunk, caller), stated, winks(trunk), offHook(at, at+length))
			answer := length >= 450*ms
			if trunk != cama.PBX && at == answerAt {
				tr.requireAnswer(t, at, answer)
				continue
			}
			require.Equal(t, answer, tr.signal(callee, at) == supervision.Answer)
			require.Equal(t, answer, slices.ContainsFunc(tr.results[0].Steps, func(s analysis.Step) bool {
				return s.Start == at && (s.Name == "answer" || s.Name == "request for ANI")
			}))
			if at == answerAt {
				require.Equal(t, length >= glitch, tr.spillsSent == 2, "a PBX must send its ANI before it can time the request")
			}
		}
	})
}

func TestAllAgreeOnTheAcknowledgingWink(t *testing.T) {
	sweep(t, func(t *testing.T, trunk, stated cama.Trunk, length time.Duration) {
		if stated != cama.FGD {
			return
		}
		tr := outgoing(t, cama.DefaultConfig(trunk, caller), stated, offHook(winkAt, winkAt+goodWink), offHook(ackWinkAt, ackWinkAt+length))
		tr.requireAnswer(t, ackWinkAt, length >= sec)
		if length >= glitch && length < sec {
			inLimits := 140*ms <= length && length <= 290*ms
			require.Equal(t, pulseKind(length, inLimits, supervision.Wink), tr.signal(callee, ackWinkAt))
			require.Equal(t, !inLimits, tr.noticed("is allowed"))
			tr.requireWinkOutOfLimits(t, "ack-wink", length)
		}
	})
}

func TestAllAgreeOnAnAnswerWithoutAGoodWink(t *testing.T) {
	sweep(t, func(t *testing.T, trunk, stated cama.Trunk, length time.Duration) {
		if !trunk.EndsAtPSAP() {
			return
		}
		cfg := cama.DefaultConfig(trunk, caller)
		outgoing(t, cfg, stated, offHook(winkAt, winkAt+600*ms), offHook(answerAt, answerAt+length)).requireAnswer(t, answerAt, length >= 700*ms)
		cfg.NoANI = true
		outgoing(t, cfg, stated, offHook(answerAt, answerAt+length)).requireAnswer(t, answerAt, length >= sec)
	})
}

func TestAllAgreeOnAnOnHookOfTheTerminatingEnd(t *testing.T) {
	sweep(t, func(t *testing.T, trunk, stated cama.Trunk, length time.Duration) {
		tr := outgoing(t, cama.DefaultConfig(trunk, caller), stated,
			winks(trunk), offHook(answerAt, onHookAt), offHook(onHookAt+length, hangUpAt+300*ms))
		r := tr.results[0]
		isFlash := 450*ms <= length && length <= 550*ms
		want := pulseKind(length, isFlash && (stated == "" || stated.EndsAtPSAP()), supervision.Flash)
		if length >= figures[stated].disconnect {
			want = supervision.Disconnect
		}
		require.Equal(t, want, tr.signal(callee, onHookAt))

		disconnect := length >= figures[trunk].disconnect
		require.Equal(t, disconnect, tr.call.ReleasedBy == callee, "machine")
		// If the spills fit several trunks, only the caller's release shows which it is.
		ambiguous := r.Trunk == "" && trunk == cama.PBX && length <= 450*ms
		require.Equal(t, disconnect && !ambiguous, r.ReleasedBy == callee, "analysis")
		if disconnect {
			return
		}
		flashed := trunk.EndsAtPSAP() && length >= glitch
		require.Equal(t, flashed, len(tr.call.Transfers) == 1, "machine")
		if flashed {
			require.Equal(t, !isFlash, tr.noticed("the flash lasted"))
			require.Equal(t, !isFlash, measured(t, r, "flash").Verdict == analysis.Breach)
		}
	})
}

func TestAllAgreeOnAnOnHookOfTheOriginatingEnd(t *testing.T) {
	sweep(t, func(t *testing.T, trunk, stated cama.Trunk, length time.Duration) {
		cfg := cama.DefaultConfig(trunk, callee)
		cfg.Limits.SpillTimeout = sec
		tr := play(t, cfg, stated, slices.Concat(offHook(seizeAt, onHookAt), offHook(onHookAt+length, hangUpAt),
			[]timedInput{{answerAt, cama.Command{Op: cama.Answer}}}))
		disconnect := length >= 300*ms
		require.Equal(t, disconnect, tr.signal(caller, onHookAt) == supervision.Disconnect, "classifier")
		require.NotEqual(t, supervision.Flash, tr.signal(caller, onHookAt))
		require.Equal(t, disconnect, tr.call.End() == onHookAt, "machine")
		require.Equal(t, disconnect, tr.results[0].End() == onHookAt, "analysis")
	})
}

func TestAnOnHookThatTheOtherEndIgnoresIsAHit(t *testing.T) {
	cfg := cama.DefaultConfig(cama.PBX, caller)
	cfg.Limits.Disconnect = sec
	r := outgoing(t, cfg, cama.PBX, winks(cama.PBX), offHook(answerAt, onHookAt), offHook(onHookAt+500*ms, hangUpAt+300*ms)).results[0]
	assert.Equal(t, caller, r.ReleasedBy)
	assert.Equal(t, analysis.Breach, measured(t, r, "hit").Verdict)
}

func TestAWinkOfAnyLengthIsFaultedIfTheSpillFollowsIt(t *testing.T) {
	for _, trunk := range cama.Trunks() {
		for _, length := range []time.Duration{400 * ms, 450 * ms, 700 * ms, sec, 2500 * ms} {
			cfg := cama.DefaultConfig(trunk, caller)
			cfg.Limits.MaxWink = length
			for _, stated := range []cama.Trunk{trunk, ""} {
				outgoing(t, cfg, stated, offHook(winkAt, winkAt+length), offHook(answerAt, hangUpAt+300*ms)).requireWinkOutOfLimits(t, "wink", length)
			}
		}
	}
}

func TestAnOffHookThatTheCallerCutsShortIsAnAnswerIfItOutlastsAnyWink(t *testing.T) {
	for length, want := range map[time.Duration]cama.Outcome{449 * ms: cama.Abandoned, 450 * ms: cama.Answered} {
		var tr trial
		tr.read(t, cama.PSAP, map[cama.End][]supervision.Change{
			caller: supervision.AppendWink([]supervision.Change{{}}, seizeAt, winkAt+300*ms-seizeAt),
			callee: supervision.AppendWink([]supervision.Change{{}}, winkAt, length),
		}, nil)
		assert.Equal(t, want, tr.results[0].Outcome)
		assert.Empty(t, breaches(tr.results[0]))
	}
}

func TestASpillStandsForAWinkThatWasNotRecorded(t *testing.T) {
	signals, err := mf.Parse("KP 05550142 ST")
	require.NoError(t, err)
	var tr trial
	tr.read(t, cama.PSAP, map[cama.End][]supervision.Change{
		caller: {{State: supervision.OffHook}, {At: hangUpAt}},
		callee: supervision.AppendWink([]supervision.Change{{}}, answerAt, 450*ms),
	}, []mf.Spill{{Span: pcm.Span{Start: 100 * ms, Duration: spillTime}, Signals: signals, Complete: true}})
	assert.Equal(t, answerAt, tr.results[0].AnsweredAt)
}
