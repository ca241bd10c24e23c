package cama

import (
	"fmt"
	"unicode/utf8"

	"github.com/trunktone/trunktone/pcm"
)

// An RTT is a run of real-time text (RFC 4103), which text callers use in place of a TTY
// where the call is carried in packets.
//
// A live decoder also gives it in the phase pcm.Grew, with all its text so far, each
// time that changes.
type RTT struct {
	pcm.Span
	pcm.Phase
	// Text has its erasures applied, "\n" for each new line, and U+FFFD where some was
	// lost. It is untrusted, so quote it to print it.
	Text string
	// Erased counts the characters that it erases from the end of the same end's runs
	// before it.
	Erased int
	// Doubt says why the text may be wrong. It is empty if there is no doubt.
	Doubt string
}

// String describes the run in one line, without its start.
func (t RTT) String() string {
	s := fmt.Sprintf("RTT %q", t.Text)
	if t.Doubt != "" {
		s += " (" + t.Doubt + ")"
	}
	return s
}

// Medium returns "RTT" or "TTY".
func (t Text) Medium() string {
	if t.RTT {
		return "RTT"
	}
	return "TTY"
}

// AddRTT adds real-time text to the conversation as AddText does, after taking off what it erases.
func (c *Call) AddRTT(from End, t RTT) {
	for i, left := len(c.TTY)-1, t.Erased; i >= 0 && left > 0; i-- {
		for turn := &c.TTY[i]; turn.RTT && turn.From == from && turn.Text != "" && left > 0; left-- {
			_, size := utf8.DecodeLastRuneInString(turn.Text)
			turn.Text = turn.Text[:len(turn.Text)-size]
		}
	}
	if t.Text != "" {
		c.AddText(Text{Span: t.Span, From: from, Text: t.Text, RTT: true})
	}
}
