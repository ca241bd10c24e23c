package recording

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// An Event is something found in a recording, and its channel. Switch on the type
// of its field Event, and pass over any type that you do not know:
//
//   - whatever a [pipeline.Stream] yields, such as mf.Spill or dtmf.Run
//   - [cama.RTT], for real-time text in RTP
//   - [analysis.Result], for a call
//   - [Finding], after its call, with Options.Check
//   - t1.Alarm and [Warning], on channel 0
type Event struct {
	pipeline.Event
	// Channel is the same pointer for all the events of one channel.
	Channel *Channel
}

// Unwrap returns the event without its channel, so that [pipeline.PhaseOf] sees it.
func (e Event) Unwrap() pipeline.Event { return e.Event }

// A Channel is one direction of one trunk. For RTP, its fields can change between
// events, as the other direction or the codec becomes known.
type Channel struct {
	// File is the Name of the input that holds it.
	File string
	// Number counts from 1. Zero stands for the whole input.
	Number int
	// Trunk is the same for two channels that are known to be the two directions of
	// one trunk, and differs between all other channels of a recording.
	Trunk int
	// End is the end that sends this channel, if the options or SIP say so.
	End supervision.End
	// Audio and Hook say whether the channel has audio, and hook states.
	Audio, Hook bool
	// Label describes an RTP stream for a person: its addresses and its codec.
	Label string
}

// A Finding is a limit that one end of a call broke.
type Finding struct {
	analysis.Measurement
	// Trunk is the kind of trunk. It is empty if several kinds fit the call.
	Trunk cama.Trunk
}

func (f Finding) String() string {
	return fmt.Sprintf("%s: %v", f.Trunk.Equipment(f.End), f.Measurement)
}

// A Warning tells of something wrong with the input that did not stop the decoding,
// such as a file that is cut short. It starts at the time that events had reached.
type Warning struct {
	pcm.Span
	Err error
}

func (w Warning) String() string { return w.Err.Error() }

// Info is what an input turned out to be.
type Info struct {
	// File is the Name of the input.
	File string
	// Description is the format in a few words, for a person.
	Description string
	// Length is zero if it is not known in advance.
	Length time.Duration
	// Stored tells that the input is a regular file, and so cannot be a live line.
	Stored bool
	// Channels is how many the input has, decoded or not. It is zero for RTP, whose
	// streams are found as they come.
	Channels int
}

// A Summary tells what was heard in a whole recording, besides its events.
type Summary struct {
	Length time.Duration
	// Channels are those that were decoded.
	Channels []*Channel
	// Found tells whether there was any signal. Near misses, gaps and alarms do not
	// count.
	Found bool
	// Sounds describes the channels that had audio, loudest first, if no signal was
	// found. It can show why: the wrong input, too little gain or the wrong speed.
	Sounds []Sound
	// Failed tells that an error stopped the decoding before the end of the input.
	Failed bool
	// Incomplete tells that something which could hold signalling was not read, such as
	// audio in an unknown codec. A [Warning] has named it.
	Incomplete bool
}
