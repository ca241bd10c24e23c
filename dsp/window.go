package dsp

import "github.com/mjibson/go-dsp/window"

// A Window gives the weight of sample i in a block of some length. It must be
// symmetric. Tapering a block's ends keeps a loud tone out of the measurement of
// a distant frequency, and blurs frequencies that are close together.
type Window func(i, length int) float64

// Hann is the usual window. It parts two tones that are 2 cycles a block apart,
// such as 100 Hz in 20 ms.
func Hann(i, length int) float64 { return hannAt((float64(i) + 0.5) / float64(length)) }

// Tukey returns a window that is flat but for a taper of some samples at each
// end. It lets in less noise than [Hann], and more of other tones.
func Tukey(taperSamples int) Window {
	return func(i, length int) float64 {
		if fromEnd := min(i, length-1-i); fromEnd < taperSamples {
			return Hann(fromEnd, 2*taperSamples)
		}
		return 1
	}
}

// One table serves blocks of every length, so that no window has to be made while
// audio flows. Between its points, a straight line is right to 2 parts in 10⁷.
const hannSteps = 4096

var hannTable = window.Hann(hannSteps + 1)

// hannAt returns the Hann window at a position from 0 to 1.
func hannAt(position float64) float64 {
	x := position * hannSteps
	step := int(x)
	if step < 0 || step >= hannSteps {
		return 0
	}
	return hannTable[step] + (x-float64(step))*(hannTable[step+1]-hannTable[step])
}
