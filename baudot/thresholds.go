package baudot

// The gate. All are ratios of power.
const (
	gateStartProminence = 3    // of a start bit over the lanes beside the tones
	gateStartRise       = 1.5  // of a start bit over any space before it
	gatePlainShare      = 0.1  // space with less of a block's power is part of another sound
	gateProminence      = 5    // a tone this far over the lanes beside it has a standing of ½; noise gives 2.3
	gateStanding        = 0.47 // the least mean standing over a character
	gateShare           = 0.06 // the least mean share of the power in the tones,
	gateStandingOverHum = 0.8  // unless their standing is this high
	gateStart           = 0.2  // the least start bit, against the character's usual space
	gateStop            = 0.4  // the least stop bit, against its usual mark
	gateTwist           = 60   // the most that those two may differ
	gateWobble          = 0.14 // the most variance in their amplitudes; a voice gives 0.3, a codec 0.07
)

// The likelihood. Variances and noise are shares of a tone's power.
const (
	tails        = 3    // the degrees of freedom of Student's t
	otherShare   = 0.12 // of a band's power that noise puts into a matched filter: 45 Hz of 375
	leastWobble  = 0.03 // the variance of a clean tone
	leastLeakage = 0.01 // the power of a clean tone that is off
	leastScatter = 0.1  // a tone with less of its power scattered is taken as steady
	sketchWobble = 0.09 // what is assumed of a new sender
	sketchNoise  = 0.06
)

// Costs on a path, and levels of evidence, all in nats as scores are. A clean bit
// scores about 8, and wins over the other tone by 22.
const (
	senderBonus   = 1.5 // for each bit, since the gate has already heard something like text
	damageCost    = 4   // a bit that is neither tone
	lostStartCost = 12  // the same for a start bit off the rhythm, or every lead-in would be a LTRS
	startCost     = 8   // a character that starts at a time of its own
	rhythmCost    = 0.5 // one that starts on the rhythm; it grows as the square of the steps off
	slipCost      = 7   // a packet dropped or repeated
	rateCost      = 1.5 // a rate other than the one expected

	sureMargin    = 5  // a bit that wins by less is unclear
	shiftMargin   = 12 // a shift that hangs on a bit which wins by less is not trusted past a space
	unreadScore   = 4  // space that scores more, and is in no character, was not read
	takeoverScore = 12 // by which a new sender must explain the audio better than the old
)

// Times.
const (
	rhythmReach      = 2                 // steps from its due time within which a start is on the rhythm
	liveLag     step = 40 * stepsPerMs   // a character waits for what follows to bear it out
	burstGap    step = 320 * stepsPerMs  // no new character for so long ends a burst
	lookBack    step = 3400 * stepsPerMs // how far back a new sender's characters are sought
	retryAfter  step = 40 * stepsPerMs   // between searches for a new sender
	longestEcho step = 800 * stepsPerMs  // a round trip by satellite
	nearLoss    step = 300 * stepsPerMs  // audio lost so long before a run may have held its start
	turnPause   step = 100 * stepsPerMs  // a new sender that comes sooner is the old one, on a changed line
)

// Fitting a sender.
const (
	slowestBaud, fastestBaud = 42.5, 52.6

	widestTuning      = 0.09  // the fraction off nominal within which a tone is sought
	leakingRatio      = 4     // of power, at which one tone's leakage hides the other
	memoryBits        = 24    // the most bits that earlier text counts for, against new
	memoryClock       = 100   // the same for the rate, in squared bits between edges
	leastClock        = 3     // what the nearest standard rate counts for,
	clockPerNoise     = 600   // and what noise adds to that
	longestPeriodBits = 9.6   // of characters that are sent back to back
	lastLiveReread    = 16    // characters into a burst, after which its sender is known well enough
	wrongClockShare   = 0.25  // of characters damaged or off the rhythm, at which other clocks are tried
	sameHz            = 15    // frequencies,
	sameLevelDB       = 5     // levels
	sameRateShare     = 0.035 // and rates that differ by less are those of one sender
)

// Deciding bits.
const (
	phaseNoise  = 0.025 // the share of noise from which phase is worth using: about −3 dB SNR
	phaseKept   = 0.7   // how well the measurements of a sender's phase must agree
	phaseTurns  = 5     // and how many there must be
	phaseMemory = 0.5   // what those of earlier text count for

	splitShare     = 0.12 // of a bit that the other tone must fill, to show a concealed packet
	splitOverNoise = 15   // and its power over the noise
	splitPower     = 0.25 // how near to one tone's the power of both must be
)

// Proof of a text telephone. See shape for the measures.
const (
	provenKeying  = 20   // nats, from at least two different characters
	provenOffGrid = 0.03 // a faster sender gives 0.1
	provenEdges   = 0.6

	loneScore      = 28   // nats, of a character that is proof by itself
	loneToneEnergy = 20   // of each of its tones, over the noise
	loneMisfit     = 0.11 // an echo 8 dB down gives 0.1
	loneEdges      = 0.85 // keying gives 1, and a glide of 10 ms 0.75
	loneDriftHz    = 20   // a slow sweep gives more
	unframedMisfit = 0.15 // beyond this it is explained as no character at all
)

// What is added to the limits of a Config for the error of measurement.
const (
	freqMargin    = 0.008
	levelMarginDB = 3
	twistMarginDB = 1.5
)
