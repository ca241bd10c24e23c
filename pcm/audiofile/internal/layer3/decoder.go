package layer3

import "slices"

const (
	subbands       = 32
	subbandSamples = 18
	granuleSamples = subbands * subbandSamples
	maxReservoir   = 511 // how far back a frame's main data can begin
)

// A Decoder decodes the frames of one stream in order. The zero value is ready.
type Decoder struct {
	reservoir []byte
	rateHz    int
	bands     [3][]band // by blockKind
	granules  [2][2]granule
	channels  [2]channel
}

// A channel is the state of one audio channel.
type channel struct {
	spectrum [granuleSamples]float32
	factors  [maxBands]int

	filterBank
}

// Decode appends the samples of a whole Layer III frame, interleaved. If the
// frame is damaged or refers to frames that were not seen, it is decoded as
// silence and ok is false.
func (d *Decoder) Decode(dst []float32, h Header, frame []byte) (_ []float32, ok bool) {
	if h.RateHz != d.rateHz {
		d.rateHz, d.bands = h.RateHz, bandsAt(h)
	}
	main, ok := d.load(h, frame)
	for gr := range h.Samples() / granuleSamples {
		for ch := range h.Channels {
			ok = ok && d.readSpectrum(&main, h, gr, ch)
		}
		if ok && h.Channels == 2 {
			d.undoJointStereo(h, &d.granules[gr][1])
		}
		had := len(dst)
		dst = slices.Grow(dst, h.Channels*granuleSamples)[:had+h.Channels*granuleSamples]
		for ch := range h.Channels {
			c, g := &d.channels[ch], &d.granules[gr][ch]
			if !ok {
				clear(c.spectrum[:])
				*g = granule{}
			}
			c.synthesize(dst[had+ch:], h.Channels, &c.spectrum, g.blockType, d.normalSubbands(g), d.bands[g.kind])
		}
	}
	return dst, ok
}

// normalSubbands returns how many of the lowest subbands take the normal window
// in place of the granule's own.
func (d *Decoder) normalSubbands(g *granule) int {
	if !g.mixed {
		return 0
	}
	bands := d.bands[mixedBlock]
	firstShort := slices.IndexFunc(bands, func(b band) bool { return b.window != longWindow })
	return bands[firstShort].start / subbandSamples
}

// Lose tells that frames are missing before the next.
func (d *Decoder) Lose() { d.reservoir = d.reservoir[:0] }

// load reads the side information, and returns a reader at the frame's main
// data, which may begin in earlier frames.
func (d *Decoder) load(h Header, frame []byte) (main bitReader, ok bool) {
	start := HeaderBytes
	if h.hasCRC {
		start += 2
	}
	if len(frame) < start+h.SideInfoBytes() {
		return main, false
	}
	back, ok := d.readSideInfo(&bitReader{data: frame[start:]}, h)
	kept := copy(d.reservoir, d.reservoir[max(0, len(d.reservoir)-maxReservoir):])
	d.reservoir = append(d.reservoir[:kept], frame[start+h.SideInfoBytes():]...)
	if back > kept {
		return main, false
	}
	return bitReader{data: d.reservoir[kept-back:]}, ok
}

// A blockKind says how a granule's spectrum is divided.
type blockKind int

const (
	longBlock  blockKind = iota // one transform
	shortBlock                  // three in a row, called windows
	mixedBlock                  // long in the lowest subbands, and short above
)

const shortType = 2 // of the four block types, which are shapes of window

// A granule is the side information for 576 samples of one channel.
type granule struct {
	bits         int // of scale factors and Huffman code
	bigValues    int // lines that are coded in pairs
	globalGain   int
	compress     int
	blockType    int
	mixed        bool // the lowest subbands use the normal window, whatever the block type
	kind         blockKind
	tables       [3]int
	regionBands  [2]int // of the first two tables, in block type 0
	windowGain   [3]int
	preemphasis  bool
	coarseFactor int
	quadTable    int
	reuse        int // a bit for each group of scale factors kept from the first granule
}

func (d *Decoder) readSideInfo(r *bitReader, h Header) (back int, ok bool) {
	var reuse [2]int
	if h.lowRate {
		back = r.read(8)
		r.read(h.Channels) // private bits
	} else {
		back = r.read(9)
		r.read(7 - 2*h.Channels)
		for ch := range h.Channels {
			reuse[ch] = r.read(4)
		}
	}
	ok = true
	for gr := range h.Samples() / granuleSamples {
		for ch := range h.Channels {
			g := &d.granules[gr][ch]
			ok = g.read(r, h) && ok
			if gr == 1 && g.kind == longBlock {
				g.reuse = reuse[ch]
			}
		}
	}
	return back, ok
}

func (g *granule) read(r *bitReader, h Header) (ok bool) {
	*g = granule{bits: r.read(12), bigValues: 2 * r.read(9), globalGain: r.read(8)}
	if h.lowRate {
		g.compress = r.read(9)
	} else {
		g.compress = r.read(4)
	}
	switched := r.read(1) == 1
	if switched {
		g.blockType = r.read(2)
		g.mixed = r.read(1) == 1
		if g.blockType == shortType {
			if g.kind = shortBlock; g.mixed {
				g.kind = mixedBlock
			}
		}
		g.tables = [3]int{r.read(5), r.read(5)}
		g.windowGain = [3]int{r.read(3), r.read(3), r.read(3)}
	} else {
		g.tables = [3]int{r.read(5), r.read(5), r.read(5)}
		g.regionBands = [2]int{r.read(4) + 1, r.read(3) + 1}
	}
	g.preemphasis = !h.lowRate && r.read(1) == 1
	g.coarseFactor, g.quadTable = r.read(1), 32+r.read(1)
	return g.bigValues <= granuleSamples && switched == (g.blockType != 0)
}

// A bitReader reads the most significant bit first, and zeros past the end.
type bitReader struct {
	data []byte
	pos  int
}

func (r *bitReader) bit() int {
	i := r.pos
	r.pos++
	if i>>3 >= len(r.data) {
		return 0
	}
	return int(r.data[i>>3] >> (7 - i&7) & 1)
}

func (r *bitReader) read(bits int) (v int) {
	for range bits {
		v = v<<1 | r.bit()
	}
	return v
}
