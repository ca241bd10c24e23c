// Package soundcard plays and captures audio on a sound card, in full duplex.
//
// It needs cgo, the PortAudio library and the build tag portaudio. Without the
// tag, [Open] and [Devices] return [ErrUnsupported].
//
// The input and the output each run at their device's own rate, and a [Card]
// resamples to and from pcm.Rate. Goroutines move samples between two bounded buffers
// and PortAudio's blocking calls, so none of this code runs in a callback. Where a
// device allows only one stream, the two directions share a duplex one. Both
// directions count samples from the same start: the nth sample written reaches the
// wire [Card.Latency] after the nth sample read left it. That stays true after a
// stall. Input that was lost is reported as a pcm.GapError, and output that came
// too late is dropped and listed by [Card.Underruns].
//
// Weaknesses: the latency and the length of a loss are worked out from what the
// driver says, and some drivers say little. If the whole process is stopped for
// longer than the card's own buffer, the card falls silent, even with HoldHz set.
// Separate input and output devices drift apart unless they share a clock, and
// each correction of the drift is a short gap or underrun. On Windows, DirectSound
// and WDM-KS have no blocking calls; the same cards are there under MME and WASAPI.
// On Linux the package takes over the message handlers of ALSA and JACK.
package soundcard
