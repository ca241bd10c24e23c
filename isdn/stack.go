// Package isdn is one end of an ISDN D channel, as a user or as the network, on a PRI or
// a multipoint BRI.
//
//	q931 (calls)    x25 (packets)
//	      lapd (data link)
//	 frames: a link, or hdlc
//
// A [Stack] joins the layers' machines and is as pure as they are, so both ends of a line
// can run in virtual time. A [Driver] runs one in real time, over any link that carries frames.
package isdn

import (
	"errors"
	"hash/fnv"
	"slices"
	"time"

	"github.com/trunktone/trunktone/isdn/lapd"
	"github.com/trunktone/trunktone/isdn/q931"
	"github.com/trunktone/trunktone/isdn/x25"
)

// A Config describes one end of a line. All its parts must name the same side.
type Config struct {
	Link  lapd.Config
	Calls q931.Config
	// Packets is nil for a line without X.25. The network serves one terminal's at a time.
	Packets *x25.Config
}

// PRI returns the usual settings for one side of a primary rate line.
func PRI(side lapd.Side) Config {
	return Config{Link: lapd.DefaultConfig(side, false), Calls: q931.DefaultConfig(side, false)}
}

// BRI returns the usual settings for one side of a multipoint basic rate line. Terminals
// that share a line need different SPIDs, or else a different Link.Seed.
func BRI(side lapd.Side, spids ...string) Config {
	cfg := Config{Link: lapd.DefaultConfig(side, true), Calls: q931.DefaultConfig(side, true)}
	cfg.Calls.SPIDs = spids
	seed := fnv.New64a()
	for _, spid := range spids {
		seed.Write([]byte(spid))
	}
	cfg.Link.Seed = seed.Sum64()
	return cfg
}

// An Input is what a Stack is given in one step. Fields that are zero are passed over.
type Input struct {
	Frame  []byte // one that has come, without its FCS
	Call   q931.Command
	Packet x25.Command
}

// An Output is what a Stack did in one step. Each list is in order, and is the caller's to keep.
type Output struct {
	Frames  [][]byte // to send, without their FCS
	Calls   []q931.Event
	Packets []x25.Event
	// Faults are things that went wrong and have been dealt with, for a log or an alarm.
	Faults []error
}

// Stats are each layer's counts so far.
type Stats struct {
	Link    lapd.Stats
	Calls   q931.Stats
	Packets x25.Stats
}

// A Stack is all the layers of one end of a line. It has no clock or goroutine. It brings
// its links up at the first Step, and keeps them up.
type Stack struct {
	link    *lapd.Machine
	calls   *q931.Machine
	packets *x25.Machine // or nil

	started bool
	now     time.Duration
	out     Output
	// packetTEIs are the terminals whose packet links are up. The first is the one served.
	packetTEIs []uint8
}

// NewStack returns a stack, or an error if cfg is not valid.
func NewStack(cfg Config) (*Stack, error) {
	sameEnd := cfg.Calls.Side == cfg.Link.Side && cfg.Calls.Multipoint == cfg.Link.Multipoint
	if !sameEnd || cfg.Packets != nil && cfg.Packets.Side != cfg.Link.Side {
		return nil, errors.New("isdn: every layer must be set to the same side of the same kind of line")
	}
	var (
		s   Stack
		err error
	)
	if s.link, err = lapd.NewMachine(cfg.Link); err != nil {
		return nil, err
	}
	if s.calls, err = q931.NewMachine(cfg.Calls); err != nil {
		return nil, err
	}
	if cfg.Packets != nil {
		if s.packets, err = x25.NewMachine(*cfg.Packets); err != nil {
			return nil, err
		}
	}
	return &s, nil
}

// State returns the state of a call, which is q931.StateNull once it has been cleared.
func (s *Stack) State(id q931.CallID) q931.State { return s.calls.State(id) }

// Idle reports whether every call reference and B channel is free.
func (s *Stack) Idle() bool { return s.calls.Idle() }

// Stats returns the counts so far.
func (s *Stack) Stats() Stats {
	stats := Stats{Link: s.link.Stats(), Calls: s.calls.Stats()}
	if s.packets != nil {
		stats.Packets = s.packets.Stats()
	}
	return stats
}

// Deadline returns the time at which Step must next be called, with a zero Input if
// nothing else has happened. ok is false if there is no such time. A link that is up is
// polled for ever, so a simulation ends at a time of its own choosing, or at Idle.
func (s *Stack) Deadline() (at time.Duration, ok bool) {
	if !s.started {
		return 0, true
	}
	consider := func(next time.Duration, has bool) {
		if has && (!ok || next < at) {
			at, ok = next, true
		}
	}
	consider(s.link.Deadline())
	consider(s.calls.Deadline())
	if s.packets != nil {
		consider(s.packets.Deadline())
	}
	return at, ok
}

// Step moves time on to now, fires the timers that are due, and takes an input, of which
// it keeps no part. If now is earlier than in a previous Step, that Step's time is used.
func (s *Stack) Step(now time.Duration, in Input) Output {
	s.now, s.out = now, Output{}
	if !s.started {
		s.started = true
		s.stepLink(lapd.KeepUp{SAPI: lapd.SAPICallControl})
		if s.packets != nil {
			s.stepLink(lapd.KeepUp{SAPI: lapd.SAPIPacket})
		}
	}
	s.stepLink(nil)
	s.stepCalls(nil)
	s.stepPackets(nil)
	if in.Frame != nil {
		s.stepLink(lapd.Wire(in.Frame))
	}
	if in.Call.Op != 0 {
		s.stepCalls(in.Call)
	}
	if in.Packet.Circuit != 0 {
		s.stepPackets(in.Packet)
	}
	return s.out
}

func (s *Stack) stepLink(in lapd.Input) {
	actions := s.link.Step(nil, s.now, in)
	// These frames must go before any that the layers above send in answer.
	for _, action := range actions {
		if frame, ok := action.(lapd.Wire); ok {
			s.out.Frames = append(s.out.Frames, frame)
		}
	}
	for _, action := range actions {
		switch a := action.(type) {
		case lapd.Fault:
			s.out.Faults = append(s.out.Faults, a.Err)
		case lapd.Status:
			if a.SAPI == lapd.SAPICallControl {
				s.stepCalls(q931.Link{TEI: a.TEI, Up: a.Up})
			} else {
				s.followPacketLink(a)
			}
		case lapd.Data:
			if a.SAPI == lapd.SAPICallControl {
				s.stepCalls(q931.Data{TEI: a.TEI, Info: a.Info})
			} else if s.servesPackets(a.TEI) {
				s.stepPackets(x25.Wire(a.Info))
			}
		}
	}
}

func (s *Stack) servesPackets(tei uint8) bool { return slices.Index(s.packetTEIs, tei) == 0 }

func (s *Stack) followPacketLink(status lapd.Status) {
	wasServed := s.servesPackets(status.TEI)
	if !status.Up {
		s.packetTEIs = slices.DeleteFunc(s.packetTEIs, func(tei uint8) bool { return tei == status.TEI })
	} else if !slices.Contains(s.packetTEIs, status.TEI) {
		s.packetTEIs = append(s.packetTEIs, status.TEI)
	}
	if wasServed || s.servesPackets(status.TEI) {
		s.stepPackets(x25.Link{Up: len(s.packetTEIs) > 0})
	}
}

func (s *Stack) stepCalls(in q931.Input) {
	for _, action := range s.calls.Step(nil, s.now, in) {
		switch a := action.(type) {
		case q931.Data:
			s.stepLink(lapd.Data{Address: lapd.Address{SAPI: lapd.SAPICallControl, TEI: a.TEI}, Info: a.Info})
		case q931.Event:
			s.out.Calls = append(s.out.Calls, a)
		case q931.Fault:
			s.out.Faults = append(s.out.Faults, a.Err)
		}
	}
}

var errNoPackets = errors.New("the line has no packet service")

func (s *Stack) stepPackets(in x25.Input) {
	if s.packets == nil {
		if cmd, ok := in.(x25.Command); ok {
			s.out.Packets = append(s.out.Packets, x25.Event{Kind: x25.EventRefused, Circuit: cmd.Circuit, Err: errNoPackets})
		}
		return
	}
	for _, action := range s.packets.Step(nil, s.now, in) {
		switch a := action.(type) {
		case x25.Wire:
			// A timer may send one in the step in which the link goes down.
			if len(s.packetTEIs) > 0 {
				s.stepLink(lapd.Data{Address: lapd.Address{SAPI: lapd.SAPIPacket, TEI: s.packetTEIs[0]}, Info: a})
			}
		case x25.Event:
			s.out.Packets = append(s.out.Packets, a)
		case x25.Fault:
			s.out.Faults = append(s.out.Faults, a.Err)
		}
	}
}
