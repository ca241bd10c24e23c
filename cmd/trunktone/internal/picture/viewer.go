package picture

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
)

// A viewer is the picture of one trunk: its channels on one time axis.
type viewer struct {
	ID string

	length    time.Duration // of the recording
	full      bool          // some signalling had no room
	channels  []*recording.Channel
	seconds   []*second // in order
	stretches []pcm.Span
	calls     []*call
	spanWide  []report.Entry // the alarms and gaps of a whole T1
}

func (v *viewer) add(s *second) {
	v.seconds, v.stretches = append(v.seconds, s), v.extend(v.stretches, s)
}

// extend adds a second to spans that are in order.
func (v *viewer) extend(spans []pcm.Span, s *second) []pcm.Span {
	const shortest = 100 * time.Millisecond // room for a signal at the very end
	end := min(s.start()+time.Second, max(v.length, s.start()+shortest))
	if n := len(spans) - 1; n >= 0 && spans[n].End() >= s.start() {
		spans[n].Duration = end - spans[n].Start
		return spans
	}
	return append(spans, pcm.Span{Start: s.start(), Duration: end - s.start()})
}

// moment links a span to the picture if that shows its start. v may be nil.
func (v *viewer) moment(span pcm.Span) moment {
	m := moment{Span: span}
	if v != nil {
		i := sort.Search(len(v.stretches), func(i int) bool { return v.stretches[i].End() >= span.Start })
		if i < len(v.stretches) && v.stretches[i].Start <= span.Start {
			m.Viewer = v.ID
		}
	}
	return m
}

// Title names the channels.
func (v *viewer) Title() string {
	var names []string
	for _, ch := range v.channels {
		names = append(names, channelName(ch))
	}
	if names = slices.Compact(names); len(names) == 1 {
		return "Channel " + names[0]
	}
	return "Channels " + plain.List(names, "and")
}

// Coverage says what the picture leaves out, if anything.
func (v *viewer) Coverage() string {
	var shown time.Duration
	for _, s := range v.stretches {
		shown += s.Duration
	}
	if shown >= v.length {
		return ""
	}
	rest := "has no signalling, or only a tone or hook state that goes on"
	if v.full {
		rest = "has no signalling, or had no room"
	}
	places := "one stretch"
	if len(v.stretches) > 1 {
		places = fmt.Sprintf("%d stretches", len(v.stretches))
	}
	return fmt.Sprintf("Shows %s of %s, in %s. What is left out %s.", report.Length(shown), report.Length(v.length), places, rest)
}

// HasCalls tells whether a ladder also lists the signals.
func (v *viewer) HasCalls() bool { return len(v.calls) > 0 }

// Rows lists the signals that are drawn.
func (v *viewer) Rows() []row {
	var rows []row
	for _, s := range v.seconds {
		for _, e := range s.entries {
			rows = append(rows, newRow(e, v))
		}
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.At.Start, b.At.Start) })
	return rows
}

// A scene is what the page's script draws. Times are in seconds.
type scene struct {
	Stretches []interval  `json:"stretches"`
	Lanes     []sceneLane `json:"lanes"`
	Breaches  []mark      `json:"breaches"`
}

type interval struct {
	Start float64 `json:"start"`
	End   float64 `json:"end"`
}

func intervalOf(s pcm.Span) interval {
	return interval{float64(s.Start.Microseconds()) / 1e6, float64(s.End().Microseconds()) / 1e6}
}

func intervalsOf(spans []pcm.Span) []interval {
	intervals := make([]interval, len(spans))
	for i, s := range spans {
		intervals[i] = intervalOf(s)
	}
	return intervals
}

type sceneLane struct {
	Name  string `json:"name"`
	Audio bool   `json:"audio"`
	// Known is where the lane's seconds were kept whole.
	Known  []interval `json:"known"`
	Marks  []mark     `json:"marks,omitempty"`
	Digits []mark     `json:"digits,omitempty"`
	// Hook has a mark for each state, of the kind "on", "off" or "other".
	Hook []mark `json:"hook,omitempty"`
}

type mark struct {
	interval
	Kind  string `json:"kind,omitempty"`
	Label string `json:"label,omitempty"`
	About string `json:"about,omitempty"`
	Doubt bool   `json:"doubt,omitempty"`
}

// Tiles computes the spectrograms as the page is written, so that only one is
// held at a time.
func (v *viewer) Tiles() iter.Seq[tile] {
	return func(yield func(tile) bool) {
		for i, ch := range v.channels {
			own := slices.DeleteFunc(slices.Clone(v.seconds), func(s *second) bool { return s.lane.Channel != ch })
			for t := range tiles(own, v.length) {
				if t.Lane = i; !yield(t) {
					return
				}
			}
		}
	}
}

// Scene gives the script all but the tiles.
func (v *viewer) Scene() scene {
	sc := scene{Stretches: intervalsOf(v.stretches), Breaches: []mark{}}
	for _, ch := range v.channels {
		sc.Lanes = append(sc.Lanes, v.sceneLane(ch))
	}
	for _, c := range v.calls {
		for _, m := range c.Breaches() {
			if m.At.Viewer != "" {
				sc.Breaches = append(sc.Breaches, mark{
					interval: intervalOf(m.At.Span), Kind: "breach", Label: fmt.Sprintf("%s: %s %s", m.Responsible, m.Name, m.Measured),
					About: fmt.Sprintf("Breach by the %s: %s", m.Responsible, m.Finding()),
				})
			}
		}
	}
	return sc
}

func (v *viewer) sceneLane(ch *recording.Channel) sceneLane {
	l := sceneLane{Name: v.laneName(ch), Audio: ch.Audio}
	var known []pcm.Span
	for _, s := range v.seconds {
		if s.lane.Channel != ch {
			continue
		}
		if !s.lost {
			known = v.extend(known, s)
		}
		for _, e := range s.entries {
			l.Marks = append(l.Marks, newMark(e))
		}
		for _, d := range s.digits {
			l.Digits = append(l.Digits, mark{interval: intervalOf(d.Span), Label: d.symbol})
		}
		l.Hook = appendStates(l.Hook, s.changes, min(s.start()+time.Second, v.length))
	}
	for _, e := range v.spanWide {
		if e.Channel.File == ch.File {
			l.Marks = append(l.Marks, newMark(e))
		}
	}
	l.Known = intervalsOf(known)
	return l
}

func (v *viewer) laneName(ch *recording.Channel) string {
	name := "Channel " + channelName(ch)
	switch {
	case ch.End == supervision.UnknownEnd:
	case len(v.calls) == 0:
		name += fmt.Sprintf(", from the %v end", ch.End)
	case ch.End == supervision.Originating:
		name += ", from the " + v.calls[0].Near
	default:
		name += ", from the " + v.calls[0].Far
	}
	if ch.Label != "" {
		name += ": " + plain.Text(ch.Label)
	}
	return name
}

func newMark(e report.Entry) mark {
	r := newRow(e, nil)
	m := mark{interval: intervalOf(e.Span), Kind: e.Kind, Label: r.Text, Doubt: len(r.Doubts) > 0}
	about := []string{r.Text, r.Length, r.Meaning}
	switch {
	case e.Kind == kindMiss:
		m.Label, about[0] = "near miss", "Near miss: "+r.Text
	case e.Kind == kindPulses:
		m.Label = "dialled " + r.Text
	case e.Kind == kindTone:
		if !strings.HasSuffix(m.Label, "tone") {
			m.Label += " tone"
		}
		about = append(about, e.Details...)
	case r.Text == supervision.Unclassified.String():
		m.Label = r.Length + " pulse"
	}
	for _, doubt := range r.Doubts {
		about = append(about, "DOUBT: "+doubt)
	}
	m.About = strings.Join(slices.DeleteFunc(about, func(s string) bool { return s == "" }), " · ")
	return m
}

// appendStates adds the states of one second, joining any that goes on.
func appendStates(states []mark, changes []supervision.Change, end time.Duration) []mark {
	for i, change := range changes {
		until := end
		if i+1 < len(changes) {
			until = changes[i+1].At
		}
		next := mark{interval: intervalOf(pcm.Span{Start: change.At, Duration: until - change.At}), Kind: "other"}
		switch change.State {
		case supervision.OnHook:
			next.Kind = "on"
		case supervision.OffHook:
			next.Kind = "off"
		}
		if n := len(states) - 1; n >= 0 && states[n].Kind == next.Kind && states[n].End == next.Start {
			states[n].End = next.End
		} else if until > change.At {
			states = append(states, next)
		}
	}
	return states
}
