package table_test

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/table"
)

func TestCommentsThatLookLikeRowsAreListed(t *testing.T) {
	const listed, silent = "", "(a comment)"
	for line, want := range map[string]string{
		"# 1 Pizza,312-555-0142,12 Elm St":       listed,
		`"# 1 Pizza, Inc","312-555-0142","Elm"`:  listed,
		"# 1 Pizza, 312-555-0142, 12 Elm St":     listed,
		"#1 Pizza,312-555-0142":                  listed,
		"#Hashtag Bar,,Elm St":                   listed,
		`# 1 Pizza,312-555-0142,"12 Elm St`:      listed,
		"#1 Pizza,312-555-0142,12 Elm St":        "#1 Pizza",
		"'# 1 Pizza,312-555-0142,12 Elm St":      "# 1 Pizza",
		"// Old Pizza,312-555-0142,12 Elm St":    silent,
		"# Shops, by name, as of the 2nd of May": silent,
		"# Shops,,":                              silent,
		"# name,number,address":                  silent,
	} {
		r, err := table.NewReader(strings.NewReader("name,number,address\n"+line), table.Config{Columns: []table.Column{{Name: "name"}}})
		require.NoError(t, err)
		row, err := r.Read()
		if want == listed || want == silent {
			assert.ErrorIs(t, err, io.EOF, line)
		} else if assert.NoError(t, err, line) {
			assert.Equal(t, want, row.Text("name"))
		}
		assert.Equal(t, want == listed, len(r.CommentedRows()) == 1, line)
	}
}

func TestAHashBeforeATimeIsSurelyAComment(t *testing.T) {
	cfg := table.Config{Columns: []table.Column{{Name: "start", NoHash: true}, {Name: "from"}}}
	for text, want := range map[string][]int{"start,from\n# 40,142\n": nil, "from,start\n\n# 142,40\n": {3}} {
		r, err := table.NewReader(strings.NewReader(text), cfg)
		require.NoError(t, err)
		_, err = r.Read()
		require.ErrorIs(t, err, io.EOF)
		assert.Equal(t, want, r.CommentedRows())
	}
}

func TestCommentWarningNamesTheLines(t *testing.T) {
	assert.Contains(t, table.CommentWarning([]int{3}), "line 3 starts with #")
	assert.Contains(t, table.CommentWarning([]int{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}), "9, 10 and others start with #")
}
