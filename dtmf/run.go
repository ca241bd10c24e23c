package dtmf

import (
	"time"

	"github.com/trunktone/trunktone/internal/tonepair"
	"github.com/trunktone/trunktone/pcm"
)

// RunTimeout is the silence after which a run of keys is over.
const RunTimeout = 3 * time.Second

// A Run is some keys pressed in a row, as a pipeline reports them. It is reported in
// the phase pcm.Ended when it is over. A live pipeline also reports all of it so far,
// in the phase pcm.Grew, after each key.
type Run struct {
	pcm.Span
	pcm.Phase
	// Keys has one character for each press, such as "*11".
	Keys    string
	Presses []Event
	// Doubt says why a key may be missing, extra or wrong. It is usually empty.
	Doubt string
	// Recovered says why a [Detector] alone would have read it otherwise. It is usually empty.
	Recovered string
}

// String gives the keys, and any doubt.
func (r Run) String() string { return tonepair.WithDoubt("keys "+r.Keys, r.Doubt) }
