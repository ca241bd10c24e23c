package table

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// A Row is one row of a table. Its methods take a Column's Name.
type Row struct {
	// Line is the number of the line in the file on which the row starts.
	Line int
	r    *Reader
}

// Text returns a cell without the space around it. It is empty if the file
// lacks the column.
func (row Row) Text(column string) string {
	p, ok := row.r.found[column]
	if !ok {
		return ""
	}
	return row.cell(p.index)
}

// cell undoes no-break spaces, and the two ways of making a spreadsheet keep a
// value as text.
func (row Row) cell(i int) string {
	if i >= len(row.r.cells) {
		return ""
	}
	s := strings.ReplaceAll(row.r.cells[i], "\u00a0", " ")
	if len(s) > 2 && strings.HasPrefix(s, `="`) && strings.HasSuffix(s, `"`) {
		return s[2 : len(s)-1]
	}
	if len(s) > 1 && s[0] == '\'' && strings.IndexByte(formulaStarts+"#", s[1]) >= 0 {
		return s[1:]
	}
	return s
}

// Others yields the heading and text of each column that the Config does not
// name, in the file's order. Set Config.Others to use it.
func (row Row) Others() iter.Seq2[string, string] {
	return func(yield func(heading, text string) bool) {
		for _, i := range row.r.others {
			if !yield(row.r.headings[i], row.cell(i)) {
				return
			}
		}
	}
}

// Errorf returns an [*Error] that names the line, the column and its value. The
// message should say what is wrong and how to mend it.
func (row Row) Errorf(column, format string, args ...any) error {
	return &Error{row.Line, column, row.Text(column), fmt.Sprintf(format, args...)}
}

var (
	spreadsheetError = regexp.MustCompile(`^(N/A|[A-Z/0]+[!?])`)
	// Digits in threes, and then perhaps a fraction after a different mark.
	grouped = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}((,\d{3})+(\.\d*)?|(\.\d{3})+(,\d*)?|([ '’\x{202f}]\d{3})+([.,]\d*)?)$`)
	// A whole number as a spreadsheet or a data frame writes it.
	zeroFraction = regexp.MustCompile(`^(\+?\d+)[.,]00?$`)
	scientific   = regexp.MustCompile(`^(\d)[.,]?(\d*)[eE]\+?(\d+)$`)
	thousands    = regexp.MustCompile(`^\d{1,3}(,\d{3}){2,}$`)
)

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// Float returns a cell as a finite number. It takes a decimal point or comma,
// but only one of them in a file, and marks between thousands where they cannot
// be mistaken for either.
func (row Row) Float(column string) (float64, error) {
	s := strings.Replace(strings.TrimPrefix(row.Text(column), "'"), "−", "-", 1)
	if s == "" {
		return 0, row.Errorf(column, "is empty: give a number")
	}
	s, mark, twoWays := ungroup(s)
	r := row.r
	v, err := strconv.ParseFloat(strings.Replace(s, ",", ".", 1), 64)
	switch {
	case err != nil || math.IsNaN(v) || math.IsInf(v, 0) || strings.ContainsAny(s, "xX_"):
		return 0, row.Errorf(column, "is not a number: write one such as 12 or 1.25, or delete the row")
	case mark == 0:
	case r.decimal != 0 && mark != r.decimal:
		return 0, row.Errorf(column, "has %q where earlier numbers have the decimal mark %q: use one mark, and none between thousands", mark, r.decimal)
	case r.decimal == 0 && mark == ',' && twoWays && r.separator != ';':
		return 0, row.Errorf(column, "the comma could mark decimals or thousands: use a decimal point, and no mark between thousands")
	default:
		r.decimal = mark
	}
	return v, nil
}

// ungroup removes marks that can only be between thousands, and returns the
// decimal mark. twoWays says that it might be between thousands after all.
func ungroup(s string) (_ string, mark byte, twoWays bool) {
	var marks []rune
	for _, r := range s {
		if !unicode.IsDigit(r) && r != '-' && r != '+' {
			marks = append(marks, r)
		}
	}
	lone := len(marks) == 1 && (marks[0] == '.' || marks[0] == ',')
	if len(marks) > 0 && (!lone || marks[0] == ',') && grouped.MatchString(s) {
		if twoWays = lone; !lone {
			s = strings.ReplaceAll(s, string(marks[0]), "")
		}
	}
	if i := strings.IndexAny(s, ".,"); i >= 0 {
		mark = s[i]
	}
	return s, mark, twoWays
}

// Int returns a cell as a whole number. "3.0" is one.
func (row Row) Int(column string) (int, error) {
	s := strings.TrimPrefix(row.Text(column), "'")
	if n, err := strconv.Atoi(s); err == nil {
		return n, nil
	}
	if m := scientific.FindStringSubmatch(s); m != nil {
		// As in a phone number, an exponent is taken only if no digit was rounded away.
		if exponent, _ := strconv.Atoi(m[3]); exponent == len(m[2]) {
			s = m[1] + m[2]
		}
	}
	n, err := strconv.Atoi(zeroFraction.ReplaceAllString(s, "$1"))
	if err != nil {
		return 0, row.Errorf(column, "is not a whole number: write digits only")
	}
	return n, nil
}

// Phone returns the digits of a cell that holds a phone number: see [Phone].
func (row Row) Phone(column string) (string, error) {
	digits, err := Phone(row.Text(column))
	if err != nil {
		return "", row.Errorf(column, "%v", err)
	}
	return digits, nil
}

// Phone returns the digits of a North American number or an extension, typed in
// any of the usual ways: "555-0142", "(312) 555 0142", "+1 312.555.0142". The
// country code is dropped, as is the 1 that starts eleven digits. The caller
// checks the length.
func Phone(text string) (string, error) {
	text = strings.TrimPrefix(strings.TrimFunc(text, blank), "'")
	if m := scientific.FindStringSubmatch(text); m != nil {
		if exponent, _ := strconv.Atoi(m[3]); exponent != len(m[2]) {
			return "", errors.New("a spreadsheet has rounded this number: format the column as text and type it again")
		}
		text = m[1] + m[2]
	}
	if thousands.MatchString(text) {
		text = strings.ReplaceAll(text, ",", "")
	}
	text = strings.TrimPrefix(zeroFraction.ReplaceAllString(text, "$1"), "tel:")
	var digits []byte
	international := false
	for _, r := range text {
		switch {
		case '0' <= r && r <= '9':
			digits = append(digits, byte(r))
		case r == '+' && len(digits) == 0:
			international = true
		case !blank(r) && !unicode.Is(unicode.Pd, r) && !strings.ContainsRune("()./−", r):
			return "", fmt.Errorf("%q has no place in a phone number: write one number, such as 312-555-0142, with no extension", r)
		}
	}
	const withCountryCode = 11
	switch {
	case len(digits) == 0:
		return "", errors.New("has no digits: give a phone number, such as 312-555-0142")
	case len(digits) == withCountryCode && digits[0] == '1':
		digits = digits[1:]
	case international:
		return "", errors.New("is not a North American number: write +1 and ten digits, or leave out the +")
	}
	return string(digits), nil
}
