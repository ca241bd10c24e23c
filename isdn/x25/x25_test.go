package x25_test

import (
	"fmt"
	"log"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/isdn/internal/script"
	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/x25"
)

// play runs a script whose inputs are packets in hex, "up", and "send HEX" on circuit 1.
func play(t *testing.T, cfg x25.Config, text string) {
	m, err := x25.NewMachine(cfg)
	require.NoError(t, err)
	script.Run(t, text, m.Deadline, func(now time.Duration, input string) (outputs []string) {
		var in x25.Input
		if message, ok := strings.CutPrefix(input, "send"); ok {
			in = x25.Command{Circuit: 1, Message: script.Hex(t, message)}
		} else if input == "up" {
			in = x25.Link{Up: true}
		} else if input != "" {
			in = x25.Wire(script.Hex(t, input))
		}
		for _, action := range m.Step(nil, now, in) {
			switch a := action.(type) {
			case x25.Wire:
				outputs = append(outputs, fmt.Sprintf("%x", []byte(a)))
			case x25.Event:
				outputs = append(outputs, fmt.Sprintf("%s %x", []string{"connected", "got", "reset", "cleared", "refused"}[a.Kind-1], a.Message))
			case x25.Fault:
				outputs = append(outputs, a.Err.Error())
			}
		}
		return outputs
	})
}

func TestTheDTE(t *testing.T) {
	const (
		request   = "10 01 0b 23 123450 00"
		calling   = "up => 10 00 fb 00 00 \n 10 00 ff => " + request + "\n"
		connected = calling + "10 01 0f => connected \n"
	)
	full := strings.Repeat("aa", 128)
	for name, text := range map[string]string{
		"the window and RNR": connected + `
			send ` + full + full + `bb => 10 01 10` + full + ` | 10 01 12` + full + `
			10 01 25 =>
			10 01 21 => 10 01 04 bb`,
		"a message in two packets": connected + `
			10 01 10` + full + ` => 10 01 21
			10 01 02 bb => got ` + full + `bb | 10 01 41`,
		"a reset drops half a message": connected + `
			10 01 10` + full + ` => 10 01 21
			10 01 04 bb => reset | 10 01 1b 00 01
			send cc =>
			10 01 1f => 10 01 00 cc
			10 01 20 dd => got dd | 10 01 21`,
		"other errors": connected + `
			10 01 21 => reset | 10 01 1b 00 02
			10 01 1b 07 00 =>
			10 01 00 aa` + full + ` => reset | 10 01 1b 00 27
			10 01 1f =>
			10 01 23 00 => 10 01 27
			10 01 1b 07 00 => reset | 10 01 1f
			20 01 00 => x25: format identifier 2…
			10 09 00 => x25: channel 9… | 10 09 13 00 24
			10 02 00 => x25: channel 2… | 10 02 13 00 10
			10 01 33 => x25: packet type 33 is not defined | reset | 10 01 1b 00 20`,
		"a clear": connected + `
			10 01 13 09 00 => 10 01 17 | cleared
			send aa => refused
			wait 2s => ` + request,
		"a restart": connected + `
			10 00 fb 07 00 => cleared | 10 00 ff | ` + request,
		"no answer": calling + `
			10 01 0b 00 00 => // a collision
			wait 30s => cleared | 10 01 13 00 30
			wait 30s =>
			wait 2s => ` + request,
	} {
		cfg := x25.DefaultConfig(lapd.User, "123")
		cfg.Address = "45"
		t.Run(name, func(t *testing.T) { play(t, cfg, text) })
	}
}

func TestTheDCE(t *testing.T) {
	cfg := x25.DefaultConfig(lapd.Network)
	cfg.Address = "123"
	play(t, cfg, `
		up => 10 00 fb 07 00
		wait 30s => x25: no answer to a restart | 10 00 fb 07 00
		10 00 fb 00 00 =>
		10 01 0b 03 1240 00 => x25: a call to 124 was refused… | 10 01 13 0d 43
		10 01 17 =>
		10 01 0b 03 1230 00 => 10 01 0f 00 00 | connected`)
}

func FuzzParse(f *testing.F) {
	f.Add(script.Hex(f, "10 01 0b 23 123450 00"))
	f.Add(script.Hex(f, "10 01 13 09 00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, err := x25.Parse(data); err == nil {
			require.Empty(t, strings.Trim(p.Called+p.Calling, "0123456789"))
			require.NotContains(t, p.String(), "\x1b")
		}
	})
}

func ExampleParse() {
	packet, err := x25.Parse([]byte{0x10, 0x01, 0x0B, 0x07, 0x55, 0x50, 0x19, 0x90, 0x00})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(packet)
	// Output: channel 1 CALL REQUEST to "5550199" from ""
}
