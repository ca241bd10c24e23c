package recording

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama/analysis"
)

// How far the time between two changes of hook state may be out, by their source.
// A polled log has its own figure.
const (
	logError = time.Millisecond
	sfError  = 2 * time.Millisecond
	d4Error  = 1500 * time.Microsecond // the A bit comes once in 12 frames
	esfError = 3 * time.Millisecond    // and once in 24
	rtpError = 20 * time.Millisecond   // a packet's time
)

// A trunk is the analysis of the one or two channels that carry the same calls.
type trunk struct {
	*analysis.Analyzer
	number   int
	channels []*channelDecoder
}

// callFinder turns the events of all channels into calls.
type callFinder struct {
	// paired makes two channels one trunk, though their ends were not given.
	paired    bool
	trunks    map[int]*trunk
	byChannel map[*Channel]*trunk
	waiting   map[*Channel]*channelDecoder // channels that have had no event yet
	results   []analysis.Result
}

// trunkOf returns the trunk of a channel, or nil if it has none. It is not fixed
// until the first event, since a capture's streams are paired as they are read.
func (d *decoder) trunkOf(ch *Channel) *trunk {
	f := &d.calls
	if t := f.byChannel[ch]; t != nil || f.waiting[ch] == nil {
		return t
	}
	number := f.numberOf(ch)
	t := f.trunks[number]
	if t == nil || len(t.channels) == 2 {
		analyzer, _ := analysis.NewAnalyzer(d.opts.Calls) // newDecoder has tried it
		if t != nil {                                     // a third stream of one call is analysed alone
			number = -ch.Number
		}
		t = &trunk{Analyzer: analyzer, number: number}
		f.trunks[number] = t
	}
	f.join(t, ch)
	f.joinPeer(t)
	return t
}

func (f *callFinder) numberOf(ch *Channel) int {
	if f.paired {
		return 1
	}
	return ch.Trunk
}

func (f *callFinder) join(t *trunk, ch *Channel) {
	t.channels, f.byChannel[ch] = append(t.channels, f.waiting[ch]), t
	delete(f.waiting, ch)
	t.describe()
}

// joinPeer gives a trunk its other channel, which may never have an event.
func (f *callFinder) joinPeer(t *trunk) {
	for ch := range f.waiting {
		if len(t.channels) < 2 && f.numberOf(ch) == t.number {
			f.join(t, ch)
		}
	}
}

func (t *trunk) describe() {
	for i, cd := range t.channels {
		t.Describe(i, analysis.Channel{
			End: cd.End, AudioUntil: cd.audioUntil, Lossy: cd.lossy, Partial: cd.partial,
			Hook: cd.Hook, HookError: cd.hookError, SF: cd.sf,
		})
	}
}

// analyse gives an event to its trunk, or to all trunks if it is of the whole input.
func (d *decoder) analyse(ev Event) {
	if t := d.trunkOf(ev.Channel); t != nil {
		t.Add(slices.IndexFunc(t.channels, func(cd *channelDecoder) bool { return cd.Channel == ev.Channel }), ev.Event)
	} else if ev.Channel.Number == 0 {
		for _, t := range d.calls.trunks {
			t.Add(0, ev.Event)
		}
	}
}

// findCalls yields the calls that are over, given that all events before a time
// have been analysed.
func (d *decoder) findCalls(settled time.Duration) {
	f := &d.calls
	var calls []Event
	for number, t := range f.trunks {
		f.joinPeer(t)
		t.describe()
		if slices.ContainsFunc(t.channels, func(cd *channelDecoder) bool { return !cd.over(settled) }) {
			f.results = t.Settle(f.results[:0], settled)
		} else {
			last := slices.MaxFunc(t.channels, func(a, b *channelDecoder) int { return cmp.Compare(a.closedAt, b.closedAt) })
			f.results = t.Flush(f.results[:0], last.closedAt)
			delete(f.trunks, number)
			maps.DeleteFunc(f.byChannel, func(_ *Channel, of *trunk) bool { return of == t })
		}
		for _, result := range f.results {
			calls = append(calls, Event{result, t.channels[result.Channel].Channel})
		}
	}
	maps.DeleteFunc(f.waiting, func(_ *Channel, cd *channelDecoder) bool { return cd.over(settled) })
	slices.SortStableFunc(calls, byStart)
	for _, call := range calls {
		d.emit(call)
		result := call.Event.(analysis.Result)
		for _, m := range result.Measurements {
			if d.opts.Check && m.Verdict == analysis.Breach {
				d.emit(Event{Finding{m, result.Trunk}, call.Channel})
			}
		}
	}
}

// over tells whether a channel has closed, and all its events are before a time.
func (cd *channelDecoder) over(settled time.Duration) bool { return cd.closed && cd.closedAt < settled }
