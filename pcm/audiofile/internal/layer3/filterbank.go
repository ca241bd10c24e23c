package layer3

import (
	"math"
	"sync"

	"github.com/trunktone/trunktone/internal/kernel"
)

const (
	transformRow = 40 // the 36 outputs of a transform, padded for the vector kernel
	windowSlots  = 16 // the time slots that the synthesis window spans
)

// A filterBank turns one channel's spectra into samples: an inverse MDCT in each
// subband, then the polyphase synthesis of the subbands.
type filterBank struct {
	overlap [subbands][subbandSamples]float32
	history [windowSlots][2 * subbands]float32
	newest  int
}

// synthesize writes 576 samples to every stride-th place of dst.
func (f *filterBank) synthesize(dst []float32, stride int, spectrum *[granuleSamples]float32, blockType, normalSubbands int, bands []band) {
	t := bankTables()
	longSubbands := interleaveWindows(spectrum, bands) / subbandSamples
	for edge := subbandSamples; edge < longSubbands*subbandSamples; edge += subbandSamples {
		for i, b := range t.butterflies {
			below, above := spectrum[edge-1-i], spectrum[edge+i]
			spectrum[edge-1-i], spectrum[edge+i] = below*b[0]-above*b[1], above*b[0]+below*b[1]
		}
	}
	var slots [subbandSamples][subbands]float32
	for sb := range subbands {
		shape := blockType
		if sb < normalSubbands {
			shape = 0
		}
		var out [transformRow]float32
		kernel.Combine(out[:], t.transforms[shape][:], spectrum[sb*subbandSamples:][:subbandSamples], transformRow)
		for i := range subbandSamples {
			v := out[i] + f.overlap[sb][i]
			if sb&i&1 == 1 { // odd subbands are mirrored in frequency
				v = -v
			}
			slots[i][sb], f.overlap[sb][i] = v, out[subbandSamples+i]
		}
	}
	for i := range slots {
		f.newest = (f.newest + windowSlots - 1) % windowSlots
		kernel.Combine(f.history[f.newest][:], t.modulation[:], slots[i][:], 2*subbands)
		var out [subbands]float32
		for age := 0; age < windowSlots; age += 2 {
			even, odd := &f.history[(f.newest+age)%windowSlots], &f.history[(f.newest+age+1)%windowSlots]
			evenWindow, oddWindow := &t.window[age], &t.window[age+1]
			for j := range out {
				out[j] += even[j]*evenWindow[j] + odd[subbands+j]*oddWindow[j]
			}
		}
		for j, v := range out {
			dst[(i*subbands+j)*stride] = v
		}
	}
}

// interleaveWindows sorts the short bands by frequency and then by window, and
// returns the number of lines below them.
func interleaveWindows(spectrum *[granuleSamples]float32, bands []band) (longLines int) {
	if bands[len(bands)-1].window == longWindow {
		return granuleSamples
	}
	coded := *spectrum
	for _, b := range bands {
		if b.window == longWindow {
			longLines = b.end
			continue
		}
		first := b.start - b.window*(b.end-b.start)
		for k, v := range coded[b.start:b.end] {
			spectrum[first+3*k+b.window] = v
		}
	}
	return longLines
}

type tables struct {
	butterflies [len(aliasCoefficients)][2]float32
	transforms  [4][subbandSamples * transformRow]float32 // by block type: the windowed output for each line
	modulation  [subbands * 2 * subbands]float32
	window      [windowSlots][subbands]float32
}

var bankTables = sync.OnceValue(func() *tables {
	var t tables
	for i, c := range aliasCoefficients {
		t.butterflies[i] = [2]float32{float32(1 / math.Hypot(1, c)), float32(c / math.Hypot(1, c))}
	}
	for line := range subbandSamples {
		row := line * transformRow
		for i := range 36 {
			basis := mdctBasis(36, line, i)
			t.transforms[0][row+i] = float32(basis * sineWindow(36, i))
			t.transforms[1][row+i] = float32(basis * startWindow(i))
			t.transforms[3][row+i] = float32(basis * startWindow(35-i))
		}
		for i := range 12 {
			t.transforms[shortType][row+6+6*(line%3)+i] = float32(mdctBasis(12, line/3, i) * sineWindow(12, i))
		}
	}
	for i := range t.modulation {
		sb, j := i/(2*subbands), i%(2*subbands)
		t.modulation[i] = float32(math.Cos(float64((16+j)*(2*sb+1)) * math.Pi / 64))
	}
	for i := range windowSlots * subbands {
		sign := int32(1 - i/64%2*2)
		t.window[i/subbands][i%subbands] = float32(sign*prototype[min(i, 512-i)]) / (1 << 16)
	}
	return &t
})

func mdctBasis(n, line, i int) float64 {
	return math.Cos(math.Pi / float64(2*n) * float64((2*i+1+n/2)*(2*line+1)))
}

func sineWindow(n, i int) float64 { return math.Sin(math.Pi / float64(n) * (float64(i) + 0.5)) }

// startWindow leads from a long block to short ones.
func startWindow(i int) float64 {
	switch {
	case i < 18:
		return sineWindow(36, i)
	case i < 24:
		return 1
	case i < 30:
		return sineWindow(12, i-18)
	}
	return 0
}
