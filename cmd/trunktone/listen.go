package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm/soundcard"
	"github.com/trunktone/trunktone/supervision"
)

type listenFlags struct {
	cardFlags
	listener    console.Listener
	trunk, hook string
}

func newListenCommand() *cobra.Command {
	f := &listenFlags{}
	cmd := &cobra.Command{
		Use:   "listen",
		Short: "Decode a sound card's input as it comes",
		Long:  "Print a timeline of everything signalled on a sound card's input, until Ctrl-C.\nNothing is sent.",
		Example: `  trunktone listen --device USB
  trunktone listen --duplex --hook sf --trunk psap --json
  trunktone listen --meter --input-gain 6`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.listen(cmd) },
	}
	f.addFlags(cmd)
	flags, l := cmd.Flags(), &f.listener
	flags.IntVar(&f.card.Channels, "channels", 1, "`number` of channels to decode, each on its own: 1 or 2")
	flags.BoolVar(&l.Duplex, "duplex", false, "channel 1 is the originating end and 2 the other")
	flags.StringVar(&f.trunk, "trunk", "", "`kind` of trunk, for the meaning of spills and the limits of hook signals")
	flags.StringVar(&f.hook, "hook", "", "with `sf`, take hook states from 2600 Hz in the audio")
	flags.BoolVar(&l.Meter, "meter", false, "print each channel's level once a second")
	flags.Var(optionalTime{&l.Length}, "duration", "stop after this long")
	flags.Lookup("duration").DefValue = "" // zero is no limit, not a default of 0s
	return cmd
}

func (f *listenFlags) listen(cmd *cobra.Command) (err error) {
	l := f.listener
	if l.Pipeline, err = f.receiver.config(); err != nil {
		return err
	}
	if err := f.output.resolve(cmd); err != nil {
		return err
	}
	if f.trunk != "" {
		if f.output.Format.Trunk, err = cama.ParseTrunk(f.trunk); err != nil {
			return err
		}
	}
	l.Pipeline.Hook.Limits, l.Pipeline.SpillFormat = f.output.Format.Trunk.Limits().Supervision(), f.output.Format.Allows
	if f.hook == "sf" {
		l.Pipeline.Hook.SF = new(supervision.DefaultSFConfig())
	} else if f.hook != "" {
		return fmt.Errorf("--hook is sf, not %q", f.hook)
	}
	if l.Duplex {
		if setUnlessGiven(cmd, "channels", &f.card.Channels, 2); f.card.Channels != 2 {
			return errors.New("--duplex needs two channels")
		}
	}
	ctx, stop := liveContext(cmd)
	defer stop()
	f.card.InputOnly = true
	if l.Card, err = openCard(f.card); err != nil {
		return err
	}
	l.Channels, l.Display = f.card.Channels, f.display(cmd, "live, "+plain.Count(f.card.Channels, "channel"))
	return cmp.Or(l.Run(ctx), l.Card.Close())
}

func newDevicesCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "devices",
		Short:   "List the sound cards",
		Long:    "List the sound cards. --device takes a number, a name or a part of a name.",
		Example: "  trunktone devices",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			devices, err := soundcard.Devices()
			if err != nil {
				return withInstallHelp(err)
			}
			return printDevices(cmd, devices, asJSON)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line")
	return cmd
}

func printDevices(cmd *cobra.Command, devices []soundcard.Device, asJSON bool) error {
	if asJSON {
		for _, d := range devices {
			err := json.NewEncoder(cmd.OutOrStdout()).Encode(map[string]any{
				"type": "device", "number": d.Number, "name": d.Name, "api": d.API, "inputs": d.Inputs, "outputs": d.Outputs,
				"rate_hz": d.RateHz, "default_input": d.DefaultInput, "default_output": d.DefaultOutput,
			})
			if err != nil {
				return err
			}
		}
		return nil
	}
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "number\tname\tin\tout\trate\tsystem\tdefault")
	for _, d := range devices {
		var defaults []string
		if d.DefaultInput {
			defaults = append(defaults, "input")
		}
		if d.DefaultOutput {
			defaults = append(defaults, "output")
		}
		fmt.Fprintf(w, "%d\t%s\t%d\t%d\t%d Hz\t%s\t%s\n", d.Number, plain.Text(d.Name), d.Inputs, d.Outputs, d.RateHz, plain.Text(d.API), strings.Join(defaults, ", "))
	}
	return w.Flush()
}
