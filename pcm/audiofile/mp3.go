package audiofile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/trunktone/trunktone/pcm/audiofile/internal/layer3"
)

// usualEncoderDelay is LAME's, in samples, and is assumed when no tag tells.
const usualEncoderDelay = 576

func readMP3(in *input) (*Reader, error) {
	junk := firstRun(in, true)
	if junk == unknown {
		return nil, errors.New("no MP3 frames are where the header says")
	}
	stream, _ := mpegRun(in, junk, framesToIdentify)
	h, _ := stream.header(in.ahead(junk + layer3.HeaderBytes)[junk:])
	if h.Layer != 3 {
		return nil, &foreign{"MPEG Layer II audio", "mp3"}
	}
	in.drop(junk)
	d := &mp3Decoder{in: in, stream: stream, format: Format{"mp3", h.RateHz, h.Channels}, total: unknown}
	d.position = -(usualEncoderDelay + layer3.Delay)
	if d.readTag(h, in.ahead(h.Bytes)) {
		in.drop(h.Bytes)
	}
	return &Reader{in: in, format: d.format, frames: d.total, decoder: d}, nil
}

type mp3Decoder struct {
	in      *input
	stream  mpegStream
	format  Format // with the channels of the first frame
	decoder layer3.Decoder
	block   []float32

	position int64 // of the next sample decoded; negative within the delay at the start
	total    int64 // where the encoder's padding starts, or unknown
	padded   int64 // where it ends

	frames, bytes int64 // decoded, to judge how many frames damage has taken
	lost          int64 // frames still to be made up with silence
	sound         bool  // the last frame was decoded
}

// readTag reports whether frame, the first, holds a Xing, Info or VBRI tag in
// place of audio, and takes from it the delay and the length.
func (d *mp3Decoder) readTag(h layer3.Header, frame []byte) bool {
	const vbriOffset, delayOffset = 36, 21
	at := layer3.HeaderBytes + h.SideInfoBytes()
	if !hasAt(frame, at, "Xing") && !hasAt(frame, at, "Info") || len(frame) < at+12 {
		return hasAt(frame, vbriOffset, "VBRI")
	}
	flags, count := frame[at+7], int64(binary.BigEndian.Uint32(frame[at+8:]))
	at += 8
	for bit, size := range []int{4, 4, 100, 4} { // frames, bytes, index, quality
		at += size * int(flags>>bit&1)
	}
	var padding int64
	if len(frame) >= at+delayOffset+4 && isChunkID(frame[at:]) { // an encoder's name begins the LAME tag
		packed := int64(binary.BigEndian.Uint32(frame[at+delayOffset:]) >> 8)
		d.position, padding = -(packed>>12 + layer3.Delay), packed&0xFFF
	}
	if flags&1 == 1 && count > 0 {
		d.padded = max(0, d.position+count*int64(h.Samples()))
		d.total = max(0, d.padded-max(0, padding-layer3.Delay))
	}
	return true
}

func (d *mp3Decoder) next() ([]float32, error) {
	for {
		if err := d.decodeFrame(); err != nil {
			if errors.Is(err, io.EOF) && d.position < d.total {
				d.in.warn(cutShortWarning, d.seconds(), d.format.seconds(d.total))
			}
			return nil, err
		}
		channels := int64(d.format.Channels)
		start := d.position
		d.position += int64(len(d.block)) / channels
		from, to := max(start, 0), d.position
		if d.total != unknown && start < d.padded { // what follows the padding is another file, joined on
			to = min(to, d.total)
		}
		if from < to {
			return d.block[(from-start)*channels : (to-start)*channels], nil
		}
	}
}

func (d *mp3Decoder) seconds() float64 { return d.format.seconds(max(0, d.position)) }

func (d *mp3Decoder) decodeFrame() error {
	h, err := d.findFrame()
	if err != nil {
		return err
	}
	if d.lost > 0 {
		d.lost--
		d.decode(h, nil)
		return nil
	}
	frame, err := d.in.Peek(h.Bytes)
	if err != nil {
		if errors.Is(err, io.EOF) && d.total == unknown {
			d.in.warn("the MP3 is cut short in the middle of a frame, at %g s", d.seconds())
		}
		return err
	}
	wasSound := d.sound
	d.decode(h, frame)
	if wasSound && !d.sound {
		d.in.warn("the MP3 is damaged at %g s, which is read as silence", d.seconds())
	}
	d.in.drop(h.Bytes)
	d.frames, d.bytes = d.frames+1, d.bytes+int64(h.Bytes)
	return nil
}

// decode fills the block from a frame. Each frame has its own mode, so a stream may
// switch between mono and stereo, whereas a Reader's channels are fixed.
func (d *mp3Decoder) decode(h layer3.Header, frame []byte) {
	d.block, d.sound = d.decoder.Decode(d.block[:0], h, frame)
	n := h.Samples()
	switch {
	case h.Channels > d.format.Channels:
		d.in.warn("the MP3 starts in mono, so the two channels of its stereo parts are averaged")
		for i := range n {
			d.block[i] = (d.block[2*i] + d.block[2*i+1]) / 2
		}
		d.block = d.block[:n]
	case h.Channels < d.format.Channels:
		d.in.warn("parts of the MP3 are in mono, and are read on both channels")
		d.block = append(d.block, d.block...)
		for i := n - 1; i >= 0; i-- {
			d.block[2*i], d.block[2*i+1] = d.block[i], d.block[i]
		}
	}
}

// findFrame moves to the next frame, past tags and damage.
func (d *mp3Decoder) findFrame() (layer3.Header, error) {
	const id3v1Bytes = 128
	for skipped := int64(0); ; skipped++ {
		if hasAt(d.in.ahead(3), 0, "TAG") {
			d.in.drop(len(d.in.ahead(id3v1Bytes)))
		}
		if skipped == 0 {
			if err := skipID3(d.in); err != nil {
				return layer3.Header{}, err
			}
		}
		b, err := d.in.Peek(layer3.HeaderBytes)
		if err != nil {
			if d.total == unknown && skipped > maxLeadingJunk {
				d.in.warn("the last %d bytes, after %g s, are not MP3 audio", skipped, d.seconds())
			}
			return layer3.Header{}, err
		}
		h, ok := d.stream.header(b)
		same := h.Layer == 3 && h.RateHz == d.format.RateHz
		if same && ok && skipped == 0 {
			return h, nil
		}
		if same {
			if stream, found := mpegRun(d.in, 0, framesToResume); found {
				d.stream = stream
				d.resume(h, skipped)
				h, _ = stream.header(d.in.ahead(layer3.HeaderBytes))
				return h, nil
			}
		} else if _, found := mpegRun(d.in, 0, framesToIdentify); found {
			return h, fmt.Errorf("the MP3 changes its rate or layer at %g s: split it there", d.seconds())
		}
		d.in.drop(1)
	}
}

// resume makes up for the frames that some skipped bytes stood for.
func (d *mp3Decoder) resume(h layer3.Header, skipped int64) {
	if skipped == 0 {
		return
	}
	d.decoder.Lose()
	d.sound, d.lost = false, min((skipped*d.frames+d.bytes/2)/max(d.bytes, 1), int64(maxMendSeconds*h.RateHz/h.Samples()))
	d.in.warn("the MP3 is damaged at %g s, which is read as silence; later times may be off", d.seconds())
}
