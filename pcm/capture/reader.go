package capture

import (
	"container/heap"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/trunktone/trunktone/pcm"
)

// Inside the package, times are counts of samples at pcm.Rate.
const (
	second = pcm.Rate

	reorderWait = second      // for a packet that is out of order
	lookBack    = 3 * second  // how long before its packet's arrival a piece can start
	patience    = 10 * second // for a quiet stream, or for the end of an event
	maxSilence  = 30 * second // yielded as samples
	maxQuiet    = 600 * second
	sweepEvery  = second / 10

	maxClockStep = 24 * 3600 * second
	maxClock     = 3650 * maxClockStep
)

const (
	sweepBytes     = 256 << 10          // of RTP between sweeps, at most
	maxSources     = 8 * MaxOpenStreams // counting flows that only may be RTP
	maxOnTrial     = 16 << 20           // bytes held of those
	maxWarnings    = 100
	heldBudget     = 8 << 20  // bytes waiting their turn, past which quiet streams are not waited for
	heldPerChannel = 64 << 10 // allowed beyond that
	itemBytes      = 128      // about what a packet or piece takes besides its payload
	rtpHeaderBytes = 12
)

// waits says how long each thing is waited for. Longer waits ride out a worse
// network, and shorter ones give pieces sooner.
type waits struct {
	trial      int64 // the first packets of a source, which may come in any order
	reorder    int64 // a packet that is out of order
	lookBack   int64 // a packet whose piece starts before its arrival
	silence    int64 // a quiet stream, before its time is filled with silence
	nextReport int64 // the next packet of an event
	hangUp     int64 // a quiet stream, before its channel is ended
}

var captureWaits = waits{
	trial: leastTrial, reorder: reorderWait, lookBack: lookBack, silence: patience, nextReport: math.MaxInt64, hangUp: maxQuiet,
}

// A Reader reads one capture from start to end. It gives the pieces of all channels
// in one pass, so keep those of every channel that you want.
type Reader struct {
	waits waits
	live  bool // it serves a Receiver, whose packets are known to be one call's RTP

	nextFrame func() (frame, error)
	fragments defragmenter
	sip       signalling
	rtp       rtp.Packet
	packets   int
	readable  bool // some packet had a known link layer
	err       error

	start   time.Time
	now     int64 // the latest arrival
	skew    int64 // added to the capture's clock, where that has jumped
	sweptAt int64
	bySSRC  map[sourceKey]*source
	sources []*source // in order of appearance
	unswept int       // bytes of RTP since the last sweep
	onTrial int       // bytes that candidates held then
	open    []*channel
	streams []Stream

	queue   pieceQueue
	queued  int // bytes
	serial  int64
	horizon int64 // nothing more is queued that starts before this
	samples []float32

	warnings []string
}

// NewReader reads the header of the capture in src.
func NewReader(src io.Reader) (*Reader, error) {
	next, err := openFile(src)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errors.New("the capture ends inside its header")
	} else if err != nil {
		return nil, fmt.Errorf("reading the capture's header: %w", err)
	}
	return &Reader{waits: captureWaits, nextFrame: next, bySSRC: make(map[sourceKey]*source)}, nil
}

// Next returns the next piece in order of start, or [io.EOF] after the last. Any
// other error also comes after all that could be read, with every channel ended.
// A capture that is merely cut short gets a warning.
func (r *Reader) Next() (Piece, error) {
	for !r.hasDue() {
		if r.err != nil {
			return Piece{}, r.err
		}
		if err := r.readPacket(); err != nil {
			r.finish(err)
		}
	}
	return r.pop(), nil
}

// hasDue reports whether there is a piece that no other can now come before.
func (r *Reader) hasDue() bool {
	return len(r.queue) > 0 && (r.err != nil || r.queue[0].start <= r.horizon)
}

func (r *Reader) pop() Piece {
	q := heap.Pop(&r.queue).(*queuedPiece)
	r.queued -= q.cost()
	p := Piece{
		Span:    pcm.Span{Start: pcm.Duration(q.start), Duration: pcm.Duration(q.length)},
		Channel: q.channel, Kind: q.kind, Reason: q.reason, Event: q.event, Samples: q.samples,
	}
	switch {
	case q.payload != nil:
		r.samples = q.codec.decode(r.samples[:0], q.payload)
		p.Samples = r.samples
	case q.kind == Audio && q.samples == nil:
		r.samples = append(r.samples[:0], make([]float32, q.length)...)
		p.Samples = r.samples
	}
	return p
}

// Settled returns a time before which no further piece starts.
func (r *Reader) Settled() time.Duration {
	if len(r.queue) > 0 && (r.err != nil || r.queue[0].start < r.horizon) {
		return pcm.Duration(r.queue[0].start)
	}
	return pcm.Duration(r.horizon)
}

// Start returns when the first packet was captured, once [Reader.Next] has been called.
func (r *Reader) Start() time.Time { return r.start }

// Stream describes a channel as far as it is known; it is zero if there is no
// such channel yet. The Reader is some seconds ahead of its pieces, but a
// channel can still get its Peer after it has begun.
func (r *Reader) Stream(channel int) Stream {
	if channel < 1 || channel > len(r.streams) {
		return Stream{}
	}
	return r.streams[channel-1]
}

// Streams describes all the channels found so far, in order of number.
func (r *Reader) Streams() []Stream { return slices.Clone(r.streams) }

// Warnings returns what has been found wrong or unreadable so far. Later ones
// are added at the end, and the list is complete when reading has ended.
func (r *Reader) Warnings() []string { return slices.Clone(r.warnings) }

func (r *Reader) warn(format string, args ...any) {
	if len(r.warnings) == maxWarnings {
		r.warnings = append(r.warnings, "further warnings are left out")
	} else if w := fmt.Sprintf(format, args...); len(r.warnings) < maxWarnings && !slices.Contains(r.warnings, w) {
		r.warnings = append(r.warnings, w)
	}
}

func seconds(t int64) float64 { return math.Round(float64(t)*1000/second) / 1000 }

func (r *Reader) readPacket() error {
	f, err := r.nextFrame()
	switch {
	case errors.Is(err, io.EOF):
		return io.EOF
	case errors.Is(err, io.ErrUnexpectedEOF):
		r.warn("the capture is cut short after packet %d", r.packets)
		return io.EOF
	case err != nil:
		return fmt.Errorf("after packet %d of the capture: %w", r.packets, err)
	}
	if r.packets++; r.packets == 1 {
		r.start = f.time
	}
	arrival := r.arrivalOf(f)
	if r.now = max(r.now, arrival); r.now > maxClock {
		return errors.New("the capture spans more than ten years")
	}
	if r.now-r.sweptAt >= sweepEvery || r.unswept >= sweepBytes {
		if err := r.sweep(); err != nil {
			return err
		}
	}
	packet, known := ipPacket(f)
	if r.readable = r.readable || known; !known {
		r.warn("packets of link type %d (%v) cannot be read", int(f.link), f.link)
	}
	if ip, ok := parseIP(packet); ok && r.fragments.add(&ip) {
		if d, ok := ip.datagram(); ok && !r.sip.read(d, arrival) && !d.tcp {
			r.takeRTP(d, arrival)
		}
	}
	return nil
}

// arrivalOf puts f on the time axis, which never goes far back.
func (r *Reader) arrivalOf(f frame) int64 {
	arrival := int64(f.time.Sub(r.start)/pcm.Duration(1)) + r.skew
	if step := arrival - r.now; step < -lookBack || step > maxClockStep {
		r.warn("the capture's clock jumps by %g s at packet %d; times go on from %g s", seconds(step), r.packets, seconds(r.now))
		r.skew -= step
		return r.now
	}
	return max(arrival, 0)
}

func (r *Reader) takeRTP(d datagram, arrival int64) {
	const version, firstRTCPType = 2, 64
	if len(d.payload) < rtpHeaderBytes || d.payload[0]>>6 != version {
		return
	}
	if t := d.payload[1] & 0x7F; t >= firstRTCPType && t < firstDynamicType {
		return
	}
	if d.cut {
		r.warn("packets that may be RTP were cut short in capturing, and count as lost: capture with a larger snap length")
		return
	}
	if r.rtp.Unmarshal(d.payload) != nil {
		return
	}
	r.addPacket(sourceKey{d.flow, r.rtp.SSRC}, packet{
		arrival: arrival, timestamp: r.rtp.Timestamp, sequence: r.rtp.SequenceNumber,
		payloadType: r.rtp.PayloadType, marker: r.rtp.Marker, payload: r.rtp.Payload,
	})
}

// addPacket gives a copy of p to its source.
func (r *Reader) addPacket(key sourceKey, p packet) {
	s := r.bySSRC[key]
	r.unswept += itemBytes + rtpHeaderBytes + len(p.payload)
	isCandidate := s == nil || s.channel == nil
	if s == nil && len(r.sources) == maxSources || isCandidate && r.onTrial > maxOnTrial {
		r.warn("too many flows at once look like RTP: the start of a stream may have been missed")
		return
	}
	if s == nil {
		s = &source{sourceKey: key, reader: r, timeline: newTimeline()}
		r.bySSRC[key], r.sources = s, append(r.sources, s)
	}
	p.payload = slices.Clone(p.payload)
	s.add(&p)
}

// sweep does what is due by now, and moves the horizon as far as it can go.
func (r *Reader) sweep() error {
	r.sweptAt, r.unswept, r.onTrial = r.now, 0, 0
	held, horizon := r.queued, r.now-r.waits.lookBack
	for _, s := range r.sources {
		if err := s.sweep(false); err != nil {
			return err
		}
		if s.channel == nil {
			r.onTrial += s.heldBytes
		} else {
			held += s.heldBytes
		}
		// A Receiver looks back less far than it may take to tell a codec.
		if r.live && s.channel == nil && len(s.waiting) > 0 {
			horizon = min(horizon, s.waiting[0].arrival)
		}
	}
	wait := r.waits.silence
	if held > heldBudget {
		wait = r.waits.lookBack
	}
	for _, c := range r.open {
		horizon = min(horizon, c.sweep(wait))
	}
	r.horizon = max(r.horizon, horizon)
	r.forgetEnded()
	if held > heldBudget+heldPerChannel*len(r.open) {
		// The audio runs far ahead of the capture's clock, as in a capture that was
		// made up or replayed at speed. Only moving the clock on lets it out.
		r.skew += second
		r.now += second
	}
	return nil
}

func (r *Reader) forgetEnded() {
	r.open = slices.DeleteFunc(r.open, func(c *channel) bool { return c.ended })
	r.sources = slices.DeleteFunc(r.sources, func(s *source) bool {
		if s.isSpent() {
			delete(r.bySSRC, s.sourceKey)
			return true
		}
		return false
	})
}

// finish ends the capture, and tells if it held nothing that could be read.
func (r *Reader) finish(err error) {
	switch r.drain(err); {
	case !errors.Is(r.err, io.EOF):
	case r.packets > 0 && !r.readable:
		r.err = errors.New("the capture's link layer is not Ethernet, Linux cooked, loopback or raw IP")
	case len(r.streams) == 0:
		r.warn("there is no RTP audio in the capture's %d packets", r.packets)
	}
}

// drain queues all that is still held. Next returns err after it.
func (r *Reader) drain(err error) {
	for _, s := range r.sources {
		if limit := s.sweep(true); limit != nil && errors.Is(err, io.EOF) {
			err = limit
		}
	}
	for _, c := range r.open {
		c.end()
	}
	for _, q := range r.queue {
		r.horizon = max(r.horizon, q.start+q.length)
	}
	r.err, r.sources, r.open, r.bySSRC = err, nil, nil, nil
}

// A queuedPiece waits for its turn. Audio with neither payload nor samples is silence.
type queuedPiece struct {
	start, length, serial int64
	channel               int
	kind                  Kind
	event                 Event
	reason                string
	codec                 *codec
	payload               []byte
	samples               []float32
}

func (q *queuedPiece) cost() int { return itemBytes + len(q.payload) + 4*len(q.samples) }

func (r *Reader) enqueue(q queuedPiece) {
	r.serial++
	q.serial = r.serial
	r.queued += q.cost()
	heap.Push(&r.queue, &q)
}

// A pieceQueue is a heap by start, and then by order of queueing.
type pieceQueue []*queuedPiece

func (h pieceQueue) Len() int      { return len(h) }
func (h pieceQueue) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *pieceQueue) Push(q any)   { *h = append(*h, q.(*queuedPiece)) }

func (h pieceQueue) Less(i, j int) bool {
	return h[i].start < h[j].start || h[i].start == h[j].start && h[i].serial < h[j].serial
}

func (h *pieceQueue) Pop() any {
	last := len(*h) - 1
	q := (*h)[last]
	*h = slices.Delete(*h, last, last+1)
	return q
}
