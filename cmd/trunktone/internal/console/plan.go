package console

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
)

// Never is a time in a Plan that does not come.
const Never time.Duration = -1

// A Plan is what a session does without being told.
type Plan struct {
	// Calls is how many calls end the session. Zero is no limit.
	Calls int
	// Hold runs from the start of conversation to hanging up, which also waits for
	// text that is being sent. If it is Never, an originating end or a plain line
	// hangs up a moment after its commands have run out.
	Hold time.Duration
	// SilentQuery is how long a call may be silent before it gets the query.
	SilentQuery time.Duration

	// AutoAnswer is how long a terminating end rings before it answers.
	AutoAnswer time.Duration

	// Place is the command with which an originating end starts each call. It
	// waits up to Wait for the trunk to be idle, and up to Ring for the answer.
	Place      cama.Command
	Wait, Ring time.Duration
	// AddedParty is what a tandem's added party does: AddedPartyOffHook,
	// AddedPartyBusy, or RefuseTransfer if there is none.
	AddedParty cama.Op
}

// DefaultPlan returns a plan that leaves all that it can to commands.
func DefaultPlan() Plan {
	return Plan{
		Hold: Never, SilentQuery: Never, AutoAnswer: Never, Place: cama.Command{Op: cama.Place},
		Wait: 30 * time.Second, Ring: time.Minute, AddedParty: cama.AddedPartyOffHook,
	}
}

// A Tally sums up a session's calls.
type Tally struct {
	Calls, Failed, WithProblems int
	Outcomes                    map[cama.Outcome]int
}

func (t Tally) status(at time.Duration) report.Status {
	var parts []string
	for _, outcome := range slices.Sorted(maps.Keys(t.Outcomes)) {
		parts = append(parts, fmt.Sprintf("%d %s", t.Outcomes[outcome], outcome))
	}
	parts = append(parts, fmt.Sprintf("%d failed", t.Failed), fmt.Sprintf("%d with problems", t.WithProblems))
	return report.Status{
		Span: pcm.Span{Start: at}, Name: "summary", Message: plain.Count(t.Calls, "call") + ": " + strings.Join(parts, ", "),
		Fields: map[string]any{"calls": t.Calls, "failed": t.Failed, "with_problems": t.WithProblems, "outcomes": t.Outcomes},
	}
}

// progress is how far a plan has got.
type progress struct {
	tally Tally
	state cama.State    // as last reported by the line
	since time.Duration // when the state began, or the wait for an idle trunk
	acted bool          // the plan's command for this state has been given

	callOpen  bool // a call has begun, and has not been reported
	talked    bool // it reached conversation, at talkingAt
	talkingAt time.Duration
	busyAt    time.Duration // when a command or text was last under way
}

func (p *progress) complete(plan Plan) bool { return plan.Calls > 0 && p.tally.Calls >= plan.Calls }

func (p *progress) callEnded(call cama.Call) {
	t := &p.tally
	if t.Outcomes == nil {
		t.Outcomes = map[cama.Outcome]int{}
	}
	t.Calls++
	t.Outcomes[call.Outcome]++
	if !call.Outcome.OK() {
		t.Failed++
	}
	if len(call.Problems) > 0 {
		t.WithProblems++
	}
	p.callOpen, p.talked, p.acted = false, false, false
}

func inCall(state cama.State) bool { return state >= cama.Seized && state < cama.Releasing }

func inConversation(state cama.State) bool { return state == cama.Talking || state == cama.ThreeWay }

func (s *Session) do(op cama.Op) { s.line.Do(cama.Command{Op: op}) }

func (s *Session) hangUp() {
	if s.plain() {
		s.stop()
	} else {
		s.do(cama.HangUp)
	}
}

func (s *Session) handleReport(r cama.Report) {
	p := &s.progress
	switch r.Kind {
	case cama.StateChanged:
		if inCall(r.State) && !p.callOpen {
			p.callOpen = true
			s.text.beginCall()
		}
		if p.callOpen || r.State == cama.Idle {
			p.since = r.Start
		}
		p.state, p.acted = r.State, false
		if r.State == cama.Talking && !p.talked {
			p.talked, p.talkingAt = true, r.Start
		}
		if !inCall(r.State) {
			s.text.unsent, s.input.playing = 0, false
		}
	case cama.TransferRequested:
		unknownCode := cama.Transfer{Code: r.Text}.Kind() == ""
		if unknownCode || s.cfg.Plan.AddedParty == cama.RefuseTransfer {
			s.do(cama.RefuseTransfer)
		} else {
			s.do(cama.AcceptTransfer)
		}
	case cama.Played:
		s.input.playing = false
	case cama.CommandRefused:
		s.input.undoLast()
	}
}

// followPlan does what the plan says is due. inDropout is set while the far end is
// sending nothing.
func (s *Session) followPlan(inDropout bool) {
	p := &s.progress
	if !s.input.exhausted() || s.text.unsent > 0 || s.text.receiving {
		p.busyAt = s.now()
	}
	switch {
	case p.callOpen && p.state != s.line.State():
		// A command has just changed the state. Its report comes with the next block.
	case p.talked && inCall(p.state) && s.heldLongEnough():
		s.hangUp()
	case p.state == cama.Talking:
		s.querySilence()
	case !p.acted:
		if c, due := s.plannedCommand(inDropout); due {
			p.acted = true
			s.line.Do(c)
		}
	}
}

// plannedCommand returns the plan's command for the present state, and whether its
// time has come.
func (s *Session) plannedCommand(inDropout bool) (c cama.Command, due bool) {
	// Long enough for the PSAP to recognise the ringing.
	const addedPartyRings = 3 * time.Second
	p, plan, originating := &s.progress, &s.cfg.Plan, s.cfg.Line.End == cama.Originating
	lasted := func(d time.Duration) bool { return d != Never && s.now() >= p.since+d }
	switch {
	case originating && !p.callOpen:
		trunkIsFree := s.line.State() == cama.Idle && !inDropout
		return plan.Place, trunkIsFree || lasted(plan.Wait)
	case p.state == cama.Ringing && originating:
		return cama.Command{Op: cama.HangUp}, lasted(plan.Ring)
	case p.state == cama.Ringing:
		ringsHere := s.position == nil || s.position.state().Ringing != 0
		return cama.Command{Op: cama.Answer}, ringsHere && lasted(plan.AutoAnswer)
	case p.state == cama.ThreeWay:
		return cama.Command{Op: plan.AddedParty}, plan.AddedParty == cama.AddedPartyBusy || lasted(addedPartyRings)
	}
	return c, false
}

func (s *Session) heldLongEnough() bool {
	const afterCommands = 2 * time.Second
	p := &s.progress
	if hold := s.cfg.Plan.Hold; hold != Never {
		return s.now() >= p.talkingAt+hold && s.text.unsent == 0
	}
	// A text telephone with no commands at all is there to listen, and stays on.
	scriptedTTY := s.plain() && s.input.anyRead
	endsWithCommands := s.headset == nil && (s.cfg.Line.End == cama.Originating || scriptedTTY)
	return endsWithCommands && inConversation(p.state) && s.now() >= max(p.since, p.busyAt)+afterCommands
}
