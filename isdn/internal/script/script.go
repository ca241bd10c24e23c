// Package script tests a machine against a written exchange. Only tests use it.
package script

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Hex returns the octets that a string has in hex, with any spaces.
func Hex(tb testing.TB, s string) []byte {
	tb.Helper()
	data, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	require.NoError(tb, err, s)
	return data
}

// A Step gives a machine an input, which is empty if only time has passed, and words what it did.
type Step func(now time.Duration, input string) []string

// Run plays a script. Each line is "INPUT => OUTPUT | OUTPUT", with nothing after the arrow
// if nothing is to happen. The input "wait 4s" requires that the machine's deadline is
// exactly that far off. Spaces in an output do not matter, and one that ends in "…" matches
// any that starts so. A comment starts with "//".
func Run(t *testing.T, text string, deadline func() (time.Duration, bool), step Step) {
	t.Helper()
	var now time.Duration
	squeeze := func(s string) string { return strings.Join(strings.Fields(s), "") }
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "//")
		input, outputs, isStep := strings.Cut(line, "=>")
		if !isStep {
			require.Empty(t, squeeze(line), "a line has no arrow")
			continue
		}
		input = strings.TrimSpace(input)
		if span, ok := strings.CutPrefix(input, "wait "); ok {
			wait, err := time.ParseDuration(span)
			require.NoError(t, err)
			at, ok := deadline()
			require.True(t, ok, line)
			require.Equal(t, wait, at-now, line)
			now, input = at, ""
		}
		got, want := step(now, input), strings.FieldsFunc(squeeze(outputs), func(r rune) bool { return r == '|' })
		require.Len(t, got, len(want), line)
		for i := range want {
			start, isStart := strings.CutSuffix(want[i], "…")
			require.True(t, squeeze(got[i]) == start || isStart && strings.HasPrefix(squeeze(got[i]), start), "%s\ngot %q", line, got)
		}
	}
}
