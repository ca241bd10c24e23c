package ali

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"text/template"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/link"
	"github.com/trunktone/trunktone/internal/table"
)

// DefaultLayout shows every column that is filled in. It begins and ends with
// the number, which lets a client notice two frames that have run together.
const DefaultLayout = `{{.Number}} {{.Time.Format "01/02 15:04"}}
{{range .Columns}}{{.Heading}}: {{.Text}}
{{end}}END {{.Number}}`

const (
	keyColumn = "number"
	// maxBadRows is how many faults are listed before reading stops.
	maxBadRows = 20
)

// RecordsConfig says how to read and show a table of records. The zero value
// takes ten-digit numbers, and uses the default layout and the system's clock.
type RecordsConfig struct {
	// AreaCodes completes seven-digit numbers, if it holds just one area code.
	AreaCodes cama.AreaCodes
	// Layout is a [text/template] for the text, whose line breaks are sent as CR.
	// Each column is a field in lower case, with _ between words: {{.name}},
	// {{.house_number}}. There are also .Number, as (312) 555-0142; .NPA, .NXX
	// and .TN, its parts; .Position and .Trunk, of two digits; .Time; and
	// .Columns, the .Heading and .Text of each cell that is not empty.
	Layout string
	// Encoding names the code page, such as "windows-1252", of a table that is
	// not Unicode.
	Encoding string
	// Now gives the time for the layout. It may be called from any goroutine.
	Now func() time.Time
	// Dialect sets how long a text may be.
	Dialect Dialect
}

// Records is a [Database] read from a table.
type Records struct {
	layout           *template.Template
	now              func() time.Time
	headings, fields []string
	rows             map[string]record
	lossy, commented []int
	maxText          int
}

type record struct {
	line  int
	cells []string
}

// ReadRecords reads a CSV table whose "number" column is the key. The error
// names the line of each row that has a bad or repeated number, or whose text
// would not fit in a response.
func ReadRecords(src io.Reader, cfg RecordsConfig) (*Records, error) {
	text := strings.TrimRight(strings.TrimPrefix(cmp.Or(cfg.Layout, DefaultLayout), "\ufeff"), "\r\n")
	layout, err := template.New("layout").Option("missingkey=error").Parse(text)
	if err != nil {
		return nil, err
	}
	rows, err := table.NewReader(src, table.Config{
		Columns:  []table.Column{{Name: keyColumn, Aliases: []string{"phone", "phone number", "telephone", "telephone number", "tn", "ani"}}},
		Others:   true,
		Encoding: cfg.Encoding,
	})
	if err != nil {
		return nil, err
	}
	db := &Records{layout: layout, now: cfg.Now, maxText: cfg.Dialect.maxText(), rows: map[string]record{}}
	if db.now == nil {
		db.now = time.Now
	}
	if err := db.read(rows, cfg.AreaCodes); err != nil {
		return nil, err
	}
	db.commented = rows.CommentedRows()
	if len(db.rows) == 0 && len(db.commented) > 0 {
		return nil, errors.New("the table has no records: " + table.CommentWarning(db.commented))
	}
	if len(db.rows) == 0 {
		return nil, errors.New("the table has a header but no records")
	}
	return db, nil
}

func (db *Records) read(rows *table.Reader, codes cama.AreaCodes) error {
	var faults []error
	for len(faults) < maxBadRows {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return errors.Join(faults...)
		}
		if err != nil {
			return errors.Join(append(faults, err)...)
		}
		err = db.add(row, codes)
		if _, ofLayout := errors.AsType[template.ExecError](err); ofLayout {
			return fmt.Errorf("%w; the columns are %s", err, strings.Join(db.fields, ", "))
		}
		if err != nil {
			faults = append(faults, err)
		}
	}
	return errors.Join(append(faults, fmt.Errorf("stopped after %d bad rows", maxBadRows))...)
}

var (
	words      = regexp.MustCompile(`[a-z0-9]+`)
	lineBreaks = strings.NewReplacer("\r\n", "\r", "\n", "\r")
)

// oneLine keeps a cell from adding lines to the layout.
func oneLine(s string) string { return strings.Join(strings.Fields(link.ASCII(s)), " ") }

func (db *Records) add(row table.Row, codes cama.AreaCodes) error {
	rec, lossy := record{line: row.Line}, false
	for heading, text := range row.Others() {
		if len(rec.cells) == len(db.headings) {
			heading = oneLine(heading)
			db.headings = append(db.headings, strings.ToUpper(heading))
			db.fields = append(db.fields, strings.Join(words.FindAllString(strings.ToLower(heading), -1), "_"))
		}
		cell := oneLine(text)
		lossy = lossy || strings.Count(cell, "?") > strings.Count(text, "?")
		rec.cells = append(rec.cells, cell)
	}
	if lossy {
		db.lossy = append(db.lossy, row.Line)
	}
	key, err := keyOf(row, codes)
	if err != nil {
		return err
	}
	if earlier, ok := db.rows[key]; ok {
		return row.Errorf(keyColumn, "already on line %d; a number can have one address", earlier.line)
	}
	db.rows[key] = rec

	// The longest names of a day and a month, in case the layout spells them.
	longest := time.Date(2026, time.September, 30, 23, 59, 59, 0, time.Local)
	_, err = db.render(db.layout, key, Request{Position: 99, Trunk: 99}, longest)
	if errors.Is(err, errTooLong) {
		return row.Errorf(keyColumn, "its text is over %d characters; shorten the row, or use a layout with fewer columns", db.maxText)
	}
	return err
}

func keyOf(row table.Row, codes cama.AreaCodes) (string, error) {
	digits, err := row.Phone(keyColumn)
	areas := slices.DeleteFunc(codes[:], func(code string) bool { return code == "" })
	switch {
	case err != nil, len(digits) == npaDigits:
		return digits, err
	case len(digits) != localDigits:
		return "", row.Errorf(keyColumn, "%d digits; it needs ten, or seven without the area code", len(digits))
	case len(areas) == 0:
		return "", row.Errorf(keyColumn, "no area code; add it, or give the table of area codes")
	case len(areas) > 1:
		return "", row.Errorf(keyColumn, "could be in area code %s; add the right one", strings.Join(areas, " or "))
	}
	return areas[0] + digits, nil
}

// Len returns the number of records.
func (db *Records) Len() int { return len(db.rows) }

// LossyLines returns the lines of the table that hold characters with no ASCII
// form, which are sent as "?".
func (db *Records) LossyLines() []int { return slices.Clone(db.lossy) }

// CommentedLines returns the lines that were passed over as comments because they
// start with #, but that look like records, as "# 1 Pizza,312-555-0142" does. Tell
// the user, since those callers have no address. It lists the first thousand.
func (db *Records) CommentedLines() []int { return slices.Clone(db.commented) }

var defaultLayout = template.Must(template.New("default").Parse(DefaultLayout))

// Lookup returns the text for a ten-digit number.
func (db *Records) Lookup(number string, req Request) (text string, found bool) {
	if _, found = db.rows[number]; !found {
		return "", false
	}
	now := db.now()
	text, err := db.render(db.layout, number, req, now)
	if err != nil {
		// Every row rendered when it was read, so the layout has a fault that
		// depends on the request. The address matters more than its looks.
		text, _ = db.render(defaultLayout, number, req, now)
	}
	return text, true
}

func (db *Records) render(layout *template.Template, key string, req Request, now time.Time) (string, error) {
	type column struct{ Heading, Text string }
	var columns []column
	npa, nxx, tn := key[:3], key[3:6], key[6:]
	data := map[string]any{
		"NPA": npa, "NXX": nxx, "TN": tn, "Number": fmt.Sprintf("(%s) %s-%s", npa, nxx, tn), "Time": now,
		"Position": fmt.Sprintf("%02d", req.Position), "Trunk": fmt.Sprintf("%02d", req.Trunk),
	}
	data[keyColumn] = data["Number"]
	for i, text := range db.rows[key].cells {
		data[db.fields[i]] = text
		if text != "" {
			columns = append(columns, column{db.headings[i], text})
		}
	}
	data["Columns"] = columns

	var out boundedText
	err := layout.Execute(&out, data)
	text := lineBreaks.Replace(link.ASCII(string(out)))
	if err == nil && len(text) > db.maxText {
		err = errTooLong
	}
	return text, err
}

// A boundedText stops a layout that runs away.
type boundedText []byte

func (b *boundedText) Write(p []byte) (int, error) {
	if *b = append(*b, p...); len(*b) > 4*link.MaxText {
		return len(p), errTooLong
	}
	return len(p), nil
}
