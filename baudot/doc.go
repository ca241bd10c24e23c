// Package baudot sends and receives the five-bit code of North American text
// telephones (TTY, TDD): mark at 1400 Hz and space at 1800 Hz, at 45.45, 47.6 or
// 50 baud, silent when idle.
//
// A [Generator] sends text. A [Detector] announces a text telephone, reports each
// character as it comes, and reports the whole run of text when it ends.
//
// # Stages
//
//  1. The gate (gate.go) listens for either tone standing out for the length of a
//     character. It is all that runs on speech.
//  2. When it opens, the audio around each tone is kept (baseband.go), and a new
//     sender is sought in it (acquire.go). One flawless character proves a text
//     telephone, and so do several different ones (proof.go). The run then starts
//     at the first character that is still kept (search.go).
//  3. One likelihood scores every stretch of a bit's length as mark and as space
//     (likelihood.go). A trellis chooses framing and bits together, with costs for a
//     damaged bit, a broken rhythm and a jump in time (trellis.go, character.go).
//  4. Characters are reported as they appear on the best path (live.go).
//  5. The sender's frequencies, levels, noise, clock and phase are fitted to the
//     whole burst (fit.go, phase.go), which is then read again (receiver.go). So the
//     finished run may correct its characters.
//  6. Codes become text, with the other readings of an uncertain shift (shift.go),
//     and the run gathers its doubts (run.go).
//
// Every threshold is in thresholds.go.
//
// # Limits
//
// At its defaults the detector is tested to these limits: each tone within 5 %,
// the rate within 3 %, one stop bit or more, −5 to −45 dBm0, 10 dB of twist, with
// or without continuous phase or a lead-in; no errors at 0 dB SNR, and under 1 %
// in continuous text at −9 dB.
//
// # Weaknesses
//
// Baudot has no check bits, so noise or a concealed packet can change a character
// without leaving any doubt. A character typed by itself has no rhythm to frame
// it, and suffers more from a codec than text that is sent back to back. Anything
// that jumps from a pure 1800 Hz to a pure 1400 Hz on the grid of bits is a
// character. Two senders at once cannot be separated.
package baudot
