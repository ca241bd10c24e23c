package cdr

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxLine is hundreds of times the longest likely record.
const maxLine = 1 << 20

var (
	// ErrNewer is wrapped by the [LineError] of a record in a later format.
	ErrNewer = errors.New("the record's version is too new")

	// ErrTorn is wrapped by the [LineError] of a line that starts as a record does,
	// but is cut short or damaged. A bad line without this error may never have been
	// a record.
	ErrTorn = errors.New("torn or damaged record")

	errTooLong = fmt.Errorf("a record is limited to %d bytes", maxLine)

	// recordStart opens every line, and cannot occur inside a JSON string.
	recordStart = []byte(`{"version":`)
)

// startsRecord tells whether data is a record, or what a crash could leave of one.
func startsRecord(data []byte) bool {
	data = bytes.Trim(data, "\x00\r")
	return bytes.HasPrefix(data, recordStart) || bytes.HasPrefix(recordStart, data)
}

// A LineError is a line that holds no record. Reading goes on after it.
type LineError struct {
	Line int // counted from 1
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }

func (e *LineError) Unwrap() error { return e.Err }

// Read yields the records of a log, and a [*LineError] for each damaged line.
// Any other error is the last thing yielded.
func Read(r io.Reader) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		// A log that went through Windows may have a byte-order mark, or be UTF-16.
		in := bufio.NewReaderSize(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), maxLine)
		for number := 1; ; number++ {
			data, err := in.ReadSlice('\n')
			tooLong := errors.Is(err, bufio.ErrBufferFull)
			for errors.Is(err, bufio.ErrBufferFull) {
				_, err = in.ReadSlice('\n')
			}
			switch {
			case err != nil && !errors.Is(err, io.EOF):
				yield(Record{}, err)
				return
			case tooLong && !yield(Record{}, &LineError{number, errTooLong}):
				return
			case !tooLong && !yieldLine(number, data, yield), err != nil:
				return
			}
		}
	}
}

// yieldLine yields what one line holds. That can be a torn record and then a
// whole one, where logs were joined with cat.
func yieldLine(number int, data []byte, yield func(Record, error) bool) bool {
	for data = bytes.TrimSpace(data); len(data) > 0; {
		end := len(data)
		if i := bytes.Index(data[1:], recordStart); i >= 0 {
			end = 1 + i
		}
		r, err := decode(data[:end])
		if err != nil {
			err = &LineError{number, err}
		}
		if !yield(r, err) {
			return false
		}
		data = data[end:]
	}
	return true
}
