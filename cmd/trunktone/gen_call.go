package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/baudot"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/callgen"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/safefile"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/pcm/t1"
)

// genCall is the flags of gen call.
type genCall struct {
	scenario                 callgen.Scenario
	trunk, areaCodes, hangUp string
	npd                      string
	faults                   []string

	output             audioOutput
	hook, log, framing string
	channel            int
}

func newGenCallCommand() *cobra.Command {
	g := &genCall{scenario: callgen.DefaultScenario(cama.PSAP)}
	cmd := &cobra.Command{
		Use:   "call -o FILE",
		Short: "Write both directions of a whole 911 call",
		Long: `Write a whole call, made by running the two ends of a trunk against each other.
Channel 1 is the originating end and channel 2 the terminating end.

With -o call.wav, the hook states go in an A/B log, call.ab.csv, or with --hook sf
into the audio. With -o call.t1, each end gets a T1 file of its own,
call.orig.t1 and call.term.t1.

--fault has an end do something wrong. One that needs a transfer or a test call
brings it about. The faults are:

` + strings.TrimRight(callgen.FaultHelp(), "\n"),
		Example: `  trunktone gen call --trunk psap -o call.wav
  trunktone gen call --tty "911 GA" --tty "FIRE AT 12 ELM GA" --transfer "*11" -o tty.wav
  trunktone gen call --trunk pbx --fault wink=400ms --fault freq-error=3 -o bad.wav
  trunktone gen call --trunk emf --ani 312-555-0142 --pani 708-555-0199 -o call.t1`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return g.run(cmd) },
	}
	flags, s := cmd.Flags(), &g.scenario
	flags.SortFlags = false
	flags.StringVar(&g.trunk, "trunk", string(s.Trunk), "`kind` of trunk: pbx, office, psap, emf or fgd")
	flags.StringVar(&s.ANI, "ani", "", "caller's `number`, or none for an ANI failure (default 555-0142, or 312-555-0142)")
	addAddressFlags(cmd, &s.Address, &g.npd)
	flags.StringVar(&g.areaCodes, "area-codes", "", "`table` that picks the NPD for a ten-digit ANI, as in 0=312,1=708")
	flags.BoolVar(&s.NoANI, "no-ani", false, "call a PSAP without ANI display: no wink and no spill")
	flags.BoolVar(&s.Busy, "busy", false, "have the far end off-hook, so that the trunk is not seized")
	flags.DurationVar(&s.Ring, "ring", s.Ring, "time before the answer")
	flags.BoolVar(&s.Abandoned, "abandoned", false, "have the caller give up in place of the answer")
	flags.DurationVar(&s.Talk, "talk", s.Talk, "time after the answer, before any text or transfer")
	flags.StringArrayVar(&s.TTY, "tty", nil, "`text` of one turn; repeat it for the ends to alternate, the answering end first")
	flags.StringVar(&s.Transfer, "transfer", "", "`code` that the PSAP dials after a flash; an invalid one gets 120 ipm")
	flags.BoolVar(&s.Drop, "drop", false, "flash again to drop the added party")
	flags.StringVar(&g.hangUp, "hang-up", s.HangUp.String(), "`end` that hangs up: originating or terminating")
	flags.StringArrayVar(&g.faults, "fault", nil, "`fault` to inject, such as wink=400ms; may be repeated")
	flags.Float64Var(&s.SNRdB, "snr", 0, "add white noise this many `dB` below the MF signals (default no noise)")
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "`seed` of the noise")
	g.output.addFlags(cmd)
	flags.Lookup("output").Usage = "`file` to write: .wav, .t1, or headerless .ul, .al, .sln or .raw; - is standard output"
	flags.StringVar(&g.hook, "hook", "ab", "`how` to record hook states: ab, sf or none")
	flags.StringVar(&g.log, "ab", "", "`file` for the A/B log (default the output's name with .ab.csv)")
	flags.StringVar(&g.framing, "framing", "d4", "`format` of T1 files: d4 or esf")
	flags.IntVar(&g.channel, "channel", 1, "`channel` of the T1 that carries the call, 1 to 24")
	return cmd
}

func (g *genCall) run(cmd *cobra.Command) error {
	if err := g.completeScenario(cmd); err != nil {
		return err
	}
	if err := g.checkOutput(cmd); err != nil {
		return err
	}
	recording, err := callgen.Run(cmd.Context(), g.scenario)
	if cmd.Context().Err() != nil {
		return errInterrupted
	} else if err != nil {
		return err
	}
	write := g.writeAudio
	if g.isT1() {
		write = g.writeT1
	}
	files, decode, err := write(cmd, recording)
	if err != nil || g.output.path == "-" {
		return err
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s: %.1f s, %v.\nTo read it, or with check in place of decode to judge it:\n  trunktone decode --trunk %s --duplex %s\n",
		plain.Text(strings.Join(files, " and ")), recording.Duration().Seconds(), asHeard(recording.Calls[0]), g.scenario.Trunk, shellWords(decode))
	return err
}

// asHeard leaves out what the tandem knows and its trunk does not show: that an
// added party answered.
func asHeard(call cama.Call) cama.Call {
	call.Transfers = slices.Clone(call.Transfers)
	for i, t := range call.Transfers {
		if t.Result == cama.TransferConnected {
			call.Transfers[i].Result = cama.TransferRinging
		}
	}
	return call
}

func (g *genCall) completeScenario(cmd *cobra.Command) (err error) {
	s, given := &g.scenario, cmd.Flags().Changed
	if s.Trunk, err = cama.ParseTrunk(g.trunk); err != nil {
		return err
	}
	if s.AreaCodes, err = cama.ParseAreaCodes(g.areaCodes); err != nil {
		return err
	}
	if err := applyNPD(&s.Address, g.npd, s.Trunk); err != nil {
		return err
	}
	if strings.EqualFold(s.ANI, "none") {
		s.ANI = ""
	} else if !given("ani") && !s.Test {
		s.ANI = callgen.DefaultScenario(s.Trunk).ANI
	}
	ends := map[string]cama.End{"originating": cama.Originating, "terminating": cama.Terminating}
	if s.HangUp = ends[strings.ToLower(g.hangUp)]; s.HangUp == 0 {
		return fmt.Errorf("--hang-up is originating or terminating, not %q", g.hangUp)
	}
	if !given("snr") {
		s.SNRdB = math.Inf(1)
	}
	for _, text := range s.TTY {
		if sent := baudot.Transliterate(text); sent != strings.ToUpper(text) {
			cmd.PrintErrf("trunktone: warning: Baudot lacks some of these characters; sending %q\n", sent)
		}
	}
	for _, text := range g.faults {
		fault, err := callgen.ParseFault(text)
		if err != nil {
			return err
		}
		s.Faults = append(s.Faults, fault)
	}
	s.SF = g.hook == "sf"
	return nil
}

func (g *genCall) isT1() bool { return strings.EqualFold(filepath.Ext(g.output.path), ".t1") }

// sibling returns the output's name with another extension.
func (g *genCall) sibling(extension string) string {
	return strings.TrimSuffix(g.output.path, filepath.Ext(g.output.path)) + extension
}

func (g *genCall) checkOutput(cmd *cobra.Command) error {
	given := cmd.Flags().Changed
	switch {
	case g.output.path == "":
		return usageError(cmd, errors.New("name the file to write with -o FILE.wav or -o FILE.t1"))
	case g.hook != "ab" && g.hook != "sf" && g.hook != "none":
		return fmt.Errorf("--hook is ab, sf or none, not %q", g.hook)
	case g.isT1() && (g.hook != "ab" || given("ab") || given("rate") || given("encoding") || given("raw")):
		return errors.New("a T1 carries its own hook states and format: leave out --hook, --ab, --rate, --encoding and --raw")
	case !g.isT1() && (given("framing") || given("channel")):
		return errors.New("--framing and --channel are for T1 files: name the output FILE.t1")
	case g.hook != "ab" && g.log != "":
		return fmt.Errorf("--hook %s writes no A/B log: leave out --ab", g.hook)
	case g.hook == "ab" && g.log == "" && g.output.path == "-":
		return errors.New("standard output has room only for the audio: add --ab FILE, --hook sf or --hook none")
	case g.log == "-" || g.log != "" && filepath.Clean(g.log) == filepath.Clean(g.output.path):
		return errors.New("--ab must name a file of its own")
	}
	return nil
}

// writeAudio returns the files written, and the arguments that decode them.
func (g *genCall) writeAudio(cmd *cobra.Command, r *callgen.Recording) (files, decode []string, err error) {
	format, raw, err := g.output.format()
	if err != nil {
		return nil, nil, err
	}
	if raw {
		decode = []string{"--format", string(format.Encoding), "--rate", fmt.Sprint(format.RateHz), "--channels", "2"}
	}
	writeSound := func() error {
		return g.output.write(cmd, len(r.Audio), func(w *audiofile.Writer, rateHz int) error {
			channels := make([][]float32, len(r.Audio))
			for i, audio := range r.Audio {
				resampled, err := pcm.Resample(interruptibleSource{pcm.FromSamples(audio), cmd.Context()}, pcm.Rate, rateHz)
				if err != nil {
					return err
				}
				if channels[i], err = pcm.ReadAll(resampled); err != nil {
					return err
				}
			}
			return w.WriteChannels(channels)
		})
	}
	files = []string{g.output.path}
	if g.hook != "ab" {
		if g.hook == "sf" {
			decode = append(decode, "--hook", "sf")
		}
		return files, append(decode, operand(g.output.path)), writeSound()
	}
	log := cmp.Or(g.log, g.sibling(".ab.csv"))
	// One inside the other, so that neither appears unless both could be written.
	err = safefile.Write(log, func(file *os.File) error {
		if err := r.WriteLog(file); err != nil {
			return err
		}
		return writeSound()
	})
	return append(files, log), append(decode, "--ab", log, operand(g.output.path)), err
}

func (g *genCall) writeT1(_ *cobra.Command, r *callgen.Recording) (files, decode []string, err error) {
	format, ok := map[string]t1.Format{"d4": t1.D4, "esf": t1.ESF}[strings.ToLower(g.framing)]
	if !ok {
		return nil, nil, fmt.Errorf("--framing is d4 or esf, not %q", g.framing)
	}
	files = []string{g.sibling(".orig.t1"), g.sibling(".term.t1")}
	err = safefile.Write(files[0], func(file *os.File) error {
		if err := r.WriteT1(file, cama.Originating, format, g.channel); err != nil {
			return err
		}
		return safefile.Write(files[1], func(file *os.File) error { return r.WriteT1(file, cama.Terminating, format, g.channel) })
	})
	return files, []string{operand(files[0]), operand(files[1])}, err
}

// operand keeps a file's name from being taken for a flag.
func operand(path string) string {
	if strings.HasPrefix(path, "-") {
		return "./" + path
	}
	return path
}

// shellWords joins arguments so that they can be pasted into a shell.
func shellWords(args []string) string {
	const safe = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_./:+,"
	words := make([]string, len(args))
	for i, arg := range args {
		if words[i] = arg; strings.Trim(arg, safe) != "" {
			words[i] = "'" + strings.ReplaceAll(plain.Text(arg), "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}
