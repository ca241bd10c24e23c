package report

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/t1"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// JSON prints one object a line. Its field names are kept for good.
type JSON struct {
	output
	err error
}

// NewJSON returns a printer of JSON lines.
func NewJSON(w io.Writer, opts Options) *JSON { return &JSON{output: newOutput(w, opts)} }

// Begin implements Handler.
func (j *JSON) Begin(recording.Info) {}

// Event implements Handler.
func (j *JSON) Event(r recording.Event) {
	ev, ok := j.finished(r)
	if _, change := ev.(supervision.Change); !ok || change {
		return
	}
	kind, own := object(ev)
	j.write(r.Channel, ev.When(), kind, own, kind != kindCall)
}

// write prints an object. One that is directed was sent by its channel's end.
func (j *JSON) write(ch *recording.Channel, span pcm.Span, kind string, own fields, directed bool) {
	all := fields{
		{"type", kind}, {"file", ch.File}, {"channel", ch.Number},
		{"start", seconds(span.Start)}, {"duration", seconds(span.Duration)},
	}
	all = append(all, own...).with("stream", ch.Label)
	if directed && ch.End != supervision.UnknownEnd {
		all = all.with("from", ch.End.String())
	}
	line, err := all.MarshalJSON()
	if err != nil {
		j.err = err
		return
	}
	_, _ = j.w.WriteString(escapeInvisible(string(line)) + "\n") // Flush has the error
}

// Settle implements Handler.
func (j *JSON) Settle(time.Duration) error {
	if j.err != nil {
		return j.err
	}
	return j.w.Flush()
}

// End implements Handler.
func (j *JSON) End(recording.Summary) error { return j.Settle(0) }

// fields is a JSON object that keeps its order.
type fields []field

type field struct {
	name  string
	value any
}

// with adds a field unless it is empty, false or zero.
func (f fields) with(name string, value any) fields {
	if value == "" || value == false || value == 0.0 || value == 0 {
		return f
	}
	return append(f, field{name, value})
}

// MarshalJSON implements json.Marshaler.
func (f fields) MarshalJSON() ([]byte, error) {
	text := []byte{'{'}
	for i, field := range f {
		value, err := json.Marshal(field.value)
		if err != nil {
			return nil, fmt.Errorf("cannot print %s: %w", field.name, err)
		}
		if i > 0 {
			text = append(text, ',')
		}
		text = append(append(append(append(text, '"'), field.name...), `":`...), value...)
	}
	return append(text, '}'), nil
}

// object returns an event's type and its own fields.
func object(event pipeline.Event) (kind string, own fields) {
	switch ev := event.(type) {
	case mf.Event:
		own = pairFields(ev.Signal.String(), ev.FreqHz, ev.Signal.FreqHz(), ev.Level, ev.SNRdB)
		return judged("mf", own.with("recovered", ev.Recovered), ev.Phase, ev.Reason, ev.Doubt)
	case dtmf.Event:
		own = pairFields(ev.Key.String(), ev.FreqHz, ev.Key.FreqHz(), ev.Level, ev.SNRdB)
		return judged("dtmf", own.with("recovered", ev.Recovered), ev.Phase, ev.Reason, ev.Doubt)
	case dtmf.Run:
		return "keys", fields{{"keys", ev.Keys}}.with("recovered", ev.Recovered).with("doubt", ev.Doubt)
	case cama.Spill:
		own = fields{{"signals", ev.Signals.String()}, {"complete", ev.Complete}}
		return "spill", own.with("meaning", ev.Meaning).with("recovered", ev.Recovered).with("doubt", ev.Doubt)
	case cama.Call:
		return kindCall, callFields(ev)
	case analysis.Result:
		return kindCall, resultFields(ev)
	case tones.Event:
		own = fields{{"name", ev.Name}, {"ipm", round(ev.IPM, 1)}}.with("kind", ev.Kind).
			with("on", seconds(ev.On)).with("off", seconds(ev.Off)).with("continued", ev.Continued)
		own = append(own, field{"freq_hz", roundAll(ev.FreqHz)}, field{"level_dbm0", round(ev.Level, 1)})
		return judged("tone", own, ev.Phase, ev.Reason, ev.Doubt)
	case baudot.Event:
		own = fields{
			{"text", ev.Text}, {"baud", ev.Baud}, {"measured_baud", round(ev.MeasuredBaud, 2)},
			{"freq_hz", roundAll([]float64{ev.MarkHz, ev.SpaceHz})}, {"level_dbm0", round(ev.Level, 1)},
		}
		return judged("tty", own.with("continued", ev.Continued), ev.Phase, ev.Reason, ev.Doubt)
	case cama.RTT:
		return "rtt", fields{{"text", ev.Text}}.with("erased", ev.Erased).with("doubt", ev.Doubt)
	case supervision.Event:
		return "hook", hookFields(ev)
	case Status:
		return kindStatus, ev.fields()
	case pipeline.Gap:
		return "gap", fields{{"reason", ev.Reason}}
	case t1.Alarm:
		return "alarm", fields{{"name", ev.Kind.String()}}
	}
	return "note", fields{{"message", event.String()}}
}

// pairFields gives a digit that came out of band its nominal frequencies.
func pairFields(symbol string, freqHz, nominalHz [2]float64, level [2]pcm.DBm0, snrDB float64) fields {
	outOfBand := freqHz[0] == 0
	if outOfBand {
		freqHz = nominalHz
	}
	return fields{{"symbol", symbol}, {"freq_hz", roundAll(freqHz[:])}, {"level_dbm0", roundAll(level[:])}}.
		with("snr_db", round(snrDB, 1)).with("out_of_band", outOfBand)
}

// judged completes the object of a detector's event, which may be a near miss.
func judged(detector string, own fields, phase pcm.Phase, reason, doubt string) (string, fields) {
	if phase == pcm.Rejected {
		return "rejected", append(fields{{"reason", reason}, {"detector", detector}}, own...)
	}
	return detector, own.with("doubt", doubt)
}

func hookFields(ev supervision.Event) fields {
	own := fields{{"name", ev.Kind.String()}}
	switch ev.Kind {
	case supervision.PulseDigit:
		own = own.with("digit", string(rune(ev.Digit())))
	case supervision.Unclassified:
		own = own.with("state", ev.State.String()).with("nearest", ev.Nearest.String())
	case supervision.Glitch, supervision.Mismatch:
		own = own.with("state", ev.State.String())
	}
	return own.with("pulses", ev.Pulses).with("pulses_per_second", round(ev.PulsesPerSecond, 1)).
		with("cut_start", ev.CutStart).with("cut_end", ev.CutEnd).with("doubt", ev.Doubt)
}

func seconds(d time.Duration) float64 {
	return float64(d.Round(time.Microsecond).Microseconds()) / 1e6
}

// round keeps some decimal places. JSON has no infinity, so silence is −999.
func round[T ~float64](v T, places int) float64 {
	const largest = 1e15
	if math.IsNaN(float64(v)) || math.Abs(float64(v)) > largest {
		return -999
	}
	scale := math.Pow10(places)
	return math.Round(float64(v)*scale)/scale + 0 // adding zero turns −0 into 0
}

func roundAll[T ~float64](values []T) []float64 {
	rounded := make([]float64, len(values))
	for i, v := range values {
		rounded[i] = round(v, 2)
	}
	return rounded
}

// escapeInvisible escapes what JSON allows in a string but a terminal acts on.
func escapeInvisible(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r > '~' }) {
		return text
	}
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&b, `\u%04x`, unit)
		}
	}
	return b.String()
}
