package camatrunk_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cad"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/e911/psap/camatrunk"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

const (
	sec       = time.Second
	tick      = 50 * time.Millisecond
	positions = 4
	trunks    = 6
)

// A trial is four positions behind trunks whose two ends are machines, joined with no
// audio. Call takers do anything at any time, and the database is slow. What it checks,
// it knows from the tandem's end and from the machine's actions alone.
type trial struct {
	*testing.T
	random *rand.Rand
	now    time.Duration
	psap   *psap.Machine
	ends   [trunks][2]*cama.Machine // the tandem's, and the PSAP's
	later  map[time.Duration][]func()

	placed  int
	caller  [trunks]string // on each trunk now
	patient map[string]bool
	// By the tandem's record of each caller:
	answered map[string]bool

	callers  map[int]string  // by the machine's number for the call
	at       map[int][]int   // the positions that each call rings or talks at
	on       map[int]int     // the call that each position rings with or is on
	talkedAt map[int][]int   // the positions that have been on each call
	shown    map[int]string  // the caller on each screen
	cad      map[int]string  // the text at each dispatch position
	asking   map[int]int     // the open request of each position
	records  map[string]bool // by caller: whether it says answered
	counts   map[psap.EventKind]int
}

func (t *trial) after(d time.Duration, do func()) {
	due := (t.now + d).Truncate(tick) + tick
	t.later[due] = append(t.later[due], do)
}

func (t *trial) within(d time.Duration) time.Duration {
	return time.Duration(t.random.Int64N(int64(d)))
}

// step gives an input to one end of a trunk, and sends what comes of it to the other.
func (t *trial) step(trunk, end int, input cama.Input) {
	send := func(d time.Duration, in cama.Input) { t.after(d, func() { t.step(trunk, 1-end, in) }) }
	done := func(d time.Duration) { t.after(d, func() { t.step(trunk, end, cama.SendingDone{}) }) }
	for _, action := range t.ends[trunk][end].Step(nil, t.now, input) {
		switch a := action.(type) {
		case cama.SetHook:
			send(0, cama.FarHook{OffHook: a.OffHook})
		case cama.SendSpill:
			send(sec, cama.HeardSpill{Spill: mf.Spill{Span: pcm.Span{Start: t.now, Duration: sec}, Signals: a.Signals}})
			done(sec)
		case cama.SendDigits:
			for _, key := range []byte(a.Digits) {
				send(0, cama.HeardDigit{Key: dtmf.Key(key)})
			}
			done(0)
		case cama.SendTone:
			send(0, cama.HeardTone{Event: tones.Event{Span: pcm.Span{Start: t.now}, Name: a.Name}})
		case cama.Report:
			if a.Kind == cama.TransferRequested {
				result := []cama.Op{cama.AddedPartyBusy, cama.AddedPartyOffHook}[t.random.IntN(2)]
				t.after(0, func() { t.step(trunk, 0, cama.Command{Op: cama.AcceptTransfer}) })
				t.after(sec, func() { t.step(trunk, 0, cama.Command{Op: result}) })
			}
		case cama.Call:
			if end == 0 {
				t.answered[a.ANI.Number] = a.Outcome == cama.Answered
			}
		}
		if end == 1 {
			for _, signal := range camatrunk.Signals(nil, t.now, trunk+1, action) {
				t.give(signal)
			}
		}
	}
}

func (t *trial) give(input psap.Input) {
	for _, action := range t.psap.Step(nil, t.now, input) {
		switch a := action.(type) {
		case psap.Order:
			if command, ok := camatrunk.Command(a); ok {
				t.after(0, func() { t.step(a.Appearance.Line-1, 1, command) })
			}
		case psap.Lookup:
			t.ask(a)
		case psap.Dispatch:
			if a.Type != cad.Erase {
				require.Equal(t, "at "+t.shown[a.Position], a.Text, "dispatch got another caller's address")
			}
			t.cad[a.Position] = a.Text
		case psap.Event:
			t.follow(a)
		case psap.Record:
			caller := t.callers[a.Call]
			_, again := t.records[caller]
			require.False(t, again, "%s has two records", caller)
			if t.records[caller] = a.Answered(); a.ANIKind == cama.Identified {
				require.Equal(t, []string{caller, "at " + caller}, []string{a.ANI, a.ALI})
			}
			require.NotEqual(t, a.Answered(), a.Abandoned, "%+v", a)
		}
	}
	for position, text := range t.cad {
		require.True(t, text == "" || text == "at "+t.shown[position], "dispatch still shows %q", text)
		require.True(t, t.on[position] == 0 || t.shown[position] == t.callers[t.on[position]], "position %d shows another call", position)
	}
}

// ask plays an ali.Client, which cancels a position's request when it makes another.
func (t *trial) ask(l psap.Lookup) {
	t.asking[l.Request.Position] = l.ID
	t.after(t.within(12*sec), func() {
		result := ali.Result{Response: ali.Response{Type: ali.OnePath, Text: "at " + l.Request.Number}}
		if t.asking[l.Request.Position] != l.ID {
			result = ali.Result{Err: ali.ErrCanceled}
		}
		t.give(psap.Located{ID: l.ID, Result: result})
	})
}

func (t *trial) follow(e psap.Event) {
	t.counts[e.Kind]++
	if _, known := t.callers[e.Call]; !known && e.Call != 0 {
		t.callers[e.Call] = t.caller[e.Appearance.Line-1]
	}
	others := slices.DeleteFunc(slices.Clone(t.at[e.Call]), func(p int) bool { return p == e.Position })
	switch e.Kind {
	case psap.Ringing, psap.Answered, psap.Retrieved, psap.Joined:
		// To come back to a call that another has stayed on is to join it again.
		joins := e.Kind == psap.Joined || e.Kind == psap.Retrieved && slices.Contains(t.talkedAt[e.Call], e.Position)
		require.True(t, len(others) == 0 || joins, "%v, while at %v", e, others)
		if e.Position != 0 {
			require.Contains(t, []int{0, e.Call}, t.on[e.Position], "%v, which has another", e)
			t.on[e.Position], t.at[e.Call] = e.Call, append(others, e.Position)
		}
		if e.Kind != psap.Ringing {
			t.talkedAt[e.Call] = append(t.talkedAt[e.Call], e.Position)
		}
	case psap.Missed, psap.Held, psap.Released:
		if t.at[e.Call] = others; t.on[e.Position] == e.Call {
			t.on[e.Position] = 0
		}
	case psap.Shown:
		if t.shown[e.Position] = t.callers[e.Call]; e.Location != nil {
			require.Equal(t, "at "+t.callers[e.Call], e.Location.Text)
		}
	case psap.Erased:
		t.shown[e.Position] = ""
	}
}

// place starts a call. Half of the callers wait for as long as it takes.
func (t *trial) place(trunk int) {
	t.placed++
	caller := fmt.Sprintf("312555%04d", t.placed)
	t.caller[trunk], t.patient[caller] = caller, t.random.IntN(2) == 0
	t.step(trunk, 0, cama.Command{Op: cama.Place, Address: cama.Address{ANI: caller}})
	if !t.patient[caller] {
		t.after(sec/2+t.within(25*sec), func() {
			if t.caller[trunk] == caller {
				t.step(trunk, 0, cama.Command{Op: cama.HangUp})
			}
		})
	}
}

// act has a call taker do something, whether or not it makes sense. None refuses a call
// or hangs up in its first seconds, which a tandem would not see for an answer.
func (t *trial) act(position int) {
	ops := []psap.Op{
		psap.Answer, psap.Answer, psap.Answer, psap.Release, psap.Release, psap.Hold, psap.Retrieve, psap.Transfer, psap.Drop, psap.Pass,
		psap.Join, psap.Monitor, psap.LogOff, psap.LogOn, psap.LogOn, psap.NotReady, psap.Ready, psap.Locate, psap.CallBack, psap.Dismiss,
	}
	c := psap.Command{Position: position, Op: ops[t.random.IntN(len(ops))], Number: 1 + t.random.IntN(positions)}
	if c.Op == psap.Transfer {
		c.Text = "*11"
	}
	if p := t.psap.Position(position); c.Op != psap.Release || p.Call != 0 && t.ends[p.Appearance.Line-1][0].State() >= cama.Talking {
		t.give(c)
	}
}

func (t *trial) idle(trunk int) bool {
	return t.ends[trunk][0].State() == cama.Idle && t.ends[trunk][1].State() == cama.Idle
}

func (t *trial) run(calls int) {
	for busy := time.Duration(0); t.now < busy+15*sec; t.now += tick {
		if t.now > time.Duration(calls)*time.Minute {
			t.Fatal("a call is stuck")
		}
		for _, do := range t.later[t.now] {
			do()
		}
		delete(t.later, t.now)
		meanGap := []time.Duration{10 * sec, 80 * sec}[t.placed/100%2] // rushes and lulls
		for trunk := range trunks {
			for end, machine := range t.ends[trunk] {
				if due, ok := machine.Deadline(); ok && due <= t.now {
					t.step(trunk, end, nil)
				}
			}
			if t.placed < calls && t.idle(trunk) && t.random.IntN(int(meanGap/tick)) == 0 {
				t.place(trunk)
			}
			if t.placed < calls || !t.idle(trunk) || len(t.later) > 0 {
				busy = t.now
			}
		}
		if due, ok := t.psap.Deadline(); ok && due <= t.now {
			t.give(nil)
		}
		if t.random.IntN(5) == 0 {
			t.act(1 + t.random.IntN(positions))
		}
	}
}

func TestAThousandCallsOverFourPositions(test *testing.T) {
	const calls = 1000
	for seed, method := range []psap.Method{psap.HuntGroup, psap.ACD, psap.KeySystem} {
		test.Run(string(method), func(test *testing.T) {
			t := &trial{
				T: test, random: rand.New(rand.NewPCG(uint64(seed), 0)), later: map[time.Duration][]func(){},
				patient: map[string]bool{}, answered: map[string]bool{}, records: map[string]bool{}, counts: map[psap.EventKind]int{},
				callers: map[int]string{}, shown: map[int]string{}, cad: map[int]string{},
				at: map[int][]int{}, talkedAt: map[int][]int{}, on: map[int]int{}, asking: map[int]int{},
			}
			cfg := psap.DefaultConfig(positions)
			cfg.Method = method
			var err error
			for trunk := range trunks {
				cfg.Lines = append(cfg.Lines, camatrunk.Line(trunk+1))
				for end := range 2 {
					t.ends[trunk][end], err = cama.NewMachine(cama.DefaultConfig(cama.EMF, cama.Originating+cama.End(end)))
					require.NoError(t, err)
				}
			}
			t.psap, err = psap.NewMachine(cfg)
			require.NoError(t, err)
			t.give(psap.Clock{Time: time.Unix(0, 0)})

			t.run(calls) // which ends only when every trunk is idle
			require.Len(t, t.records, calls)
			for caller, patient := range t.patient {
				require.True(t, t.answered[caller] || !patient, "%s was lost", caller)
				require.True(t, t.records[caller] || !t.answered[caller], "%s is not recorded as answered", caller)
			}
			for _, kind := range []psap.EventKind{psap.Queued, psap.Abandoned, psap.Held, psap.Passed, psap.Joined, psap.LoggedOff} {
				require.Greater(t, t.counts[kind], calls/100, "the trial has too few of %q to mean much", kind)
			}
			t.Logf("%d calls in %v: %v", calls, t.now, t.counts)
		})
	}
}
