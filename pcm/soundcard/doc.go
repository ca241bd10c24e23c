// Package soundcard plays and captures audio on a sound card, in full duplex.
//
// It needs cgo, the PortAudio library and the build tag portaudio. Without the
// tag, [Open] and [Devices] return [ErrUnsupported].
//
// The card runs at its own rate, and a [Card] resamples to and from pcm.Rate.
// PortAudio's callbacks only move samples through two bounded buffers. Both
// directions count samples from the same start: the nth sample written reaches the
// wire [Card.Latency] after the nth sample read left it. That stays true after a
// stall. Input that was lost is reported as a pcm.GapError, and output that came
// too late is dropped and listed by [Card.Underruns].
//
// Weaknesses: the latency and the length of a loss are worked out from what the
// driver says, and some drivers say little. If the whole process is stopped for
// longer than the card's own buffer, the card falls silent, even with HoldHz set.
// Separate input and output devices drift apart unless they share a clock, and
// each correction of the drift is a short gap or underrun.
package soundcard
