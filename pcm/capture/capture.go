// Package capture reads the telephone calls in a packet capture.
//
// It takes pcap and pcapng, plain or gzipped, from a file or a pipe, looks inside
// the tunnels that mirror ports use, and finds the RTP streams with or without the
// help of SIP. Each direction of a call becomes a numbered channel, whichever ports
// it uses. A [Reader] yields [Piece]s of all channels in order of time, counted from
// the capture's first packet: PCMU, PCMA and L16 audio at 8 kHz, the gaps where
// packets were lost, RFC 4733 events, keys sent by SIP INFO, and real-time text.
//
// A [Receiver] gives the same pieces for packets that a gateway hands it as they
// arrive. For signals and calls in place of audio, use package recording.
//
// Packets are put in order by their sequence numbers, and placed in time by their
// timestamps. The time of arrival is used only for a stream's first packet, and
// for the packet after a jump in the timestamps.
//
// Memory does not grow with the capture's length, because the Reader limits its
// waiting. It waits one second for a packet that is out of order, and ten seconds
// for a stream that has gone quiet. After that it takes the stream to be silent.
// If the next packet shows that packets were lost, only the end of the outage can
// still be marked as a gap, and a warning gives its whole length.
//
// Nothing is decrypted. What could hold signalling and is not read, such as SRTP or
// another codec, is named in a warning.
package capture

import (
	"bufio"
	"fmt"
	"net/netip"

	"github.com/trunktone/trunktone/internal/pcapfile"
	"github.com/trunktone/trunktone/pcm"
)

// Limits on a capture. When one is passed, [Reader.Next] returns the pieces read so
// far, and then an error.
const (
	MaxStreams     = 50000 // in all
	MaxOpenStreams = 1000  // sending at the same time
)

// Sniff reports whether a capture comes next in r. It consumes nothing.
func Sniff(r *bufio.Reader) bool { return pcapfile.Sniff(r) }

// A Piece is a stretch of one channel, or something that happened on it.
//
// A channel's first piece is a [Begin] and its last an [End]. Between them its
// [Audio], [Gap] and [Idle] pieces follow one another without hole or overlap,
// and its [Signal], [Text] and [Unread] pieces overlap those in time.
type Piece struct {
	pcm.Span
	Channel int // counted from 1
	Kind    Kind
	Samples []float32 // Audio has these; they are valid until the next call of [Reader.Next]
	// Reason says why a Gap has no audio, what an Unread piece or an Idle one held
	// that was not read, or what was lost before a Text.
	Reason string
	Event  Event  // what a Signal is
	Text   string // of a Text, as it was sent: UTF-8 with the controls of T.140
	// Encrypted marks an Idle piece of SRTP, which hides events as well as audio.
	Encrypted bool
}

// A Kind says what a [Piece] is.
type Kind uint8

const (
	// Begin opens a channel. It has no duration.
	Begin Kind = iota + 1
	// Audio is samples at [pcm.Rate]. Silence that the sender suppressed is
	// audio too, for up to 30 s at a time.
	Audio
	// Gap is time whose packets were lost, or came too late to be used.
	Gap
	// Idle is time that has no samples, though no packet was lost. It is suppressed
	// silence after the first 30 s, or audio that cannot be decoded, which has a Reason.
	Idle
	// Signal is an RFC 4733 event, or a key sent by SIP INFO: one piece for each
	// press, however it was sent.
	Signal
	// End closes a channel for good. It has no duration.
	End
	// Text is one packet's worth of real-time text (RFC 4103). It has no duration.
	Text
	// Unread marks something besides audio that could hold signalling and was not
	// read. It has no duration, and comes at most once a second.
	Unread
)

func (k Kind) String() string {
	if k < Begin || k > Unread {
		return "invalid kind"
	}
	return [...]string{"begin", "audio", "gap", "idle", "signal", "end", "text", "unread"}[k-Begin]
}

// An Event is a named telephone event of RFC 4733. Its piece has the duration
// that the sender stated, which can be zero, or shorter than any real tone.
type Event struct {
	Code   uint8    // 0 to 15 are the DTMF keys
	Volume pcm.DBm0 // 0 to −63
	// Unfinished is set if no end packet came in time, so that the event may have
	// lasted longer than its piece. A [Reader] waits ten seconds from the start. A
	// [Receiver] also gives up half a second after the event's last packet, and
	// gives a state of the ABCD bits without waiting at all.
	Unfinished bool
	// Bits is how many signalling bits a code from 144 to 159 stands for. RFC 2833
	// has two-state signalling (1 bit) and four-state (2 bits) use just the first
	// codes, so it goes by the codes that both directions have sent so far.
	Bits uint8
	// Doubt says why the event may be miscounted. It is empty if there is no doubt.
	Doubt string
}

// A Stream describes a channel: what one end of a call sends.
type Stream struct {
	Channel  int
	From, To netip.AddrPort // of the first audio; a call can move to other ports
	SSRC     uint32         // of the first packet; a sender can change it in mid-call
	Codec    string         // of the first audio, such as "PCMU"; else "T.140" for text, or empty
	Decoded  bool           // some of the audio could be decoded
	Peer     int            // the channel of the other direction, or 0
	Role     Role           // of the sender
	CallID   string         // from SIP, or empty; it is untrusted text, so quote it to print it
}

func (s Stream) String() string {
	codec := s.Codec
	if codec == "" {
		codec = "events only"
	}
	if !s.From.IsValid() {
		return fmt.Sprintf("%s, SSRC %08X", codec, s.SSRC)
	}
	return fmt.Sprintf("%v to %v, %s, SSRC %08X", s.From, s.To, codec, s.SSRC)
}

// A Role says which end of a call sends a stream.
type Role uint8

// The roles. In a capture they are known only if it has the SIP that began the call.
const (
	UnknownRole Role = iota
	Originating
	Terminating
)

func (r Role) String() string {
	switch r {
	case Originating:
		return "originating"
	case Terminating:
		return "terminating"
	}
	return "unknown"
}

func (r Role) other() Role { return [...]Role{UnknownRole, Terminating, Originating}[r] }
