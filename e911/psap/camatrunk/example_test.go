package camatrunk_test

import (
	"fmt"
	"log"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/e911/psap/camatrunk"
)

// A trunk without ANI is seized, and the one position answers.
func Example() {
	trunkConfig := cama.DefaultConfig(cama.PSAP, cama.Terminating)
	trunkConfig.NoANI = true
	trunk, err := cama.NewMachine(trunkConfig)
	if err != nil {
		log.Fatal(err)
	}
	cfg := psap.DefaultConfig(1)
	cfg.Lines = []psap.Line{camatrunk.Line(1)}
	m, err := psap.NewMachine(cfg)
	if err != nil {
		log.Fatal(err)
	}
	const now = time.Second
	for _, action := range trunk.Step(nil, now, cama.FarHook{OffHook: true, Age: now}) {
		for _, signal := range camatrunk.Signals(nil, now, 1, action) {
			m.Step(nil, now, signal)
		}
	}
	for _, action := range m.Step(nil, now, psap.Command{Position: 1, Op: psap.Answer}) {
		if order, ok := action.(psap.Order); ok {
			if command, ok := camatrunk.Command(order); ok {
				trunk.Step(nil, now, command)
			}
		}
	}
	fmt.Println(trunk.State())
	// Output: talking
}
