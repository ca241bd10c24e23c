package ali

import (
	"context"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/link/linktest"
)

// The sections and tables named here are those of Ameritech AM-TR-TMO-000073.

func withAmeritechClient(t *testing.T, test func(t *testing.T, c *Client, a, b host)) {
	withDialect(t, Ameritech, 2, test)
}

// table8 returns a text in the layout of Table 8, whose pilot number is 555-0117.
func table8(local string) string {
	return "03/01 08;05\r(312) " + local + "\rTOWN LIBRARY\r      12      N  ELM ST\rFLOOR 2 SPRINGFIELD IL\r" +
		"POLICE\rFIRE\rAMBULANCE\r1 02 01 412 PBXB 555-0117\r"
}

func TestOneNAKIsActedOnAtOnceAndOnlyOnce(t *testing.T) {
	// Section 4.2.2.2. The database may change links between replies.
	withAmeritechClient(t, func(t *testing.T, c *Client, a, b host) {
		began := time.Now()
		result := c.Ask(Request{"05551212", 1, 2})
		for _, h := range []host{a, b} {
			require.Equal(t, "0555121201020 0555121201020", a.heard()+" "+b.heard())
			h.say(nak)
		}
		require.ErrorIs(t, (<-result).Err, ErrRejected)
		require.Zero(t, time.Since(began))
		time.Sleep(30 * time.Second)
		require.Empty(t, a.heard()+b.heard())
	})
}

func TestHeartbeatsNeedNoReply(t *testing.T) {
	// Section 4.2.2.3.
	withAmeritechClient(t, func(t *testing.T, c *Client, a, b host) {
		time.Sleep(10 * time.Minute)
		require.Equal(t, strings.TrimSpace(strings.Repeat("H ", 10)), a.heard())
		b.heard()

		// A slow answer just after a heartbeat, with one link saying nothing at all.
		result := c.Ask(library)
		a.say(ack)
		time.Sleep(7 * time.Second)
		a.say(frame("201", table8("555-0142")))
		requireText(t, table8("555-0142"), result)
		require.Equal(t, "0555014201027 0555014201027", a.heard()+" "+b.heard())
		require.Empty(t, news(c.Events()))
	})
}

func TestUnansweredRequestsRaiseTheAlarm(t *testing.T) {
	withAmeritechClient(t, func(t *testing.T, c *Client, a, _ host) {
		require.ErrorIs(t, (<-c.Ask(library)).Err, ErrNoAnswer) // it goes out twice
		require.Empty(t, news(c.Events()))
		require.ErrorContains(t, (<-c.Ask(library)).Err, "link 2: three requests in a row")
		require.Len(t, news(c.Events()), 2)

		result := c.Ask(library)
		a.say(ack + frame("201", libraryText))
		requireText(t, libraryText, result)
		require.Equal(t, []string{"link 1: link restored", "link 2: link restored"}, news(c.Events()))
	})
}

func TestACutLinkIsRestoredWithoutAHeartbeat(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	cfg := DefaultConfig()
	cfg.Dialect = Ameritech
	c, err := Dial(cfg, listener.Addr().String())
	require.NoError(t, err)
	defer c.Close()
	conn, err := listener.Accept()
	require.NoError(t, err)
	conn.Close()
	require.Equal(t, LinkFailed, linktest.Await(t, c.Events()).Kind)
	require.Equal(t, LinkRestored, linktest.Await(t, c.Events()).Kind)
}

func TestALinkThatOpensLateIsNotAskedAgain(t *testing.T) {
	withAmeritechClient(t, func(t *testing.T, c *Client, a, b host) {
		b.Close()
		synctest.Wait()
		c.Ask(library)
		a.say(ack)
		near, reopened := net.Pipe()
		defer reopened.Close()
		go func() { _ = c.use(c.paths[1], near) }()
		require.NoError(t, reopened.SetReadDeadline(time.Now().Add(7*time.Second)))
		_, err := reopened.Read(make([]byte, 1))
		require.ErrorIs(t, err, os.ErrDeadlineExceeded)
	})
}

func TestPilotNumberOfTable8IsFetchedOnce(t *testing.T) {
	withAmeritechClient(t, func(t *testing.T, c *Client, a, _ host) {
		pilot := c.Ask(school)
		a.say(ack + frame("201", table8("555-0117")))
		requireText(t, table8("555-0117"), pilot)

		result := c.Ask(library)
		a.heard()
		a.say(ack + frame("201", table8("555-0142")))
		require.Empty(t, a.heard())
		requireText(t, table8("555-0142"), result)

		// A whole number is no pilot number.
		result = c.Ask(library)
		a.say(ack + frame("201", "(312) 555-0142\r9 OAK AVE\rEND (312) 555-0117"))
		require.Empty(t, result)

		// While the pilot's own answer is to come, two frames may have run together.
		c.Ask(at(2, school))
		a.say(ack + ack + frame("201", table8("555-0142")))
		require.Empty(t, result)
	})
}

func TestNoticesOfTable7(t *testing.T) {
	withAmeritechClient(t, func(t *testing.T, c *Client, a, _ host) {
		a.say(frame("300", "") + frame("500", ""))
		require.Equal(t, []string{"link 1: broadcast: ALI operational", "link 1: host going out of service: going down in 5 minutes"}, news(c.Events()))
	})
}

func TestAmeritechServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServer(t, func(cfg *ServerConfig) { cfg.Dialect, cfg.Paired = Ameritech, true })
		a, b := connect(t, s), connect(t, s)
		expect(t, a, frame("300", ""))
		expect(t, b, frame("300", ""))
		// A pipe holds nothing, so a reply that is not expected would block the next message.
		for _, c := range [][2]string{
			{"0555121201020\r", ack + frame("201", "312 CITY")},
			{"0555014201027\r", ack + frame("901", "312-555-0142 NO RECORD FOUND")},
			{"0555121201021\r", nak},
			{"000000000000\r", ack},
		} {
			say(t, a, "H\r"+c[0])
			expect(t, a, c[1])
			say(t, b, "H\r"+c[0])
			synctest.Wait()
		}
		require.ErrorContains(t, s.Announce(Broadcast, "TEXT"), "no text")
		require.NoError(t, s.Announce(GoingDown, ""))
		expect(t, a, frame("500", ""))
		expect(t, b, frame("500", ""))

		near, late := net.Pipe()
		ctx, stop := context.WithCancel(t.Context())
		go func() { _ = s.ServeConn(ctx, "late", near) }()
		stop()
		all, err := io.ReadAll(late)
		require.NoError(t, err)
		require.Equal(t, frame("500", ""), string(all))
	})
}

// A fixedText is a database with one text for every number.
type fixedText string

func (text fixedText) Lookup(string, Request) (string, bool) { return string(text), true }

func TestTextOfTable6IsAtMost320Characters(t *testing.T) {
	read := func(d Dialect, length int) error {
		_, err := ReadRecords(strings.NewReader("number,name\n3125551212,"+strings.Repeat("A", length)), RecordsConfig{Layout: "{{.name}}", Dialect: d})
		return err
	}
	require.NoError(t, read(Ameritech, 320))
	require.ErrorContains(t, read(Ameritech, 321), "over 320 characters")
	require.NoError(t, read(NENA, 321))

	synctest.Test(t, func(t *testing.T) {
		cfg := DefaultServerConfig()
		cfg.AreaCodes, cfg.Dialect = codes, Ameritech
		s, err := NewServer(cfg, fixedText(strings.Repeat("A", 400)))
		require.NoError(t, err)
		psap := connect(t, s)
		expect(t, psap, frame("300", ""))
		say(t, psap, "0555121201020\r")
		expect(t, psap, ack+frame("101", strings.Repeat("A", 320)))
	})
}
