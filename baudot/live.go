package baudot

import (
	"slices"

	"github.com/trunktone/trunktone/pcm"
)

// show reports the characters that are new on the best path, as they come.
func (d *Detector) show(dst []Event) []Event {
	r, t := d.rx, &d.rx.current
	// A character that is read again may have moved a little.
	isNew := func(end step) bool { return end > max(t.from, r.shownEnd+frameBits*t.bitEnds[1]/2) }
	if t.now-r.shownEnd < liveLag+(frameBits-2)*t.bitEnds[1] {
		return dst // too soon for another
	}
	end := t.lastEnd()
	if t.now-end < liveLag && end > t.from {
		end = t.endBefore(end)
	}
	if !isNew(end) {
		return dst
	}
	// A burst is read again each time it has doubled in length, and so tells more of its sender.
	if n := r.burst + 1; n&(n-1) == 0 && n <= lastLiveReread {
		d.reread()
	}
	characters := t.text()
	for i := range characters {
		c := &characters[i]
		if !isNew(c.end) || c.end > end+longestBit {
			continue
		}
		dst = d.showOne(dst, c, &characters[0])
	}
	r.shownEnd = max(r.shownEnd, end)
	return dst
}

func (d *Detector) showOne(dst []Event, c, firstOfBurst *character) []Event {
	r, t := d.rx, &d.rx.current
	r.shownEnd, r.unfinished, d.lastEnd = c.end, true, c.end
	r.burst++
	if c.whole() {
		r.wholeEnd = c.end
	}
	copy(d.lastShown[1:], d.lastShown[:])
	d.lastShown[0] = shownCode{c.end, c.code()}

	read := d.reading(c)
	r.shown.clear()
	r.shown.add(&read)
	if len(r.shown.text) == 0 {
		return dst
	}
	if !r.burstShows && len(d.run.transcript.text) > 0 {
		changesRate := r.known.clock > memoryClock/2 && !sameRate(t.sender.bit, r.known.bit)
		if changesRate || d.run.handsOver(d.span(firstOfBurst).Start) {
			dst = d.beginRun(append(dst, d.run.report()), firstOfBurst)
			d.lastEnd = c.end
		}
	}
	r.burstShows = true

	ev := measured(pcm.Grew, read.Span, &t.sender)
	ev.Text = string(r.shown.text)
	switch {
	case read.lost:
		ev.Doubt = doubtLost
	case read.unsure != 0 || read.damaged:
		ev.Doubt = doubtUnsure
	case read.afterUnread:
		ev.Doubt = doubtUnread
	case !slices.Equal(r.shown.text, r.shown.ifShifted):
		ev.Doubt = doubtShift
	case !slices.Equal(r.shown.text, r.shown.ifUnshifted):
		ev.Doubt = doubtSpace + ": try unshift-on-space"
	}
	return append(dst, ev)
}
