package live

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
)

// A console takes commands, in order.
type console struct {
	lines   chan input // nil once they have run out
	current *order
	obeyed  bool // there has been a command
	playing bool
	// serving is the call, counted from 1, that the commands are working on, or zero.
	serving int
	// undo takes back what was noted of the last command, should the line refuse it.
	undo func()
}

type input struct {
	text string
	err  error
}

// An order is a command that has been read.
type order struct {
	text string
	// A script's command waits until ready, and the next one until it is done.
	// Either may be nil.
	ready, done func() bool
	run         func() error
	endsCall    bool
}

func (c *console) exhausted() bool { return c.lines == nil && c.current == nil }

func (c *console) refused() {
	if c.undo != nil {
		c.undo()
	}
	c.undo = nil
}

// startConsole reads commands until the function that it returns is called.
func (s *Session) startConsole() (stop func()) {
	if s.cfg.Commands == nil {
		return func() {}
	}
	lines, stopped := make(chan input, 1), make(chan struct{})
	s.console.lines = lines
	go func() {
		defer close(lines)
		send := func(in input) bool {
			select {
			case lines <- in:
				return true
			case <-stopped:
				return false
			}
		}
		scanner := bufio.NewScanner(s.cfg.Commands)
		for scanner.Scan() {
			if !send(input{text: strings.TrimPrefix(scanner.Text(), "\ufeff")}) {
				return
			}
		}
		// Any other error is an input that is closed, or not this job's to read.
		if errors.Is(scanner.Err(), bufio.ErrTooLong) {
			send(input{err: errors.New("a line is too long for a command, so no more are read")})
		}
	}()
	return func() { close(stopped) }
}

func (s *Session) refuse(err error) {
	if err != nil {
		s.status("refused", err.Error())
	}
}

// obey takes the command in hand as far as it can go, or reads the next.
func (s *Session) obey() {
	c := &s.console
	c.undo = nil
	if s.stopping {
		return
	}
	// A person is not kept waiting by the command before.
	if c.current == nil || s.cfg.Typed {
		s.nextOrder()
	}
	o := c.current
	switch {
	case o == nil:
	case o.run == nil:
		if o.done == nil || o.done() {
			c.current = nil
		}
	case o.ready == nil || o.ready() || s.cfg.Typed && !s.plain():
		if inCall(s.line.State()) && !o.endsCall {
			c.serving = s.progress.tally.Calls + 1
		}
		err := o.run()
		if o.run = nil; err != nil {
			s.refuse(err)
			c.current = nil
		}
	}
}

func (s *Session) nextOrder() {
	c := &s.console
	select {
	case in, open := <-c.lines:
		if !open {
			c.lines = nil
			return
		}
		o, err := s.parse(in.text)
		s.refuse(errors.Join(in.err, err))
		if o != nil && err == nil {
			o.text, c.current, c.obeyed = in.text, o, true
		}
	default:
	}
}

// dropCommands tells of a command that never got its turn.
func (s *Session) dropCommands() {
	if o := s.console.current; o != nil && !s.cfg.Typed && (o.run != nil || o.done != nil && !o.done()) {
		s.timeline.warn(fmt.Sprintf("the session ended while %q was waiting", o.text))
	}
}

// A loading is a file being read on another goroutine, since a disk can block.
type loading struct {
	done    chan struct{}
	samples []float32
	err     error
}

func load(path string) *loading {
	l := &loading{done: make(chan struct{})}
	go func() {
		defer close(l.done)
		l.samples, l.err = readAudio(path)
	}()
	return l
}

// Read gives nothing until the file is in.
func (l *loading) Read(samples []float32) (int, error) {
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
