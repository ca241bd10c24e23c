package baudot

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A reading is a character that has been placed in the stream.
type reading struct {
	pcm.Span
	code        code
	unsure      code // the bits that are in doubt
	weak        code // and those that are not beyond doubt
	damaged     bool // its timing is in doubt
	lost        bool // audio was lost in it, or shortly before
	afterUnread bool // something before it may have been a character
}

// A run gathers readings into text and doubts.
type run struct {
	open, continued bool
	span            pcm.Span
	sender          sender // the mean over the run
	transcript      transcript
	readings        []reading
	lost, unread    bool
}

// longestPart bounds the delay and the memory of a run.
const longestPart = time.Minute

const (
	doubtUnsure = "a bit was unclear"
	doubtUnread = "part of the signal could not be read"
	doubtShift  = "the shift is uncertain"
	doubtSpace  = "figures after a space may be letters"
	doubtLost   = "audio was lost"
	doubtAlarm  = "the signal only repeats itself, as a two-note alarm does"
)

func (r *run) begin(start time.Duration, s *sender) {
	r.transcript.clear()
	*r = run{open: true, span: pcm.Span{Start: start}, sender: *s, transcript: r.transcript, readings: r.readings[:0]}
}

// add takes the next reading, and the sender as it was then.
func (r *run) add(c *reading, s *sender) {
	if len(r.readings) == 0 {
		r.span.Start = c.Start
	}
	r.span.Duration = c.End() - r.span.Start
	r.lost, r.unread = r.lost || c.lost, r.unread || c.afterUnread
	if c.code == codeLTRS && r.lacksOpeningShift(c) {
		r.doubtOpening()
	}
	r.readings = append(r.readings, *c)
	r.transcript.add(c)

	share := 1 / float32(len(r.readings))
	r.sender.bit += share * (s.bit - r.sender.bit)
	for tone := range s.freqHz {
		r.sender.freqHz[tone] += float64(share) * (s.freqHz[tone] - r.sender.freqHz[tone])
		r.sender.amplitude[tone] += share * (s.amplitude[tone] - r.sender.amplitude[tone])
	}
}

// lacksOpeningShift reports whether a LTRS is the run's first shift, and changes
// nothing though it comes straight after other text. The sender was then in
// figures, and its FIGS was cut off with the start of the run.
func (r *run) lacksOpeningShift(ltrs *reading) bool {
	n := len(r.readings)
	return n > 0 && !r.continued && !r.transcript.printer.inFigures &&
		ltrs.Start-r.readings[n-1].End() < ltrs.Duration/2 && !r.hasShift()
}

func (r *run) hasShift() bool {
	return slices.ContainsFunc(r.readings, func(c reading) bool { return c.code.isShift() })
}

// doubtOpening makes the other reading of the run so far the one in figures.
func (r *run) doubtOpening() {
	t := &r.transcript
	t.shifted.inFigures, t.ifShifted = true, t.ifShifted[:0]
	for _, c := range r.readings {
		t.ifShifted = t.shifted.print(t.ifShifted, c.code)
	}
}

// handsOver reports whether the text ends with GA or SK, and a pause follows
// until some time. That pause must be long for this typist, who may be spelling GAS.
func (r *run) handsOver(next time.Duration) bool {
	const longPause = 2 // times the mean interval between characters
	if len(r.readings) == 0 || next-r.span.End() < longPause*r.span.Duration/time.Duration(len(r.readings)) {
		return false
	}
	text := bytes.TrimRight(r.transcript.text, " \r\n")
	switch string(text[bytes.LastIndexAny(text, " \r\n.,?!")+1:]) {
	case "GA", "QGA", "SK", "SKSK":
		return true
	}
	return false
}

// repeatsItself reports whether the run could be two notes in turn: it has only
// one code, or space begins at even intervals throughout.
func (r *run) repeatsItself() bool {
	if len(r.readings) < 2 {
		return false
	}
	var last time.Duration
	shortest, longest, edges := time.Duration(math.MaxInt64), time.Duration(0), 0
	oneCode := true
	for _, c := range r.readings {
		oneCode = oneCode && c.code == r.readings[0].code
		bits := uint(c.code)<<2 | 1 // mark, then the start bit, then the data
		for i := range time.Duration(stopBit) {
			if bits>>i&0b11 != 0b01 {
				continue
			}
			at := c.Start + c.Duration*i/frameBits
			if edges++; edges > 1 {
				shortest, longest = min(shortest, at-last), max(longest, at-last)
			}
			last = at
		}
	}
	const fewestEdges = 5
	even := edges >= fewestEdges && longest-shortest < r.readings[0].Duration/frameBits
	return len(r.transcript.text) > 0 && (oneCode || even)
}

// report returns the event of the whole run.
func (r *run) report() Event {
	t := &r.transcript
	ev := measured(pcm.Ended, r.span, &r.sender)
	ev.Text, ev.Continued = string(t.text), r.continued

	doubts, unsure := make([]string, 0, 6), 0
	for _, c := range r.readings {
		if c.unsure != 0 || c.damaged {
			unsure++
		}
	}
	if r.lost {
		doubts = append(doubts, doubtLost)
	}
	if unsure > 0 {
		doubts = append(doubts, fmt.Sprintf("%s in %d of %d characters", doubtUnsure, unsure, len(r.readings)))
	}
	if r.unread {
		doubts = append(doubts, doubtUnread)
	}
	if r.repeatsItself() {
		doubts = append(doubts, doubtAlarm)
	}
	if !bytes.Equal(t.text, t.ifShifted) {
		doubts = append(doubts, fmt.Sprintf("%s: it may read %q", doubtShift, t.ifShifted))
	}
	if !bytes.Equal(t.text, t.ifUnshifted) && !bytes.Equal(t.ifShifted, t.ifUnshifted) {
		doubts = append(doubts, fmt.Sprintf("%s: with unshift-on-space it reads %q", doubtSpace, t.ifUnshifted))
	}
	ev.Doubt = strings.Join(doubts, "; ")
	return ev
}

// measured returns an event with its measurements filled in.
func measured(phase pcm.Phase, span pcm.Span, s *sender) Event {
	return Event{
		Span: span, Phase: phase,
		Baud: nearestBaud(s.baud()), MeasuredBaud: s.baud(),
		MarkHz: s.freqHz[mark], SpaceHz: s.freqHz[space],
		Level: s.level(), TwistDB: s.twistDB(),
	}
}
