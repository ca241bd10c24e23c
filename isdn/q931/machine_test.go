package q931_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/isdn/internal/script"
	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
)

// play runs a script whose inputs are messages in hex, "up", "down", and the names of
// operations on call 1, which may have elements in hex after a colon.
func play(t *testing.T, cfg q931.Config, text string) *q931.Machine {
	m, err := q931.NewMachine(cfg)
	require.NoError(t, err)
	inputFor := func(input string) q931.Input {
		name, elements, _ := strings.Cut(input, ":")
		for op := q931.OpDial; op <= q931.OpRestart; op++ {
			if name == op.String() {
				return q931.Command{Op: op, Call: 1, Elements: parse(t, informationHeader+elements).Elements}
			}
		}
		switch input {
		case "":
			return nil
		case "up", "down":
			return q931.Link{Up: input == "up"}
		}
		return q931.Data{Info: script.Hex(t, input)}
	}
	script.Run(t, text, m.Deadline, func(now time.Duration, input string) (outputs []string) {
		for _, action := range m.Step(nil, now, inputFor(input)) {
			switch a := action.(type) {
			case q931.Data:
				outputs = append(outputs, fmt.Sprintf("%x", a.Info))
			case q931.Event:
				outputs = append(outputs, strings.TrimPrefix(a.String(), "call 1 "))
			case q931.Fault:
				outputs = append(outputs, a.Err.Error())
			}
		}
		return outputs
	})
	return m
}

// These are the starts of scripts for the user's side of a PRI.
const (
	ourSetup = "08 02 0001 05 04 03 8090a2 18 03 a18381"
	placed   = "up => ready \n dial => placed on B1 | " + ourSetup + "\n"
	active   = placed + "08 02 8001 07 => 08 02 0001 0f | connected on B1 \n"
	offered  = "up => ready \n 08 02 0009 05 04 03 8090a2 18 03 a98381 => offered on B1 \n"
)

func playAll(t *testing.T, scripts map[string]string) {
	for name, text := range scripts {
		t.Run(name, func(t *testing.T) { play(t, q931.DefaultConfig(lapd.User, false), text) })
	}
}

func TestTimers(t *testing.T) {
	playAll(t, map[string]string{
		"T303": placed + `
			wait 4s => q931: T303 expired after 4s | ` + ourSetup + `
			wait 4s => q931: T303… | 08 02 0001 5a 08 02 80e6 | cleared on B1, cause 102…`,
		"T310, T305 and T308": placed + `
			08 02 8001 02 => proceeding on B1
			wait 30s => q931: T310… | clearing on B1, cause 102… | 08 02 0001 45 08 02 80e6
			wait 30s => q931: T305… | 08 02 0001 4d 08 02 80e6
			wait 4s => q931: T308… | 08 02 0001 4d 08 02 80e6
			wait 4s => q931: T308… | cleared…`,
		"PROGRESS stops T310": placed + `
			08 02 8001 02 => proceeding on B1
			08 02 8001 03 1e 02 8288 => informed on B1
			wait 3m => q931: T301… | clearing… | 08 02 0001 45 08 02 8093`,
		"T301": placed + `
			08 02 8001 01 => alerting on B1
			wait 3m => q931: T301… | clearing… | 08 02 0001 45 08 02 8093`,
		"T304": placed + `
			08 02 8001 0d => digits asked on B1
			inform: 2c 01 39 => 08 02 0001 7b 2c 01 39
			wait 30s => q931: T304… | clearing… | 08 02 0001 45…`,
		"T302": offered + `
			ask for digits => 08 02 8009 0d 18 03 a98381
			wait 15s => q931: T302… | clearing… | 08 02 8009 45 08 02 809c`,
		"T313": offered + `
			answer => 08 02 8009 07 18 03 a98381
			wait 4s => q931: T313… | clearing… | 08 02 8009 45 08 02 80e6`,
		"no response of ours": offered + `
			wait 8s => 08 02 8009 5a 08 02 80e6 | cleared…`,
		"T309": active + `
			down => link down
			wait 90s => q931: T309… | cleared on B1, cause 27…`,
		"T322": active + `
			up => 08 02 0001 75
			wait 4s => q931: T322… | 08 02 0001 75
			wait 4s => q931: T322… | clearing… | 08 02 0001 4d 08 02 80a9`,
		"T316": active + `
			restart => 08 02 0000 46 79 01 86 | cleared on B1, cause 41…
			dial => refused: cannot dial: no channel is free
			wait 2m => q931: T316… | 08 02 0000 46 79 01 86
			08 02 8000 4e 79 01 86 => restarted`,
		"hold, acknowledged late": active + `
			hold => 08 02 0001 24
			wait 4s => q931: the hold timer… | denied on B1, cause 102…
			08 02 8001 28 => held
			retrieve => 08 02 0001 31 18 03 a18381
			wait 4s => q931: the retrieve timer… | denied, cause 102…
			08 02 8001 33 18 03 a98382 => retrieved on B2`,
	})
}

func TestErrorsGetTheProtocolsAnswer(t *testing.T) {
	playAll(t, map[string]string{
		"no such call": active + `
			08 02 8005 07 => q931: CONNECT with call reference 5 came for no call | 08 02 0005 5a 08 02 80d1
			08 02 0001 45 08 02 8090 => q931: DISCONNECT… | 08 02 8001 5a 08 02 80d1 // the flag differs
			08 02 8005 5a =>
			08 02 8005 75 => 08 02 0005 7d 08 02 809e 14 01 00
			08 02 8005 7d 08 02 809e 14 01 0a => 08 02 0005 5a 08 02 80e5
			08 02 8005 7d 08 02 809e 14 01 00 =>
			08 02 0000 07 => q931: CONNECT… | 08 02 8000 7d 08 02 80d1 14 01 00
			08 02 80 => q931: the message ends before its type…
			08 02 8001 75 => 08 02 0001 7d 08 02 809e 14 01 0a // and the call is undisturbed`,
		"in a call": active + `
			08 02 8001 01 => q931: ALERTING with call reference 1 came in the state "active" | 08 02 0001 7d 08 02 80e5 14 01 0a
			08 02 8001 55 => q931: message 55 is not defined | 08 02 0001 7d 08 02 80e1 14 01 0a
			08 02 8001 20 => q931: USER INFORMATION… | 08 02 0001 7d 08 02 80e1 14 01 0a
			08 02 8001 03 => q931: PROGRESS: progress indicator: it is missing | 08 02 0001 7d 08 02 80e0 14 01 0a
			08 02 8001 7b 2c 01 ff => q931: INFORMATION: keypad… | informed on B1 | 08 02 0001 7d 08 02 80e4 14 01 0a
			08 02 8001 45 => q931: DISCONNECT: cause… | clearing on B1, cause 31… | 08 02 0001 4d 08 02 80e0
			08 02 8001 4d => cleared on B1, cause 31… // the two RELEASEs cross`,
		"SETUP": active + `
			08 02 0002 05 18 03 a98382 => q931: SETUP: bearer… | q931: SETUP… | 08 02 8002 5a 08 02 80e0
			08 02 0002 05 04 03 8090a2 18 01 a9 => q931: SETUP: channel… | q931: SETUP… | 08 02 8002 5a 08 02 80e4
			08 02 0002 05 04 03 8090a2 18 03 a98381 => q931: SETUP… | 08 02 8002 5a 08 02 80ac
			08 02 0002 05 04 03 8090a2 18 03 a98398 => q931: SETUP… | 08 02 8002 5a 08 02 80d2
			08 02 8002 05 04 03 8090a2 18 03 a98382 =>
			08 02 0002 05 04 03 8090a2 18 03 a18381 6c 05 21 => q931: SETUP: calling… | call 2 offered on B2 | 08 02 8002 7d 08 02 80e4 14 01 06
			08 02 0002 05 04 03 8090a2 18 03 a98383 =>`,
		"RESTART": active + `
			08 02 0000 46 => q931: RESTART… | 08 02 8000 7d 08 02 80e0 14 01 00
			08 02 0000 46 79 01 80 => 08 02 8000 7d 08 02 80e0 14 01 00
			08 02 0000 46 18 03 a98398 79 01 80 => 08 02 8000 7d 08 02 80d2 14 01 00
			08 02 0000 46 18 04 a9830182 79 01 80 => cleared… | restarted on B1 | restarted on B2 | 08 02 8000 4e 18 04 a9830182 79 01 80`,
		"the far end has no call": active + `
			08 02 8001 7d 08 02 809e 14 01 00 => cleared on B1, cause 41…`,
		"CONNECT was lost": placed + `
			08 02 8001 7d 08 02 809e 14 01 0a => clearing… | 08 02 0001 4d 08 02 80e5`,
		"a channel that does not exist": placed + `
			08 02 8001 02 18 03 a98398 => clearing… | 08 02 0001 4d 08 02 8086`,
	})
}

func TestBadCommandsAreRefused(t *testing.T) {
	playAll(t, map[string]string{
		"down": "dial => refused: cannot dial: the data link is down",
		"up": placed + `
			answer => refused: cannot answer: call 1 is in the state "call initiated"
			hold => refused: cannot hold…
			dial: 70 02 81 41 => refused: cannot dial: called party number: octet 41 is not a digit
			dial: 18 01 89 => refused: cannot dial: the channel is set by…
			dial: 28 e4` + strings.Repeat("41", 228) + ` => refused: cannot dial: the message could have 245 octets…
			dial: 28 e3` + strings.Repeat("41", 227) + ` => call 2 placed on B2 | 08 02 0002 05…`,
	})
}

func TestATerminalInitialises(t *testing.T) {
	cfg := q931.DefaultConfig(lapd.User, true)
	cfg.SPIDs = []string{"2800555"}
	const spid = "08 00 7b 3a 07 32383030353535"
	m := play(t, cfg, `
		up => `+spid+`
		dial => refused: cannot dial: the terminal is still being initialised
		wait 5s => q931: the SPID timer… | `+spid+`
		wait 5s => q931: the SPID timer… | ready: the network did not answer the SPID
		08 00 7b 32 01 c3 => `+spid+`
		08 00 7b 3b 02 8f b7 => ready
		08 01 01 05 04 03 8090a2 18 01 89 3b 02 0f b6 =>
		08 01 01 05 04 03 8090a2 18 01 89 3b 02 0f f7 =>
		08 01 01 05 04 03 8090a2 18 01 89 3b 02 0f b7 => offered on B1`)
	assert.Equal(t, q931.Stats{Sent: 3, Received: 5, Timeouts: 2}, m.Stats())
}

func TestCallsAreBounded(t *testing.T) {
	m, err := q931.NewMachine(q931.DefaultConfig(lapd.Network, false))
	require.NoError(t, err)
	setup := func(ref int) []q931.Action {
		return m.Step(nil, 0, q931.Data{Info: script.Hex(t, fmt.Sprintf("08 02 %04x 05 04 03 8090a2", ref))})
	}
	for ref := 1; ref <= q931.MaxCalls; ref++ {
		setup(ref)
		m.Step(nil, 0, q931.Command{Op: q931.OpAnswer, Call: q931.CallID(ref)})
		m.Step(nil, 0, q931.Data{Info: script.Hex(t, fmt.Sprintf("08 02 %04x 24", ref))}) // HOLD frees the channel
		require.Equal(t, q931.StateActive, m.State(q931.CallID(ref)))
	}
	assert.Contains(t, setup(0x100), q931.Data{Info: script.Hex(t, "08 02 8100 5a 08 02 82af")})
}
