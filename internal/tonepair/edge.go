package tonepair

import (
	"math"

	"github.com/trunktone/trunktone/internal/kernel"
)

// A side is one end of a piece.
type side int

const (
	rising side = iota
	falling
)

// outwards returns the index, in the hop outside an edge, of its nth sample
// from the piece.
func (s side) outwards(n int) int {
	if s == rising {
		return hop - 1 - n
	}
	return n
}

// locateEdge finds an edge to the sample. It fits the tones just inside the rough
// edge, carries them on across it, and cuts them off where that matches the
// audio best: the half-amplitude point of a sloping edge. The edge is where
// both tones sound, and skew is how far one of them reaches beyond it.
func (r *Receiver) locateEdge(rough int64, s side) (edge, skew int64) {
	inwards := int64(-1)
	if s == rising {
		inwards = 1
	}
	boundary := min(rough+inwards*edgeGuard, r.horizon()-hop)
	for try := 1; ; try++ {
		reaches, sure := r.reachesAcross(boundary, s)
		further := boundary + inwards*hop/2
		if sure || try == edgeTries || further > r.horizon()-hop || further-hop < r.piece.start && s == falling {
			both := min(reaches[0], reaches[1])
			return boundary - inwards*int64(both), int64(max(reaches[0], reaches[1]) - both)
		}
		boundary = further
	}
}

// reachesAcross returns how far each tone goes on outside a boundary. sure is
// false if the boundary may not be inside the piece at all: one tone alone, or
// a neighbouring symbol, can put a rough edge well out.
func (r *Receiver) reachesAcross(boundary int64, s side) (reaches [2]int, sure bool) {
	both := r.view(boundary-hop, 2*hop)
	inside, outside, turn := both[:hop], both[hop:], r.probe.turn()
	if s == rising {
		inside, outside, turn = outside, inside, turn.conj()
	}
	f := r.probe.fit(inside)
	tones := f.tones.times(turn)
	var model [hop]float32
	r.probe.Synthesize(model[:], tones)
	reach, explained := bestCut((*[hop]float32)(outside), &model, s)
	reaches = [2]int{reach, reach}

	// What a common edge leaves unexplained may be one tone sounding alone.
	misfit := float64(kernel.Dot(outside, outside) - explained)
	purity := r.piece.purity
	if purity > skewShare && misfit > skewNoiseRatio*min(f.energy-f.explained, (1-purity)*f.energy)+skewMisfitShare*f.explained {
		reaches = r.separateCuts(outside, tones, s)
	}
	isFilled := f.explained > cleanEdgeShare*purity*f.energy && min(reaches[0], reaches[1]) > 0
	return reaches, isFilled || purity < cleanEdgeShare
}

// separateCuts is bestCut with a cut for each tone.
func (r *Receiver) separateCuts(audio []float32, tones phasors, s side) (reaches [2]int) {
	var models [2][hop]float32
	r.probe.Synthesize(models[0][:], phasors{tones[0], 0})
	r.probe.Synthesize(models[1][:], phasors{0, tones[1]})
	// alone[t] is the best way to this sample on which only tone t still sounds:
	// the energy explained, and where the other tone was cut.
	var alone [2]struct {
		explained float32
		otherCut  int
	}
	var both, best float32
	for n := range hop {
		i := s.outwards(n)
		sum := models[0][i] + models[1][i]
		both += sum * (2*audio[i] - sum)
		for t := range alone {
			a := &alone[t]
			if a.explained += models[t][i] * (2*audio[i] - models[t][i]); both >= a.explained {
				a.explained, a.otherCut = both, n+1
			}
			if a.explained > best {
				best, reaches[t], reaches[1-t] = a.explained, n+1, a.otherCut
			}
		}
	}
	return reaches
}

// bestCut returns how many samples of the model, counted outwards from the
// piece, explain the most of the audio's energy, and that energy.
func bestCut(audio, model *[hop]float32, s side) (reach int, explained float32) {
	// A positive sum orders as its bits do, and a negative one is less as an
	// integer too. With the count in the lowest bits, the search needs no branches.
	const countMask = 0x7F
	var sum float32
	var best int32
	for n := range int32(hop) {
		i := s.outwards(int(n))
		sum += model[i] * (2*audio[i] - model[i])
		best = max(best, int32(math.Float32bits(sum))&^countMask|(n+1))
	}
	return int(best & countMask), math.Float32frombits(uint32(best &^ countMask))
}

// edgeLeakage returns the louder tone's power in the hop just outside an edge, as a
// fraction of its power inside. A generator starts and stops at once; a voice
// or an instrument does not.
func (r *Receiver) edgeLeakage(edge int64, s side, amplitude [2]float64) float64 {
	from := edge + edgeGuard
	if s == rising {
		from = edge - edgeGuard - hop
	}
	f := r.probe.fit(r.view(min(from, r.horizon()-hop), hop))
	return max(power(f.tones[0])/(amplitude[0]*amplitude[0]+tiny), power(f.tones[1])/(amplitude[1]*amplitude[1]+tiny))
}
