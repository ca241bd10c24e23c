// Package recording turns a recording of any kind into events and calls.
//
// [Decode] takes a file or a stream, and tells from its content whether it is
// audio, a log of A/B bits, a T1 bit stream or a packet capture. It runs a
// pipeline.Stream on each channel, merges their events in order of start, and
// adds an analysis.Result for each call once that call is over. The commands
// "trunktone decode" and "trunktone check" print what it yields.
//
// An [RTPDecoder] does the same for a gateway, which hands it the RTP packets of a
// call as they arrive.
//
// Memory does not grow with the length of a recording. A long A/B log that is a
// stream, or is sorted by channel, goes through a temporary file.
package recording

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"time"

	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/pipeline"
)

// An Input is a file or a stream to decode.
type Input struct {
	// Name is the path of the file. For a stream it is optional: it is used in
	// messages, and its extension can tell the format of headerless audio.
	Name string
	// Reader, if not nil, is the stream. It is read once and is not closed.
	Reader io.Reader

	// Far makes a pair of T1s: this Input is what the originating end sent, and Far
	// is what the terminating end sent. Time slot N of both is one trunk.
	Far *Input
	// ABLog is a log of the hook states that go with an audio file.
	ABLog *Input
}

// String returns what messages call the input. By custom "-" names standard input.
func (in Input) String() string {
	switch in.Name {
	case "":
		return "the stream"
	case "-":
		return "standard input"
	}
	return in.Name
}

// Options say how to read and decode. The zero value does what "trunktone decode"
// does with no flags. One value can serve many recordings at once.
type Options struct {
	// Pipeline says what to listen for on every channel. Nil means
	// pipeline.DefaultConfig, or analysis.WideConfig with Check, and the hook timing
	// of any trunk that Calls states. KeyRuns is always on, and a nil SpillFormat is
	// that of Calls. With Pipeline.Live, events are yielded as soon as they are
	// decided, and not in order of start.
	Pipeline *pipeline.Config
	// Calls says how to read calls. Its zero value infers the kind of trunk.
	Calls analysis.Config
	// Check measures each call closely enough to judge every limit, and yields a
	// [Finding] for each limit that was broken.
	Check bool

	// Channel, counted from 1, is the only one to decode. Zero means all.
	Channel int
	// Duplex says that each odd channel is an originating end, and that the next is
	// its terminating end. Without it, a recording of just two channels is still
	// tried as one trunk, whose ends the signals tell apart.
	Duplex bool
	// SFAtAnyGain lets Pipeline.Hook.SF hear a faint audio file, by taking the
	// on-hook tone at the start of the file to be at its nominal level.
	SFAtAnyGain bool

	// Jobs is how many goroutines may decode the channels of a regular file at once. The
	// events and their order do not depend on it. Zero means one. With more, the
	// detectors of Pipeline.Custom run on other goroutines than the caller's.
	Jobs int

	// Kind, if not empty, is what the input is, whatever it looks like.
	Kind Kind
	// Raw describes headerless audio. Fields that are zero come from the file's
	// extension, or are 8 kHz and one channel.
	Raw audiofile.Format

	Trace Trace
}

// A Trace lets a program follow the decoding, as a progress bar or a display needs
// to. Any field may be nil. They are called between events, on the goroutine that
// takes the events.
type Trace struct {
	// Begin is called once the input has been recognised. Only warnings come sooner.
	Begin func(Info)
	// Audio gets each channel's audio at pcm.Rate, before the events in it. It must
	// not change or keep samples.
	Audio func(ch *Channel, at time.Duration, samples []float32)
	// Settled says that no later signal starts before t. It is called often, and is
	// a good moment to flush output.
	Settled func(t time.Duration)
	// Progress is told now and then how many bytes of a regular file have been read.
	Progress func(bytes int64)
	// End is called after the last event, even if an error follows. It is not called
	// if Begin was not, or if the loop was left early.
	End func(Summary)
}

// ErrUnknownFormat tells that an input is of no kind that is known.
var ErrUnknownFormat = errors.New("not a known kind of recording")

// An OptionError tells that a field of [Options] or [Input] does not suit the
// recording. Where decoding can go on, it is the Err of a [Warning].
type OptionError struct {
	// Option is the field: "ABLog", "Far", "Duplex", "Raw" or "Raw.Encoding".
	Option string
	// Found says what the input is, such as "a packet capture".
	Found string

	need string
}

func (e *OptionError) Error() string {
	return fmt.Sprintf("%s %s, and this is %s", e.Option, e.need, e.Found)
}

// Decode yields the events of all channels of a recording in order of start. A call
// comes once it is over, and so after its own signals.
//
// If reading fails or ctx is done, the events up to that point are yielded, and
// then the error, which is the last thing yielded. An error about an input is a
// [*fs.PathError] that names it, with the Op "decode".
//
// Files are open only while the loop runs, and leaving it early closes them. If a
// Read of a stream is blocked when ctx is done, Decode does not wait for it: close
// the stream to end that Read.
func Decode(ctx context.Context, in Input, opts Options) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		d, err := newDecoder(in.Name, opts, func(ev Event) bool { return yield(ev, nil) })
		if err != nil {
			yield(Event{}, err)
			return
		}
		err = d.read(ctx, in)
		if d.end(err != nil); err != nil && !d.stopped {
			yield(Event{}, named(in, err))
		}
	}
}

func (d *decoder) read(ctx context.Context, in Input) (err error) {
	if d.file, err = openRecording(ctx, in); err != nil {
		return err
	}
	defer d.file.close()

	kind := d.opts.Kind
	switch {
	case kind != "":
	case d.opts.Raw.Encoding != "":
		kind = Audio
	default:
		kind = d.file.kind()
	}
	switch {
	case in.ABLog != nil && kind != Audio:
		return &OptionError{"ABLog", kindNouns[kind], "goes with an audio file"}
	case in.Far != nil && kind != T1:
		return &OptionError{"Far", kindNouns[kind], "goes with a T1 file"}
	case kind == ABLog:
		return d.readLog(ctx)
	case kind == T1:
		return d.readT1(ctx, in.Far)
	case kind == Capture:
		return d.readCapture(ctx)
	}
	return d.readAudio(ctx, in.ABLog)
}

// named returns an error that says which input it is about, unless it does already.
func named(in Input, err error) error {
	const op = "decode"
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		if failure.Op == op {
			return err
		}
		if failure.Path == in.Name {
			err = failure.Err
		}
	}
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: in.String(), Err: err}
}
