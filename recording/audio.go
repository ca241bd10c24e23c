package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
)

// blockSamples bounds the samples of all channels that are read at a time.
const blockSamples = 1 << 17

// An audioChannel is one channel of an audio file.
type audioChannel struct {
	*channelDecoder
	resampler *pcm.Resampler // nil at pcm.Rate
}

// An audioInput reads one block of each channel at a time. The first blocks can be
// looked at beforehand, to find the level of SF.
type audioInput struct {
	*audiofile.Reader
	blocks [][]float32 // nil for a channel that is not wanted

	peeked bool
	n      int
	err    error
}

func (in *audioInput) peek() [][]float32 {
	in.n, in.err = in.Read(in.blocks)
	in.peeked = true
	start := make([][]float32, len(in.blocks))
	for i, block := range in.blocks {
		start[i] = block[:min(in.n, len(block))]
	}
	return start
}

func (in *audioInput) next() (int, error) {
	if in.peeked {
		in.peeked = false
		return in.n, in.err
	}
	return in.Read(in.blocks)
}

// readAudio decodes an audio file, and the A/B log beside it if there is one.
func (d *decoder) readAudio(ctx context.Context, abLog *Input) error {
	r, err := d.openAudio()
	if err != nil {
		return err
	}
	defer r.Close()
	log, err := d.logBeside(ctx, abLog)
	defer log.close()
	if err != nil {
		return err
	}
	format, cfg := r.Format(), d.pipeline
	in := &audioInput{Reader: r, blocks: make([][]float32, format.Channels)}
	fitSF := cfg.Hook.SF != nil && d.opts.SFAtAnyGain
	for i := range in.blocks {
		if d.wants(i+1) || fitSF {
			in.blocks[i] = make([]float32, min(format.RateHz/2, blockSamples/format.Channels))
		}
	}
	if fitSF {
		cfg.Hook.SF = new(fittedSF(*cfg.Hook.SF, in.peek(), format.RateHz))
	}
	if err := d.openNumbered(format.Channels, log, cfg); err != nil {
		return err
	}
	var channels []audioChannel
	for _, cd := range d.channels {
		if !cd.Audio {
			continue
		}
		cd.lossy = format.Encoding == "mp3" || format.Encoding == "ffmpeg" || strings.HasSuffix(string(format.Encoding), "8")
		channels = append(channels, audioChannel{channelDecoder: cd})
		if format.RateHz != pcm.Rate {
			if channels[len(channels)-1].resampler, err = pcm.NewResampler(format.RateHz, pcm.Rate); err != nil {
				return err
			}
		}
	}

	frames, _ := r.Frames()
	d.begin(format.String(), max(format.Channels, log.lastChannel), durationOf(frames, format.RateHz))
	log.warnBeside(d, format.Channels)
	if len(channels) > 0 {
		if err := d.pumpAudio(ctx, in, channels, log); err != nil {
			return err
		}
	}
	return log.finish(ctx, d)
}

func (d *decoder) pumpAudio(ctx context.Context, r *audioInput, channels []audioChannel, log *hookLog) error {
	var (
		frames    int64
		resampled []float32
	)
	for {
		n, err := r.next()
		frames += int64(n)
		now := durationOf(frames, r.Format().RateHz)
		log.feed(now+pcm.Duration(1), math.MaxInt)
		for _, cd := range channels {
			samples := r.blocks[cd.Number-1][:n]
			if cd.resampler != nil {
				if resampled = cd.resampler.Resample(resampled[:0], samples); err != nil {
					resampled = cd.resampler.Flush(resampled)
				}
				samples = resampled
			}
			d.push(cd.channelDecoder, samples)
		}
		for _, cd := range d.channels {
			if !cd.Audio {
				cd.idle(now)
			}
		}
		d.passWarnings(r.Warnings())
		if errors.Is(err, io.EOF) {
			return ctx.Err()
		}
		if err = cmp.Or(err, d.checkpoint(ctx, pcm.Never)); err != nil {
			return err
		}
	}
}

// durationOf returns how long some frames last, without overflow.
func durationOf(frames int64, rateHz int) time.Duration {
	rate := int64(rateHz)
	return time.Duration(frames/rate)*time.Second + time.Duration(frames%rate*int64(time.Second)/rate)
}

func (d *decoder) openAudio() (*audiofile.Reader, error) {
	stated := d.opts.Raw
	byName, headerless := audiofile.FormatByExtension(d.whole.File)
	hasHeader := d.file.hasAudioHeader()
	anyStated := stated != audiofile.Format{}
	amendsExtension := anyStated && headerless && !hasHeader
	if stated.Encoding != "" || amendsExtension {
		if hasHeader {
			d.warn(&OptionError{"Raw.Encoding", "audio that seems to have a header", "is obeyed, but is for headerless audio"})
		}
		return audiofile.NewRawReader(d.file.reader(), audiofile.Format{
			Encoding: cmp.Or(stated.Encoding, byName.Encoding),
			RateHz:   cmp.Or(stated.RateHz, byName.RateHz, pcm.Rate),
			Channels: cmp.Or(stated.Channels, byName.Channels, 1),
		})
	}
	r, err := audiofile.NewReader(d.file.reader(), d.whole.File)
	switch {
	case errors.Is(err, audiofile.ErrUnknownFormat):
		return nil, fmt.Errorf("%w: %w; if it is headerless, state its format", ErrUnknownFormat, err)
	case err == nil && anyStated:
		d.warn(&OptionError{"Raw", r.Format().String(), "is ignored: it is for headerless audio"})
	}
	return r, err
}
