package callgen

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/synth"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

// This file has the faults that no line can commit.

func (r *Recording) stretch(end int, span pcm.Span) []float32 {
	return r.Audio[end][pcm.Samples(span.Start):pcm.Samples(span.End())]
}

// advanceSpills moves the spill that follows the wink earlier and, if asked, the
// one that follows a request for ANI.
func (p *plan) advanceSpills(r *Recording, by time.Duration, requested bool) error {
	spills := r.Calls[near].Spills
	if !requested && p.aniSpill(len(spills)) > 0 {
		spills = spills[:1]
	}
	for i := range spills {
		from := r.stretch(near, spills[i].Span)
		sound := slices.Clone(from)
		clear(from)
		spills[i].Start -= by
		copy(r.stretch(near, spills[i].Span), sound)
	}
	return nil
}

// eachPulse calls f with every MF pulse sent, and the gap after it if another follows.
func (p *plan) eachPulse(r *Recording, f func(signal mf.Signal, pulse, gap pcm.Span)) error {
	if len(r.Calls[near].Spills) == 0 || p.mute {
		return errors.New("the call has no spill for the fault to show in")
	}
	rounded := func(d time.Duration) time.Duration { return pcm.Duration(pcm.Samples(d)) }
	for _, spill := range r.Calls[near].Spills {
		at := spill.Start
		for i, signal := range spill.Signals {
			pulse := pcm.Span{Start: at, Duration: rounded(p.limits.Signal.Send)}
			if signal == mf.KP {
				pulse.Duration = rounded(p.limits.KP.Send)
			}
			gap := pcm.Span{Start: pulse.End()}
			if i < len(spill.Signals)-1 {
				gap.Duration = rounded(p.limits.Gap.Send)
			}
			f(signal, pulse, gap)
			at = gap.End()
		}
	}
	return nil
}

func (r *Recording) addTone(span pcm.Span, freqHz float64, level pcm.DBm0) {
	segment := synth.Segment{Tones: []synth.Tone{{FreqHz: freqHz, Level: level}}, Duration: span.Duration}
	onto := r.stretch(near, span)
	tone := make([]float32, len(onto))
	_, _ = synth.Play([]synth.Segment{segment}).Read(tone) // it fails only by ending
	for i, v := range tone {
		onto[i] += v
	}
}

func (p *plan) skew(r *Recording, by time.Duration) error {
	l := &p.limits
	return p.eachPulse(r, func(signal mf.Signal, pulse, _ pcm.Span) {
		freqHz, scale := signal.FreqHz(), 1+l.FreqErrorPercent.Send/100
		clear(r.stretch(near, pulse))
		r.addTone(pcm.Span{Start: pulse.Start - by, Duration: pulse.Duration + by}, freqHz[0]*scale, l.Level.Send)
		r.addTone(pulse, freqHz[1]*scale, l.Level.Send+pcm.DBm0(l.TwistDB.Send))
	})
}

func (p *plan) leak(r *Recording, level pcm.DBm0) error {
	const leakHz = 700
	return p.eachPulse(r, func(_ mf.Signal, _, gap pcm.Span) { r.addTone(gap, leakHz, level) })
}

func (p *plan) extraneous(r *Recording, belowDB float64) error {
	const strayHz = 2150 // in the voice band, and clear of MF, TTY and SF
	return p.eachPulse(r, func(_ mf.Signal, pulse, _ pcm.Span) {
		r.addTone(pulse, strayHz, p.limits.Level.Send-pcm.DBm0(belowDB))
	})
}

func dropSecondWink(r *Recording) error {
	const first = 3 // after the state at the start, and the first wink
	if len(r.Hooks[far]) < first+2 {
		return errors.New("the call never comes to its acknowledging wink")
	}
	r.Hooks[far] = slices.Delete(r.Hooks[far], first, first+2)
	return nil
}

func silenceRinging(r *Recording) error {
	end := r.Calls[far].AnsweredAt
	if end == 0 {
		end = r.Duration()
	}
	clear(r.stretch(far, pcm.Span{Duration: end}))
	return nil
}

// releaseAfter dates the originating end's last on-hook from the other's.
func releaseAfter(r *Recording, d time.Duration) error {
	if r.Calls[near].ReleasedBy != cama.Terminating {
		return errors.New("the call ends before the terminating end can disconnect")
	}
	r.Hooks[near][len(r.Hooks[near])-1].At = r.Calls[near].End() + d
	return nil
}

// networkReleaseAfter dates the terminating end's last on-hook from the caller's.
func networkReleaseAfter(r *Recording, d time.Duration) error {
	if call := r.Calls[near]; call.ReleasedBy != cama.Originating || call.Outcome != cama.Answered {
		return errors.New("the network is not off-hook when the caller disconnects, so it has nothing to release")
	}
	at := r.Hooks[near][len(r.Hooks[near])-1].At + d
	r.Hooks[far][len(r.Hooks[far])-1].At = at
	silence := make([]float32, pcm.Samples(max(at+2*leadOut-r.Duration(), 0)))
	r.Audio[near], r.Audio[far] = append(r.Audio[near], silence...), append(r.Audio[far], silence...)
	return nil
}

// appendOtherCall adds a short call with no faults, whose called number is not the
// first call's. The recording's Calls stay those of the first.
func (p *plan) appendOtherCall(ctx context.Context, r *Recording) error {
	if len(r.Calls[near].Spills) == 0 || p.mute {
		return errors.New("the call sends no called number for a second to differ from")
	}
	s := DefaultScenario(p.Trunk)
	s.ANI, s.Ring, s.Talk, s.Called = p.ANI, 0, time.Second, "911"
	if r.Calls[near].Spills[0].Number == s.Called {
		s.Called = "11"
	}
	second, err := Run(ctx, s)
	if err != nil {
		return err
	}
	offset := r.Duration()
	for end := range r.Audio {
		r.Audio[end] = append(r.Audio[end], second.Audio[end]...)
		for _, change := range second.Hooks[end][1:] {
			change.At += offset
			r.Hooks[end] = append(r.Hooks[end], change)
		}
	}
	return nil
}

// hit puts a short on-hook in the middle of the silence after the answer.
func (p *plan) hit(end int, length time.Duration) {
	p.Talk = max(p.Talk, 4*time.Second)
	p.edits = append(p.edits, func(r *Recording) error {
		if r.Calls[far].AnsweredAt == 0 {
			return fmt.Errorf("the call has no conversation for an on-hook of %v to fall in", length)
		}
		at := r.Calls[far].AnsweredAt + (p.Talk-length)/2
		r.Hooks[end] = supervision.AppendFlash(r.Hooks[end], at, length)
		slices.SortStableFunc(r.Hooks[end], func(a, b supervision.Change) int { return cmp.Compare(a.At, b.At) })
		return nil
	})
}
