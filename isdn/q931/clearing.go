package q931

import (
	"cmp"
	"slices"
)

// An ending is the first reason that was given for clearing a call.
type ending struct {
	cause   CauseValue
	remote  bool
	message Message
}

func (e ending) event(kind EventKind) Event {
	return Event{Kind: kind, Cause: e.cause, Remote: e.remote, Message: e.message}
}

// end records why the call is over, unless that is known already, and stops its timers.
func (c *call) end(why ending) {
	if c.ending.cause == 0 {
		c.ending = why
	}
	c.phaseTimer.Stop()
	c.holdTimer.Stop()
	c.t309.Stop()
	c.t322.Stop()
}

// startClearing enters one of the two phases of clearing.
func (c *call) startClearing(p phase, why ending) {
	c.end(why)
	if c.phase <= active {
		c.report(c.ending.event(EventClearing))
	}
	c.phase = p
	if c.parent != nil {
		c.parent.reviewOffer(c.ending)
	}
}

func (c *call) hangUp(cmd Command) {
	cause := cmp.Or(cmd.Cause, CauseNormal)
	switch {
	case c.phase > active:
	case c.offer != nil:
		c.withdrawOffer(ending{cause: cause})
	case c.phase == offered && !c.outgoing:
		c.reject(cause, cmd.Elements...)
	case cmd.Op == OpRelease:
		c.release(cause, cmd.Elements...)
	default:
		c.startClearing(disconnecting, ending{cause: cause})
		c.tell(Disconnect, withDefaults(cmd.Elements, c.causeElement(cause))...)
		c.await(&c.phaseTimer, "T305", c.cfg.Timers.T305, func() { c.release(cause) })
	}
}

// release sends RELEASE with a cause.
func (c *call) release(cause CauseValue, elements ...Element) {
	c.sendRelease(ending{cause: cause}, withDefaults(elements, c.causeElement(cause)))
}

func (c *call) sendRelease(why ending, elements []Element) {
	c.startClearing(releasing, why)
	c.sendTwice(&c.phaseTimer, "T308", c.cfg.Timers.T308, c.encode(c.ref, Release, elements), c.free)
}

// reject ends a call with RELEASE COMPLETE.
func (c *call) reject(cause CauseValue, elements ...Element) {
	c.tell(ReleaseComplete, withDefaults(elements, c.causeElement(cause))...)
	c.drop(cause)
}

// drop ends a call without a message.
func (c *call) drop(cause CauseValue) {
	c.end(ending{cause: cause})
	c.free()
}

// free gives up the call reference and the channel.
func (c *call) free() {
	c.report(c.ending.event(EventCleared))
	c.calls = slices.DeleteFunc(c.calls, func(other *call) bool { return other == c })
	if c.parent != nil {
		c.parent.reviewOffer(c.ending)
	}
}

// receiveClearing acts even on a malformed message, and says what was wrong with it in
// the answer (Q.931 sections 5.3 and 5.8.6).
func (c *call) receiveClearing(in received) {
	why := ending{in.cause(), true, in.Message}
	var complaint []Element
	if in.problem != nil {
		complaint = append(complaint, c.causeElement(in.problem.Cause))
	}
	if in.Type == Disconnect {
		if c.phase != releasing {
			c.sendRelease(why, complaint)
		}
		return
	}
	// When both ends send RELEASE at once, neither answers.
	if in.Type == Release && c.phase != releasing {
		c.tell(ReleaseComplete, complaint...)
	}
	c.end(why)
	c.free()
}
