package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// wirelessTown writes the built-in town out with two wireless switches, and some of its tables replaced.
func wirelessTown(t *testing.T, tables map[string]string) string {
	t.Helper()
	dir := editedTown(t, [3]string{"trunks.csv", "Central,office,2,555,312,Police,,,Fire,", "Central,office,3,555,312,Police,,,Fire,\nMobile,fgd,1,511,312,Police,,,,\nCell,emf,1,512,312,Police,,,,"})
	for name, text := range tables {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name+".csv"), []byte(text), 0o600))
	}
	return dir
}

// police returns a psaps.csv in which Police has more columns.
func police(columns, cells string) string {
	return "name,trunks,alternate," + columns + "\nPolice,3,County," + cells + "\nFire,1\nCounty,2\n"
}

const threeCalls = "start,from,talk\n0,555-0142,12\n1,555-0143\n2,555-0144\n"

func TestSimulateAPSAP(t *testing.T) {
	for name, c := range map[string]struct {
		tables map[string]string
		status int
		story  []string
	}{
		"hunt group": {map[string]string{"psaps": police("positions", "2"), "calls": "start,from\n0,555-0142\n20,555-0143\n"}, 0,
			[]string{"answers at position 1", "answers at position 1"}},
		"ACD": {map[string]string{"psaps": police("positions,distribution", "2,ACD"), "calls": "start,from\n0,555-0142\n20,555-0143\n"}, 0,
			[]string{"answers at position 1", "answers at position 2"}},
		"key system": {map[string]string{"psaps": police("positions,distribution", "1,key"), "calls": threeCalls}, 0,
			[]string{"rings at every position", "2 Police queues", "3 Police queues", "2 Police answers", "children's room", "3 Police answers", "Basement"}},
		"full queue": {map[string]string{"psaps": police("positions,queue limit", "1,1"), "calls": threeCalls}, 0,
			[]string{"3 Police turns the call away: the queue is full", "3 County answers", "2 Police answers"}},
		"long wait": {map[string]string{"psaps": police("positions,queue wait", "1,3"), "calls": threeCalls}, 0,
			[]string{"2 Police turns the call away: no position was free within 3s", "2 County answers"}},
		"hold and log off": {map[string]string{"psaps": police("positions", "2"), "calls": "start,from,hold\n0,555-0142,60\n", "positions": "start,psap,position,does\n7,police,1,Log off\n"}, 0,
			[]string{"position 1 puts the call on hold", "position 1 logs off", "position 2 rings", "12 Elm St", "answers at position 2"}},
		"hold, join and monitor": {map[string]string{"psaps": police("positions", "3"), "calls": "start,from,hold\n0,555-0142,2\n", "positions": "start,psap,position,does\n7,Police,3,monitor\n11,Police,2,join\n"}, 0,
			[]string{"position 3 listens in", "on hold", "position 1 takes the call off hold", "12 Elm St", "position 2 joins"}},
		"abandoned in the queue": {map[string]string{"psaps": police("positions", "1"), "calls": "start,from,talk,caller leaves\n0,555-0142,9\n1,555-0143,,7\n"}, 0,
			[]string{"2 Police shows the call as abandoned", "1 caller hangs up", "2 Police position 1 shows the address of a call that has ended", "children's room"}},
		"no ANI display": {map[string]string{"psaps": police("ani display", "no")}, 0,
			[]string{"cut through", "seizes trunk Police-1", "Police rings, with no number", "Police answers", "Fire hears the MF tones KP 05550142 ST"}},
		"night number": {map[string]string{"psaps": police("status,night number", "night,555-0123")}, 0,
			[]string{"Police is on night service", "312-555-0123 answers", "0 failed"}},
		"test calls": {map[string]string{"calls": "start,from,test\n0,tandem,Police\n1,,police-1\n2,,County-2\n"}, 0,
			[]string{"KP 8 ST", "Police-1 has passed", "County-2 has passed", "Police-1 has passed", "0 failed, 3 call records"}},
		"a failed test": {map[string]string{"psaps": police("dead", "1"), "calls": "start,from,test\n0,,Police\n20,555-0142\n"}, 1,
			[]string{"maintenance list", "finds Police-1 faulty", "seizes trunk Police-2"}},
		"no route": {map[string]string{"calls": "start,from,ani\n0,Central,222-0199\n"}, 0, []string{"no route", "KP 42220199 ST", "flashing"}},
		"wireless": {map[string]string{"calls": "start,from,ani,pani\n0,Mobile,708-555-0111,312-555-0177\n20,Cell,555-0112,555-0143\n"}, 0,
			[]string{"of the pANI to County", "KP 407085550111 ST", "KP 3125550177 ST", "Grain Store", "in place of the caller's", "KP 05550143 ST", "children's room"}},
	} {
		t.Run(name, func(t *testing.T) {
			got := trunktone(t, "simulate", wirelessTown(t, c.tables))
			require.Equal(t, c.status, got.status, got.stderr+got.stdout)
			requireInOrder(t, got.stdout, c.story...)
			if c.status == 0 && name != "full queue" && name != "long wait" {
				assert.NotContains(t, got.stdout, "trouble")
			}
		})
	}
}

func TestSimulateCountsNoBusyTransfer(t *testing.T) {
	log := filepath.Join(t.TempDir(), "calls.jsonl")
	dir := wirelessTown(t, map[string]string{"psaps": "name,status\nPolice\nFire,failed\nCounty\n", "calls": "start,from,transfer\n0,555-0142,*11\n"})
	require.Zero(t, trunktone(t, "simulate", dir, "--cdr", log).status)
	record := onlyRecord(t, log)
	require.Equal(t, "busy", string(record.Transfers[0].Result))
	require.False(t, record.Transferred())
}

func TestSimulateSharesCallsByFlag(t *testing.T) {
	requireInOrder(t, trunktone(t, "simulate", "--positions", "4", "--distribution", "acd", "--json").stdout,
		`"event":"ringing","position":1`, `"event":"answer","position":1`, `"event":"disconnect","position":1`)
	for _, args := range [][]string{{"--positions", "0"}, {"--distribution", "random"}} {
		require.Equal(t, 2, trunktone(t, append([]string{"simulate"}, args...)...).status)
	}
}

func TestSimulateNamesABadCellOfAPSAP(t *testing.T) {
	for _, c := range [][3]string{
		{"psaps", police("distribution", "fair"), "hunt, acd or key"},
		{"psaps", police("positions", "100"), "from 1 to 99"},
		{"psaps", "name,queue limit\nPolice,2\nFire\nCounty\n", "needs one for its overflow"},
		{"positions", "start,psap,position,does\n0,Police,3,log off\n", "from 1 to 2"},
		{"positions", "start,psap,position,does\n0,Police,1,sleep\n", "log on, log off"},
		{"calls", "start,from,test\n0,,Police-3\n", "one of its trunks"},
		{"calls", "start,from,pani\n0,Central,555-0177\n", "fgd or emf"},
	} {
		got := trunktone(t, "simulate", wirelessTown(t, map[string]string{c[0]: c[1]}))
		assert.Equal(t, 2, got.status, c)
		requireInOrder(t, got.stderr, c[0]+".csv: line 2", c[2])
	}
}
