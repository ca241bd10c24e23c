package picture

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
)

const (
	// A window of 24 ms parts tones 200 Hz apart, and leaves a clear gap between
	// MF signals and most of a TTY's bit.
	windowSamples = 192
	fftSamples    = 256
	hopSamples    = 40
	bins          = fftSamples/2 + 1
	// tileSamples keeps each image within what every browser will draw, and what
	// is encoded at a time small.
	tileSamples = 10 * pcm.Rate

	// The shades reach rangeDB below a channel's loudest sound, which is about
	// where the noise of µ-law lies. Sixteen of them take four bits a pixel.
	shades  = 16
	rangeDB = 52
	// quietestTop keeps an idle channel's noise from being drawn as a signal.
	quietestTop pcm.DBm0 = -30
)

// A tile is a few seconds of a lane's sound, and their spectrogram with 4 kHz at
// the top.
type tile struct {
	interval
	Lane int    `json:"lane"`
	ULaw []byte `json:"ulaw"`
	PNG  []byte `json:"png"`
}

// A clip is a run of seconds with sound in them.
type clip struct {
	start time.Duration
	ulaw  []byte
}

func (c clip) at(sample int) time.Duration { return c.start + pcm.Duration(int64(sample)) }

// palette runs from paper through blue to ink, and so prints as it looks.
var palette = func() (p color.Palette) {
	const gamma = 1.6 // line noise stays pale
	stops := [][3]float64{{251, 252, 253}, {214, 229, 240}, {116, 169, 207}, {33, 94, 160}, {8, 22, 60}}
	for i := range shades {
		place := math.Pow(float64(i)/(shades-1), gamma) * float64(len(stops)-1)
		n := min(int(place), len(stops)-2)
		mix := func(c int) uint8 { return uint8(stops[n][c] + (place-float64(n))*(stops[n+1][c]-stops[n][c])) }
		p = append(p, color.RGBA{mix(0), mix(1), mix(2), math.MaxUint8})
	}
	return p
}()

// tiles draws a channel's seconds, all to one scale.
func tiles(seconds []*second, length time.Duration) iter.Seq[tile] {
	var clips []clip
	for _, s := range seconds {
		audio := s.audio[:min(max(pcm.Samples(length-s.start()), 0), int64(len(s.audio)))]
		if n := len(clips) - 1; n >= 0 && clips[n].at(len(clips[n].ulaw)) == s.start() {
			clips[n].ulaw = append(clips[n].ulaw, audio...)
		} else if len(audio) > 0 {
			clips = append(clips, clip{s.start(), slices.Clone(audio)})
		}
	}
	a := newAnalyser()
	a.scaleTo(clips)
	return func(yield func(tile) bool) {
		for _, c := range clips {
			for from := 0; from < len(c.ulaw); from += tileSamples {
				if !yield(a.draw(c, from, min(from+tileSamples, len(c.ulaw)))) {
					return
				}
			}
		}
	}
}

type analyser struct {
	power   dsp.Spectrum
	samples []float32
	// thresholds are the powers at which each shade gives way to the next.
	thresholds [shades - 1]float64
}

func newAnalyser() *analyser { return &analyser{power: make(dsp.Spectrum, fftSamples/2)} }

// spectrum returns, for each bin, the power that a sine there would have. The
// window stays inside the audio, since a cut would be drawn as a click.
func (a *analyser) spectrum(ulaw []byte, centre int) []float64 {
	from := max(min(centre-windowSamples/2, len(ulaw)-windowSamples), 0)
	a.samples = pcm.DecodeULaw(a.samples[:0], ulaw[from:min(from+windowSamples, len(ulaw))])
	_ = a.power.Measure(a.samples) // the window fits the bins
	return a.power
}

func (a *analyser) scaleTo(clips []clip) {
	const aboveHum = 250 * fftSamples / pcm.Rate // the bin of 250 Hz
	top := quietestTop.Power()
	for _, c := range clips {
		for centre := 0; centre < len(c.ulaw); centre += windowSamples {
			top = max(top, slices.Max(a.spectrum(c.ulaw, centre)[aboveHum:]))
		}
	}
	for i := range a.thresholds {
		a.thresholds[i] = top * dsp.PowerRatio(-rangeDB*(1-float64(i)/(shades-1)))
	}
}

func (a *analyser) draw(c clip, from, to int) tile {
	columns := (to - from + hopSamples - 1) / hopSamples
	img := image.NewPaletted(image.Rect(0, 0, columns, bins), palette)
	for x := range columns {
		for bin, power := range a.spectrum(c.ulaw, from+x*hopSamples+hopSamples/2) {
			shade, _ := slices.BinarySearch(a.thresholds[:], power)
			img.SetColorIndex(x, bins-1-bin, uint8(shade))
		}
	}
	var encoded bytes.Buffer
	_ = png.Encode(&encoded, img) // it has pixels, and a Buffer takes any write
	return tile{interval: intervalOf(pcm.Span{Start: c.at(from), Duration: c.at(to) - c.at(from)}), ULaw: c.ulaw[from:to], PNG: encoded.Bytes()}
}
