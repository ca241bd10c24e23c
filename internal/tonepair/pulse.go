package tonepair

import (
	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// A pulse is one symbol: pieces with the same tones and short breaks between.
type pulse struct {
	open      bool
	announced bool
	paused    bool // a piece has ended, and the pulse has not been judged since
	filtered  bool
	symbol    int
	firstHz   [2]float64 // where its tones were found
	freqHz    [2]float64 // where the probe is tuned for it
	amplitude [2]float64

	start, end int64 // end is that of the last finished piece
	earliest   int64 // the least that start can become when it is made exact
	pieces     int   // the number finished
	skew       int64
	nextTry    int64 // when to judge it next
	best       measurement
	measured   bool // well enough to need no more

	edgeLeakage [2]float64 // by side; see Receiver.edgeLeakage
	switched    [2]bool    // by side; see Receiver.isSwitched
	hasGlided   bool       // in any measurement
}

// continues tells whether the probe's tones are those of the open pulse.
func (r *Receiver) continues() bool {
	p := &r.pulse
	if !p.open || r.judge.nearest(r.probe.FreqHz()) != p.symbol {
		return false
	}
	return p.announced || apartHz(r.probe.FreqHz(), p.firstHz) < driftHz
}

// admit decides whether the probe's tones may start a piece, and returns the
// earliest time at which it can.
func (r *Receiver) admit(amplitude [2]float64) (floor int64, ok bool) {
	p := &r.pulse
	if r.continues() && p.best.length > 0 {
		// The tail of an echo or a room must not fill the gap between equal digits.
		return p.end, levelStep*(amplitude[0]+amplitude[1]) > p.amplitude[0]+p.amplitude[1]
	}
	if p.open && p.announced {
		return p.end, true
	}
	return r.claimed, true
}

// join adds the new piece to the open pulse, or makes it the start of another.
func (r *Receiver) join() {
	p, piece := &r.pulse, &r.piece
	if r.continues() {
		r.locateStart(p.start)
		if piece.start-p.end < r.bridge {
			p.filtered = piece.filtered
			return
		}
	}
	// A sweep that has drifted too far for one pulse goes on in the next.
	hasGlided := p.open && !p.announced && p.hasGlided
	if p.open && p.announced && !r.continues() {
		// A break or a click can look like another symbol for a moment. If the pulse ended
		// here, one key could be read as two.
		r.interrupted, r.claimed = *p, p.end
	} else {
		r.finish(p)
	}
	piece.start = max(piece.start, r.claimed)
	*p = pulse{
		open: true, filtered: piece.filtered, symbol: r.judge.nearest(r.probe.FreqHz()),
		firstHz: r.probe.FreqHz(), freqHz: r.probe.FreqHz(), amplitude: piece.amplitude,
		start: piece.start, earliest: max(piece.start-hop, r.claimed), edgeLeakage: [2]float64{1, 1}, hasGlided: hasGlided,
	}
}

// locateStart makes the piece's start exact, and no earlier than floor.
func (r *Receiver) locateStart(floor int64) {
	piece := &r.piece
	if !piece.located {
		start, skew := r.locateEdge(piece.start, rising)
		piece.start, piece.skew, piece.located = max(start, floor), skew, true
	}
}

// settleStart measures the pulse's leading edge while it is still in the history.
func (r *Receiver) settleStart() {
	p := &r.pulse
	if p.pieces > 0 || p.nextTry != 0 {
		return
	}
	r.locateStart(max(p.earliest, r.claimed))
	p.start, p.skew = r.piece.start, r.piece.skew
	p.edgeLeakage[rising] = r.edgeLeakage(p.start-p.skew/2, rising, r.piece.amplitude)
	p.switched[rising] = r.isSwitched(p.start-p.skew, rising)
	p.nextTry = p.start + r.judge.shortest[p.symbol]
}

// judgeSounding is called as the piece grows. It announces a pulse as soon as it is
// long enough and clean, and otherwise tries again with more to go on.
func (r *Receiver) judgeSounding() {
	p, piece := &r.pulse, &r.piece
	if piece.cursor-r.interrupted.end > r.bridge+hop {
		r.finish(&r.interrupted)
	}
	if piece.cursor-p.start >= min(r.judge.shortest[p.symbol]-edgeGuard, longestSpan) {
		r.settleStart()
	}
	from, to := piece.start+settleSamples, piece.cursor-hop+extent(piece.lastFill, 0)
	switch {
	case piece.cursor-p.start >= longestPulse:
		r.endPiece(piece.cursor)
		r.finish(p)
	case p.announced:
		if !p.measured && piece.cursor-from >= longestSpan {
			r.remeasure(from, piece.cursor)
		}
	case p.nextTry != 0 && to >= p.nextTry && piece.cursor-from >= 2*hop:
		p.end = to
		r.remeasure(from, to)
		if r.verdict(p, false) == accepted {
			r.announce(p)
		}
		p.nextTry = piece.cursor + min(piece.cursor-p.start, longestSpan)
	}
}

// remeasure keeps the better of the pulse's measurement and a new one.
func (r *Receiver) remeasure(from, to int64) {
	p := &r.pulse
	if to-from < shortestSpan {
		return
	}
	m := r.measure(from, to)
	p.hasGlided = p.hasGlided || m.gliding
	isClean := m.length >= 2*hop && m.residue < cleanRatio*m.weaker()
	p.measured = p.measured || isClean || m.length == longestSpan
	usable := p.best.length > 0 && (p.announced || p.best.hasSpectrum || r.history.holds(p.best.from-hop))
	if usable && m.precision() < p.best.precision() {
		return
	}
	p.best, p.freqHz = m, r.probe.FreqHz()
	if !p.announced {
		p.symbol = r.judge.nearest(m.freqHz)
	}
}

// endPiece closes the piece at about the given time. Its pulse stays open, in
// case this is only a break.
func (r *Receiver) endPiece(rough int64) {
	p, piece := &r.pulse, &r.piece
	piece.active, r.gate.run = false, min(r.gate.run, 2)
	if r.interrupted.open && rough-r.interrupted.end < r.bridge {
		*p, r.interrupted.open = r.interrupted, false
		return
	}
	r.finish(&r.interrupted)
	r.settleStart()
	end, skew := r.locateEdge(rough, falling)
	p.end = max(end, piece.start)
	if !p.announced || !p.measured {
		r.remeasure(piece.start+settleSamples, p.end-settleSamples)
	}
	p.pieces++
	p.skew, p.amplitude = max(p.skew, skew), piece.amplitude
	p.edgeLeakage[falling], p.switched[falling], p.paused = 1, false, true
}

// judgePaused runs while a pulse is open and its tones are not sounding. It judges
// the pulse as it stands once the hop after it has arrived, or when it must:
// accepting it early changes nothing if it goes on after a break.
func (r *Receiver) judgePaused(must bool) {
	p := &r.pulse
	if !p.open || !p.paused {
		return
	}
	if !must {
		if r.piece.filtered = p.filtered; r.horizon() < p.end+edgeGuard+hop {
			return
		}
		if p.best.length > 0 && r.history.holds(p.end-hop) {
			r.probe.Tune(p.freqHz)
			p.edgeLeakage[falling] = r.edgeLeakage(p.end, falling, p.amplitude)
			p.switched[falling] = r.isSwitched(p.end, falling)
		}
		p.paused = false
	}
	if !p.announced && r.verdict(p, true) == accepted {
		r.announce(p)
	}
}

func (r *Receiver) announce(p *pulse) {
	r.finish(&r.interrupted)
	p.announced = true
	r.emit(r.event(p, pcm.Began))
}

// finish closes a pulse, and reports it as ended or refused.
func (r *Receiver) finish(p *pulse) {
	if !p.open {
		return
	}
	p.open = false
	if !p.announced {
		if v := r.verdict(p, true); v != accepted {
			if r.judge.Explain && r.worthExplaining(p, v) {
				ev := r.event(p, pcm.Rejected)
				ev.Reason = r.judge.reason(p, v)
				r.emit(ev)
			} else if r.onCandidate != nil && p.isCandidate(v) {
				r.onCandidate(r.event(p, pcm.Rejected))
			}
			return
		}
		r.announce(p)
	}
	ev := r.event(p, pcm.Ended)
	ev.Doubt = r.judge.doubt(p, r.lost, r.bridge)
	r.emit(ev)
	r.judge.remember(p)
	r.claimed, p.announced = p.end, false
}

func (r *Receiver) event(p *pulse, phase pcm.Phase) Event {
	m := &p.best
	return Event{
		Span:   pcm.Span{Start: pcm.Duration(p.start), Duration: pcm.Duration(min(p.end, r.limit) - p.start)},
		Phase:  phase,
		Symbol: p.symbol,
		FreqHz: m.freqHz,
		Level:  [2]pcm.DBm0{pcm.Level(m.power[0]), pcm.Level(m.power[1])},
		Skew:   pcm.Duration(p.skew),
		SNRdB:  dsp.Decibels(m.total() / (m.residue + 1e-6*m.total())),
	}
}
