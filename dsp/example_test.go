package dsp_test

import (
	"fmt"
	"log"
	"slices"

	"github.com/trunktone/trunktone/dsp"
	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/pcm"
)

// key5 returns 40 ms of the DTMF key 5, which is 770 and 1336 Hz at −10 dBm0 each.
func key5() []float32 {
	cfg := dtmf.DefaultGeneratorConfig()
	cfg.Level, cfg.TwistDB = -10, 0
	src, err := dtmf.NewGenerator("5", cfg)
	if err != nil {
		log.Fatal(err)
	}
	samples, _ := pcm.ReadAll(src)
	return samples[40:360]
}

func ExampleBank() {
	rowsHz := []float64{697, 770, 852, 941}
	bank := dsp.MustNewBank(320, dsp.Hann, rowsHz...)
	var reading dsp.Reading
	bank.Measure(&reading, key5())
	for i, hz := range rowsHz {
		if reading.Share(i) > 0.3 {
			fmt.Printf("%g Hz at %.0f dBm0\n", hz, reading.Level(i))
		}
	}
	// Output: 770 Hz at -10 dBm0
}

func ExampleSpectrum() {
	spectrum := make(dsp.Spectrum, 256)
	if err := spectrum.Measure(key5()); err != nil {
		log.Fatal(err)
	}
	above1kHz := spectrum[spectrum.Bin(1000):]
	freqHz, power := spectrum.Peak(slices.Index(spectrum, slices.Max(above1kHz)))
	fmt.Printf("%.0f Hz at %.0f dBm0\n", freqHz, pcm.Level(power))
	// Output: 1336 Hz at -10 dBm0
}

func ExampleFitSines() {
	sines, err := dsp.FitSines(key5(), [2]float64{775, 1330})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f Hz\n", sines.FreqHz)
	// Output: [770.0 1336.0] Hz
}

func ExampleMeter() {
	var meter dsp.Meter
	meter.Add(key5())
	fmt.Printf("%.0f dBm0\n", meter.Level())
	// Output: -7 dBm0
}
