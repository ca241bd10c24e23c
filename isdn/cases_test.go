package isdn_test

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/internal/lapdfile"
	"github.com/trunktone/trunktone/isdn/hdlc"
	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
)

func readCase(t *testing.T, name string) (records []lapdfile.Record) {
	file, err := os.Open(fixture.Case(t, "isdn/"+name))
	require.NoError(t, err)
	defer file.Close()
	next, err := lapdfile.Open(file)
	require.NoError(t, err)
	r, err := next()
	for ; err == nil; r, err = next() {
		r.Frame = slices.Clone(r.Frame)
		records = append(records, r)
	}
	require.ErrorIs(t, err, io.EOF)
	return records
}

// The captures are of libpri against itself, and the messages are as tshark lists them.
func TestCapturesParseAndAreWrittenBackTheSame(t *testing.T) {
	const (
		out    = "U SETUP 3125550142 911, N CALL PROCEEDING, N ALERTING, N CONNECT, U CONNECT ACKNOWLEDGE, U DISCONNECT 16, N RELEASE 16, U RELEASE COMPLETE 16"
		offer  = "N SETUP 3125550142 3125550110, "
		in     = offer + "U CALL PROCEEDING, U ALERTING, U CONNECT, N CONNECT ACKNOWLEDGE, "
		hold   = "U HOLD, N HOLD ACKNOWLEDGE, U RETRIEVE, N RETRIEVE ACKNOWLEDGE, U INFORMATION *11, "
		ending = "N DISCONNECT 16, U RELEASE 16, N RELEASE COMPLETE 16"
	)
	for name, want := range map[string]string{
		"pri-out.177": out, "pri-out.203": out, "bri-out.177": out, "pri-out-drop.177": "U SETUP 3125550142 911, " + out,
		"bri-in.177": in + ending, "bri-in.203": in + ending, "bri-in-hold.177": in + hold + ending,
		"pri-in-44.177": offer + "U RELEASE COMPLETE 44",
	} {
		var got []string
		for _, r := range readCase(t, name+".pcap") {
			frame, err := lapd.Parse(r.Frame)
			require.NoError(t, err)
			require.Equal(t, r.Frame, frame.Append(nil))
			if frame.SAPI == lapd.SAPIManagement {
				_, err = lapd.ParseManagement(frame.Info)
				require.NoError(t, err)
			}
			if frame.SAPI != lapd.SAPICallControl || len(frame.Info) == 0 {
				continue
			}
			if strings.HasSuffix(name, "177") {
				require.Equal(t, lapd.Side(r.From), frame.Sender())
			}
			m, err := q931.Parse(frame.Info)
			require.NoError(t, err)
			require.Empty(t, m.Check(frame.Sender()))
			again, err := m.MarshalBinary()
			require.NoError(t, err)
			require.Equal(t, frame.Info, again)
			keys, _ := m.Find(q931.IEKeypad).Digits()
			text := fmt.Sprintf("%c %v %s %s %s", " UN"[frame.Sender()], m.Type, digitsIn(m, q931.IECallingNumber), digitsIn(m, q931.IECalledNumber), keys)
			if cause, err := m.Find(q931.IECause).Cause(); err == nil {
				text += fmt.Sprint(uint8(cause.Value))
			}
			got = append(got, strings.Join(strings.Fields(text), " "))
		}
		assert.Equal(t, want, strings.Join(got, ", "), name)
	}
}

func TestATimeSlotFromSpandspHoldsTheFramesOfItsCapture(t *testing.T) {
	slot, err := os.ReadFile(fixture.Case(t, "isdn/pri-out.slot.bin"))
	require.NoError(t, err)
	records, frames := readCase(t, "pri-out.177.pcap"), new(hdlc.Decoder).Decode(nil, slot)
	require.Len(t, frames, len(records))
	for i, r := range records {
		require.NoError(t, frames[i].Err)
		assert.Equal(t, r.Frame, frames[i].Data)
	}
}
