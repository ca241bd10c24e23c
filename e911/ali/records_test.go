package ali

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/cama"
)

func TestRecordText(t *testing.T) {
	const table = "Name,Number,Street Address,Note\n\"José\x03\x02\r\n{{.TN}}\",555 0142,12½ Elm St,\nSchool,+1 (708) 555-0117,9 Oak Ave,学校\n"
	for layout, want := range map[string]string{
		"": "(312) 555-0142 03/01 08:05\rNAME: Jose {{.TN}}\rSTREET ADDRESS: 12 1/2 Elm St\rEND (312) 555-0142",
		"\ufeff{{.NPA}}{{.NXX}}{{.TN}}\r\n{{printf \"%-6.4s\" .name}}{{.street_address}}\x03{{.Position}}/{{.Trunk}}\n": "3125550142\rJose  12 1/2 Elm St 01/02",
	} {
		db, err := ReadRecords(strings.NewReader(table), RecordsConfig{
			AreaCodes: cama.AreaCodes{"312"}, Layout: layout,
			Now: func() time.Time { return time.Date(2026, 3, 1, 8, 5, 0, 0, time.UTC) },
		})
		require.NoError(t, err)
		require.Equal(t, 2, db.Len())
		require.Equal(t, []int{4}, db.LossyLines())
		text, found := db.Lookup("3125550142", library)
		require.True(t, found)
		require.Equal(t, want, text)
		_, found = db.Lookup("7085550142", library)
		require.False(t, found)
	}
}

func TestBadRowsAreNamedByLine(t *testing.T) {
	table := "number,name\n312-555-0142,a\n(312) 555 0142,b\n555-0117,c\n0117,d\n,e\n312-555-0118," + strings.Repeat("x", 500)
	_, err := ReadRecords(strings.NewReader(table), RecordsConfig{AreaCodes: codes})
	require.Error(t, err)
	require.Regexp(t, `^line 3: .*line 2.*\nline 4: .*312 or 708.*\nline 5: .*4 digits.*\nline 6: .*\nline 7: .*511 characters.*$`, err.Error())

	for _, c := range [][3]string{
		{"number,name\n", "", "no records"},
		{"name\nx\n", "", "number"},
		{"number\n555-0142\n", "", "no area code"},
		{"number\n" + strings.Repeat("x\n", 100), "", "stopped after 20"},
		{"number,name\n312-555-0142,a\n", "{{.nome}}", "the columns are name"},
		{"number,name\n312-555-0142,a\n", "{{.name", "layout:1"},
		{"number,name\n312-555-0142,a\n", "{{range 9999999999}}x{{end}}", "511 characters"},
	} {
		_, err := ReadRecords(strings.NewReader(c[0]), RecordsConfig{Layout: c[1]})
		require.ErrorContains(t, err, c[2])
	}
}

func FuzzRecords(f *testing.F) {
	f.Add("number,name,address\n312-555-0142,\"a\x03\nb\",12 Elm St\n")
	f.Fuzz(func(t *testing.T, table string) {
		db, err := ReadRecords(strings.NewReader(table), RecordsConfig{AreaCodes: cama.AreaCodes{"312"}})
		if err != nil {
			return
		}
		for key := range db.rows {
			text, _ := db.Lookup(key, library)
			require.Regexp(t, `^[ -~\r]{1,511}$`, text)
			require.Equal(t, key[3:], numbersIn(text)[0].local)
		}
	})
}

func TestARecordThatStartsWithAHashIsNotLostInSilence(t *testing.T) {
	const table = "name,number,address\n# 1 Pizza,312-555-0142,12 Elm St\n"
	_, err := ReadRecords(strings.NewReader(table), RecordsConfig{})
	require.ErrorContains(t, err, "line 2 starts with #")

	db, err := ReadRecords(strings.NewReader(table+"'# 2 Pizza,312-555-0143,14 Elm St\n"), RecordsConfig{})
	require.NoError(t, err)
	require.Equal(t, []int{2}, db.CommentedLines())
	text, _ := db.Lookup("3125550143", Request{})
	require.Contains(t, text, "NAME: # 2 Pizza")
}
