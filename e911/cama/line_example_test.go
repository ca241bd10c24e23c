package cama_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"sync"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/supervision"
)

// A tandem calls a PSAP over a pipe that carries µ-law, with hook states as SF.
func ExampleLine_Run() {
	// run gives one end a command as it enters each state, and returns its first call.
	run := func(end cama.End, conn net.Conn, script map[cama.State]cama.Command) (call cama.Call) {
		audio := cama.NewULawStream(conn, 20*time.Millisecond)
		cfg := cama.DefaultLineConfig(cama.PSAP, end)
		cfg.SF, cfg.Latency = new(supervision.DefaultSFConfig()), audio.Latency()
		line, err := cama.NewLine(cfg)
		if err != nil {
			log.Fatal(err)
		}
		for ev, err := range line.Run(context.Background(), audio, nil, nil) { // Run closes conn
			if err != nil {
				log.Fatal(err)
			}
			if r, ok := ev.Event.(cama.Report); ok && r.Kind == cama.StateChanged && script[r.State].Op != "" {
				line.Do(script[r.State])
			} else if call, ok = ev.Event.(cama.Call); ok {
				break
			}
		}
		return call
	}
	tandem, psap := net.Pipe()
	var wg sync.WaitGroup
	wg.Go(func() {
		place := cama.Command{Op: cama.Place, Address: cama.Address{ANI: "555-0142"}}
		run(cama.Originating, tandem, map[cama.State]cama.Command{cama.Idle: place, cama.Talking: {Op: cama.HangUp}})
	})
	fmt.Println(run(cama.Terminating, psap, map[cama.State]cama.Command{cama.Ringing: {Op: cama.Answer}}))
	wg.Wait()
	// Output: psap call, ANI 555-0142, answered, released by the tandem
}
