package audiofile

import (
	"errors"
	"io"
	"math"
	"slices"
)

// blockSamples is the most that is decoded at a time, over all channels.
const blockSamples = 4096

// An extent is what a header says of the length of its audio.
type extent struct {
	bytes int64 // or unknown
	// open is set when the header promises nothing after the audio, so that more
	// bytes there may be audio that the recorder never got to count.
	open bool
}

// likelyBytes returns the length of the audio that comes next, or unknown.
func (e extent) likelyBytes(in *input) int64 {
	switch {
	case e.bytes == 0 && (!e.open || endsAudio(in, 0)):
		return 0
	case in.size != unknown && (e.bytes <= 0 || e.bytes > in.size-in.passed):
		return in.size - in.passed
	case in.size == unknown && (e.bytes == 0 || isPlaceholder(e.bytes)):
		return unknown
	}
	return e.bytes
}

// A plainDecoder reads uncompressed audio.
type plainDecoder struct {
	in      *input
	format  Format
	layout  layout
	extent  extent
	done    int64 // bytes
	block   []float32
	clipped bool
}

func newPlainReader(in *input, format Format, e extent) (*Reader, error) {
	l, err := format.layout()
	if err != nil {
		return nil, err
	}
	r := &Reader{in: in, format: format, frames: unknown}
	if length := e.likelyBytes(in); length != unknown {
		r.frames = length / int64(l.size*format.Channels)
	}
	r.decoder = &plainDecoder{in: in, format: format, layout: l, extent: e}
	return r, nil
}

// isPlaceholder reports whether size is one of those, just at 2 GiB, that
// programs put in a header which they cannot go back to.
func isPlaceholder(size int64) bool { return size >= 0x7EFF0000 && size <= 0x80000000 }

// read decodes frames straight from the input's buffer into the channels that are wanted.
func (d *plainDecoder) read(channels [][]float32) (n int, err error) {
	n = math.MaxInt32
	for _, samples := range channels {
		if samples != nil {
			n = min(n, len(samples))
		}
	}
	stored, err := d.take(n)
	n = len(stored) / d.layout.size / len(channels)
	for c, samples := range channels {
		if samples != nil && n > 0 {
			d.decode(samples[:n], stored[c*d.layout.size:], len(channels))
		}
	}
	return n, err
}

func (d *plainDecoder) next() ([]float32, error) {
	stored, err := d.take(blockSamples / d.format.Channels)
	d.block = slices.Grow(d.block[:0], blockSamples)[:len(stored)/d.layout.size]
	d.decode(d.block, stored, 1)
	return d.block, err
}

func (d *plainDecoder) decode(dst []float32, stored []byte, stride int) {
	d.layout.decode(dst, stored, stride)
	if d.layout.kind == kindFloat && clip(dst) && !d.clipped {
		d.clipped = true
		d.in.warn(clippedWarning)
	}
}

// take returns up to some number of whole frames, which are valid until the next call.
func (d *plainDecoder) take(mostFrames int) ([]byte, error) {
	frameBytes := d.layout.size * d.format.Channels
	if left := d.extent.bytes - d.done; d.extent.bytes != unknown && left < int64(frameBytes) {
		if !d.extent.open || endsAudio(d.in, int(left)) {
			return nil, io.EOF
		}
		d.in.warn("the header counts %g s of audio but more follows, as when a recorder dies: reading to the end", d.seconds(d.extent.bytes))
		d.extent.bytes = unknown
	}
	if rest, err := d.in.Peek(frameBytes); err != nil {
		if errors.Is(err, io.EOF) {
			d.warnAtEnd(len(rest))
		}
		return nil, err
	}
	n := min(int64(d.in.Buffered()), int64(mostFrames)*int64(frameBytes))
	if d.extent.bytes != unknown {
		n = min(n, d.extent.bytes-d.done)
	}
	stored := d.in.ahead(int(n) / frameBytes * frameBytes)
	d.in.drop(len(stored))
	d.done += int64(len(stored))
	return stored, nil
}

const clippedWarning = "some floating-point samples are past full scale, and were clipped"

// clip limits samples to full scale, and reports whether any were past it.
func clip(samples []float32) (clipped bool) {
	for i, s := range samples {
		if s > 1 || s < -1 {
			samples[i], clipped = max(-1, min(s, 1)), true
		}
	}
	return clipped
}

func (d *plainDecoder) warnAtEnd(spareBytes int) {
	switch {
	case isPlaceholder(d.extent.bytes):
		d.in.warnOfNoLength()
	case d.extent.bytes != unknown:
		d.in.warn(cutShortWarning, d.seconds(d.done), d.seconds(d.extent.bytes))
	case spareBytes > 0:
		d.in.warn("the audio is cut short in the middle of a sample, at %g s", d.seconds(d.done))
	}
}

const cutShortWarning = "the audio is cut short: it ends at %g s, and the header counts %g s"

func (d *plainDecoder) seconds(bytes int64) float64 {
	return d.format.seconds(bytes / int64(d.layout.size*d.format.Channels))
}

// endsAudio reports whether what lies offset bytes ahead, perhaps after a byte
// of padding, is a chunk, a tag or the end, rather than more audio.
func endsAudio(in *input, offset int) bool {
	b := in.ahead(offset + chunkHeaderBytes + 1)
	if len(b) <= offset+chunkHeaderBytes {
		return true
	}
	for _, b := range [][]byte{b[offset:], b[offset+1:]} {
		if hasAt(b, 0, "RIFF") {
			in.warn("a second WAV file follows the first, and is not read")
			return true
		}
		// Audio can spell four letters, but seldom with a small size after them.
		if hasAt(b, 0, "TAG") || hasAt(b, 0, "ID3") || isChunkID(b) && (b[4] == 0 && b[5] == 0 || b[6] == 0 && b[7] == 0) {
			return true
		}
	}
	return false
}
