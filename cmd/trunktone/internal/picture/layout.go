package picture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
)

// A section is one input as the template shows it.
type section struct {
	index, cost int

	ID, Name, About string
	Grade           grade
	Verdict, Error  string
	// Detail is nil if the input could not be opened, or was Squeezed out.
	Detail   *detail
	Squeezed bool
}

type detail struct {
	Warnings, Remarks, Bounds []string
	Calls                     []*call
	Viewers                   []*viewer
	// Idle names the channels with no signalling, beside others that have some.
	Idle           string
	Turns          []turn // outside any call on the page
	Doubts, Misses []row
	ManyChannels   bool
}

// WorstFirst returns the calls in the order of the summary.
func (d *detail) WorstFirst() []*call {
	return slices.SortedStableFunc(slices.Values(d.Calls), func(a, b *call) int { return cmp.Compare(b.Grade.urgency(), a.Grade.urgency()) })
}

// A row is a report.Entry in a table.
type row struct {
	At                                   moment
	Length, Channel, Kind, Text, Meaning string
	Doubts                               []string
}

// viewers finds the picture of each trunk.
type viewers struct {
	tape    *tape
	byTrunk map[int]*viewer
}

func (vs viewers) of(ch *recording.Channel) *viewer { return vs.byTrunk[vs.tape.trunk(ch)] }

func (r *Recorder) layOut(err error) *section {
	rec := &section{
		index: r.index, ID: fmt.Sprintf("file%d", r.index+1), Name: plain.Text(report.DisplayName(r.path)),
		Grade: broken, Verdict: "NO VERDICT: it could not be read",
	}
	if errors.Is(err, context.Canceled) {
		rec.Error = "The run was interrupted."
	} else if err != nil {
		rec.Error = plain.Text(err.Error())
	}
	if !r.begun {
		return rec
	}
	rec.About = plain.Text(r.info.Description) + ", " + report.Length(r.summary.Length)
	rec.Grade, rec.Verdict = r.grade(), strings.TrimSuffix(r.tally.Verdict(r.summary), "; decode lists them") // so does the page
	if r.summary.Failed {
		rec.About += " read"
	}

	d := &detail{Warnings: r.warnings.items, Calls: r.calls.items, ManyChannels: len(r.summary.Channels) > 1}
	kept := r.tape.finish(r.summary.Length)
	vs := r.newViewers(rec.ID, kept)
	for _, trunk := range slices.Sorted(maps.Keys(vs.byTrunk)) {
		d.Viewers = append(d.Viewers, vs.byTrunk[trunk])
	}
	for _, c := range d.Calls {
		c.ID = fmt.Sprintf("%s-call%d", rec.ID, c.Number)
		r.link(c, vs.of(c.Channel))
	}
	for _, e := range r.texts.items {
		if !slices.ContainsFunc(d.Calls, func(c *call) bool { return r.isIn(e, c.Channel, c.At.Span) }) {
			d.Turns = append(d.Turns, turn{
				At: vs.of(e.Channel).moment(e.Span), From: "channel " + channelName(e.Channel),
				Text: typed(strings.TrimSuffix(strings.TrimPrefix(e.Text, `"`), `"`)), Doubt: len(e.Doubts) > 0,
			})
		}
	}
	for _, e := range r.doubts.items {
		d.Doubts = append(d.Doubts, newRow(e, vs.of(e.Channel)))
	}
	for _, e := range r.misses.items {
		d.Misses = append(d.Misses, newRow(e, vs.of(e.Channel)))
	}
	if !r.summary.Found && !r.summary.Failed {
		d.Remarks = report.NothingFound(r.summary, r.page.opts.Options)[1:] // the verdict has the first line
	}
	d.Idle, d.Bounds = r.idleChannels(vs), r.boundsReached(len(d.Turns) > 0)

	rec.Detail, rec.cost = d, r.callsCost+secondCost*(len(d.Warnings)+len(d.Turns)+len(d.Doubts)+len(d.Misses))
	for _, s := range kept {
		rec.cost += s.cost()
	}
	return rec
}

func (r *Recorder) grade() grade {
	switch t := r.tally; {
	case t.Breaches > 0:
		return fail
	case r.summary.Failed:
		return broken
	case t.Judged == 0, r.summary.Incomplete:
		return unjudged
	case t.Marginal+t.Unreadable+r.doubted > 0:
		return marginal
	}
	return pass
}

// isIn tells whether an entry overlaps a span on a channel's trunk.
func (r *Recorder) isIn(e report.Entry, ch *recording.Channel, span pcm.Span) bool {
	return r.tape.trunk(e.Channel) == r.tape.trunk(ch) && e.Start < span.End() && span.Start < e.End()
}

// link joins a call to the picture of its trunk, which may be nil.
func (r *Recorder) link(c *call, v *viewer) {
	c.At.Viewer = v.moment(c.At.Span).Viewer
	for i := range c.Ladder {
		at := &c.Ladder[i].At
		at.Viewer = v.moment(at.Span).Viewer
	}
	for i := range c.Measurements {
		at := &c.Measurements[i].At
		at.Viewer = v.moment(at.Span).Viewer
	}
	for i := range c.Turns {
		t := &c.Turns[i]
		t.At = v.moment(t.At.Span)
		t.Doubt = slices.ContainsFunc(r.doubts.items, func(e report.Entry) bool { return isText(e) && r.isIn(e, c.Channel, t.At.Span) })
	}
	if v != nil {
		v.calls = append(v.calls, c)
	}
}

func newRow(e report.Entry, v *viewer) row {
	r := row{At: v.moment(e.Span), Channel: channelName(e.Channel), Kind: e.Kind, Text: plain.Text(e.Text), Meaning: plain.Text(e.Meaning)}
	if e.AtLeast {
		r.Length = ">"
	}
	if e.AtLeast || e.Duration > 0 {
		r.Length += report.Length(e.Duration)
	}
	if e.Kind == kindMiss {
		r.Meaning = plain.Text(strings.Join(e.Details, "; "))
	}
	for _, doubt := range e.Doubts {
		r.Doubts = append(r.Doubts, plain.Text(doubt))
	}
	return r
}

func channelName(ch *recording.Channel) string {
	if ch.Number == 0 {
		return "all"
	}
	return strconv.Itoa(ch.Number)
}

// idleChannels words the channels that have no picture, as "1 to 4 and 6 to 24".
func (r *Recorder) idleChannels(vs viewers) string {
	var numbers []int
	busy := map[int]bool{}
	for _, l := range r.tape.order {
		busy[r.tape.trunk(l.Channel)] = busy[r.tape.trunk(l.Channel)] || l.active
	}
	for _, ch := range r.summary.Channels {
		if vs.of(ch) == nil && !busy[r.tape.trunk(ch)] {
			numbers = append(numbers, ch.Number)
		}
	}
	if len(numbers) == 0 || !r.summary.Found {
		return ""
	}
	slices.Sort(numbers)
	numbers = slices.Compact(numbers)
	noun := "channels "
	if len(numbers) == 1 {
		noun = "channel "
	}
	var ranges []string
	for len(numbers) > 0 {
		n := 1
		for n < len(numbers) && numbers[n] == numbers[0]+n {
			n++
		}
		text := strconv.Itoa(numbers[0])
		if n > 1 {
			text += " to " + strconv.Itoa(numbers[n-1])
		}
		ranges, numbers = append(ranges, text), numbers[n:]
	}
	return noun + plain.List(ranges, "and")
}

func (r *Recorder) boundsReached(looseText bool) []string {
	var said []string
	if n := r.tape.dropped; n > 0 {
		said = append(said, fmt.Sprintf("The pictures are full. They favour the first signals, the last ones and those around a breach, "+
			"and leave out %v that has signalling, counted over all channels. To see more, give one file and one --channel, or cut the recording.",
			time.Duration(n)*time.Second))
	}
	if n := r.tape.lost; n > 0 {
		said = append(said, fmt.Sprintf("There was too much to hold at once, so %v of audio or hook states, counted over all channels, is not drawn. Try --channel.",
			time.Duration(n)*time.Second))
	}
	if n := r.calls.leftOut; n > 0 {
		said = append(said, fmt.Sprintf("The list of calls is full, and leaves out %d of %d. Those with a breach were given room first, and the verdict counts them all.",
			n, n+len(r.calls.items)))
	}
	if looseText || r.calls.leftOut > 0 {
		said = append(said, leftOut(r.texts.leftOut, "later TTY message")...)
	}
	return slices.Concat(said, leftOut(r.doubts.leftOut, "later doubt"), leftOut(r.misses.leftOut, "later near-miss line"), leftOut(r.warnings.leftOut, "later warning"))
}

// newViewers makes a picture for each trunk that has kept seconds.
func (r *Recorder) newViewers(id string, kept []*second) viewers {
	vs := viewers{&r.tape, map[int]*viewer{}}
	for _, s := range kept {
		trunk := r.tape.trunk(s.lane.Channel)
		v := vs.byTrunk[trunk]
		if v == nil {
			v = &viewer{ID: fmt.Sprintf("%s-trunk%d", id, trunk), length: r.summary.Length, full: r.tape.dropped > 0}
			vs.byTrunk[trunk] = v
		}
		v.add(s)
	}
	for _, ch := range r.summary.Channels {
		if v := vs.of(ch); v != nil {
			v.channels = append(v.channels, ch)
		}
	}
	for _, v := range vs.byTrunk {
		slices.SortStableFunc(v.channels, func(a, b *recording.Channel) int { return cmp.Compare(a.End, b.End) })
		v.spanWide = slices.DeleteFunc(slices.Clone(r.doubts.items), func(e report.Entry) bool { return e.Channel.Number != 0 })
	}
	return vs
}
