package cdr

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/internal/table"
)

// A CSVWriter writes records as a table, one row for each call, in which no
// cell can run as a formula in a spreadsheet.
type CSVWriter struct{ rows *table.Writer }

// NewCSVWriter starts a table with its header. Call Flush when done.
func NewCSVWriter(w io.Writer) *CSVWriter {
	rows := table.NewWriter(w)
	_ = rows.Write( // Flush reports a failure
		"psap", "line", "ani", "ani_kind", "ring_time", "answer_time", "release_time", "wait_s", "length_s",
		"positions", "abandoned", "released_by", "transfers", "holds", "ali", "ali_problem",
		"pani", "queue_s", "overflowed", "dialed")
	return &CSVWriter{rows}
}

// Write adds a row.
func (w *CSVWriter) Write(r Record) error {
	var positions, transfers, holds []string
	for _, p := range r.Positions {
		positions = append(positions, strconv.Itoa(p))
	}
	for _, t := range r.Transfers {
		transfers = append(transfers, strings.TrimSpace(fmt.Sprintf("%s to %s %s", stamp(t.Time), t.To, t.Result)))
	}
	for _, h := range r.Holds {
		hold := stamp(h.Start)
		if !h.End.IsZero() {
			hold += fmt.Sprintf(" until %s by %d", stamp(h.End), h.Position)
		}
		holds = append(holds, hold)
	}
	length := ""
	if r.Answered() {
		length = seconds(r.Length())
	}
	address := strings.FieldsFunc(r.ALI, func(c rune) bool { return c == '\r' || c == '\n' })
	list := func(items []string) string { return strings.Join(items, " / ") }
	cells := []string{
		r.PSAP, r.Line, r.ANI, string(r.ANIKind), stamp(r.RingTime), stamp(r.AnswerTime), stamp(r.ReleaseTime),
		seconds(r.Wait()), length, strings.Join(positions, " then "), strconv.FormatBool(r.Abandoned), string(r.ReleasedBy),
		list(transfers), list(holds), list(address), r.ALIProblem,
		r.PseudoANI, seconds(r.Queued()), strconv.FormatBool(r.Overflowed), r.Dialed,
	}
	for i, cell := range cells {
		cells[i] = plain.Text(cell) // the table may be going to a terminal
	}
	return w.rows.Write(cells...)
}

// Flush writes out what is buffered, and returns any error in writing so far.
func (w *CSVWriter) Flush() error { return w.rows.Flush() }

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.RFC3339)
}

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', 3, 64) }
