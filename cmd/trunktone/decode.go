package main

import (
	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
)

func newDecodeCommand() *cobra.Command {
	var (
		input  inputFlags
		output outputFlags
		calls  callFlags
		files  batchFlags
	)
	cmd := &cobra.Command{
		Use:   "decode FILE...",
		Short: "Print a timeline of everything signalled in recordings",
		Long: `Print a timeline of everything signalled in recordings: MF spills, DTMF,
call-progress tones, TTY text and hook signals, and the record of each call.

A FILE is audio (WAV, AU, AIFF, FLAC, MP3, headerless, or whatever ffmpeg reads),
a packet capture, a T1 bit stream, an A/B log, or a folder of them; - is standard
input. The kind is found from the content. Each channel is decoded on its own.`,
		Example: `  trunktone decode call.wav
  trunktone decode -v --explain --receiver relaxed tape.wav
  trunktone decode --duplex --ab hook.csv call.wav --html call.html
  trunktone decode --duplex --channel 5 tandem.t1 psap.t1
  trunktone decode --json recordings/ gateway.pcap > events.jsonl
  arecord -q -t raw -f S16_LE -r 8000 | trunktone decode --format s16le -`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			opts, err := recordingOptions(cmd, paths, &input, &output, &calls)
			if err != nil {
				return err
			}
			return files.run(cmd, paths, input.abLog, opts, &output, func(h report.Handler) report.Handler { return h })
		},
	}
	cmd.Flags().SortFlags = false
	calls.addFlags(cmd)
	output.addFlags(cmd)
	input.addFlags(cmd)
	files.addFlags(cmd)
	return cmd
}
