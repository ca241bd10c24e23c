// Package recorder saves both directions of a running cama.Line, and its hook
// states, as they were on the wire.
//
// The audio goes in a WAV file, with the originating end on channel 1 and the
// terminating end on 2. Hook states that are not in the audio go in an A/B log
// beside it. The files are written on another goroutine, so a slow disk does not
// hold up the line, and they stay readable to within a second if the program is killed.
//
// What this end sends is delayed by the line's Latency. So are its hook states,
// which is right for SF, a cama.Pilot, and a hook port with AlignHook. With SF,
// silence would be read as off-hook, so a stretch that was lost, or in which the
// far end had not started, is filled with that end's last hook tone.
package recorder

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
	"github.com/trunktone/trunktone/internal/worker"
	"github.com/trunktone/trunktone/pcm"
	"github.com/trunktone/trunktone/pcm/audiofile"
	"github.com/trunktone/trunktone/supervision"
)

// A Recorder records one line. It is for one goroutine at a time.
type Recorder struct {
	logPath string
	files   []*os.File
	wav     *audiofile.Writer
	log     *ablog.Writer // or nil
	writer  *worker.Worker
	closed  bool

	latency  time.Duration
	now      time.Duration
	tracks   [2]track // by channel
	own, far *track
	// farAbsent is set, with SF, until the far end sends more than digital silence.
	farAbsent bool

	rows        []ablog.Record // not yet written, since an earlier one may still come
	loggedUntil time.Duration
}

// A track is one direction.
type track struct {
	channel int
	samples []float32 // not yet written
	state   supervision.State
	sf      *supervision.SFSender // fills what was not heard; nil without SF
}

const (
	// writeEvery and logLag keep a killed recording within its last second.
	writeEvery = 100 * time.Millisecond
	logLag     = 400 * time.Millisecond
)

// Create creates the WAV file at path, and an A/B log if the line needs one. Files
// that exist are replaced. line holds the settings of the line to be recorded;
// set its OnBlock to the recorder's Record before making the line.
func Create(path string, line cama.LineConfig) (*Recorder, error) {
	if _, err := cama.NewLine(line); err != nil {
		return nil, err
	}
	r := &Recorder{latency: line.Latency, farAbsent: line.SF != nil}
	r.own, r.far = &r.tracks[line.End-cama.Originating], &r.tracks[line.End.Far()-cama.Originating]
	for i := range r.tracks {
		t := &r.tracks[i]
		t.channel = i + 1
		r.rows = append(r.rows, ablog.Record{Channel: t.channel})
		if line.SF != nil {
			steady := *line.SF
			steady.HighFor = 0
			t.sf, _ = supervision.NewSFSender(steady) // NewLine has checked it
		}
	}
	if line.SF == nil && !line.Plain {
		r.logPath = strings.TrimSuffix(path, filepath.Ext(path)) + ".ab.csv"
	}
	if err := r.createFiles(path); err != nil {
		return nil, fmt.Errorf("cannot record: %w", errors.Join(err, r.closeFiles()))
	}
	r.writer = worker.Start(path)
	r.own.fill(pcm.Samples(r.latency))
	return r, nil
}

func (r *Recorder) createFiles(path string) error {
	audio, err := os.Create(path)
	if err != nil {
		return err
	}
	r.files = append(r.files, audio)
	if r.logPath != "" {
		log, err := os.Create(r.logPath)
		if err != nil {
			return err
		}
		r.files, r.log = append(r.files, log), ablog.NewWriter(log, false)
	}
	r.wav, err = audiofile.NewWAVWriter(audio, audiofile.Format{Encoding: audiofile.S16LE, RateHz: pcm.Rate, Channels: 2})
	return err
}

// LogPath returns the path of the A/B log, which is the audio's with the extension
// .ab.csv. It is empty with SF and on a plain line, which have no log.
func (r *Recorder) LogPath() string { return r.logPath }

// Record takes the line's next block. It does not wait for the disk: see
// [Recorder.Err]. After Close it does nothing.
func (r *Recorder) Record(block cama.Block) {
	if r.closed {
		return
	}
	r.addAudio(block)
	for lost := block.Lost; lost > 0 && r.Err() == nil; lost -= time.Second {
		piece := min(lost, time.Second) // so that a long loss takes little memory
		r.own.fill(pcm.Samples(piece))
		r.far.fill(pcm.Samples(piece))
		r.advance(piece)
	}
	for _, ev := range block.Events {
		if change, ok := ev.Event.(supervision.Change); ok {
			r.addChange(&r.tracks[ev.From-cama.Originating], change)
		}
	}
}

func (r *Recorder) addAudio(block cama.Block) {
	n := int64(len(block.Received))
	r.own.samples = append(r.own.samples, block.Sent...)
	if unheard := block.Dropout || r.farAbsent; unheard && r.far.sf != nil {
		r.far.fill(n)
	} else {
		r.far.samples = append(r.far.samples, block.Received...)
	}
	if r.farAbsent {
		r.farAbsent = !slices.ContainsFunc(block.Received, func(v float32) bool { return v != 0 })
	}
	r.advance(pcm.Duration(n))
}

// fill adds samples that hold nothing but the direction's hook state.
func (t *track) fill(n int64) {
	start := len(t.samples)
	t.samples = append(t.samples, make([]float32, n)...)
	if t.sf != nil {
		t.sf.Set(t.state)
		t.sf.Add(t.samples[start:], nil)
	}
}

func (r *Recorder) advance(d time.Duration) {
	r.now += d
	if int64(len(r.far.samples)) >= pcm.Samples(writeEvery) {
		r.write(r.now - logLag)
	}
}

func (r *Recorder) addChange(t *track, change supervision.Change) {
	if t == r.own {
		change.At += r.latency
	} else if r.farAbsent {
		return // the off-hook is only silence
	}
	t.state, change.At = change.State, max(change.At, r.loggedUntil)
	r.rows = append(r.rows, ablog.Record{Channel: t.channel, Change: change})
}

// write queues the audio that both directions have, and the log's rows up to a time.
func (r *Recorder) write(until time.Duration) {
	n := min(len(r.own.samples), len(r.far.samples))
	channels := make([][]float32, len(r.tracks))
	for i := range r.tracks {
		t := &r.tracks[i]
		channels[i] = slices.Clone(t.samples[:n])
		t.samples = slices.Delete(t.samples, 0, n)
	}
	r.loggedUntil = max(r.loggedUntil, until)
	slices.SortStableFunc(r.rows, func(a, b ablog.Record) int { return cmp.Compare(a.At, b.At) })
	due := 0
	for due < len(r.rows) && r.rows[due].At <= r.loggedUntil {
		due++
	}
	rows := slices.Clone(r.rows[:due])
	r.rows = slices.Delete(r.rows, 0, due)
	r.writer.Do(func() error { return cmp.Or(r.writeRows(rows), r.wav.WriteChannels(channels)) })
}

func (r *Recorder) writeRows(rows []ablog.Record) error {
	if r.log == nil || len(rows) == 0 {
		return nil
	}
	for _, row := range rows {
		if err := r.log.Write(row); err != nil {
			return err
		}
	}
	return r.log.Flush()
}

// Err returns the first failure to write so far. The line is not stopped by one.
func (r *Recorder) Err() error { return r.writer.Err() }

// Close writes the rest, closes the files, and returns the first failure.
func (r *Recorder) Close() error {
	if r.closed {
		return r.Err()
	}
	r.closed = true
	r.write(r.now + r.latency)
	r.writer.Do(r.wav.Close)
	return cmp.Or(r.writer.Finish(), r.closeFiles())
}

func (r *Recorder) closeFiles() (err error) {
	for _, file := range r.files {
		err = errors.Join(err, file.Close())
	}
	return err
}
