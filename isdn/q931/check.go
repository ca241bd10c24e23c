package q931

import (
	"errors"
	"fmt"
	"slices"

	"github.com/trunktone/trunktone/isdn/lapd"
)

// A Problem is one thing wrong with a message.
type Problem struct {
	// Cause is what the protocol answers with.
	Cause CauseValue
	// Element is the one at fault, unless it is the message's type that is unknown.
	Element ElementID
	// Fatal says that the message cannot be acted on. Otherwise it is taken as if
	// the element were not there.
	Fatal bool
	Err   error
}

func (p Problem) Error() string { return p.Err.Error() }
func (p Problem) Unwrap() error { return p.Err }

var mandatory = map[MessageType][]ElementID{
	Setup:          {IEBearer},
	Progress:       {IEProgress},
	Disconnect:     {IECause},
	HoldReject:     {IECause},
	RetrieveReject: {IECause},
	Notify:         {IENotification},
	Status:         {IECause, IECallState},
	Restart:        {IERestart},
	RestartAck:     {IERestart},
}

// Check returns all that is wrong with a message in itself, whatever the state of its
// call (Q.931 section 5.8). from is the side that sent it, or zero if that is not known.
func (m Message) Check(from lapd.Side) (problems []Problem) {
	if messageNames[m.Type]+otherMessageNames[m.Type] == "" {
		return []Problem{{Cause: CauseUnknownMessage, Fatal: true, Err: fmt.Errorf("%v is not defined", m.Type)}}
	}
	add := func(cause CauseValue, id ElementID, fatal bool, err error) {
		problems = append(problems, Problem{cause, id, fatal, fmt.Errorf("%v: %v: %w", m.Type, id, err)})
	}
	needed := mandatory[m.Type]
	if m.Type == Setup && from == lapd.Network {
		needed = []ElementID{IEBearer, IEChannel}
	}
	for _, id := range needed {
		if !m.Has(id) {
			add(CauseMissingElement, id, true, ErrAbsent)
		}
	}
	for i, e := range m.Elements {
		_, known := elementKinds[e.ID]
		if _, err := e.Text(); err != nil {
			isFirst := slices.IndexFunc(m.Elements, func(other Element) bool { return other.ID == e.ID }) == i
			add(CauseInvalidElement, e.ID, isFirst && slices.Contains(needed, e.ID), err)
		} else if !known && e.ID < firstSkippable {
			add(CauseMissingElement, e.ID, true, errors.New("it is unknown, and marked as one that must be understood"))
		}
	}
	return problems
}
