package analysis

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// A period is a time for which one end was off-hook.
type period struct {
	from, to time.Duration // to is never if it was not seen to end
	cut      bool          // it began before the recording
}

func (p period) length() time.Duration { return p.to - p.from }

// An edge is a change of hook state.
type edge struct {
	at       time.Duration
	end      cama.End
	off, cut bool
	brief    bool // it starts a pulse, and not a lasting state
}

// A sent is a signal and the end whose channel it was in.
type sent[T any] struct {
	ev T
	by cama.End
}

// A gathering is the signals of one call, not yet read.
type gathering struct {
	start, last time.Duration
	offHook     [3][]period
	pulses      []sent[supervision.Event] // glitches, dial pulses, and flashes with no states
	spills      []sent[mf.Spill]
	shapes      []sent[Shape]
	misses      []mf.Event
	tones       []sent[tones.Event]
	keys        []sent[dtmf.Event]
	texts       []sent[baudot.Event]
	gaps        []pcm.Span
	overflowed  []string
	// scraps counts the MF signals that made no spill.
	scraps int
	// reversed tells that the end taken for originating winked at the other.
	reversed bool
}

// maxTexts is hours of typing.
const maxTexts = 8 * maxKept

func keep[T any](g *gathering, list *[]T, v T, most int, name string) {
	if len(*list) < most {
		*list = append(*list, v)
		return
	}
	if what := fmt.Sprintf("%s after the first %d", name, most); !slices.Contains(g.overflowed, what) {
		g.overflowed = append(g.overflowed, what)
	}
}

// seized tells whether the call's seizure is in the recording.
func (g *gathering) seized() bool { return len(g.offHook[orig]) > 0 && !g.offHook[orig][0].cut }

// answered reports whether an off-hook of the terminating end has lasted long
// enough to be the answer. ackWink says that a second wink may be due.
func (g *gathering) answered(ackWink bool) bool {
	var winks hooktime.Winks
	for _, p := range g.offHook[term] {
		if p.length() >= winks.AnswerTime(signalling.Answer, signalling.AnswerAfterWink, ackWink) {
			return true
		}
		winks.Add(p.length())
	}
	return false
}

func (g *gathering) inSpill(s pcm.Span) bool {
	n := len(g.spills)
	return n > 0 && overlaps(g.spills[n-1].ev.Span, s.Start, s.End())
}

// lose notes lost audio. Past the bound, the last loss grows to cover the rest.
func (g *gathering) lose(s pcm.Span) {
	if n := len(g.gaps); n == maxKept {
		g.gaps[n-1].Duration = max(g.gaps[n-1].Duration, s.End()-g.gaps[n-1].Start)
		return
	}
	g.gaps = append(g.gaps, s)
}

func (g *gathering) addSound(by cama.End, event pipeline.Event) {
	switch ev := event.(type) {
	case tones.Event:
		if ev.Continued || ev.Name == tones.RecorderWarning {
			return
		}
		keep(g, &g.tones, sent[tones.Event]{ev, by}, maxKept, "tones")
	case dtmf.Event:
		keep(g, &g.keys, sent[dtmf.Event]{ev, by}, maxKept, "DTMF digits")
	case baudot.Event:
		keep(g, &g.texts, sent[baudot.Event]{ev, by}, maxTexts, "runs of TTY text")
	default:
		return
	}
	g.last = max(g.last, event.When().End())
}

// eventless tells whether the trunk was off-hook from first to last with no signal,
// as a time slot that is out of service is.
func (g *gathering) eventless() bool {
	changed := func(p period) bool { return !p.cut || p.to != pcm.Never }
	return !slices.ContainsFunc(slices.Concat(g.offHook[orig], g.offHook[term]), changed) &&
		len(g.pulses)+len(g.spills)+len(g.tones)+len(g.keys)+len(g.texts) == 0
}
