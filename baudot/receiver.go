package baudot

import (
	"slices"
	"sync"

	"github.com/trunktone/trunktone/pcm"
)

// A receiver is the working memory of a detector that may be hearing text. A
// detector takes one when its gate opens, and gives it back when all is quiet.
type receiver struct {
	band      baseband
	current   trellis // reads the open run's sender, from the last finished character on
	candidate trellis // reads what may be a new sender
	following
}

// following is how far a receiver has got with the open run.
type following struct {
	known    sender // as of the last finished character
	searched step   // when a new sender was last sought
	wholeEnd step   // the end of the last character that no other sender could better

	shownEnd   step       // the end of the last character that was shown live
	shown      transcript // holds the shift of those characters
	burst      int        // how many of them have come since the last pause
	burstShows bool       // one of those has printed something
	unfinished bool       // some of them are not yet in the run
	rhythm     rhythm
}

var receivers = sync.Pool{New: func() any {
	r := new(receiver)
	r.current.characters, r.candidate.characters = make([]character, 0, mostCharacters), make([]character, 0, mostCharacters)
	r.current.band, r.candidate.band = &r.band, &r.band
	return r
}}

// fullSteps is the length at which a trellis has to be started afresh.
const fullSteps = keptSteps - 4*longestBit

// listen reads the newest hop.
func (d *Detector) listen(dst []Event, gateOpen bool) []Event {
	r := d.rx
	r.band.fill(&d.audio)
	if d.run.open {
		r.current.advance(r.band.end)
	}
	if gateOpen && r.band.end-r.searched >= retryAfter && !d.explained() {
		r.searched = r.band.end
		dst = d.search(dst)
	}
	if !d.run.open {
		return dst
	}
	dst = d.show(dst)
	t := &r.current
	switch {
	case r.unfinished && t.now-r.shownEnd > burstGap:
		dst = d.finish(dst, r.shownEnd)
		r.burst, r.burstShows = 0, false
	case t.now-t.from > fullSteps:
		dst = d.finish(dst, min(r.shownEnd, t.now-gateSteps))
	}
	return dst
}

func (d *Detector) beginRun(dst []Event, first *character) []Event {
	span, s := d.span(first), &d.rx.current.sender
	d.run.begin(span.Start, s)
	d.lastEnd, d.runFloor = first.end, d.timeOf((d.rx.current.from - overlap).sample())
	return append(dst, measured(pcm.Began, span, s))
}

// reread is the second look: it fits the sender to all of the burst so far, and
// reads that again.
func (d *Detector) reread() {
	r, t := d.rx, &d.rx.current
	t.refit(&r.known)
	// A wrong rate shows as damage, once there are enough edges.
	damaged := 0
	for _, c := range t.read() {
		if !c.whole() || !c.onRhythm {
			damaged++
		}
	}
	if float32(damaged) > wrongClockShare*float32(len(t.characters)) {
		t.tryClocks(&r.known)
		t.refit(&r.known)
	}
}

// finish reads the burst once more, and adds to the run its characters that end by
// some step.
func (d *Detector) finish(dst []Event, until step) []Event {
	r := d.rx
	if r.unfinished && !r.flawless() {
		d.reread()
	}
	return d.finishUntil(dst, until)
}

// flawless reports whether the sender is well known and the burst leaves nothing to
// be gained from another look.
func (r *receiver) flawless() bool {
	return r.known.clock > memoryClock && !slices.ContainsFunc(r.current.read(), func(c character) bool {
		return !c.onRhythm || !c.whole() || c.bitsUnder(shiftMargin) != 0
	})
}

// finishUntil moves the characters that end by some step from the trellis to the run.
func (d *Detector) finishUntil(dst []Event, until step) []Event {
	r, t := d.rx, &d.rx.current
	characters, from := t.text(), t.from
	for len(characters) > 0 && characters[len(characters)-1].end > until+longestBit {
		characters = characters[:len(characters)-1]
	}
	r.known = t.fit(&r.known, characters)
	for i := range characters {
		c := &characters[i]
		read := d.reading(c)
		if r.rhythm.breaks(c, &t.sender) {
			read.afterUnread = true
		}
		if read.End()-d.run.span.Start > longestPart {
			dst = append(dst, d.run.report())
			d.run.begin(read.Start, &r.known)
			d.run.continued, d.runFloor = true, read.Start
		}
		d.run.add(&read, &r.known)
		from, d.lastEnd, t.afterCharacter = c.end, max(d.lastEnd, c.end), true
	}
	if r.unfinished = r.shownEnd > until; !r.unfinished {
		r.shown = d.run.transcript.shiftOnly(&r.shown)
		r.shownEnd = max(r.shownEnd, from)
	}
	if idleUntil := t.now - lookBack; idleUntil > from {
		d.noteUnread(from, idleUntil)
		from, t.afterCharacter = idleUntil, false
	}
	t.restart(&r.known, from, t.now)
	return dst
}

// noteUnread puts the run in doubt if there is space between two steps, where
// there is no character.
func (d *Detector) noteUnread(from, to step) {
	if d.rx.current.unreadIn(from, to) {
		d.run.unread = true
		d.run.transcript.doubtShift()
	}
}

// endRun reports the open run, whose characters have all been finished.
func (d *Detector) endRun(dst []Event) []Event {
	d.run.open, d.barrier = false, max(d.barrier, d.lastEnd)
	d.rx.following = following{searched: d.rx.searched, shown: d.rx.shown}
	return append(dst, d.run.report())
}

func (d *Detector) span(c *character) pcm.Span {
	start := d.timeOf(c.start.sample())
	return pcm.Span{Start: start, Duration: d.timeOf(c.end.sample()) - start}
}

func (d *Detector) reading(c *character) reading {
	r := d.rx
	lostBefore := r.band.lostIn(max(c.after, c.start-nearLoss), c.start)
	return reading{
		Span: d.span(c), code: c.code(), unsure: c.bitsUnder(sureMargin), weak: c.bitsUnder(shiftMargin), damaged: c.damaged(),
		lost:        lostBefore || r.band.lostIn(c.start, c.end),
		afterUnread: r.current.unreadIn(c.after, c.start) || lostBefore && c.start-c.after > r.current.bitEnds[frameBits],
	}
}

// A rhythm follows the intervals between characters.
type rhythm struct {
	lastEnd step
	steady  int // how many in a row have come on time
}

// breaks takes the next character, and reports whether it is off a steady rhythm
// by just a packet or some whole characters. A typist's pause seldom is.
func (r *rhythm) breaks(c *character, s *sender) bool {
	late := float32(c.start-r.lastEnd) - (s.period - frameBits*s.bit)
	near := func(steps float32) bool { return square(late-steps) <= rhythmReach*rhythmReach }
	period, wasSteady := s.period, r.steady >= 2
	if r.lastEnd, r.steady = c.end, r.steady+1; near(0) {
		return false
	}
	r.steady = 0
	return wasSteady && (near(float32(packet)) || late < -float32(packet)/2 || near(period) || near(2*period))
}
