package tones_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
)

func TestMain(m *testing.M) { fixture.Seeded(m) }

func TestRecordings(t *testing.T) {
	want := map[string][]string{
		"busy": {"busy"}, "busy-old-office": {"busy"}, "reorder": {"reorder"}, "dial": {"dial"}, "ringback": {"ringback"},
		"sit-intercept": {"sit intercept"}, "dial-up-call": {"dial"}, "trunk-ani-spill": {"high-tone"},
	}
	paths, err := filepath.Glob(filepath.Join(fixture.Recording(t, "audio"), "*"))
	require.NoError(t, err)
	require.Greater(t, len(paths), len(want))
	for _, path := range paths {
		var got []string
		for _, e := range hear(t, fixture.Load(t, path)) {
			got = append(got, strings.TrimSpace(e.Name+" "+e.Kind))
		}
		assert.Equal(t, want[strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))], got, path)
	}
}
