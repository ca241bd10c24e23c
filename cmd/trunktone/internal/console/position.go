package console

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cad"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/e911/psap/camatrunk"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/internal/worker"
	"github.com/trunktone/trunktone/pcm"
)

// A Position is a call taker's position behind the line. ALI, CAD and Record may each
// be nil. Whoever opened them closes them, after the session.
type Position struct {
	// Number is from 1 to 99, and Trunk from 1 to 94.
	Number, Trunk int
	SpeedDial     []string

	ALI *ali.Client
	CAD *cad.Sender
	// Links names the links of those two, as their events do.
	ALILinks []string
	CADLink  string
	// ALIWait is how long the end of a session waits for addresses that are still to come.
	ALIWait time.Duration
	// Record takes the record of each call, on another goroutine. It may be slow.
	Record func(cdr.Record) error
}

// NewMachine returns the answering point of one trunk and one position.
func (p *Position) NewMachine() (*psap.Machine, error) {
	return psap.NewMachine(psap.Config{
		Method: psap.HuntGroup, Positions: []int{p.Number}, Lines: []psap.Line{camatrunk.Line(p.Trunk)},
		NoALI: p.ALI == nil, SpeedDial: p.SpeedDial,
	})
}

// A position runs a psap.Machine in the audio's loop. It never waits for a link or a
// disk there: it looks for their results after each block.
type position struct {
	Position
	s       *Session
	machine *psap.Machine
	// overtime is how long it has run since the line ended.
	overtime time.Duration

	lookups []lookup
	// located is set while the screen has a call and the result of its request.
	located bool

	sending []<-chan error // CAD messages, oldest first
	missed  int
	lastErr error // of those that were missed

	records   *worker.Worker
	mu        sync.Mutex
	unwritten error // why the first record that was lost could not be written
}

type lookup struct {
	id     int
	result <-chan ali.Result
}

func newPosition(s *Session) (*position, error) {
	machine, err := s.cfg.Position.NewMachine()
	if err != nil {
		return nil, err
	}
	p := &position{Position: *s.cfg.Position, s: s, machine: machine, records: worker.Start("the call records")}
	for _, name := range p.ALILinks {
		machine.Step(nil, 0, psap.Link{Name: aliLink + name, InService: true})
	}
	if p.CAD != nil {
		machine.Step(nil, 0, psap.Link{Name: cadLink + p.CADLink, InService: true})
	}
	return p, nil
}

// What the names of links begin with.
const aliLink, cadLink = "ALI link ", "CAD link "

func (p *position) now() time.Duration { return p.s.now() + p.overtime }

func (p *position) state() psap.PositionStatus { return p.machine.Position(p.Number) }

// onHold tells whether there is a conversation that the position is not joined to.
func (s *Session) onHold() bool {
	return s.position != nil && s.progress.talked && inCall(s.progress.state) && s.position.state().Call == 0
}

// follow takes what the line's machine has reported.
func (p *position) follow(action cama.Action) {
	for _, signal := range camatrunk.Signals(nil, p.now(), p.Trunk, action) {
		if signal.Kind != psap.Rejected { // the timeline has the line's own refusal
			p.give(signal)
		}
	}
}

func (p *position) give(input psap.Input) {
	// A sound card's clock drifts from the system's.
	actions := p.machine.Step(nil, p.now(), psap.Clock{Time: time.Now().Round(time.Millisecond)})
	p.carryOut(p.machine.Step(actions, p.now(), input))
}

func (p *position) carryOut(actions []psap.Action) {
	for _, action := range actions {
		switch a := action.(type) {
		case psap.Order:
			if command, ok := camatrunk.Command(a); ok {
				p.s.line.Do(command)
			}
		case psap.Lookup:
			p.lookups = append(p.lookups, lookup{a.ID, p.ALI.Ask(a.Request)})
		case psap.Dispatch:
			if p.CAD != nil {
				p.sending = append(p.sending, p.CAD.Send(a.Message))
			}
		case psap.Record:
			if p.Record != nil {
				p.records.Do(func() error { p.write(a.Record); return nil })
			}
		case psap.Event:
			p.show(a)
		}
	}
}

// write is called on the worker's goroutine. A failure does not end the session, since
// calls matter more than their records.
func (p *position) write(record cdr.Record) {
	err := p.Record(record)
	if err == nil {
		return
	}
	err = fmt.Errorf("the record of the call at %s (ANI %s) was not written: %w", record.RingTime.Format(time.DateTime), record.ANI, err)
	p.s.Post(report.Status{Span: pcm.Span{Start: p.s.Now()}, Name: "trouble", Message: err.Error()})
	p.mu.Lock()
	defer p.mu.Unlock()
	p.unwritten = cmp.Or(p.unwritten, err)
}

// poll takes whatever the links have to say, and whatever has become due.
func (p *position) poll() {
	for _, l := range slices.Clone(p.lookups) {
		if result, ok := receive(l.result); ok {
			p.lookups = slices.DeleteFunc(p.lookups, func(other lookup) bool { return other == l })
			p.give(psap.Located{ID: l.id, Result: result})
		}
	}
	p.sending = slices.DeleteFunc(p.sending, func(result <-chan error) bool {
		err, ok := receive(result)
		if err != nil {
			p.missed, p.lastErr = p.missed+1, err
			p.print(report.Status{Name: "trouble", Message: err.Error()})
		}
		return ok
	})
	p.pollAlarms()
	if at, ok := p.machine.Deadline(); ok && at <= p.now() {
		p.give(nil)
	}
}

func (p *position) pollAlarms() {
	if p.ALI != nil {
		if e, ok := receive(p.ALI.Events()); ok {
			p.print(report.Status{Name: "ali-link", Message: e.String()})
			if e.Kind == ali.LinkFailed || e.Kind == ali.LinkRestored {
				p.give(psap.Link{Name: aliLink + e.Link, InService: e.Kind == ali.LinkRestored})
			}
		}
	}
	if p.CAD != nil {
		if e, ok := receive(p.CAD.Events()); ok {
			p.print(report.Status{Name: "cad-link", Message: e.String()})
			p.give(psap.Link{Name: cadLink + e.Link, InService: e.Err == nil})
		}
	}
}

// receive takes a value from a channel, if one is there.
func receive[T any](c <-chan T) (value T, ok bool) {
	select {
	case value, ok = <-c:
	default:
	}
	return value, ok
}

// finish follows the end of the line. It waits for the last addresses, records and CAD
// messages, and returns an error if a record was lost.
func (p *position) finish() error {
	const cadPatience = 3 * time.Second // for a message and its repeat
	unrecorded := func() bool { return len(p.lookups) > 0 && p.machine.Status().Unrecorded > 0 }
	if p.poll(); unrecorded() && p.s.cfg.Typed {
		p.s.timeline.remark(fmt.Sprintf("Waiting up to %v for the ALI database.", p.ALIWait))
	}
	p.pollWhile(unrecorded, p.ALIWait)
	p.carryOut(p.machine.Flush(nil, p.now()))
	p.pollWhile(func() bool { return len(p.sending) > 0 }, cadPatience)
	if len(p.sending) > 0 {
		p.missed, p.lastErr = p.missed+len(p.sending), fmt.Errorf("%w: it was not taken within %v", cad.ErrLost, cadPatience)
	}
	if p.missed > 0 {
		p.s.timeline.warn(fmt.Sprintf("the dispatch system missed %s: %v", plain.Count(p.missed, "message"), p.lastErr))
	}
	err := p.records.Finish()
	p.mu.Lock()
	defer p.mu.Unlock()
	return cmp.Or(p.unwritten, err)
}

// pollWhile stands in for the audio's loop, for a limited time.
func (p *position) pollWhile(pending func() bool, limit time.Duration) {
	const interval = 10 * time.Millisecond
	start, before := time.Now(), p.overtime
	for pending() && time.Since(start) < limit {
		time.Sleep(interval)
		p.overtime = before + time.Since(start).Round(time.Millisecond)
		p.poll()
	}
}
