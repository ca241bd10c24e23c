package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/safefile"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/testvectors"
)

// leadSilence lets any receiver see a signal's first and last edges.
const leadSilence = 100 * time.Millisecond

// signalFaults are the flags that every generator takes.
type signalFaults struct {
	twistDB, freqErrorPercent float64
}

func (f signalFaults) freqError() float64 { return f.freqErrorPercent / 100 }

// A generate function returns the signal for a command's arguments, and the
// level of all its tones together.
type generate func(text string, faults signalFaults) (pcm.Source, pcm.DBm0, error)

// signalCommand completes a gen command with the flags that they all share.
func signalCommand(cmd *cobra.Command, needs string, silence time.Duration, generate generate) *cobra.Command {
	var (
		faults signalFaults
		output audioOutput
	)
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Float64Var(&faults.twistDB, "twist", 0, "how many `dB` louder the high tone is than the low")
	flags.Float64Var(&faults.freqErrorPercent, "freq-error", 0, "move every frequency by this `percent`")
	snrDB := flags.Float64("snr", 0, "add white noise this many `dB` below the signal (default no noise)")
	seed := flags.Uint64("seed", 1, "`seed` of the noise")
	flags.DurationVar(&silence, "silence", silence, "silence before and after the signal")
	output.addFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) == 0:
			return usageError(cmd, fmt.Errorf("gen %s needs %s", cmd.Name(), needs))
		case silence < 0:
			return errors.New("--silence cannot be negative")
		case math.IsNaN(*snrDB) || math.Abs(*snrDB) > 200:
			return errors.New("--snr must be from -200 to 200 dB")
		}
		src, level, err := generate(strings.Join(args, " "), faults)
		if err != nil {
			return err
		}
		src = pcm.Concat(pcm.Silence(silence), src, pcm.Silence(silence))
		if !flags.Changed("snr") {
			return output.writeSource(cmd, src)
		}
		noisy := &noisySource{Source: src, noise: testvectors.Noise(level, *snrDB, *seed)}
		if err := output.writeSource(cmd, noisy); err != nil {
			return err
		}
		if percent := 100 * float64(noisy.clipped) / float64(noisy.samples); percent >= noticeableClipping {
			cmd.PrintErrf("trunktone: warning: the noise clips %.1f %% of the samples; lower --level for a true SNR\n", percent)
		}
		return nil
	}
	return cmd
}

// noticeableClipping is the percentage of samples at which clipping moves an SNR
// by some tenths of a decibel.
const noticeableClipping = 1

type noisySource struct {
	pcm.Source
	noise testvectors.Impairment
	block []float32

	samples, clipped int64
}

func (s *noisySource) Read(samples []float32) (int, error) {
	n, err := s.Source.Read(samples)
	s.block = s.noise(s.block[:0], samples[:n])
	s.samples += int64(n)
	for _, sample := range s.block {
		if sample >= 1 || sample <= -1 {
			s.clipped++
		}
	}
	return copy(samples, s.block), err
}

// An audioOutput is the flags that say where audio goes, and in what form.
type audioOutput struct {
	path, encoding string
	rateHz         int
	raw            bool
}

func (o *audioOutput) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVarP(&o.path, "output", "o", "", "`file` to write: .wav, or headerless .ul, .al, .sln or .raw; - is standard output")
	flags.IntVar(&o.rateHz, "rate", 0, "samples a second, in `Hz` (default 8000)")
	flags.StringVar(&o.encoding, "encoding", "", "`name` of the encoding: s16le (the default), ulaw, alaw, u8, s24le, s32le or f32le")
	flags.BoolVar(&o.raw, "raw", false, "write no header")
}

// format works out the form of the output from its name and the flags.
func (o *audioOutput) format() (format audiofile.Format, raw bool, err error) {
	format = audiofile.Format{Encoding: audiofile.S16LE, RateHz: cmp.Or(o.rateHz, pcm.Rate), Channels: 1}
	if o.encoding != "" {
		if format.Encoding, err = audiofile.ParseEncoding(o.encoding); err != nil {
			return format, false, fmt.Errorf("--encoding: %w", err)
		}
	}
	if named, ok := audiofile.FormatByExtension(o.path); ok {
		if o.encoding != "" && format.Encoding != named.Encoding || o.rateHz != 0 && o.rateHz != named.RateHz {
			return format, false, fmt.Errorf("the name %s stands for %v; for anything else use .wav or .raw", o.path, named)
		}
		return named, true, nil
	}
	switch extension := strings.ToLower(filepath.Ext(o.path)); {
	case o.raw || extension == ".raw" || extension == ".pcm":
		return format, true, nil
	case extension == ".wav" || extension == "":
		return format, false, nil
	}
	return format, false, fmt.Errorf("cannot write %s: name it .wav, .ul, .al, .sln or .raw, or give --raw", o.path)
}

// write has fill write audio of some channels, at the rate that it is told. If
// it fails, any file that was there stays as it was.
func (o *audioOutput) write(cmd *cobra.Command, channels int, fill func(w *audiofile.Writer, rateHz int) error) error {
	if o.path == "" {
		return usageError(cmd, errors.New("name the file to write with -o FILE, or -o - for standard output"))
	}
	if o.rateHz == 0 && cmd.Flags().Changed("rate") {
		return errors.New("--rate cannot be zero")
	}
	format, raw, err := o.format()
	if err != nil {
		return err
	}
	if format.RateHz >= pcm.MinRate && format.RateHz < pcm.Rate {
		const flatShare = 0.425 // of the rate, in the resampler
		cmd.PrintErrf("trunktone: warning: at --rate %d, tones above %.0f Hz are weakened or lost\n", format.RateHz, flatShare*float64(format.RateHz))
	}
	format.Channels = channels
	newWriter := audiofile.NewWAVWriter
	if raw {
		newWriter = audiofile.NewRawWriter
	}
	writeTo := func(dst io.Writer) error {
		w, err := newWriter(dst, format)
		if err != nil {
			return err
		}
		if err := fill(w, format.RateHz); err != nil {
			return err
		}
		return w.Close()
	}
	switch {
	case o.path != "-":
		return safefile.Write(o.path, func(file *os.File) error { return writeTo(file) })
	case isTerminal(cmd.OutOrStdout()):
		return errors.New("will not write audio to a terminal: pipe it, or name a file with -o")
	}
	return writeTo(cmd.OutOrStdout())
}

// writeSource writes src, which is at pcm.Rate, as one channel.
func (o *audioOutput) writeSource(cmd *cobra.Command, src pcm.Source) error {
	return o.write(cmd, 1, func(w *audiofile.Writer, rateHz int) error {
		resampled, err := pcm.Resample(interruptibleSource{src, cmd.Context()}, pcm.Rate, rateHz)
		if err == nil {
			_, err = pcm.Copy(w, resampled)
		}
		return err
	})
}

type interruptibleSource struct {
	pcm.Source
	ctx context.Context
}

func (s interruptibleSource) Read(samples []float32) (int, error) {
	if s.ctx.Err() != nil {
		return 0, errInterrupted
	}
	return s.Source.Read(samples)
}

var errInterrupted = errors.New("interrupted")

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	if !ok {
		return false
	}
	// File.Fd would put the file in blocking mode.
	conn, err := file.SyscallConn()
	terminal := false
	return err == nil && conn.Control(func(fd uintptr) { terminal = term.IsTerminal(int(fd)) }) == nil && terminal
}
