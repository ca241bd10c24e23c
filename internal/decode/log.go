package decode

import (
	"cmp"
	"errors"
	"io"
	"iter"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/trunktone/trunktone/internal/ablog"
	"github.com/trunktone/trunktone/internal/plain"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pipeline"
	"github.com/trunktone/trunktone/supervision"
)

// A hookLog is an A/B log being fed to lanes. The zero value is no log.
type hookLog struct {
	ablog.Log
	lanes       map[int]*lane // by channel; nil for one that is not decoded
	lastChannel int
	starting    map[time.Duration]int // how many channels have their first row at a time
	// unchanged lists the terminating ends that are taken to stay on-hook.
	unchanged []int

	pull    func() (ablog.Record, error, bool)
	closers []func()
	next    ablog.Record
	more    bool
	err     error
}

var errNoRows = errors.New("the A/B log has no rows")

// scanLog returns as much of a log as is sound, and what is wrong with the rest.
func (s *session) scanLog(src io.Reader) (*hookLog, error) {
	rows, err := ablog.Scan(src)
	if len(rows.First) == 0 {
		return &hookLog{}, cmp.Or(err, errNoRows)
	}
	log := &hookLog{Log: rows, lanes: map[int]*lane{}, starting: map[time.Duration]int{}}
	for _, row := range rows.First {
		log.starting[row.At]++
	}
	for number := range rows.First {
		log.lanes[number] = nil
		// A log with no opening states has no row for an end that never answered.
		if _, logged := rows.First[number+1]; s.opts.Duplex && number%2 == 1 && !logged && log.startsWithChange(number) {
			log.lanes[number+1], log.unchanged = nil, append(log.unchanged, number+1)
		}
	}
	slices.Sort(log.unchanged)
	log.lastChannel = slices.Max(slices.Collect(maps.Keys(log.lanes)))
	var stop func()
	log.pull, stop = iter.Pull2(rows.Changes)
	log.closers = append(log.closers, stop)
	log.advance()
	return log, err
}

func (log *hookLog) advance() {
	log.next, log.err, log.more = log.pull()
	log.more = log.more && log.err == nil
}

func (log *hookLog) close() {
	for _, closer := range log.closers {
		closer()
	}
}

// startsWithChange tells whether a channel's first row is its going off-hook, and
// not the state in which a logger found it. A logger finds all channels at once.
func (log *hookLog) startsWithChange(number int) bool {
	first := log.First[number]
	return log.Poll == 0 && log.starting[first.At] == 1 && first.State.IsOffHook() && first.At >= supervision.DefaultLimits().Glitch
}

// endsIdle tells whether a log of changes ends with both ends of its trunks
// on-hook. Its last change is then a disconnect, and not the start of a flash.
func (log *hookLog) endsIdle() bool {
	for _, row := range log.Last {
		if row.State.IsOffHook() {
			return false
		}
	}
	return log.Poll == 0 && len(log.lanes) > 1
}

// readLog decodes an A/B log alone, as far as it is sound.
func (s *session) readLog() error {
	log, readErr := s.scanLog(s.file.reader())
	defer log.close()
	if log.lanes == nil {
		return readErr
	}
	if err := s.openNumbered(0, log, s.opts.Pipeline); err != nil {
		return err
	}
	s.begin("A/B log, "+plain.Count(len(log.lanes), "channel"), log.lastChannel, log.End)
	if _, odd := log.lanes[log.lastChannel-1]; odd && len(log.lanes) == 2 && log.lastChannel%2 == 0 {
		s.calls.paired = true
	}
	log.warnBeside(s, 0)
	if readErr == nil && log.endsIdle() {
		log.End += s.opts.Pipeline.Hook.Limits.Disconnect
	}
	return cmp.Or(log.finish(s), readErr)
}

// logBeside reads the log that goes with the audio, if there is one. Close it even
// after an error.
func (s *session) logBeside() (*hookLog, error) {
	switch path := s.opts.ABLog; path {
	case "":
		return &hookLog{}, nil
	case Stdin:
		log, err := s.scanLog(s.opts.Stdin)
		return log, named(path, err)
	default:
		f, err := os.Open(path)
		if err != nil {
			return &hookLog{}, named(path, err)
		}
		log, err := s.scanLog(f)
		log.closers = append(log.closers, func() { f.Close() })
		return log, named(path, err)
	}
}

// openNumbered opens a lane for each channel that has audio or is in the log.
func (s *session) openNumbered(audioChannels int, log *hookLog, cfg pipeline.Config) error {
	numbers := slices.Collect(maps.Keys(log.lanes))
	for i := range audioChannels {
		numbers = append(numbers, i+1)
	}
	slices.Sort(numbers)
	numbers = slices.Compact(numbers)
	if s.opts.Duplex && audioChannels == 1 && len(numbers) == 1 {
		return errors.New("--duplex needs two channels, and it has one")
	}
	for _, number := range numbers {
		if !s.wants(number) {
			continue
		}
		ch := s.numbered(number)
		_, ch.Hook = log.lanes[number]
		ch.Audio = number <= audioChannels
		l, err := s.open(ch, cfg)
		if err != nil {
			return err
		}
		if _, logged := log.lanes[number]; logged {
			log.lanes[number], l.hookError = l, max(log.Poll, logError)
			if log.startsWithChange(number) {
				l.stream.Hook(supervision.Change{State: supervision.OnHook})
			}
		}
	}
	if len(s.lanes) == 0 {
		return s.noSuchChannel(len(numbers))
	}
	return nil
}

// warnBeside tells where a log may not line up with the audio, or with a clock.
func (log *hookLog) warnBeside(s *session, audioChannels int) {
	if log.Shift != 0 {
		s.warn("the A/B log's times were moved by %.3f s, to start at zero", log.Shift.Seconds())
	}
	for _, number := range log.unchanged {
		s.warn("the A/B log has no row for channel %d, which is taken to stay on-hook; if it was not logged, give channel %d a row at time 0", number, number-1)
	}
	inAudio := func(number int) bool { return number <= audioChannels }
	if audioChannels > 0 && len(log.lanes) > 0 && !slices.ContainsFunc(slices.Collect(maps.Keys(log.lanes)), inAudio) {
		s.warn("none of the A/B log's channels is in the audio, which has %s", plain.Count(audioChannels, "channel"))
	}
}

// feed gives the lanes every change up to a time, or the first so many.
func (log *hookLog) feed(until time.Duration, most int) {
	for ; log.more && log.next.At <= until && most > 0; most-- {
		if l := log.lanes[log.next.Channel]; l != nil {
			l.stream.Hook(log.next.Change)
		}
		log.advance()
	}
}

// finish decodes what is left of the log after any audio.
func (log *hookLog) finish(s *session) error {
	const changesPerSettle = 1024
	for last := log.lanes == nil; !last; {
		log.feed(pcm.Never, changesPerSettle)
		until := log.End
		if last = !log.more; !last {
			until = log.next.At
		}
		for _, l := range s.lanes {
			l.idle(until)
		}
		if err := cmp.Or(log.err, s.settle(pcm.Never)); err != nil {
			return err
		}
	}
	return nil
}
