// Package report prints events: as a timeline for a person, as JSON lines for a
// program, and as an Audacity label track.
//
// Each printer is a Handler, and serves one recording or one live line. It
// needs only Event and Settle to be called, and writes when Settle is. A new type
// of event needs a case in describe and one in object; until then it is printed
// with its String method.
package report

import (
	"bufio"
	"errors"
	"io"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/recording"
)

// Options say how to print.
type Options struct {
	// Format gives spills their meaning. An event that is a cama.Spill has its own.
	Format cama.Format
	// Verbose adds measurements to the text form.
	Verbose bool
	// Colour uses terminal escapes in the text form.
	Colour bool
	// Advice lists what to try when nothing is found.
	Advice []string
	// Warn, if not nil, takes warnings, and any remark that does not belong in the
	// output.
	Warn func(message string)
}

// An output is what the printers share.
type output struct {
	Options
	w *bufio.Writer
	// spills holds, for each channel, those of the call that it seems to be in.
	spills map[*recording.Channel][]cama.Spill
}

func newOutput(w io.Writer, opts Options) output {
	return output{Options: opts, w: bufio.NewWriter(w), spills: map[*recording.Channel][]cama.Spill{}}
}

// Warn implements Handler.
func (o *output) Warn(message string) {
	if o.Options.Warn != nil {
		o.w.Flush() // on a terminal, keep it in its place; an error comes again
		o.Options.Warn(message)
	}
}

// finished returns r's event as it is to be printed, or false for an announcement.
func (o *output) finished(r recording.Event) (pipeline.Event, bool) {
	if spill, ok := r.Event.(mf.Spill); ok {
		return o.read(r.Channel, spill), true
	}
	if result, ok := r.Event.(analysis.Result); ok {
		return result, !result.Unseized
	}
	if _, ok := r.Event.(recording.Finding); ok {
		return nil, false // only Findings prints one apart from its call
	}
	phase := pipeline.PhaseOf(r.Event)
	return r.Event, phase == pcm.Ended || phase == pcm.Rejected
}

// read gives a spill its meaning. Without knowing where calls start, it takes a
// spill to go on from the last one if it comes soon and makes sense there.
func (o *output) read(ch *recording.Channel, heard mf.Spill) cama.Spill {
	const sameCall = 10 * time.Second
	earlier := o.spills[ch]
	if n := len(earlier); n > 0 && heard.Start-earlier[n-1].End() < sameCall && earlier[n-1].Problem == "" {
		if spill := o.Format.Read(heard, earlier); spill.Field != "" && len(spill.Trunks) > 0 {
			o.spills[ch] = append(earlier, spill)
			return spill
		}
	}
	spill := o.Format.Read(heard, nil)
	o.spills[ch] = append(earlier[:0], spill)
	return spill
}

// Tee returns a handler that passes everything to each of handlers.
func Tee(handlers ...Handler) Handler { return tee(handlers) }

type tee []Handler

func (t tee) Begin(info recording.Info) {
	for _, h := range t {
		h.Begin(info)
	}
}

func (t tee) Event(r recording.Event) {
	for _, h := range t {
		h.Event(r)
	}
}

func (t tee) Warn(message string) {
	for _, h := range t {
		h.Warn(message)
	}
}

func (t tee) Settle(until time.Duration) (err error) {
	for _, h := range t {
		err = errors.Join(err, h.Settle(until))
	}
	return err
}

func (t tee) End(summary recording.Summary) (err error) {
	for _, h := range t {
		err = errors.Join(err, h.End(summary))
	}
	return err
}
