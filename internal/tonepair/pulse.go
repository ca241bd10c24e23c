package tonepair

import (
	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// resumeDelay is the longest that the tracker takes to find a piece.
	resumeDelay = 4 * hop
	// spotless is a residue so small that more of the pulse would add nothing.
	spotless = 0.003
	// longestPulse makes a stuck key come in parts, so that events queued behind
	// it stay bounded.
	longestPulse = 60 * pcm.Rate
)

// A pulse is one symbol: pieces with the same tones and short breaks between.
type pulse struct {
	open      bool
	announced bool
	paused    bool // a piece has ended, and the pulse has not been judged since
	filtered  bool
	steady    bool // see peaks
	overHum   bool // what sounds outside the band was there, unchanged, before it
	symbol    int
	freqHz    [2]float64 // where the probe is tuned for it
	amplitude [2]float64

	start, end int64 // end is that of the last finished piece
	earliest   int64 // the least that start can become when it is made exact
	pieces     int   // the number finished
	skew       int64
	spill      [2]float64 // past each edge; see Receiver.spill
	nextTry    int64      // when to judge it next
	best       measurement
	measured   bool // well enough to need no more
}

// continues tells whether the probe's tones are those of the open pulse.
func (r *Receiver) continues() bool {
	const sameHz = 25
	p := &r.pulse
	if !p.open || r.judge.nearest(r.probe.FreqHz()) != p.symbol {
		return false
	}
	return p.announced || apartHz(r.probe.FreqHz(), p.freqHz) < sameHz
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
	louder := piece.amplitude[0]+piece.amplitude[1] > levelStep*(p.amplitude[0]+p.amplitude[1])
	// An unmeasured piece that the new one covers was only a false start.
	covered := p.best.length == 0 && piece.start < p.end
	if r.continues() && (p.announced || !louder) && !covered {
		r.sharpenStart(p.start)
		if piece.start-p.end < r.bridge {
			p.filtered = piece.filtered
			return
		}
	}
	if p.open && p.best.length > 0 && !r.continues() {
		// A click in a break can look like another symbol for a moment.
		r.held = *p
		if p.announced {
			r.claimed = p.end
		}
	} else {
		r.finish(p)
	}
	piece.start = max(piece.start, r.claimed)
	*p = pulse{
		open: true, filtered: piece.filtered, freqHz: r.probe.FreqHz(), symbol: r.judge.nearest(r.probe.FreqHz()),
		steady: r.gate.steady, overHum: r.gate.overHum, amplitude: piece.amplitude,
		start: piece.start, earliest: max(piece.start-hop, r.claimed), spill: [2]float64{1, 1},
	}
}

// sharpenStart makes the piece's start exact, and no earlier than floor.
func (r *Receiver) sharpenStart(floor int64) {
	piece := &r.piece
	if !piece.sharpened {
		start, skew := r.sharpen(piece.start, rising)
		piece.start, piece.skew, piece.sharpened = max(start, floor), skew, true
	}
}

// settleStart measures the pulse's leading edge while it is still in the history.
func (r *Receiver) settleStart() {
	p := &r.pulse
	if p.pieces > 0 || p.nextTry != 0 {
		return
	}
	r.sharpenStart(max(p.earliest, r.claimed))
	p.start, p.skew = r.piece.start, r.piece.skew
	p.spill[rising] = r.spill(p.start-p.skew/2, rising, r.piece.amplitude)
	p.nextTry = p.start + r.judge.shortest[p.symbol]
}

// consider is called as the piece grows. It announces a pulse as soon as it is
// long enough and clean, and otherwise tries again with more to go on.
func (r *Receiver) consider() {
	p, piece := &r.pulse, &r.piece
	if piece.cursor-r.held.end > r.bridge+hop {
		r.finish(&r.held)
	}
	if piece.cursor-p.start >= min(r.judge.shortest[p.symbol]-edgeGuard, longestSpan) {
		r.settleStart()
	}
	from, to := piece.start+settleSamples, piece.cursor-hop+extent(piece.lastFill, 0)
	switch {
	case piece.cursor-p.start >= longestPulse:
		r.endPiece(piece.cursor)
		r.finish(p)
	case piece.lastFill < fullFill && piece.cursor-from < longestSpan+hop:
		// The piece may be ending, and then all of it is measured.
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
	p.measured = p.measured || m.length == longestSpan || m.length >= 2*hop && m.residue < spotless*m.weaker()
	usable := p.best.length > 0 && (p.announced || p.best.surveyed || r.history.holds(p.best.from-hop))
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
	if r.held.open && rough-r.held.end < r.bridge {
		*p, r.held.open = r.held, false
		return
	}
	r.finish(&r.held)
	if p.pieces == 0 && !p.announced && p.trifling(rough-piece.start, piece.purity) {
		p.open = false
		return
	}
	r.settleStart()
	end, skew := r.sharpen(rough, falling)
	p.end = max(end, piece.start)
	if !p.announced || !p.measured {
		r.remeasure(piece.start+settleSamples, p.end-settleSamples)
	}
	p.pieces++
	p.skew, p.amplitude = max(p.skew, skew), piece.amplitude
	p.spill[falling], p.paused = 1, true
}

// trifling tells whether a first piece is too short and too impure to prove
// anything. Speech gives such pieces all the time.
func (p *pulse) trifling(length int64, purity float64) bool {
	const leastInNoise, leastInSpeech = 0.45, 0.75
	return length < 3*hop && (purity < leastInNoise || purity < leastInSpeech && !p.steady)
}

// await runs while a pulse is open and its tones are not sounding. It judges
// the pulse as it stands once the hop after it has arrived, or when it must:
// accepting it early changes nothing if it goes on after a break.
func (r *Receiver) await(must bool) {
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
			p.spill[falling] = r.spill(p.end, falling, p.amplitude)
		}
		p.paused = false
	}
	if !p.announced && r.verdict(p, true) == accepted {
		r.announce(p)
	}
}

func (r *Receiver) announce(p *pulse) {
	if p != &r.held {
		r.finish(&r.held)
	}
	p.announced = true
	r.emit(r.event(p, pcm.Began))
}

// finish gives a pulse its last word.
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
			} else if r.onCandidate != nil && p.isCandidate() {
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
