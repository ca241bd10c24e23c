package esa_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/esa"
)

func newPBX(t *testing.T, change func(*esa.Config)) *esa.PBX {
	t.Helper()
	cfg := esa.DefaultConfig()
	change(&cfg)
	p, err := esa.New(cfg)
	require.NoError(t, err)
	return p
}

func entry(hntn, hlcl string, inhn, apdn bool) esa.Entry {
	return esa.Entry{AreaCode: hntn, LocalCode: hlcl, InsertAreaCode: inhn, AppendDN: apdn}
}

// spill returns the calling-number spill of a call.
func spill(t *testing.T, p *esa.PBX, from esa.Origin) string {
	t.Helper()
	spills, err := cama.Format{Trunk: cama.PBX}.Build(p.Call(from).Address())
	require.NoError(t, err)
	return spills[1].String()
}

const yes, no = true, false

func TestTables2And4And5(t *testing.T) {
	// "Does not matter" is tried both ways. dn is the DN, LDN0 or ACOD.
	rows := []struct {
		entry esa.Entry
		want  string
		dn    bool
	}{
		{entry("404", "768", no, yes), "768", yes}, {entry("", "768", no, yes), "768", yes},
		{entry("404", "768", yes, yes), "404768", yes},
		{entry("", "768", yes, yes), "768", yes},
		{entry("404", "", no, yes), "", yes}, {entry("", "", no, yes), "", yes},
		{entry("404", "", yes, yes), "404", yes},
		{entry("", "", yes, yes), "", yes},
		{entry("404", "768", no, no), "768", no}, {entry("", "768", no, no), "768", no},
		{entry("404", "768", yes, no), "404768", no},
		{entry("", "768", yes, no), "768", no},
		{entry("404", "", no, no), "", no}, {entry("", "", no, no), "", no},
		{entry("404", "", yes, no), "404", no},
		{entry("", "", yes, no), "", no},
	}
	for _, row := range rows {
		p := newPBX(t, func(c *esa.Config) { c.Entries, c.ListedNumber = map[string]esa.Entry{"0": row.entry}, "0100" })
		for dn, s := range map[string]esa.Station{
			"5123": {DN: "5123", Entry: "0"},
			"0100": {Kind: esa.Attendant, DN: "0"},
			"71":   {Kind: esa.IncomingTrunk, DN: "71", Entry: "0"},
		} {
			want := row.want
			if row.dn {
				want += dn
			}
			assert.Equal(t, want, p.CallingNumber(s, "").Composed, "%+v for a %v", row.entry, s.Kind)
		}
	}
}

func TestExamples1To7(t *testing.T) {
	for _, c := range []struct {
		example int
		entry   esa.Entry
		station esa.Station
		want    string
	}{
		{1, entry("404", "768", yes, yes), esa.Station{DN: "5123"}, "4047685123"},
		{1, entry("404", "768", no, yes), esa.Station{DN: "5123"}, "7685123"},
		{2, entry("404", "770", no, yes), esa.Station{DN: "8765"}, "7708765"},
		{3, entry("339", "770", yes, yes), esa.Station{DN: "8765"}, "3397708765"},
		{4, entry("404", "", yes, yes), esa.Station{DN: "7685123"}, "4047685123"},
		{5, entry("", "7685199", no, no), esa.Station{DN: "3008"}, "7685199"},
		{5, entry("", "7685704", no, no), esa.Station{DN: "3009"}, "7685704"},
		{5, entry("", "7685704", no, no), esa.Station{DN: "3010"}, "7685704"},
		{5, entry("", "768", no, yes), esa.Station{DN: "5704"}, "7685704"},
		{6, entry("339", "7708700", yes, no), esa.Station{Kind: esa.IncomingTrunk, DN: "71"}, "3397708700"},
		{7, entry("404", "768", yes, yes), esa.Station{Kind: esa.Attendant, DN: "0"}, "4047680100"},
		{7, entry("404", "768", yes, yes), esa.Station{Kind: esa.Attendant, DN: "0", ListedNumber: "4300"}, "4047684300"},
	} {
		p := newPBX(t, func(cfg *esa.Config) { cfg.Entries, cfg.ListedNumber = map[string]esa.Entry{"7": c.entry}, "0100" })
		c.station.Entry = "7"
		assert.Equal(t, "KP 0"+c.want+" ST", spill(t, p, esa.Origin{Station: c.station}), "Example %d", c.example)
	}
}

func TestTable3AndTheDefaultNumber(t *testing.T) {
	const digits = "23456789023456789"
	for n := range len(digits) + 1 {
		for _, flexible := range []bool{no, yes} {
			p := newPBX(t, func(c *esa.Config) {
				c.DefaultNumber, c.FlexibleNumbering = "6139660100", flexible
				c.Entries = map[string]esa.Entry{"1": {LocalCode: digits[:n]}}
			})
			want := "KP 06139660100 ST"
			if n == 7 || n == 10 {
				want = "KP 0" + digits[:n] + " ST"
			} else if flexible && n >= 1 && n <= 16 {
				want = "KP 2 ST" // valid, so not replaced, but no CAMA trunk can send it
			}
			s := esa.Station{DN: "1", Entry: "1"}
			assert.Equal(t, want, spill(t, p, esa.Origin{Station: s}), "%d digits, FNP %v", n, flexible)
			assert.Equal(t, n != 7 && n != 10, p.CallingNumber(s, "").Problem != "")
		}
	}
}

func TestTables7And8AndTheLeadingOne(t *testing.T) {
	p := newPBX(t, func(*esa.Config) {})
	for _, c := range []struct{ received, own, want string }{
		{"7685123", "", "KP 07685123 ST"},
		{"4047685123", "3397708700", "KP 04047685123 ST"},
		{"5123", "3397708700", "KP 03397708700 ST"},
		{"", "7708700", "KP 07708700 ST"},
		{"768512x", "7708700", "KP 07708700 ST"},
		{"5123", "8700", "KP 2 ST"},
		{"14047685123", "", "KP 04047685123 ST"},
		{"", "17708700", "KP 07708700 ST"},
		{"", "13397708700", "KP 03397708700 ST"},
		{"", "27708700", "KP 2 ST"},
	} {
		from := esa.Origin{Station: esa.Station{Kind: esa.IncomingTrunk, DN: "71", Number: c.own}, Received: c.received}
		assert.Equal(t, c.want, spill(t, p, from), "%+v", c)
	}
	assert.Equal(t, "7708700", p.CallingNumber(esa.Station{Number: "7708700"}, "7685123").Digits, "only a trunk brings a number")
}

func TestRecognize(t *testing.T) {
	p := newPBX(t, func(c *esa.Config) { c.AccessCodes = []string{"9", "81"} })
	for dialed, want := range map[string]bool{
		"911": yes, "9911": yes, "81911": yes, "9112": yes, "": no, "91": no, "991": no, "8911": no, "5911": no, "99911": no,
	} {
		assert.Equal(t, want, p.Recognize(dialed), dialed)
	}
}

func TestCallStepsThroughTrunksAndRoutes(t *testing.T) {
	p := newPBX(t, func(c *esa.Config) {
		c.Routes = []esa.Route{{Name: "2", Trunks: 3}, {Name: "5", Trunks: 1}}
		c.Zones = map[string]esa.Zone{"branch": {Route: "5"}}
	})
	for zone, want := range map[string][]string{"": {"2-1", "2-3", "5-1"}, "branch": {"5-1", "2-1", "2-3"}} {
		call := p.Call(esa.Origin{Station: esa.Station{DN: "142", Zone: zone}})
		idle := func(t esa.Trunk) bool { return t.Member != 2 }
		for _, trunk := range want {
			assert.Equal(t, trunk, call.Next(time.Time{}, idle).Trunk.String())
		}
		last := call.Next(time.Time{}, idle)
		assert.True(t, last.Intercepted)
		assert.Contains(t, last.String(), "\n911 CALL INTERCEPTED")
	}
}

func TestNotificationOfAttendantAndTrunk(t *testing.T) {
	p := newPBX(t, func(c *esa.Config) { c.CalledNumber, c.Routes[0].AccessCode = "11", "80" })
	record := func(from esa.Origin) string {
		return p.Call(from).Next(time.Date(2026, 3, 1, 14, 5, 9, 0, time.UTC), func(esa.Trunk) bool { return true }).String()
	}
	assert.Equal(t, `CUST 0  911 CALL ALERT  14:05:09 MAR 01 2026
NAME: Desk\n\x1b  ORIG DN: 0  ATTN: 2  ESA CALLING#: 5550100
TER RTMB: 1-1  ACOD: 80  CALLED# SENT: 11  CALLING# SENT: 5550100`,
		record(esa.Origin{Station: esa.Station{Kind: esa.Attendant, DN: "0", Name: "Desk\n\x1b", Number: "5550100"}, Member: 2}))
	assert.Contains(t,
		record(esa.Origin{Station: esa.Station{Kind: esa.IncomingTrunk, DN: "70", Number: "5550160"}, Member: 3, Received: "5550161"}),
		"ORIG ACOD: 70  MEMBER: 3  CALLING# RCVD: 5550161  ESA CALLING#: 5550160\nTER RTMB: 1-1  ACOD: 80  CALLED# SENT: 11  CALLING# SENT: 5550161")
}

func TestAudit(t *testing.T) {
	cases := []struct {
		station esa.Station
		basis   esa.Basis
		digits  string
		problem string
	}{
		// The D, C and Z rows of Table 22.
		{esa.Station{DN: "7100"}, esa.FromDefault, "6139660100", ""},
		{esa.Station{DN: "7102", Entry: "1"}, esa.FromEntry, "7717102", ""},
		{esa.Station{DN: "7003", Entry: "1", Zone: "10"}, esa.FromZone, "7077097007", ""},

		{esa.Station{DN: "7104", Entry: "9"}, esa.FromDefault, "6139660100", `entry "9" is not defined`},
		{esa.Station{DN: "7105", Entry: "1", Zone: "9"}, esa.FromEntry, "7717105", `zone "9" is not defined`},
		{esa.Station{DN: "710", Entry: "1"}, esa.FromDefault, "6139660100", `"771710" is not 7 or 10`},
		{esa.Station{DN: "7106", Number: "0125550142"}, esa.FromStation, "0125550142", "012 is no area code"},
		{esa.Station{DN: "7107", Number: "9110142"}, esa.FromStation, "9110142", "911 is no office code"},
		{esa.Station{DN: "9112", Entry: "1"}, esa.FromEntry, "7719112", "begins with 911"},
		{esa.Station{DN: "9911", Entry: "1"}, esa.FromEntry, "7719911", "begins with 9911"},
		{esa.Station{DN: "91"}, esa.FromDefault, "6139660100", "is the start of 911"},
	}
	audit := newPBX(t, func(c *esa.Config) {
		c.DefaultNumber, c.DialPlan = "6139660100", []string{"9114", "91", "9411", "80"}
		c.Entries, c.Zones = map[string]esa.Entry{"1": entry("", "771", no, yes)}, map[string]esa.Zone{"10": {Locator: "7077097007"}}
		for _, row := range cases {
			c.Stations = append(c.Stations, row.station)
		}
	}).Audit()
	for i, c := range cases {
		v := audit.Stations[i]
		assert.Equal(t, []any{c.basis, c.digits, "1", "911"}, []any{v.Calling.Basis, v.Calling.Digits, v.Route, v.Called}, c.station.DN)
		if c.problem == "" {
			assert.Empty(t, v.Problems)
		} else if assert.Len(t, v.Problems, 1, c.station.DN) {
			assert.Contains(t, v.Problems[0], c.problem)
		}
	}
	require.Len(t, audit.Problems, 2)
	assert.Contains(t, audit.Problems[0], "9114 begins with 911")
	assert.Contains(t, audit.Problems[1], "91 is the start of 911")
}

func TestBadConfigs(t *testing.T) {
	for want, change := range map[string]func(*esa.Config){
		"1 to 4 digits":  func(c *esa.Config) { c.EmergencyNumber = "*11" },
		"911, 11 or 1":   func(c *esa.Config) { c.CalledNumber = "91234" },
		"default number": func(c *esa.Config) { c.DefaultNumber = "0100" },
		"no route":       func(c *esa.Config) { c.Routes = nil },
		"of its own":     func(c *esa.Config) { c.Routes = append(c.Routes, c.Routes...) },
		"is not digits":  func(c *esa.Config) { c.DialPlan = []string{""} },
		`uses route "7"`: func(c *esa.Config) { c.Zones = map[string]esa.Zone{"a": {Route: "7"}} },
		"both a number":  func(c *esa.Config) { c.Stations = []esa.Station{{DN: "1", Number: "5550142", Entry: "1"}} },
		"station 2: 1 is already at line 7": func(c *esa.Config) {
			c.Stations = []esa.Station{{DN: "1", Source: "line 7"}, {DN: "1"}}
		},
	} {
		cfg := esa.DefaultConfig()
		change(&cfg)
		_, err := esa.New(cfg)
		assert.ErrorContains(t, err, want)
	}
}

func TestAuditFlagsAnAreaCodeThatPassesForAnOfficeCode(t *testing.T) {
	cfg := esa.DefaultConfig()
	cfg.Entries = map[string]esa.Entry{
		"0": {AreaCode: "312", InsertAreaCode: true, LocalCode: "5550", AppendDN: true}, // with no listed number
		"1": {AreaCode: "312", InsertAreaCode: true, AppendDN: true},
	}
	cfg.Stations = []esa.Station{{Kind: esa.Attendant, DN: "0"}, {DN: "5550", Entry: "1"}, {DN: "5550142", Entry: "1"}}
	pbx, err := esa.New(cfg)
	require.NoError(t, err)
	stations := pbx.Audit().Stations
	for _, v := range stations[:2] {
		require.Len(t, v.Problems, 1)
		require.Contains(t, v.Problems[0], "3125550 is an area code and too few digits")
	}
	require.Empty(t, stations[2].Problems)
}
