package live_test

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/live"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/live/livetest"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
)

// A tandem calls a PSAP over two cards in memory.
func Example() {
	config := func(end cama.End, card *livetest.Card) live.Config {
		cfg := live.Config{
			Card: card, Hook: live.Hook{Kind: live.SF}, Line: cama.DefaultLineConfig(cama.PSAP, end),
			Plan: live.DefaultPlan(), Messages: live.DefaultMessages(),
			Display: live.Display{Printer: report.NewJSON(io.Discard, report.Options{}), Remarks: io.Discard},
		}
		cfg.Line.Latency, cfg.Plan.Calls = card.Latency(), 1
		return cfg
	}
	a, b := livetest.Pair(60 * time.Millisecond)
	tandem, psap := config(cama.Originating, a), config(cama.Terminating, b)
	tandem.Plan.Place.Address.ANI, tandem.Plan.Hold, psap.Plan.AutoAnswer = "5550142", time.Second, time.Second
	psap.Observers = append(psap.Observers, func(_ *live.Session, ev cama.Event) {
		if call, ok := ev.Event.(cama.Call); ok {
			fmt.Println(call)
		}
	})

	var ends sync.WaitGroup
	for card, cfg := range map[*livetest.Card]live.Config{a: tandem, b: psap} {
		ends.Go(func() {
			defer card.Close()
			if _, err := live.Run(context.Background(), cfg); err != nil {
				fmt.Println(err)
			}
		})
	}
	ends.Wait()
	// Output: psap call, ANI 555-0142, answered, released by the tandem
}
