package recording_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/pcm/t1"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
)

const ms = time.Millisecond

// A transcript keeps all that a recording yields, and notes any disorder.
type transcript struct {
	lines, warnings, breaches, disorder []string
	calls                               []analysis.Result
	summary                             recording.Summary
	settled, longestHold                time.Duration
	err                                 error
}

func transcribe(t testing.TB, in recording.Input, opts recording.Options) *transcript {
	var h transcript
	opts.Trace.Settled = func(t time.Duration) { h.longestHold, h.settled = max(h.longestHold, t-h.settled), max(h.settled, t) }
	opts.Trace.End = func(summary recording.Summary) { h.summary = summary }
	for ev, err := range recording.Decode(t.Context(), in, opts) {
		require.NoError(t, h.err, "an error must come last")
		if h.err = err; err == nil {
			h.add(ev)
		}
	}
	require.Empty(t, h.disorder)
	return &h
}

func (h *transcript) add(r recording.Event) {
	switch ev := r.Event.(type) {
	case recording.Warning:
		h.warnings = append(h.warnings, ev.String())
	case analysis.Result:
		h.calls = append(h.calls, ev)
	case recording.Finding:
		h.breaches = append(h.breaches, ev.Rule)
	default:
		h.addSignal(r)
	}
}

func (h *transcript) addSignal(r recording.Event) {
	start := r.Event.When().Start
	if start < h.settled {
		h.disorder = append(h.disorder, r.String())
	}
	h.settled = max(h.settled, start)
	var what string
	switch ev := r.Event.(type) {
	case mf.Spill:
		if what = ev.Signals.String(); ev.Doubt != "" {
			what += "?"
		}
	case dtmf.Event:
		what = ev.Key.String()
	case supervision.Event:
		what = ev.Kind.String()
	case t1.Alarm:
		what = ev.Kind.String()
	case pipeline.Gap:
		what = "gap"
	default:
		return
	}
	end := map[supervision.End]string{supervision.Originating: "o", supervision.Terminating: "t"}[r.Channel.End]
	h.lines = append(h.lines, fmt.Sprintf("%.1f %d%s %s", start.Seconds(), r.Channel.Number, end, what))
}

func save(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "input")
	require.NoError(t, os.WriteFile(path, content, 0o666))
	return path
}

func stream(content []byte) *recording.Input {
	return &recording.Input{Reader: bytes.NewReader(content)}
}

// run decodes a file whose name tells nothing. It must give the same from a stream
// that comes in scraps.
func run(t *testing.T, opts recording.Options, content []byte) *transcript {
	t.Helper()
	h := transcribe(t, recording.Input{Name: save(t, content)}, opts)
	require.NoError(t, h.err)
	piped := transcribe(t, recording.Input{Reader: iotest.HalfReader(bytes.NewReader(content))}, opts)
	require.NoError(t, piped.err)
	require.Equal(t, h.lines, piped.lines)
	opts.Jobs = 3
	require.Equal(t, h.lines, transcribe(t, recording.Input{Name: save(t, content)}, opts).lines, "on several cores")
	return h
}

// sound returns some seconds of audio that has MF signals or keys at a time.
func sound(seconds int, at time.Duration, text string) []float32 {
	src, _ := dtmf.NewGenerator(text, dtmf.DefaultGeneratorConfig())
	if strings.HasPrefix(text, "KP") {
		signals, _ := mf.Parse(text)
		src, _ = mf.NewGenerator(signals, mf.DefaultGeneratorConfig())
	}
	samples, _ := pcm.ReadAll(pcm.Limit(pcm.Concat(pcm.Silence(at), src, pcm.Silence(time.Hour)), time.Duration(seconds)*time.Second))
	return samples
}

func wav(channels ...[]float32) []byte {
	var file bytes.Buffer
	w, _ := audiofile.NewWAVWriter(&file, audiofile.Format{Encoding: audiofile.S16LE, RateHz: pcm.Rate, Channels: len(channels)})
	_ = w.WriteChannels(channels)
	return file.Bytes()
}

func TestChannelsAreDecodedApartAndMerged(t *testing.T) {
	file := wav(sound(3, 200*ms, "KP 911 ST"), sound(3, 300*ms, "5"), sound(3, 100*ms, "#"))
	assert.Equal(t, []string{"0.1 3 #", "0.2 1 KP 911 ST", "0.3 2 5"}, run(t, recording.Options{}, file).lines)

	var tapped time.Duration
	opts := recording.Options{Channel: 2}
	opts.Trace.Audio = func(ch *recording.Channel, at time.Duration, samples []float32) {
		assert.Equal(t, 2, ch.Number)
		tapped = at + pcm.Duration(int64(len(samples)))
	}
	assert.Equal(t, []string{"0.3 2 5"}, run(t, opts, file).lines)
	assert.Equal(t, 3*time.Second, tapped)
}

// callLog outlasts the audio that goes with it, by four days.
const callLog = `time,channel,a,b
0,1,0,0
0,2,0,0
0.1,1,1,1
0.3,2,1,1
0.55,2,0,0
2.5,2,1,1
360000,1,0,0
360005,1,0,0
`

func TestABLog(t *testing.T) {
	opts := recording.Options{Duplex: true}
	assert.Equal(t, []string{"0.1 1o seize", "0.3 2t wink", "2.5 2t answer", "360000.0 1o disconnect"}, run(t, opts, []byte(callLog)).lines)

	withLog := func(audio []byte) *transcript {
		h := transcribe(t, recording.Input{Reader: bytes.NewReader(audio), ABLog: &recording.Input{Name: save(t, []byte(callLog))}}, opts)
		require.NoError(t, h.err)
		return h
	}
	want := []string{"0.1 1o seize", "0.3 2t wink", "0.7 1o KP 8 ST", "2.5 2t answer", "360000.0 1o disconnect"}
	h := withLog(wav(sound(2, 700*ms, "KP 8 ST"), make([]float32, 2*pcm.Rate)))
	assert.Equal(t, want, h.lines)
	assert.Equal(t, h.summary.Channels[0].Trunk, h.summary.Channels[1].Trunk)
	assert.Equal(t, want, withLog(wav(sound(2, 700*ms, "KP 8 ST"))).lines, "audio of one direction")
}

func TestADamagedLogIsDecodedAsFarAsItIsSound(t *testing.T) {
	path := save(t, []byte("time,channel,a,b\n0,1,0,0\n1,1,1,1\n1.25,1,0,0\n3,1,0,0\n2,1,1,1\n"))
	h := transcribe(t, recording.Input{Name: path}, recording.Options{})
	assert.ErrorContains(t, h.err, path+": line 6")
	assert.Equal(t, []string{"1.0 1 wink"}, h.lines)
}

// t1File returns a T1 with audio and changes of hook, on then off, in one slot.
func t1File(format t1.Format, slot int, samples []float32, changeAt ...time.Duration) []byte {
	var file bytes.Buffer
	framer := must(t1.NewFramer(&file, format))
	audio := make([][]float32, t1.Slots)
	audio[slot] = samples
	var changes []t1.Change
	for i, at := range changeAt {
		changes = append(changes, t1.Change{At: at, Slot: slot, ABCD: uint8(15 * (1 - i%2))})
	}
	must(framer.Write(audio, changes))
	check(framer.Flush())
	return file.Bytes()
}

func TestTwoT1FilesMakeTrunks(t *testing.T) {
	near := t1File(t1.ESF, 4, sound(2, 700*ms, "KP 8 ST"), 100*ms)
	far := t1File(t1.D4, 4, sound(4, 3500*ms, "1"), 300*ms, 550*ms, 2500*ms)
	h := transcribe(t, recording.Input{Name: save(t, near), Far: stream(far)}, recording.Options{})
	require.NoError(t, h.err)
	assert.Equal(t, []string{"0.1 5o seize", "0.3 5t wink", "0.7 5o KP 8 ST", "2.5 5t answer", "3.5 5t 1"}, h.lines)
	assert.Empty(t, h.warnings)
	assert.Len(t, h.summary.Channels, 48)
	assert.Empty(t, run(t, recording.Options{Channel: 4}, near).lines)
}

func TestAT1SlipIsReportedAndPutsItsSpillInDoubt(t *testing.T) {
	const bytesPerSecond = 193000
	file := t1File(t1.ESF, 23, sound(3, 500*ms, "KP 0 5550142 ST"))
	h := run(t, recording.Options{}, append(file[:bytesPerSecond:bytesPerSecond], file[bytesPerSecond+5:]...))
	assert.Equal(t, []string{"0.5 24 KP 05550142 ST?", "1.0 0 loss-of-frame", "1.0 0 gap"}, h.lines)
	assert.Contains(t, strings.Join(h.warnings, "\n"), "1 frame slip")
}

func TestALongAlarmComesInParts(t *testing.T) {
	blue := io.LimitReader(ones{}, 66*193000)
	in := recording.Input{Reader: io.MultiReader(bytes.NewReader(t1File(t1.D4, 0, sound(1, 100*ms, "1"))), blue)}
	h := transcribe(t, in, recording.Options{Channel: 1})
	require.NoError(t, h.err)
	assert.Equal(t, 2, strings.Count(strings.Join(h.lines, "\n"), "blue"), h.lines)
	assert.LessOrEqual(t, h.longestHold, 65*time.Second)
}

// FuzzDecode takes any bytes through every kind of input: there may be an error, but
// no panic and no disorder.
func FuzzDecode(f *testing.F) {
	f.Add(wav(sound(1, 0, "KP 7 ST")[:4000]))
	f.Add([]byte(callLog))
	f.Add(pcap(&gateway{audio: sound(1, 0, "3")[:1600], events: map[time.Duration]uint8{20 * ms: 3, 100 * ms: 159}}))
	f.Add(t1File(t1.D4, 0, make([]float32, 500), 10*ms))
	f.Fuzz(func(t *testing.T, content []byte) {
		if h := transcribe(t, *stream(content), recording.Options{}); h.err != nil {
			require.ErrorContains(t, h.err, "decode the stream: ")
		}
	})
}

type ones struct{}

func (ones) Read(p []byte) (int, error) { return copy(p, bytes.Repeat([]byte{0xff}, len(p))), nil }
