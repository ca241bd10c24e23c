package detectortest

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"regexp"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/trunktone/trunktone/pcm"
)

func (s Subject[E]) checkAudioBlocks() error {
	want := Run(s.New(), s.Signal)
	rng := rand.New(rand.NewPCG(1, 2))
	for _, most := range []int{1, 7, 100, 1000, len(s.Signal)} {
		d := s.New()
		var got []E
		for rest := s.Signal; len(rest) > 0; {
			n := min(rng.IntN(most+1), len(rest))
			got, rest = d.Detect(got, rest[:n]), rest[n:]
		}
		if err := same(want, d.Flush(got)); err != nil {
			return fmt.Errorf("in blocks of up to %d samples, %w", most, err)
		}
	}
	return nil
}

// checkLossParts loses audio in the middle of events, and at places spread through
// the signal. Each part of a loss may bring events due, so their order is not compared.
func (s Subject[E]) checkLossParts() error {
	const places = 7
	var cuts []int
	events := Run(s.New(), s.Signal)
	for i := range places {
		span := events[i*len(events)/places].When()
		cuts = append(cuts, int(pcm.Samples(span.Start+span.Duration/2)), len(s.Signal)*i/places)
	}
	run := func(cut, lost, part int) []E {
		d := s.New()
		events := d.Detect(nil, s.Signal[:min(cut, len(s.Signal))])
		for left := lost; left > 0; left -= part {
			events = d.Skip(events, pcm.Duration(int64(min(part, left))))
		}
		events = d.Flush(d.Detect(events, s.Signal[min(cut+lost, len(s.Signal)):]))
		slices.SortStableFunc(events, func(a, b E) int {
			return cmp.Or(cmp.Compare(a.When().Start, b.When().Start), cmp.Compare(phaseOf(a), phaseOf(b)), cmp.Compare(s.name(a), s.name(b)))
		})
		return events
	}
	for _, cut := range cuts {
		for _, lost := range []int{160, 480, 4000} {
			want := run(cut, lost, lost)
			for _, part := range []int{37, 160} {
				if err := same(want, run(cut, lost, part)); err != nil {
					return fmt.Errorf("with %d samples lost at sample %d, %d at a time, %w", lost, cut, part, err)
				}
			}
		}
	}
	return nil
}

func (s Subject[E]) checkOwnership() error {
	goroutines := runtime.NumGoroutine()
	d := s.New()
	var got []E
	for block := range slices.Chunk(s.Signal, blockSamples) {
		lent := slices.Clone(block)
		if got = d.Detect(got, lent); !slices.Equal(block, lent) {
			return errors.New("the samples were changed")
		}
		clear(lent)
	}
	if runtime.NumGoroutine() > goroutines {
		return errors.New("a goroutine was started")
	}
	if err := same(Run(s.New(), s.Signal), d.Flush(got)); err != nil {
		return fmt.Errorf("when each block is cleared after Detect, %w", err)
	}
	return nil
}

// checkAllocation allows a few allocations for each event, which may carry text,
// and none at all on noise.
func (s Subject[E]) checkAllocation() error {
	perEvent := cmp.Or(s.MaxAllocsPerEvent, 4)
	rng := rand.New(rand.NewPCG(3, 4))
	hiss := make([]float32, 20*pcm.Rate)
	for i := range hiss {
		hiss[i] = float32(0.01 * rng.NormFloat64())
	}
	for _, samples := range [][]float32{hiss, s.Signal} {
		d, events := s.New(), make([]E, 0, 4096)
		allocations := testing.AllocsPerRun(2, func() {
			events = events[:0]
			for block := range slices.Chunk(samples, blockSamples) {
				events = d.Detect(events, block)
			}
		})
		if int(allocations) > perEvent*len(events) {
			return fmt.Errorf("%.0f allocations for %d events, where each may have %d", allocations, len(events), perEvent)
		}
	}
	return nil
}

func (s Subject[E]) checkSize() error {
	const count = 16
	var before, after runtime.MemStats
	detectors := make([]Detector[E], count)
	collect := func() { // twice, to empty any sync.Pool of what detectors have given back
		runtime.GC()
		runtime.GC()
	}
	collect()
	runtime.ReadMemStats(&before)
	for i := range detectors {
		detectors[i] = s.New()
		Run(detectors[i], s.Signal)
	}
	collect()
	runtime.ReadMemStats(&after)
	runtime.KeepAlive(detectors)
	size, limit := (int(after.HeapAlloc)-int(before.HeapAlloc))/count, cmp.Or(s.MaxStateBytes, 32_000)
	if size > limit {
		return fmt.Errorf("a detector keeps %d bytes, and the limit is %d", size, limit)
	}
	return nil
}

var notANumber = regexp.MustCompile(`NaN|[+-]Inf`)

func (s Subject[E]) checkNonsense() error {
	want := s.names(Run(s.New(), slices.Concat(make([]float32, pcm.Rate), s.Signal)))
	for _, bad := range []float32{float32(math.NaN()), float32(math.Inf(1)), -math.MaxFloat32} {
		lead := make([]float32, pcm.Rate)
		lead[pcm.Rate/2] = bad
		if err := same(want, s.names(Run(s.New(), slices.Concat(lead, s.Signal)))); err != nil {
			return fmt.Errorf("with %v before the signal, %w", bad, err)
		}
		for tenth := 1; tenth < 10; tenth++ {
			spoiled := slices.Clone(s.Signal)
			spoiled[len(spoiled)*tenth/10] = bad
			for _, ev := range Run(s.New(), spoiled) {
				if printed := fmt.Sprintf("%#v", ev); notANumber.MatchString(printed) {
					return fmt.Errorf("%v inside the signal gave %s", bad, printed)
				}
			}
		}
	}
	return nil
}

func (s Subject[E]) checkSkip() error {
	const lost, tolerance = 100 * time.Hour, 20 * time.Millisecond
	want := Run(s.New(), s.Signal)
	d := s.New()
	got := append(d.Skip(nil, lost), Run(d, s.Signal)...)
	if err := same(s.names(want), s.names(got)); err != nil {
		return fmt.Errorf("after a loss of %v, %w", lost, err)
	}
	for i := range want {
		if start := got[i].When().Start; (start - lost - want[i].When().Start).Abs() > tolerance {
			return fmt.Errorf("after a loss of %v, the event at %v comes at %v", lost, want[i].When().Start, start)
		}
	}
	return nil
}

func (s Subject[E]) checkEnds() error {
	for cut := 0; cut <= len(s.Signal); cut += len(s.Signal)/37 + 1 {
		d := s.New()
		flushed := d.Flush(d.Detect(nil, s.Signal[:cut]))
		if again := d.Flush(nil); len(again) > 0 {
			return fmt.Errorf("a second Flush gave %v", again)
		}
		d = s.New()
		skipped := d.Skip(d.Detect(nil, s.Signal[:cut]), time.Second)
		skipped = d.Flush(d.Detect(skipped, s.Signal[cut:]))
		if err := cmp.Or(allEnded(flushed), allEnded(skipped)); err != nil {
			return fmt.Errorf("with the audio cut at sample %d, %w", cut, err)
		}
	}
	return nil
}

func allEnded[E Event](events []E) error {
	open := 0
	for _, ev := range events {
		if span := ev.When(); span.Start < 0 || span.Duration < 0 {
			return fmt.Errorf("%v starts at %v and lasts %v", ev, span.Start, span.Duration)
		}
		if phase := phaseOf(ev); phase == pcm.Began {
			open++
		} else if phase == pcm.Ended {
			open = max(open-1, 0)
		}
	}
	if open > 0 {
		return fmt.Errorf("an announcement never ended in %v", events)
	}
	return nil
}

func (s Subject[E]) checkSettled() error {
	const quiet = 90 * time.Second
	d := s.New()
	var promised time.Duration
	for block := range slices.Chunk(slices.Concat(s.Signal, make([]float32, pcm.Samples(quiet))), blockSamples) {
		for _, ev := range d.Detect(nil, block) {
			if ev.When().Start < promised {
				return fmt.Errorf("%v starts at %v, though %v was settled", ev, ev.When().Start, promised)
			}
		}
		if d.Settled() < promised {
			return fmt.Errorf("the settled time went back from %v to %v", promised, d.Settled())
		}
		promised = d.Settled()
	}
	if promised <= pcm.Duration(int64(len(s.Signal))) {
		return fmt.Errorf("only %v is settled, after the signal and %v of silence", promised, quiet)
	}
	return nil
}

// same returns an error that shows the first difference between two lists.
func same[T any](want, got []T) error {
	for i := range min(len(want), len(got)) {
		if !reflect.DeepEqual(want[i], got[i]) {
			return fmt.Errorf("event %d is %#v and should be %#v", i+1, got[i], want[i])
		}
	}
	if len(want) != len(got) {
		return fmt.Errorf("the events are %v and should be %v", got, want)
	}
	return nil
}

func phaseOf(ev Event) pcm.Phase {
	if phased, ok := ev.(interface{ EventPhase() pcm.Phase }); ok {
		return phased.EventPhase()
	}
	return pcm.Ended
}

func (s Subject[E]) name(ev E) string {
	if s.Name == nil {
		return fmt.Sprint(ev)
	}
	return s.Name(ev)
}

func (s Subject[E]) names(events []E) []string {
	names := make([]string, len(events))
	for i, ev := range events {
		names[i] = s.name(ev)
	}
	return names
}
