package pipeline

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A detector is a [Detector] with its own type of event.
type detector[E any] interface {
	Detect(dst []E, samples []float32) []E
	Skip(dst []E, lost time.Duration) []E
	Flush(dst []E) []E
	Settled() time.Duration
}

// A runner keeps a detector's events until the next step. Without a detector it
// does nothing and holds nothing back.
type runner[E any] struct {
	detector detector[E]
	events   []E
	owed     time.Duration // idle time that the detector has yet to be told of
}

// start gives r a new detector, unless wanted is empty.
func start[E, C any, D detector[E]](r *runner[E], wanted Detectors, newDetector func(C) (D, error), cfg C) error {
	if wanted == 0 {
		return nil
	}
	d, err := newDetector(cfg)
	r.detector = d
	return err
}

func (r *runner[E]) detect(samples []float32) {
	if r.detector != nil {
		r.catchUp()
		r.events = r.detector.Detect(r.events, samples)
	}
}

func (r *runner[E]) skip(lost time.Duration) {
	if r.detector != nil {
		r.events, r.owed = r.detector.Skip(r.events, r.owed+lost), 0
	}
}

// rest moves time on from now over a long silence. A skip has its cost, and a
// capture may have hundreds of idle streams, so a detector with nothing open is
// told only when it is next needed.
func (r *runner[E]) rest(now, d time.Duration) {
	const longestLag = time.Second
	if r.detector != nil && r.settled() >= now-longestLag {
		r.owed += d
	} else {
		r.skip(d)
	}
}

func (r *runner[E]) catchUp() {
	if r.owed > 0 {
		r.skip(0)
	}
}

func (r *runner[E]) flush() {
	if r.detector != nil {
		r.catchUp()
		r.events = r.detector.Flush(r.events)
	}
}

func (r *runner[E]) settled() time.Duration {
	if r.detector == nil {
		return pcm.Never
	}
	return r.detector.Settled() + r.owed
}

func (r *runner[E]) take() []E { return drain(&r.events) }

// drain empties a buffer and returns what it held, which is valid until the
// buffer is next appended to.
func drain[E any](buffer *[]E) []E {
	held := *buffer
	*buffer = held[:0]
	return held
}
