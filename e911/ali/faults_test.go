package ali

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/link"
	"github.com/trunktone/trunktone/internal/link/linktest"
)

// The town has the same sixteen numbers in two area codes. Each street is one
// letter many times over, so a damaged byte cannot turn it into another.
const callers = 32

func street(caller int) string { return strings.Repeat(string(rune('A'+caller%26+caller/26*32)), 8) }

// No number is one flipped bit from another with the same check digit. That
// fault is tested alone: on top of a splice, it is past what a client can see.
func localNumber(caller int) string { return fmt.Sprintf("55501%d%d", 2+caller/8, 2+caller/2%4) }

func callerRequest(caller, position int) Request {
	return Request{fmt.Sprint(caller%2) + localNumber(caller), position, 1}
}

func townServer(t *testing.T, paired bool, dialect Dialect) *Server {
	table := "number,address\n"
	for caller := range callers {
		table += fmt.Sprintf("%s%s,%s\n", codes[caller%2], localNumber(caller), street(caller))
	}
	records, err := ReadRecords(strings.NewReader(table), RecordsConfig{})
	require.NoError(t, err)
	cfg := DefaultServerConfig()
	cfg.AreaCodes, cfg.Paired, cfg.Dialect = codes, paired, dialect
	s, err := NewServer(cfg, records)
	require.NoError(t, err)
	return s
}

// A badLine is the server's end of a link that damages some of what it carries.
type badLine struct {
	io.ReadWriteCloser
	in, out *rand.Rand
	delay   time.Duration // the longest
	cuts    bool
	// stale is an earlier response, to repeat or to splice onto another.
	stale []byte
}

func newBadLine(conn io.ReadWriteCloser, seed uint64, delay time.Duration, cuts bool) *badLine {
	return &badLine{ReadWriteCloser: conn, in: rand.New(rand.NewPCG(seed, 1)), out: rand.New(rand.NewPCG(seed, 2)), delay: delay, cuts: cuts}
}

func (l *badLine) Read(b []byte) (int, error) {
	n, err := l.ReadWriteCloser.Read(b[:1+l.in.IntN(14)])
	if n > 0 && l.in.IntN(25) == 0 {
		b[l.in.IntN(n)] ^= 1 << l.in.IntN(8)
	}
	return n, err
}

func (l *badLine) Write(b []byte) (int, error) {
	data, rng := bytes.Clone(b), l.out
	i, response := rng.IntN(len(b)), b[0] == link.STX
	switch fault := rng.IntN(24); {
	case fault == 0:
		data[i] ^= 1 << rng.IntN(8)
	case fault == 1:
		data = append(data[:i], data[i+1:]...)
	case !response:
	case fault == 2:
		data[3] = '1' + byte(rng.IntN(4))
	case fault == 3:
		data = data[:len(data)-1]
	case fault == 4:
		data = append(bytes.Clone(l.stale), data...)
	case fault == 5 && len(l.stale) > 4:
		data = append(data[:i], l.stale[rng.IntN(len(l.stale)):]...)
	case fault == 6:
		time.Sleep(time.Duration(rng.Int64N(int64(l.delay))))
	case fault == 7 && l.cuts:
		_, err := l.ReadWriteCloser.Write(data[:i])
		return 0, errors.Join(err, l.Close(), io.ErrClosedPipe)
	}
	if response {
		l.stale = bytes.Clone(b)
	}
	half := len(data) / 2
	_, err := l.ReadWriteCloser.Write(data[:half])
	if err == nil {
		_, err = l.ReadWriteCloser.Write(data[half:])
	}
	return len(b), err
}

// takeCalls has four positions take calls until enough says so, and returns how
// many got their address and how many a failure. Some calls end before either.
func takeCalls(t *testing.T, c *Client, seed uint64, enough func(found int64) bool) (found, failed int64) {
	var right, errs atomic.Int64
	var positions sync.WaitGroup
	for position := 1; position <= 4; position++ {
		positions.Go(func() {
			rng := rand.New(rand.NewPCG(seed, uint64(position)))
			for !enough(right.Load()) && !t.Failed() {
				caller := rng.IntN(callers)
				results := c.Ask(callerRequest(caller, position))
				if rng.IntN(5) == 0 {
					continue
				}
				r := <-results
				if r.Err != nil {
					errs.Add(1)
					assert.True(t, errors.Is(r.Err, ErrNoAnswer) || errors.Is(r.Err, ErrRejected), r.Err)
					continue
				}
				assert.Equal(t, position, r.Position)
				for other := range callers {
					if !strings.Contains(r.Text, street(other)[:4]) {
						continue
					}
					assert.Equal(t, caller, other, "position %d got %q", position, r.Text)
					right.Add(1)
				}
			}
		})
	}
	positions.Wait()
	return right.Load(), errs.Load()
}

func TestBadLinesInFakeTime(t *testing.T) {
	var found, failed int64
	for seed := range uint64(18) {
		synctest.Test(t, func(t *testing.T) {
			dialect := Dialect(seed / 12)
			s := townServer(t, seed%2 == 0, dialect)
			var conns []io.ReadWriteCloser
			for i := range 1 + min(seed%3, 1) {
				near, far := net.Pipe()
				conns = append(conns, near)
				go func() { _ = s.ServeConn(t.Context(), "psap", newBadLine(far, 2*seed+i, 25*time.Second, false)) }()
			}
			cfg := DefaultConfig()
			cfg.AreaCodes, cfg.Dialect = codes, dialect
			c, err := NewClient(cfg, conns...)
			require.NoError(t, err)
			end := time.Now().Add(24 * time.Hour)
			right, errs := takeCalls(t, c, seed, func(found int64) bool { return found >= 300 || time.Now().After(end) })
			require.GreaterOrEqual(t, right, int64(300))
			found, failed = found+right, failed+errs
			c.Close()
			time.Sleep(time.Minute) // for the lines' last delays
		})
	}
	t.Logf("%d addresses, %d failures", found, failed)
}

func TestBadLinesCutAndRestored(t *testing.T) {
	linktest.OverEach(t, func(t *testing.T, newWire func(*testing.T) linktest.Wire) {
		s := townServer(t, true, NENA)
		ctx, cancel := context.WithTimeout(t.Context(), linktest.Patience)
		defer cancel()
		var addresses []string
		var restored [2]atomic.Bool
		for i := range uint64(2) {
			wire := newWire(t)
			addresses = append(addresses, wire.Address)
			go func() {
				for seed := i; ctx.Err() == nil; seed += 2 {
					if conn, err := wire.Connect(); err == nil {
						_ = s.ServeConn(ctx, "psap", newBadLine(conn, seed, 50*time.Millisecond, true))
					}
				}
			}()
		}
		// Short limits keep the test quick. On a busy machine they only make
		// more requests fail, which is allowed.
		c, err := Dial(Config{AreaCodes: codes, Timeout: time.Second, AckTimeout: 300 * time.Millisecond, Heartbeat: time.Minute}, addresses...)
		require.NoError(t, err)
		defer c.Close()
		go func() {
			for e := range c.Events() {
				for i, address := range addresses {
					if e.Kind == LinkRestored && e.Link == address {
						restored[i].Store(true)
					}
				}
			}
		}()
		takeCalls(t, c, 1, func(found int64) bool {
			return found >= 60 && restored[0].Load() && restored[1].Load() || ctx.Err() != nil
		})
		require.NoError(t, ctx.Err(), "calls are answered, and both links fail and recover")
	})
}
