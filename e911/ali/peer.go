package ali

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/trunktone/trunktone/internal/link"
)

const (
	// writeLimit is how long a client may refuse to take a reply.
	writeLimit = 30 * time.Second
	// goodbyeLimit is how long a link may delay the server's stopping.
	goodbyeLimit = time.Second
	maxNotices   = 8
)

var errStalled = fmt.Errorf("the far end has not taken a reply in %v", writeLimit)

// A peer is one connection to a server.
type peer struct {
	name     string
	conn     io.ReadWriteCloser
	accepted bool // from a listener, so that the far end can come back
	notices  chan []byte

	// alive is set by a valid message and silent by the alarm; a new peer is
	// neither. Only its own goroutine changes them, under the server's lock.
	alive, silent bool
}

func newPeer(name string, conn io.ReadWriteCloser, accepted bool) *peer {
	return &peer{name: name, conn: conn, accepted: accepted, notices: make(chan []byte, maxNotices)}
}

// serve runs an admitted connection, then closes it.
func (s *Server) serve(ctx context.Context, p *peer) error {
	defer p.conn.Close()
	defer s.dismiss(p)
	done := make(chan error, 1)
	go func() { done <- s.converse(ctx, p) }()
	select {
	case err := <-done:
		if ctx.Err() == nil {
			return err
		}
	case <-ctx.Done():
		select {
		case <-done: //nolint:errcheck // the goodbye is a courtesy, and may fail
		case <-time.After(goodbyeLimit):
		}
	}
	return nil
}

func (s *Server) converse(ctx context.Context, p *peer) (err error) {
	in := link.Read(p.conn)
	defer in.Stop()
	silence := time.NewTimer(s.cfg.Silence)
	defer silence.Stop()
	var lines lineReader
	// A greeting goes before any reply.
	for err = p.flushNotices(); err == nil; {
		select {
		case <-ctx.Done():
			return errors.Join(p.flushNotices(), p.write(s.goodbye()))
		case frame := <-p.notices:
			err = p.write(frame)
		case <-silence.C:
			err = s.fellSilent(p)
			silence.Reset(s.cfg.Silence)
		case chunk, ok := <-in.C:
			if !ok {
				return in.Err()
			}
			for i := 0; i < len(chunk) && err == nil; i++ {
				if line := lines.push(chunk[i]); line != "" {
					err = s.handle(p, line, silence)
				}
			}
		}
	}
	return err
}

func (s *Server) fellSilent(p *peer) error {
	if !p.silent {
		s.setAlive(p, false)
		s.post(LinkFailed, p.name, fmt.Sprintf("no request or heartbeat for %v", s.cfg.Silence))
	} else if p.accepted {
		return errors.New("silent for too long")
	}
	return nil
}

// handle replies to one message.
func (s *Server) handle(p *peer, line string, silence *time.Timer) error {
	req, err := parseRequest(line)
	if err != nil && line != heartbeat && !isRepair(line) {
		s.post(Discarded, p.name, fmt.Sprintf("%+q: %v", line, err))
		return s.replyOnce(p, link.NAK)
	}
	silence.Reset(s.cfg.Silence)
	if p.silent {
		s.post(LinkRestored, p.name, "")
	}
	s.setAlive(p, true)
	switch {
	case isRepair(line):
		s.post(RepairNeeded, p.name, "")
		return s.replyOnce(p, link.ACK)
	case line == heartbeat && s.cfg.Dialect == Ameritech:
		return nil
	case line == heartbeat:
		return p.write([]byte{link.ACK})
	}
	return s.handleRequest(p, req)
}

func (s *Server) handleRequest(p *peer, req Request) error {
	// NENA's ACK goes first, so that a link which cannot take it leaves the request to
	// its twin. Ameritech's goes only on the link that answers.
	if s.cfg.Dialect == NENA {
		if err := p.write([]byte{link.ACK}); err != nil {
			return err
		}
	}
	t, mine := s.claim(p, req)
	if !mine {
		return nil
	}
	if s.cfg.Dialect == Ameritech {
		if err := p.write([]byte{link.ACK}); err != nil {
			return err
		}
	}
	return p.write(s.answer(p, req, t).encode())
}

// replyOnce replies to a message that has no position, unless an Ameritech server
// has just given the same reply to its copy on the other link.
func (s *Server) replyOnce(p *peer, reply byte) error {
	if s.cfg.Dialect == Ameritech {
		if _, mine := s.claim(p, Request{Number: string(rune(reply))}); !mine {
			return nil
		}
	}
	return p.write([]byte{reply})
}

func (p *peer) flushNotices() error {
	for {
		select {
		case frame := <-p.notices:
			if err := p.write(frame); err != nil {
				return err
			}
		default:
			return nil
		}
	}
}

func (p *peer) write(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	stalled := time.AfterFunc(writeLimit, func() { p.conn.Close() })
	_, err := p.conn.Write(data)
	if !stalled.Stop() {
		return errStalled
	}
	return err
}
