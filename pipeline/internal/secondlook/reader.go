package secondlook

import (
	"cmp"
	"slices"
	"time"

	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// A Config says what a [Reader] may read.
type Config struct {
	MF, DTMF Limits
	// Format, if not nil, tells whether the trunk allows a spill.
	Format func(mf.Signals) bool
	// Live has each key and each spill decided as soon as it is over.
	Live bool
}

// Limits are those of a receiver that the second look keeps to.
type Limits struct {
	Enabled       bool
	LeastDuration time.Duration
	LeastGap      time.Duration // a shorter silence is a break in one signal
	LeastLevel    pcm.DBm0
}

func (c *Config) limits(a *alphabet) *Limits {
	if a == mfAlphabet {
		return &c.MF
	}
	return &c.DTMF
}

// A Reader takes a channel's audio and the receivers' events, and gives those events
// back, corrected, once their message is over.
type Reader struct {
	cfg     Config
	history history

	// reports holds, in order of start, the pulses already given back that can still help
	// to fit their sender, and then from the time decided on, those that wait.
	reports []report
	decided time.Duration
	losses  []pcm.Span
	// losing is how long the audio has been missing, and skipTo is when it will resume.
	losing, skipTo time.Duration

	// open tells that there has been a sign of a message, which may not be over.
	open     bool
	sounding int           // pulses that have been announced and have not ended
	due      time.Duration // when to look next
	spillDue time.Duration // when to look at a spill that has ended, whatever follows it
	// pause follows the last pulse that a look found. The message is over at until, and
	// audio before from has been seen to be under level.
	pause struct {
		from, until time.Duration
		level       pcm.DBm0
	}
	out []Pulse
}

// NewReader returns a reader at time zero.
func NewReader(cfg Config) *Reader { return &Reader{cfg: cfg, spillDue: pcm.Never} }

// Audio takes the next samples, of which there may be up to a second.
func (r *Reader) Audio(samples []float32) {
	r.history.add(samples, r.windowStart())
	r.losing = 0
}

// Lose moves time on over audio that was lost, which is read as silence.
func (r *Reader) Lose(d time.Duration) {
	now := r.history.end()
	if n := len(r.losses); r.losing > 0 && n > 0 {
		r.losses[n-1].Duration += d // one loss, reported in parts
	} else {
		r.losses = append(r.losses, pcm.Span{Start: now, Duration: d})
	}
	// Any message is over after keyPause, so no more silence than that is needed.
	for left := pcm.Samples(min(d, keyPause-r.losing)); left > 0; left -= int64(len(silence)) {
		r.history.add(silence[:min(left, int64(len(silence)))], r.windowStart())
	}
	r.losing += d
	r.skipTo = max(r.skipTo, now) + d
}

// Idle moves time on over the rest of a silence that has already ended any message.
func (r *Reader) Idle(d time.Duration) { r.skipTo, r.losing = r.history.end()+d, keyPause }

var silence [pcm.Rate / 10]float32

// Report takes an event of the MF or the DTMF receiver.
func (r *Reader) Report(event Event, phase pcm.Phase) {
	switch phase {
	case pcm.Began:
		r.sounding++
		return
	case pcm.Ended:
		r.sounding = max(r.sounding-1, 0)
	}
	rep := newReport(event)
	if rep.symbol < 0 || rep.symbol >= len(rep.alphabet.symbols) {
		r.out = append(r.out, rep.pulse()) // a user's receiver has a symbol of its own
		return
	}
	r.add(rep)
}

// Candidate takes a pair of tones that a receiver found too impure to report.
func (r *Reader) Candidate(span pcm.Span, freqHz [2]float64, level [2]pcm.DBm0) {
	if !slices.ContainsFunc(r.reports, func(other report) bool { return other.candidate && mostlyIn(span, other.Span) }) {
		r.add(report{Span: span, freqHz: freqHz, level: level, refused: true, candidate: true})
	}
}

func (r *Reader) add(rep report) {
	if tooOld := rep.Start < max(r.decided, r.history.start()); tooOld {
		// It is a very long pulse, or a late report of one that is already decided.
		counted := slices.ContainsFunc(r.reports, func(other report) bool {
			return other.Start < r.decided && other.accepted() && overlap(rep.Span, other.Span) > 0
		})
		if !counted && !rep.candidate {
			r.out = append(r.out, rep.pulse())
			r.decided = max(r.decided, min(rep.End(), r.history.end()))
		}
		return
	}
	at, _ := slices.BinarySearchFunc(r.reports, rep.Start+1, func(a report, t time.Duration) int { return cmp.Compare(a.Start, t) })
	r.reports = slices.Insert(r.reports, at, rep)
	if r.open = r.open || isSign(r.waiting()); r.open {
		r.due, r.pause.until = r.lookTime(r.reports), 0
	}
	if rep.accepted() && rep.alphabet == mfAlphabet && isST(rep.symbol) {
		r.spillDue = rep.End() + r.guard()
	}
}

// waiting returns the reports that have not been decided.
func (r *Reader) waiting() []report {
	i := slices.IndexFunc(r.reports, func(rep report) bool { return rep.Start >= r.decided })
	if i < 0 {
		return nil
	}
	return r.reports[i:]
}

// lookTime returns when some reports will next be worth a look.
func (r *Reader) lookTime(reports []report) time.Duration {
	last := lastPulse(reports)
	inSpill := last.alphabet == mfAlphabet && last.accepted()
	switch {
	case r.cfg.Live && (inSpill && !isST(last.symbol) || r.mayBeInSpill(last)):
		return last.End() + 2*liveGuard // there is at least an ST to come
	case r.cfg.Live || inSpill && isST(last.symbol):
		return last.End() + r.guard()
	}
	return last.End() + pauseAfter(last)
}

// mayBeInSpill tells whether a key is also an MF digit, and follows a spill that has not ended.
func (r *Reader) mayBeInSpill(key *report) bool {
	var isSignal, follows bool
	for i := range r.reports {
		if rep := &r.reports[i]; rep.alphabet == mfAlphabet && rep.accepted() && key.alphabet == dtmfAlphabet {
			isSignal = isSignal || mostlyIn(key.Span, rep.Span)
			if rep.End() <= key.Start {
				follows = !isST(rep.symbol) && key.Start-rep.End() < spillPause
			}
		}
	}
	return isSignal && follows
}

// lastPulse returns the report that ends last, or an accepted one of the same sound.
func lastPulse(reports []report) (last *report) {
	for i := range reports {
		rep := &reports[i]
		endsLater := last == nil || rep.End() > last.End()+edgeSlack
		if endsLater || rep.accepted() && rep.End() > last.End()-edgeSlack {
			last = rep
		}
	}
	return last
}

func pauseAfter(rep *report) time.Duration {
	if rep.alphabet == mfAlphabet && rep.accepted() {
		return spillPause
	}
	return keyPause
}

func (r *Reader) guard() time.Duration {
	if r.cfg.Live {
		return liveGuard
	}
	return orderedGuard
}

// Take returns the pulses that are now decided, which are good until the next call. The
// receivers will report no more that start before heard.
func (r *Reader) Take(heard time.Duration) []Pulse {
	if r.losing >= keyPause {
		r.finish()
		r.history.restart(r.skipTo)
		r.decided = max(r.decided, min(r.skipTo, heard))
	}
	now := r.history.end()
	if !r.open {
		r.decided = max(r.decided, min(now-lookBack, heard))
	}
	full := r.open && now-r.decided > longestWindow-lookBack
	switch {
	case heard == pcm.Never:
		r.finish()
	case r.losing > 0: // what a loss has done shows only once the audio is back
	case r.open && now >= r.spillDue:
		r.spillDue = pcm.Never
		r.look(heard, full)
	case !full && (!r.open || now < r.due || r.sounding > 0):
	case !full && r.hasOnlySilence(now):
		r.due, r.pause.from = now+liveInterval, now
	default:
		r.look(heard, full)
	}
	oldest := r.windowStart()
	r.reports = slices.DeleteFunc(r.reports, func(rep report) bool { return rep.Start < oldest || rep.Start < r.decided && rep.refused })
	r.losses = slices.DeleteFunc(r.losses, func(loss pcm.Span) bool { return loss.End() < oldest })
	out := r.out
	r.out = r.out[:0]
	return out
}

// hasOnlySilence tells whether a message has paused, with nothing in the pause to look at.
func (r *Reader) hasOnlySilence(now time.Duration) bool {
	older, newer := r.history.from(r.pause.from)
	return now < r.pause.until && isSilent(older, r.pause.level) && isSilent(newer, r.pause.level)
}

// Settled returns a time before which no later pulse will start, if the receivers report none.
func (r *Reader) Settled() time.Duration { return r.decided }

// IsQuiet tells whether there is no sign of a message.
func (r *Reader) IsQuiet() bool { return !r.open }

// windowStart returns the time from which audio is needed. A run of keys that goes on is read
// with its last few keys, which are already decided, to know the sender by.
func (r *Reader) windowStart() time.Duration {
	if len(r.reports) > 0 && r.reports[0].Start < r.decided && r.open {
		return max(r.decided-lookBack, r.reports[0].Start-orderedGuard)
	}
	return r.decided
}

func (r *Reader) read() []report {
	start := max(r.windowStart(), r.history.start())
	room := workspaces.Get().(*workspace)
	defer workspaces.Put(room)
	older, newer := r.history.from(start)
	room.audio = append(append(room.audio[:0], older...), newer...)
	l := look{Config: &r.cfg, workspace: room, start: start, reports: r.reports, losses: r.losses}
	return l.read()
}

// finish decides everything, at the end of the audio.
func (r *Reader) finish() {
	var found []report
	if r.open {
		found = r.read()
	}
	r.decide(found, r.history.end())
	r.open, r.reports = false, r.reports[:0]
}

// look reads the window, and decides as much of it as nothing to come can change.
func (r *Reader) look(heard time.Duration, full bool) {
	now, found := r.history.end(), r.read()
	last := lastPulse(found)
	r.pause.until = 0
	if last == nil || now >= last.End()+pauseAfter(last) {
		// What is left may be the start of another message, but a live line cannot wait.
		until := max(min(now-lookBack, heard), endOf(last))
		if r.cfg.Live && last != nil {
			until = last.End() + pauseAfter(last)
		}
		r.decide(found, until)
		r.open = isSign(slices.DeleteFunc(slices.Clone(r.waiting()), func(rep report) bool { return rep.candidate }))
		r.due = now + spillPause
		return
	}

	until := r.decided
	if full {
		until = r.makeRoom(found)
	}
	for i := range found {
		rep := &found[i]
		endsSpill := rep.spill != nil && isST(rep.symbol)
		isLiveKey := r.cfg.Live && rep.alphabet == dtmfAlphabet && rep.accepted() && !r.mayBeInSpill(rep)
		if (endsSpill || isLiveKey) && now >= rep.End()+r.guard() {
			until = max(until, rep.End())
		}
	}
	// A pulse that is still sounding is left for later, and no spill is cut in two.
	over := slices.DeleteFunc(slices.Clone(found), func(rep report) bool { return rep.End() > now-r.guard() })
	var latest *Spill
	for i := range over {
		if rep := &over[i]; rep.Start < until || rep.spill != nil && rep.spill == latest {
			until, latest = max(until, rep.End()), rep.spill
		}
	}
	r.decide(over, until)

	if last.spill != nil && last.Start < r.decided {
		// The sender of a spill has no more to send, so it is not kept as a guide.
		r.reports = slices.DeleteFunc(r.reports, func(rep report) bool { return rep.Start < r.decided })
		r.open = isSign(r.reports)
	}
	r.pause.from, r.pause.until = now-r.guard()-edgeSlack, last.End()+pauseAfter(last)
	r.pause.level = min(last.level[0], last.level[1]) + cleanSilenceDB
	if r.due = max(r.lookTime(found), now+liveInterval); !r.cfg.Live && r.due < now+orderedGuard {
		r.due = now + orderedGuard
	}
}

// makeRoom returns how much of a full window to decide. It is what lies before the message if
// that is enough, and otherwise the older part of the message, up to the start of a pulse.
func (r *Reader) makeRoom(found []report) time.Duration {
	least, until := r.decided+lookBack/2, r.history.end()-lookBack
	if lead := found[0].Start - r.guard(); lead >= least {
		return lead
	}
	for i := range found {
		if before := found[i].Start - longestEdit; before >= least && before < until && found[i].End() > until {
			return before
		}
	}
	return until
}

func endOf(rep *report) time.Duration {
	if rep == nil {
		return 0
	}
	return rep.End()
}

// decide gives back what was found to start before a time, in place of the reports there.
func (r *Reader) decide(found []report, until time.Duration) {
	if until <= r.decided {
		return
	}
	// An edge is measured a little differently in each look.
	isFresh := func(rep report) bool {
		return rep.Start+min(rep.Duration/2, edgeSlack) >= r.decided && rep.Start < until
	}
	r.reports = slices.DeleteFunc(r.reports, func(rep report) bool { return rep.Start >= r.decided && rep.Start < until })
	for _, rep := range found {
		if !isFresh(rep) {
			continue
		}
		if rep.Start < r.decided {
			rep.Span, rep.original = between(r.decided, max(rep.End(), r.decided)), nil
		}
		r.out = append(r.out, rep.pulse())
		if rep.accepted() {
			rep.spill = nil
			r.reports = append(r.reports, rep)
		}
	}
	slices.SortStableFunc(r.reports, func(a, b report) int { return cmp.Compare(a.Start, b.Start) })
	r.decided = until
}
