package ali

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// maxRepeats bounds how often unusable responses make a request be sent again.
const maxRepeats = 3

// A lookup is a request in progress. The repair message is one too, at
// position 0, and is done when it is acknowledged.
type lookup struct {
	req      Request
	number   number
	done     func(Result)
	halfway  time.Time // when to repeat it for want of an answer; zero once done
	deadline time.Time

	round    int // counts resends, so that an old reply is not taken for a new one
	progress [maxLinks]progress
	retried  bool // after no link took it, and one said NAK
	repeats  int
	// unconfirmed holds, for each link, the outline of a suspicious response.
	unconfirmed [maxLinks]string
	discarded   error // why the last response was not used
}

// A progress is how far a request has got on one link.
type progress uint8

const (
	unsent progress = iota
	sent
	acknowledged
	rejected
	ignored
)

func (l *lookup) has(state progress) bool { return slices.Contains(l.progress[:], state) }

func (l *lookup) resend() {
	l.round++
	l.progress = [maxLinks]progress{}
}

func (c *Client) begin(req Request, done func(Result)) {
	l := &lookup{req: req, number: resolve(req.Number, c.cfg.AreaCodes), done: done}
	if l.number.local == noNumber { // zeros are nobody's, in any area code
		l.number = number{local: noNumber}
	}
	open := c.update(func(now time.Time) {
		c.cancelAt(req.Position, "the position made another")
		l.halfway, l.deadline = now.Add(c.cfg.Timeout/2), now.Add(c.cfg.Timeout)
		c.lookups = append(c.lookups, l)
	})
	if !open {
		done(Result{Err: errClosed})
	}
}

func (c *Client) lookupAt(position int) *lookup {
	for _, l := range c.lookups {
		if l.req.Position == position {
			return l
		}
	}
	return nil
}

func (c *Client) cancelAt(position int, why string) {
	if l := c.lookupAt(position); l != nil {
		c.finish(l, Result{Err: fmt.Errorf("%w: %s", ErrCanceled, why)})
	}
}

func (c *Client) finish(l *lookup, r Result) {
	c.lookups = slices.DeleteFunc(c.lookups, func(other *lookup) bool { return other == l })
	l.done(r)
}

// tendLookups ends the requests that are over, and sends the others wherever
// they have yet to go.
func (c *Client) tendLookups(now time.Time) {
	hopeless := !slices.ContainsFunc(c.paths, func(p *path) bool { return !p.hopeless() })
	for _, l := range slices.Clone(c.lookups) {
		nowhere := !l.has(sent) && !l.has(acknowledged) && (l.has(rejected) || l.has(ignored))
		switch {
		case l.req.Position == 0 && l.has(acknowledged):
			c.finish(l, Result{})
			continue
		case hopeless:
			c.finish(l, Result{Err: c.explain(l, "")})
			continue
		case !now.Before(l.deadline):
			c.finish(l, Result{Err: c.explain(l, fmt.Sprintf(" in %v", c.cfg.Timeout))})
			continue
		case nowhere && l.has(rejected):
			if l.retried {
				c.finish(l, Result{Err: ErrRejected})
				continue
			}
			l.retried = true
			l.resend()
		case !l.halfway.IsZero() && (nowhere || !now.Before(l.halfway)):
			l.halfway = time.Time{}
			l.resend()
		}
		c.transmit(l, now)
	}
}

func (c *Client) transmit(l *lookup, now time.Time) {
	if c.cfg.Dialect == Ameritech && l.has(acknowledged) {
		return // a link that has just opened would only fetch it again
	}
	worst := unproven
	if slices.ContainsFunc(c.paths, func(p *path) bool { return p.conn != nil && p.standing == working }) {
		worst = working
	}
	copies := 0
	for _, p := range c.paths {
		if p.conn == nil || p.standing > worst || l.progress[p.index] != unsent {
			continue
		}
		l.progress[p.index] = sent
		c.send(p, l.req.encode(), l, now)
		// Ameritech's database gives one answer to the copies that go out together.
		copies++
		if l.req.Position != 0 && (copies == 1 || c.cfg.Dialect == NENA) {
			c.history.sent(l.number, now)
		}
	}
}

// explain says all that is known of why a request has no answer.
func (c *Client) explain(l *lookup, when string) error {
	var causes []string
	if l.discarded != nil {
		causes = append(causes, l.discarded.Error())
	}
	for _, p := range c.paths {
		if p.alarm != nil {
			causes = append(causes, fmt.Sprintf("%s: %v", p.Name, p.alarm))
		}
	}
	if len(causes) == 0 {
		return fmt.Errorf("%w%s", ErrNoAnswer, when)
	}
	return fmt.Errorf("%w%s: %s", ErrNoAnswer, when, strings.Join(causes, "; "))
}

var (
	errUnasked     = errors.New("a response came for a position that was not waiting")
	errUnconfirmed = errors.New("a response named more than one caller, and had not been confirmed")
)

// respond deals with a frame from the database, and the damage to it, if any.
func (c *Client) respond(p *path, r Response, damage error) {
	err := damage
	switch {
	case err != nil:
	case r.Type == Broadcast:
		c.post(Notice, p, c.noticeText(r))
	case r.Type == GoingDown:
		c.post(HostGoingDown, p, c.noticeText(r))
	default:
		err = c.deliver(p, r)
	}
	if err == nil {
		return
	}
	// Ask again for whoever the frame may have been meant for.
	named, concerned := numbersIn(r.Text), false
	for _, l := range c.lookups {
		meant := l.req.Position == r.Position ||
			slices.ContainsFunc(named, func(n number) bool { return n.local == l.number.local })
		if !meant || l.req.Position == 0 {
			continue
		}
		concerned, l.discarded = true, err
		// A late answer to someone else means that the database is behind. This
		// one's is still to come, and asking again would only add to the queue.
		if l.repeats < maxRepeats && !c.history.leadsWithOther(l.number, named) {
			l.repeats++
			l.resend()
		}
	}
	// Second copies of an answer are routine, and no news.
	if concerned || !errors.Is(err, errUnasked) {
		c.post(Discarded, p, err.Error())
	}
}

func (c *Client) noticeText(r Response) string {
	return cmp.Or(strings.Join(r.Lines(), " "), c.cfg.Dialect.meaning(r.Type))
}

func (c *Client) deliver(p *path, r Response) error {
	l := c.lookupAt(r.Position)
	// Until the request has gone out, the history does not know of it, and no
	// response can be its answer.
	if l == nil || c.history.index(l.number) < 0 {
		return errUnasked
	}
	v, err := c.history.judge(l.number, r)
	if err != nil {
		return err
	}
	if v.confirm != "" && v.confirm != l.unconfirmed[p.index] {
		l.unconfirmed[p.index] = v.confirm
		return errUnconfirmed
	}
	r.Doubt = v.doubt
	c.history.taken(l.number, r)
	c.finish(l, Result{Response: r})
	return nil
}
