//go:build peers

package audiofile_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	gomp3 "github.com/hajimehoshi/go-mp3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/pcm/audiofile"
)

// run runs a command in which each % stands for the next path.
func run(t *testing.T, command string, paths ...string) []byte {
	args := strings.Fields(command)
	for i := range args {
		if args[i] == "%" {
			args[i], paths = paths[0], paths[1:]
		}
	}
	var complaint bytes.Buffer
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	require.NoError(t, err, "%s: %s", command, &complaint)
	return out
}

const (
	soxDecodes    = "sox % -L -t f32 -"
	ffmpegDecodes = "ffmpeg -v error -i % -f f32le -"
)

func requireSame(t *testing.T, peer []byte, got recording, tolerance float64, what string) {
	t.Helper()
	require.NoError(t, got.err, what)
	want := drain(audiofile.NewRawReader(bytes.NewReader(peer), formatOf("f32le", got.RateHz, got.Channels)))
	for c := range want.channels {
		require.Equal(t, len(want.channels[c]), len(got.channels[c]), what)
		require.LessOrEqual(t, worstError(want.channels[c], got.channels[c]), tolerance, what)
	}
}

func TestThirdPartyFilesAgreeWithSox(t *testing.T) {
	for path, expected := range thirdParty(t) {
		if expected == "same samples as sox" {
			requireSame(t, run(t, soxDecodes, path), drain(audiofile.Open(path)), 1e-7, path)
		}
	}
}

func TestReadsWhatSoxWrites(t *testing.T) {
	source := record(t, formatOf("f32le", 16000, 3), 4001)
	for ext, encodings := range map[string][]string{
		"wav":  {"-b 8", "-b 16", "-b 24", "-b 32 -e signed", "-b 64 -e float", "-e u-law", "-e a-law", "-B -b 16", "-B -b 24"},
		"au":   {"-b 8 -e signed", "-b 16", "-b 24", "-b 32 -e float", "-e u-law", "-e a-law"},
		"aiff": {"-b 8", "-b 16", "-b 24", "-b 32"},
		"aifc": {"-b 16", "-b 32 -e float", "-b 64 -e float"},
		"flac": {"-b 8", "-b 16", "-b 24"},
	} {
		for _, encoding := range encodings {
			path := filepath.Join(t.TempDir(), "a."+ext)
			run(t, "sox -D % "+encoding+" %", source, path)
			got := drain(audiofile.Open(path))
			require.NoError(t, got.err, ext+encoding)
			assert.Empty(t, got.warnings, ext+encoding)
			for c, want := range tones(formatOf("", 16000, 3), 4001) {
				require.Equal(t, len(want), len(got.channels[c]), ext+encoding)
				assert.Less(t, worstError(want, got.channels[c]), 0.01, ext+encoding)
			}
		}
	}
}

func TestPeersReadWhatWeWrite(t *testing.T) {
	for encoding := range steps {
		format := formatOf(encoding, 11025, 3)
		path := record(t, format, 5001)
		var pipe bytes.Buffer
		writeTones(t, &pipe, format, 5001)
		for _, path := range []string{path, save(t, "piped.wav", pipe.Bytes())} {
			for _, peer := range []string{soxDecodes, ffmpegDecodes} {
				requireSame(t, run(t, peer, path), drain(audiofile.Open(path)), 1e-7, peer+string(encoding))
			}
		}
	}
}

// clicks is noise with bursts of tone, which make an encoder use every kind of block.
const clicks = "ffmpeg -v error -f lavfi -i aevalsrc=(random(0)-0.5)/9+sin(9000*t)*lt(mod(t\\,0.2)\\,0.05)/2|(random(1)-0.5)/99+sin(9000*t)*lt(mod(t\\,0.2)\\,0.05)/3:d=1.5"

func TestMP3AgreesWithPeers(t *testing.T) {
	for _, rateHz := range []int{8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000} {
		for _, options := range []string{"-ac 1 -b:a 32k", "-q:a 2"} {
			path, what := filepath.Join(t.TempDir(), "a.mp3"), fmt.Sprint(rateHz, options)
			run(t, fmt.Sprintf("%s -ar %d %s %%", clicks, rateHz, options), path)
			got := drain(audiofile.Open(path))
			if rateHz != 24000 {
				requireSame(t, run(t, ffmpegDecodes, path), got, 1e-5, what)
				continue
			}
			// At this rate ffmpeg puts one band's edge two lines from where LAME and the others do.
			file, err := os.ReadFile(path)
			require.NoError(t, err)
			peer, err := gomp3.NewDecoder(bytes.NewReader(file))
			require.NoError(t, err)
			stereo, err := io.ReadAll(peer)
			require.NoError(t, err)
			const tagAndDelay = 576 + 1105
			want := drain(audiofile.NewRawReader(bytes.NewReader(stereo), formatOf("s16le", rateHz, 2))).channels[0][tagAndDelay:]
			assert.Less(t, worstError(got.channels[0], want), 1e-3, what)
		}
	}
}

// These streams switch between mono and every stereo mode, have every order of block
// types, and go through every intensity position at a low rate.
func TestMP3ConformanceStreamsAgreeWithFFmpeg(t *testing.T) {
	for _, name := range []string{"l3-he_mode.mp3", "l3-si_block.mp3", "l3-test45.mp3", "l3-test46.mp3"} {
		path := fixture.Case(t, "mp3/"+name)
		const delay = 1105
		got := drain(audiofile.Open(path))
		require.NoError(t, got.err)
		format := formatOf("s16le", got.RateHz, got.Channels)
		s16 := drain(audiofile.NewRawReader(bytes.NewReader(run(t, "ffmpeg -v error -i % -f s16le -", path)), format))
		for i, samples := range got.channels {
			require.Equal(t, len(s16.channels[i])-delay, len(samples), name)
			for j, x := range samples {
				samples[j] = min(max(x, -1), 1) // as 16 bits are clipped
			}
			assert.LessOrEqual(t, worstError(s16.channels[i][delay:], samples), 2.0/32768, name)
		}
	}
}

// ffmpeg does not read free format, so mpg123 is the peer.
func TestFreeFormatMP3AgreesWithMpg123(t *testing.T) {
	source := filepath.Join(t.TempDir(), "a.wav")
	run(t, clicks+" %", source)
	for _, options := range []string{
		"--resample 8 -b 11 -m m", "--resample 8 -b 200", "--resample 11.025 -b 21 -p", "--resample 16 -b 33 -m d",
		"--resample 22.05 -b 75 -m f", "--resample 32 -b 640", "--resample 44.1 -b 100 -m s", "--resample 48 -b 401 -p",
	} {
		path := filepath.Join(t.TempDir(), "a.mp3")
		run(t, "lame --quiet --freeformat "+options+" % %", source, path)
		got := drain(audiofile.Open(path))
		require.NoError(t, got.err, options)
		assert.Empty(t, got.warnings, options)
		want := run(t, "mpg123 -q -e f32 -s %", path)
		if got.promised == -1 { // the frames are too small for a tag that gives the delay
			want = want[1105*4*got.Channels:]
		}
		requireSame(t, want, got, 1e-5, options)
	}
}

// LAME never uses intensity stereo, so its frames are relabelled as if it had.
func TestMP3IntensityStereoAgreesWithFFmpeg(t *testing.T) {
	file := run(t, clicks+" -af pan=stereo|c0=c0|c1=c0 -ar 48000 -b:a 128k -id3v2_version 0 -f mp3 -")
	plain := drain(audiofile.NewReader(bytes.NewReader(file), ""))
	for frame := range slices.Chunk(file, 384) {
		frame[3] |= 0x10
	}
	path := save(t, "a.mp3", file)
	got := drain(audiofile.Open(path))
	require.Greater(t, worstError(plain.channels[0], got.channels[0]), 0.1)
	requireSame(t, run(t, ffmpegDecodes, path)[1105*8:], got, 1e-5, "")
}

func TestOtherFormatsGoThroughFFmpeg(t *testing.T) {
	source := record(t, formatOf("s16le", 8000, 1), 8000)
	t.Chdir(t.TempDir())
	for made, command := range map[string]string{
		"gsm.wav": "sox % -e gsm-full-rate %", "ima.wav": "sox % -e ima-adpcm %", "ms.wav": "sox % -e ms-adpcm %",
		"a.m4a": "", "a.opus": "", "a.aac": "", "a.webm": "", "a.wma": "", "a.caf": "", "a.ts": "ffmpeg -i % -c:a aac %", "a.mp2": "ffmpeg -i % -ar 16000 %",
	} {
		if command == "" {
			command = "ffmpeg -i % -b:a 32k %"
		}
		run(t, command, source, made)
		want := run(t, ffmpegDecodes, made)
		if made == "a.wma" { // its first two frames give no audio, and their time is kept
			want = append(make([]byte, 2*512*4), want...)
		}
		file, err := os.ReadFile(made)
		require.NoError(t, err)
		// As an argument to ffmpeg, this name would be an option, or two other files.
		const name = "-concat:a|b %d.wav"
		require.NoError(t, os.Rename(made, name))
		requireSame(t, want, drain(audiofile.Open(name)), 0, made)

		spool := t.TempDir()
		t.Setenv("TMPDIR", spool)
		piped := drain(audiofile.NewReader(bytes.NewReader(file), ""))
		require.NoError(t, piped.err, made)
		assert.InDelta(t, 1, float64(len(piped.channels[0]))/float64(piped.RateHz), 0.2, made)
		left, err := os.ReadDir(spool)
		require.NoError(t, err)
		assert.Empty(t, left)
	}
	assert.ErrorContains(t, drain(audiofile.Open(save(t, "a", []byte("OggS and no more")))).err, "ffmpeg could not decode Ogg")
}

func TestCompressedWAVWhoseRecorderDied(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gsm.wav")
	run(t, "sox % -e gsm-full-rate %", record(t, formatOf("s16le", 8000, 1), 8000), path)
	assert.Empty(t, drain(audiofile.Open(path)).warnings)
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Contains(t, drain(audiofile.Open(save(t, "cut.wav", file[:1000]))).warnings, "cut short")

	clear(file[4:8])
	clear(file[bytes.Index(file, []byte("data"))+4:][:4])
	got := drain(audiofile.Open(save(t, "dead.wav", file)))
	require.NoError(t, got.err)
	assert.Equal(t, 8000, len(got.channels[0]))
	assert.Contains(t, got.warnings, "no length")
}

func TestCloseStopsFFmpegOnAnOpenPipe(t *testing.T) {
	file := run(t, "sox % -e ima-adpcm -t wav -", record(t, formatOf("s16le", 8000, 1), 60*8000))
	idle, feeder := io.Pipe()
	defer feeder.Close()
	r, err := audiofile.NewReader(io.MultiReader(bytes.NewReader(file), idle), "")
	require.NoError(t, err)
	require.NoError(t, r.Close())
}
