package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/town"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/e911/psap"
	"github.com/trunktone/trunktone/internal/plain"
)

type simulateFlags struct {
	json                         bool
	record, cdr, write, encoding string
	positions                    int
	distribution                 string
}

const builtInTown = `Someone at the town library dials 911. The library's phone system (PBX) passes the
call to the 911 switch (tandem), which picks an answering point (PSAP). The caller's
number (ANI) travels as MF tones, and a database (ALI) turns it into an address.

`

func newSimulateCommand() *cobra.Command {
	var flags simulateFlags
	cmd := &cobra.Command{
		Use:   "simulate [FOLDER]",
		Short: "Follow 911 calls through a PBX, a tandem, PSAPs and ALI, all in memory",
		Long: `Follow 911 calls through a whole town: a PBX, an end office, a tandem, answering
points (PSAPs) and an address database (ALI). Every digit and character is sent
as audio and detected, over trunks in memory, faster than real time.

With no folder it runs the built-in town. To make your own, write that town's
tables out with --write, edit them, and name their folder.

The exit status is 1 if the network lost a call.`,
		Example: `  trunktone simulate
  trunktone simulate --record trunks --cdr calls.jsonl
  trunktone simulate --positions 4 --distribution acd
  trunktone simulate --write mytown && trunktone simulate mytown`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cmd.Flags().Changed("write") {
				return flags.run(cmd, args)
			}
			if flags.write == "" || len(args) > 0 || cmd.Flags().NFlag() > 1 {
				return usageError(cmd, errors.New("--write takes a folder, and nothing else"))
			}
			files, err := town.WriteBuiltin(flags.write)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. Edit them, then run:\n  trunktone simulate %s\n",
				plain.Count(len(files), "table"), shellWords([]string{operand(flags.write)}))
			return err
		},
	}
	f := cmd.Flags()
	f.BoolVar(&flags.json, "json", false, "print one JSON object a line")
	f.StringVar(&flags.record, "record", "", "save each trunk that was used, as audio and an A/B log, in this `folder`")
	f.StringVar(&flags.cdr, "cdr", "", "append the PSAPs' call records to this `file`")
	f.StringVar(&flags.write, "write", "", "write the built-in town's tables into this `folder`, and stop")
	f.IntVar(&flags.positions, "positions", 0, "give every PSAP `N` positions that share its calls (default as psaps.csv says)")
	f.StringVar(&flags.distribution, "distribution", "", "`method` by which every PSAP shares its calls: hunt, acd or key")
	completeWith(cmd, "distribution", town.Methods()...)
	addEncodingFlag(cmd, &flags.encoding)
	return cmd
}

func addEncodingFlag(cmd *cobra.Command, encoding *string) {
	cmd.Flags().StringVar(encoding, "encoding", "", "code `page` of tables that are not Unicode, such as windows-1252")
}

// townFiles returns the tables at the path in args, or the built-in ones.
func townFiles(cmd *cobra.Command, args []string, encoding string) town.Files {
	return town.Files{Path: strings.Join(args, ""), Encoding: encoding, Warn: func(message string) {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", plain.Text(message))
	}}
}

func (flags simulateFlags) run(cmd *cobra.Command, args []string) error {
	method := strings.ToLower(flags.distribution)
	switch {
	case cmd.Flags().Changed("positions") && (flags.positions < 1 || flags.positions > town.MaxPositions):
		return usageError(cmd, fmt.Errorf("--positions must be from 1 to %d", town.MaxPositions))
	case method != "" && !slices.Contains(town.Methods(), method):
		return usageError(cmd, fmt.Errorf("--distribution is %s, not %q", plain.List(town.Methods(), "or"), flags.distribution))
	}
	t, err := town.Read(townFiles(cmd, args, flags.encoding))
	if err != nil {
		return err
	}
	t.ShareCalls(flags.positions, psap.Method(method))
	out := cmd.OutOrStdout()
	opts := town.Options{KeepAudio: flags.record != "", Tell: storyText(out, t)}
	if flags.json {
		opts.Tell = storyJSON(out)
	}
	if opts.KeepAudio {
		if err := os.MkdirAll(flags.record, 0o777); err != nil {
			return err
		}
	}
	if flags.cdr != "" {
		log, err := cdr.Open(flags.cdr)
		if err != nil {
			return err
		}
		defer log.Close() // each record is synced as it is written
		opts.Record = log.Write
	}
	if len(args) == 0 && !flags.json {
		fmt.Fprint(out, builtInTown)
	}
	result, err := t.Run(cmd.Context(), opts)
	if cmd.Context().Err() != nil {
		return errInterrupted
	}
	if err != nil {
		return err
	}
	if err := flags.sumUp(cmd, result, len(args) == 0); err != nil {
		return err
	}
	if result.Failed > 0 {
		return exitFailed
	}
	return nil
}

// sumUp saves the recordings, and prints the last lines.
func (flags simulateFlags) sumUp(cmd *cobra.Command, result town.Result, builtIn bool) error {
	files, commands := []string{}, ""
	if flags.record != "" {
		taken := map[string]bool{}
		for _, trunk := range result.Trunks {
			g := genCall{hook: "ab", output: audioOutput{path: filepath.Join(flags.record, fileName(trunk.Name, taken)+".wav")}}
			written, args, err := g.writeAudio(cmd, trunk.Recording)
			if err != nil {
				return err
			}
			files = append(files, written...)
			commands += fmt.Sprintf("  trunktone decode --trunk %s --duplex %s\n", trunk.Kind, shellWords(args))
		}
	}
	if flags.json {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(struct {
			Type     string   `json:"type"`
			Duration float64  `json:"duration"`
			Calls    int      `json:"calls"`
			Reached  int      `json:"reached"`
			Failed   int      `json:"failed"`
			Records  int      `json:"records"`
			Files    []string `json:"files"`
		}{"summary", result.Length.Seconds(), result.Calls, result.Reached, result.Failed, result.Records, files})
	}
	text := fmt.Sprintf("\n%s in %.1f simulated seconds: %d reached a PSAP, %d failed, %s. Every trunk is idle.\n",
		plain.Count(result.Calls, "call"), result.Length.Seconds(), result.Reached, result.Failed, plain.Count(result.Records, "call record"))
	switch {
	case commands != "":
		text += "To read the recordings:\n" + commands
	case builtIn:
		text += "Add --record FOLDER to hear the trunks, or --write FOLDER to edit this town.\n"
	}
	_, err := io.WriteString(cmd.OutOrStdout(), text)
	return err
}

// fileName makes a user's name for a trunk safe and distinct as that of a file.
func fileName(name string, taken map[string]bool) string {
	name = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || r == '-' {
			return unicode.ToLower(r)
		}
		return '_'
	}, name)
	for taken[name] {
		name += "_"
	}
	taken[name] = true
	return name
}

func storyText(w io.Writer, t *town.Town) func(town.Event) error {
	width, headed := len("312-555-0142"), false
	for _, name := range t.Names() {
		width = max(width, utf8.RuneCountInString(name))
	}
	return func(e town.Event) error {
		var text strings.Builder
		line := func(at, call, who, what string) {
			if fmt.Fprintf(&text, "%7s  ", at); len(t.Calls) > 1 {
				fmt.Fprintf(&text, "%4s  ", call)
			}
			fmt.Fprintf(&text, "%-*s  %s\n", width, plain.Text(who), plain.Text(what))
		}
		if !headed {
			headed = true
			line("seconds", "call", "who", "what")
		}
		line(fmt.Sprintf("%.2f", e.At.Seconds()), strings.TrimPrefix(fmt.Sprint(e.Call), "0"), e.Who, e.Message)
		for _, shown := range e.Lines {
			line("", "", "", "  | "+shown)
		}
		_, err := io.WriteString(w, text.String())
		return err
	}
}

func storyJSON(w io.Writer) func(town.Event) error {
	return func(e town.Event) error {
		return json.NewEncoder(w).Encode(struct {
			Type     string   `json:"type"`
			Start    float64  `json:"start"`
			Call     int      `json:"call"`
			Who      string   `json:"who"`
			Message  string   `json:"message"`
			Trunk    string   `json:"trunk,omitempty"`
			Signals  string   `json:"signals,omitempty"`
			Number   string   `json:"number,omitempty"`
			Text     string   `json:"text,omitempty"`
			Lines    []string `json:"lines,omitempty"`
			Event    string   `json:"event,omitempty"`
			Position int      `json:"position,omitempty"`
		}{e.Kind, float64(e.At.Milliseconds()) / 1000, e.Call, e.Who, e.Message, e.Trunk, e.Signals, e.Number, e.Text, e.Lines, e.Name, e.Position})
	}
}
