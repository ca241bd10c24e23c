package picture

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
)

const (
	// longestTone is how much of a tone or a gap is drawn, besides a tone's end.
	longestTone = 12 * time.Second
	// missesDrawn is how many near misses get a stretch of their own. Speech has
	// enough of them to crowd out the signals.
	missesDrawn = 20
)

// The kinds of report.Entry that are treated apart.
const (
	kindHook, kindPulses, kindText = "hook", "pulses", "tty"
	kindTone, kindGap, kindAlarm   = "tone", "gap", "alarm"
	kindMiss, kindRTT              = "missed", "rtt"
)

func isText(e report.Entry) bool { return e.Kind == kindText || e.Kind == kindRTT }

// A capped is a list that counts what it has no room for.
type capped[T any] struct {
	items   []T
	leftOut int
}

func (c *capped[T]) add(item T, most int) {
	if len(c.items) < most {
		c.items = append(c.items, item)
	} else {
		c.leftOut++
	}
}

// A Recorder is the report.Handler that puts one input on a page.
type Recorder struct {
	page    *Page
	index   int
	path    string
	entries *report.Entries
	tally   report.Tally
	tape    tape

	begun   bool
	info    recording.Info
	summary recording.Summary

	calls                 capped[*call]
	callsCost             int
	doubts, misses, texts capped[report.Entry]
	warnings              capped[string]
	doubted               int
}

// Recorder returns the handler for the input at an index, and sets in opts what
// it needs of the run. Finish puts it on the page.
func (p *Page) Recorder(index int, path string, opts *recording.Options) *Recorder {
	share := p.bounds
	shares := min(max(p.opts.Inputs, 1), leastShare)
	share.kept, share.calls = share.kept/shares, share.calls/shares
	r := &Recorder{
		page: p, index: index, path: path, entries: report.NewEntries(p.opts.Options),
		tape: tape{bounds: share, lanes: map[*recording.Channel]*lane{}},
	}
	cfg := pipeline.DefaultConfig()
	if opts.Pipeline != nil {
		cfg = *opts.Pipeline // other inputs share it
	}
	cfg.Hook.Changes = true
	opts.Pipeline, opts.Check, opts.Trace.Audio = &cfg, true, r.tape.record
	return r
}

// Begin implements report.Handler.
func (r *Recorder) Begin(info recording.Info) {
	r.begun, r.info, r.tape.paired = true, info, info.Channels == 2
}

// Warn implements report.Handler.
func (r *Recorder) Warn(message string) { r.warnings.add(plain.Text(message), r.tape.bounds.rows) }

// Event implements report.Handler.
func (r *Recorder) Event(record recording.Event) {
	r.tally.Event(record)
	r.entries.Add(record)
	switch ev := record.Event.(type) {
	case supervision.Change:
		r.tape.change(record.Channel, ev)
	case mf.Event:
		r.addDigit(record, ev.Signal)
	case dtmf.Event:
		r.addDigit(record, ev.Key)
	case recording.Finding:
		r.tape.pin(record.Channel, ev.Start)
	}
}

func (r *Recorder) addDigit(record recording.Event, symbol fmt.Stringer) {
	if span := record.When(); pipeline.PhaseOf(record) == pcm.Ended {
		s := r.tape.second(r.tape.lane(record.Channel), span.Start)
		s.digits = append(s.digits, digit{span, symbol.String()})
	}
}

// Settle implements report.Handler.
func (r *Recorder) Settle(until time.Duration) error {
	if settled := r.entries.Settle(until, r.add); settled < pcm.Never {
		r.tape.settle(settled)
	}
	return nil
}

// End implements report.Handler.
func (r *Recorder) End(summary recording.Summary) error {
	r.summary = summary
	r.entries.Settle(pcm.Never, r.add)
	return nil
}

func (r *Recorder) add(e report.Entry) {
	if e.Result != nil {
		r.addCall(e)
		return
	}
	rows := r.tape.bounds.rows
	switch e.Kind {
	case kindMiss:
		r.misses.add(e, rows)
	case kindGap, kindAlarm:
		r.doubts.add(e, rows)
	default:
		r.tape.found, r.tape.opening = true, nil
		if len(e.Doubts) > 0 {
			r.doubted++
			r.doubts.add(e, rows)
		}
	}
	if isText(e) {
		r.texts.add(e, rows)
	}
	if e.Channel.Number == 0 { // of a whole T1, which has no lane
		return
	}
	s := r.tape.second(r.tape.lane(e.Channel), e.Start)
	s.entries = append(s.entries, e)
	span := e.Span
	switch e.Kind {
	case kindHook: // its changes are wanted, and not the wait between them
		span.Duration = 0
	case kindMiss:
		if len(r.misses.items) > missesDrawn {
			return
		}
	case kindTone, kindGap:
		span.Duration = min(span.Duration, longestTone)
	}
	r.tape.want(e.Channel, span)
	if e.Kind == kindTone {
		r.tape.want(e.Channel, pcm.Span{Start: e.End()})
	}
}

// addCall keeps half of the room for calls that have something wrong.
func (r *Recorder) addCall(e report.Entry) {
	room := r.tape.bounds.calls
	switch gradeOfCall(e.Result) {
	case pass, unjudged:
		room /= 2
	case marginal:
		room -= room / 4
	}
	if r.callsCost >= room {
		r.calls.leftOut++
		return
	}
	c := newCall(e, len(r.calls.items)+r.calls.leftOut+1, r.tape.bounds.rows)
	r.calls.items, r.callsCost = append(r.calls.items, c), r.callsCost+c.cost()
}

// Finish puts the input on the page, with the error that its run returned.
func (r *Recorder) Finish(err error) { r.page.add(r.layOut(err)) }
