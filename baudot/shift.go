package baudot

// A printer turns codes into characters. It starts in letters.
type printer struct{ inFigures, unshiftOnSpace bool }

// print appends to text the character that c prints, if any.
func (p *printer) print(text []byte, c code) []byte {
	switch {
	case c.isShift():
		p.inFigures = c == codeFIGS
	case c == codeSpace && p.unshiftOnSpace:
		p.inFigures = false
	}
	table := letters
	if p.inFigures {
		table = figures
	}
	if table[c] == 0 {
		return text
	}
	return append(text, table[c])
}

func (c code) isShift() bool { return c == codeFIGS || c == codeLTRS }

// A transcript is the text of a run, with the two other ways in which its shifts
// may have been meant.
type transcript struct {
	text []byte
	// ifUnshifted is what a sender meant who counts on a space to return to letters.
	ifUnshifted []byte
	// ifShifted is what was meant if a shift was missed or imagined wherever one
	// could have been.
	ifShifted []byte

	printer, unshifted, shifted printer
	// doubted is set from such a place until the next shift or space.
	doubted bool
}

func newTranscript(unshiftOnSpace bool) transcript {
	p := printer{unshiftOnSpace: unshiftOnSpace}
	return transcript{printer: p, shifted: p, unshifted: printer{unshiftOnSpace: true}}
}

// clear empties the text, and keeps the shift.
func (t *transcript) clear() {
	t.text, t.ifUnshifted, t.ifShifted = t.text[:0], t.ifUnshifted[:0], t.ifShifted[:0]
}

// shiftOnly returns a transcript with the same shift and no text, in the memory of another.
func (t *transcript) shiftOnly(room *transcript) transcript {
	s := *t
	s.text, s.ifUnshifted, s.ifShifted = room.text[:0], room.ifUnshifted[:0], room.ifShifted[:0]
	return s
}

// doubtShift notes a place at which a shift may have been missed or imagined.
func (t *transcript) doubtShift() { t.doubted, t.shifted.inFigures = true, !t.printer.inFigures }

// add takes the next character.
//
// A wrong shift would spoil all that follows it, so a doubted one lasts only to
// the end of its word. Most senders shift again after a space anyway.
func (t *transcript) add(c *reading) {
	if c.afterUnread {
		t.doubtShift()
	}
	value := c.code
	t.text = t.printer.print(t.text, value)
	t.ifUnshifted = t.unshifted.print(t.ifUnshifted, value)
	t.ifShifted = t.shifted.print(t.ifShifted, value)

	if value == codeSpace && t.doubted {
		t.shifted.inFigures, t.printer.inFigures = t.printer.inFigures, false
	}
	if value == codeSpace || value.isShift() {
		t.doubted = false
	}
	switch {
	case c.unsure != 0 && value.mayBeShift(c.unsure):
		t.doubtShift()
	case c.damaged, c.weak != 0 && value.mayBeShift(c.weak):
		t.doubted = true
	}
}

// mayBeShift reports whether c is a shift, or would be if some of its bits were
// the opposite. LTRS has all the bits of FIGS, and one more.
func (c code) mayBeShift(bits code) bool { return (c|bits)&codeFIGS == codeFIGS }
