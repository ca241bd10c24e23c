// Package ablog reads and writes the A/B log: CSV with the columns time (in
// seconds), channel (from 1) and a, and optionally b, c and d, with one row for
// each change or each poll. It also reads a logic analyser's export, which has a
// column for each wire.
//
// Rows come in order of time, or one channel after another with each in order
// of time. Any other step back is an error. A log that starts before zero, as a
// logic analyser's does before its trigger, or that is in Unix time, is moved
// so that its first row is at zero.
package ablog

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trunktone/trunktone/internal/table"
	"github.com/trunktone/trunktone/supervision"
)

const (
	// MaxChannel is the highest channel number.
	MaxChannel = 9999
	// SniffLen is how many of a file's first bytes [Sniff] should be given.
	SniffLen = 4096

	// A first time later than unixTime is a date and not a time since the start.
	unixTime = 10 * 365 * 24 * time.Hour
)

var bits = [...]struct {
	column string
	bit    supervision.State
}{{"a", supervision.BitA}, {"b", supervision.BitB}, {"c", supervision.BitC}, {"d", supervision.BitD}}

func timeColumn() table.Column {
	return table.Column{Name: "time", Aliases: []string{"t", "timestamp", "seconds", "elapsed"}, Units: slices.Collect(maps.Keys(units))}
}

var channelColumn = table.Column{Name: "channel", Aliases: []string{"ch", "chan", "timeslot", "slot"}}

func config() table.Config {
	columns := []table.Column{timeColumn(), channelColumn}
	for i, b := range bits {
		columns = append(columns, table.Column{Name: b.column, Aliases: []string{b.column + " bit", "bit " + b.column}, Optional: i > 0})
	}
	return table.Config{Columns: columns}
}

// Sniff reports whether a file that starts with head is meant as an A/B log. One
// whose header has only some of the columns is, so that [Scan] can say
// which it lacks.
func Sniff(head []byte) bool {
	_, err := newReader(bytes.NewReader(head[:min(len(head), SniffLen)]))
	if e, ok := errors.AsType[*table.HeaderError](err); ok {
		// Audio can hold two short headings by chance.
		return len(e.Found) >= 3 || len(e.Found) == 2 && e.Line == 1 && e.Found[0] == "time"
	}
	_, faulty := errors.AsType[*table.Error](err)
	return err == nil || faulty
}

// A Record is one row of a log.
type Record struct {
	Channel int // counted from 1
	supervision.Change
}

// A reader reads a log a row at a time.
type reader struct {
	table   *table.Reader
	wires   *wires // nil unless there is a column for each wire
	clock   clock
	shift   time.Duration
	records []Record

	seen     map[int]bool
	last     Record
	lastLine int
	// rewound is the fault of a step back in time. It is no fault for as long as
	// the log may be sorted by channel.
	rewound     error
	interleaved bool
}

// newReader reads as far as the header. A file with no header for a row of each
// channel is read again from its start, as a logic analyser's.
func newReader(src io.Reader) (*reader, error) {
	start := &recorder{src: src}
	t, err := table.NewReader(start, config())
	r := &reader{table: t, seen: map[int]bool{}}
	if _, lacking := errors.AsType[*table.HeaderError](err); lacking {
		if other := r.openWires(io.MultiReader(&start.kept, src)); !errors.Is(other, errNoWires) {
			return r, other
		}
	}
	if err != nil {
		return nil, err
	}
	start.off = true
	r.clock, err = clockOf(t)
	return r, err
}

// A recorder keeps what is read through it, until it is turned off.
type recorder struct {
	src  io.Reader
	kept bytes.Buffer
	off  bool
}

func (r *recorder) Read(p []byte) (int, error) {
	n, err := r.src.Read(p)
	if !r.off {
		r.kept.Write(p[:n])
	}
	return n, err
}

// read returns the next row, as a record for each channel in it, or io.EOF. They are
// valid until the next call. Time never runs backwards within a channel, but starts
// again with each channel of a log that is sorted by them.
func (r *reader) read() ([]Record, error) {
	row, err := r.nextRow()
	if err != nil {
		return nil, err
	}
	at, err := r.clock.read(row)
	if err != nil {
		return nil, err
	}
	if r.lastLine == 0 && (at < 0 || at > unixTime) {
		r.shift = -at
	}
	if r.records, err = r.states(r.records[:0], row); err != nil {
		return nil, err
	}
	for i := range r.records {
		r.records[i].At = at + r.shift
	}
	rec := r.records[0]
	if err := r.checkOrder(row, rec); err != nil {
		return nil, err
	}
	r.seen[rec.Channel], r.last, r.lastLine = true, rec, row.Line
	return r.records, nil
}

func (r *reader) nextRow() (table.Row, error) {
	if r.wires != nil && r.lastLine == 0 {
		return r.wires.firstRow, nil
	}
	return r.table.Read()
}

// states appends a record with no time for each channel in a row.
func (r *reader) states(dst []Record, row table.Row) ([]Record, error) {
	if r.wires != nil {
		return r.wires.states(dst, row)
	}
	channel, err := row.Int("channel")
	if err != nil {
		return nil, err
	}
	if channel < 1 || channel > MaxChannel {
		return nil, row.Errorf("channel", "is out of range: number the channels from 1 to %d", MaxChannel)
	}
	rec := Record{Channel: channel}
	rec.State, err = state(r.table, row)
	return append(dst, rec), err
}

const notABit = "is not a bit: write 0 or 1"

// state reads the columns a to d. Where there is none, B repeats A, C repeats A, and
// D repeats B.
func state(t *table.Reader, row table.Row) (supervision.State, error) {
	var s supervision.State
	for i, b := range bits {
		text := row.Text(b.column)
		set, ok := parseBit(text)
		switch {
		case i == 1 && !t.Has(b.column):
			s |= s >> 1 & b.bit
		case i >= 2 && text == "":
			s |= s >> 2 & b.bit
		case !ok:
			return 0, row.Errorf(b.column, notABit)
		case set:
			s |= b.bit
		}
	}
	return s, nil
}

func parseBit(text string) (set, ok bool) {
	switch strings.ToLower(text) {
	case "1", "true", "high", "h":
		return true, true
	case "0", "false", "low", "l":
		return false, true
	}
	// A spreadsheet or a data frame may write 1.0, or 1,0.
	v, err := strconv.ParseFloat(strings.Replace(strings.TrimPrefix(text, "'"), ",", ".", 1), 64)
	return v == 1, err == nil && (v == 0 || v == 1)
}

func (r *reader) checkOrder(row table.Row, rec Record) error {
	known := r.seen[rec.Channel]
	if known && rec.Channel != r.last.Channel {
		r.interleaved = true
	}
	if rec.At < r.last.At {
		err := row.Errorf("time", "runs backwards, from %g s on line %d: sort the rows by time",
			(r.last.At - r.shift).Seconds(), r.lastLine)
		if known || rec.At < 0 {
			return err
		}
		r.rewound = cmp.Or(r.rewound, err)
	}
	if r.interleaved {
		return r.rewound
	}
	return nil
}
