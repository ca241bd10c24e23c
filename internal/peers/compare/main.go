//go:build peers

// Compare runs trunktone's receivers and their peers on the same signals, and
// prints the results as Markdown tables.
//
//	go run -tags peers ./internal/peers/compare
//	go run -tags peers ./internal/peers/compare -only noise -plot errors.svg
//
// The signals are seeded, so only the CPU times change from run to run.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/trunktone/trunktone/internal/kernel"
	"github.com/trunktone/trunktone/internal/peers"
)

// A comparison holds what the sections share.
type comparison struct {
	out      io.Writer
	corpus   func() (*peers.Corpus, error)
	plotPath string
	list     bool
	rounds   int

	corpusDirs       []string
	messages, spills int
	firstSeed        uint64
	kinds, lineNames string
}

type section struct {
	name, title string
	print       func(*comparison) error
}

var sections = []section{
	{"lines", "Real lines", (*comparison).lines},
	{"damage", "Damaged spills", (*comparison).damage},
	{"limits", "Tolerance and noise", (*comparison).limits},
	{"false", "False events", (*comparison).falseEvents},
	{"measure", "Measurement and delay", (*comparison).measurement},
	{"speed", "CPU time", (*comparison).speed},
	{"noise", "Errors against SNR", (*comparison).noise},
}

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(2)
	}
}

func run(args []string, out io.Writer) error {
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	c := &comparison{out: out}
	flags := flag.NewFlagSet("compare", flag.ExitOnError)
	only := flags.String("only", strings.Join(names, ","), "the `sections` to print")
	dirs := flags.String("corpus", strings.Join(peers.SpeechAndMusic, ","), "`folders` of WAV files that hold no signalling")
	flags.StringVar(&c.plotPath, "plot", "", "write errors against SNR to this SVG `file`; implies the section noise")
	flags.BoolVar(&c.list, "list", false, "also list the cases that we fail, and our false events")
	flags.IntVar(&c.rounds, "rounds", 5, "how often each CPU time is taken")
	flags.IntVar(&c.messages, "messages", 200, "how many messages of each kind are sent over each line")
	flags.StringVar(&c.kinds, "kinds", "mf,dtmf,tty", "the `kinds` of message to send over the lines")
	flags.StringVar(&c.lineNames, "lines", "*", "a shell `pattern` for the names of the lines to use")
	flags.IntVar(&c.spills, "spills", 100_000, "how many damaged spills are tried")
	flags.Uint64Var(&c.firstSeed, "seed", 1, "the first seed of those messages and spills")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if flags.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q; name sections with -only", flags.Arg(0))
	}
	if c.rounds < 1 || c.messages < 1 || c.spills < 1 {
		return errors.New("-rounds, -messages and -spills must be at least 1")
	}
	chosen := strings.Split(*only, ",")
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no section %q; the sections are %s", name, strings.Join(names, ", "))
		}
	}
	if c.plotPath != "" {
		chosen = append(chosen, "noise")
	}
	c.corpusDirs = strings.Split(*dirs, ",")
	c.corpus = sync.OnceValues(func() (*peers.Corpus, error) { return peers.LoadCorpus(c.corpusDirs) })

	fmt.Fprintf(out, "%s, %s kernel, %s %s/%s; %s.\n",
		cpuName(), kernel.Name(), runtime.Version(), runtime.GOOS, runtime.GOARCH, peers.Versions())
	for _, s := range sections {
		if !slices.Contains(chosen, s.name) {
			continue
		}
		fmt.Fprintf(out, "\n## %s\n", s.title)
		if err := s.print(c); err != nil {
			return err
		}
	}
	return nil
}

func cpuName() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	field := func(name string) string {
		if m := regexp.MustCompile(`(?m)^` + name + `\s*: (.+)`).FindSubmatch(info); m != nil {
			return strings.TrimSpace(string(m[1]))
		}
		return "unknown"
	}
	// A virtual machine may give only the brand as the name.
	return fmt.Sprintf("%s (family %s, model %s)", field("model name"), field("cpu family"), field("model"))
}

// table prints the head of a table.
func (c *comparison) table(columns ...string) {
	fmt.Fprintln(c.out)
	c.row(columns...)
	fmt.Fprintln(c.out, strings.Repeat("|---", len(columns))+"|")
}

func (c *comparison) row(cells ...string) {
	fmt.Fprintln(c.out, "|", strings.Join(cells, " | "), "|")
}

func (c *comparison) note(format string, args ...any) {
	fmt.Fprintf(c.out, "\n"+format+"\n", args...)
}

// details prints lines that were asked for with -list.
func (c *comparison) details(lines []string) {
	if c.list && len(lines) > 0 {
		c.note("- %s", strings.Join(lines, "\n- "))
	}
}
