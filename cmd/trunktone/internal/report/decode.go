package report

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/recording"
)

// A Handler takes what is found in one recording or on one live line.
type Handler interface {
	// Begin comes before any event, unless the input cannot be opened.
	Begin(recording.Info)
	// Event is called in order of start, except that a call comes when it is over.
	Event(recording.Event)
	// Settle says that no later event starts before t, and is a good moment to
	// flush output. An error stops the run.
	Settle(t time.Duration) error
	// Warn tells of something wrong with the input that did not stop the run.
	Warn(message string)
	// End comes last whenever Begin came, even if the run fails.
	End(recording.Summary) error
}

// Decode hands h all that is in a recording. Its errors and warnings speak of the
// command's flags, where those of package recording speak of options.
func Decode(ctx context.Context, in recording.Input, opts recording.Options, h Handler) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var outputErr error
	keep := func(err error) {
		if err != nil && outputErr == nil {
			outputErr = fmt.Errorf("%v: %w", in, err)
			stop()
		}
	}
	opts.Trace.Begin = h.Begin
	opts.Trace.Settled = func(t time.Duration) { keep(h.Settle(t)) }
	opts.Trace.End = func(summary recording.Summary) { keep(h.End(summary)) }
	for ev, err := range recording.Decode(ctx, in, opts) {
		if err != nil {
			if outputErr != nil && errors.Is(err, context.Canceled) {
				break
			}
			return withFlags(err)
		}
		if warning, ok := ev.Event.(recording.Warning); ok {
			h.Warn(withFlags(warning.Err).Error())
		} else {
			h.Event(ev)
		}
	}
	return outputErr
}

// withFlags rewords an error for a user of the command.
func withFlags(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok && failure.Op == "decode" {
		return fmt.Errorf("%s: %w", failure.Path, withFlags(failure.Err))
	}
	if errors.Is(err, audiofile.ErrUnknownFormat) {
		return fmt.Errorf("%w; if it has no header, try --format ulaw, alaw, s16le, s16be, f32le or t1, "+
			"with --rate and --channels if it is not 8000 Hz mono", recording.ErrUnknownFormat)
	}
	if misfit, ok := errors.AsType[*recording.OptionError](err); ok {
		switch misfit.Option {
		case "ABLog":
			return fmt.Errorf("--ab goes with an audio file, and this is %s", misfit.Found)
		case "Duplex":
			return errors.New("--duplex needs two channels, and it has one")
		case "Far":
			return errors.New("--duplex needs two T1 files in a row: the originating end's, then the other's")
		case "Raw":
			return fmt.Errorf("--rate and --channels are for headerless audio; its header says %s", misfit.Found)
		case "Raw.Encoding":
			return errors.New("it seems to have a header, but is read as --format says")
		}
	}
	return err
}

// DisplayName returns what to call a path in a message.
func DisplayName(path string) string { return recording.Input{Name: path}.String() }
