// Package desk is a call taker's position behind one trunk. It follows the
// trunk's events, asks the ALI database where the caller is, tells the dispatch
// system, and writes the record of each call.
//
// [Desk.Observe] never waits for a link or a disk, so it can be called from the
// goroutine that handles audio. There is one position for each trunk, and no hold.
package desk

import (
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cad"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/internal/link"
	"github.com/trunktone/trunktone/pcm"
)

// Config describes a position. ALI, CAD and Record may each be nil. Record, Show
// and Warn may be called from other goroutines, and must not call the Desk.
type Config struct {
	// PSAP names the answering point in records.
	PSAP string
	// Position is from 1 to 99, and Trunk from 1 to 94.
	Position, Trunk int
	// Origin gives the time of day at stream time zero. It is asked at the end of
	// each call, since a sound card's clock drifts from the system's.
	Origin func() time.Time

	ALI *ali.Client
	CAD *cad.Sender
	// Record takes the record of each call, in order. It may be slow.
	Record func(cdr.Record) error
	// Show takes the answer to each ALI request, or why there is none. It must not block.
	Show func(Location)
	// Warn is told of each record or CAD message that was lost.
	Warn func(error)
}

var errCallEnded = errors.New("the call ended before the ALI database answered")

// A Location is the end of an ALI request. Its span starts at the request.
type Location struct {
	pcm.Span
	// Number is what was asked about, as an [ali.Request] has it.
	Number string
	ali.Result
}

// Problem says why there is no address, or why it is in doubt.
func (l Location) Problem() string {
	switch {
	case l.Err != nil:
		return l.Err.Error()
	case !l.Found():
		return "the ALI database has no record of the number"
	}
	return l.Doubt
}

// A Desk is one position. Its methods are for one goroutine at a time.
type Desk struct {
	cfg Config
	// lookup is the latest for the call in hand, or nil.
	lookup *lookup
	// recorded is closed once every record so far has been written.
	recorded chan struct{}
	sending  sync.WaitGroup

	// mu puts a location and the erase that follows it in order.
	mu    sync.Mutex
	shown bool // the dispatch system has a location to erase
}

type lookup struct {
	Location
	done chan struct{}
	// stale is set, under Desk.mu, when the call has ended or has a better number.
	// told is set when its result has been shown.
	stale, told bool
}

// New returns a position with no call.
func New(cfg Config) *Desk {
	d := &Desk{cfg: cfg, recorded: make(chan struct{})}
	close(d.recorded)
	return d
}

// Observe takes the next event of the trunk's terminating end.
func (d *Desk) Observe(event cama.Event) {
	switch ev := event.Event.(type) {
	case cama.Report:
		// On Enhanced MF a pANI may follow the ANI, and it is the pANI that locates.
		early := ev.Call.Trunk == cama.EMF && ev.State == cama.Outpulsing
		if kind := ev.Call.ANI.Kind; d.cfg.ALI != nil && kind != "" && kind != cama.TestANI && !early {
			d.ask(ev.Start, ev.Call)
		}
	case cama.Call:
		d.release(ev)
	}
}

// key returns the number that locates a call, and any doubt that it does.
func key(call cama.Call) (number, doubt string) {
	const fullDigits = 10
	switch pani := call.PseudoANI; {
	case len(pani) == fullDigits:
		return pani, ""
	case pani != "" && call.ANI.AreaCode != "":
		return call.ANI.AreaCode + pani, "the pANI has no area code, so the caller's was used"
	case pani != "", call.Trunk == cama.EMF && call.ANI.Good() && len(call.Problems) > 0:
		doubt = "the call's pANI may have been lost, and a wireless caller is not at the address of the number"
	case call.ANI.Good() && call.ANI.AreaCode == "" && call.Trunk != cama.PSAP:
		// The information digits are no NPD.
		return "0" + call.ANI.Number, "the number came without its area code, so that of NPD 0 was assumed"
	}
	return ali.NumberOf(call.ANI), doubt
}

func (d *Desk) ask(now time.Duration, call cama.Call) {
	number, doubt := key(call)
	if d.lookup != nil && d.lookup.Number == number {
		return
	}
	d.retire()
	l := &lookup{Location: Location{Span: pcm.Span{Start: now}, Number: number}, done: make(chan struct{})}
	d.lookup = l
	results := d.cfg.ALI.Ask(ali.Request{Number: number, Position: d.cfg.Position, Trunk: d.cfg.Trunk})
	go func() {
		defer close(l.done)
		if l.Result = <-results; doubt != "" && l.Doubt != "" {
			l.Doubt += "; " + doubt
		} else if doubt != "" {
			l.Doubt = doubt
		}
		d.mu.Lock()
		defer d.mu.Unlock()
		if l.told = !l.stale; l.told {
			d.show(l.Location)
		}
	}()
}

func (d *Desk) show(l Location) {
	d.cfg.Show(l)
	if l.Err != nil {
		return
	}
	text := l.Text
	if l.Doubt != "" {
		// The frame has no field for doubt, and a dispatcher must not go without it.
		const warning = "\rLOCATION IN DOUBT"
		text = link.ASCII(text)
		text = text[:min(len(text), link.MaxText-len(warning))] + warning
	}
	d.shown = true
	d.send(cad.Message{Type: cad.Type(l.Type), Position: d.cfg.Position, Text: text})
}

// retire makes sure that nothing more of the latest lookup is shown, and takes
// back what was. It tells whether the lookup was still awaited.
func (d *Desk) retire() (unanswered bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.lookup != nil {
		unanswered = !d.lookup.told
		d.lookup.stale, d.lookup = true, nil
	}
	if d.shown {
		d.shown = false
		d.send(cad.Message{Type: cad.Erase, Position: d.cfg.Position})
	}
	return unanswered
}

func (d *Desk) send(m cad.Message) {
	if d.cfg.CAD == nil {
		return
	}
	result := d.cfg.CAD.Send(m)
	d.sending.Go(func() {
		if err := <-result; err != nil {
			d.cfg.Warn(err)
		}
	})
}

func (d *Desk) release(call cama.Call) {
	l := d.lookup
	if unanswered := d.retire(); unanswered {
		d.cfg.ALI.Cancel(d.cfg.Position)
		d.cfg.Show(Location{Span: l.Span, Number: l.Number, Result: ali.Result{Err: errCallEnded}})
	}
	if d.cfg.Record == nil {
		return
	}
	record := cdr.FromCall(call, d.cfg.Origin())
	record.PSAP, record.Line = d.cfg.PSAP, strconv.Itoa(d.cfg.Trunk)
	if record.Answered() {
		record.Positions = []int{d.cfg.Position}
	}
	earlier, done := d.recorded, make(chan struct{})
	d.recorded = done
	go func() {
		defer close(done)
		if l != nil {
			<-l.done
			record.ALI, record.ALIProblem = l.Text, l.Problem()
			if errors.Is(l.Err, ali.ErrCanceled) {
				record.ALIProblem = errCallEnded.Error()
			}
		}
		<-earlier
		if err := d.cfg.Record(record); err != nil {
			d.cfg.Warn(fmt.Errorf("the record of the call at %s (%v) was not written: %w", record.RingTime.Format(time.DateTime), call.ANI, err))
		}
	}()
}

// Wait returns once the ALI request, if there is one, has its result and every
// record is written. A simulation calls it before it lets time move on.
func (d *Desk) Wait() {
	if d.lookup != nil {
		<-d.lookup.done
	}
	<-d.recorded
}

// Close waits for every record to be written, and at most patience for the
// dispatch system to take its last message. It then closes the CAD link. The
// trunk must have reported its last call.
func (d *Desk) Close(patience time.Duration) {
	d.retire()
	<-d.recorded
	if d.cfg.CAD == nil {
		return
	}
	giveUp := time.AfterFunc(patience, func() { _ = d.cfg.CAD.Close() })
	d.sending.Wait()
	if giveUp.Stop() {
		_ = d.cfg.CAD.Close() // every message has had its result
	}
}
