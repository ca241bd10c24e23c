package safefile_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/safefile"
)

func writing(text string, then error) func(*os.File) error {
	return func(file *os.File) error {
		_, err := file.WriteString(text)
		return errors.Join(err, then)
	}
}

func TestFailureLeavesTheFolderAsItWas(t *testing.T) {
	dir, failure := t.TempDir(), errors.New("out of audio")
	old := filepath.Join(dir, "old")
	require.NoError(t, safefile.Write(old, writing("kept", nil)))
	require.ErrorIs(t, safefile.Write(old, writing("half", failure)), failure)
	require.ErrorIs(t, safefile.Write(filepath.Join(dir, "new"), writing("half", failure)), failure)

	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, entries, 1)
	content, err := os.ReadFile(old)
	require.NoError(t, err)
	require.Equal(t, "kept", string(content))
}

func TestErrorsNameTheFileAskedFor(t *testing.T) {
	dir := t.TempDir()
	for _, path := range []string{dir, filepath.Join(dir, "missing", "a.wav")} {
		require.ErrorContains(t, safefile.Write(path, writing("", nil)), "cannot write "+path+": ")
	}
}

func TestLinksAndPermissionsSurvive(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs Unix links and permissions")
	}
	target, link := filepath.Join(t.TempDir(), "target"), filepath.Join(t.TempDir(), "link")
	require.NoError(t, os.WriteFile(target, nil, 0o600))
	require.NoError(t, os.Symlink(target, link))
	require.NoError(t, safefile.Write(link, writing("new", nil)))

	info, err := os.Stat(target)
	require.NoError(t, err)
	require.EqualValues(t, 3, info.Size())
	require.EqualValues(t, 0o600, info.Mode().Perm())
}

func ExampleWrite() {
	path := filepath.Join(os.TempDir(), "safefile-example")
	err := safefile.Write(path, func(*os.File) error { return errors.New("nothing to write") })
	_, statErr := os.Stat(path)
	fmt.Println(err, errors.Is(statErr, os.ErrNotExist))
	// Output: nothing to write true
}
