package tones

import (
	"math"
	"math/bits"
	"slices"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/internal/kernel"
)

// Narrow filters part close sines, such as 440 and 480 Hz. Wide ones take in a
// sine whose frequency is less sure. Both lie on an even grid, so that the powers
// in neighbours add up to that of a sine between them.
const (
	narrowSamples, narrowSpacingHz = 2 * hop, 30
	wideSamples, wideSpacingHz     = hop / 2, 100

	bankSize = dsp.MaxBankFrequencies
)

// The first narrow filters are for SF, and for hum of 50 or 60 Hz with its second
// harmonic. Each is overrated, since what it is for may be off its centre.
var (
	backgroundHz     = [...]float64{sfHz, 55, 110}
	backgroundWeight = [...]float32{2.5, 1.2, 1.2}
)

// A filterBank is some filters of one width. In a set, their indexes run on from
// bank to bank.
type filterBank struct {
	*dsp.Bank
	samples int
}

// addFilters makes the banks, and tells each sound which filters are its own.
func (p *plan) addFilters() {
	sineWindow := func(i, length int) float64 { return math.Sqrt(dsp.Hann(i, length)) }
	add := func(samples int, spacingHz float64, share float32, centres ...float64) {
		for i := range p.sounds {
			s := &p.sounds[i]
			if s.isWide() != (samples == wideSamples) {
				continue
			}
			if s.gateShare = share; s.isChord() {
				s.gateShare = chordShare * 2 / float32(len(s.lineHz))
			}
			for j, freqHz := range s.lineHz[:min(len(s.lineHz), len(s.filters))] {
				reachHz := freqHz*p.limit(s, tuning{}) + spacingHz/4
				for n := math.Round((freqHz - reachHz) / spacingHz); n <= math.Round(min(freqHz+reachHz, highestFilterHz)/spacingHz); n++ {
					if !slices.Contains(centres, n*spacingHz) {
						centres = append(centres, n*spacingHz)
					}
					s.filters[j] |= 1 << (len(p.banks)*bankSize + slices.Index(centres, n*spacingHz))
				}
			}
		}
		for freqHz := range slices.Chunk(centres, bankSize) {
			p.banks = append(p.banks, filterBank{dsp.MustNewBank(samples, sineWindow, freqHz...), samples})
		}
	}
	add(narrowSamples, narrowSpacingHz, narrowShare, slices.Clone(backgroundHz[:])...)
	add(wideSamples, wideSpacingHz, wideShare)
}

// A gate runs on every hop, and picks out the moments at which a sound may be
// present. Its three tests are in order of cost: the energy is even, some filters
// hold most of it, and their outputs are steady.
type gate struct {
	plan     *plan
	floor    float32    // the least squared amplitude in a filter
	energies [4]float32 // of the latest hops, newest first
	resumeAt int64      // the position before which it rests
	// readings are those of each bank, for the middle of those hops.
	readings [setSize / bankSize]dsp.Reading
}

// add takes the energy of the latest hop.
func (g *gate) add(energy float32) {
	g.energies = [4]float32{energy, g.energies[0], g.energies[1], g.energies[2]}
}

// sounds returns those that may be present.
func (g *gate) sounds(h *history) set {
	if h.now < g.resumeAt || !g.isEven(tapeSwing) {
		return 0
	}
	// Only high tones come off tapes, and so may swing in level.
	even, high := g.isEven(energySwing), isHigh(h)
	if !even && !high {
		return 0
	}
	total := (g.energies[1] + g.energies[2]) / hop // as a squared amplitude
	rest, loud := total, set(0)
	for n, bank := range g.plan.banks {
		humMayHideHigh := rest < total/2
		if bank.samples == narrowSamples && !even || bank.samples == wideSamples && !high && !humMayHideHigh {
			continue
		}
		r := &g.readings[n]
		if bank.measure(r, h, 0); n == 0 {
			for i, weight := range backgroundWeight {
				rest = max(rest-weight*r.SquaredAmplitude(i), filterShare*total)
			}
		}
		least := g.floor + filterShare*rest
		var inBank uint32
		for i := range bankSize {
			// The sign of the difference spares a branch that speech would make unpredictable.
			inBank = inBank>>1 | math.Float32bits(least-r.SquaredAmplitude(i))&(1<<31)
		}
		loud |= set(inBank>>(32-bankSize)) << (n * bankSize)
	}
	if _, filters := g.soundsIn(loud, rest); filters != 0 {
		sounds, _ := g.soundsIn(g.steady(h, filters), rest)
		return sounds
	}
	g.resumeAt = h.now + 2*hop // the next hop's block is half the same
	return 0
}

// measure reads the block that is some hops from the middle of the last four.
func (b filterBank) measure(r *dsp.Reading, h *history, hops int64) {
	b.Measure(r, h.read(h.now+(hops-2)*hop-int64(b.samples/2), b.samples))
}

// isEven tells whether there is sound, and its energy has kept within a ratio for
// 80 ms. Hops are taken in pairs, to span the beat of ringback.
func (g *gate) isEven(ratio float32) bool {
	e := &g.energies
	a, b, c := e[0]+e[1], e[1]+e[2], e[2]+e[3]
	return b > g.floor*hop && within(a, c, ratio) && within(a, b, ratio) && within(b, c, ratio)
}

// isHigh tells whether the latest hop is mostly above a voice's strongest harmonics.
// The correlation of a sine with itself a sample later is the cosine of its step.
func isHigh(h *history) bool {
	x := h.read(h.now-hop-1, hop+1)
	return kernel.Dot(x[1:], x) < highCorrelation*h.energy
}

func within(a, b, ratio float32) bool { return a < ratio*b && b < ratio*a }

// soundsIn returns the sounds whose filters, among those given, hold most of a
// power; and which filters those are.
func (g *gate) soundsIn(among set, total float32) (sounds, filters set) {
	for i := 0; i < len(g.plan.sounds) && among != 0; i++ {
		s := &g.plan.sounds[i]
		if among&s.filters[0] == 0 || len(s.lineHz) > 1 && among&s.filters[1] == 0 {
			continue
		}
		own, power := among&(s.filters[0]|s.filters[1]), float32(0)
		for left := own; left != 0; left &= left - 1 {
			filter := bits.TrailingZeros64(left)
			power += g.readings[filter/bankSize].SquaredAmplitude(filter % bankSize)
		}
		if power > s.gateShare*total {
			sounds, filters = sounds|1<<i, filters|own
		}
	}
	return sounds, filters
}

// steady returns those of the filters that have held a sine for three hops. That
// turns a filter's output through the same angle at every hop and leaves its size
// alone, so that b² = ac; speech and noise seldom do. Wow spoils the angle in a
// wide filter, so there only the sizes count.
func (g *gate) steady(h *history, filters set) (steady set) {
	var a, c dsp.Reading
	for n, bank := range g.plan.banks {
		left := filters >> (n * bankSize) & (1<<bankSize - 1)
		if left == 0 {
			continue
		}
		bank.measure(&a, h, -1)
		bank.measure(&c, h, 1)
		for b := &g.readings[n]; left != 0; left &= left - 1 {
			i := bits.TrailingZeros64(left)
			before, power, after := a.SquaredAmplitude(i), b.SquaredAmplitude(i), c.SquaredAmplitude(i)
			bend := b.Phasor(i)*b.Phasor(i) - a.Phasor(i)*c.Phasor(i)
			isEven := real(bend)*real(bend)+imag(bend)*imag(bend) < phaseBend*phaseBend*power*power
			if bank.samples == wideSamples {
				isEven = within(before*after, power*power, filterSwing)
			}
			if isEven && within(before, after, filterSwing) {
				steady |= 1 << (n*bankSize + i)
			}
		}
	}
	return steady
}
