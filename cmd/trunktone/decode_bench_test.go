package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/fixture"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/pcm/t1"
)

// spokenPrompts returns Debian's English telephone prompts, one after another.
func spokenPrompts(b *testing.B) (speech []float32) {
	for _, path := range fixture.Prompts(b, "en*/[c-z]*") {
		if speech = append(speech, fixture.Load(b, path)...); len(speech) > 600*pcm.Rate {
			break
		}
	}
	return speech
}

// benchmarkDecode runs the whole command on one core, and if there are several channels, on two.
func benchmarkDecode(b *testing.B, content []byte, frames, channels int) {
	path := filepath.Join(b.TempDir(), "recording")
	require.NoError(b, os.WriteFile(path, content, 0o666))
	for _, jobs := range []string{"--jobs=1", "--jobs=2"}[:min(channels, 2)] {
		b.Run(jobs[2:], func(b *testing.B) {
			for b.Loop() {
				require.Zero(b, run(b.Context(), []string{"decode", "--json", jobs, path}, nil, io.Discard, io.Discard))
			}
			each := b.Elapsed() / time.Duration(b.N)
			b.ReportMetric(float64(each)/float64(frames*channels), "ns/sample")
			b.ReportMetric(float64(pcm.Duration(int64(frames)))/float64(each), "x-real-time")
		})
	}
}

func BenchmarkDecodeSpeech(b *testing.B) {
	speech := spokenPrompts(b)
	var file bytes.Buffer
	w, err := audiofile.NewWAVWriter(&file, audiofile.Format{Encoding: audiofile.S16LE, RateHz: pcm.Rate, Channels: 1})
	require.NoError(b, err)
	require.NoError(b, w.Write(speech))
	benchmarkDecode(b, file.Bytes(), len(speech), 1)
}

// BenchmarkDecodeT1 has every channel busy for a minute: a seizure, an ANI spill,
// and then speech without a break.
func BenchmarkDecodeT1(b *testing.B) {
	const frames = 60 * pcm.Rate
	speech := spokenPrompts(b)
	signals, err := mf.Parse("KP 0 5550142 ST")
	require.NoError(b, err)
	sender, err := mf.NewGenerator(signals, mf.DefaultGeneratorConfig())
	require.NoError(b, err)
	spill, err := pcm.ReadAll(pcm.Concat(pcm.Silence(time.Second), sender))
	require.NoError(b, err)

	audio, seizures := make([][]float32, t1.Slots), make([]t1.Change, t1.Slots)
	for slot := range audio {
		audio[slot] = slices.Concat(spill, speech[slot*(len(speech)-frames)/t1.Slots:][:frames-len(spill)])
		seizures[slot] = t1.Change{At: time.Second / 2, Slot: slot, ABCD: 0b1111}
	}
	var file bytes.Buffer
	framer, err := t1.NewFramer(&file, t1.ESF)
	require.NoError(b, err)
	_, err = framer.Write(audio, seizures)
	require.NoError(b, err)
	require.NoError(b, framer.Flush())
	benchmarkDecode(b, file.Bytes(), frames, t1.Slots)
}
