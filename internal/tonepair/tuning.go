package tonepair

import "github.com/trunktone/trunktone/pcm"

// This file is the table of the receiver's thresholds, in the order of the stages.
//
// Units: a time is a count of samples. A name that ends in Hz or DB has that unit. A
// share is a part of some energy, and a ratio is of two powers, unless it says otherwise.
//
// Origins:
//
//	[calc]   follows from the limits or from arithmetic
//	[noise]  set on white noise at 0 dB SNR and the lines of package testvectors
//	[speech] set on the speech and music named in docs/receivers.md
//	[siren]  set on the sweeps, flutter and chirps of this package's tests
//	[cpu]    only saves work on speech and music

// Blocks and spans.
const (
	hop           = 80       // [calc] 10 ms, the shortest block that parts tones 200 Hz apart
	shortestSpan  = hop + 16 // [calc] of a measurement: two fits far enough apart to show a frequency
	longestSpan   = 6 * hop  // [calc] at 25 dB SNR this gives frequencies to 0.1 Hz
	settleSamples = 12       // [calc] left out of a measurement at each edge, for the rise and fall
	edgeGuard     = 20       // [noise] by which a rough edge may be wrong
	mostHopsBack  = 4        // [noise] that are searched for the start of a piece
	resumeDelay   = 4 * hop  // [noise] the longest that it takes to find a piece
	// longestPulse makes a stuck key come in parts, so that events queued behind it stay bounded.
	longestPulse = 60 * pcm.Rate
)

// The gate. Its two peaks must hold one of these shares of a hop, DC and plain hum aside.
const (
	startShare   = 0.3  // [noise] to start a run; at 0 dB SNR they hold half
	runningShare = 0.22 // [noise] to carry a run on in steady noise
	speechShare  = 0.55 // [cpu] under speech
	pureShare    = 0.75 // [speech] for the hop to count as pure
	// [calc] Over dial tone 10 dB louder: of the energy above the low lanes, and of it all.
	aboveDialShare, withDialShare = 0.72, 0.03
	// [calc] Over steady sound outside the band, 30 dB louder: of the band, and of it all.
	aboveHumShare, withHumShare = 0.7, 0.0003

	speechLowShare = 0.2 // [cpu] of the energy outside the band, near 400 Hz; noise has 0.07
	dialLaneShare  = 0.8 // [calc] of the low lanes' energy, in the two for dial tone
	filterRatio    = 0.1 // [noise] of the low lanes to the peaks, from which hum is filtered out
	// [noise] Ratios of the energy outside the band to its floor. Spiky hum swings more than
	// dial tone does, because a hop is not a whole cycle of the mains.
	steadyRatio, constantRatio = 4, 1.8
	onsetRatio                 = 5  // [speech] of the band to its floor: a digit rises, and a held chord does not
	floorHops                  = 12 // [noise] in each of the two blocks over which a floor is the least energy

	// [calc] How far past the limits the gate reaches, so that near misses can be explained.
	gateLevelDB, gateTwistDB, gateFreqFraction = 12, 7, 0.03

	shoulderRatio = 0.15 // [calc] of a neighbouring lane to a peak; a lone tone leaves at most a ninth
	faintRatio    = 0.2  // [calc] of one peak to the other, below which the other's skirt biases it
	runMemory     = 0.8  // [noise] the weight of the earlier hops in a run's spectrum
	// [cpu] A run is tried at each of its first hops, and then only every few.
	eagerHops, retryHops = 7, 4
)

// Tuning the probe.
const (
	acquirePasses, acquireHz = 5, 6   // [noise] the most passes, and the error at which they stop
	measurePasses, measureHz = 3, 1   // [calc] the same for a measurement; 1 Hz leaves a residue 35 dB down
	retuneShare, retuneHz    = 0.9, 3 // [siren] the probe follows tones that are this pure and this far off

	roughHz         = 15    // [cpu] by which a first guess may be outside the limits
	nearMissShare   = 0.85  // [cpu] that tones further out must hold, to be tuned to
	clearMissShare  = 0.97  // [speech] and then to be followed
	roughTwistRatio = 3     // [noise] by which one hop's twist may pass the limit
	loneToneRatio   = 0.002 // [calc] 27 dB: with more twist than this there is only one tone
	leastToneRatio  = 6     // [noise] of a tone to what noise gives it; at 0 dB SNR that is 20
	fullerRatio     = 1.15  // [noise] by which an earlier fit must be better, to be preferred
	// [noise] A fit with less than this share straddles a break, if another is this much quieter.
	unbrokenShare, breakRatio = 0.8, 0.4
)

// Tracking. A fill is a tone's amplitude in one hop, in the expected phase, over its usual one.
const (
	presentFill = 0.55 // [calc] to belong to a piece; over half, so that any 10 ms break ends it
	fullFill    = 0.7  // [noise] if the tones last through the hop
	resumeFill  = 0.45 // [noise] in the first hop after a break
	// [noise] Noise may take this many standard deviations from a fill, up to a limit.
	noiseDeviations, mostNoiseFill = 1.5, 0.22

	amplitudeHops = 8   // [noise] over which a piece's amplitude is averaged
	levelStep     = 2.2 // [calc] 7 dB: the ratio of amplitudes that makes a sound another one
	resumeHz      = 20  // [noise] by which tones may have moved over a break
	driftHz       = 50  // [siren] and over a whole pulse; 1 % of flutter moves 1700 Hz by 34
)

// Edges and measurements.
const (
	edgeTries      = 3    // [noise] each half a hop further inside the piece
	cleanEdgeShare = 0.93 // [noise] from which a hop that is only partly filled shows as such
	skewShare      = 0.8  // [noise] from which each tone's edge is found apart
	// [noise] That takes a misfit of this many times the noise, plus this share of the tones.
	skewNoiseRatio, skewMisfitShare = 2, 0.01
	cleanRatio                      = 0.003 // [calc] 25 dB: a smaller residue measures no better
)

// The limits. [noise] A measurement may miss one by these margins, so that a pulse right at
// the limit is heard through noise.
const (
	freqMargin     = 0.005 // as a fraction
	durationMargin = 0.28  // as a fraction
	levelMarginDB  = 3
	twistMarginDB  = 2

	// [calc] An echo repeats a symbol this soon, and this much weaker.
	echoDelay, echoRatio = pcm.Rate / 2, 1 / (levelStep * levelStep)
)

// Sweeps. A glide is in hertz a second: a slow siren has 100, and 1 % of flutter up to 750.
const (
	leastGlide      = 20 // [siren] that counts as one
	glideDeviations = 4  // [calc] standard errors, which noise passes once in 15,000
	// [siren] The standard error with which a glide must be ruled out, for a pulse that is
	// switched at one edge, and at neither.
	oneEdgeGlideError, noEdgeGlideError = 90, 15

	switchedShare      = 0.3 // [siren] of the tones' energy, that may be left outside a switched edge
	switchedNoiseRatio = 4   // [noise] or this many times the least that sounded with them
	startUpHops        = 3   // [siren] before a piece, in which a keypad's oscillator may be settling
)

// Talk-off. Ratios are to the weaker tone. Leakage is the tones' power outside an edge over
// their power inside, and scatter is defined by [measurement].
const (
	thirdToneRatio = 0.2 // [speech] from which another peak in the band makes three tones

	// [speech] The impurity is a weighted mean, in which peaks in the band and scatter weigh 1.
	outsideWeight, leakageWeight = 1.5, 0.75
	bestFaultDB                  = -30 // [speech] a lesser fault cannot excuse the others
	worstOutsideDB               = 3   // [speech] the most that a peak outside the band counts
	shortSpanDB                  = 8   // [speech] added for a tenth of the span, since anything short looks pure

	// [cpu] A spectrum is taken if the residue is small, or is fair and an edge is sharp.
	smallResidueRatio, fairResidueRatio, fairScatter, fairLeakage = 0.1, 2.5, 0.1, 0.03

	// [noise] and [speech] Whether noise accounts for a pulse's faults is a score.
	noiseScoreDB                       = 20       // a pulse at 0 dB SNR scores about 14, and this once in 500
	earlyResidueRatio                  = 0.3      // in heavier noise, the end of the pulse is needed too
	senderScatter                      = 0.002    // that a sender has with no noise at all
	leastPeakiness                     = 3        // that a spectrum of noise has
	leastLeakageOdds, leastScatterOdds = 3, 1.5   // the least that each counts, as a ratio to what noise gives
	oddsWeight                         = 0.7      // of those two
	noiseSpan, noiseSpanWeight         = 384, 2.5 // a span under 48 ms adds to the score
	noiseResidueDB, noiseResidueWeight = 3.5, 1.5 // so does more residue than this
	noisePeakDB, noisePeakWeight       = -8, 0.5  // and a higher peak than this

	// [calc] A pulse is in a train if it is this soon after the last, and this like it.
	trainPause                   = 400 * pcm.Rate / 1000
	trainLevelRatio              = 2.5
	trainLength, trainLengthUpTo = 0.4, 120 * pcm.Rate / 1000 // a fraction of the last, or of a KP
	// [noise] It then needs no more than this, with this many times the noise allowed for.
	trainScatter, trainLeakage, trainNoiseRatio = 0.2, 0.3, 20
)

// Near misses, candidates and doubts.
const (
	// [speech] An impure pulse is a near miss if it is this sharp and this steady.
	missLeakage, missScatter = 0.02, 0.02
	fadingLeakage            = 0.3     // [speech] any other must have less at one edge
	tailSamples              = 3 * hop // [noise] an echo that starts sooner is only a pulse's tail
	// [speech] A candidate is this long and this steady.
	candidateSpan, candidateScatter = 3 * hop, 0.1
	// [noise] A third tone is a doubt if it is this loud, is no peak of noise, and disturbs the two.
	doubtRatio, doubtPeakiness, doubtScatter = 0.1, 30, 0.003
	beyondDoubtHz                            = 20 // [calc] under a third of the way to any other tone
)
