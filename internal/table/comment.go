package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/trunktone/trunktone/internal/plain"
)

const mostCommentedRows = 1000

// isComment knows the marks that scripts and logic analysers use. A # that is
// the start of a value, as in "#12" or "#N/A", makes no comment of a full row.
func (r *Reader) isComment(text string) bool {
	text = strings.TrimLeft(text, ` "`)
	if rest, ok := strings.CutPrefix(text, "#"); ok {
		value := rest != "" && (isDigit(rest[0]) || spreadsheetError.MatchString(rest))
		return !value || strings.Count(text, string(r.separator)) < len(r.headings)-1
	}
	return strings.HasPrefix(text, "//") || r.separator != ';' && strings.HasPrefix(text, ";")
}

// noteIfRow notes a comment that may be a row whose first value starts with #.
// Nothing tells that from a row that was commented out, so it is not read.
func (r *Reader) noteIfRow(comment string, line int) {
	cannotBeValue := slices.ContainsFunc(r.cfg.Columns, func(c Column) bool { return c.NoHash && c.Name == r.columnAt(0) })
	if cannotBeValue || !strings.HasPrefix(strings.TrimLeft(comment, ` "`), "#") || len(r.commentedRows) == mostCommentedRows {
		return
	}
	cells, _ := splitLine(comment, r.separator) // those before an open quote will do
	if len(cells) < 2 || slices.Equal(cells[1:], r.headings[1:]) {
		return
	}
	isProse := strings.Count(comment, string(r.separator)) == strings.Count(comment, string(r.separator)+" ")
	if !isProse || slices.ContainsFunc(cells[1:], isNumeral) {
		r.commentedRows = append(r.commentedRows, line)
	}
}

func isNumeral(cell string) bool {
	return strings.ContainsFunc(cell, unicode.IsDigit) && !strings.ContainsFunc(cell, unicode.IsLetter)
}

// CommentedRows returns the lines so far that were passed over as comments but look
// like rows, as "# 1 Pizza,312-555-0142" does. It lists the first thousand.
func (r *Reader) CommentedRows() []int { return r.commentedRows }

// CommentWarning words what [Reader.CommentedRows] returned, if that is any line.
func CommentWarning(lines []int) string {
	const mostNamed = 10
	var named []string
	for _, line := range lines[:min(len(lines), mostNamed)] {
		named = append(named, strconv.Itoa(line))
	}
	if len(lines) > mostNamed {
		named = append(named, "others")
	}
	subject := "line %s starts with # and is not read"
	if len(lines) > 1 {
		subject = "lines %s start with # and are not read"
	}
	return fmt.Sprintf(subject, plain.List(named, "and")) + `: write '# where that is part of a value, or // for a comment`
}
