package tones

import "time"

// The detector's thresholds, stage by stage. Those that a user sets are in Config.
// A share is a ratio of powers.

// Audio is taken a hop at a time.
const (
	hop            = 160      // samples: 20 ms
	historySamples = 24 * hop // how far back the start of a burst can be found
	longestLoss    = 100 * ms // the most lost audio that is taken as silence in a tone
	dcInterval     = 3 * hop  // how often the DC offset is read
	dcReadings     = 64       // how many readings are averaged
	harmlessDC     = 5e-4     // an offset that is well under the faintest tone
	wildSample     = 16       // beyond anything that a recording holds
)

// The gate.
const (
	gateMarginDB    = 9    // how far under Config.MinLevel it listens
	energySwing     = 1.5  // the most by which the energy may change in 40 ms
	tapeSwing       = 3    // or if the sound is high
	highCorrelation = 0.85 // which is what a sine at 700 Hz has
	filterSwing     = 2.5  // the like for the power in one filter
	filterShare     = 0.01 // the least power in a filter that counts, hum and SF aside
	phaseBend       = 0.6  // radians: how unevenly a narrow filter's output may turn
	narrowShare     = 0.68 // the least power in a sound's narrow filters together
	wideShare       = 0.8  // the like for wide ones, which overlap more
	chordShare      = 0.55 // the like for a chord, whose sines may beat in a filter between them
	highestFilterHz = 3900 // under half the sampling rate
	longestRetry    = 12   // hops between spectra, while the gate stays open
	wideApartHz     = 150  // the closest lines that wide filters part
	highBandHz      = 800  // above this a voice is weak and wow is many hertz, so filters are wide
)

// The spectrum. A line's power is taken against the mean of the sound's sines.
const (
	rumbleHz       = 130       // where the spectrum starts to count
	highestHumHz   = 310       // just over the fifth harmonic of the mains
	humErrorHz     = 2         // how far hum may be from a harmonic of the mains
	sfHz           = 2600      // SF supervision, which may sound all through a tone
	sfReachHz      = 80        // takes in its error and its skirts
	lineErrorHz    = 5         // how far a line may be from where arithmetic puts it
	searchMargin   = 0.015     // how far past its tolerance wow may have put a sine
	skirt          = 0.05      // how far wow and codecs spread a sine, as a part of its frequency
	maskedHz       = 70        // MP3 and the like put faint lines this near a sine, where the ear misses them
	foreignToOne   = 1.0 / 64  // the strongest other line beside one sine
	foreignToMany  = 1.0 / 16  // and beside several, which are better evidence
	faintestLine   = 1.0 / 250 // the weakest line that is an overtone
	lineOverNoise  = 16        // how far an overtone stands over the noise near it
	clipProduct    = 1.0 / 7   // the strongest product of overload; a square wave's is 1/9
	highestProduct = 15        // the order past which even a square wave leaves no overtone
)

// The tracker. Its frames are 10 ms apart, and its levels are ratios of amplitudes.
const (
	edgeLevel      = 0.5  // a burst starts and ends where its sines pass this level
	edgeFrames     = 3    // how far an edge reaches into the frames near it
	longestDropout = 6    // frames that are bridged: three lost packets
	inPhase        = 0.6  // under other sound, the most that a sine moves in 30 ms, as a part of its size
	followShare    = 0.6  // a swing in level is followed while the sines hold this share
	lowFollowRate  = 0.15 // how much of a swing is followed in a frame, below highBandHz
	highFollowRate = 0.6  // and above it, where edges are sharper
)

// A burst's flaws.
const (
	freqMargin     = 0.003    // error in measurement, so that a tone on a limit passes
	levelMarginDB  = 1        // the like for level and twist
	unseenShare    = 0.9      // a burst that no spectrum was taken in is alone if it holds this share
	typicalTwistDB = 10       // more than this, and a short burst may be a voice
	speedSpread    = 0.005    // how far a sine may be from a speed that it shares with others
	noiseSigmas    = 1.5      // room for noise in the tests of steadiness
	spareFrames    = 4        // frames that edges and clicks may spoil, beyond half of all
	mostFlutter    = 0.04     // the most that the amplitude may move in 30 ms
	mostDroop      = 0.015    // the most that it may lose in each quarter of a burst
	leastAbrupt    = 0.5      // the least that it gains or loses in the 60 ms around an edge
	intruderShare  = 0.3      // of the tone's power: so much more of other sound has taken its place
	intruderFrames = 2        // for this many frames, which is more than a click
	echoLossDB     = 5        // the same sound this much fainter
	longestEcho    = 400 * ms // and over this soon after a burst, is its echo
)

// Cadences, and how long a burst must be to have a name without one.
const (
	edgeSlack     = 25 * ms // added to each tolerance in time, for a lost packet at an edge
	longestSeam   = 60 * ms // the longest silence between bursts that are meant to abut
	audioEdge     = 15 * ms // a burst this near the edge of the audio was cut by it
	timingSigma   = 0.1     // the usual error in a length, for choosing between tones
	tuningSigma   = 0.005   // the like for a frequency, once the shared speed is taken out
	cutShortCost  = 9       // a burst that is cut short counts as three sigmas off
	extraStutters = 4       // recall dial tone has up to this many times its usual bursts

	shortestChord = 190 * ms  // several clean sines
	provenChord   = 400 * ms  // the same, to be announced; later flaws are then the line's
	shortestSine  = 700 * ms  // one clean sine
	slowBurst     = 800 * ms  // a burst of a cadence that a live line cannot wait out
	surelySteady  = 1300 * ms // longer than a siren's notes and the bursts of most cadences
	longestBeep   = 1750 * ms // longer than a voicemail's beep
	longestNote   = 4000 * ms // one sine with overtones

	milliwattError  = 0.002 // a milliwatt as short as a beep must be this near its frequency
	milliwattLossDB = 6     // and its level
)

// Waiting.
const (
	noticeDelay  = 200 * ms         // how long after its start a burst is being tracked
	steadyBreak  = 130 * ms         // the longest dropout inside a steady tone
	shortPause   = 1200 * ms        // for another burst, if no tone repeats the last
	longestPause = 5 * time.Second  // the longest silence in a cadence that fits no tone
	unnamedLimit = 5 * time.Second  // how long a burst with no name is tracked, at least
	rareBeep     = 10 * time.Second // a tone with such silences sounds between other tones
	oneMissed    = 600 * ms         // a run carries on over one missed burst this short
	twoMissed    = 300 * ms         // and over two this short
	longestPart  = time.Minute      // the longest span of one event
)

// Near misses.
const (
	shortestMiss  = 100 * ms // the shortest burst that is explained
	exploredShare = 0.3      // the least power in the sines of a sound that is no tone's
)
