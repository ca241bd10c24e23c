package console

import (
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/internal/worker"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/tones"
)

// A Display is where a live timeline goes.
type Display struct {
	// Name stands where a recording's file name would, and About says what it is.
	Name, About string
	Printer     report.Handler
	// Remarks takes help and the like, which is no part of the timeline.
	Remarks io.Writer
	// Terminal, if not nil, gets the bell, and text character by character.
	Terminal io.Writer
}

// A timeline prints events as they happen. It is ended by finish.
type timeline struct {
	Display
	writer    *worker.Worker
	channels  [3]recording.Channel // by number
	settledAt time.Duration
	// typing is set while the terminal's last line is text that is still coming.
	typing  bool
	typedAt time.Duration
}

// newTimeline starts a timeline. On a trunk, the channels are named as its ends.
func newTimeline(d Display, trunk bool) *timeline {
	t := &timeline{Display: d, writer: worker.Start("the output")}
	for i := range t.channels {
		t.channels[i] = recording.Channel{File: d.Name, Number: max(i, 1), Audio: true}
		if trunk {
			t.channels[i].End = supervision.End(i)
		}
	}
	t.writer.Do(func() error {
		d.Printer.Begin(recording.Info{File: d.Name, Description: d.About, Channels: 2})
		return nil
	})
	return t
}

// add prints an event of a line.
func (t *timeline) add(ev cama.Event) {
	if r, ok := ev.Event.(cama.Report); ok {
		status := report.Status{Span: r.Span, Name: string(r.Kind), Message: r.Text}
		switch r.Kind {
		case cama.SpillRead, cama.TransferRequested:
			return // the spill and the digits have lines of their own
		case cama.StateChanged:
			status.Name = r.State.String()
			if r.State == cama.Ringing {
				status.Message = r.Call.ANI.String()
			}
		}
		ev.Event = status
	}
	t.print(int(ev.From), ev)
}

// print prints an event now. A printer shows a signal only once it has ended, so
// those that last are reworded here to be shown when they begin.
func (t *timeline) print(channel int, ev cama.Event) {
	switch e := ev.Event.(type) {
	case supervision.Change:
		return
	case supervision.Event:
		if e.Kind == supervision.Seize || e.Kind == supervision.Answer || e.Kind == supervision.Disconnect {
			if e.Phase != pcm.Began {
				return
			}
			e.Phase = pcm.Ended
			ev.Event = e
		}
	case tones.Event:
		if e.Phase == pcm.Began {
			ev.Event = report.Status{Span: pcm.Span{Start: e.Start}, Name: "tone-began", Message: fmt.Sprintf("%s at %.1f dBm0", e.Name, e.Level)}
		}
	case baudot.Event:
		if e.Phase == pcm.Grew {
			t.showTyping(e)
			return
		}
	}
	t.endTyping()
	t.writer.Do(func() error {
		t.Printer.Event(recording.Event{Channel: &t.channels[channel], Event: ev.Event})
		return nil
	})
	t.settledAt = math.MinInt64
}

// showTyping adds a character to the terminal. Nothing is redrawn, since the user
// may be typing on the same screen.
func (t *timeline) showTyping(e baudot.Event) {
	text := "\b \b"
	if e.Text != "\b" {
		text = plain.Text(asRead(e.Text))
	}
	if !t.typing {
		text = "TTY: " + text
	}
	t.typing, t.typedAt = true, e.End()
	t.show(text)
}

func (t *timeline) endTyping() {
	if t.typing {
		t.typing = false
		t.show("\n")
	}
}

func (t *timeline) show(text string) {
	if t.Terminal != nil {
		t.writer.Do(func() error {
			_, err := io.WriteString(t.Terminal, text)
			return err
		})
	}
}

// settle has the printer write what it holds, after an event and now and then.
func (t *timeline) settle(now time.Duration) {
	// A printer ends a run of digits after a pause of 3 s. That is too long to wait
	// on a live line, so it is told a time that is somewhat ahead.
	const ahead, every = 2300 * ms, 250 * ms
	if now < t.settledAt+every {
		return
	}
	t.settledAt = now
	if now > t.typedAt+time.Second {
		t.endTyping()
	}
	t.writer.Do(func() error { return t.Printer.Settle(now + ahead) })
}

func (t *timeline) remark(text string) {
	t.endTyping()
	t.writer.Do(func() error {
		fmt.Fprintln(t.Remarks, plain.Lines(strings.TrimRight(text, "\n")))
		return nil
	})
}

func (t *timeline) warn(text string) { t.remark("trunktone: warning: " + text) }

func (t *timeline) bell() { t.show("\a") }

func (t *timeline) finish() error {
	t.endTyping()
	t.writer.Do(func() error { return t.Printer.End(recording.Summary{Found: true}) })
	return t.writer.Finish()
}
