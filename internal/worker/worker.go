// Package worker writes output on another goroutine, so that a slow disk or
// terminal does not hold up live audio.
package worker

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// A Worker does jobs in order, from a bounded queue.
type Worker struct {
	what string
	jobs chan func() error
	done chan struct{}

	mu  sync.Mutex
	err error
}

// Start starts a worker. what names its destination in errors.
func Start(what string) *Worker {
	const backlog = 4096
	w := &Worker{what: what, jobs: make(chan func() error, backlog), done: make(chan struct{})}
	go func() {
		defer close(w.done)
		for job := range w.jobs {
			w.fail(job())
		}
	}()
	return w
}

// Do queues a job without waiting. A full queue is a failure, and the job is dropped.
func (w *Worker) Do(job func() error) {
	select {
	case w.jobs <- job:
	default:
		w.fail(errBlocked)
	}
}

var errBlocked = errors.New("it is blocked")

// fail keeps the first error.
func (w *Worker) fail(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err == nil && err != nil {
		w.err = fmt.Errorf("cannot write %s: %w", w.what, err)
	}
}

// Err returns the first failure so far.
func (w *Worker) Err() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err
}

// Finish waits for the jobs and ends the worker. It gives up on a destination that
// has taken nothing for 5 s.
func (w *Worker) Finish() error {
	const timeout = 5 * time.Second
	close(w.jobs)
	for {
		left := len(w.jobs)
		select {
		case <-w.done:
			return w.Err()
		case <-time.After(timeout):
			if len(w.jobs) == left {
				w.fail(errBlocked)
				return w.Err()
			}
		}
	}
}
