package analysis

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
)

// A Verdict says whether a measurement keeps its limit. A worse verdict compares
// as greater.
type Verdict uint8

// The verdicts.
const (
	// Unjudged means that the recording cannot show whether the limit was kept.
	// The measurement's Note says why.
	Unjudged Verdict = iota
	// Pass is a value that is inside the limits by more than its measuring error.
	Pass
	// Marginal is a value within measuring error of a limit, or one outside it for
	// a reason that may not be the sender's fault.
	Marginal
	// Breach is a value that is outside the limits by more than its measuring error.
	Breach
)

// String returns "not judged", "ok", "marginal" or "breach".
func (v Verdict) String() string {
	return [...]string{"not judged", "ok", "marginal", "breach"}[min(v, Breach)]
}

// A Measurement compares one call with one limit. If the call has many values for
// the limit, such as the length of each MF signal, it gives the worst of them.
type Measurement struct {
	// Span is where the value was measured.
	pcm.Span
	// Rule identifies the limit for a program, as "wink" does. Name is for a person
	// to read, as "wink length" is.
	Rule, Name string
	// End is the end that must keep the limit, and so is at fault in a breach.
	End     cama.End
	Verdict Verdict

	// Unit is "ms", "%", "dB" or "dBm0". It is empty for a rule with no figure.
	Unit string
	// Seen and Wanted take the place of the numbers for a rule with no figure. They
	// say in words what happened and what should have.
	Seen, Wanted string
	// Value is the best estimate, and the true value lies from Least to Most. Most
	// is +Inf for a wait that was not seen to end.
	Value, Least, Most float64
	// Min and Max are the limits, or ±Inf where there is none. If several kinds of
	// trunk fit the call, they are wide enough for all of them.
	Min, Max float64
	// Count is how many values there were, and Breaches how many were breaches.
	Count, Breaches int
	// Note adds whatever else a reader needs to know, and may be empty.
	Note string
}

// Measured returns the value as text, such as "400 ms".
func (m Measurement) Measured() string {
	switch {
	case m.Unit == "":
		return m.Seen
	case math.IsInf(m.Most, 1):
		return "over " + m.figure(m.Value)
	case math.IsInf(m.Least, -1):
		return "under " + m.figure(m.Value)
	}
	return m.figure(m.Value)
}

// Allowed returns the limits as text, such as "200 to 300 ms".
func (m Measurement) Allowed() string {
	switch noMin, noMax := math.IsInf(m.Min, -1), math.IsInf(m.Max, 1); {
	case m.Unit == "":
		return m.Wanted
	case noMin && noMax:
		return "any"
	case noMin:
		return "at most " + m.figure(m.Max)
	case noMax:
		return "at least " + m.figure(m.Min)
	}
	least, most := m.figure(m.Min), m.figure(m.Max)
	_, unit, _ := strings.Cut(most, " ")
	return strings.TrimSuffix(least, " "+unit) + " to " + most
}

// figure writes a number with the measurement's unit, and no trailing zeros.
func (m Measurement) figure(v float64) string {
	const secondsFromMS = 2000 // a longer time is written in seconds
	unit, decimals := m.Unit, 1
	switch {
	case unit == "ms" && math.Abs(v) >= secondsFromMS:
		v, unit, decimals = v/inMS(time.Second), "s", 3
	case unit == "%":
		decimals = 2
	}
	scale := math.Pow10(decimals)
	rounded := math.Round(v*scale)/scale + 0 // adding zero turns -0 into 0
	return strconv.FormatFloat(rounded, 'f', -1, 64) + " " + unit
}

// String describes the measurement in one line.
func (m Measurement) String() string {
	s := fmt.Sprintf("%s: %s; allowed: %s", m.Name, m.Measured(), m.Allowed())
	if m.Count > 1 && m.Breaches > 0 {
		s += fmt.Sprintf(" (%d of %d are outside)", m.Breaches, m.Count)
	}
	if m.Note != "" {
		s += "; " + m.Note
	}
	return s
}

// Verdict returns the worst verdict of the call's measurements. An incomplete call is
// unjudged, unless what was read has a breach.
func (r Result) Verdict() Verdict {
	worst := Unjudged
	for _, m := range r.Measurements {
		worst = max(worst, m.Verdict)
	}
	if r.Incomplete && worst != Breach {
		return Unjudged
	}
	return worst
}
