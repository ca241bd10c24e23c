package cama

import (
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

// lineHooks is a Line's supervision, in both directions. A plain line's is unused.
type lineHooks struct {
	own         supervision.Change
	far         supervision.State
	farSeenIdle bool                 // the far end has been on-hook at some time
	arrived     []supervision.Change // not yet given to the machine

	// The classifiers only name signals for the timeline.
	sent, heard *supervision.Classifier
	signals     []supervision.Event

	sfOut             *supervision.SFSender
	sfIn              *supervision.SFReceiver
	notchOut, notchIn *pcm.NotchFilter
}

const (
	sfNotchHz = 250
	// hookLag is how late an out-of-band change may be given and keep its date in
	// the timeline.
	hookLag = 100 * ms
)

func (l *Line) startHooks() (err error) {
	if l.cfg.Plain {
		return nil
	}
	h := &l.hooks
	limits := l.cfg.Limits.Supervision()
	if h.heard, err = supervision.NewClassifier(supervision.Terminating, limits); err != nil {
		return err
	}
	if h.sent, err = supervision.NewClassifier(supervision.Originating, limits); err != nil {
		return err
	}
	if l.cfg.End == Terminating {
		h.sent, h.heard = h.heard, h.sent
	}
	h.signals = h.sent.Observe(h.signals, h.own)
	if l.cfg.SF == nil {
		h.farSeenIdle = true
		h.signals = h.heard.Observe(h.signals, supervision.Change{})
		return nil
	}
	sf := *l.cfg.SF
	sf.EchoDelay = max(sf.EchoDelay, l.echoDelay())
	if h.sfOut, err = supervision.NewSFSender(sf); err != nil {
		return err
	}
	if h.sfIn, err = supervision.NewSFReceiver(sf); err != nil {
		return err
	}
	if h.notchOut, err = pcm.NewNotchFilter(sf.FreqHz, sfNotchHz); err != nil {
		return err
	}
	h.notchIn, err = pcm.NewNotchFilter(sf.FreqHz, sfNotchHz)
	return err
}

// FarHook gives the far end's hook state, where that comes out of band. Give a
// change before the Process whose block it falls in, or as soon after as it is
// known; a state that is polled can be given each time, dated [Line.Now]. The far
// end is on-hook until the line is told otherwise. With SF, and on a plain line,
// FarHook does nothing.
func (l *Line) FarHook(change supervision.Change) {
	h := &l.hooks
	latest := h.far
	if n := len(h.arrived); n > 0 {
		latest = h.arrived[n-1].State
	}
	outOfBand := h.sfIn == nil && !l.cfg.Plain
	if outOfBand && change.State != latest && !l.ended {
		h.arrived = append(h.arrived, change)
	}
}

// Hook returns the hook state to send, and the time at which it began.
func (l *Line) Hook() supervision.Change { return l.hooks.own }

func hookState(offHook bool) supervision.State {
	if offHook {
		return supervision.OffHook
	}
	return supervision.OnHook
}

func (l *Line) setHook(offHook bool) {
	h := &l.hooks
	if offHook == h.own.State.IsOffHook() {
		return
	}
	h.own = supervision.Change{At: l.now, State: hookState(offHook)}
	if h.sfOut != nil {
		h.sfOut.Set(h.own.State)
	}
	l.emit(l.cfg.End, h.own)
	l.emitSignals(l.cfg.End, h.sent.Observe(h.signals, h.own))
}

func (l *Line) emitSignals(from End, signals []supervision.Event) {
	for _, ev := range signals {
		l.emit(from, ev)
	}
	l.hooks.signals = signals[:0]
}

// takeHooks gives the machine the far end's changes up to now.
func (l *Line) takeHooks() {
	if l.cfg.Plain {
		return
	}
	h, far := &l.hooks, l.cfg.End.Far()
	taken := 0
	for ; taken < len(h.arrived) && h.arrived[taken].At <= l.now; taken++ {
		change := h.arrived[taken]
		if !h.farSeenIdle && !change.State.IsOffHook() {
			h.farSeenIdle = true
			l.emitSignals(far, h.heard.Observe(h.signals, change))
		}
		// With SF, a far end that has not started yet is silent, and so looks off-hook.
		// That is no seizure and no signal, though it keeps an originating end waiting.
		falseSeizure := !h.farSeenIdle && l.cfg.End == Terminating
		if change.State == h.far || falseSeizure {
			continue
		}
		h.far = change.State
		l.emit(far, change)
		if h.farSeenIdle {
			l.emitSignals(far, h.heard.Observe(h.signals, change))
		}
		l.step(FarHook{OffHook: change.State.IsOffHook(), Age: l.now - change.At})
	}
	h.arrived = slices.Delete(h.arrived, 0, taken)

	known := l.now - hookLag
	if h.sfIn != nil {
		known = h.sfIn.Settled()
	}
	l.emitSignals(far, h.heard.Advance(h.signals, max(known, 0)))
	l.emitSignals(l.cfg.End, h.sent.Advance(h.signals, l.now))
}

func (l *Line) skipHooks(lost time.Duration) {
	if h := &l.hooks; h.sfIn != nil {
		h.arrived = h.sfIn.Skip(h.arrived, lost)
		h.notchIn.Reset()
	}
}

func (l *Line) flushHooks() {
	if l.cfg.Plain {
		return
	}
	h := &l.hooks
	l.emitSignals(l.cfg.End.Far(), h.heard.Flush(h.heard.Advance(h.signals, l.now)))
	l.emitSignals(l.cfg.End, h.sent.Flush(h.sent.Advance(h.signals, l.now)))
}
