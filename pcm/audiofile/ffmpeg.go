package audiofile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// A foreign is a kind of recording that only ffmpeg reads. The parsers return
// it as an error.
type foreign struct {
	what    string
	demuxer string // ffmpeg's name for the container
}

func (f *foreign) Error() string { return f.what }

// open decodes in with one ffmpeg process for each audio track.
func (f *foreign) open(in *input) (*Reader, error) {
	program, err := exec.LookPath("ffmpeg")
	if err != nil {
		return nil, fmt.Errorf("%s %w", f.what, ErrNeedsFFmpeg)
	}
	src := &ffmpegSource{foreign: f, in: in}
	d := &trackMerger{}
	r := &Reader{in: in, frames: unknown, decoder: d, closers: []func() error{d.close, src.close}}
	if r.format, err = d.start(program, src); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// An ffmpegSource is where ffmpeg and ffprobe read a recording: a file, or else
// their standard input.
type ffmpegSource struct {
	*foreign
	in      *input
	path    string
	pipe    *replayPipe // if there is no path
	spooled bool        // path is a temporary file
}

// locate sets the path or the pipe.
func (s *ffmpegSource) locate() error {
	if path, ok := pathOf(s.in.file); ok {
		s.path = path
		return nil
	}
	whole, err := s.in.fromStart()
	if err != nil {
		return err
	}
	s.pipe = newReplayPipe(whole)
	if s.demuxer == "mov" || s.demuxer == "caf" {
		return s.spool() // these keep their index at the end
	}
	return nil
}

// spool copies the pipe to a temporary file.
func (s *ffmpegSource) spool() error {
	file, err := os.CreateTemp("", "trunktone-*")
	if err != nil {
		return fmt.Errorf("%s from a pipe needs a temporary file: %w", s.what, err)
	}
	s.path, s.spooled = file.Name(), true
	_, err = io.Copy(file, s.pipe)
	return errors.Join(err, file.Close())
}

// arguments are those that name the input. With the container and the one protocol
// stated, neither a file's name nor its content (a playlist, say) can make ffmpeg
// open anything else.
func (s *ffmpegSource) arguments() []string {
	if s.path == "" {
		return []string{"-v", "error", "-protocol_whitelist", "pipe", "-f", s.demuxer, "-i", "pipe:0"}
	}
	return []string{"-v", "error", "-protocol_whitelist", "file", "-f", s.demuxer, "-i", "file:" + s.path}
}

func (s *ffmpegSource) close() error {
	if s.pipe != nil {
		s.pipe.stop()
	}
	if s.spooled {
		return os.Remove(s.path)
	}
	return nil
}

// pathOf returns a path by which another process can open file.
func pathOf(file *os.File) (string, bool) {
	if file == nil {
		return "", false
	}
	path, err := filepath.EvalSymlinks(file.Name())
	if err != nil || strings.HasPrefix(path, "/dev/fd/") {
		return "", false
	}
	opened, openedErr := file.Stat()
	named, namedErr := os.Stat(path)
	return path, openedErr == nil && namedErr == nil && os.SameFile(opened, named)
}

// A replayPipe lets ffprobe read the start of a pipe, and then ffmpeg all of it. It
// reads on a goroutine of its own, so that an idle pipe holds up neither.
type replayPipe struct {
	chunks  chan []byte
	err     error // why chunks was closed
	stopped chan struct{}
	unread  []byte
}

func newReplayPipe(src io.Reader) *replayPipe {
	p := &replayPipe{chunks: make(chan []byte), stopped: make(chan struct{})}
	go func() {
		defer close(p.chunks)
		for buf := make([]byte, bufferBytes); p.err == nil; {
			var n int
			n, p.err = src.Read(buf)
			select {
			case p.chunks <- append([]byte(nil), buf[:n]...):
			case <-p.stopped:
				p.err = io.EOF
			}
		}
	}()
	return p
}

// preview copies the start of the pipe to dst until done is closed, and keeps it
// to be read again.
func (p *replayPipe) preview(dst io.Writer, done <-chan struct{}) {
	const most = 8 << 20 // more than ffprobe looks at
	for len(p.unread) < most {
		select {
		case chunk, open := <-p.chunks:
			p.unread = append(p.unread, chunk...)
			if _, err := dst.Write(chunk); err != nil || !open {
				return
			}
		case <-done:
			return
		}
	}
}

func (p *replayPipe) Read(b []byte) (int, error) {
	for len(p.unread) == 0 {
		var open bool
		if p.unread, open = <-p.chunks; !open {
			return 0, p.err
		}
	}
	n := copy(b, p.unread)
	p.unread = p.unread[n:]
	return n, nil
}

func (p *replayPipe) stop() { close(p.stopped) }
