// Package batch finds the inputs that a command line stands for, runs their jobs side
// by side, and makes the output appear as if they had run one after another.
//
// The earliest job that has not finished writes straight through. Later ones are
// buffered, and wait when their buffer is full or they are too far ahead, so
// memory is bounded however much they write.
package batch

import (
	"io"
	"sync"
)

const (
	// bufferBytes is what a job may write ahead of its turn.
	bufferBytes = 512 << 10
	// aheadPerWorker is how many jobs may be running or waiting, for each worker.
	aheadPerWorker = 8
)

// A Turn is one job's place in the order of output.
type Turn struct {
	mu      sync.Mutex
	come    chan struct{} // closed once the job writes straight through
	direct  bool
	pending []write
	size    int
	err     error // of a write that was put off
	done    chan struct{}
}

type write struct {
	dst  io.Writer
	data []byte
}

// Run calls job for each number below count, on up to workers goroutines. Writes
// through each job's [Turn] never overlap, and keep the order of the jobs. It
// returns the first error of a write that was put off.
func Run(count, workers int, job func(i int, turn *Turn)) error {
	workers = max(1, min(workers, count))
	turns := make(chan *Turn, workers*aheadPerWorker)
	running := make(chan struct{}, workers)
	go func() {
		defer close(turns)
		for i := range count {
			turn := &Turn{come: make(chan struct{}), done: make(chan struct{})}
			turns <- turn
			running <- struct{}{}
			go func() {
				job(i, turn)
				<-running
				close(turn.done)
			}()
		}
	}()
	var first error
	for turn := range turns {
		if err := turn.begin(); first == nil {
			first = err
		}
		<-turn.done
	}
	return first
}

func (t *Turn) begin() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, w := range t.pending {
		if _, err := w.dst.Write(w.data); t.err == nil {
			t.err = err
		}
	}
	t.pending, t.direct = nil, true
	close(t.come)
	return t.err
}

// Writer returns a writer whose output reaches dst in the job's turn.
func (t *Turn) Writer(dst io.Writer) io.Writer { return turnWriter{t, dst} }

type turnWriter struct {
	*Turn
	dst io.Writer
}

func (w turnWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	if !w.direct && w.size+len(p) <= bufferBytes {
		w.pending, w.size = append(w.pending, write{w.dst, append([]byte(nil), p...)}), w.size+len(p)
		w.mu.Unlock()
		return len(p), nil
	}
	w.mu.Unlock()
	<-w.come
	return w.dst.Write(p)
}
