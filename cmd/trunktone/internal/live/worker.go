package live

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// A worker does jobs in order, away from the audio.
type worker struct {
	what string
	jobs chan func() error
	done chan struct{}

	mu  sync.Mutex
	err error
}

func newWorker(what string) *worker {
	const backlog = 4096
	w := &worker{what: what, jobs: make(chan func() error, backlog), done: make(chan struct{})}
	go func() {
		defer close(w.done)
		for job := range w.jobs {
			w.fail(job())
		}
	}()
	return w
}

func (w *worker) do(job func() error) {
	select {
	case w.jobs <- job:
	default:
		w.fail(errBlocked)
	}
}

var errBlocked = errors.New("it is blocked")

// fail keeps the first error.
func (w *worker) fail(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err == nil && err != nil {
		w.err = fmt.Errorf("cannot write %s: %w", w.what, err)
	}
}

func (w *worker) failure() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err
}

// finish waits for the jobs, but not for a destination that takes nothing.
func (w *worker) finish() error {
	const patience = 5 * time.Second
	close(w.jobs)
	for {
		left := len(w.jobs)
		select {
		case <-w.done:
			return w.failure()
		case <-time.After(patience):
			if len(w.jobs) == left {
				w.fail(errBlocked)
				return w.failure()
			}
		}
	}
}
