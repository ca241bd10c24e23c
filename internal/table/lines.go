package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	longestRow = 64 << 10
	bom        = "\ufeff"
)

// lines yields the lines of a file as UTF-8, and counts them.
type lines struct {
	scanner *bufio.Scanner
	number  int
	afterCR bool
	again   *string // a line that was put back
}

func newLines(src io.Reader, encodingName string) (*lines, error) {
	named, err := lookUpEncoding(encodingName)
	if err != nil {
		return nil, err
	}
	buffered := bufio.NewReader(src)
	head, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0")) {
		return nil, errors.New(`this is a workbook or an archive, not CSV: save the sheet as "CSV UTF-8"`)
	}
	src = buffered
	if enc := shownEncoding(head, named); enc != nil {
		src = enc.NewDecoder().Reader(src)
	}
	l := &lines{scanner: bufio.NewScanner(src)}
	l.scanner.Buffer(nil, longestRow)
	l.scanner.Split(l.cut)
	return l, nil
}

func lookUpEncoding(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	if enc, err := htmlindex.Get(name); err == nil {
		return enc, nil
	}
	if enc, err := ianaindex.IANA.Encoding(name); err == nil && enc != nil {
		return enc, nil
	}
	return nil, fmt.Errorf("unknown encoding %s: use a name such as windows-1252, macintosh, cp437 or utf-16le", quote(name))
}

// shownEncoding goes by a byte-order mark, or the zero bytes of wide text. It
// returns nil for UTF-8.
func shownEncoding(head []byte, otherwise encoding.Encoding) encoding.Encoding {
	starts := func(s string) bool { return bytes.HasPrefix(head, []byte(s)) }
	switch {
	case starts(bom):
		return nil
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), len(head) > 1 && head[0] != 0 && head[1] == 0:
		return textunicode.UTF16(textunicode.LittleEndian, textunicode.UseBOM)
	case starts("\xfe\xff"), len(head) > 1 && head[0] == 0 && head[1] != 0:
		return textunicode.UTF16(textunicode.BigEndian, textunicode.UseBOM)
	}
	return otherwise
}

// cut yields a line as soon as its CR comes, so that a pipe is not held up.
func (l *lines) cut(data []byte, atEOF bool) (advance int, line []byte, err error) {
	start := 0
	if l.afterCR && len(data) > 0 && data[0] == '\n' {
		start = 1
	}
	if i := bytes.IndexAny(data[start:], "\r\n"); i >= 0 {
		l.afterCR = data[start+i] == '\r'
		return start + i + 1, data[start : start+i], nil
	}
	if atEOF && len(data) > start {
		return len(data), data[start:], nil
	}
	return 0, nil, nil
}

// unread puts back the line that was read last.
func (l *lines) unread(text string) { l.again = &text }

func (l *lines) next() (string, error) {
	if text := l.again; text != nil {
		l.again = nil
		return *text, nil
	}
	if l.scanner.Scan() {
		l.number++
		// Joined files have a mark in the middle, and DOS ends a file with ^Z.
		return strings.TrimSuffix(strings.TrimLeft(l.scanner.Text(), bom), "\x1a"), nil
	}
	switch err := l.scanner.Err(); {
	case err == nil:
		return "", io.EOF
	case errors.Is(err, bufio.ErrTooLong):
		return "", &Error{Line: l.number + 1, Problem: "the line is over 64 KB long: check that this is a CSV file"}
	default:
		return "", err
	}
}

var errOpenQuote = errors.New(`a double quote is never closed: close it, and write a quote within a value as ""`)

// split appends a row's cells, without the empty ones at its end. It calls more
// for the next line while a quote is open.
//
// encoding/csv would read an unclosed quote without bound, and takes no spaces
// after a closing one.
func split(cells []string, text string, separator byte, more func() (string, error)) ([]string, error) {
	budget := longestRow
	for found := true; found; {
		var cell, tail string
		if opened := strings.TrimLeft(text, " "); strings.HasPrefix(opened, `"`) {
			var err error
			if cell, text, err = unquote(opened[1:], more, &budget); err != nil {
				return cells, err
			}
		}
		tail, text, found = strings.Cut(text, string(separator))
		cells = append(cells, strings.TrimFunc(cell+tail, blank))
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells, nil
}

// splitLine is split for a row that must be on one line.
func splitLine(text string, separator byte) ([]string, error) {
	return split(nil, text, separator, func() (string, error) { return "", io.EOF })
}

// blank includes the invisible characters that come with pasted text.
func blank(r rune) bool {
	return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}

// unquote reads up to the closing quote, taking further lines out of budget.
func unquote(text string, more func() (string, error), budget *int) (cell, rest string, err error) {
	var b strings.Builder
	for {
		part, after, closed := strings.Cut(text, `"`)
		b.WriteString(part)
		switch {
		case closed && strings.HasPrefix(after, `"`):
			b.WriteByte('"')
			text = after[1:]
		case closed:
			return b.String(), after, nil
		default:
			b.WriteByte('\n')
			text, err = more()
			if *budget -= len(text) + 1; *budget < 0 || errors.Is(err, io.EOF) {
				err = errOpenQuote
			}
			if err != nil {
				return "", "", err
			}
		}
	}
}
