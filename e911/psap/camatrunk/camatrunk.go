// Package camatrunk puts the terminating end of a CAMA trunk under a psap.Machine.
// [Signals] translates what the trunk's machine or line reports, and [Command] what the
// answering point orders.
//
// Such a trunk has one call at a time, and only the tandem can seize it. It has no
// signal for hold, so a held call stays off-hook with no position joined to it.
package camatrunk

import (
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/mf"
)

// Line describes the trunk of that number, for a psap.Config.
func Line(number int) psap.Line {
	return psap.Line{Number: number, Kind: "a one-way CAMA trunk, which only the tandem can seize", Appearances: 1}
}

var commands = map[psap.Op]cama.Op{
	psap.Answer: cama.Answer, psap.Release: cama.HangUp, psap.Transfer: cama.StartTransfer, psap.Drop: cama.Flash,
}

// Command returns the command that carries out an order. ok is false if the trunk has
// nothing to do.
func Command(order psap.Order) (c cama.Command, ok bool) {
	op, ok := commands[order.Op]
	return cama.Command{Op: op, Text: order.Digits}, ok
}

// Signals appends the signals that an action of a trunk amounts to. They are for a Step
// at the time now.
func Signals(signals []psap.Signal, now time.Duration, line int, action cama.Action) []psap.Signal {
	add := func(kind psap.SignalKind, at time.Duration, call cama.Call) *psap.Signal {
		signals = append(signals, psap.Signal{
			Kind: kind, Appearance: psap.Appearance{Line: line}, Age: now - at, Caller: caller(call), Transfers: call.Transfers,
			By: map[cama.End]cdr.Party{cama.Originating: cdr.Caller, cama.Terminating: cdr.PSAP}[call.ReleasedBy],
		})
		return &signals[len(signals)-1]
	}
	switch a := action.(type) {
	case cama.Call:
		add(psap.Cleared, a.End(), a)
	case cama.Report:
		if op, why, ok := rejection(a); ok {
			s := add(psap.Rejected, a.Start, cama.Call{})
			s.Op, s.Text = op, why
		} else if kind, at := progress(a); kind != "" {
			add(kind, at, a.Call)
		}
	}
	return signals
}

// progress returns the signal for a report, if there is one, and when it happened.
func progress(r cama.Report) (kind psap.SignalKind, at time.Duration) {
	switch {
	case r.Kind == cama.SpillRead && r.Call.Trunk == cama.EMF && r.State == cama.Outpulsing:
		return "", 0 // a pANI may follow the ANI, and it is the pANI that locates
	case r.Kind == cama.SpillRead:
		return psap.Updated, addressedAt(r)
	case r.Kind == cama.TransferChanged:
		return psap.Updated, r.Start
	case r.Kind != cama.StateChanged:
		return "", 0
	}
	switch r.State {
	case cama.Idle:
		return psap.InService, r.Start
	case cama.Blocked:
		return psap.OutOfService, r.Start
	case cama.Seized:
		return psap.Arrived, r.Call.Start
	case cama.Testing:
		return psap.Updated, addressedAt(r)
	case cama.Ringing:
		return psap.Offered, addressedAt(r)
	case cama.Talking:
		return psap.Connected, r.Call.AnsweredAt
	case cama.Releasing:
		return psap.Disconnected, r.Call.End()
	}
	return "", 0
}

// addressedAt returns when the last spill ended, which records take for the start of ringing.
func addressedAt(r cama.Report) time.Duration {
	at := r.Call.Start
	for _, spill := range r.Call.Spills {
		at = max(at, spill.End())
	}
	return min(at, r.Start)
}

// rejection tells whether a report is the refusal of an order.
func rejection(r cama.Report) (op psap.Op, why string, ok bool) {
	if r.Kind != cama.CommandRefused {
		return "", "", false
	}
	for op, command := range commands {
		if why, ok := strings.CutPrefix(r.Text, "cannot "+string(command)+": "); ok {
			return op, why, true
		}
	}
	return "", "", false
}

func caller(call cama.Call) psap.Caller {
	c := psap.Caller{ANI: call.ANI, PseudoANI: call.PseudoANI}
	switch {
	case c.PseudoANI != "" || !c.ANI.Good():
	case call.Trunk == cama.EMF && slices.ContainsFunc(call.Spills, hintsAtPseudoANI):
		c.Doubt = "the call's pANI may have been lost, and a wireless caller is not at the address of the number"
	case c.ANI.AreaCode == "" && call.Trunk != cama.PSAP:
		c.ANI.Info = "0" // the information digits are no NPD
		c.Doubt = "the number came without its area code, so that of NPD 0 was assumed"
	}
	return c
}

// hintsAtPseudoANI tells whether an Enhanced MF spill may have been a pANI, or is an ANI
// whose ending says that one follows.
func hintsAtPseudoANI(s cama.Spill) bool {
	return s.Problem != "" || s.Field == cama.FieldANI && slices.Contains(s.Signals, mf.ST)
}
