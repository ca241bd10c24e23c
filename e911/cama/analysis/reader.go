package analysis

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/hooktime"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

// maxProblems bounds the problems that one result lists.
const maxProblems = 32

// A callReader gives each signal of one call its role, and builds the Result.
type callReader struct {
	*callSignals
	coverage
	cfg    *Config
	result Result

	watchedUntil    time.Duration // when the call was closed
	recordingLength time.Duration // zero if the recording goes on

	// The terminating end's off-hooks by role, each nil if there was none. On a
	// trunk that sends the called number first, answer is the request for ANI.
	busy, wink, ackWink, answer *period
	// strayOffHooks are its off-hooks before the answer that have no role.
	strayOffHooks []period
	// breaks are each end's on-hooks that did not end the call: flashes and hits.
	breaks perEnd[[]pcm.Span]
	// releasedAt is when each end disconnected, or pcm.Never.
	releasedAt perEnd[time.Duration]
	// offHookAgainAt is when the terminating end went off-hook after its
	// disconnect, or pcm.Never.
	offHookAgainAt time.Duration

	transfers []transferSignals
	// dialPulses are the digits that the originating end dialled by pulses.
	dialPulses []supervision.Event
	// extraSpills are the whole spills that came after the last one that was due.
	extraSpills []mf.Spill
	// aniMissing says that an ANI was due and would have been heard, but none was.
	aniMissing bool
	// firstCalled is the trunk's first called number, which is passed from call to call.
	firstCalled calledNumber
}

func newCallReader(cfg *Config, c coverage, signals *callSignals, watchedUntil, recordingLength time.Duration) *callReader {
	return &callReader{
		callSignals: signals, coverage: c, cfg: cfg,
		watchedUntil:    max(watchedUntil, signals.lastSignal),
		recordingLength: recordingLength,
		releasedAt:      perEnd[time.Duration]{orig: pcm.Never, term: pcm.Never},
		offHookAgainAt:  pcm.Never,
	}
}

// read fills in r.result, and returns false if the signals are not worth reporting.
// Each step relies on the roles that the steps before it have found.
func (r *callReader) read() bool {
	r.result.Channel = r.channelIndex[orig]
	if !r.isRecorded(orig) {
		r.result.Channel = r.channelIndex[term]
	}
	switch {
	case r.isEmpty():
		return false
	case r.hooksReversed:
		r.discardHookStates()
	case r.hasCallerSignals(), r.hasRTT():
	case r.hasHookStates(orig):
		return r.readBusyIdleTrunk()
	case !slices.ContainsFunc(r.offHooks[term], func(p period) bool { return hooktime.MayBeWink(p.length()) }):
		return false // there were only hits
	}
	r.readCallerHook()
	r.readSpills()
	r.readUpToAnswer()
	r.readDialPulses()
	r.readWinkFromGlitch()
	r.readConversation()
	r.readTransfers()
	r.inferTrunk()
	r.completeRecord()
	r.judge()
	slices.SortStableFunc(r.result.Steps, func(a, b Step) int { return cmp.Compare(a.Start, b.Start) })
	return true
}

// end returns the time of the first disconnect, or else how far the call was watched.
func (r *callReader) end() time.Duration {
	return min(r.releasedAt[orig], r.releasedAt[term], r.watchedUntil)
}

func (r *callReader) hasReleased(end cama.End) bool { return r.releasedAt[end] < pcm.Never }

// wouldHear reports whether anything that an end sent between two times is sure to
// have been detected, so that silence there means that it sent nothing.
func (r *callReader) wouldHear(end cama.End, from, to time.Duration) bool {
	c := r.channels[end]
	// A lone channel could hold either end's audio, unless its end was stated or
	// its own hook states show the seizure.
	endIsSure := c.End != 0 || r.isRecorded(end.Far()) || (end == orig && r.hasHookStates(orig))
	return endIsSure && !c.Partial && c.AudioUntil >= to && !r.hasGap(from, to) && !r.hasUnread(from, to, false)
}

func (r *callReader) addStep(s pcm.Span, from cama.End, name string) {
	r.result.Steps = append(r.result.Steps, Step{s, from, name})
}

func (r *callReader) addProblem(format string, args ...any) {
	if len(r.result.Problems) < maxProblems {
		r.result.Problems = append(r.result.Problems, fmt.Sprintf(format, args...))
	}
}

func (r *callReader) addUnseen(what string) {
	if !slices.Contains(r.result.Unseen, what) {
		r.result.Unseen = append(r.result.Unseen, what)
	}
}
