// Package cdr keeps the call detail records (CDR) of a public safety answering
// point (PSAP), one JSON line for each call, and sums them up for management. A
// record holds the caller's number, or automatic number identification (ANI), and
// the address, or automatic location identification (ALI). The fields and figures
// are those that the National Emergency Number Association (NENA) gives in 04-003
// sections 6.22 and 6.23; docs/psap.md gives the format.
//
// A [Log] appends each record with one write and syncs it to disk. A line torn
// by a crash costs only that line: the next record starts on a new one, and
// [Read] reports the damage and goes on.
//
// The package reads no clock, so a simulation can give any times it likes.
// A record is written when its call ends, so a crash loses the calls in
// progress. Lines carry no checksum: damage that leaves valid JSON goes unseen.
package cdr

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
)

// Version is that of the record format. Adding a field does not change it.
const Version = 1

// A Record is one call, answered or not.
type Record struct {
	// PSAP names the answering point, where a log has more than one.
	PSAP string `json:"psap"`
	// Line is the trunk or the directory number on which the call appeared.
	Line string `json:"line"`
	// ANI is the calling number: digits, with the area code if it is known.
	ANI     string       `json:"ani"`
	ANIKind cama.ANIKind `json:"ani_kind"`

	RingTime time.Time `json:"ring_time"`
	// AnswerTime is zero if the call was not answered.
	AnswerTime  time.Time `json:"answer_time"`
	ReleaseTime time.Time `json:"release_time"`
	// Positions are the call takers' positions that took the call, in order.
	Positions []int `json:"positions"`
	// Abandoned is set if the caller hung up before the answer.
	Abandoned bool `json:"abandoned"`
	// ReleasedBy is empty if it is not known who hung up first.
	ReleasedBy Party      `json:"released_by"`
	Transfers  []Transfer `json:"transfers"`
	Holds      []Hold     `json:"holds"`

	// ALI is the complete text from the database, and ALIProblem says why there
	// is none, or why it is in doubt.
	ALI        string `json:"ali"`
	ALIProblem string `json:"ali_problem"`

	// The rest are stored only where they apply.

	// PseudoANI is the pANI of a wireless call.
	PseudoANI string `json:"pani,omitempty"`
	// QueueSeconds is how long the call waited for a position to be free.
	QueueSeconds float64 `json:"queue_s,omitempty"`
	// Overflowed is set if the call was turned away, for the tandem to route elsewhere.
	Overflowed bool `json:"overflowed,omitempty"`
	// Dialed is set on a call that the PSAP placed, such as a call back.
	Dialed string `json:"dialed,omitempty"`
	// Cause is the ITU-T Q.850 cause of the release, on a line that gives one.
	Cause int `json:"cause,omitempty"`
}

// A Party is one side of a call.
type Party string

// The parties.
const (
	Caller Party = "caller"
	PSAP   Party = "psap"
)

// A Transfer is one attempt to pass the call on.
type Transfer struct {
	Time time.Time `json:"time"`
	// To is the number or the transfer code that was dialled.
	To string `json:"to"`
	// Result may be empty, which counts as success.
	Result cama.TransferResult `json:"result,omitempty"`
}

// A Hold is one period that the call spent on hold.
type Hold struct {
	Start time.Time `json:"start"`
	// End is when the call was taken off hold, and Position is the position that
	// took it. Both are zero if the call ended on hold.
	End      time.Time `json:"end,omitzero"`
	Position int       `json:"position,omitzero"`
}

// FromCall returns the record of a call that reached a PSAP, with the fields that
// the trunk's signalling can tell. The origin is the time of day at stream time
// zero. Ringing is taken to start when the last spill ends.
func FromCall(call cama.Call, origin time.Time) Record {
	ring, limit := call.Start, call.End()
	r := Record{
		ANI:         call.ANI.Number,
		ANIKind:     call.ANI.Kind,
		PseudoANI:   call.PseudoANI,
		ReleaseTime: origin.Add(call.End()),
		Abandoned:   call.Outcome == cama.Abandoned,
		ReleasedBy:  map[cama.End]Party{cama.Originating: Caller, cama.Terminating: PSAP}[call.ReleasedBy],
	}
	if len(r.ANI) == len("5550142") {
		r.ANI = call.ANI.AreaCode + r.ANI
	}
	if call.AnsweredAt > 0 {
		r.AnswerTime, limit = origin.Add(call.AnsweredAt), call.AnsweredAt
	}
	for _, spill := range call.Spills {
		ring = max(ring, spill.End())
	}
	r.RingTime = origin.Add(min(ring, limit))
	for _, t := range call.Transfers {
		if t.Code != "" {
			r.Transfers = append(r.Transfers, Transfer{Time: origin.Add(t.Start), To: t.Code, Result: t.Result})
		}
	}
	return r
}

// Answered reports whether a call taker answered.
func (r Record) Answered() bool { return !r.AnswerTime.IsZero() }

// Transferred reports whether any transfer went through.
func (r Record) Transferred() bool {
	for _, t := range r.Transfers {
		switch t.Result {
		case cama.TransferNoDialTone, cama.TransferNotDialed, cama.TransferInvalid, cama.TransferBusy:
		default:
			return true
		}
	}
	return false
}

// Wait returns how long the call rang, until it was answered or released. Like
// Length, it is never negative, even if the clock was set back.
func (r Record) Wait() time.Duration {
	if r.Answered() {
		return max(r.AnswerTime.Sub(r.RingTime), 0)
	}
	return max(r.ReleaseTime.Sub(r.RingTime), 0)
}

// Queued returns the part of Wait in which no position was free.
func (r Record) Queued() time.Duration {
	return time.Duration(min(max(r.QueueSeconds, 0), r.Wait().Seconds()) * float64(time.Second)).Round(time.Microsecond)
}

// Length returns the time from answer to release, or zero if there was no answer.
func (r Record) Length() time.Duration {
	if !r.Answered() {
		return 0
	}
	return max(r.ReleaseTime.Sub(r.AnswerTime), 0)
}

// A line is a record as it is stored. Its lists are there even when empty.
type line struct {
	Version int `json:"version"`
	Record
}

var errNoTimes = errors.New("a record needs a ring_time and a release_time")

func (r Record) encode() ([]byte, error) {
	if r.RingTime.IsZero() || r.ReleaseTime.IsZero() {
		return nil, errNoTimes
	}
	r.Positions = append([]int{}, r.Positions...)
	r.Transfers = append([]Transfer{}, r.Transfers...)
	r.Holds = append([]Hold{}, r.Holds...)
	stored := struct {
		line
		AnswerTime *time.Time `json:"answer_time"` // null rather than the year 1
	}{line: line{Version, r}}
	if r.Answered() {
		stored.AnswerTime = &r.AnswerTime
	}
	data, err := json.Marshal(stored)
	if len(data) >= maxLine {
		return nil, errTooLong
	}
	return append(data, '\n'), err
}

func decode(data []byte) (Record, error) {
	var l line
	err := json.Unmarshal(data, &l)
	switch {
	case l.Version > Version:
		return Record{}, fmt.Errorf("%w: it is %d, and this program reads %d", ErrNewer, l.Version, Version)
	case err != nil && startsRecord(data):
		return Record{}, fmt.Errorf("%w: %w", ErrTorn, err)
	case err != nil:
		return Record{}, fmt.Errorf("not a call record: %w", err)
	case l.Version < 1:
		return Record{}, errors.New("not a call record: it has no version")
	case l.RingTime.IsZero() || l.ReleaseTime.IsZero():
		return Record{}, errNoTimes
	}
	return l.Record, nil
}
