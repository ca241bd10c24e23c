package baudot

import (
	"math"

	"github.com/trunktone/trunktone/dsp"
)

// The detector looks at a window of audio that moves on a hop at a time, and
// asks whether a character starts near the cursor. The window holds a bit before
// the earliest such start, and a slow character after the latest.
const (
	hop          = 80 // samples: 10 ms, about half a bit
	taper        = 32 // samples by which the gate's blocks overlap
	windowBlocks = 23
	cursorBlock  = 4
	windowLength = windowBlocks*hop + taper
	cursor       = cursorBlock*hop + taper/2
)

// The gate has four lanes across the range of space, four across that of mark,
// and eight beside them that hear only what else is on the line. The taper keeps
// hum and DC out.
var gateBank = dsp.MustNewBank(hop+taper, dsp.Tukey(taper),
	1725, 1775, 1825, 1875,
	1342, 1381, 1419, 1458,
	900, 1010, 1120, 1200, 1590, 2020, 2120, 2230,
)

// A block is what the gate keeps of one hop. Powers are squared amplitudes.
type block struct {
	tone   [2]float32 // the strongest lane of each tone
	beside float32    // the mean of the other lanes
	total  float32    // of the whole block
	lost   bool       // some of the audio never came
}

// A gate cheaply finds the moments at which a character might start.
type gate struct {
	blocks  [64]block // a ring
	newest  uint
	floor   float32 // the least power of a start bit
	reading dsp.Reading
}

// at returns block i of the window.
func (g *gate) at(i int) *block {
	return &g.blocks[(g.newest+uint(i+1-windowBlocks))%uint(len(g.blocks))]
}

// push takes the newest block of the window. It silences samples there that are
// not numbers or are absurdly large, so that nothing after it meets one.
func (g *gate) push(samples []float32, lost bool) {
	const absurd = 1e5
	p := &g.reading
	gateBank.Measure(p, samples)
	if !(p.Energy() < absurd*absurd) {
		for i, s := range samples {
			if !(s*s < absurd*absurd) {
				samples[i], lost = 0, true
			}
		}
		gateBank.Measure(p, samples)
	}
	w := p.SquaredAmplitude
	g.newest++
	b := g.at(windowBlocks - 1)
	b.tone[space] = strongest(w(0), w(1), w(2), w(3))
	b.tone[mark] = strongest(w(4), w(5), w(6), w(7))
	b.beside = (w(8) + w(9) + (w(10) + w(11)) + (w(12) + w(13) + (w(14) + w(15)))) / 8
	b.total, b.lost = p.Energy()*2/(hop+taper), lost
}

// strongest compares powers as integers, which needs no care for NaN or sign.
func strongest(a, b, c, d float32) float32 {
	return math.Float32frombits(max(math.Float32bits(a), math.Float32bits(b), math.Float32bits(c), math.Float32bits(d)))
}

// opens reports whether space begins at the cursor, one tone or the other stands
// out steadily for the length of a character, and mark ends it.
func (g *gate) opens() bool {
	const (
		charBlocks = 14  // the shortest character
		prominence = 5   // of the tones over the lanes beside them; noise gives 2.3
		maxDips    = 4   // blocks in which the carrier is not seen
		dip        = 0.2 // of the usual power of a tone
	)
	first, second := g.at(cursorBlock), g.at(cursorBlock+1)
	start := first.tone[space] + second.tone[space]
	if start < 2*g.floor ||
		start < 3*(first.beside+second.beside) ||
		first.stronger() == mark && second.stronger() == mark ||
		start < 1.5*(g.at(cursorBlock-2).plainSpace()+g.at(cursorBlock-1).plainSpace()) {
		return false
	}

	var sum, count [2]float32
	var standing, share, stop float32
	for i := range charBlocks {
		b := g.at(cursorBlock + i)
		bit := b.stronger()
		sum[bit] += b.tone[bit]
		count[bit]++
		standing += b.tone[bit] / (b.tone[bit] + prominence*b.beside + g.floor/100)
		share += b.tone[bit] / (b.total + g.floor/100)
	}
	// A voice has most of its power elsewhere. So has hum, but it leaves the
	// lanes beside the tones empty.
	if share < 0.06*charBlocks && standing < 0.8*charBlocks {
		return false
	}
	if standing < 0.47*charBlocks || count[mark] == 0 {
		return false
	}
	usual := [2]float32{sum[space] / count[space], sum[mark] / count[mark]}
	for i := charBlocks - 2; i <= charBlocks+1; i++ {
		stop = max(stop, g.at(cursorBlock + i).tone[mark])
	}
	dips := 0
	for i := range charBlocks {
		if b := g.at(cursorBlock + i); b.tone[space] < dip*usual[space] && b.tone[mark] < dip*usual[mark] {
			dips++
		}
	}
	return dips <= maxDips && stop > 2*dip*usual[mark] && start > 2*dip*usual[space] && start > usual[mark]/50
}

// stronger returns the tone that the block holds more of.
func (b *block) stronger() int {
	if b.tone[mark] > b.tone[space] {
		return mark
	}
	return space
}

// plainSpace returns the power of space, or 0 if it is a small part of some
// other sound.
func (b *block) plainSpace() float32 {
	if b.tone[space] < b.total/10 {
		return 0
	}
	return b.tone[space]
}

// heardSpace reports whether a bit of space of about the given amplitude lies
// between two samples of the window.
func (g *gate) heardSpace(from, to int, amplitude float32) bool {
	for i := g.blockAt(from); (i+2)*hop+taper <= to; i++ {
		a, b := g.at(i), g.at(i+1)
		power := a.tone[space] + b.tone[space]
		if share := power / (2 * square(amplitude)); share > 0.65 && share < 2 &&
			power > 8*(a.beside+b.beside) && power > 2*(a.tone[mark]+b.tone[mark]) {
			return true
		}
	}
	return false
}

// heardBreak reports whether a carrier of the given amplitudes dropped out between
// two samples of the window.
func (g *gate) heardBreak(from, to int, amplitude [2]float32) bool {
	for i := g.blockAt(from); (i+2)*hop+taper <= to; i++ {
		a, b := g.at(i), g.at(i+1)
		if a.tone[space]+b.tone[space] < square(faint*amplitude[space]) && a.tone[mark]+b.tone[mark] < square(faint*amplitude[mark]) {
			return true
		}
	}
	return false
}

// blockAt returns the block at a sample of the window. The gate remembers some
// way before the window, where samples are negative.
func (g *gate) blockAt(sample int) int { return max(sample/hop, windowBlocks-len(g.blocks)) }

// lostIn reports whether audio was lost between two samples of the window.
func (g *gate) lostIn(from, to int) bool {
	for i := (from - taper) / hop; i <= (to-taper)/hop; i++ {
		if g.at(i).lost {
			return true
		}
	}
	return false
}
