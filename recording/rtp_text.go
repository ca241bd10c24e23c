package recording

import (
	"fmt"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/capture"
)

const (
	// textPause ends a run of real-time text, and turnPause does if the other end types.
	textPause = 10 * time.Second
	turnPause = time.Second
	// A run that never pauses comes in parts, since it holds back every later event.
	longestText = time.Minute
	mostRunes   = 4096
)

// The characters to which T.140 gives a meaning.
const (
	backspace        = '\b'
	escape           = '\x1B'
	startOfString    = '\u0098'
	controlSequence  = '\u009B'
	stringTerminator = '\u009C'
	lineSeparator    = '\u2028'
	paragraphEnd     = '\u2029'
	byteOrderMark    = '\uFEFF'
)

// A t140Reader turns what one end sends in T.140 into runs of text.
type t140Reader struct {
	run  cama.RTT // without its text
	text []rune
	open bool

	partial []byte // of a character that goes on in the next packet
	// within is the control that has begun and not ended, or 0. controlRunes is its length.
	within       rune
	controlRunes int
	afterReturn  bool
}

// add takes the next piece of text, and reports whether it changed the run.
func (t *t140Reader) add(piece capture.Piece) (changed bool) {
	edit := func() {
		if !t.open {
			t.open, t.run = true, cama.RTT{Span: pcm.Span{Start: piece.Start}}
		}
		t.run.Duration, changed = piece.Start-t.run.Start, true
	}
	doubt := func(reason string) {
		if edit(); t.run.Doubt == "" {
			t.run.Doubt = reason
		}
		t.text = append(t.text, utf8.RuneError)
	}
	if piece.Reason != "" {
		t.partial, t.within = nil, 0
		doubt("text is missing: " + piece.Reason)
	}
	b := []byte(string(t.partial) + piece.Text)
	for utf8.FullRune(b) {
		r, size := utf8.DecodeRune(b)
		b = b[size:]
		switch r = t.printable(r); {
		case r == 0:
		case r == utf8.RuneError: // which is also how a mixer marks a loss
			doubt("text is missing or damaged")
		case r != backspace:
			edit()
			t.text = append(t.text, r)
		case len(t.text) > 0:
			edit()
			t.text = t.text[:len(t.text)-1]
		default:
			edit()
			t.run.Erased++
		}
	}
	t.partial = append([]byte(nil), b...)
	return changed
}

// printable returns r, a newline for any end of a line, or 0 for what only controls the
// display. A backspace is left as it is.
func (t *t140Reader) printable(r rune) rune {
	afterReturn := t.afterReturn
	t.afterReturn = r == '\r'
	switch {
	case t.within != 0:
		t.followControl(r)
		return 0
	case r == escape, r == controlSequence, r == startOfString:
		t.within, t.controlRunes = r, 0
		return 0
	case r == '\n' && afterReturn, r == byteOrderMark:
		return 0
	case r == '\r', r == '\n', r == lineSeparator, r == paragraphEnd:
		return '\n'
	case unicode.IsControl(r) && r != backspace && r != '\t':
		return 0
	}
	return r
}

// followControl takes the next character of a control of ISO 6429.
func (t *t140Reader) followControl(r rune) {
	const mostControlRunes = 256 // T.140's limit, so that one with no end cannot hide the rest
	t.controlRunes++
	isParameter := r >= ' ' && r <= '?'
	switch {
	case t.within == escape && r == '[':
		t.within = controlSequence
	case t.within == escape, t.within == controlSequence && !isParameter, r == stringTerminator, t.controlRunes > mostControlRunes:
		t.within = 0
	}
}

func (t *t140Reader) event(phase pcm.Phase) cama.RTT {
	run := t.run
	run.Phase, run.Text = phase, string(t.text)
	if run.Erased > 0 && run.Doubt == "" {
		run.Doubt = fmt.Sprintf("it first erases %s of the text before it", plain.Count(run.Erased, "character"))
	}
	return run
}

func (c *rtpStreams) takeText(cd *rtpChannel, piece capture.Piece) {
	if cd.text == nil {
		cd.text = new(t140Reader)
	}
	c.endText(cd, piece.Start, textPause)
	if !cd.text.add(piece) {
		return
	}
	if peer := c.streams[c.source.Stream(cd.Number).Peer]; peer != nil {
		c.endText(peer, piece.Start, turnPause)
	}
	if c.pipeline.Live {
		c.emit(Event{cd.text.event(pcm.Grew), cd.Channel})
	}
}

// endText ends a channel's run of text if it has paused for so long by now, or is full.
func (c *rtpStreams) endText(cd *rtpChannel, now, pause time.Duration) {
	t := cd.text
	if t == nil || !t.open {
		return
	}
	if isFull := now-t.run.Start > longestText || len(t.text) >= mostRunes; isFull || now-t.run.End() >= pause {
		if run := t.event(pcm.Ended); run.Text != "" || run.Doubt != "" {
			c.hold(Event{run, cd.Channel})
		}
		t.open, t.text = false, nil
	}
}

// textSince returns the start of the channel's open run of text, or pcm.Never.
func (cd *rtpChannel) textSince() time.Duration {
	if cd.text == nil || !cd.text.open {
		return pcm.Never
	}
	return cd.text.run.Start
}
