package table

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// mostPreamble is how many lines may come before the header.
const mostPreamble = 200

// A HeaderError says that no line has all the columns that are needed.
type HeaderError struct {
	// Line comes nearest, with the columns Found. It is zero if no line has any.
	Line           int
	Found, Missing []string
	text           string
}

func (e *HeaderError) Error() string {
	missing := strings.Join(e.Missing, ", ")
	switch {
	case e.Line > 0:
		return fmt.Sprintf("line %d: the header %s lacks a column: add or rename one as %s", e.Line, quote(e.text), missing)
	case e.text == "":
		return "the file is empty: it needs a header with the columns " + missing
	}
	return fmt.Sprintf("no header found: above the row %s, add one with the columns %s", quote(e.text), missing)
}

type header struct {
	line      int
	separator byte
	headings  []string
	found     map[string]place
	clash     error // two headings claim one column
	preamble  string
}

type place struct {
	index int
	unit  string
}

var (
	sepLine       = regexp.MustCompile(`(?i)^"?sep=([[:punct:]\t ])"?[,;\t]*$`)
	bracketedUnit = regexp.MustCompile(`^(.+?)\s*[\[(](.*)[\])]$`)
)

const usualSeparators = ",;\t|"

func findHeader(lines *lines, cfg Config) (header, error) {
	separators, columns := usualSeparators, cfg.Columns
	nearest := header{}.lacks(columns)
	for lines.number < mostPreamble {
		text, err := lines.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return header{}, err
		}
		if m := sepLine.FindStringSubmatch(text); m != nil {
			separators = m[1]
			continue
		}
		h := bestHeader(text, separators, columns)
		h.line = lines.number
		e := h.lacks(columns)
		if len(e.Missing) == 0 && len(e.Found) > 0 {
			return h, h.clashAtLine()
		}
		if len(e.Found) > len(nearest.Found) {
			nearest, e.Line, e.text = e, h.line, text
		}
		if nearest.text == "" {
			nearest.text = strings.TrimSpace(text)
		}
	}
	return header{}, nearest
}

// isBinary turns down audio quickly, which is tried as a table too.
func isBinary(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool { return r < ' ' && r != '\t' })
}

// bestHeader reads a line with the separator that shows most wanted columns.
func bestHeader(text, separators string, columns []Column) header {
	var best header
	if isBinary(text) {
		return best
	}
	for _, separator := range []byte(separators) {
		cells, err := splitLine(text, separator)
		if err != nil {
			continue
		}
		h := header{separator: separator, headings: cells, found: map[string]place{}}
		for _, column := range columns {
			h.find(column)
		}
		if len(h.found) > len(best.found) || len(h.found) == len(best.found) && len(h.headings) > len(best.headings) {
			best = h
		}
	}
	return best
}

// find places a column under the heading that suits it best.
func (h *header) find(column Column) {
	best, rival := noMatch, -1
	for i, heading := range h.headings {
		switch rank, unit := match(heading, column); {
		case rank < best:
			best, rival, h.found[column.Name] = rank, -1, place{i, unit}
		case rank == best && rank != noMatch:
			rival = i
		}
	}
	if rival >= 0 {
		h.clash = fmt.Errorf("both %s and %s could be the column %s: rename one",
			quote(h.headings[h.found[column.Name].index]), quote(h.headings[rival]), column.Name)
	}
}

// The ways in which a heading can suit a column, best first.
const (
	byName = iota
	byNameWithUnit
	byAlias
	byAliasWithUnit
	noMatch
)

func match(heading string, column Column) (rank int, unit string) {
	whole, bare := fold(heading), ""
	if m := bracketedUnit.FindStringSubmatch(heading); m != nil {
		bare, unit = fold(m[1]), strings.TrimSpace(lowerASCII(m[2]))
	}
	for i, name := range slices.Concat([]string{column.Name}, column.Aliases) {
		name, rank = fold(name), min(i*byAlias, byAlias)
		switch name {
		case whole:
			return rank, ""
		case bare:
			return rank + 1, unit
		}
		for _, u := range column.Units {
			if whole == name+fold(u) {
				return rank + 1, u
			}
		}
	}
	return noMatch, ""
}

// fold keeps what matters in a heading. Bytes that are not UTF-8 stay, as a
// mark, so that "time_µs" in a code page is not taken for "time_s".
func fold(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || r == unicode.ReplacementChar {
			return unicode.ToLower(r)
		}
		return -1
	}, s)
}

// lowerASCII leaves other bytes as they are, for an error to show.
func lowerASCII(s string) string {
	b := []byte(s)
	for i, c := range b {
		if 'A' <= c && c <= 'Z' {
			b[i] += 'a' - 'A'
		}
	}
	return string(b)
}

func (h header) lacks(columns []Column) *HeaderError {
	var e HeaderError
	for _, column := range columns {
		if _, ok := h.found[column.Name]; ok {
			e.Found = append(e.Found, column.Name)
		} else if !column.Optional {
			e.Missing = append(e.Missing, column.Name)
		}
	}
	return &e
}

func (h header) clashAtLine() error {
	if h.clash == nil {
		return nil
	}
	return &Error{Line: h.line, Problem: h.clash.Error()}
}

// columnAt returns the name of the wanted column at an index, or "".
func (h header) columnAt(index int) string {
	for name, p := range h.found {
		if p.index == index {
			return name
		}
	}
	return ""
}
