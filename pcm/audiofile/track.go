package audiofile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// A trackMerger yields the channels of all audio tracks side by side, for as long as
// any track lasts.
type trackMerger struct {
	tracks   []*track
	channels int
	merged   []float32
}

// start runs ffmpeg on each track, at the highest rate that any has.
func (m *trackMerger) start(program string, src *ffmpegSource) (Format, error) {
	infos, err := src.listTracks()
	if err != nil {
		return Format{}, err
	}
	format := Format{Encoding: "ffmpeg"}
	if len(infos) > 1 {
		format.RateHz = slices.MaxFunc(infos, func(a, b trackInfo) int { return a.rateHz - b.rateHz }).rateHz
	}
	var failures []error
	for i, info := range infos {
		t := &track{src: src}
		if len(infos) > 1 {
			t.label = fmt.Sprintf("audio track %d: ", i+1)
		}
		if err := t.start(program, i, info, format.RateHz); err != nil {
			t.stop()
			t.warn("it is left out: %v", err)
			failures = append(failures, err)
			continue
		}
		m.tracks = append(m.tracks, t)
		m.channels += t.format.Channels
		format.RateHz, format.Channels = t.format.RateHz, m.channels
	}
	if len(m.tracks) == 0 {
		return Format{}, failures[0]
	}
	return format, format.checkLimits()
}

func (m *trackMerger) next() ([]float32, error) {
	if len(m.tracks) == 1 {
		return m.tracks[0].next()
	}
	frames := 0
	for _, t := range m.tracks {
		for len(t.unread) == 0 && !t.ended {
			var err error
			t.unread, err = t.next()
			if t.ended = errors.Is(err, io.EOF); err != nil && !t.ended {
				return nil, err
			}
		}
		if n := len(t.unread) / t.format.Channels; n > 0 && (frames == 0 || n < frames) {
			frames = n
		}
	}
	if frames == 0 {
		return nil, io.EOF
	}
	m.merged = append(m.merged[:0], make([]float32, frames*m.channels)...)
	first := 0
	for _, t := range m.tracks {
		width := t.format.Channels
		for i := 0; i < frames && !t.ended; i++ {
			t.unread = t.unread[copy(m.merged[i*m.channels+first:][:width], t.unread):]
		}
		first += width
	}
	return m.merged, nil
}

func (m *trackMerger) close() error {
	for _, t := range m.tracks {
		t.stop()
	}
	return nil
}

// A track is one audio track, which an ffmpeg process decodes.
type track struct {
	*timeline
	src    *ffmpegSource
	label  string // starts its warnings
	unread []float32
	ended  bool

	cmd       *exec.Cmd
	wait      func() error
	complaint firstComplaint
	feedErr   chan error // of reading a piped input
}

// start decodes as far as the first audio. A rate of zero is the track's own.
func (t *track) start(program string, index int, info trackInfo, rateHz int) error {
	// Without the first option, ffmpeg closes up a transport stream's pauses of over 10 s.
	// Without the second, it fails on AMR that is mostly pauses.
	args := slices.Concat([]string{"-nostdin", "-dts_delta_threshold", "1e9", "-max_error_rate", "1"}, t.src.arguments(),
		[]string{"-map", "0:a:" + strconv.Itoa(index), "-map_metadata", "-1", "-map_chapters", "-1"})
	if rateHz != 0 {
		args = append(args, "-ar", strconv.Itoa(rateHz))
	}
	stdout, err := t.run(exec.Command(program, append(args, "-c:a", "pcm_f32le", "-f", "matroska", "pipe:1")...))
	if err != nil {
		return fmt.Errorf("running ffmpeg on %s: %w", t.src.what, err)
	}
	blocks := &blockReader{src: bufio.NewReaderSize(stdout, bufferBytes)}
	read := func() (block, error) {
		b, err := blocks.next()
		if errors.Is(err, io.EOF) {
			err = t.finish()
		}
		if clip(b.samples) {
			t.warn(clippedWarning)
		}
		return b, err
	}
	first, err := read()
	if errors.Is(err, io.EOF) && (t.complaint.line != "" || blocks.format.checkLimits() != nil) {
		return fmt.Errorf("ffmpeg could not decode %s: it gave no audio, and said %q", t.src.what, t.complaint.line)
	} else if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	t.timeline = newTimeline(blocks.format, first, time.Duration(info.startSeconds*float64(time.Second)), read, t.warn)
	t.err = err // a track may be empty
	return nil
}

func (t *track) run(cmd *exec.Cmd) (stdout io.Reader, err error) {
	cmd.Stderr = &t.complaint
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	if stdout, err = cmd.StdoutPipe(); err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	t.cmd, t.wait, t.feedErr = cmd, sync.OnceValue(cmd.Wait), make(chan error, 1)
	if t.src.path != "" {
		return stdout, stdin.Close()
	}
	// Package exec would do this copying, but Wait would then hang on an idle pipe.
	go func() {
		defer stdin.Close()
		source := &stickyReader{r: t.src.pipe}
		_, _ = io.Copy(stdin, source) // ffmpeg's exit status tells why it stopped listening
		t.feedErr <- source.failure()
	}()
	return stdout, nil
}

func (t *track) warn(format string, args ...any) { t.src.in.warn(t.label+format, args...) }

// finish waits for ffmpeg after its output has ended, and returns io.EOF if it fared well.
func (t *track) finish() error {
	err := t.wait()
	select {
	case err := <-t.feedErr:
		if err != nil {
			return err
		}
	default:
	}
	if err != nil {
		return fmt.Errorf("ffmpeg could not decode %s: %q (%w)", t.src.what, t.complaint.line, err)
	}
	if t.complaint.line != "" {
		t.warn("the audio may be damaged: ffmpeg says %q", t.complaint.line)
	}
	return io.EOF
}

func (t *track) stop() {
	if t.cmd != nil {
		_ = t.cmd.Process.Kill() // fails only if it has ended
		_ = t.wait()             // reports the kill
	}
}

// firstComplaint keeps the start of the first line written to it that tells of a fault.
type firstComplaint struct {
	line    string
	partial []byte
}

// harmless is what ffmpeg says of sound files.
var harmless = []string{
	"Packet is too small",   // the byte of padding which sox counts as GSM audio
	"Corrupt bitstream",     // a frame of AMR that stands for silence, which is reported as a pause
	"Error while decoding",  // follows a line with the cause
	"Last message repeated", // likewise
}

func (c *firstComplaint) Write(b []byte) (int, error) {
	const most = 300
	for _, char := range b {
		if c.line != "" {
			break
		}
		if char != '\n' {
			c.partial = append(c.partial[:min(len(c.partial), most)], char)
			continue
		}
		line := string(c.partial)
		if _, message, ok := strings.Cut(line, "] "); ok && line[0] == '[' {
			line = message // without the address of ffmpeg's context
		}
		line, c.partial = strings.TrimSpace(line), c.partial[:0]
		if !slices.ContainsFunc(harmless, func(start string) bool { return strings.HasPrefix(line, start) }) {
			c.line = line
		}
	}
	return len(b), nil
}
