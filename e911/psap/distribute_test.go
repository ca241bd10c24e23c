package psap_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/psap"
)

// The sections in these tests are those of NENA 04-003.

// Section 6.1: a hunt group has a predetermined order, and ACD takes whoever has been
// idle the longest.
func TestHuntGroupAndACD(t *testing.T) {
	for method, want := range map[psap.Method][]int{psap.HuntGroup: {4, 5, 0}, psap.ACD: {0, 4, 5}} {
		r := newRig(t, method, 3)
		r.offer(1, 2, 3)
		require.Equal(t, []int{1, 2, 3}, r.ringing())
		for _, position := range []int{2, 3, 1} {
			r.do(position, psap.Answer, psap.Release)
		}
		r.offer(1, 2)
		require.Equal(t, want, r.ringing(), method)
	}
}

// Section 6.5: first in, first out, whatever the lines.
func TestKeySystemGivesTheOldestCall(t *testing.T) {
	r := newRig(t, psap.KeySystem, 2)
	r.offer(5, 2, 4)
	require.Equal(t, []int{0, 0}, r.ringing(), "the calls are at no one position")
	require.Len(t, r.told(psap.Ringing), 2)
	require.Len(t, r.told(psap.Queued), 1)
	require.Equal(t, on(5), r.Status().Waiting[0].Appearance)
	require.Contains(t, r.try(psap.Command{Position: 2, Op: psap.Answer, Call: 2}), "call 1 is next")
	r.do(2, psap.Answer)
	r.do(1, psap.Answer, psap.Release, psap.Answer)
	var lines []int
	for _, e := range r.told(psap.Answered) {
		lines = append(lines, e.Appearance.Line)
	}
	require.Equal(t, []int{5, 2, 4}, lines)
}

func TestOnlyAReadyPositionRingsAndTheQueueIsTimed(t *testing.T) {
	r := newRig(t, psap.ACD, 3)
	r.do(1, psap.LogOff)
	r.do(2, psap.NotReady)
	r.offer(1, 2, 3) // at 2, 3 and 4 s
	require.Equal(t, []int{0, 0, 1}, r.ringing())
	require.Contains(t, r.try(psap.Command{Position: 1, Op: psap.Answer}), "logged off")
	r.do(3, psap.NotReady)
	r.do(2, psap.Ready)
	r.do(1, psap.LogOn) // at 7 s
	require.Equal(t, []int{2, 1, 0}, r.ringing())
	r.wait(2 * sec)
	for line := 1; line <= 3; line++ {
		r.locate("312555014" + string(rune('0'+line)))
	}
	for _, line := range []int{3, 2, 1} {
		r.callerLeaves(line) // at 10 s
	}
	require.Equal(t, []float64{6, 4, 0}, []float64{r.records[0].QueueSeconds, r.records[1].QueueSeconds, r.records[2].QueueSeconds})
}

func TestAnUnansweredCallMovesOn(t *testing.T) {
	for _, method := range []psap.Method{psap.HuntGroup, psap.ACD} {
		r := newRig(t, method, 3)
		r.offer(1)
		for _, want := range [][]int{{0, 1, 0}, {0, 0, 1}, {1, 0, 0}} {
			r.wait(18 * sec)
			require.Equal(t, want, r.ringing(), method)
		}
	}
	alone := newRig(t, psap.ACD, 1)
	alone.offer(1)
	alone.wait(600 * sec)
	require.Equal(t, []int{1}, alone.ringing())
}

func TestOverflow(t *testing.T) {
	r := newRig(t, psap.ACD, 1, func(c *psap.Config) { c.MaxQueue, c.MaxWait, c.NoALI = 1, 30*sec, true })
	r.offer(1, 2, 3)
	require.Equal(t, []psap.Order{{Op: psap.Release, Appearance: on(3), Cause: 17}}, r.orders)
	r.do(1, psap.Answer, psap.Hold, psap.LogOff)
	r.wait(600 * sec)
	require.Len(t, r.records, 2, "a call that was answered never overflows")
	got := r.records[1]
	require.Equal(t, []any{"3125550142", true, false, 30.0}, []any{got.ANI, got.Overflowed, got.Abandoned, got.QueueSeconds})
}

// Section 4.1: a line may end at one position.
func TestALineThatEndsAtOnePosition(t *testing.T) {
	r := newRig(t, psap.HuntGroup, 2, func(c *psap.Config) { c.Lines[0].Position, c.Lines[1].Position = 2, 2 })
	r.offer(1, 2)
	require.Equal(t, []int{0, 1}, r.ringing())
	require.Contains(t, r.try(psap.Command{Position: 1, Op: psap.Answer}), "no call is waiting")
}

// Sections 6.17 and 6.18.
func TestJoinAndMonitor(t *testing.T) {
	r := talking(t, psap.KeySystem)
	r.do(2, psap.Join)
	r.do(3, psap.Monitor)
	require.Equal(t, []any{true, on(1)}, []any{r.Position(2).Talks, r.Position(2).Appearance})
	r.do(3, psap.Unmute)
	require.Equal(t, []any{false, 1}, []any{r.Position(3).Talks, r.Position(3).Call}, "the talk path is muted")
	require.Contains(t, r.try(psap.Command{Position: 3, Op: psap.Hold}), "only monitoring")
	r.do(1, psap.Hold, psap.Retrieve, psap.Release)
	require.Len(t, r.orders, 1, "the line hears of nothing but the answer")
	r.do(2, psap.Release)
	require.Equal(t, []int{1, 2}, r.records[0].Positions)
	require.Empty(t, r.records[0].Holds)
	require.True(t, r.Position(3).Free)
}

// Section 4.11.1: each of these is given in real time, with call appearance and position.
func TestTheACDsEvents(t *testing.T) {
	r := talking(t, psap.ACD)
	r.do(2, psap.Monitor, psap.Release, psap.Join, psap.Release)
	r.must(psap.Command{Position: 1, Op: psap.Pass, Number: 3})
	r.do(3, psap.Answer, psap.Release, psap.NotReady, psap.Ready, psap.LogOff)
	r.must(psap.Command{Position: 3, Op: psap.LogOn, Text: "4417"})
	r.offer(2)
	r.callerLeaves(2)
	var got []string
	for _, e := range r.events {
		if e.Kind != psap.Shown && e.Kind != psap.Erased && e.Kind != psap.Ringing {
			got = append(got, e.At.String()+" "+e.String())
		}
	}
	require.Equal(t, []string{
		"1s answer: position 1, call 1 on line 1",
		"2s monitor: position 2, call 1 on line 1", "3s disconnect: position 2, call 1 on line 1",
		"4s barge-in: position 2, call 1 on line 1", "5s disconnect: position 2, call 1 on line 1",
		"6s internal-transfer: position 1, call 1 on line 1, to position 3", "6s hold: position 1, call 1 on line 1",
		"6s answer: position 3, call 1 on line 1", "7s disconnect: position 3, call 1 on line 1",
		"8s not-ready: position 3", "9s ready: position 3", "10s log-off: position 3", "11s log-on: position 3, 4417",
		"12s disconnect: position 2, call 2 on line 2", "12s abandoned: position 2, call 2 on line 2, ANI 312-555-0142",
	}, got)
}

func TestBadConfigs(t *testing.T) {
	for want, change := range map[string]func(*psap.Config){
		"hunt, acd or key": func(c *psap.Config) { c.Method = "" },
		"position 100":     func(c *psap.Config) { c.Positions[0] = 100 },
		"given twice":      func(c *psap.Config) { c.Lines = append(c.Lines, c.Lines[0]) },
		"outside 1 to 94":  func(c *psap.Config) { c.Lines[0].Number = 95 },
		"appearances":      func(c *psap.Config) { c.Lines[0].Appearances = 0 },
		"no position 2":    func(c *psap.Config) { c.Lines[0].Position = 2 },
		"speed dial 2":     func(c *psap.Config) { c.SpeedDial = []string{"", "fire"} },
	} {
		cfg := psap.DefaultConfig(1)
		cfg.Lines = []psap.Line{{Number: 1, Appearances: 1}}
		change(&cfg)
		_, err := psap.NewMachine(cfg)
		require.ErrorContains(t, err, want)
	}
}
