package psap_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/pcm"
)

func at(s time.Duration) time.Time { return origin.Add(s * sec) }

// Sections 6.9 and 4.4.4.4, and every field of 6.23.1.
func TestHoldRetrieveAndTheRecord(t *testing.T) {
	r := talking(t, psap.HuntGroup)
	r.do(1, psap.Hold)
	require.Equal(t, psap.Order{Op: psap.Hold, Appearance: on(1)}, r.lastOrder())
	require.Equal(t, []string{"1 at 3125550141", "1 erase"}, r.dispatched)
	require.Zero(t, r.Position(1).Call)
	r.do(3, psap.Retrieve)
	shown := r.events[len(r.events)-1]
	require.Equal(t, []any{psap.Shown, 3, "3125550141", "at 3125550141"}, []any{shown.Kind, shown.Position, shown.Caller.ANI.Number, shown.Location.Text})
	require.Equal(t, "3 at 3125550141", r.dispatched[2])
	r.must(psap.Command{Position: 3, Op: psap.Transfer, Text: "*11"})
	require.Equal(t, psap.Order{Op: psap.Transfer, Appearance: on(1), Digits: "*11"}, r.lastOrder())
	r.give(psap.Signal{Kind: psap.Updated, Appearance: on(1), Transfers: []cama.Transfer{{Span: pcm.Span{Start: r.now}, Code: "*11", Result: cama.TransferConnected}}})
	r.do(3, psap.Drop, psap.Hold)
	r.callerLeaves(1)
	require.Equal(t, []cdr.Record{{
		Line: "3125550111", ANI: "3125550141", ANIKind: cama.Identified, RingTime: at(0), AnswerTime: at(1), ReleaseTime: at(6),
		Positions: []int{1, 3}, ReleasedBy: cdr.Caller, Cause: 16, ALI: "at 3125550141",
		Transfers: []cdr.Transfer{{Time: at(4), To: "*11", Result: cama.TransferConnected}},
		Holds:     []cdr.Hold{{Start: at(2), End: at(3), Position: 3}, {Start: at(5)}},
	}}, r.records)
	require.Len(t, r.lookups, 1)
}

// Section 6.2: a second call appearance.
func TestASecondCallWhileOneIsHeld(t *testing.T) {
	r := newRig(t, psap.ACD, 1)
	r.offer(1)
	r.do(1, psap.Answer)
	r.give(psap.Signal{Kind: psap.Offered, Appearance: psap.Appearance{Line: 1, Index: 1}, Caller: from("3125550199")})
	require.Contains(t, r.try(psap.Command{Position: 1, Op: psap.Answer}), "hold or release it first")
	r.do(1, psap.Hold, psap.Answer)
	r.locate("3125550141")
	require.Empty(t, r.dispatched, "the held call's address waits for it")
	r.locate("3125550199")
	r.do(1, psap.Release, psap.Retrieve)
	require.Equal(t, []string{"1 at 3125550199", "1 erase", "1 at 3125550141"}, r.dispatched)
}

func TestAHeldCallIsNeverLost(t *testing.T) {
	r := talking(t, psap.HuntGroup)
	require.Contains(t, r.try(psap.Command{Position: 1, Op: psap.LogOff}), "on a call")
	r.do(1, psap.Hold, psap.LogOff)
	require.Equal(t, []int{0, 1, 0}, r.ringing())
	require.Contains(t, r.try(psap.Command{Position: 2, Op: psap.Release}), "answer first")
	r.do(2, psap.Answer)
	require.Equal(t, psap.Retrieve, r.lastOrder().Op)
	r.give(psap.Signal{Kind: psap.Rejected, Appearance: on(1), Op: psap.Retrieve, Text: "no channel"})
	require.Equal(t, "cannot retrieve: no channel", r.told(psap.Refused)[2].Text)
	require.Len(t, r.Status().Held, 1)
	r.do(2, psap.Retrieve, psap.Release)
	require.Equal(t, []cdr.Hold{{Start: at(2), End: at(5), Position: 2}}, r.records[0].Holds)
}

// Sections 6.7 and 6.8.
func TestAnAbandonedCallKeepsItsAddressAndIsCalledBack(t *testing.T) {
	r := newRig(t, psap.HuntGroup, 1)
	r.offer(1)
	r.callerLeaves(1)
	require.Len(t, r.told(psap.Abandoned), 1)
	require.Empty(t, r.records)
	r.wait(9 * sec)
	r.locate("3125550141")
	require.Equal(t, []any{true, "at 3125550141", at(1)}, []any{r.records[0].Abandoned, r.records[0].ALI, r.records[0].ReleaseTime})
	require.Equal(t, []string{"1 at 3125550141"}, r.dispatched)
	require.Len(t, r.Status().Abandoned, 1)

	r.do(1, psap.CallBack)
	require.Equal(t, psap.Order{Op: psap.Dial, Appearance: on(6), Digits: "3125550141"}, r.lastOrder())
	require.Empty(t, r.Status().Abandoned)
	r.give(psap.Signal{Kind: psap.Connected, Appearance: on(6)})
	r.do(1, psap.Release)
	require.Equal(t, []any{"3125550141", "at 3125550141", false}, []any{r.records[1].Dialed, r.records[1].ALI, r.records[1].Abandoned})
}

func TestAnAbandonedCallsAddressNeverLandsOnTheNext(t *testing.T) {
	r := newRig(t, psap.HuntGroup, 1)
	r.offer(1)
	r.callerLeaves(1)
	r.give(psap.Signal{Kind: psap.Offered, Appearance: on(1), Caller: from("3125550199")})
	require.Len(t, r.lookups, 2, "a caller on the line does not wait for one who has gone")
	r.locate("3125550141") // the request that was taken back
	r.locate("3125550199")
	r.locate("3125550141")
	require.Equal(t, "at 3125550141", r.records[0].ALI)
	require.Equal(t, []string{"1 at 3125550199"}, r.dispatched)
	r.do(1, psap.Answer, psap.Release)
	require.Equal(t, "at 3125550199", r.records[1].ALI)
	require.Equal(t, []string{"1 at 3125550199", "1 erase", "1 at 3125550141"}, r.dispatched, "it is shown once the position is free")
}

func TestARequestIsNotTakenBackIfItsAnswerCouldPassForAnother(t *testing.T) {
	wireless := from("3125550142")
	wireless.PseudoANI = "3125110001"
	for _, callers := range [][2]psap.Caller{{from("3125550141"), from("3125550141")}, {wireless, from("3125550141")}} {
		r := newRig(t, psap.HuntGroup, 1)
		for _, caller := range callers {
			r.callerLeaves(1)
			r.give(psap.Signal{Kind: psap.Offered, Appearance: on(1), Caller: caller})
		}
		require.Len(t, r.lookups, 1)
		r.locate(r.lookups[0].Request.Number)
		require.Len(t, r.lookups, 2)
		require.Empty(t, r.dispatched)
	}
}

func TestAbandonedCallsAreShownInTurn(t *testing.T) {
	r := newRig(t, psap.ACD, 1)
	r.do(1, psap.NotReady)
	for line := 1; line <= 2; line++ {
		r.offer(line)
		r.locate(fmt.Sprint("312555014", line))
		r.callerLeaves(line)
	}
	r.do(1, psap.Ready)
	require.Equal(t, []string{"1 at 3125550141"}, r.dispatched)
	r.wait(4 * sec)
	r.do(1, psap.Dismiss)
	require.Equal(t, []string{"1 at 3125550141", "1 erase", "1 at 3125550142", "1 erase"}, r.dispatched)
	require.Equal(t, 1, r.Status().Abandoned[0].Call)
}

func TestADisconnectThatCameBeforeTheAnswer(t *testing.T) {
	r := talking(t, psap.HuntGroup)
	r.give(psap.Signal{Kind: psap.Cleared, Appearance: on(1), By: cdr.Caller, Age: 1100 * time.Millisecond})
	require.True(t, r.records[0].Abandoned)
	require.Empty(t, r.records[0].Positions)
}

func TestCallBackSaysWhyItCannot(t *testing.T) {
	r := newRig(t, psap.HuntGroup, 1)
	require.Contains(t, r.try(psap.Command{Position: 1, Op: psap.CallBack}), "no call is there")
	r.give(psap.Signal{Kind: psap.Offered, Appearance: on(1), Caller: psap.Caller{ANI: cama.ANI{Kind: cama.DefaultRouted, Number: "3129110555", Office: "555"}}})
	r.callerLeaves(1)
	require.Contains(t, r.try(psap.Command{Position: 1, Op: psap.CallBack}), "no number to dial")
	require.Empty(t, r.orders)
}

// Section 4.3.1 lists the five occasions, and 4.3.2 gives typed requests a trunk from 95.
func TestWhenTheDatabaseIsAsked(t *testing.T) {
	r := newRig(t, psap.HuntGroup, 4)
	r.offer(1)
	for i, ani := range []cama.ANI{{Kind: cama.DefaultRouted, Number: "3129110555"}, {Kind: cama.Unreadable, Heard: "31255"}, {Kind: cama.TestANI}} {
		r.give(psap.Signal{Kind: psap.Arrived, Appearance: on(2 + i)})
		r.give(psap.Signal{Kind: psap.Updated, Appearance: on(2 + i), Caller: psap.Caller{ANI: ani}})
	}
	r.do(1, psap.Locate)
	r.must(psap.Command{Position: 4, Op: psap.Locate, Text: "(708) 555-0100"})
	var got []ali.Request
	for _, l := range r.lookups {
		got = append(got, l.Request)
	}
	require.Equal(t, []ali.Request{
		{Number: "3125550141", Position: 1, Trunk: 1}, {Number: "3129110555", Position: 2, Trunk: 2}, {Position: 3, Trunk: 3},
		{Number: "3125550141", Position: 1, Trunk: 1}, {Number: "7085550100", Position: 4, Trunk: 95},
	}, got)
	require.Contains(t, r.try(psap.Command{Position: 4, Op: psap.Locate, Text: "555"}), "not ten digits")
}

func TestATypedNumberOrAFailureDoesNotReplaceTheAddress(t *testing.T) {
	r := talking(t, psap.HuntGroup)
	r.must(psap.Command{Position: 1, Op: psap.Locate, Text: "7085550100"})
	r.locate("7085550100")
	shown := r.events[len(r.events)-1]
	require.Equal(t, []any{0, "at 7085550100"}, []any{shown.Call, shown.Location.Text})
	r.do(1, psap.Locate)
	r.give(psap.Located{ID: r.lookups[2].ID, Result: ali.Result{Err: ali.ErrNoAnswer}})
	require.Contains(t, r.told(psap.Refused)[0].Text, "the earlier address stands")
	r.do(1, psap.Release)
	require.Equal(t, "at 3125550141", r.records[0].ALI)
	require.Equal(t, []string{"1 at 3125550141", "1 erase"}, r.dispatched)
}

func TestATypedNumberLocatesACallThatHasNone(t *testing.T) {
	r := newRig(t, psap.HuntGroup, 1)
	r.give(psap.Signal{Kind: psap.Offered, Appearance: on(1), Caller: psap.Caller{ANI: cama.ANI{Kind: cama.Anonymous, Number: "0009110000"}}})
	r.do(1, psap.Answer)
	r.must(psap.Command{Position: 1, Op: psap.Locate, Text: "7085550100"})
	r.locate("7085550100")
	r.do(1, psap.Release)
	require.Equal(t, "1 at 7085550100\rLOCATION IN DOUBT", r.dispatched[0])
	require.Equal(t, "the number was typed by the call taker", r.records[0].ALIProblem)
}

// Section 6.13 asks for 16 entries of 20 digits, and 6.14 for the last number.
func TestSpeedDialAndRedial(t *testing.T) {
	const twentyDigits = "12345678901234567890"
	r := talking(t, psap.HuntGroup, func(c *psap.Config) { c.SpeedDial = []string{"*11", 15: twentyDigits} })
	require.Contains(t, r.try(psap.Command{Position: 1, Op: psap.Redial}), "nothing has been dialled")
	require.Contains(t, r.try(psap.Command{Position: 1, Op: psap.SpeedDial, Number: 2}), "no entry 2")
	r.must(psap.Command{Position: 1, Op: psap.SpeedDial, Number: 1})
	r.must(psap.Command{Position: 2, Op: psap.SpeedDial, Number: 16})
	r.do(2, psap.Release, psap.Redial)
	r.do(1, psap.Redial)
	transfer, dial := psap.Order{Op: psap.Transfer, Appearance: on(1), Digits: "*11"}, psap.Order{Op: psap.Dial, Appearance: on(6), Digits: twentyDigits}
	require.Equal(t, []psap.Order{transfer, dial, {Op: psap.Release, Appearance: on(6), Cause: 16}, dial, transfer}, r.orders[1:])
}

// Sections 4.10.2 and 6.10.
func TestMuteAndVolume(t *testing.T) {
	r := talking(t, psap.HuntGroup)
	r.must(psap.Command{Position: 1, Op: psap.ReceiveVolume, GainDB: 6})
	r.must(psap.Command{Position: 1, Op: psap.TransmitVolume, GainDB: -3})
	require.NotEmpty(t, r.try(psap.Command{Position: 1, Op: psap.ReceiveVolume, GainDB: math.NaN()}))
	r.do(1, psap.Mute)
	p := r.Position(1)
	require.Equal(t, []any{false, 6.0, -3.0, 0.0}, []any{p.Talks, p.ReceiveDB, p.TransmitDB, r.Position(2).ReceiveDB})
	r.do(1, psap.Release)
	r.offer(1)
	r.do(1, psap.Answer)
	require.True(t, r.Position(1).Talks, "the next caller must not meet a muted microphone")
}

// Section 6.16.
func TestAlarmIndicators(t *testing.T) {
	r := newRig(t, psap.HuntGroup, 2)
	r.give(psap.Signal{Kind: psap.OutOfService, Appearance: on(6)})
	r.give(psap.Link{Name: "ALI 1", InService: true})
	r.give(psap.Link{Name: "ALI 2"})
	r.do(2, psap.LogOff)
	s := r.Status()
	require.Equal(t, []any{[]int{6}, []psap.Link{{"ALI 1", true}, {"ALI 2", false}}, false}, []any{s.OutOfService, s.Links, s.Positions[1].LoggedOn})
	require.Len(t, r.told(psap.Alarm), 2)
	r.must(psap.Command{Position: 1, Op: psap.Dial, Text: "555-0100"})
	require.Equal(t, on(5), r.lastOrder().Appearance)
}

func TestADeadDatabaseCostsNoRecord(t *testing.T) {
	r := newRig(t, psap.HuntGroup, 1)
	for range 300 {
		r.offer(1)
		r.callerLeaves(1)
	}
	require.Equal(t, 256, r.Status().Unrecorded)
	r.offer(2)
	r.take(r.Flush(nil, r.now))
	require.Len(t, r.records, 301)
	require.Equal(t, "the call ended before the ALI database answered", r.records[300].ALIProblem)
}
