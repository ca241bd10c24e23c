package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// editedTown writes the built-in town out, and makes edits: each is a file, the
// text to replace and its replacement.
func editedTown(t *testing.T, edits ...[3]string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "town")
	require.Zero(t, trunktone(t, "simulate", "--write", dir).status)
	for _, edit := range edits {
		path := filepath.Join(dir, edit[0])
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Contains(t, string(text), edit[1])
		require.NoError(t, os.WriteFile(path, []byte(strings.ReplaceAll(string(text), edit[1], edit[2])), 0o600))
	}
	return dir
}

// requireInOrder requires each part of the text after the one before, however spaced.
func requireInOrder(t *testing.T, text string, parts ...string) {
	t.Helper()
	rest := strings.Join(strings.Fields(text), " ")
	for _, part := range parts {
		var found bool
		_, rest, found = strings.Cut(rest, part)
		require.True(t, found, "no %q in its place in\n%s", part, text)
	}
}

func TestSimulateTellsTheStory(t *testing.T) {
	got := trunktone(t, "simulate")
	require.Equal(t, outcome{0, got.stdout, ""}, got)
	requireInOrder(t, got.stdout, "extension 142 (Reading room) dials 911", "911 CALL ALERT", "KP 911 ST", "KP 05550142 ST",
		"selective routing by number group to Police", "Police hears the MF tones KP 05550142 ST", "Police rings", "12 Elm St", "Police answers",
		`caller reads "911 GA"`, `Police reads "SMOKE IN READING ROOM GA"`, "*11 is a selective transfer to Fire",
		"Fire hears the MF tones KP 05550142 ST", "12 Elm St", "Fire answers", "Police hangs up", "caller hangs up", "2 call records")
	require.NotContains(t, got.stdout, "trouble")
	require.Equal(t, got, trunktone(t, "simulate"), "every run is the same")
}

func TestSimulateSavesRecordingsAndRecords(t *testing.T) {
	dir := t.TempDir()
	town := editedTown(t, [3]string{"calls.csv", "# 40", "10"})
	got := trunktone(t, "simulate", town, "--json", "--record", dir, "--cdr", filepath.Join(dir, "calls.jsonl"))
	require.Zero(t, got.status, got.stderr)
	var summary struct {
		Type           string
		Calls, Records int
		Files          []string
	}
	for line := range strings.Lines(got.stdout) {
		require.NoError(t, json.Unmarshal([]byte(line), &summary))
	}
	require.Equal(t, []any{"summary", 2, 3, 10}, []any{summary.Type, summary.Calls, summary.Records, len(summary.Files)})

	for name, want := range map[string][]string{
		"library-1": {"pbx", "KP 911 ST", "KP 05550142 ST", "911 GA"},
		"central-1": {"office", "KP 03125550177 ST"},
		"police-1":  {"psap", "KP 05550142 ST", "SMOKE IN READING ROOM GA", "*11"},
		"fire-1":    {"psap", "KP 05550142 ST"},
		"county-1":  {"emf", "KP 403125550177 STP", "*12"},
	} {
		args := []string{"--trunk", want[0], "--duplex", "--ab", filepath.Join(dir, name+".ab.csv"), filepath.Join(dir, name+".wav")}
		requireInOrder(t, trunktone(t, append([]string{"decode"}, args...)...).stdout, want[1:]...)
		checked := trunktone(t, append([]string{"check"}, args...)...)
		require.Zero(t, checked.status, checked.stdout)
		require.NotContains(t, checked.stdout, "problem")
	}
	requireInOrder(t, trunktone(t, "cdr", "report", filepath.Join(dir, "calls.jsonl")).stdout, "Offered 3", "Answered 3", "Transferred 2")
}

func TestSimulateWritesOverNothing(t *testing.T) {
	dir := t.TempDir()
	mine := filepath.Join(dir, "stations.csv")
	require.NoError(t, os.WriteFile(mine, []byte("mine"), 0o600))
	got := trunktone(t, "simulate", "--write", dir)
	require.Equal(t, 2, got.status)
	require.Contains(t, got.stderr, "stations.csv is there already")
	left, err := filepath.Glob(filepath.Join(dir, "*"))
	require.NoError(t, err)
	require.Equal(t, []string{mine}, left)
	text, err := os.ReadFile(mine)
	require.NoError(t, err)
	require.Equal(t, "mine", string(text))
}

func TestSimulateAnEditedTown(t *testing.T) {
	for name, c := range map[string]struct {
		edit   [3]string
		status int
		story  []string
	}{
		"night service":  {[3]string{"psaps.csv", "0110,County,open", "0110,County,Night"}, 0, []string{"Police is on night service", "County answers"}},
		"dead PBX trunk": {[3]string{"trunks.csv", "71,,", "71,1,"}, 0, []string{"RTMB: Library-1", "no wink", "RTMB: Library-2", "Police answers"}},
		"dead PBX route": {[3]string{"trunks.csv", "71,,", "71,1 2,"}, 1, []string{"Library-2", "911 CALL INTERCEPTED", "1 failed"}},
		"dead PSAP":      {[3]string{"psaps.csv", "0110,County,open,", "0110,County,open,1 2"}, 0, []string{"Police-2 gave no wink", "County answers"}},
		"all closed":     {[3]string{"psaps.csv", "open", "failed"}, 1, []string{"no PSAP can take the call", "1 failed"}},
		"wrong number":   {[3]string{"calls.csv", "0,142,911", "0,142,411"}, 0, []string{"411 is no emergency call", "0 reached"}},
		"abandoned":      {[3]string{"calls.csv", "*11,,", "*11,,6"}, 0, []string{"12 Elm St", "abandoned"}},
		"two transfers":  {[3]string{"calls.csv", "*11", "*15 | *11 | (312) 555-0112"}, 0, []string{"refused", "Fire answers", "manual transfer to County", "County answers"}},
		"other case":     {[3]string{"routes.csv", "Police,no,Fire", "POLICE,No,fire"}, 0, []string{"Police answers", "Fire answers"}},
		"entry as 1.0":   {[3]string{"stations.csv", "floor,1,", "floor,1.0,"}, 0, []string{"KP 05550142 ST"}},
		"no such entry":  {[3]string{"stations.csv", "floor,1,", "floor,2,"}, 0, []string{`entry "2" is not defined`, "KP 03125550100 ST"}},
		"next day":       {[3]string{"calls.csv", "# 40", "86400"}, 0, []string{"86400.00", "03/02 08:00", "Grain Store", "3 call records"}},
		"anonymous":      {[3]string{"calls.csv", "# 110", "110"}, 0, []string{"dials 312-555-0110", "Police hears the MF tones KP 09110000 ST", "Fire hears the MF tones KP 09110000 ST", "4 call records"}},
		"escapes":        {[3]string{"stations.csv", "Reading room", "\x1b[2J"}, 0, []string{`(\x1b[2J) dials`}},
	} {
		t.Run(name, func(t *testing.T) {
			got := trunktone(t, "simulate", editedTown(t, c.edit))
			require.Equal(t, c.status, got.status, got.stderr)
			requireInOrder(t, got.stdout, c.story...)
		})
	}
}

func TestSimulateNamesTheLineOfABadRow(t *testing.T) {
	for _, c := range [][4]string{
		{"settings.csv", "called number,911", "called number,91234", "line 5"},
		{"settings.csv", "listed number", "listed", "line 7"},
		{"stations.csv", "143,", "142,", "line 4: extension \"142\": is already on line 3"},
		{"stations.csv", ",,312-555-0144", ",1,312-555-0144", "line 5"},
		{"clid.csv", "no,yes", "nein,yes", "line 3"},
		{"zones.csv", "0150,", "0150,Central", "line 2"},
		{"trunks.csv", "312,Police,,", "312,Polis,,", "line 3"},
		{"psaps.csv", "0111,County", "0111,Sheriff", "line 3"},
		{"psaps.csv", "Fire,psap,2", "Fire,psap,0", "line 3"},
		{"routes.csv", "312-555-0160,,", "312-555-0150,312-555-0170,", "line 4: 3125550150 is already routed at"},
		{"routes.csv", "312-555,", "312-55,", "line 2"},
		{"transfers.csv", "*22", "*21", "line 3"},
		{"ali.csv", "0143", "0142", "line 4"},
		{"calls.csv", "0,142", "0,149", "line 2"},
		{"calls.csv", "*11", "*11 *12", "line 2"},
		{"calls.csv", "0,142,911", "0,555-0177,555-0199", "line 2: dials"},
		{"calls.csv", "0,142,911", "0,555-0177,555-0110", "line 2: tty"},
		{"stations.csv", "143,", "lobby,", "line 4: extension \"lobby\": must be digits"},
	} {
		got := trunktone(t, "simulate", editedTown(t, [3]string(c[:3])))
		assert.Equal(t, 2, got.status, c)
		assert.Contains(t, got.stderr, c[0]+": "+c[3])
		assert.Empty(t, got.stdout)
	}
	got := trunktone(t, "simulate", editedTown(t, [3]string{"psaps.csv", "alternate", "alternat"}))
	assert.Contains(t, got.stderr, `the column "alternat" is not used`)
}

func TestSimulateWarnsOfARowThatStartsWithAHash(t *testing.T) {
	got := trunktone(t, "simulate", editedTown(t, [3]string{"stations.csv", "143,", "# 143,"}, [3]string{"ali.csv", "312-555-0177", "# 312-555-0177"}))
	assert.Equal(t, 0, got.status)
	assert.Contains(t, got.stderr, "stations.csv: line 4 starts with # and is not read")
	assert.Regexp(t, `ali.csv: line \d+ starts with #`, got.stderr)
	assert.NotContains(t, got.stderr, "calls.csv", "its rows are commented out on purpose")
}
