package testvectors

import (
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

// An Impairment spoils audio as a line does: it appends to dst what samples
// become, and does not change samples. It keeps its state from call to call, so
// it serves one stream, and the result does not depend on how that stream is
// cut into blocks.
type Impairment func(dst, samples []float32) []float32

// Apply returns a copy of samples that has passed through each impairment in
// turn.
func Apply(samples []float32, impairments ...Impairment) []float32 {
	if len(impairments) == 0 {
		return slices.Clone(samples)
	}
	for _, impair := range impairments {
		samples = impair(make([]float32, 0, len(samples)), samples)
	}
	return samples
}

// eachSample makes an impairment of a function of a sample and its index.
func eachSample(f func(n int64, x float32) float32) Impairment {
	var n int64
	return func(dst, samples []float32) []float32 {
		for _, x := range samples {
			dst = append(dst, f(n, x))
			n++
		}
		return dst
	}
}

// Noise adds white Gaussian noise whose power across 0–4 kHz is snrDB below
// signal. That is the level of the whole signal while it is on, which for two
// equal tones is 3 dB above each. [ActiveLevel] measures it. To have the SNR that
// this project quotes, follow Noise with [ULaw].
func Noise(signal pcm.DBm0, snrDB float64, seed uint64) Impairment {
	rms := math.Sqrt((signal - pcm.DBm0(snrDB)).Power())
	rng := seeded("noise", seed)
	return eachSample(func(_ int64, x float32) float32 { return x + float32(rms*rng.NormFloat64()) })
}

// ActiveLevel returns the level of a clean signal while it is on, leaving out
// every stretch of a millisecond or more that stays 40 dB below the peak.
func ActiveLevel(samples []float32) pcm.DBm0 {
	const (
		offRatio     = 0.01
		pauseSamples = pcm.Rate / 1000
	)
	var peak, energy float64
	for _, x := range samples {
		peak = max(peak, math.Abs(float64(x)))
	}
	active, quiet := 0, pauseSamples
	for _, x := range samples {
		if math.Abs(float64(x)) <= offRatio*peak {
			quiet++
			continue
		}
		if quiet < pauseSamples {
			active += quiet // only a zero crossing
		}
		active, quiet = active+1, 0
		energy += float64(x) * float64(x)
	}
	return pcm.Level(energy / float64(max(active, 1)))
}

// Hum adds power-line hum: mainsHz at a level, with its third and fifth
// harmonics at a third and a fifth of its amplitude.
func Hum(mainsHz float64, level pcm.DBm0) Impairment {
	amplitude := level.Amplitude()
	return eachSample(func(n int64, x float32) float32 {
		angle := radiansPerSample(mainsHz) * float64(n)
		return x + float32(amplitude*(math.Sin(angle)+math.Sin(3*angle)/3+math.Sin(5*angle)/5))
	})
}

// DC adds a constant, where full scale is 1.
func DC(offset float32) Impairment {
	return eachSample(func(_ int64, x float32) float32 { return x + offset })
}

// Clip flattens whatever goes past the peak of a sine at the given level.
func Clip(level pcm.DBm0) Impairment {
	limit := float32(level.Amplitude())
	return eachSample(func(_ int64, x float32) float32 { return max(-limit, min(x, limit)) })
}

// ULaw passes audio through G.711 µ-law.
func ULaw() Impairment { return codec(pcm.EncodeULaw, pcm.DecodeULaw) }

// ALaw passes audio through G.711 A-law.
func ALaw() Impairment { return codec(pcm.EncodeALaw, pcm.DecodeALaw) }

func codec(encode func([]byte, []float32) []byte, decode func([]float32, []byte) []float32) Impairment {
	var octets []byte
	return func(dst, samples []float32) []float32 {
		octets = encode(octets[:0], samples)
		return decode(dst, octets)
	}
}

// Echo adds one copy of the audio, later by delay and weaker by lossDB. The delay
// is at least one sample.
func Echo(delay time.Duration, lossDB float64) Impairment {
	past := make([]float32, max(pcm.Samples(delay), 1))
	gain := float32(math.Pow(10, -lossDB/20))
	return eachSample(func(n int64, x float32) float32 {
		slot := &past[n%int64(len(past))]
		echo := *slot
		*slot = x
		return x + gain*echo
	})
}

// Dropouts silences the audio once in every period, for the given length of time
// at the period's end.
func Dropouts(length, period time.Duration) Impairment {
	off, cycle := pcm.Samples(length), max(pcm.Samples(period), 1)
	return eachSample(func(n int64, x float32) float32 {
		if n%cycle >= cycle-off {
			return 0
		}
		return x
	})
}

// LostPackets silences each 20 ms packet with a probability from 0 to 1.
func LostPackets(probability float64, seed uint64) Impairment {
	rng := seeded("packets", seed)
	var lost bool
	return eachSample(func(n int64, x float32) float32 {
		if n%packetSamples == 0 {
			lost = rng.Float64() < probability
		}
		if lost {
			return 0
		}
		return x
	})
}

// ClockError gives audio as it is heard when the sender's clock is fast by ppm
// parts per million, or slow if ppm is negative: frequencies rise and durations
// shrink by that much, and so does the number of samples. The error is limited
// to ±10 %. Interpolation has to look ahead, so the last 2 ms given to it come
// out only with the next block.
func ClockError(ppm float64) Impairment {
	const maxPPM = 100_000
	if math.IsNaN(ppm) {
		ppm = 0
	}
	step := 1 + max(-maxPPM, min(ppm, maxPPM))/1e6
	held := make([]float32, sincReach) // silence before the stream
	first := int64(-sincReach)         // index in the stream of held[0]
	var made int64
	return func(dst, samples []float32) []float32 {
		held = append(held, samples...)
		for ; ; made++ {
			whole, fraction := math.Modf(float64(made) * step)
			from := int(int64(whole)-first) - sincReach + 1
			if from+2*sincReach > len(held) {
				held, first = slices.Delete(held, 0, from), first+int64(from)
				return dst
			}
			dst = append(dst, interpolate(held[from:from+2*sincReach], fraction))
		}
	}
}

const (
	packetSamples = pcm.Rate / 50

	sincReach = 16  // samples on each side
	sincSteps = 256 // table entries for each sample
)

// sincTable is a Blackman-windowed sinc, from −sincReach to +sincReach.
var sincTable = func() (table [2*sincReach*sincSteps + 2]float32) {
	for i := range table {
		x := math.Pi * (float64(i)/sincSteps - sincReach)
		table[i] = 1
		if x != 0 {
			window := 0.42 + 0.5*math.Cos(x/sincReach) + 0.08*math.Cos(2*x/sincReach)
			table[i] = float32(window * math.Sin(x) / x)
		}
	}
	return table
}()

// interpolate returns the value a fraction of a sample after around[sincReach-1].
func interpolate(around []float32, fraction float64) float32 {
	entry, between := math.Modf(fraction * sincSteps)
	var sum float32
	for i, x := range around {
		k := (2*sincReach-1-i)*sincSteps + int(entry)
		sum += x * (sincTable[k] + float32(between)*(sincTable[k+1]-sincTable[k]))
	}
	return sum
}
