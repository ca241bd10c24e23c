package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/safefile"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/testvectors"
)

const manifestName = "manifest.json"

// A manifestEntry says what a receiver must make of one file.
type manifestEntry struct {
	File        string               `json:"file"`
	Kind        testvectors.Kind     `json:"kind"`
	Description string               `json:"description"`
	Presets     []testvectors.Preset `json:"presets"`
	Want        string               `json:"want"`
	MaxErrors   int                  `json:"max_errors"`
	Baud        float64              `json:"baud,omitempty"`
}

func newGenVectorsCommand() *cobra.Command {
	var dir, kind string
	cmd := &cobra.Command{
		Use:   "vectors -o DIR",
		Short: "Write limit cases for testing any receiver",
		Long: `Write the limit cases for MF, DTMF and TTY receivers as 16-bit 8 kHz WAV files,
with a ` + manifestName + ` that says what a receiver must make of each. The cases are
for one kind of receiver at a time, and are the same on every run.`,
		Example: `  trunktone gen vectors -o vectors
  trunktone gen vectors --only dtmf -o vectors`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if dir == "" || dir == "-" {
				return usageError(cmd, errors.New("name the folder to write with -o DIR"))
			}
			return writeVectors(cmd, dir, testvectors.Kind(kind))
		},
	}
	cmd.Flags().StringVarP(&dir, "output", "o", "", "`folder` to write, which is made if need be")
	cmd.Flags().StringVar(&kind, "only", "", "write just the cases of one `kind`: mf, dtmf or tty")
	return cmd
}

func writeVectors(cmd *cobra.Command, dir string, kind testvectors.Kind) error {
	if kind != "" && len(testvectors.For(kind, testvectors.Normal)) == 0 {
		return fmt.Errorf("--only is mf, dtmf or tty, not %q", kind)
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	var manifest []manifestEntry
	for _, c := range testvectors.All() {
		if kind != "" && c.Kind != kind {
			continue
		}
		entry := manifestEntry{c.Name + ".wav", c.Kind, c.Description, c.Presets, c.Want, c.MaxErrors, c.Baud}
		output := audioOutput{path: filepath.Join(dir, entry.File)}
		if err := output.writeSource(cmd, pcm.FromSamples(c.Samples())); err != nil {
			return err
		}
		manifest = append(manifest, entry)
	}
	path := filepath.Join(dir, manifestName)
	err := safefile.Write(path, func(file *os.File) error {
		encoder := json.NewEncoder(file)
		encoder.SetIndent("", "  ")
		return encoder.Encode(manifest)
	})
	if err == nil {
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s and %s\n", plain.Count(len(manifest), "case"), plain.Text(path))
	}
	return err
}
