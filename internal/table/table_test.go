package table_test

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/table"
)

var stations = table.Config{Columns: []table.Column{
	{Name: "number", Aliases: []string{"phone number"}},
	{Name: "name"},
	{Name: "loss", Units: []string{"db"}, Optional: true},
}}

// read returns each row as "line number name loss".
func read(src io.Reader, cfg table.Config) (rows []string, err error) {
	r, err := table.NewReader(src, cfg)
	if err != nil {
		return nil, err
	}
	for {
		row, err := r.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return rows, err
		}
		number, numberErr := row.Phone("number")
		loss, lossErr := row.Float("loss")
		if err := errors.Join(numberErr, lossErr); err != nil {
			return rows, err
		}
		rows = append(rows, fmt.Sprint(row.Line, " ", number, " ", row.Text("name"), " ", loss))
	}
}

// wide spells text, all of it below U+0100, with each character at one byte of
// a wider unit.
func wide(text string, size, at int) string {
	var b []byte
	for _, r := range text {
		unit := make([]byte, size)
		unit[at] = byte(r)
		b = append(b, unit...)
	}
	return string(b)
}

func TestFormsOfOneTable(t *testing.T) {
	const plain = "number,name,loss\n5550142,\"Café, Inc\",1.5\n"
	for name, c := range map[string]struct {
		text, encoding string
		line           int
	}{
		"plain":            {plain, "", 2},
		"BOM beats a name": {"\ufeff" + plain, "windows-1252", 2},
		"UTF-16LE":         {"\xff\xfe" + wide(plain, 2, 0), "", 2},
		"UTF-16BE":         {"\xfe\xff" + wide(plain, 2, 1), "", 2},
		"UTF-16, unmarked": {wide(plain, 2, 0), "", 2},
		"UTF-32":           {"\xff\xfe\x00\x00" + wide(plain, 4, 0), "", 2},
		"Windows":          {wide(plain, 1, 0), "windows-1252", 2},
		"DOS":              {strings.ReplaceAll(plain, "é", "\x82") + "\x1a", "cp437", 2},
		"CRLF":             {strings.ReplaceAll(plain, "\n", "\r\n\r\n"), "", 3},
		"CR":               {strings.ReplaceAll(plain, "\n", "\r"), "", 2},
		"semicolons":       {"NAME;Loss [dB];Phone_Number\nCafé, Inc;1,5;555-0142", "", 2},
		"tabs":             {"name\t\tloss_dB\tnumber\t\nCafé, Inc\t\t1,5\t555 0142\t", "", 2},
		"sep line":         {"sep=:\nnumber:name:loss\n5550142:Café, Inc:1.5", "", 3},
		"title":            {"\"Stations, by number,,\n,,\n" + plain + ",,\n# end, of, list\n; x\n// y\n", "", 4},
		"commented header": {"# " + plain, "", 2},
		"header again":     {"number,name,loss\n\ufeff" + plain, "", 3},
		"spaces":           {"number , name, loss\n =\"5550142\" , \"Café,\u00a0Inc\" ,\u00a01.5", "", 2},
		"unused legacy":    {"Stra\xdfe\nnumber,name,loss,note\n5550142,\"Café, Inc\",1.5,\"\xe9\n\"\"x\"", "", 3},
	} {
		cfg := stations
		cfg.Encoding = c.encoding
		rows, err := read(iotest.OneByteReader(strings.NewReader(c.text)), cfg)
		require.NoError(t, err, name)
		assert.Equal(t, []string{fmt.Sprint(c.line, " 5550142 Café, Inc 1.5")}, rows, name)
	}
}

func TestErrors(t *testing.T) {
	const header = "number,name,loss\n"
	for text, want := range map[string]string{
		"":                                    "the file is empty",
		"5550142,Hall,1\n":                    `no header found: above the row "5550142,Hall,1", add one with the columns number, name`,
		"x\nnumber,town\n":                    `line 2: the header "number,town" lacks a column: add or rename one as name`,
		"number,name,Name\n":                  `line 1: both "name" and "Name" could be the column name`,
		"PK\x03\x04":                          "workbook",
		header + "1,Caf\xe9,1":                `line 2: name "Caf\xe9": is not UTF-8`,
		header + "1,Hall, East,1":             "line 2: 4 cells where the header has 3",
		header + "1,\"Hall,1\n2,B,1\n":        "line 2: a double quote is never closed",
		header + "1,\"a\nb\",1\n\x1b[2J,B,1":  `line 4: number "\x1b[2J"`,
		header + "#N/A,Hall,1":                `line 2: number "#N/A"`,
		header + "1,A,0.5\n2,B,\"0,5\"":       `line 3: loss "0,5": has ',' where earlier numbers have the decimal mark '.'`,
		header + "1,A,\"1,234\"":              "could mark decimals or thousands",
		header + strings.Repeat("x", 1<<16+1): "line 2: the line is over 64 KB",
	} {
		_, err := read(strings.NewReader(text), stations)
		assert.ErrorContains(t, err, want)
	}
	_, err := table.NewReader(strings.NewReader(header), table.Config{Encoding: "ansi"})
	assert.ErrorContains(t, err, `unknown encoding "ansi"`)
	_, err = read(io.MultiReader(strings.NewReader(header), iotest.ErrReader(io.ErrClosedPipe)), stations)
	assert.ErrorIs(t, err, io.ErrClosedPipe)
}

func TestAnOpenQuoteIsNotReadWithoutBound(t *testing.T) {
	rest := strings.NewReader(strings.Repeat("more\n", 1<<20))
	_, err := read(io.MultiReader(strings.NewReader("number,name\n1,\""), rest), stations)
	require.ErrorContains(t, err, "never closed")
	assert.Less(t, rest.Size()-int64(rest.Len()), int64(100_000))
}

func TestNumbers(t *testing.T) {
	for text, want := range map[string]any{
		"1.234": 1.234, "1,234": 1.234, "1.234,5": 1234.5, "1,234.5": 1234.5, "1 234,5": 1234.5, "1'234": 1234.0,
		"1,234,567": 1234567.0, "−2": -2.0, "+.5": 0.5, "1,5E-3": 0.0015,
		"": nil, "NaN": nil, "-inf": nil, "1e999": nil, "0x10": nil, "1_0": nil, "1,2,3": nil, "1.2,3": nil, "3 dB": nil,
	} {
		rows, err := read(strings.NewReader("number;name;loss\n1;A;"+text), stations)
		if want == nil {
			assert.ErrorContains(t, err, "line 2: loss", text)
		} else {
			assert.Equal(t, []string{fmt.Sprint("2 1 A ", want)}, rows, text)
		}
	}
}

func TestPhone(t *testing.T) {
	for _, text := range []string{
		"3125550142", "(312) 555-0142", "312.555.0142", "1-312-555-0142", "+1 (312) 555–0142", "312/555\u00a00142",
		"3125550142.0", "3.125550142E+09", "3,125,550,142", "'3125550142", "tel:+1-312-555-0142", "\u202a312 555 0142\u202c",
	} {
		digits, err := table.Phone(text)
		require.NoError(t, err, text)
		assert.Equal(t, "3125550142", digits, text)
	}
	for text, want := range map[string]string{
		"3.12556E+09": "rounded", "555-0142 x12": "no extension", "555-O142": "'O'", "-": "no digits", "+44 555 0142": "North American",
	} {
		_, err := table.Phone(text)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestOthers(t *testing.T) {
	cfg := table.Config{Columns: stations.Columns[:1], Others: true}
	r, err := table.NewReader(strings.NewReader("Name;Phone number;Street\nHall;1\nCaf\xe9;2;x"), cfg)
	require.NoError(t, err)
	row, err := r.Read()
	require.NoError(t, err)
	assert.Equal(t, map[string]string{"Name": "Hall", "Street": ""}, maps.Collect(row.Others()))
	_, err = r.Read()
	assert.ErrorContains(t, err, `line 3: cell 1 "Caf\xe9": is not UTF-8`)
}

func TestNoCellRunsAsAFormula(t *testing.T) {
	var out strings.Builder
	w := table.NewWriter(&out)
	require.NoError(t, w.Write("number", "name", "loss"))
	require.NoError(t, w.Write("+13125550142", "=1+1", "-2.5"))
	require.NoError(t, w.Write("@A1", " -1+1", "a;=1", "a-b"))
	require.NoError(t, w.Flush())
	assert.Equal(t, "number,name,loss\n'+13125550142,'=1+1,-2.5\n'@A1,' -1+1,a;'=1,a-b\n", out.String())
	rows, _ := read(strings.NewReader(out.String()), stations)
	assert.Equal(t, []string{"2 3125550142 =1+1 -2.5"}, rows)
}

func FuzzReader(f *testing.F) {
	f.Add([]byte("sep=;\nnumber;name;loss [dB]\r\n555-0142;\"a\n\"\"b\";1.234,5\r\n"))
	f.Add([]byte("name,number\n# 1 Pizza,555-0142\n# a, b\n"))
	f.Add([]byte("\xff\xfe" + wide("number,name\n1,2\n", 2, 0)))
	f.Fuzz(func(t *testing.T, data []byte) {
		cfg := stations
		if len(data)%2 == 1 {
			cfg.IsData = func(cells []string) bool { return len(cells) > 1 }
		}
		r, err := table.NewReader(bytes.NewReader(data), cfg)
		for line := 0; err == nil; {
			var row table.Row
			if row, err = r.Read(); err != nil {
				break
			}
			require.Greater(t, row.Line, line)
			line = row.Line
			loss, _ := row.Float("loss")
			require.False(t, math.IsNaN(loss) || math.IsInf(loss, 0))
			digits, _ := row.Phone("number")
			require.Empty(t, strings.Trim(digits, "0123456789"))
		}
		require.NotContains(t, err.Error(), "\x1b")
	})
}

func FuzzWriter(f *testing.F) {
	f.Add("\t\t=1;\n@a")
	f.Fuzz(func(t *testing.T, text string) {
		var out bytes.Buffer
		w := table.NewWriter(&out)
		require.NoError(t, errors.Join(w.Write("x", text), w.Flush()))
		cells, err := csv.NewReader(&out).Read()
		require.NoError(t, err)
		require.NotRegexp(t, `(^|[;\t\n])\s*([=+@]|-.*[^\d.])`, cells[1])
	})
}

func Example() {
	file := "Stations\nName;Phone number\nTown Hall;(312) 555-0142\nLibrary;3,13E+09\n"
	r, _ := table.NewReader(strings.NewReader(file), table.Config{Columns: []table.Column{
		{Name: "number", Aliases: []string{"phone number"}},
	}})
	for row, err := r.Read(); err == nil; row, err = r.Read() {
		fmt.Println(row.Phone("number"))
	}
	// Output:
	// 3125550142 <nil>
	//  line 4: number "3,13E+09": a spreadsheet has rounded this number: format the column as text and type it again
}

func TestWholeNumbers(t *testing.T) {
	for text, want := range map[string]int{"2": 2, "2.0": 2, "2E+00": 2, "1.2E+01": 12, "1E+03": 0, "2.5": 0} {
		r, err := table.NewReader(strings.NewReader("n\n"+text), table.Config{Columns: []table.Column{{Name: "n"}}})
		require.NoError(t, err)
		row, err := r.Read()
		require.NoError(t, err)
		got, err := row.Int("n")
		assert.Equal(t, want, got, text)
		assert.Equal(t, want == 0, err != nil, text)
	}
}
