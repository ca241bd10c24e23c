package capture

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// A Packet is one RTP packet, as a gateway receives it.
type Packet struct {
	// From is the end of the call that sent it. It may be left unknown if only one
	// direction is given.
	From Role
	// Arrival is when it came, counted from the start of the call by one clock for
	// both directions.
	Arrival time.Duration

	// These are the fields of its header.
	Marker         bool
	PayloadType    uint8
	SequenceNumber uint16
	Timestamp      uint32
	SSRC           uint32

	// Payload is audio, RFC 4733 events or real-time text, already decrypted. It is copied.
	Payload []byte
}

// A ReceiverConfig says what a [Receiver] is sent. The zero value suits G.711 and
// RFC 4733 events.
type ReceiverConfig struct {
	// PayloadTypes names the dynamic payload types as SDP's rtpmap does, as in
	// {96: "L16/16000", 101: "telephone-event/8000"}. Real-time text is
	// "t140/1000", and RFC 2198 redundancy is "red/8000" or "red/1000". A type that
	// is not named and carries four bytes is taken for events.
	PayloadTypes map[uint8]string
	// Jitter is how long a packet that is out of order is waited for, up to a
	// second. Zero means 60 ms.
	Jitter time.Duration
}

const (
	defaultJitter = 60 * time.Millisecond
	// reportDelay is how long after its start an event's first packet may be sent.
	// RFC 4733 suggests a packet every 50 ms, and one may be lost.
	reportDelay = second / 10
	// lastReportWait is how long an event's packets may stop before it counts as over.
	lastReportWait = second / 2
)

// A Receiver turns the RTP packets of one call into [Piece]s as they arrive. It
// orders and places them as a [Reader] does, but waits far less: pieces come Jitter
// and 100 ms after their start, and a key when it is released.
//
// When packets stop for longer than that, the time is filled with silence. If they
// then prove to have been lost or delayed, a [Gap] follows the silence.
//
// Each direction is one channel, numbered in order of appearance, even if its SSRC
// changes. A Receiver reads no clock, starts no goroutine, and is for one goroutine
// at a time.
type Receiver struct {
	reader Reader
}

// flowsByRole stand in for addresses, so that a Receiver's streams can be described
// to its Reader just as SIP and SDP would describe them.
var flowsByRole = [...]flow{
	UnknownRole: {port(3), port(4)},
	Originating: {port(1), port(2)},
	Terminating: {port(2), port(1)},
}

func port(number uint16) netip.AddrPort { return netip.AddrPortFrom(netip.Addr{}, number) }

// NewReceiver returns a receiver at time zero, or says what is wrong with cfg.
func NewReceiver(cfg ReceiverConfig) (*Receiver, error) {
	if cfg.Jitter < 0 || cfg.Jitter > time.Second {
		return nil, fmt.Errorf("a jitter of %v is outside 0 to 1 s", cfg.Jitter)
	}
	audio := medium{kind: audioMedium, codecs: make(map[uint8]codec)}
	for _, payloadType := range slices.Sorted(maps.Keys(cfg.PayloadTypes)) {
		rtpmap, ok := cfg.PayloadTypes[payloadType], false
		if audio.codecs[payloadType], ok = parseCodec(rtpmap); !ok {
			return nil, fmt.Errorf(`payload type %d is %q, and should be a name and a clock rate, as in "L16/8000"`, payloadType, rtpmap)
		}
	}
	jitter := pcm.Samples(cmp.Or(cfg.Jitter, defaultJitter))
	r := &Receiver{Reader{
		live: true, bySSRC: make(map[sourceKey]*source),
		waits: waits{
			trial: jitter, reorder: jitter, lookBack: jitter + reportDelay, silence: jitter + reportDelay,
			nextReport: jitter + lastReportWait, nextPress: -1, hangUp: math.MaxInt64,
		},
	}}
	r.reader.tcp.reader = &r.reader
	both := &call{firstRole: Originating}
	r.reader.sip.endpoints.put(flowsByRole[Originating].from, &endpoint{medium: audio, call: both})
	r.reader.sip.endpoints.put(flowsByRole[Terminating].from, &endpoint{medium: audio, call: both, party: 1})
	r.reader.sip.endpoints.put(flowsByRole[UnknownRole].from, &endpoint{medium: audio, call: &call{}})
	return r, nil
}

// Add takes the next packet to arrive, and moves time on to its arrival.
func (r *Receiver) Add(p Packet) {
	if int(p.From) >= len(flowsByRole) {
		r.reader.warn("packets from an end that is neither originating nor terminating are left out")
		return
	}
	if r.Advance(p.Arrival); r.reader.err != nil {
		r.reader.warn("packets that came after the end of the call are left out")
		return
	}
	r.reader.addPacket(sourceKey{flowsByRole[p.From], p.SSRC}, packet{
		arrival: r.reader.now, timestamp: p.Timestamp, sequence: p.SequenceNumber,
		payloadType: p.PayloadType, marker: p.Marker, payload: p.Payload,
	})
}

// Advance moves time on while no packets come. Time never goes back.
func (r *Receiver) Advance(now time.Duration) {
	if r.reader.err == nil {
		r.reader.now = max(r.reader.now, min(pcm.Samples(now)+r.reader.skew, maxClock))
		_ = r.reader.sweep() // its errors are limits on streams, and there are at most three
	}
}

// Flush ends the call. [Receiver.Next] then gives all that is left, and each
// channel's [End].
func (r *Receiver) Flush() {
	if r.reader.err == nil {
		r.reader.drain(io.EOF)
	}
}

// Next returns the next piece in order of start, or false if none is due yet. Call
// it until then after each Add, Advance and Flush.
func (r *Receiver) Next() (Piece, bool) {
	if !r.reader.hasDue() {
		return Piece{}, false
	}
	return r.reader.pop(), true
}

// Settled returns a time before which no further piece starts.
func (r *Receiver) Settled() time.Duration { return r.reader.Settled() }

// Stream describes a channel as far as it is known, as [Reader.Stream] does. It has
// no addresses.
func (r *Receiver) Stream(channel int) Stream {
	stream := r.reader.Stream(channel)
	stream.From, stream.To = netip.AddrPort{}, netip.AddrPort{}
	return stream
}

// Warnings returns what has been found wrong or unreadable so far. Later ones are
// added at the end.
func (r *Receiver) Warnings() []string { return r.reader.Warnings() }
