// Package analysis finds the calls in a recording of a 911 trunk, and judges each
// against the trunk's limits.
//
// An [Analyzer] takes the events of one trunk, from one channel or two, and gives
// a [Result] as each call ends. A Result holds the cama.Call that a live line would
// have made, and a [Measurement] for every limit that the recording shows. The
// recording may have audio, hook states or both, from one end or both, and the
// result lists what could not be seen. To judge a trunk, detect its events with
// [WideConfig] and [WithMeter].
//
// # Stages
//
// Events pass through these stages, which are in the files named.
//
//  1. Ends (ends.go). The first wink or spill shows which channel is which end.
//  2. Echoes (echo.go). Each event waits two seconds, and is dropped if it proves
//     to be the echo of another.
//  3. Splitting (split.go). Events are collected into calls. A call runs from a
//     seizure until the trunk is idle or, without hook states, until a spill that
//     must be the next call's.
//  4. Reading (reader.go, read_*.go). Each signal is given its role: wink, answer,
//     flash, transfer code and so on. This waits until the call is over, since a
//     late signal can show what an early one was.
//  5. Recording (outcome.go, record.go). The call gets its outcome, its steps, its
//     problems and its list of what was not seen.
//  6. Judging (judge*.go). Each value is estimated with its measuring error
//     (estimate.go) and compared with a limit (rules.go). It is a breach only if
//     the whole range of error is outside the limits of every trunk that fits.
//
// Apart from these, meter.go and fit.go measure MF signals closely in the audio.
//
// Memory is bounded: a call keeps some hundreds of each kind of signal, and says
// so if there were more.
//
// # Weaknesses
//
// The signals are judged where they were recorded, so a line's delay, tilt and
// distortion count against the sender. Audio and hook states must share a clock.
// Speech is not detected, so without hook states an ordinary answered call has an
// unknown outcome.
package analysis
