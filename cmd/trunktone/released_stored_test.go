package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
)

// printedObjects runs a command with --json, requires its exit status and that it
// warns of nothing, and returns what it printed.
func printedObjects[T any](t *testing.T, status int, args string) (objects []T) {
	t.Helper()
	got := trunktone(t, strings.Fields(args+" --json")...)
	require.Equal(t, outcome{status, got.stdout, ""}, got)
	for line := range strings.Lines(got.stdout) {
		var object T
		require.NoError(t, json.Unmarshal([]byte(line), &object), line)
		objects = append(objects, object)
	}
	return objects
}

func TestReleasedAudioFilesOpenWhole(t *testing.T) {
	inReleasedFiles(t)
	// Each has two keys of 70 ms at −7 dBm0, each followed by a gap of 70 ms, and
	// 100 ms of silence at each end.
	const length = 480 * time.Millisecond
	for _, name := range strings.Fields(`s16le.wav ulaw.wav alaw.wav u8.wav s24le.wav s32le.wav f32le.wav
		piped.wav keys.ul keys.al keys.sln keys.sln16`) {
		t.Run(name, func(t *testing.T) {
			file, err := audiofile.Open(name)
			require.NoError(t, err)
			defer file.Close()
			samples, err := pcm.ReadAll(file.Channel(1))
			require.NoError(t, err)
			assert.Len(t, samples, int(pcm.Samples(length)))

			events := decodeJSON(t, name)
			assert.Equal(t, "91", said(events, "dtmf"))
			for _, key := range events {
				if key.Type == "dtmf" {
					var levels []float64
					require.NoError(t, json.Unmarshal(key.Level, &levels))
					assert.InDeltaSlice(t, []float64{-7, -7}, levels, 0.5)
					assert.InDelta(t, map[string]float64{"9": 0.1, "1": 0.24}[key.Symbol], key.Start, 0.005)
				}
			}
		})
	}
}

func TestReleasedCallsOpenWhole(t *testing.T) {
	inReleasedFiles(t)
	// These are the changes in call.ab.csv. Every recording is of that call.
	hookSignals := []string{"originating seize", "terminating wink", "terminating answer", "originating disconnect", "terminating disconnect"}
	hookTimes := []float64{0.75, 0.9, 2.77, 4.27, 4.57}
	for _, stored := range []struct {
		files, ani string
		channel    int
	}{
		{"call.ab.csv", "", 1},
		{"--ab call.ab.csv call.wav", "5550142", 1},
		{"--hook sf sf.wav", "5550142", 1},
		{"d4.orig.t1 d4.term.t1", "5550142", 1},
		{"esf.orig.t1 esf.term.t1", "5550142", 24},
	} {
		t.Run(stored.files, func(t *testing.T) {
			var signals, calls []string
			var times []float64
			for _, ev := range printedObjects[struct {
				Type, Name, From, ANI, Outcome, Doubt string
				Channel                               int
				Start                                 float64
			}](t, 0, "decode --trunk psap --duplex "+stored.files) {
				assert.Empty(t, ev.Doubt)
				assert.NotContains(t, []string{"gap", "alarm"}, ev.Type)
				switch ev.Type {
				case "hook":
					signals, times = append(signals, ev.From+" "+ev.Name), append(times, ev.Start)
				case "call":
					calls = append(calls, fmt.Sprint(ev.Channel, " ", ev.ANI, " ", ev.Outcome))
				}
			}
			require.Equal(t, hookSignals, signals)
			assert.InDeltaSlice(t, hookTimes, times, 0.005)
			assert.Equal(t, []string{fmt.Sprint(stored.channel, " ", stored.ani, " answered")}, calls)
		})
	}
}

func TestReleasedCallRecordsOpenWhole(t *testing.T) {
	inReleasedFiles(t)
	at := func(clock string) time.Time {
		parsed, err := time.Parse(time.RFC3339, "2026-03-01T"+clock+"-06:00")
		require.NoError(t, err)
		return parsed
	}
	want := []cdr.Record{{
		PSAP: "Police", Line: "2", ANI: "3125550142", ANIKind: "identified", Positions: []int{1, 3}, ReleasedBy: cdr.PSAP,
		RingTime: at("08:00:00"), AnswerTime: at("08:00:04.25"), ReleaseTime: at("08:01:04.25"),
		Transfers: []cdr.Transfer{{Time: at("08:00:30"), To: "*17", Result: cama.TransferInvalid}, {Time: at("08:00:40"), To: "3125550113"}},
		Holds:     []cdr.Hold{{Start: at("08:00:10"), End: at("08:00:20"), Position: 3}, {Start: at("08:01:00")}},
		ALI:       "(312) 555-0142\r12 Elm St", ALIProblem: "the text names no number",
	}, {
		Line: "1", RingTime: at("08:02:00"), ReleaseTime: at("08:02:07"), Abandoned: true, ReleasedBy: cdr.Caller,
		Positions: []int{}, Transfers: []cdr.Transfer{}, Holds: []cdr.Hold{},
	}, {
		Line: "1", ANIKind: cama.TestANI, RingTime: at("08:03:00"), ReleaseTime: at("08:03:05"),
		Positions: []int{}, Transfers: []cdr.Transfer{}, Holds: []cdr.Hold{},
	}}

	// An old log is still one that new records can be added to.
	log, err := cdr.Open("calls.jsonl")
	require.NoError(t, err)
	require.NoError(t, log.Write(want[0]))
	require.NoError(t, log.Close())
	want = append(want, want[0])

	file, err := os.Open("calls.jsonl")
	require.NoError(t, err)
	defer file.Close()
	var got []cdr.Record
	for record, err := range cdr.Read(file) {
		require.NoError(t, err)
		got = append(got, record)
	}
	assert.Equal(t, want, got)
}

func TestReleasedPBXTablesOpenWhole(t *testing.T) {
	inReleasedFiles(t)
	objects := printedObjects[struct {
		Extension, Kind, Name, ANI, From, Route, Called string
		Problems                                        []string
	}](t, 1, "esa audit town")
	var stations [][]string
	for _, s := range objects[:len(objects)-1] {
		stations = append(stations, []string{s.Extension, s.Kind, s.Name, s.ANI, s.From, s.Route, s.Called})
	}
	assert.Equal(t, [][]string{
		{"0", "attendant", "Front desk", "3125550101", "clid", "Library", "11"},
		{"5", "attendant", "Night desk", "3125550105", "clid", "Library", "11"},
		{"142", "phone", "Reading room", "5550142", "clid", "Library", "11"},
		{"143", "phone", "Stacks", "3125550143", "clid", "Library", "11"},
		{"3008", "phone", "Boiler room, north", "3125550144", "station", "Library", "11"},
		{"3009", "phone", "Loading dock", "3125550100", "default", "Library", "11"},
		{"3010", "phone", "Lift", "", "none", "Library", "11"}, // flexible numbering keeps the default from it
		{"4001", "phone", "Archive", "3125550150", "zone", "Annex", "11"},
		{"70", "trunk", "Branch library", "3125550160", "station", "Library", "11"},
	}, stations)
	problems := objects[len(objects)-1].Problems
	require.Len(t, problems, 2)
	assert.Contains(t, problems[0], "3010")
	assert.Contains(t, problems[1], "1125")
}

func TestReleasedTownTablesOpenWhole(t *testing.T) {
	inReleasedFiles(t)
	stories := map[int]string{}
	for _, ev := range printedObjects[struct {
		Type, Who, Trunk, Signals, Text string
		Call                            int
		Lines                           []string
	}](t, 1, "simulate town") {
		stories[ev.Call] += fmt.Sprintln(ev.Type, ev.Who, ev.Trunk, ev.Signals, ev.Text, strings.Join(ev.Lines, " "))
	}
	// Library-1 is dead, and by the time that is known Library-2 has call 3.
	requireInOrder(t, stories[1], "CUST 4 112 CALL ALERT", "ACOD: 71", "seize PBX Library-1", "failed")
	// The zone has its own route and locator. That number's route is to a PSAP on
	// night service, and asks for a flashing display, which is NPD 4.
	requireInOrder(t, stories[2], "seize PBX Annex-1", "KP 11 ST", "KP 03125550150 ST", "spill Fire Fire-1 KP 45550150 ST",
		"ADDRESS: 40 Oak Ave", "hang-up caller")
	// The number that the tie line brings is routed by its office code.
	requireInOrder(t, stories[3], "KP 03125550177 ST", "spill County County-2 KP 403125550177 STP", "NAME: Cafe Muller",
		"answer 312-555-0114", "transfer County", "hang-up caller")
	// With no ANI, the office's code, area code, flashing and transfers apply.
	requireInOrder(t, stories[4], "KP 2 ST", "spill Police Police-1 KP 59110556 ST", "spill Fire Fire-1 KP 59110556 ST", "hang-up Police")
	// The PSAP's own number is dialled, and the PSAP leaves first.
	requireInOrder(t, stories[5], "spill County County-1 KP 403129110000 STP", "hang-up County")
	// The number group is a narrower route than the office code.
	requireInOrder(t, stories[6], "DES: Second floor", "seize PBX Library-2", "spill Police Police-1 KP 05550142 ST",
		"NAME: Town Library ADDRESS: 12 Elm St LOCATION: Second floor, reading room", "911 GA", "FIRE GA", "spill Fire Fire-1 KP 05550142 ST")
}

func TestReleasedALITableOpensWhole(t *testing.T) {
	inReleasedFiles(t)
	table, err := os.ReadFile("town/ali.csv")
	require.NoError(t, err)
	server := serveALI(t, string(table))
	for number, want := range map[string]string{
		"312-555-0142": "\nNAME: Town Library\nADDRESS: 12 Elm St\nLOCATION: Second floor, reading room\nEND",
		"312-555-0150": "\nNAME: Library Annex\nADDRESS: 40 Oak Ave\nEND",
		"312-555-0177": "\nNAME: Cafe Muller\nADDRESS: 90 County Rd\nEND",
	} {
		assert.Contains(t, trunktone(t, "ali", "query", number, "--server", server).stdout, want)
	}
}
