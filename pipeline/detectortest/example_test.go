package detectortest_test

import (
	"fmt"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
)

// In a test, fail if the error is not nil.
func ExampleCheck() {
	src, _ := dtmf.NewGenerator("911", dtmf.DefaultGeneratorConfig())
	signal, _ := pcm.ReadAll(src)
	err := detectortest.Check(detectortest.Subject[dtmf.Event]{
		New: func() detectortest.Detector[dtmf.Event] {
			d, _ := dtmf.NewDetector(dtmf.DefaultConfig())
			return d
		},
		Signal: signal,
	})
	fmt.Println(err)
	// Output: <nil>
}
