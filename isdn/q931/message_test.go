package q931_test

import (
	"fmt"
	"log"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/isdn/internal/script"
	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
)

const informationHeader = "08 00 7b"

func parse(t *testing.T, octets string) q931.Message {
	m, err := q931.Parse(script.Hex(t, octets))
	require.NoError(t, err)
	return m
}

func TestElementsAreWrittenAndRead(t *testing.T) {
	for _, c := range []struct {
		element      q931.Element
		octets, text string
	}{
		{q931.Audio.Element(), "04 03 90 90 a2", "bearer capability: 3.1 kHz audio"},
		{q931.Cause{Value: 44, Location: 1}.Element(), "08 02 81 ac", "cause: 44 (requested channel not available)"},
		{q931.Channel{Numbers: []int{2}, Exclusive: true}.Element(), "18 01 8a", "channel identification: B2, exclusive"},
		{q931.Channel{Any: true}.Element(), "18 01 83", "channel identification: any"},
		{q931.Channel{Primary: true, Numbers: []int{23}, Interface: 1}.Element(), "18 04 e1 81 83 97", "channel identification: B23 of interface 1, preferred"},
		{q931.Keypad("*11"), "2c 03 2a 31 31", "keypad: *11"},
		{q931.Feature{Key: 60}.Element(), "38 01 bc", "feature activation: key 60"},
		{q931.Feature{Key: 257, Status: q931.FeatureIdle}.Element(), "39 03 02 81 00", "feature indication: key 257, idle"},
		{q931.Number{Digits: "911", Plan: q931.PlanPrivate}.Element(q931.IECalledNumber), "70 04 89 39 31 31", "called party number: 911 (type unknown, plan private)"},
		{
			q931.Number{Digits: "12", Type: 2, Plan: 1, Presentation: 1, Screening: 3}.Element(q931.IECallingNumber), "6c 04 21 a3 31 32",
			"calling party number: 12 (type national, plan E.164, presentation restricted, network provided)",
		},
		{q931.GenericDigits{Type: 4, Encoding: q931.EncodingASCII, Digits: "62"}.Element(q931.IEGenericDigits), "96 37 03 44 36 32", "generic digits: 62 (type 4)"},
		{q931.GenericDigits{Type: 13, Digits: "123"}.Element(q931.IEGenericDigits), "96 37 03 2d 21 03", "generic digits: 123 (type 13)"},
		{q931.GenericDigits{Type: 13}.Element(q931.IEGenericDigits), "96 37 01 0d", "generic digits: (type 13)"},
		{q931.Element{ID: 0x555, Data: []byte{1, 0xAB}}, "95 55 02 01 ab", "element 55 of codeset 5: 01 AB"},
		{q931.Element{ID: q931.IESendingComplete}, "a1", "sending complete"},
	} {
		data, err := q931.Message{Type: q931.Information, Elements: []q931.Element{c.element}}.MarshalBinary()
		require.NoError(t, err)
		assert.Equal(t, script.Hex(t, informationHeader+c.octets), data)
		assert.Equal(t, "INFORMATION; "+c.text, parse(t, informationHeader+c.octets).String())
	}
}

func TestOtherCodingsAreRead(t *testing.T) {
	for octets, want := range map[string]string{
		"3a 07 32 38 30 30 35 35 35": "service profile identification: 2800555",
		"3b 02 8f b7":                "endpoint identifier: USID 15, TID 55",
		"18 05 a9 93 40 00 05":       "channel identification: B1 B3 B23, exclusive",
		"6c 02 c1 35":                "calling party number: 5 (type subscriber, plan E.164)",
		"08 04 02 80 e0 04":          "cause: 96 (mandatory element missing), diagnostic 04",
		"28 04 b1 41 1b 42":          `display: A\x1bB`,
		"9e 2c 01 31 2c 01 32":       "element 2C of codeset 6: 31; keypad: 2",
		"96 2c 01 31 2c 01 32":       "element 2C of codeset 6: 31; element 2C of codeset 6: 32",
	} {
		assert.Equal(t, "INFORMATION; "+want, parse(t, informationHeader+octets).String())
	}
}

func TestCheckNamesEachProblem(t *testing.T) {
	const setup = "08 01 01 05 04 03 80 90 a2 18 01 89"
	for octets, want := range map[string]string{
		"08 01 01 05 04 03 80 90 a2":   "96 true SETUP: channel identification: it is missing",
		"08 01 01 45 08 01 80":         "100 true DISCONNECT: cause: it ends before the cause value",
		"08 01 01 55":                  "97 true message 55 is not defined",
		setup + "0a 00":                "96 true SETUP: element 0A: it is unknown, and marked as one that must be understood",
		setup + "6c 0c 21 80 33 31":    "100 false SETUP: calling party number: it runs past the end of the message",
		setup + "6c 04 21 80 33 41":    "100 false SETUP: calling party number: octet 41 is not a digit",
		setup + "6c 00":                "100 false SETUP: calling party number: it ends before the type of number is complete",
		setup + "96 37 02 0d 1f":       "100 false SETUP: generic digits: F is not a decimal digit",
		setup + "55 01 00 96 02 01 00": "",
	} {
		m, got := parse(t, octets), ""
		for _, p := range m.Check(lapd.Network) {
			got += fmt.Sprint(uint8(p.Cause), " ", p.Fatal, " ", p)
		}
		assert.Equal(t, want, got)
		number, err := m.Find(q931.IECallingNumber).Number()
		assert.Error(t, err)
		assert.Zero(t, number, "part of a number was given")
	}
}

func TestAHeaderThatCannotBeRead(t *testing.T) {
	for octets, want := range map[string]string{
		"": "ends before its type", "08 02 00 01": "ends before its type", "08 03 00 00 01 05": "claims 3 octets", "43 02 00 00 0f": "discriminator is 43",
	} {
		_, err := q931.Parse(script.Hex(t, octets))
		assert.ErrorContains(t, err, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(script.Hex(f, "08 02 00 01 05 04 03 80 90 a2 18 03 a9 83 81 6c 04 21 80 33 31 70 02 c1 39 a1 96 37 03 2d 21 03"))
	f.Add(script.Hex(f, "08 00 7b 08 02 81 90 14 01 0a 1e 02 82 88 28 01 41 34 01 40 39 02 bc 01 3b 02 8f b7 79 01 87 9d d1"))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := q931.Parse(data)
		if err != nil {
			return
		}
		require.False(t, strings.ContainsFunc(m.String(), unicode.IsControl))
		written, err := m.MarshalBinary()
		if err != nil {
			require.NotEmpty(t, m.Check(0))
			return
		}
		again, err := q931.Parse(written)
		require.NoError(t, err)
		require.Equal(t, m, again)
	})
}

func ExampleParse() {
	message, err := q931.Parse([]byte("\x08\x01\x01\x05\x18\x01\x89\x55\x02\xCA\xFE\x6C\x0C\x21\x833125550142"))
	if err != nil {
		log.Fatal(err)
	}
	for _, element := range message.Elements {
		fmt.Println(element)
	}
	for _, problem := range message.Check(lapd.Network) {
		fmt.Println(problem)
	}
	// Output:
	// channel identification: B1, exclusive
	// element 55: CA FE
	// calling party number: 3125550142 (type national, plan E.164, network provided)
	// SETUP: bearer capability: it is missing
}
