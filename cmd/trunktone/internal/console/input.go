package console

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
)

// A commandInput is the commands that a session is given, in order.
type commandInput struct {
	lines   chan inputLine // nil once they have run out
	current *command
	anyRead bool // there has been a command
	playing bool // the audio of a play or tone command has not ended
	// callNumber is the call, counted from 1, that the commands are working on, or zero.
	callNumber int
	// undo takes back what was noted of the last command, should the line refuse it.
	undo func()
}

type inputLine struct {
	text string
	err  error
}

// A command is a line of input that has been understood.
type command struct {
	text string
	// A script's command waits until ready, and the next one until it is done.
	// Either may be nil, for no wait.
	ready, done func() bool
	// run is nil once it has been called, and for a command that only waits.
	run      func() error
	endsCall bool
	// needsCaller is set if it sends something, which cannot be done on hold.
	needsCaller bool
}

func (c *command) isReady() bool { return c.ready == nil || c.ready() }

func (c *command) isDone() bool { return c.run == nil && (c.done == nil || c.done()) }

func (in *commandInput) exhausted() bool { return in.lines == nil && in.current == nil }

func (in *commandInput) undoLast() {
	if in.undo != nil {
		in.undo()
	}
	in.undo = nil
}

// start reads lines from src, which may be nil, until it ends or ctx is done.
func (in *commandInput) start(ctx context.Context, src io.Reader) {
	if src == nil {
		return
	}
	lines := make(chan inputLine, 1)
	in.lines = lines
	go func() {
		defer close(lines)
		send := func(line inputLine) bool {
			select {
			case lines <- line:
				return true
			case <-ctx.Done():
				return false
			}
		}
		scanner := bufio.NewScanner(src)
		for scanner.Scan() {
			if !send(inputLine{text: strings.TrimPrefix(scanner.Text(), "\ufeff")}) {
				return
			}
		}
		// Any other error means that the input is closed, or that this is a background job.
		if errors.Is(scanner.Err(), bufio.ErrTooLong) {
			send(inputLine{err: errors.New("a line is too long for a command, so no more are read")})
		}
	}()
}

func (s *Session) refuse(err error) {
	if err != nil {
		s.status("refused", err.Error())
	}
}

// runCommands takes the current command one step further, or reads the next.
func (s *Session) runCommands() {
	in := &s.input
	in.undo = nil
	// A person is not kept waiting by the command before.
	if in.current == nil || s.cfg.Typed {
		s.readCommand()
	}
	switch c := in.current; {
	case c == nil:
	case c.isDone():
		in.current = nil
	case c.run != nil && (s.cfg.Typed || c.isReady()):
		if inCall(s.line.State()) && !c.endsCall {
			in.callNumber = s.progress.tally.Calls + 1
		}
		err := errOnHold
		if !c.needsCaller || !s.onHold() {
			err = c.run()
		}
		c.run = nil
		if err != nil {
			s.refuse(err)
			in.current = nil
		}
	}
}

// readCommand makes the next line the current command, if a line is there.
func (s *Session) readCommand() {
	in := &s.input
	select {
	case line, open := <-in.lines:
		if !open {
			in.lines = nil
			return
		}
		c, err := s.parse(line.text)
		s.refuse(errors.Join(line.err, err))
		if c != nil && err == nil {
			c.text, in.current, in.anyRead = line.text, c, true
		}
	default:
	}
}

// warnOfWaitingCommand tells of a script's command that the session's end cut off.
func (s *Session) warnOfWaitingCommand() {
	if c := s.input.current; c != nil && !s.cfg.Typed && !c.isDone() {
		s.timeline.warn(fmt.Sprintf("the session ended while %q was waiting", c.text))
	}
}

// A fileSource is an audio file that is read on another goroutine, since a disk can
// block.
type fileSource struct {
	done    chan struct{}
	samples []float32
	err     error
}

func loadFile(path string) *fileSource {
	l := &fileSource{done: make(chan struct{})}
	go func() {
		defer close(l.done)
		l.samples, l.err = readAudio(path)
	}()
	return l
}

// Read gives nothing until the file is in.
func (l *fileSource) Read(samples []float32) (int, error) {
	select {
	case <-l.done:
	default:
		return 0, nil
	}
	n := copy(samples, l.samples)
	if l.samples = l.samples[n:]; l.err == nil && n == 0 {
		return 0, io.EOF
	}
	return n, l.err
}

func readAudio(path string) ([]float32, error) {
	const longest = 10 * time.Minute
	r, err := audiofile.Open(path)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	samples, err := pcm.ReadAll(pcm.Limit(r.Channel(1), longest+time.Second))
	if int64(len(samples)) > pcm.Samples(longest) {
		return nil, fmt.Errorf("%s is longer than %v", path, longest)
	}
	return samples, err
}
