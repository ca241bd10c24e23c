package main

import (
	"errors"
	"io"
	"math"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/recording"
)

func newCheckCommand() *cobra.Command {
	var (
		input  = inputFlags{receiverFlags: receiverFlags{receiver: "wide"}}
		output outputFlags
		calls  callFlags
		files  batchFlags
	)
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Judge the calls in recordings against the limits of their trunk",
		Long: `Measure every limit of a 911 trunk that a recording shows, and say which end
broke which. It takes the same inputs and flags as decode.

A value within measuring error of a limit is marginal, not a breach. Without
--trunk, a value is a breach only if it is one on every trunk that fits the
signals. Absolute level is judged only with --calibration. With -v or --explain,
the timeline is printed too.

Exit status: 0 if every file passes, 1 if one has a breach, nothing to judge or
a part that could not be read, 2 after wrong usage or unreadable input.`,
		Example: `  trunktone check spill.wav
  trunktone check --trunk psap --duplex --ab hook.csv call.wav
  trunktone check --trunk pbx --calibration 0 --duplex pbx.t1 network.t1
  trunktone check --html ticket.html call.wav
  trunktone check --json recordings/ > findings.jsonl`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			opts, err := recordingOptions(cmd, paths, &input, &output, &calls)
			if err != nil {
				return err
			}
			opts.Check = true
			timeline := output.Verbose || input.explain
			output.newPrinter = func(w io.Writer, opts report.Options) report.Handler {
				if output.json {
					return report.NewFindings(w, opts, timeline)
				}
				return report.NewCheck(w, opts, timeline)
			}
			var failed atomic.Bool
			err = files.run(cmd, paths, input.abLog, opts, &output, func(h report.Handler) report.Handler {
				return report.Tee(h, &report.Tally{Failed: func() { failed.Store(true) }})
			})
			if err == nil && failed.Load() {
				return exitFailed
			}
			return err
		},
	}
	cmd.Flags().SortFlags = false
	calls.addFlags(cmd)
	cmd.Flags().Float64Var(&calls.GainDB, "calibration", 0, "judge levels too: the recording is this many `dB` louder than the line, 0 for a digital tap")
	output.addFlags(cmd)
	input.addFlags(cmd)
	files.addFlags(cmd)
	return cmd
}

// callFlags say how to read and judge calls.
type callFlags struct {
	analysis.Config
	trunk string
}

func (f *callFlags) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.trunk, "trunk", "", "`kind` of trunk: pbx, office, psap, emf or fgd (default whatever the signals tell)")
	completeWith(cmd, "trunk", "pbx", "office", "psap", "emf", "fgd")
}

// recordingOptions checks the flags that decode and check share.
func recordingOptions(cmd *cobra.Command, paths []string, input *inputFlags, output *outputFlags, calls *callFlags) (recording.Options, error) {
	const mostGainDB = 100
	opts, err := input.options(cmd, paths)
	if err != nil {
		return opts, err
	}
	if err := output.resolve(cmd); err != nil {
		return opts, err
	}
	if cmd.Flags().Changed("trunk") {
		if output.Format.Trunk, err = cama.ParseTrunk(calls.trunk); err != nil {
			return opts, err
		}
	}
	opts.Pipeline.Hook.Limits = output.Format.Trunk.Limits().Supervision()
	if !(math.Abs(calls.GainDB) <= mostGainDB) {
		return opts, errors.New("--calibration must be from -100 to 100 dB")
	}
	output.Advice = input.advice()
	calls.Format, calls.Calibrated = output.Format, cmd.Flags().Changed("calibration")
	opts.Calls = calls.Config
	return opts, nil
}
