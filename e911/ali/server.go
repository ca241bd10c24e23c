package ali

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/link"
)

// pairWindow is how far apart the two copies of a request may arrive. They are
// sent within 200 ms of each other; the rest is for the lines.
const pairWindow = time.Second

// A Database finds the text for a ten-digit number. [Records] is one. Lookup is
// called from many goroutines. The server sends the first 511 characters of the
// text, or Ameritech's 320, as printable ASCII with its line breaks. The text should
// begin and end with the number, so that a client can tell whose it is.
type Database interface {
	Lookup(number string, req Request) (text string, found bool)
}

// ServerConfig sets up a [Server].
type ServerConfig struct {
	// AreaCodes says what the NPDs stand for. A request with any other NPD gets
	// "No Record Found".
	AreaCodes cama.AreaCodes
	// Paired says that the connections are the redundant links of one PSAP. A
	// request that comes on two links is then answered on only one, and responses
	// have the type [BothPaths] while two links are working. Without Paired, each
	// connection is a separate PSAP, and gets [OnePath].
	Paired bool
	// MaxConnections bounds the connections served at once.
	MaxConnections int
	// Silence is how long a link may go without a request or a heartbeat before
	// [LinkFailed] is reported. A connection that came from a listener is closed
	// after twice that time.
	Silence time.Duration
	// Dialect is the document to follow. An [Ameritech] server also greets each link
	// with a [Broadcast], or with [GoingDown] while that is its latest announcement.
	Dialect Dialect
}

// DefaultServerConfig allows 256 connections. Each may be silent for a little
// longer than the two minutes that a client may leave between heartbeats.
func DefaultServerConfig() ServerConfig {
	return ServerConfig{MaxConnections: 256, Silence: maxHeartbeat + 30*time.Second}
}

// A Server is the database's end of ALI links. It is safe for concurrent use.
type Server struct {
	cfg    ServerConfig
	db     Database
	events chan Event

	mu    sync.Mutex
	peers []*peer // oldest first
	// twins holds, by position, the last request answered in paired service
	// whose copy on the other link has not come yet.
	twins map[int]twin
	// goingDown says that the latest announcement was GoingDown.
	goingDown bool
}

type twin struct {
	req  Request
	from *peer
	when time.Time
}

// NewServer returns a server that answers from db.
func NewServer(cfg ServerConfig, db Database) (*Server, error) {
	switch {
	case db == nil:
		return nil, errors.New("ali: a server needs a database")
	case cfg.MaxConnections <= 0 || cfg.Silence <= 0:
		return nil, errors.New("ali: MaxConnections and Silence must be positive")
	}
	if err := cfg.Dialect.validate(); err != nil {
		return nil, err
	}
	return &Server{cfg: cfg, db: db, events: make(chan Event, eventBacklog), twins: map[int]twin{}}, nil
}

// Serve answers the connections of a listener until ctx ends, then closes them
// and the listener, and returns nil.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	var served sync.WaitGroup
	defer served.Wait()
	running, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(running, func() { listener.Close() })
	s.post(Listening, listener.Addr().String(), "")
	for {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			p := newPeer(conn.RemoteAddr().String(), conn, true)
			if s.admit(p) == nil {
				served.Go(func() { _ = s.serve(running, p) }) // a client may hang up when it likes
			}
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default: // out of descriptors, or a client that gave up: both pass
			s.post(Discarded, listener.Addr().String(), err.Error())
			time.Sleep(acceptPause)
		}
	}
}

const acceptPause = 200 * time.Millisecond

// ServeConn answers on one open link and closes it. It returns nil when ctx ends,
// and otherwise why the link was lost. The name is for events.
func (s *Server) ServeConn(ctx context.Context, name string, conn io.ReadWriteCloser) error {
	p := newPeer(name, conn, false)
	if err := s.admit(p); err != nil {
		return err
	}
	return s.serve(ctx, p)
}

// ServeSerial answers on a serial port, named as for [Dial], until ctx ends. It is
// an error if the port cannot be opened at first; if it is lost later, the server
// reports [LinkFailed] and reopens it.
func (s *Server) ServeSerial(ctx context.Context, address string) error {
	if !link.IsSerial(address) {
		return fmt.Errorf("ali: %q is not a serial port such as /dev/ttyS0 or COM3", address)
	}
	port, err := link.Parse(address)
	if err != nil {
		return fmt.Errorf("ali: %w", err)
	}
	conn, err := port.Open(ctx)
	if err != nil {
		return fmt.Errorf("ali: %w", err)
	}
	s.post(Listening, port.Name, "")
	for {
		err := s.ServeConn(ctx, port.Name, conn)
		if err == nil {
			return nil
		}
		s.post(LinkFailed, port.Name, err.Error())
		for err != nil {
			select {
			case <-ctx.Done():
				return nil
			case <-time.After(time.Second):
			}
			conn, err = port.Open(ctx)
		}
		s.post(LinkRestored, port.Name, "")
	}
}

// Announce sends a [Broadcast] or [GoingDown] on every link, without waiting.
// GoingDown is also sent when serving stops, unless an [Ameritech] server has
// announced it already.
func (s *Server) Announce(t Type, text string) error {
	if !t.isNotice() {
		return fmt.Errorf("ali: type %q is not a broadcast", byte(t))
	}
	if text != "" && s.cfg.Dialect == Ameritech {
		return errors.New("ali: Ameritech's broadcasts have no text")
	}
	frame := Response{Type: t, Text: text}.encode()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.goingDown = t == GoingDown
	for _, p := range s.peers {
		link.Post(p.notices, frame)
	}
	return nil
}

// Events yields what the server does and sees. If it is not read, the oldest
// are dropped. It is never closed.
func (s *Server) Events() <-chan Event { return s.events }

func (s *Server) post(kind EventKind, name, text string) {
	link.Post(s.events, Event{Kind: kind, Link: name, Text: text})
}

// admit counts a connection in, or closes it. When the server is full, one that
// has never sent a valid message makes room, so that idle connections cannot
// lock a PSAP out.
func (s *Server) admit(p *peer) error {
	s.mu.Lock()
	var evicted *peer
	if len(s.peers) >= s.cfg.MaxConnections {
		evicted = p
		if i := slices.IndexFunc(s.peers, func(q *peer) bool { return q.accepted && !q.alive }); i >= 0 {
			evicted = s.peers[i]
			s.peers = slices.Delete(s.peers, i, i+1)
		}
	}
	if evicted != p {
		s.peers = append(s.peers, p)
		s.greet(p)
	}
	s.mu.Unlock()
	if evicted == nil {
		return nil
	}
	evicted.conn.Close()
	err := fmt.Errorf("the limit of %d connections is reached", s.cfg.MaxConnections)
	s.post(Discarded, evicted.name, err.Error())
	if evicted == p {
		return fmt.Errorf("ali: %w", err)
	}
	return nil
}

// greet tells a new link whether the database is staying up. The caller holds s.mu.
func (s *Server) greet(p *peer) {
	notice := Broadcast
	if s.goingDown {
		notice = GoingDown
	}
	if s.cfg.Dialect == Ameritech {
		link.Post(p.notices, Response{Type: notice}.encode())
	}
}

// goodbye returns what to send when serving stops. Ameritech's notice promises five
// minutes more, so it is not repeated when those are up.
func (s *Server) goodbye() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.goingDown && s.cfg.Dialect == Ameritech {
		return nil
	}
	return Response{Type: GoingDown}.encode()
}

func (s *Server) dismiss(p *peer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.peers = slices.DeleteFunc(s.peers, func(q *peer) bool { return q == p })
}

func (s *Server) setAlive(p *peer, alive bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p.alive, p.silent = alive, !alive
}

// claim decides whether p is the link to answer a request, and with which type.
func (s *Server) claim(p *peer, req Request) (Type, bool) {
	if !s.cfg.Paired {
		return OnePath, true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.twins[req.Position]
	if t.req == req && t.from != p && time.Since(t.when) < pairWindow && slices.Contains(s.peers, t.from) {
		delete(s.twins, req.Position)
		return 0, false
	}
	s.twins[req.Position] = twin{req, p, time.Now()}
	if slices.ContainsFunc(s.peers, func(q *peer) bool { return q != p && !q.silent }) {
		return BothPaths, true
	}
	return OnePath, true
}

// answer looks a request up. A found address is given the type t.
func (s *Server) answer(p *peer, req Request, t Type) Response {
	n := resolve(req.Number, s.cfg.AreaCodes)
	r, found := Response{Type: t, Position: req.Position}, false
	if n.area != "" {
		r.Text, found = s.db.Lookup(n.area+n.local, req)
	}
	if !found {
		r.Type, r.Text = NotFound, n.String()+" No Record Found"
	}
	if !found && s.cfg.Dialect == Ameritech {
		r.Text = strings.ToUpper(r.Text) // as Table 7 has it
	}
	r.Text = link.ASCII(r.Text)
	r.Text = r.Text[:min(len(r.Text), s.cfg.Dialect.maxText())]
	note := fmt.Sprintf("%v, position %02d, trunk %02d: %v", n, req.Position, req.Trunk, r.Type)
	if req.Trunk >= ManualTrunk {
		note += " (manual request)"
	}
	if n.area == "" {
		note += fmt.Sprintf(" (NPD %s stands for no area code)", req.Number[:1])
	}
	s.post(Answered, p.name, note)
	return r
}
