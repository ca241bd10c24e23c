package pipeline

import (
	"slices"
	"sort"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/internal/secondlook"
)

// The output stage groups pulses into spills and runs of keys, and lets events go in
// order of start, or at once when live.
type output struct {
	live, keyRuns bool
	// hiddenMisses are the receivers whose near misses bear on spills and runs, but were
	// not asked for.
	hiddenMisses Detectors

	spills mf.Grouper
	keys   keyGrouper
	losses []pcm.Span // not yet told to the groupers, which are behind the audio
	ended  []mf.Spill
	// verdict is the second look's, on the spill that the latest signals were all part of.
	verdict        *secondlook.Spill
	verdictSignals int

	held    []Event
	settled time.Duration
}

func (o *output) lose(span pcm.Span) { o.losses = append(o.losses, span) }

func (o *output) addPulse(event Event, use pulseUse) {
	phase, kind := PhaseOf(event), DTMF
	if _, ok := event.(mf.Event); ok {
		kind = MF
	}
	grouped := use.group && phase != pcm.Began && !use.explained
	if grouped {
		o.advance(event.When().Start)
		o.tellLosses(event.When().End())
	}
	if use.yield && (phase != pcm.Rejected || o.hiddenMisses&kind == 0) {
		if foundLate := o.live && use.named && phase == pcm.Ended; foundLate {
			o.hold(announcementOf(event))
		}
		o.hold(event)
	}
	if grouped {
		o.groupSignal(event, use.spill)
		o.groupKey(event)
	}
}

func announcementOf(event Event) Event {
	if ev, ok := event.(mf.Event); ok {
		ev.Phase = pcm.Began
		return ev
	}
	ev := event.(dtmf.Event)
	ev.Phase = pcm.Began
	return ev
}

func (o *output) groupSignal(event Event, verdict *secondlook.Spill) {
	switch ev := event.(type) {
	case mf.Event:
		if ev.Phase == pcm.Ended {
			if verdict != o.verdict {
				o.verdict, o.verdictSignals = verdict, 0
			}
			o.verdictSignals++
		}
		o.ended = o.spills.Add(o.ended, ev)
	case dtmf.Event:
		if ev.Phase == pcm.Rejected { // inside a spill, it may be a damaged MF signal
			o.ended = o.spills.Add(o.ended, mf.Event{Span: ev.Span, Phase: ev.Phase, FreqHz: ev.FreqHz, Level: ev.Level, Reason: ev.Reason})
		}
	}
	o.holdSpills()
}

func (o *output) groupKey(event Event) {
	if !o.keyRuns {
		return
	}
	if ev, ok := event.(dtmf.Event); ok && ev.Phase == pcm.Ended {
		if o.keys.isFull(ev) {
			o.holdRun()
		}
		o.keys.add(ev)
	} else if PhaseOf(event) == pcm.Rejected {
		o.keys.refuse(event)
	} else {
		return
	}
	if o.live && o.keys.isOpen() {
		o.hold(o.keys.run(pcm.Grew))
	}
}

// advance tells the groupers that no pulse will start before t.
func (o *output) advance(t time.Duration) {
	o.tellLosses(t)
	o.ended = o.spills.Advance(o.ended, t)
	o.holdSpills()
	o.endRun(t)
}

// endRun ends the open run of keys, if a pause until t is long enough.
func (o *output) endRun(t time.Duration) {
	if o.keys.isOver(t) {
		o.tellLosses(o.keys.end() + dtmf.RunTimeout)
		o.holdRun()
	}
}

func (o *output) tellLosses(before time.Duration) {
	told := 0
	for ; told < len(o.losses) && o.losses[told].Start < before; told++ {
		o.spills.Lose(o.losses[told])
		o.keys.lose(o.losses[told])
	}
	o.losses = slices.Delete(o.losses, 0, told)
}

func (o *output) holdSpills() {
	for _, spill := range drain(&o.ended) {
		// The verdict stands only if the stages in between have added and dropped nothing.
		if v := o.verdict; v != nil && spill.Complete && v.Signals == o.verdictSignals && v.Signals == len(spill.Signals) {
			spill.Doubt, spill.Recovered, spill.Damage = v.Doubt, v.Recovered, v.Damage
		}
		for i := 0; i < len(spill.Pulses) && spill.Recovered == ""; i++ {
			spill.Recovered = spill.Pulses[i].Recovered
		}
		o.insert(spill, spill.Start-1) // before its first pulse
	}
}

func (o *output) holdRun() {
	run := o.keys.run(pcm.Ended)
	o.keys.reset()
	o.insert(run, run.Start-1) // before its first press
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
	if start, ok := o.spills.Open(); ok {
		all = min(all, start)
	}
	if o.keys.isOpen() {
		all = min(all, o.keys.presses[0].Start)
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
