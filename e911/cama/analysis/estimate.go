package analysis

import (
	"cmp"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
)

// This file turns estimates into verdicts.

// An estimate is a measured value, in the unit of its rule, and the range in which
// the true value lies.
type estimate struct {
	at                pcm.Span
	best, least, most float64
	note              string
	// otherCause, if set, is what else may have put the value outside its limits.
	// Such a value is marginal, and not a breach.
	otherCause string
}

func plusOrMinus(at pcm.Span, best, err float64) estimate {
	return estimate{at: at, best: best, least: best - err, most: best + err}
}

// elapsed estimates the time from one moment to another, in milliseconds. It is
// negative if the second is the earlier.
func elapsed(from, to, err time.Duration) estimate {
	return plusOrMinus(between(min(from, to), max(from, to)), inMS(to-from), inMS(err))
}

// orMore is for a time that was not seen to end.
func (e estimate) orMore() estimate {
	e.most = unlimited
	return e
}

// overdue is for a wait that ran to its limit with no signal. Had the signal come at
// the last moment allowed, it would have been seen, so the time is surely too long.
func (e estimate) overdue(limit time.Duration, note string) estimate {
	e.least, e.note = max(e.least, inMS(limit+ms)), note
	return e.orMore()
}

func (e estimate) verdict(least, most float64) Verdict {
	const rounding = 1e-6 // so that a value exactly on a limit is inside it
	whollyOutside := e.most < least-rounding || e.least > most+rounding
	partlyOutside := e.least < least-rounding || e.most > most+rounding
	switch {
	case whollyOutside && e.otherCause == "":
		return Breach
	case whollyOutside, partlyOutside:
		return Marginal
	}
	return Pass
}

// allowForLoss marks an estimate that lost audio may have spoiled.
func (r *callReader) allowForLoss(e estimate) estimate {
	if r.audioLost(e.at.Start-anyTrunk.Glitch, e.at.End()+anyTrunk.Glitch) {
		e.otherCause = "some of the recording was lost here"
	}
	return e
}

// timeBetween is elapsed, allowing for lost audio.
func (r *callReader) timeBetween(from, to, err time.Duration) estimate {
	return r.allowForLoss(elapsed(from, to, err))
}

// absenceVerdict is the verdict on a signal that did not come between two times.
func (r *callReader) absenceVerdict(from, to time.Duration) Verdict {
	if r.audioLost(from, to) {
		return Marginal
	}
	return Breach
}

// measure judges estimates by a rule, and adds the worst to the result. It returns
// that measurement for the caller to amend, or nil if there was nothing to judge.
func (r *callReader) measure(rule rule, estimates ...estimate) *Measurement {
	m := Measurement{Rule: rule.id, Name: rule.name, End: rule.end, Unit: rule.unit, Min: unlimited, Max: -unlimited, Count: len(estimates)}
	for _, t := range r.result.Trunks {
		if least, most, ok := rule.bounds(new(t.Limits())); ok {
			m.Min, m.Max = min(m.Min, least), max(m.Max, most)
		}
	}
	if noTrunkHasLimit := m.Min > m.Max; noTrunkHasLimit || len(estimates) == 0 {
		return nil
	}
	var worst estimate
	excess := func(e estimate) float64 { return max(m.Min-e.best, e.best-m.Max) }
	for i, e := range estimates {
		verdict := e.verdict(m.Min, m.Max)
		if verdict == Breach {
			m.Breaches++
		}
		isWorse := cmp.Or(cmp.Compare(verdict, m.Verdict), cmp.Compare(excess(e), excess(worst))) > 0
		if i == 0 || isWorse {
			worst, m.Verdict = e, verdict
		}
	}
	m.Span, m.Value, m.Least, m.Most, m.Note = worst.at, worst.best, worst.least, worst.most, worst.note
	if m.Verdict == Marginal {
		m.addNote(worst.otherCause)
	}
	if m.Verdict != Breach {
		m.addNote(r.breachOnSomeTrunks(rule, estimates))
	}
	r.result.Measurements = append(r.result.Measurements, m)
	return &r.result.Measurements[len(r.result.Measurements)-1]
}

// breachOnSomeTrunks returns a note that names the trunks, of those that fit the
// call, on which the estimates would be a breach. It is empty if there are none.
func (r *callReader) breachOnSomeTrunks(rule rule, estimates []estimate) string {
	var names []string
	for _, t := range r.result.Trunks {
		least, most, ok := rule.bounds(new(t.Limits()))
		if ok && slices.ContainsFunc(estimates, func(e estimate) bool { return e.verdict(least, most) == Breach }) {
			names = append(names, string(t))
		}
	}
	if len(names) == 0 {
		return ""
	}
	return "a breach if the trunk is " + plain.List(names, "or")
}

// addVerdict adds the measurement of a rule that has no figure.
func (r *callReader) addVerdict(rule rule, at pcm.Span, verdict Verdict, seen, note string) {
	m := Measurement{Span: at, Rule: rule.id, Name: rule.name, End: rule.end, Verdict: verdict, Seen: seen, Wanted: rule.wanted, Note: note, Count: 1}
	if verdict == Breach {
		m.Breaches = 1
	}
	r.result.Measurements = append(r.result.Measurements, m)
}

func (m *Measurement) addNote(note string) {
	if m.Note != "" && note != "" {
		m.Note += "; "
	}
	m.Note += note
}

func (m *Measurement) markUnjudged(why string) { m.Verdict, m.Breaches, m.Note = Unjudged, 0, why }
