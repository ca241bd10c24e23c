package main

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cad"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/internal/cardtest"
)

func loopback(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	return listener
}

// locatedCall makes a call to an answer command that has a working database and
// dispatch system, and returns what the latter got.
func locatedCall(t *testing.T, call, answer string) (caller, answerer outcome, dispatched []cad.Message) {
	t.Helper()
	records, err := ali.ReadRecords(strings.NewReader("number,address\n312-555-0142,12 Elm St\n"), ali.RecordsConfig{})
	require.NoError(t, err)
	cfg := ali.DefaultServerConfig()
	cfg.AreaCodes = cama.AreaCodes{"312"}
	server, err := ali.NewServer(cfg, records)
	require.NoError(t, err)
	database, dispatch := loopback(t), loopback(t)
	go func() { _ = server.Serve(t.Context(), database) }()

	located, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		conn, err := dispatch.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		for receiver := cad.NewReceiver(conn); ; {
			m, err := receiver.Receive()
			if err != nil {
				return
			}
			if dispatched = append(dispatched, m); len(dispatched) == 1 {
				close(located)
			}
		}
	}()

	// The cards outrun the links, so time stops in mid-call until those have caught up.
	a, b := cardtest.Pair(100 * time.Millisecond)
	b.Fault = func(at time.Duration) error {
		if at == 6*time.Second {
			select {
			case <-located:
			case <-time.After(10 * time.Second):
			}
		}
		return nil
	}
	caller, answerer = overCards(t, a, b, party{args: "call --hold 5s " + call},
		party{args: "answer --calls 1 --auto-answer 1s --area-codes 0=312 --ali " + database.Addr().String() + " --cad " + dispatch.Addr().String() + " " + answer})
	dispatch.Close()
	<-done
	return caller, answerer, dispatched
}

func onlyRecord(t *testing.T, path string) cdr.Record {
	t.Helper()
	file, err := os.Open(path)
	require.NoError(t, err)
	defer file.Close()
	var records []cdr.Record
	for record, err := range cdr.Read(file) {
		require.NoError(t, err)
		records = append(records, record)
	}
	require.Len(t, records, 1)
	return records[0]
}

func TestAnswerLocatesDispatchesAndRecords(t *testing.T) {
	log := filepath.Join(t.TempDir(), "calls.jsonl")
	_, got, dispatched := locatedCall(t, "--ani 5550142", "--json --position 4 --trunk-number 7 --cdr "+log)
	lastCall(t, got, 0)
	assert.Empty(t, got.stderr)
	requireInOrder(t, got.stdout, `"name":"location"`, `"ADDRESS: 12 Elm St"`, `"number":"05550142"`)
	assert.NotContains(t, got.stdout, `"doubt"`)

	record := onlyRecord(t, log)
	assert.Equal(t, []any{"3125550142", "7", []int{4}, cdr.Caller}, []any{record.ANI, record.Line, record.Positions, record.ReleasedBy})
	assert.Contains(t, record.ALI, "12 Elm St")
	assert.Equal(t, []cad.Message{{Type: '1', Position: 4, Text: record.ALI}, {Type: cad.Erase, Position: 4}}, dispatched)
}

func TestStationCallsAndItsLocationIsShownWithItsDoubt(t *testing.T) {
	caller, answerer, _ := locatedCall(t, "--trunk pbx --station 142 --stations "+editedTown(t), "--trunk pbx")
	require.Zero(t, caller.status, caller.stderr)
	requireInOrder(t, caller.stdout, "911 CALL ALERT", "NAME: Reading room", "KP 911 ST", "KP 05550142 ST")
	requireInOrder(t, answerer.stdout, "location", "ADDRESS: 12 Elm St", "DOUBT: the number came without its area code")
}

func TestSilentLinksDoNotDelayTheAnswer(t *testing.T) {
	log := filepath.Join(t.TempDir(), "calls.jsonl")
	silent := loopback(t).Addr().String()
	_, got := inMemory(t, party{args: "call --ani 5550142 --hold 1s"},
		party{args: "answer --json --calls 1 --auto-answer 0s --ali " + silent + " --cad " + silent + " --cdr " + log})
	assert.Equal(t, "answered", lastCall(t, got, 0).Outcome)
	record := onlyRecord(t, log)
	assert.Less(t, record.Wait(), 500*time.Millisecond, "on the card's clock")
	assert.Equal(t, "the call ended before the ALI database answered", record.ALIProblem)
}

func TestDeskAndStationFlagsAreCheckedFirst(t *testing.T) {
	town := editedTown(t)
	for args, want := range map[string]string{
		"answer --cad /no/such/port":                                   "need --ali",
		"answer --ali /no/such/port --no-ani":                          "leave out --no-ani",
		"answer --ali /no/such/port --ali-form npx":                    "npd or npa",
		"answer --position 100":                                        "1 to 99",
		"answer --trunk-number 95":                                     "1 to 94",
		"answer --cdr " + town:                                         "--cdr",
		"call --trunk pbx --station 142":                               "go together",
		"call --station 142 --stations " + town:                        "add --trunk pbx",
		"call --trunk pbx --station 149 --stations " + town:            `no extension "149"`,
		"call --trunk pbx --station 142 --ani none --stations " + town: "leave out --ani",
	} {
		got := trunktone(t, strings.Fields(args)...)
		assert.Equal(t, 2, got.status, args)
		assert.Contains(t, got.stderr, want)
	}
}

func TestRepeatedTestCallsAllPass(t *testing.T) {
	caller, answerer := inMemory(t, party{args: "call --test --repeat 3"}, party{args: "answer --calls 3"})
	for _, got := range []outcome{caller, answerer} {
		require.Contains(t, got.stdout, "3 calls: 3 test-passed, 0 failed, 0 with problems")
	}
}
