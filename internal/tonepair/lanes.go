package tonepair

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/floats"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// The gate's lanes. The first four take up what may lie under a digit: DC, hum
// and dial tone. The rest step through the band at the resolution of one hop,
// so that a tone at any frequency lies almost wholly in two neighbours.
const (
	lowLanes    = 4
	firstLaneHz = 700
	laneStepHz  = pcm.Rate / hop

	dialLowHz, dialHighHz = 350, 440
)

var gateBank = newGateBank()

// newGateBank makes the lanes orthonormal, low lanes first, so that each power
// is that lane's own part of the energy and dial tone cannot leak upwards.
func newGateBank() *kernel.Bank {
	var even, odd [][]float64
	add := func(e, o func(t float64) float64) {
		even = append(even, sampled(hop, func(_ int, t float64) float64 { return e(t) }))
		odd = append(odd, sampled(hop, func(_ int, t float64) float64 { return o(t) }))
	}
	addTone := func(hz float64) {
		w := 2 * math.Pi * hz / pcm.Rate
		add(func(t float64) float64 { return math.Cos(w * t) }, func(t float64) float64 { return math.Sin(w * t) })
	}
	add(func(float64) float64 { return 1 }, func(t float64) float64 { return t })
	add(func(t float64) float64 { return t * t }, func(t float64) float64 { return t * t * t })
	addTone(dialLowHz)
	addTone(dialHighHz)
	for lane := lowLanes; lane < kernel.Lanes; lane++ {
		addTone(laneHz(lane))
	}
	orthonormalise(even)
	orthonormalise(odd)
	return kernel.NewBank(hop, func(lane, i int) (float64, float64) { return even[lane][i], odd[lane][i] })
}

func laneHz(lane int) float64 { return float64(firstLaneHz + (lane-lowLanes)*laneStepHz) }

// sampled returns n values of f, which also gets the time from their centre.
func sampled(n int, f func(i int, t float64) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = f(i, float64(i)-float64(n-1)/2)
	}
	return values
}

// orthonormalise is Gram-Schmidt, in place.
func orthonormalise(waves [][]float64) {
	for i, wave := range waves {
		for _, earlier := range waves[:i] {
			floats.AddScaled(wave, -floats.Dot(wave, earlier), earlier)
		}
		floats.Scale(1/floats.Norm(wave, 2), wave)
	}
}

// A spectrum holds the power in each lane.
type spectrum [kernel.Lanes]float32

func near(a, b int) bool { return uint(a-b+1) <= 2 }

// strongest returns the band's loudest lane.
func (p *spectrum) strongest() int {
	return laneOf(max(
		max(p.key(4), p.key(5), p.key(6), p.key(7)),
		max(p.key(8), p.key(9), p.key(10), p.key(11)),
		max(p.key(12), p.key(13), p.key(14), p.key(15))))
}

// strongestOf returns the loudest of the lanes that have a bit in mask.
func (p *spectrum) strongestOf(mask uint32) int {
	var best uint32
	for ; mask != 0; mask &= mask - 1 {
		best = max(best, p.key(bits.TrailingZeros32(mask)))
	}
	return laneOf(best)
}

// key packs a lane's power and its number. Powers order as their bits do, so
// the search for the largest needs no branches.
func (p *spectrum) key(lane int) uint32 {
	return math.Float32bits(p[lane&(kernel.Lanes-1)])&^(kernel.Lanes-1) | uint32(lane)
}

func laneOf(key uint32) int { return int(key & (kernel.Lanes - 1)) }

// neighbour returns the louder of the band's lanes beside a lane.
func (p *spectrum) neighbour(lane int) int {
	if lane == lowLanes || lane+1 < kernel.Lanes && p[lane+1] > p[lane-1] {
		return lane + 1
	}
	return lane - 1
}
