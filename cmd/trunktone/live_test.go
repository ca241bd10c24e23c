package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/internal/cardtest"
	"github.com/trunktone/trunktone/pcm/soundcard"
)

// A party is a command line at one end of a cable, and its standard input.
type party struct{ args, script string }

// A cable runs two parties against each other.
type cable func(t *testing.T, a, b party) (outcome, outcome)

func inMemory(t *testing.T, a, b party) (outcome, outcome) {
	t.Helper()
	cardA, cardB := cardtest.Pair(100 * time.Millisecond)
	return overCards(t, cardA, cardB, a, b)
}

func overCards(t *testing.T, cardA, cardB *cardtest.Card, a, b party) (outcome, outcome) {
	t.Helper()
	usual := openCard
	defer func() { openCard = usual }()
	openCard = func(cfg soundcard.Config) (console.Card, error) {
		return map[string]console.Card{"a": cardA, "b": cardB}[cfg.Device], nil
	}
	var wg sync.WaitGroup
	var got [2]outcome
	for i, p := range []party{a, b} {
		wg.Go(func() {
			got[i] = trunktoneReading(t, strings.NewReader(p.script), append(strings.Fields(p.args), "--device", "ab"[i:i+1])...)
			[]*cardtest.Card{cardA, cardB}[i].Close()
		})
	}
	wg.Wait()
	return got[0], got[1]
}

// A liveEvent is the fields of a JSON line that these tests look at.
type liveEvent struct {
	Type, Name, From, Text, ANI, Called, Outcome, Message string
	Start, Duration                                       float64
	Transfers                                             []struct{ Code, Result string }
}

func liveEvents(t *testing.T, got outcome, kind string) (events []liveEvent) {
	t.Helper()
	for line := range strings.Lines(got.stdout) {
		var ev liveEvent
		require.NoError(t, json.Unmarshal([]byte(line), &ev), line)
		if kind == "" || ev.Type == kind {
			events = append(events, ev)
		}
	}
	return events
}

// lastCall returns the call event that must end the output.
func lastCall(t *testing.T, got outcome, status int) liveEvent {
	t.Helper()
	require.Equal(t, status, got.status, got.stdout+got.stderr)
	events := liveEvents(t, got, "")
	require.Equal(t, "call", events[len(events)-1].Type, got.stdout)
	return events[len(events)-1]
}

// assertRecordingPasses runs the command that a session says reads its recording.
func assertRecordingPasses(t *testing.T, session outcome) {
	t.Helper()
	_, command, _ := strings.Cut(session.stderr, "To read it:\n  trunktone ")
	got := trunktone(t, strings.Fields(command)...)
	assert.Zero(t, got.status, got.stdout+got.stderr+session.stdout)
	assert.Contains(t, got.stdout, "PASS: no limit broken in 1 call")
}

// callAndCheck makes one call, and has check judge both ends' recordings.
func callAndCheck(t *testing.T, connect cable, shared string, call, answer party) (caller, answerer outcome) {
	t.Helper()
	dir := t.TempDir()
	call.args = "call --json " + shared + " " + call.args + " --record " + filepath.Join(dir, "call.wav")
	answer.args = "answer --json --calls 1 " + shared + " " + answer.args + " --record " + filepath.Join(dir, "answer.wav")
	caller, answerer = connect(t, call, answer)
	for _, got := range []outcome{caller, answerer} {
		lastCall(t, got, 0)
		assertRecordingPasses(t, got)
	}
	return caller, answerer
}

func pbxCall(t *testing.T, connect cable, hook string) {
	_, answerer := callAndCheck(t, connect, "--trunk pbx --hook "+hook, party{args: "--ani 312-555-0142 --hold 3s"}, party{args: "--auto-answer 1s"})
	call := lastCall(t, answerer, 0)
	assert.Equal(t, []string{"911", "3125550142", "answered"}, []string{call.Called, call.ANI, call.Outcome})
}

func psapCallWithTextAndTransfer(t *testing.T, connect cable, hook string) {
	caller, answerer := callAndCheck(t, connect, "--trunk psap --hook "+hook,
		party{"--ani 5550142 --hold 2m", "wait tty GA\ntty fire at 12 elm GA\n"},
		party{"", "wait ringing\nwait 1s\nanswer\nwait 1s\ntty 911 GA\nwait tty GA\nwait 1s\ntransfer *11\nwait 6s\nhang up\n"})
	for _, got := range []outcome{caller, answerer} {
		var turns []string
		for _, ev := range liveEvents(t, got, "tty") {
			turns = append(turns, ev.From+": "+ev.Text)
		}
		slices.Sort(turns)
		assert.Equal(t, []string{"originating: FIRE AT 12 ELM GA", "terminating: 911 GA"}, turns)
		call := lastCall(t, got, 0)
		assert.Equal(t, "5550142", call.ANI)
		require.Len(t, call.Transfers, 1)
		assert.Equal(t, "*11", call.Transfers[0].Code)
	}
	assert.Equal(t, "connected", lastCall(t, caller, 0).Transfers[0].Result)
}

func testCall(t *testing.T, connect cable, hook string) {
	caller, answerer := callAndCheck(t, connect, "--trunk psap --hook "+hook, party{args: "--test"}, party{})
	assert.Equal(t, "test-passed", lastCall(t, caller, 0).Outcome)
	assert.Equal(t, "test-passed", lastCall(t, answerer, 0).Outcome)
}

func TestLiveCallsPassCheck(t *testing.T) {
	for _, hook := range []string{"sf", "pilot"} {
		t.Run(hook, func(t *testing.T) {
			pbxCall(t, inMemory, hook)
			psapCallWithTextAndTransfer(t, inMemory, hook)
			testCall(t, inMemory, hook)
			for _, trunk := range []string{"office", "emf", "fgd"} {
				ani := map[string]string{"office": "5550142", "emf": "3125550142", "fgd": "3125550142"}[trunk]
				callAndCheck(t, inMemory, "--hook "+hook+" --trunk "+trunk, party{args: "--ani " + ani}, party{args: "--auto-answer 1s"})
			}
		})
	}
}

func TestRepeatSumsUpAndFailsIfACallDoes(t *testing.T) {
	caller, answerer := inMemory(t, party{args: "call --json --ani 5550142 --repeat 3 --ring 5s"}, party{"answer --json --calls 3", "answer\nwait idle\nanswer\n"})
	for _, got := range []outcome{caller, answerer} {
		assert.Equal(t, 1, got.status)
		events := liveEvents(t, got, "")
		assert.Equal(t, "3 calls: 1 abandoned, 2 answered, 1 failed, 0 with problems", events[len(events)-1].Message)
	}
}

func TestCallToNobodyFails(t *testing.T) {
	caller, _ := inMemory(t, party{args: "call --json --ani 5550142"}, party{args: "version"})
	assert.Equal(t, "busy", lastCall(t, caller, 1).Outcome)
}

func TestTTYConversationWithTranscript(t *testing.T) {
	dir := t.TempDir()
	transcript, messages := filepath.Join(dir, "tty.txt"), filepath.Join(dir, "messages.txt")
	require.NoError(t, os.WriteFile(messages, []byte("\ufeffone\r\n\r\nbye SK\r\n"), 0o666))
	a, b := inMemory(t,
		party{"tty --transcript " + transcript + " --messages " + messages, "/wait 1s\nhelp\n50% GA\n/wait tty\n/msg 2\n"},
		party{"tty", "/wait tty GA\nok GA\n/wait tty SK\n"})
	require.Zero(t, a.status+b.status, a.stderr+b.stderr)
	assert.Contains(t, a.stderr, `sending "50PCT GA"`)
	assert.Contains(t, b.stdout, `"HELP 50PCT GA"`)
	assert.NotRegexp(t, "hook|ring|call", a.stdout)
	text, err := os.ReadFile(transcript)
	require.NoError(t, err)
	assert.Regexp(t, `sent +HELP\n.*sent +50PCT GA\n.*received +OK GA\n.*sent +BYE SK\n$`, string(text))
}

func TestListenShowsTheMilliwattAndAFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "spill.wav")
	require.Zero(t, trunktone(t, "gen", "mf", "KP 0 5550142 ST", "--rate", "44100", "-o", file).status)
	// A listener sends nothing, so its card is made to keep the cable moving.
	cardA, cardB := cardtest.Pair(100 * time.Millisecond)
	cardB.Fault = func(time.Duration) error { return cardB.WriteChannels([][]float32{make([]float32, 80)}) }
	got, heard := overCards(t, cardA, cardB, party{"tty", "/tone milliwatt 3s\n/play " + file + "\n/play nonesuch.wav\n"}, party{args: "listen --meter --duration 60s"})
	assert.Regexp(t, `level +-?0.0 dBm0`, heard.stdout)
	assert.Contains(t, heard.stdout, "KP 05550142 ST", got.stdout)
	assert.Contains(t, got.stdout, "nonesuch.wav")
}

func TestLiveMistakesAreToldBeforeADeviceIsOpened(t *testing.T) {
	for args, want := range map[string]string{
		"call":                              "--ani",
		"call --ani 12":                     "12",
		"call --test --repeat 0":            "--repeat",
		"call --test --hook dc":             "serial:PORT",
		"call --test --hold -1s":            "--hold",
		"call --test --transfers x":         "--transfers",
		"answer --latency 1h":               "latency",
		"answer --record call.mp3":          "FILE.wav",
		"answer --hook serial:nonesuch/tty": "nonesuch",
		"tty --baud 1":                      "baud",
		"listen --duplex --channels 1":      "two channels",
	} {
		got := trunktone(t, append(strings.Fields(args), "--device", "nonesuch")...)
		assert.Equal(t, 2, got.status, args)
		assert.Contains(t, got.stderr, want, args)
	}
	assert.Contains(t, trunktone(t, "call", "--help").stdout, "not certified for live emergency service")
}
