package report

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/t1"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// The kinds of line that are not simply a detector's name.
const (
	kindKeys   = "dtmf"
	kindPulses = "pulses"
	kindMiss   = "missed"
	kindGap    = "gap"
	kindAlarm  = "alarm"
)

// A description is an event in words.
type description struct {
	kind    string
	text    string // what was sent
	meaning string
	doubts  []string
	notes   []string // always shown
	details []string // measurements
}

// describe puts an event in words, or returns false if it has no line of its own.
func describe(event pipeline.Event) (d description, ok bool) {
	switch ev := event.(type) {
	case mf.Event:
		return nearMiss(ev.Reason, pairDetail(ev.Signal.String(), ev.Span, ev.FreqHz, ev.Signal.FreqHz(), ev.Level)), ev.Phase == pcm.Rejected
	case dtmf.Event:
		return nearMiss(ev.Reason, keyDetail(ev)), ev.Phase == pcm.Rejected
	case dtmf.Run:
		return describeKeys(ev), true
	case cama.Spill:
		return describeSpill(ev), true
	case cama.Call:
		return describeCall(ev), true
	case tones.Event:
		return describeTone(ev), true
	case baudot.Event:
		return describeText(ev), true
	case cama.RTT:
		return description{kind: "rtt", text: `"` + ev.Text + `"`}.doubting(ev.Doubt), true
	case supervision.Event:
		return describeHook(ev), true
	case supervision.Change:
		return d, false
	case Status:
		return description{kind: kindStatus, text: ev.Name, meaning: ev.Message, notes: ev.Lines}.doubting(ev.Doubt), true
	case pipeline.Gap:
		return description{kind: kindGap, text: "audio lost", meaning: ev.Reason}, true
	case t1.Alarm:
		_, meaning, _ := strings.Cut(ev.String(), ": ")
		return description{kind: kindAlarm, text: ev.Kind.String(), meaning: meaning}, true
	}
	return description{kind: "note", text: event.String()}, true
}

func nearMiss(reason string, details ...string) description {
	return description{kind: kindMiss, text: reason, details: details}
}

func (d description) doubting(doubt string) description {
	if doubt != "" {
		d.doubts = append(d.doubts, doubt)
	}
	return d
}

func pairDetail(symbol string, span pcm.Span, freqHz, nominalHz [2]float64, level [2]pcm.DBm0) string {
	head := fmt.Sprintf("%-4s at %s  %5.1f ms", symbol, clock(span.Start), span.Duration.Seconds()*1000)
	if freqHz[0] == 0 {
		return head + "  as an RTP event"
	}
	percent := func(i int) float64 { return round(100*(freqHz[i]/nominalHz[i]-1), 1) }
	return fmt.Sprintf("%s  %6.1f + %6.1f Hz (%+.1f %+.1f %%)  %5.1f %5.1f dBm0",
		head, freqHz[0], freqHz[1], percent(0), percent(1), level[0], level[1])
}

func describeSpill(spill cama.Spill) description {
	d := description{kind: "mf", text: spill.Signals.String(), meaning: spill.Meaning}
	if spill.Doubt != "" {
		d.meaning = strings.TrimSuffix(d.meaning, ": "+spill.Doubt) // it gets its own line
	}
	if !spill.Complete && spill.Problem != "" {
		d.meaning = "incomplete; " + d.meaning
	}
	for _, p := range spill.Pulses {
		d.details = append(d.details, pairDetail(p.Signal.String(), p.Span, p.FreqHz, p.Signal.FreqHz(), p.Level))
	}
	return d.recovered(spill.Recovered).doubting(spill.Doubt)
}

func describeKeys(run dtmf.Run) description {
	d := description{kind: kindKeys, text: run.Keys}
	if run.Doubt == "" {
		d.meaning = keysMeaning(run.Keys)
	}
	for _, press := range run.Presses {
		d.details = append(d.details, keyDetail(press))
	}
	return d.recovered(run.Recovered).doubting(run.Doubt)
}

func keyDetail(ev dtmf.Event) string {
	return pairDetail(ev.Key.String(), ev.Span, ev.FreqHz, ev.Key.FreqHz(), ev.Level)
}

func (d description) recovered(why string) description {
	if why != "" {
		d.notes = append(d.notes, "recovered: "+why)
	}
	return d
}

func describeTone(ev tones.Event) description {
	separator := " + "
	if ev.Name == tones.SIT {
		separator = ", "
	}
	sound := fmt.Sprintf("%s Hz at %.1f dBm0", strings.Join(wholeNumbers(ev.FreqHz), separator), round(ev.Level, 1))
	if ev.On > 0 && ev.Off > 0 {
		sound += fmt.Sprintf(", %s on and %s off", length(ev.On), length(ev.Off))
	}
	if ev.Phase == pcm.Rejected {
		return nearMiss(ev.Reason, sound)
	}
	d := description{kind: "tone", text: ev.Name, details: []string{sound}}
	var notes []string
	if ev.Name == tones.Unknown {
		notes, d.details = d.details, nil
	}
	if ev.Kind != "" {
		notes = append(notes, "special information tone: "+ev.Kind)
	}
	if ev.IPM > 0 {
		notes = append(notes, fmt.Sprintf("%.0f ipm", ev.IPM))
	}
	if ev.Continued {
		notes = append(notes, "continued")
	}
	d.meaning = strings.Join(notes, ", ")
	return d.doubting(ev.Doubt)
}

func wholeNumbers(values []float64) []string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = strconv.FormatFloat(v, 'f', 0, 64)
	}
	return texts
}

func describeText(ev baudot.Event) description {
	if ev.Phase == pcm.Rejected {
		return nearMiss(ev.Reason)
	}
	d := description{kind: "tty", text: `"` + ev.Text + `"`, meaning: fmt.Sprintf("%g baud", ev.Baud), details: []string{
		fmt.Sprintf("mark %.0f Hz, space %.0f Hz, %.1f dBm0, twist %.1f dB, %.2f baud",
			ev.MarkHz, ev.SpaceHz, round(ev.Level, 1), round(ev.TwistDB, 1), ev.MeasuredBaud),
	}}
	if ev.Continued {
		d.meaning += ", continued"
	}
	if ev.Text == "" {
		d.meaning += ", only shifts"
	}
	return d.doubting(ev.Doubt)
}

func describeHook(ev supervision.Event) description {
	d := description{kind: "hook", text: ev.Kind.String()}
	rate := fmt.Sprintf("%s, %.1f a second", plain.Count(ev.Pulses, "pulse"), ev.PulsesPerSecond)
	switch {
	case ev.Kind == supervision.PulseDigit:
		d.kind, d.text = kindPulses, string(rune(ev.Digit()))
		if ev.Pulses == 1 {
			rate = "1 pulse"
		}
		d.details = []string{fmt.Sprintf("%s at %s  %s", d.text, clock(ev.Start), rate)}
	case ev.Kind == supervision.Unclassified && ev.Pulses > 1:
		d.meaning = rate + ": not a dialled digit"
	case ev.Kind == supervision.Unclassified:
		d.meaning = fmt.Sprintf("%v for %s: outside the limits of a %v", ev.State, length(ev.Duration), ev.Nearest)
	case ev.Kind == supervision.Glitch:
		d.meaning = ev.State.String() + ", too short to count"
	case ev.Kind == supervision.Mismatch:
		d.meaning = "the A and B bits differ: " + ev.State.String()
	case ev.CutStart:
		d.meaning = "already " + ev.State.String() + " at the start"
	}
	return d.doubting(ev.Doubt)
}

// keysMeaning says what a run of keys is to a tandem, if anything.
func keysMeaning(keys string) string {
	switch (cama.Transfer{Code: keys}).Kind() {
	case "selective":
		return "code for a selective transfer"
	case "fixed":
		return "code for a fixed transfer or speed call"
	}
	return ""
}

// clock writes a stream time as a player shows it.
func clock(t time.Duration) string {
	ms := t.Round(time.Millisecond).Milliseconds()
	minutes, rest := ms/60000, fmt.Sprintf("%02d.%03d", ms/1000%60, ms%1000)
	if minutes >= 60 {
		return fmt.Sprintf("%d:%02d:%s", minutes/60, minutes%60, rest)
	}
	return fmt.Sprintf("%d:%s", minutes, rest)
}

// length writes a duration in the unit that its limits would be given in.
func length(d time.Duration) string {
	switch d = d.Round(time.Millisecond); {
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	case d < 100*time.Second:
		return fmt.Sprintf("%.2f s", d.Seconds())
	}
	return d.Round(time.Second).String()
}
