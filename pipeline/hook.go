package pipeline

import (
	"time"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

const notchWidthHz = 250

// A hook turns hook states, from SF or from out of band, into hook signals.
type hook struct {
	classifier *supervision.Classifier
	reached    time.Duration // the last time given to the classifier
	delay      time.Duration
	signals    []supervision.Event

	wantChanges bool
	known       bool // whether state has been observed
	state       supervision.State
	changes     []supervision.Change

	sf      runner
	notch   *pcm.NotchFilter
	notched []float32
}

func (h *hook) start(cfg HookConfig, blockSamples int) (err error) {
	h.wantChanges, h.delay = cfg.Changes, cfg.Delay
	if h.classifier, err = supervision.NewClassifier(cfg.End, cfg.Limits); err != nil || cfg.SF == nil {
		return err
	}
	receiver, err := supervision.NewSFReceiver(*cfg.SF)
	if err != nil {
		return err
	}
	h.sf.detector = Adapt(receiver)
	h.notched = make([]float32, 0, blockSamples)
	h.notch, err = pcm.NewNotchFilter(cfg.SF.FreqHz, notchWidthHz)
	return err
}

// detect listens for SF, and returns the audio without it.
func (h *hook) detect(samples []float32) []float32 {
	if h.notch == nil {
		return samples
	}
	h.sf.detect(samples)
	h.notched = append(h.notched[:0], samples...)
	h.notch.Filter(h.notched)
	return h.notched
}

func (h *hook) observe(change supervision.Change) {
	change.At = max(change.At, h.reached)
	if h.wantChanges && (!h.known || change.State != h.state) {
		h.changes = append(h.changes, change)
	}
	h.known, h.state, h.reached = true, change.State, change.At
	h.signals = h.classifier.Observe(h.signals, change)
}

// advance tells the classifier all that is known of the time before now.
func (h *hook) advance(now time.Duration) {
	for _, change := range h.sf.take() {
		h.observe(change.(supervision.Change))
	}
	h.reached = max(h.reached, min(now, h.sf.settled()))
	h.signals = h.classifier.Advance(h.signals, h.reached)
}

// lose notes that the hook could not be seen for a span.
func (h *hook) lose(span pcm.Span) {
	if h.notch != nil {
		h.notch.Reset() // the SF receiver allows for the loss itself
		return
	}
	h.advance(span.Start)
	if unseen := span.End() - h.reached; unseen > 0 {
		h.signals = h.classifier.Skip(h.signals, unseen)
		h.reached = span.End()
	}
}

func (h *hook) flush(now time.Duration) {
	h.sf.flush()
	h.advance(now)
	h.signals = h.classifier.Flush(h.classifier.Advance(h.signals, max(now, h.reached)))
}

func (h *hook) take(now time.Duration) ([]supervision.Change, []supervision.Event) {
	h.advance(now - h.delay)
	return drain(&h.changes), drain(&h.signals)
}

func (h *hook) settled() time.Duration { return min(h.classifier.Settled(), h.reached) }
