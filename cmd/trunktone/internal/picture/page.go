// Package picture writes recordings as one HTML page that needs nothing else: a
// verdict, spectrograms with the events and hook states, a ladder diagram and the
// measurements of each call, TTY text, doubts, and the audio to play.
//
// # Method
//
// A [Recorder] follows one report.Decode. Events come up to two minutes after their
// audio, so each channel is held as µ-law, a second at a time, until it is known
// whether any signal is near. Such seconds are kept up to a budget; past it, the
// first ones, the last ones and those around a breach stay. A [Page] gathers the
// recordings, and favours those that fail. Every list has a bound, and the page
// says when one is reached. Spectra are computed here and embedded as images; the
// page's script only draws, zooms and plays.
//
// # Weaknesses
//
// A breach is known only when its call is over, and on a span with many busy
// channels its audio may have been let go by then. The audio is µ-law at 8 kHz
// whatever the recording was, so the spectrogram is for looking, not measuring.
package picture

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	_ "embed" // the template, style and script
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/report"
	"github.com/trunktone/trunktone/internal/plain"
)

// bounds keep a page small, and the memory for writing it constant.
type bounds struct {
	// kept is for the seconds that are drawn, in bytes. A second of sound on one
	// channel takes 8,000, and its signals count as much as their markup.
	kept int
	// waiting is for the audio whose events have not come yet, in bytes.
	waiting int
	// calls is for the ladders, tables and transcripts of calls, in bytes.
	calls int
	// rows is the length of each list: doubts, near misses, a ladder, files.
	rows int
}

var defaultBounds = bounds{kept: 3 << 20, waiting: 32 << 20, calls: 1 << 20, rows: 200}

// leastShare is how many recordings get a full share of a page's bounds. With
// more, some are only listed, since a smaller share would show nothing whole.
const leastShare = 4

var (
	//go:embed page.html
	pageHTML string
	//go:embed page.css
	pageCSS string
	//go:embed draw.js
	drawJS string
	//go:embed sound.js
	soundJS string
	//go:embed viewer.js
	viewerJS string

	pageTemplate = sync.OnceValue(func() *template.Template {
		return template.Must(template.New("page").Funcs(template.FuncMap{"count": plain.Count}).Parse(pageHTML))
	})
)

// Options say what a page is of.
type Options struct {
	report.Options
	// Inputs is how many inputs there are.
	Inputs int
	// Method says how the recordings were listened to, in a sentence or two.
	Method string
}

// A Page gathers recordings. Its Recorders may run side by side.
type Page struct {
	opts   Options
	bounds bounds

	mu         sync.Mutex
	recordings []*section // those that fail first, and then in order of input
	begun      bool
}

// New returns an empty page.
func New(opts Options) *Page { return &Page{opts: opts, bounds: defaultBounds} }

// add takes a finished recording. What loses its detail does not depend on the
// order in which recordings finish.
func (p *Page) add(r *section) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.begun = p.begun || r.Detail != nil
	at, _ := slices.BinarySearchFunc(p.recordings, r, func(a, b *section) int {
		return cmp.Or(cmp.Compare(b.Grade.urgency(), a.Grade.urgency()), cmp.Compare(a.index, b.index))
	})
	p.recordings = slices.Insert(p.recordings, at, r)
	room := p.bounds.kept + p.bounds.calls
	for i, r := range p.recordings {
		if room -= r.cost; i > 0 && (room < 0 || i >= p.bounds.rows) && r.Detail != nil {
			r.Detail, r.Squeezed = nil, true
		}
	}
}

// Empty tells that no input could be opened, so that there is nothing to show.
func (p *Page) Empty() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return !p.begun
}

// A document is what the template is given.
type document struct {
	Title, Method, Policy string
	Style                 template.CSS
	Script                template.JS
	// Overall is the verdict on several inputs, and is empty for one.
	Overall    string
	Grade      grade
	Bounds     []string
	Recordings []*section
}

// Write writes the page.
func (p *Page) Write(w io.Writer) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	// A browser hashes them with line feeds, however they were checked out.
	unix := strings.NewReplacer("\r\n", "\n")
	style, script := unix.Replace(pageCSS), unix.Replace("'use strict';\n"+drawJS+soundJS+viewerJS)
	doc := document{
		Method: p.opts.Method, Style: template.CSS(style), Script: template.JS(script),
		Policy: fmt.Sprintf("default-src 'none'; img-src data:; style-src %s; script-src %s; base-uri 'none'; form-action 'none'",
			hashSource(style), hashSource(script)),
		Recordings: slices.Clone(p.recordings[:min(len(p.recordings), p.bounds.rows)]),
	}
	slices.SortFunc(doc.Recordings, func(a, b *section) int { return cmp.Compare(a.index, b.index) })
	if p.opts.Inputs == 1 && len(p.recordings) == 1 {
		doc.Title = p.recordings[0].Name
	} else {
		p.sumUp(&doc)
	}
	buffered := bufio.NewWriter(w)
	if err := pageTemplate().Execute(buffered, doc); err != nil {
		return err
	}
	return buffered.Flush()
}

func (p *Page) sumUp(doc *document) {
	counts := map[grade]int{}
	for _, r := range p.recordings {
		counts[r.Grade]++
	}
	var parts []string
	for _, g := range gradesByUrgency {
		if counts[g] > 0 {
			doc.Grade = cmp.Or(doc.Grade, g)
			parts = append(parts, fmt.Sprintf("%d %s", counts[g], gradeWords[g]))
		}
	}
	doc.Title, doc.Overall = plain.Count(len(p.recordings), "file"), strings.Join(parts, ", ")
	if n := p.opts.Inputs - len(p.recordings); n > 0 {
		doc.Bounds = append(doc.Bounds, plain.Count(n, "other file")+" went unread: no recording, or the run was stopped first.")
	}
	if n := len(p.recordings) - len(doc.Recordings); n > 0 {
		doc.Bounds = append(doc.Bounds, fmt.Sprintf("The list is full, and leaves out %s. Those that fail were listed first.", plain.Count(n, "file")))
	}
	if slices.ContainsFunc(doc.Recordings, func(r *section) bool { return r.Squeezed }) {
		doc.Bounds = append(doc.Bounds, "The page is full, so some files have only their verdict. Those that fail were given room first. Give a file on its own to see it.")
	}
}

func hashSource(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// A grade is how a recording, call or measurement stands, as a CSS class.
type grade string

const (
	fail     grade = "fail"
	broken   grade = "broken"
	marginal grade = "marginal"
	unjudged grade = "unjudged"
	pass     grade = "pass"
)

var (
	gradesByUrgency = []grade{fail, broken, marginal, unjudged, pass}
	gradeWords      = map[grade]string{
		fail: "failed", broken: "could not be read to the end", marginal: "passed with something to look at",
		unjudged: "had nothing to judge", pass: "passed",
	}
)

func (g grade) urgency() int { return -slices.Index(gradesByUrgency, g) }
