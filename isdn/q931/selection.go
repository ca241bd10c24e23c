package q931

import (
	"errors"
	"fmt"
)

// This file chooses B channels (Q.931 sections 5.1.2 and 5.2.3). When both sides want
// the same one, the network has it.

func (m *Machine) channels() int {
	if m.cfg.Multipoint {
		return 2
	}
	return 23
}

// yields reports whether a user's call gives its channel up if the network names that
// for another. Either the network has not granted it, or has freed it in a message that
// a broadcast has overtaken.
func (c *call) yields() bool {
	unconfirmed := c.outgoing && c.phase == offered || c.hold == retrieving
	return !c.isNetwork() && (unconfirmed || c.hold == holding || c.phase > active)
}

// mayUse reports whether a call can have a channel. named says that the far end named it.
func (c *call) mayUse(channel int, named bool) bool {
	if channel < 1 || channel > c.channels() || c.restart.covers(channel) {
		return false
	}
	placedByUser := c.outgoing != c.isNetwork()
	return c.find(func(other *call) bool {
		shares := c.cfg.ShareChannel && placedByUser && c.phase == offered && other.tei == c.tei && other.phase == active
		return other != c && other.channel == channel && !shares && (!named || !other.yields())
	}) == nil
}

func (c *call) take(channel int) {
	for _, other := range c.calls {
		if other.channel == channel && other.yields() {
			other.channel = 0
		}
	}
	c.channel = channel
}

// freeChannel returns the lowest channel that no call has, or zero.
func (m *Machine) freeChannel() int {
	for channel := 1; channel <= m.channels(); channel++ {
		if !m.restart.covers(channel) && m.find(func(c *call) bool { return c.channel == channel }) == nil {
			return channel
		}
	}
	return 0
}

func (c *call) channelElement(exclusive bool) Element {
	if c.channel == 0 {
		return Channel{Primary: !c.cfg.Multipoint, Any: true}.Element()
	}
	return Channel{Primary: !c.cfg.Multipoint, Numbers: []int{c.channel}, Exclusive: exclusive}.Element()
}

// requestChannel chooses what this side's SETUP or RETRIEVE asks for.
func (c *call) requestChannel(wanted int) (Element, error) {
	switch {
	case wanted != 0 && !c.mayUse(wanted, false):
		return Element{}, fmt.Errorf("channel %d is in use", wanted)
	case wanted != 0:
		c.channel = wanted
	case c.freeChannel() == 0:
		return Element{}, errors.New("no channel is free")
	case c.isNetwork() || !c.cfg.Multipoint:
		// A terminal on a BRI cannot know what the others use, so it asks for any.
		c.channel = c.freeChannel()
	}
	c.exclusive = wanted != 0 || c.isNetwork()
	return c.channelElement(c.exclusive), nil
}

// grantChannel gives a call the channel that the far end's SETUP or RETRIEVE asks for, or
// another if that will do. It returns the cause if it cannot, and otherwise zero.
func (c *call) grantChannel(msg Message) CauseValue {
	asked, err := msg.Find(IEChannel).Channel()
	single := len(asked.Numbers) == 1 && asked.Interface == 0
	switch {
	case single && c.mayUse(asked.Numbers[0], true):
		c.take(asked.Numbers[0])
	case asked.Exclusive && single && asked.Numbers[0] >= 1 && asked.Numbers[0] <= c.channels():
		return CauseChannelUnavailable
	case asked.Exclusive && len(asked.Numbers) > 0:
		return CauseNoSuchChannel
	case err == nil && !c.isNetwork() && !asked.Any && len(asked.Numbers) == 0:
		return CauseNoChannel // the network has none to offer
	case c.freeChannel() == 0:
		return CauseNoChannel
	default:
		c.channel = c.freeChannel()
	}
	return 0
}

// confirmChannel takes the channel from the far end's answer to requestChannel, and
// reports whether it will do.
func (c *call) confirmChannel(msg Message) bool {
	given, _ := msg.Find(IEChannel).Channel() // Check has reported one that is malformed
	switch {
	case c.parent != nil:
		return len(given.Numbers) == 0 || given.Numbers[0] == c.parent.channel
	case len(given.Numbers) == 0:
		return c.channel != 0
	case given.Numbers[0] == c.channel && c.channel != 0:
		return true
	case c.exclusive || !c.mayUse(given.Numbers[0], true):
		return false
	}
	c.take(given.Numbers[0])
	return true
}
