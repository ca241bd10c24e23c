package picture

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
)

const (
	// margin is kept on each side of a signal, and a pause of up to bridge
	// between two is kept whole.
	margin = time.Second
	bridge = 8 * time.Second
	// aroundBreach is kept on each side of a breach when the budget is spent.
	aroundBreach = 8 * time.Second
	// A recording of up to shownWhole is not cut, if there is room: a signal that
	// was not recognised may be just what is looked for.
	shownWhole = time.Minute
	// openingSeconds of a recording with no signalling are shown all the same.
	openingSeconds = 30

	// What things count for against a budget, in bytes.
	secondCost, entryCost, digitCost, changeCost = 256, 1024, 128, 32
	// mostChanges of hook state are drawn in one second of a channel.
	mostChanges = 500

	silentOctet = 0xFF
)

// A second is one second of one channel: the unit that is kept or let go.
type second struct {
	lane  *lane
	index int64
	audio []byte // µ-law; nil for silence, or for no audio at all

	entries []report.Entry // that start in it
	digits  []digit
	changes []supervision.Change

	wanted, pinned bool
	// lost says that there was no room for its audio or its changes.
	lost bool
}

// A digit is one MF or DTMF pulse.
type digit struct {
	pcm.Span
	symbol string
}

func (s *second) start() time.Duration { return time.Duration(s.index) * time.Second }

func (s *second) cost() int {
	cost := secondCost + len(s.audio) + digitCost*len(s.digits) + changeCost*len(s.changes)
	for _, e := range s.entries {
		cost += entryCost + digitCost*len(e.Details)
	}
	return cost
}

// A lane is a channel's seconds that are not yet decided.
type lane struct {
	*recording.Channel
	waiting     []*second // in order
	wantedUntil time.Duration
	// hook is the last change before the waiting seconds, if there was one.
	hook *supervision.Change
	// hooked says that a hook state has been seen, and active a signal.
	hooked, active bool
}

// A tape keeps the seconds of a recording that are near a signal.
type tape struct {
	bounds bounds
	lanes  map[*recording.Channel]*lane
	order  []*lane
	// paired makes the two channels one trunk, as they are to call analysis.
	paired bool

	decided int64    // seconds before this one wait no more
	spare   [][]byte // audio buffers to use again
	buffers int      // waiting and spare

	// The kept seconds. Those in recent give way, oldest first, to later ones.
	fixed, recent         []*second
	fixedCost, recentCost int
	// opening is the start of the recording, until a signal is found.
	opening []*second
	found   bool
	// dropped and lost count the seconds of a channel that went for want of room
	// on the page, and of room to wait in.
	dropped, lost int
}

func (t *tape) lane(ch *recording.Channel) *lane {
	l := t.lanes[ch]
	if l == nil {
		l = &lane{Channel: ch}
		t.lanes[ch], t.order = l, append(t.order, l)
	}
	return l
}

// trunk is the same for channels that share a time axis. It is zero for the
// whole of a T1.
func (t *tape) trunk(ch *recording.Channel) int {
	if t.paired {
		return 1
	}
	return ch.Trunk
}

// second returns the waiting second that holds a time, and makes it if need be.
func (t *tape) second(l *lane, at time.Duration) *second {
	index := max(int64(at/time.Second), t.decided)
	i, found := slices.BinarySearchFunc(l.waiting, index, func(s *second, index int64) int { return cmp.Compare(s.index, index) })
	if !found {
		l.waiting = slices.Insert(l.waiting, i, &second{lane: l, index: index})
	}
	return l.waiting[i]
}

// record takes a channel's audio.
func (t *tape) record(ch *recording.Channel, at time.Duration, samples []float32) {
	l := t.lane(ch)
	for position := pcm.Samples(at); len(samples) > 0; {
		offset := int(position % pcm.Rate)
		n := min(len(samples), pcm.Rate-offset)
		s := t.second(l, pcm.Duration(position))
		if s.audio == nil && !s.lost {
			s.audio = t.buffer()
			s.lost = s.audio == nil
		}
		if s.audio != nil {
			pcm.EncodeULaw(s.audio[:offset], samples[:n])
			if offset+n == pcm.Rate && isSilent(s.audio) {
				t.release(s)
			}
		}
		samples, position = samples[n:], position+int64(n)
	}
}

// isSilent allows for the lowest bit, which a T1 robs.
func isSilent(audio []byte) bool {
	const signAndLowestBit = 0x81
	return !slices.ContainsFunc(audio, func(octet byte) bool { return octet|signAndLowestBit != silentOctet })
}

var silentSecond = bytes.Repeat([]byte{silentOctet}, pcm.Rate)

// buffer returns a second of silence, or nil if too much audio is waiting.
func (t *tape) buffer() []byte {
	var audio []byte
	if n := len(t.spare); n > 0 {
		audio, t.spare = t.spare[n-1], t.spare[:n-1]
	} else if t.buffers++; t.buffers*pcm.Rate > t.bounds.waiting {
		t.buffers--
		return nil
	}
	return append(audio[:0], silentSecond...)
}

func (t *tape) release(s *second) {
	if s.audio != nil {
		t.spare, s.audio = append(t.spare, s.audio), nil
	}
}

// change takes a hook state. A channel's first is no signal.
func (t *tape) change(ch *recording.Channel, change supervision.Change) {
	l := t.lane(ch)
	s := t.second(l, change.At)
	if len(s.changes) == mostChanges {
		s.changes, s.lost = s.changes[:mostChanges-1], true
	}
	s.changes = append(s.changes, change)
	if l.hooked {
		t.want(ch, change.When())
	}
	l.hooked = true
}

// want keeps a span of a channel, and of the other direction of its trunk.
func (t *tape) want(ch *recording.Channel, span pcm.Span) {
	t.lane(ch).active = true
	for _, l := range t.order {
		if t.trunk(l.Channel) == t.trunk(ch) {
			t.wantOf(l, span.Start-margin, span.End()+margin)
		}
	}
}

func (t *tape) wantOf(l *lane, from, to time.Duration) {
	if from-l.wantedUntil <= bridge {
		from = min(from, l.wantedUntil)
	}
	for at := max(from, 0).Truncate(time.Second); at < to; at += time.Second {
		t.second(l, at).wanted = true
	}
	l.wantedUntil = max(l.wantedUntil, to)
}

// pin protects what is still there of a trunk's seconds around a time.
func (t *tape) pin(ch *recording.Channel, at time.Duration) {
	mark := func(seconds []*second) {
		for _, s := range seconds {
			if (s.start()-at).Abs() <= aroundBreach && t.trunk(s.lane.Channel) == t.trunk(ch) {
				s.pinned = true
			}
		}
	}
	mark(t.recent)
	for _, l := range t.order {
		mark(l.waiting)
	}
}

// settle decides the seconds that no signal from a time on can reach.
func (t *tape) settle(until time.Duration) {
	decided := int64((until - margin - bridge) / time.Second)
	if decided <= t.decided || until <= shownWhole {
		return
	}
	t.decided = decided
	var due []*second
	for _, l := range t.order {
		n := 0
		for n < len(l.waiting) && l.waiting[n].index < decided {
			n++
		}
		due = append(due, l.waiting[:n]...)
		l.waiting = slices.Delete(l.waiting, 0, n)
	}
	slices.SortStableFunc(due, func(a, b *second) int { return cmp.Compare(a.index, b.index) })
	for _, s := range due {
		t.decide(s)
	}
}

func (t *tape) decide(s *second) {
	// Each second says what state it starts in, as the one before may not be kept.
	l := s.lane
	if l.hook != nil {
		s.changes = slices.Insert(s.changes, 0, supervision.Change{At: s.start(), State: l.hook.State})
	}
	if n := len(s.changes); n > 0 {
		l.hook = new(s.changes[n-1])
	}
	opens := !t.found && s.index < openingSeconds && len(t.opening)*pcm.Rate < t.bounds.kept/2
	if !s.wanted && !opens {
		t.release(s)
		return
	}
	audio := s.audio
	t.release(s)
	if !isSilent(audio) {
		s.audio = slices.Clone(audio)
	}
	if s.wanted {
		t.keep(s)
	} else if s.audio != nil {
		t.opening = append(t.opening, s)
	}
}

// keep gives a third of the budget to the first seconds, up to another third to
// those around breaches, and the rest to the latest.
func (t *tape) keep(s *second) {
	if s.lost {
		t.lost++
	}
	third := t.bounds.kept / 3
	if len(t.recent) == 0 && t.fixedCost < third {
		t.fixed, t.fixedCost = append(t.fixed, s), t.fixedCost+s.cost()
		return
	}
	t.recent, t.recentCost = append(t.recent, s), t.recentCost+s.cost()
	for t.fixedCost+t.recentCost > t.bounds.kept && len(t.recent) > 0 {
		oldest := t.recent[0]
		t.recent[0], t.recent, t.recentCost = nil, t.recent[1:], t.recentCost-oldest.cost()
		if oldest.pinned && t.fixedCost < 2*third {
			t.fixed, t.fixedCost = append(t.fixed, oldest), t.fixedCost+oldest.cost()
		} else {
			t.dropped++
		}
	}
}

// finish returns the kept seconds of a recording that has ended, in order.
func (t *tape) finish(length time.Duration) []*second {
	drawn := slices.DeleteFunc(slices.Clone(t.order), func(l *lane) bool { return l.wantedUntil == 0 })
	whole := length <= shownWhole && len(drawn)*int(pcm.Samples(length)) <= t.bounds.kept*3/4
	for _, l := range drawn {
		if whole {
			t.wantOf(l, 0, length)
		} else if length-l.wantedUntil <= bridge {
			t.wantOf(l, l.wantedUntil, length)
		}
	}
	t.settle(pcm.Never)
	kept := slices.Concat(t.fixed, t.recent)
	if !t.found {
		kept = append(kept, t.opening...)
	}
	slices.SortStableFunc(kept, func(a, b *second) int { return cmp.Compare(a.index, b.index) })
	return slices.DeleteFunc(kept, func(s *second) bool { return s.start() >= length && len(s.entries) == 0 })
}
