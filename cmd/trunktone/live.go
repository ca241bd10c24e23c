package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/console"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cama/recorder"
	"github.com/trunktone/trunktone/e911/cama/serialhook"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm/soundcard"
)

// openCard opens a sound card. Tests put cards in memory in its place.
var openCard = func(cfg soundcard.Config) (console.Card, error) {
	console.RaisePriority()
	card, err := soundcard.Open(cfg)
	return card, withInstallHelp(err)
}

func withInstallHelp(err error) error {
	if !errors.Is(err, soundcard.ErrUnsupported) {
		return err
	}
	return fmt.Errorf(`%w. To add it, install PortAudio:
  sudo apt-get install gcc pkg-config portaudio19-dev libasound2-dev libasound2-plugins   # Debian, Ubuntu
  brew install pkg-config portaudio                                        # macOS (untried)
  pacman -S mingw-w64-ucrt-x86_64-{gcc,pkgconf,portaudio,go}               # Windows, in MSYS2 UCRT64 (untried)
and then, in a clone of trunktone:
  CGO_ENABLED=1 go install -tags portaudio ./cmd/trunktone`, err)
}

// cardFlags choose a sound card, and say how what is heard on it is printed.
type cardFlags struct {
	card     soundcard.Config
	receiver receiverFlags
	output   outputFlags
}

func (f *cardFlags) addFlags(cmd *cobra.Command) {
	f.card = soundcard.DefaultConfig()
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.card.Device, "device", "", "sound card's `name` or number, from trunktone devices (default the system's)")
	flags.Float64Var(&f.card.InputGainDB, "input-gain", 0, "gain of what is received, in `dB`")
	f.output.addFlags(cmd)
	f.receiver.addFlags(cmd)
}

func (f *cardFlags) display(cmd *cobra.Command, about string) console.Display {
	out := cmd.OutOrStdout()
	d := console.Display{Name: cmp.Or(f.card.Device, "default"), About: about, Printer: f.output.printer(out, nil), Remarks: cmd.ErrOrStderr()}
	if isTerminal(out) && !f.output.json && os.Getenv("TERM") != "dumb" {
		d.Terminal = out
	}
	return d
}

// liveContext also ends when the terminal or the output goes, either of which
// would otherwise kill the program with the line off-hook.
func liveContext(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	readInBackground()
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // so that the write fails instead
	if signal.Ignored(syscall.SIGHUP) {
		return context.WithCancel(cmd.Context()) // under nohup
	}
	return signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
}

// sessionFlags are what call, answer and tty share.
type sessionFlags struct {
	cardFlags
	plan                         console.Plan
	headset                      soundcard.Config
	latency                      time.Duration
	baud                         float64
	record, transcript, messages string
}

func (f *sessionFlags) addFlags(cmd *cobra.Command) {
	f.cardFlags.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.card.OutputDevice, "output-device", "", "play on this `device`, if it is not --device")
	flags.Float64Var(&f.card.OutputGainDB, "output-gain", 0, "gain of what is sent, in `dB`")
	flags.DurationVar(&f.card.Buffer, "buffer", 0, "longest stall that loses no audio (default 250ms, or 80ms where delay matters)")
	flags.DurationVar(&f.latency, "latency", 0, "the card's round trip (default what its driver says)")
	flags.StringVar(&f.headset.Device, "talk-device", "", "join a headset on this `device` to the call")
	flags.StringVar(&f.headset.OutputDevice, "talk-output-device", "", "the headset's earpiece, if it is another `device`")
	flags.StringVar(&f.record, "record", "", "save both directions and the hook states in this WAV `file`")
	flags.StringVar(&f.transcript, "transcript", "", "add TTY conversations to this `file`")
	flags.StringVar(&f.messages, "messages", "", "`file` of stored TTY messages, one a line")
	flags.Float64Var(&f.baud, "baud", cama.DefaultLineConfig("", 0).TTY.Baud, "`rate` at which TTY text is sent")
	flags.Var(optionalTime{&f.plan.SilentQuery}, "silent-query", "send the TTY query to a call that is silent for this long")
	flags.Var(optionalTime{&f.plan.Hold}, "hold", "hang up after this much conversation")
}

// An optionalTime is a flag that is console.Never unless it is given.
type optionalTime struct{ d *time.Duration }

func (optionalTime) Type() string { return "duration" }

func (o optionalTime) String() string {
	if *o.d == console.Never {
		return ""
	}
	return o.d.String()
}

func (o optionalTime) Set(text string) (err error) {
	if *o.d, err = time.ParseDuration(text); err != nil || *o.d < 0 || *o.d > 1000*time.Hour {
		return errors.New("it must be a time such as 2s or 500ms")
	}
	return nil
}

// tightBuffer leaves a PBX time to start its spill within 200 ms of the wink. It
// also suits a conversation, and a relay, which is worked once for each input block.
const tightBuffer = 80 * time.Millisecond

// complete checks the flags, and puts what they say in cfg.
func (f *sessionFlags) complete(cmd *cobra.Command, cfg *console.Config) (err error) {
	if cfg.Line.Receiver, err = f.receiver.config(); err != nil {
		return err
	}
	cfg.Plan, cfg.Line.TTY.Baud, cfg.Line.Latency, cfg.Messages = f.plan, f.baud, f.latency, console.DefaultMessages()
	cfg.Commands, cfg.Typed = cmd.InOrStdin(), isTerminal(cmd.InOrStdin())
	if f.messages != "" {
		if cfg.Messages, err = console.ReadMessages(f.messages); err != nil {
			return fmt.Errorf("--messages: %w", err)
		}
	}
	extension := filepath.Ext(f.record)
	if otherFormat := extension != "" && !strings.EqualFold(extension, ".wav"); otherFormat || f.record == "-" {
		return errors.New("--record writes a WAV file: name it FILE.wav")
	}
	if f.headset.OutputDevice != "" && f.headset.Device == "" {
		return errors.New("--talk-output-device needs --talk-device, for the microphone")
	}
	buffer := soundcard.DefaultConfig().Buffer
	isPBX := cfg.Line.Trunk == cama.PBX && cfg.Line.End == cama.Originating
	if isPBX || cfg.Hook.Kind == console.Serial || f.headset.Device != "" {
		buffer = tightBuffer
	}
	setUnlessGiven(cmd, "buffer", &f.card.Buffer, buffer)
	cfg.Hook.Configure(&cfg.Line)
	f.card.Channels, f.card.HoldHz = cfg.Hook.Channels(), cfg.Hook.ToneHz()
	f.headset.Channels, f.headset.Buffer = 1, f.card.Buffer
	_, err = cama.NewLine(cfg.Line) // so that a mistake is told before any device is touched
	return err
}

// openAll opens what a session needs, and gives each to keep. The line's card comes
// after the slow things, since it is silent from then until the session starts,
// and before the recording, so that a wrong device does not cost an old one.
func (f *sessionFlags) openAll(cmd *cobra.Command, cfg *console.Config, keep func(io.Closer)) (err error) {
	if cfg.Hook.Kind == console.Serial {
		port, err := serialhook.Open(cfg.Hook.Port, cfg.Hook.Wiring)
		if err != nil {
			return err
		}
		keep(port)
		cfg.Port = port
	}
	if f.headset.Device != "" {
		if cfg.Headset, err = openCard(f.headset); err != nil {
			return err
		}
		keep(cfg.Headset)
	}
	if cfg.Card, err = openCard(f.card); err != nil {
		return err
	}
	keep(cfg.Card)
	setUnlessGiven(cmd, "latency", &cfg.Line.Latency, cfg.Card.Latency())
	if f.transcript != "" {
		file, err := os.OpenFile(f.transcript, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
		if err != nil {
			return fmt.Errorf("--transcript: %w", err)
		}
		keep(file)
		cfg.Transcript = file
	}
	if f.record != "" {
		if cfg.Recorder, err = recorder.Create(f.record, cfg.Line); err != nil {
			return err
		}
		keep(cfg.Recorder)
	}
	return nil
}

// run runs a session of which cfg has the line, the hook and any observers.
func (f *sessionFlags) run(cmd *cobra.Command, cfg console.Config, about string) (tally console.Tally, err error) {
	if err := f.complete(cmd, &cfg); err != nil {
		return tally, err
	}
	ctx, stop := liveContext(cmd)
	defer stop()
	var opened []io.Closer
	defer func() {
		for _, closer := range opened {
			err = cmp.Or(err, closer.Close())
		}
	}()
	if err := f.openAll(cmd, &cfg, func(c io.Closer) { opened = append(opened, c) }); err != nil {
		return tally, err
	}
	cfg.Display = f.display(cmd, about)
	if cfg.Typed {
		cmd.PrintErrln("Type /help for the commands, and /quit or Ctrl-C to end.")
	}
	tally, err = console.Run(ctx, cfg)
	if cfg.Recorder != nil {
		err = cmp.Or(err, cfg.Recorder.Close())
		cmd.PrintErrf("Recorded %s. To read it:\n  trunktone %s\n", plain.Text(f.record), shellWords(readingCommand(f.record, cfg)))
	}
	return tally, err
}

// readingCommand returns the arguments that read a session's recording.
func readingCommand(path string, cfg console.Config) []string {
	path = operand(path)
	check := []string{"check", "--trunk", string(cfg.Line.Trunk), "--duplex"}
	switch {
	case cfg.Hook.Kind == console.SF:
		return append(check, "--hook", "sf", path)
	case cfg.Recorder.LogPath() != "":
		return append(check, "--ab", cfg.Recorder.LogPath(), path)
	}
	return []string{"decode", path}
}
