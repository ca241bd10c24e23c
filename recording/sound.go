package recording

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

const (
	frameSamples = 1024 // 7.8 Hz to a bin
	keptFrames   = 8

	mostPeaks   = 4
	lowestHz    = 40 // below this is DC offset
	peakRangeDB = 20 // below the strongest
	peakOverDB  = 13 // above the median, which noise does not reach

	// The side lobes of an 18 ms pulse have under lobeHz/f of its amplitude at f Hz
	// from it, and under a tenth of its power.
	lobeHz, loudestLobe = 25, 0.1
)

// A Sound describes the audio of a channel in which no signal was found.
type Sound struct {
	Channel *Channel
	// Level is the mean level, and Loudest is that of the loudest eighth of a
	// second. For digital silence both are −Inf.
	Level, Loudest pcm.DBm0
	// PeaksHz are the frequencies that stand out in the loudest second of the
	// audio, strongest first.
	PeaksHz []float64
}

// A soundMeter measures a channel's level and keeps its loudest frames.
type soundMeter struct {
	samples int64
	energy  float64
	filling []float32
	loudest []frame
}

type frame struct {
	samples       []float32
	power, offset float64
}

func (s *soundMeter) add(samples []float32) {
	for len(samples) > 0 {
		n := min(len(samples), frameSamples-len(s.filling))
		s.samples += int64(n)
		s.filling, samples = append(s.filling, samples[:n]...), samples[n:]
		if len(s.filling) == frameSamples {
			s.endFrame()
		}
	}
}

// endFrame empties the frame being filled, and keeps it if it is among the loudest.
func (s *soundMeter) endFrame() {
	samples := s.filling
	s.filling = samples[:0]
	var meter dsp.Meter
	meter.Add(samples)
	power := meter.Power()
	if !(power > 0) {
		return
	}
	s.energy += power * float64(len(samples))
	switch {
	case len(s.loudest) < keptFrames:
		s.filling, s.loudest = nil, append(s.loudest, frame{samples, power, meter.Offset()})
	case power > s.loudest[keptFrames-1].power:
		s.filling, s.loudest[keptFrames-1] = s.loudest[keptFrames-1].samples[:0], frame{samples, power, meter.Offset()}
	default:
		return
	}
	slices.SortFunc(s.loudest, func(a, b frame) int { return cmp.Compare(b.power, a.power) })
}

func (s *soundMeter) sound(ch *Channel) Sound {
	s.endFrame()
	sound := Sound{Channel: ch, Level: pcm.Level(s.energy / float64(s.samples)), Loudest: pcm.Level(0)}
	if len(s.loudest) == 0 {
		return sound
	}
	sound.Loudest = pcm.Level(s.loudest[0].power)

	sum, spectrum := make(dsp.Spectrum, frameSamples/2), make(dsp.Spectrum, frameSamples/2)
	for _, f := range s.loudest {
		for i := range f.samples {
			f.samples[i] -= float32(f.offset)
		}
		var padded [frameSamples]float32
		copy(padded[:], f.samples)
		_ = spectrum.Measure(padded[:]) // a frame fits the bins
		floats.Add(sum, spectrum)
	}
	sound.PeaksHz = peaks(sum)
	return sound
}

func peaks(density dsp.Spectrum) []float64 {
	const binHz, reach = float64(pcm.Rate) / frameSamples, 3
	first := int(math.Ceil(lowestHz / binHz))
	sorted := slices.Sorted(slices.Values(density[first:]))
	floor := max(sorted[len(sorted)/2]*dsp.PowerRatio(peakOverDB), sorted[len(sorted)-1]/dsp.PowerRatio(peakRangeDB))

	var bins []int
	for i := first; i+reach < len(density); i++ {
		if density[i] > floor && density[i] == slices.Max(density[i-reach:i+reach+1]) {
			bins = append(bins, i)
		}
	}
	slices.SortFunc(bins, func(a, b int) int { return cmp.Compare(density[b], density[a]) })
	// A short pulse has side lobes, which are no tones of their own.
	tops := slices.Clone(bins)
	bins = slices.DeleteFunc(bins, func(i int) bool {
		return slices.ContainsFunc(tops, func(top int) bool {
			lobe := lobeHz / (float64(top-i) * binHz)
			return density[i] < density[top]*min(lobe*lobe, loudestLobe)
		})
	})
	var peaksHz []float64
	for _, i := range bins[:min(len(bins), mostPeaks)] {
		hz, _ := density.Peak(i)
		peaksHz = append(peaksHz, hz)
	}
	return peaksHz
}
