package recording

import (
	"math"

	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/supervision"
)

// fittedSF allows for a recording's gain, if it starts with a channel on-hook: the
// receiver gets the same range below that tone as it has below a nominal one. The
// loudest tone decides for all channels, since a fainter one may be its echo.
func fittedSF(cfg supervision.SFConfig, start [][]float32, rateHz int) supervision.SFConfig {
	const toleranceHz, faintest = 20, -60
	loudest := pcm.Level(0)
	for _, samples := range start {
		if rateHz != pcm.Rate {
			resampler, err := pcm.NewResampler(rateHz, pcm.Rate)
			if err != nil {
				return cfg // readAudio reports it
			}
			samples = resampler.Resample(nil, samples)
		}
		if len(samples) < frameSamples {
			continue
		}
		var s soundMeter
		s.add(samples)
		if sound := s.sound(nil); len(sound.PeaksHz) > 0 && math.Abs(sound.PeaksHz[0]-cfg.FreqHz) < toleranceHz {
			loudest = max(loudest, sound.Loudest)
		}
	}
	if loudest >= faintest {
		cfg.MinLevel += min(loudest-cfg.Level, 0)
	}
	return cfg
}
