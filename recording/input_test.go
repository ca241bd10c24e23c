package recording_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/recording"
)

// everyKind returns inputs that have several events each.
func everyKind() map[string]recording.Input {
	const sample = "../testvectors/sample/"
	return map[string]recording.Input{
		"audio and a log": {Name: sample + "call.wav", ABLog: &recording.Input{Name: sample + "call.ab.csv"}},
		"a log":           {Name: sample + "call.ab.csv"},
		"a capture":       {Name: filepath.Join(dir, "gateway.pcap")},
		"a T1 pair":       {Name: filepath.Join(dir, "tandem.t1"), Far: &recording.Input{Name: filepath.Join(dir, "psap.t1")}},
	}
}

// A synctest bubble fails if a goroutine is left blocked in it.
func TestLeavingTheLoopReleasesFilesAndGoroutines(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // a finalizer would hide a leak
	openFiles := func() int {
		entries, _ := os.ReadDir("/proc/self/fd") // where there is none, only goroutines are checked
		return len(entries)
	}
	for name, file := range everyKind() {
		streamed := file
		streamed.Reader = bytes.NewReader(must(os.ReadFile(file.Name)))
		for _, in := range []recording.Input{file, streamed} {
			before := openFiles()
			synctest.Test(t, func(t *testing.T) {
				left := false
				opts := recording.Options{Trace: recording.Trace{End: func(recording.Summary) { t.Error("End was called") }}}
				for _, err := range recording.Decode(t.Context(), in, opts) {
					left = assert.NoError(t, err)
					break
				}
				assert.True(t, left, name)
			})
			assert.Equal(t, before, openFiles(), name)
		}
	}
}

func TestCancellingEndsTheWaitForAStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		defer r.Close()
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			_, _ = w.Write(wav(sound(1, 500*ms, "7")))
			synctest.Wait()
			cancel()
		}()
		var h transcript
		for ev, err := range recording.Decode(ctx, recording.Input{Reader: r}, recording.Options{}) {
			if h.err = err; err == nil {
				h.add(ev)
			}
		}
		assert.Equal(t, []string{"0.5 1 7"}, h.lines)
		assert.ErrorIs(t, h.err, context.Canceled)
	})
}

func TestAStreamThatFailsGivesItsEventsAndThenItsError(t *testing.T) {
	broken := errors.New("cable cut")
	h := transcribe(t, recording.Input{Name: "tap", Reader: io.MultiReader(bytes.NewReader(wav(sound(1, 500*ms, "7"))), iotest.ErrReader(broken))}, recording.Options{})
	assert.Equal(t, []string{"0.5 1 7"}, h.lines)
	assert.ErrorIs(t, h.err, broken)
	assert.EqualError(t, h.err, "decode tap: cable cut")
	assert.True(t, h.summary.Failed)
}

func TestALivePipelineGivesTheSameCalls(t *testing.T) {
	live := pipeline.DefaultConfig()
	live.Live = true
	for name, in := range everyKind() {
		var calls []string
		for ev, err := range recording.Decode(t.Context(), in, recording.Options{Pipeline: &live, Duplex: true}) {
			require.NoError(t, err)
			if _, ok := ev.Event.(analysis.Result); ok {
				calls = append(calls, ev.String())
			}
		}
		ordered := transcribe(t, in, recording.Options{Duplex: true}).calls
		require.Len(t, ordered, 1, name)
		assert.Equal(t, []string{ordered[0].String()}, calls, name)
	}
}

func TestAStatedTrunkSetsTheHookTiming(t *testing.T) {
	// On-hook for this long is a flash from a PSAP, and a disconnect on a PBX's trunk.
	log := []byte("time,channel,a,b\n0,2,0,0\n1,2,1,1\n5,2,0,0\n5.5,2,1,1\n9,2,1,1\n")
	on := func(trunk cama.Trunk) []string {
		return run(t, recording.Options{Duplex: true, Calls: analysis.Config{Format: cama.Format{Trunk: trunk}}}, log).lines
	}
	assert.Contains(t, on(cama.PSAP), "5.0 2t flash")
	assert.Contains(t, on(cama.PBX), "5.0 2t disconnect")
}

func TestAnOptionThatDoesNotSuitIsNamed(t *testing.T) {
	mono, kinds := recording.Input{Name: save(t, wav(sound(1, 0, "1")))}, everyKind()
	pair := kinds["a T1 pair"]
	for want, h := range map[string]*transcript{
		"ABLog goes with an audio file, and this is a packet capture":   transcribe(t, recording.Input{Name: kinds["a capture"].Name, ABLog: &mono}, recording.Options{}),
		"Far goes with a T1 file, and this is an audio file":            transcribe(t, recording.Input{Name: mono.Name, Far: pair.Far}, recording.Options{}),
		"Far is needed with Duplex, and this is one T1 file":            transcribe(t, *pair.Far, recording.Options{Duplex: true}),
		"Duplex needs two channels, and this is audio with one channel": transcribe(t, mono, recording.Options{Duplex: true}),
	} {
		misfit, ok := errors.AsType[*recording.OptionError](h.err)
		require.True(t, ok, want)
		assert.EqualError(t, misfit, want)
	}
	for want, raw := range map[string]audiofile.Format{"Raw is ignored": {RateHz: 16000}, "Raw.Encoding is obeyed": {Encoding: audiofile.ULaw}} {
		assert.Contains(t, transcribe(t, mono, recording.Options{Raw: raw}).warnings[0], want)
	}
	assert.ErrorContains(t, transcribe(t, mono, recording.Options{Channel: -1}).err, "count from 1")
	assert.ErrorContains(t, transcribe(t, mono, recording.Options{Kind: "tape"}).err, `"tape" is not a kind`)

	err := transcribe(t, recording.Input{Name: pair.Name, Far: &recording.Input{Name: "lost.t1"}}, recording.Options{}).err
	assert.ErrorIs(t, err, fs.ErrNotExist)
	assert.Regexp(t, "^decode lost.t1: [^:]+$", err.Error())
}

func TestIdentify(t *testing.T) {
	kinds := everyKind()
	for path, want := range map[string]recording.Kind{
		kinds["audio and a log"].Name:                       recording.Audio,
		"../pcm/audiofile/testdata/untagged-22k.mp3":        recording.Audio,
		kinds["a log"].Name:                                 recording.ABLog,
		kinds["a capture"].Name:                             recording.Capture,
		save(t, must(os.ReadFile(kinds["a T1 pair"].Name))): recording.T1,
	} {
		kind, err := recording.Identify(path)
		assert.NoError(t, err)
		assert.Equal(t, want, kind, path)
	}
	for _, content := range []string{"", "Dear Sir,\n"} {
		path := save(t, []byte(content))
		_, err := recording.Identify(path)
		assert.ErrorIs(t, err, recording.ErrUnknownFormat)
		err = transcribe(t, recording.Input{Name: path}, recording.Options{}).err
		assert.ErrorIs(t, err, recording.ErrUnknownFormat)
		assert.NotContains(t, err.Error(), "--")
	}
}
