package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/internal/table"
)

type aliQueryFlags struct {
	servers         []string
	areaCodes, form string
	position, trunk int
	timeout         time.Duration
	repair, json    bool
	dialect         ali.Dialect
}

func newALIQueryCommand() *cobra.Command {
	var flags aliQueryFlags
	cmd := &cobra.Command{
		Use:   "query NUMBER",
		Short: "Ask an ALI database for the address of a number",
		Long: `Ask an ALI database for the address of a number, as a PSAP does. The number is ten
digits, an NPD and seven, or seven alone for NPD 0, with any punctuation.

A response is shown only if it is for this position and names no other caller.
Exit status: 0 for an address, 1 for no record or no answer, 2 for wrong usage.`,
		Example: `  trunktone ali query 312-555-0142
  trunktone ali query 555-0142 --server 127.0.0.1:9110 --position 1 --trunk-number 2 --json
  trunktone ali query 708-555-0117 --form npd --area-codes 0=312,1=708 \
      --server /dev/ttyS0,9600 --server /dev/ttyS1,9600
  trunktone ali query --repair`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if flags.repair == (len(args) > 0) {
				return usageError(cmd, errors.New("give a number to look up, or --repair without one"))
			}
			// An unquoted number comes in pieces: 312 555 0142.
			return flags.query(cmd, strings.Join(args, " "))
		},
	}
	f := cmd.Flags()
	f.StringArrayVar(&flags.servers, "server", []string{defaultALIAddress},
		"`address` of the database: HOST:PORT, or a serial port such as /dev/ttyS0,9600,8N1; twice for two links")
	f.StringVar(&flags.areaCodes, "area-codes", "", "`table` of what each NPD stands for, as in 0=312,1=708")
	f.StringVar(&flags.form, "form", "", "convert the number to the `form` that the database takes: npd (14 characters) or npa (16)")
	addDialectFlag(cmd, "dialect", &flags.dialect)
	f.IntVar(&flags.position, "position", 1, "`number` of the call taker's position, 1 to 99")
	f.IntVar(&flags.trunk, "trunk-number", ali.ManualTrunk, "`number` of the call's trunk, 1 to 94, or 95 to 99 for a manual request")
	f.DurationVar(&flags.timeout, "timeout", ali.DefaultConfig().Timeout, "how long to wait for the answer")
	f.BoolVar(&flags.repair, "repair", false, "send the all-zero message: the PSAP's ANI equipment needs repair")
	f.BoolVar(&flags.json, "json", false, "print one JSON object")
	return cmd
}

func (flags aliQueryFlags) dial() (client *ali.Client, err error) {
	cfg := ali.DefaultConfig()
	cfg.Timeout, cfg.Dialect = flags.timeout, flags.dialect
	if cfg.Form, err = parseALIForm("--form", flags.form); err != nil {
		return nil, err
	}
	if cfg.AreaCodes, err = cama.ParseAreaCodes(flags.areaCodes); err != nil {
		return nil, fmt.Errorf("--area-codes: %w", err)
	}
	return ali.Dial(cfg, flags.servers...)
}

func (flags aliQueryFlags) query(cmd *cobra.Command, typed string) (err error) {
	req := ali.Request{Position: flags.position, Trunk: flags.trunk}
	if !flags.repair {
		if req.Number, err = table.Phone(typed); err != nil {
			return fmt.Errorf("number %q: %w", typed, err)
		}
		switch digits := len(req.Number); digits {
		case len("5550142"):
			req.Number = "0" + req.Number
		case len("05550142"), len("3125550142"):
		default:
			return fmt.Errorf("number %q has %s: give ten, seven, or an NPD and seven", typed, plain.Count(digits, "digit"))
		}
	}
	client, err := flags.dial()
	if err != nil {
		return err
	}
	var answer <-chan ali.Result
	var repaired <-chan error
	if flags.repair {
		repaired = client.ReportRepair()
	} else {
		answer = client.Ask(req)
	}
	var result ali.Result
	select {
	case result = <-answer:
	case result.Err = <-repaired:
	case <-cmd.Context().Done():
		result.Err = ali.ErrCanceled
	}
	client.Close()

	failed := errors.Is(result.Err, ali.ErrNoAnswer) || errors.Is(result.Err, ali.ErrRejected) || errors.Is(result.Err, ali.ErrCanceled)
	if result.Err != nil && !failed {
		return result.Err
	}
	for event := range client.Events() {
		if event.Kind != ali.LinkFailed || !errors.Is(result.Err, ali.ErrNoAnswer) { // which names the links itself
			cmd.PrintErrln(plain.Text(event.String()))
		}
	}
	if err := flags.print(cmd, req, result); err != nil {
		return err
	}
	if failed || !flags.repair && !result.Found() {
		return exitFailed
	}
	return nil
}

// An aliAnswer is the JSON form of a result.
type aliAnswer struct {
	Type     string `json:"type"`
	Number   string `json:"number,omitempty"`
	Position int    `json:"position,omitempty"`
	Found    bool   `json:"found"`
	Response string `json:"response_type,omitempty"`
	Text     string `json:"text,omitempty"`
	Doubt    string `json:"doubt,omitempty"`
	Error    string `json:"error,omitempty"`
}

func (flags aliQueryFlags) print(cmd *cobra.Command, req ali.Request, result ali.Result) (err error) {
	answer := aliAnswer{Type: "ali", Number: req.Number, Position: req.Position, Found: result.Found(), Text: result.Text, Doubt: result.Doubt}
	lines := result.Lines()
	if flags.repair {
		answer, lines = aliAnswer{Type: "ali-repair"}, []string{"The repair message was acknowledged."}
	}
	switch {
	case result.Err != nil:
		answer.Error = result.Err.Error()
		cmd.PrintErrln("trunktone:", plain.Text(answer.Error))
	case !flags.repair:
		answer.Response = string(rune(result.Type))
	}
	if result.Doubt != "" {
		cmd.PrintErrln("warning:", result.Doubt)
	}
	if len(lines) == 0 {
		lines = []string{result.Type.String()}
	}
	switch {
	case flags.json:
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(answer)
	case result.Err == nil:
		_, err = fmt.Fprintln(cmd.OutOrStdout(), strings.Join(lines, "\n"))
	}
	return err
}
