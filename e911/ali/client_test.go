package ali

import (
	"bufio"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

var (
	library = Request{"05550142", 1, 2}
	school  = Request{"05550117", 1, 3}
)

const (
	libraryText = "(312) 555-0142\rLIBRARY\r12 ELM ST"
	schoolText  = "(312) 555-0117\rSCHOOL\r9 OAK AVE"
)

func at(position int, req Request) Request {
	req.Position = position
	return req
}

// A host is the database's end of one link, played by a test in fake time.
type host struct {
	t *testing.T
	net.Conn
	lines chan string
}

func (h host) say(s string) {
	say(h.t, h, s)
	synctest.Wait()
}

// heard returns what has come since it was last called, with spaces for CRs.
func (h host) heard() string {
	synctest.Wait()
	var lines []string
	for len(h.lines) > 0 {
		lines = append(lines, <-h.lines)
	}
	return strings.Join(strings.Fields(strings.Join(lines, "")), " ")
}

func withClient(t *testing.T, links int, test func(t *testing.T, c *Client, a, b host)) {
	withDialect(t, NENA, links, test)
}

func withDialect(t *testing.T, dialect Dialect, links int, test func(t *testing.T, c *Client, a, b host)) {
	synctest.Test(t, func(t *testing.T) {
		var hosts [2]host
		var conns []io.ReadWriteCloser
		for i := range links {
			near, far := net.Pipe()
			conns, hosts[i] = append(conns, near), host{t, far, make(chan string, 1000)}
			go func() {
				in := bufio.NewReader(far)
				for line, err := in.ReadString('\r'); err == nil; line, err = in.ReadString('\r') {
					hosts[i].lines <- line
				}
			}()
		}
		cfg := DefaultConfig()
		cfg.AreaCodes, cfg.Dialect = codes, dialect
		c, err := NewClient(cfg, conns...)
		require.NoError(t, err)
		defer c.Close()
		synctest.Wait()
		test(t, c, hosts[0], hosts[1])
	})
}

func news(events <-chan Event) (texts []string) {
	synctest.Wait()
	for len(events) > 0 {
		texts = append(texts, (<-events).String())
	}
	return texts
}

func requireText(t *testing.T, want string, results <-chan Result) {
	t.Helper()
	r := <-results
	require.NoError(t, r.Err)
	require.Equal(t, want, r.Text)
	require.Empty(t, r.Doubt)
}

func TestRequestGoesOnBothLinksAndEitherAnswers(t *testing.T) {
	withClient(t, 2, func(t *testing.T, c *Client, a, b host) {
		result := c.Ask(Request{"05551212", 1, 2})
		require.Equal(t, "0555121201020", a.heard())
		require.Equal(t, "0555121201020", b.heard())
		a.say(nak)
		require.Empty(t, a.heard(), "one NAK of two is no reason to retransmit")
		for _, char := range []byte(ack + frame("901", "312-555-1212 NO RECORD FOUND")) {
			b.say(string([]byte{char | 0x80}))
		}
		r := <-result
		require.Equal(t, Result{Response: Response{NotFound, 1, "312-555-1212 NO RECORD FOUND", ""}}, r)
		require.False(t, r.Found())
	})
}

func TestNAKFromBothLinksRetransmitsOnce(t *testing.T) {
	withClient(t, 2, func(t *testing.T, c *Client, a, b host) {
		result := c.Ask(library)
		for range 2 {
			for _, h := range []host{a, b} {
				require.Equal(t, "0555014201027", h.heard())
				h.say(nak)
			}
		}
		require.ErrorIs(t, (<-result).Err, ErrRejected)
		require.Empty(t, a.heard())
	})
}

func TestUnacknowledgedRequestIsSentAgainOnce(t *testing.T) {
	withClient(t, 1, func(t *testing.T, c *Client, a, _ host) {
		result := c.Ask(library)
		time.Sleep(5 * time.Second)
		require.Equal(t, "0555014201027 H 0555014201027", a.heard())
		a.say(ack + ack)
		require.ErrorIs(t, (<-result).Err, ErrNoAnswer)
		require.Empty(t, a.heard())
	})
}

func TestThreeNAKsFailALinkUntilAHeartbeatIsAcknowledged(t *testing.T) {
	withClient(t, 2, func(t *testing.T, c *Client, a, b host) {
		for range 3 {
			require.Empty(t, news(c.Events()))
			result := c.Ask(library)
			a.heard()
			a.say(nak)
			b.say(ack + frame("101", libraryText))
			requireText(t, libraryText, result)
		}
		require.Equal(t, []string{"link 1: link failed: three NAKs or missed heartbeats in a row"}, news(c.Events()))
		c.Ask(school)
		require.Equal(t, "H", a.heard())
		a.say(nak)
		b.say(ack + frame("101", schoolText))
		time.Sleep(5 * time.Second)
		require.Equal(t, "H", a.heard())
		a.say(ack)
		require.Equal(t, []string{"link 1: link restored"}, news(c.Events()))
		c.Ask(library)
		require.Equal(t, "0555014201027", a.heard())
	})
}

func TestMissedHeartbeats(t *testing.T) {
	withClient(t, 2, func(t *testing.T, c *Client, a, b host) {
		time.Sleep(time.Minute)
		require.Equal(t, "H H", a.heard()+" "+b.heard())
		b.say(ack)
		time.Sleep(5 * time.Second)
		result := c.Ask(library)
		require.Equal(t, "H", a.heard(), "one miss stops requests")
		b.say(ack + frame("101", libraryText))
		requireText(t, libraryText, result)
		time.Sleep(5 * time.Second)
		require.Empty(t, news(c.Events()))
		time.Sleep(5 * time.Second)
		require.Equal(t, []string{"link 1: link failed: no reply to three heartbeats"}, news(c.Events()))

		// With nothing better, a database that ignores heartbeats is still asked.
		a.heard()
		b.Close()
		result = c.Ask(school)
		require.Equal(t, "0555011701034", a.heard())
		a.say(ack + frame("101", schoolText))
		requireText(t, schoolText, result)
	})
}

func TestLinkCutMidAnswer(t *testing.T) {
	withClient(t, 2, func(t *testing.T, c *Client, a, b host) {
		result := c.Ask(library)
		b.heard()
		b.say(ack)
		a.say(ack + "\x02201(312) 555")
		a.Close()
		require.Equal(t, "0555014201027", b.heard())
		b.say(ack + frame("101", libraryText))
		requireText(t, libraryText, result)

		result = c.Ask(school)
		synctest.Wait()
		b.Close()
		require.EqualError(t, (<-result).Err,
			"no answer from the ALI database: link 1: closed by the far end; link 2: closed by the far end")
	})
}

func TestNeverAnotherCallersAddress(t *testing.T) {
	const twinText = "(708) 555-0142\rFIREHOUSE"
	for name, c := range map[string]struct {
		other Request // asked first
		wrong string  // then this arrives, while the library's request waits at position 1
	}{
		"position reused":             {school, frame("201", schoolText)},
		"late no-record":              {school, frame("901", "312-555-0117 No Record Found")},
		"position digit damaged":      {at(3, school), frame("201", schoolText)},
		"own position digit damaged":  {at(3, school), frame("203", libraryText)},
		"ETX lost":                    {at(3, school), "\x02201(312) 555-0142\r" + frame("203", schoolText)},
		"ETX and STX lost":            {at(3, school), frame("201", "(312) 555-0142\r203"+schoolText)},
		"burst lost, number at end":   {at(3, school), frame("201", "(312) 555-0142\r9 OAK AVE\rEND (312) 555-0117")},
		"other area code":             {Request{"15550142", 1, 3}, frame("201", twinText)},
		"other area code, with pilot": {school, frame("201", twinText+"\rP#555-0142")},
		"area code not shown":         {Request{"15550142", 1, 3}, frame("201", "555-0142\rFIREHOUSE")},
		"caller is its pilot number":  {school, frame("201", schoolText+"\rP#555-0142")},
		"pilot of a stranger":         {school, frame("201", "(312) 555-0149\rANNEX\rP#555-0142")},
		"request damaged, 0 to 8":     {school, frame("201", "(312) 555-8142\rDEPOT")},
		"no number in the text":       {school, frame("201", "SCHOOL\r9 OAK AVE")},
	} {
		t.Run(name, func(t *testing.T) {
			withClient(t, 2, func(t *testing.T, client *Client, a, b host) {
				other := client.Ask(c.other)
				result := client.Ask(library)
				a.say(ack + ack + c.wrong)
				b.say(ack + ack + c.wrong)
				require.Empty(t, result)
				require.NotEmpty(t, news(client.Events()))
				a.say(frame("201", libraryText))
				requireText(t, libraryText, result)
				if r := <-other; r.Err == nil {
					require.Equal(t, schoolText, r.Text)
				}
			})
		})
	}
}

func TestLateAnswerAfterTimeout(t *testing.T) {
	withClient(t, 1, func(t *testing.T, c *Client, a, _ host) {
		began := time.Now()
		result := c.Ask(school)
		a.say(ack)
		time.Sleep(7500 * time.Millisecond)
		require.Equal(t, "0555011701034 0555011701034", a.heard())
		a.say(ack)
		require.EqualError(t, (<-result).Err, "no answer from the ALI database in 15s")
		require.Equal(t, 15*time.Second, time.Since(began))

		result = c.Ask(library)
		a.say(ack + frame("101", schoolText))
		require.Equal(t, "0555014201027", a.heard(), "a database that is behind is not asked again at once")
		require.ErrorContains(t, (<-result).Err, "a response was about another number")
	})
}

func TestPauseEndsAFrame(t *testing.T) {
	withClient(t, 1, func(t *testing.T, c *Client, a, _ host) {
		result := c.Ask(library)
		a.say(ack + "\x02101(312) 555-0142\r")
		time.Sleep(6 * time.Second)
		a.say("9 OAK AVE\x03")
		require.ErrorContains(t, (<-result).Err, "cut short")
	})
}

func TestRecordThatNamesAnotherCallerIsConfirmed(t *testing.T) {
	withClient(t, 1, func(t *testing.T, c *Client, a, _ host) {
		c.Ask(at(2, school))
		result := c.Ask(library)
		a.heard()
		a.say(ack + ack + frame("101", "08:59 "+libraryText+"\rP#555-0117"))
		require.Contains(t, a.heard(), "0555014201027")
		a.say(frame("101", "09:00 "+libraryText+"\rP#555-0117"))
		requireText(t, "09:00 "+libraryText+"\rP#555-0117", result)
	})
}

func TestLayoutWithoutANumber(t *testing.T) {
	withClient(t, 1, func(t *testing.T, c *Client, a, _ host) {
		result := c.Ask(library)
		a.say(ack + frame("101", "12 ELM ST"))
		require.NotEmpty(t, (<-result).Doubt)

		result = c.Ask(school)
		a.say(ack + frame("101", "12 ELM ST") + frame("101", "9 OAK AVE"))
		r := <-result
		require.Equal(t, "9 OAK AVE", r.Text, "a second copy of the first answer is passed over")
		require.NotEmpty(t, r.Doubt)

		// Once texts have had numbers, one without is damaged.
		result = c.Ask(school)
		a.say(ack + frame("101", schoolText))
		requireText(t, schoolText, result)
		result = c.Ask(school)
		a.say(ack + frame("101", "OAK AVE"))
		require.ErrorIs(t, (<-result).Err, ErrNoAnswer)
	})
}

func TestBroadcastsRepairAndCancel(t *testing.T) {
	withClient(t, 1, func(t *testing.T, c *Client, a, _ host) {
		a.say(frame("300", "BACK\x1bUP") + frame("500", ""))
		require.Equal(t, []string{"link 1: broadcast: BACK UP", "link 1: host going out of service"}, news(c.Events()))

		repair := c.ReportRepair()
		require.Equal(t, "0000000000000", a.heard())
		a.say(ack)
		require.NoError(t, <-repair)

		first, second := c.Ask(library), c.Ask(at(2, school))
		c.Cancel(1)
		require.ErrorIs(t, (<-first).Err, ErrCanceled)
		require.Empty(t, second)
		require.NoError(t, c.Close())
		require.ErrorIs(t, (<-second).Err, ErrCanceled)
		require.ErrorIs(t, (<-c.Ask(library)).Err, ErrCanceled)
	})
}

func TestStuckLinkNeverBlocksAsk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, _ := net.Pipe()
		c, err := NewClient(DefaultConfig(), near)
		require.NoError(t, err)
		defer c.Close()
		synctest.Wait()
		began := time.Now()
		var last <-chan Result
		for i := range 1000 {
			last = c.Ask(at(1+i%99, library))
		}
		require.Zero(t, time.Since(began))
		require.ErrorIs(t, (<-last).Err, ErrNoAnswer)
		require.Equal(t, 15*time.Second, time.Since(began))
	})
}

func TestBadClientConfigs(t *testing.T) {
	near, _ := net.Pipe()
	for _, change := range []func(*Config){
		func(c *Config) { c.Timeout = 0 },
		func(c *Config) { c.AckTimeout = 11 * time.Second },
		func(c *Config) { c.Heartbeat = 121 * time.Second },
		func(c *Config) { c.Form = 3 },
		func(c *Config) { c.Dialect = 2 },
	} {
		cfg := DefaultConfig()
		change(&cfg)
		_, err := NewClient(cfg, near)
		require.Error(t, err)
	}
	_, err := NewClient(DefaultConfig())
	require.ErrorContains(t, err, "one link or two")
}
