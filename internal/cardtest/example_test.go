package cardtest_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/cardtest"
)

// What one card writes reaches the other a latency later.
func ExamplePair() {
	a, b := cardtest.Pair(10 * time.Millisecond)
	_ = a.WriteChannels([][]float32{{1}})
	heard := make([]float32, 81)
	_, _ = b.ReadChannels([][]float32{heard})
	fmt.Println(slices.Index(heard, 1))
	// Output: 80
}
