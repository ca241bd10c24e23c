package baudot

import "slices"

// explained reports whether the open run's sender accounts for what opened the gate.
func (d *Detector) explained() bool {
	if !d.run.open {
		return false
	}
	t := &d.rx.current
	end := t.lastEnd()
	if end == t.from || t.now-end > gateSteps {
		return t.now-d.rx.wholeEnd < gateSteps
	}
	last := t.characterAt(end)
	return last.whole()
}

// search looks for a new sender, and turns to it if it is proven.
func (d *Detector) search(dst []Event) []Event {
	r := d.rx
	from := d.horizon()
	if d.run.open {
		from = max(from, r.wholeEnd, r.current.from)
	}
	characters := r.acquire(from, d.run.open)
	if d.run.open && len(characters) > 0 {
		if r.candidate.sender.resembles(&r.current.sender) {
			return dst
		}
		characters = d.withoutEchoes(characters, &r.candidate.sender)
	}
	if len(characters) == 0 {
		return dst
	}
	s, first, last := r.candidate.sender, characters[0], characters[len(characters)-1]
	if f := d.judge(characters); f.kind != noFault {
		if d.config.Explain && f.residueDB <= d.config.MaxResidueDB && (!d.run.open || r.current.lastEnd() < last.start) {
			d.miss.note(d.span(&last), &f)
		}
		return dst
	}
	if first.after > from { // it follows echoes
		from = first.after
	}

	if d.run.open {
		if r.candidate.scoreSince(from) < r.current.scoreSince(from)+takeoverScore {
			return dst
		}
		dst = d.finishUntil(dst, from)
		if paused := first.start-d.lastEnd > turnPause; paused && !s.resembles(&r.known) && len(d.run.readings) > 0 {
			dst = d.endRun(dst)
		}
	}
	if d.miss.span.End() > d.span(&first).Start {
		d.miss = nearMiss{} // it was this text
	}
	r.known, r.burst, r.burstShows = s, 0, false
	// Its characters will be fitted again, and must not count twice.
	r.known.bits, r.known.clock, r.known.turn, r.known.turnSize = [2]float32{1, 1}, 0, 0, 0
	r.current.afterCharacter = false
	r.current.restart(&s, from, r.band.end)
	if !d.run.open {
		r.shown = d.run.transcript.shiftOnly(&r.shown)
		r.shownEnd = max(from, first.start)
		dst = d.beginRun(dst, &first)
	}
	return dst
}

// withoutEchoes drops the characters of a sender that are echoes of the open run's:
// softer, at the same frequencies, and soon after. One that is whole and was not
// just sent is the start of a reply.
func (d *Detector) withoutEchoes(characters []character, s *sender) []character {
	r := d.rx
	if loud := &r.current.sender; !s.tunedLike(loud) || s.level() > loud.level()-sameLevelDB {
		return characters
	}
	first := slices.IndexFunc(characters, func(c character) bool { return !d.isEcho(&c) })
	if first < 0 {
		return nil
	}
	for first > 0 && characters[first].start-characters[first-1].end < turnPause {
		first--
	}
	return characters[first:]
}

func (d *Detector) isEcho(c *character) bool {
	if square(float32(c.end-d.lastShown[0].end)-d.rx.current.sender.period) <= rhythmReach*rhythmReach {
		return false // the level has dropped in the middle of a burst
	}
	// What is left of an echo beside the sender's own carrier can be any character.
	t, frame := &d.rx.current, c.end-c.start
	garbled := !c.whole() || t.toneIn(mark, c.start-frame, c.end+frame) || t.toneIn(space, c.start, c.end+frame) || c.start-frame < t.from
	return slices.ContainsFunc(d.lastShown[:], func(sent shownCode) bool {
		return sent.end > 0 && c.end-sent.end < longestEcho && (sent.code == c.code() || garbled)
	})
}

// A shownCode is what is kept of a character to know its echo by.
type shownCode struct {
	end  step
	code code
}
