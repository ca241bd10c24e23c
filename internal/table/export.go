package table

import (
	"cmp"
	"errors"
	"io"
	"strings"
)

// findHeaderAboveData leaves the first row to be read again.
func findHeaderAboveData(lines *lines, cfg Config) (header, error) {
	var (
		preamble   strings.Builder
		above      = []numberedLine{{}} // those that may be the header
		separators = usualSeparators
	)
	for lines.number < mostPreamble {
		text, err := lines.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return header{}, err
		}
		last := above[len(above)-1]
		if h, ok := headerOf(text, last.text, separators, cfg.IsData); ok {
			for _, column := range cfg.Columns {
				h.find(column)
			}
			h.line, h.preamble = last.number, preamble.String()
			lines.unread(text)
			return h, cmp.Or(h.clashAtLine(), h.checkAbove(above, cfg.Columns))
		}
		preamble.WriteString(text + "\n")
		isNote := strings.HasPrefix(strings.TrimLeft(text, `"`), "#") && !strings.ContainsAny(strings.TrimRight(text, separators), separators)
		if m := sepLine.FindStringSubmatch(text); m != nil {
			separators = m[1]
		} else if strings.Trim(text, separators+` "`) != "" && !isNote {
			above = append(above, numberedLine{lines.number, text})
		}
	}
	return header{}, header{}.lacks(cfg.Columns)
}

type numberedLine struct {
	number int
	text   string
}

// checkAbove finds the true header where a faulty first row has been taken for it.
func (h header) checkAbove(above []numberedLine, columns []Column) error {
	for i := len(above) - 2; i > 0 && len(h.found) == 0; i-- {
		if other := bestHeader(above[i].text, string(h.separator), columns); len(other.found) > 0 && len(other.headings) == len(h.headings) {
			return &Error{Line: above[i+1].number, Problem: quote(above[i+1].text) + " is not a row of numbers: mend it or delete it"}
		}
	}
	return nil
}

// headerOf returns the header if text is a row of data. The separator is the one
// that divides both it and the line above into most cells. Where that line has too
// few, it is no header, and the headings are empty.
func headerOf(text, above, separators string, isData func([]string) bool) (best header, ok bool) {
	if isBinary(text) {
		return best, false
	}
	var bestShared, bestCells int
	for _, separator := range []byte(separators) {
		cells, err := splitLine(text, separator)
		if err != nil || !isData(cells) {
			continue
		}
		headings, _ := splitLine(above, separator)
		shared := min(len(headings), len(cells))
		if len(headings) < len(cells) {
			headings = make([]string, len(cells))
		}
		if shared > bestShared || shared == bestShared && len(cells) > bestCells {
			best, bestShared, bestCells = header{separator: separator, headings: headings, found: map[string]place{}}, shared, len(cells)
		}
	}
	return best, bestCells > 0
}
