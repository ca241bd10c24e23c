package ablog

import (
	"bufio"
	"bytes"
	"cmp"
	"container/heap"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/trunktone/trunktone/supervision"
)

const (
	recordBytes = 8 + 2 + 1 // a time, a channel and a state
	// bufferBytes of changes are held before they go to a temporary file.
	bufferBytes = 128 << 10
	// mostWithoutFile bounds the changes that are held where there can be no such file.
	mostWithoutFile = 4 << 20
)

// A store keeps a log's changes in the file's order, and gives them back in order of
// time. They form runs in which time does not step back: one for a log in order of
// time, and at most one for each channel otherwise.
type store struct {
	buffer []byte // the changes after those in the file
	file   *os.File
	filed  int64 // bytes
	noFile error // why no more can be written to it

	count     int64
	runStarts []int64
	last      time.Duration
}

func (s *store) add(rec Record) error {
	if len(s.buffer) >= bufferBytes && s.noFile == nil {
		s.noFile = s.flush()
	}
	if len(s.buffer) == mostWithoutFile*recordBytes {
		return fmt.Errorf("a log of over %d changes needs a temporary file: %w", mostWithoutFile, s.noFile)
	}
	if s.count == 0 || rec.At < s.last {
		s.runStarts = append(s.runStarts, s.count)
	}
	s.count, s.last = s.count+1, rec.At
	s.buffer = binary.LittleEndian.AppendUint64(s.buffer, uint64(rec.At))
	s.buffer = binary.LittleEndian.AppendUint16(s.buffer, uint16(rec.Channel))
	s.buffer = append(s.buffer, byte(rec.State))
	return nil
}

func (s *store) flush() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "trunktone-*"); err != nil {
			return err
		}
		// Where an open file can be removed, not even a kill leaves it behind.
		_ = os.Remove(s.file.Name())
	}
	if _, err := s.file.Write(s.buffer); err != nil {
		return err
	}
	s.filed, s.buffer = s.filed+int64(len(s.buffer)), s.buffer[:0]
	return nil
}

func (s *store) close() {
	if s.file != nil {
		s.file.Close()
		_ = os.Remove(s.file.Name()) // it has gone already, except on Windows
	}
}

// section reads the stored bytes from one offset up to another.
func (s *store) section(from, to int64) io.Reader {
	held := bytes.NewReader(s.buffer[max(from-s.filed, 0):max(to-s.filed, 0)])
	if from >= s.filed {
		return held
	}
	return io.MultiReader(io.NewSectionReader(s.file, from, min(to, s.filed)-from), held)
}

// inOrder merges the runs. Changes at one time keep the file's order.
func (s *store) inOrder(yield func(Record, error) bool) {
	const leastBufferBytes = 256
	var (
		pending runHeap
		err     error
	)
	for i, start := range s.runStarts {
		end := s.count
		if i+1 < len(s.runStarts) {
			end = s.runStarts[i+1]
		}
		src := bufio.NewReaderSize(s.section(start*recordBytes, end*recordBytes), max(bufferBytes/len(s.runStarts), leastBufferBytes))
		r := &run{src: src, index: i, left: end - start}
		err = cmp.Or(err, r.advance())
		pending = append(pending, r)
	}
	for heap.Init(&pending); len(pending) > 0 && err == nil; {
		r := pending[0]
		if !yield(r.next, nil) {
			return
		}
		if r.left == 0 {
			heap.Pop(&pending)
			continue
		}
		err = r.advance()
		heap.Fix(&pending, 0)
	}
	if err != nil {
		yield(Record{}, fmt.Errorf("reading the log's temporary file: %w", err))
	}
}

// A run is some changes that are in order of time.
type run struct {
	src   *bufio.Reader
	index int
	next  Record
	left  int64 // after next
	raw   [recordBytes]byte
}

func (r *run) advance() error {
	_, err := io.ReadFull(r.src, r.raw[:])
	r.next.At = time.Duration(binary.LittleEndian.Uint64(r.raw[:]))
	r.next.Channel, r.next.State = int(binary.LittleEndian.Uint16(r.raw[8:])), supervision.State(r.raw[10])
	r.left--
	return err
}

// A runHeap has first the run whose next change is earliest.
type runHeap []*run

func (h runHeap) Len() int      { return len(h) }
func (h runHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *runHeap) Push(r any)   { *h = append(*h, r.(*run)) }

func (h runHeap) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(h[i].next.At, h[j].next.At), h[i].index-h[j].index) < 0
}

func (h *runHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
