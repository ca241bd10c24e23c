package testvectors

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/pcm"
)

// A Line is what a real circuit or recorder does to a whole [Message].
type Line struct {
	// Name is unique and can be a file name.
	Name string
	// Description says in words what the line does.
	Description string
	// NeedsSpeech tells that [Line.Carry] has to be given some.
	NeedsSpeech bool
	// NeedsCodec tells that [Line.Carry] runs ffmpeg or sox.
	NeedsCodec bool

	carry func(samples, speech []float32, seed uint64) ([]float32, error)
}

// Carry returns what becomes of samples on the line, and then in µ-law. The seed
// picks the line's random choices. A line that adds a voice takes it from a random
// place in speech, which must be at least as long as samples.
func (l Line) Carry(samples, speech []float32, seed uint64) ([]float32, error) {
	if l.NeedsSpeech && len(speech) < len(samples) {
		return nil, fmt.Errorf("the line %s needs %d samples of speech, not %d", l.Name, len(samples), len(speech))
	}
	if l.carry != nil {
		var err error
		if samples, err = l.carry(samples, speech, seed); err != nil {
			return nil, fmt.Errorf("the line %s: %w", l.Name, err)
		}
	}
	return Apply(samples, ULaw()), nil
}

// Lines returns every line. With the build tag peers, that includes speech codecs,
// which run ffmpeg and sox.
func Lines() []Line {
	return slices.Concat([]Line{
		{Name: "clean", Description: "Clean"},
		noiseLine("noise-0db", "White noise, 0 dB", 0),
		noiseLine("noise-4db", "White noise, −4 dB", -4),
		voiceLine("voice-down", "A voice 6 dB down", messageLevel-6),
		voiceLine("voice-loud", "A voice as loud", messageLevel),
	}, codecLines(), []Line{
		line("packets-silent", "2 % of 20 ms packets silent", func(x []float32, seed uint64) []float32 {
			return Apply(x, LostPackets(0.02, seed))
		}),
		line("packets-concealed", "2 % replaced by the packet before", concealed(0.02, 1)),
		line("packets-burst", "3 % so replaced, three in a row", concealed(0.03, 3)),
		line("packets-slip", "2 % dropped or repeated, so that time jumps", slipping(0.02)),
		line("tape-fast", "Tape 3 % fast, 0.3 % flutter", tape(1.03, 0.003)),
		line("tape-slow", "Tape 5 % slow, 0.3 % flutter", tape(0.95, 0.003)),
		line("flutter", "Flutter of 1 % at 7 Hz", tape(1, 0.01)),
		line("room", "A room: 0.3 s to fall 60 dB, 6 dB under the direct sound", room),
		line("echo", "Echo 70 ms late, 8 dB down", func(x []float32, _ uint64) []float32 { return Apply(x, Echo(70*ms, 8)) }),
		line("clipped", "Clipped by 12 dB", clipped),
		line("clicks", "Five loud clicks a second", clicking),
	})
}

// A treatment changes a whole message, and leaves its input as it was.
type treatment func(samples []float32, seed uint64) []float32

func line(name, description string, treat treatment) Line {
	return Line{Name: name, Description: description, carry: func(samples, _ []float32, seed uint64) ([]float32, error) {
		return treat(samples, seed), nil
	}}
}

func noiseLine(name, description string, snrDB float64) Line {
	return line(name, description, func(x []float32, seed uint64) []float32 { return Apply(x, Noise(messageLevel, snrDB, seed)) })
}

// voiceLine adds a voice whose mean level, pauses included, is the one given.
func voiceLine(name, description string, level pcm.DBm0) Line {
	return Line{Name: name, Description: description, NeedsSpeech: true, carry: func(samples, speech []float32, seed uint64) ([]float32, error) {
		// The level is that of the speech as a whole, so that a stretch which is mostly
		// a pause is not raised to it. A few thousand samples stand for the whole.
		var energy, count float64
		for i := 0; i < len(speech); i += len(speech)/20_000 + 1 {
			energy, count = energy+float64(speech[i]*speech[i]), count+1
		}
		if !(energy > 0) {
			return nil, errors.New("the speech is silent")
		}
		gain := float32(math.Sqrt(level.Power() * count / energy))
		voice := speech[seeded("voice", seed).IntN(len(speech)-len(samples)+1):]
		mixed := slices.Clone(samples)
		for i := range mixed {
			mixed[i] += gain * voice[i]
		}
		return mixed, nil
	}}
}

// concealed replaces a share of the packets, some in a row, by the packet before.
func concealed(share float64, inARow int) treatment {
	return func(samples []float32, seed uint64) []float32 {
		rng, out, left := seeded("concealed", seed), slices.Clone(samples), 0
		for at := packetSamples; at < len(out); at += packetSamples {
			if left == 0 && rng.Float64() < share/float64(inARow) {
				left = inARow
			}
			if left > 0 {
				copy(out[at:], out[at-packetSamples:at])
				left--
			}
		}
		return out
	}
}

// slipping drops or repeats a share of the packets, as a jitter buffer does.
func slipping(share float64) treatment {
	return func(samples []float32, seed uint64) (out []float32) {
		rng := seeded("slipping", seed)
		for packet := range slices.Chunk(samples, packetSamples) {
			times := 1
			if rng.Float64() < share {
				times = 2 * rng.IntN(2)
			}
			out = append(out, slices.Repeat(packet, times)...)
		}
		return out
	}
}

// tape plays at a speed that swings about its mean seven times a second.
func tape(speed, flutter float64) treatment {
	const flutterHz = 7
	return func(samples []float32, seed uint64) (out []float32) {
		phase := 2 * math.Pi * seeded("tape", seed).Float64()
		padded := slices.Concat(make([]float32, sincReach-1), samples, make([]float32, sincReach+1))
		for at := 0.0; at < float64(len(samples)); phase += radiansPerSample(flutterHz) {
			whole, fraction := math.Modf(at)
			out = append(out, interpolate(padded[int(whole):][:2*sincReach], fraction))
			at += speed * (1 + flutter*math.Sin(phase))
		}
		return out
	}
}

// room adds reverberation: noise that dies away, as the response to an impulse.
func room(samples []float32, seed uint64) []float32 {
	const (
		decaySamples = 3 * pcm.Rate / 10 // to fall 60 dB
		firstEcho    = 5 * pcm.Rate / 1000
		tailEnergy   = 0.25 // 6 dB under the direct sound
	)
	// The response is laid out backwards, as the kernel's filter takes it.
	rng, response := seeded("room", seed), make([]float32, decaySamples)
	for delay := firstEcho; delay < decaySamples; delay++ {
		response[decaySamples-1-delay] = float32(rng.NormFloat64() * math.Pow(1000, -float64(delay)/decaySamples))
	}
	gain := float32(math.Sqrt(tailEnergy / float64(kernel.Dot(response, response))))
	for i := range response {
		response[i] *= gain
	}
	response[decaySamples-1] = 1
	out := make([]float32, len(samples))
	kernel.Combine(out, slices.Concat(make([]float32, decaySamples-1), samples), response, 1)
	return out
}

// clipped flattens whatever is within 12 dB of the peak.
func clipped(samples []float32, _ uint64) []float32 {
	var peak float64
	for _, x := range samples {
		peak = max(peak, math.Abs(float64(x)))
	}
	return Apply(samples, Clip(pcm.Level(peak*peak/2)-12))
}

// clicking adds clicks at random times. Each reaches most of full scale, and dies
// away within a millisecond.
func clicking(samples []float32, seed uint64) []float32 {
	const perSecond, peak, decay, length = 5.0, 0.8, 0.6, 8
	rng, out := seeded("clicks", seed), slices.Clone(samples)
	for at := range out {
		if rng.Float64() >= perSecond/pcm.Rate {
			continue
		}
		height := peak * float32(1-2*rng.IntN(2))
		for i := at; i < min(at+length, len(out)); i++ {
			out[i], height = out[i]+height, height*decay
		}
	}
	return out
}
