package town

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/internal/table"
)

// This file is what the readers of all the tables share.

// maxBadRows is how many faults in a table are listed before reading stops.
const maxBadRows = 20

// A folder is where tables are read from.
type folder struct {
	Files
	dir, stations string
	faults        []error
}

func (f Files) open() (*folder, error) {
	d := &folder{Files: f, dir: f.Path, stations: stationsFile}
	if f.Path == "" {
		return d, nil
	}
	info, err := os.Stat(f.Path)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return d, fmt.Errorf("%s: %w", f.Path, failure.Err)
	}
	if err == nil && !info.IsDir() {
		d.dir, d.stations = filepath.Dir(f.Path), filepath.Base(f.Path)
	}
	return d, err
}

func (d *folder) path(name string) string { return filepath.Join(d.dir, name) }

func (d *folder) file(name string) (io.ReadCloser, error) {
	if d.dir == "" {
		return embedded.Open("builtin/" + name)
	}
	return os.Open(d.path(name))
}

func (d *folder) err() error { return errors.Join(d.faults...) }

// A sheet is the form of one table.
type sheet struct {
	name     string
	optional bool
	columns  []table.Column
}

func needed(name string, aliases ...string) table.Column {
	return table.Column{Name: name, Aliases: aliases}
}

func optional(name string, aliases ...string) table.Column {
	return table.Column{Name: name, Aliases: aliases, Optional: true}
}

// read passes each row of a table to add, and notes the faults.
func (d *folder) read(s sheet, add func(r *row)) {
	fail := func(err error) { d.faults = append(d.faults, fmt.Errorf("%s: %w", d.path(s.name), err)) }
	file, err := d.file(s.name)
	if err != nil {
		if !s.optional || !errors.Is(err, fs.ErrNotExist) {
			d.faults = append(d.faults, err)
		}
		return
	}
	defer file.Close()
	rows, err := table.NewReader(file, table.Config{Columns: s.columns, Encoding: d.Encoding})
	if err != nil {
		fail(err)
		return
	}
	defer func() { d.warnOfComments(s.name, rows.CommentedRows()) }()
	// A misspelt heading would lose its column without a word, so others draw a warning.
	known, seen := map[string]bool{"note": true, "notes": true, "comment": true, "comments": true}, map[string]int{}
	for read, bad := 0, 0; bad < maxBadRows; read++ {
		next, err := rows.Read()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				fail(err)
			} else if read == 0 && !s.optional {
				fail(errors.New("the table has a header but no rows"))
			}
			return
		}
		for heading, text := range next.Others() {
			if name := strings.ToLower(heading); text != "" && !known[name] && d.Warn != nil {
				known[name] = true
				d.Warn(fmt.Sprintf("%s: the column %q is not used", d.path(s.name), heading))
			}
		}
		r := &row{Row: next, source: fmt.Sprintf("%s: line %d", d.path(s.name), next.Line), seen: seen}
		if add(r); r.err != nil {
			fail(r.err)
			bad++
		}
	}
	fail(fmt.Errorf("stopped after %d bad rows", maxBadRows))
}

func (d *folder) warnOfComments(name string, lines []int) {
	if len(lines) > 0 && d.Warn != nil {
		d.Warn(d.path(name) + ": " + table.CommentWarning(lines))
	}
}

// A row reads cells by their type, and keeps the first fault. An empty cell is
// the zero value.
type row struct {
	table.Row
	source string
	seen   map[string]int // the line of each key in the table so far
	err    error
}

func (r *row) note(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *row) fail(column, format string, args ...any) { r.note(r.Errorf(column, format, args...)) }

// text returns a cell that must be filled in.
func (r *row) text(column string) string {
	if r.Text(column) == "" {
		r.fail(column, "is empty: fill it in")
	}
	return r.Text(column)
}

// unique refuses a key that an earlier row has.
func (r *row) unique(column, key string) string {
	if line, taken := r.seen[key]; taken {
		r.fail(column, "is already on line %d", line)
	} else {
		r.seen[key] = r.Line
	}
	return key
}

// key returns a cell that names a row of another table, however it was saved:
// "Annex" is "annex", and "1.0" is "1".
func (r *row) key(column string) string {
	if n, err := r.Int(column); err == nil {
		return strconv.Itoa(n)
	}
	return strings.ToLower(r.Text(column))
}

// digits returns a number or a code, which must have one of the lengths given, if
// any are.
func (r *row) digits(column string, lengths ...int) string {
	if r.Text(column) == "" {
		return ""
	}
	digits, err := r.Phone(column)
	r.note(err)
	if len(lengths) > 0 && !slices.Contains(lengths, len(digits)) {
		r.fail(column, "has %s: it needs %s", plain.Count(len(digits), "digit"), plain.List(strings.Fields(strings.Trim(fmt.Sprint(lengths), "[]")), "or"))
	}
	return digits
}

// code returns digits that are no phone number, so that advice on writing one
// would mislead.
func (r *row) code(column string) string {
	if strings.ContainsFunc(r.Text(column), unicode.IsLetter) {
		r.fail(column, "must be digits")
	}
	return r.digits(column)
}

func (r *row) count(column string, empty, least, most int) int {
	if r.Text(column) == "" {
		return empty
	}
	n, err := r.Int(column)
	if r.note(err); n < least || n > most {
		r.fail(column, "must be from %d to %d", least, most)
	}
	return n
}

// longestStory bounds the times in a story.
const longestStory = 24 * time.Hour

func (r *row) seconds(column string) time.Duration { return r.secondsUpTo(column, longestStory) }

func (r *row) secondsUpTo(column string, most time.Duration) time.Duration {
	if r.Text(column) == "" {
		return 0
	}
	s, err := r.Float(column)
	if r.note(err); s < 0 || s > most.Seconds() {
		r.fail(column, "must be from 0 to %.0f seconds", most.Seconds())
		return 0
	}
	return time.Duration(s * float64(time.Second)).Round(time.Millisecond)
}

// choice returns which of some words a cell holds. An empty cell is the first.
func (r *row) choice(column string, words ...string) int {
	i := slices.Index(words, strings.ToLower(r.Text(column)))
	if i < 0 && r.Text(column) != "" {
		r.fail(column, "must be %s", plain.List(words, "or"))
	}
	return max(i, 0)
}

func (r *row) yes(column string, empty bool) bool {
	switch strings.ToLower(r.Text(column)) {
	case "":
		return empty
	case "yes", "y", "true", "1":
		return true
	case "no", "n", "false", "0":
	default:
		r.fail(column, "must be yes or no")
	}
	return false
}

// list returns the items of a cell, which spaces, commas or semicolons part.
func (r *row) list(column string) []string {
	return strings.FieldsFunc(r.Text(column), func(c rune) bool { return unicode.IsSpace(c) || c == ',' || c == ';' })
}

// codes returns a list of digit strings.
func (r *row) codes(column string) []string {
	codes := r.list(column)
	for i, code := range codes {
		var err error
		if codes[i], err = table.Phone(code); err != nil {
			r.fail(column, "%q is not digits: list the codes with spaces between", code)
		}
	}
	return codes
}
