package ablog

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWithoutATemporaryFileALogIsRefusedAtTheStatedSize(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "missing"))
	var (
		s   store
		err error
	)
	for i := 0; i < 5_000_000 && err == nil; i++ {
		err = s.add(Record{Channel: 1})
	}
	assert.ErrorContains(t, err, "over 4194304 changes needs a temporary file")
	assert.EqualValues(t, 4194304, s.count)
}
