//go:build portaudio && linux

package soundcard

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// startLoopback starts a private PulseAudio server whose output is wired to its input.
func startLoopback(t *testing.T) {
	dir, err := os.MkdirTemp("", "pulse") //nolint:usetesting // a test's own folder is too long a path for a socket
	require.NoError(t, err)
	socket := filepath.Join(dir, "sock")
	for name, value := range map[string]string{
		"XDG_RUNTIME_DIR": dir, "HOME": dir, "PULSE_SERVER": "unix:" + socket, "PULSE_SINK": "loop", "PULSE_SOURCE": "loop.monitor",
	} {
		t.Setenv(name, value)
	}
	server := exec.CommandContext(t.Context(), "pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1",
		"-L", "module-null-sink sink_name=loop rate=48000 channels=2 norewinds=1",
		"-L", "module-native-protocol-unix auth-anonymous=1 socket="+socket)
	server.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}
	require.NoError(t, server.Start(), "these tests need pulseaudio and libasound2-plugins")
	t.Cleanup(func() {
		_ = server.Wait() // it has been killed
		os.RemoveAll(dir)
	})
	require.Eventually(t, func() bool { _, err := os.Stat(socket); return err == nil }, time.Minute, 20*time.Millisecond)
}

// fussy is PortAudio with an input of 44.1 kHz and an output of 48 kHz, which may
// have to share a stream.
type fussy struct {
	driver
	oneStream bool
}

func (f fussy) devices() ([]Device, string) {
	all, remarks := f.driver.devices()
	pulse, _ := choose(all, "pulse", false, 1)
	in, out := pulse, pulse
	in.Outputs, in.RateHz, out.Inputs, out.RateHz = 0, 44100, 0, 48000
	return []Device{in, out}, remarks
}

func (f fussy) start(streams ...stream) (io.Closer, time.Duration, error) {
	if last := streams[len(streams)-1]; last.output && (last.rateHz != 48000 || f.oneStream && len(streams) == 1) {
		return nil, 0, errors.New("refused")
	}
	return f.driver.start(streams...)
}

func TestPortAudioLatencyIsWhatTheCableShows(t *testing.T) {
	startLoopback(t)
	for _, oneStream := range []bool{false, true} {
		const tries = 5 // since a busy machine loses audio
		undisturbed := false
		for i := 0; i < tries && !undisturbed; i++ {
			d, err := openDriver()
			require.NoError(t, err)
			cfg := DefaultConfig()
			cfg.Device = "pulse"
			card, err := open(fussy{d, oneStream}, cfg)
			require.NoError(t, err)
			run := &trial{T: t, card: card}
			require.NoError(t, run.pump(4*time.Second))
			require.NoError(t, card.Close())
			t.Logf("one stream: %v; latency %v; clicks after %v; lost %v and %v", oneStream, card.Latency(), run.delays, run.lost, run.unplayed())
			if undisturbed = run.lost == 0 && len(run.underruns) == 0; undisturbed {
				require.GreaterOrEqual(t, len(run.delays), 4)
				assert.InDelta(t, card.Latency(), run.delays[len(run.delays)-1], float64(30*ms))
			}
		}
		assert.True(t, undisturbed, "audio was lost in every try: is the machine overloaded?")
	}
}
