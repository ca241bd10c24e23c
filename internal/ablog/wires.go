package ablog

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/internal/table"
	"github.com/trunktone/trunktone/supervision"
)

const mostColumnWarnings = 10

var errNoWires = errors.New("not a logic analyser's export")

// wires reads a logic analyser's export, in which each row has the level of every
// wire. Each wire is one channel, numbered from 1 in the order of the columns.
type wires struct {
	firstRow table.Row
	columns  []wire // for each column that wiresConfig does not name
	channels int
	headings []string
	warnings []string
}

// A wire sets some bits of a channel when it is high.
type wire struct {
	channel int // zero for a column that is no wire
	bits    supervision.State
}

func wiresConfig() table.Config {
	clock := timeColumn()
	clock.Aliases = append(clock.Aliases, "milliseconds", "microseconds", "nanoseconds", "picoseconds")
	return table.Config{IsData: isLevels, Columns: []table.Column{
		clock, channelColumn, {Name: "sample", Aliases: []string{"samples", "sample number", "index"}}, {Name: "trigger"},
	}}
}

var startsAsNumber = regexp.MustCompile(`^['="]*[-+−]?[.,]?\d`)

// isLevels tells a row of levels from the lines above it.
func isLevels(cells []string) bool {
	isBit := func(cell string) bool {
		_, ok := parseBit(strings.Trim(cell, `="`))
		return ok
	}
	return slices.ContainsFunc(cells, isBit) && (isBit(cells[0]) || startsAsNumber.MatchString(cells[0]))
}

// openWires reads as far as the first row, or returns errNoWires.
func (r *reader) openWires(src io.Reader) error {
	t, err := table.NewReader(src, wiresConfig())
	if _, lacking := errors.AsType[*table.HeaderError](err); lacking || err == nil && t.Has("channel") {
		return errNoWires
	} else if err != nil {
		return err
	}
	w := &wires{}
	if w.firstRow, err = t.Read(); errors.Is(err, io.EOF) {
		return errNoWires
	} else if err != nil {
		return err
	}
	if r.clock, err = exportClock(t, w.firstRow); err != nil {
		return err
	}
	r.table, r.wires = t, w
	return w.findColumns()
}

// findColumns takes for a wire each column that has a bit in the first row.
func (w *wires) findColumns() error {
	var all []string
	for heading := range w.firstRow.Others() {
		all = append(all, heading)
	}
	if slices.ContainsFunc(all, func(heading string) bool { return bitName(heading) == "a" }) {
		return w.findBits(all)
	}
	headed := strings.Join(all, "") != ""
	for heading, text := range w.firstRow.Others() {
		var column wire
		switch _, isBit := parseBit(text); {
		case headed && heading == "": // a data frame's row numbers
		case isBit:
			w.channels, w.headings = w.channels+1, append(w.headings, heading)
			column = wire{w.channels, supervision.OffHook}
		case len(w.warnings) < mostColumnWarnings:
			w.warnings = append(w.warnings, fmt.Sprintf("the column %.40q is not read: it starts with %.40q, and a wire is 0 or 1", heading, text))
		}
		w.columns = append(w.columns, column)
	}
	switch {
	case w.channels == 0:
		return errNoWires
	case w.channels > MaxChannel:
		return &table.Error{Line: w.firstRow.Line, Problem: fmt.Sprintf("there are over %d wires", MaxChannel)}
	}
	return nil
}

// bitName returns "a" for the headings "A", "a bit" and "Bit_A".
func bitName(heading string) string {
	return strings.Trim(strings.Replace(strings.ToLower(heading), "bit", "", 1), " _-")
}

// findBits takes columns that are headed a to d for the bits of a single channel.
// Beside any other column they are more likely a log whose channel is misnamed.
func (w *wires) findBits(headings []string) error {
	masks := map[string]supervision.State{"a": supervision.OffHook, "b": supervision.BitB | supervision.BitD, "c": supervision.BitC, "d": supervision.BitD}
	for _, heading := range headings {
		mask, ok := masks[bitName(heading)]
		if !ok {
			return errNoWires
		}
		delete(masks, bitName(heading))
		w.columns = append(w.columns, wire{1, mask})
	}
	// A bit that has a column of its own does not repeat another.
	repeating := slices.Clone(w.columns)
	for i, column := range repeating {
		for _, other := range repeating {
			if other.bits < column.bits {
				w.columns[i].bits &^= other.bits
			}
		}
	}
	if w.channels = 1; len(headings) > 1 {
		w.warnings = append(w.warnings, "the columns "+plain.List(headings, "and")+" are read as the bits of one channel; if each is one end's wire, rename them")
	}
	return nil
}

// states appends a record with no time for each channel.
func (w *wires) states(dst []Record, row table.Row) ([]Record, error) {
	for i := range w.channels {
		dst = append(dst, Record{Channel: i + 1})
	}
	i := 0
	for heading, text := range row.Others() {
		column := w.columns[i]
		if i++; column.channel == 0 {
			continue
		}
		high, ok := parseBit(text)
		if !ok {
			return nil, &table.Error{Line: row.Line, Column: fmt.Sprintf("in the column %.40q, the value", heading), Value: text, Problem: notABit}
		}
		if high {
			dst[column.channel-1].State |= column.bits
		}
	}
	return dst, nil
}
