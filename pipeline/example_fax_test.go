package pipeline_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
)

// A fax machine calls with 1100 Hz for half a second, give or take 15 %.
type callingTone struct{ pcm.Span }

func (callingTone) String() string         { return "fax calling tone" }
func (callingTone) Frequencies() []float64 { return []float64{1100} }

var faxBank = dsp.MustNewBank(80, dsp.Hann, 1100)

type faxDetector struct {
	burst pcm.Span  // the blocks in a row that have held the tone
	block []float32 // the audio since then
}

func (d *faxDetector) Detect(dst []pipeline.Event, samples []float32) []pipeline.Event {
	var reading dsp.Reading
	for _, sample := range samples {
		if d.block = append(d.block, sample); len(d.block) < 80 {
			continue
		}
		if faxBank.Measure(&reading, d.block); reading.Share(0) > 0.4 && reading.Level(0) > -45 {
			d.burst.Duration, d.block = d.burst.Duration+pcm.Duration(80), d.block[:0]
		} else {
			dst = d.Flush(dst)
		}
	}
	return dst
}

func (d *faxDetector) Flush(dst []pipeline.Event) []pipeline.Event {
	if (d.burst.Duration - 500*time.Millisecond).Abs() <= 85*time.Millisecond {
		dst = append(dst, callingTone{d.burst})
	}
	d.burst, d.block = pcm.Span{Start: d.burst.End() + pcm.Duration(int64(len(d.block)))}, d.block[:0]
	return dst
}

func (d *faxDetector) Skip(dst []pipeline.Event, lost time.Duration) []pipeline.Event {
	dst = d.Flush(dst)
	d.burst.Start += lost
	return dst
}

func (d *faxDetector) Settled() time.Duration { return d.burst.Start }

// A detector of your own runs beside the built-in ones. The long MF signal here
// also holds 1100 Hz for half a second, and the stream does not call that a fax.
func ExampleDetector() {
	cfg := pipeline.DefaultConfig()
	cfg.Custom = append(cfg.Custom, func() pipeline.Detector { return &faxDetector{} })
	for ev, err := range pipeline.Decode(context.Background(), pcm.FromSamples(faxCall()), cfg) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.1f s: %v\n", ev.When().Start.Seconds(), ev)
	}
	// Output:
	// 0.0 s: DTMF 9
	// 1.0 s: fax calling tone
	// 4.5 s: fax calling tone
	// 8.0 s: KP
	// 8.0 s: MF KP
}
