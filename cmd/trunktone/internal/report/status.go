package report

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

const kindStatus = "status"

// A Status is a line of a live timeline that is no signal, such as a change of
// state or a result.
type Status struct {
	pcm.Span
	// Name is for programs as well as people, and is kept for good.
	Name    string
	Message string
	// Lines go under the message, and Doubt says why they may be wrong.
	Lines []string
	Doubt string
	// Fields are added to the JSON object.
	Fields map[string]any
}

func (s Status) String() string { return strings.TrimSuffix(s.Name+": "+s.Message, ": ") }

func (s Status) fields() fields {
	own := fields{{"name", s.Name}}.with("message", s.Message).with("doubt", s.Doubt)
	if len(s.Lines) > 0 {
		own = append(own, field{"lines", s.Lines})
	}
	for _, name := range slices.Sorted(maps.Keys(s.Fields)) {
		own = append(own, field{name, s.Fields[name]})
	}
	return own
}

// Clock writes a stream time as the timeline does.
func Clock(t time.Duration) string { return clock(t) }
