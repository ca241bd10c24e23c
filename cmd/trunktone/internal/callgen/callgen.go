// Package callgen makes recordings of whole calls, sound or faulty.
//
// It runs two cama.Lines against each other, with no delay between them, from a
// [Scenario]. Most faults are a figure moved in the table that the lines work
// from; those that no line can commit are edited into the recording afterwards.
//
// There is no speech in the recordings, and a recording is held in memory.
package callgen

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
	"github.com/trunktone/trunktone/testvectors"
)

// A Scenario is the story of one call.
type Scenario struct {
	cama.Format
	cama.Address
	// NoANI is a PSAP without ANI display.
	NoANI bool
	// Busy has the terminating end off-hook, so that no call is placed.
	Busy bool
	// Ring is the time before the answer, or before an Abandoned call is given up.
	Ring      time.Duration
	Abandoned bool
	// Talk is the silence after the answer. Text and a transfer follow it.
	Talk time.Duration
	// TTY is what the ends type by turns, the terminating end first. A turn may be
	// empty.
	TTY []string
	// Transfer is a code for the PSAP to dial. One that is not a selective, fixed
	// or manual transfer gets 120 ipm. With Drop, a flash then drops the added party.
	Transfer string
	Drop     bool
	// HangUp is the end that ends an answered call.
	HangUp cama.End

	// SF adds each end's hook state to its audio.
	SF bool
	// SNRdB is how far white noise is below the MF signals, or +Inf for none.
	SNRdB float64
	Seed  uint64

	Faults []Fault
}

// DefaultScenario returns a short call that is answered, and that the caller ends.
func DefaultScenario(trunk cama.Trunk) Scenario {
	s := Scenario{
		Format:  cama.Format{Trunk: trunk},
		Address: cama.Address{ANI: "5550142"},
		Ring:    3 * time.Second, Talk: 2 * time.Second,
		HangUp: cama.Originating,
		SNRdB:  math.Inf(1), Seed: 1,
	}
	if trunk == cama.EMF || trunk == cama.FGD {
		s.ANI = "312" + s.ANI
	}
	return s
}

const (
	ms = time.Millisecond
	// longestStage bounds each part of a call, and so the memory it takes.
	longestStage = 10 * time.Minute
	maxTextBytes = 2000
)

func (s *Scenario) validate() error {
	var text int
	for _, turn := range s.TTY {
		text += len(turn)
	}
	answered := !s.Test && !s.Abandoned && !s.Busy
	switch {
	case s.Ring < 0 || s.Ring > longestStage || s.Talk < 0 || s.Talk > longestStage:
		return fmt.Errorf("the ring and talk times must each be from 0 to %v", longestStage)
	case s.HangUp != cama.Originating && s.HangUp != cama.Terminating:
		return errors.New("the end that hangs up must be the originating or the terminating one")
	case s.Transfer != "" && !s.Trunk.EndsAtPSAP():
		return fmt.Errorf("%s trunks have no transfers: only psap and emf do", s.Trunk)
	case s.Drop && s.Transfer == "":
		return errors.New("there is no added party to drop without a transfer")
	case !answered && (s.Transfer != "" || len(s.TTY) > 0 || s.HangUp == cama.Terminating):
		return errors.New("a test, abandoned or busy call is never answered, so it has no text, no transfer and no disconnect by the terminating end")
	case s.Test && (s.NoANI || s.Abandoned):
		return errors.New("a test call needs its spill, and runs to its end")
	case text > maxTextBytes || len(s.TTY) > maxTextBytes/10:
		return fmt.Errorf("the TTY text is over %d characters or %d turns", maxTextBytes, maxTextBytes/10)
	case !(s.SNRdB >= -200):
		return errors.New("the signal-to-noise ratio must be -200 dB or more")
	}
	return nil
}

// A Recording is both directions of a call. Index 0 is what the originating end
// sent, and index 1 the terminating end.
type Recording struct {
	Audio [2][]float32
	// Hooks each start with the state at time zero.
	Hooks [2][]supervision.Change
	// Calls are the records that the ends made. The second is zero if the trunk
	// was never seized.
	Calls [2]cama.Call
}

// Duration returns the length of the recording.
func (r *Recording) Duration() time.Duration { return pcm.Duration(int64(len(r.Audio[0]))) }

// Run plays a scenario out.
func Run(ctx context.Context, s Scenario) (*Recording, error) {
	p, err := newPlan(s)
	if err != nil {
		return nil, err
	}
	r, err := p.play(ctx)
	if err != nil {
		return nil, err
	}
	for _, edit := range p.edits {
		if err := edit(r); err != nil {
			return nil, err
		}
	}
	if p.callAgain {
		if err := p.appendOtherCall(ctx, r); err != nil {
			return nil, err
		}
	}
	for i, audio := range r.Audio {
		if s.SF {
			sf, err := supervision.NewSFSender(supervision.DefaultSFConfig())
			if err != nil {
				return nil, err
			}
			sf.Add(audio, r.Hooks[i])
		}
		if !math.IsInf(s.SNRdB, 1) {
			bothTones := pcm.Level(2 * p.limits.Level.Send.Power())
			r.Audio[i] = testvectors.Apply(audio, testvectors.Noise(bothTones, s.SNRdB, 2*s.Seed+uint64(i)))
		}
	}
	return r, nil
}
