package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/picture"
	"github.com/trunktone/trunktone/cmd/trunktone/internal/safefile"
	"github.com/trunktone/trunktone/internal/plain"
)

// runPictured runs a batch and writes its page. The file is opened first, so that
// a bad path is told before hours of audio are read.
func (f *batchFlags) runPictured(cmd *cobra.Command, b *batchRun, jobs int) error {
	if f.labels != "" && isSamePlace(f.labels, f.html) {
		return errors.New("--html and --labels need a file each")
	}
	b.page = picture.New(picture.Options{Options: b.output.Options, Inputs: len(b.inputs), Method: method(cmd)})
	var status error
	err := safefile.Write(f.html, func(file *os.File) error {
		if status = f.runLabelled(cmd, b, jobs); status != nil && (b.page.Empty() || errors.Is(status, errOutput)) {
			return status // keep any page that was there
		}
		return b.page.Write(file)
	})
	if err != nil {
		return err
	}
	return status
}

// isSamePlace tells whether two paths name one file, which need not exist yet.
func isSamePlace(a, b string) bool {
	same := func(a, b string) bool {
		infoA, _ := os.Stat(a)
		infoB, _ := os.Stat(b)
		return os.SameFile(infoA, infoB)
	}
	return same(a, b) || filepath.Base(a) == filepath.Base(b) && same(filepath.Dir(a), filepath.Dir(b))
}

// method tells the reader of a page how to get the same result.
func method(cmd *cobra.Command) string {
	words := []string{cmd.CommandPath()}
	for _, name := range []string{
		"trunk", "calibration", "area-codes", "only", "receiver", "explain", "unshift-on-space",
		"channel", "format", "rate", "channels", "duplex", "ab", "hook",
	} {
		if flag := cmd.Flag(name); flag != nil && flag.Changed {
			words = append(words, strings.TrimSuffix("--"+name+" "+strings.Trim(flag.Value.String(), "[]"), " true"))
		}
	}
	text := fmt.Sprintf("Made by “%s” with %s.", plain.Text(strings.Join(words, " ")), version())
	if receiver := cmd.Flag("receiver").Value.String(); !strings.EqualFold(receiver, "wide") {
		text += fmt.Sprintf(" The %s receiver may miss a sender far outside its limits, which check would hear.", receiver)
	}
	return text
}
