package main

import (
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"

	"github.com/trunktone/trunktone/internal/kernel"
)

// An outcome is what a run of the program left behind.
type outcome struct {
	status         int
	stdout, stderr string
}

// trunktone runs the program with nothing on its standard input.
func trunktone(tb testing.TB, args ...string) outcome {
	tb.Helper()
	return trunktoneReading(tb, strings.NewReader(""), args...)
}

func trunktoneReading(tb testing.TB, stdin io.Reader, args ...string) outcome {
	tb.Helper()
	var stdout, stderr bytes.Buffer
	status := run(tb.Context(), args, stdin, &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

func TestVersionNamesTheKernel(t *testing.T) {
	got := trunktone(t, "version")
	require.Zero(t, got.status)
	require.Contains(t, got.stdout, "kernel "+kernel.Name())
	require.Equal(t, got, trunktone(t, "--version"))
}

func TestUnknownCommandOrFlagExits2(t *testing.T) {
	for _, args := range [][]string{{"nonesuch"}, {"version", "--nonesuch"}} {
		got := trunktone(t, args...)
		require.Equal(t, 2, got.status)
		require.Empty(t, got.stdout)
		require.Contains(t, got.stderr, "nonesuch")
	}
}

func TestAnErrorNamesItsCauseInPlainWords(t *testing.T) {
	for args, want := range map[string]string{
		"check --calibration x":            `--calibration is a number, not "x"`,
		"gen mf 1 --gap 60":                `--gap is a time such as 2s or 500ms, not "60"`,
		"ali query --trunk-number psap":    `--trunk-number is a whole number, not "psap"`,
		"decode -j 1000000000000000000000": "--jobs 1000000000000000000000 is out of range",
		"simulate nonesuch":                "trunktone: nonesuch: ",
	} {
		got := trunktone(t, strings.Fields(args)...)
		require.Equal(t, 2, got.status, args)
		require.Contains(t, got.stderr, want)
	}
}

func TestEveryCommandHasAnExample(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		if !cmd.HasSubCommands() {
			require.Contains(t, cmd.Example, cmd.CommandPath())
		}
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	visit(newRootCommand())
}
