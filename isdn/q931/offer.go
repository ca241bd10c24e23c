package q931

import (
	"slices"

	"github.com/trunktone/trunktone/isdn/internal/timer"
)

// An offer is a SETUP that the network has broadcast on a BRI (Q.931 section 5.2). Each
// terminal that responds gets a call of its own, with the offer as its parent. The first to
// send CONNECT takes over the offer's ID and channel, and the others are released.
//
// An offer that has been answered or withdrawn has no ID. It stays until no more
// responses are expected, to keep its call reference and channel from being used again.
type offer struct {
	t312      timer.Timer
	responded []uint8 // by TEI
	refusal   ending  // the best reason that a terminal has given
}

func (c *call) broadcastSetup(data []byte) {
	send := func(expired func()) {
		c.transmit(c.tei, data)
		c.await(&c.phaseTimer, "T303", c.cfg.Timers.T303, expired)
		c.clock.Start(&c.offer.t312, c.cfg.Timers.T312, func() { c.reviewOffer(ending{}) })
	}
	giveUp := func() {
		if c.offer.refusal.cause != 0 {
			c.withdrawOffer(c.offer.refusal)
		} else {
			c.withdrawOffer(ending{cause: CauseNoResponse})
		}
	}
	send(func() {
		if len(c.offer.responded) == 0 {
			send(giveUp)
		} else {
			giveUp()
		}
	})
}

// receiveResponse takes a message from a terminal that has no call for this offer.
func (c *call) receiveResponse(in received) {
	_, isStep := steps[in.Type]
	isRefusal := in.Type == Disconnect || in.Type == Release || in.Type == ReleaseComplete
	hasResponded := slices.Contains(c.offer.responded, in.tei)
	switch {
	case in.Type == Status && !hasResponded:
		c.fault("TEI %d reports cause %v for call reference %d", in.tei, in.cause(), c.ref.Value)
		return
	case !isStep && !isRefusal, len(c.calls) >= MaxCalls:
		c.receiveForNoCall(in)
		return
	case !hasResponded:
		c.offer.responded = append(c.offer.responded, in.tei)
	}
	response := &call{Machine: c.Machine, tei: in.tei, ref: c.ref, outgoing: true, parent: c}
	c.calls = append(c.calls, response)
	switch {
	case isStep && c.id == 0:
		response.release(c.ending.cause)
	case isStep && in.unusable():
		response.release(in.problem.Cause)
	default:
		response.receive(in)
	}
}

func (c *call) responses() []*call {
	return c.filter(func(other *call) bool { return other.parent == c })
}

// followResponse moves the offer on as far as the furthest of its responses.
func (c *call) followResponse(response *call, in received) {
	switch {
	case response.phase == active:
		response.id, response.channel, response.parent = c.id, c.channel, nil
		c.id, c.channel = 0, 0
		c.withdrawOffer(ending{cause: CauseNotSelected})
	case response.phase > c.phase:
		c.enter(response.phase)
		c.report(Event{Kind: steps[in.Type].event, Message: in.Message})
	}
}

func (c *call) withdrawOffer(why ending) {
	c.end(why)
	c.report(c.ending.event(EventCleared))
	c.id, c.phase = 0, releasing
	for _, response := range c.responses() {
		if response.phase <= active {
			response.release(why.cause)
		}
	}
	c.reviewOffer(ending{})
}

// reviewOffer follows the end of a response, or of T312. It withdraws an offer that no
// terminal wants, and frees one that is finished with.
func (c *call) reviewOffer(why ending) {
	o := c.offer
	// "User busy" tells a caller most, and otherwise the first reason stands.
	if o.refusal.cause == 0 || why.cause == CauseBusy {
		o.refusal = why
	}
	// Terminals keep their links up, so there is no need to wait for any that has none.
	allResponded := len(o.responded) > 0 && !slices.ContainsFunc(c.linksUp, func(tei uint8) bool { return !slices.Contains(o.responded, tei) })
	if o.t312.Running() && !allResponded {
		return
	}
	responses := c.responses()
	wanted := slices.ContainsFunc(responses, func(response *call) bool { return response.phase <= active })
	switch {
	case c.id != 0 && !wanted && o.refusal.cause != 0:
		c.withdrawOffer(o.refusal)
	case c.id == 0 && len(responses) == 0:
		o.t312.Stop()
		c.free()
	}
}
