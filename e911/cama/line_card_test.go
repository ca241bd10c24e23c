package cama_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/cardtest"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// overCards returns the ends of a trunk on two cards, with SF or a pilot.
func overCards(trunk cama.Trunk, latency time.Duration, pilot bool) (near, far *runningEnd) {
	newEnd := func(end cama.End, card *cardtest.Card) *runningEnd {
		e := newRunningEnd(trunk, end, card, latency)
		e.card, e.after = card, func() { card.Close() }
		if pilot {
			p := cama.NewPilot(card)
			e.cfg.SF, e.audio, e.hook = nil, p, p
		}
		return e
	}
	a, b := cardtest.Pair(latency)
	return newEnd(cama.Originating, a), newEnd(cama.Terminating, b)
}

func withSFAndPilot(t *testing.T, test func(t *testing.T, pilot bool)) {
	t.Run("SF", func(t *testing.T) { test(t, false) })
	t.Run("pilot", func(t *testing.T) { test(t, true) })
}

// A PBX has 200 ms from the wink, or the request for ANI, to its spill. It takes 35 ms
// to rule out a glitch, and up to a 5 ms tick to act, which leaves 160 ms.
func TestPBXMeetsItsLimitUpTo160msOfLatency(t *testing.T) {
	withSFAndPilot(t, func(t *testing.T, pilot bool) {
		for _, latency := range []time.Duration{156 * ms, 157 * ms, 158 * ms, 159 * ms, 160 * ms, 166 * ms} {
			near, far := overCards(cama.PBX, latency, pilot)
			runEnds(t, near, far)
			hooks, spills := eventsOf[supervision.Change](far.events, cama.Terminating), eventsOf[mf.Spill](far.events, cama.Originating)
			require.Len(t, spills, 2)
			// The far end's own latency comes before its signal is on the wire.
			longest := max(spills[0].Start-hooks[1].At, spills[1].Start-hooks[2].At) - latency
			assert.Equal(t, latency <= 160*ms, longest <= 200*ms, "%v at a latency of %v", longest, latency)
		}
	})
}

// The near end's card fails in mid-call, and the far end hears digital silence.
func TestFarEndThatStopsIsADeadLineOnlyIfAsked(t *testing.T) {
	for _, detect := range []bool{false, true} {
		near, far := overCards(cama.PSAP, 60*ms, true)
		near.cfg.DetectDropouts, far.cfg.DetectDropouts = detect, detect
		near.talking = func() { near.card.Fault = func(time.Duration) error { return cardtest.ErrGone } }
		runEnds(t, near, far)
		require.ErrorIs(t, near.err, cardtest.ErrGone)
		dead := slices.DeleteFunc(eventsOf[cama.Report](far.events, 0), func(r cama.Report) bool { return r.Kind != cama.DeadLine })
		if !detect {
			assert.Empty(t, dead)
			assert.Equal(t, cama.Originating, far.call(t).ReleasedBy, "a silent pilot is on-hook")
			continue
		}
		require.Len(t, dead, 1)
		assert.InDelta(t, near.line.Now()+60*ms+3*sec, dead[0].Start, float64(20*ms))
		assert.Contains(t, far.call(t).Problems, "the far end has stopped sending")
	}
}

// A faultyCard loses 300 ms of input at half a second, and of output at 3 s.
type faultyCard struct {
	*cardtest.Card
	now time.Duration
}

func (c *faultyCard) ReadChannels(channels [][]float32) (int, error) {
	n, err := c.Card.ReadChannels(channels)
	if c.now += pcm.Duration(int64(n)); c.now == 500*ms {
		err = &pcm.GapError{Lost: 300 * ms, Reason: "overrun"}
	}
	return n, err
}

func (c *faultyCard) Underruns(dst []pcm.Span) []pcm.Span {
	if c.now == 3*sec {
		dst = append(dst, pcm.Span{Start: 3 * sec, Duration: 300 * ms})
	}
	return dst
}

func TestLossesOfAPilotsCard(t *testing.T) {
	for _, detect := range []bool{false, true} {
		near, far := overCards(cama.PSAP, 60*ms, true)
		pilot := cama.NewPilot(&faultyCard{Card: far.card})
		far.audio, far.hook, far.cfg.DetectDropouts = pilot, pilot, detect
		var passed time.Duration
		var events []cama.Event
		far.cfg.OnBlock = func(b cama.Block) {
			passed += pcm.Duration(int64(len(b.Received))) + b.Lost
			events = append(events, b.Events...)
		}
		runEnds(t, near, far)
		assert.Equal(t, far.line.Now(), passed)
		assert.Equal(t, far.events, events[:len(far.events)])
		assert.InDelta(t, near.call(t).Start+60*ms+300*ms, far.call(t).Start, float64(10*ms), "the seizure is dated after the gap")
		assert.Len(t, eventsOf[pipeline.Gap](far.events, 0), 1)
		assert.Equal(t, detect, len(eventsOf[pipeline.Gap](far.events, cama.Terminating)) == 1)
		assert.Equal(t, detect, slices.Contains(far.call(t).Problems, "an underrun lost 300 ms of what was sent"))
	}
}

func TestIdleTailIsOnHookTone(t *testing.T) {
	near, far := overCards(cama.PSAP, 60*ms, false)
	near.cfg.IdleTail = sec
	var tail []float32
	near.card.Tamper = func(at time.Duration, block []float32) {
		if at > near.line.Now() && near.line.State() == cama.Blocked {
			tail = append(tail, block...)
		}
	}
	runEnds(t, near, far)
	require.Equal(t, sec+60*ms, pcm.Duration(int64(len(tail))))
	receiver, err := supervision.NewSFReceiver(supervision.DefaultSFConfig())
	require.NoError(t, err)
	changes := receiver.Detect(nil, tail)
	require.Len(t, changes, 1)
	assert.Equal(t, supervision.OnHook, changes[0].State)
}

// A laggingCard is 30 ms behind the wire. It is also a port on which the far end
// seizes at 1 s of the stream, and which notes when the wink begins.
type laggingCard struct {
	now, winkAt time.Duration
}

func (c *laggingCard) Read(samples []float32) (int, error) {
	clear(samples)
	if c.now += pcm.Duration(int64(len(samples))); c.now > 2*sec {
		return 0, cardtest.ErrGone
	}
	return len(samples), nil
}

func (c *laggingCard) Write([]float32) error { return nil }
func (c *laggingCard) Behind() time.Duration { return 30 * ms }

func (c *laggingCard) FarHook() (cama.FarHook, error) {
	return cama.FarHook{OffHook: c.now+c.Behind() >= sec}, nil
}

func (c *laggingCard) SetHook(offHook bool) error {
	if offHook {
		c.winkAt = c.now + c.Behind()
	}
	return nil
}

// The wink is due on the wire 150 ms after the seizure.
func TestAlignHookPutsAQuickPortInStepWithTheAudio(t *testing.T) {
	for align, want := range map[bool]time.Duration{true: sec + 150*ms, false: sec + 150*ms - 100*ms} {
		card := &laggingCard{}
		end := newRunningEnd(cama.PSAP, cama.Terminating, card, 100*ms)
		end.cfg.SF, end.hook, end.cfg.AlignHook = nil, card, align
		runEnds(t, end)
		assert.Equal(t, want, card.winkAt, align)
	}
}

func TestPlainLinesExchangeTextAndDigitsAndHaveNoCalls(t *testing.T) {
	cfg := cama.DefaultLineConfig("", cama.Originating)
	cfg.Plain = true
	a, err := cama.NewLine(cfg)
	require.NoError(t, err)
	b, err := cama.NewLine(cfg)
	require.NoError(t, err)
	var sent, heard []cama.Event
	for _, c := range []cama.Command{{Op: cama.SendTTY, Text: "hello ga"}, {Op: cama.SendDTMF, Text: "5"}, {Op: cama.SendDTMF, Text: "7"}, {Op: cama.Flash}} {
		a.Do(c)
		audio := make([]float32, 3*pcm.Rate)
		sent = a.Process(sent, audio, make([]float32, len(audio)))
		heard = b.Process(heard, make([]float32, len(audio)), audio)
	}
	require.Equal(t, cama.Talking, a.State())
	var text, digits string
	for _, ev := range b.Flush(heard) {
		switch e := ev.Event.(type) {
		case baudot.Event:
			if e.Phase == pcm.Ended {
				text += e.Text
			}
		case dtmf.Event:
			if e.Phase == pcm.Ended {
				digits += e.Key.String()
			}
		default:
			t.Errorf("a plain line gave %v", ev)
		}
	}
	assert.Equal(t, "HELLO GA", text)
	assert.Equal(t, "57", digits)
	reports := eventsOf[cama.Report](a.Flush(sent), 0)
	require.Len(t, reports, 1)
	assert.Equal(t, "refused: cannot flash on a plain audio line", reports[0].String())

	cfg.SF = new(supervision.DefaultSFConfig())
	_, err = cama.NewLine(cfg)
	assert.ErrorContains(t, err, "plain line has no hook states")
}
