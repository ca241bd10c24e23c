package recording_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/testvectors"
)

// busyFile has calls that overlap on many channels, some of them in noise.
func busyFile(t *testing.T) recording.Input {
	var channels [][]float32
	for i := range 6 {
		at := time.Duration(i) * 370 * ms
		audio := slices.Concat(sound(4, at, fmt.Sprintf("KP 0 55501%d2 ST", i)), sound(4, at, "*11"), sound(4, at, "KP 0 5550100 ST"))
		channels = append(channels, testvectors.Apply(audio, testvectors.Noise(pcm.DBm0(-60+8*i), 0, uint64(i))))
	}
	return recording.Input{Name: save(t, wav(channels...))}
}

// inOrder returns every event as it is yielded, the calls among them.
func inOrder(t *testing.T, in recording.Input, opts recording.Options) (lines []string) {
	for ev, err := range recording.Decode(t.Context(), in, opts) {
		require.NoError(t, err)
		lines = append(lines, fmt.Sprint(ev.Channel.Number, " ", ev.When().Start.Round(10*ms), " ", ev))
	}
	return lines
}

func TestEventsAndTheirOrderDoNotDependOnJobs(t *testing.T) {
	in := busyFile(t)
	want := inOrder(t, in, recording.Options{})
	require.Greater(t, len(want), 6*(2*10+3))
	for _, jobs := range []int{2, 5, 64} {
		assert.Equal(t, want, inOrder(t, in, recording.Options{Jobs: jobs}), jobs)
	}
}

func TestEventsDoNotDependOnTheKernel(t *testing.T) {
	for _, in := range []recording.Input{busyFile(t), {Name: "../testvectors/sample/call.wav"}} {
		want := inOrder(t, in, recording.Options{})
		for _, name := range kernel.Names() {
			restore := kernel.Force(name)
			got := inOrder(t, in, recording.Options{})
			restore()
			assert.Equal(t, want, got, name)
		}
	}
}
