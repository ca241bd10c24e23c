package console_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.bug.st/serial"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/recorder"
	"github.com/trunktone/trunktone/e911/cama/serialhook"
	"github.com/trunktone/trunktone/internal/cardtest"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/supervision"
)

const ms = time.Millisecond

// An end is a session and what came of it.
type end struct {
	console.Config
	card   *cardtest.Card
	ctx    context.Context
	cancel func()

	out     bytes.Buffer
	calls   []cama.Call
	signals []string // the far end's hook signals
	err     error
}

// newPair returns a tandem that makes one call of 2 s, and a PSAP that answers it.
func newPair(t *testing.T, hook string) (tandem, psap *end) {
	tandem, psap = &end{}, &end{}
	tandem.card, psap.card = cardtest.Pair(60 * ms)
	for i, e := range []*end{tandem, psap} {
		var err error
		e.Hook, err = console.ParseHook(hook)
		require.NoError(t, err)
		e.ctx, e.cancel = context.WithTimeout(t.Context(), time.Minute)
		t.Cleanup(e.cancel)
		e.Line = cama.DefaultLineConfig(cama.PSAP, cama.Originating+cama.End(i))
		e.Hook.Configure(&e.Line)
		e.Card, e.Line.Latency, e.Plan, e.Messages = e.card, e.card.Latency(), console.DefaultPlan(), console.DefaultMessages()
		e.Plan.Calls = 1
		e.Display = console.Display{Printer: report.NewText(&e.out, report.Options{}), Remarks: &e.out}
		e.Observers = append(e.Observers, e.observe)
	}
	tandem.Plan.Place.Address.ANI, tandem.Plan.Hold, psap.Plan.AutoAnswer = "5550142", 2*time.Second, 500*ms
	return tandem, psap
}

func (e *end) observe(_ *console.Session, ev cama.Event) {
	switch inner := ev.Event.(type) {
	case cama.Call:
		e.calls = append(e.calls, inner)
	case supervision.Event:
		if ev.From != e.Line.End && (inner.Phase == pcm.Began || inner.Kind == supervision.Wink || inner.Kind > supervision.Answer && inner.Kind != supervision.Disconnect) {
			e.signals = append(e.signals, inner.Kind.String())
		}
	}
}

// onState calls do when the end reaches a state.
func (e *end) onState(state cama.State, do func(*console.Session, cama.Report)) {
	e.Observers = append(e.Observers, func(s *console.Session, ev cama.Event) {
		if r, ok := ev.Event.(cama.Report); ok && r.Kind == cama.StateChanged && r.State == state {
			do(s, r)
		}
	})
}

func run(ends ...*end) {
	var wg sync.WaitGroup
	for _, e := range ends {
		wg.Go(func() {
			_, e.err = console.Run(e.ctx, e.Config)
			e.card.Close()
		})
	}
	wg.Wait()
}

func requireAnswered(t *testing.T, ends ...*end) {
	t.Helper()
	for _, e := range ends {
		require.NoError(t, e.err)
		require.Len(t, e.calls, 1, e.out.String())
		require.Equal(t, cama.Answered, e.calls[0].Outcome, e.out.String())
		require.Equal(t, "5550142", e.calls[0].ANI.Number)
	}
}

func silence(from, until time.Duration) func(time.Duration, []float32) {
	return func(at time.Duration, block []float32) {
		if at >= from && at < until {
			clear(block)
		}
	}
}

func TestEitherEndMayStartLate(t *testing.T) {
	for late := range 2 {
		tandem, psap := newPair(t, "sf")
		[]*end{tandem, psap}[late].card.Tamper = silence(0, 700*ms+time.Duration(late)*6*time.Second)
		run(tandem, psap)
		requireAnswered(t, tandem, psap)
		assert.Equal(t, []string{"seize", "disconnect"}, psap.signals)
		assert.NotContains(t, psap.out.String()+tandem.out.String(), "DOUBT")
	}
}

func TestDropoutIsAGapAndNoSignal(t *testing.T) {
	tandem, psap := newPair(t, "sf")
	psap.card.Tamper = silence(300*ms, 550*ms) // as long as a wink
	tandem.card.Tamper = silence(200*ms, 600*ms)
	run(tandem, psap)
	requireAnswered(t, tandem, psap)
	assert.Equal(t, []string{"wink", "answer"}, tandem.signals[:2])
	assert.Equal(t, []string{"seize", "disconnect"}, psap.signals)
	assert.Regexp(t, `250 ms +2 term +gap +audio lost +dropout`, tandem.out.String())
}

func TestDropoutInASpillIsNeverAWrongNumber(t *testing.T) {
	for from := 1500 * ms; from < 2400*ms; from += 130 * ms {
		tandem, psap := newPair(t, "sf")
		tandem.card.Tamper = silence(from, from+120*ms)
		run(tandem, psap)
		require.Len(t, psap.calls, 1)
		assert.Contains(t, []string{"", "5550142"}, psap.calls[0].ANI.Number)
		assert.NotEmpty(t, psap.calls[0].Unseen)
	}
}

func TestFarEndThatExitsIsNoCall(t *testing.T) {
	tandem, psap := newPair(t, "sf")
	psap.Plan.Calls = 0
	psap.card.Fault = func(at time.Duration) error {
		if at > 20*time.Second {
			psap.cancel()
		}
		return nil
	}
	run(tandem, psap)
	requireAnswered(t, tandem, psap)
	assert.Contains(t, psap.out.String(), "dead-line")
}

func TestEveryEndingHangsUpAndLeavesARecording(t *testing.T) {
	for _, ending := range []string{"signal", "output", "card"} {
		tandem, psap := newPair(t, "sf")
		tandem.Plan.Hold = time.Hour
		path := filepath.Join(t.TempDir(), "call.wav")
		var err error
		tandem.Recorder, err = recorder.Create(path, tandem.Line)
		require.NoError(t, err)
		out := &breakable{}
		tandem.Display.Printer = report.NewJSON(out, report.Options{})
		tandem.onState(cama.Talking, func(*console.Session, cama.Report) {
			switch ending {
			case "signal":
				tandem.cancel()
			case "output":
				out.broken.Store(true)
			case "card":
				tandem.card.Fault = func(time.Duration) error { return cardtest.ErrGone }
			}
		})
		run(tandem, psap)
		require.NoError(t, tandem.Recorder.Close())
		assert.Equal(t, ending != "signal", tandem.err != nil, tandem.err)
		require.Len(t, tandem.calls, 1)
		requireAnswered(t, psap)
		if ending == "card" {
			assert.Contains(t, psap.calls[0].Problems, "the far end has stopped sending")
		} else {
			assert.Equal(t, cama.Originating, psap.calls[0].ReleasedBy)
		}
		r, err := audiofile.Open(path)
		require.NoError(t, err)
		samples, err := pcm.ReadAll(r.Channel(1))
		require.NoError(t, errors.Join(err, r.Close()))
		assert.Greater(t, pcm.Duration(int64(len(samples))), tandem.calls[0].AnsweredAt)
		assert.Empty(t, r.Warnings())
	}
}

type breakable struct{ broken atomic.Bool }

func (b *breakable) Write(p []byte) (int, error) {
	if b.broken.Load() {
		return 0, errors.New("broken pipe")
	}
	return len(p), nil
}

// A port is one end of a cable from RTS to DCD, through an inverter at each end.
type port struct {
	rts atomic.Bool
	far *port
}

func (p *port) SetDTR(bool) error    { return errors.New("DTR is not wired") }
func (p *port) SetRTS(on bool) error { p.rts.Store(on); return nil }
func (p *port) Close() error         { return nil }

func (p *port) GetModemStatusBits() (*serial.ModemStatusBits, error) {
	return &serial.ModemStatusBits{DCD: p.far.rts.Load()}, nil
}

func TestSerialHook(t *testing.T) {
	tandem, psap := newPair(t, "serial:/dev/ttyS9,rts,dcd,invert")
	// The two may run apart by their latency, and a port has none to hide that.
	tandem.card, psap.card = cardtest.Pair(10 * ms)
	a, b := &port{}, &port{}
	a.far, b.far = b, a
	for e, device := range map[*end]*port{tandem: a, psap: b} {
		var err error
		e.Port, err = serialhook.New(device, e.Hook.Wiring)
		require.NoError(t, err)
	}
	a.rts.Store(true)
	b.rts.Store(true)
	tandem.Card, psap.Card = tandem.card, psap.card
	psap.Commands = strings.NewReader("flash\n")
	tandem.Plan.Hold = 3 * time.Second
	run(tandem, psap)
	requireAnswered(t, tandem, psap)
	assert.Equal(t, []string{"wink", "answer", "flash"}, tandem.signals[:3])
	assert.True(t, a.rts.Load() && b.rts.Load(), "both end on-hook")
}

func TestParseHookNamesTheMistake(t *testing.T) {
	for _, text := range []string{"", "dc", "serial", "serial:", "sf:1", "serial:COM3,txd"} {
		_, err := console.ParseHook(text)
		assert.ErrorContains(t, err, "is not", text)
	}
}

func TestSilentCallIsQueriedAndANoisyOneIsNot(t *testing.T) {
	for _, script := range []string{"", "tone dial 1s\n"} {
		tandem, psap := newPair(t, "pilot")
		tandem.Commands, tandem.Plan.Hold, psap.Plan.SilentQuery = strings.NewReader(script), 12*time.Second, 2*time.Second
		run(tandem, psap)
		requireAnswered(t, tandem, psap)
		if script != "" {
			assert.Empty(t, tandem.calls[0].TTY)
			continue
		}
		require.Len(t, tandem.calls[0].TTY, 1)
		assert.Equal(t, "911 WHAT IS YOUR EMERGENCY Q GA", tandem.calls[0].TTY[0].Text)
		assert.Contains(t, tandem.out.String(), "tty-detected")
	}
}

func TestTypedCommandsDoNotWait(t *testing.T) {
	tandem, psap := newPair(t, "sf")
	psap.Commands, psap.Typed = strings.NewReader("flash\nbogus\x1b\nmsg 11\nwait 1h\nhelp\nmessages\n"), true
	run(tandem, psap)
	requireAnswered(t, tandem, psap)
	for _, want := range []string{"cannot flash: the trunk is idle", `no command "bogus\x1b"`, "1 to 10", "transfer CODE", "  8  PLEASE HOLD"} {
		assert.Contains(t, psap.out.String(), want)
	}
}

func TestScriptsHangUpDoesNotFallOnTheNextCall(t *testing.T) {
	tandem, psap := newPair(t, "sf")
	tandem.Plan.Calls, psap.Plan.Calls, psap.Plan.AutoAnswer = 2, 2, console.Never
	psap.Commands = strings.NewReader("answer\nwait 3.5s\nhangup\nanswer\nwait 1s\nhangup\n")
	run(tandem, psap)
	require.Len(t, psap.calls, 2)
	assert.Equal(t, cama.Originating, psap.calls[0].ReleasedBy)
	assert.Equal(t, cama.Answered, psap.calls[1].Outcome)
	assert.Equal(t, cama.Terminating, psap.calls[1].ReleasedBy)
}

func TestLastWordsAreTranscribedOnce(t *testing.T) {
	for calls := 1; calls <= 2; calls++ {
		tandem, psap := newPair(t, "sf")
		var transcript, terminal bytes.Buffer
		tandem.Plan.Calls, psap.Plan.Calls, psap.Transcript, psap.Display.Terminal = calls, calls, &transcript, &terminal
		tandem.Commands = strings.NewReader("tty help sk\nhangup\n")
		run(tandem, psap)
		assert.Equal(t, 1, strings.Count(transcript.String(), "received  HELP SK\n"), transcript.String())
		assert.Equal(t, "\aTTY: HELP SK\n", terminal.String())
	}
}

func TestObserverCanAddToTheTimeline(t *testing.T) {
	tandem, psap := newPair(t, "sf")
	psap.onState(cama.Ringing, func(s *console.Session, r cama.Report) {
		s.Post(report.Status{Span: pcm.Span{Start: s.Now()}, Name: "location", Message: "of " + r.Call.ANI.Number})
	})
	run(tandem, psap)
	assert.Regexp(t, `location +of 5550142`, psap.out.String())
}

// A whistler is a headset that runs in step with a line's card, and whistles 1004 Hz.
type whistler struct {
	console.Card
	pace    chan struct{}
	at      int
	loudest float32
}

func (w *whistler) ReadChannels(channels [][]float32) (int, error) {
	select {
	case <-w.pace:
	case <-time.After(100 * ms):
	}
	for i := range channels[0] {
		channels[0][i] = float32(0.2 * math.Sin(2*math.Pi*1004*float64(w.at)/pcm.Rate))
		w.at++
	}
	return len(channels[0]), nil
}

func (w *whistler) WriteChannels(channels [][]float32) error {
	for _, v := range channels[0] {
		w.loudest = max(w.loudest, v)
	}
	return nil
}

// whistle runs a call between two headsets, and returns the PSAP's end and how loud the
// tandem's and the PSAP's earpieces got.
func whistle(t *testing.T, commands string) (psap *end, atTandem, atPSAP float32) {
	tandem, psap := newPair(t, "pilot")
	var headsets [2]whistler
	for i, e := range []*end{tandem, psap} {
		h := &headsets[i]
		h.pace, e.Headset = make(chan struct{}), h
		e.card.Fault = func(time.Duration) error { h.pace <- struct{}{}; return nil }
	}
	tandem.Plan.Hold = 5 * time.Second // a sine that starts straight after a spill is named only after 4 s
	psap.Position = &console.Position{Number: 1, Trunk: 1}
	psap.Commands, psap.Plan.AutoAnswer = strings.NewReader(commands), console.Never
	run(tandem, psap)
	requireAnswered(t, tandem, psap)
	return psap, headsets[0].loudest, headsets[1].loudest
}

func TestHeadsetsHearEachOtherExceptInTextMode(t *testing.T) {
	psap, atTandem, atPSAP := whistle(t, "text\n/answer\n")
	assert.Less(t, atTandem, float32(0.01))
	assert.Regexp(t, `1 orig +status +tone-began +\S+ at -10.8 dBm0`, psap.out.String())
	assert.Greater(t, atPSAP, float32(0.19))
}

func TestMuteAndVolume(t *testing.T) {
	_, atTandem, usual := whistle(t, "volume send 6\nanswer\n")
	assert.InDelta(t, 0.4, atTandem, 0.01)
	_, atTandem, atPSAP := whistle(t, "mute\nvolume -6 dB\nanswer\n")
	assert.Less(t, atTandem, float32(0.01))
	assert.InDelta(t, 0.5, atPSAP/usual, 0.02)
}

func TestACallerOnHoldHearsNothing(t *testing.T) {
	_, atTandem, _ := whistle(t, "mute\nanswer\nhold\nunmute\n")
	assert.Less(t, atTandem, float32(0.01))
}
