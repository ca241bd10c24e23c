// Package safefile writes a file whole or not at all.
package safefile

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// Write has write fill a temporary file, which takes the place of path only if
// all went well. A file that is replaced keeps its permissions, and a link to it
// stays a link. A device or a named pipe is written directly.
func Write(path string, write func(*os.File) error) error {
	err := replace(path, write)
	if failure, ok := errors.AsType[*fs.PathError](err); ok && (failure.Path == path || filepath.Ext(failure.Path) == suffix) {
		return fmt.Errorf("cannot write %s: %w", path, failure.Err) // not the temporary name
	}
	return err
}

const suffix = ".partial"

func replace(path string, write func(*os.File) error) error {
	old, err := os.Stat(path)
	exists := err == nil
	if exists {
		// Opening it also refuses a folder, or a file that is read-only.
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		if !old.Mode().IsRegular() {
			return fill(file, write)
		}
		file.Close()
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
	}

	// Unlike os.CreateTemp, this leaves the permissions to the umask.
	temporary := filepath.Join(filepath.Dir(path), fmt.Sprintf(".trunktone-%016x%s", rand.Uint64(), suffix))
	file, err := os.OpenFile(temporary, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer os.Remove(temporary)
	if exists {
		_ = file.Chmod(old.Mode().Perm()) // some file systems have no permissions
	}
	if err := fill(file, write); err != nil {
		return err
	}
	return os.Rename(temporary, path)
}

func fill(file *os.File, write func(*os.File) error) error {
	err := write(file)
	if closeErr := file.Close(); err == nil {
		return closeErr
	}
	return err
}
