package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/batch"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/picture"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/safefile"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/recording"
)

// batchFlags say how to go through many recordings.
type batchFlags struct {
	jobs         int
	labels, html string
}

func (f *batchFlags) addFlags(cmd *cobra.Command) {
	cmd.Flags().IntVarP(&f.jobs, "jobs", "j", 0, "decode `N` files or channels at once (default one for each core)")
	cmd.Flags().StringVar(&f.labels, "labels", "", "also write an Audacity label track to this `file`")
	cmd.Flags().StringVar(&f.html, "html", "", "also write the picture, a page with spectrograms, limits and sound, to this `file`")
}

// A batchRun is one pass over the inputs of a command.
type batchRun struct {
	inputs []batch.Input
	abLog  string // the path given with --ab
	opts   recording.Options
	output *outputFlags
	// wrap puts whatever adds events in front of each input's printers.
	wrap func(report.Handler) report.Handler
	page *picture.Page // nil without --html

	stdin                  io.Reader
	stdout, stderr, labels io.Writer
	progress               *batch.Progress
	read, failed           atomic.Int64
}

// run decodes and prints paths, and returns exitBadInput if any could not be read.
func (f *batchFlags) run(cmd *cobra.Command, paths []string, abLog string, opts recording.Options, output *outputFlags, wrap func(report.Handler) report.Handler) error {
	b := &batchRun{
		inputs: batch.Find(paths, opts), abLog: abLog, opts: opts, output: output, wrap: wrap,
		stdin: cmd.InOrStdin(), stdout: cmd.OutOrStdout(), stderr: cmd.ErrOrStderr(),
	}
	jobs := f.jobs
	switch {
	case !cmd.Flags().Changed("jobs"):
		jobs = runtime.GOMAXPROCS(0)
	case jobs < 1:
		return errors.New("--jobs must be 1 or more")
	}
	if abLog != "" && len(b.inputs) > 1 {
		return fmt.Errorf("--ab goes with one recording, not %d", len(b.inputs))
	}
	for _, output := range [][2]string{{"--labels", f.labels}, {"--html", f.html}} {
		if flag, path := output[0], output[1]; path != "" {
			if err := b.spare(flag, path); err != nil {
				return err
			}
		}
	}
	if f.html == "" {
		return f.runLabelled(cmd, b, jobs)
	}
	return f.runPictured(cmd, b, jobs)
}

func (f *batchFlags) runLabelled(cmd *cobra.Command, b *batchRun, jobs int) error {
	if f.labels == "" {
		return b.run(cmd.Context(), jobs)
	}
	var status error
	err := safefile.Write(f.labels, func(file *os.File) error {
		b.labels = file
		if status = b.run(cmd.Context(), jobs); b.read.Load() == 0 || errors.Is(status, errOutput) {
			return status // keep any labels that were there
		}
		return nil
	})
	if err != nil {
		return err
	}
	return status
}

// spare refuses to let the output named by a flag destroy a recording. What an
// earlier run left in a folder of inputs is not one.
func (b *batchRun) spare(flag, path string) error {
	if path == "-" {
		return fmt.Errorf("%s needs a file: standard output has the events", flag)
	}
	target, _ := os.Stat(path)
	isTarget := func(input string) bool {
		info, err := os.Stat(input)
		return err == nil && os.SameFile(info, target)
	}
	b.inputs = slices.DeleteFunc(b.inputs, func(in batch.Input) bool {
		return in.Incidental && isTarget(in.Path) && !batch.IsRecording(in.Path)
	})
	isInput := slices.ContainsFunc(b.inputs, func(in batch.Input) bool { return isTarget(in.Path) || isTarget(in.Far) })
	if isInput || isTarget(b.abLog) || batch.IsRecording(path) {
		return fmt.Errorf("%s would overwrite the recording %s", flag, path)
	}
	return nil
}

func (b *batchRun) run(ctx context.Context, jobs int) error {
	// Cores that have no file of their own help with the channels of one.
	b.opts.Jobs = jobs / max(min(len(b.inputs), jobs), 1)
	var size int64
	for _, in := range b.inputs {
		size += in.Size
	}
	if isTerminal(b.stderr) && size > 0 {
		b.progress = batch.NewProgress(b.stderr, size)
		defer b.progress.Close()
		if b.stderr = b.progress.Beside(b.stderr); isTerminal(b.stdout) {
			b.stdout = b.progress.Beside(b.stdout)
		}
	}
	// Output that cannot be written ends the whole run, and is no input's fault.
	ctx, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	if b.stdout = (vitalWriter{b.stdout, abandon}); b.labels != nil {
		b.labels = vitalWriter{b.labels, abandon}
	}
	err := batch.Run(len(b.inputs), jobs, func(i int, turn *batch.Turn) {
		if ctx.Err() == nil {
			b.decode(ctx, i, turn)
		}
	})
	switch {
	case err != nil:
		return err
	case errors.Is(context.Cause(ctx), errOutput):
		return context.Cause(ctx)
	case ctx.Err() != nil:
		return errInterrupted
	case b.failed.Load() > 0:
		return exitBadInput
	case b.read.Load() == 0:
		return errors.New("no recordings were found")
	}
	return nil
}

func (b *batchRun) decode(ctx context.Context, i int, turn *batch.Turn) {
	in, opts := b.inputs[i], b.opts
	stdout, stderr := turn.Writer(b.stdout), turn.Writer(b.stderr)
	warn := func(message string) {
		fmt.Fprintf(stderr, "trunktone: %s: warning: %s\n", plain.Text(report.DisplayName(in.Path)), plain.Text(message))
	}
	if i > 0 && !b.output.json {
		stdout = &paragraph{Writer: stdout}
	}
	handler := b.output.printer(stdout, warn)
	if b.labels != nil {
		handler = report.Tee(handler, report.NewLabels(turn.Writer(b.labels), b.output.Options, len(b.inputs) > 1))
	}
	if b.progress != nil {
		var counted int64
		opts.Trace.Progress = func(read int64) {
			read = min(max(read, counted), in.Size)
			b.progress.Add(read - counted)
			counted = read
		}
		defer opts.Trace.Progress(in.Size)
	}

	finish := func(error) {}
	if b.page != nil {
		recorder := b.page.Recorder(i, in.Path, &opts)
		handler, finish = report.Tee(handler, recorder), recorder.Finish
	}

	err := in.Err
	if err == nil {
		err = report.Decode(ctx, b.source(in), opts, b.wrap(handler))
	}
	switch {
	case err == nil || ctx.Err() != nil:
		b.read.Add(1)
	case in.Incidental && errors.Is(err, recording.ErrUnknownFormat):
		warn("passed over, as it is not a known kind of recording")
		return
	default:
		b.failed.Add(1)
		fmt.Fprintln(stderr, "trunktone:", plain.Text(err.Error()))
	}
	finish(err)
}

// source returns an input together with the files that go with it.
func (b *batchRun) source(in batch.Input) recording.Input {
	byPath := func(path string) *recording.Input {
		if path == batch.Stdin {
			return &recording.Input{Name: path, Reader: b.stdin}
		}
		return &recording.Input{Name: path}
	}
	source := byPath(in.Path)
	if in.Far != "" {
		source.Far = byPath(in.Far)
	}
	if b.abLog != "" {
		source.ABLog = byPath(b.abLog)
	}
	return *source
}

var errOutput = errors.New("the output failed")

// A vitalWriter reports the failure of a write as the cause of giving up.
type vitalWriter struct {
	io.Writer
	abandon context.CancelCauseFunc
}

func (w vitalWriter) Write(text []byte) (int, error) {
	n, err := w.Writer.Write(text)
	if err != nil {
		err = fmt.Errorf("%w: %w", errOutput, err)
		w.abandon(err)
	}
	return n, err
}

// A paragraph puts an empty line before whatever is written to it.
type paragraph struct {
	io.Writer
	begun bool
}

func (p *paragraph) Write(text []byte) (int, error) {
	if !p.begun {
		p.begun = true
		if _, err := io.WriteString(p.Writer, "\n"); err != nil {
			return 0, err
		}
	}
	return p.Writer.Write(text)
}
