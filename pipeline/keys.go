package pipeline

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// longestRun makes a run that never stops come in parts, so that the events queued
	// behind it stay bounded.
	longestRun = time.Minute
	// harmlessLoss is too short to hide a key or to split one.
	harmlessLoss = 20 * time.Millisecond
	// A near miss this far under every key of a run is crosstalk or a codec's noise.
	crosstalkDB = 24
)

// A keyGrouper gathers presses into runs. Whatever may have been a key and was not counted
// puts a run in doubt, if it is inside the run or near enough to have been part of it.
type keyGrouper struct {
	presses []dtmf.Event
	// refused is the loudest near miss in or beside the run, and loss is the first loss there.
	refused Event
	loss    pcm.Span
	latest  pcm.Span // the latest loss, which may come in parts
}

func (g *keyGrouper) isOpen() bool { return len(g.presses) > 0 }

func (g *keyGrouper) end() time.Duration { return g.presses[len(g.presses)-1].End() }

// isOver tells whether a run is open that no press from t on can join.
func (g *keyGrouper) isOver(t time.Duration) bool { return g.isOpen() && t >= g.end()+dtmf.RunTimeout }

func (g *keyGrouper) isFull(next dtmf.Event) bool {
	return g.isOpen() && next.Start-g.presses[0].Start > longestRun
}

func (g *keyGrouper) add(ev dtmf.Event) { g.presses = append(g.presses, ev) }

func (g *keyGrouper) reset() { g.presses = g.presses[:0] }

// touches tells whether a span is in or beside the open run.
func (g *keyGrouper) touches(span pcm.Span) bool {
	return g.isOpen() && span.End() > g.presses[0].Start-dtmf.RunTimeout && span.Start < g.end()+dtmf.RunTimeout
}

func (g *keyGrouper) refuse(ev Event) {
	isStale := g.refused == nil || !g.touches(g.refused.When()) && ev.When().Start-g.refused.When().End() > dtmf.RunTimeout
	if isStale || loudness(ev) > loudness(g.refused) {
		g.refused = ev
	}
}

// loudness returns the level of the louder tone of an mf.Event or a dtmf.Event.
func loudness(event Event) pcm.DBm0 {
	if ev, ok := event.(mf.Event); ok {
		return max(ev.Level[0], ev.Level[1])
	}
	ev := event.(dtmf.Event)
	return max(ev.Level[0], ev.Level[1])
}

func (g *keyGrouper) lose(span pcm.Span) {
	if g.latest.End() == span.Start {
		span = pcm.Span{Start: g.latest.Start, Duration: g.latest.Duration + span.Duration}
	}
	g.latest = span
	noneYet := g.loss.Duration == 0 || !g.touches(g.loss)
	if span.Duration > harmlessLoss && (noneYet || g.loss.Start == span.Start) {
		g.loss = span
	}
}

// run returns the open run as it stands.
func (g *keyGrouper) run(phase pcm.Phase) dtmf.Run {
	start := g.presses[0].Start
	run := dtmf.Run{Span: pcm.Span{Start: start, Duration: g.end() - start}, Phase: phase, Presses: slices.Clone(g.presses)}
	if g.loss.Duration > 0 && g.touches(g.loss) {
		run.Doubt = fmt.Sprintf("audio was lost at %.3f s", g.loss.Start.Seconds())
	}
	keys, quietest := make([]byte, len(g.presses)), pcm.FullScale
	for i, press := range g.presses {
		quietest = min(quietest, loudness(press))
		keys[i], run.Recovered = byte(press.Key), cmp.Or(run.Recovered, press.Recovered)
		if run.Doubt == "" && press.Doubt != "" {
			run.Doubt = fmt.Sprintf("key %d (%v): %s", i+1, press.Key, press.Doubt)
		}
	}
	run.Keys = string(keys)
	if run.Doubt == "" && g.refused != nil && g.touches(g.refused.When()) && loudness(g.refused) > quietest-crosstalkDB {
		run.Doubt = fmt.Sprintf("a pulse at %.3f s was not counted: %v", g.refused.When().Start.Seconds(), g.refused)
	}
	return run
}
