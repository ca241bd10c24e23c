package analysis

import (
	"cmp"
	"slices"
	"strings"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/tones"
)

// This file drops the events that are echoes of others.

const (
	// echoDelay is the longest delay of an echo: more than the round trip of a
	// satellite hop.
	echoDelay = 700 * ms
	// minEchoLossDB is the least by which an echo is weaker than its source.
	minEchoLossDB = 6
	// sureEchoLossDB is a loss too great for the sound to be a second signal.
	sureEchoLossDB = 9
	// Two sounds this close in time and level are one sound, recorded twice.
	sameTime    = 20 * ms
	sameLevelDB = 1

	// maxRecent bounds the sounds that are remembered as sources of echoes.
	maxRecent = 64
)

// A sound is the part of an event that its echo has in common with it.
type sound struct {
	pcm.Span
	channel int
	kind    pipeline.Detectors
	symbols string // the MF signals as letters, the key, the tone's name or the text
	level   pcm.DBm0
}

// soundOf returns false for an event that is not an accepted signal in the audio.
func soundOf(e channelEvent) (sound, bool) {
	s := sound{Span: e.When(), channel: e.channel}
	switch ev := e.Event.(type) {
	case mf.Spill:
		s.kind, s.level = pipeline.MF, loudestLevel(ev.Pulses)
		for _, signal := range ev.Signals {
			s.symbols += string(rune('a' + signal))
		}
	case dtmf.Event:
		s.kind, s.symbols, s.level = pipeline.DTMF, ev.Key.String(), ev.Level[0]
	case tones.Event:
		s.kind, s.symbols, s.level = pipeline.Tones, ev.Name, ev.Level
	case baudot.Event:
		s.kind, s.symbols, s.level = pipeline.TTY, ev.Text, ev.Level
	}
	return s, s.kind != 0 && pipeline.PhaseOf(e.Event) == pcm.Ended
}

func pulseLevel(p mf.Event) pcm.DBm0 { return (p.Level[0] + p.Level[1]) / 2 }

func loudestLevel(pulses []mf.Event) pcm.DBm0 {
	if len(pulses) == 0 {
		return 0
	}
	level := pulseLevel(pulses[0])
	for _, p := range pulses {
		level = max(level, pulseLevel(p))
	}
	return level
}

// withoutEcho returns false for an event that is an echo. It returns any other
// event with its own echoes taken out, and remembers it as a source of later ones.
func (a *Analyzer) withoutEcho(e channelEvent) (channelEvent, bool) {
	if spill, ok := e.Event.(mf.Spill); ok {
		e.Event = a.withoutEchoPulses(spill, e.channel)
	}
	s, ok := soundOf(e)
	if !ok {
		return e, true
	}
	a.recent = slices.DeleteFunc(a.recent, func(old sound) bool { return old.End()+lookahead < s.Start })
	if a.isEcho(e, a.pending) {
		return e, false
	}
	if len(a.recent) == maxRecent {
		a.recent = slices.Delete(a.recent, 0, 1)
	}
	a.recent = append(a.recent, s)
	return e, true
}

// isEcho reports whether e is the echo of a recent sound or of one of the next
// events, since an echo with no delay may be dated a little before its source. If
// e is a duplicate from the other channel, isEcho marks the channels as mixed.
func (a *Analyzer) isEcho(e channelEvent, next []channelEvent) bool {
	s, _ := soundOf(e)
	for _, source := range a.recent {
		if a.isEchoOf(s, source) {
			if s.isDuplicateOf(source) {
				a.splitters[source.channel].mixed = true
			}
			return true
		}
	}
	for _, later := range next {
		if later.When().Start > s.Start+sameTime {
			break
		}
		if source, ok := soundOf(later); ok && source.level > s.level+sameLevelDB && a.isEchoOf(s, source) {
			return true
		}
	}
	return false
}

// isDuplicateOf reports whether two sounds are one, recorded in both channels.
func (s sound) isDuplicateOf(other sound) bool {
	together := (s.Start - other.Start).Abs() < sameTime
	equallyLoud := max(s.level-other.level, other.level-s.level) <= sameLevelDB
	return s.channel != other.channel && s.symbols == other.symbols && together && equallyLoud
}

func (a *Analyzer) isEchoOf(s, source sound) bool {
	if s.kind != source.kind {
		return false
	}
	var (
		otherChannel = s.channel != source.channel
		sameSymbols  = s.symbols == source.symbols
		lossDB       = source.level - s.level
		weaker       = lossDB >= minEchoLossDB
		// A faint echo may lose some of its symbols.
		weakerCopy = weaker && isSubsequence(s.symbols, source.symbols)
		// A repeated key may well be fainter, so this does not hold for DTMF.
		farWeakerCopy = sameSymbols && lossDB >= sureEchoLossDB && s.kind != pipeline.DTMF
		endsInTime    = s.Start < source.End()+echoDelay && s.End() < source.End()+echoDelay
		sameExtent    = endsInTime && s.Start < source.Start+echoDelay && s.End() > source.End()-echoDelay
	)
	switch {
	case s.isDuplicateOf(source), farWeakerCopy:
		return true
	case s.kind == pipeline.MF && !otherChannel:
		return weakerCopy
	case s.kind == pipeline.MF && a.channels[s.channel].End == term:
		return endsInTime // that end sends no spills, however loud its channel is
	case s.kind == pipeline.MF && sameSymbols:
		return sameExtent
	case s.kind == pipeline.TTY && otherChannel && sameExtent && (weaker || sameSymbols):
		return true // the channels may differ in shift state, and so in their text
	}
	return endsInTime && weakerCopy
}

// isSubsequence reports whether all the symbols of part are in whole, in order.
func isSubsequence(part, whole string) bool {
	for _, symbol := range part {
		var found bool
		if _, whole, found = strings.Cut(whole, string(symbol)); !found {
			return false
		}
	}
	return true
}

// withoutEchoPulses takes out of a spill the echoes that fall between its own
// pulses. If what is left is not one spill, it returns the spill as it was.
func (a *Analyzer) withoutEchoPulses(s mf.Spill, channel int) mf.Spill {
	restPulses, restIndex := a.restOfSpill(s, channel)
	pulses := slices.Concat(s.Pulses, restPulses)
	var own []mf.Event
	for _, p := range pulses {
		if !isEchoOfAnyPulse(p, own) {
			own = append(own, p)
		}
	}
	if len(own) == len(pulses) {
		return s
	}
	// Where an echo overlaps a signal, its symbol or its source's level may be
	// misread. Such an echo is known by being faint and close to a louder pulse.
	own = slices.DeleteFunc(own, func(p mf.Event) bool {
		return slices.ContainsFunc(pulses, func(louder mf.Event) bool {
			return pulseLevel(louder)-pulseLevel(p) >= minEchoLossDB && overlaps(louder.Span, p.Start-sameTime, p.End()+sameTime)
		})
	})
	var grouper mf.Grouper
	var spills []mf.Spill
	for _, p := range own {
		spills = grouper.Add(spills, p)
	}
	if spills = grouper.Flush(spills); len(spills) != 1 {
		return s
	}
	if restPulses != nil {
		a.pending = slices.Delete(a.pending, restIndex, restIndex+1)
	}
	if len(s.Damage) > 0 { // no echo accounts for that
		spills[0].Doubt, spills[0].Recovered, spills[0].Damage = cmp.Or(s.Doubt, spills[0].Doubt), s.Recovered, s.Damage
	}
	return spills[0]
}

// restOfSpill finds the second part of a spill that the echo of its own KP has cut
// in two. It returns that part's pulses and its index in a.pending, or nil.
func (a *Analyzer) restOfSpill(s mf.Spill, channel int) (pulses []mf.Event, index int) {
	if s.Complete {
		return nil, 0
	}
	for i, e := range a.pending {
		if rest, ok := e.Event.(mf.Spill); ok && e.channel == channel {
			if len(rest.Pulses) > 0 && isEchoOfAnyPulse(rest.Pulses[0], s.Pulses) {
				return rest.Pulses, i
			}
			break
		}
		if e.When().Start > s.Start+echoDelay {
			break
		}
	}
	return nil, 0
}

func isEchoOfAnyPulse(p mf.Event, earlier []mf.Event) bool {
	return slices.ContainsFunc(earlier, func(source mf.Event) bool {
		return source.Signal == p.Signal && p.Start < source.Start+echoDelay && pulseLevel(source)-pulseLevel(p) >= sureEchoLossDB
	})
}
