package picture

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"io"
	"math"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
)

// A feed plays the part of report.Decode for one channel, whose events come a
// minute after their audio.
type feed struct {
	*Recorder
	channel *recording.Channel
	tap     func(*recording.Channel, time.Duration, []float32)
}

func newFeed(p *Page, index int) feed {
	var opts recording.Options
	f := feed{Recorder: p.Recorder(index, fmt.Sprintf("%d.wav", index), &opts), channel: &recording.Channel{Number: 1, Trunk: 1, Audio: true}}
	f.tap = opts.Trace.Audio
	f.Begin(recording.Info{Channels: 1})
	return f
}

func sines(n int, freqHz ...float64) []float32 {
	samples := make([]float32, n)
	for i := range samples {
		for _, f := range freqHz {
			samples[i] += float32(0.2 * math.Sin(2*math.Pi*f*float64(i)/pcm.Rate))
		}
	}
	return samples
}

// play gives some seconds of a steady sound, and the events of each second.
func (f feed) play(seconds int, events func(second int) []pipeline.Event) {
	const lag = 60
	sound := sines(pcm.Rate, 1000)
	for now := range seconds + lag {
		if now < seconds {
			f.tap(f.channel, time.Duration(now)*time.Second, sound)
		}
		if now >= lag {
			for _, ev := range events(now - lag) {
				f.Event(recording.Event{Channel: f.channel, Event: ev})
				if call, ok := ev.(analysis.Result); ok && call.Verdict() == analysis.Breach {
					f.Event(recording.Event{Channel: f.channel, Event: recording.Finding{Measurement: call.Measurements[0]}})
				}
			}
			_ = f.Settle(time.Duration(now-lag+1) * time.Second)
		}
	}
	_ = f.End(recording.Summary{Length: time.Duration(seconds) * time.Second, Channels: []*recording.Channel{f.channel}, Found: f.tape.found})
	f.Finish(nil)
}

func at(second int) pcm.Span {
	return pcm.Span{Start: time.Duration(second) * time.Second, Duration: time.Second}
}

func textAt(second int, text string) pipeline.Event {
	return baudot.Event{Span: at(second), Text: text}
}

func callAt(second int, verdict analysis.Verdict) pipeline.Event {
	return analysis.Result{
		Call:         cama.Call{Span: at(second), Trunk: cama.PSAP},
		Measurements: []analysis.Measurement{{Span: at(second), Name: "wink length", End: cama.Terminating, Verdict: verdict}},
	}
}

func only(events map[int][]pipeline.Event) func(int) []pipeline.Event {
	return func(second int) []pipeline.Event { return events[second] }
}

var scenePattern = regexp.MustCompile(`<script type="application/json">(.*?)</script>`)

func written(t *testing.T, p *Page) (html string, scenes []scene) {
	t.Helper()
	var out strings.Builder
	require.NoError(t, p.Write(&out))
	for _, match := range scenePattern.FindAllStringSubmatch(out.String(), -1) {
		var s scene
		require.NoError(t, json.Unmarshal([]byte(match[1]), &s))
		scenes = append(scenes, s)
	}
	return out.String(), scenes
}

func says(t *testing.T, html string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		assert.True(t, strings.Contains(html, want), want)
	}
}

func TestOnlyStretchesWithSignallingAreKept(t *testing.T) {
	p := New(Options{Inputs: 1})
	newFeed(p, 0).play(600, only(map[int][]pipeline.Event{
		0:   {supervision.Change{State: supervision.OnHook}},
		100: {textAt(100, "A")},
		108: {supervision.Change{At: 108500 * time.Millisecond, State: supervision.OffHook}},
		400: {textAt(400, "B")},
	}))
	html, scenes := written(t, p)
	assert.Equal(t, []interval{{99, 110}, {399, 402}}, scenes[0].Stretches)
	assert.Equal(t, []mark{
		{interval: interval{99, 108.5}, Kind: "on"}, {interval: interval{108.5, 110}, Kind: "off"}, {interval: interval{399, 402}, Kind: "off"},
	}, scenes[0].Lanes[0].Hook)
	assert.Equal(t, 3, strings.Count(html, `class="tile"`))
	says(t, html, `{"start":109,"end":110,"lane":0,"ulaw":"`)
	says(t, html, "Shows 14.00 s of 10m0s, in 2 stretches")
	assert.False(t, strings.Contains(html, `class="bound"`))
}

func TestAShortRecordingIsShownWhole(t *testing.T) {
	p := New(Options{Inputs: 1})
	newFeed(p, 0).play(59, only(map[int][]pipeline.Event{30: {textAt(30, "A")}}))
	_, scenes := written(t, p)
	assert.Equal(t, []interval{{0, 59}}, scenes[0].Stretches)
}

func TestARecordingWithNoSignallingShowsItsOpening(t *testing.T) {
	p := New(Options{Inputs: 1})
	newFeed(p, 0).play(300, only(nil))
	_, scenes := written(t, p)
	assert.Equal(t, []interval{{0, 30}}, scenes[0].Stretches)
}

func TestAFullPageKeepsTheStartTheEndAndTheBreach(t *testing.T) {
	p := New(Options{Inputs: 1})
	p.bounds.kept, p.bounds.calls, p.bounds.rows = 60*pcm.Rate, 20<<10, 20
	newFeed(p, 0).play(1000, func(second int) []pipeline.Event {
		switch {
		case second == 505:
			return []pipeline.Event{callAt(500, analysis.Breach)}
		case second%10 == 0:
			return []pipeline.Event{baudot.Event{Span: at(second), Text: "GA", Doubt: "noise"}, callAt(second, analysis.Pass)}
		}
		return nil
	})
	html, scenes := written(t, p)
	stretches := scenes[0].Stretches
	require.Len(t, stretches, 3)
	assert.Equal(t, []float64{0, 492, 509, 1000}, []float64{stretches[0].Start, stretches[1].Start, stretches[1].End, stretches[2].End})
	assert.Len(t, scenes[0].Breaches, 1)
	assert.Less(t, strings.Index(html, ">Call 52<"), strings.Index(html, ">Call 1<"), "the summary has the worst first")
	says(t, html, "The pictures are full", "leaves out 93 of 101", "leaves out 80 later doubts", ">Call 52<", "FAIL")
}

func TestAudioThatCannotWaitIsSaidToBeMissing(t *testing.T) {
	p := New(Options{Inputs: 1})
	p.bounds.waiting = 20 * pcm.Rate
	newFeed(p, 0).play(70, only(map[int][]pipeline.Event{20: {textAt(20, "A")}}))
	html, scenes := written(t, p)
	assert.Equal(t, []interval{{19, 20}}, scenes[0].Lanes[0].Known)
	says(t, html, "2s of audio or hook states")
}

func TestMemoryDoesNotGrowWithLength(t *testing.T) {
	const hour = 3600
	var heap []int64
	newFeed(New(Options{Inputs: 1}), 0).play(2*hour+1, func(second int) []pipeline.Event {
		if second%hour == 0 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			heap = append(heap, int64(stats.HeapAlloc))
		}
		span := at(second)
		return []pipeline.Event{
			supervision.Change{At: span.Start, State: supervision.State(second % 16)}, textAt(second, "GA"), callAt(second, analysis.Breach),
			pipeline.Gap{Span: span}, mf.Event{Span: span, Phase: pcm.Rejected}, mf.Event{Span: span},
		}
	})
	assert.InDelta(t, heap[1], heap[2], 64<<10)
	assert.Less(t, heap[2]-heap[0], int64(8<<20))
}

func TestFilesThatFailGetRoomFirstInAnyOrder(t *testing.T) {
	var pages []string
	for _, order := range [][]int{{0, 1, 2, 3, 4, 5, 6, 7}, {7, 6, 5, 4, 3, 2, 1, 0}, {3, 7, 0, 5, 1, 6, 2, 4}} {
		p := New(Options{Inputs: len(order)})
		p.bounds.kept, p.bounds.calls, p.bounds.rows = 16*pcm.Rate, 4<<10, 7
		for _, i := range order {
			verdict := map[bool]analysis.Verdict{false: analysis.Pass, true: analysis.Breach}[i == 7]
			newFeed(p, i).play(3, only(map[int][]pipeline.Event{1: {textAt(1, "A"), callAt(1, verdict)}}))
		}
		html, scenes := written(t, p)
		assert.Len(t, scenes, 4)
		says(t, html, "1 failed, 7 passed", `<article id="file8">`, `<article id="file1">`, "The page is full", "leaves out 1 file")
		pages = append(pages, html)
	}
	assert.Len(t, slices.Compact(pages), 1)
}

func TestTextStaysText(t *testing.T) {
	const hostile = "</script><!--<b>\"'\x00\x1b\u2028\r\nGA"
	p := New(Options{Inputs: 1, Method: "<b>"})
	f := newFeed(p, 0)
	f.channel.Label = hostile
	f.Warn(hostile)
	f.play(20, only(map[int][]pipeline.Event{
		1: {baudot.Event{Span: at(1), Text: hostile, Doubt: hostile}, pipeline.Gap{Span: at(1), Reason: hostile}},
		9: {analysis.Result{
			Call:  cama.Call{Span: at(9), TTY: []cama.Text{{Text: hostile}}, Problems: []string{hostile}},
			Steps: []analysis.Step{{Name: hostile}},
		}},
	}))
	html, scenes := written(t, p)
	for _, raw := range []string{"</script><!", "<!--", "<b>\"", "\x00", "\x1b", "\r"} {
		assert.False(t, strings.Contains(html, raw), "%q", raw)
	}
	assert.Equal(t, 2, strings.Count(html, "<samp>&lt;/script&gt;"))
	assert.Contains(t, scenes[0].Lanes[0].Marks[0].Label, "</script>")
}

func TestSpectrogramShowsAShortDigit(t *testing.T) {
	samples := make([]float32, pcm.Rate)
	copy(samples[4000:], sines(480, 700, 900)) // MF 1, from 500 to 560 ms
	drawn := slices.Collect(tiles([]*second{{audio: pcm.EncodeULaw(nil, samples)}}, time.Second))
	img, err := png.Decode(bytes.NewReader(drawn[0].PNG))
	require.NoError(t, err)
	shade := func(ms int, freqHz float64) int {
		return int(img.(*image.Paletted).ColorIndexAt(ms/5, int(math.Round((4000-freqHz)/31.25))))
	}
	for ms := 510; ms < 550; ms += 5 {
		assert.Equal(t, [2]int{15, 15}, [2]int{shade(ms, 700), shade(ms, 900)})
		assert.Less(t, max(shade(ms, 800), shade(ms, 1100)), 9)
	}
	assert.Zero(t, shade(480, 700)+shade(575, 700))
}

func TestGauge(t *testing.T) {
	inf := math.Inf(1)
	for want, m := range map[gauge]analysis.Measurement{
		{30, 40, 50}: {Value: 250, Min: 200, Max: 300},
		{30, 40, 96}: {Value: 400, Min: 200, Max: 300},
		{0, 70, 50}:  {Value: 2000, Min: -inf, Max: 4000},
		{30, 70, 22}: {Value: 40, Min: 50, Max: inf},
	} {
		m.Unit, m.Verdict = "ms", analysis.Pass
		assert.Equal(t, &want, newGauge(m))
	}
	assert.Nil(t, newGauge(analysis.Measurement{Unit: "ms", Verdict: analysis.Pass, Min: -inf, Max: inf}))
}

// BenchmarkFullPage writes a page whose pictures have reached their bound.
func BenchmarkFullPage(b *testing.B) {
	p := New(Options{Inputs: 1})
	newFeed(p, 0).play(1000, func(second int) []pipeline.Event { return []pipeline.Event{textAt(second, "GA")} })
	b.ReportAllocs()
	for b.Loop() {
		require.NoError(b, p.Write(io.Discard))
	}
}
