package secondlook

import (
	"math"
	"math/cmplx"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

const (
	hop = hopSamples * time.Second / pcm.Rate
	// edgeFrames on each side of an edge see a part of what is across it.
	edgeFrames = frameSamples / hopSamples / 2
)

// A frame is what the audio holds around one moment. Powers are squared amplitudes.
type frame struct {
	phasor [maxTones]complex64
	power  [maxTones]float32
	// near is the mean power at the frequencies around each tone's.
	near [maxTones]float32
	// change is how far each phasor is from a steady tone's, as a power.
	change [maxTones]float32
	// rest is all the power but that of the two loudest tones, and loudest is the greater of those.
	rest, loudest float32

	// noise is the power that each frequency is expected to have without its tone.
	noise [maxTones]float32
	// evidence is the log-likelihood ratio that each tone is sounding.
	evidence [maxTones]float32
}

// frames are a stretch of audio, measured at one sender's frequencies.
type frames struct {
	audio  []float32
	list   []frame
	start  time.Duration // the centre of the first
	freqHz [maxTones]float64
	// steady is the power of the noise that is always there, at the quietest of those frequencies.
	steady float64
}

func (f *frames) timeOf(index int) time.Duration { return f.start + time.Duration(index)*hop }

// indexAt returns the frame nearest to a time. It may be outside the list.
func (f *frames) indexAt(t time.Duration) int { return int((t - f.start).Round(hop) / hop) }

// measure fills f from audio that starts at the given time.
func (f *frames) measure(audio []float32, start time.Duration, s *sender) {
	tones := len(s.toneHz)
	lanesHz := slices.Clone(s.freqHz[:tones])
	for _, hz := range s.guardHz {
		lanesHz = append(lanesHz, hz*s.speed)
	}
	f.audio, f.list, f.start, f.freqHz = audio, f.list[:0], start, s.freqHz
	bank, err := dsp.NewBank(frameSamples, dsp.Hann, lanesHz...)
	if err != nil {
		return // a user's receiver reported frequencies that are none
	}
	var neighbours [maxTones][]int
	for tone := range tones {
		for lane, hz := range lanesHz {
			if apart := math.Abs(hz - lanesHz[tone]); apart > nearestNoiseHz && apart < furthestNoiseHz {
				neighbours[tone] = append(neighbours[tone], lane)
			}
		}
	}

	var reading dsp.Reading
	var edge [frameSamples]float32
	for centre := 0; centre <= len(audio); centre += hopSamples {
		from, to := centre-frameSamples/2, centre+frameSamples/2
		block := audio[max(from, 0):min(to, len(audio))]
		if len(block) < frameSamples {
			clear(edge[:])
			copy(edge[max(-from, 0):], block)
			block = edge[:]
		}
		bank.Measure(&reading, block)
		f.list = append(f.list, frame{})
		if reading.Energy() < loudestEnergy { // a NaN or Inf counts as silence
			f.list[len(f.list)-1].fill(&reading, neighbours[:tones])
		}
	}
	f.measureChange(tones)
}

// measureChange compares each phasor with those before and after it, and takes the nearer,
// so that a pulse is steady right up to its edges.
func (f *frames) measureChange(tones int) {
	for tone := range tones {
		turn := complex64(cmplx.Rect(1, 2*math.Pi*f.freqHz[tone]*steadyLag*hop.Seconds()))
		for i := range f.list {
			fr := &f.list[i]
			if i < steadyLag {
				fr.change[tone] = fr.power[tone]
			}
			if i+steadyLag < len(f.list) {
				later := &f.list[i+steadyLag]
				miss := later.phasor[tone] - fr.phasor[tone]*turn
				later.change[tone] = real(miss)*real(miss) + imag(miss)*imag(miss)
				fr.change[tone] = min(fr.change[tone], later.change[tone])
			}
		}
	}
}

// loudestEnergy is far past what a frame at full scale has.
const loudestEnergy = 1e8

func (f *frame) fill(reading *dsp.Reading, neighbours [][]int) {
	first, second := 0, 1
	for tone := range neighbours {
		f.phasor[tone], f.power[tone] = reading.Phasor(tone), reading.SquaredAmplitude(tone)
		if f.power[tone] > f.power[first] {
			first, second = tone, first
		} else if tone != first && f.power[tone] > f.power[second] {
			second = tone
		}
	}
	f.loudest = f.power[first]
	f.rest = max(2*reading.Energy()/frameSamples-f.power[first]-f.power[second], 0)
	for tone, lanes := range neighbours {
		var sum, count float32
		for _, lane := range lanes {
			if lane != first && lane != second {
				sum, count = sum+reading.SquaredAmplitude(lane), count+1
			}
		}
		f.near[tone] = sum / max(count, 1)
	}
}

// estimateNoise sets each frame's noise. It is the most of four measures, since each
// can miss some: what the frequency usually has, how unsteady it is, what its neighbours have now, and
// its share of whatever else has started to sound.
func (f *frames) estimateNoise(s *sender, floor float32) {
	// The quietest third of a noise's powers have up to 0.4 times its mean.
	const quiet, quietToMean, sampleEvery = 1.0 / 3, 2.5, 4
	values := make([]float32, 0, len(f.list)/sampleEvery+1)
	usually := func(value func(*frame) float32) float32 {
		values = values[:0]
		for i := 0; i < len(f.list); i += sampleEvery {
			values = append(values, value(&f.list[i]))
		}
		return quantile(values, quiet)
	}
	steadyRest := usually(func(fr *frame) float32 { return fr.rest })
	f.steady = math.Inf(1)
	for tone := range s.toneHz {
		// A tone that sounds most of the time is not its own noise.
		const mostUsual = 0.1
		power := float32(s.power[tone])
		usual := quietToMean * usually(func(fr *frame) float32 { return fr.power[tone] })
		f.steady = min(f.steady, float64(usual))
		usual = max(floor*power, min(usual, mostUsual*power))
		for i := range f.list {
			var near float32
			around := f.list[max(i-noiseFrames, 0):min(i+noiseFrames+1, len(f.list))]
			for j := range around {
				near += around[j].near[tone]
			}
			fr := &f.list[i]
			unsteady := unsteadyShare * (fr.change[tone] - wanderMargin*float32(s.wander)*fr.power[tone])
			fr.noise[tone] = max(usual, unsteady, near/float32(len(around)), voiceShare*(fr.rest-steadyRest)) + leakage*max(fr.loudest, power)
		}
	}
}

// addEchoes adds to the noise what each piece leaves behind it, by echo or
// reverberation. It returns that response: for each delay from a piece's start, in
// frames, the part of its power that comes back.
func (f *frames) addEchoes(s *sender, anchors []piece) []float32 {
	busy := make([]uint8, len(f.list)) // a bit for each tone that is being sent
	for _, p := range anchors {
		tones := s.symbols[p.symbol].tones
		for i := max(p.from-edgeFrames, 0); i < min(p.to+edgeFrames, len(busy)); i++ {
			busy[i] |= 1<<tones[0] | 1<<tones[1]
		}
	}
	response := make([]float32, (echoReach+longestEdit)/hop)
	var returns []float32
	for delay := range response {
		returns = returns[:0]
		for _, p := range anchors {
			i, tones := p.from+delay, s.symbols[p.symbol].tones
			if i < len(busy) && busy[i]&(1<<tones[0]|1<<tones[1]) == 0 {
				fr := &f.list[i]
				low, high := fr.power[tones[0]]/float32(s.power[tones[0]]), fr.power[tones[1]]/float32(s.power[tones[1]])
				// An echo has both tones, and another signal that follows may share one.
				returns = append(returns, float32(math.Sqrt(float64(low*high))))
			}
		}
		// An echo follows every piece. A weak press follows only one.
		if len(returns) > 1 {
			response[delay] = quantile(returns, 0.5)
		}
	}
	for _, p := range anchors {
		for _, tone := range s.symbols[p.symbol].tones {
			for i := p.to; i < min(p.from+len(response), len(f.list)); i++ {
				noise := &f.list[i].noise[tone]
				*noise = max(*noise, echoMargin*response[i-p.from]*float32(s.power[tone]))
			}
		}
	}
	return response
}

// score sets each frame's evidence.
func (f *frames) score(s *sender) {
	for i := range f.list {
		fr := &f.list[i]
		for tone := range s.toneHz {
			fr.evidence[tone] = float32(frameModel.evidence(float64(fr.power[tone]), float64(fr.noise[tone]), s.power[tone], s.spread))
		}
	}
}
