package main

import (
	"fmt"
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

// A slowDatabase calls wait before each answer.
type slowDatabase struct {
	*ali.Records
	wait func()
}

func (db slowDatabase) Lookup(number string, req ali.Request) (string, bool) {
	db.wait()
	return db.Records.Lookup(number, req)
}

// serveSlowALI returns the address of a database that calls wait before each answer.
func serveSlowALI(t *testing.T, wait func()) string {
	t.Helper()
	records, err := ali.ReadRecords(strings.NewReader("number,address\n312-555-0142,12 Elm St\n312-555-0177,90 County Rd\n"), ali.RecordsConfig{})
	require.NoError(t, err)
	cfg := ali.DefaultServerConfig()
	cfg.AreaCodes = cama.AreaCodes{"312"}
	server, err := ali.NewServer(cfg, slowDatabase{records, wait})
	require.NoError(t, err)
	listener := loopback(t)
	go func() { _ = server.Serve(t.Context(), listener) }()
	return listener.Addr().String()
}

// locatedCall makes a call to an answer command that has a working database and
// dispatch system, and returns what the latter got.
func locatedCall(t *testing.T, call, answer, script string) (caller, answerer outcome, dispatched []cad.Message) {
	t.Helper()
	database, dispatch := serveSlowALI(t, func() {}), loopback(t)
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
		party{args: "answer --calls 1 --auto-answer 1s --area-codes 0=312 --ali " + database + " --cad " + dispatch.Addr().String() + " " + answer, script: script})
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
	_, got, dispatched := locatedCall(t, "--ani 5550142", "--json --position 4 --trunk-number 7 --cdr "+log, "")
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
	caller, answerer, _ := locatedCall(t, "--trunk pbx --station 142 --stations "+editedTown(t), "--trunk pbx", "")
	require.Zero(t, caller.status, caller.stderr)
	requireInOrder(t, caller.stdout, "911 CALL ALERT", "NAME: Reading room", "KP 911 ST", "KP 05550142 ST")
	requireInOrder(t, answerer.stdout, "location", "ADDRESS: 12 Elm St", "DOUBT: the number came without its area code")
}

func TestSilentLinksDoNotDelayTheAnswer(t *testing.T) {
	log := filepath.Join(t.TempDir(), "calls.jsonl")
	silent := loopback(t).Addr().String()
	_, got := inMemory(t, party{args: "call --ani 5550142 --hold 1s"},
		party{args: "answer --json --calls 1 --auto-answer 0s --ali-wait 50ms --ali " + silent + " --cad " + silent + " --cdr " + log})
	assert.Equal(t, "answered", lastCall(t, got, 0).Outcome)
	record := onlyRecord(t, log)
	assert.Less(t, record.Wait(), 500*time.Millisecond, "on the card's clock")
	assert.Equal(t, "the call ended before the ALI database answered", record.ALIProblem)
}

func TestPositionAndStationFlagsAreCheckedFirst(t *testing.T) {
	town := editedTown(t)
	for args, want := range map[string]string{
		"answer --cad /no/such/port":                                   "need --ali",
		"answer --ali /no/such/port --no-ani":                          "leave out --no-ani",
		"answer --ali /no/such/port --ali-form npx":                    "npd or npa",
		"answer --speed-dial *11,fire":                                 "speed dial 2",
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

func TestHoldErasesAtDispatchAndRetrieveShowsTheCallAgain(t *testing.T) {
	log := filepath.Join(t.TempDir(), "calls.jsonl")
	_, got, dispatched := locatedCall(t, "--ani 5550142 --hold 1h", "--cdr "+log,
		"wait location\nhold\ntty HELLO\nstatus\nwait 1s\nretrieve\nali 312-555-0177\nali\ncallback\nhangup\n")
	require.Zero(t, got.status, got.stderr)
	requireInOrder(t, got.stdout, "12 Elm St", "hold: position 1, call 1 on line 1", "the call is on hold",
		"trunk 1: in service, talking", "ALI link 127.0.0.1:", "in service", "on hold: call 1",
		"retrieve: position 1, call 1 on line 1, ANI 312-555-0142", "12 Elm St", "the number that was typed", "90 County Rd", "12 Elm St",
		"cannot call back: line 1 is a one-way CAMA trunk")
	record := onlyRecord(t, log)
	require.Len(t, record.Holds, 1)
	assert.InDelta(t, 1.5, record.Holds[0].End.Sub(record.Holds[0].Start).Seconds(), 0.5)
	var types string
	for _, m := range dispatched {
		assert.NotContains(t, m.Text, "County")
		types += string(rune(m.Type))
	}
	assert.Equal(t, "1E11E", types)
}

// abandonedCall has a caller hang up in the ringing, before the database has answered.
func abandonedCall(t *testing.T, connect cable, wait func()) {
	log := filepath.Join(t.TempDir(), "calls.jsonl")
	_, got := connect(t, party{args: "call --json --ani 5550142 --ring 500ms"},
		party{args: "answer --json --calls 1 --area-codes 0=312 --ali " + serveSlowALI(t, wait) + " --cdr " + log})
	assert.Equal(t, "abandoned", lastCall(t, got, 1).Outcome)
	requireInOrder(t, got.stdout, `"name":"abandoned"`, "call back", `"name":"location"`, "12 Elm St", `"ended":true`)
	text, err := os.ReadFile(log) // which has a record of each try, if audio was lost
	require.NoError(t, err)
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	requireInOrder(t, lines[len(lines)-1], `"abandoned":true`, "12 Elm St", `"ali_problem":""`)
}

func TestAnAbandonedCallKeepsItsAddress(t *testing.T) {
	a, b := cardtest.Pair(100 * time.Millisecond)
	hungUp := make(chan struct{})
	b.Fault = func(at time.Duration) error {
		if at == 4500*time.Millisecond {
			close(hungUp)
		}
		return nil
	}
	connect := func(t *testing.T, call, answer party) (outcome, outcome) { return overCards(t, a, b, call, answer) }
	abandonedCall(t, connect, func() { <-hungUp; time.Sleep(200 * time.Millisecond) })
}

func TestABusyTransferIsRecordedAsBusy(t *testing.T) {
	log := filepath.Join(t.TempDir(), "calls.jsonl")
	dir := t.TempDir()
	caller, answerer := inMemory(t, party{args: "call --json --ani 5550142 --hold 1h --transfers busy"},
		party{"answer --json --calls 1 --speed-dial *11,*12 --cdr " + log + " --record " + filepath.Join(dir, "a.wav"),
			"answer\nspeed 2\nwait 4s\nflash\nwait 2s\nredial\nwait 4s\nflash\nwait 5s\nhangup\n"})
	decoded := trunktone(t, "decode", "--json", "--trunk", "psap", "--duplex", "--hook", "sf", filepath.Join(dir, "a.wav"))
	for _, got := range []outcome{caller, answerer, decoded} {
		assert.Equal(t, "[{*12 busy} {*12 busy}]", fmt.Sprint(liveEvents(t, got, "call")[0].Transfers))
	}
	requireInOrder(t, trunktone(t, "cdr", "report", log).stdout, "Answered 1", "Transferred 0")
}

func TestAPositionThatIsNotReadyIsNotRung(t *testing.T) {
	log := filepath.Join(t.TempDir(), "calls.jsonl")
	_, got := inMemory(t, party{args: "call --ani 5550142 --hold 1s"},
		party{"answer --calls 1 --auto-answer 0s --cdr " + log, "logoff\nwait ringing\nanswer\nwait 3s\nlogon 4417\n"})
	requireInOrder(t, got.stdout, "log-off", "queued", "cannot answer: the position is logged off", "log-on: position 1, 4417", "talking")
	assert.InDelta(t, 3.3, onlyRecord(t, log).QueueSeconds, 0.3)
}

func TestARecordThatCannotBeWrittenIsAnError(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip(err)
	}
	_, got := inMemory(t, party{args: "call --ani 5550142 --hold 1s"}, party{args: "answer --calls 1 --auto-answer 0s --cdr /dev/full"})
	assert.Equal(t, 2, got.status)
	assert.Contains(t, got.stderr, "was not written")
}
