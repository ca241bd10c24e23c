package analysis

import (
	"cmp"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

const (
	orig = cama.Originating
	term = cama.Terminating

	// clearAfter is how long a trunk is idle before its call is closed. It is more
	// than a flash that was long enough to disconnect.
	clearAfter = 3500 * ms
	// stuckAfter closes a call whose terminating end does not release.
	stuckAfter = time.Minute
	// quietAfter closes a call that hook states do not hold open.
	quietAfter = 15 * time.Minute
	// nextSpillWithin is how soon a spill must come to go on from the last, where
	// there are no hook states to tell. A second spill that waits for no request
	// comes within promptSpill.
	nextSpillWithin = 10 * time.Second
	promptSpill     = time.Second

	// maxKept bounds each kind of signal in one call.
	maxKept = 512
)

// anyTrunk has limits that are wide enough for every trunk, and signalling the
// times that are the same on all.
var (
	anyTrunk   = cama.Trunk("").Limits()
	signalling = anyTrunk.Supervision()
)

// A view is what a recording can show of each end, indexed by cama.End.
type view struct {
	of      [3]Channel
	channel [3]int
	// mixed is set once the two channels have proved to hold the same audio.
	mixed bool
}

// apart tells whether the audio of each direction has a channel of its own.
func (v *view) apart() bool {
	return v.of[orig].AudioUntil > 0 && v.of[term].AudioUntil > 0 && !v.mixed
}

// A track cuts the events of one trunk into calls.
type track struct {
	cfg    *Config
	view   view
	length time.Duration // of the recording, once it has ended

	edges []edge  // still to come, in order
	hook  [3]edge // the latest of each end
	call  *gathering
	// early holds what came just before a call that only its spill will open.
	early gathering
}

func (t *track) mayBeFGD() bool { return t.cfg.Trunk == "" || t.cfg.Trunk == cama.FGD }

func (t *track) add(dst []Result, by cama.End, event pipeline.Event) []Result {
	span := event.When()
	dst = t.advance(dst, span.Start)
	switch ev := event.(type) {
	case supervision.Event:
		t.addHook(by, ev)
		return t.advance(dst, span.Start)
	case mf.Spill:
		return t.addSpill(dst, by, ev)
	}
	g := cmp.Or(t.call, &t.early)
	switch ev := event.(type) {
	case Shape:
		t.early.shapes = append(t.early.shapes[max(len(t.early.shapes)-1, 0):], sent[Shape]{ev, by})
		if t.call != nil && t.call.inSpill(span) {
			keep(g, &g.shapes, sent[Shape]{ev, by}, maxKept, "the shapes of MF signals")
		}
	case pipeline.Gap:
		t.early.gaps = append(t.early.gaps[:0], span)
		if t.call != nil {
			g.lose(span)
		}
	}
	if t.call != nil && (pipeline.PhaseOf(event) == pcm.Ended) {
		t.call.addSound(by, event)
	} else if miss, ok := event.(mf.Event); ok && t.call != nil && len(g.misses) < maxKept {
		g.misses = append(g.misses, miss)
	}
	return dst
}

// addHook turns a hook signal back into its edges. What it was named depends on
// a trunk and an end that may not have been known.
func (t *track) addHook(by cama.End, ev supervision.Event) {
	off := ev.State.IsOffHook()
	switch {
	case ev.Kind == supervision.Mismatch:
	case ev.Kind == supervision.Seize, ev.Kind == supervision.Answer, ev.Kind == supervision.Disconnect:
		t.expect(edge{at: ev.Start, end: by, off: off, cut: ev.CutStart})
	case ev.Kind == supervision.Glitch, ev.Pulses > 1, ev.Kind == supervision.PulseDigit && by == orig, !t.view.of[by].Hook, off == t.hook[by].off, ev.Duration == 0,
		ev.Kind == supervision.Flash && !anyTrunk.Flash.Allows(ev.Duration): // only a gateway calls that a flash
		if t.call != nil {
			keep(t.call, &t.call.pulses, sent[supervision.Event]{ev, by}, maxKept, "glitches")
		}
	default:
		t.expect(edge{at: ev.Start, end: by, off: off, brief: true})
		t.expect(edge{at: ev.End(), end: by, off: !off})
	}
}

func (t *track) expect(e edge) {
	t.edges = append(t.edges, e)
	slices.SortStableFunc(t.edges, func(a, b edge) int { return cmp.Compare(a.at, b.at) })
}

// advance takes the edges up to now, and closes a call that is over by then.
func (t *track) advance(dst []Result, now time.Duration) []Result {
	for len(t.edges) > 0 && t.edges[0].at <= now {
		e := t.edges[0]
		t.edges = slices.Delete(t.edges, 0, 1)
		dst = t.takeEdge(t.closeIfOver(dst, e.at), e)
	}
	return t.closeIfOver(dst, now)
}

func (t *track) closeIfOver(dst []Result, now time.Duration) []Result {
	g := t.call
	if g == nil {
		return dst
	}
	idle := max(t.hook[orig].at, t.hook[term].at)
	due := g.last + quietAfter
	switch held := len(g.offHook[orig]) > 0; {
	case held && t.hook[orig].off, (!held || g.reversed) && t.hook[term].off:
		return dst
	case held && t.hook[term].off:
		due = idle + stuckAfter
	case held, g.answered(t.mayBeFGD()), t.view.of[orig].Hook && len(g.spills) == 0:
		due = idle + clearAfter
	}
	if now < due {
		return dst
	}
	return t.close(dst, due)
}

func (t *track) takeEdge(dst []Result, e edge) []Result {
	if e.off == t.hook[e.end].off {
		return dst
	}
	if e.off && t.startsCall(e) {
		dst = t.open(dst, e.at)
	}
	t.hook[e.end] = e
	g := t.call
	if g == nil {
		return dst
	}
	g.reversed = g.reversed || t.endsWinkFromCaller(e)
	periods := &g.offHook[e.end]
	if e.off {
		keep(g, periods, period{from: e.at, cut: e.cut}, maxKept, "changes of hook state")
	}
	if n := len(*periods); n > 0 && e.off {
		(*periods)[n-1].to = pcm.Never
	} else if n > 0 {
		(*periods)[n-1].to = e.at
	}
	g.last = max(g.last, e.at)
	return dst
}

// endsWinkFromCaller tells whether an edge ends a first off-hook by the originating
// end that answers one by the other end just as a wink would.
func (t *track) endsWinkFromCaller(e edge) bool {
	own, far := t.call.offHook[orig], t.hook[term]
	if e.end != orig || e.off || len(own) != 1 || own[0].cut || !far.off {
		return false
	}
	delay := own[0].from - far.at
	return delay > 0 && delay <= anyTrunk.WinkDelay.Max && anyTrunk.Wink.Allows(e.at-own[0].from)
}

// startsCall tells whether an off-hook is the first sign of a new call.
func (t *track) startsCall(e edge) bool {
	g := t.call
	if g == nil {
		return true
	}
	onHook := e.at - t.hook[e.end].at
	switch winks := g.offHook[term]; {
	case g.reversed:
		return e.end == term && onHook >= anyTrunk.CallerDisconnect
	case e.end == orig && len(g.offHook[orig]) == 0:
		return !e.cut
	case e.end == orig:
		// A break is a hit if it is short, or if the far end has sat through it.
		satThrough := t.hook[term].off && t.hook[term].at < t.hook[orig].at
		return onHook >= anyTrunk.Disconnect || onHook >= anyTrunk.CallerDisconnect && !satThrough
	case len(g.offHook[orig]) > 0:
		return false
	case g.answered(t.mayBeFGD()):
		return onHook >= anyTrunk.Disconnect || e.brief && onHook >= t.cfg.Trunk.Limits().Disconnect
	case !e.brief || len(winks) == 0:
		return false
	default:
		acknowledges := len(winks) == 1 && onHook < anyTrunk.SpillTimeout && t.mayBeFGD()
		return !acknowledges && onHook >= anyTrunk.Guard
	}
}

func (t *track) addSpill(dst []Result, by cama.End, s mf.Spill) []Result {
	g := t.call
	onSeizure := g != nil && (g.seized() && t.hook[orig].off || g.reversed && t.hook[term].off)
	switch {
	case onSeizure && (len(s.Signals) > 2 || s.Complete) && len(g.spills) == 0 && !t.hook[term].off:
	case !credible(s):
		if g != nil {
			g.scraps += len(s.Signals)
		}
		return dst
	case onSeizure:
	case g == nil, len(g.offHook[orig]) > 0 && !t.hook[orig].off, !t.goesOn(s):
		dst = t.open(dst, s.Start)
	}
	g = t.call
	keep(g, &g.spills, sent[mf.Spill]{s, by}, maxKept/mf.MaxSpillSignals*2, "spills")
	// The meter may date the first pulse a moment before the receiver does.
	g.shapes = append(g.shapes, t.early.shapes...)
	t.early.shapes, g.last = nil, max(g.last, s.End())
	g.shapes = g.shapes[:min(len(g.shapes), maxKept)]
	return dst
}

// goesOn tells whether a spill belongs to the open call, whose seizure was not seen.
func (t *track) goesOn(s mf.Spill) bool {
	g := t.call
	if len(g.spills) == 0 {
		released := g.answered(t.mayBeFGD()) && !t.hook[term].off
		return !released
	}
	var call cama.Call
	for _, earlier := range g.spills {
		call.AddSpill(t.cfg.Format, earlier.ev)
	}
	last := call.Spills[len(call.Spills)-1]
	next, afresh := t.cfg.Read(s, call.Spills), t.cfg.Read(s, nil)
	switch pause := s.Start - last.End(); {
	case next.Field == "" || next.Field == last.Field || pause > nextSpillWithin:
		return false
	case afresh.Problem != "":
		return true
	case last.Field == cama.FieldCalled:
		return next.Problem == ""
	default:
		return next.Problem == "" && (pause < promptSpill || t.cfg.Trunk != "")
	}
}

// open closes any call, and starts one with the hook states as they stand.
func (t *track) open(dst []Result, at time.Duration) []Result {
	if g := t.call; g != nil && t.hook[term].off && t.view.of[orig].Hook && len(g.offHook[orig])+len(g.spills) == 0 {
		t.call = nil // the busy state is part of the call that meets it
	}
	dst = t.close(dst, at)
	t.call = &gathering{start: at, last: at, gaps: slices.Clone(t.early.gaps)}
	for _, end := range []cama.End{orig, term} {
		if h := t.hook[end]; h.off {
			t.call.offHook[end] = []period{{from: h.at, to: pcm.Never, cut: h.cut || end == orig}}
		}
	}
	return dst
}

// close reads the open call, which was watched until a given time.
func (t *track) close(dst []Result, until time.Duration) []Result {
	g := t.call
	if g == nil {
		return dst
	}
	t.call = nil
	if result, ok := read(t.cfg, t.view, g, until, t.length); ok {
		dst = append(dst, result)
	}
	return dst
}

func (t *track) flush(dst []Result) []Result {
	if n := len(t.edges); n > 0 {
		t.length = max(t.length, t.edges[n-1].at)
	}
	return t.close(t.advance(dst, t.length), t.length)
}

// part takes the terminating end out of a track, and returns a track in which
// that channel originates.
func (t *track) part() *track {
	other := &track{cfg: t.cfg, length: t.length}
	if h := t.hook[term]; h.off {
		other.hook[orig] = edge{at: h.at, end: orig, off: true, cut: h.cut}
	}
	t.view.of[term], t.hook[term] = Channel{}, edge{}
	t.edges = slices.DeleteFunc(t.edges, func(e edge) bool { return e.end == term })
	if g := t.call; g != nil {
		g.offHook[term] = nil
		g.pulses, g.tones, g.keys, g.texts = ownOf(g.pulses), ownOf(g.tones), ownOf(g.keys), ownOf(g.texts)
	}
	return other
}

func ownOf[T any](list []sent[T]) []sent[T] {
	return slices.DeleteFunc(list, func(s sent[T]) bool { return s.by == term })
}
