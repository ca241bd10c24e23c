package audiofile_test

import (
	"bytes"
	"log"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm/audiofile"
)

var compressed = map[string]audiofile.Format{
	"mono-8k.mp3":      formatOf("mp3", 8000, 1),
	"untagged-22k.mp3": formatOf("mp3", 22050, 1),
	"stereo-44k.mp3":   formatOf("mp3", 44100, 2),
	"stereo-8k.flac":   formatOf("flac", 8000, 2),
	"mono-24k.flac":    formatOf("flac", 24000, 1),
}

func testdata(tb testing.TB, name string) []byte {
	file, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(tb, err)
	return file
}

// Comparing sample for sample shows that the coders' delay is taken off.
func TestCompressedFilesGiveTheSignalOnTime(t *testing.T) {
	var logged bytes.Buffer
	defer log.SetOutput(log.Writer())
	log.SetOutput(&logged)
	for name, format := range compressed {
		got := read(t, testdata(t, name))
		require.NoError(t, got.err)
		assert.Equal(t, format, got.Format)
		assert.Empty(t, got.warnings, name)
		frames := format.RateHz / 2
		if name != "untagged-22k.mp3" {
			assert.EqualValues(t, frames, got.promised, name)
			assert.Equal(t, frames, len(got.channels[0]), name)
		}
		for c, want := range tones(format, frames*8/10) {
			assert.Less(t, worstError(want[frames/5:], got.channels[c][frames/5:]), map[audiofile.Encoding]float64{"mp3": 0.02, "flac": 2e-5}[format.Encoding], name)
		}
	}
	assert.Empty(t, logged.String())
}

func TestWhatSurroundsCompressedAudio(t *testing.T) {
	mp3, flac := testdata(t, "untagged-22k.mp3"), testdata(t, "stereo-8k.flac")
	for name, c := range map[string][2][]byte{
		"tags":     {mp3, pack(le, id3, id3, make([]byte, 500), mp3, "TAG", make([]byte, 125))},
		"junk":     {mp3, pack(le, "some bytes", mp3)},
		"in a WAV": {mp3, wav(wavFormat(le, 0x55, 1, 22050, 0), chunk(le, "data", mp3))},
		"FLAC":     {flac, pack(le, id3, flac, "TAG", make([]byte, 125))},
	} {
		got := read(t, c[1])
		require.NoError(t, got.err, name)
		assert.True(t, slices.Equal(read(t, c[0]).channels[0], got.channels[0]), name)
		assert.Empty(t, got.warnings, name)
	}
}

func TestJoinedMP3s(t *testing.T) {
	mp3 := testdata(t, "mono-8k.mp3")
	assert.GreaterOrEqual(t, len(read(t, slices.Concat(mp3, mp3)).channels[0]), 8000)
	got := read(t, slices.Concat(mp3, testdata(t, "stereo-44k.mp3")))
	require.ErrorContains(t, got.err, "changes its rate")
	assert.Equal(t, 4000, len(got.channels[0]))
}

func TestDamageKeepsLaterAudioOnTime(t *testing.T) {
	for _, name := range []string{"stereo-44k.mp3", "stereo-8k.flac"} {
		file := testdata(t, name)
		whole := read(t, file).channels[0]

		cut := read(t, file[:len(file)*3/4])
		require.NoError(t, cut.err)
		assert.Contains(t, cut.warnings, "cut short")
		assert.Greater(t, len(cut.channels[0]), len(whole)/2)

		clear(file[len(file)/2:][:300])
		got := read(t, file)
		require.NoError(t, got.err)
		assert.Contains(t, got.warnings, "damaged")
		require.Equal(t, len(whole), len(got.channels[0]), name)
		assert.Less(t, worstError(whole[len(whole)*9/10:], got.channels[0][len(whole)*9/10:]), 1e-6, name)
	}
}
