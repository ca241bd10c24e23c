package main

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/cardtest"
	"github.com/trunktone/trunktone/pcm/soundcard"
)

// TestReleasedJSONFieldsAreKept runs commands that between them print every field
// of every type of object. If a better receiver means that a run no longer prints
// some field, such as a doubt, change the run so that it does, and not the list.
func TestReleasedJSONFieldsAreKept(t *testing.T) {
	inReleasedFiles(t)
	printed := jsonFields{t, listing{}}
	printed.byDecodeOfSignals()
	printed.byDecodeOfCalls()
	printed.byCheck()
	printed.byTownCommands()
	printed.byALIQuery()
	printed.byGenVectors()
	printed.byCallAndAnswer()
	printed.byTTYAndListen()
	printed.byDevices()

	for object, released := range releasedListing(t, "json.txt", printed.listing) {
		today := printed.listing[object]
		for _, field := range released {
			if !slices.Contains(today, field) {
				t.Errorf("%s: %s was released, and is no longer printed", object, field)
			}
		}
		for _, field := range today {
			name, _, _ := strings.Cut(field, "=")
			wasReleased := slices.ContainsFunc(released, func(f string) bool { return strings.HasPrefix(f, name+"=") })
			if wasReleased && !slices.Contains(released, field) {
				t.Errorf("%s: %s is printed, but the field was released with another type", object, field)
			}
		}
	}
}

// jsonFields collects the fields that commands print. Each type of object is
// listed as, say, "decode call", and each field as "transfers[].code=string".
type jsonFields struct {
	t *testing.T
	listing
}

func (j jsonFields) addValue(object, path string, value any) {
	kind := "null"
	switch v := value.(type) {
	case bool:
		kind = "boolean"
	case float64:
		kind = "number"
	case string:
		kind = "string"
	case []any:
		kind = "array"
		for _, element := range v {
			j.addValue(object, path+"[]", element)
		}
	case map[string]any:
		kind = "object"
		for name, member := range v {
			j.addValue(object, strings.TrimPrefix(path+"."+name, "."), member)
		}
	}
	if path != "" {
		j.add(object, path+"="+kind)
	}
}

// addOutput lists the objects that a command printed, and requires its exit status.
func (j jsonFields) addOutput(command string, status int, got outcome) {
	j.t.Helper()
	require.Equal(j.t, status, got.status, "%s\n%s%s", command, got.stdout, got.stderr)
	for line := range strings.Lines(got.stdout) {
		var object map[string]any
		require.NoError(j.t, json.Unmarshal([]byte(line), &object), line)
		name := fmt.Sprint(command, " ", object["type"])
		switch object["type"] { // these two have several sets of fields
		case "status":
			name += fmt.Sprint(" ", object["name"])
		case "rejected":
			name += fmt.Sprint(" ", object["detector"])
		}
		j.addValue(name, "", object)
	}
}

func (j jsonFields) run(status int, line string) {
	j.t.Helper()
	args := strings.Fields(line)
	j.addOutput(args[0], status, trunktone(j.t, append(args, "--json")...))
}

func (j jsonFields) gen(path, args string) {
	j.t.Helper()
	generated(j.t, path, strings.Fields(args)...)
}

func (j jsonFields) write(path, text string) {
	j.t.Helper()
	require.NoError(j.t, os.WriteFile(path, []byte(text), 0o666))
}

// slip drops a few bytes from a T1 file at each time, so that its framing and some
// of its audio are lost there. Give the latest first, so that the others stay put.
func (j jsonFields) slip(path string, seconds ...float64) {
	j.t.Helper()
	const bytesPerSecond = 1_544_000 / 8
	stream, err := os.ReadFile(path)
	require.NoError(j.t, err)
	for _, s := range seconds {
		at := int(s * bytesPerSecond)
		stream = slices.Delete(stream, at, at+7)
	}
	j.write(path, string(stream))
}

// oddHookSignals has the dialled digit 2, a glitch, a wink that is too long, and
// A and B bits that differ. The trunk is already seized when the log begins.
const oddHookSignals = `time,channel,a,b
0,1,1,1
0,2,0,0
0.5,2,1,1
0.9,2,0,0
2,1,0,0
2.06,1,1,1
2.1,1,0,0
2.16,1,1,1
3,1,0,0
3.02,1,1,1
4,1,1,0
4.2,1,1,1
6,1,1,1
`

func (j jsonFields) byDecodeOfSignals() {
	j.run(0, "decode events.pcap")
	j.write("odd.csv", oddHookSignals)
	j.run(0, "decode --duplex odd.csv")
	for _, signal := range []string{
		"mf 1 --snr 20", "dtmf 1 --snr 20", "tone sit", "tone busy --duration 2s",
		// These are in doubt: two that are midway between MF and DTMF, and one cut short.
		"dtmf 3 --freq-error 1", "mf 7 --freq-error -1", "tone recall-dial --duration 600ms",
		// These last over a minute, and so are continued.
		"tone milliwatt --duration 62s", "tty " + strings.Repeat("E", 400),
		// These are near misses.
		"mf 1 --duration 20ms --snr 20", "dtmf 1 --duration 20ms --snr 20", "tone busy --level -53 --duration 2s", "tty HELLO --level -58",
	} {
		j.gen("signal.wav", signal)
		j.run(0, "decode --explain signal.wav")
	}
}

func (j jsonFields) byDecodeOfCalls() {
	for _, call := range []string{
		"--flashing --tty HELLO --tty FIRE --transfer *11",
		"--ani 911-0555",
		"--trunk emf --ani 312-555-0142 --pani 708-555-0199",
		"--fault missing-digit",
	} {
		j.gen("made.wav", "call --ring 200ms "+call)
		j.run(0, "decode --area-codes 0=312 --duplex --ab made.ab.csv made.wav")
	}

	// Slips put the spill, the text and the wink in doubt.
	j.gen("slips.t1", "call --ring 2s --tty HELLO")
	j.slip("slips.orig.t1", 1.6)
	j.slip("slips.term.t1", 7.2, 1.0)
	j.run(0, "decode --explain --duplex slips.orig.t1 slips.term.t1")
}

func (j jsonFields) byCheck() {
	for _, fault := range []string{"wink=400ms", "wink-delay=5s", "digit=40ms", "no-st", "no-test-tone", "no-wink"} {
		j.gen("made.wav", "call --ring 200ms --fault "+fault)
		j.run(1, "check --trunk psap --duplex --ab made.ab.csv made.wav")
	}
	j.run(1, "check --verbose --duplex odd.csv")
}

func (j jsonFields) byTownCommands() {
	j.run(1, "simulate town --record trunks --cdr simulated.jsonl")
	j.run(1, "esa audit town")
	for _, group := range []string{"day", "hour", "line", "position", "psap"} {
		j.run(0, "cdr report calls.jsonl --by "+group)
	}
	j.run(0, "cdr report calls.jsonl --from 2027-01-01") // no calls, so no averages
}

func (j jsonFields) byALIQuery() {
	const table = "number,name\n312-555-0142,Library\n"
	server := serveALI(j.t, table)
	j.run(0, "ali query 312-555-0142 --server "+server)
	j.run(0, "ali query --repair --server "+server)
	j.run(1, "ali query 312-555-0142 --server ./unplugged")
	j.run(1, "ali query --repair --server ./unplugged")
	j.write("layout.txt", "{{.name}}") // a text that names no number is in doubt
	j.run(0, "ali query 312-555-0142 --server "+serveALI(j.t, table, "--layout", "layout.txt"))
}

func (j jsonFields) byGenVectors() {
	j.gen("vectors", "vectors --only tty")
	text, err := os.ReadFile("vectors/manifest.json")
	require.NoError(j.t, err)
	var manifest any
	require.NoError(j.t, json.Unmarshal(text, &manifest))
	j.addValue("gen vectors manifest.json", "", manifest)
}

func (j jsonFields) byCallAndAnswer() {
	both := func(status int, call, answer party) {
		j.t.Helper()
		call.args, answer.args = "call --json "+call.args, "answer --json "+answer.args
		caller, answerer := inMemory(j.t, call, answer)
		j.addOutput("call", status, caller)
		j.addOutput("answer", status, answerer)
	}
	both(0, party{"--ani 5550142 --hold 2m", "wait tty\ntty FIRE\ntone milliwatt 1s\n"},
		party{"--calls 1 --area-codes 0=312 --silent-query 1s", "bogus\nwait ringing\nwait 2s\nanswer\nwait tty\ntext\n/voice\ntransfer *11\nwait 6s\nflash\nwait 2s\nhangup\n"})
	both(0, party{args: "--test"}, party{args: "--calls 1"})
	both(1, party{args: "--hook pilot --ani 5550142 --ring 1s --repeat 2"}, party{args: "--hook pilot --calls 2"})
	both(0, party{args: "--ani 5550142 --hold 3s"}, party{args: "--calls 1 --no-ani --auto-answer 1s"}) // no wink comes

	// The far end exits before the second call.
	caller, _ := inMemory(j.t, party{args: "call --json --ani 5550142 --hold 3s --repeat 2 --wait 5s"}, party{args: "answer --calls 1 --auto-answer 0s"})
	j.addOutput("call", 1, caller)

	caller, answerer, _ := locatedCall(j.t, "--json --trunk pbx --station 142 --stations town", "--json --trunk pbx", "")
	j.addOutput("call", 0, caller)
	j.addOutput("answer", 0, answerer)

	// Nothing answers on these links.
	both(0, party{args: "--ani 5550142 --hold 3s"}, party{args: "--calls 1 --auto-answer 0s --ali ./unplugged --cad ./unplugged"})
}

func (j jsonFields) byTTYAndListen() {
	typist, reader := inMemory(j.t, party{"tty --json", "/wait 1s\nhello GA\n/wait tty\n"}, party{"tty --json", "/wait tty GA\nbye SK\n"})
	j.addOutput("tty", 0, typist)
	j.addOutput("tty", 0, reader)

	// A listener sends nothing, so its card is made to keep the cable moving.
	player, listener := cardtest.Pair(100 * time.Millisecond)
	listener.Fault = func(time.Duration) error { return listener.WriteChannels([][]float32{make([]float32, 80)}) }
	j.gen("spill.wav", "mf KP1ST")
	_, heard := overCards(j.t, player, listener,
		party{"tty", "/play spill.wav\n/play ulaw.wav\n/tone busy 2s\nhello\n"}, party{args: "listen --json --meter --duration 2m"})
	j.addOutput("listen", 0, heard)
}

// byDevices calls the printer itself, since a machine may have no sound card.
func (j jsonFields) byDevices() {
	var stdout strings.Builder
	cmd := newRootCommand()
	cmd.SetOut(&stdout)
	require.NoError(j.t, printDevices(cmd, []soundcard.Device{{Name: "USB"}}, true))
	j.addOutput("devices", 0, outcome{stdout: stdout.String()})
}
