package pipeline

import (
	"slices"
	"sort"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// The output stage groups MF pulses into spills, and lets events go in order of start,
// or at once when live.
type output struct {
	live bool
	// hiddenMisses are the receivers whose near misses bear on spills, but were not
	// asked for.
	hiddenMisses Detectors

	grouper mf.Grouper
	losses  []pcm.Span // not yet told to the grouper, which is behind the audio
	spills  []mf.Spill

	held    []Event
	settled time.Duration
}

func (o *output) lose(span pcm.Span) { o.losses = append(o.losses, span) }

func (o *output) addPulse(event Event) {
	switch ev := event.(type) {
	case mf.Event:
		if ev.Phase != pcm.Began {
			o.group(ev)
		}
		if ev.Phase != pcm.Rejected || o.hiddenMisses&MF == 0 {
			o.hold(event)
		}
	case dtmf.Event:
		if ev.Phase == pcm.Rejected { // inside a spill, it may be a damaged MF signal
			o.group(mf.Event{Span: ev.Span, Phase: ev.Phase, FreqHz: ev.FreqHz, Level: ev.Level, Reason: ev.Reason})
		}
		if ev.Phase != pcm.Rejected || o.hiddenMisses&DTMF == 0 {
			o.hold(event)
		}
	}
	o.holdSpills()
}

func (o *output) group(ev mf.Event) {
	o.advance(ev.Start)
	o.tellLosses(ev.End())
	o.spills = o.grouper.Add(o.spills, ev)
}

// advance tells the grouper that no pulse will start before t.
func (o *output) advance(t time.Duration) {
	o.tellLosses(t)
	o.spills = o.grouper.Advance(o.spills, t)
	o.holdSpills()
}

func (o *output) tellLosses(before time.Duration) {
	told := 0
	for ; told < len(o.losses) && o.losses[told].Start < before; told++ {
		o.grouper.Lose(o.losses[told])
	}
	o.losses = slices.Delete(o.losses, 0, told)
}

func (o *output) holdSpills() {
	for _, spill := range drain(&o.spills) {
		o.insert(spill, spill.Start-1) // before its first pulse
	}
}

func (o *output) hold(ev Event) { o.insert(ev, ev.When().Start) }

// insert puts ev after the held events that start at or before t.
func (o *output) insert(ev Event, t time.Duration) {
	i := len(o.held)
	if !o.live {
		i = sort.Search(i, func(i int) bool { return o.held[i].When().Start > t })
	}
	o.held = slices.Insert(o.held, i, ev)
}

// release appends the events that are due, given the times before which no
// pulse, and no event at all, is still to be added.
func (o *output) release(dst []Event, pulses, all time.Duration) []Event {
	o.advance(pulses)
	if start, ok := o.grouper.Open(); ok {
		all = min(all, start)
	}
	o.settled = max(o.settled, all)
	due := 0
	for due < len(o.held) && (o.live || o.held[due].When().Start < o.settled) {
		due++
	}
	dst = append(dst, o.held[:due]...)
	o.held = slices.Delete(o.held, 0, due)
	return dst
}
