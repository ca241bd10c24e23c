package cama

import (
	"fmt"
	"time"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// A LineConfig describes one end of a trunk on live audio.
//
// Its Latency is the audio's round trip, from the wire to the line and back. The
// exception is a hook on a wire of its own without AlignHook: the line then learns
// of a change at once, so Latency is only the audio's delay on the way out.
type LineConfig struct {
	Config
	// SF, if not nil, carries the hook states in the audio. Otherwise they travel
	// out of band: see [HookPort], or [Line.FarHook] and [Line.Hook].
	SF *supervision.SFConfig
	// Receiver sets the detectors. Its Live and Hook are not used, and a nil
	// SpillFormat is that of the trunk.
	Receiver pipeline.Config
	// TTY says how text is sent.
	TTY baudot.GeneratorConfig
	// EchoDelay is the longest that an echo takes to come back, beyond Latency.
	EchoDelay time.Duration
	// Talk, if not nil, is a voice that lasts from call to call, such as a
	// headset's. It is read at the pace of the line, must not block, and may give
	// fewer samples than asked for. It is muted while it could spoil a signal.
	Talk pcm.Source
	// Plain makes the line an audio path with no trunk, as a text telephone has.
	// There are no hook states and no calls. The line is Talking from the start,
	// and takes SendTTY, SendDTMF and Play. End only labels the two directions,
	// and Trunk is not used.
	Plain bool

	// The rest is used only by Line.Run.

	// DetectDropouts reports audio that was lost on its way to or from the far
	// end, as a pipeline.Gap from the end that was sending it.
	//
	// This end's losses are the underruns of audio that has the Underruns method
	// of a soundcard.Card. Each is also a problem of the call.
	//
	// The far end's are found with SF or a [Pilot], where silence would otherwise
	// be taken for a hook state. Both ends must set DetectDropouts, which adds a DC
	// offset 66 dB below full scale to the hook tone's channel, and the path must be
	// digital. Silence without the offset is then treated as in [Line.Miss]. After
	// 3 s of it the line reports [DeadLine] and hangs up.
	DetectDropouts bool
	// AlignHook keeps a HookPort that is quicker than the audio, such as a relay, in
	// step with it. This end's changes are held back by Latency. The far end's are
	// dated by the Behind method of a soundcard.Card, if the audio has it. A Pilot is
	// in step already.
	AlignHook bool
	// IdleTail is how long the on-hook signal is kept on the wire after the line has
	// ended. With SF the silence that follows is a seizure, so a far end that is a
	// little behind needs this time to finish its call.
	IdleTail time.Duration
	// OnBlock, if not nil, is given each block once its events have been yielded,
	// and goes on being called if the loop over them is left. It runs on the loop's
	// goroutine, so it may call the line's Do, and must not block.
	OnBlock func(Block)
}

// DefaultLineConfig returns the settings for one end of a trunk, with hook
// states out of band and no latency.
func DefaultLineConfig(trunk Trunk, end End) LineConfig {
	return LineConfig{
		Config:    DefaultConfig(trunk, end),
		Receiver:  pipeline.DefaultConfig(),
		TTY:       baudot.DefaultGeneratorConfig(),
		EchoDelay: 250 * ms,
	}
}

func (c *LineConfig) validateDelays() error {
	for _, delay := range []struct {
		name  string
		value time.Duration
	}{{"latency", c.Latency}, {"echo delay", c.EchoDelay}, {"idle tail", c.IdleTail}} {
		if delay.value < 0 || delay.value > maxLatency {
			return fmt.Errorf("%s %v is outside 0 to %v", delay.name, delay.value, maxLatency)
		}
	}
	return nil
}
