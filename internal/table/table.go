// Package table reads every CSV file that the project takes, as people,
// spreadsheets and instruments save them, and writes CSV that is safe to open.
//
// A [Reader] is told which columns it wants. It finds the header among the
// first lines, and from it the separator: comma, semicolon, tab or bar, or what
// a "sep=" line says. Headings may come in any case and order, under an alias,
// and with a unit, as in "Time [s]". Titles, comments, empty rows and repeats of
// the header are passed over, but see [Reader.CommentedRows]. Lines end in LF, CRLF or CR. It holds one row at
// a time, of at most 64 KB.
//
// Text is UTF-8, or UTF-16 or UTF-32 where the bytes show it. A legacy code page
// cannot be told from its bytes, so it must be named: without that, a wanted
// cell that is not UTF-8 is an error. So is a number that could be read two
// ways.
package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"
)

// A Column is one that the caller wants.
type Column struct {
	// Name is the usual heading, and the key to the column in a Row. Case,
	// spaces and punctuation do not matter in a file's headings.
	Name    string
	Aliases []string
	// Units may follow the heading without brackets, as in "time_ms".
	Units    []string
	Optional bool
	// NoHash says that no value starts with #, so a row that does is surely a comment.
	NoHash bool
}

// A Config says what to read.
type Config struct {
	Columns []Column
	// Others says that the caller also uses columns that it has not named: see
	// [Row.Others].
	Others bool
	// Encoding names the code page, such as "windows-1252", of a file that does
	// not show itself to be Unicode.
	Encoding string
	// IsData, if set, finds the header by what follows it, as suits an instrument's
	// export, whose headings may be anything. The header is the line above the first
	// row that passes, and may lack any column or be missing.
	IsData func(cells []string) bool
}

// An Error is a fault at one line of a file.
type Error struct {
	Line    int
	Column  string // empty if the whole line is at fault
	Value   string
	Problem string // what is wrong, and what to do about it
}

func (e *Error) Error() string {
	if e.Column == "" {
		return fmt.Sprintf("line %d: %s", e.Line, e.Problem)
	}
	return fmt.Sprintf("line %d: %s %s: %s", e.Line, e.Column, quote(e.Value), e.Problem)
}

// quote shows users' text briefly, and with no control characters.
func quote(s string) string {
	const most = 60
	if utf8.RuneCountInString(s) > most {
		return fmt.Sprintf("%.*q…", most, s)
	}
	return fmt.Sprintf("%q", s)
}

// A Reader reads the rows of one table.
type Reader struct {
	cfg   Config
	lines *lines
	header
	cells   []string
	decimal byte // the mark that numbers have used so far, or zero

	others        []int // the columns that cfg does not name
	commentedRows []int
}

// NewReader reads as far as the header. If there is none with every column that
// is not optional, the error is a [*HeaderError].
func NewReader(src io.Reader, cfg Config) (*Reader, error) {
	lines, err := newLines(src, cfg.Encoding)
	if err != nil {
		return nil, err
	}
	find := findHeader
	if cfg.IsData != nil {
		find = findHeaderAboveData
	}
	h, err := find(lines, cfg)
	if err != nil {
		return nil, err
	}
	r := &Reader{cfg: cfg, lines: lines, header: h}
	for i := range h.headings {
		if h.columnAt(i) == "" {
			r.others = append(r.others, i)
		}
	}
	if cfg.Others {
		if i := slices.IndexFunc(h.headings, garbled); i >= 0 {
			return nil, &Error{h.line, "heading", h.headings[i], notUnicode}
		}
	}
	return r, nil
}

// Has reports whether the file has a column.
func (r *Reader) Has(column string) bool {
	_, ok := r.found[column]
	return ok
}

// Unit returns the unit in a column's heading, in lower case, or "".
func (r *Reader) Unit(column string) string { return r.found[column].unit }

// HeaderLine returns the number of the line that holds the header.
func (r *Reader) HeaderLine() int { return r.line }

// Heading returns a column's heading as the file has it, or "".
func (r *Reader) Heading(column string) string {
	if p, ok := r.found[column]; ok {
		return r.headings[p.index]
	}
	return ""
}

// Preamble returns the lines above the first row, if Config.IsData is set.
func (r *Reader) Preamble() string { return r.preamble }

// Read returns the next row, which is valid until the next Read, or io.EOF.
func (r *Reader) Read() (Row, error) {
	for {
		text, err := r.lines.next()
		if err != nil {
			return Row{}, err
		}
		row := Row{Line: r.lines.number, r: r}
		if r.isComment(text) {
			r.noteIfRow(text, row.Line)
			continue
		}
		if r.cells, err = split(r.cells[:0], text, r.separator, r.lines.next); err != nil {
			if errors.Is(err, errOpenQuote) {
				err = &Error{Line: row.Line, Problem: err.Error()}
			}
			return Row{}, err
		}
		if len(r.cells) > 0 && !slices.Equal(r.cells, r.headings) {
			return row, r.check(row)
		}
	}
}

const notUnicode = `is not UTF-8 text: save the file as "CSV UTF-8", or name its encoding, such as windows-1252`

func garbled(s string) bool { return strings.ContainsRune(s, utf8.RuneError) }

func (r *Reader) check(row Row) error {
	if len(r.cells) > len(r.headings) {
		return &Error{Line: row.Line, Problem: fmt.Sprintf(
			"%d cells where the header has %d, the last being %s: put a value that holds %q in double quotes",
			len(r.cells), len(r.headings), quote(r.cells[len(r.cells)-1]), r.separator)}
	}
	for i, cell := range r.cells {
		if !garbled(cell) {
			continue
		}
		if name := r.columnAt(i); name != "" {
			return &Error{row.Line, name, cell, notUnicode}
		}
		if r.cfg.Others {
			return &Error{row.Line, fmt.Sprintf("cell %d", i+1), cell, notUnicode}
		}
	}
	return nil
}
