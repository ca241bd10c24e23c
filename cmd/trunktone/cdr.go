package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/internal/plain"
)

func newCDRCommand() *cobra.Command {
	return newGroupCommand("cdr", "Report on call detail records", newCDRReportCommand())
}

// cdrGroupings name the group of a call, for each value of --by.
var cdrGroupings = map[string]func(cdr.Record) string{
	"day":  func(r cdr.Record) string { return r.RingTime.Format(time.DateOnly) },
	"hour": func(r cdr.Record) string { return r.RingTime.Format("15:00") },
	"line": func(r cdr.Record) string { return r.Line },
	"psap": func(r cdr.Record) string { return r.PSAP },
	"position": func(r cdr.Record) string {
		if len(r.Positions) == 0 {
			return ""
		}
		return fmt.Sprintf("%02d", r.Positions[0])
	},
	"queue": func(r cdr.Record) string {
		band, _ := slices.BinarySearch(queueLimits, r.Queued())
		return queueBands[band]
	},
}

// queueBands name the times in the queue up to each of queueLimits, and those beyond.
var (
	queueLimits = []time.Duration{0, 10 * time.Second, 20 * time.Second, time.Minute}
	queueBands  = []string{"0 s", "0-10 s", "10-20 s", "20-60 s", "over 60 s"}
)

type cdrFlags struct {
	json, csv    bool
	by, from, to string
}

func newCDRReportCommand() *cobra.Command {
	var flags cdrFlags
	groupings := plain.List(slices.Sorted(maps.Keys(cdrGroupings)), "or")
	cmd := &cobra.Command{
		Use:   "report FILE...",
		Short: "Give the management figures for call records, or list them as CSV",
		Long: `Count the calls offered, answered, abandoned and transferred in logs of call
records, with the times in the queue and to answer, and the length of call. - is
standard input. Days and hours are those of the place where the call was recorded.

A torn or damaged line is named on standard error and left out. The exit status
is 2 if a file cannot be read, is not a log, or has records of a newer version.`,
		Example: `  trunktone cdr report calls.jsonl
  trunktone cdr report calls.jsonl --from 2026-03-01 --to 2026-03-31 --by day --json
  trunktone cdr report calls.jsonl --csv > calls.csv`,
		RunE: func(cmd *cobra.Command, files []string) error {
			for _, day := range []string{flags.from, flags.to} {
				if _, err := time.Parse(time.DateOnly, day); day != "" && err != nil {
					return usageError(cmd, fmt.Errorf("%q is not a date such as 2026-03-01", day))
				}
			}
			switch {
			case len(files) == 0:
				return usageError(cmd, errors.New("name a file of call records, or - for standard input"))
			case flags.by != "" && cdrGroupings[flags.by] == nil:
				return usageError(cmd, fmt.Errorf("--by is %s, not %q", groupings, flags.by))
			case flags.csv && (flags.json || flags.by != ""):
				return usageError(cmd, errors.New("--csv lists the calls, and goes with neither --json nor --by"))
			case flags.to != "" && flags.from > flags.to:
				return usageError(cmd, errors.New("--from is after --to"))
			}
			return flags.report(cmd, files)
		},
	}
	f := cmd.Flags()
	f.BoolVar(&flags.json, "json", false, "print one JSON object for each group, and one for the total")
	f.BoolVar(&flags.csv, "csv", false, "list the calls as CSV that is safe to open in a spreadsheet")
	f.StringVar(&flags.by, "by", "", "give the figures for each `group`: "+groupings)
	f.StringVar(&flags.from, "from", "", "first `day` to count, such as 2026-03-01")
	f.StringVar(&flags.to, "to", "", "last `day` to count")
	return cmd
}

func (flags cdrFlags) report(cmd *cobra.Command, files []string) error {
	report := cdrReport{by: flags.by, groups: map[string]*cdr.Summary{}}
	out := cmd.OutOrStdout()
	add, finish := report.add, func() error { return report.printText(out) }
	switch {
	case flags.json:
		finish = func() error { return report.printJSON(out) }
	case flags.csv:
		rows := cdr.NewCSVWriter(out)
		add, finish = func(r cdr.Record) { _ = rows.Write(r) }, rows.Flush // which reports a failed write
	}
	records, failed := 0, 0
	for _, name := range files {
		damaged, err := readCDRs(cmd, name, func(r cdr.Record) {
			records++
			if day := cdrGroupings["day"](r); day >= flags.from && (flags.to == "" || day <= flags.to) {
				add(r)
			}
		})
		report.damaged += damaged
		if err != nil {
			cmd.PrintErrln("trunktone:", plain.Text(err.Error()))
			failed++
		}
	}
	if failed < len(files) || records > 0 {
		if err := finish(); err != nil {
			return err
		}
	}
	if failed > 0 {
		return exitBadInput
	}
	return nil
}

// readCDRs passes on the records of one file, and warns of its damaged lines.
func readCDRs(cmd *cobra.Command, name string, add func(cdr.Record)) (damaged int, failure error) {
	const mostWarnings = 10
	in := cmd.InOrStdin()
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return 0, err
		}
		defer file.Close()
		in = file
	}
	isLog := false
	for record, err := range cdr.Read(in) {
		if err = cmp.Or(cmd.Context().Err(), err); err == nil {
			isLog = true
			add(record)
			continue
		}
		if _, ofLine := errors.AsType[*cdr.LineError](err); !ofLine {
			return damaged, fmt.Errorf("%s: %w", name, err)
		}
		isLog = isLog || errors.Is(err, cdr.ErrTorn)
		if errors.Is(err, cdr.ErrNewer) {
			failure = fmt.Errorf("%s has records that need a newer trunktone", name)
		}
		if damaged++; damaged <= mostWarnings {
			cmd.PrintErrln("warning:", plain.Text(fmt.Sprintf("%s: %v", name, err)))
		}
	}
	if damaged > mostWarnings {
		cmd.PrintErrf("warning: %s: and %s\n", plain.Text(name), plain.Count(damaged-mostWarnings, "more damaged line"))
	}
	if failure == nil && !isLog && damaged > 0 {
		failure = fmt.Errorf("%s holds no call records", name)
	}
	return damaged, failure
}

type cdrReport struct {
	by      string
	groups  map[string]*cdr.Summary
	total   cdr.Summary
	damaged int
}

func (r *cdrReport) add(record cdr.Record) {
	r.total.Add(record)
	if r.by == "" {
		return
	}
	group := cdrGroupings[r.by](record)
	if r.groups[group] == nil {
		r.groups[group] = new(cdr.Summary)
	}
	r.groups[group].Add(record)
}

// groupNames puts shorter names first where they are numbers, so 2 precedes 10.
func (r *cdrReport) groupNames() []string {
	return slices.SortedFunc(maps.Keys(r.groups), func(a, b string) int {
		switch r.by {
		case "psap":
			return strings.Compare(a, b)
		case "queue":
			return slices.Index(queueBands, a) - slices.Index(queueBands, b)
		}
		return cmp.Or(len(a)-len(b), strings.Compare(a, b))
	})
}

// A cdrFigure is one figure of a report, with its names in a list, a table and JSON.
type cdrFigure struct {
	label, heading, field string
	count                 func(*cdr.Summary) int
	// time, if set, is the figure. It has no value unless count is over zero.
	time func(*cdr.Summary) time.Duration
}

func answeredCalls(s *cdr.Summary) int { return s.Answered }
func queuedCalls(s *cdr.Summary) int   { return s.Queued }

var cdrFigures = []cdrFigure{
	{"Offered", "offered", "offered", func(s *cdr.Summary) int { return s.Offered }, nil},
	{"Answered", "answered", "answered", answeredCalls, nil},
	{"Abandoned", "abandoned", "abandoned", func(s *cdr.Summary) int { return s.Abandoned }, nil},
	{"Transferred", "transferred", "transferred", func(s *cdr.Summary) int { return s.Transferred }, nil},
	{"Average time to answer", "average answer", "average_answer_s", answeredCalls, (*cdr.Summary).AverageAnswer},
	{"Longest time to answer", "longest answer", "longest_answer_s", answeredCalls, func(s *cdr.Summary) time.Duration { return s.LongestAnswer }},
	{"Average length of call", "average length", "average_length_s", answeredCalls, (*cdr.Summary).AverageLength},
	{"Put on hold", "held", "held", func(s *cdr.Summary) int { return s.Held }, nil},
	{"Queued", "queued", "queued", queuedCalls, nil},
	{"Average time in queue", "average queue", "average_queue_s", queuedCalls, (*cdr.Summary).AverageQueue},
	{"Longest time in queue", "longest queue", "longest_queue_s", queuedCalls, func(s *cdr.Summary) time.Duration { return s.LongestQueue }},
	{"Overflowed", "overflowed", "overflowed", func(s *cdr.Summary) int { return s.Overflowed }, nil},
}

// value returns a count, a number of seconds, or nil.
func (f cdrFigure) value(s *cdr.Summary) any {
	switch {
	case f.time == nil:
		return f.count(s)
	case f.count(s) == 0:
		return nil
	}
	return f.time(s).Seconds()
}

func (f cdrFigure) text(s *cdr.Summary) string {
	switch value := f.value(s).(type) {
	case int:
		return strconv.Itoa(value)
	case float64:
		return fmt.Sprintf("%.1f s", value)
	}
	return "-"
}

func (r *cdrReport) printText(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(name string, cell func(cdrFigure) string) {
		for _, f := range cdrFigures {
			name += "\t" + cell(f)
		}
		fmt.Fprintln(w, name)
	}
	if !r.total.First.IsZero() {
		fmt.Fprintf(w, "Calls from %s to %s\n\n", r.total.First.Format(time.DateTime), r.total.Last.Format(time.DateTime))
	}
	if r.by == "" {
		for _, f := range cdrFigures {
			fmt.Fprintf(w, "%s\t%s\n", f.label, f.text(&r.total))
		}
	} else {
		row(r.by, func(f cdrFigure) string { return f.heading })
		for _, name := range r.groupNames() {
			row(cmp.Or(plain.Text(name), "none"), func(f cdrFigure) string { return f.text(r.groups[name]) })
		}
		row("total", func(f cdrFigure) string { return f.text(&r.total) })
	}
	if r.total.Tests+r.total.Outgoing+r.damaged > 0 {
		fmt.Fprintf(w, "\nNot counted: %s, %s", plain.Count(r.total.Tests, "test call"), plain.Count(r.damaged, "damaged line"))
		if r.total.Outgoing > 0 {
			fmt.Fprint(w, ", ", plain.Count(r.total.Outgoing, "outgoing call"))
		}
		fmt.Fprintln(w)
	}
	return w.Flush()
}

func (r *cdrReport) printJSON(out io.Writer) error {
	figures := func(kind string, s *cdr.Summary) map[string]any {
		line := map[string]any{"type": kind, "test_calls": s.Tests, "outgoing_calls": s.Outgoing}
		for _, f := range cdrFigures {
			line[f.field] = f.value(s)
		}
		return line
	}
	w := json.NewEncoder(out)
	for _, name := range r.groupNames() {
		line := figures("cdr-group", r.groups[name])
		line[r.by] = name
		if err := w.Encode(line); err != nil {
			return err
		}
	}
	total := figures("cdr-total", &r.total)
	total["damaged_lines"] = r.damaged
	return w.Encode(total)
}
