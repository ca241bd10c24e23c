package serialhook_test

import (
	"context"
	"fmt"
	"log"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/serialhook"
	"github.com/trunktone/trunktone/pcm/soundcard"
)

// A PSAP with its audio on a sound card, and its hook states on RTS and DCD.
func Example() {
	port, err := serialhook.Open("/dev/ttyUSB0", serialhook.Config{Out: serialhook.RTS, In: serialhook.DCD})
	if err != nil {
		log.Print(err)
		return
	}
	defer port.Close()
	card, err := soundcard.Open(soundcard.DefaultConfig())
	if err != nil {
		log.Print(err)
		return
	}
	defer card.Close()

	cfg := cama.DefaultLineConfig(cama.PSAP, cama.Terminating)
	cfg.Latency, cfg.AlignHook = card.Latency(), true
	line, err := cama.NewLine(cfg)
	if err != nil {
		log.Print(err)
		return
	}
	for ev, err := range line.Run(context.Background(), card, port, nil) {
		fmt.Println(ev, err)
	}
}
