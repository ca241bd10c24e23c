package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/recording"
)

const (
	red   = "1;31"
	green = "1;32"
)

// A Tally counts what a recording's calls were judged to be. It is a
// Handler that prints nothing, and tells Failed of one that does not pass.
type Tally struct {
	Failed func()

	// Calls counts the calls, and Judged those with anything to judge.
	Calls, Judged      int
	Breaches, Marginal int
	// Unreadable counts the calls whose ANI could not be read.
	Unreadable int
	// atFault names the ends that broke a limit.
	atFault []string
}

// Begin implements Handler.
func (t *Tally) Begin(recording.Info) {}

// Warn implements Handler.
func (t *Tally) Warn(string) {}

// Settle implements Handler.
func (t *Tally) Settle(time.Duration) error { return nil }

// Event implements Handler.
func (t *Tally) Event(r recording.Event) {
	result, ok := r.Event.(analysis.Result)
	if !ok {
		return
	}
	result.Incomplete = false // the summary tells of that, for all calls at once
	if t.Calls++; result.Verdict() != analysis.Unjudged {
		t.Judged++
	}
	if result.ANI.Kind == cama.Unreadable {
		t.Unreadable++
	}
	for _, m := range result.Measurements {
		switch m.Verdict {
		case analysis.Marginal:
			t.Marginal++
		case analysis.Breach:
			t.Breaches++
			if name := "the " + result.Trunk.Equipment(m.End); !slices.Contains(t.atFault, name) {
				t.atFault = append(t.atFault, name)
			}
		}
	}
}

// End implements Handler.
func (t *Tally) End(summary recording.Summary) error {
	if (!t.Passed() || summary.Incomplete) && t.Failed != nil {
		t.Failed()
	}
	return nil
}

// Passed tells whether something was judged, and nothing was a breach.
func (t *Tally) Passed() bool { return t.Judged > 0 && t.Breaches == 0 }

// Verdict words the outcome for a whole recording.
func (t *Tally) Verdict(summary recording.Summary) string {
	var verdict string
	switch {
	case t.Breaches > 0:
		verdict = fmt.Sprintf("FAIL: %s broken, by %s", plain.Count(t.Breaches, "limit"), plain.List(t.atFault, "and"))
	case summary.Failed:
		return "NO VERDICT: the recording could not be read to its end"
	case t.Judged > 0 && summary.Incomplete:
		verdict = "NO VERDICT: no limit broken in what was read, but the warnings name parts that could not be"
	case t.Judged > 0:
		verdict = "PASS: no limit broken in " + plain.Count(t.Judged, "call")
	case t.Calls > 0:
		return "NOTHING TO JUDGE: too little of a call is in the recording to measure"
	case summary.Found:
		return "NOTHING TO JUDGE: there are signals, but no spill and no seizure; decode lists them"
	default:
		return "NOTHING TO JUDGE: no signalling was found"
	}
	if t.Marginal > 0 {
		verdict += fmt.Sprintf("; %d marginal", t.Marginal)
	}
	if t.Unreadable > 0 {
		verdict += "; the ANI is unreadable in " + plain.Count(t.Unreadable, "call")
	}
	return verdict
}

// Check prints each call's measurements against their limits, and a verdict. With
// Verbose or near misses it prints the timeline too.
type Check struct {
	*Text
	tally    Tally
	timeline bool
}

// NewCheck returns a printer of tables, which may follow the calls' timelines.
func NewCheck(w io.Writer, opts Options, timeline bool) *Check {
	c := &Check{Text: NewText(w, opts), timeline: timeline}
	c.printCall = c.table
	return c
}

// Event implements Handler.
func (c *Check) Event(r recording.Event) {
	c.tally.Event(r)
	if result, ok := r.Event.(analysis.Result); ok {
		c.addCall(r.Channel, result)
	} else if c.timeline {
		c.Text.Event(r)
	}
}

// End implements Handler.
func (c *Check) End(summary recording.Summary) error {
	if err := c.Text.End(summary); err != nil {
		return err
	}
	style := red
	if c.tally.Passed() && !summary.Failed && !summary.Incomplete {
		style = green
	}
	fmt.Fprintf(c.w, "\n%s\n", c.styled(style, c.tally.Verdict(summary)))
	return c.w.Flush()
}

func (c *Check) table(l *line) {
	r := l.result
	where := clock(r.Start)
	if c.channelWidth > 0 {
		where += fmt.Sprintf(", channel %d", l.channel.Number)
	}
	fmt.Fprintf(c.w, "\n%s: %s\n", c.styled(bold, "At "+where), plain.Text(l.text))
	for _, note := range l.notes {
		fmt.Fprintln(c.w, "  "+plain.Text(note))
	}
	c.headed = false
	if len(r.Measurements) == 0 {
		return
	}
	if len(r.Trunks) > 1 {
		fmt.Fprintln(c.w, "  A value is a breach only if it is one on every trunk that fits. Give --trunk to judge by one.")
	}
	rows := [][]string{{"limit", "at", "measured", "error", "allowed", "responsible", "verdict", ""}}
	for _, m := range r.Measurements {
		verdict, note := m.Verdict.String(), m.Note
		if m.Verdict == analysis.Breach {
			if verdict = "BREACH"; m.Count > 1 {
				note = strings.TrimSuffix(fmt.Sprintf("%d of %d; %s", m.Breaches, m.Count, note), "; ")
			}
		}
		rows = append(rows, []string{m.Name, clock(m.Start), m.Measured(), errorOf(m), m.Allowed(), r.Trunk.Equipment(m.End), verdict, plain.Text(note)})
	}
	styles := map[analysis.Verdict]string{analysis.Unjudged: faint, analysis.Marginal: yellow, analysis.Breach: red}
	fmt.Fprintln(c.w)
	for i, text := range aligned(rows) {
		style := faint
		if i > 0 {
			style = styles[r.Measurements[i-1].Verdict]
		}
		fmt.Fprintln(c.w, "  "+c.styled(style, text))
	}
}

// errorOf gives the greater side of a measurement's error.
func errorOf(m analysis.Measurement) string {
	err := max(m.Value-m.Least, m.Most-m.Value)
	switch {
	case m.Unit == "" || math.IsInf(err, 0):
		return ""
	case m.Unit == "%":
		return fmt.Sprintf("±%.2f", err)
	case m.Unit == "ms" && math.Abs(m.Value) >= 2000:
		return fmt.Sprintf("±%g", round(err/1000, 4))
	}
	return fmt.Sprintf("±%g", round(err, 1))
}

func aligned(rows [][]string) []string {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	lines := make([]string, len(rows))
	for n, row := range rows {
		for i, cell := range row {
			lines[n] += fmt.Sprintf("%-*s  ", widths[i], cell)
		}
		lines[n] = strings.TrimRight(lines[n], " ")
	}
	return lines
}

// Findings prints JSON lines: each call with its verdict, and then a finding for
// each of its breaches.
type Findings struct {
	*JSON
	tally    Tally
	timeline bool
}

// NewFindings returns a printer of findings, which may go among all other events.
func NewFindings(w io.Writer, opts Options, timeline bool) *Findings {
	return &Findings{JSON: NewJSON(w, opts), timeline: timeline}
}

// Event implements Handler.
func (f *Findings) Event(r recording.Event) {
	f.tally.Event(r)
	switch ev := r.Event.(type) {
	case analysis.Result:
		if !ev.Unseized {
			f.write(r.Channel, ev.Span, kindCall, resultFields(ev).with("verdict", ev.Verdict().String()), false)
		}
	case recording.Finding:
		f.write(r.Channel, ev.Span, "finding", findingFields(ev), false)
	default:
		if f.timeline {
			f.JSON.Event(r)
		}
	}
}

// End implements Handler.
func (f *Findings) End(summary recording.Summary) error {
	if noVerdict := f.tally.Judged == 0 || summary.Incomplete && f.tally.Passed(); noVerdict && !summary.Failed {
		f.Warn(f.tally.Verdict(summary))
	}
	return f.JSON.End(summary)
}
