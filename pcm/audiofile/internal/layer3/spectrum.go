package layer3

import (
	"math"
	"slices"
	"sync"
)

// A band is the lines that share a scale factor. In a short block each range of
// frequencies has three, one for each window.
type band struct {
	start, end int
	window     int // or longWindow
}

const (
	longWindow = 3
	maxBands   = 39
)

func bandsAt(h Header) (bands [3][]band) {
	widths := bandWidths[h.RateHz]
	line := 0
	for _, width := range widths.long {
		bands[longBlock] = append(bands[longBlock], band{line, line + width, longWindow})
		line += width
	}
	line = 0
	for _, width := range widths.short {
		for window := range 3 {
			bands[shortBlock] = append(bands[shortBlock], band{line, line + width, window})
			line += width
		}
	}
	longBands := 8
	if h.lowRate {
		longBands = 6
	}
	bands[mixedBlock] = slices.Concat(bands[longBlock][:longBands], bands[shortBlock][9:])
	return bands
}

// readSpectrum decodes and scales one granule of one channel.
func (d *Decoder) readSpectrum(r *bitReader, h Header, gr, ch int) (ok bool) {
	c, g := &d.channels[ch], &d.granules[gr][ch]
	end := r.pos + g.bits
	c.readFactors(r, h, g, h.intensity && ch == 1)
	lines := c.readLines(r, g, d.regionEnds(g), end)
	r.pos = end
	for i, b := range d.bands[g.kind] {
		if b.start >= lines {
			break
		}
		factor, quarterOctaves := c.factors[i], g.globalGain-210
		if b.window != longWindow {
			quarterOctaves -= 8 * g.windowGain[b.window]
		} else if g.preemphasis {
			factor += preemphasis[i]
		}
		gain := float32(math.Exp2(float64(quarterOctaves-factor<<(1+g.coarseFactor)) / 4))
		for k := b.start; k < b.end; k++ {
			c.spectrum[k] *= gain
		}
	}
	return end <= 8*len(r.data)
}

func (c *channel) readFactors(r *bitReader, h Header, g *granule, arePositions bool) {
	var groups, bits [4]int
	if h.lowRate {
		var row int
		row, bits = lowRateFactorBits(g.compress, arePositions)
		groups, g.preemphasis = groupsLowRate[row][g.kind], row == 2
	} else {
		b := factorBitsMPEG1[g.compress]
		groups, bits = groupsMPEG1[g.kind], [4]int{b[0], b[0], b[1], b[1]}
	}
	i := 0
	for group, size := range groups {
		for range size {
			if g.reuse&(8>>group) == 0 {
				c.factors[i] = r.read(bits[group])
			}
			i++
		}
	}
	clear(c.factors[i:])
}

// firstIllegalPosition returns the lowest scale factor that marks a band as not being in
// intensity stereo. At the lower rates, 13818-3 2.4.3.2 gives that role to the highest value
// that the band's bits can hold, and decoders differ. This is ffmpeg's rule, so that an MP3
// sounds the same here as through ffmpeg.
func firstIllegalPosition(h Header) int {
	if h.lowRate {
		return 16
	}
	return 7
}

// lowRateFactorBits unpacks scalefac_compress into a row of groupsLowRate and
// the bits of each group.
func lowRateFactorBits(v int, arePositions bool) (row int, bits [4]int) {
	if arePositions {
		switch v >>= 1; {
		case v < 180:
			return 3, [4]int{v / 36, v / 6 % 6, v % 6}
		case v < 244:
			return 4, [4]int{(v - 180) / 16, (v - 180) / 4 % 4, (v - 180) % 4}
		}
		return 5, [4]int{(v - 244) / 3, (v - 244) % 3}
	}
	switch {
	case v < 400:
		return 0, [4]int{v / 80, v / 16 % 5, v / 4 % 4, v % 4}
	case v < 500:
		return 1, [4]int{(v - 400) / 20, (v - 400) / 4 % 5, (v - 400) % 4}
	}
	return 2, [4]int{(v - 500) / 3, (v - 500) % 3}
}

// regionEnds returns the line at which each of a granule's three tables stops.
func (d *Decoder) regionEnds(g *granule) [3]int {
	long := d.bands[longBlock]
	first, second := long[7].end, granuleSamples
	switch g.blockType {
	case 0:
		first, second = long[g.regionBands[0]-1].end, long[min(g.regionBands[0]+g.regionBands[1], len(long))-1].end
	case shortType:
		first = d.bands[shortBlock][8].end
	}
	return [3]int{min(first, g.bigValues), min(second, g.bigValues), g.bigValues}
}

// readLines decodes Huffman code up to the bit end, and returns how many lines it held.
func (c *channel) readLines(r *bitReader, g *granule, regionEnds [3]int, end int) (n int) {
	clear(c.spectrum[:])
	trees, powers := codeTrees(), fourThirdsPowers()
	value := func(v, extraBits int) float32 {
		if v == 15 {
			v += r.read(extraBits)
		}
		if v != 0 && r.bit() == 1 {
			return -powers[v]
		}
		return powers[v]
	}
	for region, table := range g.tables {
		if trees[table] == nil { // all zeros
			n = regionEnds[region]
		}
		for ; n < regionEnds[region] && r.pos < end; n += 2 {
			xy := trees[table].decode(r)
			c.spectrum[n] = value(xy>>4, linBits[table])
			c.spectrum[n+1] = value(xy&15, linBits[table])
		}
	}
	for ; n+4 <= granuleSamples && r.pos < end; n += 4 {
		quad := trees[g.quadTable].decode(r)
		for k := range 4 {
			c.spectrum[n+k] = value(quad>>(3-k)&1, 0)
		}
		if r.pos > end { // it was only stuffing
			clear(c.spectrum[n : n+4])
		}
	}
	return n
}

// A codeTree holds each node's two children: a node's index, or the complement
// of a value.
type codeTree [][2]int16

func (t codeTree) decode(r *bitReader) int {
	node := t[0][r.bit()]
	for node > 0 {
		node = t[node][r.bit()]
	}
	return int(^node)
}

// grow adds the subtree at the given depth that holds the first of entries, and
// returns it with the entries left over.
func (t *codeTree) grow(entries []uint16, depth int) (node int16, rest []uint16) {
	if int(entries[0]>>8) == depth {
		return ^int16(entries[0] & 0xFF), entries[1:]
	}
	node = int16(len(*t))
	*t = append(*t, [2]int16{})
	zero, rest := t.grow(entries, depth+1)
	one, rest := t.grow(rest, depth+1)
	(*t)[node] = [2]int16{zero, one}
	return node, rest
}

var codeTrees = sync.OnceValue(func() *[len(codeBooks)]codeTree {
	var trees [len(codeBooks)]codeTree
	for table, entries := range codeBooks {
		if entries != nil {
			trees[table].grow(entries, 0)
		} else if table > 16 { // these differ from the one before only in linBits
			trees[table] = trees[table-1]
		}
	}
	return &trees
})

var fourThirdsPowers = sync.OnceValue(func() []float32 {
	powers := make([]float32, 15+1<<13)
	for v := range powers {
		powers[v] = float32(float64(v) * math.Cbrt(float64(v)))
	}
	return powers
})

// undoJointStereo turns the two spectra into left and right.
func (d *Decoder) undoJointStereo(h Header, g *granule) {
	left, right := &d.channels[0], &d.channels[1]
	bands := d.bands[g.kind]
	// Above the last line that the right channel uses in a window, its scale
	// factors tell where between the speakers the left channel's lines belong.
	var used [longWindow + 1]bool
	for i, b := range slices.Backward(bands) {
		l, r := left.spectrum[b.start:b.end], right.spectrum[b.start:b.end]
		if !h.intensity || slices.ContainsFunc(r, func(v float32) bool { return v != 0 }) {
			used[b.window], used[longWindow] = true, true
		}
		// The top bands have no scale factor, and take that of the band below.
		if b.window == longWindow && i == len(bands)-1 {
			i--
		} else if b.window != longWindow && i >= len(bands)-3 {
			i -= 3
		}
		switch {
		case !used[b.window] && right.factors[i] < firstIllegalPosition(h):
			toLeft, toRight := pan(h, g, right.factors[i])
			for k, v := range l {
				l[k], r[k] = v*float32(toLeft), v*float32(toRight)
			}
		case h.midSide:
			for k := range l {
				l[k], r[k] = (l[k]+r[k])/math.Sqrt2, (l[k]-r[k])/math.Sqrt2
			}
		}
	}
}

// pan returns the gains of an intensity position.
func pan(h Header, g *granule, position int) (left, right float64) {
	if !h.lowRate {
		sin, cos := math.Sincos(float64(position) * math.Pi / 12)
		return sin / (sin + cos), cos / (sin + cos)
	}
	gain := math.Exp2(-float64((position+1)/2<<(g.compress&1)) / 4)
	if position%2 == 1 {
		return gain, 1
	}
	return 1, gain
}
