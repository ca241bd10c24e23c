package audiofile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"

	"github.com/trunktone/trunktone/pcm"
)

// A decoder yields a recording's frames, a frame being one sample of each channel.
type decoder interface {
	// next returns some whole frames, interleaved and valid until the next
	// call, or else an error.
	next() ([]float32, error)
}

// A Reader reads one recording from start to end.
type Reader struct {
	in      *input
	format  Format
	frames  int64 // or unknown
	decoder decoder
	unread  []float32
	err     error
	closers []func() error

	started bool // some audio has been read
	sourced int  // the channel that has been read as a Source, or 0
}

// Open opens the recording at path, as [NewReader] does. Its errors are of type
// [*fs.PathError].
func Open(path string) (*Reader, error) {
	return open(path, func(file *os.File) (*Reader, error) { return NewReader(file, path) })
}

// OpenRaw opens a file of headerless audio. Its errors are of type [*fs.PathError].
func OpenRaw(path string, format Format) (*Reader, error) {
	return open(path, func(file *os.File) (*Reader, error) { return NewRawReader(file, format) })
}

func open(path string, start func(*os.File) (*Reader, error)) (*Reader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r, err := start(file)
	if err != nil {
		file.Close()
		if _, named := errors.AsType[*fs.PathError](err); !named {
			err = &fs.PathError{Op: "read", Path: path, Err: err}
		}
		return nil, err
	}
	r.closers = append(r.closers, file.Close)
	return r, nil
}

// NewReader reads the header of the recording in src, which may be a pipe. The
// name may be empty. It matters only when there is no header: see
// [FormatByExtension].
//
// Where you can, give a file as the [*os.File] itself. The length in the header is
// then checked against the file's size, and ffmpeg can read the file directly.
func NewReader(src io.Reader, name string) (*Reader, error) {
	in := newInput(src)
	r, err := identify(in, name)
	if other, ok := errors.AsType[*foreign](err); ok {
		return other.open(in)
	}
	return r, err
}

// NewRawReader reads src as headerless audio, with channels interleaved.
func NewRawReader(src io.Reader, format Format) (*Reader, error) {
	in := newInput(src)
	r, err := newPlainReader(in, format, extent{bytes: unknown})
	if err == nil && findSignature(in) != nil {
		in.warn("it has a header, but is read as headerless %v", format)
	}
	return r, err
}

// Format returns the format of the recording.
func (r *Reader) Format() Format { return r.format }

// Frames returns the number of samples in each channel, if that is known
// beforehand. A damaged recording can turn out to hold more or fewer.
func (r *Reader) Frames() (n int64, known bool) { return max(r.frames, 0), r.frames != unknown }

// Warnings returns what has been found wrong with the recording so far. Later
// ones are added at the end, and the list is complete when reading has ended.
func (r *Reader) Warnings() []string { return slices.Clone(r.in.warnings) }

// Read puts the next samples of each channel, at the recording's own rate, in
// the slice for that channel, and returns how many each got. A nil slice skips
// its channel, whose samples are then gone for good. Read returns whatever has
// come without waiting to fill the slices, so it suits a live pipe. At the end it
// returns 0 and [io.EOF].
func (r *Reader) Read(channels [][]float32) (n int, err error) {
	stride := r.format.Channels
	if len(channels) != stride {
		return 0, fmt.Errorf("%d buffers were given for %d channels", len(channels), stride)
	}
	if plain, ok := r.decoder.(*plainDecoder); ok && r.err == nil {
		n, r.err = plain.read(channels)
		r.started = r.started || n > 0
		return n, r.err
	}
	for len(r.unread) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.unread, r.err = r.decoder.next()
	}
	n = len(r.unread) / stride
	for _, samples := range channels {
		if samples != nil {
			n = min(n, len(samples))
		}
	}
	for c, samples := range channels {
		switch {
		case samples == nil:
		case stride == 1:
			copy(samples, r.unread[:n])
		default:
			gather(samples[:n], r.unread[c:], stride)
		}
	}
	r.unread, r.started = r.unread[n*stride:], r.started || n > 0
	return n, nil
}

func gather(dst, src []float32, stride int) {
	for i := range dst {
		dst[i] = src[i*stride]
	}
}

// Channel returns one channel, counted from 1, at [pcm.Rate]. If there is no such
// channel, the Source's first Read says so.
//
// A recording is read only once, and reading one channel passes over the others.
// So the Source fails if another channel has been read in this way, or if all the
// audio had been read before it started.
//
// For several channels use [Reader.Read], or open the recording once for each.
// Package recording decodes all channels in one pass.
func (r *Reader) Channel(number int) pcm.Source {
	if number < 1 || number > r.format.Channels {
		return failed{fmt.Errorf("there is no channel %d: the recording has %d, counted from 1", number, r.format.Channels)}
	}
	src, err := pcm.Resample(&channel{reader: r, buffers: make([][]float32, r.format.Channels), index: number - 1}, r.format.RateHz, pcm.Rate)
	if err != nil {
		return failed{err}
	}
	return src
}

type channel struct {
	reader  *Reader
	buffers [][]float32
	index   int
	started bool
}

func (c *channel) Read(samples []float32) (int, error) {
	if len(samples) == 0 {
		return 0, nil
	}
	r, number := c.reader, c.index+1
	if r.sourced != 0 && r.sourced != number {
		return 0, fmt.Errorf("channel %d was passed over in reading channel %d: open the recording again, or read both channels together", number, r.sourced)
	}
	r.sourced, c.buffers[c.index] = number, samples
	n, err := r.Read(c.buffers)
	if c.started = c.started || n > 0; errors.Is(err, io.EOF) && r.started && !c.started {
		return 0, fmt.Errorf("channel %d has nothing left, since the recording has been read to its end: open it again", number)
	}
	return n, err
}

type failed struct{ err error }

func (f failed) Read([]float32) (int, error) { return 0, f.err }

// Close closes the file if the Reader opened it, and stops ffmpeg if it runs.
func (r *Reader) Close() error {
	var err error
	for _, closer := range r.closers {
		err = errors.Join(err, closer())
	}
	r.closers, r.unread, r.err = nil, nil, fs.ErrClosed
	return err
}

// seconds gives a number of frames as a time, for warnings.
func (f Format) seconds(frames int64) float64 {
	return math.Round(1000*float64(frames)/float64(f.RateHz)) / 1000
}
