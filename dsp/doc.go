// Package dsp holds the signal-processing blocks that the detectors are built
// from, for building one of your own.
//
//   - A [Bank] measures up to 16 known frequencies in a block, as a bank of
//     Goertzel filters does. It is cheap enough to run on all audio.
//   - A [Spectrum] shows every frequency in a block, to see what else is there.
//   - A [Fitter] measures one or two sines of known frequency by least squares,
//     and [FitSines] also finds their exact frequencies.
//   - A [Meter] measures the level of everything.
//
// Audio is at pcm.Rate. A power is a mean square, which pcm.Level turns into
// dBm0. A phasor A·exp(iφ) stands for the sine A·cos(ωt+φ), where t counts from
// the centre of the block.
//
// The blocks know nothing of time or of signals. Package pipeline has an example
// that makes a whole detector of a Bank.
package dsp
