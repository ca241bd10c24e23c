package secondlook

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// A look is one reading of a window of audio.
type look struct {
	*Config
	*workspace
	start time.Duration // of the audio
	// reports are the first look's, and what earlier looks found, in order of start.
	reports  []report
	losses   []pcm.Span
	measured bool // the audio is not clean, so its pieces come from frames
}

// A workspace is the room that a look needs. All the streams of a program share a few.
type workspace struct {
	audio  []float32
	frames frames
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// read returns the pulses and near misses in the window, in order of start.
func (l *look) read() []report {
	if l.isClean() {
		return l.merge(l.cleanMessages())
	}
	l.measured = true
	return l.merge(l.measuredMessages())
}

// isClean tells whether the audio holds nothing but clear pulses that the first look
// accepted, so that measuring it again could add nothing.
func (l *look) isClean() bool {
	weakest := pcm.FullScale
	for i := range l.reports {
		r := &l.reports[i]
		unexplained := r.refused && !l.isAccepted(r.Span, nil)
		unclear := r.accepted() && (r.snrDB < cleanSNRdB || r.doubt != "" || r.isNew)
		if unexplained || unclear {
			return false
		}
		if r.accepted() {
			weakest = min(weakest, r.level[0], r.level[1])
		}
	}
	silent := func(from, to time.Duration) bool {
		last := min(max(pcm.Samples(to-l.start), 0), int64(len(l.audio)))
		first := min(max(pcm.Samples(from-l.start), 0), last)
		return isSilent(l.audio[first:last], weakest+cleanSilenceDB)
	}
	from := l.start
	for i := range l.reports {
		if r := &l.reports[i]; r.accepted() {
			if !silent(from, r.Start-edgeSlack/2) {
				return false
			}
			from = max(from, r.End()+edgeSlack/2)
		}
	}
	return silent(from, pcm.Never)
}

// isSilent tells whether every 10 ms of some audio is under a level.
func isSilent(audio []float32, level pcm.DBm0) bool {
	const blockSamples = pcm.Rate / 100
	loudest := float32(level.Power() * blockSamples)
	for block := range slices.Chunk(audio, blockSamples) {
		if !(kernel.Dot(block, block) < loudest) {
			return false
		}
	}
	return true
}

// isAccepted tells whether most of a span is in a pulse that was accepted, in the given
// alphabet if that is not nil.
func (l *look) isAccepted(span pcm.Span, a *alphabet) bool {
	for i := range l.reports {
		if r := &l.reports[i]; r.accepted() && (a == nil || r.alphabet == a) && mostlyIn(span, r.Span) {
			return true
		}
	}
	return false
}

// cleanMessages takes the first look's pulses for the pieces. Outside a whole spill it
// leaves a sound that both receivers accept for the pipeline to name.
func (l *look) cleanMessages() []message {
	heard := func(a *alphabet, wanted func(*report) bool) *hearing {
		h := &hearing{sender: sender{alphabet: a, speed: 1}}
		for i := range l.reports {
			if r := &l.reports[i]; r.accepted() && r.alphabet == a && wanted(r) {
				const certain = math.MaxFloat32
				h.pieces = append(h.pieces, piece{
					Span: r.Span, symbol: r.symbol, evidence: certain, weaker: certain, margin: certain, coherence: 1,
					freqHz: r.freqHz, power: [2]float64{2 * r.level[0].Power(), 2 * r.level[1].Power()}, snrDB: r.snrDB,
				})
			}
		}
		return h
	}
	messages := l.cutSpills(heard(mfAlphabet, func(*report) bool { return true }))
	keys := heard(dtmfAlphabet, func(r *report) bool { return !overlapsAny(r.Span, messages) })
	for _, run := range splitAtPauses(dtmfAlphabet, keys.pieces) {
		if slices.ContainsFunc(run, func(p piece) bool { return !l.isAccepted(p.Span, mfAlphabet) }) {
			messages = append(messages, l.readRun(keys, run))
		}
	}
	return messages
}

func overlapsAny(span pcm.Span, messages []message) bool {
	return slices.ContainsFunc(messages, func(m message) bool { return overlap(span, m.Span) > 0 })
}

// measuredMessages reads the audio as each likely sender would have made it. It keeps the
// best hearing's messages, and goes round again if some reports are left unexplained.
func (l *look) measuredMessages() (messages []message) {
	const mostSenders = 3
	f := &l.frames
	unexplained := slices.Clone(l.reports)
	for range mostSenders {
		var hearings []*hearing
		for _, guess := range guessSenders(unexplained) {
			if l.limits(guess.alphabet).Enabled {
				h := hear(f, l.audio, l.start, guess)
				isTaken := func(p piece) bool { return overlapsAny(p.Span, messages) }
				h.pieces = slices.DeleteFunc(h.pieces, isTaken)
				l.sift(&h)
				h.readSlots(f)
				h.pieces = slices.DeleteFunc(h.pieces, isTaken)
				hearings = append(hearings, &h)
			}
		}
		found := l.bestMessages(hearings)
		messages = append(messages, found...)
		unexplained = slices.DeleteFunc(unexplained, func(r report) bool { return overlapsAny(r.Span, found) })
		if len(found) == 0 || !isSign(unexplained) {
			break
		}
	}
	return messages
}

// isSign tells whether some reports are reason enough to look for a message.
func isSign(reports []report) bool {
	if slices.ContainsFunc(reports, func(r report) bool { return !r.candidate }) {
		return true
	}
	if len(reports) < leastCandidates {
		return false
	}
	guesses := guessSpeeds(reports)
	return len(guesses) > 0 && guesses[0].fit > leastCandidates*candidateFit
}

// bestMessages returns the messages of the best hearing. A whole spill is better than
// anything else, since no keypad can make a KP.
func (l *look) bestMessages(hearings []*hearing) (messages []message) {
	slices.SortStableFunc(hearings, func(a, b *hearing) int { return cmp.Compare(b.evidence(), a.evidence()) })
	unproven := func(m message) bool { return !l.isProven(m.hearing, m.pieces) }
	for _, h := range hearings {
		if h.alphabet == mfAlphabet {
			if spills := slices.DeleteFunc(l.cutSpills(h), unproven); len(spills) > 0 {
				return spills
			}
		}
	}
	if len(hearings) == 0 || !l.isProven(hearings[0], hearings[0].pieces) {
		return nil
	}
	best := hearings[0]
	if best.alphabet == mfAlphabet {
		// Outside a whole spill, a sound that is also a key may be one, unless MF surrounds it.
		// At the wrong speed, the signals of a spill may be accepted only as keys.
		framed := slices.ContainsFunc(best.pieces, isFraming)
		mayBeKey := func(p piece) bool {
			return l.isAccepted(p.Span, dtmfAlphabet) && (!framed || l.isAccepted(p.Span, mfAlphabet))
		}
		for len(best.pieces) > 0 && mayBeKey(best.pieces[0]) {
			best.pieces = best.pieces[1:]
		}
		for n := len(best.pieces); n > 0 && mayBeKey(best.pieces[n-1]); n-- {
			best.pieces = best.pieces[:n-1]
		}
	}
	for _, run := range splitAtPauses(best.alphabet, best.pieces) {
		if l.isPartOfOther(best.alphabet, run) {
			continue
		}
		m := l.readRun(best, run)
		// The same sounds may be other symbols from another sender, as DTMF 3 is MF 7.
		if i := slices.IndexFunc(hearings[1:], func(h *hearing) bool { return h.rivals(best) }); i >= 0 {
			rival := hearings[1+i]
			if l.isAccepted(run[0].Span, best.alphabet) && rival.alphabet != best.alphabet && l.isAccepted(run[0].Span, rival.alphabet) {
				continue // the pipeline chooses, by the signals around it
			}
			other := asHeard(rival.pieces)
			m.doubt = cmp.Or(m.doubt, "at another speed it could be "+rival.name+" "+other.text(rival.alphabet))
		}
		messages = append(messages, m)
	}
	return messages
}

// rivals tells whether h accounts for the audio about as well as the best hearing does,
// with other symbols.
func (h *hearing) rivals(best *hearing) bool {
	same := h.alphabet == best.alphabet && math.Abs(h.speed-best.speed) < 2*reportScatter
	return !same && len(h.pieces) >= len(best.pieces) &&
		h.evidence() > best.evidence()*(1-evidenceScatter)-readingMargin
}

// lossIn returns the first loss of audio that touches a span, or nil.
func (l *look) lossIn(span pcm.Span) *pcm.Span {
	for i := range l.losses {
		if overlap(l.losses[i], span) > -edgeSlack {
			return &l.losses[i]
		}
	}
	return nil
}
