package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
)

// Terminal styles.
const (
	bold   = "1"
	faint  = "2"
	yellow = "33"
)

const (
	textWidth = 20 // fits KP, twelve digits and ST
)

// Text prints a timeline for a person: one line for each spill, run of digits,
// tone, stretch of text or hook signal.
type Text struct {
	output
	timeline
	timeWidth, channelWidth int
	headed                  bool
	introduced              map[*recording.Channel]bool
	// printCall, if set, prints a recorded call in place of its line.
	printCall func(*line)
}

// NewText returns a printer of a timeline. It shows no channels unless Begin says
// that there are several.
func NewText(w io.Writer, opts Options) *Text {
	return &Text{output: newOutput(w, opts), timeWidth: len("00:00.000"), introduced: map[*recording.Channel]bool{}}
}

// Begin implements Handler.
func (t *Text) Begin(r recording.Info) {
	if r.Channels != 1 {
		t.channelWidth = len("channel")
	}
	t.hindsight = r.Stored
	about := r.Description
	if r.Length > 0 {
		about += ", " + length(r.Length)
		t.timeWidth = max(t.timeWidth, len(clock(r.Length)))
	}
	fmt.Fprintf(t.w, "%s: %s\n", t.styled(bold, plain.Text(DisplayName(r.File))), plain.Text(about))
}

// Event implements Handler.
func (t *Text) Event(r recording.Event) {
	if ev, ok := t.finished(r); ok {
		t.add(r.Channel, ev)
	}
}

// Settle implements Handler.
func (t *Text) Settle(until time.Duration) error {
	t.settle(until, t.print)
	return t.w.Flush()
}

// End implements Handler.
func (t *Text) End(summary recording.Summary) error {
	t.settle(pcm.Never, t.print)
	if !summary.Found && !summary.Failed {
		t.nothingFound(summary)
	}
	return t.w.Flush()
}

func (t *Text) styled(style, text string) string {
	if !t.Colour || style == "" {
		return text
	}
	return "\x1b[" + style + "m" + text + "\x1b[0m"
}

// margin returns the columns before a line's text.
func (t *Text) margin(start, lasts, channel, kind string) string {
	if t.channelWidth > 0 {
		channel = fmt.Sprintf("%-*s  ", t.channelWidth, channel)
	} else {
		channel = ""
	}
	return fmt.Sprintf(" %*s  %8s  %s%-6s  ", t.timeWidth, start, lasts, channel, kind)
}

func (t *Text) print(l *line) {
	if l.channel.Label != "" && !t.introduced[l.channel] {
		t.introduced[l.channel] = true
		fmt.Fprintf(t.w, "  channel %d is %s\n", l.channel.Number, plain.Text(l.channel.Label))
	}
	if l.result != nil && t.printCall != nil {
		t.printCall(l)
		return
	}
	if !t.headed {
		t.headed = true
		fmt.Fprintln(t.w, t.styled(faint, t.margin("start", "length", "channel", "kind")+"signal"))
	}
	lasts, style := length(l.Duration), ""
	if l.Duration == 0 && !l.atLeast {
		lasts = ""
	}
	if l.atLeast {
		lasts = ">" + lasts
	}
	switch l.kind {
	case kindCall:
		style = bold
	case kindMiss:
		style = faint
	case kindGap, kindAlarm:
		style = yellow
	}
	text := plain.Text(l.text)
	if l.meaning != "" {
		text = fmt.Sprintf("%-*s  %s", textWidth, text, plain.Text(l.meaning))
	}
	fmt.Fprintln(t.w, t.styled(style, t.margin(clock(l.Start), lasts, channelName(l.channel), l.kind)+text))

	indent := t.margin("", "", "", "")
	for _, note := range l.notes {
		fmt.Fprintln(t.w, indent+"  "+plain.Text(note))
	}
	for _, doubt := range l.doubts {
		fmt.Fprintln(t.w, indent+t.styled(yellow, "DOUBT: "+plain.Text(doubt)))
	}
	if t.Verbose {
		for _, detail := range l.details {
			fmt.Fprintln(t.w, indent+"  "+t.styled(faint, plain.Text(detail)))
		}
	}
}

func channelName(ch *recording.Channel) string {
	name := fmt.Sprintf("%2d", ch.Number)
	if ch.Number == 0 {
		name = "T1"
	}
	switch ch.End {
	case supervision.Originating:
		return name + " orig"
	case supervision.Terminating:
		return name + " term"
	}
	return name
}

func (t *Text) nothingFound(summary recording.Summary) {
	const mostChannels = 4
	fmt.Fprintln(t.w, "  No signalling found.")
	audible := false
	for i, sound := range summary.Sounds {
		audible = audible || !math.IsInf(float64(sound.Level), -1)
		if i == mostChannels {
			fmt.Fprintf(t.w, "  The other %d channels are no louder.\n", len(summary.Sounds)-i)
			break
		}
		subject := "The audio"
		if t.channelWidth > 0 {
			subject = fmt.Sprintf("Channel %d", sound.Channel.Number)
		}
		if label := sound.Channel.Label; label != "" {
			subject += " (" + plain.Text(label) + ")"
		}
		fmt.Fprintf(t.w, "  %s %s.\n", subject, describeSound(sound))
	}

	advice := t.Advice
	switch {
	case len(summary.Sounds) == 0:
		fmt.Fprintln(t.w, "  There was no audio to listen to, and no change of hook state.")
		return
	case !audible:
		advice = []string{"checking that the recorder was connected, and to the right input"}
	case !summary.Sounds[0].Channel.Hook && slices.ContainsFunc(summary.Sounds[0].PeaksHz, isSF):
		advice = append([]string{"--hook sf: 2600 Hz is the on-hook tone of a trunk"}, advice...)
	case summary.Sounds[0].Loudest < faintest:
		advice = append([]string{"more gain: it is too faint for any receiver"}, advice...)
	}
	for _, next := range advice {
		fmt.Fprintf(t.w, "  Try %s.\n", next)
	}
}

// faintest is the level of a pair of tones that the normal receivers just hear.
const faintest pcm.DBm0 = -45

func isSF(freqHz float64) bool {
	return math.Abs(freqHz-supervision.DefaultSFConfig().FreqHz) < 20
}

func describeSound(sound recording.Sound) string {
	if math.IsInf(float64(sound.Level), -1) {
		return "is digital silence, with no level at all"
	}
	level := fmt.Sprintf("has a level of %.1f dBm0 (%.1f at its loudest)", round(sound.Level, 1), round(sound.Loudest, 1))
	if len(sound.PeaksHz) == 0 {
		return level + ", and no frequency stands out"
	}
	return level + ", strongest at " + strings.Join(wholeNumbers(sound.PeaksHz), " Hz, ") + " Hz"
}
