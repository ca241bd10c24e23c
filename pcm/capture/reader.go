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

	"github.com/trunktone/trunktone/internal/pcapfile"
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
	maxHold     = 4 * 3600 * second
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
	nextPress  int64 // whatever may bear on an event that has ended
	hangUp     int64 // a quiet stream, before its channel is ended
}

var captureWaits = waits{
	trial: leastTrial, reorder: reorderWait, lookBack: lookBack, silence: patience,
	nextReport: math.MaxInt64, nextPress: second, hangUp: maxQuiet,
}

// A Reader reads one capture from start to end. It gives the pieces of all channels
// in one pass, so keep those of every channel that you want.
type Reader struct {
	waits waits
	live  bool // it serves a Receiver, whose packets are known to be one call's RTP

	nextFrame func() (pcapfile.Frame, error)
	network   network
	tcp       tcpStreams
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
	movable recentMap[uint32, []*source] // the latest sources with each SSRC
	byFlow  recentMap[flow, int]         // the number of the channel that each has fed
	sources []*source                    // in order of appearance
	unswept int                          // bytes of RTP since the last sweep
	onTrial int                          // bytes that candidates held then
	open    []*channel
	streams []Stream

	queue   pieceQueue
	queued  int // bytes
	serial  int64
	horizon int64 // nothing more is queued that starts before this
	samples []float32

	warnings   []string
	incomplete bool
}

// NewReader reads the header of the capture in src.
func NewReader(src io.Reader) (*Reader, error) {
	next, err := pcapfile.Open(src)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errors.New("the capture ends inside its header")
	} else if err != nil {
		return nil, fmt.Errorf("reading the capture's header: %w", err)
	}
	r := &Reader{waits: captureWaits, nextFrame: next, bySSRC: make(map[sourceKey]*source)}
	r.network.reader, r.tcp.reader = r, r
	return r, nil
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
		Channel: q.channel, Kind: q.kind, Reason: q.reason, Event: q.event, Samples: q.samples, Encrypted: q.encrypted,
	}
	if q.stateCodes != nil {
		p.Event.Bits = q.stateCodes.bits()
	}
	switch {
	case q.kind == Text:
		p.Text = string(q.payload)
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

// Incomplete reports whether packets that are likely to be part of some call were
// not read, and belong to no channel. A warning names them.
func (r *Reader) Incomplete() bool { return r.incomplete }

// warnUnread warns of such packets.
func (r *Reader) warnUnread(format string, args ...any) {
	r.incomplete = true
	r.warn(format, args...)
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
		r.start = f.Time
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
	switch d, ok := r.network.datagram(f); {
	case !ok:
	case d.tcp:
		r.tcp.add(d, arrival)
	case !r.takeSIP(d, arrival):
		r.takeRTP(d, arrival)
	}
	return nil
}

// arrivalOf puts f on the time axis, which never goes far back.
func (r *Reader) arrivalOf(f pcapfile.Frame) int64 {
	arrival := int64(f.Time.Sub(r.start)/pcm.Duration(1)) + r.skew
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
		r.takeOther(d, arrival)
		return
	}
	if t := d.payload[1] & 0x7F; t >= firstRTCPType && t < firstDynamicType {
		return
	}
	if d.cut {
		r.warnUnread("packets that may be RTP were cut short in capturing, and count as lost: capture with a larger snap length")
		if c := r.channelOf(d.flow); c != nil && !c.stream().Decoded {
			c.markUnread(arrival, "packets that were cut short")
		}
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

// takeOther looks at a UDP packet that is neither SIP nor RTP.
func (r *Reader) takeOther(d datagram, arrival int64) {
	if c := r.channelOf(d.flow); c != nil && isUDPTL(d.payload) {
		c.lastFax, c.lastArrival = arrival, max(c.lastArrival, arrival)
		r.warn(faxWarning)
	}
	r.warnOfWrappedSIP(d)
}

// addPacket gives a copy of p to its source.
func (r *Reader) addPacket(key sourceKey, p packet) {
	s := r.bySSRC[key]
	r.unswept += itemBytes + rtpHeaderBytes + len(p.payload)
	if s == nil {
		if call, _ := r.sip.sender(key.flow); call != nil && call.isFax() {
			return // T.38 can start with the bits of RTP's version
		}
		s = r.movedSource(key, &p)
	}
	isCandidate := s == nil || s.channel == nil
	if s == nil && len(r.sources) == maxSources || isCandidate && r.onTrial > maxOnTrial {
		r.warnUnread("too many flows at once look like RTP: the start of a stream may have been missed")
		return
	}
	if s == nil {
		s = &source{sourceKey: key, reader: r, timeline: newTimeline()}
		r.bySSRC[key], r.sources = s, append(r.sources, s)
		r.noteMovable(s)
	} else if s.sourceKey != key {
		s.moveTo(key)
	}
	p.payload = slices.Clone(p.payload)
	s.unwrapRedundancy(&p)
	s.add(&p)
}

// sweep does what is due by now, and moves the horizon as far as it can go.
func (r *Reader) sweep() error {
	r.sweptAt, r.unswept, r.onTrial = r.now, 0, 0
	r.tcp.sweep(false)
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
			r.forget(s)
			return true
		}
		return false
	})
}

// finish ends the capture, and tells if it held nothing that could be read.
func (r *Reader) finish(err error) {
	r.tcp.sweep(true)
	r.network.dropFragments(len(r.network.fragments))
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
