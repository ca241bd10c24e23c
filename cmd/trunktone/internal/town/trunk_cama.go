package town

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/callgen"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/e911/psap/camatrunk"
	"github.com/trunktone/trunktone/pcm"
)

// The ends of a CAMA trunk, as a callgen.Pair numbers them.
const near, far = 0, 1

// A camaCircuit is two cama.Lines.
type camaCircuit struct {
	*callgen.Pair
	r *run
	t *trunk
	// tandem and person are the two ends.
	tandem, person int
	// heard is the text that the person is reading.
	heard baudot.Event
}

func connectCAMA(r *run, t *trunk, g group) (_ circuit, err error) {
	c := &camaCircuit{r: r, t: t, tandem: far, person: near}
	if t.psap != nil {
		c.tandem, c.person = near, far
	}
	var ends [2]cama.LineConfig
	for i := range ends {
		ends[i] = cama.DefaultLineConfig(g.kind, cama.Originating+cama.End(i))
		ends[i].AreaCodes, ends[i].NoANI = r.tandem.AreaCodes, g.noANI
		ends[i].AnyCalled = true // the tandem takes what the PBX's tables send
	}
	ends[c.tandem].Talk = &t.relay
	if c.Pair, err = callgen.NewPair(ends, tickSamples); err != nil {
		return nil, err
	}
	c.KeepAudio, c.Blind[far] = r.KeepAudio, slices.Contains(g.dead, t.port.Member)
	return c, nil
}

func (c *camaCircuit) step() {
	c.Step(c.observe)
	c.tellText()
}

func (c *camaCircuit) skip(d time.Duration) {
	for _, line := range c.Lines {
		line.Lose(nil, d, "idle")
	}
}

func (c *camaCircuit) idle() bool {
	return c.Lines[near].State() == cama.Idle && c.Lines[far].State() == cama.Idle
}

func (c *camaCircuit) used() bool { return len(c.Hooks[near]) > 1 }

// free allows for the start of a run, when a call waits a moment for the line to come up.
func (c *camaCircuit) free() bool {
	return c.t.party == nil && !c.used() || c.Lines[near].State() == cama.Idle
}

func (c *camaCircuit) fromTandem(command cama.Command) { c.Lines[c.tandem].Do(command) }
func (c *camaCircuit) fromPerson(command cama.Command) { c.Lines[c.person].Do(command) }

func (c *camaCircuit) fromPSAP(order psap.Order) {
	if command, ok := camatrunk.Command(order); ok {
		c.fromPerson(command)
	}
}

func (c *camaCircuit) spoken() []float32 { return c.Sent(c.person) }

func (c *camaCircuit) recording() (Recording, bool) {
	return Recording{c.t.port.String(), c.t.kind, &c.Recording}, c.used()
}

func (c *camaCircuit) observe(end int, event cama.Event) {
	if report, ok := event.Event.(cama.Report); ok {
		c.tellSignalling(end, report)
		if end == c.person && c.t.psap == nil && report.Kind == cama.StateChanged && report.State == cama.Releasing {
			c.r.callerReleased(c.t, report.Call.Outcome)
		}
	}
	switch ev := event.Event.(type) {
	case cama.Action:
		if end == c.tandem {
			c.r.atTandem(c.t, ev)
		} else if c.t.psap != nil {
			for _, signal := range camatrunk.Signals(nil, c.r.now, c.t.port.Member, ev) {
				c.r.atPSAP(c.t, signal)
			}
		}
	case baudot.Event:
		switch {
		case end == c.tandem:
		case event.From == cama.End(c.person+1):
			c.t.party.typed = true
		case ev.Phase == pcm.Grew:
			c.heard.Span, c.heard.Text = ev.Span, c.heard.Text+ev.Text
		}
	}
}

// tellSignalling tells of the signalling at either end.
func (c *camaCircuit) tellSignalling(end int, report cama.Report) {
	e := Event{Who: tandemName}
	if end == c.person {
		e.Who = c.t.equipment()
	}
	changed := report.Kind == cama.StateChanged
	switch {
	case report.Kind == cama.Trouble:
		e.Kind, e.Message = "trouble", fmt.Sprintf("has trouble on %v: %s", c.t.port, report.Text)
	case changed && report.State == cama.Seized && end == near,
		changed && report.State == cama.Ringing && end == near && report.Call.ANI.Kind == "": // cut through
		e.Kind, e.Message = "seize", fmt.Sprintf("seizes trunk %v", c.t.port)
	case changed && report.State == cama.Outpulsing && end == far:
		e.Kind, e.Message = "wink", "winks: it is ready for digits"
	case report.Kind == cama.SpillRead && end == far:
		spill := report.Call.Spills[len(report.Call.Spills)-1]
		e.Kind, e.Signals, e.Number = "spill", spill.Signals.String(), spill.ANI.Number
		e.Message = fmt.Sprintf("hears the MF tones %s: %s", e.Signals, spill.Meaning)
	default:
		return
	}
	c.r.tellOn(c.t, e)
}

// tellText tells what a text telephone has shown, once the typing has stopped.
func (c *camaCircuit) tellText() {
	if c.heard.Text == "" || c.r.now < c.heard.End()+time.Second {
		return
	}
	who := callerName
	if c.t.psap != nil {
		who = c.t.port.Group
	}
	c.r.tellOn(c.t, Event{Kind: "tty", Who: who, Text: c.heard.Text, Message: fmt.Sprintf("reads %q", c.heard.Text)})
	c.heard.Text = ""
}
