package kernel_test

import (
	"fmt"
	"math"

	"github.com/trunktone/trunktone/internal/kernel"
)

func ExampleBank() {
	samples := make([]float32, 80)
	for i := range samples {
		samples[i] = float32(0.5 * math.Sin(2*math.Pi*900/8000*float64(i)))
	}
	var found kernel.Projection
	kernel.NewToneBank(len(samples), []float64{700.0 / 8000, 900.0 / 8000}, nil).Project(&found, samples)
	fmt.Printf("%.2f\n", found.Power[:2])
	// Output: [0.00 0.25]
}
