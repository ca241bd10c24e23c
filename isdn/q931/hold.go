package q931

import "errors"

// A holdState is Q.932's auxiliary state of a call.
type holdState uint8

const (
	notHeld holdState = iota
	holding           // this side has sent HOLD
	held
	retrieving // this side has sent RETRIEVE
)

// mayHold reports whether the call is active, or is the user's and on its way.
func (c *call) mayHold() bool {
	state := c.state()
	return state == StateActive || state == StateOutgoingProceeding || state == StateDelivered
}

func (c *call) requestHold(elements []Element) error {
	if c.hold != notHeld {
		return errors.New("the call is held, or a request is still unanswered")
	}
	c.hold = holding
	c.tell(Hold, elements...)
	c.await(&c.holdTimer, "the hold timer", c.cfg.Timers.Hold, func() { c.denied(ending{cause: CauseTimerExpired}) })
	return nil
}

func (c *call) requestRetrieve(cmd Command) error {
	if c.hold != held {
		return errors.New("the call is not held, or a request is still unanswered")
	}
	channel, err := c.requestChannel(cmd.Channel)
	if err != nil {
		return err
	}
	c.hold = retrieving
	c.tell(Retrieve, withDefaults(cmd.Elements, channel)...)
	c.await(&c.holdTimer, "the retrieve timer", c.cfg.Timers.Hold, func() { c.denied(ending{cause: CauseTimerExpired}) })
	return nil
}

// denied puts the call back as it was before this side's request.
func (c *call) denied(why ending) {
	c.holdTimer.Stop()
	if c.hold == retrieving {
		c.hold, c.channel = held, 0
	} else {
		c.hold = notHeld
	}
	c.report(why.event(EventDenied))
}

// actOnHold follows a message of hold or retrieve, and reports false for any other.
//
// An acknowledgement counts even after the timer has expired, and a request for what is
// already so is granted again. Otherwise a slow link would leave the ends disagreeing
// for the rest of the call.
func (c *call) actOnHold(in received) bool {
	isHeld := c.hold == held || c.hold == retrieving
	switch t := in.Type; {
	case t == Hold && c.cfg.NoHold:
		c.tell(HoldReject, c.causeElement(CauseFacilityRejected))
	case t == Hold && !c.mayHold():
		c.tell(HoldReject, c.causeElement(CauseWrongState))
	case t == Retrieve && (!c.mayHold() || c.hold == retrieving && c.isNetwork()):
		c.tell(RetrieveReject, c.causeElement(CauseWrongState))
	case !c.mayHold():
		return false
	case t == Hold || t == HoldAck:
		if t == Hold {
			c.tell(HoldAck)
		}
		if !isHeld {
			c.channel = 0
			c.settleHold(held, EventHeld, in)
		}
	case t == Retrieve:
		c.answerRetrieve(in, isHeld)
	case t == RetrieveAck && isHeld && c.confirmChannel(in.Message):
		c.settleHold(notHeld, EventRetrieved, in)
	case t == RetrieveAck && isHeld:
		c.hangUp(Command{Cause: CauseChannelUnacceptable})
	case t == HoldReject && c.hold == holding, t == RetrieveReject && c.hold == retrieving:
		c.denied(ending{in.cause(), true, in.Message})
	default:
		return t == RetrieveAck || t == HoldReject || t == RetrieveReject
	}
	return true
}

func (c *call) answerRetrieve(in received, isHeld bool) {
	if isHeld {
		if cause := c.grantChannel(in.Message); cause != 0 {
			c.tell(RetrieveReject, c.causeElement(cause))
			return
		}
		c.settleHold(notHeld, EventRetrieved, in)
	}
	c.tell(RetrieveAck, c.channelElement(true))
}

func (c *call) settleHold(state holdState, kind EventKind, in received) {
	c.hold = state
	c.holdTimer.Stop()
	c.report(Event{Kind: kind, Message: in.Message})
}
