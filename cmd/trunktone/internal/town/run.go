package town

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/trunktone/trunktone/cmd/trunktone/internal/callgen"
	"github.com/trunktone/trunktone/e911/ali"
	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/e911/cdr"
	"github.com/trunktone/trunktone/e911/router"
	"github.com/trunktone/trunktone/pcm"
)

// origin is the time of day at which every story starts.
var origin = time.Date(2026, time.March, 1, 8, 0, 0, 0, time.UTC)

const (
	// tick is how far all the trunks move on at a time, and so the delay through
	// the tandem.
	tick        = 5 * time.Millisecond
	tickSamples = int(pcm.Rate * tick / time.Second)
	// leadOut lets the last on-hook in a recording be seen for a disconnect.
	leadOut = time.Second
	// stuckAfter is far longer than any part of a story takes.
	stuckAfter = time.Hour
	// maxRecorded bounds the audio of all trunks together: it takes about 700 MB.
	maxRecorded = 3 * time.Hour
)

// Options say what a run gives besides its [Result].
type Options struct {
	// Tell takes the story as it happens. An error ends the run.
	Tell func(Event) error
	// Record, if not nil, takes each call record. An error ends the run.
	Record func(cdr.Record) error
	// KeepAudio adds the audio to the recordings.
	KeepAudio bool
}

// A Result sums up a run that left every trunk idle.
type Result struct {
	Length time.Duration
	// Reached counts the calls that came to a PSAP, and Failed those that the
	// network lost while the caller was waiting.
	Calls, Reached, Failed, Records int
	// Trunks are those that were seized.
	Trunks []Recording
}

// A Recording is all that passed over one trunk.
type Recording struct {
	Name string
	Kind cama.Trunk
	*callgen.Recording
}

// A run is a town in motion.
type run struct {
	*Town
	Options
	result Result
	err    error

	now, latestStart time.Duration
	clock            atomic.Int64 // now, for the ALI server

	router  *router.Router
	trunks  []*trunk
	points  []*answeringPoint // in the order of Town.psaps
	byPort  map[router.Port]*trunk
	lines   map[router.Port]*party // the ordinary lines in use
	stories map[int]*story         // by the router's number for the call
	scripts []*script
}

// Run plays the town's calls, and returns once every trunk is idle again.
func (t *Town) Run(ctx context.Context, opts Options) (Result, error) {
	r := &run{Town: t, Options: opts, byPort: map[router.Port]*trunk{}, lines: map[router.Port]*party{}, stories: map[int]*story{}}
	var servers sync.WaitGroup
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer func() {
		for _, s := range r.scripts {
			s.stop()
		}
		stop()
		servers.Wait()
	}()
	if err := r.build(serving, &servers); err != nil {
		return Result{}, err
	}
	agenda := r.agenda()
	for busy := time.Duration(0); len(agenda) > 0 || r.now < busy+leadOut; r.step() {
		for ; len(agenda) > 0 && agenda[0].at <= r.now; agenda = agenda[1:] {
			agenda[0].start()
			r.latestStart = r.now
		}
		if !r.idle() {
			busy = r.now
		} else if len(agenda) > 0 && r.now >= busy+leadOut && !r.KeepAudio {
			r.skip((agenda[0].at - leadOut - r.now).Truncate(tick))
		}
		if err := cmp.Or(r.err, ctx.Err(), r.overrun(len(agenda) > 0)); err != nil {
			return Result{}, err
		}
	}
	r.result.Length = r.now
	for _, t := range r.trunks {
		if recording, used := t.recording(); used {
			r.result.Trunks = append(r.result.Trunks, recording)
		}
	}
	return r.result, r.err
}

// A cue starts a script at a time.
type cue struct {
	at    time.Duration
	start func()
}

// agenda returns the shift changes and the calls, in order of start.
func (r *run) agenda() (cues []cue) {
	for _, c := range r.shifts {
		cues = append(cues, cue{c.at, func() { r.startShiftChange(c) }})
	}
	for _, c := range r.Calls {
		cues = append(cues, cue{c.Start, func() {
			r.result.Calls++
			r.startCaller(&story{Call: c, number: r.result.Calls})
		}})
	}
	slices.SortStableFunc(cues, func(a, b cue) int { return cmp.Compare(a.at, b.at) })
	return cues
}

func (r *run) idle() bool {
	return len(r.scripts) == 0 && r.router.Calls() == 0 && !slices.ContainsFunc(r.trunks, func(t *trunk) bool { return !t.idle() })
}

// skip passes over a time in which nothing happens.
func (r *run) skip(d time.Duration) {
	if d <= 0 {
		return
	}
	r.now += d
	for _, t := range r.trunks {
		t.skip(d)
	}
}

func (r *run) overrun(moreToCome bool) error {
	if r.KeepAudio && r.now*time.Duration(len(r.trunks)) > maxRecorded {
		return fmt.Errorf("the story is too long to record: with %d trunks it can last %v", len(r.trunks), (maxRecorded / time.Duration(len(r.trunks))).Round(time.Second))
	}
	if !moreToCome && r.now > r.latestStart+stuckAfter {
		return errors.New("the town is still not idle an hour after its last call began")
	}
	return nil
}

// build makes the tandem, the trunks, and each PSAP's link to the ALI database.
func (r *run) build(ctx context.Context, servers *sync.WaitGroup) (err error) {
	if r.router, err = router.New(r.tandem); err != nil {
		return err
	}
	records, err := r.records(func() time.Time { return origin.Add(time.Duration(r.clock.Load())) })
	if err != nil {
		return err
	}
	serverConfig, clientConfig := ali.DefaultServerConfig(), ali.DefaultConfig()
	serverConfig.AreaCodes, clientConfig.AreaCodes = r.tandem.AreaCodes, r.tandem.AreaCodes
	server, err := ali.NewServer(serverConfig, records)
	if err != nil {
		return err
	}
	for _, g := range r.offices {
		if err := r.addTrunks(g, nil); err != nil {
			return err
		}
	}
	for _, g := range r.psaps {
		ours, theirs := net.Pipe()
		client, err := ali.NewClient(clientConfig, ours)
		if err != nil {
			return err
		}
		servers.Go(func() {
			_ = server.ServeConn(ctx, g.name, theirs) // a lost link shows as a failed request
			_ = client.Close()
		})
		a, err := newAnsweringPoint(g, client)
		if err != nil {
			return fmt.Errorf("%s: %w", g.name, err)
		}
		r.points = append(r.points, a)
		if err := r.addTrunks(g, a); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) fail(err error) { r.err = cmp.Or(r.err, err) }

func (r *run) step() {
	r.resumeScripts()
	r.switchAudio()
	r.now += tick
	r.clock.Store(int64(r.now))
	for _, t := range r.trunks {
		t.step()
	}
	for _, a := range r.points {
		if at, ok := a.Deadline(); ok && at <= r.now {
			r.give(a, nil)
		}
	}
	if at, ok := r.router.Deadline(); ok && at <= r.now {
		r.obey(r.router.Step(nil, r.now, router.Port{}, nil))
	}
}

// A script is one person's part, written straight through. It runs until it has
// to wait, and only one runs at a time.
type script struct {
	ready  func() bool
	resume func() (func() bool, bool)
	stop   func()
}

// An await waits until ready is true.
type await func(ready func() bool)

func (r *run) start(play func(await)) {
	s := &script{ready: func() bool { return true }}
	s.resume, s.stop = iter.Pull(func(yield func(func() bool) bool) {
		running := true // a script that is stopped runs to its end without waiting
		play(func(ready func() bool) { running = running && (ready() || yield(ready)) })
	})
	r.scripts = append(r.scripts, s)
}

func (r *run) resumeScripts() {
	for _, s := range r.scripts {
		if s.ready() {
			s.ready, _ = s.resume()
		}
	}
	r.scripts = slices.DeleteFunc(r.scripts, func(s *script) bool { return s.ready == nil })
}
