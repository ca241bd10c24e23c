package town

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/e911/psap"
)

// callers pairs each kind of caller in the built-in town with what a PSAP must get.
var callers = []struct {
	Call
	ani, address string
}{
	{Call{Station: "142", Dials: "911"}, "3125550142", "reading room"},
	{Call{Station: "0", Dials: "9911"}, "3125550100", "Front desk"},
	{Call{Station: "4001", Dials: "911"}, "3125550150", "40 Oak Ave"},
	{Call{Station: "70", Dials: "911"}, "3125550160", "7 Mill Rd"},
	{Call{Office: "Central", Number: "5550177", Dials: "911"}, "3125550177", "90 County Rd"},
	{Call{Office: "Central", Dials: "911"}, "3129110555", "No Record Found"},
	{Call{Number: "5550177", Dials: "3125550110"}, "3129110000", "No Record Found"},
}

// playRandomCalls runs overlapping calls in which anyone may hang up at any time.
// With a method, each PSAP has four positions, whose call takers hold calls, join them and
// log off at random.
func playRandomCalls(t *testing.T, n int, seed uint64, method psap.Method) {
	const positions = 4
	town, err := Read(Files{})
	require.NoError(t, err)
	if method != "" {
		town.ShareCalls(positions, method)
	}
	random := rand.New(rand.NewPCG(seed, 0))
	sometime := func(odds float64, within time.Duration) time.Duration {
		if random.Float64() >= odds {
			return 0
		}
		return time.Duration(random.Int64N(int64(within)))
	}
	town.Calls = nil
	var who []int
	for at := time.Duration(0); len(who) < n; at += sometime(1, 20*time.Second) {
		who = append(who, random.IntN(len(callers)))
		c := callers[who[len(who)-1]].Call
		c.Start, c.Drop = at, random.IntN(4) == 0
		for range random.IntN(3) {
			c.Transfers = append(c.Transfers, []string{"*11", "*11", "*12", "*15", "*21", "3125550112"}[random.IntN(6)])
		}
		if random.IntN(4) == 0 && c.Station+c.Office != "" {
			c.TTY = []string{"GA", "HELP"}
		}
		c.CallerLeaves, c.PSAPLeaves, c.AddedLeaves = sometime(0.6, 25*time.Second), sometime(0.3, 25*time.Second), sometime(0.5, 25*time.Second)
		if method != "" {
			c.Hold = sometime(0.3, 10*time.Second)
			away := shiftChange{at: at, psap: random.IntN(len(town.psaps)), position: 1 + random.IntN(positions)}
			back, odd := away, away
			away.op, back.op, odd.op = psap.LogOff, psap.LogOn, []psap.Op{psap.Join, psap.Monitor}[random.IntN(2)]
			back.at, odd.at, odd.position = at+2*time.Minute, at+sometime(1, 15*time.Second), 1+random.IntN(positions)
			town.shifts = append(town.shifts, away, back, odd)
		}
		town.Calls = append(town.Calls, c)
	}

	records := map[string][]cdr.Record{}
	var call int // whose record is next
	counts := map[string]int{}
	result, err := town.Run(t.Context(), Options{
		Tell: func(e Event) error {
			call = e.Call
			counts[e.Message]++
			counts[e.Name]++
			if e.Kind == "location" && !strings.Contains(strings.Join(e.Lines, " "), callers[who[call-1]].address) {
				return fmt.Errorf("call %d is shown with %q", call, e.Lines)
			}
			return nil
		},
		Record: func(r cdr.Record) error {
			records[r.PSAP+"-"+r.Line] = append(records[r.PSAP+"-"+r.Line], r)
			want := callers[who[call-1]]
			if r.ANIKind == "" || r.ANIKind == cama.Unreadable {
				if r.Answered() || r.ANI != "" {
					return fmt.Errorf("call %d lost its ANI: %+v", call, r)
				}
			} else if r.ANI != want.ani || !strings.Contains(r.ALI, want.address) {
				return fmt.Errorf("call %d from %s has the record %+v", call, want.ani, r)
			}
			return nil
		},
	})
	require.NoError(t, err, "a run ends only when every trunk is idle")
	require.Equal(t, n, result.Calls)

	requireARecordOfEachSeizure(t, result, records)
	require.Greater(t, result.Reached, n/2)
	require.LessOrEqual(t, counts["is cut off without an answer"], counts["no PSAP can take the call"], "the tandem lost a call")
	if method != "" {
		require.Positive(t, counts["hold"]*counts["log-off"])
		t.Logf("%d holds, %d log-offs, %d joined, %d queued, %d abandoned", counts["hold"], counts["log-off"], counts["barge-in"], counts["queued"], counts["abandoned"])
	}
	t.Logf("%d calls in %v: %d reached a PSAP, with %d records; %d found no trunk free, and %d no PSAP",
		n, result.Length, result.Reached, result.Records, counts["finds no trunk free"], counts["no PSAP can take the call"])
}

// requireARecordOfEachSeizure goes by the hook states on the wire, which say apart from
// the machines what reached a PSAP.
func requireARecordOfEachSeizure(t *testing.T, result Result, records map[string][]cdr.Record) {
	for _, trunk := range result.Trunks {
		for _, hooks := range trunk.Hooks {
			require.False(t, hooks[len(hooks)-1].State.IsOffHook(), trunk.Name)
		}
		if !trunk.Kind.EndsAtPSAP() {
			continue
		}
		left := records[trunk.Name]
		for seizure := range slices.Chunk(trunk.Hooks[near][1:], 2) {
			if seizure[1].At-seizure[0].At < trunk.Kind.Limits().Glitch {
				continue
			}
			require.NotEmpty(t, left, "%s has no record of the seizure at %v", trunk.Name, seizure[0].At)
			// A call taker may still hang up while the PSAP times the disconnect.
			noticed := seizure[1].At + trunk.Kind.Limits().CallerDisconnect + tick
			require.WithinRange(t, left[0].ReleaseTime, origin.Add(seizure[0].At), origin.Add(noticed), trunk.Name)
			left = left[1:]
		}
		require.Empty(t, left, trunk.Name)
	}
}

func TestRandomHangUps(t *testing.T) { playRandomCalls(t, 30, 1, "") }

func TestRandomCallsOverFourPositions(t *testing.T) {
	for i, method := range Methods() {
		t.Run(method, func(t *testing.T) { playRandomCalls(t, *trialCalls, uint64(3+i), psap.Method(method)) })
	}
}

var trialCalls = flag.Int("calls", 15, "how many calls TestRandomCallsOverFourPositions plays with each method")
