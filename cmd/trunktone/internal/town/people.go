package town

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/esa"
	"github.com/trunktone/trunktone/e911/router"
	"github.com/trunktone/trunktone/pcm"
)

// This file is the scripts of callers, and of those at ordinary numbers.

// How long people take.
const (
	ringTime  = 2 * time.Second
	turnPause = 1500 * time.Millisecond
	talkTime  = 2 * time.Second
	// patience is how long a call taker waits for the far end to do its part.
	patience = 30 * time.Second
	// longestWait is how long a caller waits for a position. It also bounds a talk and a hold.
	longestWait = 10 * time.Minute
)

// A story is a call in progress. TTY, Talk, Hold and Transfers are used up as they are
// played, and PSAPLeaves and AddedLeaves go to the first party that they fit.
type story struct {
	Call
	number int
	caller *party
	// pbxLine is the ordinary line that a call from the PBX has overflowed to.
	pbxLine esa.Trunk
	// reached is set when a PSAP is seized, and told when all has been said.
	reached, answered, told bool
}

// A party is one person's part in a call, over one trunk.
type party struct {
	*story
	name   string
	trunk  *trunk // nil on an ordinary line
	await  await
	leaves time.Duration // when to hang up come what may, or zero

	added    bool // and not yet in control
	released bool
	outcome  cama.Outcome
	typed    bool
	taker
}

// over tells whether a party's call has ended, or is due to.
func (r *run) over(p *party) bool { return p.released || p.leaves > 0 && r.now >= p.leaves }

// wait waits for ready, but no longer than most or the call. It tells whether the
// call goes on.
func (r *run) wait(p *party, most time.Duration, ready func() bool) bool {
	end := r.now + most
	p.await(func() bool { return r.over(p) || r.now >= end || ready != nil && ready() })
	return !r.over(p)
}

func (r *run) pause(p *party, d time.Duration) bool { return r.wait(p, d, nil) }

// take returns the time at which to leave that a story has set, once.
func (s *story) take(after *time.Duration) (at time.Duration) {
	if *after > 0 {
		at, *after = s.Start+*after, 0
	}
	return at
}

func (r *run) hangUp(p *party) {
	if !p.released {
		p.released = true
		r.say(p, "hang-up", "hangs up")
		switch {
		case p.trunk == nil:
		case p.trunk.psap != nil:
			r.release(p)
		default:
			p.trunk.fromPerson(cama.Command{Op: cama.HangUp})
		}
	}
}

func (r *run) startCaller(s *story) {
	p := &party{story: s, name: callerName, leaves: s.take(&s.CallerLeaves)}
	s.caller = p
	r.start(func(await await) {
		p.await = await
		if s.Test.Group != "" {
			r.testTrunk(p)
			return
		}
		if s.Station == "" && s.Office == "" {
			r.dialIn(p)
			return
		}
		next, ok := r.dial(p)
		for ok && r.seize(p, next) {
			r.wait(p, 2*longestStory, func() bool { return s.told })
			if ok = p.outcome == cama.NoWink; ok {
				p.released, p.outcome, p.trunk.party, p.trunk = false, "", nil, nil
			}
		}
		if p.trunk != nil && p.released && !s.answered {
			r.lose(p, "is cut off without an answer")
		}
		r.hangUp(p)
	})
}

// dialIn plays a caller who dials a PSAP's own number, and so has no trunk.
func (r *run) dialIn(p *party) {
	r.say(p, "dial", fmt.Sprintf("%s dials %s", cmp.Or(phone(p.Number), "an ordinary line"), phone(p.Dials)))
	line, actions, err := r.router.DialIn(nil, r.now, p.Dials)
	r.fail(err)
	r.lines[line] = p
	r.obey(actions)
	r.wait(p, 2*longestStory, func() bool { return p.told })
	if p.released && !p.answered {
		r.lose(p, "is cut off without an answer")
	}
	r.hangUp(p)
	delete(r.lines, line)
	r.obey(r.router.StepLine(nil, r.now, line, router.OnHook))
}

func (r *run) lose(p *party, message string) {
	r.result.Failed++
	r.say(p, "failed", message)
}

// A hunt returns the next trunk for a call, or nil, and what to send on it.
type hunt func() (*trunk, cama.Address)

// dial returns the way to find a trunk, if the call is an emergency call.
func (r *run) dial(p *party) (hunt, bool) {
	if p.Station == "" {
		return r.dialOffice(p), true
	}
	station, _ := r.pbx.Station(p.Station)
	r.say(p, "dial", fmt.Sprintf("%s dials %s", describe(station), p.Dials))
	presses, err := keyIn(p.Dials)
	r.fail(err)
	began, dialed := r.now, ""
	for _, press := range presses {
		if !r.pause(p, began+press.End()-r.now) {
			return nil, false
		}
		if dialed += press.Key.String(); r.pbx.Recognize(dialed) {
			return r.huntPBX(p, r.pbx.Call(esa.Origin{Station: station, Member: p.Member, Received: p.Number})), true
		}
	}
	r.tell(p.story, Event{Kind: "route", Who: pbxName, Message: dialed + " is no emergency call"})
	return nil, false
}

// keyIn sends digits as a telephone does, and returns what the PBX hears.
func keyIn(digits string) ([]dtmf.Event, error) {
	source, err := dtmf.NewGenerator(digits, dtmf.DefaultGeneratorConfig())
	if err != nil {
		return nil, err
	}
	audio, err := pcm.ReadAll(source)
	if err != nil {
		return nil, err
	}
	receiver, err := dtmf.NewDetector(dtmf.DefaultConfig())
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(receiver.Flush(receiver.Detect(nil, audio)), func(e dtmf.Event) bool { return e.Phase != pcm.Ended }), nil
}

func (r *run) dialOffice(p *party) hunt {
	line := "a line with no ANI"
	if p.Number != "" {
		line = phone(p.Number)
	}
	r.say(p, "dial", fmt.Sprintf("%s, at the %s office, dials %s", line, p.Office, p.Dials))
	address := cama.Address{ANI: p.Number, PseudoANI: p.PseudoANI}
	if r.byPort[router.Port{Group: p.Office, Member: 1}].kind == cama.FGD {
		address.Called, address.PseudoANI = p.PseudoANI, "" // it takes the place of 911
	}
	return r.huntOffice(p.Office, address)
}

func (r *run) huntOffice(office string, address cama.Address) hunt {
	var tried []*trunk
	return func() (*trunk, cama.Address) {
		for _, t := range r.trunks {
			if t.port.Group == office && t.available() && !slices.Contains(tried, t) {
				tried = append(tried, t)
				return t, address
			}
		}
		return nil, address
	}
}

func (r *run) seize(p *party, next hunt) bool {
	if r.over(p) {
		return false
	}
	t, address := next()
	if t == nil {
		r.lose(p, "finds no trunk free")
		return false
	}
	p.trunk, t.party, t.story = t, p, p.story
	t.fromPerson(cama.Command{Op: cama.Place, Address: address})
	return true
}

// startParty runs the script of someone who is called.
func (r *run) startParty(p *party, play func()) {
	r.start(func(await await) {
		if p.await = await; p.added {
			p.leaves = p.take(&p.AddedLeaves)
		} else {
			p.leaves = p.take(&p.PSAPLeaves)
		}
		play()
	})
}

// finish lets the caller go.
func (r *run) finish(p *party) {
	p.told = p.told || !p.added
	r.pause(p, patience)
}

// startOutsideParty plays someone at an ordinary number, who has no trunk.
func (r *run) startOutsideParty(p *party, line router.Port) {
	r.startParty(p, func() {
		state := router.Busy // for one who leaves before the answer
		if r.pause(p, ringTime) {
			state = router.OnHook
			r.say(p, "answer", "answers")
			p.answered = true
			r.obey(r.router.StepLine(nil, r.now, line, router.OffHook))
			if r.wait(p, patience, func() bool { return !p.added }) && r.pause(p, talkTime) {
				r.finish(p)
			}
		}
		r.hangUp(p)
		r.obey(r.router.StepLine(nil, r.now, line, state))
	})
}
