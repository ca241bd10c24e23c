// Package trial measures how well whole messages are read, over the lines of package
// testvectors and through random damage. Tests run a slice of each trial, and the
// comparison command runs all of it.
package trial

import (
	"strings"

	"github.com/trunktone/trunktone/dtmf"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/mf"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/pipeline/detectortest"
)

// Events returns what a pipeline at its defaults makes of some audio on a trunk, which may
// be empty for one that is not stated.
func Events(samples []float32, trunk cama.Trunk) []pipeline.Event {
	cfg := pipeline.DefaultConfig()
	cfg.KeyRuns, cfg.SpillFormat = true, cama.Format{Trunk: trunk}.Allows
	stream, err := pipeline.NewStream(cfg)
	if err != nil {
		panic(err) // the defaults are tested elsewhere
	}
	return detectortest.Run(stream, samples)
}

// ANIs returns each number that some events give as a caller's, after its NPD or
// information digits. Every spill is read as the first of a call.
func ANIs(events []pipeline.Event, trunk cama.Trunk) (numbers []string) {
	for _, ev := range events {
		if spill, ok := ev.(mf.Spill); ok {
			if ani := (cama.Format{Trunk: trunk}).Read(spill, nil).ANI; ani.Good() {
				numbers = append(numbers, ani.Info+ani.Number)
			}
		}
	}
	return numbers
}

// Keys returns the keys among some events with spaces between them, and whether any run
// is in doubt.
func Keys(events []pipeline.Event) (keys string, doubted bool) {
	var all []string
	for _, ev := range events {
		if run, ok := ev.(dtmf.Run); ok && run.Phase == pcm.Ended {
			all, doubted = append(all, strings.Split(run.Keys, "")...), doubted || run.Doubt != ""
		}
	}
	return strings.Join(all, " "), doubted
}
