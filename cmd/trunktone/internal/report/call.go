package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/recording"
)

const kindCall = "call"

// describeCall gives a call's record: its summary, and a note for all the rest.
func describeCall(c cama.Call) description {
	summary := c
	summary.Transfers, summary.TTY = nil, nil
	if c.Outcome == cama.UnknownOutcome {
		summary.Outcome = "outcome unknown"
	}
	d := description{kind: kindCall, text: summary.String()}
	if c.ANI.Kind == "" {
		d.text = strings.Replace(d.text, c.ANI.String(), "no ANI seen", 1)
	}
	for _, t := range c.Transfers {
		d.notes = append(d.notes, fmt.Sprintf("at %s: %v", clock(t.Start), t))
	}
	for _, t := range c.TTY {
		from := ""
		if t.From != 0 {
			from = " from the " + c.Trunk.Equipment(t.From)
		}
		d.notes = append(d.notes, fmt.Sprintf(`%s%s: "%s"`, t.Medium(), from, t.Text))
	}
	for _, problem := range c.Problems {
		d.notes = append(d.notes, "problem: "+problem)
	}
	for _, what := range c.Unseen {
		d.notes = append(d.notes, "not seen: "+what)
	}
	return d
}

func callFields(c cama.Call) fields {
	own := fields{{"trunk", string(c.Trunk)}, {"called", c.Called}, {"ani", c.ANI.Number}, {"outcome", string(c.Outcome)}}.
		with("ani_kind", string(c.ANI.Kind)).with("ani_heard", c.ANI.Heard).with("ani_problem", c.ANI.Problem).
		with("info", c.ANI.Info).with("area_code", c.ANI.AreaCode).with("flashing", c.ANI.Flashing).
		with("office", c.ANI.Office).with("pani", c.PseudoANI).with("answered_at", seconds(c.AnsweredAt)).
		with("released_by", endName(c.ReleasedBy))
	own = withList(own, "spills", c.Spills, func(s cama.Spill) any { return s.Signals.String() })
	own = withList(own, "transfers", c.Transfers, func(t cama.Transfer) any {
		return fields{{"start", seconds(t.Start)}, {"code", t.Code}, {"result", t.Result}}.with("kind", t.Kind())
	})
	own = withList(own, "tty", c.TTY, func(t cama.Text) any {
		return fields{{"start", seconds(t.Start)}, {"text", t.Text}}.with("from", endName(t.From)).with("rtt", t.RTT)
	})
	return withList(withList(own, "problems", c.Problems, itself), "unseen", c.Unseen, itself)
}

func resultFields(r analysis.Result) fields {
	return withList(callFields(r.Call), "trunks", r.Trunks, itself)
}

func itself[T any](v T) any { return v }

// withList adds a field unless the list is empty.
func withList[T any](f fields, name string, list []T, item func(T) any) fields {
	if len(list) == 0 {
		return f
	}
	items := make([]any, len(list))
	for i, v := range list {
		items[i] = item(v)
	}
	return append(f, field{name, items})
}

func endName(e cama.End) string {
	if e == 0 {
		return ""
	}
	return e.String()
}

func findingFields(f recording.Finding) fields {
	number := func(v float64) any {
		if f.Unit == "" || math.IsInf(v, 0) {
			return nil
		}
		return round(v, 2)
	}
	equipment := f.Trunk.Equipment(f.End)
	return fields{
		{"rule", f.Rule}, {"measured", number(f.Value)}, {"min", number(f.Min)}, {"max", number(f.Max)}, {"unit", f.Unit},
		{"message", fmt.Sprintf("%s%s: %v", strings.ToUpper(equipment[:1]), equipment[1:], f.Measurement)},
		{"at_fault", f.End.String()}, {"equipment", equipment}, {"trunk", string(f.Trunk)},
		{"measured_min", number(f.Least)}, {"measured_max", number(f.Most)}, {"count", f.Breaches},
	}
}
