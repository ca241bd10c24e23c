//go:build peers

package main

import (
	"errors"
	"fmt"
	"path"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/trunktone/trunktone/internal/peers"
	"github.com/trunktone/trunktone/internal/trial"
	"github.com/trunktone/trunktone/pcm"
	tv "github.com/trunktone/trunktone/testvectors"
)

// speech returns the voices that lines add. They are those of the corpus, less its music.
func (c *comparison) speech() ([]float32, error) {
	voices, err := peers.LoadCorpus(slices.DeleteFunc(slices.Clone(c.corpusDirs), func(dir string) bool { return path.Base(dir) == "moh" }))
	if err != nil {
		return nil, err
	}
	return pcm.DecodeInt16(nil, voices.Linear), nil
}

func (c *comparison) chosenLines() []tv.Line {
	return slices.DeleteFunc(tv.Lines(), func(l tv.Line) bool {
		matched, _ := path.Match(c.lineNames, l.Name) // a bad pattern matches nothing
		return !matched
	})
}

// eachSeed calls try for each of count seeds, on all cores. try returns a function that
// counts its result, and those are called one at a time.
func (c *comparison) eachSeed(count int, try func(seed uint64) (func(), error)) (failure error) {
	var (
		workers sync.WaitGroup
		next    atomic.Int64
		mu      sync.Mutex
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1); i <= int64(count); i = next.Add(1) {
				keep, err := try(c.firstSeed + uint64(i) - 1)
				mu.Lock()
				if err == nil {
					keep()
				} else if failure == nil {
					failure = err
					next.Store(int64(count))
				}
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	return failure
}

func (c *comparison) lines() error {
	speech, err := c.speech()
	if err != nil {
		return err
	}
	headings := map[tv.Kind][]string{
		tv.MF:   {"ANIs right", "peer", "wrong"},
		tv.DTMF: {"Key errors", "peer", "runs in doubt", "wrong, no doubt"},
		tv.TTY:  {"Text errors", "peer", "runs in doubt", "wrong, no doubt"},
	}
	var kinds []tv.Kind
	columns := []string{"Line"}
	for name := range strings.SplitSeq(c.kinds, ",") {
		if headings[tv.Kind(name)] == nil {
			return fmt.Errorf("there is no kind %q; the kinds are mf, dtmf and tty", name)
		}
		kinds, columns = append(kinds, tv.Kind(name)), append(columns, headings[tv.Kind(name)]...)
	}
	c.table(columns...)
	for _, line := range c.chosenLines() {
		cells := []string{line.Description}
		for _, kind := range kinds {
			ours, peer, err := c.overLine(kind, line, speech)
			if err != nil {
				return err
			}
			if kind == tv.MF {
				cells = append(cells, percent(ours.Share(ours.Right)), percent(peer.Share(peer.Right)), fmt.Sprint(ours.Wrong))
			} else {
				cells = append(cells, percent(ours.ErrorRate()), percent(peer.ErrorRate()), percent(ours.Share(ours.Doubted)), percent(ours.Share(ours.Wrong)))
			}
		}
		c.row(cells...)
	}
	c.note("Each figure is from %d messages. \"Peer\" is the best of the peers on the same audio.", c.messages)
	return nil
}

// overLine returns our tally on a line, and that of the peer with the fewest errors.
func (c *comparison) overLine(kind tv.Kind, line tv.Line, speech []float32) (ours, best trial.Tally, err error) {
	others := peers.Others(kind)
	theirs := make([]trial.Tally, len(others))
	err = c.eachSeed(c.messages, func(seed uint64) (func(), error) {
		sent, samples, err := trial.Send(kind, seed, line, speech)
		if err != nil {
			return nil, err
		}
		got, linear, texts := trial.Read(kind, samples), pcm.EncodeInt16(nil, samples), make([]string, len(others))
		for i, peer := range others {
			var failure error
			texts[i], failure = peer.Read(linear)
			err = errors.Join(err, failure)
		}
		return func() {
			ours.Add(sent, got)
			for i, text := range texts {
				theirs[i].Add(sent, trial.Reading{Text: text})
			}
		}, err
	})
	return ours, slices.MinFunc(theirs, func(a, b trial.Tally) int { return a.Errors - b.Errors }), err
}

func (c *comparison) damage() error {
	speech, err := c.speech()
	if err != nil {
		return err
	}
	// Codecs run a program for each spill, which is too slow for so many.
	lines := c.chosenLines()
	if c.lineNames == "*" {
		lines = slices.DeleteFunc(lines, func(l tv.Line) bool { return l.NeedsCodec })
	}
	var all, onlyEdit [2][trial.Wrong + 1]int // with the trunk not stated, and stated
	var wrong []string
	err = c.eachSeed(c.spills, func(seed uint64) (func(), error) {
		spill, err := trial.NewDamagedSpill(seed, lines, speech)
		if err != nil {
			return nil, err
		}
		var outcomes [2]trial.Outcome
		var numbers [2]string
		for i := range outcomes {
			outcomes[i], numbers[i] = spill.Read(i == 1)
		}
		return func() {
			for i, outcome := range outcomes {
				if all[i][outcome]++; spill.OnlyEdit {
					onlyEdit[i][outcome]++
				}
				if outcome == trial.Wrong {
					wrong = append(wrong, fmt.Sprintf("seed %d: %s for %s on %s (stated: %t), after %s",
						seed, numbers[i], spill.Digits, spill.Trunk, i == 1, strings.Join(spill.Damage, ", ")))
				}
			}
		}, nil
	})
	if err != nil {
		return err
	}
	c.table("Spills", "Right", "No ANI", "A flawless other spill", "Wrong")
	row := func(label string, n [trial.Wrong + 1]int) {
		c.row(label, fmt.Sprint(n[trial.Right]), fmt.Sprint(n[trial.Withheld]), fmt.Sprint(n[trial.Flawless]), fmt.Sprint(n[trial.Wrong]))
	}
	for i, trunk := range []string{"trunk not stated", "trunk stated"} {
		row("All, "+trunk, all[i])
		row("Those with one cut, hole or repeat, "+trunk, onlyEdit[i])
	}
	slices.Sort(wrong)
	c.list = true // a wrong ANI is always worth its line
	c.details(wrong)
	return nil
}
