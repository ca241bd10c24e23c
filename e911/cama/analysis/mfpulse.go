package analysis

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
)

// This file joins each MF signal to the meter's close measurement of it, and works
// out how far its edges can be trusted.

// The errors in the time of an edge. They are this package's own allowances, and
// the tests hold them to a sender on its limits under noise, hum and echo.
const (
	// packetTime is how coarsely a gateway is taken to time an RTP event.
	packetTime = 20 * ms
	// channelRise is the rise time that a telephone channel gives to any edge.
	channelRise = 500 * time.Microsecond
	// filterEdgeError is how far a channel's filters may move an edge, by delaying
	// the two tones unequally.
	filterEdgeError = 400 * time.Microsecond
	// lossyEdgeError is what a codec such as MP3 or GSM adds.
	lossyEdgeError = 3 * ms
	// recoveredEdgeError is added for a signal that only the second look has timed.
	recoveredEdgeError = 3 * ms
	// echoEdgeError is what an echo as loud as the tone adds. An echo puts a step of
	// its own on a slope, and so moves the slope's 90 % point.
	echoEdgeError = 4 * ms

	// Noise with n times one tone's power moves an edge by up to
	// cbrt(beatNullFactor*n) + loudNoiseFactor*n samples. The cube root is for an edge
	// at a null of the two tones' beat, where there is little signal to mark it.
	beatNullFactor  = 4000
	loudNoiseFactor = 40
)

// The levels at which other sound spoils a measurement, as ratios of power.
const (
	// maskingNoise, over one tone's power, can hide a signal: about −5 dB.
	maskingNoise = 0.3
	// audibleNoise, over one tone's power, is the least that may be speech: −23 dB.
	audibleNoise = 0.005
	// unevenNoise, of a spill's noisiest pulse over its quietest, is more than
	// steady noise gives: 9 dB.
	unevenNoise = 8
)

// An mfPulse is an MF signal, measured as well as the recording allows.
type mfPulse struct {
	// Shape is the meter's if metered is set. Otherwise it has just the receiver's
	// span, frequencies, powers and noise.
	Shape
	metered  bool
	rtpEvent bool
	signal   mf.Signal

	edgeError time.Duration
	// echoRatio is the amplitude of the spill's strongest echo, over a tone's.
	echoRatio float64
	// damaged tells that the recording seems to have been cut, padded or repeated at it.
	damaged bool
}

const damagedHere = "the rest of the spill keeps a rhythm, so the recording may be damaged here"

// isDamaged reports whether the second look found damage within a span of a spill.
func isDamaged(s cama.Spill, span pcm.Span) bool {
	return slices.ContainsFunc(s.Damage, func(d pcm.Span) bool { return overlaps(d, span.Start+ms, span.End()-ms) })
}

// noisePerTone returns the power of the noise over that of one tone of a pair.
func noisePerTone(snrDB float64) float64 { return 2 * math.Pow(10, -snrDB/10) }

// noiseEdgeError is how far noise, given as a ratio to one tone's power, and any
// lossy codec can move an edge.
func (r *callReader) noiseEdgeError(noise float64) time.Duration {
	samples := math.Cbrt(beatNullFactor*noise) + loudNoiseFactor*noise
	err := time.Duration(samples * float64(pcm.Duration(1)))
	if r.isLossy() {
		err += lossyEdgeError
	}
	return err
}

// receiverEdgeError is the error of an edge that only a receiver has timed.
func (r *callReader) receiverEdgeError(noise float64) time.Duration {
	return channelRise + r.noiseEdgeError(noise)
}

func (r *callReader) pulsesOf(s cama.Spill) []mfPulse {
	pulses := make([]mfPulse, len(s.Pulses))
	var echoRatio float64
	for i, ev := range s.Pulses {
		p := mfPulse{signal: ev.Signal, rtpEvent: isRTPEvent(ev.FreqHz), damaged: isDamaged(s, ev.Span)}
		p.Shape = Shape{Span: ev.Span, freqHz: ev.FreqHz, power: [2]float64{ev.Level[0].Power(), ev.Level[1].Power()}}
		p.noise = noisePerTone(ev.SNRdB)
		switch shape, metered := r.shapeOf(ev); {
		case p.rtpEvent:
			p.edgeError = packetTime / 2
		case metered:
			p.Shape, p.metered = shape, true
			p.edgeError = max(pcm.Duration(1)+r.noiseEdgeError(p.noise), filterEdgeError)
			echoRatio = max(echoRatio, p.ownAfter(), math.Sqrt(p.echoed/p.weaker()))
		default:
			p.edgeError = r.receiverEdgeError(p.noise)
		}
		if ev.Recovered != "" {
			p.edgeError += recoveredEdgeError
		}
		pulses[i] = p
	}
	for i := range pulses {
		pulses[i].echoRatio = echoRatio
		pulses[i].edgeError += time.Duration(min(echoRatio, 1) * float64(echoEdgeError))
	}
	return pulses
}

// shapeOf finds the meter's measurement of a signal. The meter has a receiver of its
// own, so the two are matched by their times.
func (r *callReader) shapeOf(ev mf.Event) (Shape, bool) {
	for _, s := range r.shapes {
		at := s.ev.When()
		sameSpan := (at.Start-ev.Start).Abs() < ms && (at.End()-ev.End()).Abs() < ms
		if sameSpan && s.ev.signal == ev.Signal && s.from == r.spills[0].from {
			return s.ev, true
		}
	}
	return Shape{}, false
}

// isMasked reports whether there is enough other sound, in the pulse or beside it,
// to hide a signal.
func (p mfPulse) isMasked() bool {
	noisyGap := p.metered && max(p.before.band, p.after.band) > maskingNoise*p.weaker()
	return !p.rtpEvent && (p.noise > maskingNoise || noisyGap)
}

// mayHaveSpeechOver reports whether other sound comes and goes during a spill, as
// speech does. It may then have been louder at moments that were not measured.
func mayHaveSpeechOver(pulses []mfPulse) bool {
	quietest, loudest := unlimited, 0.0
	for _, p := range pulses {
		if p.metered {
			quietest, loudest = min(quietest, p.noise), max(loudest, p.noise)
		}
	}
	return loudest > audibleNoise && loudest > unevenNoise*quietest
}

// A pulse's Span runs between the half-amplitude points of two straight slopes. The
// 90 % points are 2/5 of a slope inside those, and silence is half a slope outside.

func (p mfPulse) startAt90() time.Duration   { return p.Start + p.rise*2/5 }
func (p mfPulse) endAt90() time.Duration     { return p.End() - p.fall*2/5 }
func (p mfPulse) silentUntil() time.Duration { return p.Start - p.rise/2 - p.skew[0] }
func (p mfPulse) silentFrom() time.Duration  { return p.End() + p.fall/2 + p.skew[1] }
