package report

import (
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
)

const (
	// runPause ends a run of digits dialled by pulses, and longestRun cuts one that never pauses,
	// since it holds back every later line.
	runPause   = 3 * time.Second
	longestRun = time.Minute
	// longestWait is how long a line waits for its call, and mostWaiting how many
	// lines it may hold back.
	longestWait = 20 * time.Minute
	mostWaiting = 4096
)

// A line is one entry of a timeline: an event, or a run of dial pulses.
type line struct {
	pcm.Span
	description
	channel *recording.Channel
	atLeast bool             // it went on for longer than Duration
	result  *analysis.Result // of a recorded call
	// unsettled marks a spill or a seizure that reads two ways until its call is known.
	unsettled bool
}

// A timeline turns events into lines, keeping their order.
type timeline struct {
	lines []*line
	runs  map[*recording.Channel]*line // lines that can still grow
	// hindsight has an unsettled line wait for its call. That is too slow for a line
	// that someone is listening to.
	hindsight bool
}

func (t *timeline) add(ch *recording.Channel, ev pipeline.Event) {
	if result, ok := ev.(analysis.Result); ok {
		t.addCall(ch, result)
		return
	}
	d, ok := describe(ev)
	if !ok {
		return
	}
	next := &line{Span: ev.When(), description: d, channel: ch}
	switch ev := ev.(type) {
	case supervision.Event:
		next.atLeast = ev.CutStart || ev.CutEnd
		next.unsettled = ev.Kind == supervision.Seize && ev.From == supervision.UnknownEnd && !ev.CutStart
	case cama.Spill:
		next.unsettled = len(ev.Trunks) > 1
	}
	if run := t.runs[ch]; run != nil && d.kind != kindMiss && d.kind != kindGap {
		if run.kind == d.kind && run.reaches(next.Start) {
			run.extend(next)
			return
		}
		delete(t.runs, ch)
	}
	t.lines = append(t.lines, next)
	if d.kind == kindPulses {
		if t.runs == nil {
			t.runs = map[*recording.Channel]*line{}
		}
		t.runs[ch] = next
	}
}

func (t *timeline) addCall(ch *recording.Channel, r analysis.Result) {
	for _, l := range t.lines {
		if l.unsettled && l.channel == ch && l.Start <= r.End() {
			l.settleBy(r)
		}
	}
	d := describeCall(r.Call)
	if r.Unseized {
		d.text = "no call: the " + r.Trunk.Equipment(cama.Terminating) + " made the trunk busy"
	}
	t.lines = append(t.lines, &line{Span: r.Span, description: d, channel: ch, result: &r})
}

// settleBy rewords a line with what the whole of its call shows.
func (l *line) settleBy(r analysis.Result) {
	l.unsettled = false
	for _, spill := range r.Spills {
		if spill.Span == l.Span && spill.Signals.String() == l.text {
			l.description = describeSpill(spill)
		}
	}
	if l.Start == r.Start && slices.ContainsFunc(r.Steps, func(s analysis.Step) bool { return s.Name == "wink" }) {
		l.doubts = slices.DeleteFunc(l.doubts, func(doubt string) bool { return strings.HasPrefix(doubt, "may be an answer") })
	}
}

func (l *line) reaches(t time.Duration) bool {
	return t < l.End()+runPause && t < l.Start+longestRun
}

func (l *line) extend(next *line) {
	l.Duration = next.End() - l.Start
	l.text += next.text
	l.doubts, l.details = append(l.doubts, next.doubts...), append(l.details, next.details...)
}

// settle emits the lines that no event from a time on can change.
func (t *timeline) settle(until time.Duration, emit func(*line)) {
	done := 0
	for _, l := range t.lines {
		if l.unsettled && t.hindsight && until < l.Start+longestWait && len(t.lines)-done < mostWaiting {
			break
		}
		if t.runs[l.channel] == l {
			if l.reaches(until) {
				break
			}
			delete(t.runs, l.channel)
		}
		emit(l)
		done++
	}
	t.lines = slices.Delete(t.lines, 0, done)
}
