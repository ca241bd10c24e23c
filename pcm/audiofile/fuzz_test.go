package audiofile_test

import (
	"bytes"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
)

// fuzz checks that any input is refused or read to an end, within the limits.
func fuzz(f *testing.F, seeds ...[]byte) {
	f.Setenv("PATH", f.TempDir()) // ffmpeg is not under test
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		got := drain(audiofile.NewReader(bytes.NewReader(file), ""))
		if got.err != nil {
			require.NotContains(t, got.err.Error(), "\x1B", "the file's text must not reach the terminal")
		}
		if got.channels != nil {
			require.True(t, got.RateHz >= pcm.MinRate && got.RateHz <= pcm.MaxRate && got.Channels <= audiofile.MaxChannels, got.Format)
			require.GreaterOrEqual(t, got.promised, int64(-1))
		}
	})
}

func handMadeWith(magics ...string) (seeds [][]byte) {
	for _, file := range handMade {
		for _, magic := range magics {
			if strings.HasPrefix(string(file), magic) {
				seeds = append(seeds, file)
			}
		}
	}
	return seeds
}

func compressedWith(f *testing.F, ext string) (seeds [][]byte) {
	for name := range compressed {
		if filepath.Ext(name) == ext {
			seeds = append(seeds, testdata(f, name)[:1200])
		}
	}
	return seeds
}

func FuzzWAV(f *testing.F)  { fuzz(f, handMadeWith("RIF", "RF64", "ID3")...) }
func FuzzAU(f *testing.F)   { fuzz(f, handMadeWith(".snd", "dns.")...) }
func FuzzAIFF(f *testing.F) { fuzz(f, handMadeWith("FORM")...) }
func FuzzFLAC(f *testing.F) { fuzz(f, compressedWith(f, ".flac")...) }
func FuzzMP3(f *testing.F) {
	fuzz(f, append(compressedWith(f, ".mp3"), inFreeFormat(f, testdata(f, "untagged-22k.mp3"))[:1200])...)
}
