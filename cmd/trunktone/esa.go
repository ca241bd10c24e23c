package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/town"
	"github.com/trunktone/trunktone/e911/esa"
	"github.com/trunktone/trunktone/internal/plain"
)

func newESACommand() *cobra.Command {
	return newGroupCommand("esa", "Check a PBX's emergency access tables", newESAAuditCommand())
}

func newESAAuditCommand() *cobra.Command {
	var (
		asJSON   bool
		encoding string
	)
	cmd := &cobra.Command{
		Use:   "audit [FOLDER | STATIONS.csv]",
		Short: "List what each station would send on a 911 call, and what is wrong",
		Long: `List the calling number that each station of a PBX would send on an emergency
call, and flag invalid numbers and conflicts with the dial plan. No call is made.

The least that it needs is a table of stations:

  extension,name,number
  3008,Boiler room,312-555-0144

It also reads settings.csv, clid.csv, zones.csv, trunks.csv and lines.csv, if they
are in the same folder. "trunktone simulate --write FOLDER" writes samples. With no
argument it audits that built-in town.

The exit status is 1 if anything is flagged.`,
		Example: `  trunktone esa audit stations.csv
  trunktone esa audit mytown --json`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			pbx, err := town.ReadPBX(townFiles(cmd, args, encoding))
			if err != nil {
				return err
			}
			if len(args) == 0 {
				fmt.Fprintln(cmd.ErrOrStderr(), "auditing the built-in town: name a folder or a table of stations to audit your own")
			}
			audit, show := pbx.Audit(), auditText
			if asJSON {
				show = auditJSON
			}
			if err := show(cmd.OutOrStdout(), audit); err != nil {
				return err
			}
			if len(auditProblems(audit)) > 0 {
				return exitFailed
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line")
	addEncodingFlag(cmd, &encoding)
	return cmd
}

// auditProblems lists every problem, with the place to mend it.
func auditProblems(audit esa.Audit) (problems []string) {
	for _, v := range audit.Stations {
		for _, problem := range v.Problems {
			problems = append(problems, fmt.Sprintf("%s: %v %s: %s", v.Station.Source, v.Station.Kind, v.Station.DN, problem))
		}
	}
	return append(problems, audit.Problems...)
}

func auditText(w io.Writer, audit esa.Audit) error {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(columns, "extension\tkind\tname\tsends\tfrom\troute\tcalled\tverdict")
	for _, v := range audit.Stations {
		verdict := "ok"
		if len(v.Problems) > 0 {
			verdict = "FLAGGED"
		}
		sends := cmp.Or(v.Calling.Digits, "KP 2 ST")
		if v.NoANI {
			sends = "nothing"
		}
		fmt.Fprintf(columns, "%s\t%v\t%s\t%s\t%s\t%s\t%s\t%s\n", v.Station.DN, v.Station.Kind, plain.Text(v.Station.Name),
			sends, v.Calling.Basis, plain.Text(v.Route), v.Called, verdict)
	}
	if err := columns.Flush(); err != nil {
		return err
	}
	problems := auditProblems(audit)
	fmt.Fprintf(&text, "\n%s, %s\n", plain.Count(len(audit.Stations), "station"), plain.Count(len(problems), "problem"))
	for _, problem := range problems {
		fmt.Fprintln(&text, plain.Text(problem))
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func auditJSON(w io.Writer, audit esa.Audit) error {
	out := json.NewEncoder(w)
	for _, v := range audit.Stations {
		if err := out.Encode(struct {
			Type      string    `json:"type"`
			Extension string    `json:"extension"`
			Kind      string    `json:"kind"`
			Name      string    `json:"name"`
			ANI       string    `json:"ani"`
			From      esa.Basis `json:"from"`
			Route     string    `json:"route"`
			Called    string    `json:"called"`
			Problems  []string  `json:"problems"`
		}{
			"station", v.Station.DN, v.Station.Kind.String(), v.Station.Name, v.Calling.Digits, v.Calling.Basis,
			v.Route, v.Called, append([]string{}, v.Problems...),
		}); err != nil {
			return err
		}
	}
	return out.Encode(struct {
		Type     string   `json:"type"`
		Stations int      `json:"stations"`
		Problems []string `json:"problems"`
	}{"audit", len(audit.Stations), append([]string{}, auditProblems(audit)...)})
}
