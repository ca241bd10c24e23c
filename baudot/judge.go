package baudot

import (
	"fmt"
	"math"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

// A fault is why a fitted character is not believed.
type fault uint8

const (
	noFault fault = iota
	noStart
	noStop
	unsteady
	gliding
	drowned
	offFrequency
	tooQuiet
	twisted
	unproven
)

// What is added to the limits of a Config for the error of measurement.
const (
	freqMargin    = 0.006
	levelMarginDB = 3
	twistMarginDB = 1.5
)

// Limits of character.misfit, beyond what noise explains. An echo 10 dB down
// gives up to 0.1, and so does a lost packet.
const (
	crowdedMisfit  = 0.06 // amid other sound, which is not excused as noise
	provenMisfit   = 0.15
	believedMisfit = 0.2
	followedMisfit = 0.45
	sketchMisfit   = 0.3
)

// Limits of character.edges. Keying gives 1, and a glide of 10 ms about 0.75.
const (
	provenEdges   = 0.85
	believedEdges = 0.5
)

// beyondNoise is a ratio to its mean that noise in one bit all but never reaches.
const beyondNoise = 18

// leastStrength is what character.strength is once a carrier has gone.
const leastStrength = 0.65

// Evidence for a text telephone is counted in these units.
const (
	proof       = 6 // a character that nothing else could have made
	faintProof  = 3 // the same, but noise could have had a hand in it
	resemblance = 2 // the pattern of a character, amid other sound
	hint        = 1 // the pattern with soft edges, as in a reverberant room
)

// excess returns the misfit that noise does not explain.
func (c *character) excess() float32 {
	var expected float32
	for bit, bits := range c.weight {
		expected += bits / frameBits * 0.5 / c.snr(bit)
	}
	expected += 1 / max(c.snr(space), c.snr(mark))
	return c.misfit - min(1.5*expected, 0.2)
}

// framing checks the start and stop bits.
func (c *character) framing() fault {
	start, stop := c.heard[0], c.heard[stopBit]
	switch {
	case c.start > latestStart, start[space] < max(faint, start[mark]),
		c.before[mark] < 0.5 && !c.opensCarrier(),
		c.before[space] > max(0.7*start[space], c.before[mark]) && !c.afterSound:
		return noStart
	case stop[mark] < faint, stop[mark] < stop[space]:
		return noStop
	}
	return noFault
}

// opensCarrier reports whether the start bit is more than the noise that came
// before a carrier. Only its size can tell.
func (c *character) opensCarrier() bool {
	const least = 0.6
	start := c.heard[0][space] * c.expected[space]
	spaces := c.expected[space]
	if c.weight[space] > 1 {
		spaces = (c.amplitude[space]*c.weight[space] - start) / (c.weight[space] - 1)
	}
	if square(start) > beyondNoise*c.noise {
		return start > faint*spaces
	}
	return start > least*max(spaces, c.expected[mark])
}

// startIsNoise reports whether the start bit is more likely a flicker of noise in
// a steady mark. The space that the fit expects may itself come from that noise,
// so both tones are taken against the mark.
func (c *character) startIsNoise() bool {
	const lead = 0.3
	start := c.heard[0][space] * c.expected[space]
	return square(start) < beyondNoise*c.noise && start/c.expected[mark] < c.heard[0][mark]+lead
}

// shape checks that the character is two steady tones, keyed on a grid of bits.
func (c *character) shape() fault {
	const leastSNR = 7
	if f := c.framing(); f != noFault {
		return f
	}
	switch {
	case c.startIsNoise():
		return noStart
	case c.excess() > believedMisfit, c.splits > 0:
		return unsteady
	case !c.keyed(believedEdges), c.drifts():
		return gliding
	case c.energy(space)+c.energy(mark) < leastSNR*frameBits, min(c.energy(space), c.energy(mark)) < leastSNR:
		return drowned
	}
	return noFault
}

// keyed reports whether the edges reach a limit, as far as noise lets one tell.
func (c *character) keyed(least float32) bool {
	wobble := (c.wobble(space) + c.wobble(mark)) / 2 * sqrt(float32(c.bit)/edgeTicks/float32(2*c.changes))
	return c.edges >= least-min(2*wobble, 0.4)
}

// drifts reports whether a tone moves within the character, as in a slow sweep
// that flies back, by more than noise explains.
func (c *character) drifts() bool {
	const mostHz, hzPerWobble = 25, 150
	return c.driftHz[space] > mostHz+hzPerWobble*c.wobble(space) || c.driftHz[mark] > mostHz+hzPerWobble*c.wobble(mark)
}

// energy returns the ratio to the noise of all the bits of one tone together.
func (c *character) energy(bit int) float32 { return c.weight[bit] * c.snr(bit) }

// continues checks a character that comes straight after another from the same
// sender. Little else could be there, so it may be much damaged. If it is on
// time, even its start bit may have dropped out.
func (c *character) continues(onTime bool, config *Config) fault {
	const mostGaps = 2
	start, stop := c.heard[0], c.heard[stopBit]
	startLost := start[mark] < start[space]+0.25 &&
		(c.code() != codeLTRS || start[space] > 1.5*start[mark]+0.04)
	switch {
	case c.framing() == noStart && (!onTime || !startLost || c.start > latestStart):
		return noStart
	case stop[space] > max(stop[mark]+0.2, faint), stop[mark] < faint && c.gaps() > 1:
		return noStop
	case c.gaps() > mostGaps, c.splits > 1, c.misfit > followedMisfit, c.strength() < leastStrength:
		return unsteady
	case !c.pure(config) && c.stray() > believedMisfit:
		return drowned // the carrier has gone, and a voice has taken its place
	}
	return noFault
}

// limits checks the character against the Config.
func (c *character) limits(config *Config) fault {
	wobble := float64(c.wobble(space)/sqrt(c.weight[space]) + c.wobble(mark)/sqrt(c.weight[mark]))
	switch {
	case c.freqError() > config.FreqTolerance+freqMargin+min(0.03*wobble, freqMargin):
		return offFrequency
	case c.level() < config.MinLevel-levelMarginDB:
		return tooQuiet
	case math.Abs(c.twistDB()) > config.MaxTwistDB+twistMarginDB:
		return twisted
	}
	return noFault
}

// freqError returns the fraction by which the worse tone is off.
func (c *carrier) freqError() float64 {
	return max(math.Abs(c.freqHz[space]/spaceHz-1), math.Abs(c.freqHz[mark]/markHz-1))
}

// pure reports whether the character holds little but its tones and flat noise.
func (c *character) pure(config *Config) bool {
	return dsp.Decibels(float64(c.residue)) <= config.MaxResidueDB
}

// buried reports whether other sound so outweighs the tones that they could be
// two of its own harmonics.
func (c *character) buried(config *Config) bool {
	const beyondPureDB = 8
	return dsp.Decibels(float64(c.residue)) > config.MaxResidueDB+beyondPureDB
}

// evidence says how far a character goes to prove a text telephone.
func (c *character) evidence(config *Config) int {
	// The best fit to hours of noise stays well under these.
	const eachTone, bothTones = 20, 75
	switch {
	case c.shape() != noFault || c.limits(config) != noFault || c.buried(config):
		return 0
	case !c.keyed(provenEdges):
		if c.pure(config) {
			return hint
		}
		return 0
	case !c.pure(config) && c.misfit > crowdedMisfit:
		return 0
	case !c.pure(config) || c.excess() > provenMisfit:
		return resemblance
	case c.code() == codeLTRS && c.twistDB() < -config.MaxTwistDB/2:
		return faintProof // any beep near 1400 Hz, after a softer sound
	case min(c.energy(space), c.energy(mark)) < eachTone || c.energy(space)+c.energy(mark) < bothTones:
		return faintProof
	}
	return proof
}

// explain words a fault, with the figures.
func (c *character) explain(f fault, config *Config) string {
	const looks = "looks like a TTY character, but "
	switch f {
	case offFrequency:
		return fmt.Sprintf(looks+"its tones are %.0f and %.0f Hz, %.1f %% off; needs %d and %d Hz within %.3g %%",
			c.freqHz[mark], c.freqHz[space], 100*c.freqError(), markHz, spaceHz, 100*config.FreqTolerance)
	case tooQuiet:
		return fmt.Sprintf(looks+"at %.1f dBm0; needs %g", c.level(), config.MinLevel)
	case twisted:
		return fmt.Sprintf(looks+"mark and space differ by %.1f dB; needs %g or less", math.Abs(c.twistDB()), config.MaxTwistDB)
	case unproven:
		return looks + "too few follow to be sure, and " + c.weakness(config)
	case gliding:
		return fmt.Sprintf(looks+"it glides between %.0f and %.0f Hz; needs a jump", c.freqHz[mark], c.freqHz[space])
	}
	return fmt.Sprintf("tones of %.0f and %.0f Hz do not make a start bit, five data bits and a stop bit at %.1f to %.1f baud",
		c.freqHz[mark], c.freqHz[space], float64(pcm.Rate)/(longestBit*tick), float64(pcm.Rate)/(shortestBit*tick))
}

// weakness says why a believable character is not proof.
func (c *character) weakness(config *Config) string {
	switch {
	case !c.keyed(provenEdges):
		return fmt.Sprintf("its tones reach %.0f %% at their edges; needs %.0f", 100*c.edges, 100*provenEdges)
	case !c.pure(config):
		return fmt.Sprintf("other sound in it is at %+.1f dB; needs %+g or less", dsp.Decibels(float64(c.residue)), config.MaxResidueDB)
	case c.excess() > provenMisfit:
		return fmt.Sprintf("its tones waver by %.0f %%; needs %.0f or less", 100*sqrt(c.excess()), 100*sqrt(provenMisfit))
	}
	// The filter of one bit passes this share of the noise across the band.
	share := 2 / float32(c.bit*tick)
	return fmt.Sprintf("its softer tone has an SNR of only %.0f dB", dsp.Decibels(float64(min(c.snr(space), c.snr(mark))*share)))
}
