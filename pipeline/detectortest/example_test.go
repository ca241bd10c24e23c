package detectortest_test

import (
	"fmt"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline/detectortest"
)

func ExampleRun() {
	src, _ := dtmf.NewGenerator("9", dtmf.DefaultGeneratorConfig())
	samples, _ := pcm.ReadAll(src)
	d, _ := dtmf.NewDetector(dtmf.DefaultConfig())
	for _, ev := range detectortest.Run(d, samples) {
		fmt.Println(ev, ev.Phase)
	}
	// Output:
	// DTMF 9 began
	// DTMF 9 ended
}
