package main

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
)

// pictureCall writes a whole call with a wink that is too long, into the working
// folder.
func pictureCall(t *testing.T, name string, more ...string) {
	t.Helper()
	got := trunktone(t, append([]string{
		"gen", "call", "--trunk", "psap", "--tty", "911 GA", "--tty", "FIRE AT 12 ELM GA", "--transfer", "*11", "--fault", "wink=400ms", "-o", name,
	}, more...)...)
	require.Zero(t, got.status, got.stderr)
}

var pictureCallArgs = []string{"--trunk", "psap", "--duplex", "--ab", "call.ab.csv", "call.wav"}

// pictureOf runs a command with --html, and returns its outcome and page.
func pictureOf(t *testing.T, command string, args ...string) (outcome, string) {
	t.Helper()
	got := trunktone(t, append([]string{command, "--html", "page.html"}, args...)...)
	page, err := os.ReadFile("page.html")
	require.NoError(t, err, got.stderr)
	return got, string(page)
}

func TestPictureOfEachKindOfInput(t *testing.T) {
	t.Chdir(t.TempDir())
	pictureCall(t, "call.wav")
	pictureCall(t, "sf.wav", "--hook", "sf")
	pictureCall(t, "span.t1", "--channel", "5")
	require.Zero(t, trunktone(t, "gen", "tty", "HELLO GA", "-o", "tty.wav").status)
	require.NoError(t, os.WriteFile("quiet.ul", bytes.Repeat([]byte{0xFF}, 16000), 0o666))

	const failed = "FAIL: 1 limit broken, by the PSAP"
	for name, c := range map[string]struct {
		args    []string
		viewers int
		want    []string
	}{
		"A/B log beside": {pictureCallArgs, 1, []string{failed, "wink length 400 ms, allowed 200 to 300 ms", "<samp>FIRE AT 12 ELM GA</samp>", "MF skew", "Channel 2, from the PSAP"}},
		"SF":             {[]string{"--trunk", "psap", "--duplex", "--hook", "sf", "sf.wav"}, 1, []string{failed, `"hook":[`}},
		"A/B log alone":  {[]string{"--trunk", "psap", "--duplex", "call.ab.csv"}, 1, []string{failed, `"audio":false`}},
		"T1":             {[]string{"--trunk", "psap", "--duplex", "span.orig.t1", "span.term.t1"}, 1, []string{failed, "<h2>Channel 5</h2>", "No signalling on channels 1 to 4 and 6 to 24."}},
		"text alone":     {[]string{"tty.wav"}, 1, []string{"NOTHING TO JUDGE", "<samp>HELLO GA</samp>"}},
		"nothing":        {[]string{"quiet.ul"}, 0, []string{"no signalling was found", "digital silence"}},
		"several":        {[]string{"tty.wav", "missing.wav", "call.wav"}, 2, []string{"<h1>3 files</h1>", "1 could not be read", "NO VERDICT"}},
	} {
		for _, command := range []string{"decode", "check"} {
			t.Run(command+" "+name, func(t *testing.T) {
				got, page := pictureOf(t, command, c.args...)
				for _, want := range c.want {
					assert.True(t, strings.Contains(page, want), want)
				}
				assert.Equal(t, c.viewers, strings.Count(page, "<canvas "))
				if name != "T1" { // which is slow
					assert.Equal(t, trunktone(t, append([]string{command}, c.args...)...), got, "--html changes nothing else")
				}
			})
		}
	}
}

func TestPictureOfACapture(t *testing.T) {
	capture := fixture.Recording(t, "captures/events-and-audio.pcap")
	t.Chdir(t.TempDir())
	_, page := pictureOf(t, "decode", capture)
	for _, want := range []string{"packet capture", ", PCMU", `"kind":"dtmf"`, `"png":"`} {
		assert.True(t, strings.Contains(page, want), want)
	}
}

func TestPictureOfAPipeThatFails(t *testing.T) {
	t.Chdir(t.TempDir())
	spill := trunktone(t, "gen", "mf", "KP 05550142 ST", "--raw", "--encoding", "ulaw", "--silence", "2s", "-o", "-").stdout
	got := trunktoneReading(t, io.MultiReader(strings.NewReader(spill), iotest.ErrReader(errors.New("cable pulled"))),
		"decode", "--format", "ulaw", "--html", "page.html", "-")
	assert.Equal(t, 2, got.status)
	page, err := os.ReadFile("page.html")
	require.NoError(t, err)
	for _, want := range []string{"<h1>standard input</h1>", "NO VERDICT", "cable pulled", "KP 05550142 ST", `"png":"`} {
		assert.True(t, bytes.Contains(page, []byte(want)), want)
	}
}

func TestPictureDestroysNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	pictureCall(t, "call.wav")
	require.NoError(t, os.WriteFile("old.html", []byte("old"), 0o666))
	files := func() map[string]string {
		contents := map[string]string{}
		entries, err := os.ReadDir(".")
		require.NoError(t, err)
		for _, entry := range entries {
			content, err := os.ReadFile(entry.Name())
			require.NoError(t, err)
			contents[entry.Name()] = string(content)
		}
		return contents
	}
	before := files()
	for args, want := range map[string]string{
		"--html ./call.wav call.wav":                   "would overwrite",
		"--html call.wav missing.wav":                  "would overwrite",
		"--html call.ab.csv --ab call.ab.csv call.wav": "would overwrite",
		"--html - call.wav":                            "needs a file",
		"--html new --labels ./new call.wav":           "a file each",
		"--html old.html missing.wav":                  "missing.wav",
		"--html nowhere/page.html call.wav":            "cannot write",
	} {
		got := trunktone(t, append([]string{"decode"}, strings.Fields(args)...)...)
		assert.Equal(t, 2, got.status, args)
		assert.Contains(t, got.stderr, want, args)
		assert.Empty(t, got.stdout, args)
		assert.True(t, assert.ObjectsAreEqual(before, files()), args)
	}
}

// hostileName ends a script element, once it has a folder in front of it.
const hostileName = "<!--</script><img src=x onerror=alert(1)>\"'&amp;\x1b[2J\n\u202e.wav"

func writeHostileCall(t *testing.T) {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("no file can have such a name")
	}
	pictureCall(t, "call.wav")
	require.NoError(t, os.Mkdir(filepath.Dir(hostileName), 0o777))
	require.NoError(t, os.Rename("call.wav", hostileName))
}

func TestPictureKeepsNamesAsText(t *testing.T) {
	t.Chdir(t.TempDir())
	writeHostileCall(t)
	_, page := pictureOf(t, "decode", hostileName, hostileName+"<img>")
	assert.Equal(t, strings.Count(page, "<script"), strings.Count(page, "</script"))
	for _, raw := range []string{"<img", "<!--", "\x1b", "\u202e"} {
		assert.False(t, strings.Contains(page, raw), "%q", raw)
	}
}
