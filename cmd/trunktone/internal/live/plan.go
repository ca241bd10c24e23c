package live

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
	state cama.State
	since time.Duration // of the state, or of the wait for an idle trunk
	acted bool          // on the state

	open      bool // a call has begun, and has not been reported
	talked    bool
	talkingAt time.Duration
	busyAt    time.Duration // when a command or text was last under way
	problems  []string
}

func (p *progress) complete(plan Plan) bool { return plan.Calls > 0 && p.tally.Calls >= plan.Calls }

func (p *progress) problem(text string) {
	const most = 16
	if len(p.problems) < most {
		p.problems = append(p.problems, text)
	}
}

func (p *progress) ended(call cama.Call) {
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
	p.open, p.talked, p.acted, p.problems = false, false, false, nil
}

func inCall(state cama.State) bool { return state >= cama.Seized && state < cama.Releasing }

func inConversation(state cama.State) bool { return state == cama.Talking || state == cama.ThreeWay }

func (s *Session) do(op cama.Op) { s.line.Do(cama.Command{Op: op}) }

func (s *Session) hangUp() {
	if inCall(s.line.State()) {
		s.do(cama.HangUp)
	}
}

func (s *Session) reported(r cama.Report) {
	p := &s.progress
	switch r.Kind {
	case cama.StateChanged:
		if inCall(r.State) && !p.open {
			p.open = true
			s.text.beginCall()
		}
		if p.open || r.State == cama.Idle {
			p.since = r.Start
		}
		p.state, p.acted = r.State, false
		if r.State == cama.Talking && !p.talked {
			p.talked, p.talkingAt = true, r.Start
		}
		if !inCall(r.State) {
			s.text.unsent, s.console.playing = 0, false
		}
	case cama.TransferRequested:
		if (cama.Transfer{Code: r.Text}).Kind() == "" || s.cfg.Plan.AddedParty == cama.RefuseTransfer {
			s.do(cama.RefuseTransfer)
		} else {
			s.do(cama.AcceptTransfer)
		}
	case cama.Played:
		s.console.playing = false
	case cama.CommandRefused:
		s.console.refused()
	}
}

// follow does what the plan says is due.
func (s *Session) follow() {
	// Long enough for the PSAP to recognise the ringing.
	const addedPartyRings = 3 * time.Second
	p, plan, originating := &s.progress, &s.cfg.Plan, s.cfg.Line.End == cama.Originating
	after := func(d time.Duration) bool { return d != Never && s.now() >= p.since+d }
	if !s.console.exhausted() || s.text.unsent > 0 || s.text.hearing {
		p.busyAt = s.now()
	}
	once := func(c cama.Command) {
		p.acted = true
		s.line.Do(c)
	}
	switch {
	case s.stopping:
		s.hangUp()
	case p.state != s.line.State() && p.open, p.complete(*plan):
	case p.talked && inCall(p.state) && s.heldLongEnough():
		if s.plain() {
			s.stop(nil)
		}
		s.hangUp()
	case p.state == cama.Talking:
		s.querySilence()
	case p.acted:
	case originating && !p.open && (s.line.State() == cama.Idle && s.dropout.Duration == 0 || after(plan.Wait)):
		once(plan.Place)
	case originating && p.state == cama.Ringing && after(plan.Ring):
		once(cama.Command{Op: cama.HangUp})
	case !originating && p.state == cama.Ringing && after(plan.AutoAnswer):
		once(cama.Command{Op: cama.Answer})
	case p.state == cama.ThreeWay && (after(addedPartyRings) || plan.AddedParty == cama.AddedPartyBusy):
		once(cama.Command{Op: plan.AddedParty})
	}
}

func (s *Session) heldLongEnough() bool {
	const afterCommands = 2 * time.Second
	p := &s.progress
	if hold := s.cfg.Plan.Hold; hold != Never {
		return s.now() >= p.talkingAt+hold && s.text.unsent == 0
	}
	unattended := s.headset == nil && (s.cfg.Line.End == cama.Originating || s.plain() && s.console.obeyed)
	return unattended && inConversation(p.state) && s.now() >= max(p.since, p.busyAt)+afterCommands
}
