package capture

import (
	"math"
	"slices"
)

// This file decides which reports are of one event.
//
// By RFC 4733 the timestamp alone says so, but senders share one timestamp between
// presses, advance it within a press, overstate durations, and leave out the marker or
// the end bit. So a report is weighed against the press before it on five counts:
//
//	                 a new press                    the same press
//	timestamp        has moved on                   has not
//	marker           is set                         is not, and no packet is missing
//	duration, end    start again                    go on
//	sequence         is in turn                     is that of a packet already seen
//	arrival          leaves time for a pause        does not
//
// Where they are split, the likelier reading is taken and the event has a doubt.

const (
	// replayAfter is how long after an event its first packet, if it comes again,
	// is a new press. Test tools replay recorded packets unchanged.
	replayAfter = second / 2
	// shortestPause is the least time between two presses of one key.
	shortestPause = 30 * second / 1000
	// shortestCycle is the least time for a press with a pause on either side.
	shortestCycle = second / 10
	// reportPeriod is the longest that senders leave between the copies of a report.
	reportPeriod = 60 * second / 1000
	longSegment  = 0x8000 // ticks: an event this long may go on under a new timestamp

	mayBeOne = "its packets conflict, and it may be part of the press before"
	mayBeTwo = "its packets conflict, and it may be two presses"
)

// A press is one event, put together from its reports or from an INFO request.
type press struct {
	source        *source // nil for INFO
	event         Event
	start, length int64
	told          bool

	firstStamp, lastStamp       uint32
	firstSequence, lastSequence uint16
	earlierTicks, ticks         uint32 // of finished segments, and of this one
	marked                      bool   // its first report was
	marksAll                    bool   // and so was a later one, under a later timestamp
	cutShort                    bool   // its length is no longer the one stated
	reports, ends               int
	firstArrival, lastArrival   int64
	grewAt, endArrival          int64 // when its duration last grew, and its first end came
	losses                      int   // the source's count at the last report

	cseq    int  // of its INFO request
	hasInfo bool // an INFO request has been taken for the same press
}

func (c *channel) lastPressWhere(test func(*press) bool) *press {
	for _, p := range slices.Backward(c.presses) {
		if test(p) {
			return p
		}
	}
	return nil
}

func (c *channel) lastPressOf(s *source) *press {
	return c.lastPressWhere(func(p *press) bool { return p.source == s })
}

// lastLike returns a source's last state if r is of a state, and else its last other event.
func (c *channel) lastLike(s *source, r report) *press {
	return c.lastPressWhere(func(p *press) bool { return p.source == s && isState(p.event.Code) == isState(r.code) })
}

func (p *press) hasStamp(r report) bool { return r.stamp-p.firstStamp <= p.lastStamp-p.firstStamp }

// findPress returns the press that r is about, or nil if it starts one. It also returns
// any doubt of that.
func (s *source) findPress(r report) (_ *press, doubt string) {
	ch := s.channel
	last := ch.lastLike(s, r)
	if last == nil {
		return nil, ""
	}
	if r.repeat {
		if p := s.findRepeated(r); p != nil {
			if isReplay := r.marker && !r.end && p.ends > 0 && r.arrival-p.lastArrival > replayAfter; isReplay && !isState(r.code) {
				return nil, ""
			}
			return p, ""
		}
	}
	// The end of one event may be sent again after the start of the next.
	opens := r.marker && !r.end
	if r.isPacked() || !opens && !last.hasStamp(r) {
		if p := ch.lastPressWhere(func(p *press) bool { return p.source == s && p.event.Code == r.code && p.hasStamp(r) }); p != nil {
			return p, ""
		}
	}
	if last.event.Code != r.code {
		return nil, ""
	}
	isNew, doubt := last.isFollowedBy(r)
	if isNew {
		return nil, doubt
	}
	return last, doubt
}

// findRepeated returns the press that a report out of its turn belongs to, or nil.
func (s *source) findRepeated(r report) *press {
	var found *press
	for _, p := range slices.Backward(s.channel.presses) {
		if p.source != s || p.event.Code != r.code {
			continue
		}
		// Some senders stamp their end packets a little off, either way.
		offset := r.since(p.firstStamp)
		isNearEnd := r.end && !isState(r.code) && max(offset, -offset) < shortestPause
		isDuplicate := r.sequence-p.firstSequence <= p.lastSequence-p.firstSequence && offset < 0 && !r.isRedundant
		if p.hasStamp(r) || isNearEnd || isDuplicate {
			// Of presses that share a timestamp, it is the last to begin before the report.
			if found = p; int16(r.sequence-p.firstSequence) >= 0 {
				break
			}
		}
	}
	return found
}

// A comparison is what a report shows against the last press, which has the same code.
type comparison struct {
	report
	last        *press
	stated      int64 // the length that the report gives
	step, gap   int64 // since the press's last report, by timestamp and by arrival
	ended       bool  // the press has
	nothingLost bool  // since then
}

// isFollowedBy reports whether r starts a new press, and any doubt of the answer.
func (p *press) isFollowedBy(r report) (isNew bool, doubt string) {
	c := comparison{
		report: r, last: p, stated: r.length(r.ticks), step: r.since(p.lastStamp), gap: r.arrival - p.lastArrival,
		ended: p.ends > 0, nothingLost: p.losses == p.source.losses,
	}
	switch {
	case isState(r.code): // the same state again is a refresh, and changes nothing
		return r.marker && c.step > 0, ""
	case c.step < shortestPause && c.restarts():
		return c.judgeRestart()
	case c.step < shortestPause:
		return c.judgeCopy()
	case r.marker:
		return !c.isMarkedUpdate(), ""
	case c.goesOn():
		return false, ""
	case p.marked && c.nothingLost && !c.restarts() && !r.isPacked() && !r.repeat:
		return true, mayBeOne // only its timestamp says that it is new
	}
	return true, ""
}

// restarts reports whether the duration or the end bit has started again.
func (c comparison) restarts() bool {
	wraps := !c.ended && c.last.ticks >= longSegment && !c.marker
	return !c.end && !wraps && (c.ticks < c.last.ticks || c.ended && c.marker)
}

// judgeRestart is isFollowedBy for a duration that starts again under the old timestamp.
func (c comparison) judgeRestart() (isNew bool, doubt string) {
	p := c.last
	paused := c.gap >= shortestPause || c.ended && c.arrival-p.endArrival >= shortestPause
	switch {
	case c.marker && (paused || p.ends >= endCopies):
		return true, ""
	case c.marker && c.ended:
		return false, mayBeTwo
	case !paused: // the sender's own reports are out of order
		return false, ""
	case p.marked && c.nothingLost:
		return false, mayBeTwo
	case p.source.sharesStamps:
		return true, ""
	}
	return true, mayBeOne
}

// judgeCopy is isFollowedBy for a report whose timestamp and duration are those of an
// update or a copy. It is a new press only if the rest of that was never sent, or lost.
func (c comparison) judgeCopy() (isNew bool, doubt string) {
	p := c.last
	isFinal := c.ended || c.ticks == p.ticks && !c.end
	if timeForPress := c.gap >= max(c.stated, reportPeriod)+shortestPause; !timeForPress || !isFinal {
		return false, ""
	}
	allCopiesSeen, sharesStamps := p.ends >= endCopies, p.source.sharesStamps
	switch {
	case c.marker && allCopiesSeen:
		return true, ""
	case c.marker && (sharesStamps || c.gap > replayAfter), sharesStamps && (allCopiesSeen || !c.nothingLost):
		return true, mayBeOne
	case c.marker, allCopiesSeen:
		return false, mayBeTwo
	}
	return false, ""
}

// isMarkedUpdate reports whether a marked report with a later timestamp is from a sender
// that marks every packet, and stamps each with the time of sending.
func (c comparison) isMarkedUpdate() bool {
	p := c.last
	if c.ticks < p.ticks {
		return false
	}
	grewInStep := !c.ended && c.step <= c.stated-c.length(p.ticks) && c.gap < c.step+shortestPause
	stillDown := c.since(p.firstStamp) < p.length && c.gap < shortestPause
	noTimeForPress := p.marksAll && c.step < c.stated+shortestPause
	return grewInStep || stillDown || noTimeForPress
}

// goesOn reports whether an unmarked report with a later timestamp is still about the last
// press. Long events go on in segments, and some senders stamp packets with the time of
// sending. A new press would have begun with a marked packet, which cannot have been
// missed if nothing was lost.
func (c comparison) goesOn() bool {
	p := c.last
	offset := int64(int32(c.stamp - p.firstStamp))
	adjoins := offset == int64(p.earlierTicks+p.ticks)
	soon := c.nothingLost && c.gap < replayAfter
	if !c.ended {
		nextSegment := p.ticks >= longSegment && offset <= int64(p.earlierTicks)+math.MaxUint16
		isCopy := c.ticks == p.ticks && c.step <= reportPeriod
		noTimeForPress := c.ticks >= p.ticks && c.step < c.stated && c.gap < c.stated
		return adjoins || nextSegment || noTimeForPress || soon && (c.end || c.ticks > p.ticks || isCopy)
	}
	if !c.end || c.ticks < p.ticks {
		return false
	}
	// A pause and a whole press may fit in, by both the sender's clock and ours.
	room := min(c.step, c.gap) >= c.stated+shortestPause
	return adjoins || soon && p.ends < endCopies && !room || c.arrival-p.endArrival < c.stated
}
