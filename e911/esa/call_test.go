package esa_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/esa"
	"github.com/trunktone/trunktone/mf"
)

// The tables and prompts named here are those of Nortel 553-3001-313.

func anyTrunk(esa.Trunk) bool { return true }

// callerLine returns the line of a call's first notification that describes the caller.
func callerLine(p *esa.PBX, from esa.Origin) string {
	return strings.Split(p.Call(from).Next(time.Time{}, anyTrunk).String(), "\n")[1]
}

// sent returns a call's spills, once a network that takes any called number has
// read the same numbers from them.
func sent(t *testing.T, call *esa.Call) string {
	t.Helper()
	format := cama.Format{Trunk: cama.PBX, AnyCalled: true}
	spills, err := format.Build(call.Address())
	require.NoError(t, err)
	var heard cama.Call
	called := heard.AddSpill(format, mf.Spill{Signals: spills[0]})
	heard.AddSpill(format, mf.Spill{Signals: spills[1]})
	assert.Equal(t, call.Address(), cama.Address{Called: called.Number, ANI: heard.ANI.Number})
	return fmt.Sprint(spills[0], " ", spills[1])
}

func TestZonePrefixOfTables22And26(t *testing.T) {
	p := newPBX(t, func(c *esa.Config) {
		c.DefaultNumber, c.Routes = "6139660100", []esa.Route{{Name: "10", Trunks: 1}, {Name: "2", Trunks: 1}}
		c.Entries = map[string]esa.Entry{"0": entry("613", "967", yes, yes), "11": entry("", "771", yes, yes)}
		c.Zones = map[string]esa.Zone{"11": {Route: "2", Prefix: "444", Locator: "7077097007"}}
		c.Stations = []esa.Station{{DN: "7000", Entry: "0", Zone: "11"}, {DN: "7100", Entry: "11"}}
	})
	var rows []string
	for _, v := range p.Audit().Stations {
		rows = append(rows, fmt.Sprintln(v.Station.DN, v.Calling.Digits, v.Route, v.Called, v.Problems))
	}
	assert.Equal(t, []string{"7000 7077097007 2 444911 []\n", "7100 7717100 10 911 []\n"}, rows)

	station, _ := p.Station("7000")
	call := p.Call(esa.Origin{Station: station})
	assert.Contains(t, call.Next(time.Time{}, anyTrunk).String(), "TER RTMB: 2-1  CALLED# SENT: 444911")
	assert.Equal(t, "KP 444911 ST KP 07077097007 ST", sent(t, call))
	_, err := cama.Format{Trunk: cama.PBX}.Build(call.Address())
	require.Error(t, err, "T1.411 6.4 has no such called number")

	assert.Equal(t, "911", call.Next(time.Time{}, anyTrunk).Called, "the prefix belongs to the zone's route")
	assert.Equal(t, "KP 911 ST KP 07077097007 ST", sent(t, call))
}

func TestDirectingDigitsAreUpToFour(t *testing.T) {
	// KP 2 ST is also how a trunk says that it has no calling number.
	for _, digits := range []string{"2", "0", "112", "9911", "0123"} {
		p := newPBX(t, func(c *esa.Config) { c.CalledNumber = digits })
		assert.Equal(t, "KP "+digits+" ST KP 07685123 ST", sent(t, p.Call(esa.Origin{Station: esa.Station{Number: "7685123"}})))
	}
}

func TestDefaultNumberLengthsOfPromptDFCL(t *testing.T) {
	const digits = "23456789023456789"
	for n := 1; n <= len(digits); n++ {
		for _, flexible := range []bool{no, yes} {
			cfg := esa.DefaultConfig()
			cfg.DefaultNumber, cfg.FlexibleNumbering, cfg.Stations = digits[:n], flexible, []esa.Station{{DN: "7100"}}
			p, err := esa.New(cfg)
			fitsCAMA := n == 7 || n == 10
			if !assert.Equal(t, fitsCAMA || flexible && n <= 16, err == nil, "%d digits, FNP %v", n, flexible) || err != nil {
				continue
			}
			from := esa.Origin{Station: cfg.Stations[0]}
			assert.Equal(t, "ORIG DN: 7100  ESA CALLING#: "+digits[:n], callerLine(p, from))
			if fitsCAMA {
				assert.Equal(t, "KP 0"+digits[:n]+" ST", spill(t, p, from))
				continue
			}
			assert.Equal(t, "KP 2 ST", spill(t, p, from), "Table 8")
			assert.Equal(t, []string{"a CAMA trunk cannot send the default number " + digits[:n]}, p.Audit().Stations[0].Problems)
		}
	}
}

func TestOverflowToOrdinaryLines(t *testing.T) {
	p := newPBX(t, func(c *esa.Config) {
		c.CalledNumber = "11"
		c.Routes = []esa.Route{{Name: "1", Trunks: 1}, {Name: "5", AccessCode: "85", Trunks: 1, NoANI: true}}
		c.Zones = map[string]esa.Zone{"shed": {Route: "5"}}
		c.Stations = []esa.Station{{DN: "5123", Number: "7685123"}, {DN: "5124", Number: "7685124", Zone: "shed"}}
	})
	station, _ := p.Station("5123")
	call := p.Call(esa.Origin{Station: station})
	assert.False(t, call.Next(time.Time{}, anyTrunk).NoANI)
	assert.Equal(t, cama.Address{Called: "11", ANI: "7685123"}, call.Address())

	// On "all other outgoing trunks" the ESDN is sent, and no calling number.
	n := call.Next(time.Time{}, anyTrunk)
	assert.True(t, n.NoANI)
	assert.Equal(t, cama.Address{Called: "911"}, call.Address())
	assert.Equal(t, []string{"ORIG DN: 5123  ESA CALLING#: 7685123", "TER RTMB: 5-1  ACOD: 85  CALLED# SENT: 911"}, strings.Split(n.String(), "\n")[1:])
	assert.True(t, call.Next(time.Time{}, anyTrunk).Intercepted)

	audit := p.Audit().Stations
	assert.Empty(t, audit[0].Problems)
	assert.Equal(t, []string{`its first route "5" carries no calling number`}, audit[1].Problems)
	assert.Empty(t, audit[1].Calling.Digits)
}

func TestRecordShowsTheDefaultInPlaceOfAnInvalidNumber(t *testing.T) {
	// The note to Table 2 sets the ESA calling number itself to the default.
	phone := esa.Origin{Station: esa.Station{DN: "512", Entry: "1"}}
	tie := esa.Origin{Station: esa.Station{Kind: esa.IncomingTrunk, DN: "71", Entry: "1"}, Received: "7685123"}
	for _, c := range []struct {
		from     esa.Origin
		dfcl     string
		flexible bool
		want     string
	}{
		{phone, "6139660100", no, "ORIG DN: 512  ESA CALLING#: 6139660100"},
		{phone, "6139660100", yes, "ORIG DN: 512  ESA CALLING#: 768512"},
		{phone, "", no, "ORIG DN: 512"},
		{tie, "6139660100", no, "ORIG ACOD: 71  CALLING# RCVD: 7685123  ESA CALLING#: 6139660100"},
	} {
		p := newPBX(t, func(cfg *esa.Config) {
			cfg.DefaultNumber, cfg.FlexibleNumbering = c.dfcl, c.flexible
			cfg.Entries = map[string]esa.Entry{"1": entry("", "768", no, yes)}
		})
		assert.Equal(t, c.want, callerLine(p, c.from))
	}
}

func TestCallerFieldsOfTables12And13(t *testing.T) {
	p := newPBX(t, func(*esa.Config) {})
	assert.Equal(t, "NAME: Desk  ORIG DN: 0  ATTN: 2  ESA CALLING#: 7684300",
		callerLine(p, esa.Origin{Station: esa.Station{Kind: esa.Attendant, DN: "0", Name: "Desk", Number: "7684300"}, Member: 2}))
	assert.Equal(t, "NAME: Annex  ORIG RTMB: 4-3  ORIG ACOD: 71  CALLING# RCVD: 7708765  ESA CALLING#: 7708700",
		callerLine(p, esa.Origin{
			Station: esa.Station{Kind: esa.IncomingTrunk, DN: "71", Name: "Annex", Route: "4", Number: "7708700"}, Member: 3, Received: "7708765",
		}))
}
