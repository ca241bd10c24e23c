package live

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/trunktone/trunktone/e911/cama"
	"github.com/trunktone/trunktone/internal/ablog"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/supervision"
)

// A Recorder saves both directions as they were on the wire: a WAV file with the
// originating end first, and an A/B log unless the hook is in the audio. A nil
// Recorder saves nothing.
type Recorder struct {
	// Path is the audio's, and LogPath the log's, or empty.
	Path, LogPath string

	worker *worker
	files  []*os.File
	wav    *audiofile.Writer
	log    *ablog.Writer
	sf     bool

	own     int // index of this end's channel
	latency time.Duration
	now     time.Duration
	tracks  [2]track
	rows    []ablog.Record // not yet written, since an earlier one may still come
	logged  time.Duration
}

// A track is one direction.
type track struct {
	samples []float32 // not yet written
	state   supervision.State
	// stand gives the SF tone of a direction that was not heard, whose silence would
	// be read as off-hook.
	stand *supervision.SFSender
}

const (
	// writeEvery and logLag keep a killed recording within its last second.
	writeEvery = 100 * ms
	logLag     = 400 * ms
)

// NewRecorder creates the files of a recording.
func NewRecorder(path string, hook Hook) (_ *Recorder, err error) {
	r := &Recorder{Path: path, sf: hook.Kind == SF}
	paths := []string{path}
	if hook.Kind == Pilot || hook.Kind == Serial {
		r.LogPath = strings.TrimSuffix(path, filepath.Ext(path)) + ".ab.csv"
		paths = append(paths, r.LogPath)
	}
	defer func() {
		if err != nil {
			r.Close()
		}
	}()
	for _, path := range paths {
		file, err := os.Create(path)
		if err != nil {
			return nil, fmt.Errorf("cannot record: %w", err)
		}
		r.files = append(r.files, file)
	}
	if r.wav, err = audiofile.NewWAVWriter(r.files[0], audiofile.Format{Encoding: audiofile.S16LE, RateHz: pcm.Rate, Channels: 2}); err != nil {
		return nil, fmt.Errorf("cannot record: %w", err)
	}
	if r.LogPath != "" {
		r.log = ablog.NewWriter(r.files[1], false)
	}
	cfg := supervision.DefaultSFConfig()
	cfg.HighFor = 0
	for i := range r.tracks {
		if r.tracks[i].stand, err = supervision.NewSFSender(cfg); err != nil {
			return nil, err
		}
		r.rows = append(r.rows, ablog.Record{Channel: i + 1})
	}
	return r, nil
}

// Close closes the files.
func (r *Recorder) Close() (err error) {
	for _, file := range r.files {
		err = errors.Join(err, file.Close())
	}
	return err
}

// start delays what is sent by the time that it takes to reach the wire.
func (r *Recorder) start(end cama.End, latency time.Duration) {
	r.worker, r.own, r.latency = newWorker(r.Path), int(end-cama.Originating), latency
	r.fill(r.own, pcm.Samples(latency))
}

// fill adds samples that hold only a direction's hook state.
func (r *Recorder) fill(channel int, n int64) {
	t := &r.tracks[channel]
	t.samples = append(t.samples, make([]float32, n)...)
	if r.sf {
		t.stand.Set(t.state)
		t.stand.Add(t.samples[len(t.samples)-int(n):], nil)
	}
}

func (r *Recorder) audio(sent, received []float32, missed bool) {
	if r == nil {
		return
	}
	own, far := &r.tracks[r.own], &r.tracks[1-r.own]
	own.samples = append(own.samples, sent...)
	if missed && r.sf {
		r.fill(1-r.own, int64(len(received)))
	} else {
		far.samples = append(far.samples, received...)
	}
	r.now += pcm.Duration(int64(len(sent)))
	if int64(len(far.samples)) >= pcm.Samples(writeEvery) {
		r.write(r.now - logLag)
	}
}

func (r *Recorder) lose(lost time.Duration) {
	for r != nil && lost > 0 && r.failure() == nil {
		piece := min(lost, time.Second)
		r.fill(0, pcm.Samples(piece))
		r.fill(1, pcm.Samples(piece))
		r.now, lost = r.now+piece, lost-piece
		r.write(r.now - logLag)
	}
}

// hook notes a change, unless it is only the silence of a far end that is absent.
func (r *Recorder) hook(from cama.End, change supervision.Change, absent bool) {
	channel := int(from - cama.Originating)
	if r == nil || absent && channel != r.own {
		return
	}
	if channel == r.own {
		change.At += r.latency
	}
	r.tracks[channel].state = change.State
	change.At = max(change.At, r.logged)
	r.rows = append(r.rows, ablog.Record{Channel: channel + 1, Change: change})
}

// write hands over the audio that both directions have, and the rows up to a time.
func (r *Recorder) write(until time.Duration) {
	n := min(len(r.tracks[0].samples), len(r.tracks[1].samples))
	channels := make([][]float32, len(r.tracks))
	for i := range r.tracks {
		t := &r.tracks[i]
		channels[i] = slices.Clone(t.samples[:n])
		t.samples = slices.Delete(t.samples, 0, n)
	}
	r.logged = max(r.logged, until)
	slices.SortStableFunc(r.rows, func(a, b ablog.Record) int { return cmp.Compare(a.At, b.At) })
	due := 0
	for due < len(r.rows) && r.rows[due].At <= r.logged {
		due++
	}
	rows := slices.Clone(r.rows[:due])
	r.rows = slices.Delete(r.rows, 0, due)

	r.worker.do(func() error {
		if r.log != nil && len(rows) > 0 {
			for _, row := range rows {
				if err := r.log.Write(row); err != nil {
					return err
				}
			}
			if err := r.log.Flush(); err != nil {
				return err
			}
		}
		return r.wav.WriteChannels(channels)
	})
}

func (r *Recorder) failure() error {
	if r == nil {
		return nil
	}
	return r.worker.failure()
}

// end has the rest written. The worker's finish waits for that.
func (r *Recorder) end() {
	if r != nil {
		r.write(r.now + r.latency)
		r.worker.do(r.wav.Close)
	}
}

func (r *Recorder) finish() error {
	if r == nil {
		return nil
	}
	return r.worker.finish()
}
