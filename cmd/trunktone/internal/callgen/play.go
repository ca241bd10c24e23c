package callgen

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/tones"
)

// A plan is a scenario with its faults worked in.
type plan struct {
	Scenario
	limits cama.Limits
	// spoil changes the ANI spill before it is sent.
	spoil []func(mf.Signals) mf.Signals
	// edits change the recording afterwards.
	edits []func(*Recording) error

	mute      bool // the originating end sends no spills
	blind     bool // it does not see the far hook state
	ownDigits bool // the PSAP dials by the clock, not on hearing dial tone
	callAgain bool // a second call follows, with another called number
}

func newPlan(s Scenario) (*plan, error) {
	if _, err := cama.ParseTrunk(string(s.Trunk)); err != nil {
		return nil, err
	}
	p := &plan{Scenario: s, limits: s.Trunk.Limits()}
	for _, fault := range s.Faults {
		if err := fault.inject(p); err != nil {
			return nil, err
		}
	}
	return p, p.validate()
}

// aniSpill returns which of a call's n spills carries the ANI.
func (p *plan) aniSpill(n int) int {
	if p.Trunk == cama.PBX || p.Trunk == cama.Office {
		return n - 1
	}
	return 0
}

// blockSamples is 1 ms, so that the script's own timing is as fine as a limit.
const blockSamples = pcm.Rate / 1000

// The pauses of the script.
const (
	turnPause      = 1500 * ms
	addedPartyRing = 3 * time.Second
	threeWayTalk   = 2 * time.Second
	// leadOut follows the guard time, so that the last on-hook is a clear disconnect.
	leadOut = time.Second
)

// A player runs the two lines and records them.
type player struct {
	*plan
	*Pair
	ctx context.Context
	err error

	ended    [2]bool
	typed    bool          // a turn has been sent
	dialTone time.Duration // when it began
}

const near, far = 0, 1

func (p *plan) play(ctx context.Context) (*Recording, error) {
	spills, err := p.Build(p.Address)
	if err != nil {
		return nil, err
	}
	for _, spoil := range p.spoil {
		i := p.aniSpill(len(spills))
		spills[i] = spoil(spills[i])
	}
	var ends [2]cama.LineConfig
	for i := range ends {
		cfg := cama.DefaultLineConfig(p.Trunk, cama.End(i+1))
		cfg.Format, cfg.Limits, cfg.NoANI = p.Format, p.limits, p.NoANI
		if len(p.Faults) > 0 {
			cfg.Receiver = pipeline.RelaxedConfig()
		}
		ends[i] = cfg
	}
	pair, err := NewPair(ends, blockSamples)
	if err != nil {
		return nil, err
	}
	pair.KeepAudio, pair.Blind[near], pair.noSpills = true, p.blind, p.mute
	r := &player{plan: p, Pair: pair, ctx: ctx}
	r.script(spills)
	return &r.Recording, r.err
}

func (r *player) script(spills []mf.Signals) {
	if r.Busy {
		r.wait(100 * ms)
		r.Lines[far].Do(cama.Command{Op: cama.MakeBusy})
	}
	r.Lines[near].Do(cama.Command{Op: cama.Place, Spills: spills})
	r.until(func() bool { return r.over() || r.Lines[far].State() == cama.Ringing })
	r.during(r.Ring)
	if r.Abandoned || r.Test {
		r.do(near, cama.HangUp, "")
	} else {
		r.converse()
	}
	r.until(func() bool { return r.ended[near] })
	if r.Busy {
		r.Lines[far].Do(cama.Command{Op: cama.HangUp})
	}
	r.until(func() bool { return r.Lines[near].State() == cama.Idle && r.Lines[far].State() == cama.Idle })
	r.wait(leadOut)
}

func (r *player) converse() {
	r.do(far, cama.Answer, "")
	answer := r.Lines[far].Now()
	r.await(near, cama.Talking)
	r.during(answer + r.Talk - r.Lines[far].Now())
	for i, text := range r.TTY {
		if baudot.Transliterate(text) != "" {
			r.typed = false
			r.do([]int{far, near}[i%2], cama.SendTTY, text)
			r.until(func() bool { return r.over() || r.typed })
			r.during(turnPause)
		}
	}
	if r.Transfer != "" {
		r.transfer()
	}
	r.do(int(r.HangUp)-1, cama.HangUp, "")
}

func (r *player) transfer() {
	if r.ownDigits {
		r.do(far, cama.Flash, "")
		r.until(func() bool { return r.over() || r.dialTone > 0 })
		r.during(r.dialTone + r.limits.TransferDelay.Send - r.Lines[far].Now())
		r.do(far, cama.SendDTMF, r.Transfer)
	} else {
		r.do(far, cama.StartTransfer, r.Transfer)
	}
	r.await(far, cama.Talking)
	r.during(50 * ms) // for the tandem to be sure of the flash
	r.until(func() bool { return r.over() || r.Lines[near].State() != cama.Transferring })
	if r.Lines[near].State() == cama.ThreeWay {
		r.during(addedPartyRing)
		r.do(near, cama.AddedPartyOffHook, "")
		if r.Drop {
			r.during(threeWayTalk)
			r.do(far, cama.Flash, "")
			r.await(near, cama.Talking)
		}
	}
	r.during(threeWayTalk)
}

// over tells whether the call has ended, which a fault can cause at any point.
func (r *player) over() bool {
	return r.ended[near] || r.ended[far] || r.Lines[near].State() == cama.Releasing && len(r.Hooks[near]) > 1
}

func (r *player) do(end int, op cama.Op, text string) {
	if !r.over() {
		r.Lines[end].Do(cama.Command{Op: op, Text: text})
	}
}

func (r *player) await(end int, state cama.State) {
	r.until(func() bool { return r.over() || r.Lines[end].State() == state })
}

// during lets time pass, unless the call ends.
func (r *player) during(d time.Duration) {
	end := r.Lines[near].Now() + d
	r.until(func() bool { return r.over() || r.Lines[near].Now() >= end })
}

func (r *player) wait(d time.Duration) {
	end := r.Lines[near].Now() + d
	r.until(func() bool { return r.Lines[near].Now() >= end })
}

func (r *player) until(done func() bool) {
	for limit := r.Lines[near].Now() + longestStage; r.err == nil && !done(); r.Step(r.observe) {
		if r.err = r.ctx.Err(); r.Lines[near].Now() > limit {
			r.err = fmt.Errorf("the call is stuck, with the ends %v and %v", r.Lines[near].State(), r.Lines[far].State())
		}
	}
}

func (r *player) observe(end int, event cama.Event) {
	own := event.From == cama.End(end+1)
	switch ev := event.Event.(type) {
	case baudot.Event:
		r.typed = r.typed || own
	case tones.Event:
		if own && ev.Name == tones.Dial {
			r.dialTone = ev.Start
		}
	case cama.Call:
		r.ended[end] = true
	case cama.Report:
		switch {
		case ev.Kind == cama.CommandRefused:
			r.err = errors.New(ev.Text)
		case ev.Kind != cama.TransferRequested:
		case cama.Transfer{Code: ev.Text}.Kind() == "":
			r.do(near, cama.RefuseTransfer, "")
		default:
			r.do(near, cama.AcceptTransfer, "")
		}
	}
}
