// Package supervision reads and sends the hook signals of a trunk: seizure,
// wink, answer, flash, disconnect and dial pulses.
//
// The hook state may be carried by A/B signalling bits, a relay or a tone. In
// every case it is first turned into a series of [Change] values. A [Classifier]
// takes the changes that one end sends, and names each signal by comparing its
// length with the [Limits] of the trunk. [AppendWink], [AppendFlash] and
// [AppendDigits] make such changes. [SFSender] and [SFReceiver] carry them in
// audio, as 2600 Hz single-frequency (SF) signalling.
//
// Nothing here reads a clock, so the same code serves a live line and a log.
//
// # Weaknesses
//
// A classifier sees only one end, and goes by length alone. So a wink as long as
// [Limits.Answer] is named an answer, and an answer as short as a wink is named a
// wink. The wink of an abandoned call still counts when the next call comes, so
// [Limits.AnswerAfterWink] applies to that call's wink. If the end is unknown and
// has not winked, a seizure cannot be told from an answer.
//
// Durations are only as exact as their source: a log polled every 50 ms measures
// to 50 ms.
package supervision
