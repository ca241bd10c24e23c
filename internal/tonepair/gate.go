package tonepair

import (
	"math"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/internal/kernel"
)

// A gate picks out the hops that may hold two tones. It is the only stage that all
// audio goes through.
type gate struct {
	minEnergy float32 // of the two peaks
	minRatio  float32 // of the weaker peak to the stronger
	// partners has, for each lane, a bit for each lane that can pair with it.
	partners [kernel.Lanes]uint32
	// closeTones tells that the limits let two tones come closer than a lane.
	closeTones bool

	inside, outside energyFloor // of the band, and of everything else
	skipped         bool        // the hop before the newest was not looked at

	seen  kernel.Projection
	peaks          // of the newest hop; a run of two is pure if either is
	run   int      // hops in a row with those peaks
	total spectrum // of those hops, which is less noisy than one
}

// peaks are the two strongest components of a hop.
type peaks struct {
	lanes  [2]int // low first
	pure   bool   // they hold nearly all of the hop's energy
	hum    bool   // hum or dial tone is loud enough to disturb the probe
	steady bool   // the sound outside the band keeps its level, as noise does
}

// like allows for noise outdoing one of the peaks for a hop.
func (p *peaks) like(q *peaks) bool {
	return near(p.lanes[0], q.lanes[0]) || near(p.lanes[1], q.lanes[1])
}

func newGate(c *Config) gate {
	g := gate{
		minEnergy: float32(2 * hop * (c.MinLevel - gateLevelDB).Power()),
		minRatio:  float32(dsp.PowerRatio(-max(c.MaxTwistDB[0], c.MaxTwistDB[1]) - gateTwistDB)),
		outside:   energyFloor{blocks: [2]float32{math.MaxFloat32, math.MaxFloat32}},
	}
	for _, s := range c.Symbols {
		reaches := func(lane, tone int) bool {
			hz := s.FreqHz[tone]
			return math.Abs(laneHz(lane)-hz) <= laneStepHz/2+max(gateFreqFraction*hz, c.toleranceHz(hz))
		}
		for low := lowLanes; low < kernel.Lanes; low++ {
			for high := low + 2; high < kernel.Lanes; high++ {
				if reaches(low, 0) && reaches(high, 1) {
					g.partners[low] |= 1 << high
					g.partners[high] |= 1 << low
				}
			}
		}
		low, high := s.FreqHz[0], s.FreqHz[1]
		g.closeTones = g.closeTones || high-c.toleranceHz(high)-low-c.toleranceHz(low) < laneStepHz
	}
	return g
}

// look examines the newest hop. While it finds nothing it looks only at every
// other hop, since any pulse is longer than two, and goes back on a find.
func (g *gate) look(h *history) {
	if g.run == 0 && !g.skipped {
		g.skipped = true
		return
	}
	skipped := g.skipped
	g.skipped = false
	var found, earlier peaks
	if !g.examine(&found, h.span(h.now-hop, hop)) {
		g.run = 0
		return
	}
	if g.run == 0 || !found.like(&g.peaks) {
		g.run, g.total = 0, spectrum{}
	}
	found.pure = found.pure || g.run == 1 && g.pure
	g.peaks = found
	g.count()
	if skipped && g.examine(&earlier, h.span(h.now-2*hop, hop)) && earlier.like(&found) {
		g.pure = g.pure || earlier.pure
		g.count()
	}
}

// found tells whether the run is worth a try now. Speech often passes the gate
// for two hops, and seldom for three. A long run has been tried already.
func (g *gate) found() bool {
	if g.run < 3 {
		return g.run == 2 && g.pure
	}
	return g.run <= eagerHops || g.run%retryHops == 0
}

// count adds the hop just examined to the run.
func (g *gate) count() {
	g.run++
	for lane := lowLanes; lane < kernel.Lanes; lane++ {
		g.total[lane] = runMemory*g.total[lane] + g.seen.Power[lane]
	}
}

// examine tells whether a hop holds two peaks that could be a symbol, and
// describes them if so.
func (g *gate) examine(found *peaks, samples []float32) bool {
	gateBank.Project(&g.seen, samples)
	p := (*spectrum)(&g.seen.Power)
	mains, lowTones := p[0]+p[1], p[2]+p[3]
	low := mains + lowTones
	band := ((p[4] + p[5]) + (p[6] + p[7])) + ((p[8] + p[9]) + (p[10] + p[11])) + ((p[12] + p[13]) + (p[14] + p[15]))
	all, audible := g.seen.Energy, g.seen.Energy-mains
	if !(all < loudestSample*loudestSample) {
		return false
	}
	outside := all - band
	outsideFloor, insideFloor := g.outside.update(outside), g.inside.update(band)
	steady := outside < steadyRatio*outsideFloor

	needed := startShare * audible
	switch {
	case steady && g.run > 0:
		needed = runningShare * audible
	case !steady && lowTones > speechLowShare*(audible-band):
		needed = speechShare * audible
	}
	if steady && band > onsetRatio*insideFloor {
		needed = min(needed, max(aboveHumShare*band, withHumShare*audible))
	}
	overDial := max(aboveDialShare*(all-low), withDialShare*audible)
	dial := band >= overDial && lowTones >= dialLaneShare*(low-p[0])
	if dial {
		needed = min(needed, overDial)
	}
	if needed = max(needed, g.minEnergy); band < needed {
		return false
	}
	first, second, ok := g.pick(p)
	if !ok {
		return false
	}
	strong, weak := p[first]+p[p.neighbour(first)], p[second]
	// A lone tone between two lanes leaks into a third, which must not be credited with
	// its neighbour's power.
	if n := p.neighbour(second); !near(n, first) {
		weak += p[n]
	}
	pair := strong + weak
	// The filter must not take out the fundamental of a voice, which is evidence against it.
	isConstant := outside < constantRatio*outsideFloor || steady && low > pair
	isMains := mains > lowTones+pair/4
	*found = peaks{
		lanes:  [2]int{min(first, second), max(first, second)},
		pure:   pair >= pureShare*all,
		hum:    low > filterRatio*pair && (dial || isConstant || isMains),
		steady: steady,
	}
	return pair >= needed && weak >= g.minRatio*strong
}

// pick returns the lanes of the two strongest peaks that could be a symbol.
func (g *gate) pick(p *spectrum) (first, second int, ok bool) {
	first = p.strongest()
	if n := p.neighbour(first); g.partners[first] == 0 && p[n] > shoulderRatio*p[first] {
		first = n // a tone that is far off its frequency, or fills only part of the hop
	}
	return first, p.strongestOf(g.partners[first]), g.partners[first] != 0
}

// An energyFloor is the least that an energy has been in the last 0.1 to 0.5 s.
type energyFloor struct {
	blocks [2]float32 // the least in this block of hops and the one before
	hops   int
}

// update takes the next hop's energy, and returns the floor.
func (f *energyFloor) update(energy float32) float32 {
	if f.hops++; f.hops == floorHops {
		f.blocks, f.hops = [2]float32{energy, f.blocks[0]}, 0
	}
	f.blocks[0] = min(f.blocks[0], energy)
	return min(f.blocks[0], f.blocks[1])
}
