//go:build peers

package audiofile_test

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm/audiofile"
)

// beeps is an ffmpeg input that lasts some seconds, with 0.5 s of tone at each of some times.
func beeps(rateHz int, seconds float64, times ...float64) string {
	on := "0"
	for _, at := range times {
		on += fmt.Sprintf(`+between(t\,%g\,%g)`, at, at+0.5)
	}
	return fmt.Sprintf(" -f lavfi -i aevalsrc=0.3*sin(5000*t)*(%s):s=%d:d=%g ", on, rateHz, seconds)
}

// onsets returns the times at which a channel becomes loud after 0.2 s of quiet.
func onsets(got recording, channel int) (times []float64) {
	lastLoud := math.MinInt32
	for i, v := range got.channels[channel] {
		if v > 0.1 {
			if i-lastLoud > got.RateHz/5 {
				times = append(times, float64(i)/float64(got.RateHz))
			}
			lastLoud = i
		}
	}
	return times
}

// bothWays reads a file from the disk and from a pipe.
func bothWays(t *testing.T, path string) []recording {
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	both := []recording{drain(audiofile.Open(path)), drain(audiofile.NewReader(bytes.NewReader(file), ""))}
	for _, got := range both {
		require.NoError(t, got.err, path)
	}
	return both
}

// codecDelay covers the start-up samples that some containers keep.
const codecDelay = 0.04

func TestPausesThatAreNotStoredKeepTheirLength(t *testing.T) {
	for name, codec := range map[string]string{
		"a.webm": "libopus", "a.mka": "pcm_mulaw", "vorbis.mka": "libvorbis", "a.ts": "aac", "mp2.ts": "mp2", "a.flv": "aac",
	} {
		whole, path := filepath.Join(t.TempDir(), name), filepath.Join(t.TempDir(), name)
		run(t, "ffmpeg -v error"+beeps(48000, 24, 0.5, 2, 7, 22)+"-c:a "+codec+" %", whole)
		// The packets of three pauses are dropped: of 0.08 s, of 3 s, and of over 10 s.
		run(t, `ffmpeg -v error -i % -c copy -bsf:a noise=drop=between(pts*tb\,1.3\,1.38)+between(pts*tb\,3\,6)+between(pts*tb\,8\,21) %`, whole, path)
		for _, got := range bothWays(t, path) {
			require.Len(t, onsets(got, 0), 4, name)
			assert.InDeltaSlice(t, []float64{0.5, 2, 7, 22}, onsets(got, 0), codecDelay, name)
			assert.Contains(t, got.warnings, "no audio is stored from 1.", name)
		}
	}
}

func TestAMRWithDiscontinuousTransmission(t *testing.T) {
	dir := t.TempDir()
	source, amr, inMP4 := filepath.Join(dir, "a.wav"), filepath.Join(dir, "a.amr"), filepath.Join(dir, "a.3gp")
	run(t, "ffmpeg -v error"+beeps(8000, 14, 3, 11.6)+"%", source)
	run(t, "sox -D % -C 7 -t amr-nb %", source, amr)
	run(t, "ffmpeg -v error -i % -c copy %", amr, inMP4)
	for _, path := range []string{amr, inMP4} {
		for _, got := range bothWays(t, path) {
			require.Len(t, onsets(got, 0), 2, path)
			assert.InDeltaSlice(t, []float64{3, 11.6}, onsets(got, 0), codecDelay, path)
			assert.NotContains(t, got.warnings, "damaged", path)
		}
	}
}

// The tracks differ in rate, channels, start and length.
func TestEveryAudioTrackIsRead(t *testing.T) {
	for name, codec := range map[string]string{"a.mka": "flac", "a.webm": "libopus", "a.ts": "aac", "a.mp4": "aac"} {
		path := filepath.Join(t.TempDir(), name)
		run(t, "ffmpeg -v error"+beeps(24000, 2, 1)+beeps(48000, 16, 2, 15)+"-itsoffset 12"+beeps(48000, 2, 0.5)+
			"-map 0 -map 1 -map 2 -filter:a:1 pan=stereo|c1=c0 -c:a "+codec+" %", path)
		for _, got := range bothWays(t, path) {
			require.Equal(t, formatOf("ffmpeg", 48000, 4), got.Format, name)
			for c, want := range [][]float64{{1}, nil, {2, 15}, {12.5}} {
				require.Len(t, onsets(got, c), len(want), name)
				assert.InDeltaSlice(t, want, onsets(got, c), 1.2*codecDelay, name)
			}
			assert.InDelta(t, 16*48000, len(got.channels[0]), 4800, name)
			assert.Empty(t, got.warnings, name)
		}
	}
}

func TestAudioThatStartsAfterThePicture(t *testing.T) {
	for _, name := range []string{"a.mkv", "a.ts", "a.mp4"} {
		path := filepath.Join(t.TempDir(), name)
		run(t, "ffmpeg -v error -f lavfi -i color=s=16x16:d=5 -itsoffset 3"+beeps(48000, 2, 1)+"-c:v mpeg4 -c:a aac %", path)
		for _, got := range bothWays(t, path) {
			require.Len(t, onsets(got, 0), 1, name)
			assert.InDelta(t, 4, onsets(got, 0)[0], codecDelay, name)
		}
	}
	path := filepath.Join(t.TempDir(), "mute.mkv")
	run(t, "ffmpeg -v error -f lavfi -i color=s=16x16:d=1 -c:v mpeg4 %", path)
	assert.ErrorContains(t, drain(audiofile.Open(path)).err, "no audio track")
}

// Timestamps start again where two files have been joined.
func TestJoinedStreamsLoseNoAudio(t *testing.T) {
	for _, format := range []string{"-c:a aac -f mpegts", "-c:a libopus -f ogg"} {
		command := "ffmpeg -v error" + beeps(48000, 3, 1) + format + " -"
		for _, got := range bothWays(t, save(t, "joined", append(run(t, command), run(t, command)...))) {
			require.Len(t, onsets(got, 0), 2, format)
			assert.InDeltaSlice(t, []float64{1, 4}, onsets(got, 0), 2*codecDelay, format)
		}
	}
}

func TestWithoutFFprobeTheFirstTrackIsReadWithAWarning(t *testing.T) {
	path, dir := filepath.Join(t.TempDir(), "a.mka"), t.TempDir()
	run(t, "ffmpeg -v error"+beeps(8000, 1, 0)+"-map 0 -map 0 -c:a flac %", path)
	ffmpeg, err := exec.LookPath("ffmpeg")
	require.NoError(t, err)
	require.NoError(t, os.Symlink(ffmpeg, filepath.Join(dir, "ffmpeg")))
	t.Setenv("PATH", dir)
	got := drain(audiofile.Open(path))
	require.NoError(t, got.err)
	assert.Equal(t, 1, got.Channels)
	assert.Contains(t, got.warnings, "ffprobe")
}
