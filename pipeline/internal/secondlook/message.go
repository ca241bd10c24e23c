package secondlook

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// A message is a spill, or some keys or MF signals in a row, and how it was read.
type message struct {
	pcm.Span
	*hearing
	pieces []piece
	reading
	rhythm  rhythm
	isSpill bool // it runs from a KP to an ST
	// blurred tells that its timing is uneven, on a line that makes edges hard to place.
	blurred bool
	// doubt names another reading, which first differs at the signal doubtAt.
	doubt   string
	doubtAt int
}

// cutSpills takes each run of pieces from a KP to an ST out of a hearing of MF.
func (l *look) cutSpills(h *hearing) (spills []message) {
	const copyReach = longestEdit + edgeSlack
	pieces := h.pieces
	for {
		kp, st := findSpill(pieces)
		if st < 0 {
			return spills
		}
		// An edit can leave a part or a copy of the KP or the ST outside, with some of
		// the digit beside it.
		first, last := kp, st
		for i := kp - 1; i >= 0 && pieces[first].Start-pieces[i].End() < copyReach; i-- {
			if isKP(pieces[i].symbol) {
				first = i
			}
		}
		for i := st + 1; i < len(pieces) && pieces[i].Start-pieces[last].End() < copyReach && !isKP(pieces[i].symbol); i++ {
			if pieces[i].symbol == pieces[st].symbol {
				last = i
			}
		}
		spill := l.readSpill(h, pieces[first:last+1], kp-first, st-first)
		if before := pieces[:first]; isFalseStart(before, &pieces[kp]) {
			spill.doubt = cmp.Or(spill.doubt, "its KP is brief, and may be a damaged digit of a spill that began earlier")
		}
		spills = append(spills, spill)
		pieces = pieces[last+1:]
	}
}

// isFalseStart tells whether a KP is no longer than a digit, and follows other signals closely.
func isFalseStart(before []piece, kp *piece) bool {
	n := len(before)
	return n > 0 && kp.Start-before[n-1].End() < 2*longestEdit && kp.Duration < before[n-1].Duration*5/4
}

// findSpill returns the first ST that has a KP before it, and the last such KP. Both
// are −1 if there is none.
func findSpill(pieces []piece) (kp, st int) {
	kp = -1
	for i, p := range pieces {
		if i > 0 && p.Start-pieces[i-1].End() > spillPause {
			kp = -1
		}
		if isKP(p.symbol) {
			kp = i
		} else if isST(p.symbol) && kp >= 0 {
			return kp, i
		}
	}
	return -1, -1
}

func newMessage(h *hearing, pieces []piece) message {
	return message{Span: between(pieces[0].Start, pieces[len(pieces)-1].End()), hearing: h, pieces: pieces}
}

func (l *look) readSpill(h *hearing, pieces []piece, kp, st int) message {
	m := newMessage(h, pieces)
	m.isSpill = true
	// The length of a KP is the sender's own, so the rhythm starts at its end.
	readings := l.readings(&m, 2*kp+1, 2*st)
	for i := range readings {
		signals := slices.Clone(readings[i].signals)
		signals[0].first, signals[len(signals)-1].last = 0, len(pieces)-1
		readings[i].signals = signals
	}
	m.choose(readings, l.allows)
	m.doubt = cmp.Or(m.doubt, m.doubtOfDamage())
	for i, s := range m.signals {
		if p := m.clearest(s); m.doubt == "" && p != nil && p.margin < symbolMargin {
			other := reading{signals: slices.Clone(m.signals)}
			other.signals[i].symbol = p.runnerUp
			if l.allows(&other) || !l.allows(&m.reading) {
				m.doubt = fmt.Sprintf("signal %d is unclear, so it could also be %s", i+1, other.text(m.alphabet))
			}
		}
	}
	return m
}

// doubtOfDamage looks for damage of a kind that the costs of edits do not cover.
func (m *message) doubtOfDamage() string {
	if len(m.edits) > mostEdits && slices.ContainsFunc(m.edits, edit.isLarge) {
		return fmt.Sprintf("its timing is wrong in %d places, and %s", len(m.edits), describe(m.edits))
	}
	// A packet that is played again can put a scrap of one signal in the next one's slot.
	for i := 1; i+1 < len(m.signals); i++ {
		s := m.signals[i]
		isRepeated := s.symbol == m.signals[i-1].symbol || s.symbol == m.signals[i+1].symbol
		isScrap := m.spanOf(s).Duration < m.rhythm.on/2 && slices.ContainsFunc(m.edits, edit.isLarge)
		runsOn := s.first <= m.signals[i-1].last && m.rhythm.off > packet
		if isRepeated && (isScrap || runsOn) {
			return fmt.Sprintf("signal %d may be only a part of the one beside it", i+1)
		}
	}
	return ""
}

// allows tells whether a reading could be a spill in the trunk's format.
func (l *look) allows(r *reading) bool {
	signals := make(mf.Signals, len(r.signals))
	for i, s := range r.signals {
		framing := i == 0 || i == len(signals)-1
		if s.symbol != unknown {
			signals[i] = mf.Signal(s.symbol)
		}
		if signals[i].IsDigit() == framing {
			return false
		}
	}
	if l.Format == nil {
		return true
	}
	for digit := range mf.KP {
		for i, s := range r.signals {
			if s.symbol == unknown {
				signals[i] = digit
			}
		}
		if allowed := l.Format(signals); allowed || r.isWhole() {
			return allowed
		}
	}
	return false
}

// readRun reads keys, or MF signals that are no whole spill, which follow each other
// with no long pause.
func (l *look) readRun(h *hearing, pieces []piece) message {
	m := newMessage(h, pieces)
	firstEdge := 0
	if h.alphabet == mfAlphabet && isKP(pieces[0].symbol) {
		firstEdge = 1 // as in a whole spill
	}
	m.choose(l.readings(&m, firstEdge, 2*len(pieces)-1), func(*reading) bool { return true })
	return m
}

// readings returns the likely readings of a message between two edges, best first.
func (l *look) readings(m *message, firstEdge, lastEdge int) []reading {
	bridged := l.bridge(m.alphabet, m.pieces, firstEdge/2, lastEdge/2)
	whole := make([]piece, len(bridged.signals))
	for i, s := range bridged.signals {
		whole[i] = piece{Span: m.spanOf(s), symbol: s.symbol}
	}
	// Three keys show too little of a rhythm to tell it from chance.
	const leastKeys = 4
	e := editor{pieces: m.pieces, rhythm: fitRhythm(m.alphabet, whole), firstCost: firstEditCost, noisy: l.measured}
	slowAndUneven := e.period() > slowestMachine && e.jitter > packet/2
	unevenInClean := !l.measured && e.jitter > mostCleanJitter
	tooFewKeys := !m.isSpill && len(whole) < leastKeys
	if !e.exists() || slowAndUneven || unevenInClean || tooFewKeys {
		return []reading{bridged}
	}
	m.rhythm = e.rhythm
	// Where the line blurs the edges, a fault could hide among them.
	uneven := !e.paced && (e.jitter > 3*leastJitter || e.hasStep(whole))
	m.blurred = l.measured && uneven && slices.ContainsFunc(m.pieces, isBlurred)
	if l.lossIn(m.Span) != nil || m.blurred {
		e.firstCost = 0
	}
	// Keys that are off the rhythm in many places never had one.
	readings := e.readings(firstEdge, lastEdge)
	if len(readings) == 0 || !m.isSpill && len(readings[0].edits) > mostEdits {
		return []reading{bridged}
	}
	return readings
}

func isBlurred(p piece) bool { return p.blur > 2*leastJitter }

// bridge reads each piece as a signal, but for breaks so short that the receiver would
// have bridged them.
func (l *look) bridge(a *alphabet, pieces []piece, first, last int) (r reading) {
	for i := first; i <= last; i++ {
		if i > first && pieces[i].symbol == pieces[i-1].symbol && pieces[i].Start-pieces[i-1].End() < l.limits(a).LeastGap {
			r.signals[len(r.signals)-1].last = i
		} else {
			r.signals = append(r.signals, signal{pieces[i].symbol, i, i})
		}
	}
	return r
}

// choose takes the best reading that is allowed, and doubts it if another is near. What
// is allowed can choose only among readings that are near the best of all.
func (m *message) choose(readings []reading, allows func(*reading) bool) {
	allowed := slices.DeleteFunc(slices.Clone(readings), func(r reading) bool { return !allows(&r) })
	if len(allowed) > 0 && allowed[0].cost < readings[0].cost+readingMargin {
		readings = allowed
	}
	m.reading = readings[0]
	isNear := func(other reading) bool { return other.cost < m.cost+m.marginOver(&other) }
	near := slices.IndexFunc(readings[1:], isNear)
	switch {
	case !m.isWhole():
		m.doubtAt = slices.IndexFunc(m.signals, func(s signal) bool { return s.symbol == unknown })
		m.doubt = "a signal is missing, so it should be " + m.text(m.alphabet)
		m.signals = slices.DeleteFunc(slices.Clone(m.signals), func(s signal) bool { return s.symbol == unknown })
	case near >= 0:
		rival := &readings[1+near]
		for m.doubtAt < min(len(m.signals), len(rival.signals)) && m.signals[m.doubtAt].symbol == rival.signals[m.doubtAt].symbol {
			m.doubtAt++
		}
		m.doubt = "it could also be " + rival.text(m.alphabet)
		if damage := describe(m.edits); damage != "" {
			m.doubt = damage + ", so " + m.doubt
		}
	}
	m.doubtAt = min(m.doubtAt, len(m.signals)-1)
}

// marginOver returns the lead that the chosen reading needs over another.
func (m *message) marginOver(other *reading) float64 {
	otherCount := len(other.signals) != len(m.signals)
	switch {
	case !m.isSpill:
		return keyMargin
	case otherCount && (m.blurred || slices.ContainsFunc(m.edits, func(e edit) bool { return e.isSlip })):
		return countMargin
	case !other.isWhole():
		return readingMargin // it needs a signal to have vanished without a trace
	case otherCount, slices.ContainsFunc(m.edits, edit.isLarge):
		return damageMargin
	}
	return readingMargin
}

// describe says what is wrong with the timing at the first of some edits, if there is one.
func describe(edits []edit) string {
	if len(edits) == 0 {
		return ""
	}
	e := edits[0]
	switch shift := e.shift.Round(ms); {
	case shift > packet/4:
		return fmt.Sprintf("the audio at %.3f s is %d ms too long for the sender's rhythm", e.Start.Seconds(), shift/ms)
	case shift < -packet/4:
		return fmt.Sprintf("the audio at %.3f s is %d ms too short for the sender's rhythm", e.Start.Seconds(), -shift/ms)
	}
	return fmt.Sprintf("the audio at %.3f s breaks the sender's rhythm", e.Start.Seconds())
}

func (m *message) spanOf(s signal) pcm.Span {
	return between(m.pieces[s.first].Start, m.pieces[s.last].End())
}

// clearest returns the piece of a signal that has the most evidence.
func (m *message) clearest(s signal) (best *piece) {
	for i := s.first; i <= s.last; i++ {
		if p := &m.pieces[i]; p.symbol == s.symbol && (best == nil || p.evidence > best.evidence) {
			best = p
		}
	}
	return best
}

// splitAtPauses cuts pieces into runs wherever a pause is too long for any edit to have
// made it, as between the groups of a number.
func splitAtPauses(a *alphabet, pieces []piece) (runs [][]piece) {
	longest := keyPause
	if r := fitRhythm(a, pieces); r.exists() {
		longest = r.off + max(r.period(), longestEdit) + r.period()/2
	}
	from := 0
	for i := range pieces {
		if i+1 == len(pieces) || pieces[i+1].Start-pieces[i].End() > longest {
			runs, from = append(runs, pieces[from:i+1]), i+1
		}
	}
	return runs
}
