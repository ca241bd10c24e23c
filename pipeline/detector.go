package pipeline

import (
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/internal/tonepair"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// A Detector finds events in one channel of audio. A [Stream] runs the built-in
// detectors and any of yours alike: see Config.Custom. It is also a Detector itself.
//
// An event that embeds a pcm.Phase can be announced before it ends, and one that
// is a [Sound] takes part in choosing one name for each sound. Package detectortest
// tests a detector against what the stream relies on.
type Detector interface {
	// Detect takes the next samples, which it neither changes nor keeps, and
	// appends to dst the events that they decide.
	Detect(dst []Event, samples []float32) []Event
	// Skip moves time on over audio that was lost.
	Skip(dst []Event, lost time.Duration) []Event
	// Flush ends what is open at the end of the input.
	Flush(dst []Event) []Event
	// Settled returns a time before which no later event will start. It must
	// keep moving, for events that start after it are held in memory.
	Settled() time.Duration
}

// A TypedDetector is a [Detector] that gives one type of event, as *mf.Detector
// gives mf.Event.
type TypedDetector[E Event] interface {
	Detect(dst []E, samples []float32) []E
	Skip(dst []E, lost time.Duration) []E
	Flush(dst []E) []E
	Settled() time.Duration
}

// Adapt makes a [Detector] of d. This is how a [Stream] takes in the built-in
// detectors, too.
//
// If d gives mf.Event or dtmf.Event, the stream treats it as its receiver of that
// kind, so leave MF or DTMF out of Config.Detectors.
func Adapt[E Event](d TypedDetector[E]) Detector { return &adapter[E]{TypedDetector: d} }

type adapter[E Event] struct {
	TypedDetector[E]
	found []E
}

func (a *adapter[E]) Detect(dst []Event, samples []float32) []Event {
	return a.hand(dst, a.TypedDetector.Detect(a.found[:0], samples))
}

func (a *adapter[E]) Skip(dst []Event, lost time.Duration) []Event {
	return a.hand(dst, a.TypedDetector.Skip(a.found[:0], lost))
}

func (a *adapter[E]) Flush(dst []Event) []Event {
	return a.hand(dst, a.TypedDetector.Flush(a.found[:0]))
}

func (a *adapter[E]) hand(dst []Event, found []E) []Event {
	a.found = found
	for i := range found {
		dst = append(dst, found[i])
	}
	return dst
}

func (a *adapter[E]) receiver() *tonepair.Receiver { return tonepair.ReceiverOf(a.TypedDetector) }

// pulseKind returns MF or DTMF for a receiver of that kind, and otherwise zero.
func pulseKind(d Detector) Detectors {
	switch d.(type) {
	case *adapter[mf.Event]:
		return MF
	case *adapter[dtmf.Event]:
		return DTMF
	}
	return 0
}

// A runner keeps a detector's events until the stream's next step. Without a
// detector it does nothing and holds nothing back.
type runner struct {
	detector Detector
	pulses   Detectors // see pulseKind
	events   []Event
	owed     time.Duration // idle time that the detector has yet to be told of
	told     time.Duration // idle time that it has been told of, since its last audio
}

func (r *runner) detect(samples []float32) {
	if r.detector != nil {
		r.catchUp()
		r.events, r.told = r.detector.Detect(r.events, samples), 0
	}
}

func (r *runner) skip(lost time.Duration) {
	if r.detector != nil {
		r.events, r.owed = r.detector.Skip(r.events, r.owed+lost), 0
	}
}

// idle moves time on from now over a long silence. A skip has its cost, and a
// capture may have hundreds of idle streams, so a detector with nothing open is
// told only when it is next needed. The first second is always told, since a
// detector may bridge a short loss, and date an edge inside it.
func (r *runner) idle(now, d time.Duration) {
	const longestLag = time.Second
	if r.detector != nil && r.told >= longestLag && r.settled() >= now-longestLag {
		r.owed += d
	} else {
		r.skip(d)
		r.told += d
	}
}

func (r *runner) catchUp() {
	if r.owed > 0 {
		r.skip(0)
	}
}

func (r *runner) flush() {
	if r.detector != nil {
		r.catchUp()
		r.events = r.detector.Flush(r.events)
	}
}

func (r *runner) settled() time.Duration {
	if r.detector == nil {
		return pcm.Never
	}
	return min(r.detector.Settled(), pcm.Never) + r.owed
}

func (r *runner) take() []Event { return drain(&r.events) }

// drain empties a buffer and returns what it held, which is valid until the
// buffer is next appended to.
func drain[E any](buffer *[]E) []E {
	held := *buffer
	*buffer = held[:0]
	return held
}
