//go:build peers

package isdn_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/lapdfile"
	"github.com/trunktone/trunktone/isdn"
	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
	"github.com/trunktone/trunktone/isdn/x25"
)

var tsharkFields = []string{
	"lapd.direction", "lapd.sapi", "lapd.tei", "lapd.control.n_s", "lapd.control.n_r",
	"q931.message_type", "q931.call_ref", "q931.calling_party_number.digits", "q931.called_party_number.digits",
	"q931.cause_value", "q931.channel.number", "x25.lcn", "x25.called_address", "x25.calling_address", "x25.p_s",
	"_ws.malformed", "_ws.expert.message",
}

// ourReading gives the same fields as we read them, with nothing for the last two.
func ourReading(t *testing.T, f flight, seen map[string]bool) string {
	frame, err := lapd.Parse(f.frame)
	require.NoError(t, err)
	seen[frame.Type.String()] = true
	fields := make([]string, len(tsharkFields))
	set := func(i int, present bool, value any) {
		if present {
			fields[i] = fmt.Sprint(value)
		}
	}
	set(0, true, int(f.from-lapd.User))
	set(1, true, frame.SAPI)
	set(2, true, frame.TEI)
	set(3, frame.Type == lapd.I, frame.NS)
	set(4, frame.Type&3 != 3, frame.NR)
	switch {
	case len(frame.Info) == 0:
	case frame.SAPI == lapd.SAPICallControl:
		m, err := q931.Parse(frame.Info)
		require.NoError(t, err)
		require.Empty(t, m.Check(f.from))
		seen[m.Type.String()] = true
		set(5, true, fmt.Sprintf("0x%02x", uint8(m.Type)))
		set(6, m.CallRef.Length > 0, fmt.Sprintf("%0*x", 2*int(m.CallRef.Length), m.CallRef.Value))
		set(7, true, digitsIn(m, q931.IECallingNumber))
		set(8, true, digitsIn(m, q931.IECalledNumber))
		cause, err := m.Find(q931.IECause).Cause()
		set(9, err == nil, uint8(cause.Value))
		channel, _ := m.Find(q931.IEChannel).Channel()
		set(10, channel.Primary, strings.Trim(fmt.Sprint(channel.Numbers), "[]"))
	case frame.SAPI == lapd.SAPIPacket:
		p, err := x25.Parse(frame.Info)
		require.NoError(t, err)
		seen[p.Type.String()] = true
		set(11, p.Channel != 0, p.Channel)
		set(12, true, p.Called)
		set(13, true, p.Calling)
		set(14, p.Type == x25.Data, p.PS)
	}
	return strings.Join(fields, "\t")
}

// busyLine has both ends do all that they can, on a line that loses some frames.
func busyLine(t *testing.T, network, user isdn.Config) []flight {
	network, user = withPackets(network), withPackets(user, "31255501", "312555019")
	user.Packets.Address, user.Calls.NoHold = "3125550110", true
	tr := &trial{line: &line{t: t}, placed: map[string]placement{}, random: newRandom(1)}
	tr.ends = []*end{tr.add(network), tr.add(user)}
	tr.settle()
	tr.ends[0].dial(callerNumber, q931.GenericDigits{Type: 13, Digits: "3125110001"}.Element(q931.IEGenericDigits))
	tr.ends[1].do(q931.OpAnswer, 1)
	tr.ends[1].do(q931.OpInform, 1, q931.Feature{Key: 60}.Element())
	tr.ends[0].do(q931.OpInform, 1, q931.Feature{Key: 60, Status: q931.FeatureActive}.Element())
	tr.ends[1].do(q931.OpHold, 1)
	tr.ends[1].do(q931.OpRetrieve, 1)
	tr.ends[0].do(q931.OpHold, 1)
	outOfOrder := lapd.Frame{Address: lapd.Address{SAPI: lapd.SAPIPacket, TEI: tr.ends[0].last(q931.EventConnected).TEI}, Type: lapd.UI, Info: []byte{0x10, 1, 0x04}}
	tr.ends[0].try(isdn.Input{Frame: outOfOrder.Append(nil)})
	tr.settle()
	tr.ends[0].try(isdn.Input{Frame: lapd.Frame{Address: lapd.Address{TEI: outOfOrder.TEI}, Type: lapd.SABME, PF: true}.Append(nil)})
	tr.settle()
	tr.harm(0.1, tr.corruptOnTheWire)
	for range 400 {
		tr.act()
	}
	tr.damage = loseAll
	tr.run(30 * time.Second)
	tr.damage = nil
	tr.run(20 * time.Second)
	return tr.sent
}

func TestTsharkReadsAllThatWeWrite(t *testing.T) {
	seen := map[string]bool{}
	for name, sent := range map[string][]flight{
		"pri": busyLine(t, isdn.PRI(lapd.Network), isdn.PRI(lapd.User)),
		"bri": busyLine(t, isdn.BRI(lapd.Network), isdn.BRI(lapd.User, "31255501100101")),
	} {
		var file bytes.Buffer
		writer, err := lapdfile.NewWriter(&file)
		require.NoError(t, err)
		for _, f := range sent {
			require.NoError(t, writer.Write(lapdfile.Record{Time: time.Unix(0, int64(f.at)), From: lapdfile.Sender(f.from), Frame: f.frame}))
		}
		path := filepath.Join(t.TempDir(), name+".pcap")
		require.NoError(t, os.WriteFile(path, file.Bytes(), 0o600))
		args := []string{"-n", "-r", path, "-T", "fields"}
		for _, field := range tsharkFields {
			args = append(args, "-e", field)
		}
		output, err := exec.Command("tshark", args...).Output()
		require.NoError(t, err, "install tshark")
		lines := strings.Split(strings.TrimSuffix(string(output), "\n"), "\n")
		require.Len(t, lines, len(sent))
		for i, f := range sent {
			require.Equal(t, ourReading(t, f, seen), lines[i], "%s frame %d: % x", name, i+1, f.frame)
		}
		t.Logf("%s: %d frames", name, len(sent))
	}
	for _, kind := range strings.Split("I,RR,REJ,UI,SABME,UA,SETUP,SETUP ACKNOWLEDGE,CALL PROCEEDING,PROGRESS,ALERTING,CONNECT,"+
		"CONNECT ACKNOWLEDGE,HOLD,HOLD ACKNOWLEDGE,HOLD REJECT,RETRIEVE,RETRIEVE ACKNOWLEDGE,DISCONNECT,RELEASE,RELEASE COMPLETE,"+
		"RESTART,RESTART ACKNOWLEDGE,STATUS,STATUS ENQUIRY,INFORMATION,"+
		"RESTART REQUEST,CALL REQUEST,CALL ACCEPTED,DATA,RESET REQUEST,RESET CONFIRMATION,CLEAR REQUEST,CLEAR CONFIRMATION", ",") {
		assert.True(t, seen[kind], "no %s was sent", kind)
	}
}
