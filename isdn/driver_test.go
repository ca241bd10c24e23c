package isdn_test

import (
	"context"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/isdn"
	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
)

// A cutWire loses the frames written to it while it is cut.
type cutWire struct {
	net.Conn
	cut *atomic.Bool
}

func (w cutWire) Write(frame []byte) (int, error) {
	if w.cut.Load() {
		return len(frame), nil
	}
	return w.Conn.Write(frame)
}

func startBoth(t *testing.T) (network, user *isdn.Driver, cut *atomic.Bool) {
	a, b := net.Pipe()
	cut = new(atomic.Bool)
	network, err := isdn.Start(withPackets(isdn.BRI(lapd.Network)), cutWire{a, cut})
	require.NoError(t, err)
	user, err = isdn.Start(withPackets(isdn.BRI(lapd.User, "101"), "5550001", "5550002"), cutWire{b, cut})
	require.NoError(t, err)
	t.Cleanup(func() {
		network.Close()
		user.Close()
	})
	synctest.Wait()
	return network, user, cut
}

func open(t *testing.T, d *isdn.Driver, number int) io.ReadWriteCloser {
	circuit, err := d.Circuit(number)
	require.NoError(t, err)
	return circuit
}

func TestALIOverTwoVirtualCallsOutlastsAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network, user, cut := startBoth(t)
		address := strings.Repeat("12 Elm St ", 25) + "rear"
		records, err := ali.ReadRecords(strings.NewReader("number,address\n3125550142,"+address+"\n"), ali.RecordsConfig{Layout: "{{.Number}}\n{{.address}}"})
		require.NoError(t, err)
		server, err := ali.NewServer(ali.DefaultServerConfig(), records)
		require.NoError(t, err)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		for _, circuit := range []io.ReadWriteCloser{open(t, network, 1), open(t, network, 2)} {
			go func() { _ = server.ServeConn(ctx, "circuit", circuit) }()
		}
		client, err := ali.NewClient(ali.DefaultConfig(), open(t, user, 1), open(t, user, 2))
		require.NoError(t, err)
		defer client.Close()
		ask := func() ali.Result { return <-client.Ask(ali.Request{Number: callerNumber, Position: 1, Trunk: 1}) }

		result := ask()
		require.NoError(t, result.Err)
		assert.Contains(t, result.Lines(), address)

		time.Sleep(time.Second) // for the same reply to finish coming on the other circuit
		cut.Store(true)
		assert.ErrorIs(t, ask().Err, ali.ErrNoAnswer)
		time.Sleep(5 * time.Minute)
		cut.Store(false)
		time.Sleep(2 * time.Minute)

		result = ask()
		require.NoError(t, result.Err)
		assert.Contains(t, result.Lines(), address)
		assert.Equal(t, 2, user.Stats().Packets.Clears)
		require.NoError(t, user.Close())
		var faults strings.Builder
		for err := range user.Faults() {
			faults.WriteString(err.Error())
		}
		assert.Contains(t, faults.String(), "circuit 2: the data link is down")
	})
}

func TestWritersWaitForRoomAndLoseNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network, user, cut := startBoth(t)
		from, to := open(t, user, 1), open(t, network, 1)
		_, err := user.Circuit(1)
		assert.ErrorContains(t, err, "already open")
		const writers, each = 6, 4000
		cut.Store(true)
		for range writers {
			go func() {
				_, err := from.Write(make([]byte, each))
				assert.NoError(t, err)
			}()
		}
		synctest.Wait()
		cut.Store(false)
		_, err = io.ReadFull(to, make([]byte, writers*each))
		require.NoError(t, err)

		require.NoError(t, to.Close())
		_, err = to.Read(make([]byte, 1))
		assert.ErrorIs(t, err, net.ErrClosed)
	})
}

func TestADriverStopsAndSaysWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network, user, _ := startBoth(t)
		_, err := user.Do(q931.Command{Op: q931.OpAnswer, Call: 7})
		assert.EqualError(t, err, "cannot answer: there is no call 7")
		for range 1100 {
			_, _ = user.Do(q931.Command{Op: q931.OpInform, Elements: []q931.Element{q931.Keypad("1")}})
			synctest.Wait()
		}
		assert.ErrorContains(t, network.Close(), "1024 events have not been read")
		assert.ErrorContains(t, user.Close(), "a frame")
	})
}
