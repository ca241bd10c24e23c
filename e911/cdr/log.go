package cdr

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
)

// A Log is a file of records, open for appending. It is safe for concurrent use.
type Log struct {
	mu   sync.Mutex
	file *os.File
	// regular is false for a printer port, pipe or terminal, which can be
	// neither read back nor synced.
	regular bool
}

// Open opens a log, creating it if need be. Records name people and where they
// live, so a new file can be read by its owner alone. A file that holds something
// else is refused, so that a mistyped path does not spoil another file.
func Open(path string) (*Log, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("cdr: %w", err)
	}
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() && !mayBeLog(file) {
		err = fmt.Errorf("%s is not a log of call records in UTF-8, so none is added to it: name another file", path)
	}
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("cdr: %w", err)
	}
	// A new file is not safe until its directory is, but not every system can
	// sync one.
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
	return &Log{file: file, regular: info.Mode().IsRegular()}, nil
}

// mayBeLog tells whether a file starts as a log can: with nothing, or with a record
// that may be torn. A crash can also leave zeros.
func mayBeLog(file io.ReaderAt) bool {
	head, _ := io.ReadAll(io.NewSectionReader(file, 0, maxLine)) // a failing disk shows in Write
	first, _, _ := bytes.Cut(bytes.TrimLeft(head, "\ufeff\x00 \r\n"), []byte("\n"))
	return startsRecord(first) || bytes.Contains(head, []byte(`"ring_time"`))
}

// Write appends a record, and returns when it is on the disk. That can take tens
// of milliseconds, so keep it off a goroutine that handles audio.
func (l *Log) Write(r Record) error {
	data, err := r.encode()
	if err != nil {
		return fmt.Errorf("cdr: %w", err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.regular && l.endsTorn() {
		data = append([]byte{'\n'}, data...)
	}
	if _, err = l.file.Write(data); err == nil && l.regular {
		err = l.file.Sync()
	}
	if err != nil {
		return fmt.Errorf("cdr: %w", err)
	}
	return nil
}

// endsTorn is asked before every write, since a full disk or another writer's
// crash can tear a line at any time. In doubt it says yes: a blank line is free.
func (l *Log) endsTorn() bool {
	info, err := l.file.Stat()
	if err != nil {
		return true
	}
	if info.Size() == 0 {
		return false
	}
	var last [1]byte
	_, err = l.file.ReadAt(last[:], info.Size()-1)
	return err != nil || last[0] != '\n'
}

// Close closes the file.
func (l *Log) Close() error { return l.file.Close() }
