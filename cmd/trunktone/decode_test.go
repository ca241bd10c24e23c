package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
)

// A decoded is one line of JSON output.
type decoded struct {
	Type, File                        string
	Channel                           int
	Start, Duration                   float64
	Symbol, Signals, Name, Kind, Text string
	Reason, Doubt                     string
	Complete                          bool
	FreqHz                            []float64       `json:"freq_hz"`
	Level                             json.RawMessage `json:"level_dbm0"`
}

func parseDecoded(tb testing.TB, stdout string) (events []decoded) {
	tb.Helper()
	for line := range strings.Lines(stdout) {
		var ev decoded
		require.NoError(tb, json.Unmarshal([]byte(line), &ev), line)
		events = append(events, ev)
	}
	return events
}

// decodeJSON runs decode, which must succeed.
func decodeJSON(tb testing.TB, args ...string) []decoded {
	tb.Helper()
	got := trunktone(tb, append([]string{"decode", "--json"}, args...)...)
	require.Zero(tb, got.status, got.stderr)
	return parseDecoded(tb, got.stdout)
}

// said joins what the events of one type say.
func said(events []decoded, kind string) (all string) {
	for _, ev := range events {
		if ev.Type == kind {
			all += ev.Symbol + ev.Signals + ev.Name + ev.Text
		}
	}
	return all
}

// generated runs gen, which must succeed, and returns the path that it wrote.
func generated(tb testing.TB, path string, args ...string) string {
	tb.Helper()
	got := trunktone(tb, append(append([]string{"gen"}, args...), "-o", path)...)
	require.Zero(tb, got.status, got.stderr)
	return path
}

func TestDecodeThirdPartyRecordings(t *testing.T) {
	table, err := os.ReadFile(fixture.Recording(t, "expected.tsv"))
	require.NoError(t, err)
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		cells := strings.Split(row, "\t")
		name, kind, want, note := cells[0], cells[1], cells[2], cells[4]
		t.Run(name, func(t *testing.T) {
			got := trunktone(t, "decode", "--json", fixture.Recording(t, name))
			if kind == "format" {
				requireFormatOutcome(t, got, filepath.Base(name), want)
				return
			}
			require.Zero(t, got.status, got.stderr)
			events := parseDecoded(t, got.stdout)
			for _, other := range []string{"spill", "dtmf", "tty", kind} {
				assert.Equal(t, map[string]string{kind: want}[other], said(events, other), other)
			}
			if sitKind, ok := strings.CutPrefix(note, "kind: "); ok && assert.NotEmpty(t, events) {
				assert.Equal(t, sitKind, events[0].Kind)
			}
			if strings.HasPrefix(note, "warns that G.729") {
				assert.Contains(t, got.stderr, "G.729")
			}
		})
	}
}

// requireFormatOutcome checks the exit status and the message. The samples are
// compared in package audiofile.
func requireFormatOutcome(t *testing.T, got outcome, name, want string) {
	switch {
	case want == "refused with the cause" || want == "read, or refused with the cause" && got.status != 0:
		require.Equal(t, 2, got.status)
		require.Regexp(t, name+`: \w+ \w+`, got.stderr)
	case strings.HasSuffix(want, "with a warning"):
		require.Contains(t, got.stderr, name+": warning: ")
		fallthrough
	default:
		require.Zero(t, got.status, got.stderr)
	}
}

func TestDecodeJSONFields(t *testing.T) {
	path := generated(t, filepath.Join(t.TempDir(), "a.wav"), "mf", "KP 7 ST")
	events := decodeJSON(t, path)
	require.Len(t, events, 5) // the spill, its three pulses, and the call
	spill, seven := events[0], events[2]
	assert.Equal(t, []any{"spill", path, 1, "KP 7 ST", true}, []any{spill.Type, spill.File, spill.Channel, spill.Signals, spill.Complete})
	assert.Equal(t, []string{"mf", "7"}, []string{seven.Type, seven.Symbol})
	assert.InDelta(t, 0.100+0.118+0.062, seven.Start, 0.001)
	assert.InDelta(t, 0.062, seven.Duration, 0.001)
	assert.InDeltaSlice(t, []float64{700, 1500}, seven.FreqHz, 1)
	var level []float64
	require.NoError(t, json.Unmarshal(seven.Level, &level))
	assert.InDeltaSlice(t, []float64{-7, -7}, level, 0.3)
}

func TestDecodeExplainAndReceivers(t *testing.T) {
	t.Chdir(t.TempDir())
	generated(t, "short.wav", "mf", "5", "--duration", "18ms")
	assert.Empty(t, decodeJSON(t, "short.wav"))
	events := decodeJSON(t, "--explain", "short.wav")
	require.Len(t, events, 1)
	assert.Equal(t, "rejected", events[0].Type)
	assert.Regexp(t, `MF 5.* 1[789] ms.* 30`, events[0].Reason)

	generated(t, "faint.wav", "mf", "KP 1 ST", "--level", "-40")
	assert.Equal(t, "KP 1 ST", said(decodeJSON(t, "faint.wav"), "spill"))
	assert.Empty(t, decodeJSON(t, "--receiver", "strict", "faint.wav"))
	assert.Empty(t, decodeJSON(t, "--only", "dtmf,tty", "faint.wav"))

	generated(t, "worn.wav", "dtmf", "4", "--freq-error", "3.8")
	assert.Empty(t, said(decodeJSON(t, "worn.wav"), "dtmf"))
	assert.Equal(t, "4", said(decodeJSON(t, "--receiver", "relaxed", "worn.wav"), "dtmf"))
}

func TestDecodeSaysWhatItHeardWhenNothingIsFound(t *testing.T) {
	// Two tones of −20 dBm0 make −17.
	path := generated(t, filepath.Join(t.TempDir(), "a.wav"), "tone", "ringback", "--duration", "2s", "--level", "-20", "--freq-error", "50")
	got := trunktone(t, "decode", path)
	require.Zero(t, got.status)
	for _, want := range []string{"No signalling found", "-17.0 dBm0", "660 Hz", "720 Hz", "--explain", "--receiver relaxed"} {
		assert.Contains(t, got.stdout, want)
	}
}

func TestDecodeHeaderless(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"a.ul", "a.alaw", "a.sln", "a.sln16"} {
		assert.Equal(t, "42", said(decodeJSON(t, generated(t, name, "dtmf", "42")), "dtmf"), name)
	}
	generated(t, "a.raw", "dtmf", "42", "--encoding", "f32le", "--rate", "44100")
	assert.Equal(t, "42", said(decodeJSON(t, "--format", "f32le", "--rate", "44100", "a.raw"), "dtmf"))
	got := trunktone(t, "decode", "a.raw")
	assert.Equal(t, 2, got.status)
	assert.Regexp(t, `a\.raw: .*--format`, got.stderr)
}

func TestDecodeBatchKeepsOrderAndCarriesOn(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.MkdirAll("calls/later", 0o777))
	want := ""
	for i := range 40 {
		keys := fmt.Sprintf("%02d", i)
		generated(t, "calls/"+keys+".wav", "dtmf", keys, "--silence", fmt.Sprint(i%3*5, "s"))
		want += keys
	}
	generated(t, "calls/later/z.ul", "dtmf", "#")
	for name, content := range map[string]string{"calls/notes.txt": "some notes", "calls/.hidden.wav": "x", "empty.wav": "", "cut.wav": "RIFF\x00"} {
		require.NoError(t, os.WriteFile(name, []byte(content), 0o666))
	}

	serial := trunktone(t, "decode", "--json", "--jobs", "1", "missing.wav", "empty.wav", "calls", "cut.wav", "calls/07.wav")
	assert.Equal(t, 2, serial.status)
	assert.Equal(t, want+"#07", said(parseDecoded(t, serial.stdout), "dtmf"))
	assert.Regexp(t, `^trunktone: missing.wav: .+\ntrunktone: empty.wav: .*empty\n.*notes.txt: warning: passed over.*\ntrunktone: cut.wav: .+\n$`, serial.stderr)
	assert.Equal(t, serial, trunktone(t, "decode", "--json", "--jobs", "7", "missing.wav", "empty.wav", "calls", "cut.wav", "calls/07.wav"))
	assert.Zero(t, trunktone(t, "decode", "calls").status, "notes in a folder are no fault")
}

func TestDecodeLabels(t *testing.T) {
	t.Chdir(t.TempDir())
	generated(t, "a.wav", "mf", "KP 911 ST")
	require.Zero(t, trunktone(t, "decode", "--labels", "a.txt", "a.wav").status)
	const want = `^0\.(099|100)\d+\t0\.71[34]\d+\tmf KP 911 ST\n$`
	labels, err := os.ReadFile("a.txt")
	require.NoError(t, err)
	assert.Regexp(t, want, string(labels))

	require.Equal(t, 2, trunktone(t, "decode", "--labels", "a.txt", "missing.wav").status)
	labels, err = os.ReadFile("a.txt")
	require.NoError(t, err)
	assert.Regexp(t, want, string(labels), "a run that read nothing keeps the old labels")

	// As when the name is forgotten in "--labels *.wav".
	got := trunktone(t, "decode", "--labels", generated(t, "b.wav", "dtmf", "1"), "a.wav")
	assert.Equal(t, 2, got.status)
	assert.Equal(t, "1", said(decodeJSON(t, "b.wav"), "dtmf"))
}

func TestDecodeStopsWhenItsOutputFails(t *testing.T) {
	path := generated(t, filepath.Join(t.TempDir(), "a.wav"), "dtmf", "1")
	reader, stdout := io.Pipe()
	reader.CloseWithError(errors.New("disk full"))
	var stderr strings.Builder
	assert.Equal(t, 2, run(t.Context(), []string{"decode", path, path, path}, nil, stdout, &stderr))
	assert.Equal(t, "trunktone: the output failed: disk full\n", stderr.String())
}

func TestDecodeWrongUsage(t *testing.T) {
	t.Chdir(t.TempDir())
	generated(t, "a.wav", "dtmf", "1")
	for args, want := range map[string]string{
		"":                             "needs a file",
		"- -":                          "only once",
		"a.wav --only fax":             `not "fax"`,
		"a.wav --receiver loose":       `not "loose"`,
		"a.wav --format mp5":           `not "mp5"`,
		"a.wav --hook dc":              `not "dc"`,
		"a.wav --hook sf --ab a.csv":   "not from both",
		"a.wav --ab a.csv":             "a.csv: ",
		"a.wav a.wav --ab a.csv":       "one recording",
		"a.wav --channel 0":            "counts from 1",
		"a.wav --channel 2":            "a.wav: there is no channel 2: it has 1 channel",
		"a.wav --duplex":               "a.wav: --duplex needs two channels",
		"a.wav --format t1":            "a.wav: no D4 or ESF framing",
		"a.wav --format ulaw --rate 1": "--rate must be",
		"a.wav --channels 9999":        "--channels must be",
		"a.wav --jobs 0":               "--jobs must be",
		"a.wav --area-codes 9=1":       "--area-codes",
	} {
		got := trunktone(t, append([]string{"decode"}, strings.Fields(args)...)...)
		assert.Equal(t, 2, got.status, args)
		assert.Contains(t, got.stderr, want, args)
	}
}

func TestDecodeKeepsNamesAndTextAsText(t *testing.T) {
	t.Chdir(t.TempDir())
	const name = "a\x1b[2J\u009b.wav"
	if trunktone(t, "gen", "tty", "A\b\r\nB", "-o", name).status != 0 {
		t.Skip("this file system takes no control characters in names")
	}
	for _, flag := range []string{"--verbose", "--json"} {
		got := trunktone(t, "decode", flag, name, "no"+name)
		assert.NotRegexp(t, "[\x1b\u009b\b\r]", got.stdout+got.stderr)
		assert.Regexp(t, `A\\(b|u0008)\\r\\nB`, got.stdout)
	}
	assert.Equal(t, name, decodeJSON(t, name)[0].File)
}

func TestDecodePrintsALivePipeAsItGoes(t *testing.T) {
	audio := trunktone(t, "gen", "dtmf", "*11", "--silence", "4s", "-o", "-").stdout
	stdin, feed := io.Pipe()
	printed, stdout := io.Pipe()
	defer feed.Close()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var stderr strings.Builder
	status := make(chan int)
	go func() { status <- run(ctx, []string{"decode", "-"}, stdin, stdout, &stderr) }()
	go func() { _, _ = io.WriteString(feed, audio) }() // and the pipe stays open

	for lines := bufio.NewScanner(printed); !strings.Contains(lines.Text(), "*11"); {
		require.True(t, lines.Scan())
	}
	interrupt()
	assert.Equal(t, 2, <-status)
	assert.Equal(t, "trunktone: interrupted\n", stderr.String())
}
