package audiofile_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/pcm/audiofile/internal/layer3"
)

// mp3Frames splits a stream that has no tags.
func mp3Frames(tb testing.TB, file []byte) (frames [][]byte) {
	for len(file) > 0 {
		h, ok := layer3.ParseHeader(file)
		require.True(tb, ok)
		frames, file = append(frames, slices.Clone(file[:h.Bytes])), file[h.Bytes:]
	}
	return frames
}

// inFreeFormat takes the bit rate out of each header of a stream whose rate is constant.
func inFreeFormat(tb testing.TB, file []byte) []byte {
	frames := mp3Frames(tb, file)
	for _, frame := range frames {
		frame[2] &= 0x0F
	}
	return slices.Concat(frames...)
}

func TestFreeFormatMP3(t *testing.T) {
	file := testdata(t, "untagged-22k.mp3")
	want, free := read(t, file).channels[0], inFreeFormat(t, file)
	for name, file := range map[string][]byte{
		"bare":     free,
		"tagged":   pack(le, id3, "some bytes", free, "TAG", make([]byte, 125)),
		"in a WAV": wav(wavFormat(le, 0x55, 1, 22050, 0), chunk(le, "data", free)),
	} {
		got := read(t, file)
		require.NoError(t, got.err, name)
		assert.True(t, slices.Equal(want, got.channels[0]), name)
		assert.Empty(t, got.warnings, name)
	}

	joined := read(t, slices.Concat(file, free))
	assert.True(t, slices.Equal(read(t, slices.Concat(file, file)).channels[0], joined.channels[0]))
	assert.Empty(t, joined.warnings)

	clear(free[len(free)/2:][:150])
	damaged := read(t, free)
	assert.Contains(t, damaged.warnings, "damaged")
	assert.Equal(t, len(want), len(damaged.channels[0]))
}

func TestSteadyToneIsNotFreeFormatMP3(t *testing.T) {
	period := slices.Concat([]byte{0xFF, 0xFB, 0x00, 0x00}, make([]byte, 156))
	tone := bytes.Repeat(period, 100)
	assert.Equal(t, audiofile.S16LE, drain(audiofile.NewReader(bytes.NewReader(tone), "a.sln")).Encoding)
	assert.ErrorIs(t, drain(audiofile.NewReader(bytes.NewReader(tone[2:]), "a.raw")).err, audiofile.ErrUnknownFormat)
}

func TestMP3ThatSwitchesBetweenMonoAndStereo(t *testing.T) {
	const silentFrames, frameSamples = 10, 576
	mono := testdata(t, "untagged-22k.mp3")
	want := read(t, mono).channels[0]
	// A stereo frame of 32 kb/s at 22.05 kHz, in which no line is coded.
	stereo := bytes.Repeat(slices.Concat([]byte{0xFF, 0xF3, 0x40, 0x00}, make([]byte, 100)), silentFrames)

	got := read(t, slices.Concat(stereo, mono))
	require.NoError(t, got.err)
	require.Len(t, got.channels, 2)
	for _, channel := range got.channels {
		assert.True(t, slices.Equal(want, channel[silentFrames*frameSamples:]))
	}
	assert.Contains(t, got.warnings, "read on both channels")

	got = read(t, slices.Concat(mono, stereo, mono))
	require.NoError(t, got.err)
	require.Len(t, got.channels, 1)
	assert.True(t, slices.Equal(want, got.channels[0][len(got.channels[0])-len(want):]))
	assert.Contains(t, got.warnings, "averaged")
}
