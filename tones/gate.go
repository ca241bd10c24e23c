package tones

import (
	"math"
	"math/bits"
	"slices"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// Each hop, the gate projects the last 40 ms on a bank of lanes. A narrow lane
// uses all of it, to part close sines such as 440 and 480 Hz. A wide lane uses
// the middle 10 ms, to take in a sine whose frequency is less sure.
const (
	gateSamples = 2 * hop

	narrowSamples   = gateSamples
	narrowSpacingHz = 30
	wideSamples     = hop / 2
	wideSpacingHz   = 100

	// gateMarginDB is how far under Config.MinLevel the gate listens.
	gateMarginDB = 9
	// leastShare is the part of the power that a lane must hold. Busy tone under
	// SF at its loudest holds 2 %.
	leastShare = 0.003
	// mainShare is the part that a sound's lanes must hold together, leaving aside
	// SF and hum. Those are overrated by a margin, as they may be off frequency.
	mainShare           = 0.4
	sfMargin, humMargin = 2.5, 1.2
)

type lane struct {
	freqHz  float64
	samples int
}

// cover returns lanes that between them hear freqHz ± reachHz and not a sine
// spacingHz away, adding any that are new.
func (r *rules) cover(freqHz, reachHz, spacingHz float64) set {
	var lanes set
	add := func(l lane) {
		if !slices.Contains(r.lanes, l) {
			r.lanes = append(r.lanes, l)
		}
		lanes |= 1 << slices.Index(r.lanes, l)
	}
	if reachHz > narrowSpacingHz/2 && spacingHz >= 2*wideSpacingHz && freqHz > 6*wideSpacingHz {
		for n := math.Round((freqHz - reachHz) / wideSpacingHz); n <= math.Round((freqHz+reachHz)/wideSpacingHz); n++ {
			add(lane{n * wideSpacingHz, wideSamples})
		}
		return lanes
	}
	side := math.Round(reachHz / narrowSpacingHz)
	for n := -side; n <= side; n++ {
		add(lane{freqHz + n*narrowSpacingHz, narrowSamples})
	}
	return lanes
}

// newBanks gives each lane a sine window, scaled so that the lane's own tone
// comes out at its amplitude.
func newBanks(lanes []lane) []*kernel.Bank {
	var banks []*kernel.Bank
	for group := range slices.Chunk(lanes, kernel.Lanes) {
		banks = append(banks, kernel.NewBank(gateSamples, func(index, i int) (even, odd float64) {
			t := float64(i) - (gateSamples-1)/2.0
			if index >= len(group) || -t > float64(group[index].samples)/2 {
				return 0, 0
			}
			n := float64(group[index].samples)
			weight := math.Cos(math.Pi*t/n) * math.Pi / n
			sin, cos := math.Sincos(2 * math.Pi * group[index].freqHz / pcm.Rate * t)
			return cos * weight, -sin * weight
		}))
	}
	return banks
}

// A gate picks out the moments at which a sound may be present. A steady sine
// turns a lane's output through the same angle at every hop and leaves its size
// alone; speech and noise seldom do.
type gate struct {
	floor    float32    // the least power in a lane
	energies [4]float32 // of the latest hops, newest first
	// latest holds the projections for the last three hops, newest first, and
	// loud the lanes that count in each. They are made only when needed, and
	// stale says how many are not.
	latest [3][]kernel.Projection
	loud   [3]set
	stale  int
	exact  set // the lanes that were exactly steady a hop ago

	rest   float32 // the power of all but hum and SF,
	restAt int64   // at this position
}

func newGate(p *plan) gate {
	amplitude := (p.cfg.MinLevel - gateMarginDB).Amplitude()
	g := gate{floor: float32(amplitude * amplitude)}
	for i := range g.latest {
		g.latest[i] = make([]kernel.Projection, len(p.banks))
	}
	return g
}

func (g *gate) reset() { *g = gate{floor: g.floor, latest: g.latest} }

// level tells whether the energy has been even enough, and great enough, for a
// tone to be the main thing heard. Most speech and all silence stop here.
func (g *gate) level() bool {
	const ripple = 1.5 // leaves room for the beat of ringback
	e := &g.energies
	a, b, c := e[0]+e[1], e[1]+e[2], e[2]+e[3]
	return b > g.floor*hop && a < ripple*b && b < ripple*a && c < ripple*b && b < ripple*c && a < ripple*c && c < ripple*a
}

// project brings the projections up to date.
func (g *gate) project(p *plan, h *history) {
	for ; g.stale > 0; g.stale-- {
		g.latest[0], g.latest[1], g.latest[2] = g.latest[2], g.latest[0], g.latest[1]
		samples := h.read(h.now-int64(g.stale+1)*hop, gateSamples)
		var loud set
		for i, bank := range p.banks {
			projection := &g.latest[0][i]
			bank.Project(projection, samples)
			least := g.floor + leastShare*projection.Energy*2/gateSamples
			var lanes uint32
			for _, power := range &projection.Power {
				// The sign of the difference spares a branch that speech would
				// make unpredictable.
				lanes = lanes>>1 | math.Float32bits(least-power)&(1<<31)
			}
			loud |= set(lanes>>(32-kernel.Lanes)) << (i * kernel.Lanes)
		}
		g.loud = [3]set{loud, g.loud[0], g.loud[1]}
	}
}

// step takes the latest hop and returns the forms that may be sounding. Expected
// sounds need not stand out from the rest.
func (g *gate) step(p *plan, h *history, expected set) (forms set) {
	g.energies = [4]float32{h.energy, g.energies[0], g.energies[1], g.energies[2]}
	g.stale = min(g.stale+1, len(g.latest))
	if !g.level() && (expected == 0 || h.energy < g.floor*hop) {
		g.exact = 0
		return 0
	}
	g.project(p, h)
	rough, exact := g.steady(g.loud[0] & g.loud[1] & g.loud[2])
	lasting := exact & g.exact
	g.exact = exact
	if rough == 0 {
		return 0
	}

	for i := range p.forms {
		f := &p.forms[i]
		if rough&f.gate[0] == 0 || rough&f.gate[1] == 0 {
			continue
		}
		lanes := rough
		switch pair := len(f.freqHz) > 1 && !f.modulated; {
		case !pair && p.sounds[f.sound].brief:
			lanes = exact
		case !pair:
			lanes = lasting
		}
		low, high := lanes&f.gate[0], lanes&f.gate[1]
		if low != 0 && high != 0 && (expected&(1<<f.sound) != 0 || g.standsOut(h, f, low, high, exact)) {
			forms |= 1 << i
		}
	}
	return forms
}

// steady returns those of the lanes that are roughly steady over three hops,
// and those that are as exactly so as noise allows.
func (g *gate) steady(lanes set) (rough, exact set) {
	const swell, roughBend, exactBend = 2.5, 1.0, 0.4
	for ; lanes != 0; lanes &= lanes - 1 {
		index := uint(bits.TrailingZeros64(lanes))
		bank, l := index/kernel.Lanes, index%kernel.Lanes
		a, b, c := &g.latest[0][bank], &g.latest[1][bank], &g.latest[2][bank]
		// For a steady sine b² = ac.
		re := b.Even[l]*b.Even[l] - b.Odd[l]*b.Odd[l] - a.Even[l]*c.Even[l] + a.Odd[l]*c.Odd[l]
		im := 2*b.Even[l]*b.Odd[l] - a.Even[l]*c.Odd[l] - a.Odd[l]*c.Even[l]
		bend, scale := re*re+im*im, b.Power[l]*b.Power[l]
		if bend > roughBend*roughBend*scale || a.Power[l] > swell*c.Power[l] || c.Power[l] > swell*a.Power[l] {
			continue
		}
		rough |= 1 << index
		if bend < exactBend*exactBend*scale {
			exact |= 1 << index
		}
	}
	return rough, exact
}

// standsOut tells whether a form's lanes hold much of the power, or of what is
// left by hum and SF.
func (g *gate) standsOut(h *history, f *form, low, high, exact set) bool {
	power := (g.strongest(low) + g.strongest(high)) / 2 * float32(len(f.freqHz))
	total := g.latest[1][0].Energy * 2 / gateSamples
	if power > mainShare*total {
		return true
	}
	if low&exact == 0 || high&exact == 0 {
		return false
	}
	if g.restAt != h.now {
		var r dsp.Reading
		backgroundBank.Measure(&r, h.read(h.now-hop, hop))
		sf, hum := r.SquaredAmplitude(0), r.SquaredAmplitude(1)+r.SquaredAmplitude(2)+r.SquaredAmplitude(3)
		g.rest, g.restAt = r.Energy()*2/hop-sfMargin*sf-humMargin*hum, h.now
	}
	return power > mainShare*g.rest
}

// backgroundBank measures SF, and hum of 50 or 60 Hz with its next harmonics.
var backgroundBank = dsp.MustNewBank(hop, nil, sfHz, 50, 100, 175)

func (g *gate) strongest(lanes set) (power float32) {
	for ; lanes != 0; lanes &= lanes - 1 {
		index := bits.TrailingZeros64(lanes)
		power = max(power, g.latest[1][index/kernel.Lanes].Power[index%kernel.Lanes])
	}
	return power
}
