package main

import (
	"archive/zip"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var release = flag.Bool("release", false, "add today's flags and JSON fields to the lists in testdata/released")

// releasedDir is absolute because these tests change their working directory.
var releasedDir, _ = filepath.Abs("testdata/released")

// inReleasedFiles moves the test into a folder with a copy of the released files.
func inReleasedFiles(t *testing.T) {
	t.Helper()
	recordings, err := zip.OpenReader(filepath.Join(releasedDir, "recordings.zip"))
	require.NoError(t, err)
	defer recordings.Close()
	t.Chdir(t.TempDir())
	require.NoError(t, os.CopyFS(".", os.DirFS(releasedDir)))
	require.NoError(t, os.CopyFS(".", recordings))
}

// A listing gives the words that describe each thing, such as a flag or a type of
// JSON object. In a file, each line is a thing's name, a colon and its words.
type listing map[string][]string

func (l listing) add(name string, words ...string) {
	l[name] = slices.Compact(slices.Sorted(slices.Values(append(l[name], words...))))
}

// releasedListing reads a list of what was released. With -release it then adds
// today's to the file.
func releasedListing(t *testing.T, file string, today listing) listing {
	t.Helper()
	path := filepath.Join(releasedDir, file)
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	released := listing{}
	for line := range strings.Lines(string(text)) {
		name, words, _ := strings.Cut(line, ":")
		released.add(name, strings.Fields(words)...)
	}
	if *release {
		t.Cleanup(func() {
			if !t.Failed() {
				writeListings(t, path, released, today)
			}
		})
	} else {
		require.NotEmpty(t, released)
	}
	return released
}

func writeListings(t *testing.T, path string, listings ...listing) {
	t.Helper()
	all := listing{}
	for _, l := range listings {
		for name, words := range l {
			all.add(name, words...)
		}
	}
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(all)) {
		fmt.Fprintln(&text, strings.Join(append([]string{name + ":"}, all[name]...), " "))
	}
	require.NoError(t, os.WriteFile(path, []byte(text.String()), 0o666))
}

// addFlags lists a command, its flags, and the same of all its subcommands.
func (l listing) addFlags(cmd *cobra.Command) {
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	l.add(cmd.CommandPath())
	addFlag := func(f *pflag.Flag) {
		words := []string{"type=" + f.Value.Type(), "default=" + f.DefValue}
		if f.Shorthand != "" {
			words = append(words, "shorthand="+f.Shorthand)
		}
		l.add(cmd.CommandPath()+" --"+f.Name, words...)
	}
	cmd.LocalFlags().VisitAll(addFlag)
	cmd.InheritedFlags().VisitAll(addFlag)
	for _, sub := range cmd.Commands() {
		l.addFlags(sub)
	}
}

func TestReleasedFlagsAreKept(t *testing.T) {
	root := newRootCommand()
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	today := listing{}
	today.addFlags(root)
	for name, words := range releasedListing(t, "flags.txt", today) {
		if now, ok := today[name]; !ok {
			t.Errorf("%s was released, and is gone", name)
		} else {
			assert.Subset(t, now, words, "%s has changed since its release", name)
		}
	}
}

// The live commands' statuses are checked where their JSON is.
func TestReleasedExitStatusesAreKept(t *testing.T) {
	inReleasedFiles(t)
	server := serveALI(t, "number,name\n312-555-0142,Library\n")
	generated(t, "fast.wav", "mf", "KP 0 5550142 ST", "--duration", "40ms")
	generated(t, "tone.wav", "tone", "milliwatt", "--duration", "500ms")
	require.NoError(t, os.WriteFile("newer.jsonl", []byte(`{"version":1000}`+"\n"), 0o666))
	for status, commands := range [][]string{
		0: {
			"", "help", "version", "--version", "completion bash", "gen mf 1 -o out.wav",
			"decode ulaw.wav", "decode --only tty ulaw.wav", // finding nothing is no failure
			"check --trunk psap --duplex --ab call.ab.csv call.wav",
			"simulate", "simulate --write newtown", "esa audit", "cdr report calls.jsonl",
			"ali query 312-555-0142 --server " + server, "ali query --repair --server " + server,
		},
		1: {
			"check fast.wav", "check tone.wav", // a limit broken, and nothing to judge
			"simulate town", "esa audit town",
			"ali query 312-555-0199 --server " + server, "ali query 312-555-0142 --server ./unplugged",
		},
		2: {
			"nonesuch", "version --nonesuch", "gen", "ali", "cdr", "esa", "gen mf X -o out.wav",
			"decode", "decode nonesuch.wav", "decode ulaw.wav nonesuch.wav", "decode README.md",
			"check", "check fast.wav nonesuch.wav", // unreadable input outranks a broken limit
			"simulate nonesuch", "simulate --write town", "esa audit nonesuch",
			"cdr report", "cdr report README.md", "cdr report newer.jsonl",
			"ali query", "ali serve --records nonesuch.csv",
			"call --nonesuch", "answer --nonesuch", "tty --nonesuch", "listen --nonesuch", "devices nonesuch",
		},
	} {
		for _, args := range commands {
			got := trunktone(t, strings.Fields(args)...)
			assert.Equal(t, status, got.status, "trunktone %s\n%s", args, got.stderr)
		}
	}
}
