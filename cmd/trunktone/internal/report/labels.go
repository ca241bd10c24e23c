package report

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
)

// Labels prints the lines of a timeline as an Audacity label track: start, end
// and text, parted by tabs.
type Labels struct {
	output
	timeline
	nameFile, nameChannel bool
}

// NewLabels returns a printer of labels. With nameFile, each label also says which
// recording it belongs to.
func NewLabels(w io.Writer, opts Options, nameFile bool) *Labels {
	return &Labels{output: newOutput(w, opts), nameFile: nameFile}
}

// Begin implements Handler.
func (l *Labels) Begin(r recording.Info) { l.nameChannel = r.Channels != 1 }

// Event implements Handler.
func (l *Labels) Event(r recording.Event) {
	if _, call := r.Event.(analysis.Result); call {
		return // it would lie over all its own signals
	}
	if ev, ok := l.finished(r); ok {
		l.add(r.Channel, ev)
	}
}

// Settle implements Handler.
func (l *Labels) Settle(until time.Duration) error {
	l.settle(until, l.print)
	return nil
}

// End implements Handler.
func (l *Labels) End(recording.Summary) error {
	l.settle(pcm.Never, l.print)
	return l.w.Flush()
}

// print starts the text with the kind, so that it is no formula in a spreadsheet.
func (l *Labels) print(entry *line) {
	text := entry.kind + " " + entry.text
	if len(entry.doubts) > 0 {
		text += " (in doubt)"
	}
	if l.nameChannel {
		text += ", channel " + strings.TrimSpace(channelName(entry.channel))
	}
	if l.nameFile {
		text += ", " + entry.channel.File
	}
	fmt.Fprintf(l.w, "%.6f\t%.6f\t%s\n", entry.Start.Seconds(), entry.End().Seconds(), plain.Text(text))
}
