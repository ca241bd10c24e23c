package lapd_test

import (
	"fmt"
	"log"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/isdn/internal/script"
	"github.com/trunktone/trunktone/isdn/lapd"
)

// play runs a script whose inputs are frames in hex, "keep" and "send HEX". Ri stands for
// the reference number that the machine last sent.
func play(t *testing.T, side lapd.Side, multipoint bool, text string) *lapd.Machine {
	m, err := lapd.NewMachine(lapd.DefaultConfig(side, multipoint))
	require.NoError(t, err)
	var ri string
	script.Run(t, text, m.Deadline, func(now time.Duration, input string) (outputs []string) {
		var in lapd.Input
		if info, ok := strings.CutPrefix(input, "send"); ok {
			in = lapd.Data{Info: script.Hex(t, info)}
		} else if input == "keep" {
			in = lapd.KeepUp{}
		} else if input != "" {
			in = lapd.Wire(script.Hex(t, strings.ReplaceAll(input, "Ri", ri)))
		}
		for _, action := range m.Step(nil, now, in) {
			var text string
			switch a := action.(type) {
			case lapd.Wire:
				if text = fmt.Sprintf("%x", []byte(a)); strings.HasPrefix(text, "fcff") {
					text, ri = text[:8]+"Ri"+text[12:], text[8:12]
				}
			case lapd.Data:
				text = fmt.Sprintf("got %x", a.Info)
			case lapd.Status:
				text = map[bool]string{true: "up", false: "down"}[a.Up]
			case lapd.Fault:
				text = a.Err.Error()
			}
			outputs = append(outputs, text)
		}
		return outputs
	})
	return m
}

func TestTheLink(t *testing.T) {
	const up = "keep => 00 01 7f \n 00 01 73 => up \n"
	for name, text := range map[string]string{
		"both send SABME": `
			keep => 00 01 7f
			02 01 7f => 02 01 73
			00 01 73 => up`,
		"no answer": `
			send aa => 00 01 7f
			wait 1s => 00 01 7f
			wait 1s => 00 01 7f
			wait 1s => 00 01 7f
			wait 1s => lapd: SAPI 0 TEI 0: no answer to SABME
			02 01 01 01 => 02 01 1f   // a poll gets DM
			02 01 7f => 02 01 73 | up // and the message has been dropped`,
		"a lost frame goes again after a poll": up + `
			send aa => 00 01 00 00 aa
			wait 1s => 00 01 01 01
			00 01 01 01 => 00 01 00 00 aa
			00 01 01 02 =>
			wait 10s => 00 01 01 01`,
		"REJ": up + `
			send aa => 00 01 00 00 aa
			send bb => 00 01 02 00 bb
			00 01 09 02 => 00 01 02 00 bb`,
		"a gap is rejected once": up + `
			02 01 02 00 bb => 02 01 09 00
			02 01 04 00 cc =>
			02 01 00 00 aa => got aa | 02 01 01 02
			02 01 00 00 aa => 02 01 09 02`,
		"the far end is busy": up + `
			00 01 05 00 =>
			send aa =>
			wait 1s => 00 01 01 01
			00 01 05 01 =>
			wait 1s => 00 01 01 01
			00 01 01 01 => 00 01 00 00 aa`,
		"a reset drops only what was sent": up + `
			send aa => 00 01 00 00 aa
			00 01 01 08 => lapd: SAPI 0 TEI 0 RR N(R)=4 acknowledges… | 00 01 7f
			send bb =>
			00 01 73 => up | 00 01 00 00 bb`,
		"DISC": up + `
			02 01 53 => 02 01 73 | down
			02 01 53 => 02 01 1f
			wait 2s => 00 01 7f
			00 01 1f => lapd: SAPI 0 TEI 0: the far end refused the link`,
		"bad frames": up + `
			02 01 => lapd: invalid frame…
			03 01 7f => lapd: invalid frame…
			02 03 7f =>               // another TEI
			06 01 7f =>               // another service
			02 01 ff => lapd: unacceptable frame: control EF is not defined | 00 01 7f
			00 01 73 => up
			02 01 01 00 aa => lapd: unacceptable frame: RR may not carry information | 00 01 7f
			00 01 73 => up
			00 01 87 00 => lapd: SAPI 0 TEI 0: the far end sent FRMR | 00 01 7f
			00 01 73 => up
			02 01 00 00` + strings.Repeat("aa", 261) + ` => lapd: unacceptable frame: it has 261… | 00 01 7f`,
	} {
		t.Run(name, func(t *testing.T) { play(t, lapd.User, false, text) })
	}
}

func TestATerminalsTEI(t *testing.T) {
	m := play(t, lapd.User, true, `
		keep => fc ff 03 0f Ri 01 ff
		wait 2s => fc ff 03 0f Ri 01 ff
		fe ff 03 0f 0000 02 83 =>         // for another terminal
		fe ff 03 0f Ri 02 81 => 00 81 7f
		fe ff 03 0f Ri 02 81 =>           // repeated
		00 81 73 => up
		send aa => 00 81 00 00 aa
		send bb =>                        // the window is 1
		00 81 01 02 => 00 81 02 00 bb
		02 ff 03 cc => got cc
		00 81 73 => lapd: SAPI 0 TEI 64: UA came unasked | fc ff 03 0f Ri 07 81
		fe ff 03 0f 0000 04 ff => fc ff 03 0f Ri 05 81
		fe ff 03 0e 0000 06 ff => lapd: management entity 0E…
		fe ff 03 0f 0000 06 83 =>
		fe ff 03 0f 0000 06 ff => lapd: TEI 64 is given up… | down | fc ff 03 0f Ri 01 ff`)
	assert.Equal(t, lapd.Stats{Sent: 8, Received: 11, Malformed: 1, Failures: 1}, m.Stats())
}

func TestTheNetworksTEIs(t *testing.T) {
	play(t, lapd.Network, true, `
		fc ff 03 0f b0f2 01 ff => fe ff 03 0f b0f2 02 81
		00 81 7f => 00 81 73 | up
		00 03 7f => 00 03 73 | up         // a fixed TEI
		00 83 7f => lapd: SAPI 0 TEI 65 SABME P/F: that TEI is not assigned | fe ff 03 0f 0000 06 83 | fe ff 03 0f 0000 06 83
		fc ff 03 0f 0000 07 81 => fe ff 03 0f 0000 04 81
		fc ff 03 0f 1111 05 81 =>
		fc ff 03 0f 1111 05 81 =>         // repeated
		fc ff 03 0f 2222 05 81 => lapd: two terminals have TEI 64 | fe ff 03 0f 0000 06 81 | fe ff 03 0f 0000 06 81 | down`)
}

func TestTEIsThatRunOutAreReclaimed(t *testing.T) {
	var text, checks, removals string
	for tei := 64; tei <= 126; tei++ {
		text += fmt.Sprintf("fc ff 03 0f 0001 01 ff => fe ff 03 0f 0001 02 %02x\n", tei<<1|1)
		if tei > 64 {
			checks += fmt.Sprintf("| fe ff 03 0f 0000 04 %02x", tei<<1|1)
			removals += strings.Repeat(fmt.Sprintf("| fe ff 03 0f 0000 06 %02x", tei<<1|1), 2)
		}
	}
	play(t, lapd.Network, true, text+`
		fc ff 03 0f 0002 01 ff => lapd: all 63 TEIs are assigned | fe ff 03 0f 0002 03 ff | fe ff 03 0f 0000 04 81`+checks+`
		fc ff 03 0f 1111 05 81 =>
		wait 1s => `+checks+`
		wait 1s => `+removals+`
		fc ff 03 0f 0003 01 ff => fe ff 03 0f 0003 02 83`)
}

func TestTheQueueIsBounded(t *testing.T) {
	play(t, lapd.User, false, "keep => 00 01 7f\n"+strings.Repeat("send aa =>\n", lapd.MaxQueued)+
		"send aa => lapd: SAPI 0 TEI 0: a message was not sent: 256 are already waiting")
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("\xfe\xff\x03\x0f\xb0\xf2\x02\x81"))
	f.Add([]byte("\x02\x01\x04\x02\x08"))
	f.Fuzz(func(t *testing.T, data []byte) {
		frame, err := lapd.Parse(data)
		if err != nil {
			return
		}
		require.Equal(t, data, frame.Append(nil), frame.String())
		if m, err := lapd.ParseManagement(frame.Info); err == nil {
			require.NotEmpty(t, m.TEIs, m.Type.String())
		}
	})
}

func ExampleParse() {
	frame, err := lapd.Parse([]byte{0x00, 0x81, 0x0A, 0x06, 0x08, 0x01, 0x81, 0x24})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v from the %v: % X\n", frame, frame.Sender(), frame.Info)
	// Output: SAPI 0 TEI 64 I N(S)=5 N(R)=3 from the user: 08 01 81 24
}
