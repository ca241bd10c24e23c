package isdn_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/trunktone/trunktone/isdn"
	"github.com/trunktone/trunktone/isdn/hdlc"
	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
	"github.com/trunktone/trunktone/isdn/x25"
)

// A trial is a line whose ends do things at random while its frames come to harm.
type trial struct {
	*line
	ends   []*end
	random *rand.Rand
	serial int
	// placed has the end and the call for each calling number.
	placed map[string]placement
}

type placement struct {
	end  *end
	call q931.CallID
}

func newRandom(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// messageFor returns an ALI response that names its circuit, and takes three packets.
func messageFor(circuit int) []byte {
	return fmt.Appendf(nil, "\x0210%d%s\x03", circuit, bytes.Repeat([]byte("(312) 555-0142 12 ELM ST\r"), 12))
}

func newTrial(t *rapid.T) *trial {
	configs := []isdn.Config{withPackets(isdn.PRI(lapd.Network)), withPackets(isdn.PRI(lapd.User), "1", "2")}
	if rapid.Bool().Draw(t, "bri") {
		configs = []isdn.Config{withPackets(isdn.BRI(lapd.Network)), withPackets(isdn.BRI(lapd.User, "101"), "1", "2"), isdn.BRI(lapd.User, "102")}
	}
	tr := &trial{line: &line{t: t}, placed: map[string]placement{}}
	tr.random = newRandom(rapid.Uint64().Draw(t, "seed"))
	for _, cfg := range configs {
		tr.ends = append(tr.ends, tr.add(cfg))
	}
	return tr
}

// harm loses, repeats or corrupts a share of the frames.
func (tr *trial) harm(share float64, corrupt func([]byte) [][]byte) {
	tr.damage = func(_ lapd.Side, frame []byte) [][]byte {
		switch r := tr.random.Float64() / share; {
		case r < 0.4:
			return nil
		case r < 0.7:
			return [][]byte{frame, frame}
		case r < 1:
			return corrupt(frame)
		}
		return [][]byte{frame}
	}
}

func (tr *trial) flipBit(data []byte) []byte {
	data = slices.Clone(data)
	data[tr.random.IntN(len(data))] ^= 1 << tr.random.IntN(8)
	return data
}

// corruptOnTheWire flips a bit of the HDLC stream, and gives what still passes the FCS.
func (tr *trial) corruptOnTheWire(frame []byte) (frames [][]byte) {
	var encoder hdlc.Encoder
	require.NoError(tr.t, encoder.Send(frame))
	stream := make([]byte, encoder.Pending()+2)
	encoder.Fill(stream)
	for _, f := range new(hdlc.Decoder).Decode(nil, tr.flipBit(stream)) {
		if f.Err == nil {
			frames = append(frames, f.Data)
		}
	}
	return frames
}

func (e *end) liveCalls() (calls []q931.CallID) {
	for _, event := range e.events {
		if (event.Kind == q931.EventPlaced || event.Kind == q931.EventOffered) && e.State(event.Call) != q931.StateNull {
			calls = append(calls, event.Call)
		}
	}
	return calls
}

// The digits of a call's number go with all that either end says in it, so that any
// message which reaches the wrong call shows.
func (tr *trial) numberOf(e *end, call q931.CallID) string {
	for number, p := range tr.placed {
		if p == (placement{e, call}) {
			return number
		}
	}
	for _, event := range e.all(q931.EventOffered) {
		if event.Call == call {
			return digitsIn(event.Message, q931.IECallingNumber)
		}
	}
	return ""
}

func (tr *trial) act() {
	e := tr.ends[tr.random.IntN(len(tr.ends))]
	calls := e.liveCalls()
	switch r := tr.random.IntN(40); {
	case r == 0:
		e.try(isdn.Input{Call: q931.Command{Op: q931.OpRestart, Channel: tr.random.IntN(3)}})
	case r == 1:
		e.try(isdn.Input{Packet: x25.Command{Circuit: 1 + tr.random.IntN(2), Clear: true}})
	case r < 6:
		circuit := 1 + tr.random.IntN(2)
		e.try(isdn.Input{Packet: x25.Command{Circuit: circuit, Message: messageFor(circuit)}})
	case r < 12 || len(calls) == 0:
		tr.serial++
		number := fmt.Sprintf("312555%04d", tr.serial)
		for _, event := range e.try(isdn.Input{Call: q931.Command{Op: q931.OpDial, Channel: tr.random.IntN(3), Elements: numbers(number)}}).Calls {
			if event.Kind == q931.EventPlaced {
				tr.placed[number] = placement{e, event.Call}
			}
		}
	default:
		ops := []q931.Op{
			q931.OpAskDigits, q931.OpProceed, q931.OpProgress, q931.OpAlert, q931.OpAnswer, q931.OpAnswer, q931.OpAnswer,
			q931.OpInform, q931.OpHold, q931.OpRetrieve, q931.OpRetrieve, q931.OpHangUp, q931.OpRelease,
		}
		call := calls[tr.random.IntN(len(calls))]
		e.try(isdn.Input{Call: q931.Command{Op: ops[tr.random.IntN(len(ops))], Call: call, Elements: []q931.Element{q931.Keypad(tr.numberOf(e, call))}}})
	}
	pauses := []time.Duration{0, transit / 2, transit, 3 * transit, 100 * time.Millisecond, 1500 * time.Millisecond}
	tr.run(pauses[tr.random.IntN(len(pauses))])
}

func (tr *trial) hangUp(ends ...*end) {
	for _, e := range ends {
		for _, call := range e.liveCalls() {
			e.try(isdn.Input{Call: q931.Command{Op: q931.OpHangUp, Call: call}})
		}
	}
}

// requireRecovery mends the line, and requires that it is idle and works.
func (tr *trial) requireRecovery() {
	tr.damage = nil
	tr.run(5 * time.Minute)
	for i, e := range tr.ends {
		require.True(tr.t, e.Idle(), "end %d: %v", i, e.events)
		ended := map[q931.CallID]bool{}
		for _, event := range e.events {
			require.False(tr.t, ended[event.Call] && event.Kind != q931.EventRefused, "%v came after the call was cleared", event)
			if event.Kind == q931.EventCleared {
				require.NotZero(tr.t, event.Cause)
				ended[event.Call] = true
			}
		}
		require.Len(tr.t, ended, len(e.all(q931.EventPlaced))+len(e.all(q931.EventOffered)))
	}
	network, user := tr.ends[0], tr.ends[1]
	call := network.dial(callerNumber)
	user.do(q931.OpAnswer, user.last(q931.EventOffered).Call)
	require.Equal(tr.t, q931.StateActive, network.State(call))
	tr.placed[callerNumber] = placement{network, call}
}

func TestABadLineAlwaysReturnsToIdleAndMixesNoCalls(t *testing.T) {
	connected := 0
	rapid.Check(t, func(t *rapid.T) {
		tr := newTrial(t)
		share := rapid.SampledFrom([]float64{0.01, 0.1, 0.3, 0.6}).Draw(t, "share harmed")
		tr.harm(share, tr.corruptOnTheWire)
		for range rapid.IntRange(30, 150).Draw(t, "steps") {
			if tr.act(); tr.random.IntN(150) == 0 {
				tr.damage = func(lapd.Side, []byte) [][]byte { return nil }
				tr.run(time.Duration(tr.random.IntN(40)) * time.Second)
				tr.harm(share, tr.corruptOnTheWire)
			}
		}
		// Only one side hangs up, and does so while the line is still bad.
		side := tr.ends[:1]
		if rapid.Bool().Draw(t, "the users hang up") {
			side = tr.ends[1:]
		}
		tr.hangUp(side...)
		tr.run(10 * time.Second)
		tr.requireRecovery()

		for _, e := range tr.ends {
			connected += len(e.all(q931.EventConnected)) - 1
			for _, event := range e.events {
				if event.Kind == q931.EventOffered {
					require.Contains(t, tr.placed, digitsIn(event.Message, q931.IECallingNumber))
				}
				if keys, err := event.Message.Find(q931.IEKeypad).Digits(); err == nil {
					require.Equal(t, tr.numberOf(e, event.Call), keys, "%v", event)
				}
			}
			for _, event := range e.packetEvents(x25.EventMessage) {
				require.Equal(t, messageFor(event.Circuit), event.Message)
			}
		}
		for circuit := 1; circuit <= 2; circuit++ {
			before := len(tr.ends[0].packetEvents(x25.EventMessage))
			tr.ends[1].try(isdn.Input{Packet: x25.Command{Circuit: circuit, Message: []byte("again")}})
			tr.settle()
			require.Len(t, tr.ends[0].packetEvents(x25.EventMessage), before+1, "circuit %d", circuit)
		}
	})
	require.Greater(t, connected, 200, "too few calls were answered for the trials to show much")
}

// Damage that the FCS misses can change any digit, and can leave one end unaware that the
// other has cleared. Still, no call may be left that cannot be hung up.
func TestUndetectedDamageLeavesNothingStuck(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tr := newTrial(t)
		tr.harm(0.3, func(frame []byte) [][]byte { return [][]byte{tr.flipBit(frame)} })
		for range 80 {
			tr.act()
		}
		tr.damage = nil
		tr.hangUp(tr.ends...)
		tr.requireRecovery()
	})
}

// FuzzStack gives frames of any content to each end of a line with a call up.
func FuzzStack(f *testing.F) {
	f.Add(uint8(0), []byte("\x00\x01\x04\x02\x08\x02\x00\x01\x45\x08\x02\x81\x90"))
	f.Add(uint8(3), []byte("\x02\xff\x03\x08\x01\x02\x05\x04\x03\x80\x90\xa2\x18\x01\x8a~\xfe\xff\x03\x0f\x00\x00\x06\xff"))
	f.Add(uint8(2), []byte("\x40\x81\x03\x10\x01\x13\x00\x00~\x00\x81\x03\x08\x01\x01\x24"))
	f.Fuzz(func(t *testing.T, which uint8, frames []byte) {
		kind := lineKinds[[]string{"pri", "bri"}[which/2%2]]
		l, ends := connect(t, withPackets(kind(lapd.Network)), withPackets(kind(lapd.User), "1"))
		ends[1].dial(callerNumber)
		ends[0].do(q931.OpAnswer, 1)
		for frame := range bytes.SplitSeq(frames, []byte("~")) {
			ends[which%2].try(isdn.Input{Frame: frame})
		}
		l.settle()
		tr := &trial{line: l, ends: ends, placed: map[string]placement{}}
		tr.hangUp(ends...)
		tr.requireRecovery()
	})
}
