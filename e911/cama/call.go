package cama

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// A Call is the record of one call, from a live line or from a recording. Its
// span runs from the seizure to the first disconnect.
type Call struct {
	pcm.Span
	// Trunk is zero if the kind of trunk could not be told.
	Trunk Trunk
	// Called is the called number, on a trunk that carries one.
	Called string
	ANI    ANI
	// PseudoANI is the pANI, which stands for a cell sector or a routing key.
	PseudoANI string
	// Spills are the spills as they were sent or heard, good and bad.
	Spills []Spill
	// AnsweredAt is the stream time of the answer, or zero if none was seen.
	AnsweredAt time.Duration
	Transfers  []Transfer
	// TTY is the conversation by text telephone or real-time text, one entry for each turn.
	TTY     []Text
	Outcome Outcome
	// ReleasedBy is the end that disconnected first, or zero if not known.
	ReleasedBy End
	// Problems lists what went wrong, whether or not it stopped the call.
	Problems []string
	// Unseen lists what could not be observed about the call, and why.
	Unseen []string
}

// An Outcome is how a call turned out.
type Outcome string

// The outcomes of a call.
const (
	// Answered is a call that reached conversation, however it ended.
	Answered Outcome = "answered"
	// Abandoned is a call that the originating end gave up before the answer.
	Abandoned Outcome = "abandoned"
	// NoWink is a seizure that the far end never acknowledged.
	NoWink Outcome = "no-wink"
	// FarEndBusy is a call that met an off-hook trunk, or busy or reorder tone.
	FarEndBusy Outcome = "busy"
	// Refused is a call that the terminating end hung up on without answering.
	Refused Outcome = "refused"
	// TestPassed and TestFailed are test calls that did and did not get busy tone
	// in time, which is the right reply.
	TestPassed Outcome = "test-passed"
	TestFailed Outcome = "test-failed"
	// UnknownOutcome is a call of which too little was seen to tell its outcome.
	UnknownOutcome Outcome = "unknown"
)

// OK reports whether the call succeeded: it was answered, or passed its test.
func (o Outcome) OK() bool { return o == Answered || o == TestPassed }

// A Transfer is one attempt to add a party. Its span runs from the start of the
// flash to the last signal that belongs to it.
type Transfer struct {
	pcm.Span
	// Code is the digits dialled, if any were.
	Code   string
	Result TransferResult
}

// A TransferResult is how far a transfer got.
type TransferResult string

// The results of a transfer.
const (
	// TransferNoDialTone is a flash that the tandem ignored.
	TransferNoDialTone TransferResult = "no-dial-tone"
	// TransferNotDialed is dial tone that no digits followed.
	TransferNotDialed TransferResult = "not-dialed"
	// TransferDialed is a code that was sent, with nothing more known.
	TransferDialed TransferResult = "dialed"
	// TransferInvalid is a code that the tandem refused, with a tone
	// interrupted 120 times a minute.
	TransferInvalid TransferResult = "invalid"
	// TransferBusy is an added party that was busy. It stays so after the flash that
	// ends the tone.
	TransferBusy TransferResult = "busy"
	// TransferRinging is an added party that was rung. A PSAP never learns more,
	// since nothing on its trunk signals the added party's answer.
	TransferRinging TransferResult = "ringing"
	// TransferConnected is an added party that answered.
	TransferConnected TransferResult = "connected"
	// TransferDropped is an added party that the PSAP released with a flash.
	TransferDropped TransferResult = "dropped"
)

// Kind names the transfer by the form of its code: "selective" for *11 to *16,
// "fixed" for *20 to *99, "manual" for a whole number, and "" for anything else.
func (t Transfer) Kind() string {
	digits, starred := strings.CutPrefix(t.Code, "*")
	switch {
	case !allDigits(digits):
		return ""
	case starred && len(digits) == 2 && digits >= "11" && digits <= "16":
		return "selective"
	case starred && len(digits) == 2 && digits >= "20":
		return "fixed"
	case !starred && (len(digits) == localDigits || len(strings.TrimPrefix(digits, "1")) == fullDigits):
		return "manual"
	}
	return ""
}

// String gives the kind, code and result, such as "selective transfer *11 ringing".
func (t Transfer) String() string {
	return strings.Join(strings.Fields(fmt.Sprintf("%s transfer %s %s", t.Kind(), t.Code, t.Result)), " ")
}

// A Text is what one end typed before the other took a turn.
type Text struct {
	pcm.Span
	// From is the end that typed it, or zero if both ends were in one channel.
	From End
	Text string
	// RTT says that it was real-time text, and not a TTY's.
	RTT bool
}

// Bounds on a record, so that a call that never ends cannot fill memory.
const (
	maxSpills    = 16
	maxTransfers = 256
	maxProblems  = 32
	maxTurns     = 4096
	maxTurnBytes = 1024
)

// AddSpill reads the call's next spill in the format f, keeps it, and takes the
// numbers from it. A damaged spill never replaces an ANI that was read whole.
func (c *Call) AddSpill(f Format, heard mf.Spill) Spill {
	s := f.Read(heard, c.Spills)
	if len(c.Spills) == maxSpills {
		c.unseen(fmt.Sprintf("spills after the first %d", maxSpills))
		return s
	}
	c.Spills = append(c.Spills, s)
	if c.Trunk == "" && len(s.Trunks) == 1 {
		c.Trunk = s.Trunks[0]
	}
	switch {
	case s.Field == FieldANI && (c.ANI.Kind == "" || c.ANI.Kind == Unreadable):
		c.ANI = s.ANI
		if oddity := s.ANI.oddity(); oddity != "" {
			c.Problems = append(c.Problems, fmt.Sprintf("%v may be wrong: %s, as no real one does", s.ANI, oddity))
		}
	case s.Field == FieldCalled && s.Problem == "":
		c.Called = s.Number
	case s.Field == FieldPseudoANI && s.Problem == "":
		c.PseudoANI = s.Number
	}
	return s
}

// AddText adds TTY text to the last turn if the same end typed that, and
// otherwise starts a new turn.
func (c *Call) AddText(t Text) {
	if n := len(c.TTY); n > 0 && c.TTY[n-1].From == t.From && c.TTY[n-1].RTT == t.RTT && len(c.TTY[n-1].Text) < maxTurnBytes {
		turn := &c.TTY[n-1]
		turn.Text += t.Text
		turn.Duration = max(turn.Duration, t.End()-turn.Start)
		return
	}
	if len(c.TTY) == maxTurns {
		c.unseen(fmt.Sprintf("TTY text after the first %d turns", maxTurns))
		return
	}
	c.TTY = append(c.TTY, t)
}

// correctText puts a finished run in place of the characters that were added as they
// came. Those may be spread over several turns, and be followed by later ones.
func (c *Call) correctText(live string, run Text, later []Text) {
	for _, t := range later {
		live, run.Text = live+t.Text, run.Text+t.Text
	}
	// Whatever the two have in common stays in the turn that it is in.
	for live != "" && run.Text != "" && live[0] == run.Text[0] {
		live, run.Text = live[1:], run.Text[1:]
	}
	for i := len(c.TTY) - 1; i >= 0; i-- {
		turn := &c.TTY[i]
		if turn.From != run.From {
			continue
		}
		if kept, ok := strings.CutSuffix(turn.Text, live); ok {
			turn.Text = kept + run.Text
			return
		}
		earlier, ok := strings.CutSuffix(live, turn.Text)
		if !ok {
			break
		}
		live, c.TTY = earlier, slices.Delete(c.TTY, i, i+1)
	}
	if live == "" {
		c.AddText(run)
	} else {
		c.unseen("a correction to the TTY text")
	}
}

func (c *Call) unseen(what string) {
	if !slices.Contains(c.Unseen, what) {
		c.Unseen = append(c.Unseen, what)
	}
}

// String sums the call up in one line.
func (c Call) String() string {
	head := strings.TrimSpace(string(c.Trunk) + " call")
	if c.Called != "" {
		head += " to " + hyphenate(c.Called)
	}
	parts := []string{head, c.ANI.String()}
	if c.PseudoANI != "" {
		parts = append(parts, "pANI "+hyphenate(c.PseudoANI))
	}
	if c.Outcome != "" {
		parts = append(parts, string(c.Outcome))
	}
	for _, t := range c.Transfers {
		parts = append(parts, t.String())
	}
	if len(c.TTY) > 0 {
		parts = append(parts, c.TTY[0].Medium())
	}
	if c.ReleasedBy != 0 {
		parts = append(parts, "released by the "+c.Trunk.Equipment(c.ReleasedBy))
	}
	return strings.Join(parts, ", ")
}
