package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// townWith returns the built-in town, with some of its tables replaced or added.
func townWith(t *testing.T, tables map[string]string) string {
	t.Helper()
	dir := editedTown(t)
	for name, text := range tables {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	return dir
}

func TestSimulateThePBXsRules(t *testing.T) {
	const settings, call = "setting,value\narea codes,0=312\n", "start,from,ani,member,caller leaves\n"
	for name, c := range map[string]struct {
		tables map[string]string
		story  []string
	}{
		"zone prefix": {
			map[string]string{"zones.csv": "zone,locator,PRE DGT\nannex,312-555-0150,444\n", "calls.csv": call + "0,4001,,,8\n"},
			[]string{"CALLED# SENT: 444911", "KP 444911 ST: called number 444911", "KP 03125550150 ST", "40 Oak Ave"},
		},
		"directing digits": {
			map[string]string{"settings.csv": settings + "called number,2\n", "calls.csv": call + "0,142,,,8\n"},
			[]string{"KP 2 ST: called number 2", "KP 05550142 ST", "reading room"},
		},
		"long default number": {
			map[string]string{
				"settings.csv": settings + "default number,0000012345710123\nflexible numbering,yes\n",
				"stations.csv": "extension\n142\n", "calls.csv": call + "0,142,,,8\n",
			},
			[]string{"cannot send the default number", "ESA CALLING#: 0000012345710123", "KP 2 ST", "KP 09110555 ST"},
		},
		"attendant and trunk": {
			map[string]string{"calls.csv": call + "0,0,,2,1\n0.5,70,555-0161,3,1\n"},
			[]string{"ORIG DN: 0 ATTN: 2", "ORIG RTMB: 4-3 ORIG ACOD: 70 CALLING# RCVD: 5550161"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			got := trunktone(t, "simulate", townWith(t, c.tables))
			require.Equal(t, outcome{0, got.stdout, ""}, got)
			requireInOrder(t, got.stdout, c.story...)
			assert.NotContains(t, got.stdout, "has trouble on")
		})
	}
}

func TestSimulateOverflowToAnOrdinaryLine(t *testing.T) {
	// Two calls take the trunks and a third the line. The fourth finds nothing, and the
	// fifth finds the line free again.
	got := trunktone(t, "simulate", townWith(t, map[string]string{
		"lines.csv": "name,office,lines,number\nStreet,central,1,312-555-0177\n",
		"calls.csv": "start,from,caller leaves\n0,142,9\n0.1,143,9\n0.2,3008,5\n0.3,4001,5\n6,0,1\n",
	}))
	require.Equal(t, 1, got.status, got.stderr)
	requireInOrder(t, got.stdout, "Library-1", "Library-2", "ESA CALLING#: 3125550144", "TER RTMB: Street-1 CALLED# SENT: 911",
		"dials 911 on ordinary line Street-1 to the Central office", "CALL INTERCEPTED", "Grain Store", "Front desk", "TER RTMB: Street-1", "1 failed")
	assert.NotContains(t, got.stdout, "KP 03125550144")
}

func TestThePBXsTablesNameTheLineOfABadRow(t *testing.T) {
	for _, c := range [][3]string{
		{"settings.csv", "setting,value\ndefault number,0000012345710123\narea codes,0=312\n", "line 2: value"},
		{"zones.csv", "zone,locator,prefix\nannex,,44444444\n", "line 2: prefix"},
		{"lines.csv", "name,office\nStreet,Library\n", "line 2: office"},
		{"lines.csv", "name,office\nlibrary,Central\n", "line 2: name"},
	} {
		got := trunktone(t, "simulate", townWith(t, map[string]string{c[0]: c[1]}))
		assert.Equal(t, 2, got.status, c)
		assert.Contains(t, got.stderr, c[0]+": "+c[2])
	}
}

func TestAStationSendsItsZonesPrefixOnALiveTrunk(t *testing.T) {
	town := townWith(t, map[string]string{"zones.csv": "zone,locator,prefix\nannex,312-555-0150,444\n"})
	caller, answerer := inMemory(t, party{args: "call --trunk pbx --hold 1s --station 4001 --stations " + town},
		party{args: "answer --trunk pbx --calls 1 --auto-answer 0s"})
	requireInOrder(t, caller.stdout, "CALLED# SENT: 444911", "KP 444911 ST", "KP 03125550150 ST")
	requireInOrder(t, answerer.stdout, "must be 911, 11 or 1", "ANI 312-555-0150")
}
