package secondlook

import "time"

const ms = time.Millisecond

// When to look. These come from the signalling and from what a trunk machine needs.
const (
	// lookBack is how long before its first sign a message may have begun: a whole
	// spill, of which only the ST was heard.
	lookBack = 2 * time.Second
	// longestWindow is the most audio that is read at once, and so bounds memory.
	longestWindow = 8 * time.Second
	// spillPause and keyPause are the silences that end a message.
	spillPause, keyPause = time.Second, 3 * time.Second
	// A pulse is final once this much has followed it. A live line has 150 ms to act.
	liveGuard, orderedGuard = 60 * ms, 200 * ms
	// liveInterval is the time between looks at a live message.
	liveInterval = 50 * ms
	// leastCandidates within lookBack are a sign of a message. Speech gives one in
	// about 30 s, and music one in 5 s.
	leastCandidates = 3
	// They must fit one sender's frequencies this well, as the notes of music seldom do.
	candidateFit = 0.8
)

// Audio that needs no second measuring.
const (
	cleanSNRdB     = 20.0    // of every pulse
	cleanSilenceDB = -20.0   // beside the weakest tone, for all the audio between pulses
	edgeSlack      = 12 * ms // by which two measurements of one edge may differ
)

// The sender. Speeds and frequency errors are fractions.
const (
	widestSpeedError = 0.065 // 6 %, and a little for measuring it
	speedStep        = 0.0025
	reportScatter    = 0.012 // of a sender's tones about their common speed
	mostGuesses      = 3
	// widestTilt is how far a tone may be from the rest of its group, as a ratio of powers: 8 dB.
	widestTilt = 6.3
	// recoveredSpeed is the error from which speed is named as the cause of a miss.
	recoveredSpeed = 0.015
	// A tone's level is taken to scatter by an amount in this range, in nepers of 8.7 dB.
	// With more, an echo would pass for a part of its pulse.
	leastSpread, mostSpread = 0.12, 0.25
	// Senders' speeds, and their tones about their own speed, scatter by about this much.
	speedScatter, toneScatter = 0.02, 0.005
)

// Frames. A window of 24 ms is the shortest that keeps each DTMF row 23 dB out of the next.
const (
	frameSamples, hopSamples = 192, 40

	// The noise at a frequency is measured within this distance of it.
	nearestNoiseHz, furthestNoiseHz = 60, 270
	noiseFrames                     = 3 // on each side
	// voiceShare of the power outside the two loudest tones is taken to fall on each
	// frequency. Most of a voice lies under the band.
	voiceShare = 1.0 / 100
	// A tone's phasor is compared with itself this many frames away. The change is noise, as
	// far as it is more than wanderMargin times what the sender's own tones show.
	steadyLag, wanderMargin, unsteadyShare = 3, 3, 0.25
	// leakage is the part of the loudest tone that shows at other frequencies.
	leakage = 0.002
	// Until the echo is known, sound this far under the sender's level is taken for noise.
	firstFloor = 0.04
	// fadeRange is the most that a codec or a room fades a tone, in nepers.
	fadeRange = 2.5
	// echoReach is the longest delay of an echo, and echoMargin is how many times
	// louder than usual one may be.
	echoReach, echoMargin = 500 * ms, 1.5
)

var (
	// Frames overlap, so that two or three are one observation.
	frameModel = toneModel{weight: 0.4, fadeChance: 0.1, noiseShare: 1, mostFor: 5, mostAgainst: 8}
	slotModel  = toneModel{weight: 1.15, fadeChance: 0.01, noiseShare: 0.55, mostFor: 12, mostAgainst: 19}
)

// Slots. These and slotModel were fitted by maximum likelihood to 24,000 spills under speech,
// codecs, noise and reverberation.
const (
	// slotNeighbours on each side place a slot.
	slotNeighbours = 3
	// leastStep is the least disagreement between the two sides that shows a jump in time.
	leastStep = 9 * ms
	// longestSlot is as long as a real sender's tones can be relied on to keep their phase.
	longestSlot = 80 * ms
	// The noise in a slot is these parts of the power just beside the frequency, at it in the
	// pauses, at the frequencies around it, and of the sender's tone.
	besideShare, outsideShare, nearShare, slotFloor = 0.18, 0.04, 0.03, 0.001
	// A slot's level may miss by this many times the median miss, and by this many nepers.
	slotSpreadMargin, leastSlotSpread = 3, 0.06
	// refutingShare is the part of the frames' evidence against a tone that counts too.
	refutingShare = 0.3
	// symbolMargin is the lead that a symbol needs over the next best. It needs mimicCost more
	// if any tone has busyPause of its power in the pauses, since a voice then may mimic one.
	symbolMargin, mimicCost, busyPause = 3.0, 4.0, 0.02
	// steadyPeak times the mean of a steady noise is not counted in that, since it mimics nothing.
	steadyPeak = 3
	// A piece whose frames give it this lead needs no more measuring, if it is clean.
	clearMargin = 25.0
)

// Pieces, in nats. These were set on the lines of package testvectors.
const (
	// A piece or a pause costs this if its length is on the beat, and otherwise.
	onBeatCost, offBeatCost = -2.0, 5.0
	// A piece needs this evidence and this margin for the sender to be fitted to it.
	anchorEvidence, anchorMargin = 10.0, 5.0
	// anchorRangeDB is how far under the sender's level such a piece may be.
	anchorRangeDB  = 5.0
	rareSymbolCost = 2.0
	// A piece that the first look missed needs this evidence in a slot of the rhythm,
	// and anywhere else this much from each tone.
	slotEvidence, loneEvidence = 4.0, 8.0
	// Its tones must also be this near to the sender's, and this steady, as a fraction
	// and as the coherence of their phases. The harmonics of a voice wander.
	loneFreqError, loneCoherence = 0.012, 0.9
	// A piece whose louder tone is this far under the sender's level is crosstalk or an echo.
	faintDB = 11.0
	// A break between equal pieces is only a fade if it is no longer than this, and their
	// tones stay this much louder in it than they do after the last of them.
	longestFade, fadeDB = 60 * ms, 10.0
	// It is also a fade if their phases move by less than this many radians in any 20 ms of it.
	fadePhase = 0.3
	// evidenceScatter is the part by which two hearings of the same pieces differ by chance.
	evidenceScatter = 0.01
	// leastSignals make a message of which the first look accepted nothing.
	leastSignals = 3
	// Its tones must glide by less than this fraction from the first half of a piece to the second.
	messageGlide = 0.007
	// A message must be steadier than this, and have this evidence, in the median.
	messageCoherence, messageEvidence = 0.9, 20.0
)

// Rhythm and edits.
const (
	// longestEdit is the most that one fault of a jitter buffer or recorder moves.
	longestEdit = 100 * ms
	packet      = 20 * ms
	leastJitter = 1500 * time.Microsecond // the standard deviation of an interval
	// A sender whose jitter is more than this part of its period has no rhythm, unless it is
	// faster than any hand.
	mostJitter, slowestMachine = 1.0 / 6, 180 * ms
	// mostCleanJitter is more than any machine has, where no other sound blurs its edges.
	mostCleanJitter = 8 * ms
	// pacedIntervals that are one packet off show a sender that works in whole packets.
	pacedIntervals = 3
	// An edge that other sound has moved by up to longestStray has Student's distribution, with
	// this many degrees of freedom.
	longestStray, strayFreedom = 15 * ms, 5.0
	// edgeBlur is the error in an edge where the noise is as loud as the tone.
	edgeBlur = 15 * ms

	// The costs, in nats. A recording with one fault is likely to have more, so most of
	// the cost is in the first. Each time that has to be chosen to fit the audio costs
	// too, since it could have been any of a dozen. Slips of one packet are the commonest.
	firstEditCost, editCost, freeTimeCost, packetDiscount = 4.0, 2.0, 2.5, 2.0
	// equalPairCost is for two equal signals in a row, as one pair in ten is. An edit often
	// makes one signal sound like that.
	equalPairCost = 2.3
	// readingMargin is the lead that a reading needs. It is more than one further edit,
	// and less than an edit that also needs a coincidence.
	readingMargin = 3.5
	// damageMargin is the lead that a spill needs over one with more or fewer signals, or if it
	// is clearly damaged. A second fault is then not rare, and can hide beside the first.
	damageMargin = 5.1
	// countMargin is the lead that a spill needs over one with more or fewer signals
	// if it has a slip or blurred edges. Larger edits can mimic those.
	countMargin = 6.5
	// mostEdits is as many as a spill can have and still be trusted, unless all are small.
	mostEdits = 3
	// keyMargin is less than one further edit. Keys have no format to rule readings out, so
	// with more, a codec's uneven edges would put a quarter of all runs in doubt.
	keyMargin = 1.5

	// longestDropout is the longest break in a key that is not taken for a second press
	// when the other pauses are much longer. A finger cannot press twice so fast.
	longestDropout = 85 * ms
	// After more than quickestRepeat, it is a second press if the two outlast every other key.
	quickestRepeat = 55 * ms
)
