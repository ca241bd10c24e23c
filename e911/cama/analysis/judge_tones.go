package analysis

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// This file estimates the qualities of the MF tones themselves, with their errors.

func (r *callReader) estimateTones(all *mfEstimates, s cama.Spill, pulses []mfPulse) {
	var metered []mfPulse
	for _, p := range pulses {
		if p.rtpEvent || r.audioLost(p.Start-packetTime, p.End()+packetTime) {
			continue
		}
		// Two signals that have run together would measure as neither.
		mayBeTwoSignals := s.Doubt != "" && p.signal != mf.KP && p.Duration >= usualLength(s)*3/2
		if !p.isMasked() && !mayBeTwoSignals {
			r.estimateFreqAndLevel(all, p)
		}
		if p.metered {
			metered = append(metered, p)
		}
	}
	if len(metered) == 0 {
		return
	}
	allowForSpeech := func(e estimate) estimate {
		if mayHaveSpeechOver(metered) {
			e.otherCause = "there may be speech or an echo over the spill"
		}
		return e
	}
	all.skew = append(all.skew, estimateSkew(s.Span, metered))
	all.purity = append(all.purity, allowForSpeech(estimatePurity(s.Span, metered)))
	if leak, ok := r.estimateLeak(s.Span, metered); ok {
		all.leak = append(all.leak, allowForSpeech(leak))
	}
}

func (r *callReader) estimateFreqAndLevel(all *mfEstimates, p mfPulse) {
	const (
		clockErrorPercent = 0.05 // allowed for a recorder's sample clock
		flatnessDB        = 0.1  // allowed for a recorder's response, and the notch for SF
	)
	errHz, errDB := r.toneErrors(p)
	allowForDamage := func(e estimate) estimate {
		if p.damaged {
			e.otherCause = damagedHere
		}
		return e
	}
	var levels [2]float64
	for i, nominalHz := range p.signal.FreqHz() {
		freqError := plusOrMinus(p.Span, 100*(p.freqHz[i]/nominalHz-1), clockErrorPercent+100*errHz/nominalHz)
		freqError.note = fmt.Sprintf("%.1f Hz for %.0f", p.freqHz[i], nominalHz)
		all.freqError = append(all.freqError, allowForDamage(freqError))

		levels[i] = float64(pcm.Level(p.power[i])) - r.cfg.GainDB
		all.level = append(all.level, allowForDamage(plusOrMinus(p.Span, levels[i], flatnessDB+errDB)))
	}
	all.twist = append(all.twist, allowForDamage(plusOrMinus(p.Span, levels[1]-levels[0], flatnessDB+math.Sqrt2*errDB)))
}

// toneErrors returns how far noise, echo and any lossy codec may have moved the
// frequency and the level of each of a pulse's tones.
func (r *callReader) toneErrors(p mfPulse) (errHz, errDB float64) {
	const (
		sigmas     = 5     // how many standard deviations of noise are allowed for
		dBPerNeper = 8.686 // turns a small relative error of amplitude into decibels
		// An echo adds to a tone's amplitude or takes from it. This is a margin on that.
		echoMargin = 1.5
		// A codec such as MP3 or GSM multiplies the error in frequency, and adds to the
		// error in level.
		lossyFreqFactor = 2
		lossyLevelDB    = 2
	)
	// About three quarters of a pulse is steady enough to measure.
	n := float64(max(pcm.Samples(p.Duration*3/4), 1))
	// These are the Cramér–Rao bounds for n samples of a sine in white noise.
	sigmaRadiansPerSample := math.Sqrt(12 * p.noise / (n * n * n))
	sigmaNepers := math.Sqrt(p.noise / n)
	// An echo can shift the phase by echoRatio radians, each way, across the pulse.
	echoHz := p.echoRatio * pcm.Rate / (math.Pi * n)

	errHz = sigmas*sigmaRadiansPerSample*pcm.Rate/(2*math.Pi) + echoHz
	errDB = dBPerNeper * (sigmas*sigmaNepers + echoMargin*p.echoRatio)
	if r.isLossy() {
		return lossyFreqFactor * errHz, errDB + lossyLevelDB
	}
	return errHz, errDB
}

// estimateSkew takes the median of a spill, since skew is in a sender's design and
// so is in every pulse, which noise is not.
func estimateSkew(at pcm.Span, pulses []mfPulse) estimate {
	var starts, ends, errs []time.Duration
	for _, p := range pulses {
		starts, ends, errs = append(starts, p.skew[0]), append(ends, p.skew[1]), append(errs, p.edgeError)
	}
	skew := plusOrMinus(at, inMS(max(median(starts), median(ends))), inMS(median(errs)+pcm.Duration(1)))
	skew.least = max(skew.least, 0)
	return skew
}

// estimatePurity estimates how many decibels a spill's extraneous power is below its
// weaker tone. At worst, all of that power is the sender's. At best, only the part
// that the line's noise, G.711, echo and flutter cannot explain.
func estimatePurity(at pcm.Span, pulses []mfPulse) estimate {
	// These, and all the powers below, are ratios to the weaker tone's power.
	const (
		g711Noise  = 7e-4 // more than a PCM channel with robbed bits adds: −31.5 dB
		floorPower = 1e-6 // the least that is reported: −60 dB
	)
	// These are factors on a power.
	const (
		noiseScatter = 1.5 // how far two measurements of the same noise differ
		powerError   = 1.1 // the error in measuring the extraneous power: 0.4 dB
	)
	var extraneous, notEchoOrFlutter, inGaps []float64
	for _, p := range pulses {
		extraneous = append(extraneous, p.extraneous/p.weaker())
		notEchoOrFlutter = append(notEchoOrFlutter, p.foreign/p.weaker())
		inGaps = append(inGaps, max(p.before.band, p.after.band)/p.weaker())
	}
	total, lineNoise := median(extraneous), median(inGaps)
	surelySenders := median(notEchoOrFlutter) - noiseScatter*lineNoise - g711Noise
	purity := estimate{
		at:    at,
		best:  -dsp.Decibels(max(total-lineNoise, floorPower)),
		least: -dsp.Decibels(max(total*powerError, floorPower)),
		most:  -dsp.Decibels(surelySenders / powerError),
	}
	switch {
	case slices.ContainsFunc(pulses, func(p mfPulse) bool { return p.clipped }):
		purity.otherCause = "the recording is clipped"
	case surelySenders <= 0:
		purity.best = purity.least // all that is known is that it is no worse
	}
	return purity
}

// estimateLeak estimates the level of the loudest MF frequency that lasts through a
// spill's gaps. It returns false if no gap was long enough to measure.
func (r *callReader) estimateLeak(at pcm.Span, pulses []mfPulse) (estimate, bool) {
	const (
		floorDBm0    = -99 // the least that is reported
		levelErrorDB = 0.5
	)
	var loudest, noiseFloors, tonePowers []float64
	for _, p := range pulses[:len(pulses)-1] {
		if p.after.measured {
			loudest = append(loudest, slices.Max(p.after.steady[:]))
			noiseFloors = append(noiseFloors, p.after.floor)
			tonePowers = append(tonePowers, p.weaker())
		}
	}
	if len(loudest) == 0 {
		return estimate{}, false
	}
	gainDB, errDB, note := r.cfg.GainDB, levelErrorDB, ""
	if nominal := anyTrunk.Level; !r.cfg.Calibrated {
		gainDB = float64(pcm.Level(median(tonePowers)) - nominal.Send)
		errDB += float64(nominal.Max - nominal.Send)
		note = fmt.Sprintf("taking the tones to be at %g dBm0", nominal.Send)
	}
	best := max(float64(pcm.Level(median(loudest)))-gainDB, floorDBm0)
	var sure float64
	if best != floorDBm0 {
		sure = sureLeakAmplitude(pulses, median(noiseFloors))
	}
	return estimate{at: at, best: best, least: float64(pcm.Level(sure*sure)) - gainDB - errDB, most: best + errDB, note: note}, true
}

// sureLeakAmplitude returns the RMS amplitude of the strongest MF frequency that is
// in every gap of a spill, less what echo or the line could have put there.
func sureLeakAmplitude(pulses []mfPulse, noiseFloor float64) (sure float64) {
	const (
		echoingPulses = 3 // how many pulses before a gap may have an echo in it
		noisePeak     = 2 // the peak amplitude of noise at one frequency, over its mean
	)
	for f, hz := range mfHz {
		hasTone := func(p mfPulse) bool { return p.signal.FreqHz()[0] == hz || p.signal.FreqHz()[1] == hz }
		var powers []float64
		for i, p := range pulses[:len(pulses)-1] {
			mayBeEcho := slices.ContainsFunc(pulses[max(i+1-echoingPulses, 0):i+1], hasTone)
			if p.after.measured && !mayBeEcho {
				powers = append(powers, p.after.steady[f])
			}
		}
		if len(powers) > 0 {
			fromLine := max(noisePeak*math.Sqrt(noiseFloor), math.Sqrt(pulses[0].before.steady[f]))
			sure = max(sure, math.Sqrt(slices.Min(powers))-fromLine)
		}
	}
	return sure
}
