//go:build portaudio && linux

package main

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/pcm/audiofile"
)

const asCommand = "TRUNKTONE_TEST_AS_COMMAND"

// The test binary stands in for the command in the processes that it starts.
func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	m.Run()
}

// ownSession starts a process as its own terminal would. Linux shares the processor
// between sessions, so that it does not then queue behind the tests of other packages.
var ownSession = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}

// A pulse is a private PulseAudio server with a cable in each direction.
type pulse struct {
	t      *testing.T
	env    []string
	server *exec.Cmd
}

func startPulse(t *testing.T) *pulse {
	t.Helper()
	dir, err := os.MkdirTemp("", "pulse") //nolint:usetesting // a test's own folder is too long a path for a socket
	require.NoError(t, err)
	socket := filepath.Join(dir, "sock")
	p := &pulse{t: t, env: append(os.Environ(), "XDG_RUNTIME_DIR="+dir, "HOME="+dir, "PULSE_SERVER=unix:"+socket)}
	p.server = exec.CommandContext(t.Context(), "pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1",
		"-L", "module-null-sink sink_name=ab rate=48000 channels=2 norewinds=1",
		"-L", "module-null-sink sink_name=ba rate=48000 channels=2 norewinds=1",
		"-L", "module-native-protocol-unix auth-anonymous=1 socket="+socket)
	p.server.Env, p.server.SysProcAttr = p.env, ownSession
	require.NoError(t, p.server.Start(), "these tests need pulseaudio and libasound2-plugins")
	t.Cleanup(func() {
		_ = p.server.Wait() // it has been killed
		os.RemoveAll(dir)
	})
	require.Eventually(t, func() bool { _, err := os.Stat(socket); return err == nil }, time.Minute, 20*time.Millisecond)
	return p
}

// A process is the command, running.
type process struct {
	*exec.Cmd
	t      *testing.T
	pipe   io.ReadCloser
	lines  *bufio.Reader
	stdout strings.Builder
	stderr bytes.Buffer
}

// start runs a party at end "ab" or "ba" of the cable.
func (p *pulse) start(end string, who party) *process {
	ctx, cancel := context.WithTimeout(p.t.Context(), 2*time.Minute)
	p.t.Cleanup(cancel)
	args := strings.Fields(who.args)
	if !strings.Contains(who.args, "--device") {
		args = append(args, "--device", "pulse")
	}
	c := &process{Cmd: exec.CommandContext(ctx, os.Args[0], args...), t: p.t}
	c.Env, c.SysProcAttr = append([]string{asCommand + "=1"}, p.env...), ownSession
	c.Env = append(c.Env, "PULSE_SINK="+end, "PULSE_SOURCE="+end[1:]+end[:1]+".monitor")
	if c.Stderr = &c.stderr; who.script != "" {
		c.Stdin = strings.NewReader(who.script)
	}
	var err error
	c.pipe, err = c.StdoutPipe()
	require.NoError(p.t, err)
	c.lines = bufio.NewReader(c.pipe)
	require.NoError(p.t, c.Start())
	return c
}

// await reads output up to a status.
func (c *process) await(status string) {
	c.t.Helper()
	for {
		line, err := c.lines.ReadString('\n')
		if err != nil {
			c.t.Fatalf("no %q before the end: %+v", status, c.outcome())
		}
		if c.stdout.WriteString(line); strings.Contains(line, `"name":"`+status+`"`) {
			return
		}
	}
}

func (c *process) outcome() outcome {
	_, _ = c.lines.WriteTo(&c.stdout) // the pipe may have been closed on purpose
	_ = c.Wait()                      // the status tells
	return outcome{c.ProcessState.ExitCode(), c.stdout.String(), c.stderr.String()}
}

// undisturbed repeats a run in which the machine stalled so long that audio was lost.
// That says nothing of the calls, and must have been reported as a gap.
func undisturbed(t *testing.T, run func() (outcome, outcome)) (a, b outcome) {
	const tries = 10
	for range tries {
		if a, b = run(); !strings.Contains(a.stdout+b.stdout, `"type":"gap"`) {
			return a, b
		}
		t.Logf("audio was lost: %d and %d gaps", len(liveEvents(t, a, "gap")), len(liveEvents(t, b, "gap")))
	}
	t.Fatalf("audio was lost in each of %d tries: is the machine overloaded?\n%s%s", tries, a.stdout, b.stdout)
	return a, b
}

func overPulse(t *testing.T, a, b party) (outcome, outcome) {
	p := startPulse(t)
	return undisturbed(t, func() (first, second outcome) {
		var wg sync.WaitGroup
		far, near := p.start("ba", b), p.start("ab", a)
		wg.Go(func() { first = near.outcome() })
		wg.Go(func() { second = far.outcome() })
		wg.Wait()
		return first, second
	})
}

func TestPortAudioCalls(t *testing.T) {
	for name, test := range map[string]func(*testing.T){
		"pbx":   func(t *testing.T) { pbxCall(t, overPulse, "sf") },
		"psap":  func(t *testing.T) { psapCallWithTextAndTransfer(t, overPulse, "sf") },
		"test":  func(t *testing.T) { testCall(t, overPulse, "sf") },
		"pilot": func(t *testing.T) { testCall(t, overPulse, "pilot") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t)
		})
	}
}

func TestPortAudioAbandonedCallWithASlowDatabase(t *testing.T) {
	t.Parallel()
	abandonedCall(t, overPulse, func() { time.Sleep(4 * time.Second) })
}

const (
	answerOnce = "answer --trunk psap --device pulse --hook sf --json --auto-answer 1s --calls 1"
	callOnce   = "call --trunk psap --device pulse --hook sf --json --npd 0 --ani 5550142 --hold 2s"
)

func TestPortAudioEitherEndStartsFirst(t *testing.T) {
	t.Parallel()
	p := startPulse(t)
	for _, order := range [][2]string{{answerOnce, callOnce}, {callOnce, answerOnce}} {
		a, b := undisturbed(t, func() (outcome, outcome) {
			first := p.start("ab", party{args: order[0]})
			first.await("ready")
			time.Sleep(4 * time.Second)
			second := p.start("ba", party{args: order[1]}).outcome()
			return first.outcome(), second
		})
		for _, got := range []outcome{a, b} {
			call := lastCall(t, got, 0)
			assert.Equal(t, "5550142 answered", call.ANI+" "+call.Outcome)
			assert.NotContains(t, got.stderr, "Unknown PCM")
			for _, ev := range liveEvents(t, got, "hook") {
				if ev.Name == "wink" {
					assert.InDelta(t, 0.25, ev.Duration, 0.01)
				}
			}
		}
	}
}

func TestPortAudioStallOrExitFakesNoSignal(t *testing.T) {
	t.Parallel()
	p := startPulse(t)
	psap := p.start("ab", party{args: "answer --json"})
	psap.await("ready")
	// Two terminating ends send each other nothing but the idle tone.
	tandem := p.start("ba", party{args: "answer --json"})
	tandem.await("ready")
	time.Sleep(2 * time.Second)
	require.NoError(t, tandem.Process.Signal(syscall.SIGSTOP))
	time.Sleep(600 * time.Millisecond)
	require.NoError(t, tandem.Process.Signal(syscall.SIGCONT))
	time.Sleep(3 * time.Second)
	for i, c := range []*process{psap, tandem} {
		require.NoError(t, c.Process.Signal(syscall.SIGTERM))
		got := c.outcome()
		assert.Zero(t, got.status)
		assert.Contains(t, got.stdout, []string{"dropout", "underrun"}[i])
		assert.Empty(t, liveEvents(t, got, "hook"))
		time.Sleep(time.Second) // nor may the silence of the first to exit seize the other
	}
}

func TestPortAudioEndings(t *testing.T) {
	t.Parallel()
	for _, ending := range []string{"interrupt", "terminate", "output", "server", "kill"} {
		t.Run(ending, func(t *testing.T) {
			t.Parallel()
			p, path := startPulse(t), filepath.Join(t.TempDir(), "call.wav")
			psap := p.start("ba", party{args: answerOnce})
			tandem := p.start("ab", party{"call --json --ani 5550142 --hold 1h --record " + path, "wait talking\nwait 2s\nvoice\n"})
			tandem.await("talking")
			switch ending {
			case "output":
				tandem.pipe.Close()
			case "server":
				require.NoError(t, p.server.Process.Kill())
			default:
				signals := map[string]os.Signal{"interrupt": os.Interrupt, "terminate": syscall.SIGTERM, "kill": os.Kill}
				require.NoError(t, tandem.Process.Signal(signals[ending]))
			}
			got, far := tandem.outcome(), psap.outcome()
			assert.Equal(t, map[string]int{"output": 2, "server": 2, "kill": -1}[ending], got.status, got.stderr)
			if ending == "server" {
				assert.Contains(t, got.stderr, `"pulse" has stopped`)
				lastCall(t, got, 2)
			} else if lastCall(t, far, 0); ending != "kill" {
				assert.Contains(t, far.stdout, `"released_by":"originating"`)
			}

			r, err := audiofile.Open(path)
			require.NoError(t, err)
			defer r.Close()
			frames, _ := r.Frames()
			statuses := liveEvents(t, got, "status")
			assert.Greater(t, float64(frames)/8000, statuses[len(statuses)-1].Start-1)
			if ending != "kill" {
				assert.Empty(t, r.Warnings())
			}
		})
	}
}

func TestPortAudioUnknownDeviceGetsTheList(t *testing.T) {
	t.Parallel()
	got := startPulse(t).start("ab", party{args: "listen --device nonesuch"}).outcome()
	assert.Equal(t, 2, got.status)
	assert.Regexp(t, `^trunktone: there is no sound device "nonesuch"; the devices are:\n(.*\n)*  \d+: pulse `, got.stderr)
}

// PortAudio 19.6 aborts on these configurations if it is left to itself.
func TestPortAudioWithNoDefaultDevice(t *testing.T) {
	t.Parallel()
	for config, want := range map[string]string{"": "^trunktone: there is no sound device", "pcm.spare.type null": `\n\d+ +spare `} {
		path := filepath.Join(t.TempDir(), "asound.conf")
		require.NoError(t, os.WriteFile(path, []byte(config), 0o600))
		devices := exec.CommandContext(t.Context(), os.Args[0], "devices")
		devices.Env = []string{asCommand + "=1", "ALSA_CONFIG_PATH=" + path}
		printed, _ := devices.CombinedOutput() // it fails if there is no device
		assert.Regexp(t, want, string(printed))
		assert.NotContains(t, string(printed), "ALSA lib")
	}
}
