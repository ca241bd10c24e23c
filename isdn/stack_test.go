package isdn_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/isdn"
	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
	"github.com/trunktone/trunktone/isdn/x25"
)

func loseAll(lapd.Side, []byte) [][]byte { return nil }

func twoTerminals(t *testing.T) (l *line, network, first, second *end) {
	l, ends := connect(t, isdn.BRI(lapd.Network), isdn.BRI(lapd.User, "31255501100101"), isdn.BRI(lapd.User, "31255501110101"))
	return l, ends[0], ends[1], ends[2]
}

func TestTheFirstTerminalToAnswerHasTheCall(t *testing.T) {
	l, network, first, second := twoTerminals(t)
	since := len(l.sent)
	call := network.dial(callerNumber)
	first.do(q931.OpAlert, 1)
	second.do(q931.OpAlert, 1)
	second.do(q931.OpAnswer, 1)
	assert.Equal(t, []string{
		"N SETUP", "U ALERTING", "U ALERTING", "U CONNECT", "N CONNECT ACKNOWLEDGE", "N RELEASE", "U RELEASE COMPLETE",
	}, l.messages(&since))
	assert.Len(t, network.all(q931.EventAlerting), 1)
	assert.Equal(t, q931.CauseNotSelected, first.last(q931.EventCleared).Cause)
	connected := network.last(q931.EventConnected)
	assert.Equal(t, []any{call, uint8(65), 1}, []any{connected.Call, connected.TEI, connected.Channel})
	network.do(q931.OpHangUp, call)
	assert.True(t, network.Idle() && first.Idle() && second.Idle())
	assert.Empty(t, slices.Concat(network.faults, first.faults, second.faults))
}

func TestABroadcastIsRefusedOnlyWhenAllRefuse(t *testing.T) {
	_, network, first, second := twoTerminals(t)
	call := network.dial(callerNumber)
	first.command(q931.Command{Op: q931.OpHangUp, Call: 1, Cause: q931.CauseRejected})
	assert.Equal(t, q931.StatePresent, network.State(call))
	second.command(q931.Command{Op: q931.OpHangUp, Call: 1, Cause: q931.CauseBusy})
	assert.Equal(t, q931.CauseBusy, network.last(q931.EventCleared).Cause)
	assert.True(t, network.Idle())
}

func TestAWithdrawnBroadcastKeepsItsChannelForLateResponses(t *testing.T) {
	l, network, first, second := twoTerminals(t)
	network.do(q931.OpHangUp, network.dial(callerNumber))
	network.dial("3125550143")
	assert.Equal(t, 2, first.last(q931.EventOffered).Channel)
	first.do(q931.OpAnswer, 1)
	assert.Equal(t, q931.CauseNormal, first.last(q931.EventCleared).Cause)
	l.run(15 * time.Second)
	assert.True(t, network.Idle() && first.Idle() && second.Idle())
}

func TestAnEndpointIdentifierPicksATerminal(t *testing.T) {
	_, network, first, second := twoTerminals(t)
	initialised := network.last(q931.EventInitialised).Message
	assert.Contains(t, initialised.String(), "31255501110101")
	network.dial(callerNumber, initialised.Find(q931.IEEndpoint))
	assert.Empty(t, first.all(q931.EventOffered))
	assert.Len(t, second.all(q931.EventOffered), 1)
}

func TestAWrongSPIDIsReported(t *testing.T) {
	_, ends := connect(t, isdn.BRI(lapd.Network, "1111"), isdn.BRI(lapd.User, "2222"))
	assert.EqualError(t, ends[1].last(q931.EventReady).Err, "the network rejected the SPID")
	assert.ErrorContains(t, ends[0].faults[0], `unknown SPID "2222"`)
}

// This is the exchange of NENA 04-003 figure 5.2.
func TestASecondCallIsMergedOnTheSameChannel(t *testing.T) {
	configs := []isdn.Config{isdn.BRI(lapd.Network), isdn.BRI(lapd.User, "101")}
	configs[0].Calls.ShareChannel, configs[1].Calls.ShareChannel = true, true
	l, ends := connect(t, configs...)
	network, user := ends[0], ends[1]
	network.dial(callerNumber)
	user.do(q931.OpAnswer, 1)
	since := len(l.sent)
	user.do(q931.OpInform, 1, q931.Feature{Key: 60}.Element())
	network.do(q931.OpInform, 1, q931.Feature{Key: 60, Status: q931.FeatureActive}.Element())
	assert.Equal(t, "INFORMATION; feature indication: key 60, active", user.last(q931.EventInformed).Message.String())
	user.command(q931.Command{Op: q931.OpDial, Channel: 1, Elements: []q931.Element{q931.Keypad("*11")}})
	assert.Equal(t, 1, network.last(q931.EventOffered).Channel)
	network.do(q931.OpProceed, 2)
	network.do(q931.OpRelease, 2)
	assert.Equal(t, q931.StateActive, user.State(1))
	user.do(q931.OpHangUp, 1)
	assert.Equal(t, []string{
		"U INFORMATION", "N INFORMATION", "U SETUP", "N CALL PROCEEDING", "N RELEASE", "U RELEASE COMPLETE",
		"U DISCONNECT", "N RELEASE", "U RELEASE COMPLETE",
	}, l.messages(&since))
}

func TestAHeldCallComesBackOnAnotherChannel(t *testing.T) {
	_, network, first, second := twoTerminals(t)
	network.dial(callerNumber)
	first.do(q931.OpAnswer, 1)
	first.do(q931.OpHold, 1)
	second.dial("3125550111")
	second.dial("3125550111")
	first.do(q931.OpRetrieve, 1)
	assert.Equal(t, q931.CauseNoChannel, first.last(q931.EventDenied).Cause)
	network.do(q931.OpHangUp, 3)
	first.do(q931.OpRetrieve, 1)
	assert.Equal(t, 2, first.last(q931.EventRetrieved).Channel)
	assert.Equal(t, 2, network.last(q931.EventRetrieved).Channel)
}

func TestTheNetworkWinsAChannelThatBothWant(t *testing.T) {
	l, ends := connect(t, isdn.PRI(lapd.Network), isdn.PRI(lapd.User))
	for _, e := range ends {
		e.try(isdn.Input{Call: q931.Command{Op: q931.OpDial}})
	}
	l.settle()
	for _, e := range ends {
		e.do(q931.OpAnswer, 2)
	}
	assert.Equal(t, 1, ends[1].last(q931.EventOffered).Channel)
	assert.Equal(t, 2, ends[0].last(q931.EventOffered).Channel)
	assert.Equal(t, 2, ends[1].all(q931.EventConnected)[0].Channel)
}

func TestAFullPRI(t *testing.T) {
	_, ends := connect(t, isdn.PRI(lapd.Network), isdn.PRI(lapd.User))
	network, user := ends[0], ends[1]
	for channel := 1; channel <= 23; channel++ {
		user.dial(callerNumber)
		network.do(q931.OpAnswer, q931.CallID(channel))
		require.Equal(t, channel, user.last(q931.EventConnected).Channel)
	}
	assert.EqualError(t, user.try(isdn.Input{Call: q931.Command{Op: q931.OpDial}}).Calls[0].Err, "cannot dial: no channel is free")
	network.command(q931.Command{Op: q931.OpRestart, Channel: 5})
	assert.Len(t, user.all(q931.EventCleared), 1)
	user.do(q931.OpRestart, 0)
	assert.Len(t, network.all(q931.EventCleared), 23)
	assert.True(t, network.Idle() && user.Idle())
}

func TestAnActiveCallOutlastsAnOutageUntilT309(t *testing.T) {
	for outage, want := range map[time.Duration]q931.State{time.Minute: q931.StateActive, 2 * time.Minute: q931.StateNull} {
		l, ends := connect(t, isdn.PRI(lapd.Network), isdn.PRI(lapd.User))
		ends[1].dial(callerNumber)
		ends[0].do(q931.OpAnswer, 1)
		l.damage = loseAll
		l.run(outage)
		l.damage = nil
		l.run(5 * time.Minute)
		for _, e := range ends {
			assert.Len(t, e.all(q931.EventLinkDown), 1)
			assert.Len(t, e.all(q931.EventReady), 2)
			assert.Equal(t, want, e.State(1))
		}
	}
}

func TestVirtualCallsAreMadeAgain(t *testing.T) {
	l, ends := connect(t, withPackets(isdn.BRI(lapd.Network)), withPackets(isdn.BRI(lapd.User), "5550001", "5550002"))
	network, user := ends[0], ends[1]
	require.Len(t, user.packetEvents(x25.EventConnected), 2)
	network.try(isdn.Input{Packet: x25.Command{Circuit: 2, Clear: true}})
	l.run(3 * time.Second)
	assert.Len(t, user.packetEvents(x25.EventCleared), 1)
	assert.Len(t, user.packetEvents(x25.EventConnected), 3)
	l.damage = loseAll
	l.run(time.Minute)
	l.damage = nil
	l.run(time.Minute)
	assert.Len(t, user.packetEvents(x25.EventConnected), 5)

	message := bytes.Repeat([]byte("12 Elm St"), 400)
	network.try(isdn.Input{Packet: x25.Command{Circuit: 2, Message: message}})
	l.run(time.Second)
	assert.Equal(t, []x25.Event{{Kind: x25.EventMessage, Circuit: 2, Message: message}}, user.packetEvents(x25.EventMessage))
}

func TestBadSettingsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*isdn.Config){
		"same side":           func(c *isdn.Config) { c.Calls.Side = lapd.Network },
		"a fixed TEI":         func(c *isdn.Config) { c.Link.TEI = 70 },
		"the window":          func(c *isdn.Config) { c.Link.Window = 128 },
		"every timer and":     func(c *isdn.Config) { c.Link.T200 = 0 },
		"every timer must":    func(c *isdn.Config) { c.Calls.Timers.T310 = 0 },
		"longer than T303":    func(c *isdn.Config) { c.Calls.Timers.T303 = time.Minute },
		"not 3 to 20 digits":  func(c *isdn.Config) { c.Calls.SPIDs = []string{"12x4"} },
		"one SPID":            func(c *isdn.Config) { c.Calls.SPIDs = []string{"123", "456"} },
		"not up to 15 digits": func(c *isdn.Config) { *c = withPackets(*c, "555-0001") },
	} {
		cfg := isdn.BRI(lapd.User)
		spoil(&cfg)
		_, err := isdn.NewStack(cfg)
		assert.ErrorContains(t, err, want)
	}
}

func TestTwoEndsOfTheSameSideSaySo(t *testing.T) {
	_, ends := connect(t, isdn.PRI(lapd.User), isdn.PRI(lapd.User))
	assert.Contains(t, fmt.Sprint(ends[0].faults), "both ends are set to that side")
}
