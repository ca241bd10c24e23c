package secondlook

import (
	"math"
	"math/cmplx"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// A piece is a stretch in which one symbol sounds. It is a whole signal unless the
// recording is damaged.
type piece struct {
	pcm.Span
	symbol   int
	from, to int // frames

	// evidence is the log-likelihood ratio of the piece against silence, and weaker is
	// the lesser of its tones' parts in that.
	evidence, weaker float64
	// runnerUp is the next best symbol, and margin is the lead over it.
	runnerUp int
	margin   float64
	bySlot   bool // it has been named by filters matched to its whole length
	onBeat   bool // the pause on one side of it is as the rhythm has it
	// confirmed tells that the first look accepted it too, and so found its edges sharp.
	confirmed bool
	// mayResume tells that its tones never died away after the equal piece before it.
	mayResume bool

	freqHz, power [2]float64
	snrDB         float64
	// coherence is 1 if both tones turn evenly, and less if they wander.
	coherence float64
	// glide is how far either tone moves from the first half to the second, as a fraction.
	glide float64
	// blur is the error to expect in each edge.
	blur time.Duration
}

// A beat is a rhythm as a path sees it: the range of a piece's length in frames, and that of
// the pause after it. The zero value is no rhythm.
type beat struct{ on, off struct{ least, most int } }

func newBeat(a *alphabet, anchors []piece) (b beat) {
	// A path's pieces are a little longer than their spans, so the rhythm is fitted afresh.
	framed := slices.Clone(anchors)
	for i, p := range framed {
		framed[i].Span = between(time.Duration(p.from)*hop, time.Duration(p.to)*hop)
	}
	r := fitRhythm(a, framed)
	if !r.exists() {
		return b
	}
	on, off := int(r.on.Round(hop)/hop), int(r.off.Round(hop)/hop)
	reach := min(1+int(r.jitter/hop), on/3)
	if r.paced {
		reach = min(int(packet/hop), on/3)
	}
	b.on.least, b.on.most = max(on-reach, 1), on+reach
	b.off.least, b.off.most = max(off-reach, 1), off+reach
	return b
}

// A node is the best path that has the start of a piece, or the end of one, at some frame.
type node struct {
	score  float32
	before int  // the frame of the edge before, or −1
	symbol int  // of the piece that ends here
	onBeat bool // the time since the edge before is as the rhythm has it
}

func (n *node) improve(other node) {
	if other.score > n.score {
		*n = other
	}
}

// bestPath returns the pieces that best account for the frames. It is the Viterbi algorithm
// over pieces and pauses, each of which costs less if its length is on the beat.
func (f *frames) bestPath(s *sender, b beat) []piece {
	sums := make([][maxTones]float32, len(f.list)+1) // of the evidence before each frame
	for i := range f.list {
		for tone := range s.toneHz {
			sums[i+1][tone] = sums[i][tone] + f.list[i].evidence[tone]
		}
	}
	evidenceBefore := func(i int, sym *symbol) float32 { return sums[i][sym.tones[0]] + sums[i][sym.tones[1]] }

	starts, ends := make([]node, len(sums)), make([]node, len(sums))
	bestEnd := node{before: -1}     // so far
	var bestStart [len(keypad)]node // so far for each symbol, less the evidence before it
	for i := range sums {
		ends[i].score = -math.MaxFloat32
		for symbol := 0; symbol < len(s.symbols) && i > 0; symbol++ {
			sym := &s.symbols[symbol]
			gain := evidenceBefore(i, sym) - float32(sym.rarity)
			ends[i].improve(node{bestStart[symbol].score + gain - offBeatCost, bestStart[symbol].before, symbol, false})
			for from := max(i-b.on.most, 0); b.on.most > 0 && from <= i-b.on.least; from++ {
				ends[i].improve(node{starts[from].score + gain - evidenceBefore(from, sym) - onBeatCost, from, symbol, true})
			}
		}
		bestEnd.improve(node{score: ends[i].score, before: i})

		starts[i] = node{score: bestEnd.score - offBeatCost, before: bestEnd.before}
		for from := max(i-b.off.most, 1); b.on.most > 0 && from <= i-b.off.least; from++ {
			starts[i].improve(node{score: ends[from].score - onBeatCost, before: from, onBeat: true})
		}
		for symbol := range s.symbols {
			start := node{score: starts[i].score - evidenceBefore(i, &s.symbols[symbol]), before: i}
			if bestStart[symbol].improve(start); i == 0 {
				bestStart[symbol] = start
			}
		}
	}

	var pieces []piece
	for to, beatAfter := bestEnd.before, false; to > 0; {
		end := ends[to]
		start := starts[end.before]
		pieces = append(pieces, piece{symbol: end.symbol, from: end.before, to: to, onBeat: start.onBeat || beatAfter})
		to, beatAfter = start.before, start.onBeat
	}
	slices.Reverse(pieces)
	for i := range pieces {
		pieces[i].name(s.alphabet, f.sums(&pieces[i]))
		f.measureTones(s, &pieces[i])
	}
	f.placeEdges(s, pieces)
	pieces = f.joinFades(s, pieces)
	for i := range pieces {
		if s.alphabet == mfAlphabet && isKP(pieces[i].symbol) {
			f.trimTail(s, &pieces[i])
		}
	}
	f.placeEdges(s, pieces)
	return pieces
}

// trimTail ends a piece where it falls to half its amplitude for good. The beat keeps an echo
// out of other pieces, but a KP may be of any length.
func (f *frames) trimTail(s *sender, p *piece) {
	to := p.to
	for to > p.from+1 && f.amplitude(s, p, to-1) < 0.5 {
		to--
	}
	if p.to-to > 2*edgeFrames {
		p.to = to
	}
}

// sums returns each tone's evidence over a piece.
func (f *frames) sums(p *piece) (sums [maxTones]float64) {
	for i := p.from; i < p.to; i++ {
		for tone, evidence := range &f.list[i].evidence {
			sums[tone] += float64(evidence)
		}
	}
	return sums
}

// name gives a piece the best symbol, by each tone's evidence, and sets its margin.
func (p *piece) name(a *alphabet, evidence [maxTones]float64) {
	score := func(sym symbol) float64 { return evidence[sym.tones[0]] + evidence[sym.tones[1]] - sym.rarity }
	for i, other := range a.symbols {
		if score(other) > score(a.symbols[p.symbol]) {
			p.symbol = i
		}
	}
	own := a.symbols[p.symbol]
	p.evidence, p.weaker, p.margin = score(own), min(evidence[own.tones[0]], evidence[own.tones[1]]), math.Inf(1)
	for i, other := range a.symbols {
		if lead := p.evidence - score(other); i != p.symbol && lead < p.margin {
			p.runnerUp, p.margin = i, lead
		}
	}
}

// inside returns the frames of a piece that see nothing past its edges, or the middle ones.
func (f *frames) inside(p *piece) []frame {
	inset := min(edgeFrames, (p.to-p.from-1)/3)
	return f.list[p.from+inset : p.to-inset]
}

// measureTones sets a piece's frequencies and levels from the frames that lie inside it.
func (f *frames) measureTones(s *sender, p *piece) {
	// Phases are compared a few frames apart, where the frames share little noise.
	const lag = 2
	inside := f.inside(p)
	var rest, noise float64
	p.coherence, p.glide = 1, 0
	for side, tone := range s.symbols[p.symbol].tones {
		powers := make([]float64, len(inside))
		var halves [2]complex128
		var size float64
		for i := range inside {
			powers[i] = float64(inside[i].power[tone])
			if i >= lag {
				turn := complex128(inside[i].phasor[tone]) * cmplx.Conj(complex128(inside[i-lag].phasor[tone]))
				halves[(i-lag)*2/(len(inside)-lag)] += turn
				size += math.Sqrt(powers[i] * powers[i-lag])
			}
		}
		p.freqHz[side], p.power[side] = f.freqHz[tone], median(powers)+tiny
		if size > 0 {
			const radiansPerHz = 2 * math.Pi * lag * hopSamples / pcm.Rate
			turned := halves[0] + halves[1]
			p.glide = max(p.glide, math.Abs(cmplx.Phase(halves[1]*cmplx.Conj(halves[0])))/radiansPerHz/f.freqHz[tone])
			p.freqHz[side] += cmplx.Phase(turned*cmplx.Rect(1, -radiansPerHz*f.freqHz[tone])) / radiansPerHz
			p.coherence = min(p.coherence, cmplx.Abs(turned)/size)
		}
		for i := range inside {
			rest += float64(inside[i].rest) / float64(2*len(inside))
			noise += float64(inside[i].noise[tone]) / p.power[side] / float64(2*len(inside))
		}
	}
	const bestSNR = 1e6 // as the receivers have it
	total := p.power[0] + p.power[1]
	p.snrDB = dsp.Decibels(total / (rest + total/bestSNR))
	p.blur = time.Duration(float64(edgeBlur) * math.Sqrt(min(noise, 1)))
}

// tiny keeps a ratio finite in digital silence.
const tiny = 1e-20

// amplitude returns how much of a piece's amplitude both of its tones have in a frame.
func (f *frames) amplitude(s *sender, p *piece, frame int) float64 {
	share := 1.0
	for side, tone := range s.symbols[p.symbol].tones {
		share = min(share, float64(f.list[frame].power[tone])/p.power[side])
	}
	return math.Sqrt(share)
}

// placeEdges sets each piece's span between its half-amplitude points. A frame on an
// edge shows a part of the amplitude, and the sum of those parts places the edge.
func (f *frames) placeEdges(s *sender, pieces []piece) {
	const reach = edgeFrames + 1
	for i := range pieces {
		p := &pieces[i]
		filled := func(from, to int) (length time.Duration) {
			for j := from; j < to; j++ {
				length += time.Duration(f.amplitude(s, p, j) * float64(hop))
			}
			return length
		}
		earliest, latest, middle := max(p.from-reach, 0), min(p.to+reach, len(f.list)), (p.from+p.to)/2
		if i > 0 {
			earliest = max(earliest, (pieces[i-1].to+p.from)/2)
		}
		if i+1 < len(pieces) {
			latest = min(latest, (p.to+pieces[i+1].from)/2)
		}
		if i > 0 && pieces[i-1].symbol == p.symbol && earliest == p.from-reach {
			// The echo of an equal piece can add to this one's start, or cancel it.
			p.blur = max(p.blur, time.Duration(float64(edgeBlur)*f.amplitude(s, p, earliest)))
		}
		risen, falling := min(p.from+reach, middle), max(p.to-reach, middle)
		start, end := f.timeOf(risen)-hop/2-filled(earliest, risen), f.timeOf(falling)-hop/2+filled(falling, latest)
		start, end = max(start, f.start), min(end, f.timeOf(len(f.list)-1))
		p.Span = between(start.Round(pcm.Duration(1)), max(end, start).Round(pcm.Duration(1)))
	}
}
