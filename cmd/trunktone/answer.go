package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/e911/cama"
)

func newAnswerCommand() *cobra.Command {
	f, position := &trunkFlags{}, &positionFlags{}
	f.plan = console.DefaultPlan()
	cmd := &cobra.Command{
		Use:   "answer",
		Short: "Be the terminating end of a live trunk: the network, a tandem or a PSAP",
		Long: `Take calls on a trunk that is wired to a sound card, and print their timeline.
The exit status is 1 if a call fails.

` + labNotice + "\n\n" + commandsHelp + "\n\n" + console.PositionHelp,
		Example: `  trunktone answer --trunk psap --device pulse --hook sf --json --auto-answer 1s --calls 1
  trunktone answer --device USB --talk-device Headset --silent-query 5s --transcript tty.txt
  trunktone answer --area-codes 0=312 --ali 127.0.0.1:9110 --cad /dev/ttyS0 --cdr calls.jsonl
  printf 'answer\nquery\nwait tty GA\ntransfer *11\nwait 5s\nhangup\n' | trunktone answer --calls 1`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if f.plan.Calls < 0 {
				return errors.New("--calls cannot be negative")
			}
			cfg, err := f.config(cmd, cama.Terminating)
			if err != nil {
				return err
			}
			return position.run(cmd, cfg, f.runTrunk)
		},
	}
	cmd.Flags().Var(optionalTime{&f.plan.AutoAnswer}, "auto-answer", "answer after ringing this long (default wait for the command)")
	cmd.Flags().IntVar(&f.plan.Calls, "calls", 0, "exit after `N` calls (default never)")
	position.addFlags(cmd)
	f.addFlags(cmd)
	return cmd
}
