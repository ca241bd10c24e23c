package cama

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/tones"
)

// An Input is something that happens to a [Machine]: a [Command], [FarHook],
// [HeardSpill], [HeardKeys], [HeardDigit], [HeardTone] or [SendingDone]. A nil
// Input only lets time pass.
type Input interface{ input() }

// FarHook is the far end's hook state. Give every change: the machine ignores
// glitches itself.
type FarHook struct {
	OffHook bool
	// Age is how long ago the state changed, for a change that took time to detect.
	Age time.Duration
}

// HeardSpill is a spill from the far end, once it is over.
type HeardSpill struct{ mf.Spill }

// HeardKeys is the far end's run of keys so far, each time that it grows. A transfer
// code from a run in doubt is refused. A run with no presses, in the phase pcm.Began,
// tells that a key is down, which stops dial tone.
type HeardKeys struct{ dtmf.Run }

// HeardDigit is a DTMF digit from the far end, once for each press. It is for digits
// that cannot be in doubt, and takes the place of [HeardKeys].
type HeardDigit struct{ Key dtmf.Key }

// HeardTone is a call-progress tone from the far end, once it is recognised.
type HeardTone struct{ tones.Event }

// SendingDone says that the last [SendSpill] or [SendDigits] has been played.
type SendingDone struct{}

// A Command is what the user of a [Machine] or a [Line] wants done. A command
// that is not possible in the present state changes nothing, and gives a [Report]
// of the kind [CommandRefused].
type Command struct {
	Op Op
	// Address is what Place sends.
	Address Address
	// Spills, if set, are sent by Place instead of Address, with no check of
	// their format. They are for testing a receiver.
	Spills []mf.Signals
	// Text is the digits of StartTransfer and SendDTMF, or the text of SendTTY.
	Text string
	// Audio is what Play plays.
	Audio pcm.Source
}

// An Op says which operation a Command asks for.
type Op string

// The commands of both ends.
const (
	// HangUp ends the call, or ends MakeBusy. A terminating end that has not
	// answered cannot disconnect, so it sends reorder tone.
	HangUp Op = "hang up"
	// SendDTMF sends the digits in Text.
	SendDTMF Op = "send DTMF"
	// SendTTY sends Text in Baudot, once the far end's TTY is silent. Only a
	// Line takes it.
	SendTTY Op = "send TTY"
	// Play sends Audio as LineConfig.Talk is sent, until it ends, the call ends,
	// or the next Play, whose Audio may be nil. Only a Line takes it.
	Play Op = "play"
)

// The commands of the originating end.
const (
	// Place starts a call. If the last call is still clearing, it waits.
	Place Op = "place a call"
	// PlaceAdded calls a PSAP that another PSAP is adding to its call by a
	// transfer. Until HandOver, an on-hook from the added PSAP is neither a flash
	// nor a disconnect, and is reported as WentOnHook.
	PlaceAdded Op = "call an added party"
	// HandOver gives an added PSAP control of the call.
	HandOver Op = "hand the call over"
	// AcceptTransfer answers TransferRequested by ringing the added party.
	AcceptTransfer Op = "accept the transfer"
	// RefuseTransfer answers TransferRequested with high tone, interrupted 120
	// times a minute.
	RefuseTransfer Op = "refuse the transfer"
	// AddedPartyBusy gives the PSAP busy tone, until it flashes.
	AddedPartyBusy Op = "report the added party busy"
	// AddedPartyOffHook says that the added party has answered, or come back.
	AddedPartyOffHook Op = "report the added party off-hook"
	// AddedPartyOnHook says that the added party has hung up. It is held for
	// Limits.AddedPartyHold.
	AddedPartyOnHook Op = "report the added party on-hook"
	// CallerLeft says that the caller has hung up. It acts as HangUp unless the
	// PSAP has added a party, in which case those two stay connected.
	CallerLeft Op = "report the caller gone"
)

// The commands of the terminating end.
const (
	// Answer answers the call, waiting for the ANI if that is still coming.
	Answer Op = "answer"
	// Flash sends a flash: for dial tone, or to drop the added party.
	Flash Op = "flash"
	// StartTransfer flashes, waits for dial tone, and dials the code in Text.
	StartTransfer Op = "transfer"
	// MakeBusy holds an idle trunk off-hook, so that it is not seized.
	MakeBusy Op = "make busy"
)

func (FarHook) input()     {}
func (HeardSpill) input()  {}
func (HeardKeys) input()   {}
func (HeardDigit) input()  {}
func (HeardTone) input()   {}
func (SendingDone) input() {}
func (Command) input()     {}

// An Action is something that a [Machine] asks its user to do, or tells it: a
// [SetHook], [SendSpill], [SendDigits], [SendTone] or [Report], or the [Call] that
// has just ended. SendSpill, SendDigits and SendTone each replace whatever sound
// was being sent.
type Action interface{ action() }

// SetHook sets this end's hook state.
type SetHook struct{ OffHook bool }

// SendSpill sends MF signals. Give the machine [SendingDone] at the end of the
// last one, not counting the gap after it.
type SendSpill struct{ Signals mf.Signals }

// SendDigits sends DTMF. Give the machine [SendingDone] after the last digit.
type SendDigits struct{ Digits string }

// SendTone sends the tone that package tones has under Name, or silence if Name
// is empty. High tone is interrupted 120 times a minute.
type SendTone struct{ Name string }

// A Report tells the user of a Machine or a Line how the call is going.
type Report struct {
	pcm.Span
	Kind ReportKind
	// State is the machine's state, and Call the record so far.
	State State
	Call  Call
	// Text gives details, as each ReportKind describes.
	Text string
}

// A ReportKind says what a Report is about.
type ReportKind string

// The kinds of report.
const (
	// StateChanged comes with every change of State.
	StateChanged ReportKind = "state"
	// SpillRead has a spill's meaning in Text. The spill is the last in Call.
	SpillRead ReportKind = "spill"
	// TransferRequested has the code in Text. The tandem's user answers with
	// AcceptTransfer or RefuseTransfer; no answer in 4 s is a refusal.
	TransferRequested ReportKind = "transfer-requested"
	// TransferChanged says that the last transfer in Call has a new Result.
	TransferChanged ReportKind = "transfer"
	// AddedPartyReleased tells the tandem's user to release the added party. It
	// does not come when the PSAP disconnects, since the caller then stays
	// connected to the added party.
	AddedPartyReleased ReportKind = "added-party-released"
	// WentOnHook and CameBack report that a PSAP called with PlaceAdded has gone
	// on-hook after answering, and off-hook again.
	WentOnHook ReportKind = "went-on-hook"
	CameBack   ReportKind = "came-back"
	// Played says that the Audio of a Play has ended.
	Played ReportKind = "played"
	// Trouble describes a problem in Text. During a call it is also added to the
	// call's Problems.
	Trouble ReportKind = "trouble"
	// CommandRefused says in Text why a Command did nothing.
	CommandRefused ReportKind = "refused"
)

// String describes the report in one line.
func (r Report) String() string {
	switch {
	case r.Kind == StateChanged:
		return r.State.String()
	case r.Text == "":
		return string(r.Kind)
	}
	return fmt.Sprintf("%s: %s", r.Kind, r.Text)
}

func (SetHook) action()    {}
func (SendSpill) action()  {}
func (SendDigits) action() {}
func (SendTone) action()   {}
func (Report) action()     {}
func (Call) action()       {}

// A State is where one end of a trunk is in a call.
type State uint8

// The states.
const (
	// Idle is ready for a call.
	Idle State = iota
	// Blocked means that there is no call and none can be made, because an end is off-hook.
	Blocked
	// Seized lasts until the wink is over.
	Seized
	// Outpulsing lasts until the last spill is over.
	Outpulsing
	// Ringing waits for the answer. At the terminating end the ANI is now known.
	Ringing
	// Testing is a test call after its spill.
	Testing
	// Talking is conversation. An originating end that sends its ANI on request
	// gets no answer signal, and is Talking once the ANI is sent.
	Talking
	// Transferring runs from a flash until the transfer code is dialled or, at
	// the tandem, accepted or refused.
	Transferring
	// ThreeWay is the tandem's state while it has an added party.
	ThreeWay
	// Releasing runs from the first disconnect until the trunk is clear.
	Releasing
)

// String returns the state's name, such as "ringing".
func (s State) String() string {
	names := [...]string{"idle", "blocked", "seized", "outpulsing", "ringing", "testing", "talking", "transferring", "three-way", "releasing"}
	if int(s) >= len(names) {
		return "invalid state"
	}
	return names[s]
}

// inCall tells whether a call is up, from its seizure to its first disconnect.
func (s State) inCall() bool { return s >= Seized && s < Releasing }
