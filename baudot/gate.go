package baudot

import (
	"math"

	"github.com/trunktone/trunktone/dsp"
)

const (
	gateTaper  = 32 // samples by which blocks overlap; it keeps hum and DC out
	gateLength = hop + gateTaper
	// gateDelay is how many blocks ago the start bit that the gate looks for began:
	// the slowest character and a little more.
	gateDelay = 19
)

// The gate has four lanes across the range of space, four across that of mark,
// and eight beside them that hear only what else is on the line.
var gateBank = dsp.MustNewBank(gateLength, dsp.Tukey(gateTaper),
	1725, 1775, 1825, 1875,
	1342, 1381, 1419, 1458,
	900, 1010, 1120, 1200, 1590, 2020, 2120, 2230,
)

// A block is what the gate keeps of one hop. Powers are squared amplitudes.
type block struct {
	tone   [2]float32 // the strongest lane of each tone
	beside float32    // the mean of the other lanes
	total  float32    // of the whole block
}

// A gate cheaply finds the moments at which a character may just have ended. It
// is all that runs on speech.
type gate struct {
	blocks [32]block // a ring
	count  uint
	floor  float32 // the least power of a start bit
}

// at returns a block, counting from that of the start bit.
func (g *gate) at(i int) *block {
	return &g.blocks[(g.count+uint(i-gateDelay))%uint(len(g.blocks))]
}

// push takes gateBank's reading of the newest audio.
func (g *gate) push(r *dsp.Reading) {
	g.count++
	w, b := r.SquaredAmplitude, g.at(gateDelay-1)
	b.tone[space] = strongest(w(0), w(1), w(2), w(3))
	b.tone[mark] = strongest(w(4), w(5), w(6), w(7))
	b.beside = (w(8) + w(9) + (w(10) + w(11)) + (w(12) + w(13) + (w(14) + w(15)))) / 8
	b.total = r.Energy() * 2 / gateLength
}

// strongest compares powers as integers, which needs no care for NaN or sign.
func strongest(a, b, c, d float32) float32 {
	return math.Float32frombits(max(math.Float32bits(a), math.Float32bits(b), math.Float32bits(c), math.Float32bits(d)))
}

// opens reports whether space began, one tone or the other then stood out for the
// length of a character, and mark ended it.
func (g *gate) opens() bool {
	first, second := g.at(0), g.at(1)
	start := (first.tone[space] + second.tone[space]) / 2
	return start > g.floor &&
		start > gateStartProminence*(first.beside+second.beside)/2 &&
		(first.stronger() == space || second.stronger() == space) &&
		start > gateStartRise*(g.at(-2).plainSpace()+g.at(-1).plainSpace())/2 &&
		g.carrierFollows(start)
}

func (g *gate) carrierFollows(start float32) bool {
	const charBlocks = 14 // the shortest character
	var sum, count [2]float32
	var standing, share float32
	for i := range charBlocks {
		b := g.at(i)
		tone := b.stronger()
		sum[tone] += b.tone[tone]
		count[tone]++
		standing += b.tone[tone] / (b.tone[tone] + gateProminence*b.beside + tiny) / charBlocks
		share += b.tone[tone] / (b.total + tiny) / charBlocks
	}
	// A voice has most of its power elsewhere. So has hum, but it leaves the
	// lanes beside the tones empty.
	likeVoice := share < gateShare && standing < gateStandingOverHum
	if likeVoice || standing < gateStanding || count[mark] == 0 {
		return false
	}

	usual := [2]float32{sum[space] / count[space], sum[mark] / count[mark]}
	var stop float32
	for i := charBlocks - 2; i <= charBlocks+1; i++ {
		stop = max(stop, g.at(i).tone[mark])
	}
	framed := stop > gateStop*usual[mark] && start > gateStart*usual[space]
	if !framed || max(usual[space], usual[mark]) > gateTwist*min(usual[space], usual[mark]) {
		return false
	}
	var wobble float32
	for i := range charBlocks {
		b := g.at(i)
		tone := b.stronger()
		wobble += square(sqrt(b.tone[tone]/usual[tone])-1) / charBlocks
	}
	return wobble < gateWobble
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
	if b.tone[space] < gatePlainShare*b.total {
		return 0
	}
	return b.tone[space]
}
