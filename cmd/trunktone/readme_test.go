package main

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// firstMatch returns the groups of the first match of a pattern in a file.
func firstMatch(t *testing.T, path, pattern string) []string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	groups := regexp.MustCompile(pattern).FindStringSubmatch(strings.ReplaceAll(string(text), "\r\n", "\n"))
	require.NotNil(t, groups, "%s has no %s", path, pattern)
	return groups[1:]
}

func TestTheREADMEShowsWhatItsFirstCommandPrints(t *testing.T) {
	t.Chdir("../..")
	shown := firstMatch(t, "README.md", "(?s)go run ./cmd/trunktone (.*?)\n```\n\n```\n(.*?)```")
	require.Equal(t, outcome{stdout: shown[1]}, trunktone(t, strings.Fields(shown[0])...))
}

// The files are compared by the signals that they hold, since the moment at which each
// end reacts is not fixed.
func TestTheSampleIsWhatItsCommandMakes(t *testing.T) {
	t.Chdir("../../testvectors")
	words := csv.NewReader(strings.NewReader(firstMatch(t, "sample.go", `go:generate go run \S+ (.*)`)[0]))
	words.Comma = ' '
	gen, err := words.Read()
	require.NoError(t, err)
	decode := strings.Fields("decode --duplex --ab sample/call.ab.csv sample/call.wav")
	kept := trunktone(t, decode...)
	require.Contains(t, kept.stdout, "ANI 555-0142, answered")

	dir := t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(dir, "sample"), 0o777))
	t.Chdir(dir)
	require.Zero(t, trunktone(t, gen...).status)
	times := regexp.MustCompile(`\d+:\d\d\.\d+`)
	require.Equal(t, times.ReplaceAllString(kept.stdout, ""), times.ReplaceAllString(trunktone(t, decode...).stdout, ""))
}
