package recording

import (
	"time"

	"github.com/trunktone/trunktone/pcm/capture"
	"github.com/trunktone/trunktone/pipeline"
)

// An RTPDecoder decodes one call from its RTP packets as they arrive, in one
// direction or both. It takes G.711 and L16 audio, RFC 4733 events and real-time text,
// and allows for loss, reordering and duplicates as [capture.Receiver] describes.
//
// Its pipeline is always live. Events come as soon as they are decided, and not in
// order of start. Most signals come twice: in the phase pcm.Began once they are
// certain, and in the phase pcm.Ended with their measurements. [pipeline.PhaseOf]
// tells which. A key that was sent as an RFC 4733 event comes only once, as ended.
//
// A call's record comes about 6 s after both ends have gone on-hook, if their hook
// states are sent as RTP events. Otherwise call Flush when the call ends.
//
// An RTPDecoder reads no clock, starts no goroutine, and is for one goroutine at a
// time.
type RTPDecoder struct {
	receiver *capture.Receiver
	streams  *rtpStreams
	events   []Event
	flushed  bool
}

// NewRTPDecoder returns a decoder at time zero, or says what is wrong with its
// settings. Both may be zero. The options that describe files have no effect.
func NewRTPDecoder(cfg capture.ReceiverConfig, opts Options) (*RTPDecoder, error) {
	receiver, err := capture.NewReceiver(cfg)
	if err != nil {
		return nil, err
	}
	r := &RTPDecoder{receiver: receiver}
	d, err := newDecoder("", opts, func(ev Event) bool {
		r.events = append(r.events, ev)
		return true
	})
	if err != nil {
		return nil, err
	}
	if _, err := pipeline.NewStream(d.pipeline); err != nil {
		return nil, err
	}
	d.pipeline.Live = true
	d.begin("RTP", 0, 0)
	r.streams = newRTPStreams(d, receiver)
	return r, nil
}

// Decode takes the next packet to arrive, and appends to dst the events that are
// then decided. A packet that cannot be used gives a [Warning].
func (r *RTPDecoder) Decode(dst []Event, p capture.Packet) []Event {
	r.receiver.Add(p)
	return r.collect(dst, false)
}

// Advance moves time on while no packets come, and appends the events that are then
// decided. Senders stop during silence, so call it every 100 ms or so, with the time
// on the clock of Packet.Arrival.
func (r *RTPDecoder) Advance(dst []Event, now time.Duration) []Event {
	r.receiver.Advance(now)
	return r.collect(dst, false)
}

// Flush ends the call, and appends all that was open or held back.
func (r *RTPDecoder) Flush(dst []Event) []Event {
	r.receiver.Flush()
	return r.collect(dst, true)
}

func (r *RTPDecoder) collect(dst []Event, last bool) []Event {
	r.events = dst
	for piece, ok := r.receiver.Next(); ok; piece, ok = r.receiver.Next() {
		if err := r.streams.take(piece); err != nil {
			r.streams.warn(err)
		}
	}
	switch now := r.streams.catchUp(r.receiver.Settled()); {
	case r.flushed:
	case last:
		r.flushed = true
		r.streams.end(false)
	default:
		r.streams.settle(now)
	}
	dst, r.events = r.events, nil
	return dst
}
