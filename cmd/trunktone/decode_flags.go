package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/batch"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/analysis"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/recording"
	"github.com/trunktone/trunktone/supervision"
)

// receiverFlags say what to listen for, in a recording or on a line.
type receiverFlags struct {
	only             []string
	receiver         string
	explain, unshift bool
}

var detectorsByName = map[string]pipeline.Detectors{
	"mf": pipeline.MF, "dtmf": pipeline.DTMF, "tones": pipeline.Tones, "tone": pipeline.Tones, "tty": pipeline.TTY,
}

var presetsByName = map[string]func() pipeline.Config{
	"strict": pipeline.StrictConfig, "normal": pipeline.DefaultConfig, "relaxed": pipeline.RelaxedConfig,
	"wide": analysis.WideConfig,
}

func (f *receiverFlags) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.only, "only", nil, "run just the detectors in this `list`: mf,dtmf,tones,tty")
	flags.StringVar(&f.receiver, "receiver", cmp.Or(f.receiver, "normal"), "`limits` of the receivers: strict, normal, relaxed or wide")
	flags.BoolVar(&f.explain, "explain", false, "also list near misses, with the reason")
	flags.BoolVar(&f.unshift, "unshift-on-space", false, "TTY text returns to letters after each space")
	completeWith(cmd, "only", "mf", "dtmf", "tones", "tty")
	completeWith(cmd, "receiver", "strict", "normal", "relaxed", "wide")
}

func completeWith(cmd *cobra.Command, flag string, choices ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

func (f *receiverFlags) config() (pipeline.Config, error) {
	preset, ok := presetsByName[strings.ToLower(f.receiver)]
	if !ok {
		return pipeline.Config{}, fmt.Errorf("--receiver is strict, normal, relaxed or wide, not %q", f.receiver)
	}
	cfg := preset()
	cfg.Explain, cfg.TTY.UnshiftOnSpace, cfg.KeyRuns = f.explain, f.unshift, true
	if len(f.only) > 0 {
		cfg.Detectors = 0
	}
	for _, name := range f.only {
		detector, ok := detectorsByName[strings.ToLower(strings.TrimSpace(name))]
		if !ok {
			return cfg, fmt.Errorf("--only takes mf, dtmf, tones and tty, not %q", name)
		}
		cfg.Detectors |= detector
	}
	return cfg, nil
}

// inputFlags say how to read recordings.
type inputFlags struct {
	receiverFlags
	opts                recording.Options
	format, hook, abLog string
}

func (f *inputFlags) addFlags(cmd *cobra.Command) {
	f.receiverFlags.addFlags(cmd)
	flags := cmd.Flags()
	flags.IntVar(&f.opts.Channel, "channel", 0, "decode only channel `N`, counted from 1 (default each on its own)")
	flags.StringVar(&f.format, "format", "", "`encoding` of headerless input: ulaw, alaw, s16le, s16be, f32le or t1")
	flags.IntVar(&f.opts.Raw.RateHz, "rate", 0, "samples a second of headerless input, in `Hz` (default 8000)")
	flags.IntVar(&f.opts.Raw.Channels, "channels", 0, "`number` of channels in headerless input (default 1)")
	flags.BoolVar(&f.opts.Duplex, "duplex", false, "channel 1, or the first T1 file, is the originating end and 2 the other")
	flags.StringVar(&f.abLog, "ab", "", "take hook states from this A/B `log` beside the audio")
	flags.StringVar(&f.hook, "hook", "", "with `sf`, take hook states from 2600 Hz in the audio")
	completeWith(cmd, "format", "ulaw", "alaw", "s16le", "s16be", "f32le", "t1")
	completeWith(cmd, "hook", "sf")
}

// options checks the flags, so that a mistake is told once and not for each file.
func (f *inputFlags) options(cmd *cobra.Command, paths []string) (opts recording.Options, err error) {
	opts = f.opts
	cfg, err := f.config()
	if err != nil {
		return opts, err
	}
	opts.Pipeline = &cfg
	if f.hook == "sf" {
		opts.Pipeline.Hook.SF = new(supervision.DefaultSFConfig())
		opts.SFAtAnyGain = !strings.EqualFold(f.receiver, "strict")
	}
	if strings.EqualFold(f.format, "t1") {
		opts.Kind = recording.T1
	} else if f.format != "" {
		if opts.Raw.Encoding, err = audiofile.ParseEncoding(f.format); err != nil {
			return opts, fmt.Errorf("--format is ulaw, alaw, s16le, s16be, f32le or t1, not %q", f.format)
		}
	}
	given := cmd.Flags().Changed
	readers := slices.DeleteFunc(append([]string{f.abLog}, paths...), func(path string) bool { return path != batch.Stdin })
	switch {
	case len(paths) == 0:
		err = usageError(cmd, fmt.Errorf("%s needs a file, or - for standard input", cmd.Name()))
	case len(readers) > 1:
		err = errors.New("standard input can be read only once")
	case len(readers) > 0 && isTerminal(cmd.InOrStdin()):
		err = errors.New("standard input is a terminal: pipe a recording into it")
	case given("channel") && opts.Channel < 1:
		err = errors.New("--channel counts from 1")
	case given("rate") && (opts.Raw.RateHz < pcm.MinRate || opts.Raw.RateHz > pcm.MaxRate):
		err = fmt.Errorf("--rate must be from %d to %d Hz", pcm.MinRate, pcm.MaxRate)
	case given("channels") && (opts.Raw.Channels < 1 || opts.Raw.Channels > audiofile.MaxChannels):
		err = fmt.Errorf("--channels must be from 1 to %d", audiofile.MaxChannels)
	case f.hook != "" && f.hook != "sf":
		err = fmt.Errorf("--hook is sf, not %q; for A/B bits in a log use --ab", f.hook)
	case f.hook != "" && f.abLog != "":
		err = errors.New("hook states come from --ab or from --hook, not from both")
	}
	return opts, err
}

// advice lists the flags that might find what these did not.
func (f *inputFlags) advice() []string {
	var advice []string
	if !f.explain {
		advice = append(advice, "--explain to list near misses")
	}
	if !strings.EqualFold(f.receiver, "relaxed") && !strings.EqualFold(f.receiver, "wide") {
		advice = append(advice, "--receiver relaxed for a worn tape, a microphone or a faulty sender")
	}
	if len(f.only) > 0 {
		advice = append(advice, "it without --only")
	}
	if f.opts.Channel != 0 {
		advice = append(advice, "it without --channel")
	}
	if f.format != "" {
		advice = append(advice, "another --format, --rate or --channels if those frequencies look wrong")
	}
	return advice
}

// outputFlags say how events are printed.
type outputFlags struct {
	report.Options
	json      bool
	areaCodes string
	// newPrinter, if set, replaces the printers of a timeline.
	newPrinter func(io.Writer, report.Options) report.Handler
}

func (f *outputFlags) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.json, "json", false, "print one JSON object a line")
	flags.BoolVarP(&f.Verbose, "verbose", "v", false, "add each signal's measurements")
	flags.StringVar(&f.areaCodes, "area-codes", "", "`table` of what each NPD stands for, as in 0=312,1=708")
}

// resolve checks the flags and fills in the Options.
func (f *outputFlags) resolve(cmd *cobra.Command) (err error) {
	f.Colour = isTerminal(cmd.OutOrStdout()) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	if f.Format.AreaCodes, err = cama.ParseAreaCodes(f.areaCodes); err != nil {
		return fmt.Errorf("--area-codes: %w", err)
	}
	return nil
}

// printer returns the printer for one recording or line.
func (f *outputFlags) printer(w io.Writer, warn func(string)) report.Handler {
	opts := f.Options
	opts.Warn = warn
	if f.newPrinter != nil {
		return f.newPrinter(w, opts)
	}
	if f.json {
		return report.NewJSON(w, opts)
	}
	return report.NewText(w, opts)
}
