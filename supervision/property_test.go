package supervision_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	sv "github.com/trunktone/trunktone/supervision"
)

func newClassifier(t *testing.T, from sv.End) *sv.Classifier {
	c, err := sv.NewClassifier(from, sv.DefaultLimits())
	require.NoError(t, err)
	return c
}

func TestLogBeginsMidCall(t *testing.T) {
	changes := sv.AppendFlash([]sv.Change{{State: sv.OffHook}}, 250*ms, 500*ms)
	events := classify(t, sv.Terminating, sv.DefaultLimits(), changes, 2*time.Second)
	assert.Equal(t, "answer 0+2000?, flash 250+500", brief(events), "and the first 250 ms are no wink")
	assert.True(t, events[0].CutStart)

	events = classify(t, sv.Terminating, sv.DefaultLimits(), sv.AppendWink(nil, 250*ms, 250*ms), time.Second)
	assert.Equal(t, "wink 250+250?", brief(events), "a log of changes may have no row for the idle state")
}

func TestAAndBDiffer(t *testing.T) {
	changes := []sv.Change{
		{}, {At: 100 * ms, State: sv.BitA}, {At: 134 * ms, State: sv.OffHook}, {At: 350 * ms, State: sv.BitC},
		{At: 1000 * ms, State: sv.BitB}, {At: 1035 * ms},
	}
	assert.Equal(t, "wink 100+250, ab-mismatch 1000+35", brief(classify(t, sv.Terminating, sv.DefaultLimits(), changes, 2*time.Second)))
}

func TestTimeAloneSettles(t *testing.T) {
	c := newClassifier(t, sv.Terminating)
	requireDeadline := func(want time.Duration) {
		t.Helper()
		got, ok := c.Deadline()
		require.True(t, ok)
		require.Equal(t, want, got)
		require.Empty(t, c.Advance(nil, want-1))
	}
	c.Observe(c.Observe(nil, sv.Change{}), sv.Change{At: time.Second, State: sv.OffHook})
	requireDeadline(1035 * ms)
	assert.Equal(t, sv.Change{}, c.Hook())
	assert.Empty(t, c.Advance(nil, 1035*ms))
	assert.Equal(t, sv.Change{At: time.Second, State: sv.OffHook}, c.Hook())
	requireDeadline(2 * time.Second)
	advance := func(now time.Duration) (said []string) {
		for _, ev := range c.Advance(nil, now) {
			said = append(said, fmt.Sprint(ev.Start, ev))
		}
		return said
	}
	assert.Equal(t, []string{"1s answer began"}, advance(2*time.Second))
	_, pending := c.Deadline()
	assert.False(t, pending)

	assert.Equal(t, []string{"1s answer for at least 60000 ms"}, advance(time.Hour))
	assert.Equal(t, time.Hour, c.Settled(), "a long call holds nothing back")
}

func TestLostTimeIsDoubt(t *testing.T) {
	c := newClassifier(t, sv.Terminating)
	events := c.Observe(c.Observe(nil, sv.Change{}), sv.Change{At: 100 * ms, State: sv.OffHook})
	events = c.Skip(c.Advance(events, 200*ms), 20*ms)
	for _, change := range sv.AppendWink([]sv.Change{{At: 350 * ms}}, time.Second, 250*ms) {
		events = c.Observe(events, change)
	}
	assert.Equal(t, "wink 100+250?, wink 1000+250", brief(c.Flush(events)))
}

func TestEndlessChatterHoldsNothingBack(t *testing.T) {
	for _, every := range []time.Duration{ms / 10, ms, 7 * ms, 20 * ms, 50 * ms} {
		c := newClassifier(t, sv.Originating)
		c.Observe(nil, sv.Change{State: sv.OffHook})
		c.Advance(nil, time.Hour)
		for i := range 6 * time.Second / every {
			for _, ev := range c.Observe(nil, sv.Change{At: time.Hour + i*every, State: sv.OffHook * sv.State(i%2)}) {
				require.Contains(t, []sv.Kind{sv.Glitch, sv.Unclassified}, ev.Kind, every)
			}
		}
		assert.Greater(t, c.Settled(), time.Hour+2*time.Second, every)
	}
}

func TestDialling(t *testing.T) {
	changes, err := sv.AppendDigits(nil, time.Second, "21", sv.DefaultDialConfig())
	require.NoError(t, err)
	want, _ := flips(0, 1000, 60, 40, 60, 700, 60, 0)
	assert.Equal(t, want[2:], changes)

	changes, err = sv.AppendDigits([]sv.Change{{}, {At: 100 * ms, State: sv.OffHook}}, time.Second, "1234567890", sv.DefaultDialConfig())
	require.NoError(t, err)
	var digits []byte
	for _, ev := range classify(t, sv.Originating, sv.DefaultLimits(), changes, 20*time.Second) {
		if ev.Kind == sv.PulseDigit {
			digits = append(digits, ev.Digit())
			assert.InDelta(t, 10*min(ev.Pulses-1, 1), ev.PulsesPerSecond, 1e-9)
		}
	}
	assert.Equal(t, "1234567890", string(digits))

	eleven, end := flips(slices.Concat([]float64{100, 900}, slices.Repeat([]float64{60, 40}, 11))...)
	assert.Contains(t, brief(classify(t, sv.Originating, sv.DefaultLimits(), eleven, end+time.Second)), "unclassified~pulse-digit 1000+1060")

	_, err = sv.AppendDigits(nil, 0, "*11", sv.DefaultDialConfig())
	assert.ErrorContains(t, err, "'*' cannot be dialled")
	_, err = sv.AppendDigits(nil, 0, "1", sv.DialConfig{})
	assert.Error(t, err)
}

func TestADigitCutOffIsInDoubt(t *testing.T) {
	changes, end := flips(100, 900, 60, 40, 60, 20)
	assert.Equal(t, "seize 100+1080, pulse-digit=2 1000+160?", brief(classify(t, sv.Originating, sv.DefaultLimits(), changes, end)))
}

func TestLimitsAreValidated(t *testing.T) {
	for want, spoil := range map[string]func(*sv.Limits){
		"Glitch is 0s":             func(l *sv.Limits) { l.Glitch = 0 },
		"Wink is 400–350 ms":       func(l *sv.Limits) { l.Wink.Min = 400 * ms },
		"Answer (350ms)":           func(l *sv.Limits) { l.Answer = 350 * ms },
		"Disconnect (550ms)":       func(l *sv.Limits) { l.Disconnect = 550 * ms },
		"AnswerAfterWink is -1ms":  func(l *sv.Limits) { l.AnswerAfterWink = -ms },
		"CallerDisconnect (105ms)": func(l *sv.Limits) { l.CallerDisconnect = 105 * ms },
		"PulsePeriod must":         func(l *sv.Limits) { l.PulsePeriod = sv.Window{} },
		"Interdigit (0s)":          func(l *sv.Limits) { l.Interdigit = 0 },
		"30s or less":              func(l *sv.Limits) { l.Answer = time.Hour },
	} {
		l := sv.DefaultLimits()
		spoil(&l)
		_, err := sv.NewClassifier(sv.Originating, l)
		assert.ErrorContains(t, err, want)
	}
}

// checkLifecycle runs changes three ways: alone, polled every 3 ms, and woken
// only at each deadline. All must give the same events, the last two as soon.
func checkLifecycle(t *testing.T, script []byte) {
	if len(script) == 0 {
		return
	}
	from := sv.End(script[0] % 3)
	var lengths []float64
	for _, b := range script[1:min(len(script), 60)] {
		lengths = append(lengths, float64(b%32)*[]float64{0.25, 1, 1, 4, 4, 4, 16, 48}[b/32])
	}
	changes, end := flips(append(lengths, 1500)...)
	want := classify(t, from, sv.DefaultLimits(), changes, end)

	polled, woken := newClassifier(t, from), newClassifier(t, from)
	var got, onTime []sv.Event
	var last sv.Change
	for _, change := range append(changes, sv.Change{At: end, State: changes[len(changes)-1].State}) {
		for last != change {
			if last.At += 3 * ms; last.At >= change.At {
				last = change
			}
			settled, had := polled.Settled(), len(got)
			got = polled.Observe(got, last)
			if polled.Settled() < settled || slices.ContainsFunc(got[had:], func(ev sv.Event) bool { return ev.Start < settled }) {
				t.Fatalf("%v was settled, but then came %v", settled, got[had:])
			}
		}
		got = polled.Observe(got, change)

		for due, ok := woken.Deadline(); ok && due <= change.At; due, ok = woken.Deadline() {
			require.Empty(t, woken.Advance(nil, due-1), "decided before its deadline")
			onTime = woken.Advance(onTime, due)
		}
		require.Len(t, onTime, len(got), "a deadline was missed")
		onTime = woken.Observe(onTime, change)
	}
	require.Equal(t, last.State, polled.Hook().State)
	require.Equal(t, want, polled.Flush(got))
	require.Equal(t, want, woken.Flush(onTime))
	require.Empty(t, polled.Flush(nil))

	open := 0
	for _, ev := range want {
		require.GreaterOrEqual(t, ev.Duration, time.Duration(0))
		if ev.Phase == pcm.Began {
			open++
		} else if ev.Kind == sv.Seize || ev.Kind == sv.Answer || ev.Kind == sv.Disconnect {
			open--
		}
		require.Contains(t, []int{0, 1}, open)
		if ev.Kind == sv.Glitch {
			require.Less(t, ev.Duration, 35*ms)
		}
	}
	require.Zero(t, open)
}

func FuzzClassifier(f *testing.F) {
	random := rand.NewChaCha8([32]byte{})
	for range 60 {
		script := make([]byte, 30)
		_, _ = random.Read(script)
		f.Add(script)
	}
	f.Fuzz(checkLifecycle)
}
