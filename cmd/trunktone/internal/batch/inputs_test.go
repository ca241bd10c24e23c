package batch_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/batch"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/recording"
)

// A file that is paired with one that is then not read as T1 would go unread.
func TestOnlyFilesThatAreReadAsT1ArePaired(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, content := range map[string]string{"a.t1": "bits", "b.t1": "bits", "audio.t1": "RIFF"} {
		require.NoError(t, os.WriteFile(name, []byte(content), 0o666))
	}
	farOf := func(first string, opts recording.Options) string {
		return batch.Find([]string{first, "b.t1"}, opts)[0].Far
	}
	assert.Equal(t, "b.t1", farOf("a.t1", recording.Options{Duplex: true}))
	assert.Equal(t, "b.t1", farOf("audio.t1", recording.Options{Duplex: true, Kind: recording.T1}))
	assert.Empty(t, farOf("a.t1", recording.Options{}))
	assert.Empty(t, farOf("audio.t1", recording.Options{Duplex: true}))
	assert.Empty(t, farOf("a.t1", recording.Options{Duplex: true, Raw: audiofile.Format{Encoding: audiofile.ULaw}}))
}
