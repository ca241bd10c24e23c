package picture

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
)

// A moment is a time on a trunk, which links to its picture if that shows it.
type moment struct {
	pcm.Span
	// Viewer is the ID of the picture, or empty.
	Viewer string
	// Quiet says that going there does not start the sound.
	Quiet bool
}

func (m moment) Clock() string { return report.Clock(m.Start) }

// A call is an analysis.Result in words.
type call struct {
	At          moment
	ID, Summary string
	Number      int
	Channel     *recording.Channel
	Grade       grade
	Verdict     string
	Notes       []string
	// Near and Far name the originating and terminating ends.
	Near, Far    string
	Ladder       []rung
	Measurements []measurement
	Turns        []turn
	Bounds       []string
}

// A rung is a signal on a ladder diagram, or a breach beside it.
type rung struct {
	At           moment
	From         cama.End
	Name, Length string
	Breach       bool
}

type measurement struct {
	At                                                  moment
	Name, Measured, Error, Allowed, Responsible, Remark string
	Grade                                               grade
	Verdict                                             string
	Gauge                                               *gauge
}

// Finding words the value beside its limit.
func (m measurement) Finding() string {
	if m.Gauge == nil { // it has no figure
		return fmt.Sprintf("%s: %s (wanted: %s)", m.Name, m.Measured, m.Allowed)
	}
	return fmt.Sprintf("%s %s, allowed %s", m.Name, m.Measured, m.Allowed)
}

// A gauge places a value against its limits, in hundredths of its width.
type gauge struct{ From, Width, Value float64 }

// A turn is what one end typed.
type turn struct {
	At         moment
	From, Text string
	Doubt      bool
}

var gradesByVerdict = map[analysis.Verdict]grade{
	analysis.Unjudged: unjudged, analysis.Pass: pass, analysis.Marginal: marginal, analysis.Breach: fail,
}

func gradeOfCall(r *analysis.Result) grade {
	g := gradesByVerdict[r.Verdict()]
	if g != fail && r.ANI.Kind == cama.Unreadable {
		return marginal
	}
	return g
}

func newCall(e report.Entry, number, rows int) *call {
	r := e.Result
	c := &call{
		At: moment{Span: r.Span, Quiet: true}, Summary: plain.Text(e.Text), Number: number, Channel: e.Channel,
		Grade: gradeOfCall(r), Verdict: verdictWord(r.Verdict()),
		Near: r.Trunk.Equipment(cama.Originating), Far: r.Trunk.Equipment(cama.Terminating),
	}
	var notes capped[string]
	for _, t := range r.Transfers {
		notes.add(fmt.Sprintf("At %s: %v", report.Clock(t.Start), t), rows)
	}
	for _, problem := range r.Problems {
		notes.add("Problem: "+plain.Text(problem), rows)
	}
	for _, what := range r.Unseen {
		notes.add("Not seen: "+what, rows)
	}
	if c.Notes = notes.items; len(r.Trunks) > 1 && len(r.Measurements) > 0 {
		c.Notes = append(c.Notes, "The kind of trunk is not certain, so a value is a breach only if it is one on every trunk that fits. Give --trunk to judge by one.")
	}

	var ladder capped[rung]
	for _, step := range r.Steps {
		next := rung{At: moment{Span: step.Span}, From: step.From, Name: plain.Text(step.Name)}
		if step.Duration > 0 {
			next.Length = report.Length(step.Duration)
		}
		ladder.add(next, rows)
	}
	c.Ladder = ladder.items
	for _, m := range r.Measurements {
		row := newMeasurement(m, r.Trunk)
		if c.Measurements = append(c.Measurements, row); m.Verdict == analysis.Breach {
			c.Ladder = append(c.Ladder, rung{At: row.At, From: m.End, Name: row.Name + ": " + row.Measured, Breach: true})
		}
	}
	// A limit is measured at other points of an edge than a signal is, and its
	// breach belongs under the signal.
	place := func(r rung) time.Duration {
		if r.Breach {
			return r.At.Start + 10*time.Millisecond
		}
		return r.At.Start
	}
	slices.SortStableFunc(c.Ladder, func(a, b rung) int { return cmp.Compare(place(a), place(b)) })

	c.Bounds = slices.Concat(leftOut(notes.leftOut, "later note"), leftOut(ladder.leftOut, "later signal"))
	c.transcribe(r.TTY, r.Trunk)
	return c
}

// mostText is the length of a call's transcript: over an hour and a half of typing.
const mostText = 32 << 10

func (c *call) transcribe(texts []cama.Text, trunk cama.Trunk) {
	const turnCost = 32
	room := mostText
	for _, t := range texts {
		from := trunk.Equipment(t.From)
		if t.RTT {
			from += ", by real-time text"
		}
		c.Turns = append(c.Turns, turn{At: moment{Span: t.Span}, From: from, Text: typed(t.Text[:min(len(t.Text), room)])})
		if room -= len(t.Text) + turnCost; room <= 0 {
			c.Bounds = append(c.Bounds, "The transcript is full, and may stop short. The output of decode has it all.")
			return
		}
	}
}

// typed keeps the line breaks of TTY text, and shows other controls as escapes.
func typed(text string) string {
	return plain.Lines(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text))
}

func leftOut(n int, noun string) []string {
	if n == 0 {
		return nil
	}
	return []string{fmt.Sprintf("For want of room, this leaves out %s. The output of decode and check has them all.", plain.Count(n, noun))}
}

// cost is about the size of the call's markup.
func (c *call) cost() int {
	const rowCost = 300
	cost := rowCost * (4 + len(c.Notes) + len(c.Ladder) + len(c.Measurements) + len(c.Turns))
	for _, t := range c.Turns {
		cost += len(t.Text)
	}
	return cost
}

// Breaches returns the measurements that broke a limit.
func (c *call) Breaches() []measurement {
	return slices.DeleteFunc(slices.Clone(c.Measurements), func(m measurement) bool { return m.Grade != fail })
}

func verdictWord(v analysis.Verdict) string {
	if v == analysis.Breach {
		return "BREACH"
	}
	return v.String()
}

func newMeasurement(m analysis.Measurement, trunk cama.Trunk) measurement {
	remark := m.Note
	if m.Verdict == analysis.Breach && m.Count > 1 {
		remark = strings.TrimSuffix(fmt.Sprintf("%d of %d; %s", m.Breaches, m.Count, remark), "; ")
	}
	return measurement{
		At: moment{Span: m.Span, Quiet: true}, Name: m.Name, Measured: plain.Text(m.Measured()), Error: report.MeasuringError(m),
		Allowed: m.Allowed(), Responsible: trunk.Equipment(m.End), Remark: plain.Text(remark),
		Grade: gradesByVerdict[m.Verdict], Verdict: verdictWord(m.Verdict), Gauge: newGauge(m),
	}
}

// newGauge puts the limits at 30 and 70, so that the rows of a table line up. A
// lone limit is drawn to the scale of its distance from zero.
func newGauge(m analysis.Measurement) *gauge {
	const low, high, edge = 30, 70, 4
	g, from, to := gauge{From: low, Width: high - low}, m.Min, m.Max
	if math.IsInf(from, 0) {
		g.From, g.Width, from = 0, high, to-max(math.Abs(to), 1)
	}
	if math.IsInf(to, 0) {
		g.Width, to = 100-g.From, from+max(math.Abs(from), 1)
	}
	value := low + (high-low)*(m.Value-from)/(to-from)
	if m.Unit == "" || m.Verdict == analysis.Unjudged || math.IsNaN(value) {
		return nil
	}
	g.Value = math.Round(min(max(value, edge), 100-edge))
	return &g
}
