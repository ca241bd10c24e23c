package main

import (
	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/e911/cama"
)

func newTTYCommand() *cobra.Command {
	f := &sessionFlags{plan: console.DefaultPlan()}
	cmd := &cobra.Command{
		Use:   "tty",
		Short: "Be a text telephone on a plain audio line",
		Long: `Be a Baudot text telephone on a sound card, with no hook signals. It starts in
text mode: each line is sent, and commands start with /. Channel 1 of the timeline
is what is received and channel 2 what is sent. Without --hold or a headset, it
ends 2 s after its input does, unless that was empty. The commands answer, flash
and transfer need a trunk, and are refused.

` + commandsHelp,
		Example: `  trunktone tty --device USB --transcript call.txt
  printf 'HELLO GA\n/wait tty GA\nBYE SK\n' | trunktone tty
  echo "/tone milliwatt 60s" | trunktone tty`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := f.output.resolve(cmd); err != nil {
				return err
			}
			// There is no trunk. The end only puts what is sent on channel 2.
			cfg := console.Config{Hook: console.Hook{Kind: console.None}, Line: cama.DefaultLineConfig("", cama.Terminating)}
			_, err := f.run(cmd, cfg, "text telephone; channel 1 is received, 2 is sent")
			return err
		},
	}
	f.addFlags(cmd)
	return cmd
}
