package secondlook

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// merge returns the signals of some messages, and whatever reports of the first look
// they do not account for. Where the two looks agree, the first one's event is kept.
func (l *look) merge(messages []message) []report {
	var merged []report
	for i := range messages {
		merged = l.appendSignals(merged, &messages[i])
	}
	signals := len(merged)
	for _, r := range l.reports {
		covered := func(s report) bool { return overlap(r.Span, s.Span) > min(edgeSlack, r.Duration/2) }
		if r.candidate || r.isNew || slices.ContainsFunc(merged[:signals], covered) {
			continue
		}
		if keep := l.placeBeside(&r, messages, merged[:signals]); keep {
			merged = append(merged, r)
		}
	}
	for i := range messages {
		merged = messages[i].appendSuspects(merged)
	}
	slices.SortStableFunc(merged, func(a, b report) int { return cmp.Compare(a.Start, b.Start) })
	return merged
}

// appendSuspects appends a near miss for each sound near a run that may have been one more of
// its signals, unless that sound has a report already.
func (m *message) appendSuspects(dst []report) []report {
	for _, p := range m.suspects {
		reported := slices.ContainsFunc(dst, func(r report) bool { return overlap(r.Span, p.Span) > 0 })
		if !m.isSpill && !reported && overlap(p.Span, m.Span) > -spillPause {
			r := m.newReport(&p, p.Span)
			r.refused, r.reason = true, fmt.Sprintf("may be %s %s, but other sound hides it", m.name, m.symbols[p.symbol].name)
			dst = append(dst, r)
		}
	}
	return dst
}

func (m *message) newReport(p *piece, span pcm.Span) report {
	return report{
		Span: span, alphabet: m.alphabet, symbol: p.symbol, freqHz: p.freqHz, snrDB: p.snrDB, named: true, isNew: true,
		level: [2]pcm.DBm0{pcm.Level(p.power[0] / 2), pcm.Level(p.power[1] / 2)},
	}
}

// placeBeside decides what a report is that lies outside every signal.
func (l *look) placeBeside(r *report, messages []message, signals []report) (keep bool) {
	for i := range messages {
		m := &messages[i]
		if r.explained = m.isEcho(r) || m.isPart(r); r.explained {
			return r.refused
		}
		if !m.isSpill || overlap(r.Span, m.Span) <= 0 {
			continue
		}
		// The reading has allowed for a piece that it left out, as a copy made by an edit.
		weighed := slices.ContainsFunc(m.pieces, func(p piece) bool { return mostlyIn(r.Span, p.Span) })
		spill := signals[slices.IndexFunc(signals, func(s report) bool { return s.Start >= m.Start })].spill
		if !weighed && r.accepted() && spill.Doubt == "" {
			spill.Doubt = fmt.Sprintf("%s %s at %.3f s is unlike the rest, and was not counted",
				r.alphabet.name, r.alphabet.symbols[r.symbol].name, r.Start.Seconds())
		}
		r.explained = weighed
		return r.refused
	}
	return true
}

// isEcho tells whether a report is no louder than the echo of a piece with its tones.
func (m *message) isEcho(r *report) bool {
	const marginDB = 4
	return slices.ContainsFunc(m.pieces, func(p piece) bool {
		delay := int((r.Start + r.Duration/2 - p.Start) / hop)
		if delay < 0 || delay >= len(m.echo) || !p.hasTonesOf(r) {
			return false
		}
		expected := pcm.Level(float64(m.echo[delay]) * max(p.power[0], p.power[1]) / 2)
		return r.loudness() < expected+marginDB
	})
}

// isPart tells whether a report is a stumble at the edge of a longer piece with its tones.
func (m *message) isPart(r *report) bool {
	return (r.refused || r.alphabet != m.alphabet) && slices.ContainsFunc(m.pieces, func(p piece) bool {
		return p.hasTonesOf(r) && overlap(p.Span, r.Span) > -2*packet && 2*r.Duration < p.Duration
	})
}

func (p *piece) hasTonesOf(r *report) bool {
	return math.Abs(p.freqHz[0]-r.freqHz[0])+math.Abs(p.freqHz[1]-r.freqHz[1]) < nearestNoiseHz
}

// appendSignals appends a report for each signal of a message.
func (l *look) appendSignals(dst []report, m *message) []report {
	first := len(dst)
	for i := range m.signals {
		r := l.signalReport(m, i)
		if !m.isSpill || !m.rhythm.exists() {
			l.doubtInRun(&r, m, i)
		}
		dst = append(dst, r)
	}
	if m.isSpill {
		spill := l.spillVerdict(m, dst[first:])
		for i := first; i < len(dst); i++ {
			dst[i].spill = spill
		}
	}
	return dst
}

// signalReport describes one signal, with the first look's figures if it heard the same.
func (l *look) signalReport(m *message, index int) report {
	s := m.signals[index]
	p, span := m.clearest(s), m.spanOf(s)
	// Signals that ran together in one piece share it.
	sharing := func(other signal) bool { return other.first <= s.last && other.last >= s.first }
	if count := time.Duration(len(collect(m.signals, func(signal) bool { return true }, sharing))); count > 1 {
		span.Duration = (span.Duration / count).Round(pcm.Duration(1))
		span.Start += time.Duration(index-slices.IndexFunc(m.signals, sharing)) * span.Duration
	}

	clearest := p.Span
	if mostlyIn(span, p.Span) {
		clearest = span
	}

	var same []*report
	var nearMiss, other *report
	for i := range l.reports {
		switch r := &l.reports[i]; {
		case r.candidate || r.isNew || r.alphabet != m.alphabet || overlap(r.Span, span) <= min(edgeSlack, r.Duration/2):
		case r.refused:
			nearMiss = r
		case r.symbol == s.symbol:
			same = append(same, r)
		case mostlyIn(r.Span, span):
			other = r
		}
	}
	r := m.newReport(p, span)
	r.isNew = len(same) == 0
	switch {
	case len(same) == 1 && mostlyIn(same[0].Span, clearest) && mostlyIn(clearest, same[0].Span):
		r = *same[0]
		r.named = true
	case len(same) > 1:
		r.recovered = fmt.Sprintf("it was recorded in %d pieces", len(same))
	case len(same) == 1 && same[0].Duration > span.Duration:
		r.recovered = "it ran together with an equal signal"
		r.isNew = same[0].Start < span.Start-edgeSlack
	case len(same) == 0:
		r.recovered = m.whyMissed(p, nearMiss)
	}
	doubt := ""
	if p.margin < symbolMargin && !m.isSpill {
		doubt = "it is unclear, and could be " + m.symbols[p.runnerUp].name
	} else if other != nil && p.margin < 3*symbolMargin {
		doubt = "heard alone, it is " + m.symbols[other.symbol].name
	}
	r.setDoubt(doubt)
	return r
}

// whyMissed says why the first look did not accept a piece.
func (m *message) whyMissed(p *piece, nearMiss *report) string {
	if math.Abs(m.speed-1) > recoveredSpeed {
		way := "fast"
		if m.speed < 1 {
			way = "slow"
		}
		return fmt.Sprintf("the recording runs %.0f %% %s, or the sender's tones are that far off", 100*math.Abs(m.speed-1), way)
	}
	if nearMiss != nil {
		if _, fault, ok := strings.Cut(nearMiss.reason, ", but "); ok {
			return "heard alone it was refused: " + fault
		}
	}
	const notableTwistDB = 6
	if twistDB := dsp.Decibels(p.power[1] / p.power[0]); math.Abs(twistDB) > notableTwistDB {
		return fmt.Sprintf("its tones differ by %.0f dB, at an SNR of %.0f dB", math.Abs(twistDB), p.snrDB)
	}
	return fmt.Sprintf("it is too impure or too brief to be accepted alone, at an SNR of %.0f dB", p.snrDB)
}

// doubtInRun adds what the other signals of a run show about one of them.
func (l *look) doubtInRun(r *report, m *message, index int) {
	switch {
	case !m.isSpill && r.isNew && r.Duration < l.limits(m.alphabet).LeastDuration && len(m.edits) == 0:
		r.refused, r.recovered = true, ""
		r.reason = fmt.Sprintf("looks like %s %s, but only %d ms long", m.name, m.symbols[r.symbol].name, r.Duration.Milliseconds())
	case r.doubt != "":
	case m.doubt != "" && index == m.doubtAt:
		r.setDoubt(m.doubt)
	case index > 0 && m.signals[index].first <= m.signals[index-1].last:
		r.setDoubt("it runs on from the one before, and may be the same press")
	case index > 0 && m.pieces[m.signals[index].first].mayResume:
		r.setDoubt("may be the rest of the one before, after a fade")
	case m.hasLongBreak(m.signals[index]):
		r.setDoubt("it was heard in pieces that are far enough apart to be two")
	case m.mayBeSameKey(index):
		pause := m.spanOf(m.signals[index]).Start - m.spanOf(m.signals[index-1]).End()
		r.setDoubt(fmt.Sprintf("may be the rest of the one before, after a break of %d ms", pause.Milliseconds()))
	}
}

func (m *message) hasLongBreak(s signal) bool {
	for i := s.first; i < s.last; i++ {
		if m.pieces[i+1].Start-m.pieces[i].End() > longestDropout {
			return true
		}
	}
	return false
}

// mayBeSameKey tells whether a signal follows an equal one so soon that a dropout may have
// split one press in two. It serves where there is no rhythm to go by.
func (m *message) mayBeSameKey(index int) bool {
	pauseBefore := func(i int) time.Duration { return m.spanOf(m.signals[i]).Start - m.spanOf(m.signals[i-1]).End() }
	if index == 0 || m.signals[index].symbol != m.signals[index-1].symbol || pauseBefore(index) >= longestDropout {
		return false
	}
	var pauses, lengths []time.Duration // of the others
	for i, s := range m.signals {
		if i != index && i > 0 {
			pauses = append(pauses, pauseBefore(i))
		}
		if i != index && i != index-1 {
			lengths = append(lengths, m.spanOf(s).Duration)
		}
	}
	pause, both := pauseBefore(index), m.spanOf(m.signals[index]).End()-m.spanOf(m.signals[index-1]).Start
	if len(pauses) == 0 {
		const shortBreak = 5 // times shorter than the two signals together
		return pause*shortBreak < both
	}
	shortPause, onePressLong := pause*3 < median(pauses)*2, both*2 < median(lengths)*3
	soundsLikeTwo := pause > quickestRepeat && both-pause > slices.Max(lengths)+edgeSlack
	return onePressLong || shortPause && !soundsLikeTwo
}

func (l *look) spillVerdict(m *message, signals []report) *Spill {
	spill := &Spill{Signals: len(signals), Doubt: m.doubt}
	for i := range signals {
		spill.Recovered = cmp.Or(spill.Recovered, signals[i].recovered)
		if spill.Doubt == "" && signals[i].doubt != "" {
			spill.Doubt = fmt.Sprintf("signal %d (%s): %s", i+1, m.symbols[signals[i].symbol].name, signals[i].doubt)
		}
	}
	for _, e := range m.edits {
		spill.Damage = append(spill.Damage, e.Span)
	}
	// A KP or an ST has no rhythm to keep, but it is damaged if a part of it lies apart.
	for _, s := range [...]signal{m.signals[0], m.signals[len(m.signals)-1]} {
		span := m.spanOf(s)
		isPart := func(r report) bool {
			return r.alphabet == mfAlphabet && r.symbol == s.symbol && overlap(r.Span, span) < 0 && overlap(r.Span, span) > -longestEdit-edgeSlack
		}
		if s.first != s.last || slices.ContainsFunc(l.reports, isPart) {
			spill.Damage = append(spill.Damage, span)
		}
	}
	if spill.Doubt == "" {
		spill.Recovered = cmp.Or(spill.Recovered, describe(m.edits))
	}
	if loss := l.lossIn(m.Span); loss != nil {
		// Where audio is known to be missing, no reading is trusted.
		spill.Doubt = fmt.Sprintf("%d ms of audio was lost at %.3f s", loss.Duration.Milliseconds(), loss.Start.Seconds())
		spill.Damage = append(spill.Damage, *loss)
	}
	slices.SortFunc(spill.Damage, func(a, b pcm.Span) int { return cmp.Compare(a.Start, b.Start) })
	return spill
}
