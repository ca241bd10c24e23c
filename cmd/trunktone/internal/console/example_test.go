package console_test

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/cardtest"
)

// A tandem calls a PSAP over two cards in memory.
func Example() {
	config := func(end cama.End, card *cardtest.Card) console.Config {
		cfg := console.Config{
			Card: card, Hook: console.Hook{Kind: console.SF}, Line: cama.DefaultLineConfig(cama.PSAP, end),
			Plan: console.DefaultPlan(), Messages: console.DefaultMessages(),
			Display: console.Display{Printer: report.NewJSON(io.Discard, report.Options{}), Remarks: io.Discard},
		}
		cfg.Line.Latency, cfg.Plan.Calls = card.Latency(), 1
		cfg.Hook.Configure(&cfg.Line)
		return cfg
	}
	a, b := cardtest.Pair(60 * time.Millisecond)
	tandem, psap := config(cama.Originating, a), config(cama.Terminating, b)
	tandem.Plan.Place.Address.ANI, tandem.Plan.Hold, psap.Plan.AutoAnswer = "5550142", time.Second, time.Second
	psap.Observers = append(psap.Observers, func(_ *console.Session, ev cama.Event) {
		if call, ok := ev.Event.(cama.Call); ok {
			fmt.Println(call)
		}
	})

	var ends sync.WaitGroup
	for card, cfg := range map[*cardtest.Card]console.Config{a: tandem, b: psap} {
		ends.Go(func() {
			defer card.Close()
			if _, err := console.Run(context.Background(), cfg); err != nil {
				fmt.Println(err)
			}
		})
	}
	ends.Wait()
	// Output: psap call, ANI 555-0142, answered, released by the tandem
}
