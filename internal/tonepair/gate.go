package tonepair

import (
	"math"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/internal/kernel"
)

// The share of a hop's energy that its two peaks must hold, in each
// situation. DC and plain hum, the rumble, never count against them.
const (
	// In noise, to start a run, and to carry it on if the noise is steady.
	// At 0 dB SNR they hold half.
	noisyShare, runningShare = 0.3, 0.22
	// Under a voice, which comes and goes, and has more of itself near 400 Hz
	// than the fourteenth that noise has.
	voicedShare, voiceLowShare = 0.55, 0.2
	// Over dial tone, which may be 10 dB louder: of the energy above the low
	// lanes, and of it all.
	aboveDialShare, withDialShare = 0.72, 0.03
	// The part of the low lanes' energy that is in the two for dial tone.
	dialLaneShare = 0.8
	// Over any steady sound outside the band: of the band, and of it all.
	aboveHumShare, withHumShare = 0.7, 0.0003

	pureShare      = 0.75
	lowWorthFilter = 0.1 // low energy over the peaks' energy
)

// How far the energy outside the band may be above its recent least. Spiky hum
// swings more than dial tone, because a hop is not a whole cycle of the mains.
const (
	humSwing  = 4
	evenSwing = 1.8
	// A digit over hum raises the energy in the band; a held chord does not.
	leastRise = 5
)

// gate picks out the hops that may hold two tones.
type gate struct {
	minEnergy float32 // of the two peaks
	minRatio  float32 // of the weaker peak to the stronger
	pureRatio float32 // the same, when there is little else
	// partners has, for each lane, a bit for each lane that can pair with it.
	partners [kernel.Lanes]uint32
	// crowded tells that the limits let two tones come closer than a lane.
	crowded bool

	inside, outside trough // of the energy in the band and out of it
	skipped         bool   // the hop before the newest was not looked at

	seen  kernel.Projection
	peaks          // of the newest hop; a run of two is pure if either is
	run   int      // hops in a row with those peaks
	total spectrum // of those hops, which is less noisy than one
}

// peaks are the two strongest components of a hop.
type peaks struct {
	lanes   [2]int // low first
	pure    bool   // they hold nearly all of it
	low     bool   // there is enough below the band to disturb the probe
	steady  bool   // what sounds outside the band is as even as noise or hum
	overHum bool   // or even as a machine
}

// like allows for noise outdoing one of the peaks for a hop.
func (p *peaks) like(q *peaks) bool {
	return near(p.lanes[0], q.lanes[0]) || near(p.lanes[1], q.lanes[1])
}

// newGate makes a gate that reaches past the limits, so that near misses can
// be explained.
func newGate(c *Config) gate {
	const quietDB, twistDB, pureTwistDB, reach = 12, 7, 14, 0.03
	twist := max(c.MaxTwistDB[0], c.MaxTwistDB[1])
	g := gate{
		minEnergy: float32(2 * hop * (c.MinLevel - quietDB).Power()),
		minRatio:  float32(dsp.PowerRatio(-twist - twistDB)),
		pureRatio: float32(dsp.PowerRatio(-twist - pureTwistDB)),

		outside: trough{blocks: [2]float32{math.MaxFloat32, math.MaxFloat32}},
	}
	for _, s := range c.Symbols {
		var masks [2]uint32
		for tone, hz := range s.FreqHz {
			for lane := lowLanes; lane < kernel.Lanes; lane++ {
				if math.Abs(laneHz(lane)-hz) <= laneStepHz/2+max(reach*hz, c.toleranceHz(hz)) {
					masks[tone] |= 1 << lane
				}
			}
		}
		for lane := range kernel.Lanes {
			g.partners[lane] |= (masks[0]>>lane&1*masks[1] | masks[1]>>lane&1*masks[0]) &^ (0b111 << lane >> 1)
		}
		low, high := s.FreqHz[0], s.FreqHz[1]
		g.crowded = g.crowded || high-c.toleranceHz(high)-low-c.toleranceHz(low) < laneStepHz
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
	const eager, every = 7, 4
	return g.run == 2 && g.pure || g.run >= 3 && (g.run <= eager || g.run%every == 0)
}

// count adds the hop just examined to the run.
func (g *gate) count() {
	const memory = 0.8
	g.run++
	for lane := lowLanes; lane < kernel.Lanes; lane++ {
		g.total[lane] = memory*g.total[lane] + g.seen.Power[lane]
	}
}

// examine tells whether a hop holds two peaks that could be a symbol, and
// describes them if so.
func (g *gate) examine(found *peaks, samples []float32) bool {
	gateBank.Project(&g.seen, samples)
	p := (*spectrum)(&g.seen.Power)
	rumble, lowTones := p[0]+p[1], p[2]+p[3]
	low := rumble + lowTones
	band := ((p[4] + p[5]) + (p[6] + p[7])) + ((p[8] + p[9]) + (p[10] + p[11])) + ((p[12] + p[13]) + (p[14] + p[15]))
	all, varying := g.seen.Energy, g.seen.Energy-rumble
	if !(all < loudestSample*loudestSample) {
		return false
	}
	outside := all - band
	leastOutside, leastInside := g.outside.least(outside), g.inside.least(band)
	steady := outside < humSwing*leastOutside

	needed := noisyShare * varying
	switch {
	case steady && g.run > 0:
		needed = runningShare * varying
	case !steady && lowTones > voiceLowShare*(varying-band):
		needed = voicedShare * varying
	}
	if steady && band > leastRise*leastInside {
		needed = min(needed, max(aboveHumShare*band, withHumShare*varying))
	}
	overDial := max(aboveDialShare*(all-low), withDialShare*varying)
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
	// A lone tone between two lanes spills into a third, which must not be
	// credited with its neighbour's power.
	if n := p.neighbour(second); !near(n, first) {
		weak += p[n]
	}
	pair := strong + weak
	overHum := outside < evenSwing*leastOutside
	*found = peaks{
		lanes:   [2]int{min(first, second), max(first, second)},
		pure:    pair >= pureShare*all,
		low:     low > lowWorthFilter*pair && (overHum || dial || rumble > lowTones+pair/4 || steady && low > pair),
		steady:  steady,
		overHum: overHum,
	}
	return pair >= needed && (weak >= g.minRatio*strong || found.pure && weak >= g.pureRatio*strong)
}

// pick returns the lanes of the two strongest peaks that could be a symbol.
func (g *gate) pick(p *spectrum) (first, second int, ok bool) {
	// A lone tone leaves at most a ninth in its lesser neighbour.
	const shoulder = 0.15
	first = p.strongest()
	below, above := first-1, first+1
	if above < kernel.Lanes && g.partners[below]>>above&1 != 0 && min(p[below], p[above]) > shoulder*p[first] {
		// Two tones leaning towards each other have met in the lane between.
		if p[below] > p[above] {
			return below, above, true
		}
		return above, below, true
	}
	if n := p.neighbour(first); g.partners[first] == 0 && p[n] > shoulder*p[first] {
		first = n // a tone far off its frequency
	}
	return first, p.strongestOf(g.partners[first]), g.partners[first] != 0
}

// frequencies guesses at the tones of the run. Each lies between its peak's
// lane and the louder neighbour.
func (g *gate) frequencies() (freqHz [2]float64) {
	p := &g.total
	lanes := g.lanes
	if first, second, ok := g.pick(p); ok {
		lanes = [2]int{min(first, second), max(first, second)}
	}
	for tone, lane := range lanes {
		freqHz[tone] = laneHz(lane)
		// Between the peaks, or on the loud side of a faint one, a lane holds
		// mostly the other tone's skirt.
		const faint = 0.2
		n, other := p.neighbour(lane), lanes[1-tone]
		if g.partners[other]>>n&1 != 0 || !near(n, other) && p[lane] > faint*p[other] {
			own, beside := math.Sqrt(float64(p[lane])), math.Sqrt(float64(p[n]))
			freqHz[tone] += float64(n-lane) * laneStepHz * beside / (own + beside + tiny)
		}
	}
	return freqHz
}

// split guesses at two tones that show as one peak.
func (g *gate) split() [2]float64 {
	centre := laneHz(g.total.strongest())
	return [2]float64{centre - laneStepHz/2, centre + laneStepHz/2}
}

// A trough remembers the least of an energy over the last 0.1 to 0.5 s.
type trough struct {
	blocks [2]float32 // the least in this block of hops and the one before
	hops   int
}

// least takes the next hop's energy, and returns the least of late.
func (t *trough) least(energy float32) float32 {
	const blockHops = 12
	if t.hops++; t.hops == blockHops {
		t.blocks, t.hops = [2]float32{energy, t.blocks[0]}, 0
	}
	t.blocks[0] = min(t.blocks[0], energy)
	return min(t.blocks[0], t.blocks[1])
}
