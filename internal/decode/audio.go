package decode

import (
	"cmp"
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

// An audioLane takes one channel of an audio file to its lane.
type audioLane struct {
	*lane
	resampler *pcm.Resampler // nil at pcm.Rate
}

// An audioInput reads a block of each channel at a time, and can look at the first
// before its turn.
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
func (s *session) readAudio() error {
	r, err := s.openAudio()
	if err != nil {
		return err
	}
	defer r.Close()
	log, err := s.logBeside()
	defer log.close()
	if err != nil {
		return err
	}
	format, cfg := r.Format(), s.opts.Pipeline
	in := &audioInput{Reader: r, blocks: make([][]float32, format.Channels)}
	fitSF := cfg.Hook.SF != nil && s.opts.SFAtAnyGain
	for i := range in.blocks {
		if s.wants(i+1) || fitSF {
			in.blocks[i] = make([]float32, min(format.RateHz/2, blockSamples/format.Channels))
		}
	}
	if fitSF {
		cfg.Hook.SF = new(fittedSF(*cfg.Hook.SF, in.peek(), format.RateHz))
	}
	if err := s.openNumbered(format.Channels, log, cfg); err != nil {
		return err
	}
	var lanes []audioLane
	for _, l := range s.lanes {
		if !l.Audio {
			continue
		}
		l.lossy = format.Encoding == "mp3" || format.Encoding == "ffmpeg" || strings.HasSuffix(string(format.Encoding), "8")
		lanes = append(lanes, audioLane{lane: l})
		if format.RateHz != pcm.Rate {
			if lanes[len(lanes)-1].resampler, err = pcm.NewResampler(format.RateHz, pcm.Rate); err != nil {
				return err
			}
		}
	}

	frames, _ := r.Frames()
	s.begin(format.String(), max(format.Channels, log.lastChannel), framesLast(frames, format.RateHz))
	log.warnBeside(s, format.Channels)
	if len(lanes) > 0 {
		if err := s.pumpAudio(in, lanes, log); err != nil {
			return err
		}
	}
	return log.finish(s)
}

func (s *session) pumpAudio(r *audioInput, lanes []audioLane, log *hookLog) error {
	var (
		frames    int64
		warned    int
		resampled []float32
	)
	for {
		n, err := r.next()
		frames += int64(n)
		now := framesLast(frames, r.Format().RateHz)
		log.feed(now+pcm.Duration(1), math.MaxInt)
		for _, l := range lanes {
			samples := r.blocks[l.Number-1][:n]
			if l.resampler != nil {
				if resampled = l.resampler.Resample(resampled[:0], samples); err != nil {
					resampled = l.resampler.Flush(resampled)
				}
				samples = resampled
			}
			s.push(l.lane, samples)
		}
		for _, l := range s.lanes {
			if !l.Audio {
				l.idle(now)
			}
		}
		for _, warning := range r.Warnings()[warned:] {
			s.handler.Warn(warning)
			warned++
		}
		if errors.Is(err, io.EOF) {
			return s.ctx.Err()
		}
		if err = cmp.Or(err, s.settle(pcm.Never)); err != nil {
			return err
		}
	}
}

func framesLast(frames int64, rateHz int) time.Duration {
	rate := int64(rateHz)
	return time.Duration(frames/rate)*time.Second + time.Duration(frames%rate*int64(time.Second)/rate)
}

func (s *session) openAudio() (*audiofile.Reader, error) {
	stated := s.opts.Raw
	byName, headerless := audiofile.FormatByExtension(s.file.path)
	hasHeader := s.file.starts(magicBytes, hasAudioHeader)
	if stated.Encoding != "" || headerless && !hasHeader && stated != (audiofile.Format{}) {
		if hasHeader {
			s.warn("it seems to have a header, but is read as --format says")
		}
		return audiofile.NewRawReader(s.file.reader(), audiofile.Format{
			Encoding: cmp.Or(stated.Encoding, byName.Encoding),
			RateHz:   cmp.Or(stated.RateHz, byName.RateHz, pcm.Rate),
			Channels: cmp.Or(stated.Channels, byName.Channels, 1),
		})
	}
	r, err := audiofile.NewReader(s.file.reader(), s.file.path)
	switch {
	case errors.Is(err, audiofile.ErrUnknownFormat):
		return nil, fmt.Errorf("%w; if it has no header, try --format ulaw, alaw, s16le, s16be, f32le or t1, "+
			"with --rate and --channels if it is not 8000 Hz mono", ErrUnknownFormat)
	case err == nil && stated != (audiofile.Format{}):
		s.warn("--rate and --channels are for headerless audio; its header says %v", r.Format())
	}
	return r, err
}
