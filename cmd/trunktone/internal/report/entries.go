package report

import (
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
)

// An Entry is a line of the timeline in words. Its text is not escaped.
type Entry struct {
	pcm.Span
	Channel *recording.Channel
	// Kind is as in the timeline's column: "mf", "hook", "missed" and so on.
	Kind, Text, Meaning string
	Doubts, Details     []string
	// AtLeast says that it went on for longer than Duration.
	AtLeast bool
	// Result is set for a call.
	Result *analysis.Result
}

// Entries words a recording's events for a caller that lays them out itself.
type Entries struct {
	out   output
	lines timeline
}

// NewEntries returns an empty timeline.
func NewEntries(opts Options) *Entries { return &Entries{out: newOutput(nil, opts)} }

// Add takes the next event.
func (e *Entries) Add(r recording.Event) {
	if result, ok := r.Event.(analysis.Result); ok {
		e.lines.addCall(r.Channel, result)
	} else if ev, ok := e.out.finished(r); ok {
		e.lines.add(r.Channel, ev)
	}
}

// Settle emits the entries that no event from a time on can change. It returns a
// time before which only calls are still to be emitted.
func (e *Entries) Settle(until time.Duration, emit func(Entry)) time.Duration {
	e.lines.settle(until, func(l *line) {
		emit(Entry{
			Span: l.Span, Channel: l.channel, Kind: l.kind, Text: l.text, Meaning: l.meaning,
			Doubts: l.doubts, Details: l.details, AtLeast: l.atLeast, Result: l.result,
		})
	})
	if len(e.lines.lines) > 0 {
		return min(until, e.lines.lines[0].Start)
	}
	return until
}

// Length writes a duration as the timeline does.
func Length(d time.Duration) string { return length(d) }

// MeasuringError words a measurement's error as the table of limits does.
func MeasuringError(m analysis.Measurement) string { return errorOf(m) }

// NothingFound says what was heard in a recording with no signalling, and what
// to try, a sentence a line.
func NothingFound(summary recording.Summary, opts Options) []string {
	var text strings.Builder
	t := NewText(&text, opts)
	if len(summary.Channels) > 1 {
		t.channelWidth = len("channel")
	}
	t.nothingFound(summary)
	t.w.Flush()
	return strings.Split(strings.TrimSpace(text.String()), "\n  ")
}
