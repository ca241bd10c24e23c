package soundcard

import (
	"slices"
	"sync"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

const (
	ringLength = 4 * time.Second
	// window is how many output blocks the two directions are compared over.
	window = 32
	// maxLosses bounds each list of losses; past it, the last one grows.
	maxLosses = 64
	// period is the frames in which any multiple of 100 Hz comes round. Every jump
	// is of whole periods, so that such a tone keeps its phase.
	period = pcm.Rate / 100
)

// A ring holds the latest frames of a stream, by their number in it.
type ring struct {
	samples  []float32
	channels int
}

func (r ring) frames() int64 { return int64(len(r.samples) / r.channels) }

func (r ring) from(frame int64) []float32 {
	n := r.frames()
	return r.samples[int((frame%n+n)%n)*r.channels:]
}

func (r ring) put(frame int64, src []float32) {
	for rest := r.from(frame); len(src) > 0; rest = r.samples {
		src = src[copy(rest, src):]
	}
}

func (r ring) get(dst []float32, frame int64) {
	for rest := r.from(frame); len(dst) > 0; rest = r.samples {
		dst = dst[copy(dst, rest):]
	}
}

// A loss is the frames from one number up to another.
type loss struct{ from, to int64 }

func addLoss(losses []loss, from, to int64) []loss {
	if n := len(losses); n > 0 && (from <= losses[n-1].to || n == maxLosses) {
		losses[n-1].to = max(losses[n-1].to, to)
		return losses
	}
	return append(losses, loss{from, to})
}

// A pauseMeter keeps the times between the last few blocks of one direction, since a
// driver may tell of a loss only after it has passed on a block or two.
type pauseMeter struct {
	lastAt time.Duration
	recent [3]time.Duration
}

// next notes a block. If it is flagged, next returns the pause that caused that, once.
func (m *pauseMeter) next(t timing) (pause time.Duration) {
	m.recent, m.lastAt = [...]time.Duration{m.recent[1], m.recent[2], t.now - m.lastAt}, t.now
	if t.broken {
		pause = slices.Max(m.recent[:])
		clear(m.recent[:])
	}
	return pause
}

// buffers is all that the driver's goroutines touch. Frames are at pcm.Rate, and are
// numbered alike in both directions, lost ones included, which is what keeps time right.
type buffers struct {
	sync.Mutex
	channels int

	inPauses, outPauses pauseMeter

	in             ring
	captured, read int64
	capturedAt     time.Duration // when the last input came
	onWire         time.Duration // when frame number captured is on the wire
	overruns       []loss

	out             ring
	filler          ring // one period, played where out has nothing
	written, played int64
	plays           int64
	cardBuffer      time.Duration
	// first is the first frame written, and sending is set from then until Close.
	first     int64
	sending   bool
	starved   bool
	underruns []loss

	// For the latest blocks of output: how far the input was ahead, and the latency.
	leads, latencies []int64

	arrived, supplied chan struct{}
	patience          *time.Timer
}

func newBuffers(channels int) *buffers {
	b := &buffers{
		channels: channels,
		overruns: make([]loss, 0, maxLosses), underruns: make([]loss, 0, maxLosses),
		leads: make([]int64, 0, window), latencies: make([]int64, 0, window),
		arrived: make(chan struct{}, 1), supplied: make(chan struct{}, 1), patience: time.NewTimer(0),
	}
	newRing := func(frames int64) ring { return ring{make([]float32, int(frames)*channels), channels} }
	b.in, b.out, b.filler = newRing(pcm.Samples(ringLength)), newRing(pcm.Samples(ringLength)), newRing(period)
	return b
}

// whole rounds a length to whole periods, and at least one.
func whole(frames int64) int64 {
	return max((frames+period/2)/period, 1) * period
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// capture takes a block of input.
func (b *buffers) capture(samples []float32, t timing) {
	n := int64(len(samples) / b.channels)
	b.Lock()
	if lost := pcm.Samples(b.inPauses.next(t)) - n; lost > 0 && b.captured > 0 {
		b.loseInput(lost)
	}
	b.in.put(b.captured, samples)
	b.captured += n
	b.capturedAt, b.onWire = t.now, t.now-t.wire+pcm.Duration(n)
	b.Unlock()
	signal(b.arrived)
}

func (b *buffers) loseInput(frames int64) {
	from := b.captured
	b.captured += whole(frames)
	b.overruns = addLoss(b.overruns, from, b.captured)
}

// play fills a block of output.
func (b *buffers) play(samples []float32, t timing) {
	n := int64(len(samples) / b.channels)
	b.Lock()
	defer b.Unlock()
	if pause := b.outPauses.next(t); pause >= pcm.Duration(n) {
		// A card holds about a third more than it says. To skip too much would starve it,
		// whereas too little is soon made up.
		b.skipOutput(pcm.Samples(pause - b.cardBuffer*4/3))
	}
	b.plays++
	if len(b.leads) < window {
		lead := b.captured - b.played
		b.leads = append(b.leads, lead)
		b.latencies = append(b.latencies, lead+pcm.Samples(t.now+t.wire-b.onWire))
	}
	b.await(b.played+n, min(t.wire, b.cardBuffer)/2)

	ready := min(max(b.written-b.played, 0), n)
	b.out.get(samples[:int(ready)*b.channels], b.played)
	b.filler.get(samples[int(ready)*b.channels:], b.played+ready)
	if b.starved = ready < n; b.starved {
		b.noteUnderrun(b.played+ready, b.played+n)
	}
	b.played += n
}

// await gives the writer a moment, while the card still has something to play.
// After a stall, the card asks for all that it has missed before the writer has
// had its turn.
func (b *buffers) await(frame int64, most time.Duration) {
	if b.written >= frame || !b.sending || b.starved {
		return
	}
	b.patience.Reset(most)
	for waiting := true; waiting && b.written < frame; {
		b.Unlock()
		select {
		case <-b.supplied:
		case <-b.patience.C:
			waiting = false
		}
		b.Lock()
	}
}

func (b *buffers) skipOutput(frames int64) {
	from := b.played
	b.played += whole(frames)
	b.noteUnderrun(from, b.played)
}

func (b *buffers) noteUnderrun(from, to int64) {
	if b.sending && to > b.first {
		b.underruns = addLoss(b.underruns, max(from, b.first), to)
	}
}

// compare returns the usual lead and latency, in frames, once a window is full.
func (b *buffers) compare() (lead, latency int64, ok bool) {
	if len(b.leads) < window {
		return 0, 0, false
	}
	slices.Sort(b.leads)
	slices.Sort(b.latencies)
	lead, latency = b.leads[window/2], b.latencies[window/2]
	b.leads, b.latencies = b.leads[:0], b.latencies[:0]
	return lead, latency, true
}
