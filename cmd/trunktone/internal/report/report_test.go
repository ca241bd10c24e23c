package report_test

import (
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// span takes milliseconds.
func span(start, length time.Duration) pcm.Span {
	return pcm.Span{Start: start * time.Millisecond, Duration: length * time.Millisecond}
}

func spill(at pcm.Span, text, doubt string) mf.Spill {
	signals, _ := mf.Parse(text)
	return mf.Spill{Span: at, Signals: signals, Complete: true, Doubt: doubt}
}

var (
	pbx     = &recording.Channel{File: "call.wav", Number: 1, End: supervision.Originating}
	network = &recording.Channel{File: "call.wav", Number: 2, End: supervision.Terminating}
)

func printCall(h report.Handler) error {
	h.Begin(recording.Info{File: "call.wav", Description: "stereo", Channels: 2, Length: 70 * time.Second})
	for _, r := range []recording.Event{
		{Channel: network, Event: supervision.Event{Span: span(300, 250), Kind: supervision.Wink}},
		{Channel: pbx, Event: spill(span(700, 600), "KP 911 ST", "")},
		{Channel: pbx, Event: spill(span(2000, 1200), "KP 0 5550142 ST", "20 ms of audio was lost")},
		{Channel: pbx, Event: pipeline.Gap{Span: span(2500, 20), Reason: "1 packet"}},
		{Channel: network, Event: dtmf.Run{Span: span(9000, 1000), Keys: "*12"}},
		{Channel: network, Event: dtmf.Event{Span: span(9000, 100), Key: '*'}},
		{Channel: pbx, Event: baudot.Event{Span: span(9100, 400), Text: "GA\n", Baud: 45.45}},
		{Channel: network, Event: dtmf.Event{Span: span(9500, 0), Key: '1', Phase: pcm.Began}},
		{Channel: network, Event: dtmf.Event{Span: span(9500, 100), Key: '1'}},
		{Channel: network, Event: dtmf.Event{Span: span(9900, 100), Key: '2'}},
		{Channel: network, Event: dtmf.Run{Span: span(65000, 100), Keys: "5"}},
		{Channel: pbx, Event: tones.Event{Span: span(66000, 3000), Name: tones.Reorder, IPM: 119.8}},
	} {
		h.Event(r)
		if err := h.Settle(r.Event.When().Start); err != nil {
			return err
		}
	}
	return h.End(recording.Summary{Found: true})
}

func ExampleText() {
	_ = printCall(report.NewText(os.Stdout, report.Options{}))
	// Output:
	// call.wav: stereo, 70.00 s
	//      start    length  channel  kind    signal
	//   0:00.300    250 ms   2 term  hook    wink
	//   0:00.700    600 ms   1 orig  mf      KP 911 ST             called number 911
	//   0:02.000    1.20 s   1 orig  mf      KP 05550142 ST        ANI unreadable: in doubt
	//                                        DOUBT: 20 ms of audio was lost
	//   0:02.500     20 ms   1 orig  gap     audio lost            1 packet
	//   0:09.000    1.00 s   2 term  dtmf    *12                   code for a selective transfer
	//   0:09.100    400 ms   1 orig  tty     "GA\n"                45.45 baud
	//   1:05.000    100 ms   2 term  dtmf    5
	//   1:06.000    3.00 s   1 orig  tone    reorder               120 ipm
}

func TestLabels(t *testing.T) {
	var out strings.Builder
	require.NoError(t, printCall(report.NewLabels(&out, report.Options{}, true)))
	assert.Contains(t, out.String(), "\n2.000000\t3.200000\tmf KP 05550142 ST (in doubt), channel 1 orig, call.wav\n")
	assert.Contains(t, out.String(), "\n9.100000\t9.500000\ttty \"GA\\n\", channel 1 orig, call.wav\n")
}

func TestJSON(t *testing.T) {
	const head = `"file":"a","channel":1,"start":1.5,"duration":0.06,`
	at := span(1500, 60)
	for want, ev := range map[string]pipeline.Event{
		`"type":"mf",` + head + `"symbol":"KP","freq_hz":[1100.5,1700],"level_dbm0":[-7,-999]`: mf.Event{
			Span: at, Signal: mf.KP, FreqHz: [2]float64{1100.501, 1700}, Level: [2]pcm.DBm0{-7, pcm.DBm0(math.Inf(-1))}},
		`"type":"keys",` + head + `"keys":"*11","recovered":"why","doubt":"unsure"`:                         dtmf.Run{Span: at, Keys: "*11", Recovered: "why", Doubt: "unsure"},
		`"type":"dtmf",` + head + `"symbol":"#","freq_hz":[941,1477],"level_dbm0":[0,0],"out_of_band":true`: dtmf.Event{Span: at, Key: '#'},
		`"type":"tone",` + head + `"name":"sit","ipm":0,"kind":"reorder","freq_hz":[],"level_dbm0":0`:       tones.Event{Span: at, Name: "sit", Kind: "reorder"},
		`"type":"hook",` + head + `"name":"pulse-digit","digit":"0","pulses":10`:                            supervision.Event{Span: at, Kind: supervision.PulseDigit, Pulses: 10},
		`"type":"gap",` + head + `"reason":"overrun"`:                                                       pipeline.Gap{Span: at, Reason: "overrun"},
	} {
		var out strings.Builder
		printer := report.NewJSON(&out, report.Options{})
		printer.Event(recording.Event{Channel: &recording.Channel{File: "a", Number: 1}, Event: ev})
		require.NoError(t, printer.Settle(0))
		assert.Equal(t, "{"+want+"}\n", out.String())
	}
}

func TestARunOfDigitsThatNeverPausesIsStillPrinted(t *testing.T) {
	var out strings.Builder
	printer := report.NewText(&out, report.Options{})
	for second := range time.Duration(62) {
		printer.Event(recording.Event{Channel: pbx, Event: supervision.Event{Span: span(second*1000, 800), Kind: supervision.PulseDigit, Pulses: 8}})
		require.NoError(t, printer.Settle(second*time.Second))
	}
	assert.Contains(t, out.String(), " "+strings.Repeat("8", 60)+"\n")
}
