package recorder_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/recorder"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/supervision"
)

const ms = time.Millisecond

// record records blocks at a PSAP with 50 ms of latency, and returns the two channels.
func record(t *testing.T, sf *supervision.SFConfig, blocks ...cama.Block) (far, own []float32, logPath string) {
	t.Helper()
	cfg := cama.DefaultLineConfig(cama.PSAP, cama.Terminating)
	cfg.Latency, cfg.SF = 50*ms, sf
	path := filepath.Join(t.TempDir(), "call.wav")
	r, err := recorder.Create(path, cfg)
	require.NoError(t, err)
	for _, block := range blocks {
		r.Record(block)
	}
	require.NoError(t, r.Close())
	channel := func(number int) []float32 {
		file, err := audiofile.Open(path)
		require.NoError(t, err)
		defer file.Close()
		samples, err := pcm.ReadAll(file.Channel(number))
		require.NoError(t, err)
		return samples
	}
	return channel(1), channel(2), r.LogPath()
}

func steady(level float32, d time.Duration) []float32 {
	return slices.Repeat([]float32{level}, int(pcm.Samples(d)))
}

func TestWhatIsSentIsDelayedByTheLatency(t *testing.T) {
	offHook := supervision.Change{At: 10 * ms, State: supervision.OffHook}
	far, own, logPath := record(t, nil,
		cama.Block{Sent: steady(0.5, 20*ms), Received: steady(0.25, 20*ms), Events: []cama.Event{
			{Event: offHook, From: cama.Terminating}, {Event: offHook, From: cama.Originating},
		}},
		cama.Block{Lost: 80 * ms})
	assert.Equal(t, slices.Concat(steady(0.25, 20*ms), steady(0, 80*ms)), far)
	assert.Equal(t, slices.Concat(steady(0, 50*ms), steady(0.5, 20*ms), steady(0, 30*ms)), own)
	log, err := os.ReadFile(logPath)
	require.NoError(t, err)
	assert.Regexp(t, `0.010000,1,1,1\s+0.060000,2,1,1\s+$`, string(log))
}

func TestWithSFWhatWasNotHeardIsStillOnHook(t *testing.T) {
	sf := supervision.DefaultSFConfig()
	silence, tone := steady(0, time.Second), steady(0, time.Second)
	sender, err := supervision.NewSFSender(sf)
	require.NoError(t, err)
	sender.Add(tone, nil)
	falseSeizure := []cama.Event{{Event: supervision.Change{State: supervision.OffHook}, From: cama.Originating}}
	far, _, logPath := record(t, &sf,
		cama.Block{Sent: tone, Received: silence, Events: falseSeizure}, // the far end has not started
		cama.Block{Sent: tone, Received: tone},
		cama.Block{Sent: tone, Received: silence, Dropout: true},
		cama.Block{Lost: 2500 * ms},
		cama.Block{Sent: tone, Received: silence}) // a real seizure
	receiver, err := supervision.NewSFReceiver(sf)
	require.NoError(t, err)
	changes := receiver.Detect(nil, far)
	require.Len(t, changes, 2)
	assert.InDelta(t, 5500*ms, changes[1].At, float64(5*ms))
	assert.Empty(t, logPath)
}
