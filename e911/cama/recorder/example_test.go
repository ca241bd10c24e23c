package recorder_test

import (
	"context"
	"fmt"
	"log"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/recorder"
	"github.com/trunktone/trunktone/pcm/soundcard"
)

// A PSAP with a pilot hook, recorded in call.wav and call.ab.csv.
func Example() {
	settings := soundcard.DefaultConfig()
	settings.Channels = 2
	card, err := soundcard.Open(settings)
	if err != nil {
		log.Fatal(err)
	}
	defer card.Close()

	cfg := cama.DefaultLineConfig(cama.PSAP, cama.Terminating)
	cfg.Latency = card.Latency()
	rec, err := recorder.Create("call.wav", cfg)
	if err != nil {
		log.Print(err)
		return
	}
	cfg.OnBlock = rec.Record
	line, _ := cama.NewLine(cfg) // Create has checked cfg
	pilot := cama.NewPilot(card)
	for ev, err := range line.Run(context.Background(), pilot, pilot, nil) {
		fmt.Println(ev, err)
	}
	if err := rec.Close(); err != nil {
		log.Print(err)
	}
}
